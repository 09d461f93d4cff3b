"""Oracles that tell whether a row lies in a subset: comparators for boxes, a table for lists, or a rule."""

import cirq

from shadow_cirq.core.layout import Layout, bits_for
from shadow_cirq.core.regions import Where
from shadow_cirq.core.subsets import Box, Pieces, Points, Progression, Subset
from shadow_cirq.gates.arithmetic import AddModulo, at_least
from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.control import Controlled
from shadow_cirq.gates.logic import conjunction, flag_by, toggle_if_equal
from shadow_cirq.gates.lookup import Lookup
from shadow_cirq.gates.rules.bits import toggle
from shadow_cirq.gates.rules.evaluation import evaluate


class SubsetOracle(Composite):
    """What these gates do on padding is unspecified."""

    layout: Layout
    subset: Subset
    self_inverse = True


class Membership(SubsetOracle):
    """Flips the target on the rows in `subset`."""

    @property
    def registers(self) -> dict[str, int]:
        return {"row": self.layout.n_qubits, "target": 1}

    def _build(self, b: Builder, row: Wires, target: Wires) -> None:
        if isinstance(self.subset, Points):
            table = {self.layout.index(number): 1 for number in self.subset.numbers}
            b.add(Lookup.of(len(row), 1, table), *row, *target)
        elif isinstance(self.subset, Pieces):
            for part in self.subset.parts:
                b.add(Membership(self.layout, part), *row, *target)
        elif isinstance(self.subset, Where):
            with b.computed(evaluate, [self.subset.condition], self.layout.split(row)) as (holds,):
                for bit in holds:
                    toggle(b, bit, *target)
        elif self.subset.size:
            mark = b.mark()
            flag = conjunction(b, _conditions(b, self.layout, self.subset, row))
            with b.undoing(mark):
                b.add(cirq.CNOT, flag, *target)


class SignOracle(SubsetOracle):
    """-1 on the rows in `subset`."""

    @property
    def registers(self) -> dict[str, int]:
        return {"row": self.layout.n_qubits}

    def _build(self, b: Builder, row: Wires) -> None:
        if self.subset.fills(self.layout):
            b.add(cirq.GlobalPhaseGate(-1))
        elif self.subset.most:
            mark = b.mark()
            target = flag_by(b, cirq.X)
            b.add(cirq.H, target)
            with b.undoing(mark):
                b.add(Membership(self.layout, self.subset), *row, target)


def _conditions(b: Builder, layout: Layout, subset: Subset, row: Wires) -> list[int]:
    """Wires that are all 1 exactly on the subset."""
    if isinstance(subset, Progression):
        return _progression_conditions(b, layout, subset, row)
    assert isinstance(subset, Box)
    fields = layout.split(row)
    conditions = [
        wire
        for side, axis, field in zip(layout.shape, subset.axes, fields)
        for wire in _progression_conditions(b, Layout((side,)), axis, field)
    ]
    if subset.parity is not None:
        (matches,) = b.work(1)
        b.flip(1 - subset.parity, [matches])
        for field in filter(len, fields[: subset.parity_axes]):
            b.add(cirq.CNOT, field[-1], matches)
        conditions.append(matches)
    return conditions


def _progression_conditions(b: Builder, layout: Layout, progression: Progression, row: Wires) -> list[int]:
    (first, last), step = progression.span, progression.step
    conditions = []
    if first >= step:
        conditions.append(at_least(b, row, layout.index(_roundest(first - step + 1, first))))
    if last + step < layout.size:
        conditions.append(at_least(b, row, layout.index(_roundest(last + 1, last + step)), negate=True))
    if step > 1:
        conditions += b.work(1)
        with b.computed(_remainder, layout, row, step) as remainder:
            toggle_if_equal(b, remainder, first % step, conditions[-1])
    return conditions


def _roundest(low: int, high: int) -> int:
    """The number in a range with the most trailing zeros, which makes the shortest comparator."""
    zeros = ((low - 1) ^ high).bit_length() - 1
    return high >> zeros << zeros


def _remainder(b: Builder, layout: Layout, row: Wires, modulus: int) -> Wires:
    """Wires that hold the row's number modulo `modulus`."""
    width = bits_for(modulus)
    if layout.is_binary and modulus == 1 << width:
        return row[len(row) - width :]
    remainder = b.work(width)
    for position, wire in enumerate(row):
        if weight := layout.number(1 << (len(row) - 1 - position)) % modulus:
            if modulus == 2:
                b.add(cirq.CNOT, wire, *remainder)
            else:
                b.add(Controlled(AddModulo(modulus, weight)), wire, *remainder)
    return remainder
