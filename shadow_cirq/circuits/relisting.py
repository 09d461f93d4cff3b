"""The same overlap, written so that a small one takes few qubits and gates on a device."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from shadow_cirq.core.factors import Evolution, Factor, OfHamiltonian, Propagator, Signs, signs_at
from shadow_cirq.core.hamiltonians import MatrixHamiltonian, ShadowHamiltonian
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.paulis import PauliHamiltonian
from shadow_cirq.core.plan import Overlap
from shadow_cirq.core.profiles import Table
from shadow_cirq.core.stencil import Stencil, Term
from shadow_cirq.core.subsets import Points
from shadow_cirq.core.vectors import Amplitudes, Loaded, Paired, Vector
from shadow_cirq.support import limits


def forms_of(overlap: Overlap) -> list[Overlap]:
    """Those that are worth compiling. None of them computes a hash or a rule where a short table does."""
    forms = [_with_hamiltonians(overlap, way) for way in (_with_tables, _as_matrix)]
    if overlap.n_qubits <= limits.DEVICE_TABLE_QUBITS:
        left, right = (v if isinstance(v, Paired) else _listed(v) for v in (overlap.left, overlap.right))
        forms += [dataclasses.replace(form, left=left, right=right) for form in forms]
    return list(dict.fromkeys([*forms, *filter(None, [_around_a_ring(overlap)])]))


def _with_hamiltonians(overlap: Overlap, change: Callable[[ShadowHamiltonian], ShadowHamiltonian]) -> Overlap:
    def each(hamiltonian: ShadowHamiltonian) -> ShadowHamiltonian:
        is_small = hamiltonian.has_entries and hamiltonian.layout.n_qubits <= limits.DEVICE_TABLE_QUBITS
        return change(hamiltonian) if is_small else hamiltonian

    def changed(factor: Factor) -> Factor:
        if isinstance(factor, Propagator):
            stretches = (s._replace(hamiltonian=each(s.hamiltonian)) for s in factor.stretches)
            return dataclasses.replace(factor, stretches=tuple(stretches))
        if isinstance(factor, Evolution):
            return dataclasses.replace(factor, hamiltonian=each(factor.hamiltonian))
        return factor

    return dataclasses.replace(overlap, factors=tuple(map(changed, overlap.factors)))


@functools.lru_cache(maxsize=256)
def _with_tables(hamiltonian: ShadowHamiltonian) -> ShadowHamiltonian:
    if not isinstance(hamiltonian, Stencil):
        return _as_matrix(hamiltonian)

    def listed(term: Term) -> Term:
        if term.profile is None:
            return term
        layout = term.profile.layout
        return dataclasses.replace(term, profile=Table(layout, term.profile.at(np.arange(layout.size))))

    return dataclasses.replace(hamiltonian, terms=tuple(map(listed, hamiltonian.terms)))


@functools.lru_cache(maxsize=256)
def _as_matrix(hamiltonian: ShadowHamiltonian) -> ShadowHamiltonian:
    is_uniform = isinstance(hamiltonian, Stencil) and all(term.is_uniform for term in hamiltonian.terms)
    if is_uniform or isinstance(hamiltonian, MatrixHamiltonian | PauliHamiltonian):
        return hamiltonian
    return MatrixHamiltonian(hamiltonian.matrix(), hamiltonian.layout)


def _listed(vector: Vector) -> Vector:
    if isinstance(vector, Amplitudes) or not can_be_listed(vector):
        return vector
    return Amplitudes.normalised(vector.n_qubits, dict(zip(*(part.tolist() for part in vector.entries()))))


def can_be_listed(vector: Vector) -> bool:
    """A user's own circuit is run, not simulated."""
    return not isinstance(vector, Loaded) and vector.n_qubits <= limits.DEVICE_MEASURED_BITS


def _around_a_ring(overlap: Overlap) -> Overlap | None:
    """With its rows in the order of a ring, if it only evolves by a matrix that is one, and counts rows."""
    hamiltonians = {factor.hamiltonian for factor in overlap.factors if isinstance(factor, OfHamiltonian)}
    width, vectors = overlap.n_qubits, (overlap.left, overlap.right, overlap.fixed)
    fits = (
        isinstance(f, Signs) or (isinstance(f, Evolution) and f.n_qubits == width > f.idle == 0)
        for f in overlap.factors
    )
    if len(hamiltonians) != 1 or not all(fits) or not all(v is None or can_be_listed(v) for v in vectors):
        return None
    if (found := _ring_of(*hamiltonians)) is None:
        return None
    ring, rows, gauge = found

    def moved(vector: Vector) -> Amplitudes:
        return Amplitudes.normalised(width, dict(enumerate(dense(vector)[rows] / gauge)))

    def changed(factor: Factor) -> Factor:
        if isinstance(factor, Signs):
            return Signs(
                Layout((len(rows),)), Points(tuple(np.flatnonzero(signs_at([factor], rows, width) < 0).tolist()))
            )
        return dataclasses.replace(factor, hamiltonian=ring)  # type: ignore[call-arg]

    factors, fixed = tuple(map(changed, overlap.factors)), overlap.fixed and moved(overlap.fixed)
    return Overlap(moved(overlap.left), factors, moved(overlap.right), overlap.at_least, fixed)


@functools.lru_cache(maxsize=16)
def _ring_of(hamiltonian: ShadowHamiltonian) -> tuple[Stencil, np.ndarray, np.ndarray] | None:
    """A uniform ring, and for each of its sites the matrix's row and the phase on it."""
    size = hamiltonian.layout.size
    if not isinstance(hamiltonian, MatrixHamiltonian) or size != 1 << hamiltonian.layout.n_qubits or size < 8:
        return None
    matrix = hamiltonian.matrix()
    links = abs(matrix - scipy.sparse.diags_array(levels := matrix.diagonal())).tocsr()
    links.eliminate_zeros()
    if (np.diff(links.indptr) != 2).any() or np.ptp(links.data) > 1e-14 * links.max() or (levels != levels[0]).any():
        return None
    rows = scipy.sparse.csgraph.depth_first_order(links.sorted_indices(), 0, return_predecessors=False).astype(np.int64)
    if len(rows) != size:
        return None
    angles = np.angle(matrix[rows, np.roll(rows, -1)])
    # The flux through the ring is spread evenly over its bonds.
    twist = float(np.angle(np.exp(1j * angles).prod()).round(14)) / size
    gauge = np.exp(1j * np.r_[0, np.cumsum(twist - angles[:-1])])
    hop = Term((1,), np.full((1, 1), links.max() * np.exp(1j * twist)))
    return Stencil.reduced((size,), (True,), (1,), levels[:1, None], [hop]), rows, gauge


def dense(vector: Vector) -> np.ndarray:
    indices, values = vector.entries()
    result = np.zeros(1 << vector.n_qubits, complex)
    result[indices.astype(np.int64)] = values
    return result
