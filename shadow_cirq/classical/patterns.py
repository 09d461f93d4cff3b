"""Which cells of a lattice give the same value: those a period apart, beyond the reach of anything irregular."""

import itertools
import math
from collections.abc import Iterable, Iterator
from fractions import Fraction

import numpy as np

from shadow_cirq.classical import light_cone
from shadow_cirq.core import factors as kinds
from shadow_cirq.core.boxes import boxes_of
from shadow_cirq.core.cell_means import CellMean
from shadow_cirq.core.curves import chebyshev_series
from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.core.layout import Layout, integers
from shadow_cirq.core.profiles import Levels, Profile
from shadow_cirq.core.regions import Where, cuts_of
from shadow_cirq.core.rule_profiles import Computed, Selected
from shadow_cirq.core.rules import algebra
from shadow_cirq.core.rules.changes import changes_of
from shadow_cirq.core.rules.nodes import Node, ancestors, in_order
from shadow_cirq.core.stencil import TWIST_BITS, Stencil
from shadow_cirq.core.subsets import Box, Pieces, Points, Progression, Subset
from shadow_cirq.core.vacancies import WithVacancies
from shadow_cirq.core.vectors import Amplitudes, Patches, Vector
from shadow_cirq.support import LimitError, limits
from shadow_cirq.support.caches import cached

_CURVE_ACCURACY = 2e-12


