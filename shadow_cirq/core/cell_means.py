"""The mean over cells of a product of overlaps, all taken at the same cell."""

import math
from typing import Any

import numpy as np

from shadow_cirq.core.factors import Factor, Hermitian
from shadow_cirq.core.layout import Layout, integers
from shadow_cirq.core.plan import Overlap
from shadow_cirq.core.stencil import Stencil
from shadow_cirq.core.subsets import Box
from shadow_cirq.core.vectors import Amplitudes, Vector
from shadow_cirq.support.records import Record


class Moving(Record):
    """An overlap that is written at the cell 0. Its left vector moves with the cell, and its right unless `is_pinned`.

    The leading qubits of its register hold the cell's coordinates, and a move wraps around every axis.
    """

    overlap: Overlap
    is_pinned: bool = False

    def at(self, cells: Layout, cell: int) -> Overlap:
        left, factors, right = self.overlap.left, self.overlap.factors, self.overlap.right
        return Overlap(_moved(left, cells, cell), factors, right if self.is_pinned else _moved(right, cells, cell))


def moved_indices(vector: Vector, cells: Layout, by: Any) -> np.ndarray:
    """The indices of a vector's entries after a move by a cell's number, or by each of a column of them."""
    below = vector.n_qubits - cells.n_qubits
    indices = integers(vector.entries()[0], vector.n_qubits + 1)
    fields = zip(cells.fields_of(indices >> below), cells.coordinates(by), cells.shape)
    return cells.index_at([(x + d) % side for x, d, side in fields]) << below | indices & ((1 << below) - 1)


def _moved(vector: Vector, cells: Layout, cell: int) -> Amplitudes:
    indices = moved_indices(vector, cells, cell)
    order = np.argsort(indices)
    return Amplitudes(vector.n_qubits, tuple(indices[order].tolist()), vector.entries()[1][order])


class CellMean(Record):
    """A variable of a plan, like an `Overlap`: the mean over the cells x of `box` of weight(x) times all its `parts`.

    `weight` is diagonal, with one row for each cell. The box has no parity, and its steps are powers of two.
    """

    box: Box
    parts: tuple[Moving, ...]
    weight: Stencil | None = None

    at_least = -1.0
    fixed = None

    @property
    def cells(self) -> Layout:
        return self.box.layout

    @property
    def tested(self) -> tuple[Moving, ...]:
        """The parts, and the weight as one more."""
        if self.weight is None:
            return self.parts
        origin = Amplitudes(self.cells.n_qubits, (0,), np.ones(1, complex))
        return (*self.parts, Moving(Overlap(origin, (Hermitian(self.weight),), origin)))

    @property
    def factors(self) -> tuple[Factor, ...]:
        return tuple(factor for part in self.tested for factor in part.overlap.factors)

    @property
    def n_qubits(self) -> int:
        return self.cells.n_qubits + sum(part.overlap.n_qubits for part in self.tested)


def overlaps_in(variable: Overlap | CellMean) -> list[Overlap]:
    return [part.overlap for part in variable.tested] if isinstance(variable, CellMean) else [variable]


def drawn_cells(box: Box, count: int, draws: np.random.Generator) -> np.ndarray:
    """The numbers of cells that are drawn evenly and independently."""
    coordinates = []
    for axis in box.axes:
        # Sixty-four spare bits leave no bias that any number of shots could show.
        size = math.ceil(axis.count.bit_length() / 8) + 8
        places = (int.from_bytes(draws.bytes(size)) % axis.count for _ in range(count))
        coordinates.append(integers((axis.start + axis.step * place for place in places), box.layout.n_qubits + 1))
    return box.layout.number_at(coordinates)
