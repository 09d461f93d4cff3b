"""The levels of one particle: a Hamiltonian, and the rows of it that stand for a system's modes."""

import dataclasses
import math
import random
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from shadow_cirq.core.factors import Factor, Projector
from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.core.inputs import Wave
from shadow_cirq.core.layout import Layout, bits_for, integers
from shadow_cirq.core.stencil import TWIST_BITS, Stencil
from shadow_cirq.core.subsets import Box, Pieces, Points, Progression, Subset
from shadow_cirq.core.vacancies import WithVacancies
from shadow_cirq.core.vectors import Amplitudes, Paired, Separable, Vector, even_cover
from shadow_cirq.support import InputError, limits

Place = Subset | Separable | Amplitudes
"""Where a density of states is taken: the mean over some modes, or a vector on the rows."""

# So few modes are loaded by a table, which needs no test of membership and wastes no shot.
_LOADED_MODES = 256
_LONGEST_PERIOD = 4096
_DRAWN_AT_ONCE = 256


class Mixture(NamedTuple):
    """<vector| f(H) filters |vector> over `share` is the mean of f(H) at a place. None is a share not counted."""

    vector: Vector
    filters: tuple[Factor, ...] = ()
    share: float | None = 1.0


@dataclasses.dataclass(frozen=True, eq=False)
class SingleParticle:
    """A mode's row has its coordinates in `modes` after `leading` zeros, and zeros after them.

    Attributes:
        sites: The modes that exist, by their leading coordinates. None is all of them.
        mirrored: Whether a frequency w shows as the two levels ±w.
        change: A product that takes the rows to the basis of `hamiltonian`.
        is_local: False if `modes` are not the system's own, so that only the mean over them all has a meaning.
    """

    hamiltonian: ShadowHamiltonian
    modes: Layout
    leading: int = 0
    sites: Subset | None = None
    mirrored: bool = False
    change: tuple[Factor, ...] = ()
    is_local: bool = True

    @property
    def stencil(self) -> Stencil | None:
        whole = self.hamiltonian.stencil if isinstance(self.hamiltonian, WithVacancies) else self.hamiltonian
        return whole if isinstance(whole, Stencil) else None

    @cached_property
    def _trailing(self) -> tuple[int, ...]:
        return self.hamiltonian.layout.shape[self.leading + len(self.modes.shape) :]

    def indices(self, modes: np.ndarray) -> np.ndarray:
        layout = self.hamiltonian.layout
        coordinates = self.modes.coordinates(integers(modes, layout.n_qubits))
        return layout.index_at([*[0] * self.leading, *coordinates, *[0] * len(self._trailing)])

    def existing(self, modes: np.ndarray) -> np.ndarray:
        if self.sites is None or not len(modes):
            return modes
        return modes[self.sites.contains(modes // (self.modes.size // (self.sites.home or self.modes).size))]

    def listed(self, region: Subset) -> np.ndarray | None:
        """Its modes that exist, unless there are too many to look through."""
        is_short = region.most <= limits.LISTED_MODES or isinstance(region, Points)
        return self.existing(integers(region.members(), self.modes.n_qubits + 1)) if is_short else None

    def vector_of(self, wave: Wave) -> Separable | Amplitudes:
        vector, layout = wave._vector_(self.modes), self.hamiltonian.layout
        if isinstance(vector, Separable) and layout.size == self.modes.size * math.prod(self._trailing):
            for side in self._trailing:
                vector = vector.on_row(0, side)
            return vector
        indices, values = vector.entries()
        return Amplitudes(layout.n_qubits, tuple(self.indices(self.modes.number(indices)).tolist()), values)

    def one_period(self, region: Subset) -> Subset:
        """A part of the region over which the mean is the same, because the lattice repeats."""
        region, stencil = Box.whole(self.modes) if region.fills(self.modes) else region, self.hamiltonian
        if not isinstance(stencil, Stencil) or any(term.profile is not None for term in stencil.terms):
            return region
        if not isinstance(region, Box) or region.parity is not None:
            return region
        axes = list(region.axes)
        for axis, (side, wraps) in enumerate(zip(stencil.cells, stencil.periodic)):
            period = math.lcm(*(_period(term.twist[axis], side) for term in stencil.terms if term.twist[axis:]))
            if wraps and (period == 1 or axes[axis].count == side):
                axes[axis] = Progression(axes[axis].start, period)
        return Box(self.modes, tuple(axes))

    def mixture(self, place: Place) -> Mixture | None:
        """None if none of the place exists."""
        layout = self.hamiltonian.layout
        vacancies = () if self.sites is None else (self._projector(self.sites),)
        if isinstance(place, Vector):
            return Mixture(place, vacancies)
        box = even_cover(place, self.modes)
        is_box = isinstance(place, Box | Progression) and place.size == box.size
        filters = (*([] if is_box else [self._projector(place)]), *vacancies)
        modes = self.listed(place) if filters or box.size == 1 else None
        if modes is not None and (len(modes) <= _LOADED_MODES or isinstance(place, Points)):
            if not len(modes):
                return None
            bits = bits_for(len(modes))
            indices = tuple(index << bits | label for label, index in enumerate(self.indices(modes).tolist()))
            return Mixture(Amplitudes(layout.n_qubits + bits, indices, np.full(len(modes), len(modes) ** -0.5 + 0j)))
        first = Progression(0, 1)
        vector = Paired(Box(layout, (*[first] * self.leading, *box.axes, *[first] * len(self._trailing))))
        return Mixture(vector, filters, 1.0 if not filters else None if modes is None else len(modes) / box.size)

    def _projector(self, modes: Subset) -> Projector:
        layout = self.hamiltonian.layout
        own = modes.home or Layout(layout.shape[self.leading : self.leading + len(self.modes.shape)])
        return Projector(own, modes, at=sum(layout.widths[: self.leading]))

    def drawn(self, region: Subset, count: int, rng: np.random.Generator) -> tuple[np.ndarray, float]:
        """Modes drawn evenly from those of the region that exist, and about how many those are."""
        if (modes := self.listed(region)) is not None:
            return modes[rng.integers(len(modes), size=count)] if len(modes) else modes, len(modes)
        # Python's generator draws whole numbers of any width.
        source, bits = random.Random(rng.bytes(16)), self.modes.n_qubits + 1
        parts = region.parts if isinstance(region, Pieces) else (region,)
        covers = [part if isinstance(part, Points | Progression) else part.cover(self.modes) for part in parts]
        sizes, tries = [cover.size for cover in covers], 0
        found: list[int] = []
        while len(found) < count:
            if tries > limits.DRAWS_PER_MODE * (len(found) + 16):
                raise InputError(
                    "Too few modes of this region exist to draw from it. Bound it by a box with &, such as "
                    "region & lattice.region(range(100))."
                )
            chosen = source.choices(range(len(parts)), sizes, k=_DRAWN_AT_ONCE)
            modes = integers([_any_member(covers[k], source) for k in chosen], bits)
            inside = np.zeros(len(modes), bool)
            for k in set(chosen):
                own = np.equal(chosen, k)
                inside[own] = parts[k].contains(modes[own])
            found, tries = found + self.existing(modes[inside]).tolist(), tries + len(chosen)
        return integers(found[:count], bits), len(found) / tries * sum(sizes)


def _any_member(cover: Points | Progression | Box, source: random.Random) -> int:
    if isinstance(cover, Box):
        return cover.layout.number_at([_any_member(axis, source) for axis in cover.axes])
    step = source.randrange(cover.size)
    return cover.numbers[step] if isinstance(cover, Points) else cover.start + step * cover.step


def _period(twist: int, side: int) -> int:
    """The cells after which a twist's phase repeats, to rounding, all the way round an axis."""
    turns = Fraction(twist, 1 << TWIST_BITS)
    nearest = turns.limit_denominator(_LONGEST_PERIOD)
    return nearest.denominator if side % nearest.denominator == 0 and abs(turns - nearest) * side < 1e-13 else side
