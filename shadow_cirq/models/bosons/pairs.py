"""<O O^T> of a lattice in a coherent state, as a stencil: the vacuum's, plus the product of a few means."""

import dataclasses
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from shadow_cirq.core.boxes import intersection, shifted
from shadow_cirq.core.layout import integers
from shadow_cirq.core.profiles import Levels, Medium, Profile
from shadow_cirq.core.stencil import Stencil, Term
from shadow_cirq.core.subsets import Box, Points, Progression
from shadow_cirq.models.bosons.grid import Grid, GridCoordinates, Offset
from shadow_cirq.models.bosons.quantities import Quantity
from shadow_cirq.models.expressions import Sparse
from shadow_cirq.support import LimitError, limits

_CELLS_AT_ONCE = 2**18


class _Row(NamedTuple):
    """Row `number` of each x in `cells`: sqrt(`quantity`^`power`) times the signed sum of P or Q at x + `ends`."""

    number: int
    quantity: Quantity
    power: int
    cells: Box
    ends: tuple[tuple[Offset, int], ...]

    @property
    def levels(self) -> np.ndarray:
        return self.quantity.levels**self.power


def pair_stencil(coords: GridCoordinates, means: Sparse) -> tuple[Stencil, float]:
    """With its Frobenius norm. `means` are those of O."""
    grid, generator = coords.grid, coords.drift.hermitian
    assert isinstance(generator, Stencil)
    rows, size = list(_rows_of(grid)), len(generator.onsite)
    # The commutators give H_S/2, and the vacuum's variance gives T T^T/2.
    terms = [dataclasses.replace(term, matrix=term.matrix / 2) for term in generator.terms]
    for first, second, move, dot in _meetings(grid, rows):
        if bool(first.number) == bool(second.number) and (both := _shared_cells(grid, first, second, move)).size:
            largest, profile = _profile(grid, first, second, move, both)
            terms.append(Term(move, _single(size, first.number, second.number, dot * largest / 4), profile))
    vacuum = Stencil.reduced(generator.cells, generator.periodic, generator.inner, generator.onsite / 2, terms)
    total = _vacuum_weight(grid, rows)
    if not means:
        return vacuum, math.sqrt(total)
    numbers = sorted(means)
    values = np.array([means[number].real for number in numbers])
    total += 2 * (values @ vacuum.submatrix(integers(numbers, coords.layout.n_qubits + 2)) @ values).real
    kicked = dataclasses.replace(vacuum, terms=vacuum.terms + _kick(generator, grid, dict(zip(numbers, values))))
    return kicked, math.sqrt(total + (values @ values) ** 2)


def _rows_of(grid: Grid) -> Iterator[_Row]:
    here = (0,) * len(grid.periodic)
    yield _Row(0, grid.mass, -1, Box.whole(grid.cells), ((here, 1),))
    for number, (offset, spring) in enumerate(grid.springs.items(), start=1):
        if spring.levels.any() and grid.starts(offset).size:
            yield _Row(number, spring, 1, grid.starts(offset), ((here, 1), (offset, -1)) if offset else ((here, 1),))


