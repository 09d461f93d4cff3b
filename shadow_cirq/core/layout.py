"""How the rows of a shadow Hamiltonian sit in a register of qubits."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from shadow_cirq.support.records import Record

_T = TypeVar("_T")


def bits_for(count: int) -> int:
    """The qubits needed to tell `count` values apart."""
    return max(count - 1, 0).bit_length()


def integers(values: Iterable[int], bits: int) -> np.ndarray:
    """An array for integers of up to `bits` bits: machine words if they fit, else Python's own."""
    dtype = np.int64 if bits <= 62 else object
    if isinstance(values, np.ndarray):
        return values.astype(dtype, copy=False)
    return np.array(list(values), dtype=dtype)


class Layout(Record):
    """Rows *numbered* in C order over `shape`, with each coordinate in its own field of qubits.

    A row's *index* is its basis state in the register. Number and index differ when a side after the first
    is not a power of two. Indices that belong to no row are padding. The methods take integers or arrays.
    """

    shape: tuple[int, ...]

    @cached_property
    def widths(self) -> tuple[int, ...]:
        return tuple(bits_for(side) for side in self.shape)

    @cached_property
    def n_qubits(self) -> int:
        return sum(self.widths)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def _radices(self) -> tuple[int, ...]:
        return tuple(1 << width for width in self.widths)

    @cached_property
    def is_binary(self) -> bool:
        """Whether every index equals its number."""
        inner = [side for side in self.shape if side > 1][1:]
        return all(side & (side - 1) == 0 for side in inner)

    def coordinates(self, number: Any) -> list[Any]:
        return _digits(number, self.shape)

    def number_at(self, coordinates: Sequence[Any]) -> Any:
        return _from_digits(coordinates, self.shape)

    def index_at(self, coordinates: Sequence[Any]) -> Any:
        return _from_digits(coordinates, self._radices)

    def fields_of(self, index: Any) -> list[Any]:
        return _digits(index, self._radices)

    def index(self, number: Any) -> Any:
        return number if self.is_binary else self.index_at(self.coordinates(number))

    def number(self, index: Any) -> Any:
        return index if self.is_binary else self.number_at(self.fields_of(index))

    def holds(self, index: Any) -> Any:
        """Whether an index belongs to a row."""
        return np.logical_and.reduce([x < side for x, side in zip(self.fields_of(index), self.shape)])

    def indices(self) -> np.ndarray:
        """The index of every row."""
        return self.index(np.arange(self.size))

    def padded(self, matrix: np.ndarray, elsewhere: float = 0) -> np.ndarray:
        """A matrix on the rows as one on the register, with `elsewhere` on the diagonal of the padding."""
        whole, rows = elsewhere * np.eye(1 << self.n_qubits, dtype=complex), self.indices()
        whole[rows[:, None], rows] = matrix
        return whole

    def split(self, wires: Sequence[_T]) -> list[Sequence[_T]]:
        """The wires of each field."""
        ends = np.cumsum(self.widths)
        return [wires[end - width : end] for end, width in zip(ends, self.widths)]


def _digits(value: Any, radices: Sequence[int]) -> list[Any]:
    digits = []
    for radix in radices[:0:-1]:
        digits.append(value % radix)
        value = value // radix
    return [value, *digits[::-1]]


def _from_digits(digits: Sequence[Any], radices: Sequence[int]) -> Any:
    value = digits[0]
    for digit, radix in zip(digits[1:], radices[1:]):
        value = value * radix + digit
    return value
