"""How far the levels of a shadow Hamiltonian stay from zero."""

import itertools
import math

import numpy as np

from shadow_cirq.core.dense import eigensystem, is_graded
from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.core.stencil import Stencil
from shadow_cirq.support import limits
from shadow_cirq.support.interrupts import on_matrix

_MOST_BAND_ENTRIES = 2**21

# A level below this fraction of the entries that it comes from cannot be told from zero.
ZERO = 1e-11


def is_diagonalised(hamiltonian: ShadowHamiltonian) -> bool:
    """Whether there are few enough levels to find them all."""
    return hamiltonian.layout.size <= limits.DENSE_ROWS and hamiltonian.has_entries


def levels_of(hamiltonian: ShadowHamiltonian) -> tuple[np.ndarray, np.ndarray]:
    """Every level, and the size below which each is zero. A hard wall does not set the scale of levels far from it."""
    matrix = hamiltonian.matrix()
    if not is_graded(matrix):
        levels = on_matrix(np.linalg.eigvalsh, matrix.toarray())
        return levels, np.full(len(levels), ZERO * np.abs(levels).max())
    levels, basis = eigensystem(hamiltonian)
    return levels, ZERO * np.linalg.norm(abs(matrix) @ np.abs(basis), axis=0)


def provable_gap(hamiltonian: ShadowHamiltonian) -> float:
    """A lower bound on the size of every level of a large Hamiltonian; 0 if none is found."""
    low, high = hamiltonian.spectral_bounds
    gap = max(low, -high, 0)
    if not isinstance(hamiltonian, Stencil):
        return gap
    # By Weyl's inequality, what breaks the periodic pattern moves each level by at most its norm.
    pattern = [
        term
        for term in hamiltonian.terms
        if term.is_uniform and all(wraps or not d for d, wraps in zip(term.offset, hamiltonian.periodic))
    ]
    rest = Stencil(
        hamiltonian.cells,
        hamiltonian.periodic,
        hamiltonian.inner,
        0 * hamiltonian.onsite,
        tuple(term for term in hamiltonian.terms if term not in pattern),
    )
    return max(gap, _band_gap(hamiltonian.onsite, pattern) - rest.norm_bound)


def _band_gap(onsite: np.ndarray, terms: list) -> float:
    """Halves the cells of the Brillouin zone that may hold the least level, whose slope is bounded."""
    if not terms:
        return float(np.abs(np.linalg.eigvalsh(onsite)).min())
    offsets = np.array([term.offset for term in terms], float)
    offsets = offsets[:, offsets.any(axis=0)]
    slope = sum(2 * term.strength * np.abs(offset).sum() for term, offset in zip(terms, offsets))
    corners = np.array(list(itertools.product((-1, 1), repeat=offsets.shape[1])))
    centres, radius, least, settled = np.zeros((1, offsets.shape[1])), math.pi, math.inf, math.inf
    while True:
        half = np.tensordot(np.exp(1j * centres @ offsets.T), [term.matrix for term in terms], 1)
        sizes = np.abs(np.linalg.eigvalsh(onsite + half + half.conj().mT)).min(axis=1)
        least, bounds = min(least, sizes.min()), sizes - slope * radius
        doubtful = bounds < 0.9 * least
        is_hopeless = doubtful.sum() * len(corners) * onsite.size > _MOST_BAND_ENTRIES or radius < 1e-7
        if is_hopeless or not doubtful.any():
            return max(float(min(settled, bounds.min())), 0.0)
        settled, radius = min(settled, bounds[~doubtful].min(initial=math.inf)), radius / 2
        centres = (centres[doubtful, None] + radius * corners).reshape(-1, offsets.shape[1])
