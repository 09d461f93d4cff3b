"""Sums, products and quotients of numbers given as bits. What these steps write must be undone."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from shadow_cirq.core.rules.fixed_point import signed_digits
from shadow_cirq.gates.arithmetic import Add, AddConstant
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.rules import bits as logic
from shadow_cirq.gates.rules.bits import Bit, Bits


class Operand(NamedTuple):
    """If it `is_signed`, the top bit counts negatively."""

    bits: Bits
    is_signed: bool = False

    def extended(self, width: int) -> Bits:
        return (self.bits + [self.bits[-1] if self.is_signed else 0] * width)[:width]

    def raised(self) -> tuple[Bits, int]:
        """Unsigned bits, and by how much they exceed the number."""
        if not self.is_signed:
            return self.bits, 0
        return [*self.bits[:-1], self.bits[-1] ^ 1], 1 << len(self.bits) - 1


class Row(NamedTuple):
    """An unsigned number times 2^place, with every bit negated where `unless` is 0."""

    bits: Bits
    place: int
    unless: Bit = 1


class Summands(NamedTuple):
    """No row is negative, so a carry never runs past the largest sum so far."""

    rows: list[Row]
    constant: int


def weighted(terms: Iterable[tuple[int, Operand]], constant: int, width: int) -> Summands:
    rows = []
    for weight, operand in terms:
        bits, excess = operand.raised()
        weight = (weight + (1 << width >> 1)) % (1 << width) - (1 << width >> 1)
        constant -= weight * excess
        for sign, place in signed_digits(weight):
            used = bits[: max(width - place, 0)]
            while used and not used[-1]:
                used.pop()
            rows.append(Row(used, place, int(sign > 0)))
            constant -= (sign < 0) * ((1 << len(used)) - 1) << place
    return Summands(rows, constant)


def _trimmed(rows: Iterable[Row], width: int) -> Iterator[Row]:
    for bits, place, unless in rows:
        bits = bits[: max(width - place, 0)]
        if unless < 2:
            bits, unless = [bit ^ 1 ^ unless for bit in bits], 1
            while bits and not bits[0]:
                bits, place = bits[1:], place + 1
        if bits:
            yield Row(bits, place, unless)


def add_row(b: Builder, row: Row, target: Wires, carry: int = 0, subtract: bool = False) -> None:
    """Adds the row's bits, and a carry of 0 or 1, into a big-endian register that holds none of them."""
    mark = b.mark()
    wires = logic.on_own_wires(b, row.bits[: len(target)], [row.unless])
    for wire in wires:
        logic.toggle(b, row.unless ^ 1, wire)
    with b.undoing(mark):
        b.add(Add(len(wires), len(target), bool(carry)) ** (-1 if subtract else 1), *wires, *target)


def summed(b: Builder, summands: Summands, width: int) -> Bits:
    """Modulo 2^width. A row that meets only zeros is just placed, so a shift or a concatenation costs nothing."""
    total, most, constant = [0] * width, 0, summands.constant % (1 << width)
    own: set[Bit] = set()

    def register(start: int, stop: int) -> list[int]:
        for k in range(start, stop):
            if total[k] not in own:
                (total[k],) = logic.of_wires(logic.copied(b, [total[k]]))
                own.add(total[k])
        return [logic.wire_of(bit) for bit in reversed(total[start:stop])]

    for row in sorted(_trimmed(summands.rows, width), key=lambda row: row.place + len(row.bits)):
        span = slice(row.place, row.place + len(row.bits))
        most += (1 << len(row.bits)) - 1 << row.place
        if row.unless == 1 and not any(total[span]):
            total[span] = row.bits
            continue
        carry = constant >> row.place & 1
        constant, most = constant - (carry << row.place), most + (carry << row.place)
        add_row(b, row, register(row.place, min(most.bit_length(), width)), carry)
    clashes = [k for k in range(width) if constant >> k & 1 and total[k] and k < width - 1]
    start = clashes[0] if clashes else width
    if clashes:
        stop = min((most + constant).bit_length(), width)
        b.add(AddConstant(stop - start, constant >> start), *register(start, stop))
    return [bit ^ (constant >> k & 1 if k < start else 0) for k, bit in enumerate(total)]


def top_bit(b: Builder, summands: Summands, width: int) -> Bit:
    """Of the sum. The last addition keeps its carries and writes nothing else, so undoing it is free."""
    rows = sorted(_trimmed(summands.rows, width), key=lambda row: row.place + len(row.bits))
    last = rows.pop() if rows else Row([], 0)
    carry = summands.constant & 1
    first, second = summed(b, Summands(rows, summands.constant - carry), width), [0] * last.place + last.bits
    second = Operand(second).extended(width)
    for pair in zip(first[:-1], second):
        carry = logic.majority(b, *pair, carry)
    return logic.differ(b, logic.differ(b, first[-1], second[-1]), carry)


def multiplied(b: Builder, first: Operand, second: Operand, width: int) -> Bits:
    """Each bit of one factor adds the other or its complement, so no row needs a control (arXiv:2410.00899)."""
    (x, below_x), (y, below_y) = sorted((first.raised(), second.raised()), key=lambda factor: len(factor[0]))
    all_x, all_y = (1 << len(x)) - 1, (1 << len(y)) - 1
    terms = [(all_x - 2 * below_x, Operand(y)), (all_y - 2 * below_y, Operand(x))]
    rows, constant = weighted(terms, 2 * below_x * below_y - all_x * all_y, width + 1)
    return summed(b, Summands(rows + [Row(y, k, bit) for k, bit in enumerate(x)], constant), width + 1)[1:]


def squared(b: Builder, operand: Operand, width: int) -> Bits:
    """As `multiplied`, but each pair of bits is met once."""
    x, below = operand.raised()
    constant = below**2 + sum(2**k - 4**k for k in range(len(x)))
    rows, constant = weighted([((1 << len(x)) - 1 - 2 * below, Operand(x))], constant, width)
    return summed(b, Summands(rows + [Row(x[:k], k, bit) for k, bit in enumerate(x)], constant), width)


def divided(b: Builder, top: Operand, bottom: Bits, quotient_bits: int) -> tuple[Bits, Bits]:
    """Long division in place, of numbers that are not negative. Each step leaves its sign as a bit of the quotient."""
    wires = logic.copied(b, top.extended(quotient_bits + len(bottom)))
    divisor = sum(bit << k for k, bit in enumerate(bottom)) if max(bottom) < 2 else None
    for k in range(quotient_bits):
        sign, *rest = wires[k : k + len(bottom) + 1]
        if divisor is not None:
            b.add(AddConstant(len(rest) + 1, -divisor), sign, *rest)
            b.add(AddConstant(len(rest), divisor, True), sign, *rest)
            continue
        add_row(b, Row(bottom, 0), [sign, *rest], subtract=True)
        with b.computed(lambda b, sign=sign: [logic.both(b, 2 * sign + 2, bit) for bit in bottom]) as restoring:  # type: ignore[misc]
            add_row(b, Row(restoring, 0), rest)
    return [bit ^ 1 for bit in logic.of_wires(wires[:quotient_bits])], logic.of_wires(wires[quotient_bits:])
