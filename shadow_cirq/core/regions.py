"""Sets of rows given by a condition on their coordinates, which is also what set operations make."""

import functools
import itertools
import math
import operator
from collections.abc import Callable
from functools import cached_property, singledispatch
from typing import Any

import numpy as np

from shadow_cirq.core.boxes import disjoint_sums
from shadow_cirq.core.layout import Layout, integers
from shadow_cirq.core.rule_profiles import values_on
from shadow_cirq.core.rules import algebra
from shadow_cirq.core.rules.bounds import bounds_where, range_within
from shadow_cirq.core.rules.lowering import lowered, traced
from shadow_cirq.core.rules.nodes import Node, in_order
from shadow_cirq.core.rules.operations import truth
from shadow_cirq.core.rules.text import Rule
from shadow_cirq.core.subsets import Box, Pieces, Points, Progression, Subset, fitted, subset_of
from shadow_cirq.support import InputError, limits
from shadow_cirq.support.errors import unknown_kind
from shadow_cirq.support.recipes import described


class Where(Subset):
    """The rows of `layout` at whose coordinates the rule `text` holds."""

    layout: Layout
    text: str

    @classmethod
    def of(cls, layout: Layout, holds: Callable[..., Any]) -> "Where":
        where = cls(layout, traced(holds, len(layout.shape), "a region").text)
        assert where.condition is not None
        return where

    @cached_property
    def condition(self) -> Node:
        value = lowered(Rule(self.text), algebra.coordinates(self.layout.shape), "a region")
        if isinstance(value, list):
            raise InputError("The rule for a region must give one condition.")
        return truth(value)

    @property
    def home(self) -> Layout:
        return self.layout

    @cached_property
    def _bounding_box(self) -> Box:
        bounds = bounds_where(self.condition, True)
        ends = [range_within(bounds or {}, x) for x in algebra.coordinates(self.layout.shape)]
        return Box(self.layout, tuple(Progression(int(a), int(b - a + 1) * (bounds is not None)) for a, b in ends))

    @cached_property
    def _boxes(self) -> list[Box] | None:
        """The set as boxes, if its rule only compares coordinates with constants."""
        cuts = [{0, side} for side in self.layout.shape]
        for node in in_order([self.condition], lambda node: () if cuts_of(node) else node.args):
            if node.op == "variable" and not node.is_bit:
                return None
            for axis, place in cuts_of(node):
                cuts[axis].add(place)
        if math.prod(map(len, cuts)) > limits.SUBSET_BOXES:
            return None
        axes = [[Progression(a, b - a) for a, b in itertools.pairwise(sorted(places))] for places in cuts]
        boxes = [Box(self.layout, cell) for cell in itertools.product(*axes)]
        inside = self.contains(integers([box.span[0] for box in boxes], self.layout.n_qubits))
        return [box for layer in disjoint_sums(list(zip(boxes, 1.0 * inside))) for box, _ in layer]

    def simplified(self) -> Subset:
        if self._boxes is None or len(self._boxes) > limits.SUBSET_PARTS:
            return self
        return Pieces(tuple(self._boxes)) if len(self._boxes) > 1 else next(iter(self._boxes), Points(()))

    @cached_property
    def _members(self) -> np.ndarray:
        limits.require_within(
            self._bounding_box.size,
            limits.VECTOR_ENTRIES,
            "modes to test, to count or list a region that is given by a rule",
            "Use a box, or bound the region with &.",
        )
        candidates = self._bounding_box.members()
        return candidates[self.contains(candidates)]

    @property
    def size(self) -> int:
        return len(self._members) if self._boxes is None else sum(box.size for box in self._boxes)

    @property
    def most(self) -> int:
        return self._bounding_box.size

    def fills(self, layout: Layout) -> bool:
        return self.condition is algebra.ONE

    @property
    def span(self) -> tuple[int, int]:
        return self._bounding_box.span

    def cover(self, layout: Layout) -> Box:
        return self._bounding_box.cover(layout)

    def contains(self, numbers: np.ndarray) -> np.ndarray:
        # Callers pass the numbers of padding too, which may lie past the last row.
        numbers = integers(np.asarray(numbers), self.layout.n_qubits + 1)
        (holds,) = values_on(self.layout, (self.condition,), np.minimum(numbers, self.layout.size - 1).ravel())
        return holds.astype(bool).reshape(numbers.shape) & (numbers < self.layout.size)

    def _expand(self) -> np.ndarray:
        return self._members if self._boxes is None else Pieces(tuple(self._boxes)).members()

    def __str__(self) -> str:
        return f"region(where={Rule(self.text)!r})"


