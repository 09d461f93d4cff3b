"""Costs as Qualtran and QDK read them."""

import dataclasses
import json
import sys

import cirq
import numpy as np
import openfermion as of
import pytest
from qdk.estimator import LogicalCounts
from qualtran import DecomposeTypeError
from qualtran.cirq_interop import cirq_optree_to_cbloq
from qualtran.drawing import GraphvizCallGraph, PrettyGraphDrawer, get_musical_score_data
from qualtran.resource_counting import GateCounts, QECGatesCost, QubitCount, get_cost_value
from qualtran.surface_code import AlgorithmSummary, CCZ2TFactory, PhysicalCostModel
from qualtran.testing import assert_valid_bloq_decomposition

import shadow_cirq as sc
from shadow_cirq.cli.arguments import cli
from shadow_cirq.gates import qsp
from shadow_cirq.gates.base import Conjugate
from shadow_cirq.gates.block import Named
from shadow_cirq.gates.bloqs import bloq_of
from shadow_cirq.gates.control import Controlled
from shadow_cirq.gates.lookup import Lookup, TableRotation
from shadow_cirq.gates.tally import tally
from shadow_cirq.support import limits
from tests import truth
from tests.lattices import CHERN, cost_of, ring
from tests.problem_files import DIMER, EXAMPLES, written
from tests.truth import number

CUBE = {(1, 0, 0): 1, (0, 1, 0): 1, (0, 0, 1): 1}
MODELS = {
    "ring": lambda: ring(2**30),
    "anderson": lambda: sc.FermionLattice((4096,) * 3, CUBE, potential=sc.Disorder(8.25, 1)),
    "chern": lambda: sc.FermionLattice((4096, 4096), **CHERN, potential=sc.Disorder(1, 1)),
    "springs": lambda: sc.BosonLattice((4096,) * 3, CUBE, mass=[1, sc.Disorder(0.5, 7)]),
    "matrix": lambda: sc.FermionSystem.from_matrices(truth.random_matrices(40, 0)[0]),
}


@pytest.fixture(autouse=True)
def small_grid(monkeypatch):
    monkeypatch.setattr(limits, "CODE_DISTANCE", 35)


def ring_cost(**options):
    return cost_of(ring(2**30), method="qsp", **options)


@pytest.mark.parametrize("objective", ["two_qubit", "t_count"])
@pytest.mark.parametrize("model", MODELS)
def test_qualtran_counts_what_we_do(model, objective, monkeypatch):
    monkeypatch.setattr(qsp.QSPEvolution, "_parts", None)
    question = (sc.CoherentState(momenta={0: 1.0}), [of.QuadOperator("p0")]) if model == "springs" else None
    state, observables = question or (sc.FockState(range(5)), [number(4)])
    options = {"method": "qsp", "estimator": "heisenberg", "epsilon": 1e-3, "objective": objective}
    ours = sc.Experiment(MODELS[model](), state, observables, [100], **options).resources()
    bloq = ours.to_bloq()
    theirs = get_cost_value(bloq, QECGatesCost())
    assert theirs.toffoli + theirs.and_bloq == theirs.total_t_and_ccz_count()["n_ccz"] == ours.toffoli > 0
    assert (theirs.t, theirs.t + theirs.rotation) == (ours.t_gates, ours.rotations)
    assert theirs.measurement + len(ours._largest.measured) == ours.logical_counts()["measurementCount"]
    assert get_cost_value(bloq, QubitCount()) == ours.qubits
    assert len(bloq.call_graph()[0]) < 1000


def test_qualtran_reads_our_cirq_gates_as_it_does_the_flat_circuit():
    gate = sc.gates.QubitizationWalk(sc.gates.block_encoding(ring(2**30)))
    circuit = cirq.Circuit(gate.on(*cirq.LineQubit.range(cirq.num_qubits(gate))))
    ours, flat = (get_cost_value(cirq_optree_to_cbloq(c), QECGatesCost()) for c in (circuit, sc.flatten(circuit)))
    assert ours.toffoli == flat.toffoli == tally(gate).toffoli + tally(gate).kinds["undo_and"]


