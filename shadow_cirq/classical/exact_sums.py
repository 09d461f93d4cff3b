"""A few particles among 2^60 empty cells: sums whose large terms cancel are added up as fractions."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from shadow_cirq.core.formulas import Formula

# The error of one overlap of the reference.
_ACCURACY = 1e-12


class ExactMean(float):
    """A mean over sets of alike cells, with the `fraction` that it rounds and the `error` that its overlaps leave."""

    fraction: Fraction
    error: float

    @classmethod
    def of(cls, weights: np.ndarray, parts: Sequence[np.ndarray], sizes: Sequence[int], is_pure: bool) -> "ExactMean":
        """If `is_pure`, an overlap that cannot be told from 0 or ±1 is one of a full or an empty region."""
        values, is_certain = weights, np.ones(len(weights), bool)
        for part in parts:
            is_whole = is_pure & (np.abs(part - np.rint(part)) < _ACCURACY)
            values, is_certain = values * np.where(is_whole, np.rint(part), part), is_certain & is_whole
        fraction = sum((Fraction(value) * size for value, size in zip(values.tolist(), sizes)), Fraction()) / sum(sizes)
        mean = cls(fraction)
        mean.fraction = fraction
        mean.error = _ACCURACY * float((np.abs(weights) * ~is_certain) @ np.array(sizes, float)) / sum(sizes)
        return mean


def value_and_rounding(formula: Formula, row: Sequence[float]) -> tuple[complex, complex]:
    """The error is 0 unless rounding shows in the first ten digits of the value, or its first ten decimals."""
    means = [(weight, x) for k, weight in formula.weights.items() if isinstance(x := row[k], ExactMean)]
    value, error = formula.value(row), sum(abs(weight) * mean.error for weight, mean in means)
    if not means:
        return value, 0j
    terms = [(formula.constant, Fraction(1)), *((weight, mean.fraction) for weight, mean in means)]
    sizes = [abs(part) for weight, _ in terms for part in (weight.real, weight.imag) if part]
    # Coefficients that differ by more than powers of two were rounded when they were added.
    is_dyadic = len({math.frexp(size)[0] for size in sizes}) == 1
    is_linear = len(means) == len(formula.weights) and not formula.products
    error += 0 if is_dyadic and is_linear else 2**-50 * sum(sizes)
    if is_linear:
        real = sum(Fraction(weight.real) * x for weight, x in terms)
        value = complex(real, 0 if formula.is_real else sum(Fraction(weight.imag) * x for weight, x in terms))
    return value, error * (error > 1e-10 * max(abs(value), 1)) * (1 if formula.is_real else 1 + 1j)
