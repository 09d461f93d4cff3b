"""A lattice of masses and springs as a stencil. Each cell has a row for its mass, then one for each of its springs."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from shadow_cirq.core.boxes import boxes_of, disjoint_sums, intersection, shifted
from shadow_cirq.core.drift import Drift
from shadow_cirq.core.factors import Factor, Hermitian, Projector
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.profiles import Levels, Medium, Profile
from shadow_cirq.core.rule_profiles import parts_of_value
from shadow_cirq.core.rules import algebra, reals
from shadow_cirq.core.rules.nodes import Node
from shadow_cirq.core.rules.values import Value
from shadow_cirq.core.stencil import Stencil, Term
from shadow_cirq.core.subsets import Box, Points, Progression, Subset, listed
from shadow_cirq.models.bosons.coordinates import Coordinates
from shadow_cirq.models.bosons.inputs import network
from shadow_cirq.models.bosons.networks import NetworkCoordinates, Triples
from shadow_cirq.models.bosons.quadratic import ZERO_MODES, Quadratic, Springs
from shadow_cirq.models.bosons.quantities import Quantity
from shadow_cirq.models.expressions import Ket, Sparse, Weighted, patch_ket
from shadow_cirq.models.states import Means
from shadow_cirq.support import InputError, limits

Offset = tuple[int, ...]

_MOST_POINTS_AMONG_BOXES = 8


@dataclasses.dataclass(frozen=True, eq=False)
class Grid:
    """The spring of offset d at x joins x to x + d. The offset None is the wall."""

    cells: Layout
    periodic: tuple[bool, ...]
    mass: Quantity
    springs: dict[Offset | None, Quantity]

    hbar = 1.0
    is_stable = True
    followers: dict[int, dict[int, complex]] = dataclasses.field(default_factory=dict)

    @property
    def n_modes(self) -> int:
        return self.cells.size

    @cached_property
    def default_coords(self) -> "GridCoordinates":
        return GridCoordinates(self)

    def coords_with(self, offsets: list[Offset | None]) -> "GridCoordinates":
        """With a row for each of `offsets`, whether or not it has such a spring."""
        springs = {offset: self.springs.get(offset, Quantity(0.0)) for offset in offsets}
        return (
            self.default_coords
            if offsets == list(self.springs)
            else GridCoordinates(dataclasses.replace(self, springs=springs))
        )

    def starts(self, offset: Offset | None) -> Box:
        """The cells that have this spring."""
        moves = zip(offset or itertools.repeat(0), self.cells.shape, self.periodic)
        axes = (range(side) if wraps else range(max(-d, 0), side - max(d, 0)) for d, side, wraps in moves)
        return Box(self.cells, tuple(map(Progression.of, axes)))

    def moved(self, cells: Any, offset: Offset, sign: int = 1) -> Any:
        """The cells after a move, wrapping around every axis."""
        here = self.cells.coordinates(cells)
        return self.cells.number_at([(x + sign * d) % side for x, d, side in zip(here, offset, self.cells.shape)])

    @cached_property
    def explicit(self) -> Quadratic:
        limits.require_within(
            self.n_modes * len(self.springs),
            limits.LISTED_MODES,
            "springs to hold as a matrix",
            "At any size a lattice takes uniform loss and gain, and changes in the size of springs that it has.",
        )
        parts = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
        for offset, spring in self.springs.items():
            first = self.starts(offset).members()
            second = first if offset is None else self.moved(first, offset)
            kept = (first != second) | (offset is None)
            parts.append((first[kept], second[kept], spring.at(first[kept])))
        return network(self.mass.at(np.arange(self.n_modes)), Springs(*map(np.concatenate, zip(*parts))))

    def label(self, row: int, coords: Coordinates) -> str:
        cell, kind = divmod(row, coords.layout.shape[-1])
        if not kind:
            return f"p{cell}"
        offset = next(itertools.islice(self.springs, kind - 1, None), ())
        if offset is None or offset == () or not self.starts(offset).contains(np.array([cell], object))[0]:
            return f"q{cell}" if offset is None else ""
        return f"q{cell}-q{self.moved(cell, offset)}"

    def lowest_frequency(self) -> float:
        if not (weakest := float(self.springs.get(None, Quantity(0.0)).levels.min())):
            raise InputError(ZERO_MODES)
        return math.sqrt(weakest / self.mass.levels.max())


class GridCoordinates(NetworkCoordinates):
    def __init__(self, grid: Grid) -> None:
        self.grid, self.modes = grid, grid.cells
        self._rows = max(1 + len(grid.springs), 2)
        self._here = (0,) * len(grid.periodic)
        self.drift = Drift(self._stencil(np.zeros((self._rows,) * 2), self._terms()))
        self._mass_stencil = functools.cache(self._find_mass_stencil)

    def _stencil(self, onsite: np.ndarray, terms: Any) -> Stencil:
        return Stencil.reduced(self.modes.shape, self.grid.periodic, (self._rows,), onsite, terms)

    def _kinds(self) -> Iterator[tuple[int, Offset | None, Quantity]]:
        springs = enumerate(self.grid.springs.items(), start=1)
        return ((row, offset, k) for row, (offset, k) in springs if k.levels.any() and self.grid.starts(offset).size)

    def _terms(self) -> Iterator[Term]:
        grid = self.grid
        if any(quantity.ruled for quantity in (grid.mass, *grid.springs.values())):
            yield from self._ruled_terms()
            return
        couplings = {row: np.sqrt(np.divide.outer(k.levels, grid.mass.levels)) for row, _, k in self._kinds()}
        # A spring has two ends, so this is the least alpha: the root of a sum, and not the sum.
        alpha = math.sqrt(sum(couplings[row].max() ** 2 * (4 if offset else 1) for row, offset, _ in self._kinds()))
        for row, offset, spring in self._kinds():
            size, pull = float(couplings[row].max()), np.zeros((self._rows,) * 2, complex)
            pull[0, row] = -1j * size
            starts = None if grid.starts(offset).size == grid.n_modes else grid.starts(offset)
            share = (2 if offset else 1) * size / alpha
            yield Term(self._here, pull, self._profile(spring, couplings[row] / size, self._here, starts), (), share)
            if offset:
                yield Term(offset, pull.T, self._profile(spring, couplings[row] / size, offset, None), (), 1 / share)

    def _ruled_terms(self) -> Iterator[Term]:
        """As `_terms`, where the two ends of a spring may differ in their largest coupling."""
        grid, cell = self.grid, algebra.coordinates(self.modes.shape)
        ends = []
        for row, offset, spring in self._kinds():
            constant = spring.node(cell)
            for x, axis in zip(cell, grid.starts(offset).axes):
                first, last = axis.span
                inside = algebra.minus(algebra.is_below(x, last + 1), algebra.is_below(x, first))
                constant = algebra.choice(algebra.narrowed(inside, 0, 1), constant, algebra.ZERO)
            pull = np.zeros((self._rows,) * 2, complex)
            pull[0, row] = -1j
            for move, matrix in [(self._here, pull)] + ([(offset, pull.T)] if offset else []):
                there = [
                    algebra.division(algebra.scaled(x, 1, d), algebra.constant(side))[1]
                    for x, d, side in zip(cell, move, self.modes.shape)
                ]
                coupling = reals.power(reals.divided(constant, grid.mass.node(there)), Fraction(1, 2))
                ends += [(row, move, size * matrix, profile) for size, profile in self._one_profile(coupling)]
        sizes = {row: sum(np.abs(matrix).max() for own, _, matrix, _ in ends if own == row) for row, *_ in ends}
        alpha = math.hypot(*sizes.values())
        for row, move, matrix, profile in ends:
            yield Term(move, matrix, profile, (), (sizes[row] / alpha) ** (-1 if any(move) else 1))

    def _one_profile(self, node: Node) -> list[tuple[float, Profile | None]]:
        return [(size.real, profile) for size, profile in parts_of_value(Value(node), self.modes, centred=False)]

    def _profile(self, spring: Quantity, values: np.ndarray, to_mass: Offset, inside: Box | None) -> Profile | None:
        sources = [(q.noise, at) for q, at in ((spring, self._here), (self.grid.mass, to_mass)) if q.noise is not None]
        if not sources:
            return None if inside is None else Levels(self.modes, (inside,), np.ones(1), 0.0)
        limits.require_within(
            sum(noise.bits for noise, _ in sources),
            limits.SPRING_DISORDER_BITS,
            "bits in a spring's and a mass's Disorder",
            "Use fewer.",
        )
        return Medium(self.modes, *zip(*sources), values, inside)  # type: ignore[call-arg, arg-type]

    def masses(self, modes: np.ndarray) -> np.ndarray:
        return self.grid.mass.at(modes)

    def mass_rows(self, modes: Any) -> Any:
        return modes * self._rows

    def mass_box(self, box: Box) -> Box:
        return self._box(box, 0)

    def _box(self, cells: Box, row: int) -> Box:
        return Box(self.layout, (*cells.axes, Progression(row, 1)))

    def stretches(self, modes: np.ndarray) -> Triples:
        parts = [(modes[:0], np.zeros(0, int), np.zeros(0))]
        for row, offset, spring in self._kinds():
            for sign, cells in [(1, modes)] + ([(-1, self.grid.moved(modes, offset, -1))] if offset else []):
                which = np.flatnonzero(self.grid.starts(offset).contains(cells))
                parts.append((cells[which] * self._rows + row, which, sign * np.sqrt(spring.at(cells[which]))))
        rows, which, values = map(np.concatenate, zip(*parts))
        return rows, which, values

    def weights_of(self, letter: int) -> Sparse | None:
        for row, offset, wall in self._kinds() if letter & 1 else ():
            if offset is None and (constant := wall.at(self._listed([letter >> 1]))[0]):
                return {self.mass_rows(letter >> 1) + row: constant**-0.5}
        return super().weights_of(letter)

    def mass_power(self, exponent: float, on_masses: bool) -> Weighted:
        mass = self.grid.mass
        if mass.is_uniform:
            kind = Projector(Layout((self._rows,)), Points((0,)), at=self.modes.n_qubits)
            return mass.mean**exponent, () if on_masses else (kind,)
        return float((mass.levels**exponent).max()), (Hermitian(self._mass_stencil(exponent)),)

    def _find_mass_stencil(self, exponent: float) -> Stencil:
        mass, corner = self.grid.mass, np.diag(np.arange(self._rows) == 0) / 2
        if mass.noise is None:
            power = reals.power(mass.node(algebra.coordinates(self.modes.shape)), Fraction(exponent))
            parts, largest = self._one_profile(power), (mass.levels**exponent).max()
            return self._stencil(0 * corner, [Term(self._here, size / largest * corner, f) for size, f in parts])
        profile = Medium(
            self.modes, (mass.noise,), (self._here,), mass.levels**exponent / (mass.levels**exponent).max()
        )
        return self._stencil(0 * corner, [Term(self._here, corner, profile)])

    def projector(self, modes: Subset) -> Factor:
        return Projector(self.modes, modes)

    def ratios_to(self, other: Coordinates) -> tuple[Factor, ...] | None:
        assert isinstance(other, GridCoordinates)
        old, new = self.grid, other.grid
        ratios = np.ones(self._rows)
        for row, (below, above) in enumerate([(new.mass, old.mass), *zip(old.springs.values(), new.springs.values())]):
            ratios[row] = above.mean / below.mean if below.mean else 1
            is_scaled = np.allclose([above.mean, above.strength], ratios[row] * np.array(below[:2]), 1e-14, 0)
            if not is_scaled or (above[2:] != below[2:] and ratios[row]):
                return None
        return () if (ratios == 1).all() else (Hermitian(self._stencil(np.diag(np.sqrt(ratios)), [])),)

    def _is_uniform(self) -> bool:
        return all(quantity.is_uniform for quantity in (self.grid.mass, *self.grid.springs.values()))

    def _lists(self, modes: Subset) -> bool:
        return super()._lists(modes) or (not self._is_uniform() and modes.size <= 2**12)

    def kets(self, momenta: Means, positions: Means) -> list[Ket]:
        described = [modes for means in (momenta, positions) for modes, _ in means.described]
        if not self._is_uniform() or all(map(self._lists, described)):
            return super().kets(momenta, positions)
        grid, pieces, kets = self.grid, [], []
        if len(momenta.listed) + len(positions.listed) > _MOST_POINTS_AMONG_BOXES:
            kets = super().kets(Means(momenta.listed, []), Means(positions.listed, []))
            momenta, positions = Means({}, momenta.described), Means({}, positions.described)
        for box, value in self._boxes(momenta):
            pieces.append((self._box(box, 0), value / math.sqrt(grid.mass.mean)))
        for (box, value), (row, offset, spring) in itertools.product(self._boxes(positions), self._kinds()):
            others = shifted(box, [-d for d in offset], grid.periodic) if offset else []
            for sign, cells in [(1, box), *((-1, other) for other in others)]:
                pieces.append(
                    (self._box(intersection(cells, grid.starts(offset)), row), sign * value * spring.mean**0.5)
                )
        return kets + [patch_ket(layer) for layer in disjoint_sums(pieces)]

    def _boxes(self, means: Means) -> list[tuple[Box, float]]:
        pieces = [*means.described, *((Points((mode,)), value) for mode, value in means.listed.items())]
        return [(box, value) for modes, value in pieces for box in boxes_of(modes, self.modes)]

    def energy_rows(self, modes: Subset, part: str) -> tuple[list[Subset], float]:
        grid = self.grid
        kinds: list[tuple[int, Offset | None, float]] = [(0, None, 1 / float(grid.mass.levels.max()))] * (
            part != "potential"
        )
        kinds += [
            (row, offset, spring.mean - spring.strength) for row, offset, spring in self._kinds() if part != "kinetic"
        ]
        subsets: list[Subset] = []
        scale = 0.0
        for row, offset, weight in kinds:
            if isinstance(modes, Points):
                cells = self._listed(modes.numbers)
                if offset:
                    cells = cells[grid.starts(offset).contains(cells) & modes.contains(grid.moved(cells, offset))]
                found = [listed((cells * self._rows + row).tolist())]
            else:
                boxes = boxes_of(modes, self.modes)
                if offset:
                    ends = [part for box in boxes for part in shifted(box, [-d for d in offset], grid.periodic)]
                    boxes = [intersection(box, end) for box in boxes for end in ends]
                found = [self._box(box, row) for box in boxes]
            subsets += [subset for subset in found if subset.size]
            scale += sum(subset.size for subset in found) * (weight or self.grid.springs[offset].mean / 16) / 2
        if all(isinstance(modes, Points) for _ in subsets) and len(subsets) > 1:
            subsets = [listed(sorted(row for subset in subsets for row in subset.members().tolist()))]
        return subsets, scale

    def vacuum_pairs(self) -> tuple[Stencil, float] | None:
        """<O O^T> in the vacuum, and its Frobenius norm, if it is the same in every cell."""
        stencil, mass = self.drift.hermitian, self.grid.mass.mean
        assert isinstance(stencil, Stencil)
        if not self._is_uniform() or not all(self.grid.periodic):
            return None
        corner = np.diag(np.arange(self._rows) == 0)
        blocks = [(self._here, stencil.onsite), *((term.offset, term.matrix) for term in stencil.terms)]
        blocks += [(tuple(-d for d in term.offset), term.matrix.conj().T) for term in stencil.terms]
        # Every term implies its adjoint, so each enters at half its size.
        terms = [Term(offset, matrix / 4) for offset, matrix in blocks]
        for (a, left), (b, right) in itertools.product(blocks, blocks):
            terms.append(Term(tuple(x + y for x, y in zip(a, b)), mass / 4 * left @ corner @ right))
        pairs = self._stencil(corner / mass / 2, terms)
        total = np.sum(np.abs(pairs.onsite) ** 2)
        for term in pairs.terms:
            is_own_mirror = not any(2 * d % side for d, side in zip(term.offset, self.modes.shape))
            total += (4 if is_own_mirror else 2) * np.sum(np.abs(term.matrix) ** 2)
        return pairs, math.sqrt(total * self.modes.size)
