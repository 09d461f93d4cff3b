"""Subsets of rows, held as descriptions so that their size costs nothing."""

import abc
import itertools
import math
import operator
from collections.abc import Callable, Iterable
from typing import Any, ClassVar

import numpy as np

from shadow_cirq.core.layout import Layout, integers
from shadow_cirq.support import InputError, checks, limits
from shadow_cirq.support.recipes import described
from shadow_cirq.support.records import Record

# Fewer modes than this are listed, since a table is then cheaper than a comparator for each part.
_LISTED_UNION = 2**12


class Subset(Record, abc.ABC):
    """A set of row numbers. One that a lattice made combines with others by &, |, - and ~."""

    # The result is a rule, so regions.py, which builds on this module, supplies the operation.
    combined: ClassVar[Callable[..., "Subset"]]

    @property
    @abc.abstractmethod
    def size(self) -> int: ...

    @property
    @abc.abstractmethod
    def span(self) -> tuple[int, int]:
        """Bounds on the members of a set that is not empty, both inclusive."""

    @abc.abstractmethod
    def contains(self, numbers: np.ndarray) -> np.ndarray: ...

    @abc.abstractmethod
    def _expand(self) -> np.ndarray: ...

    @property
    def home(self) -> Layout | None:
        """The layout whose coordinates describe it, if any do."""
        return None

    @property
    def most(self) -> int:
        """A bound on its size, which is known even where the size is not. If it is 0, the set is empty."""
        return self.size

    def fills(self, layout: Layout) -> bool:
        """True only if that is certain."""
        return self.size == layout.size

    def simplified(self) -> "Subset":
        return self

    def __and__(self, other: Any) -> "Subset":
        return Subset.combined(operator.and_, self, other)

    def __or__(self, other: Any) -> "Subset":
        return Subset.combined(operator.or_, self, other)

    def __sub__(self, other: Any) -> "Subset":
        return Subset.combined(lambda mine, theirs: mine & ~theirs, self, other)

    def __rsub__(self, other: Any) -> "Subset":
        return Subset.combined(lambda mine, theirs: theirs & ~mine, self, other)

    def __invert__(self) -> "Subset":
        return Subset.combined(operator.invert, self)

    __rand__, __ror__ = __and__, __or__

    def members(self) -> np.ndarray:
        """Every member, ascending."""
        limits.require_within(self.size, limits.VECTOR_ENTRIES, "modes to list", "Use a smaller set.")
        return self._expand() if self.size else np.zeros(0, np.int64)

    def cover(self, layout: Layout) -> "Box":
        """A box that holds the set."""
        first, last = (layout.coordinates(end) for end in self.span)
        axes = []
        for axis, side in enumerate(layout.shape):
            low, high = (first[axis], last[axis]) if first[:axis] == last[:axis] else (0, side - 1)
            axes.append(Progression(low, high - low + 1))
        return Box(layout, tuple(axes))


class Points(Subset):
    """Listed numbers, ascending."""

    numbers: tuple[int, ...]

    @property
    def size(self) -> int:
        return len(self.numbers)

    @property
    def span(self) -> tuple[int, int]:
        return self.numbers[0], self.numbers[-1]

    def contains(self, numbers: np.ndarray) -> np.ndarray:
        return np.isin(numbers, self.members())

    def _expand(self) -> np.ndarray:
        return integers(self.numbers, self.numbers[-1].bit_length())

    def __str__(self) -> str:
        return str(list(self.numbers)) if self.size <= 16 else f"<{self.size} modes>"


