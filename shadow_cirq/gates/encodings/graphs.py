"""Block encodings of a rule that lists each mode's neighbours.

Both are V† M V. V finds the other end of a slot and the slot that leads back, and keeps its work. M exchanges the two
ends together with that work, so V† clears it: the rule is computed twice and undone twice.
"""

import math
from collections import defaultdict
from functools import cached_property

import cirq
import numpy as np

from shadow_cirq.core.graphs import Graph
from shadow_cirq.core.layout import bits_for
from shadow_cirq.core.rules import algebra
from shadow_cirq.core.rules.nodes import Node, made
from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.control import Controlled, add_controlled, add_controlled_swap
from shadow_cirq.gates.encodings.base import BlockEncoding
from shadow_cirq.gates.loading import Uniform
from shadow_cirq.gates.logic import equals, output_of, toggle_if_equal
from shadow_cirq.gates.lookup import Lookup
from shadow_cirq.gates.multiplexers import diagonal, filled_in, multiplexed_preparation
from shadow_cirq.gates.rules import bits as logic
from shadow_cirq.gates.rules.bits import Bits
from shadow_cirq.gates.rules.evaluation import evaluate
from shadow_cirq.gates.rules.phases import RulePhase


class SlotValue(Composite):
    """Where `end` is 0, its block is the conjugate of the slot's value over the graph's largest. Elsewhere it is 1.

    The ancillas choose one of the value's parts. What these leave of the largest goes to two that cancel.
    """

    graph: Graph
    bits: int

    @cached_property
    def _weights(self) -> np.ndarray:
        """By slot and part."""
        rows = []
        for slot in self.graph.parts:
            weights = [weight / self.graph.largest for weight, _ in slot]
            spare = (1 - sum(map(abs, weights))) / 2
            rows.append(weights + [spare, -spare] * (spare > 1e-15))
        table = np.zeros((1 << bits_for(len(rows)), 1 << bits_for(max(map(len, rows)))), complex)
        for k, row in enumerate(rows):
            table[k, : len(row)] = row
        return table

    @cached_property
    def _phases(self) -> dict[RulePhase, dict[int, int]]:
        """Each distinct profile, with a table of the slots and parts that have it."""
        places: dict[RulePhase, dict[int, int]] = defaultdict(dict)
        for k, slot in enumerate(self.graph.parts):
            for part, (_, profile) in enumerate(slot):
                if profile is not None:
                    places[RulePhase(profile, self.bits)][k * self._weights.shape[1] + part] = 1  # type: ignore[arg-type]
        return places

    @property
    def registers(self) -> dict[str, int]:
        slot, part = map(bits_for, self._weights.shape)
        digits = max((phase.n_ancilla for phase in self._phases), default=0)
        return {"part": part, "digits": digits, "end": 1, "mode": bits_for(self.graph.size), "slot": slot}

    def _build(self, b: Builder, part: Wires, digits: Wires, end: Wires, mode: Wires, slot: Wires) -> None:
        weights, key = self._weights, [*end, *slot, *part]
        angles = filled_in(-np.angle(weights).ravel(), weights.ravel() != 0)
        with b.computed(multiplexed_preparation, np.sqrt(np.abs(weights)), slot, part):
            diagonal(b, np.r_[angles, 0 * angles], key)
            for phase, table in self._phases.items():
                with b.computed(output_of, Lookup.of(len(key), 1, table), *key) as flag:
                    b.add(Controlled(phase), *flag, *digits[: phase.n_ancilla], *mode, *b.work(1))


def _partner(count: int) -> Node:
    """Of the slot, a bit for each of this end's slots that leads where it does, and one for each that leads back."""
    slot, *bits = algebra.coordinates([count] + [2] * 2 * count)
    earlier = (
        algebra.bitwise("and", bit, algebra.opposite(algebra.is_below(slot, k + 1)))
        for k, bit in enumerate(bits[:count])
    )
    rank, seen, partner = algebra.total((1, bit) for bit in earlier), algebra.ZERO, algebra.ZERO
    for k, leads_back in enumerate(bits[count:]):
        is_partner = algebra.bitwise("and", leads_back, algebra.is_zero(algebra.minus(_kept(rank), seen)))
        partner = algebra.choice(is_partner, algebra.constant(k), partner)
        seen = _kept(algebra.plus(seen, leads_back))
    return partner


def _kept(node: Node) -> Node:
    """A sum that later sums take as one number, and not term by term."""
    return made("narrowed", (node,), (), node.low, node.high, True)


