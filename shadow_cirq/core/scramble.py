"""The seeded hash behind `Disorder`, shaped for a reversible circuit.

The number's bits are spread linearly over a 32-bit state, which then takes `ROUNDS` steps of one AND each.
Every constant here is a promise: one seed gives one sample in every release.
"""

import functools
import hashlib
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

STATE_BITS = 32
ROUNDS = 48
MAX_OUTPUT_BITS = 12


class Round(NamedTuple):
    """Fold each list of taps into its first bit, then flip `flips` if both of those bits are 1."""

    first: tuple[int, ...]
    second: tuple[int, ...]
    flips: tuple[int, ...]


def _words(label: str) -> Iterator[int]:
    for counter in itertools.count():
        yield int.from_bytes(hashlib.sha256(f"{label} {counter}".encode()).digest()[:4])


def _independent(words: Iterator[int], count: int) -> list[int]:
    """The first `count` words that are linearly independent over GF(2)."""
    kept: list[int] = []
    basis: list[int] = []
    while len(kept) < count:
        word = next(words)
        if rest := functools.reduce(lambda value, vector: min(value, value ^ vector), basis, word):
            kept.append(word)
            basis.append(rest)
    return kept


@functools.cache
def rounds() -> tuple[Round, ...]:
    words = _words("rounds")
    orders = (sorted(range(STATE_BITS), key=lambda _: next(words)) for _ in range(ROUNDS))
    return tuple(Round(tuple(order[:4]), tuple(order[4:8]), tuple(order[8:14])) for order in orders)


def output_masks(bits: int) -> list[int]:
    """Output bit k, counted from the top, is the parity of the final state under mask k."""
    return _independent(_words("output"), bits)


def spreading(seed: int, input_bits: int) -> tuple[int, list[int]]:
    """The first state, and the word that each input bit adds to it, lowest bit first."""
    words = _words(f"seed {seed}")
    start = next(words)
    columns = _independent(words, STATE_BITS) + list(itertools.islice(words, input_bits))
    return start, columns[:input_bits]


def scramble(numbers: np.ndarray, seed: int, bits: int) -> np.ndarray:
    """The hash of each number: an integer below 2^bits."""
    start, columns = spreading(seed, int(numbers.max(initial=0)).bit_length())
    state = np.full(numbers.shape, start, np.uint32)
    for position, column in enumerate(columns):
        state ^= ((numbers >> position) & 1).astype(np.uint32) * np.uint32(column)

    def parity(mask: int) -> np.ndarray:
        return (np.bitwise_count(state & np.uint32(mask)) & 1).astype(np.uint32)

    for step in rounds():
        for head, *others in (step.first, step.second):
            state ^= parity(sum(1 << tap for tap in others)) << head
        state ^= ((state >> step.first[0]) & (state >> step.second[0]) & 1) * sum(1 << k for k in step.flips)
    level = np.zeros(numbers.shape, np.int64)
    for mask in output_masks(bits):
        level = 2 * level + parity(mask)
    return level
