"""Adders and comparators, at one AND for each carry (Gidney, arXiv:1709.06648)."""

from collections.abc import Callable, Sequence

import cirq

from shadow_cirq.core.layout import bits_for
from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.control import Controlled
from shadow_cirq.gates.logic import AND, conjunction, flag_by, transpose

ONE = -1
Bit = int | None
"""A wire, the constant `ONE`, or None for the constant 0."""


def _carry(b: Builder, x: int, addend: Bit, carry: Bit) -> Bit:
    """The majority of three bits, which are left as they were."""
    if carry is None and addend in (None, ONE):
        return None if addend is None else x
    (out,) = b.work(1)
    if addend is None or carry is None:
        b.add(AND, x, carry if addend is None else addend, out)  # type: ignore[arg-type]
        return out
    # majority(x, a, c) = c xor (x xor c)(a xor c).
    second = carry if addend == ONE else addend
    steps = [(cirq.CNOT, carry, x), (cirq.X, carry) if addend == ONE else (cirq.CNOT, carry, addend)]
    for gate, *wires in [*steps, (AND, x, second, out), *steps[::-1], (cirq.CNOT, carry, out)]:
        b.add(gate, *wires)  # type: ignore[arg-type]
    return out


def _toggle(b: Builder, bit: Bit, target: int) -> None:
    if bit is not None:
        b.flip(1, [target], control=None if bit == ONE else bit)


def _ripple(b: Builder, addend: Sequence[Bit], x: Wires, carry: Bit, at_top: Callable[[Bit], None] | None) -> None:
    """Adds into x, or with `at_top` only hands it the carry out."""
    if not x and at_top:
        at_top(carry)
    if not x:
        return
    if len(x) > 1 or at_top:
        with b.computed(_carry, x[-1], addend[-1], carry) as following:
            _ripple(b, addend[:-1], x[:-1], following, at_top)
    if not at_top:
        _toggle(b, addend[-1], x[-1])
        _toggle(b, carry, x[-1])


def add_into(b: Builder, addend: Sequence[Bit], x: Wires) -> None:
    """x += addend, modulo the size of x. Both are big-endian, and the addend may be the shorter."""
    _ripple(b, [None] * len(x) + list(addend), x, None, None)


def carry_out(b: Builder, x: Wires, addend: Wires) -> int:
    """A work wire that says whether the sum overflows. The caller must undo it."""
    carry: Bit = None
    for own, other in zip(x[::-1], addend[::-1], strict=True):
        carry = _carry(b, own, other, carry)
    assert carry is not None
    return carry


class Add(Composite):
    """x -> x + addend + carry modulo 2^bits. The addend may be the shorter."""

    addend_bits: int
    bits: int
    carry: bool = False

    @property
    def registers(self) -> dict[str, int]:
        return {"addend": self.addend_bits, "x": self.bits}

    def _build(self, b: Builder, addend: Wires, x: Wires) -> None:
        with b.computed(lambda b: flag_by(b, cirq.X) if self.carry else None) as carry:
            _ripple(b, [None] * len(x) + list(addend), x, carry, None)


def _constant(value: int, bits: int, one: int = ONE) -> list[Bit]:
    return [one if value >> k & 1 else None for k in reversed(range(bits))]


class AddConstant(Composite):
    """x -> x + value modulo 2^bits; with `has_control`, only where a leading qubit is 1."""

    bits: int
    value: int
    has_control: bool = False

    @property
    def registers(self) -> dict[str, int]:
        return {"control": int(self.has_control), "x": self.bits}

    def _build(self, b: Builder, control: Wires, x: Wires) -> None:
        add_into(b, _constant(self.value, self.bits, *control), x)

    def _controlled_form(self) -> Composite | None:
        return None if self.has_control else AddConstant(self.bits, self.value, True)

    def _title(self) -> str:
        return f"Add({self.value})"


class AtLeast(Composite):
    """Flips the target where x >= bound."""

    bits: int
    bound: int
    self_inverse = True

    @property
    def registers(self) -> dict[str, int]:
        return {"x": self.bits, "target": 1}

    def _build(self, b: Builder, *registers: Wires) -> None:
        x, (target,) = registers
        if self.bound <= 0:
            b.add(cirq.X, target)
        elif self.bound < 1 << self.bits:
            _ripple(b, _constant(-self.bound, self.bits), x, None, lambda carry: _toggle(b, carry, target))

    def _title(self) -> str:
        return f"AtLeast({self.bound})"


