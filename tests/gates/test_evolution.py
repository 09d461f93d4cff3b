"""Block encodings and evolution gates, as matrices read from their flat circuits."""

import cirq
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from hypothesis import given, settings

import shadow_cirq as sc
from shadow_cirq.core.hamiltonians import MatrixHamiltonian
from shadow_cirq.gates.trotter.bound import stages, steps_needed
from shadow_cirq.gates.trotter.evolution import trotter_evolution
from shadow_cirq.gates.trotter.pieces import pieces_of
from tests import truth
from tests.lattices import CHERN, lattices
from tests.truth import gate_block

SPARSE = np.array([[-0.7, 0.5j, 0, -0.4, 0], [0, 0.2, 0.3 + 0.6j, 0, 0], [0] * 5, [0, 0, 0, -0.9, 1], [0] * 5])
SPARSE = SPARSE + SPARSE.conj().T


def rows_of(hamiltonian):
    return hamiltonian.layout.index(np.arange(hamiltonian.layout.size))


def assert_encodes(encoding, matrix, rows, atol=1e-12, flat=True):
    block = encoding.alpha * gate_block(encoding, rows, flat) + encoding.shift * np.eye(len(rows))
    np.testing.assert_allclose(block, matrix, atol=atol)
    # Hermitian on the whole space, which controlling only the reflections relies on.
    anywhere = sorted(set(np.random.default_rng(0).integers(2 ** cirq.num_qubits(encoding), size=6)))
    np.testing.assert_allclose(gate_block(encoding**2, anywhere, flat), np.eye(len(anywhere)), atol=1e-12)


@pytest.mark.parametrize("kind", ["cheapest", "sparse"])
@pytest.mark.parametrize(
    "matrix", [SPARSE, SPARSE.real, -np.abs(SPARSE), truth.random_matrices(7, 0)[0], np.array([[-2.0]])]
)
def test_matrices(matrix, kind):
    for centred in (False, True):
        assert_encodes(sc.gates.block_encoding(matrix, kind=kind, centred=centred), matrix, range(len(matrix)))


@pytest.mark.parametrize("is_real", [False, True])
def test_a_large_table_uses_lookups(is_real):
    half = scipy.sparse.random_array((200, 200), density=0.008, rng=1, dtype=float if is_real else complex)
    matrix, rows = (half + half.T.conj()).toarray(), sorted({*half.row[:3], *half.col[:3]})
    encoding = sc.gates.block_encoding(matrix, epsilon=1e-4)
    assert_encodes(encoding, matrix[np.ix_(rows, rows)], rows, atol=1e-4 * encoding.alpha, flat=False)
    cost = sc.Experiment(
        sc.FermionSystem.from_matrices(matrix), sc.FockState([0]), truth.number(1), 1, method="qsp"
    ).resources()
    assert cost.breakdown().toffoli.idxmax() == "Lookup"


@settings(max_examples=25)
@given(lattices())
def test_lattices(description):
    lattice = sc.FermionLattice(description[0], **description[1])
    stencil = lattice._generator_()
    matrix, chosen = stencil.matrix().toarray(), np.unique(np.linspace(0, stencil.layout.size - 1, 8).astype(int))
    for kind in ("cheapest", "sparse") if matrix.any() else ():
        encoding = sc.gates.block_encoding(lattice, kind=kind)
        assert_encodes(encoding, matrix[np.ix_(chosen, chosen)], rows_of(stencil)[chosen], flat=False)


@pytest.mark.parametrize(
    ("lattice", "norm"),
    [
        (sc.FermionLattice((8,), {(1,): -1}, onsite=5), 2),
        (sc.FermionLattice((8,), {(1,): -1}, pairing={(1,): 0.7}, onsite=0.3), 2.3),
        (sc.FermionLattice((4, 4), **CHERN), 3.2),
    ],
)
def test_alpha_is_the_norm(lattice, norm):
    levels = np.linalg.eigvalsh(lattice._generator_().matrix().toarray())
    assert sc.gates.block_encoding(lattice, centred=True).alpha == pytest.approx(norm) == np.ptp(levels) / 2


