"""Tables read by unary iteration (Babbush et al., arXiv:1805.03662), at about one AND for each entry."""

import bisect
import math
from collections import Counter
from collections.abc import Mapping

import cirq
import numpy as np

from shadow_cirq.core.layout import bits_for, integers
from shadow_cirq.gates.base import Composite, Outline
from shadow_cirq.gates.builder import ROTATIONS, Builder, Wires
from shadow_cirq.gates.control import add_controlled
from shadow_cirq.gates.logic import AND, UNDO_AND, output_of
from shadow_cirq.gates.multiplexers import multiplexed_rotation
from shadow_cirq.gates.stored_angles import MOST_ANGLE_BITS, angle_words, stored_rotation


class Lookup(Composite):
    """|x, y> -> |x, y xor words[k]> where x is keys[k]. The keys ascend; any other x changes nothing.

    With `has_control` it acts only where a leading qubit is 1.
    """

    key_bits: int
    word_bits: int
    keys: tuple[int, ...]
    words: tuple[int, ...]
    has_control: bool = False
    self_inverse = True

    @classmethod
    def of(cls, key_bits: int, word_bits: int, table: Mapping[int, int] | np.ndarray) -> "Lookup":
        if isinstance(table, np.ndarray):
            return cls(key_bits, word_bits, tuple(np.flatnonzero(table).tolist()), tuple(table[table != 0].tolist()))
        keys = sorted(key for key, word in table.items() if word)
        return cls(key_bits, word_bits, tuple(keys), tuple(table[key] for key in keys))

    @property
    def registers(self) -> dict[str, int]:
        return {"control": int(self.has_control), "key": self.key_bits, "word": self.word_bits}

    def _build(self, b: Builder, control: Wires, key: Wires, word: Wires) -> None:
        ladder = b.work(max(len(control) + len(key) - 1, 0))[::-1]

        def visit(flag: int | None, depth: int, start: int, stop: int) -> None:
            """Writes the entries from `start` to `stop`, whose first `depth` bits agree and set `flag`."""
            if depth == len(key):
                b.flip(self.words[start], word, control=flag)
                return
            below, bit = len(key) - depth - 1, key[depth]
            middle = bisect.bisect_left(self.keys, (self.keys[start] >> below | 1) << below, start, stop)
            child = bit if flag is None else ladder[below]
            opening = [] if flag is None else [(AND, flag, bit, child)]
            closing = [] if flag is None else [(UNDO_AND, flag, bit, child)]
            negate = [(cirq.X, bit)]
            around = negate if flag is None else []
            if middle > start:
                _add_frames(b, negate + opening + ([] if around else negate))
                visit(child, depth + 1, start, middle)
            if start < middle < stop:
                _add_frames(b, around or [(cirq.CNOT, flag, child)])
            if middle < stop:
                _add_frames(b, opening if middle == start else [])
                visit(child, depth + 1, middle, stop)
                _add_frames(b, closing)
            else:
                _add_frames(b, ([] if around else negate) + closing + negate)

        if self.keys:
            visit(control[0] if control else None, 0, 0, len(self.keys))

    def _outline(self) -> Outline:
        # Counted from the keys, because a large table has too many steps to list.
        if len(self.keys) < 64:
            return super()._outline()
        counts: Counter[str] = Counter(two_qubit=sum(map(int.bit_count, self.words)))
        nodes = integers(self.keys, self.key_bits)
        for depth in reversed(range(self.key_bits)):
            zeros, ones = int(np.sum(nodes & 1 == 0)), int(np.sum(nodes & 1 == 1))
            nodes = np.unique(nodes >> 1)
            forks = zeros + ones - len(nodes)
            if depth or self.has_control:
                counts.update({"and": len(nodes), "undo_and": len(nodes), "two_qubit": forks})
                counts["clifford"] += 2 * (zeros - forks)
            counts["clifford"] += 2 * zeros
        return Outline(+counts, work=self.has_control + self.key_bits - 1)

    def _controlled_form(self) -> Composite | None:
        return None if self.has_control else Lookup(self.key_bits, self.word_bits, self.keys, self.words, True)


def _add_frames(b: Builder, steps: list) -> None:
    for gate, *wires in steps:
        b.add(gate, *wires, frame=True)


class StepLookup(Composite):
    """|x, y> -> |x, y xor words[k]> for the last starts[k] that is at most x. The starts ascend from 0.

    It takes one AND for each step, if each is an aligned block of keys.
    """

    key_bits: int
    word_bits: int
    starts: tuple[int, ...]
    words: tuple[int, ...]
    self_inverse = True

    @property
    def registers(self) -> dict[str, int]:
        return {"key": self.key_bits, "word": self.word_bits}

    def _build(self, b: Builder, key: Wires, word: Wires) -> None:
        always, *ladder = b.work(len(key) + 1)

        def visit(flag: int, depth: int, first: int, written: int) -> None:
            """The keys from `first` that share `depth` bits set `flag`, and have had `written` added already."""
            k = bisect.bisect_right(self.starts, first) - 1
            b.flip(self.words[k] ^ written, word, control=flag)
            if k + 1 < len(self.starts) and self.starts[k + 1] < first + (1 << len(key) - depth):
                child, middle = ladder[depth], first + (1 << len(key) - depth - 1)
                b.add(AND, flag, key[depth], child)
                visit(child, depth + 1, middle, self.words[k])
                b.add(cirq.CNOT, flag, child)
                visit(child, depth + 1, first, self.words[k])
                b.add(cirq.CNOT, flag, child)
                b.add(UNDO_AND, flag, key[depth], child)

        with b.within(cirq.X, always):
            visit(always, 0, 0, 0)


# A table of up to this many angles is turned into that many rotations, which needs no work qubit.
SMALL_TABLE = 1024


def angle_bits(error: float) -> int:
    """The bits of a stored angle that keep a rotation within `error`, in steps of four so that gates recur."""
    return min(4 * math.ceil(math.log2(2 * math.pi / max(error, 1e-16)) / 4), MOST_ANGLE_BITS)


class TableRotation(Composite):
    """Rotates the target about `axis` by angles[x].

    A small table is exact. A large one is looked up with `bits` bits to an angle, and takes only `bits`
    controlled rotations.
    """

    axis: str
    angles: np.ndarray
    bits: int

    @property
    def registers(self) -> dict[str, int]:
        return {"x": bits_for(len(self.angles)), "target": 1}

    def _build(self, b: Builder, *registers: Wires) -> None:
        x, (target,) = registers
        if len(self.angles) <= SMALL_TABLE:
            multiplexed_rotation(b, self.axis, self.angles, x, target)
            return
        if b.gradient_bits:
            stored_rotation(b, self.axis, self.angles, x, target, min(self.bits, b.gradient_bits))
            return
        (words,), width = angle_words([self.angles], self.bits)
        with b.computed(output_of, Lookup.of(len(x), width, words), *x) as stored:
            for place, wire in enumerate(stored):
                rotation = ROTATIONS[self.axis](exponent=2.0 ** (1 - place), global_shift=-0.5)
                add_controlled(b, rotation, wire, target) if place else b.add(cirq.Z, wire)

    def _inverse(self) -> Composite:
        return TableRotation(self.axis, -self.angles, self.bits)