class Progression(Subset):
    """`count` numbers from `start`, `step` apart."""

    start: int
    count: int
    step: int = 1

    @classmethod
    def of(cls, numbers: range) -> "Progression":
        if not numbers:
            return cls(0, 0)
        first, last = sorted((numbers[0], numbers[-1]))
        step = abs(numbers.step) if first < last else 1
        return cls(first, (last - first) // step + 1, step)

    @property
    def size(self) -> int:
        return self.count

    @property
    def span(self) -> tuple[int, int]:
        return self.start, self.start + (self.count - 1) * self.step

    def contains(self, numbers: np.ndarray) -> np.ndarray:
        first, last = self.span
        numbers = numbers.astype(object) if last.bit_length() > 62 else numbers
        return (numbers >= first) & (numbers <= last) & ((numbers - first) % self.step == 0)

    def _expand(self) -> np.ndarray:
        return self.start + self.step * integers(np.arange(self.count), self.span[1].bit_length())

    def cover(self, layout: Layout) -> "Box":
        if layout.size == layout.shape[0]:
            return Box(layout, (self, *[Progression(0, 1)] * (len(layout.shape) - 1)))
        return super().cover(layout)

    def __str__(self) -> str:
        return str(range(self.start, self.span[1] + 1, self.step))


class Box(Subset):
    """A progression along each axis. With `parity`, only where the first `parity_axes` coordinates sum to it."""

    layout: Layout
    axes: tuple[Progression, ...]
    parity: int | None = None
    parity_axes: int = 0

    @classmethod
    def whole(cls, layout: Layout) -> "Box":
        return cls(layout, tuple(Progression(0, side) for side in layout.shape))

    @property
    def home(self) -> Layout:
        return self.layout

    @property
    def size(self) -> int:
        total = math.prod(axis.count for axis in self.axes)
        if self.parity is None:
            return total
        excess_of_even = math.prod(axis.count for axis in self.axes[self.parity_axes :])
        for axis in self.axes[: self.parity_axes]:
            excess_of_even *= (-1) ** (axis.start % 2) * (axis.count % 2 if axis.step % 2 else axis.count)
        return (total + (-1) ** self.parity * excess_of_even) // 2

    @property
    def span(self) -> tuple[int, int]:
        first, last = zip(*(axis.span for axis in self.axes))
        return self.layout.number_at(first), self.layout.number_at(last)

    def contains(self, numbers: np.ndarray) -> np.ndarray:
        coordinates = self.layout.coordinates(integers(numbers, self.layout.n_qubits))
        inside = np.logical_and.reduce([axis.contains(x) for axis, x in zip(self.axes, coordinates)])
        if self.parity is not None:
            inside &= sum(coordinates[: self.parity_axes]) % 2 == self.parity
        return inside

    def _expand(self) -> np.ndarray:
        grids = np.ix_(*(integers(axis.members(), self.layout.n_qubits) for axis in self.axes))
        numbers = self.layout.number_at(grids).ravel()
        return numbers if self.parity is None else numbers[self.contains(numbers)]

    def cover(self, layout: Layout) -> "Box":
        return Box(layout, self.axes) if layout == self.layout else super().cover(layout)

    def __str__(self) -> str:
        parity = "" if self.parity is None else f", parity={self.parity}"
        return f"region({', '.join(map(str, self.axes[:-1]))}, orbitals={self.axes[-1]}{parity})"


class Pieces(Subset):
    """Subsets that do not overlap, none of them empty."""

    parts: tuple[Subset, ...]

    @property
    def size(self) -> int:
        return sum(part.size for part in self.parts)

    @property
    def most(self) -> int:
        return sum(part.most for part in self.parts)

    def fills(self, layout: Layout) -> bool:
        return sum(part.size for part in self.parts if isinstance(part, Points | Progression | Box)) == layout.size

    @property
    def span(self) -> tuple[int, int]:
        firsts, lasts = zip(*(part.span for part in self.parts))
        return min(firsts), max(lasts)

    def contains(self, numbers: np.ndarray) -> np.ndarray:
        return np.logical_or.reduce([part.contains(numbers) for part in self.parts])

    def _expand(self) -> np.ndarray:
        return np.sort(np.concatenate([part.members() for part in self.parts]))

    def __str__(self) -> str:
        return f"[{', '.join(map(str, self.parts))}]"


def subset_of(value: Any, what: str) -> Subset:
    """Reads a user's modes: a range, a region, or a collection of these and of numbers."""
    if isinstance(value, Subset):
        return value
    if isinstance(value, range):
        progression = Progression.of(value)
        checks.whole_number(progression.start, f"Every mode in {what}")
        return progression
    if isinstance(value, str | bytes | dict) or not isinstance(value, Iterable):
        raise InputError(f"{what} must be a list or range of modes, such as [0, 3], not {checks.brief(value)}.")
    items = list(value)
    if parts := [subset_of(item, what) for item in items if isinstance(item, range | Subset)]:
        return _united(
            [*parts, subset_of([item for item in items if not isinstance(item, range | Subset)], what)], what
        )
    numbers = sorted(checks.whole_number(mode, f"Every mode in {what}") for mode in items)
    for mode, following in zip(numbers, numbers[1:]):
        if mode == following:
            raise InputError(f"{what} lists mode {mode} twice. Give mode numbers, each once, not a bit string.")
    return listed(numbers)


def _united(parts: list[Subset], what: str) -> Subset:
    parts = [part for part in parts if part.most]
    if len(parts) == 1:
        return parts[0]
    if sum(part.most for part in parts) <= _LISTED_UNION and not any(part.home for part in parts):
        return subset_of([mode for part in parts for mode in part.members().tolist()], what)
    limits.require_within(len(parts), limits.SUBSET_PARTS, f"ranges and regions in {what}", "Use fewer, with a step.")
    for first, second in itertools.combinations(parts, 2):
        if may_overlap(first, second):
            raise InputError(
                f"{what} lists {first} and {second}, which may share modes. Give each once, or join regions with |."
            )
    return Pieces(tuple(parts))


def listed(numbers: list[int]) -> Subset:
    """Ascending numbers; as a progression if they form one, because comparators are cheaper than a table."""
    if len(numbers) > 2:
        evenly = range(numbers[0], numbers[-1] + 1, numbers[1] - numbers[0])
        if Progression.of(evenly).count == len(numbers) and list(evenly) == numbers:
            return Progression.of(evenly)
    return Points(tuple(numbers))


def fitted(subset: Subset, layout: Layout, what: str) -> Subset:
    """The subset in a form that circuits on `layout` can test. Refuses modes that the layout lacks."""
    if subset.home and subset.home.size != layout.size:
        raise InputError(f"{what} is a region of another lattice, with {subset.home.size} modes, not {layout.size}.")
    if isinstance(subset := subset.simplified(), Pieces):
        parts = [fitted(part, layout, what) for part in subset.parts]
        return listed(subset.members().tolist()) if subset.most <= _LISTED_UNION else Pieces(tuple(parts))
    if not subset.most:
        return Points(())
    if subset.span[1] >= layout.size:
        raise InputError(
            f"{what} names mode {subset.span[1]}, but the system has only modes 0 to {layout.size - 1}. "
            "Modes count from 0. A system from an operator whose last modes are idle needs n_modes."
        )
    if subset.home not in (None, layout):
        return listed(subset.members().tolist())
    return subset


def may_overlap(first: Subset, second: Subset) -> bool:
    small, large = sorted((first, second), key=lambda subset: subset.most)
    if not small.most or are_disjoint(small, large):
        return False
    return small.most > 2**16 or bool(large.contains(small.members()).any())


def are_disjoint(first: Subset, second: Subset) -> bool:
    """True only if that is certain."""
    if first.span[1] < second.span[0] or second.span[1] < first.span[0]:
        return True
    if isinstance(first, Progression) and isinstance(second, Progression):
        return (first.start - second.start) % math.gcd(first.step, second.step) != 0
    if isinstance(first, Box) and isinstance(second, Box):
        return {first.parity, second.parity} == {0, 1} or any(map(are_disjoint, first.axes, second.axes))
    return False


@described.register
def _described_modes(modes: Points | Progression) -> Any:
    return described(modes.numbers if isinstance(modes, Points) else range(modes.start, modes.span[1] + 1, modes.step))


@described.register
def _described_box(box: Box) -> dict[str, Any]:
    parity = {} if box.parity is None else {"parity": box.parity, "parity_axes": box.parity_axes}
    return {"type": "box", "shape": list(box.layout.shape), "axes": described(box.axes), **parity}
