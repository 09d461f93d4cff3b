"""Logic on bits that may be constant or negated, which then cost nothing. What these steps write must be undone."""

import contextlib
from collections import Counter
from collections.abc import Iterator, Sequence

import cirq

from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.logic import AND

Bit = int
"""0, 1, or 2 (wire + 1) for a wire. `bit ^ 1` is its negation."""
Bits = list[Bit]
"""A number, from its lowest bit."""


def of_wires(wires: Wires) -> Bits:
    """Of a big-endian register."""
    return [2 * wire + 2 for wire in reversed(wires)]


def wire_of(bit: Bit) -> int:
    return bit // 2 - 1


def toggle(b: Builder, bit: Bit, target: int) -> None:
    if bit > 1:
        b.add(cirq.CNOT, wire_of(bit), target)
    b.flip(bit & 1, [target])


def copied(b: Builder, bits: Sequence[Bit]) -> list[int]:
    """New wires that hold the bits, as a big-endian register."""
    wires = b.work(len(bits))
    for bit, wire in zip(bits, reversed(wires)):
        toggle(b, bit, wire)
    return wires


def on_own_wires(b: Builder, bits: Sequence[Bit], avoiding: Sequence[Bit] = ()) -> list[int]:
    """The bits as a big-endian register of distinct wires. A negated wire is flipped in place until this is undone."""
    wires: list[int] = []
    uses = Counter(map(wire_of, [*bits, *avoiding]))
    for bit in bits:
        wires += copied(b, [bit]) if bit < 2 or uses[wire_of(bit)] > 1 else [wire_of(bit)]
        b.flip(bit & 1 and wires[-1] == wire_of(bit), wires[-1:])
    return wires[::-1]


def differ(b: Builder, first: Bit, second: Bit) -> Bit:
    if min(first, second) < 2 or first // 2 == second // 2:
        return first ^ second
    (wire,) = copied(b, [first & ~1])
    toggle(b, second & ~1, wire)
    return 2 * wire + 2 | (first ^ second) & 1


@contextlib.contextmanager
def _as_wires(b: Builder, bits: Sequence[Bit], less: Bit = 0) -> Iterator[list[int]]:
    """For the block, the wires of the bits hold them, each xor `less`. All the wires are distinct."""
    for bit in bits:
        toggle(b, less ^ bit & 1, wire_of(bit))
    yield [wire_of(bit) for bit in bits]
    for bit in bits:
        toggle(b, less ^ bit & 1, wire_of(bit))


def both(b: Builder, first: Bit, second: Bit) -> Bit:
    low, high = sorted((first, second))
    if low < 2 or low // 2 == high // 2:
        return high if low in (1, high) else 0
    (wire,) = b.work(1)
    with _as_wires(b, (first, second)) as wires:
        b.add(AND, *wires, wire)
    return 2 * wire + 2


def every(b: Builder, bits: Sequence[Bit]) -> Bit:
    result = 1
    for bit in bits:
        result = both(b, result, bit)
    return result


def majority(b: Builder, *three: Bit) -> Bit:
    least, first, second = sorted(three)
    for one, other, third in ((least, first, second), (first, second, least)):
        if one // 2 == other // 2:
            return one if one == other else third
    if least < 2:
        return both(b, first ^ least, second ^ least) ^ least
    (wire,) = b.work(1)
    with _as_wires(b, (first, second), least) as wires:
        b.add(AND, *wires, wire)
    toggle(b, least, wire)
    return 2 * wire + 2


def chosen(b: Builder, condition: Bit, yes: Bit, no: Bit) -> Bit:
    if len({bit // 2 for bit in (condition, yes, no, 0)}) < 4:
        if yes < 2 <= no:
            return both(b, condition ^ 1, no ^ yes) ^ yes
        return differ(b, no, both(b, condition, differ(b, yes, no)))
    (wire,) = b.work(1)
    with _as_wires(b, [condition]) as (control,), _as_wires(b, [yes], no) as (difference,):
        b.add(AND, control, difference, wire)
    toggle(b, no, wire)
    return 2 * wire + 2


def are_equal(b: Builder, first: Sequence[Bit], second: Sequence[Bit]) -> Bit:
    """Only the answer is kept, since a circuit may hold many of these."""
    (answer,) = b.work(1)
    with b.computed(lambda b: every(b, [differ(b, x, y) ^ 1 for x, y in zip(first, second)])) as same:
        toggle(b, same, answer)
    return 2 * answer + 2


def toggle_where(b: Builder, condition: int, bit: Bit, target: int) -> None:
    """Flips the target where the wire `condition` and the bit are both 1."""
    if bit > 1:
        b.add(cirq.TOFFOLI, condition, wire_of(bit), target)
    b.flip(bit & 1, [target], control=condition)