def test_walk_gives_chebyshev_polynomials():
    walk = sc.gates.QubitizationWalk(sc.gates.block_encoding(SPARSE))
    levels, basis = np.linalg.eigh(SPARSE / walk.encoding.alpha)
    for power in (1, 4, -3):
        expected = (basis * np.cos(power * np.arccos(levels))) @ basis.conj().T
        np.testing.assert_allclose(gate_block(walk**power, range(5)), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("time", "epsilon", "scheme"),
    [(-1.3, 1e-9, "d+2"), (0, 1e-3, "2d"), (0.001, 1e-3, "2d"), (300, 1e-6, "d+2 in 2 segments"), (290, 1e-12, "2d")],
)
def test_qsp_with_its_phase_and_under_control(time, epsilon, scheme):
    matrix = np.array([[0.9, 0.5 + 0.6j], [0.5 - 0.6j, 0.2]])
    gate = sc.gates.QSPEvolution(sc.gates.block_encoding(matrix, centred=True), time, epsilon)
    assert gate.scheme == scheme
    exact, on = scipy.linalg.expm(-1j * time * matrix), 2 ** cirq.num_qubits(gate)
    assert np.linalg.norm(gate_block(gate, [0, 1], flat=time < 100) - exact, 2) <= epsilon
    expected = scipy.linalg.block_diag(np.eye(2), exact)
    assert np.linalg.norm(gate_block(gate.controlled(), [0, 1, on, on + 1], flat=time < 100) - expected, 2) <= epsilon


def assert_pieces_add_up(hamiltonian):
    """Each piece is the exact exponential of its generator, and the generators sum to the Hamiltonian."""
    rows, total = rows_of(hamiltonian), 0
    for piece in pieces_of(hamiltonian):
        generator = 10j * scipy.linalg.logm(gate_block(piece.lasting(0.1), rows))
        assert np.ptp(np.linalg.eigvalsh(generator)) / 2 <= piece.norm + 1e-10
        np.testing.assert_allclose(
            gate_block(piece.lasting(-1.7), rows), scipy.linalg.expm(1.7j * generator), atol=1e-10
        )
        total = total + generator
    np.testing.assert_allclose(total, hamiltonian.matrix().toarray(), atol=1e-10)


@settings(max_examples=10)
@given(lattices().filter(lambda description: np.prod(description[0]) * len(description[1]["onsite"]) < 20))
def test_trotter_pieces_of_random_lattices(description):
    assert_pieces_add_up(sc.FermionLattice(description[0], **description[1])._generator_())


@pytest.mark.parametrize(("shape", "pairing"), [((4, 2), {(1, 0): 0.3j}), ((3, 5), {})])
def test_trotter_pieces_with_profiles(shape, pairing):
    lattice = sc.FermionLattice(
        shape,
        {(1, -1): 0.5j, (0, 1): -1},
        pairing=pairing,
        flux=1 / shape[0],
        potential=[{range(3): 0.4, 5: -1}, sc.Disorder(0.3, 1)],
        regional_hopping={range(1, 6, 2): {(1, -1): 0.3 + 0.1j}},
    )
    assert_pieces_add_up(lattice._generator_())


@pytest.mark.parametrize("order", [2, 4, 6])
@pytest.mark.parametrize("count", [2, 3, 8])
def test_trotter_bound_holds(order, count):
    # Anticommuting pieces come closest to the bound.
    strings = ["Z" * (k // 2) + "XY"[k % 2] + "I" * (3 - k // 2) for k in range(count)]
    pieces = [(1 + 0.1 * k) * cirq.unitary(cirq.DensePauliString(string)) for k, string in enumerate(strings)]
    steps = steps_needed(order, [np.linalg.norm(piece, 2) for piece in pieces], 2.0, 1e-5)
    step = np.eye(16)
    for k, fraction in stages(order, count):
        step = scipy.linalg.expm(-2j * fraction / steps * pieces[k]) @ step
    assert np.linalg.norm(np.linalg.matrix_power(step, steps) - scipy.linalg.expm(-2j * sum(pieces)), 2) <= 1e-5


def test_trotter_evolution():
    gate = trotter_evolution(MatrixHamiltonian(scipy.sparse.csr_array(SPARSE)), -0.8, 1e-6)
    assert np.linalg.norm(gate_block(gate, range(5)) - scipy.linalg.expm(0.8j * SPARSE), 2) <= 1e-6