def test_a_bloq_is_drawn_and_inverted():
    bloq = ring_cost(estimator="amplitude").to_bloq()
    assert "QSP(t=" in GraphvizCallGraph.from_bloq(bloq).get_graph().to_string()
    assert "QSP(t=" in PrettyGraphDrawer(bloq.decompose_bloq()).get_graph().to_string()
    assert get_musical_score_data(bloq.decompose_bloq()).soqs and len(repr(bloq)) < 80
    assert bloq.adjoint().adjoint() == bloq != bloq.adjoint()


@pytest.mark.parametrize(
    "gate",
    [
        Lookup.of(3, 2, {0: 1, 3: 2, 6: 3}),
        Controlled(Named("H"), (0, 1)),
        Conjugate(TableRotation("y", np.array([0.3, -1.1]), 8)),
        TableRotation("z", np.array([3 * np.pi / 4] * 2), 8),
        sc.gates.QSPEvolution(sc.gates.block_encoding([[0.3, 1j], [-1j, -0.5]]), 0.1, 0.1) ** -1,
    ],
    ids=str,
)
def test_a_decomposition_has_the_same_unitary_and_counts(gate):
    bloq = bloq_of(gate)
    assert_valid_bloq_decomposition(bloq)
    flat = bloq.as_composite_bloq().flatten(lambda instance: type(instance.bloq) is type(bloq))
    theirs = get_cost_value(flat, QECGatesCost())
    assert (theirs.toffoli + theirs.and_bloq, theirs.t) == (tally(gate).toffoli, tally(gate).kinds["t"])
    circuit, registers = flat.to_cirq_circuit_and_quregs(
        cirq.GreedyQubitManager("~work"), **(named := qubits_by_register(bloq))
    )
    own = [qubit for qubits in named.values() for qubit in qubits]
    assert [qubit for name in named for qubit in registers[name].ravel()] == own
    circuit = cirq.Circuit(plain(operation) for operation in circuit.all_operations())
    work = sorted(circuit.all_qubits() - set(own))
    size = 2 ** len(own)
    assert np.allclose(circuit.unitary(qubit_order=work + own)[:size, :size], cirq.unitary(gate), atol=1e-12)


def qubits_by_register(bloq):
    return {register.name: cirq.NamedQubit.range(register.bitsize, prefix=register.name) for register in bloq.signature}


def plain(operation):
    """Qualtran's And is no unitary, since it makes its target."""
    return cirq.TOFFOLI(*operation.qubits) if len(operation.qubits) == 3 else operation


def test_a_gate_with_too_many_steps_keeps_to_its_call_graph():
    table = Lookup.of(15, 15, np.arange(2**15))
    assert get_cost_value(bloq_of(table), QECGatesCost()).total_toffoli_only() == tally(table).toffoli
    with pytest.raises(DecomposeTypeError, match="call graph"):
        bloq_of(table).decompose_bloq()


def test_qdk_takes_the_logical_counts():
    ours = cost_of(ring(2**20, potential=sc.Disorder(1, 0)), method="qsp")
    counts = json.loads(json.dumps(ours.logical_counts()))
    estimate = LogicalCounts(counts).estimate()
    assert {name: estimate["logicalCounts"][name] for name in counts} == counts
    assert 0 < counts["rotationDepth"] <= counts["rotationCount"] == ours.rotations - ours.t_gates
    breakdown = estimate["physicalCounts"]["breakdown"]
    rotations = breakdown["numTsPerRotation"] * counts["rotationCount"]
    assert breakdown["numTstates"] == 4 * ours.toffoli + ours.t_gates + rotations


