"""Independent truths: the full Hilbert space through OpenFermion, and lattices written out bond by bond."""

import itertools

import cirq
import numpy as np
import openfermion as of
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

import shadow_cirq as sc

F = of.FermionOperator


def hop(j=0, k=1, weight=1.0):
    return F(((j, 1), (k, 0)), weight) + F(((k, 1), (j, 0)), np.conj(weight))


def number(j):
    return F(((j, 1), (j, 0)))


def numbers(n):
    return [number(j) for j in range(n)]


def random_complex(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def random_matrices(n, seed, pairing=True):
    rng = np.random.default_rng(seed)
    h, delta = random_complex(rng, 2, n, n) / (2 * np.sqrt(n))
    return h + h.conj().T, (delta - delta.T) * pairing


def operator_of(h, delta=None, constant=0.0):
    delta = np.zeros_like(h) if delta is None else delta
    return of.get_fermion_operator(of.QuadraticHamiltonian(h, delta, constant))


def matrix_of(operator, n):
    if isinstance(operator, of.MajoranaOperator):
        operator = of.get_fermion_operator(operator)
    return of.get_sparse_operator(operator, n).toarray()


def fock_vector(occupied, n):
    return np.eye(2**n, dtype=complex)[sum(2 ** (n - 1 - j) for j in occupied)]


def slater_vector(orbitals):
    n = len(orbitals)
    vector = fock_vector([], n)
    for orbital in orbitals.T:
        vector = sum(c * matrix_of(F(((j, 1),)), n) for j, c in enumerate(orbital)) @ vector
    return vector / np.linalg.norm(vector)


def evolve(hamiltonian, vector, t):
    return scipy.linalg.expm(-1j * t * matrix_of(hamiltonian, len(vector).bit_length() - 1)) @ vector


def expectations(hamiltonian, vector, observables, times):
    matrices = [matrix_of(observable, len(vector).bit_length() - 1) for observable in observables]
    states = [evolve(hamiltonian, vector, t) for t in times]
    return np.array([[np.vdot(state, matrix @ state) for matrix in matrices] for state in states])


def size_of(observable):
    return sum(abs(c) for c in observable.terms.values())


def lattice_matrices(shape, hopping, onsite=0, pairing=None, periodic=True, flux=0, regional=()):
    """h and Δ. `regional` lists (test of a cell, hopping) pairs."""
    values = [onsite, *hopping.values(), *(pairing or {}).values()]
    orbitals = max(len(np.atleast_2d(value)) for value in values)
    periodic = np.broadcast_to(periodic, len(shape))
    n = int(np.prod(shape)) * orbitals
    h, delta = np.zeros((2, n, n), complex)

    def block(value):
        return np.asarray(value) if np.ndim(value) else value * np.eye(orbitals)

    def modes(cell):
        first = np.ravel_multi_index(cell, shape) * orbitals
        return slice(first, first + orbitals)

    def bonds(cell, table):
        for offset, value in table.items():
            other = np.where(periodic, np.add(cell, offset) % shape, np.add(cell, offset))
            if np.all((other >= 0) & (other < shape)):
                yield offset, modes(other), block(value)

    for cell in itertools.product(*map(range, shape)):
        here = modes(cell)
        h[here, here] += block(onsite)
        for table in [hopping, *(extra for inside, extra in regional if inside(cell))]:
            for offset, there, value in bonds(cell, table):
                phase = np.exp(2j * np.pi * flux * offset[1] * (cell[0] + offset[0] / 2)) if flux else 1
                h[here, there] += phase * value
                h[there, here] += np.conj(phase * value).T
        for _, there, value in bonds(cell, pairing or {}):
            delta[here, there] += value
            delta[there, here] -= value.T
    return h, delta


def two_point(h, delta, occupied, t):
    """<a†_j a_k> and <a†_j a†_k> from the Bogoliubov-de Gennes equation."""
    n = len(h)
    u = scipy.linalg.expm(-1j * t * np.block([[h, delta], [-delta.conj(), -h.conj()]]))
    filled = np.isin(np.arange(n), list(occupied))
    correlations = u @ np.diag(np.r_[~filled, filled]) @ u.conj().T
    return correlations[n:, n:], correlations[n:, :n]


def gate_columns(gate, inputs, flat=True):
    """What a gate does to each basis state. If `flat`, from its flat circuit, whose work qubits must end clean."""
    qubits = cirq.LineQubit.range(cirq.num_qubits(gate))
    circuit = sc.flatten(cirq.Circuit(gate.on(*qubits))) if flat else cirq.Circuit(gate.on(*qubits))
    work = sorted(circuit.all_qubits() - set(qubits))
    for value in inputs:
        setting = [cirq.X(qubit) for k, qubit in enumerate(qubits[::-1]) if value >> k & 1]
        final = sc.SparseSimulator().amplitudes(cirq.Circuit(setting) + circuit, qubit_order=work + qubits)
        assert sum(abs(a) ** 2 for index, a in final.items() if index >> len(qubits)) < 1e-24
        yield final


def gate_block(gate, indices, flat=True):
    """The gate's matrix on the listed basis states."""
    indices = [int(index) for index in indices]
    return np.array([[column.get(index, 0) for index in indices] for column in gate_columns(gate, indices, flat)]).T


def permutation_of(gate, inputs=None):
    columns = list(gate_columns(gate, range(2 ** cirq.num_qubits(gate)) if inputs is None else inputs))
    assert all(np.allclose(list(column.values()), [1]) for column in columns)
    return [next(iter(column)) for column in columns]


def prepared(circuit, qubits):
    """The part of the circuit's final state on `qubits` that has every other qubit at 0."""
    others = sorted(circuit.all_qubits() - set(qubits))
    final = sc.SparseSimulator().amplitudes(circuit, qubit_order=[*others, *qubits])
    return np.array([final.get(index, 0) for index in range(2 ** len(qubits))])


P = of.QubitOperator


def random_paulis(n, count, seed, hermitian=True):
    rng = np.random.default_rng(seed)
    total = P()
    for _ in range(count):
        word = " ".join(f"{letter}{j}" for j, letter in enumerate(rng.choice(list("IXYZ"), n)) if letter != "I")
        total += P(word, rng.normal() + (0 if hermitian else 1j * rng.normal()))
    return total


def random_vector(size, seed):
    vector = random_complex(np.random.default_rng(seed), size)
    return vector / np.linalg.norm(vector)


def random_density(size, seed):
    root = random_complex(np.random.default_rng(seed), size, size)
    return root @ root.conj().T / np.sum(np.abs(root) ** 2)


def lindblad(hamiltonian, jumps, rho, t):
    """From matrices, dense or sparse."""
    one, kron = scipy.sparse.eye_array(len(rho)), scipy.sparse.kron
    generator = -1j * (kron(hamiltonian, one) - kron(one, hamiltonian.T))
    for jump in jumps:
        square = jump.conj().T @ jump
        generator = generator + kron(jump, jump.conj()) - (kron(square, one) + kron(one, square.T)) / 2
    return scipy.sparse.linalg.expm_multiply(t * generator.tocsr(), rho.ravel().astype(complex)).reshape(rho.shape)


def traces(rho, observables):
    return np.array([np.trace(matrix_of(o, len(rho).bit_length() - 1) @ rho) for o in observables])


def heisenberg(unitary, operator):
    return unitary.conj().T @ matrix_of(operator, len(unitary).bit_length() - 1) @ unitary


def propagator(hamiltonian, n, t):
    return scipy.linalg.expm(-1j * t * matrix_of(hamiltonian, n))


def assert_both(experiment, expected, gates=2e-5, reference=1e-9):
    np.testing.assert_allclose(
        experiment.reference().values, np.reshape(expected, experiment.reference().values.shape), atol=reference
    )
    np.testing.assert_allclose(experiment.run().values.ravel(), np.ravel(expected), atol=gates)


def written_out(operator, shape, orbitals=1, periodic=True, weight=lambda *cell: 1, exists=lambda mode: True):
    """The sum of an operator over the cells of a lattice."""
    total = type(operator)()
    for cell, (term, coefficient) in itertools.product(np.ndindex(shape), operator.terms.items()):
        places = [np.add(np.unravel_index(mode // orbitals, shape), cell) for mode, _ in term]
        if all(np.all(np.logical_or(periodic, place < shape)) for place in places):
            firsts = [int(np.ravel_multi_index(place % shape, shape)) * orbitals for place in places]
            moved = tuple((first + mode % orbitals, action) for first, (mode, action) in zip(firsts, term))
            if all(exists(mode) for mode, _ in moved):
                total += type(operator)(moved, coefficient * float(weight(*cell)))
    return total
