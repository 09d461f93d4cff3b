"""Controlled gates, with no control on the steps that undo each other."""

import math
from collections import Counter

import cirq

from shadow_cirq.gates.base import Adjoint, Composite, GateSequence, Outline, outline_of_calls, steps_of
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.logic import And, conjunction, equals
from shadow_cirq.gates.synthesis.small import euler_angles


class Controlled(Composite):
    """`gate` where the leading qubits hold `values`."""

    gate: Composite
    values: tuple[int, ...] = (1,)

    @property
    def registers(self) -> dict[str, int]:
        return {"controls": len(self.values), "target": self.gate._num_qubits_()}

    def _build(self, b: Builder, controls: Wires, target: Wires) -> None:
        if isinstance(self.gate, Controlled):
            b.add(Controlled(self.gate.gate, self.values + self.gate.values), *controls, *target)
        elif self.values != (1,):
            with b.computed(equals, controls, cirq.big_endian_bits_to_int(self.values)) as flag:
                b.add(Controlled(self.gate), flag, *target)
        elif isinstance(self.gate, Adjoint):
            b.add(Adjoint(Controlled(self.gate.gate)), *controls, *target)
        elif (cheaper := self.gate._controlled_form()) is not None:
            b.add(cheaper, *controls, *target)
        else:
            for step in steps_of(self.gate):
                b.free, wires = step.free + 1, [wire + 1 for wire in step.wires]
                b.add(step.gate, *wires, frame=True) if step.frame else add_controlled(b, step.gate, 0, *wires)

    def _outline(self) -> Outline:
        if isinstance(self.gate, GateSequence) and self.values == (1,):
            return outline_of_calls(Counter({Controlled(g): n for g, n in self.gate._stand_ins().items()}))
        return super()._outline()

    def _inverse(self) -> Composite:
        return Controlled(self.gate._inverse(), self.values)

    def _title(self) -> str:
        return f"Controlled({self.gate._title()})"

    def _wire_names(self) -> list[str]:
        return ["@" if value else "(0)" for value in self.values] + self.gate._wire_names()


Composite.under_controls = Controlled


def where_equal(gate: Composite, value: int, bits: int) -> Composite:
    """`gate` where a leading register of `bits` qubits, which may be none, holds `value`."""
    return Controlled(gate, tuple(cirq.big_endian_int_to_bits(value, bit_count=bits))) if bits else gate


def add_controlled(b: Builder, gate: cirq.Gate, control: int, *wires: int) -> None:
    """Adds an elementary or composite gate under one control."""
    if len(wires) == 3 and (gate is cirq.TOFFOLI or isinstance(gate, And)):
        with b.computed(conjunction, [control, wires[0]]) as flag:
            b.add(cirq.TOFFOLI, flag, *wires[1:])
    elif isinstance(gate, Composite):
        b.add(Controlled(gate), control, *wires)
    elif isinstance(gate, cirq.GlobalPhaseGate):
        coefficient = complex(gate.coefficient)
        b.phase(math.atan2(coefficient.imag, coefficient.real), control)
    elif gate is cirq.CNOT:
        b.add(cirq.TOFFOLI, control, *wires)
    elif gate is cirq.CZ:
        with b.within(cirq.H, wires[1]):
            b.add(cirq.TOFFOLI, control, *wires)
    else:
        _add_controlled_one_qubit(b, gate, control, wires[0])


def add_controlled_swap(b: Builder, control: int, first: Wires, second: Wires) -> None:
    for one, other in zip(first, second):
        b.add(cirq.CNOT, one, other, frame=True)
        b.add(cirq.TOFFOLI, control, other, one)
        b.add(cirq.CNOT, one, other, frame=True)


def _add_controlled_one_qubit(b: Builder, gate: cirq.Gate, control: int, wire: int) -> None:
    if gate is cirq.X:
        b.add(cirq.CNOT, control, wire)
    elif gate is cirq.H:
        with b.computed(Builder.rotate, "y", -math.pi / 4, wire):
            b.add(cirq.CZ, control, wire)
    elif isinstance(gate, cirq.YPowGate | cirq.ZPowGate):
        angle = math.pi * float(gate.exponent)
        b.phase(angle * (gate.global_shift + 0.5) - (angle / 2) * _is_z(gate), control)
        if _is_z(gate):
            b.add(cirq.CZ, control, wire)
        else:
            _add_controlled_rotation(b, "y" if isinstance(gate, cirq.YPowGate) else "z", angle, control, wire)
    else:
        phase, *angles = euler_angles(cirq.unitary(gate))
        b.phase(phase, control)
        for axis, angle in zip("zyz", angles):
            _add_controlled_rotation(b, axis, angle, control, wire)


def _is_z(gate: cirq.EigenGate) -> bool:
    return isinstance(gate, cirq.ZPowGate) and abs(float(gate.exponent)) == 1


def _add_controlled_rotation(b: Builder, axis: str, angle: float, control: int, wire: int) -> None:
    for half in (angle / 2, -angle / 2):
        b.rotate(axis, half, wire)
        b.add(cirq.CNOT, control, wire)
