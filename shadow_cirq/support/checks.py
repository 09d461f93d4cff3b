"""Checks on numbers as they enter the package."""

import cmath
import difflib
import numbers
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from shadow_cirq.support import limits
from shadow_cirq.support.errors import InputError

# Two coefficients count as equal within this fraction of their size. Never absolute: units are the user's.
RELATIVE_TOLERANCE = 1e-12

# A change of basis leaves every entry, a zero too, off by up to this many units in the last place of the norm.
_ROUNDING_UNITS = 16
ROUNDING = _ROUNDING_UNITS * float(np.finfo(float).eps)
_SINGLE_ROUNDING = _ROUNDING_UNITS * float(np.finfo(np.float32).eps)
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
    if number.imag and not are_real([number], 0, rounding_of(value)):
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


def rounding_of(*arrays: Any) -> float:
    """The share of their norm that rounding accounts for, in the coarsest of the arrays."""
    return _SINGLE_ROUNDING if any(map(_is_single_precision, arrays)) else ROUNDING


def _is_single_precision(array: Any) -> bool:
    """Judged by the digits, which survive a cast, an operator and a saved file, as the dtype does not."""
    try:
        if scipy.sparse.issparse(array):
            array = (array if array.format in ("csr", "csc") else array.tocoo()).data
        # A large real array would take longer to make complex than to check.
        is_real = isinstance(array, np.ndarray) and array.dtype.kind == "f"
        values = np.asarray(array, float if is_real else complex).ravel().view(float)
    except (TypeError, ValueError, OverflowError):
        return False
    with np.errstate(over="ignore"):
        singles = values.astype(np.float32)
    if not np.array_equal(singles, values):
        return False
    # Numbers such as 0.5 and 1e9 are exact in both precisions, so they say nothing.
    long = values[singles.view(np.uint32) & 0xFF != 0]
    return any(float(f"{value:.7g}") != value for value in long[:64].tolist())


def normalisation_tolerance(state: Any) -> float:
    """Cirq's default simulator drifts, in single precision."""
    return max(1e-5, rounding_of(state) ** 0.5)


def norm_of(*matrices: scipy.sparse.csr_array) -> float:
    """The largest sum over a row."""
    return max(float(abs(matrix).sum(axis=1).max(initial=0)) for matrix in matrices)


def are_real(values: Iterable[complex], size: float, rounding: float = ROUNDING) -> bool:
    """Whether the imaginary parts are rounding, of each number or of the whole, whose `size` is given."""
    return all(abs(c.imag) <= max(RELATIVE_TOLERANCE, rounding) * max(size, abs(c)) for c in values)


def first_mismatch(
    matrix: scipy.sparse.csr_array, partner: scipy.sparse.csr_array, noise: float = 0.0
) -> tuple[int, int] | None:
    """Where two matrices differ by more than rounding and than `noise`, seen from the larger entry; None if nowhere."""
    gap = (matrix - partner).tocoo()
    if not gap.nnz:
        return None
    # The wider tolerance scales with the entries nearby, so a strong term elsewhere cannot hide half a weak bond.
    nearby = np.maximum(abs(matrix).max(axis=1).toarray(), abs(partner).max(axis=1).toarray()).ravel()
    # Rounding fills both halves of some bonds. If every difference is a missing half, little of it is believed.
    has_both_halves = (matrix != partner).multiply(matrix != 0).multiply(partner != 0).count_nonzero()
    floor = noise if has_both_halves else 2 * noise / _ROUNDING_UNITS
    wrong = np.abs(gap.data) > np.maximum(RELATIVE_TOLERANCE * np.maximum(nearby[gap.row], nearby[gap.col]), floor)
    if not wrong.any():
        return None
    row, column = int(gap.row[wrong][0]), int(gap.col[wrong][0])
    return (row, column) if abs(matrix[row, column]) >= abs(partner[row, column]) else (column, row)


def hermitian_matrix(value: Any, what: str, noise: float | None = None) -> scipy.sparse.csr_array:
    """`noise` is the asymmetry to forgive anywhere: by default, rounding of the whole matrix in its own precision."""
    matrix = square_matrix(value, what)
    adjoint = matrix.T.conj(copy=False).tocsr()
    if mismatch := first_mismatch(matrix, adjoint, rounding_of(value) * norm_of(matrix) if noise is None else noise):
        j, k = mismatch
        raise InputError(
            f"{what} is not Hermitian: {what}[{j}, {k}] is {matrix[j, k]:.12g}, so {what}[{k}, {j}] must be "
            f"its conjugate, but is {matrix[k, j]:.12g}. Give both halves of every bond."
        )
    exact = np.array_equal(matrix.indices, adjoint.indices) and np.array_equal(matrix.data, adjoint.data)
    return matrix if exact else (matrix + adjoint) / 2


def require_terms(count: int, size: Any, name: str) -> None:
    """An empty operator is H = 0 if its `size` is given. Otherwise its terms were probably lost."""
    if not count and size is None:
        raise InputError(f"The Hamiltonian has no terms. For H = 0, give {name}. {CUT_OFF_ADVICE}")


def mode_count(n_modes: Any, named: int) -> int:
    """As given, or else as many as the Hamiltonian names."""
    if n_modes is None and not named:
        raise InputError(f"The Hamiltonian acts on no mode, so give n_modes. {CUT_OFF_ADVICE}")
    return whole_number(named if n_modes is None else n_modes, "n_modes", minimum=1)


def brief(value: Any) -> str:
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else f"a {type(value).__name__}"
