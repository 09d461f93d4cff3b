"""A quadratic bosonic Hamiltonian held as matrices."""

import dataclasses
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from shadow_cirq.core.subsets import Subset, listed
from shadow_cirq.models.bosons.coordinates import (
    Coordinates,
    MatrixCoordinates,
    ModeCoordinates,
    QuadratureCoordinates,
    interleaved,
    symplectic,
)
from shadow_cirq.models.bosons.factorisation import incidence_factor, square_factor
from shadow_cirq.models.bosons.weyl import Symbol
from shadow_cirq.models.expressions import combined
from shadow_cirq.models.gaps import ZERO, is_diagonalised, levels_of
from shadow_cirq.support import InputError, checks

# Rounding in Γ gives a zero mode a frequency of up to this fraction of those of its neighbours.
_ZERO_FREQUENCY = 3e-7
_FINEST = 1e-13


class Springs(NamedTuple):
    """Spring k joins `first[k]` to `second[k]`, or to a wall if they are equal."""

    first: np.ndarray
    second: np.ndarray
    constants: np.ndarray

    def incidence(self, n_modes: int) -> scipy.sparse.csr_array:
        """Column k is the stretch of spring k."""
        columns = np.arange(len(self.first))
        values = np.r_[np.ones(len(columns)), -1.0 * (self.first != self.second)]
        places = np.r_[self.first, self.second], np.r_[columns, columns]
        return scipy.sparse.csr_array((values, places), (n_modes, len(columns)))


