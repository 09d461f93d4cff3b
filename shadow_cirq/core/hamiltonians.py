"""The shadow Hamiltonian H_S: an explicit matrix, or a rule that is never expanded."""

import abc
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import scipy.sparse

from shadow_cirq.core.layout import Layout
from shadow_cirq.support import LimitError

_BALANCING_STEPS = 12


class ShadowHamiltonian(abc.ABC):
    """A Hermitian operator on the rows of `layout`. Unless it `has_entries`, no part of it can be read."""

    layout: Layout
    has_entries: ClassVar[bool] = True

    @property
    @abc.abstractmethod
    def spectral_bounds(self) -> tuple[float, float]:
        """An interval that holds every eigenvalue."""

    @abc.abstractmethod
    def matrix(self) -> scipy.sparse.csr_array:
        """The whole operator, by row number. Raises `LimitError` if it cannot be held."""

    def submatrix(self, numbers: np.ndarray) -> scipy.sparse.csr_array:
        """The rows and columns with these ascending numbers."""
        return self.matrix()[numbers][:, numbers]

    def commuting_parts(self) -> Sequence[Self]:
        """Parts that add up to it and commute. Itself, if it knows of no others."""
        return [self]

    @cached_property
    def norm_bound(self) -> float:
        return max(map(abs, self.spectral_bounds))


class MatrixHamiltonian(ShadowHamiltonian):
    """H_S as a sparse matrix."""

    def __init__(self, matrix: scipy.sparse.csr_array, layout: Layout | None = None) -> None:
        self._matrix = matrix
        self.layout = layout or Layout((matrix.shape[0],))

    @cached_property
    def spectral_bounds(self) -> tuple[float, float]:
        centres = self._matrix.diagonal().real
        weights = np.ones(len(centres)) if self.balance is None else self.balance
        radii = np.maximum(abs(self._matrix) @ weights / weights - np.abs(centres), 0)
        return float((centres - radii).min()), float((centres + radii).max())

    @property
    def balance(self) -> np.ndarray | None:
        return None

    def matrix(self) -> scipy.sparse.csr_array:
        return self._matrix


class BalancedHamiltonian(MatrixHamiltonian):
    """A sparse matrix whose norm is bounded by sum_k |H[j, k]| balance[k]/balance[j], and not by its row sums.

    For a mass on d springs that is the square root of 2d, where a row sum is d.
    """

    @cached_property
    def balance(self) -> np.ndarray:
        """Positive weights close to the leading eigenvector of |H|."""
        sizes = abs(self._matrix)
        weights, damping = np.ones(sizes.shape[0]), float(sizes.data.max(initial=0))
        for _ in range(_BALANCING_STEPS if damping else 0):
            weights = np.sqrt(weights * (sizes @ weights / damping + 1e-3 * weights))
            weights = np.maximum(weights / weights.max(), 1e-6)
        # Few distinct weights make few distinct angles, and the same ones on every machine.
        weights = np.exp2(np.round(64 * np.log2(weights)) / 64)
        is_worth_it = (sizes @ weights / weights).max() < 0.97 * sizes.sum(axis=1).max()
        return weights if is_worth_it else np.ones(len(weights))


class OracleHamiltonian(ShadowHamiltonian):
    """H_S known only through a user's block encoding, which this layer carries without opening."""

    has_entries = False

    def __init__(self, encoding: Any, layout: Layout) -> None:
        self.encoding = encoding
        self.layout = layout

    @property
    def spectral_bounds(self) -> tuple[float, float]:
        return self.encoding.shift - self.encoding.alpha, self.encoding.shift + self.encoding.alpha

    def matrix(self) -> scipy.sparse.csr_array:
        raise LimitError(
            "A system given by oracles has no matrix, so it has no classical reference and runs only by "
            "method='qsp'. Build a small instance from matrices to compare with."
        )
