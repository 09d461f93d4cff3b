"""A profile that a rule computes, as a phase that depends on a few ancillas and whose mean over them is the profile."""

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import cirq
import numpy as np

from shadow_cirq.core.layout import bits_for
from shadow_cirq.core.rule_profiles import Computed, Selected
from shadow_cirq.core.rules import algebra
from shadow_cirq.core.rules.fixed_point import in_units, weighted_wholes
from shadow_cirq.core.rules.nodes import Node, Number
from shadow_cirq.core.rules.smooth import TURN
from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.linear_rotation import LinearRotation
from shadow_cirq.gates.lookup import TableRotation
from shadow_cirq.gates.rules import bits as logic
from shadow_cirq.gates.rules.bits import Bits
from shadow_cirq.gates.rules.evaluation import evaluate, evaluated


class RulePhase(Composite):
    """P† Rz(2 φ) P, where P spreads the ancillas and the mean of exp(iφ) over them is the profile at the row.

    It is within 2 pi/2^bits of that. A table or a cosine is the mean of two phases. Any other size is a number with
    binary digits d_k, so it is the mean of the signs 2 d_k - 1 with the weights 2^-k: no arccos is computed.
    """

    profile: Selected | Computed
    bits: int

    @property
    def registers(self) -> dict[str, int]:
        return {"ancilla": self.n_ancilla, "row": self.profile.layout.n_qubits, "target": 1}

    @cached_property
    def n_ancilla(self) -> int:
        if isinstance(self.profile, Selected):
            return int(np.abs(np.abs(self.profile.values) - 1).max() > 1e-15)
        return 1 if self._cosine else 0 if self.profile.polar.outputs[0] is algebra.ONE else bits_for(self._digits[1])

    @cached_property
    def _cosine(self) -> Node | None:
        """The angle whose cosine the profile is."""
        size, angle = self.profile.polar.outputs  # type: ignore[union-attr]
        is_cosine = size.op in ("cos", "sin") and angle is algebra.ZERO
        return algebra.scaled(size.args[0], 1, -TURN / 4 * (size.op == "sin")) if is_cosine else None

    @cached_property
    def _digits(self) -> tuple[Node, int]:
        """A whole node n and its bits b, such that the size is about (2n + 1 - 2^b)/(2^b - 1)."""
        size = self.profile.polar.outputs[0]  # type: ignore[union-attr]
        _, ((weight, part), *more) = algebra.terms_of(size)
        span = int(part.high - part.low)
        is_whole_range = part.is_whole and not more and weight > 0 and (size.low, size.high) == (-1, 1)
        if is_whole_range and span.bit_count() == span.bit_length() and span.bit_count().bit_count() == 1:
            return algebra.scaled(part, 1, -part.low), span.bit_length()
        count = self.bits
        middle = Fraction(2**count - 1, 2)
        return in_units(algebra.scaled(size, middle - 1, middle), Fraction(1)), count

    def _build(self, b: Builder, ancilla: Wires, row: Wires, target: Wires) -> None:
        fields = self.profile.layout.split(row)
        if isinstance(self.profile, Selected):
            values = self.profile.values
            spread = np.outer([1, -1][: 1 + len(ancilla)], np.arccos(np.abs(values).clip(0, 1)) * len(ancilla))
            with evaluated(b, self.profile.keys.outputs, fields) as keys, b.computed(_spread_evenly, ancilla):
                rotation = TableRotation("z", 2 * (np.angle(values) + spread).ravel(), self.bits)
                b.add(rotation, *ancilla, *(wire for key in keys for wire in key), *target)
            return
        mark = b.mark()
        offset, terms = weighted_wholes(self._cosine or self.profile.polar.outputs[1], Fraction(1, 2**self.bits))
        sizes = [self._digits[0]] if self.profile.polar.outputs[0] is not algebra.ONE and not self._cosine else []
        numbers = evaluate(b, [*(node for _, node in terms), *sizes], fields)
        sign = _chosen_digit(b, numbers[-1], self._digits[1], ancilla) if sizes else []
        if self._cosine:
            _spread_evenly(b, ancilla)
            b.add(cirq.CNOT, *ancilla, *target)
        with b.undoing(mark):
            add_turn(b, offset, terms, numbers, *target)
            for wire in sign:
                b.add(cirq.Z, wire)


def _spread_evenly(b: Builder, wires: Wires) -> None:
    for wire in wires:
        b.add(cirq.H, wire)


def _chosen_digit(b: Builder, number: Bits, count: int, ancilla: Wires) -> list[int]:
    """Spreads the ancillas over k with the weights 2^-k, and gives a wire that is 1 where digit k from the top is 0."""
    digits = (number + [0] * count)[:count][::-1] + [1] + [0] * (1 << len(ancilla))
    digits = digits[: 1 << len(ancilla)]
    for place, wire in enumerate(reversed(ancilla)):
        b.rotate("y", 2 * math.atan(2 ** (-(2**place) / 2)), wire)
        digits = [logic.chosen(b, 2 * wire + 2, odd, even) for even, odd in zip(digits[::2], digits[1::2])]
    return logic.copied(b, [digits[0] ^ 1])


def add_turn(
    b: Builder, offset: Number, terms: Sequence[tuple[Number, Node]], numbers: list[Bits], target: int
) -> None:
    """Rz(2 φ) for φ = offset + the weighted numbers, by one rotation for each bit. Whole turns drop out exactly."""
    slopes: dict[int, Number] = defaultdict(int)
    for (weight, node), bits in zip(terms, numbers):
        for place, bit in enumerate(bits):
            angle = (-1 if node.low < 0 and place == len(bits) - 1 else 1) * weight * 2**place % TURN
            offset += angle * (bit & 1)
            if bit > 1:
                slopes[logic.wire_of(bit)] += -angle if bit & 1 else angle
    start, *angles = (2 * float(angle % TURN) for angle in (offset, *slopes.values()))
    b.add(LinearRotation(start, tuple(angles)), *slopes, target)
