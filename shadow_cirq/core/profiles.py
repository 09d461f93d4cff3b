"""Functions of position that multiply a term of a stencil."""

import abc
import dataclasses
from typing import Self

import numpy as np

from shadow_cirq.core.layout import Layout
from shadow_cirq.core.scramble import scramble
from shadow_cirq.core.subsets import Subset
from shadow_cirq.support.records import Record


class Profile(Record, abc.ABC):
    """A function, at most 1 in modulus, of the row's leading coordinates. They are numbered by `layout`."""

    layout: Layout

    @property
    @abc.abstractmethod
    def levels(self) -> np.ndarray:
        """Every value it takes. If they are too many, the corners of the set that they lie in."""

    @abc.abstractmethod
    def at(self, numbers: np.ndarray) -> np.ndarray: ...

    @abc.abstractmethod
    def conjugate(self) -> Self: ...


class Levels(Profile):
    """`values[k]` on the first of `subsets` that holds the number, and `background` on none.

    Subsets may overlap only if the earlier is `Points`, and the later ones give all its members one value.
    """

    subsets: tuple[Subset, ...]
    values: np.ndarray
    background: complex

    @property
    def levels(self) -> np.ndarray:
        return np.r_[self.values, self.background]

    def at(self, numbers: np.ndarray) -> np.ndarray:
        result = np.full(len(numbers), self.background, np.result_type(self.values, self.background))
        for subset, value in zip(self.subsets[::-1], self.values[::-1]):
            result[subset.contains(numbers)] = value
        return result

    def conjugate(self) -> Self:
        return dataclasses.replace(self, values=self.values.conj(), background=self.background.conjugate())


class Noise(Profile):
    """White noise, uniform on 2^bits levels from -1 to 1."""

    seed: int
    bits: int

    @property
    def levels(self) -> np.ndarray:
        return np.linspace(-1, 1, 2**self.bits)

    def at(self, numbers: np.ndarray) -> np.ndarray:
        return self.levels[scramble(numbers, self.seed, self.bits)]

    def conjugate(self) -> Self:
        return self


class Medium(Profile):
    """values[a, b, ...] where `noises[0]` has level a at x + offsets[0], and so on; 0 outside `inside`.

    Offsets wrap around every axis.
    """

    noises: tuple[Noise, ...]
    offsets: tuple[tuple[int, ...], ...]
    values: np.ndarray
    inside: Subset | None = None

    @property
    def levels(self) -> np.ndarray:
        return self.values.ravel() if self.inside is None else np.r_[0, self.values.ravel()]

    def at(self, numbers: np.ndarray) -> np.ndarray:
        here, levels = self.layout.coordinates(numbers), []
        for noise, offset in zip(self.noises, self.offsets):
            there = self.layout.number_at([(x + d) % side for x, d, side in zip(here, offset, self.layout.shape)])
            levels.append(scramble(there, noise.seed, noise.bits))
        return self.values[tuple(levels)] * (True if self.inside is None else self.inside.contains(numbers))

    def conjugate(self) -> Self:
        return dataclasses.replace(self, values=self.values.conj())


class Table(Profile):
    """One value for every number."""

    values: np.ndarray

    @property
    def levels(self) -> np.ndarray:
        return self.values

    def at(self, numbers: np.ndarray) -> np.ndarray:
        return self.values[numbers.astype(np.int64)]

    def conjugate(self) -> Self:
        return dataclasses.replace(self, values=self.values.conj())
