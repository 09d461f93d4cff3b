"""Seeded noise and permutations, the same in a rule, on plain numbers and on arrays."""

import dataclasses
from typing import Any

import numpy as np

from shadow_cirq.core.layout import integers
from shadow_cirq.core.rules import hashing
from shadow_cirq.core.rules.tracing import Traced, elementwise
from shadow_cirq.support import InputError, checks, limits

Whole = int | np.integer | np.ndarray | list[int] | range
"""A whole number or an array of them. Inside a rule, a coordinate or what is computed from one."""


def noise(seed: int, *indices: Whole, bits: int = 16) -> Any:
    """White noise, uniform on the midpoints of 2^bits equal parts of (0, 1).

    One seed gives one noise in every release. Equal indices give equal values, so `noise(7, x // 10)` is constant on
    blocks, and other distributions follow by arithmetic.

    Args:
        seed: Chooses the sample.
        *indices: Whole numbers of any size and sign, arrays of them, or values in a rule.
        bits: From 1 to 32.

    Returns:
        A number for each tuple of indices.

    Examples:
        >>> import shadow_cirq as sc
        >>> sorted(set(sc.noise(7, range(100), bits=2).tolist()))
        [0.125, 0.375, 0.625, 0.875]
    """
    seed, bits = checks.whole_number(seed, "The seed of noise"), checks.whole_number(bits, "bits", minimum=1)
    if not indices or bits > hashing.MOST_NOISE_BITS:
        raise InputError(f"noise needs a seed, at least one index, and at most {hashing.MOST_NOISE_BITS} bits.")
    if any(map(_is_traced, indices)):
        return elementwise("noise", *indices, settings=(seed, bits))
    arrays = np.broadcast_arrays(*(_whole_array(index, "Every index of noise") for index in indices))
    levels = hashing.noise_levels([array.ravel() for array in arrays], seed, bits).reshape(arrays[0].shape)
    return _unwrapped((levels + 0.5) / 2**bits)


@dataclasses.dataclass(frozen=True)
class Shuffle:
    """A permutation of `range(size)`. Any other number is first reduced modulo `size`."""

    seed: int
    size: int

    def __call__(self, j: Whole) -> Any:
        return self._applied("shuffle", j)

    def inverse(self, j: Whole) -> Any:
        return self._applied("unshuffle", j)

    def _applied(self, op: str, j: Any) -> Any:
        if _is_traced(j):
            return elementwise(op, j, settings=(self.seed, self.size))
        numbers, bits = _whole_array(j, "The argument of a shuffle"), self.size.bit_length() - 1
        reduced = (numbers.astype(object) if bits > 62 else numbers).ravel() % self.size
        return _unwrapped(hashing.shuffled(reduced, self.seed, bits, op == "unshuffle").reshape(numbers.shape))


def shuffle(seed: int, size: int) -> Shuffle:
    """A pseudo-random permutation of `range(size)`, which a circuit computes and inverts without a table.

    One seed gives one permutation in every release. It mixes well, but is no cipher.

    Args:
        seed: Chooses the permutation.
        size: A power of two.

    Returns:
        `p`, with `p(j)` and `p.inverse(j)`. They take a whole number, an array or a value in a rule, modulo `size`.

    Examples:
        >>> import shadow_cirq as sc
        >>> p = sc.shuffle(1, 2**40)
        >>> p.inverse(p(12345))
        12345
    """
    size = checks.whole_number(size, "The size of a shuffle", minimum=1)
    if size.bit_count() != 1 or size > 1 << limits.REGISTER_QUBITS:
        raise InputError(f"The size of a shuffle must be a power of two, up to 2^{limits.REGISTER_QUBITS}, not {size}.")
    return Shuffle(checks.whole_number(seed, "The seed of a shuffle"), size)


def _is_traced(value: Any) -> bool:
    is_objects = isinstance(value, list | tuple) or isinstance(value, np.ndarray) and value.dtype == object
    return isinstance(value, Traced) or is_objects and any(isinstance(v, Traced) for v in np.array(value, object).flat)


def _whole_array(value: Any, what: str) -> np.ndarray:
    if isinstance(value, range):
        limits.require_within(
            -(-(value.stop - value.start) // value.step), limits.VECTOR_ENTRIES, "indices", "Use fewer."
        )
    array = value if isinstance(value, np.ndarray) else np.array(value, object)
    if array.dtype.kind not in "biu":
        entries = [checks.whole_number(1 * v if isinstance(v, bool) else v, what, None) for v in array.ravel().tolist()]
        array = np.array(entries, object).reshape(array.shape)
    return integers(array, max(int(array.max(initial=0)), -int(array.min(initial=0))).bit_length())


def _unwrapped(array: Any) -> Any:
    return array if np.ndim(array) else np.asarray(array).item()