def _meetings(grid: Grid, rows: list[_Row]) -> Iterator[tuple[_Row, _Row, Offset, int]]:
    """Each row at x and row at x + move that share masses, with the sum of the products of their signs there."""
    for first, second in itertools.product(rows, rows):
        dots: dict[Offset, int] = defaultdict(int)
        for (mine, sign), (theirs, other_sign) in itertools.product(first.ends, second.ends):
            axes = zip(mine, theirs, grid.cells.shape, grid.periodic)
            move = tuple((a - b + side // 2) % side - side // 2 if wraps else a - b for a, b, side, wraps in axes)
            dots[move] += sign * other_sign
        yield from ((first, second, move, dot) for move, dot in dots.items() if dot)


def _shared_cells(grid: Grid, first: _Row, second: _Row, move: Offset) -> Box:
    boxes = shifted(second.cells, [-d for d in move], grid.periodic)
    nothing = Box(grid.cells, (Progression(0, 0),) * len(move))
    return intersection(first.cells, boxes[0]) if boxes else nothing


def _profile(grid: Grid, first: _Row, second: _Row, move: Offset, cells: Box) -> tuple[float, Profile | None]:
    """The root of the product of the two rows' constants, as a number times a profile."""
    sources = [(row.quantity.noise, at) for row, at in ((first, (0,) * len(move)), (second, move))]
    if sources[0] == sources[1]:
        sources, values = sources[:1], np.sqrt(first.levels * second.levels)
    else:
        values = np.sqrt(np.multiply.outer(first.levels, second.levels))
    noises = [(noise, at) for noise, at in sources if noise is not None]
    largest, inside = float(values.max()), None if cells.size == grid.n_modes else cells
    if not noises:
        return largest, None if inside is None else Levels(grid.cells, (inside,), np.ones(1), 0.0)
    bits = sum(noise.bits for noise, _ in noises)
    limits.require_within(bits, limits.SPRING_DISORDER_BITS, "bits in the Disorder of two springs", "Use fewer.")
    kinds, places = zip(*noises)
    return largest, Medium(grid.cells, kinds, places, values / largest, inside)


def _single(size: int, row: int, column: int, value: float) -> np.ndarray:
    matrix = np.zeros((size, size), complex)
    matrix[row, column] = value
    return matrix


def _kick(like: Stencil, grid: Grid, means: dict[int, float]) -> tuple[Term, ...]:
    """The outer product of the means, with a term for each offset and pair of rows."""
    size = len(like.onsite)
    entries: dict[tuple[Offset, int, int], dict[int, float]] = defaultdict(dict)
    for first, second in itertools.combinations_with_replacement(means, 2):
        (cell, row), (other, column) = divmod(first, size), divmod(second, size)
        move = tuple(b - a for a, b in zip(grid.cells.coordinates(cell), grid.cells.coordinates(other)))
        entries[move, row, column][cell] = means[first] * means[second] / (1 + (first == second))
    terms = []
    for (move, row, column), by_cell in entries.items():
        values = np.array(list(by_cell.values()))
        largest = float(np.abs(values).max())
        profile = Levels(grid.cells, tuple(Points((cell,)) for cell in by_cell), values / largest, 0.0)
        terms.append(Term(move, _single(size, row, column, largest), profile))
    return Stencil.reduced(like.cells, like.periodic, like.inner, 0 * like.onsite, terms).terms


def _vacuum_weight(grid: Grid, rows: list[_Row]) -> float:
    """The squared norm, which is tr (1/mass + stiffness)²/4."""
    return math.fsum(
        dot**2 / 4 * _sum_of_products(grid, first, second, move) for first, second, move, dot in _meetings(grid, rows)
    )


def _sum_of_products(grid: Grid, first: _Row, second: _Row, move: Offset) -> float:
    """Over too many cells to visit, the disorder averages itself out."""
    cells, noises = _shared_cells(grid, first, second, move), (first.quantity.noise, second.quantity.noise)
    if noises != (None, None) and grid.n_modes <= limits.SUMMED_CELLS:
        members = cells.members()
        parts = np.array_split(members, len(members) // _CELLS_AT_ONCE + 1)
        return math.fsum(
            first.quantity.at(x) ** first.power @ second.quantity.at(grid.moved(x, move)) ** second.power for x in parts
        )
    if any(move) or noises[0] is None or noises[1] is None or noises[0].seed != noises[1].seed:
        return cells.size * float(first.levels.mean() * second.levels.mean())
    if noises[0] != noises[1]:
        raise LimitError("For this shadow, two Disorders with one seed need the same bits. Give each its own seed.")
    return cells.size * float((first.levels * second.levels).mean())
