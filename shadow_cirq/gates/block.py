"""A list of gates as one gate."""

import cirq

from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.logic import negate_zero

Placed = tuple[Composite, tuple[int, ...]]
"""A gate and the wires it acts on."""


class Block(Composite):
    """`gates` in order, each on its own wires out of `width`."""

    width: int
    gates: tuple[Placed, ...]

    @property
    def registers(self) -> dict[str, int]:
        return {"q": self.width}

    def _build(self, b: Builder, *registers: Wires) -> None:
        for gate, wires in self.gates:
            b.add(gate, *wires)


class Named(Composite):
    """The one-qubit gate called `name` in Cirq: "H", "X" or "Z"."""

    name: str
    self_inverse = True
    registers = {"q": 1}

    def _build(self, b: Builder, *registers: Wires) -> None:
        b.add({"H": cirq.H, "X": cirq.X, "Z": cirq.Z}[self.name], 0)

    def _wire_names(self) -> list[str]:
        return [self.name]


class Swap(Composite):
    """Exchanges two registers."""

    bits: int
    self_inverse = True

    @property
    def registers(self) -> dict[str, int]:
        return {"a": self.bits, "b": self.bits}

    def _build(self, b: Builder, *registers: Wires) -> None:
        b.swap(*registers)


class GroverStep(Composite):
    """`mark`, then the reflection about the state that `prepare` makes from |0>."""

    prepare: Composite
    mark: Composite

    @property
    def registers(self) -> dict[str, int]:
        return self.prepare.registers

    def _build(self, b: Builder, *registers: Wires) -> None:
        wires = range(self._num_qubits_())
        b.add(self.mark, *wires)
        with b.within(self.prepare**-1, *wires):
            negate_zero(b, wires)
