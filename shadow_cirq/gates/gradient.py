"""Any gate, rebuilt for a fault-tolerant machine around one shared phase-gradient register.

Adding a to sum_k exp(-2 pi i k/2^b)|k> only multiplies it by exp(2 pi i a/2^b) (Gidney, arXiv:1709.06648). So a
table of rotations, however long, becomes a lookup and one addition.
"""

import math
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import cirq
import numpy as np

from shadow_cirq.gates.arithmetic import add_into
from shadow_cirq.gates.base import Adjoint, Composite, Conjugate, GateSequence, OfGate, outline_of
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.control import Controlled
from shadow_cirq.gates.logic import AND, flag_by
from shadow_cirq.gates.lookup import Lookup
from shadow_cirq.gates.stored_angles import MOST_ANGLE_BITS, RegisterRotation
from shadow_cirq.gates.tally import TOFFOLIS_PER_ROTATION, Tally, tally
from shadow_cirq.gates.wide_lookup import WideLookup
from shadow_cirq.support import limits
from shadow_cirq.support.policy import T_COUNT
from shadow_cirq.support.records import cached_by_value

# Constructions are compared at this width, which is about what a long evolution needs.
_USUAL_BITS = 44
# Less than this share of the price is not worth the work qubits.
LEAST_SAVING = 0.1
_COLUMN_BITS = 62
# A wide lookup lists every key, so it cannot gain on a table with fewer than one in this many.
_SPARSEST = 64


class GradientAddition(Composite):
    """Adds w to the gradient where the target is 1, and subtracts it elsewhere; with `has_control`, only under that."""

    bits: int
    has_control: bool = False

    @property
    def registers(self) -> dict[str, int]:
        return {"control": int(self.has_control), "w": self.bits, "target": 1, "gradient": self.bits}

    def _build(self, b: Builder, control: Wires, word: Wires, target: Wires, gradient: Wires) -> None:
        mark = b.mark()
        addend = [flag_by(b, AND, *control, wire) for wire in word] if control else word
        b.add(cirq.X, *target)
        b.flip((1 << self.bits) - 1, gradient, control=target[0])
        with b.undoing(mark):
            add_into(b, addend, gradient)

    def _controlled_form(self) -> Composite | None:
        return None if self.has_control else GradientAddition(self.bits, True)


class Catalysed(Composite):
    """`gate` with its tables of angles rounded to `bits` bits, if the last register holds the gradient.

    If `is_ideal` there is no such register, and each addition stays the rotation that it equals.
    """

    gate: Composite
    bits: int
    is_ideal: bool = False

    @property
    def registers(self) -> dict[str, int]:
        return {"target": self.gate._num_qubits_(), "gradient": 0 if self.is_ideal else self.bits}

    def _of(self, gate: Composite) -> Composite:
        return catalysed(gate, self.bits, self.is_ideal)

    def _build(self, b: Builder, target: Wires, gradient: Wires) -> None:
        gate = self.gate
        if isinstance(gate, RegisterRotation):
            is_added = gate.bits <= len(gradient)
            b.add(GradientAddition(gate.bits), *target, *gradient[: gate.bits]) if is_added else b.add(gate, *target)
        elif isinstance(gate, Lookup) and (wide := _widened(gate)):
            key, word = target[: wide.registers["key"]], target[wide.registers["key"] :]
            mark = b.mark()
            found = b.work(len(word))
            b.add(wide, *key, *found, *b.work(wide.registers["scratch"]))
            with b.undoing(mark):
                b.xor(found, word)
        elif isinstance(gate, Conjugate):
            # The complement of a gradient is its conjugate.
            with b.computed(Builder.flip, (1 << len(gradient)) - 1, gradient):
                b.add(Conjugate(self._of(gate.gate)), *target, *gradient)
        else:
            self._add_steps(b, len(target), gradient)

    def _add_steps(self, b: Builder, own: int, gradient: Wires) -> None:
        inner = Builder(own, gradient_bits=self.bits)
        self.gate._build(inner, *self.gate._split(range(own)))
        for gate, wires, free, frame in inner.steps:
            b.free, moved = free + len(gradient), [wire if wire < own else wire + len(gradient) for wire in wires]
            if isinstance(gate, Composite) and _at_stake(gate):
                gate, moved = self._of(gate), [*moved, *gradient]
            b.add(gate, *moved, frame=frame)

    def _controlled_form(self) -> Composite | None:
        form = self.gate._controlled_form()
        return None if form is None else self._of(form)

    def _title(self) -> str:
        return self.gate._title()


class CatalysedSequence(GateSequence, Catalysed):
    gate: GateSequence

    def _parts(self) -> Iterable[Composite]:
        return map(self._of, self.gate._parts())

    def _stand_ins(self) -> Counter[Composite]:
        return Counter({self._of(gate): times for gate, times in self.gate._stand_ins().items()})


