import dataclasses

import cirq
import numpy as np
import openfermion as of
import pytest

import shadow_cirq as sc
from shadow_cirq.gates.amplification import Amplified
from shadow_cirq.gates.base import Adjoint, Composite, steps_of
from shadow_cirq.gates.control import Controlled
from shadow_cirq.gates.gradient import Catalysed
from shadow_cirq.gates.logic import UNDO_AND
from shadow_cirq.gates.qsvt import PolynomialTransform
from tests import truth
from tests.lattices import CHERN, cost_of, ring
from tests.truth import F, number


def undone_ands(gate):
    if not isinstance(gate, Composite):
        return 0
    return 1 if gate == UNDO_AND else sum(undone_ands(step.gate) for step in steps_of(gate))


@pytest.mark.parametrize(
    ("system", "observable", "options"),
    [
        (ring(2**60), number(5), {"method": "qsp"}),
        (ring(1000, pairing={(1,): 0.5}), F("0^ 1^"), {"method": "qsp", "estimator": "swap"}),
        (ring(2**20, potential=sc.Disorder(1, 0)), number(1), {"estimator": "hadamard"}),
        (ring(2**12), sc.Energy(range(5, 900)), {"method": "fourier"}),
        (ring(10, periodic=False), number(1), {"method": "trotter", "estimator": "amplitude", "amplification": 3}),
        (sc.FermionLattice((8, 5), **CHERN), number(1), {"method": "qsp"}),
        (sc.FermionSystem.from_matrices(truth.random_matrices(6, 0)[0]), number(1), {"method": "direct"}),
        (
            sc.FermionSystem.from_matrices(np.diag(np.arange(300) % 3 - 1.5) + np.eye(300)[::-1]),
            number(1),
            {"method": "qsp"},
        ),
    ],
)
def test_counts_are_those_of_the_flat_circuit(system, observable, options):
    experiment = sc.Experiment(system, sc.FockState(range(1, 6, 2)), [observable], [0.1], epsilon=1e-2, **options)
    cost = experiment.resources()
    pairs = [(circuit, sc.flatten(circuit)) for circuit in experiment.circuits()]
    circuit, flat = max(pairs, key=lambda pair: sum(len(op.qubits) > 1 for op in pair[1].all_operations()))
    *gates, measurement = (op.gate for op in flat.all_operations())
    assert cirq.is_measurement(measurement) and all(type(gate).__module__.startswith("cirq.") for gate in gates)
    toffolis = sum(gate is cirq.TOFFOLI for gate in gates)
    assert cost.toffoli == toffolis - sum(undone_ands(op.gate) for op in circuit.all_operations())
    assert cost.two_qubit == 6 * toffolis + sum(gate.num_qubits() == 2 for gate in gates)
    assert cost.rotations == sum(gate.num_qubits() == 1 and not cirq.has_stabilizer_effect(gate) for gate in gates)
    assert cost.t_gates == sum(gate.num_qubits() == 1 and getattr(gate, "exponent", 0) % 0.5 == 0.25 for gate in gates)
    assert (cost.qubits, cost.circuits) == (len(flat.all_qubits()), len(experiment.circuits()))
    totals = cost.breakdown().sum()
    assert (totals.toffoli, totals.rotations, totals.two_qubit) == (cost.toffoli, cost.rotations, cost.two_qubit)


def test_the_ring_of_a_billion_sites():
    cost = cost_of(ring(2**30), method="qsp")
    assert cost.toffoli <= 1200 and cost.walk_calls <= 40 and cost.qubits <= 64
    assert (cost.alpha, cost.qsp_scheme) == (2, "d+2")
    assert cost.t_count > 4 * cost.toffoli + 3 * np.log2(1e6) * (cost.rotations - 4)
    assert cost.cost(0.01).toffoli == 2500 * cost.toffoli


def test_counts_grow_as_a_power_of_log_n():
    def toffolis(bits):
        shape = (3 * 2**bits, 2**bits + 1)
        plain = sc.FermionLattice(shape, {})
        box = plain.region(range(5, 2**bits, 3), range(7, 2 ** (bits - 1)), parity=1)
        lattice = sc.FermionLattice(
            shape,
            {(1, 0): -1, (7, 1): 1j},
            flux=1 / 3,
            potential=[sc.Disorder(1, 0), {box: 1, 11: 2}],
            periodic=(True, False),
        )
        return cost_of(lattice, 1, sc.FockState(range(1, plain.n_modes, 5)), sc.Energy(box)).toffoli

    assert toffolis(40) < 4 * toffolis(20) < 16 * toffolis(10)


