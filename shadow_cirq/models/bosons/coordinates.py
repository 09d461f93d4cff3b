"""The operators O = T Y whose means a register holds, where Y = (P_0, Q_0, P_1, Q_1, ...)."""

import abc
import functools
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.sparse

from shadow_cirq.core.drift import Drift
from shadow_cirq.core.factors import Factor, Hermitian, Signs
from shadow_cirq.core.hamiltonians import BalancedHamiltonian
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.subsets import Subset
from shadow_cirq.models.expressions import Ket, Sparse, Weighted, combined, length, listed_kets, significant
from shadow_cirq.models.states import Means
from shadow_cirq.support.interrupts import on_matrix

Excitations = Sequence[tuple[Subset, float]]

_LARGEST_INVERTED = 1024
# An integral over time doubles a circuit, so reading directly is worth this much more in the size of the signal.
_PREFERENCE = 4


def symplectic(n_modes: int) -> scipy.sparse.csr_array:
    """Ω, with [Y_p, Y_q] = i hbar Ω[p, q]."""
    return scipy.sparse.kron(scipy.sparse.eye_array(n_modes), np.array([[0.0, -1], [1, 0]]), "csr")


def interleaved(n_modes: int) -> np.ndarray:
    """The letter of each of (P_0, P_1, ..., Q_0, Q_1, ...)."""
    return np.r_[0 : 2 * n_modes : 2, 1 : 2 * n_modes : 2]


def column_sum(matrix: scipy.sparse.csc_array, vector: Sparse) -> dict[int, complex]:
    """matrix @ vector."""
    spans = ((value, slice(*matrix.indptr[k : k + 2])) for k, value in vector.items())
    return combined(
        (value, dict(zip(matrix.indices[span].tolist(), matrix.data[span].tolist()))) for value, span in spans
    )


class Coordinates(abc.ABC):
    """dO/dt = -i H_S O + push. All the coordinates of a system give the same values."""

    drift: Drift
    push: Sparse = {}
    force: Sparse = {}
    """Ω times the linear terms of H."""
    sides = 1
    """2 if O holds only b, whose conjugates are implied."""

    @property
    def layout(self) -> Layout:
        return self.drift.hermitian.layout

    @abc.abstractmethod
    def transform(self) -> scipy.sparse.csr_array:
        """T."""

    @abc.abstractmethod
    def image(self, means: Sparse) -> Sparse:
        """T times a vector."""

    @abc.abstractmethod
    def weights_of(self, letter: int) -> Sparse | None:
        """w with Y[letter] = Re w·O, if one is known."""

    @abc.abstractmethod
    def rate(self, y: Sparse) -> Sparse:
        """w with d(y·Y)/dt = Re w·O + y·force."""

    @abc.abstractmethod
    def spread(self, variance: float, levels: Excitations) -> list[Weighted]:
        """T V T†, where V is `variance` on every letter, plus the value of each level on its modes."""

    def ratios_to(self, other: "Coordinates") -> tuple[Factor, ...] | None:
        """A product that takes these operators to the other's, if a diagonal one does."""
        return () if other is self else None

    @property
    def _may_integrate(self) -> bool:
        return self.drift.is_hermitian

    def split(self, y: Sparse, horizon: float) -> tuple[Sparse, Sparse]:
        """y·Y as Re w·O + rest·Y. The rest is better found by integrating its rate over the time `horizon`."""
        direct, rest = [], {}
        for letter, value in y.items():
            weights = self.weights_of(letter)
            if weights is None or not self._is_better_read_directly(letter, weights, horizon):
                rest[letter] = value
            else:
                direct.append((value, weights))
        return combined(direct), rest

    def _is_better_read_directly(self, letter: int, weights: Sparse, horizon: float) -> bool:
        if len(weights) == 1 and not letter & 1 or horizon == math.inf or not self._may_integrate:
            return True
        horizon = max(horizon, 1 / (self.drift.hermitian.norm_bound or math.inf))
        return length(weights) <= _PREFERENCE * horizon * length(self.rate({letter: 1}))

    def kets(self, momenta: Means, positions: Means) -> list[Ket]:
        """T times the means of a coherent state."""
        terms = []
        for kind, means in enumerate((momenta, positions)):
            terms.append((1.0, {2 * mode + kind: value for mode, value in means.listed.items()}))
            terms += [(x, dict.fromkeys((2 * modes.members() + kind).tolist(), 1.0)) for modes, x in means.described]
        return listed_kets(self.image(combined(terms)), self.layout)


