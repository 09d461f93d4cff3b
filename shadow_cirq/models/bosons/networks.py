"""Masses and springs given by a rule, so that no matrix is ever held."""

import abc
import math
from typing import Any

import numpy as np
import scipy.sparse

from shadow_cirq.core.boxes import boxes_of, disjoint_sums
from shadow_cirq.core.drift import Drift
from shadow_cirq.core.factors import Factor, Hermitian, Projector
from shadow_cirq.core.hamiltonians import OracleHamiltonian
from shadow_cirq.core.layout import Layout, integers
from shadow_cirq.core.subsets import Box, Points, Progression, Subset
from shadow_cirq.models.bosons.coordinates import Coordinates, Excitations
from shadow_cirq.models.expressions import Ket, Sparse, Weighted, combined, patch_ket
from shadow_cirq.models.states import Means
from shadow_cirq.support import InputError, LimitError, limits

Triples = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Rows, positions in a list of modes, and values."""

# A range of more modes than this is loaded by arithmetic.
LISTED_MODES = 32


class NetworkCoordinates(Coordinates):
    """O holds P_j/sqrt(m_j), and sqrt(kappa) times the stretch of each spring."""

    modes: Layout

    @abc.abstractmethod
    def masses(self, modes: np.ndarray) -> np.ndarray: ...

    @abc.abstractmethod
    def mass_rows(self, modes: Any) -> Any: ...

    @abc.abstractmethod
    def stretches(self, modes: np.ndarray) -> Triples:
        """What a unit displacement of each mode adds to O."""

    @abc.abstractmethod
    def mass_box(self, box: Box) -> Box: ...

    @abc.abstractmethod
    def mass_power(self, exponent: float, on_masses: bool) -> Weighted:
        """A power of the mass on the rows of the masses. Unless `on_masses` is known, it is 0 on the other rows."""

    @abc.abstractmethod
    def projector(self, modes: Subset) -> Factor:
        """On the rows of masses, it keeps those of `modes`."""

    @abc.abstractmethod
    def energy_rows(self, modes: Subset, part: str) -> tuple[list[Subset], float]: ...

    def _listed(self, modes: Any) -> np.ndarray:
        return integers(modes, self.layout.n_qubits + 2)

    def _columns(self, letters: np.ndarray) -> Triples:
        kicked, moved = np.flatnonzero(letters & 1 == 0), np.flatnonzero(letters & 1 == 1)
        parts = [(self.mass_rows(letters[kicked] >> 1), kicked, self.masses(letters[kicked] >> 1) ** -0.5)]
        if len(moved):
            rows, which, values = self.stretches(letters[moved] >> 1)
            parts.append((rows, moved[which], values))
        rows, which, values = map(np.concatenate, zip(*parts))
        return rows, which, values

    def transform(self) -> scipy.sparse.csr_array:
        limits.require_within(self.layout.size, limits.LOADED_AMPLITUDES, "rows to list", "Use an Experiment.")
        rows, columns, values = self._columns(np.arange(2 * self.modes.size))
        return scipy.sparse.csr_array((values, (rows.astype(int), columns)), (self.layout.size, 2 * self.modes.size))

    def image(self, means: Sparse) -> Sparse:
        rows, which, values = self._columns(self._listed(means))
        values = values * np.array(list(means.values()))[which]
        return combined((value, {row: 1}) for row, value in zip(rows.tolist(), values.tolist()))

    def weights_of(self, letter: int) -> Sparse | None:
        return (
            None
            if letter & 1
            else {self.mass_rows(letter >> 1): math.sqrt(self.masses(self._listed([letter >> 1]))[0])}
        )

    def rate(self, y: Sparse) -> Sparse:
        # dQ/dt = P/m, and dP/dt is minus the pull of each spring.
        return self.image({letter ^ 1: value if letter & 1 else -value for letter, value in y.items()})

    def spread(self, variance: float, levels: Excitations) -> list[Weighted]:
        (light, over_mass), (heavy, times_mass) = self.mass_power(-1, False), self.mass_power(1, False)
        generator = Hermitian(self.drift.hermitian)
        terms = []
        for value, where in [(variance, ()), *((value, (self.projector(modes),)) for modes, value in levels)]:
            terms += [(value * light, where + over_mass), (value * heavy, (generator, *where, *times_mass, generator))]
        return terms

    def kets(self, momenta: Means, positions: Means) -> list[Ket]:
        few = [Means(m.listed, [piece for piece in m.described if self._lists(piece[0])]) for m in (momenta, positions)]
        kets = super().kets(*few)
        for kind, means in enumerate((momenta, positions)):
            pieces = [piece for piece in means.described if not self._lists(piece[0])]
            boxes = [(self.mass_box(box), value) for modes, value in pieces for box in boxes_of(modes, self.modes)]
            for layer in disjoint_sums(boxes):
                scale, factors = self.mass_power(kind - 0.5, True)
                # A displacement stretches the springs by -i H_S sqrt(m) Q.
                ket = patch_ket([(box, value * (-1j) ** kind) for box, value in layer])
                kets.append(Ket(scale * ket.weight, (Hermitian(self.drift.hermitian),) * kind + factors, ket.vector))
        return kets

    def _lists(self, modes: Subset) -> bool:
        return modes.size <= LISTED_MODES or isinstance(modes, Points)


class OracleCoordinates(NetworkCoordinates):
    """The rows (kind, j, k) of a `gates.SpringEncoding`, which this layer only asks about its masses and springs."""

    def __init__(self, encoding: Any, n_modes: int) -> None:
        self._encoding, self._side = encoding, 1 << encoding.mode_qubits
        self.modes = Layout((n_modes,))
        self.drift = Drift(OracleHamiltonian(encoding, Layout((2, self._side, self._side))))

    def masses(self, modes: np.ndarray) -> np.ndarray:
        return self._encoding._masses_(modes)

    def mass_rows(self, modes: Any) -> Any:
        return modes * self._side

    def stretches(self, modes: np.ndarray) -> Triples:
        neighbours, constants = self._encoding._springs_(modes)
        here, which = modes[:, None] + 0 * neighbours, np.repeat(np.arange(len(modes)), neighbours.shape[1])
        is_wall = neighbours == here
        rows = [self.layout.number_at([1, *pair]).ravel() for pair in ((here, neighbours), (neighbours, here))]
        roots = np.sqrt(constants / np.where(is_wall, 1, 2))
        return np.concatenate(rows), np.tile(which, 2), np.r_[roots.ravel(), (-roots * ~is_wall).ravel()]

    def mass_box(self, box: Box) -> Box:
        return Box(self.layout, (Progression(0, 1), *box.axes, Progression(0, 1)))

    def mass_power(self, exponent: float, on_masses: bool) -> Weighted:
        if self._encoding.mass is not None:
            raise LimitError(
                "With an oracle for the masses, an experiment takes listed means, and observables that need no "
                "fluctuations: momenta, positions and Energy(..., fluctuations=False)."
            )
        return self._encoding.masses[0] ** exponent, () if on_masses else (Projector(Layout((2,)), Points((0,))),)

    def projector(self, modes: Subset) -> Factor:
        return Projector(Layout((self._side,)), modes, at=1)

    def energy_rows(self, modes: Subset, part: str) -> tuple[list[Subset], float]:
        axes = [box.axes[0] for box in boxes_of(modes, self.modes)]
        limits.require_within(
            len(axes) ** 2 * (part != "kinetic"), limits.LISTED_PAIRS, "pairs of listed modes", "Use a range."
        )
        rows: list[Subset] = [self.mass_box(Box(self.modes, (axis,))) for axis in axes if part != "potential"]
        rows += [Box(self.layout, (Progression(1, 1), j, k)) for j in axes for k in axes if part != "kinetic"]
        weakest = min(filter(None, self._encoding.springs)) if part == "potential" else 1 / max(self._encoding.masses)
        return rows, modes.size * weakest / 2

    def label(self, row: int) -> str:
        kind, j, k = self.layout.coordinates(row)
        return (f"q{j}" if j == k else f"q{j}-q{k}") if kind else "" if k else f"p{j}"


class Oracles:
    """What a system of oracles has in place of a `Quadratic`."""

    hbar, is_stable = 1.0, True
    followers: dict[int, dict[int, complex]] = {}

    def __init__(self, coords: Any) -> None:
        self.default_coords, self.n_modes = coords, coords.modes.size

    def label(self, row: int, coords: Coordinates) -> str:
        return self.default_coords.label(row)

    @property
    def explicit(self) -> Any:
        raise LimitError("This needs the matrices of the system, and a system given by oracles has none.")

    def lowest_frequency(self) -> float:
        raise InputError("An equilibrium state needs the lowest frequency, which oracles do not tell.")