def test_long_times_are_counted_without_building():
    cost = cost_of(ring(2**60), 400_000, method="qsp")
    assert cost.qsp_scheme == "2d" and 1_600_000 < cost.walk_calls < 1_605_000
    with pytest.raises(sc.InputError, match="flat circuit"):
        sc.flatten(sc.Experiment(ring(2**60), sc.FockState([0]), [number(1)], [400_000]).circuits()[0])


def test_each_synthesis_has_its_price():
    cost = cost_of(ring(2**20, potential=sc.Disorder(1, 0)), method="qsp", epsilon=1e-5)
    exact, rotations = 4 * cost.toffoli + cost.t_gates, cost.rotations - cost.t_gates
    bits = np.log2(rotations / 1e-5)
    assert cost.t_count == cost.t_count_with("ross_selinger") == exact + rotations * np.ceil(3 * bits)
    assert cost.t_count_with("mixed_fallback") == exact + rotations * np.ceil(0.53 * bits + 4.86)
    mixed, usual = cost.cost(0.01, synthesis="mixed_fallback"), cost.cost(0.01)
    assert mixed == dataclasses.replace(usual, t_count=2500 * cost.t_count_with("mixed_fallback"))
    assert f"t_gates={cost.t_gates}, toffoli_depth={cost.toffoli_depth}" in repr(cost)


def walks_in(gate):
    if isinstance(gate, sc.gates.QSPEvolution | PolynomialTransform):
        return gate.walk_calls
    if isinstance(gate, Adjoint | Controlled | Catalysed):
        return walks_in(gate.gate)
    return sum(walks_in(step.gate) for step in steps_of(gate) if isinstance(step.gate, Composite))


@pytest.mark.parametrize("objective", ["two_qubit", "t_count"])
@pytest.mark.parametrize(
    "state",
    [
        lambda: sc.Shadow(ring(6, pairing={(1,): 0.5j}), sc.FockState([0, 3])),
        lambda: sc.EvolvedOperator(ring(2**40), F("3^ 4") + F("4^ 3")),
    ],
)
def test_a_shadow_or_an_operator_counts_its_own_circuit(state, objective):
    arguments = 0.2, "qsp", 1e-2
    cost, circuit = (call(*arguments, objective=objective) for call in (state().resources, state().circuit))
    flat = sc.flatten(circuit)
    toffolis = sum(op.gate is cirq.TOFFOLI for op in flat.all_operations())
    assert cost.toffoli == toffolis - sum(undone_ands(op.gate) for op in circuit.all_operations())
    assert (cost.qubits, cost.circuits, cost.method) == (len(flat.all_qubits()), 1, "qsp")
    assert cost.walk_calls == sum(walks_in(op.gate) for op in circuit.all_operations()) > 0
    assert cost.cost(0.01).toffoli == 2500 * cost.toffoli


@pytest.mark.filterwarnings("ignore:This system is unstable")
def test_the_walks_of_a_shadow_include_its_amplification():
    lossy = sc.BosonSystem.from_openfermion(of.BosonOperator("0^ 0^", 0.5) + of.BosonOperator("0 0", 0.5))
    shadow = sc.Shadow(lossy, sc.CoherentState(momenta={0: 1.0}))
    cost, circuit = shadow.resources(0.5, "qsp", 1e-2), shadow.circuit(0.5, "qsp", 1e-2)
    assert any(isinstance(op.gate, Amplified) and op.gate.rounds for op in circuit.all_operations())
    assert cost.walk_calls == sum(walks_in(op.gate) for op in circuit.all_operations()) > 0


def test_an_objective_reaches_the_choice_of_method():
    shadow = sc.Shadow(ring(8, periodic=False), sc.FockState([0]))
    few, cheap = (shadow.resources(1, epsilon=1e-3, objective=name) for name in ("two_qubit", "t_count"))
    assert few.two_qubit < cheap.two_qubit and cheap.toffoli + 20 * cheap.rotations < few.toffoli + 20 * few.rotations
    with pytest.raises(sc.InputError, match="objective"):
        shadow.resources(1, objective="depth")


def test_a_density_of_states_keeps_its_objective(tmp_path):
    density = sc.DensityOfStates(ring(6), [0, 1], broadening=1, at=0, epsilon=1e-3, objective="t_count")
    assert density.resources()._estimation.settings.objective == "t_count"
    spectrum = density.run()
    assert spectrum.values == pytest.approx(density.reference().values, abs=1e-3 / np.sqrt(2 * np.pi))
    spectrum.save(tmp_path / "spectrum.json")
    assert sc.load_problem(tmp_path / "spectrum.json").experiment()._question.objective == "t_count"
