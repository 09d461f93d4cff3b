"""A matrix with few diagonals as a stencil on a ring, which needs no column numbers and vectorises."""

import numpy as np
import scipy.sparse

from shadow_cirq.classical import kernels
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.profiles import Table
from shadow_cirq.core.stencil import Stencil, Term

# The diagonals may hold this many places for each entry, and reach this share of the way round the ring.
_MOST_PLACES, _LONGEST_SHARE = 3, 1 / 4


def as_ring(matrix: scipy.sparse.csr_array) -> Stencil | None:
    """None if the entries lie on too many diagonals. Its profiles are not scaled, so it is for no circuit."""
    rows = matrix.shape[0]
    moves = np.flatnonzero(kernels.diagonals_used(matrix.indptr, matrix.indices))
    if not 0 < len(moves) * rows <= _MOST_PLACES * matrix.nnz:
        return None
    if np.minimum(moves, rows - moves).max() > _LONGEST_SHARE * rows:
        return None
    terms = []
    for move in moves[moves < rows / 2].tolist():
        values = np.r_[matrix.diagonal(move), matrix.diagonal(move - rows)]
        terms.append(Term((move,), np.array([[1 if move else 0.5]]), Table(Layout((rows,)), values)))
    return Stencil((rows,), (True,), (1,), np.zeros((1, 1)), tuple(terms))
