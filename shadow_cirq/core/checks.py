"""Checks on numbers as they enter the package."""

import cmath
import difflib
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from shadow_cirq.core import limits
from shadow_cirq.core.errors import InputError

# Two coefficients count as equal within this fraction of their size. Never absolute: units are the user's.
RELATIVE_TOLERANCE = 1e-12

CUT_OFF_ADVICE = (
    "OpenFermion drops terms below 1e-8 when it adds operators; if your units are that small, "
    "build the operator with coefficients near 1 and rescale it afterwards."
)


def finite_number(value: Any, what: str) -> complex:
    symbols = getattr(value, "free_symbols", None)
    if symbols:
        names = ", ".join(sorted(map(str, symbols)))
        raise InputError(f"{what} has the free symbols {names}. Substitute values for them first.")
    try:
        if isinstance(value, Sequence) or np.ndim(value):
            raise TypeError
        number = complex(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be a number, not {brief(value)}.") from None
    if not cmath.isfinite(number):
        raise InputError(f"{what} is not finite: {value}. Replace it with a finite number.")
    return number


def real_number(value: Any, what: str) -> float:
    number = finite_number(value, what)
    if abs(number.imag) > RELATIVE_TOLERANCE * abs(number.real):
        raise InputError(f"{what} must be real, not {value}.")
    return number.real


def whole_number(value: Any, what: str, minimum: int | None = 0) -> int:
    exact_float = isinstance(value, float) and value.is_integer() and abs(value) <= 2**53
    if isinstance(value, bool) or not (isinstance(value, numbers.Integral) or exact_float):
        raise InputError(f"{what} must be a whole number, not {brief(value)}.")
    if minimum is not None and int(value) < minimum:
        raise InputError(f"{what} must be at least {minimum}, not {value}.")
    return int(value)


def flag(value: Any, what: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{what} must be True or False, not {brief(value)}.")
    return bool(value)


def accuracy(epsilon: Any) -> float:
    value = real_number(epsilon, "epsilon")
    if not limits.SMALLEST_EPSILON <= value < 1:
        raise InputError(f"epsilon must be at least {limits.SMALLEST_EPSILON:g} and below 1, not {epsilon}.")
    return value


def shot_count(shots: Any) -> int:
    count = whole_number(shots, "shots", minimum=1)
    limits.require_within(count, limits.SHOTS, "shots", "Use shots=None for exact probabilities.")
    return count


def seed_sequence(seed: Any) -> np.random.SeedSequence:
    if isinstance(seed, np.random.Generator | np.random.RandomState):
        return np.random.SeedSequence(int.from_bytes(seed.bytes(16)))
    return np.random.SeedSequence(None if seed is None else whole_number(seed, "seed"))


def one_of(value: Any, choices: Sequence[str], what: str) -> str:
    if isinstance(value, str) and value in choices:
        return value
    nearest = difflib.get_close_matches(str(value).lower(), choices, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    raise InputError(f"{what} must be one of {', '.join(map(repr, choices))}, not {brief(value)}.{hint}")


def finite_array(value: Any, what: str) -> np.ndarray:
    try:
        array = np.asarray(value.toarray() if scipy.sparse.issparse(value) else value)
    except ValueError:
        raise InputError(f"{what} must be a rectangular array of numbers.") from None
    if array.dtype.kind not in "biufc":
        entries = [finite_number(entry, f"An entry of {what}") for entry in array.ravel().tolist()]
        array = np.reshape(entries, array.shape)
    if not np.isfinite(array).all():
        where = tuple(int(i) for i in np.argwhere(~np.isfinite(array))[0])
        finite_number(array[where], f"{what}{list(where) or ''}")
    return array.astype(complex if array.dtype.kind == "c" else float)


def coefficients(terms: dict[Any, Any], what: str) -> np.ndarray:
    try:
        values = np.fromiter(terms.values(), complex, len(terms))
        if np.isfinite(values).all():
            return values
    except (TypeError, ValueError, OverflowError):
        pass
    symbols = {str(symbol) for value in terms.values() for symbol in getattr(value, "free_symbols", ())}
    if symbols:
        raise InputError(f"{what} has the free symbols {', '.join(sorted(symbols))}. Substitute values first.")
    return np.array([finite_number(c, f"The coefficient of {term} in {what}") for term, c in terms.items()])


def square_matrix(value: Any, what: str) -> scipy.sparse.csr_array:
    """A private, canonical copy of a dense or sparse matrix; real if its entries are."""
    if not scipy.sparse.issparse(value):
        value = finite_array(value, what)
    if value.ndim != 2 or value.shape[0] != value.shape[1] or not value.shape[0]:
        raise InputError(f"{what} must be a square matrix with at least one row, not of shape {value.shape}.")
    limits.require_within(value.shape[0], limits.EXPLICIT_MODES, f"rows in {what}", "Use a lattice.")
    matrix = scipy.sparse.csr_array(value, dtype=complex if value.dtype.kind == "c" else float, copy=True)
    matrix.sum_duplicates()
    if not np.isfinite(matrix.data).all():
        entries = matrix.tocoo()
        first = np.argmin(np.isfinite(entries.data))
        finite_number(entries.data[first], f"{what}[{entries.row[first]}, {entries.col[first]}]")
    matrix.eliminate_zeros()
    return matrix if matrix.data.imag.any() else matrix.real


def first_mismatch(matrix: scipy.sparse.csr_array, partner: scipy.sparse.csr_array) -> tuple[int, int] | None:
    """Where two matrices differ by more than rounding, seen from the larger entry; None if nowhere."""
    gap = (matrix - partner).tocoo()
    if not gap.nnz:
        return None
    # Rounding scales with the entries nearby, so a strong term elsewhere cannot hide half a weak bond.
    nearby = np.maximum(abs(matrix).max(axis=1).toarray(), abs(partner).max(axis=1).toarray()).ravel()
    wrong = np.abs(gap.data) > RELATIVE_TOLERANCE * np.maximum(nearby[gap.row], nearby[gap.col])
    if not wrong.any():
        return None
    row, column = int(gap.row[wrong][0]), int(gap.col[wrong][0])
    return (row, column) if abs(matrix[row, column]) >= abs(partner[row, column]) else (column, row)


def hermitian_matrix(value: Any, what: str) -> scipy.sparse.csr_array:
    matrix = square_matrix(value, what)
    adjoint = matrix.T.conj(copy=False).tocsr()
    if mismatch := first_mismatch(matrix, adjoint):
        j, k = mismatch
        raise InputError(
            f"{what} is not Hermitian: {what}[{j}, {k}] is {matrix[j, k]:.12g}, so {what}[{k}, {j}] must be "
            f"its conjugate, but is {matrix[k, j]:.12g}. Give both halves of every bond."
        )
    exact = np.array_equal(matrix.indices, adjoint.indices) and np.array_equal(matrix.data, adjoint.data)
    return matrix if exact else (matrix + adjoint) / 2


def brief(value: Any) -> str:
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else f"a {type(value).__name__}"
