"""Flat circuits against the matrices that they stand for."""

import cirq
import numpy as np
import pytest

import shadow_cirq as sc


@pytest.mark.parametrize("qubits", [cirq.LineQubit.range(3, 8), cirq.GridQubit.rect(1, 5)], ids=["line", "grid"])
def test_work_qubits_come_last_and_end_clean(qubits):
    flat = sc.flatten(cirq.Circuit(cirq.ry(0.7).controlled(4).on(*qubits)))
    order = sorted(flat.all_qubits())
    assert order[:5] == qubits and len(order) > 5
    expected = np.eye(32)
    expected[30:, 30:] = [[np.cos(0.35), -np.sin(0.35)], [np.sin(0.35), np.cos(0.35)]]
    clean = slice(None, None, 2 ** (len(order) - 5))
    np.testing.assert_allclose(flat.unitary()[clean, clean], expected, atol=1e-12)


def test_the_global_phase_and_idle_qubits_are_kept():
    matrix = np.exp(0.3j) * np.kron(np.eye(4), [[0, 1], [1, 0]])
    flat = sc.flatten(cirq.Circuit(cirq.MatrixGate(matrix).on(*cirq.LineQubit.range(3))))
    np.testing.assert_allclose(flat.unitary(), matrix, atol=1e-12)


def test_a_final_measurement_stays_in_the_last_moment():
    a, b, c, d = cirq.LineQubit.range(4)
    measurement = cirq.Moment(cirq.measure(d, key="idle"))
    flat = sc.flatten(cirq.Circuit(cirq.CSWAP(a, b, c), measurement))
    assert len(flat) > 2 and flat[-1] == measurement


def test_a_list_of_circuits_is_refused():
    with pytest.raises(sc.InputError, match="one cirq.Circuit"):
        sc.flatten([cirq.Circuit()])
