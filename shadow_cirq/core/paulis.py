"""Pauli strings packed in integers, and a Hamiltonian that is a sum of them.

A string is a pair of masks (x, z), with qubit 0 in the top bit. It stands for i^|x & z| X^x Z^z, which is Hermitian.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy.sparse

from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.core.layout import Layout
from shadow_cirq.support import limits
from shadow_cirq.support.records import Record

String = tuple[int, int]
POWERS_OF_I = (1, 1j, -1, -1j)


def set_bits(mask: int) -> Iterator[int]:
    """From the highest."""
    while mask:
        bit = mask.bit_length() - 1
        yield bit
        mask ^= 1 << bit


def anticommute(first: String, second: String) -> bool:
    return bool(((first[0] & second[1]) ^ (first[1] & second[0])).bit_count() & 1)


def multiply(first: String, second: String) -> tuple[String, complex]:
    """The product, as a string and a phase."""
    (a, b), (c, d) = first, second
    x, z = a ^ c, b ^ d
    turns = (a & b).bit_count() + (c & d).bit_count() + 2 * (b & c).bit_count() - (x & z).bit_count()
    return (x, z), POWERS_OF_I[turns & 3]


class PauliHamiltonian(Record, ShadowHamiltonian):
    """The sum of weights[k] times the string (flips[k], signs[k]). None is the identity."""

    width: int
    flips: tuple[int, ...]
    signs: tuple[int, ...]
    weights: np.ndarray

    @cached_property
    def layout(self) -> Layout:  # type: ignore[override]
        return Layout((1 << self.width,))

    @property
    def spectral_bounds(self) -> tuple[float, float]:
        total = float(np.abs(self.weights).sum())
        return -total, total

    def matrix(self) -> scipy.sparse.csr_array:
        return self._matrix

    @cached_property
    def _matrix(self) -> scipy.sparse.csr_array:
        limits.require_within(
            max(len(set(self.flips)), 8) << self.width,
            limits.EXPLICIT_ENTRIES,
            "entries in the matrix of a qubit Hamiltonian",
            "Use operators='closure'; resources() and circuits() need no matrix.",
        )
        columns = np.arange(1 << self.width)
        total = scipy.sparse.csr_array((len(columns),) * 2)
        for x, z, weight in zip(self.flips, self.signs, self.weights):
            values = weight * POWERS_OF_I[(x & z).bit_count() & 3] * (-1.0) ** np.bitwise_count(columns & z)
            total = total + scipy.sparse.csr_array((values, (columns ^ x, columns)), total.shape)
        return total

    def commuting_groups(self) -> list["PauliHamiltonian"]:
        strings, groups = list(zip(self.flips, self.signs)), list[list[int]]()
        for k, string in enumerate(strings):
            home = next((group for group in groups if not any(anticommute(string, strings[j]) for j in group)), None)
            groups.append([k]) if home is None else home.append(k)
        masks = ((tuple(self.flips[k] for k in group), tuple(self.signs[k] for k in group)) for group in groups)
        return [PauliHamiltonian(self.width, *pair, self.weights[group]) for pair, group in zip(masks, groups)]