def at_least(b: Builder, x: Wires, bound: int, negate: bool = False) -> int:
    """A work wire that says whether x >= bound, or the opposite. The caller must undo it."""
    flag = flag_by(b, AtLeast(len(x), bound), *x)
    b.flip(negate, [flag])
    return flag


class AddModulo(Composite):
    """x -> x + value modulo `modulus`, for 0 <= value < modulus. Larger x stay as they are.

    With `reports_wrap`, a leading qubit is flipped where the sum wraps around.
    """

    modulus: int
    value: int
    reports_wrap: bool = False

    @property
    def registers(self) -> dict[str, int]:
        return {"wrap": int(self.reports_wrap), "x": bits_for(self.modulus)}

    def _build(self, b: Builder, wrap: Wires, x: Wires) -> None:
        mark = b.mark()
        inside = at_least(b, x, self.modulus, negate=True)
        (wraps,) = b.work(1)
        with b.undoing(mark):
            b.add(Controlled(AtLeast(len(x), self.modulus - self.value)), inside, *x, wraps)
            b.add(AddConstant(len(x), self.value, True), inside, *x)
            b.add(AddConstant(len(x), -self.modulus, True), wraps, *x)
            b.flip(len(wrap), wrap, control=wraps)
            b.add(cirq.CNOT, inside, wraps)
            b.add(Controlled(AtLeast(len(x), self.value)), inside, *x, wraps)


def steps_of_moves(offsets: Sequence[int]) -> dict[int, list[bool]]:
    """The fewest lengths of a `Shift` that make up all the offsets, and which offsets take each."""
    lengths = sorted({abs(d) for d in offsets} - {0})
    digits = [1 << k for k in range(max(lengths, default=0).bit_length()) if any(d >> k & 1 for d in lengths)]
    if len(digits) < len(lengths):
        return {digit: [bool(abs(d) & digit) for d in offsets] for digit in digits}
    return {length: [abs(d) == length for d in offsets] for length in lengths}


class Shift(Composite):
    """Moves x by `step` around a ring of `side` sites: forwards if the direction qubit is 0, else backwards.

    If `is_open`, the qubit `edge` is flipped where the move crosses the end of the ring. With `has_control`
    it acts only where a leading qubit is 1.
    """

    side: int
    step: int
    is_open: bool = False
    has_control: bool = False

    @property
    def registers(self) -> dict[str, int]:
        return {"control": int(self.has_control), "direction": 1, "edge": int(self.is_open), "x": bits_for(self.side)}

    def _build(self, b: Builder, *registers: Wires) -> None:
        control, (direction,), edge, x = registers
        gap = (1 << len(x)) - self.side
        if gap and self.step > 4:
            forwards = AddModulo(self.side, self.step, self.is_open)
            for value, gate in enumerate((forwards, forwards._inverse())):
                b.add(Controlled(gate, (1,) * len(control) + (value,)), *control, direction, *edge, *x)
            return
        # Subtracting is adding to the complement. On a whole register the edge qubit is just a carry bit.
        counter = x if gap else [*edge, *x]
        with b.computed(Builder.flip, (1 << len(counter)) - 1, counter, control=direction):
            for step in [1] * self.step if gap else [self.step]:
                b.add(AddConstant(len(counter), step, self.has_control), *control, *counter)
                if gap:
                    self._close_gap(b, [*control], direction, edge, x, gap)

    def _close_gap(self, b: Builder, control: list[int], direction: int, edge: Wires, x: Wires, gap: int) -> None:
        """Sends the one state that stepped into the padding to the other end of the ring."""
        for backwards, boundary in enumerate((self.side, gap)):
            mark = b.mark()
            b.flip(1 - backwards, [direction])
            flag = conjunction(b, [*control, direction])
            with b.undoing(mark):
                transpose(b, x, 0, boundary, [flag], also=edge)

    def _controlled_form(self) -> Composite | None:
        return None if self.has_control else Shift(self.side, self.step, self.is_open, True)

    def _title(self) -> str:
        return f"Shift(±{self.step})"
