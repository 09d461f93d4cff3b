import json
import pathlib
import pickle

import cirq
import numpy as np
import pytest

import shadow_cirq as sc
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.subsets import Progression
from shadow_cirq.gates.arithmetic import AddConstant, Shift
from shadow_cirq.gates.base import Composite, steps_of
from shadow_cirq.gates.fourier import FourierEvolution
from shadow_cirq.gates.loading import Uniform
from shadow_cirq.gates.membership import SignOracle
from tests.gates.examples import example_circuits
from tests.truth import gate_block

RESOLVERS = [sc.gates.json_resolver, *cirq.DEFAULT_RESOLVERS]
MATRIX = np.array([[0.9, 0.5j], [-0.5j, -0.2]])
RING = sc.FermionLattice((4,), {(1,): 1j})
SMALL = [
    sc.gates.block_encoding(MATRIX),
    sc.gates.block_encoding(MATRIX, kind="sparse"),
    sc.gates.QubitizationWalk(sc.gates.block_encoding(RING)),
    sc.gates.QSPEvolution(sc.gates.block_encoding(RING), 0.3, 1e-2),
    FourierEvolution(RING._generator_(), 0.7, 1e-9),
    AddConstant(4, 3),
    Shift(3, 1, True),
    Uniform(5),
    SignOracle(Layout((7,)), Progression(1, 3, 2)),
]


@pytest.mark.parametrize("gate", SMALL, ids=str)
def test_cirq_protocols(gate):
    cirq.testing.assert_implements_consistent_protocols(
        gate, exponents=(-1, 2), setup_code="import cirq, shadow_cirq\nimport numpy as np"
    )
    size, qubits = 2 ** cirq.num_qubits(gate), cirq.LineQubit.range(cirq.num_qubits(gate))
    unitary = gate_block(gate, range(size))
    np.testing.assert_allclose(cirq.unitary(gate), unitary, atol=1e-12)
    np.testing.assert_allclose(gate_block(cirq.inverse(gate), range(size)), unitary.conj().T, atol=1e-12)
    expected = np.eye(4 * size, dtype=complex)
    expected[size : 2 * size, size : 2 * size] = unitary
    np.testing.assert_allclose(
        gate_block(gate.controlled(control_values=[0, 1]), range(4 * size)), expected, atol=1e-12
    )
    assert len(cirq.circuit_diagram_info(gate).wire_symbols) == len(qubits)
    assert "#" not in str(cirq.Circuit(gate.on(*qubits)))


@pytest.mark.parametrize("manager", [None, cirq.GreedyQubitManager("w")])
def test_cirqs_own_decomposition(manager):
    gate = AddConstant(4, 5).controlled(num_controls=2)
    qubits = cirq.LineQubit.range(6)
    context = manager and cirq.DecompositionContext(manager)
    circuit = cirq.Circuit(cirq.X.on_each(qubits[:3]), cirq.decompose(gate.on(*qubits), context=context))
    order = sorted(circuit.all_qubits() - set(qubits)) + qubits
    assert sc.SparseSimulator().amplitudes(circuit, qubit_order=order)[0b111101] == pytest.approx(1)


def test_equality_is_by_value():
    tester = cirq.testing.EqualsTester()
    for time in (0.1, 0.2):
        tester.make_equality_group(
            lambda time=time: sc.gates.QSPEvolution(sc.gates.block_encoding(MATRIX.copy()), time)
        )
    for gate in SMALL:
        tester.add_equality_group(gate, pickle.loads(pickle.dumps(gate)))


def test_every_gate_at_every_depth_survives_json():
    pending, seen = [op.gate for circuit in example_circuits() for op in circuit.all_operations()], {}
    while pending:
        gate = pending.pop()
        if isinstance(gate, Composite) and gate not in seen:
            seen[gate] = None
            pending += [step.gate for step in steps_of(gate)]
    for gate in {type(gate): gate for gate in seen}.values():
        assert cirq.read_json(json_text=cirq.to_json(gate), resolvers=RESOLVERS) == gate


def fingerprint(circuit):
    """What the circuit does: the chance that each measured qubit, or else each qubit, reads 1."""
    measured = [q for op in circuit.all_operations() if cirq.is_measurement(op) for q in op.qubits]
    order = sorted(circuit.all_qubits())
    state = sc.SparseSimulator().amplitudes(circuit[:-1] if measured else circuit, qubit_order=order)
    places = [len(order) - 1 - order.index(qubit) for qubit in measured or order]
    return [sum(abs(a) ** 2 for index, a in state.items() if index >> place & 1) for place in places]


def test_circuits_stored_in_format_1_still_run():
    stored = cirq.read_json_gzip(
        pathlib.Path(__file__).parents[1] / "fixtures/circuits_v1.json.gz", resolvers=RESOLVERS
    )
    assert len(stored) == 10
    for entry in stored:
        np.testing.assert_allclose(fingerprint(entry["circuit"]), entry["ones"], atol=1e-8)


def test_a_newer_or_damaged_format_is_refused():
    saved = json.loads(cirq.to_json(AddConstant(3, 1)))
    for change, message in (({"version": 2}, "Upgrade"), ({"surprise": 1}, "damaged")):
        with pytest.raises(sc.InputError, match=message):
            cirq.read_json(json_text=json.dumps(saved | change), resolvers=RESOLVERS)
