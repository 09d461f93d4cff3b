"""The basis (a_0, a†_0, a_1, a†_1, ...), in which circuits run when particle number is not conserved.

It differs from the Majorana basis by one gate on the last qubit, and its product states are diagonal.
"""

from typing import Any

import numpy as np
import scipy.sparse

MAJORANA_FROM_LADDER = np.array([[1, 1], [-1j, 1j]])
TO_MAJORANA = MAJORANA_FROM_LADDER / np.sqrt(2)


def nambu_matrix(hopping: Any, pairing: Any = None) -> scipy.sparse.csr_array:
    """[[h, Δ], [-conj Δ, -conj h]], with the two blocks interleaved."""
    blocks = [(hopping, 0, 0), (-hopping.conj(), 1, 1)]
    if pairing is not None:
        blocks += [(pairing, 0, 1), (-pairing.conj(), 1, 0)]
    parts = [(scipy.sparse.coo_array(block), row, column) for block, row, column in blocks]
    values = np.concatenate([part.data for part, _, _ in parts])
    rows = np.concatenate([2 * part.row + row for part, row, _ in parts])
    columns = np.concatenate([2 * part.col + column for part, _, column in parts])
    return scipy.sparse.csr_array((values, (rows, columns)), (2 * hopping.shape[0],) * 2)


def majorana_matrix(nambu: scipy.sparse.csr_array) -> scipy.sparse.csr_array:
    """The same H_S on the Majorana operators, where it is 4 Γ."""
    change = scipy.sparse.kron(scipy.sparse.eye_array(nambu.shape[0] // 2), MAJORANA_FROM_LADDER, "csr")
    matrix = scipy.sparse.csr_array((change @ nambu @ change.T.conj()).imag * 0.5j)
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix
