import cirq
import numpy as np
import pytest
import scipy.linalg
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

from shadow_cirq.core.vectors import Amplitudes
from shadow_cirq.gates.loading import Load, Uniform
from shadow_cirq.gates.synthesis.shannon import two_qubit_gates
from shadow_cirq.gates.tally import tally
from shadow_cirq.gates.unitary import Unitary
from tests.truth import gate_block, gate_columns


@pytest.mark.parametrize("count", [*range(2, 24), 45, 1000])
def test_uniform(count):
    (state,) = gate_columns(Uniform(count), [0])
    assert state == pytest.approx(dict.fromkeys(range(count), count**-0.5))


@given(st.sampled_from([3, 12, 70]), st.data())
def test_sparse_amplitudes(width, data):
    amplitudes = st.complex_numbers(min_magnitude=0.1, max_magnitude=1) | st.sampled_from([1, -1])
    vector = Amplitudes.normalised(
        width, data.draw(st.dictionaries(st.integers(0, 2**width - 1), amplitudes, min_size=1))
    )
    (state,) = gate_columns(Load(vector), [0])
    assert [state[index] for index in vector.indices] == pytest.approx(vector.values, abs=1e-13)


def test_scattered_amplitudes_cost_no_table():
    rng = np.random.default_rng(0)
    vector = Amplitudes.normalised(50, dict(zip(rng.integers(2**50, size=40).tolist(), rng.normal(size=40) + 1j)))
    (state,) = gate_columns(Load(vector), [0])
    assert [state[index] for index in vector.indices] == pytest.approx(vector.values, abs=1e-13)
    assert tally(Load(vector)).toffoli < 40 * 50


CHAIN = np.eye(16, k=1) + np.eye(16, k=-1)


@pytest.mark.parametrize(
    "matrix",
    [
        *(scipy.stats.unitary_group.rvs(size, random_state=size) for size in (2, 4, 8, 16)),
        *(scipy.linalg.expm(1j * t * CHAIN) for t in (1.5, 2, 1e-9)),
        np.roll(np.eye(8), 3, axis=0),
        -np.eye(4),
    ],
)
def test_synthesis_is_exact_with_its_phase(matrix):
    gate = Unitary.of(matrix)
    np.testing.assert_allclose(gate_block(gate, range(len(matrix))), matrix, atol=1e-13)


@pytest.mark.parametrize(("qubits", "count"), [(1, 0), (2, 3), (3, 21), (4, 105)])
def test_synthesis_cost(qubits, count):
    gate = Unitary.of(scipy.stats.unitary_group.rvs(2**qubits, random_state=0))
    assert tally(gate).two_qubit == two_qubit_gates(qubits) == count


@given(
    st.lists(st.sampled_from([0, 1e-14, 1e-9, 1e-5, 0.3, np.pi / 4, np.pi / 2]), min_size=3, max_size=3),
    st.integers(0, 3),
)
def test_two_qubit_gates_at_and_near_special_angles(angles, controls):
    pairs = [np.kron(*[cirq.unitary(pauli)] * 2) for pauli in (cirq.X, cirq.Y, cirq.Z)]
    core = scipy.linalg.expm(1j * np.tensordot(angles, pairs, 1))
    local = scipy.stats.unitary_group.rvs(2, size=4, random_state=1)
    matrices = [
        np.linalg.matrix_power(np.kron(*local[:2]) @ core @ np.kron(*local[2:]), k + 1) for k in range(2**controls)
    ]
    expected = scipy.linalg.block_diag(*matrices)
    np.testing.assert_allclose(gate_block(Unitary.of(*matrices), range(len(expected)), False), expected, atol=3e-13)


def test_a_control_keeps_the_phase():
    gate = Unitary.of(scipy.linalg.expm(-1.3j * np.array([[0.9, 0.5], [0.5, 0.2]]))).controlled()
    np.testing.assert_allclose(gate_block(gate, [0, 2]), np.diag([1, 0.261650 - 0.768493j]), atol=1e-6)
