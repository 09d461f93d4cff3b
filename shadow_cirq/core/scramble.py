"""The seeded hash behind `Disorder`, shaped for a reversible circuit.

The number's bits are spread linearly over a 32-bit state, which then takes `ROUNDS` steps of one AND each.
Every constant here is a promise: one seed gives one sample in every release.
"""

import functools
import hashlib
import itertools
import operator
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
    # Each bit of the state is one long integer with a bit for each number, so a gate acts on all of them at once.
    count, flat = numbers.size, numbers.ravel()
    state = [((1 << count) - 1) * (start >> bit & 1) for bit in range(STATE_BITS)]
    for low in range(0, len(columns), 8):
        byte = ((flat >> low) & 255).astype(np.uint8) if flat.dtype == object else (flat >> low).astype(np.uint8)
        for position, column in enumerate(columns[low : low + 8]):
            given = int.from_bytes(np.packbits(byte & (1 << position), bitorder="little").tobytes(), "little")
            state = [word ^ given if column >> bit & 1 else word for bit, word in enumerate(state)]
    for step in rounds():
        for head, *others in (step.first, step.second):
            for tap in others:
                state[head] ^= state[tap]
        both = state[step.first[0]] & state[step.second[0]]
        for bit in step.flips:
            state[bit] ^= both
    level = np.zeros(count, np.int64)
    for mask in output_masks(bits):
        parity = functools.reduce(operator.xor, (word for bit, word in enumerate(state) if mask >> bit & 1))
        packed = np.frombuffer(parity.to_bytes(-(-count // 8), "little"), np.uint8)
        level = 2 * level + np.unpackbits(packed, count=count, bitorder="little")
    return level.reshape(numbers.shape)
