"""`hashing` as gates. A rotation only renames wires."""

from collections.abc import Sequence

from shadow_cirq.core.rules import hashing
from shadow_cirq.gates.arithmetic import Add
from shadow_cirq.gates.builder import Builder
from shadow_cirq.gates.rules import bits as logic
from shadow_cirq.gates.rules.bits import Bits
from shadow_cirq.gates.rules.sums import Operand


def _rotated_left(wires: list[int], places: int) -> list[int]:
    return wires[places:] + wires[:places]


def _mixed(b: Builder, wires: list[int], rounds: Sequence[hashing.Round], inverse: bool = False) -> Bits:
    wide, narrow = hashing.halves(len(wires))
    upper, lower, add = wires[:wide], wires[wide:], Add(narrow, wide)
    for right, left, key in reversed(rounds) if inverse else rounds:
        if inverse:
            b.xor(upper[wide - narrow :], lower)
            lower = _rotated_left(lower, -left)
            b.flip(key, upper)
            b.add(add**-1, *lower, *upper)
            upper = _rotated_left(upper, right)
        else:
            upper = _rotated_left(upper, -right)
            b.add(add, *lower, *upper)
            b.flip(key, upper)
            lower = _rotated_left(lower, left)
            b.xor(upper[wide - narrow :], lower)
    return logic.of_wires(upper + lower)


def shuffled(b: Builder, number: Bits, seed: int, inverse: bool) -> Bits:
    return _mixed(b, logic.copied(b, number), hashing.shuffle_rounds(seed, len(number)), inverse)


def noise_level(b: Builder, indices: Sequence[Operand], seed: int, bits: int) -> Bits:
    state, start = b.work(hashing.NOISE_STATE_BITS), hashing.noise_start(seed, len(indices))
    for k, index in enumerate(indices):
        columns = [hashing.noise_column(seed, k, place) for place in range(len(index.bits) - index.is_signed)]
        if index.is_signed:
            # The sign also complements every other bit.
            columns.append(hashing.noise_column(seed, k, -1))
            for column in columns[:-1]:
                columns[-1] ^= column
        for bit, column in zip(index.bits, columns):
            start ^= column * (bit & 1)
            b.flip(column * (bit > 1), state, control=logic.wire_of(bit))
    b.flip(start, state)
    return _mixed(b, state, hashing.noise_rounds(seed))[-bits:]