@dataclasses.dataclass(frozen=True, eq=False)
class Quadratic:
    """H = Y^T gamma Y/2 + drive·Y + constant + sum(mode_constants), in the letters of `weyl`.

    `factors` are a user's own. Row p of `followers` writes the letter p in the others, where massless coordinates
    were condensed, and `uncondensed` is the stiffness before that.
    """

    gamma: scipy.sparse.csr_array
    drive: np.ndarray
    constant: float = 0.0
    mode_constants: np.ndarray | None = None
    hbar: float = 1.0
    is_mechanical: bool = False
    springs: Springs | None = None
    factors: tuple[scipy.sparse.csr_array, scipy.sparse.csr_array] | None = None
    followers: dict[int, dict[int, complex]] = dataclasses.field(default_factory=dict)
    uncondensed: scipy.sparse.csr_array | None = None

    @property
    def n_modes(self) -> int:
        return len(self.drive) // 2

    @cached_property
    def _omega(self) -> scipy.sparse.csr_array:
        return symplectic(self.n_modes)

    @cached_property
    def conserves_number(self) -> bool:
        turned = scipy.sparse.csr_array(self._omega @ self.gamma @ self._omega.T)
        return checks.first_mismatch(self.gamma, turned, checks.ROUNDING * checks.norm_of(turned)) is None

    @cached_property
    def hopping(self) -> scipy.sparse.csr_array:
        gamma = self.gamma
        matrix = (gamma[::2, ::2] + gamma[1::2, 1::2] + 1j * (gamma[::2, 1::2] - gamma[1::2, ::2])) / 2
        return scipy.sparse.csr_array(matrix)

    @cached_property
    def _has_springs(self) -> bool:
        return self.springs is not None and self.springs.constants.min(initial=0) >= 0

    @cached_property
    def _incidence(self) -> scipy.sparse.csr_array | None:
        return self._factor_by(incidence_factor)

    @cached_property
    def _square(self) -> scipy.sparse.csr_array | None:
        return self._factor_by(square_factor)

    def _factor_by(self, method: Callable[[scipy.sparse.csr_array], Any]) -> scipy.sparse.csr_array | None:
        """B. For masses, its first n columns are their momenta."""
        if not self.is_mechanical:
            order = interleaved(self.n_modes)
            factor = method(self.gamma[order][:, order])
            return None if factor is None else factor[np.argsort(order)]
        if self.springs is not None and self._has_springs:
            stretches = self.springs.incidence(self.n_modes) * np.sqrt(self.springs.constants)
        elif (stretches := method(self.gamma[1::2, 1::2])) is None:
            return None
        momenta = scipy.sparse.diags_array(np.sqrt(self.gamma.diagonal()[::2]))
        return scipy.sparse.block_diag([momenta, stretches], "csr")[np.argsort(interleaved(self.n_modes))]

    @property
    def is_semidefinite(self) -> bool:
        return self._incidence is not None or self._square is not None

    @cached_property
    def is_stable(self) -> bool:
        """Whether one of its H_S is Hermitian."""
        if self.factors is not None and self._factored.drift.is_hermitian:
            return True
        return self.conserves_number or self.is_semidefinite

    def _coords_of(
        self, first: scipy.sparse.csr_array, second: scipy.sparse.sparray | None = None
    ) -> MatrixCoordinates:
        second = first.T if second is None else second
        if (missing := 2 - first.shape[1]) > 0:
            first = scipy.sparse.hstack([first, scipy.sparse.csr_array((first.shape[0], missing))])
            second = scipy.sparse.vstack([second, scipy.sparse.csr_array((missing, first.shape[0]))])
        return MatrixCoordinates(second, self._omega @ first, self._omega @ self.drive)

    @cached_property
    def _factored(self) -> MatrixCoordinates:
        if self.factors is not None:
            return self._coords_of(*self.factors)
        assert self._square is not None
        return self._coords_of(self._square)

    @cached_property
    def mode_coords(self) -> ModeCoordinates:
        return ModeCoordinates(self.hopping, self._omega @ self.drive)

    @cached_property
    def plain_coords(self) -> QuadratureCoordinates:
        return self.quadrature_coords(np.ones(2 * self.n_modes))

    def quadrature_coords(
        self, scales: np.ndarray, friction: scipy.sparse.sparray | float = 0
    ) -> QuadratureCoordinates:
        return QuadratureCoordinates(self._omega @ self.gamma + friction, self._omega @ self.drive, scales)

    @property
    def natural_scales(self) -> np.ndarray:
        """They give each mode's P and Q the same weight in H, which brings H_S close to Hermitian."""
        sizes = np.abs(self.gamma.diagonal()).reshape(-1, 2)
        ratios = (np.where(sizes.all(axis=1), sizes[:, 0], 1) / np.where(sizes.all(axis=1), sizes[:, 1], 1)) ** 0.25
        return np.c_[ratios, 1 / ratios].ravel()

    @property
    def default_coords(self) -> MatrixCoordinates:
        """The one that users see."""
        return self._factored if self.factors is not None or self.is_semidefinite else self.plain_coords

    @cached_property
    def hermitian_coords(self) -> list[MatrixCoordinates]:
        """Factored coordinates for circuits, without their empty rows."""
        if self.factors is not None:
            return [self._factored] if self._factored.drift.is_hermitian else []
        if self._has_springs:
            return [self._factored]
        factors = [self._incidence]
        if self._incidence is None or self.n_modes <= 256:
            factors.insert(0, self._square)
        return [self._coords_of(b[:, np.flatnonzero(b.count_nonzero(axis=0))]) for b in factors if b is not None]

    @cached_property
    def equilibrium_coords(self) -> MatrixCoordinates:
        """One with Γ = B B^T."""
        return self.hermitian_coords[0] if self.factors is None else self._coords_of(self._square)

    def label(self, row: int, coords: Coordinates) -> str:
        n = self.n_modes
        if isinstance(coords, ModeCoordinates):
            return f"b{row}"
        if isinstance(coords, QuadratureCoordinates) or (self.is_mechanical and row < n):
            return f"{'pq'[row // n]}{row % n}"
        if self.springs is None or not self._has_springs or row - n >= len(self.springs.first):
            return f"o{row}"
        j, k = self.springs.first[row - n], self.springs.second[row - n]
        return f"q{j}" if j == k else f"q{j}-q{k}"

    def energy_rows(self, coords: Coordinates, modes: Subset, part: str) -> tuple[list[Subset], float] | None:
        """The rows whose squares make up an energy, and the size of its terms, if there are such rows."""
        is_whole, transform = modes.size == self.n_modes, coords.transform()
        if self.drive.any() or self.factors is not None or type(coords) is not MatrixCoordinates:
            return None
        if not self.is_mechanical and not (is_whole and part == "total"):
            return None
        if not is_whole and part != "kinetic" and not self._has_springs:
            return None
        inside = np.repeat(modes.contains(np.arange(self.n_modes)), 2)
        inside &= np.tile([part != "potential", part != "kinetic"], self.n_modes)
        sizes = abs(transform).power(2)
        rows = np.flatnonzero((sizes @ inside > 0) & (sizes @ ~inside == 0))
        return [listed(rows.tolist())], float(sizes[rows].sum()) / 2

    def energy_symbol(self, modes: Subset, part: str) -> Symbol:
        """The terms that lie within `modes`, but for the constants."""
        inside, gamma = modes.contains(np.arange(self.n_modes)), self.gamma
        if self.springs is not None:
            stretches = self.springs.incidence(self.n_modes)
            kept = self.springs.constants * inside[self.springs.first] * inside[self.springs.second]
            gamma = mechanical_gamma(gamma.diagonal()[::2], (stretches * kept) @ stretches.T)
        elif self.uncondensed is not None:
            gamma = mechanical_gamma(gamma.diagonal()[::2], self.uncondensed)
        chosen = np.repeat(inside, 2) & np.tile([part != "potential", part != "kinetic"], self.n_modes)
        entries = gamma.tocoo()
        kept = chosen[entries.row] & chosen[entries.col]
        pairs = zip(entries.row[kept].tolist(), entries.col[kept].tolist(), entries.data[kept].tolist())
        linear = {(letter,): self.drive[letter] for letter in np.flatnonzero(chosen * self.drive).tolist()}
        return combined([(1, linear), *((value / 2, {tuple(sorted((p, q))): 1}) for p, q, value in pairs)])

    def energy_constant(self, modes: Subset, with_ordering: bool) -> float:
        total = self.constant * (modes.size == self.n_modes)
        if with_ordering and self.mode_constants is not None:
            total += math.fsum(self.mode_constants[modes.members()])
        return total

    def lowest_frequency(self) -> float:
        """Refuses a system that has no equilibrium."""
        if not self.is_semidefinite:
            raise InputError("This system is unstable: its energy has no lower bound, so it has no equilibrium state.")
        hamiltonian = self.equilibrium_coords.drift.hermitian
        if not is_diagonalised(hamiltonian):
            lowest = self.frequency_floor
        else:
            levels, least = levels_of(hamiltonian)
            frequencies = levels[levels > np.maximum(_ZERO_FREQUENCY / ZERO * least, _FINEST * levels.max())]
            lowest = float(frequencies.min()) if len(frequencies) == self.n_modes - len(self.followers) // 2 else 0.0
        if not lowest:
            raise InputError(ZERO_MODES)
        return lowest

    @property
    def frequency_floor(self) -> float:
        """What Gershgorin's discs prove, or 0."""
        floors = 2 * self.gamma.diagonal() - abs(self.gamma) @ np.ones(2 * self.n_modes)
        lowest = math.sqrt(max(floors[::2].min(), 0) * max(floors[1::2].min(), 0))
        return lowest if lowest > _ZERO_FREQUENCY * self.equilibrium_coords.drift.hermitian.norm_bound else 0.0


ZERO_MODES = (
    "This system has a frequency of zero, or none that can be proved positive at this size, so it has no equilibrium "
    "state: nothing stops it from drifting. Tie the masses to a wall."
)


def mechanical_gamma(inverse_masses: np.ndarray, stiffness: scipy.sparse.sparray) -> scipy.sparse.csr_array:
    order = np.argsort(interleaved(len(inverse_masses)))
    gamma = scipy.sparse.block_diag([scipy.sparse.diags_array(inverse_masses), stiffness], "csr")[order][:, order]
    gamma.eliminate_zeros()
    return gamma