class _Pattern:
    """Along each axis: a period, the stretches that break it, and how far their effect reaches.

    Whatever it does not understand breaks the pattern everywhere, which is always safe.
    """

    def __init__(self, cells: Layout) -> None:
        self._cells, self._axes = cells, range(len(cells.shape))
        self.periods, self.reach = [1] * len(cells.shape), [0] * len(cells.shape)
        self.breaks: list[set[tuple[int, int]]] = [set() for _ in cells.shape]

    def _break_everywhere(self) -> None:
        for breaks, side in zip(self.breaks, self._cells.shape):
            breaks.add((0, side))

    def _fits(self, layout: Layout) -> bool:
        if layout.shape[: len(self._axes)] != self._cells.shape:
            self._break_everywhere()
        return layout.shape[: len(self._axes)] == self._cells.shape

    def _repeats(self, axis: int, period: int) -> None:
        self.periods[axis] = math.lcm(self.periods[axis], period)

    def _widen(self, distances: Iterable[int]) -> None:
        self.reach = [reach + distance for reach, distance in zip(self.reach, distances)]

    def _places(self, vector: Vector) -> list[np.ndarray]:
        return self._cells.fields_of(vector.entries()[0] >> vector.n_qubits - self._cells.n_qubits)

    def add_moving(self, vector: Vector) -> None:
        self._widen(int(np.minimum(x, side - x).max()) for x, side in zip(self._places(vector), self._cells.shape))

    def add_fixed(self, vector: Vector) -> None:
        if isinstance(vector, Amplitudes):
            for breaks, places in zip(self.breaks, self._places(vector)):
                breaks.update((x, x) for x in places.tolist())
        elif isinstance(vector, Patches):
            self.add_subset(Pieces(vector.boxes), vector.layout)
        else:
            self._break_everywhere()

    def add_factor(self, factor: kinds.Factor) -> None:
        if factor.at >= self._cells.n_qubits or not factor.n_qubits:
            return
        if factor.at or getattr(factor, "idle", 0):
            self._break_everywhere()
        elif isinstance(factor, kinds.OfSubset):
            self.add_subset(factor.subset, factor.layout)
        elif isinstance(factor, kinds.Reflection):
            self.add_fixed(factor.normal)
        elif isinstance(factor, kinds.Hermitian | kinds.Function):
            self._add_hamiltonian(factor.hamiltonian, hops=_degree(factor))
        elif factor.evolution:
            for stretch in factor.evolution:
                self._add_hamiltonian(stretch.hamiltonian, time=stretch.time)
                if stretch.damping is not None:
                    self._add_hamiltonian(stretch.damping)
                    is_local = isinstance(stretch.damping, Stencil) and not stretch.damping.moving_axes
                    self._fits(self._cells if is_local else Layout(()))
        else:
            self._break_everywhere()

    def _add_hamiltonian(self, hamiltonian: ShadowHamiltonian, time: float = 0, hops: int = 0) -> None:
        if isinstance(hamiltonian, WithVacancies):
            self.add_subset(hamiltonian.sites, hamiltonian.sites.layout)
            hamiltonian = hamiltonian.stencil
        if not isinstance(hamiltonian, Stencil) or not self._fits(Layout(hamiltonian.cells)):
            self._break_everywhere()
            return
        lengths = [max((abs(term.offset[axis]) for term in hamiltonian.terms), default=0) for axis in self._axes]
        self._widen(hops * length + light_cone.reach(hamiltonian, axis, time) for axis, length in enumerate(lengths))
        for axis in self._axes:
            self.breaks[axis] |= {(0, 0)} if lengths[axis] and not hamiltonian.periodic[axis] else set()
        for term in hamiltonian.terms:
            self._add_profile(term.profile)
            for axis, twist in enumerate(term.twist):
                turns = Fraction(twist, 2**TWIST_BITS)
                nearest = turns.limit_denominator(limits.SIMULATED_CELLS)
                self._repeats(axis, nearest.denominator if abs(turns - nearest) < 2**-300 else self._cells.shape[axis])

    def _add_profile(self, profile: Profile | None) -> None:
        if isinstance(profile, Levels):
            for subset in profile.subsets:
                self.add_subset(subset, profile.layout)
        elif isinstance(profile, Selected | Computed) and self._fits(profile.layout):
            self._add_nodes((profile.keys if isinstance(profile, Selected) else profile.polar).outputs)
        elif profile is not None:
            self._break_everywhere()

    def add_subset(self, subset: Subset, layout: Layout) -> None:
        if not self._fits(layout):
            return
        if isinstance(subset, Where):
            self._add_nodes([subset.condition])
        elif isinstance(subset, Pieces):
            for part in subset.parts:
                self.add_subset(part, layout)
        elif isinstance(subset, Points):
            for breaks, places in zip(self.breaks, layout.coordinates(subset.members())):
                breaks.update((x, x) for x in places.tolist())
        else:
            try:
                boxes = boxes_of(subset, layout)
            except LimitError:
                boxes = []
                self._break_everywhere()
            for box, axis in itertools.product(boxes, self._axes):
                self._add_progression(axis, box.axes[axis])

    def _add_progression(self, axis: int, numbers: Progression) -> None:
        (first, last), step = numbers.span, numbers.step
        self._repeats(axis, step)
        if first >= step or last + step < self._cells.shape[axis]:
            self.breaks[axis] |= {(first, first), (last, last)}

    def _add_nodes(self, outputs: Iterable[Node]) -> None:
        def operands(node: Node) -> tuple[Node, ...]:
            """Notes what a node says of the coordinates, and gives the operands that remain to be read."""
            inner = node.args[0] if node.args else node
            if cuts := cuts_of(node) or changes_of(node):
                self._note(cuts)
            elif node.op in ("variable", "narrowed") and inner.op == "variable":
                self._note([(int(inner.data[0]), int(node.low))], int(node.high - node.low))
            elif period := _period_of(node):
                for axis in (int(part.data[0]) for part in ancestors(node) if part.op == "variable"):
                    self._repeats(axis, period) if axis in self._axes else None
            else:
                return node.args
            return ()

        in_order(outputs, operands)

    def _note(self, places: list[tuple[int, int]], length: int = 0) -> None:
        for axis, place in places:
            if axis in self._axes:
                self.breaks[axis].add((place, place + length))

    def classes(self, axis: int, numbers: Progression) -> Iterator[Progression]:
        """The coordinates among `numbers`, in sets that give one value each."""
        side, reach = self._cells.shape[axis], self.reach[axis] + 1
        period = math.lcm(self.periods[axis], numbers.step)
        breaks = self.breaks[axis] | ({(0, 0)} if side % self.periods[axis] else set())
        rough = sorted((low - reach + turn, high + reach + turn) for low, high in breaks for turn in (-side, 0, side))
        position, stop = numbers.start, numbers.span[1] + 1
        for low, high in [*rough, (stop, stop)]:
            for end, step in ((min(low, stop), period), (min(high + 1, stop), side * numbers.step)):
                starts = range(position, min(end, position + step), numbers.step)
                yield from (Progression.of(range(start, end, step)) for start in starts)
                position += max(-((position - end) // numbers.step), 0) * numbers.step


def _degree(factor: kinds.Hermitian | kinds.Function) -> int:
    if isinstance(factor, kinds.Hermitian):
        return 1
    return len(chebyshev_series(factor.curve, factor.hamiltonian.norm_bound or 1.0, _CURVE_ACCURACY * factor.norm))


def _period_of(node: Node) -> int:
    """A period of the remainder of a polynomial in the coordinates or in their quotients; 0 for any other node."""
    is_remainder = node.op == "remainder" and node.args[1].is_constant
    period = 1 << int(node.data[0]) if node.op == "low" else int(node.args[1].low) if is_remainder else 0
    for part in ancestors(node.args[0]) if period else ():
        period *= 1 if part.op in ("variable", "sum", "product") else algebra.divisor_of(part)
    return period


@cached
def alike_cells(mean: CellMean) -> tuple[np.ndarray, list[int]] | None:
    """One cell of each set that gives one value, ascending, and each set's size. None if they are many."""
    patterns = []
    for part in mean.tested:
        patterns.append(pattern := _Pattern(mean.cells))
        pattern.add_moving(part.overlap.left)
        (pattern.add_fixed if part.is_pinned else pattern.add_moving)(part.overlap.right)
        for factor in part.overlap.factors:
            pattern.add_factor(factor)
    whole = _Pattern(mean.cells)
    whole.periods = [math.lcm(*periods) for periods in zip(*(pattern.periods for pattern in patterns))]
    whole.reach = [max(reaches) for reaches in zip(*(pattern.reach for pattern in patterns))]
    whole.breaks = [set().union(*breaks) for breaks in zip(*(pattern.breaks for pattern in patterns))]
    most = limits.REFERENCE_CELLS + 1
    axes = [list(itertools.islice(whole.classes(*axis), most)) for axis in enumerate(mean.box.axes)]
    if math.prod(map(len, axes)) >= most:
        return None
    sets = sorted((Box(mean.cells, chosen) for chosen in itertools.product(*axes)), key=lambda box: box.span[0])
    return integers([box.span[0] for box in sets], mean.cells.n_qubits + 1), [box.size for box in sets]
