"""AND gates and tests for equality. The functions add a computation that the caller must undo."""

from collections import Counter
from collections.abc import Sequence

import cirq

from shadow_cirq.gates.base import Composite, Outline
from shadow_cirq.gates.builder import Builder, Wires


class And(Composite):
    """A Toffoli whose target is |0> before it, or with `undo` after it.

    A fault-tolerant machine undoes an AND by a measurement, so the pair counts as one Toffoli.
    """

    undo: bool = False

    registers = {"controls": 2, "target": 1}

    def _build(self, b: Builder, *registers: Wires) -> None:
        b.add(cirq.TOFFOLI, 0, 1, 2)

    def _outline(self) -> Outline:
        return Outline(Counter({"undo_and" if self.undo else "and": 1}))

    def _inverse(self) -> "And":
        return AND if self.undo else UNDO_AND

    def _conjugate_(self) -> "And":
        return self

    def _wire_names(self) -> list[str]:
        return ["@", "@", "And†" if self.undo else "And"]


AND, UNDO_AND = And(), And(undo=True)


def conjunction(b: Builder, wires: Sequence[int]) -> int:
    """A wire that holds the AND of the wires. It may be one of them."""
    if not wires:
        return flag_by(b, cirq.X)
    result = wires[0]
    for wire in wires[1:]:
        result = flag_by(b, AND, result, wire)
    return result


def matching(b: Builder, wires: Wires, word: int) -> list[int]:
    """Flips wires in place, so that they are all 1 exactly if they held `word`."""
    b.flip(~word & ((1 << len(wires)) - 1), wires)
    return list(wires)


def output_of(b: Builder, gate: cirq.Gate, *wires: int) -> list[int]:
    """Work wires for the qubits that `gate` has after `wires`, and that it has written to."""
    output = b.work(cirq.num_qubits(gate) - len(wires))
    b.add(gate, *wires, *output)
    return output


def flag_by(b: Builder, gate: cirq.Gate, *wires: int) -> int:
    """A work wire that `gate` has flipped or not, as its last qubit."""
    (flag,) = b.work(1)
    b.add(gate, *wires, flag)
    return flag


def equals(b: Builder, wires: Wires, word: int) -> int:
    """A wire that says whether `wires` held `word`. They are scrambled until this is undone."""
    return conjunction(b, matching(b, wires, word))


def toggle_if_equal(b: Builder, wires: Wires, word: int, target: int) -> None:
    with b.computed(equals, wires, word) as flag:
        b.add(cirq.CNOT, flag, target)


def transpose(b: Builder, wires: Wires, first: int, second: int, controls: Wires = (), also: Wires = ()) -> None:
    """Exchanges two basis states where all `controls` are 1, and flips the wires `also` on both."""
    if first == second:
        return
    difference = first ^ second
    pivot_bit = difference & -difference
    position = len(wires) - pivot_bit.bit_length()
    pivot, others = wires[position], [*wires[:position], *wires[position + 1 :]]
    common = second if first & pivot_bit else first
    mark = b.mark()
    b.flip(difference ^ pivot_bit, wires, control=pivot)
    word = (common >> pivot_bit.bit_length()) * pivot_bit + common % pivot_bit
    flag = conjunction(b, [*controls, *matching(b, others, word)])
    with b.undoing(mark):
        for target in (pivot, *also):
            b.add(cirq.CNOT, flag, target)


def negate_zero(b: Builder, wires: Wires) -> None:
    """1 - 2|0><0|."""
    if not wires:
        b.add(cirq.GlobalPhaseGate(-1))
        return
    mark = b.mark()
    last, *others = matching(b, wires, 0)
    flags = [conjunction(b, others)] if others else []
    with b.undoing(mark):
        b.add(cirq.CZ if flags else cirq.Z, *flags, last)
