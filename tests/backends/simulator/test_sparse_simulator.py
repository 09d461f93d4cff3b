import tracemalloc

import cirq
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import shadow_cirq as sc
from tests.operations import QUBITS, dense, operations


@given(st.lists(operations, min_size=10, max_size=30))
def test_simulator_and_flatten_agree_with_cirq(ops):
    circuit = cirq.Circuit(cirq.H.on_each(QUBITS[:3]), cirq.CircuitOperation(cirq.FrozenCircuit(ops[:4])), ops[4:])
    expected = circuit.final_state_vector(qubit_order=QUBITS)
    np.testing.assert_allclose(dense(circuit, QUBITS), expected, atol=1e-12)
    flat = sc.flatten(circuit)
    assert all(len(op.qubits) <= 2 or op.gate == cirq.TOFFOLI for op in flat.all_operations())
    order = sorted(flat.all_qubits() - set(QUBITS)) + QUBITS
    np.testing.assert_allclose(flat.final_state_vector(qubit_order=order)[:64], expected, atol=1e-12)


def test_many_amplitudes_and_many_controls_on_one_target():
    qubits, rng = cirq.LineQubit.range(15), np.random.default_rng(0)
    ops = [cirq.ry(rng.normal()).on(qubit) for qubit in qubits]
    ops += [op for q in qubits[1:] * 2 for op in (cirq.CNOT(q, qubits[0]), cirq.rx(rng.normal()).on(qubits[0]))]
    ops += [gate.on(*(qubits[k] for k in rng.permutation(15)[:3])) for gate in [cirq.TOFFOLI, cirq.CCZ] * 10]
    circuit = cirq.Circuit.from_moments(*ops)
    np.testing.assert_allclose(dense(circuit, qubits), circuit.final_state_vector(), atol=1e-13)


def test_three_hundred_qubits():
    qubits = cirq.GridQubit.rect(15, 20)
    chain = [cirq.CNOT(a, b) for a, b in zip(qubits, qubits[1:])]
    circuit = cirq.Circuit(
        cirq.ry(1.0).on(qubits[0]), chain, cirq.X(qubits[200]), cirq.H(qubits[70]), cirq.H(qubits[70])
    )
    assert sc.SparseSimulator().amplitudes(circuit) == pytest.approx(
        {1 << 99: np.cos(0.5), 2**300 - 1 - 2**99: np.sin(0.5)}
    )
    circuit.append(cirq.measure(*qubits, key="all"))
    bits = sc.SparseSimulator(seed=1).run(circuit, repetitions=4000).measurements["all"]
    assert np.all(bits[:, 299] == bits[:, 0]) and np.all(bits[:, 200] != bits[:, 0])
    assert bits[:, 0].mean() == pytest.approx(np.sin(0.5) ** 2, abs=0.03)
    assert np.array_equal(bits, sc.SparseSimulator(seed=1).run(circuit, repetitions=4000).measurements["all"])


def test_measurements_on_the_way():
    a, b, c = QUBITS[:3]
    teleport = cirq.Circuit(
        [cirq.ry(sympy.Symbol("angle")).on(a), cirq.H(b), cirq.CNOT(b, c), cirq.CNOT(a, b), cirq.H(a)],
        [cirq.measure(a, key="a"), cirq.measure(b, key="b")],
        [cirq.X(c).with_classical_controls("b"), cirq.Z(c).with_classical_controls("a")],
        [cirq.H(c), cirq.measure(c, key="c", invert_mask=(True,)), cirq.reset(a), cirq.measure(a, key="a")],
    )
    results = sc.SparseSimulator(seed=0).run_sweep(teleport, cirq.Points("angle", [np.pi / 2, 0.6]), 3000)
    for result, expected in zip(results, [1, (1 + np.sin(0.6)) / 2]):
        assert result.records["c"].mean() == pytest.approx(expected, abs=0.03)
        assert result.records["a"][:1000].mean(axis=0).ravel() == pytest.approx([0.5, 0], abs=0.06)


def test_a_large_support_is_refused_before_it_is_allocated():
    qubits = cirq.LineQubit.range(40)
    circuit, limit = cirq.Circuit(cirq.H.on_each(qubits), cirq.measure(*qubits)), 2**23
    sc.SparseSimulator().amplitudes(cirq.Circuit(cirq.H(qubits[0])))
    tracemalloc.start()
    with pytest.raises(sc.InputError, match="max_bytes"):
        sc.SparseSimulator(max_bytes=limit).run(circuit)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < limit


@pytest.mark.parametrize(
    ("operation", "message"),
    [
        (cirq.depolarize(0.1).on(QUBITS[0]), "noise"),
        (cirq.rx(sympy.Symbol("t")).on(QUBITS[0]), "parameters"),
        (cirq.XPowGate(dimension=3).on(cirq.LineQid(9, 3)), "qudits"),
    ],
)
def test_refusals(operation, message):
    with pytest.raises(sc.InputError, match=message):
        sc.SparseSimulator().run(cirq.Circuit(operation, cirq.measure(QUBITS[1])))