class MatrixCoordinates(Coordinates):
    """dY/dt = Re(`velocity` O) + `force`."""

    def __init__(
        self,
        transform: scipy.sparse.sparray,
        velocity: scipy.sparse.sparray,
        force: np.ndarray,
        drift: Drift | None = None,
    ) -> None:
        self._transform, self._by_letter = scipy.sparse.csr_array(transform), scipy.sparse.csc_array(transform)
        self._transform.eliminate_zeros()
        self._rates = scipy.sparse.csc_array(velocity.T)
        self.drift = drift or Drift.of(scipy.sparse.csr_array(1j * transform @ velocity))
        self.force = {letter: force[letter] for letter in np.flatnonzero(force).tolist()}
        self.push = self.image(self.force)
        self.sandwiched = functools.lru_cache(maxsize=8)(self._sandwiched)

    def transform(self) -> scipy.sparse.csr_array:
        return self._transform

    def image(self, means: Sparse) -> Sparse:
        return column_sum(self._by_letter, means)

    def rate(self, y: Sparse) -> Sparse:
        return column_sum(self._rates, y)

    @cached_property
    def _alone(self) -> dict[int, Sparse]:
        """The letters that have a row of T to themselves, each with the largest such row."""
        matrix = self._transform
        rows = np.flatnonzero(np.diff(matrix.indptr) == 1)
        rows = rows[np.argsort(np.abs(matrix.data[matrix.indptr[rows]]), kind="stable")]
        places = matrix.indptr[rows]
        return {
            p: {row: 1 / x}
            for row, p, x in zip(rows.tolist(), matrix.indices[places].tolist(), matrix.data[places].tolist())
        }

    @cached_property
    def inverse(self) -> tuple[np.ndarray, np.ndarray]:
        """A pseudo-inverse of T, and the letters that it recovers."""
        sizes = np.sqrt(abs(self._transform).power(2).sum(axis=0))
        scaled = self._transform.toarray() / np.where(sizes, sizes, 1)
        inverse = on_matrix(np.linalg.pinv, scaled, 1e-7)
        is_exact = np.abs(inverse @ scaled - np.eye(len(sizes))).max(axis=1) < 1e-12
        return inverse / np.where(sizes, sizes, 1)[:, None], is_exact

    def weights_of(self, letter: int) -> Sparse | None:
        if letter in self._alone or self.layout.size > _LARGEST_INVERTED or not self.inverse[1][letter]:
            return self._alone.get(letter)
        return significant(self.inverse[0][letter])

    def spread(self, variance: float, levels: Excitations) -> list[Weighted]:
        return self.sandwiched(variance, tuple(levels))

    def _sandwiched(self, variance: float, levels: Excitations) -> list[Weighted]:
        variances = np.full(self._transform.shape[1] // 2, variance)
        for modes, value in levels:
            variances[modes.members()] += value
        return self.spread_of(scipy.sparse.diags_array(np.repeat(variances, 2)))

    def spread_of(self, covariance: scipy.sparse.sparray) -> list[Weighted]:
        matrix = scipy.sparse.csr_array(self._transform @ covariance @ self._transform.T.conj())
        matrix, level = (matrix + matrix.T.conj()) / 2, float(matrix.diagonal().real.max())
        if abs(matrix - level * scipy.sparse.eye_array(matrix.shape[0])).max() <= 1e-15 * abs(level):
            return [(level, ())] if level else []
        return [(1.0, (Hermitian(BalancedHamiltonian(matrix)),))]

    def ratios_to(self, other: Coordinates) -> tuple[Factor, ...] | None:
        old = self._transform
        if other is self or not isinstance(other, MatrixCoordinates) or (new := other.transform()).shape != old.shape:
            return super().ratios_to(other)
        sizes = abs(old).power(2).sum(axis=1)
        ratios = (new * old.conj()).sum(axis=1).real / np.where(sizes, sizes, 1)
        if (abs(new - old * ratios[:, None]).sum(axis=1) > 1e-14 * abs(new).sum(axis=1)).any():
            return None
        diagonal = scipy.sparse.diags_array(ratios, format="csr")
        return () if np.abs(ratios - 1).max() < 1e-15 else (Hermitian(BalancedHamiltonian(diagonal)),)


class QuadratureCoordinates(MatrixCoordinates):
    """O is Y itself, each letter times a scale, with all the momenta first. Its H_S need not be Hermitian."""

    _may_integrate = False

    def __init__(self, rate: scipy.sparse.sparray, force: np.ndarray, scales: np.ndarray) -> None:
        order = interleaved(len(scales) // 2)
        transform, back = (scipy.sparse.diags_array(values, format="csr")[order] for values in (scales, 1 / scales))
        super().__init__(transform, rate @ back.T, force)


class ModeCoordinates(MatrixCoordinates):
    """O_j = (Q_j + i P_j)/sqrt 2, for H = b† h b and a state whose spread has no preferred phase."""

    sides, _may_integrate = 2, False

    def __init__(self, hopping: scipy.sparse.csr_array, force: np.ndarray) -> None:
        n = hopping.shape[0]
        rows = max(n, 2)
        transform = scipy.sparse.kron(scipy.sparse.eye_array(rows, n), np.array([[1j, 1]]) / math.sqrt(2), "csr")
        padded = hopping.copy()
        padded.resize((rows, rows))
        super().__init__(transform, -2j * transform.T.conj() @ padded, force, Drift.of(padded))

    def weights_of(self, letter: int) -> Sparse:
        return {letter >> 1: math.sqrt(2) * (1 if letter & 1 else -1j)}

    def spread(self, variance: float, levels: Excitations) -> list[Weighted]:
        halves = [(-value / 2, (Signs(self.layout, modes),)) for modes, value in levels]
        return [(variance + sum(value / 2 for _, value in levels), ()), *halves]