def _toggle_chosen(b: Builder, slot: Wires, ends: list[Bits], mode: Wires, target: Wires) -> None:
    """Adds ends[slot] to the target. A bit that an end shares with the mode costs no Toffoli."""
    own = logic.of_wires(mode)
    base = [bit * any(end[k] // 2 == bit // 2 for end in ends) for k, bit in enumerate(own)]
    for bit, wire in zip(base, reversed(target)):
        logic.toggle(b, bit, wire)
    for k, end in enumerate(ends):
        mark = b.mark()
        flag, changes = equals(b, slot, k), [logic.differ(b, bit, common) for bit, common in zip(end, base)]
        with b.undoing(mark):
            for bit, wire in zip(changes, reversed(target)):
                logic.toggle_where(b, flag, bit, wire)


class GraphEncoding(BlockEncoding):
    """What the two encodings share. Their last ancillas hold the value's work, the other end and its slot."""

    graph: Graph
    bits: int

    @property
    def _value(self) -> SlotValue:
        return SlotValue(self.graph, self.bits)

    @property
    def _widths(self) -> tuple[int, int]:
        """Of a mode and of a slot."""
        return bits_for(self.graph.size), bits_for(len(self.graph.parts))

    def _link(self, b: Builder, end: int, mode: Wires, slot: Wires, ancilla: Wires) -> tuple[list[int], list[int]]:
        """V. It gives the wires of each end, with the mode first."""
        width, count = len(mode), len(self.graph.parts)
        values, there = ancilla[: -sum(self._widths)], ancilla[-sum(self._widths) :]
        other, partner = there[:width], there[width:]
        nodes = [algebra.low_bits(node, width) for node in self.graph.ends.outputs]

        def row(of: Wires) -> tuple[list[Bits], list[int]]:
            start = b.free
            ends = [(bits + [0] * width)[:width] for bits in evaluate(b, nodes, [of])]
            return ends, list(range(start, b.free))

        b.add(self._value, *values, end, *mode, *slot)
        ours, our_work = row(mode)
        _toggle_chosen(b, slot, ours, mode, other)
        theirs, their_work = row(other)
        if slot:
            mark = b.mark()
            pairs = [*((bits, other) for bits in ours[: count - 1]), *((bits, mode) for bits in theirs)]
            flags = [[logic.wire_of(logic.are_equal(b, bits, logic.of_wires(wires)))] for bits, wires in pairs]
            (found,) = evaluate(b, [_partner(count)], [slot, *flags[: count - 1], b.work(1), *flags[count - 1 :]])
            with b.undoing(mark):
                for bit, wire in zip(found, reversed(partner)):
                    logic.toggle(b, bit, wire)
        return [*mode, *slot, *our_work], [*there, *their_work]


class HoppingEncoding(GraphEncoding):
    """The Hermitian part of the matrix that the slots list, plus `centre`. Alpha is their number times the largest."""

    centre: float = 0.0

    @property
    def shift(self) -> float:
        return self.centre

    @property
    def alpha(self) -> float:
        return len(self.graph.parts) * self.graph.largest

    @property
    def n_system(self) -> int:
        return self._widths[0]

    @property
    def n_ancilla(self) -> int:
        return self._value._num_qubits_() + self._widths[1]

    def _build(self, b: Builder, ancilla: Wires, mode: Wires) -> None:
        end, slot, rest = ancilla[0], ancilla[1 : 1 + self._widths[1]], ancilla[1 + self._widths[1] :]
        mark = b.mark()
        b.add(cirq.H, end)
        if slot:
            b.add(Uniform(len(self.graph.parts)), *slot)
        here, there = self._link(b, end, mode, slot, rest)
        with b.undoing(mark):
            b.swap(here, there)
            b.add(cirq.X, end)


class OscillationEncoding(GraphEncoding):
    """Of an `Oscillation`. A mass spreads over its slots, and (1 - exchange)/2 takes the difference of the two ends."""

    @property
    def alpha(self) -> float:
        return math.sqrt(2 * len(self.graph.parts)) * self.graph.largest

    @property
    def n_system(self) -> int:
        return 1 + sum(self._widths)

    @property
    def n_ancilla(self) -> int:
        return 1 + self._value._num_qubits_()

    def _build(self, b: Builder, ancilla: Wires, system: Wires) -> None:
        (unused_row, side, *rest), width = ancilla, self._widths[0]
        kind, mode, slot = system[0], system[1 : 1 + width], system[1 + width :]
        mark = b.mark()
        if slot:
            b.add(cirq.CNOT, kind, unused_row)
            b.add(cirq.X, unused_row)
            toggle_if_equal(b, [kind, *slot], 0, unused_row)
            b.add(Controlled(Uniform(len(self.graph.parts)), (0,)), kind, *slot)
        b.phase(-math.pi / 2, kind)
        here, there = self._link(b, kind, mode, slot, rest)
        is_wall = logic.are_equal(b, logic.of_wires(mode), logic.of_wires(there[:width]))
        b.add(cirq.H, side)
        with b.undoing(mark):
            with b.computed(logic.both, 2 * side + 2, is_wall ^ 1) as exchanges:
                b.add(cirq.Z, logic.wire_of(exchanges))
                add_controlled_swap(b, logic.wire_of(exchanges), here, there)
            # A wall's row has no mirror, and takes 1/sqrt(2).
            add_controlled(b, cirq.H, logic.wire_of(is_wall), side)
            b.add(cirq.X, kind)
