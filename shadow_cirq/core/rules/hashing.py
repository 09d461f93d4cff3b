"""The seeded mixing behind `noise` and `shuffle`: additions, rotations and XORs, which are cheap to reverse.

Every constant here is a promise: one seed gives one noise and one shuffle in every release.
"""

import functools
import hashlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from shadow_cirq.core.layout import integers

NOISE_STATE_BITS = 64
MOST_NOISE_BITS = 32
# The indices enter through dense random words, so these rounds have only to undo the linearity.
_NOISE_ROUNDS = 4


class Round(NamedTuple):
    """upper = (upper rotated right + lower) xor key; then lower = (lower rotated left) xor upper."""

    right: int
    left: int
    key: int


def _word(label: str, bits: int) -> int:
    return int.from_bytes(hashlib.shake_256(label.encode()).digest(bits // 8 + 1)) % (1 << bits)


def halves(bits: int) -> tuple[int, int]:
    """The widths of the upper and the lower part."""
    return bits - bits // 2, bits // 2


def _rounds(label: str, bits: int, count: int) -> tuple[Round, ...]:
    def turn(width: int, step: float) -> int:
        # Multiples of an irrational step keep successive rotations far apart, at any width.
        return 1 + int(step % 1 * (width - 1)) if width > 1 else 0

    upper, lower = halves(bits)
    return tuple(
        Round(turn(upper, 0.381966 * k), turn(lower, 0.414214 * k + 0.73), _word(f"{label} key {k}", upper))
        for k in range(1, count + 1)
    )


@functools.lru_cache(maxsize=256)
def shuffle_rounds(seed: int, bits: int) -> tuple[Round, ...]:
    return _rounds(f"shuffle {seed} {bits}", bits, 6 + bits.bit_length())


@functools.lru_cache(maxsize=256)
def noise_rounds(seed: int) -> tuple[Round, ...]:
    return _rounds(f"noise {seed}", NOISE_STATE_BITS, _NOISE_ROUNDS)


def noise_start(seed: int, n_indices: int) -> int:
    return _word(f"noise {seed} of {n_indices}", NOISE_STATE_BITS)


def noise_column(seed: int, index: int, bit: int) -> int:
    """What a bit of an index adds to the state. Bit -1 is the sign, and a negative index gives the bits of ~index."""
    return _word(f"noise {seed} index {index} bit {bit}", NOISE_STATE_BITS)


def _rotated(values: Any, left: int, width: int) -> Any:
    kept = width - left
    return (values & ((1 << kept) - 1)) << left | values >> kept


def _mixed(upper: Any, lower: Any, bits: int, rounds: Sequence[Round], inverse: bool = False) -> tuple[Any, Any]:
    wide, narrow = halves(bits)
    for right, left, key in reversed(rounds) if inverse else rounds:
        if inverse:
            lower = _rotated(lower ^ upper & ((1 << narrow) - 1), narrow - left, narrow)
            upper = _rotated(((upper ^ key) - lower) & ((1 << wide) - 1), right, wide)
        else:
            upper = (_rotated(upper, wide - right, wide) + lower) & ((1 << wide) - 1) ^ key
            lower = _rotated(lower, left, narrow) ^ upper & ((1 << narrow) - 1)
    return upper, lower


def shuffled(numbers: np.ndarray, seed: int, bits: int, inverse: bool) -> np.ndarray:
    """Of numbers from 0 to 2^bits - 1."""
    wide, narrow = halves(bits)
    parts = (integers(part, wide + 1) for part in (numbers >> narrow, numbers & ((1 << narrow) - 1)))
    upper, lower = _mixed(next(parts), next(parts), bits, shuffle_rounds(seed, bits), inverse)
    return integers(upper, bits) << narrow | integers(lower, bits)


@functools.lru_cache(maxsize=1024)
def _byte_table(seed: int, index: int, byte: int) -> np.ndarray:
    table = np.zeros(1, np.uint64)
    for bit in range(8 * byte, 8 * byte + 8):
        table = np.concatenate([table, table ^ np.uint64(noise_column(seed, index, bit))])
    return table


def noise_levels(indices: Sequence[np.ndarray], seed: int, bits: int) -> np.ndarray:
    """A whole number below 2^bits for each tuple of indices. The arrays have one length."""
    state = np.full(len(indices[0]), noise_start(seed, len(indices)), np.uint64)
    for k, values in enumerate(indices):
        is_negative = np.asarray(values < 0, bool)
        state[is_negative] ^= np.uint64(noise_column(seed, k, -1))
        values = np.where(is_negative, ~values, values)
        for byte in range(-(-int(values.max(initial=0)).bit_length() // 8)):
            state ^= _byte_table(seed, k, byte)[(values >> 8 * byte & 255).astype(np.int64)]
    half = NOISE_STATE_BITS // 2
    upper, lower = (state >> np.uint64(half)).astype(np.int64), (state & np.uint64(2**half - 1)).astype(np.int64)
    return _mixed(upper, lower, NOISE_STATE_BITS, noise_rounds(seed))[0] >> (half - bits)
