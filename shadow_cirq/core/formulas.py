"""The classical functions that turn overlaps into an observable."""

import dataclasses
from collections.abc import Mapping

import numpy as np


@dataclasses.dataclass(frozen=True)
class WickProduct:
    """`coefficient` times the Pfaffian of the matrix `offset + slopes @ x[variables]`.

    That matrix holds two-point functions, so its norm is at most 1. No variable stands in more than two
    entries of its upper triangle, so the product is at most quadratic in each.
    """

    coefficient: complex
    variables: np.ndarray
    offset: np.ndarray
    slopes: np.ndarray

    def at(self, points: np.ndarray) -> np.ndarray:
        """The value at each row of `points`, which has one column for each of `variables`."""
        return self.coefficient * pfaffians(self.offset + np.tensordot(points, self.slopes, (1, 2)))

    @property
    def upper_slopes(self) -> np.ndarray:
        return self.slopes[np.triu_indices(len(self.offset), 1)]


@dataclasses.dataclass(frozen=True)
class Formula:
    """An observable as `constant + sum(weights[k] x[k]) + products`, in the real overlaps x.

    `scale` is the sum of the observable's absolute coefficients, which epsilon is relative to.
    """

    constant: complex
    weights: Mapping[int, complex]
    products: tuple[WickProduct, ...]
    scale: float
    is_real: bool

    def value(self, x: np.ndarray | Mapping[int, float]) -> complex:
        total = self.constant + sum(weight * x[k] for k, weight in self.weights.items())
        total += sum(product.at(np.array([[x[k] for k in product.variables]]))[0] for product in self.products)
        return complex(total.real if self.is_real else total)

    def sensitivity(self, ranges: np.ndarray) -> float:
        """The most the value moves, relative to `scale`, when each x[k] moves by ranges[k]."""
        total = sum(abs(weight) * ranges[k] for k, weight in self.weights.items())
        for product in self.products:
            # Each cofactor is the expectation of a shorter product, so it is at most 1.
            slopes = np.abs(product.upper_slopes).sum(axis=0)
            total += abs(product.coefficient) * slopes @ ranges[product.variables]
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
