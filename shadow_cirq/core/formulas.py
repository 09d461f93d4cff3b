"""The classical functions that turn overlaps into an observable."""

import abc
import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse

Harmonics = tuple[tuple[int, int], ...]


class NonlinearTerm(abc.ABC):
    """A polynomial in the overlaps numbered `variables`."""

    variables: np.ndarray

    @abc.abstractmethod
    def at(self, points: np.ndarray) -> np.ndarray:
        """The value at each row of `points`, which has one column for each of `variables`."""

    @abc.abstractmethod
    def slope_bounds(self, ranges: np.ndarray) -> np.ndarray:
        """The largest slope in each variable, while none exceeds its range."""

    def error_terms(self, deviations: np.ndarray, ranges: np.ndarray) -> tuple[list[tuple[list[int], float]], float]:
        """Bounds on the standard error: of first order for groups of variables, and of second order."""
        sizes = self.slope_bounds(ranges) * deviations
        return [([k], size) for k, size in zip(self.variables.tolist(), sizes.tolist())], 0.0


@dataclasses.dataclass(frozen=True)
class WickProduct(NonlinearTerm):
    """`coefficient` times the Pfaffian of the matrix `offset + slopes @ x[variables]`.

    That matrix holds two-point functions. If they are at `equal_times`, its norm is at most 1.
    """

    coefficient: complex
    variables: np.ndarray
    offset: np.ndarray
    slopes: np.ndarray
    equal_times: bool = True

    def at(self, points: np.ndarray) -> np.ndarray:
        return self.coefficient * pfaffians(self.offset + np.tensordot(points, self.slopes, (1, 2)))

    @property
    def _upper_slopes(self) -> np.ndarray:
        return self.slopes[np.triu_indices(len(self.offset), 1)]

    def slope_bounds(self, ranges: np.ndarray) -> np.ndarray:
        # Each cofactor is the expectation of a shorter product, so it is at most 1.
        return abs(self.coefficient) * np.abs(self._upper_slopes).sum(axis=0)

    def error_terms(self, deviations: np.ndarray, ranges: np.ndarray) -> tuple[list[tuple[list[int], float]], float]:
        slopes = self._upper_slopes * deviations
        second_order = abs(self.coefficient) * float(np.abs(slopes**2).sum())
        if not self.equal_times or not slopes.size:
            return super().error_terms(deviations, ranges)[0], second_order
        # The cofactors form a matrix of norm at most 1, so their squares add up to at most half its size.
        size = abs(self.coefficient) * np.linalg.norm(slopes, 2) * math.sqrt(len(self.offset) / 2)
        return [(self.variables.tolist(), float(size))], second_order


class Spill(NamedTuple):
    """For `duration`, an operator's coefficients z obey dz/ds = inside @ z, and outside @ z is left out."""

    inside: scipy.sparse.csr_array
    outside: scipy.sparse.csr_array
    duration: float


class Leak(NamedTuple):
    """An operator with the coefficients `start` on a set that is not closed. Each operator has a norm of 1."""

    start: np.ndarray
    spills: tuple[Spill, ...]


@dataclasses.dataclass(frozen=True)
class Formula:
    """An observable as `constant + sum(weights[k] x[k]) + products`, in the real overlaps x.

    `scale` is the sum of the observable's absolute coefficients, which epsilon is relative to. `leak` is what the
    model leaves out, if it is approximate. For each (m, n) in `harmonics`, a correlator oscillates at sums of m levels
    of H_S less n others.
    """

    constant: complex
    weights: Mapping[int, complex]
    products: tuple[NonlinearTerm, ...]
    scale: float
    is_real: bool
    leak: Leak | None = None
    harmonics: Harmonics = ((1, 0),)

    def value(self, x: np.ndarray | Sequence[float] | Mapping[int, float]) -> complex:
        total = self.constant + sum(weight * x[k] for k, weight in self.weights.items())
        total += sum(product.at(np.array([[x[k] for k in product.variables]]))[0] for product in self.products)
        return complex(total.real if self.is_real else total)

    def sensitivity(self, ranges: np.ndarray) -> float:
        """The most the value moves, relative to `scale`, when each x[k] moves by ranges[k]."""
        total = sum(abs(weight) * ranges[k] for k, weight in self.weights.items())
        for product in self.products:
            total += product.slope_bounds(ranges[product.variables]) @ ranges[product.variables]
        return float(total / self.scale) if total else 0.0


def pfaffians(matrices: np.ndarray) -> np.ndarray:
    """The Pfaffian of each antisymmetric matrix in a stack, by elimination with pivoting."""
    rest = np.array(matrices, complex)
    each = np.arange(len(rest))
    result = np.ones(len(rest), complex)
    while rest.shape[1]:
        pivot = 1 + np.abs(rest[:, 0, 1:]).argmax(axis=1)
        rest[each, 1], rest[each, pivot] = rest[each, pivot], rest[each, 1]
        rest[each, :, 1], rest[each, :, pivot] = rest[each, :, pivot], rest[each, :, 1]
        head = rest[:, 0, 1]
        result *= np.where(pivot == 1, head, -head)
        ratios = rest[:, 0, 2:] / np.where(np.abs(head) < 1e-150, 1, head)[:, None]
        update = rest[:, 1, 2:, None] * ratios[:, None, :]
        rest = rest[:, 2:, 2:] + update - update.transpose(0, 2, 1)
    return result
