"""The part of a lattice or a graph that a local question depends on."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from shadow_cirq.classical.chebyshev import ACCURACY
from shadow_cirq.core.graphs import OnGraph
from shadow_cirq.core.layout import Layout, integers
from shadow_cirq.core.profiles import Levels
from shadow_cirq.core.stencil import Stencil
from shadow_cirq.core.vacancies import WithVacancies
from shadow_cirq.core.vectors import Entries
from shadow_cirq.support import limits
from shadow_cirq.support.bessel import bessel_values, degree_for
from shadow_cirq.support.caches import cached

Intervals = tuple[tuple[int, int], ...]


# Windows are rounded out to blocks of about this many cells, so that neighbouring questions share one.
_SHARED_CELLS = 256
# With this many entries in a row and in all, products of whole blocks are quicker than building the matrix.
_DENSE_ROW = 32
_HELD_ENTRIES = 2**24
# Each bond more may multiply the size of a ball, so it is cut no finer than the reference promises.
_GRAPH_ACCURACY = 1e-11


@cached
def reach(stencil: Stencil, axis: int, time: float) -> int:
    """How far along an axis the lattice matters, to within `ACCURACY`.

    Weighting the state by exp(mu * distance) makes its norm grow at a rate of at most
    sum(2 |M| sinh(mu |d|)), for any mu. So the amplitude beyond a distance r is at most
    exp(rate * t - mu * r). By Duhamel's formula, cutting the bonds there costs that times t times their strength.
    """
    moves = [(abs(term.offset[axis]), 2 * term.strength * abs(time)) for term in stencil.terms if term.offset[axis]]
    return _reach_of(moves, ACCURACY, len(stencil.cells))


def _reach_of(moves: list[tuple[int, float]], accuracy: float, axes: int = 1) -> int:
    """Each move is a length, and its strength times the time."""
    if not moves:
        return 0
    longest = max(length for length, _ in moves)
    mu = np.geomspace(1e-5, 40, 400) / longest
    growth = sum(strength * np.sinh(mu * float(length)) for length, strength in moves)
    margin = math.log1p(axes * sum(strength for _, strength in moves) / accuracy)
    return math.ceil(((growth + margin) / mu).min()) + longest


def reach_in_time(stencil: Stencil, time: float) -> list[int]:
    return [reach(stencil, axis, time) for axis in range(len(stencil.cells))]


def window(stencil: Stencil, numbers: np.ndarray, time: float, hops: int) -> tuple[np.ndarray, scipy.sparse.csr_array]:
    """The ascending numbers of the rows that `numbers` reach in `hops`, or else in `time`, and H_S on them."""
    if hops == 1:
        # A listed jump may join far cells, so one hop follows the offsets themselves.
        return _restricted(stencil, _box(stencil, numbers, [0] * len(stencil.cells), [t.offset for t in stencil.terms]))
    return _restricted(stencil, box_reached(stencil, numbers, time, hops))


def longest_moves(stencil: Stencil) -> list[int]:
    return [max((abs(term.offset[axis]) for term in stencil.terms), default=0) for axis in range(len(stencil.cells))]


def box_reached(stencil: Stencil, numbers: np.ndarray, time: float, hops: int) -> tuple[Intervals, ...]:
    radii = [hops * length for length in longest_moves(stencil)] if hops else reach_in_time(stencil, time)
    return _box(stencil, numbers, radii)


def unbroken(stencil: Stencil, axes: tuple[Intervals, ...]) -> Intervals | None:
    """The first cell and the number of cells along each axis of a box, if it is in one piece. It may wrap around."""
    spans = []
    for pieces, side, wraps in zip(axes, stencil.cells, stencil.periodic):
        if len(pieces) > 1 + (wraps and pieces[0][0] == 0 and pieces[-1][1] == side):
            return None
        spans.append((pieces[-1][0], sum(stop - start for start, stop in pieces)))
    return tuple(spans)


def require_small(rows: int) -> None:
    limits.require_within(
        rows,
        limits.LIGHT_CONE_ROWS,
        "rows in the light cone",
        "The classical reference needs a shorter time or a larger broadening; resources() and circuits() do not.",
    )


def vacant_window(lattice: WithVacancies, *question: Any) -> tuple[np.ndarray, scipy.sparse.csr_array]:
    numbers, matrix = window(lattice.stencil, *question)
    return numbers, lattice.without_vacancies(numbers, matrix)


def ball(graph: OnGraph, numbers: np.ndarray, time: float, hops: int) -> tuple[np.ndarray, scipy.sparse.csr_array]:
    """As `window`, with the distance counted in bonds."""
    rows = graph.near(numbers, hops or _reach_of([(1, graph.strength * abs(time))], _GRAPH_ACCURACY) - 1)
    return rows, graph.submatrix(rows)


def linked_rows(damping: Stencil) -> np.ndarray:
    """The rows that a damping joins to others, however far away. Only listed jumps do that."""
    cells, rows = Layout(damping.cells), []
    for term in (term for term in damping.terms if any(term.offset)):
        assert isinstance(term.profile, Levels)
        for tail in (tail for subset in term.profile.subsets for tail in subset.members().tolist()):
            rows += [tail, cells.number_at([x + d for x, d in zip(cells.coordinates(tail), term.offset)])]
    return integers([row * math.prod(damping.inner) for row in rows], damping.layout.n_qubits)


def box_around(stencil: Stencil, numbers: np.ndarray, radii: list[int]) -> tuple[Intervals, ...]:
    """With no rounding out."""
    return _box(stencil, numbers, radii, grain=1)


def _box(
    stencil: Stencil, numbers: np.ndarray, radii: list[int], offsets: Sequence[Sequence[int]] = (), grain: int = 0
) -> tuple[Intervals, ...]:
    coordinates, grain = stencil.layout.coordinates(numbers), grain or round(_SHARED_CELLS ** (1 / len(stencil.cells)))
    axes = []
    for axis, (radius, side, wraps) in enumerate(zip(radii, stencil.cells, stencil.periodic)):
        steps = {0, *(sign * offset[axis] for offset in offsets for sign in (1, -1))}
        points = {x + step for x in np.unique(coordinates[axis]).tolist() for step in steps}
        axes.append(_widened(sorted({x % side for x in points} if wraps else points), radius, grain, side, wraps))
    return (*axes, *(((0, side),) for side in stencil.inner))


def _widened(points: list[int], radius: int, grain: int, side: int, wraps: bool) -> Intervals:
    copies = (-side, 0, side) if wraps else (0,)
    merged: list[tuple[int, int]] = []
    for centre in (point + copy for copy in copies for point in points):
        start, stop = max((centre - radius) // grain * grain, 0), min(((centre + radius) // grain + 1) * grain, side)
        if start < stop:
            merged.append((merged.pop()[0] if merged and start <= merged[-1][1] else start, stop))
    return tuple(merged)


def _size(axes: tuple[Intervals, ...]) -> int:
    return math.prod(sum(stop - start for start, stop in axis) for axis in axes)


def _grids(stencil: Stencil, axes: tuple[Intervals, ...]) -> list[np.ndarray]:
    """The coordinates that a box has along each axis."""
    require_small(_size(axes))
    bits = stencil.layout.n_qubits + 1
    return [np.concatenate([integers(np.arange(stop - start), bits) + start for start, stop in axis]) for axis in axes]


@cached
def _restricted(stencil: Stencil, axes: tuple[Intervals, ...]) -> tuple[np.ndarray, scipy.sparse.csr_array]:
    numbers = stencil.layout.number_at(np.ix_(*_grids(stencil, axes))).ravel()
    return numbers, stencil.submatrix(numbers)


def is_too_dense_to_hold(stencil: Stencil, indices: np.ndarray, time: float) -> bool:
    """Whether the light cone has so many entries, and so many in each row, that it needs `evolved_by_blocks`."""
    if stencil.entries_per_cell < _DENSE_ROW * math.prod(stencil.inner):
        return False
    box = _box(stencil, stencil.layout.number(indices), reach_in_time(stencil, time))
    return _size(box[: len(stencil.cells)]) * stencil.entries_per_cell > _HELD_ENTRIES


def evolved_by_blocks(stencil: Stencil, entries: Entries, time: float) -> Entries:
    """exp(-i H time) by a Chebyshev series that applies each term's block and never holds the matrix."""
    layout, numbers = stencil.layout, stencil.layout.number(entries[0])
    cone = _Cone(stencil, _grids(stencil, _box(stencil, numbers, reach_in_time(stencil, time))))
    low, high = stencil.spectral_bounds
    centre, radius = (low + high) / 2, (high - low) / 2
    degree = degree_for(radius * time, ACCURACY)
    weights = 2 * bessel_values(radius * time, degree) * np.array([1, -1j, -1, 1j])[np.arange(degree + 1) % 4]
    current, previous = np.zeros((2, len(cone.cells), cone.block), complex)
    current[np.searchsorted(cone.cells, numbers // cone.block), (numbers % cone.block).astype(int)] = entries[1]
    total, allowed = weights[0] / 2 * current, ACCURACY * np.linalg.norm(entries[1]) / max(degree, 1)
    for k in range(1, degree + 1):
        # An error in T_k grows at most (j - k + 1)-fold by T_j, so the faint edge of the cone need not be moved.
        influence = 2 * np.abs(weights[k:]) @ np.arange(1, degree - k + 2)
        squares = np.einsum("ij,ij->i", current.view(float), current.view(float))
        active = np.flatnonzero(squares * np.count_nonzero(squares) * influence**2 > allowed**2)
        np.negative(previous, out=previous)
        cone.add_product(previous, active, min(k, 2) / radius * current[active], centre)
        current, previous = previous, current
        total += weights[k] * current
    places, rows = np.nonzero(total)
    reached = integers(cone.cells[places] * cone.block + rows, layout.n_qubits)
    return layout.index(reached), total[places, rows] * np.exp(-1j * centre * time)


class _Cone:
    """A stencil on the `cells` of a box. A vector has one row of `block` numbers for each."""

    def __init__(self, stencil: Stencil, grids: list[np.ndarray]) -> None:
        self._stencil, self._grids = stencil, grids[: len(stencil.cells)]
        self.cells = Layout(stencil.cells).number_at(np.ix_(*self._grids)).ravel()
        self.block = math.prod(stencil.inner)

    def add_product(self, total: np.ndarray, places: np.ndarray, values: np.ndarray, centre: float) -> None:
        """Adds (H - centre) times the vector that has `values` at `places`."""
        stencil, inner_rows = self._stencil, np.arange(self.block)
        positions = np.unravel_index(places, [len(grid) for grid in self._grids])
        total[places] += values @ (stencil.onsite - centre * np.eye(self.block)).T
        for term in stencil.terms:
            inside, tails = self._moved(positions, [-d for d in term.offset])
            product = values[inside] @ term.matrix.T
            total[tails] += stencil.modulated(term, self.cells[tails], inner_rows, product)
            inside, heads = self._moved(positions, term.offset)
            weighted = stencil.modulated(term, self.cells[places[inside]], inner_rows, values[inside].conj())
            total[heads] += (weighted @ term.matrix).conj()

    def _moved(self, positions: Sequence[np.ndarray], offset: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """Which of the cells stay in the box when they move by `offset`, and their new places."""
        inside, places = np.ones(len(positions[0]), bool), np.zeros(len(positions[0]), np.int64)
        for grid, at, d, side, wraps in zip(
            self._grids, positions, offset, self._stencil.cells, self._stencil.periodic
        ):
            wanted = (grid + d) % side if wraps else grid + d
            found = np.searchsorted(grid, wanted).clip(max=len(grid) - 1)
            inside &= (grid[found] == wanted)[at]
            places = places * len(grid) + found[at]
        return inside, places[inside]