def catalysed(gate: Composite, bits: int, is_ideal: bool = False) -> Composite:
    """Controls and inverses go outside, where they act on the rebuilt steps."""
    if isinstance(gate, Adjoint):
        return Adjoint(catalysed(gate.gate, bits, is_ideal))
    if isinstance(gate, Controlled):
        return Controlled(catalysed(gate.gate, bits, is_ideal), gate.values)
    if isinstance(gate, GateSequence):
        return CatalysedSequence(gate, bits, is_ideal)
    return Catalysed(gate, bits, is_ideal)


@cached_by_value
def _at_stake(gate: Composite) -> int:
    """The most that rebuilding it could save, in Toffolis. A rotation that stands alone stays."""
    if isinstance(gate, WithGradient):
        return 0
    if isinstance(gate, Lookup):
        return tally(gate).toffoli if _widened(gate) else 0
    outline = outline_of(gate)
    rotations = Tally(outline.elementary).rotations
    called = sum(times * _at_stake(callee) for callee, times in outline.calls.items())
    return called + TOFFOLIS_PER_ROTATION * rotations * (rotations > 1)


@cached_by_value
def _widened(lookup: Lookup) -> WideLookup | None:
    """The same table, if that takes fewer Toffolis."""
    size = 1 << lookup.has_control + lookup.key_bits
    if not 16 <= size <= min(_SPARSEST * len(lookup.keys), limits.TABLE_ENTRIES):
        return None
    places = range(0, lookup.word_bits, _COLUMN_BITS)[::-1]
    words = np.zeros((size, len(places)), np.int64)
    rows = np.array(lookup.keys) + size // 2 * lookup.has_control
    words[rows] = [[word >> place & (1 << _COLUMN_BITS) - 1 for place in places] for word in lookup.words]
    wide = WideLookup(words, tuple(min(lookup.word_bits - place, _COLUMN_BITS) for place in places))
    # A few Toffolis are not worth many qubits.
    return wide if 3 * wide.toffolis < 2 * tally(lookup).toffoli else None


class WithGradient(OfGate):
    """`gate`, with its tables of rotations as additions to a gradient of `bits` work qubits that it prepares once."""

    bits: int

    def _build(self, b: Builder, *registers: Wires) -> None:
        mark = b.mark()
        gradient = b.work(self.bits)
        for place, wire in enumerate(gradient):
            b.add(cirq.H, wire)
            b.add(cirq.ZPowGate(exponent=-(2.0**-place)), wire)
        with b.undoing(mark):
            b.add(catalysed(self.gate, self.bits), *range(self._num_qubits_()), *gradient)

    def _shortcut(self) -> Composite:
        # The gradient would multiply the amplitudes to store by 2^bits.
        return catalysed(self.gate, self.bits, is_ideal=True)

    def _controlled_form(self) -> Composite:
        return WithGradient(Controlled(self.gate), self.bits)

    def _inverse(self) -> Composite:
        return WithGradient(self.gate.gate if isinstance(self.gate, Adjoint) else Adjoint(self.gate), self.bits)

    def _conjugate_(self) -> Composite:
        return WithGradient(self.gate._conjugate_(), self.bits)

    def _title(self) -> str:
        return self.gate._title()


def _is_worth_trying(gate: Composite) -> bool:
    return _at_stake(gate) > LEAST_SAVING * tally(gate).price(T_COUNT)


def fault_tolerant(gate: Composite, error: float) -> Composite:
    """The gate within `error`, with wide lookups and a gradient if those lower its price by enough."""
    if not _is_worth_trying(gate):
        return gate
    # Each table that is rounded stood for at least one rotation, and errs by at most pi/2^bits.
    rotations = tally(gate).rotations
    bits = min(math.ceil(math.log2(math.pi * rotations / error)), MOST_ANGLE_BITS) if rotations else 0
    rebuilt = WithGradient(gate, bits if rotations > 2 * bits else 0)
    return rebuilt if tally(rebuilt).price(T_COUNT) < (1 - LEAST_SAVING) * tally(gate).price(T_COUNT) else gate


class Price(NamedTuple):
    """Of one call of a gate in Toffolis, as it is and beside a gradient of the usual width."""

    plain: int
    rebuilt: int

    def of_calls(self, calls: float, extra: float = 0) -> float:
        """About what `fault_tolerant` makes of that many calls, each with gates of the `extra` price."""
        plain = calls * (self.plain + extra)
        rebuilt = calls * (self.rebuilt + extra) + 2 * _USUAL_BITS * TOFFOLIS_PER_ROTATION
        return rebuilt if rebuilt < (1 - LEAST_SAVING) * plain else plain


@cached_by_value
def price_of(gate: Composite) -> Price:
    rebuilt = catalysed(gate, _USUAL_BITS) if _is_worth_trying(gate) else gate
    return Price(tally(gate).price(T_COUNT), tally(rebuilt).price(T_COUNT))
