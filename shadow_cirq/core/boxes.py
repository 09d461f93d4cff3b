"""Geometry with boxes of rows, none of which is ever listed. The boxes here have no parity."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from shadow_cirq.core.layout import Layout
from shadow_cirq.core.subsets import Box, Pieces, Progression, Subset
from shadow_cirq.support import LimitError, limits


def _require_few(count: int) -> None:
    remedy = "Use fewer ranges, or a region with a range on each axis."
    limits.require_within(count, limits.SUBSET_BOXES, "boxes to describe these modes", remedy)


def boxes_of(subset: Subset, layout: Layout) -> list[Box]:
    """The subset as boxes that do not overlap."""
    if not subset.size:
        return []
    if isinstance(subset, Pieces):
        return [box for part in subset.parts for box in boxes_of(part, layout)]
    if isinstance(subset, Progression):
        return [Box(layout, axes) for axes in _flat_boxes(subset, layout.shape)]
    if not isinstance(subset, Box):
        _require_few(subset.size)
        return [Box(layout, _point(number, layout.shape)) for number in subset.members().tolist()]
    if subset.parity is None:
        return [Box(layout, subset.axes)]
    halves = [_residues(axis, 2) for axis in subset.axes[: subset.parity_axes]]
    chosen = (axes for axes in itertools.product(*halves) if sum(axis.start for axis in axes) % 2 == subset.parity)
    return [Box(layout, (*axes, *subset.axes[subset.parity_axes :])) for axes in chosen]


def _point(number: int, shape: Sequence[int]) -> tuple[Progression, ...]:
    return tuple(Progression(x, 1) for x in Layout(tuple(shape)).coordinates(number))


def _between(start: int, stop: int, step: int) -> Progression:
    return Progression.of(range(start, stop, step))


def _residues(numbers: Progression, period: int) -> list[Progression]:
    starts = (numbers.start + k * numbers.step for k in range(min(period, numbers.count)))
    return [_between(start, numbers.span[1] + 1, period * numbers.step) for start in starts]


def _flat_boxes(numbers: Progression, shape: Sequence[int]) -> Iterator[tuple[Progression, ...]]:
    inner, step = math.prod(shape[1:]), numbers.step
    (first, head), (last, tail) = (divmod(end, inner) for end in numbers.span)
    if len(shape) == 1:
        yield (numbers,)
    elif step % inner == 0:
        yield (_between(first, last + 1, step // inner), *_point(head, shape[1:]))
    elif first == last:
        yield from ((Progression(first, 1), *rest) for rest in _flat_boxes(_between(head, tail + 1, step), shape[1:]))
    elif inner % step == 0:
        whole = range(first + (head >= step), last + (tail + step >= inner))
        rows = [(Progression.of(whole), head % step, inner)] if whole else []
        rows += [(Progression(first, 1), head, inner)] if first not in whole else []
        rows += [(Progression(last, 1), head % step, tail + 1)] if last not in whole else []
        for axis, start, stop in rows:
            yield from ((axis, *rest) for rest in _flat_boxes(_between(start, stop, step), shape[1:]))
    else:
        period = inner // math.gcd(inner, step)
        _require_few(min(period, numbers.count))
        for residue in _residues(numbers, period):
            yield from _flat_boxes(residue, shape)


def _common(first: Progression, second: Progression) -> Progression:
    divisor = math.gcd(first.step, second.step)
    if (second.start - first.start) % divisor:
        return Progression(0, 0)
    cycle = second.step // divisor
    member = first.start + first.step * (
        (second.start - first.start) // divisor * pow(first.step // divisor, -1, cycle)
    )
    low, step = max(first.start, second.start), first.step * cycle
    return _between(low + (member - low) % step, min(first.span[1], second.span[1]) + 1, step)


def complement(subset: Subset, layout: Layout) -> list[int]:
    """The rows outside a subset that holds nearly all of them."""
    if layout.size <= limits.VECTOR_ENTRIES:
        return np.flatnonzero(~subset.contains(np.arange(layout.size))).tolist()
    pieces = [(Box.whole(layout), 1 + 0j), *((box, -1 + 0j) for box in boxes_of(subset, layout))]
    if any(axis.step > 1 for box, _ in pieces for axis in box.axes):
        raise LimitError("The empty modes between ranges with a step cannot be listed at this size.")
    return sorted(row for box, _ in _refined(pieces) for row in box.members().tolist())


def intersection(first: Box, second: Box) -> Box:
    return Box(first.layout, tuple(map(_common, first.axes, second.axes)))


def shifted(box: Box, offset: Sequence[int], periodic: Sequence[bool]) -> list[Box]:
    """The box moved along its first axes. What leaves the lattice wraps around or is lost."""
    choices = [[axis] for axis in box.axes]
    for k, (axis, side, d, wraps) in enumerate(zip(box.axes, box.layout.shape, offset, periodic)):
        if not wraps or axis.count < side:
            moves = (d % side, d % side - side) if wraps else (d,)
            images = (Progression(axis.start + move, axis.count, axis.step) for move in moves)
            choices[k] = [part for image in images if (part := _common(image, Progression(0, side))).count]
    return [Box(box.layout, axes) for axes in itertools.product(*choices)]


def disjoint_sums(pieces: Sequence[tuple[Box, complex]]) -> list[list[tuple[Box, complex]]]:
    """A sum of constants on boxes, as a few sums whose boxes do not overlap and whose values are not zero."""
    pieces = [(box, value) for box, value in pieces if box.size and value]
    solid = [piece for piece in pieces if all(axis.step == 1 for axis in piece[0].axes)]
    layers = [_refined(solid)]
    for box, value in (piece for piece in pieces if any(axis.step > 1 for axis in piece[0].axes)):
        home = next((layer for layer in layers if not any(intersection(box, other).size for other, _ in layer)), None)
        layers.append([(box, value)]) if home is None else home.append((box, value))
    return [layer for layer in layers if layer]


def _refined(pieces: Sequence[tuple[Box, complex]]) -> list[tuple[Box, complex]]:
    if not pieces:
        return []
    layout = pieces[0][0].layout
    by_axis = zip(*(box.axes for box, _ in pieces))
    cuts = [sorted({end for axis in axes for end in (axis.start, axis.start + axis.count)}) for axes in by_axis]
    _require_few(math.prod(len(ends) - 1 for ends in cuts) // 256)
    totals, sizes = np.zeros((2, *(len(ends) - 1 for ends in cuts)), complex)
    for box, value in pieces:
        cells = tuple(slice(ends.index(a.start), ends.index(a.start + a.count)) for a, ends in zip(box.axes, cuts))
        totals[cells] += value
        sizes[cells] += abs(value)
    kept = np.argwhere(np.abs(totals) > 4e-15 * sizes.real).tolist()
    _require_few(len(kept))
    result = {tuple(_between(e[k], e[k + 1], 1) for k, e in zip(cell, cuts)): totals[tuple(cell)] for cell in kept}
    for axis in reversed(range(len(cuts))):
        result = _merged_along(axis, result)
    return [(Box(layout, axes), complex(value)) for axes, value in result.items()]


def _merged_along(axis: int, cells: dict[tuple[Progression, ...], complex]) -> dict[tuple[Progression, ...], complex]:
    runs: dict[tuple[tuple[Progression, ...], complex], list[Progression]] = {}
    for axes, value in sorted(cells.items(), key=lambda cell: cell[0][axis].start):
        run, here = runs.setdefault((axes[:axis] + axes[axis + 1 :], value), []), axes[axis]
        start = run.pop().start if run and run[-1].start + run[-1].count == here.start else here.start
        run.append(_between(start, here.start + here.count, 1))
    return {(*rest[:axis], part, *rest[axis:]): value for (rest, value), run in runs.items() for part in run}