def cuts_of(node: Node) -> list[tuple[int, int]]:
    """The axis and the coordinates at which a test of one coordinate changes."""
    if node.op == "variable":
        return [(int(node.data[0]), 1)] * node.is_bit
    if node.op not in ("negative", "equal"):
        return []
    offset, terms = algebra.terms_of(algebra.minus(*node.args) if node.op == "equal" else node.args[0])
    if [(weight, part.op) for weight, part in terms] != [(1, "variable")]:
        return []
    return [(int(terms[0][1].data[0]), int(step - offset)) for step in range(1 + (node.op == "equal"))]


@described.register
def _described_where(where: Where) -> dict[str, Any]:
    return {"type": "where", "shape": list(where.layout.shape), "text": where.text}


@singledispatch
def condition_of(subset: Subset, layout: Layout, coordinates: tuple[Any, ...]) -> Any:
    """Whether traced coordinates lie in a subset that `fitted` has passed."""
    raise unknown_kind(subset, "write a condition for")


def _any_of(conditions: list[Any]) -> Any:
    return functools.reduce(operator.or_, conditions) if conditions else False


def _in_progression(numbers: Progression, x: Any) -> Any:
    # The widest bounds that let no other number in are often the register's own, and then cost nothing.
    inside = (x > numbers.start - numbers.step) & (x < numbers.span[1] + numbers.step)
    return inside & (x % numbers.step == numbers.start % numbers.step) if numbers.step > 1 else inside


condition_of.register(Where, lambda where, layout, at: Rule(where.text)(*at) != 0)
condition_of.register(Progression, lambda numbers, layout, at: _in_progression(numbers, layout.number_at(at)))
condition_of.register(Pieces, lambda pieces, *rest: _any_of([condition_of(part, *rest) for part in pieces.parts]))


@condition_of.register
def _in_points(points: Points, layout: Layout, coordinates: tuple[Any, ...]) -> Any:
    limits.require_within(points.size, limits.SUBSET_PARTS, "listed modes to combine with a region", "Use ranges.")
    number = layout.number_at(coordinates)
    return _any_of([number == member for member in points.numbers])


@condition_of.register
def _in_box(box: Box, layout: Layout, coordinates: tuple[Any, ...]) -> Any:
    conditions = [_in_progression(axis, x) for axis, x in zip(box.axes, coordinates)]
    conditions += [] if box.parity is None else [sum(coordinates[: box.parity_axes]) % 2 == box.parity]
    return functools.reduce(operator.and_, conditions)


def as_rule(subset: Subset, layout: Layout) -> Where:
    return Where.of(layout, lambda *at: condition_of(subset, layout, at))


def _combined(operation: Callable[..., Any], region: Subset, *others: Any) -> Subset:
    layout = region.home
    if layout is None:
        raise InputError("Set operations need a region from lattice.region.")
    subsets = [region, *(subset_of(other, "The other set of modes") for other in others)]
    if any(subset.home not in (None, layout) for subset in subsets):
        raise InputError("These regions belong to lattices of different shapes.")
    subsets = [subset if subset.home else fitted(subset, layout, "The other set of modes") for subset in subsets]
    # The test that never holds makes a plain truth value a traced one, on which ~ is a negation.
    return Where.of(layout, lambda *at: operation(*((at[0] < 0) | condition_of(s, layout, at) for s in subsets)))


Subset.combined = staticmethod(_combined)