@pytest.mark.parametrize(
    ("estimator", "options", "allowed"),
    [
        ("heisenberg", {}, 0.5),
        ("heisenberg", {"whole_run": True, "failure_budget": 0.001, "synthesis": "mixed_fallback"}, 0.001),
        ("amplitude", {}, 0.01),
    ],
)
def test_the_machine_is_qualtrans_for_every_shot(estimator, options, allowed):
    ours = ring_cost(estimator=estimator)
    machine, cost = ours.physical(0.01, **options), ours.cost(0.01, synthesis=options.get("synthesis", "ross_selinger"))
    counts = GateCounts(toffoli=cost.toffoli, t=cost.t_count - 4 * cost.toffoli)
    answer = AlgorithmSummary(n_algo_qubits=ours.qubits + ("synthesis" in options), n_logical_gates=counts)

    def model(distance):
        standard = PhysicalCostModel.make_gidney_fowler(distance)
        factory = CCZ2TFactory(*machine.assumptions["factory_distances"])
        return PhysicalCostModel(standard.physical_params, standard.data_block, factory, standard.qec_scheme)

    theirs = model(machine.distance)
    assert machine.qubits == theirs.n_phys_qubits(answer)
    assert machine.seconds == pytest.approx(1e-6 * theirs.n_cycles(answer))
    assert machine.failures == theirs.error(answer) <= allowed < model(machine.distance - 2).error(answer)


def test_better_hardware_takes_less():
    usual, better = (ring_cost().physical(0.01, **o) for o in ({}, {"physical_error": 1e-4}))
    assert better.distance < usual.distance and better.qubits < usual.qubits
    slower = ring_cost().physical(0.01, cycle_seconds=1e-3)
    assert (slower.qubits, slower.seconds) == (usual.qubits, pytest.approx(1000 * usual.seconds))


def test_an_answer_with_no_circuit_needs_no_machine():
    ours = sc.Experiment(ring(8), sc.FockState([0]), [of.FermionOperator("0^ 1^")], [1]).resources()
    assert dataclasses.astuple(ours.physical(0.01))[:4] == (0, 0, 0, 0) and ours.toffoli_depth == 0
    assert get_cost_value(ours.to_bloq(), QECGatesCost()) == GateCounts()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"physical_error": 0.01}, "threshold"),
        ({"physical_error": 0.009}, "no machine"),
        ({"cycle_seconds": 0}, "cycle_seconds"),
        ({"failure_budget": 1}, "failure_budget"),
        ({"whole_run": "yes"}, "whole_run"),
        ({"synthesis": "best"}, "mixed_fallback"),
    ],
)
def test_bad_machines_are_refused(options, message):
    with pytest.raises(sc.InputError, match=message):
        ring_cost().physical(0.01, **options)


def test_without_qualtran_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "qualtran", None)
    ours = ring_cost()
    for call in (ours.to_bloq, lambda: ours.physical(0.01)):
        with pytest.raises(sc.InputError, match=r"\[qualtran\]"):
            call()
    assert ours.logical_counts()["cczCount"] == ours.toffoli


def test_the_command_gives_all_of_it(tmp_path, capsys):
    def printed(*arguments):
        cli.main(["resources", *map(str, arguments)], standalone_mode=False)
        return capsys.readouterr().out

    path, graph = written(tmp_path, 'method = "qsp"' + DIMER), tmp_path / "calls.dot"
    flags = ["--synthesis", "mixed_fallback", "--physical-error", "1e-4", "--whole-run", "--logical-counts", "--json"]
    (row,) = json.loads(printed(path, *flags, "--call-graph", graph))["costs"]
    ours = sc.load_problem(path).experiment().resources()
    machine = ours.physical(0.01, physical_error=1e-4, whole_run=True, synthesis="mixed_fallback")
    assert row["physical"] == json.loads(json.dumps(dataclasses.asdict(machine)))
    assert (row["t_count"], row["toffoli_depth"]) == (ours.t_count_with("mixed_fallback"), ours.toffoli_depth)
    assert row["logical_counts"] == ours.logical_counts() and "QSP(t=" in graph.read_text()
    text = printed(path, "--physical", "--logical-counts")
    assert all(word in text for word in ("t_gates", "seconds", "physical_error: 0.001", "cczCount"))
    targeted = json.loads(printed(written(tmp_path, 'method = "qsp"\ntarget_error = 0.002' + DIMER), "--json"))
    assert (targeted["error"], targeted["costs"][0]["estimator"]) == (0.002, "phase")
    with pytest.raises(sc.InputError, match="one experiment"):
        printed(EXAMPLES / "sizes.toml", "--call-graph", graph)
