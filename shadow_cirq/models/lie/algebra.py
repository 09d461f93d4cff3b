"""A Lie algebra, by its structure constants or by matrices."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from shadow_cirq.support import InputError, checks, limits
from shadow_cirq.support.interrupts import on_matrix

_ROUNDING = 1e-10


@dataclasses.dataclass(frozen=True, eq=False)
class Algebra:
    """Row j of `constants` holds f[j, k, l] at column k·size + l. `matrices`, if known, has each flattened in a row."""

    constants: scipy.sparse.csr_array
    matrices: scipy.sparse.csr_array | None = None

    @property
    def size(self) -> int:
        return self.constants.shape[0]

    @property
    def dimension(self) -> int:
        assert self.matrices is not None
        return round(self.matrices.shape[1] ** 0.5)

    def adjoint_of(self, coefficients: np.ndarray) -> scipy.sparse.csr_array:
        """The matrix A with [sum_k coefficients[k] O_k, O_m] = sum_l A[m, l] O_l."""
        entries = self.constants.tocoo()
        places = np.divmod(entries.col, self.size)
        return scipy.sparse.csr_array((coefficients[entries.row] * entries.data, places), (self.size,) * 2)

    @cached_property
    def has_hermitian_basis(self) -> bool:
        """Commutators of Hermitian operators are anti-Hermitian, so their constants are imaginary."""
        if self.matrices is not None:
            return abs(self.matrices - self.adjoint_matrices).max() <= 1e-14 * abs(self.matrices).max()
        return bool(
            np.abs(self.constants.data.real).max(initial=0) <= 1e-14 * np.abs(self.constants.data).max(initial=0)
        )

    @property
    def adjoint_matrices(self) -> scipy.sparse.csr_array:
        assert self.matrices is not None
        return self.matrices[:, np.arange(self.dimension**2).reshape(self.dimension, -1).T.ravel()].conj()

    @cached_property
    def hermitising(self) -> tuple[np.ndarray, np.ndarray] | None:
        """T that makes T O orthonormal, and its inverse: from the matrices' traces, or else from the Killing form."""
        if self.size > limits.DENSE_ROWS:
            return None
        if self.matrices is not None:
            gram = (self.matrices @ self.matrices.T.conj()).toarray()
        else:
            entries = self.constants.tocoo()
            used, places = np.unique(
                np.r_[entries.col, entries.col % self.size * self.size + entries.col // self.size], return_inverse=True
            )
            plain, turned = (
                scipy.sparse.csr_array((entries.data, (entries.row, half)), (self.size, len(used)))
                for half in np.split(places, 2)
            )
            gram = (plain @ turned.T).toarray()
        levels, basis = on_matrix(np.linalg.eigh, gram)
        if np.abs(gram - gram.conj().T).max() > _ROUNDING * levels[-1] or levels[0] <= _ROUNDING * levels[-1]:
            return None
        roots = np.sqrt(levels / levels[-1])
        pair = (basis / roots) @ basis.conj().T, (basis * roots) @ basis.conj().T
        return pair[0] * (np.abs(pair[0]) > 1e-15), pair[1] * (np.abs(pair[1]) > 1e-15)

    def same_as(self, other: "Algebra") -> bool:
        return self is other or (
            self.size == other.size and abs(self.constants - other.constants).max() <= 1e-12 * abs(self.constants).max()
        )


def from_constants(constants: Any, size: int) -> Algebra:
    what = "structure_constants"
    if isinstance(constants, Mapping):
        if not all(isinstance(key, tuple) and len(key) == 3 for key in constants):
            raise InputError(f"As a dict, {what} must be {{(j, k, l): value}}.")
        given = {
            tuple(checks.whole_number(index, f"Each index of {key}") for index in key): checks.finite_number(
                value, f"{what}[{key}]"
            )
            for key, value in constants.items()
        }
        given = {(k, j, last): -value for (j, k, last), value in given.items()} | given
        places, values = np.array(list(given), np.int64).reshape(-1, 3).T, np.array(list(given.values()), complex)
        if places.max(initial=0) >= size:
            raise InputError(f"{what} names operator {places.max()}, but there are {size} coefficients.")
    else:
        array = constants if scipy.sparse.issparse(constants) else checks.finite_array(constants, what)
        if array.shape != (size,) * 3:
            raise InputError(f"{what} has shape {array.shape}, but {size} coefficients need {(size,) * 3}.")
        entries = scipy.sparse.coo_array(array)
        places, values = np.array(entries.coords, np.int64), checks.finite_array(entries.data, what)
    limits.require_within(len(values), limits.EXPLICIT_ENTRIES, "structure constants", "Use LieSystem.from_oracles.")
    # Constants that come from traces hold rounding where they should be zero.
    noise = checks.ROUNDING * np.abs(values).max(initial=0)
    values = values.real * (np.abs(values.real) > noise) + 1j * values.imag * (np.abs(values.imag) > noise)
    places, values = places[:, values != 0], values[values != 0]
    order = np.lexsort(places[::-1]), np.lexsort(places[[2, 0, 1]])
    same_places = (places[:, order[0]] == places[[1, 0, 2]][:, order[1]]).all(axis=0)
    wrong = ~same_places | (np.abs(values[order[0]] + values[order[1]]) > _ROUNDING * np.abs(values[order[0]]) + noise)
    if wrong.any():
        j, k, last = min(places[:, order[0][wrong][0]].tolist(), places[[1, 0, 2]][:, order[1][wrong][0]].tolist())
        raise InputError(f"{what} is not antisymmetric: f[{j}, {k}, {last}] must be minus f[{k}, {j}, {last}].")
    algebra = Algebra(scipy.sparse.csr_array((values, (places[0], places[1] * size + places[2])), (size, size**2)))
    _require_jacobi(algebra)
    return algebra


def _require_jacobi(algebra: Algebra) -> None:
    """Three generic elements obey the identity only if all do."""
    elements = np.random.default_rng(0).standard_normal((3, algebra.size))
    a, b, c = (algebra.adjoint_of(element).T for element in elements)
    terms = [a @ (b @ elements[2]), b @ (c @ elements[0]), c @ (a @ elements[1])]
    size = np.abs(abs(a) @ (abs(b) @ np.abs(elements[2]))).max()
    if np.abs(sum(terms)).max() > 1e-9 * max(size, *(np.abs(term).max() for term in terms)):
        raise InputError("structure_constants break the Jacobi identity, so no operators have these commutators.")


def from_matrices(matrices: Sequence[Any]) -> Algebra:
    if not isinstance(matrices, list | tuple | np.ndarray) or not len(matrices):
        raise InputError(f"matrices must be a list of square matrices, not {checks.brief(matrices)}.")
    listed = [checks.square_matrix(matrix, f"matrices[{k}]") for k, matrix in enumerate(matrices)]
    size, side = len(listed), listed[0].shape[0]
    if any(matrix.shape[0] != side for matrix in listed):
        raise InputError("All of matrices must have the same shape.")
    limits.require_within(size, limits.DENSE_ROWS, "matrices", "Give sparse structure constants.")
    limits.require_within(side, limits.LIE_MATRIX_ROWS, "rows in a matrix", "Give structure constants.")
    flat = scipy.sparse.vstack([matrix.reshape(1, -1) for matrix in listed], "coo")
    used, columns = np.unique(flat.col, return_inverse=True)
    compact = scipy.sparse.csr_array((flat.data, (flat.row, columns)), (size, len(used)))
    gram = (compact @ compact.T.conj()).toarray()
    norms = np.sqrt(gram.diagonal().real)
    if not norms.all() or on_matrix(np.linalg.eigvalsh, gram / norms / norms[:, None])[0] < _ROUNDING:
        raise InputError("matrices are not linearly independent. Leave out those that depend on the others.")
    inverse = on_matrix(np.linalg.inv, gram)
    dual = compact.T.conj() @ scipy.sparse.csr_array(inverse * (np.abs(inverse) * norms * norms[:, None] > 1e-15))
    stacked, side_by_side, rows = scipy.sparse.vstack(listed, "csr"), scipy.sparse.hstack(listed, "csc"), []
    for j, matrix in enumerate(listed):
        left, right = (matrix @ side_by_side).tocoo(), (stacked @ matrix).tocoo()
        owners = np.r_[left.col // side, right.row // side]
        places = np.r_[
            left.row.astype(np.int64) * side + left.col % side, right.row.astype(np.int64) % side * side + right.col
        ]
        values = np.r_[left.data, -right.data]
        found = np.searchsorted(used, places).clip(max=len(used) - 1)
        others, extra = np.unique(places[used[found] != places], return_inverse=True)
        found[used[found] != places] = len(used) + extra
        commutators = scipy.sparse.csr_array((values, (owners, found)), (size, len(used) + len(others)))
        constants = commutators[:, : len(used)] @ dual
        residual = scipy.sparse.hstack([commutators[:, : len(used)] - constants @ compact, commutators[:, len(used) :]])
        if (wrong := abs(residual).power(2).sum(axis=1) ** 0.5 > _ROUNDING * norms * norms[j]).any():
            raise InputError(
                f"The commutator of matrices[{j}] and matrices[{wrong.argmax()}] is outside their span. Add it."
            )
        constants = constants.tocoo()
        kept = np.abs(constants.data) * norms[constants.col] > 1e-14 * np.abs(values).max(initial=0)
        places = 0 * constants.row[kept], constants.row[kept].astype(np.int64) * size + constants.col[kept]
        rows.append(scipy.sparse.csr_array((constants.data[kept], places), (1, size**2)))
    return Algebra(scipy.sparse.vstack(rows, "csr"), scipy.sparse.csr_array(flat))
