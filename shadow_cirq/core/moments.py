"""Moments of bosonic quadratures, and plain products of values, as polynomials in overlaps."""

import dataclasses
import functools
import math
from collections.abc import Callable

import numpy as np

from shadow_cirq.core.formulas import NonlinearTerm

_BATCH_ENTRIES = 2**20


@dataclasses.dataclass(frozen=True)
class QuadratureMoment(NonlinearTerm):
    """`coefficient` times the derivative, `powers[a]` times in each s_a at s = 0, of

        exp(sum_a mean[a] s_a + sum_ab pairing[a, b] s_a s_b) prod_j L_counts[j](-(u_j·s)² - (w_j·s)²).

    L is the Laguerre polynomial, which adds the photons of a Fock state. `offset + slopes @ x[variables]` holds the
    means, then the upper triangle of `pairing` row by row, then u_0, w_0, u_1, ...
    """

    coefficient: complex
    variables: np.ndarray
    offset: np.ndarray
    slopes: np.ndarray
    powers: tuple[int, ...]
    counts: tuple[int, ...] = ()

    def at(self, points: np.ndarray) -> np.ndarray:
        return self.coefficient * self._derivative(self.offset + points @ self.slopes.T)

    def slope_bounds(self, ranges: np.ndarray) -> np.ndarray:
        # Every sign in the polynomial is positive, so its slopes are largest where all its inputs are.
        step = 1e-20 * np.where(ranges > 0, ranges, 1)
        inputs = np.abs(self.offset) + (ranges + 1j * np.diag(step)) @ np.abs(self.slopes).T
        return abs(self.coefficient) * self._derivative(inputs).imag / step

    def _derivative(self, inputs: np.ndarray) -> np.ndarray:
        batch = max(_BATCH_ENTRIES // math.prod(power + 1 for power in self.powers), 1)
        parts = [self._top_coefficient(inputs[k : k + batch].T) for k in range(0, len(inputs), batch)]
        return np.concatenate([np.zeros(0, complex), *parts]) * math.prod(map(float, map(math.factorial, self.powers)))

    def _top_coefficient(self, inputs: np.ndarray) -> np.ndarray:
        """Multiplies out the power series, with one axis for each s and a last one for the points."""
        size, degree = len(self.powers), sum(self.powers)
        rows, columns = np.triu_indices(size)
        means, pairing, responses = np.split(inputs, [size, size + len(rows)])
        series = np.zeros((*(power + 1 for power in self.powers), inputs.shape[1]), complex)
        series[(0,) * size] = 1
        factorials = [1 / k for k in range(1, degree + 1)]
        groups: list[tuple[int, ...]] = [*zip(range(size)), *zip(rows.tolist(), columns.tolist())]
        for axes, weight in zip(groups, (*means, *pairing)):
            if weight.any():
                terms = min(self.powers[axis] // axes.count(axis) for axis in axes)
                series = _function_of(series, functools.partial(_raised, axes=axes, weight=weight), factorials[:terms])
        for count, pair in zip(self.counts, responses.reshape(-1, 2, size, inputs.shape[1])):
            ratios = [(count - k) / (k + 1) ** 2 for k in range(min(count, degree // 2))]
            series = _function_of(series, functools.partial(_times_squares, directions=pair), ratios)
        return series[(-1,) * size]


def _raised(series: np.ndarray, axes: tuple[int, ...], weight: np.ndarray) -> np.ndarray:
    """The series times the weight and an s for each axis, without the powers that it has no room for."""
    for axis in axes:
        series = np.roll(series, 1, axis)
        series[(slice(None),) * axis + (0,)] = 0
    return weight * series


def _times_squares(series: np.ndarray, directions: np.ndarray) -> np.ndarray:
    def along(factor: np.ndarray, direction: np.ndarray) -> np.ndarray:
        return np.sum([_raised(factor, (axis,), weight) for axis, weight in enumerate(direction)], axis=0)

    return np.sum([along(along(series, direction), direction) for direction in directions], axis=0)


def _function_of(series: np.ndarray, times: Callable[[np.ndarray], np.ndarray], ratios: list[float]) -> np.ndarray:
    """The series times 1 + r_0 x (1 + r_1 x (1 + ...)), where `times` multiplies by x."""
    total = series
    for ratio in reversed(ratios):
        total = series + ratio * times(total)
    return total
