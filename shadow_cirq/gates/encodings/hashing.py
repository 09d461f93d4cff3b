"""The hash behind `Disorder`, as gates."""

import cirq

from shadow_cirq.core import scramble
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.profiles import Noise
from shadow_cirq.gates.arithmetic import add_into
from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.logic import AND, output_of


class RowNumber(Composite):
    """Adds the number of a row, in C order, to a second register."""

    layout: Layout

    @property
    def registers(self) -> dict[str, int]:
        return {"row": self.layout.n_qubits, "number": (self.layout.size - 1).bit_length()}

    def _build(self, b: Builder, row: Wires, number: Wires) -> None:
        stride = 1
        for side, field in zip(self.layout.shape[::-1], self.layout.split(row)[::-1]):
            for place in range(stride.bit_length() if field else 0):
                if stride >> place & 1:
                    add_into(b, field, number[: len(number) - place])
            stride *= side


class Scramble(Composite):
    """Takes the level from |0> to `scramble.scramble` of the number. The inverse clears it and the scratch qubits."""

    number_bits: int
    seed: int
    bits: int

    @property
    def registers(self) -> dict[str, int]:
        return {"number": self.number_bits, "scratch": scramble.STATE_BITS + scramble.ROUNDS, "level": self.bits}

    def _build(self, b: Builder, number: Wires, scratch: Wires, level: Wires) -> None:
        state, products = scratch[: scramble.STATE_BITS], scratch[scramble.STATE_BITS :]
        start, columns = scramble.spreading(self.seed, len(number))
        b.flip(start, state)
        for wire, column in zip(number[::-1], columns):
            b.flip(column, state, control=wire)
        bit = state[::-1]
        for step, product in zip(scramble.rounds(), products):
            for head, *others in (step.first, step.second):
                for tap in others:
                    b.add(cirq.CNOT, bit[tap], bit[head])
            b.add(AND, bit[step.first[0]], bit[step.second[0]], product)
            b.flip(sum(1 << k for k in step.flips), state, control=product)
        for wire, mask in zip(level, scramble.output_masks(self.bits)):
            for k in range(scramble.STATE_BITS):
                b.flip(mask >> k & 1, [wire], control=bit[k])


def scrambled(b: Builder, layout: Layout, row: Wires, noise: Noise) -> Wires:
    """Wires that hold the noise's level at the row. The caller must undo it."""
    number = row if layout.is_binary else output_of(b, RowNumber(layout), *row)
    return output_of(b, Scramble(len(number), noise.seed, noise.bits), *number)[-noise.bits :]
