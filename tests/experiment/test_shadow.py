import functools
import itertools
import math

import cirq
import numpy as np
import openfermion as of
import pytest

import shadow_cirq as sc
from tests import truth


def expectations(vector, degree):
    """<c_j c_k ...> on padded registers, with zeros where an index repeats."""
    n = len(vector).bit_length() - 1
    majoranas = [truth.matrix_of(of.MajoranaOperator((p,)), n) for p in range(2 * n)]
    tensor = np.zeros((2 ** (2 * n - 1).bit_length(),) * degree, complex)
    for indices in itertools.permutations(range(2 * n), degree):
        tensor[indices] = np.vdot(vector, functools.reduce(lambda v, p: majoranas[p] @ v, indices[::-1], vector))
    return tensor.ravel()


def prepared(shadow, circuit):
    others = sorted(circuit.all_qubits() - set(shadow.qubits))
    state = sc.SparseSimulator().amplitudes(circuit, qubit_order=others + shadow.qubits)
    return np.array([state.get(index, 0) for index in range(2 ** len(shadow.qubits))])


@pytest.mark.parametrize("method", ["qsp", "direct"])
@pytest.mark.parametrize(("n", "degree"), [(1, 2), (2, 2), (3, 2), (5, 2), (2, 4), (3, 4)])
def test_vector_and_circuit(n, degree, method):
    hamiltonian = truth.operator_of(*truth.random_matrices(n, n))
    shadow = sc.Shadow(sc.FermionSystem.from_openfermion(hamiltonian), sc.FockState(range(0, n, 2)), degree=degree)
    for t in (0, -0.7):
        expected = expectations(truth.evolve(hamiltonian, truth.fock_vector(range(0, n, 2), n), t), degree)
        np.testing.assert_allclose(shadow.norm * shadow.vector(t), expected, atol=1e-12)
        assert np.linalg.norm(prepared(shadow, shadow.circuit(t, method, 1e-5)) - expected / shadow.norm) <= 1e-5


def test_degree_six():
    shadow = sc.Shadow(sc.FermionSystem.from_matrices(np.eye(3)), sc.FockState([1]), degree=6)
    expected = expectations(truth.fock_vector([1], 3), 6) / math.sqrt(720)
    np.testing.assert_allclose(shadow.vector(0), expected, atol=1e-12)
    np.testing.assert_allclose(prepared(shadow, shadow.circuit(0)), expected, atol=1e-12)


def test_gaussian_states():
    earlier, orbitals = (
        truth.operator_of(*truth.random_matrices(3, 1)),
        truth.random_complex(np.random.default_rng(0), 3, 2),
    )
    system = sc.FermionSystem.from_openfermion(earlier)
    shadow = sc.Shadow(system, sc.EvolvedState(sc.SlaterState(orbitals), system, 0.9))
    expected = expectations(truth.evolve(earlier, truth.slater_vector(orbitals), 1.2), 2) / math.sqrt(6)
    np.testing.assert_allclose(shadow.vector(0.3), expected, atol=1e-12)
    assert np.linalg.norm(prepared(shadow, shadow.circuit(0.3, "qsp", 1e-4)) - expected) <= 1e-4


@pytest.mark.parametrize("flat", [False, True])
def test_four_modes_fit_a_state_vector(flat):
    hamiltonian = truth.operator_of(*truth.random_matrices(4, 4))
    shadow = sc.Shadow(sc.FermionSystem.from_openfermion(hamiltonian), sc.FockState([0, 3]))
    circuit = shadow.circuit(0.3, method="qsp", epsilon=1e-3)
    circuit = sc.flatten(circuit) if flat else circuit
    order = sorted(circuit.all_qubits() - set(shadow.qubits)) + shadow.qubits
    state = cirq.final_state_vector(circuit, qubit_order=order, dtype=np.complex128)
    expected = expectations(truth.evolve(hamiltonian, truth.fock_vector([0, 3], 4), 0.3), 2) / shadow.norm
    assert np.linalg.norm(state[:64] - expected) <= 1e-3


@pytest.mark.parametrize("side", [2**40, 10**12 + 1])
def test_the_vacuum_takes_log_n_gates(side):
    shadow = sc.Shadow(sc.FermionLattice((side,), {(1,): -1}), sc.FockState([]))
    assert len(list(sc.flatten(shadow.circuit(0)).all_operations())) < 3 * len(shadow.qubits)
    assert shadow.norm == pytest.approx(math.sqrt(2 * side))
    with pytest.raises(sc.InputError, match="amplitudes"):
        shadow.vector(0)


def test_labels_skip_the_padding_of_a_lattice():
    shape, hopping = (2, 3), {(0, 1): 1j, (1, 1): 0.4}
    shadow = sc.Shadow(sc.FermionLattice(shape, hopping), sc.FockState([1, 3]))
    hamiltonian = truth.operator_of(*truth.lattice_matrices(shape, hopping))
    expected = expectations(truth.evolve(hamiltonian, truth.fock_vector([1, 3], 6), 0.5), 2).reshape(16, 16)
    found = shadow.norm * prepared(shadow, shadow.circuit(0.5, "qsp"))
    np.testing.assert_allclose(found, [expected[label] if label else 0 for label in shadow.labels], atol=1e-5)


def test_samples_follow_the_squared_expectations():
    hamiltonian = truth.operator_of(*truth.random_matrices(3, 9))
    shadow = sc.Shadow(sc.FermionSystem.from_openfermion(hamiltonian), sc.FockState([2]))
    weights = np.abs(expectations(truth.evolve(hamiltonian, truth.fock_vector([2], 3), 1), 2)) ** 2 / 6
    counts = shadow.sample(1, 100_000, seed=3)
    assert counts.total() == 100_000 and counts == shadow.sample(1, 100_000, seed=3)
    np.testing.assert_allclose([counts[label] / 100_000 for label in shadow.labels], weights, atol=0.004)
