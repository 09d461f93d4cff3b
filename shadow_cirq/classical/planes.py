"""A Chebyshev recursion on a box of a lattice, which applies the stencil and never builds its matrix.

A vector is a plane of reals for each row of a cell, and as many again for imaginary parts. Each plane has a margin as
wide as the longest bond, so every bond is one shift of a flat array.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from shadow_cirq.classical import kernels, light_cone
from shadow_cirq.classical.chebyshev import Recursion, without_phase
from shadow_cirq.classical.diagonals import as_ring
from shadow_cirq.core.curves import Interval
from shadow_cirq.core.hamiltonians import MatrixHamiltonian, ShadowHamiltonian
from shadow_cirq.core.layout import Layout, integers
from shadow_cirq.core.stencil import Stencil, Term
from shadow_cirq.core.vacancies import WithVacancies
from shadow_cirq.core.vectors import Entries
from shadow_cirq.support.caches import cached

# A smaller box is quicker as a matrix, and so is one with shorter lines, wider margins or more planes of profiles.
_LEAST_ROWS, _LEAST_LINE, _MOST_PADDING, _MOST_FIELD_NUMBERS = 2**13, 24, 3, 2**27
# On a matrix, a vector with fewer entries than one in so many rows gains more from touching only what it reaches.
_SPARSEST_START = 16

_Entry = tuple[int, int, int, int | None, complex]
"""A row and a column in the cell, a move, the start of a field if it has one, and a weight."""


class Bands(NamedTuple):
    """Band k adds its weight times the vector, moved in the flat array, to the plane between whose `ends` k lies.

    A varying band is multiplied by a profile too, which starts at `varying_fields[k]` among the fields.
    """

    even_ends: np.ndarray
    even_moves: np.ndarray
    even_weights: np.ndarray
    varying_ends: np.ndarray
    varying_moves: np.ndarray
    varying_weights: np.ndarray
    varying_fields: np.ndarray


class _Box:
    """The cells in `spans` with their margins, and the entries of a lattice there."""

    def __init__(self, lattice: Stencil | WithVacancies, spans: light_cone.Intervals) -> None:
        stencil = lattice.stencil if isinstance(lattice, WithVacancies) else lattice
        self.spans, self.sides, self.block = spans, stencil.cells, math.prod(stencil.inner)
        self.margins = light_cone.longest_moves(stencil)
        self.wraps = [wraps and count == side for wraps, (_, count), side in zip(stencil.periodic, spans, self.sides)]
        # The longest axis runs fastest, so that lines are long.
        self.axes = sorted(range(len(spans)), key=lambda axis: spans[axis][1])
        self.shape = [spans[axis][1] + 2 * self.margins[axis] for axis in self.axes]
        self.strides = [math.prod(self.shape[self.axes.index(axis) + 1 :]) for axis in range(len(spans))]
        self.inside = tuple(slice(self.margins[a], self.margins[a] + spans[a][1]) for a in self.axes)
        grids = [
            (integers(np.arange(-margin, count + margin), stencil.layout.n_qubits + 2) + start) % side
            for (start, count), margin, side in zip(spans, self.margins, self.sides)
        ]
        self.cells = Layout(self.sides).number_at(np.ix_(*grids)).transpose(self.axes).ravel()
        self.exists = np.zeros(0, bool)
        if isinstance(lattice, WithVacancies):
            self.exists = self._on_rows(lattice.sites.layout, stencil, lattice.sites.contains).ravel()
        self._fields: list[np.ndarray] = []
        self._entries: list[_Entry] = [(a, b, 0, None, value) for a, b, value in _nonzero(stencil.onsite)]
        for term in stencil.terms:
            self._entries += self._entries_of(stencil, term)
        self.fields = np.concatenate([np.zeros(0), *self._fields])
        self._fields.clear()
        self.is_real = not any(entry[-1].imag for entry in self._entries)

    def _on_rows(self, layout: Layout, stencil: Stencil, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """A function of leading coordinates, as a plane for each row of a cell or as one for them all."""
        rows = np.arange(self.block if layout.size > math.prod(self.sides) else 1)
        shared = stencil.layout.size // layout.size
        return np.array([function((self.cells * self.block + row) // shared) for row in rows.tolist()])

    def _entries_of(self, stencil: Stencil, term: Term) -> Iterator[_Entry]:
        move = sum(d * stride for d, stride in zip(term.offset, self.strides))
        parts: list[tuple[complex, Sequence[int | None]]] = [(1, [None])]
        if not term.is_uniform:
            planes = np.ones((1, len(self.cells)))
            if term.profile is not None:
                planes = self._on_rows(term.profile.layout, stencil, term.profile.at)
            if any(term.twist):
                twisted, ones = Term(term.offset, term.matrix, None, term.twist), np.ones((len(self.cells), 1), complex)
                planes = planes * stencil.modulated(twisted, self.cells, np.arange(1), ones).T
            halves = [(1, planes.real)] + ([(1j, planes.imag)] if planes.dtype.kind == "c" else [])
            parts = [(unit, [self._stored(plane) for plane in half]) for unit, half in halves if half.any()]
        for a, b, value in _nonzero(term.matrix):
            for unit, starts in parts:
                start = starts[a % len(starts)]
                yield a, b, move, start, unit * value
                yield b, a, -move, None if start is None else start - move, (unit * value).conjugate()

    def _stored(self, field: np.ndarray) -> int:
        self._fields.append(field)
        return (len(self._fields) - 1) * len(self.cells)

    def bands(self, centre: float, is_real: bool) -> Bands:
        """Those of H - centre."""
        block, size = self.block, len(self.cells)
        sums: list[dict[tuple[int, int | None], float]] = [defaultdict(float) for _ in range(block * (2 - is_real))]
        for a, b, move, field, weight in self._entries + [(a, a, 0, None, complex(-centre)) for a in range(block)]:
            sums[a][b * size + move, field] += weight.real
            if not is_real:
                sums[a][(block + b) * size + move, field] -= weight.imag
                sums[block + a][b * size + move, field] += weight.imag
                sums[block + a][(block + b) * size + move, field] += weight.real
        even = [[(move, w) for (move, field), w in row.items() if w and field is None] for row in sums]
        even = [row + [(0, 0.0)] * (-len(row) % kernels.GROUP) for row in even]
        varying = [[(move, w, field) for (move, field), w in row.items() if w and field is not None] for row in sums]
        return Bands(*_packed(even, (np.int64, float)), *_packed(varying, (np.int64, float, np.int64)))


def _nonzero(matrix: np.ndarray) -> Iterator[tuple[int, int, complex]]:
    return ((a, b, complex(matrix[a, b])) for a, b in np.argwhere(matrix).tolist())


def _packed(rows: Sequence[Sequence[tuple[Any, ...]]], types: Sequence[type]) -> list[np.ndarray]:
    columns: list[np.ndarray] = [
        np.array([band[k] for row in rows for band in row], kind) for k, kind in enumerate(types)
    ]
    return [np.cumsum([0, *map(len, rows)]), *columns]


@cached
def _box_of(lattice: Stencil | WithVacancies, spans: light_cone.Intervals) -> tuple[_Box, np.ndarray, np.ndarray]:
    """With its arrays beside it, where the cache can weigh them."""
    box = _Box(lattice, spans)
    return box, box.cells, box.fields


@cached
def _ring_of(hamiltonian: MatrixHamiltonian) -> tuple[_Box, np.ndarray, np.ndarray] | None:
    if (ring := as_ring(hamiltonian.matrix())) is None:
        return None
    box = _Box(ring, ((0, hamiltonian.layout.size),))
    return box, box.cells, box.fields


class Planes(Recursion):
    """Each step touches only the part of the box that the vector can have reached."""

    def __init__(self, box: _Box, layout: Layout, interval: Interval, numbers: np.ndarray, values: np.ndarray) -> None:
        self._box, self._layout, self.interval = box, layout, interval
        self._phase, start = without_phase(values)
        self._is_real = box.is_real and start.dtype.kind == "f"
        self._bands = tuple(box.bands(interval.centre, self._is_real))
        self.size = math.prod(count for _, count in box.spans) * box.block
        self.numbers = len(box.cells) * box.block * (2 - self._is_real)
        self._current, self._previous = np.zeros(self.numbers), np.zeros(self.numbers)
        cells = Layout(box.sides).coordinates(numbers // box.block)
        places = [((x - first) % side).astype(np.int64) for x, (first, _), side in zip(cells, box.spans, box.sides)]
        self._extent = [(int(x.min()), int(x.max()) + 1) for x in places]
        flat = (numbers % box.block).astype(np.int64) * len(box.cells)
        flat += sum((x + margin) * stride for x, margin, stride in zip(places, box.margins, box.strides))
        self._current[flat] = start.real
        if not self._is_real:
            self._current[flat + self.numbers // 2] = start.imag

    def _step(self, degree: int, gain: float) -> tuple[Callable[..., Any], tuple[Any, ...], int, int]:
        box, lines, length = self._box, np.zeros(1, np.int64), 0
        for axis in box.axes:
            (low, high), margin, count = self._extent[axis], box.margins[axis], box.spans[axis][1]
            low, high = low - degree * margin, high + degree * margin
            if box.wraps[axis] and (low < 0 or high > count):
                low, high = 0, count
                self._fill_margins(axis)
            low, length = max(low, 0) + margin, min(high, count) - max(low, 0)
            steps = np.arange(low, low + (1 if axis == box.axes[-1] else length)) * box.strides[axis]
            lines = np.add.outer(lines, steps).ravel()
        work = len(lines) * length * (len(self._bands[1]) + len(self._bands[4])) // kernels.GROUP
        arguments = self._bands, box.fields, box.exists, lines, length, gain
        return kernels.stencil_step, arguments, len(lines) * -(-length // kernels.RUN), work

    def _fill_margins(self, axis: int) -> None:
        """Around a whole ring, they hold copies of its other end."""
        box = self._box
        margin, count = box.margins[axis], box.spans[axis][1]
        planes = self._current.reshape(-1, *box.shape).swapaxes(0, 1 + box.axes.index(axis))
        planes[:margin], planes[margin + count :] = planes[count : count + margin], planes[margin : 2 * margin]

    def term(self, degree: int) -> np.ndarray:
        return self._current

    def indices(self) -> np.ndarray:
        box = self._box
        cells = box.cells.reshape(box.shape)[box.inside].reshape(-1, 1)
        return self._layout.index(integers((cells * box.block + np.arange(box.block)).ravel(), self._layout.n_qubits))

    def values(self, numbers: np.ndarray) -> np.ndarray:
        box = self._box
        parts = numbers.reshape(-1, box.block, *box.shape)[:, :, *box.inside]
        return (np.moveaxis(parts[0] if self._is_real else parts[0] + 1j * parts[1], 0, -1) * self._phase).ravel()

    def slots(self) -> np.ndarray:
        box = self._box
        parts = np.arange(self.numbers).reshape(-1, box.block, *box.shape)[:, :, *box.inside]
        return np.moveaxis(parts, (0, 1), (-1, -2)).reshape(self.size, -1)


def planes_for(
    hamiltonian: ShadowHamiltonian, interval: Interval, entries: Entries, time: float, hops: int
) -> Planes | None:
    """None if it has no such form, or if the rows of a matrix would be quicker."""
    if isinstance(hamiltonian, MatrixHamiltonian):
        layout = hamiltonian.layout
        is_spread = _LEAST_ROWS <= layout.size <= _SPARSEST_START * len(entries[0])
        ring = _ring_of(hamiltonian) if is_spread else None
        return None if ring is None else Planes(ring[0], layout, interval, layout.number(entries[0]), entries[1])
    if not isinstance(hamiltonian, Stencil | WithVacancies):
        return None
    stencil = hamiltonian.stencil if isinstance(hamiltonian, WithVacancies) else hamiltonian
    layout, block = stencil.layout, math.prod(stencil.inner)
    numbers = integers(layout.number(entries[0]), layout.n_qubits + 1)
    spans = light_cone.unbroken(stencil, light_cone.box_reached(stencil, numbers, time, hops))
    if spans is None:
        return None
    counts = [count for _, count in spans]
    padded = math.prod(count + 2 * margin for count, margin in zip(counts, light_cone.longest_moves(stencil)))
    rows, varying = math.prod(counts) * block, sum(not term.is_uniform for term in stencil.terms)
    light_cone.require_small(rows)
    if rows < _LEAST_ROWS or max(counts) < _LEAST_LINE or padded * block > _MOST_PADDING * rows:
        return None
    if varying * padded > _MOST_FIELD_NUMBERS:
        return None
    # The kernel clears the vacancies in each product, so it needs a vector that starts with none.
    if isinstance(hamiltonian, WithVacancies) and not hamiltonian.has_rows(numbers).all():
        return None
    return Planes(_box_of(hamiltonian, spans)[0], layout, interval, numbers, entries[1])
