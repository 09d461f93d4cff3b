"""Unit vectors on a register, listed or described."""

import abc
import cmath
import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from shadow_cirq.core.envelopes import Envelope
from shadow_cirq.core.layout import Layout, integers
from shadow_cirq.core.subsets import Box, Progression, Subset
from shadow_cirq.support import limits
from shadow_cirq.support.records import Record

Entries = tuple[np.ndarray, np.ndarray]
"""The indices of a sparse vector and its values there."""


class Vector(Record, abc.ABC):
    @property
    @abc.abstractmethod
    def n_qubits(self) -> int: ...

    @property
    @abc.abstractmethod
    def support(self) -> int:
        """At least the number of non-zero entries."""

    @abc.abstractmethod
    def _expand(self) -> Entries: ...

    def entries(self) -> Entries:
        limits.require_within(
            self.support,
            limits.VECTOR_ENTRIES,
            "amplitudes to hold classically",
            "Ask about fewer modes; resources() and circuits() still work at this size.",
        )
        return self._expand()


class Amplitudes(Vector):
    """Listed amplitudes, at ascending `indices`."""

    width: int
    indices: tuple[int, ...]
    values: np.ndarray

    @classmethod
    def normalised(cls, width: int, amplitudes: Mapping[int, complex]) -> "Amplitudes":
        indices = sorted(index for index, value in amplitudes.items() if value)
        values = np.array([amplitudes[index] for index in indices], complex)
        values /= np.abs(values).max()
        return cls(width, tuple(indices), values / np.linalg.norm(values))

    @property
    def n_qubits(self) -> int:
        return self.width

    @property
    def support(self) -> int:
        return len(self.indices)

    def _expand(self) -> Entries:
        return integers(self.indices, self.width), self.values


class Patches(Vector):
    """The sum of values[k] times the even superposition over boxes[k]. The boxes have no parity and do not overlap."""

    boxes: tuple[Box, ...]
    values: np.ndarray

    @property
    def layout(self) -> Layout:
        return self.boxes[0].layout

    @property
    def n_qubits(self) -> int:
        return self.layout.n_qubits

    @property
    def support(self) -> int:
        return sum(box.size for box in self.boxes)

    def at(self, indices: np.ndarray) -> np.ndarray:
        result, numbers = np.zeros(len(indices), complex), self.layout.number(indices)
        for box, value in zip(self.boxes, self.values):
            result[box.contains(numbers) & self.layout.holds(indices)] = value / math.sqrt(box.size)
        return result

    def _expand(self) -> Entries:
        indices = self.layout.index(np.concatenate([integers(box.members(), self.n_qubits) for box in self.boxes]))
        sizes = [box.size for box in self.boxes]
        return indices, np.repeat(self.values / np.sqrt(sizes), sizes).astype(complex)


class Separable(Vector):
    """exp(i phase) times the product of a wave along each axis."""

    axes: tuple[Envelope, ...]
    phase: float = 0.0

    @property
    def layout(self) -> Layout:
        return Layout(tuple(axis.side for axis in self.axes))

    @property
    def n_qubits(self) -> int:
        return self.layout.n_qubits

    @property
    def support(self) -> int:
        return math.prod(axis.count for axis in self.axes)

    def conjugate(self) -> "Separable":
        return Separable(tuple(axis.conjugate() for axis in self.axes), -self.phase)

    def on_row(self, row: int, rows: int) -> "Separable":
        """With one more axis, on which it takes a single place."""
        return Separable((*self.axes, Envelope(rows, row, 1)), self.phase)

    def at(self, indices: np.ndarray) -> np.ndarray:
        result = np.full(len(indices), cmath.exp(1j * self.phase))
        for axis, cells in zip(self.axes, self.layout.fields_of(indices)):
            result *= axis.at(cells)
        return result

    def _expand(self) -> Entries:
        indices, values = integers([0], self.n_qubits), np.array([cmath.exp(1j * self.phase)])
        for axis, width in zip(self.axes, self.layout.widths):
            cells = axis.cells()
            indices = (indices[:, None] << width | integers(cells, self.n_qubits)).ravel()
            values = np.outer(values, axis.at(cells)).ravel()
        return indices, values


class Loaded(Vector):
    """What `loader`, a gate that this layer does not open, prepares on its last `width` qubits.

    Its other qubits return to 0, and its method `_entries_` lists the amplitudes.
    """

    loader: Any
    width: int

    @property
    def n_qubits(self) -> int:
        return self.width

    @property
    def support(self) -> int:
        return 1 << self.width

    def _expand(self) -> Entries:
        return self.loader._entries_()


class Paired(Vector):
    """The even superposition of |j>|j> over a box, with a minus sign on `negated`.

    Tracing out the second register leaves the even mixture over the box, so an overlap with it is a trace.
    The box has no parity, and its steps are powers of two.
    """

    box: Box
    negated: Subset | None = None

    @property
    def n_qubits(self) -> int:
        return 2 * self.box.layout.n_qubits

    @property
    def support(self) -> int:
        return self.box.size

    def _expand(self) -> Entries:
        numbers = integers(self.box.members(), self.n_qubits)
        indices = self.box.layout.index(numbers)
        values = np.full(len(numbers), len(numbers) ** -0.5, complex)
        if self.negated is not None:
            values[self.negated.contains(numbers)] *= -1
        return (indices << self.box.layout.n_qubits) | indices, values


def even_cover(subset: Subset, layout: Layout) -> Box:
    """A box that holds the subset and that `Paired` can take."""
    axes = subset.cover(layout).axes
    return Box(
        layout, tuple(a if a.step.bit_count() == 1 else Progression(a.start, a.span[1] - a.start + 1) for a in axes)
    )


class Wedge(Vector):
    """The antisymmetrised product of `copies` of the state sum_j ±(|j,0>|j,1> - |j,1>|j,0>), on 2·copies registers.

    The range of j and the signs are those of `pairs`.
    """

    pairs: Paired
    copies: int

    @property
    def register_qubits(self) -> int:
        return self.pairs.box.layout.n_qubits + 1

    @property
    def n_qubits(self) -> int:
        return 2 * self.copies * self.register_qubits

    @property
    def support(self) -> int:
        return math.factorial(2 * self.copies) * math.comb(self.pairs.support, self.copies)

    def _expand(self) -> Entries:
        paired, amplitudes = self.pairs.entries()
        rows = integers(paired >> (self.register_qubits - 1), self.n_qubits)
        chosen = np.array(list(itertools.combinations(range(len(rows)), self.copies)))
        slots = [2 * rows[chosen[:, k // 2]] + k % 2 for k in range(2 * self.copies)]
        signs = np.sign(amplitudes.real)[chosen].prod(axis=1) / math.sqrt(self.support)
        indices, values = [], []
        for order in itertools.permutations(range(len(slots))):
            inversions = sum(a > b for a, b in itertools.combinations(order, 2))
            indices.append(sum(slots[k] << (place * self.register_qubits) for place, k in enumerate(order[::-1])))
            values.append((-1) ** inversions * signs)
        return np.concatenate(indices), np.concatenate(values).astype(complex)
