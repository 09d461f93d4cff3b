"""How exact a file's numbers are, and the symmetry and stability that their rounding hides."""

import math
import re
from typing import Any

import numpy as np
import scipy.sparse

from shadow_cirq.models.bosons.factorisation import semidefinite_within

_PARTS = re.compile(r"[+-]?0*+(\d*+)(?:[.,](0*+)(\d*+))?(?:[edq]?([+-]\d{1,4})|[edq](\d{1,4}))?", re.ASCII | re.I)
# Numbers typed by hand, such as 0.5 and 0.6, are exact and do not differ by rounding.
_FEWEST_DIGITS = 5
_COARSEST = 1e-3
_NOISE = 16 * np.finfo(float).eps


def coarsest_rounding(largest_bond: float, largest: float) -> float:
    """The most that rounding may explain. A large energy on the diagonal must not excuse a wrong bond."""
    return max(_COARSEST * largest_bond, _COARSEST**2 * largest)


class Precision:
    """A file is printed to a number of digits or of decimals, and its longest numbers show how many.

    Args:
        dtype: That of a binary file.
    """

    def __init__(self, dtype: Any = float) -> None:
        self._is_single = np.dtype(dtype) in (np.float32, np.complex64)
        self._digits, self._finest, self._coarsest, self._has_fractions = 0, math.inf, -math.inf, False
        self._place_of_longest, self._last = math.inf, ""

    def note(self, text: str) -> None:
        if text == self._last or not (match := _PARTS.fullmatch(text)):
            return
        self._last = text
        whole, zeros, rest, signed, unsigned = match.groups("")
        if whole or rest:
            place = int(signed or unsigned or 0) - len(zeros) - len(rest)
            digits = len(whole + zeros + rest) if whole else len(rest)
            if digits > self._digits or (digits == self._digits and place < self._place_of_longest):
                self._digits, self._place_of_longest = digits, place
            self._finest, self._coarsest = min(self._finest, place), max(self._coarsest, place)
            self._has_fractions = self._has_fractions or bool(zeros or rest)

    @property
    def _is_rounded(self) -> bool:
        return self._has_fractions and self._digits >= _FEWEST_DIGITS

    def errors(self, values: np.ndarray) -> np.ndarray:
        """The most by which rounding has moved each of these values of the file."""
        sizes, errors = np.abs(values), np.zeros(len(values))
        if self._is_rounded:
            with np.errstate(divide="ignore"):
                places = np.floor(np.log10(sizes)) + 1 - self._digits
            # With a fixed number of decimals, even the longest number reaches the finest place.
            if self._place_of_longest == self._finest:
                places = np.maximum(places, self._finest)
            errors = 0.501 * 10.0**places * (math.sqrt(2) if values.dtype.kind == "c" else 1)
        if self._is_single or (self._is_rounded and self._digits in (8, 9) and _print_as_singles(values)):
            errors += 4 * float(np.finfo(np.float32).eps) * sizes
        return errors

    def agree(self, first: np.ndarray, second: np.ndarray, largest_bond: float, largest: float) -> np.ndarray:
        """Where two values may be one number, rounded twice."""
        larger = np.where(np.abs(first) > np.abs(second), first, second)
        rounding = np.minimum(2 * self.errors(larger), coarsest_rounding(largest_bond, largest))
        # Only a fixed number of decimals rounds an entry to 0.
        rounding *= (self._finest == self._coarsest) | ((first != 0) & (second != 0))
        return np.abs(first / 2 - second / 2) <= (rounding + _NOISE * largest_bond + _NOISE * np.abs(larger)) / 2

    def symmetrised(self, matrix: Any, is_pairing: bool = False) -> Any:
        """Averages the entries that miss being Hermitian, or antisymmetric for a pairing, by no more than rounding."""
        if not self._applies_to(matrix):
            return matrix
        own = scipy.sparse.csr_array(matrix, dtype=np.result_type(matrix.dtype, float))
        partner = scipy.sparse.csr_array(-own.T if is_pairing else own.T.conj())
        rows, columns = (own != partner).nonzero()
        if not len(rows):
            return matrix
        first, second = own[rows, columns], partner[rows, columns]
        near = self.agree(first, second, abs(scipy.sparse.triu(own, 1)).max(), abs(own).max())
        places = rows[near], columns[near]
        mean = scipy.sparse.csr_array((first[near] / 2 + second[near] / 2, places), own.shape)
        return _like(matrix, own - scipy.sparse.csr_array((first[near], places), own.shape) + mean)

    def stabilised(self, stiffness: Any) -> Any:
        """A symmetric stiffness, in which a negative eigenvalue that rounding explains has become a zero mode."""
        result = self.symmetrised(stiffness)
        if not self._applies_to(result) or result.dtype.kind == "c":
            return result
        matrix = scipy.sparse.csr_array(result, dtype=float)
        if (matrix != matrix.T).nnz:
            return result
        errors = scipy.sparse.csr_array((self.errors(matrix.data), matrix.indices, matrix.indptr), matrix.shape)
        mended = semidefinite_within(matrix, np.minimum(errors.sum(axis=1), _COARSEST * np.abs(matrix.diagonal())))
        return result if mended is matrix else _like(stiffness, mended)

    def _applies_to(self, matrix: Any) -> bool:
        """What is not a finite square matrix is left for the system to refuse."""
        if not (self._is_rounded or self._is_single) or matrix.ndim != 2 or not 0 < matrix.shape[0] == matrix.shape[1]:
            return False
        return bool(np.isfinite(matrix.data if scipy.sparse.issparse(matrix) else matrix).all())


def _print_as_singles(values: np.ndarray) -> bool:
    """Single precision prints up to nine digits, of which only seven hold."""
    sample = values.real[:1000]
    with np.errstate(over="ignore"):
        return np.array_equal(sample.astype(np.float32).astype(str).astype(float), sample)


def _like(original: Any, matrix: scipy.sparse.csr_array) -> Any:
    return matrix if scipy.sparse.issparse(original) else matrix.toarray()
