"""Sparse factors B with B B^T equal to a positive semidefinite matrix."""

import functools

import numpy as np
import scipy.linalg.lapack
import scipy.sparse
import scipy.sparse.linalg

from shadow_cirq.support import limits
from shadow_cirq.support.interrupts import on_matrix

# With its diagonal scaled to 1, a matrix that is this close to a semidefinite one is taken to be one.
_ROUNDING = 1e-13
_SAFE_PIVOT = 1e-8


def incidence_factor(matrix: scipy.sparse.csr_array) -> scipy.sparse.csr_array | None:
    """A column for each pair of rows that are coupled and for each excess on the diagonal, if there is no deficit."""
    upper, diagonal = scipy.sparse.triu(matrix, 1).tocoo(), matrix.diagonal()
    excess = 2 * diagonal - abs(matrix) @ np.ones(len(diagonal))
    if (excess < -1e-14 * np.abs(diagonal)).any():
        return None
    walls, roots, pairs = np.flatnonzero(excess > 1e-14 * diagonal), np.sqrt(np.abs(upper.data)), np.arange(upper.nnz)
    values = np.r_[roots, roots * np.sign(upper.data), np.sqrt(excess[walls])]
    places = np.r_[upper.row, upper.col, walls], np.r_[pairs, pairs, upper.nnz + np.arange(len(walls))]
    return scipy.sparse.csr_array((values, places), (len(diagonal), upper.nnz + len(walls)))


def square_factor(matrix: scipy.sparse.csr_array) -> scipy.sparse.csr_array | None:
    """A Cholesky factor, ordered to stay sparse; None if the matrix has a negative eigenvalue."""
    diagonal = matrix.diagonal()
    active = np.flatnonzero(diagonal > 0)
    if matrix[active][:, active].count_nonzero() < matrix.count_nonzero():
        return None
    if not len(active):
        return matrix.copy()
    roots = np.sqrt(diagonal[active])
    scaled = scipy.sparse.csc_array(matrix[active][:, active] / roots[:, None] / roots)
    factor = _by_elimination(scaled, _SAFE_PIVOT)
    if factor is None and len(active) <= limits.DENSE_ROWS:
        factor = _with_pivoting(scaled.toarray())
    elif factor is None:
        factor = _by_elimination(scaled + _ROUNDING / 10 * scipy.sparse.eye_array(len(active), format="csc"), 0)
    if factor is None:
        return None
    entries = scipy.sparse.coo_array(factor)
    return scipy.sparse.csr_array(
        (entries.data * roots[entries.row], (active[entries.row], active[entries.col])), matrix.shape
    )


def semidefinite_within(matrix: scipy.sparse.csr_array, errors: np.ndarray) -> scipy.sparse.csr_array:
    """Makes a zero mode of a negative eigenvalue that rounding explains, by moving only the diagonal.

    `errors` bounds the sum of the rounding in each row. A semidefinite or a truly indefinite matrix is returned itself.
    """
    if incidence_factor(matrix) is not None or square_factor(matrix) is not None:
        return matrix
    excess = 2 * matrix.diagonal() - abs(matrix) @ np.ones(len(errors))
    if (excess >= -errors).all():
        # Springs, none of them to a wall where the excess is only rounding.
        return scipy.sparse.csr_array(matrix - scipy.sparse.diags_array(np.where(excess <= errors, excess, 0)))
    # The rounding is dominated by this diagonal, so adding it makes any rounded semidefinite matrix semidefinite.
    margin = scipy.sparse.diags_array(errors, format="csr")
    if square_factor(matrix + margin) is None:
        return matrix
    least = matrix + _needed_share(matrix, errors) * margin
    return least if square_factor(least) is not None else matrix + margin


def _needed_share(matrix: scipy.sparse.csr_array, errors: np.ndarray) -> float:
    """The multiple of diag(errors) that brings the lowest eigenvalue up to 0."""
    active = np.flatnonzero(errors)
    roots = np.sqrt(errors[active])
    scaled = scipy.sparse.csc_array(matrix[active][:, active] / roots[:, None] / roots)
    if len(active) <= 256:
        return -float(np.linalg.eigvalsh(scaled.toarray())[0])
    start = np.random.default_rng(0).normal(size=len(active))
    try:
        return -float(scipy.sparse.linalg.eigsh(scaled, 1, sigma=-1.01, v0=start, maxiter=50, tol=1e-10)[0][0])
    except RuntimeError:
        return 1.0


def _by_elimination(matrix: scipy.sparse.csc_array, least_pivot: float) -> scipy.sparse.csr_array | None:
    limits.require_within(matrix.nnz, limits.TABLE_ENTRIES, "entries to factorise", "Use springs or a BosonLattice.")
    try:
        options = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
        lu = on_matrix(functools.partial(scipy.sparse.linalg.splu, **options), matrix, "MMD_AT_PLUS_A")
    except RuntimeError:
        return None
    pivots = lu.U.diagonal()
    if not np.array_equal(lu.perm_r, lu.perm_c) or not pivots.min() > least_pivot:
        return None
    return scipy.sparse.csr_array(scipy.sparse.csr_array(lu.L) * np.sqrt(pivots))[lu.perm_r][:, lu.perm_r]


def _with_pivoting(matrix: np.ndarray) -> np.ndarray | None:
    lower, order, rank, _ = scipy.linalg.lapack.dpstrf(matrix, tol=_ROUNDING / 10, lower=True)
    factor = np.zeros_like(matrix)
    factor[order[:, None] - 1, order[:rank] - 1] = np.tril(lower)[:, :rank]
    return factor if np.abs(factor @ factor.T - matrix).max() <= _ROUNDING * max(len(matrix) / 10, 10) else None
