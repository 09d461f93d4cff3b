"""Shadows of degree above 2: a sum over pairings, made certain by amplitude amplification."""

import math

import cirq

from shadow_cirq.core.layout import bits_for
from shadow_cirq.core.vectors import Wedge
from shadow_cirq.gates.amplification import amplify, rounds_and_tilt
from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.control import add_controlled_swap
from shadow_cirq.gates.loading import Load, Uniform
from shadow_cirq.gates.logic import equals


class WedgeGate(Composite):
    """Gates on the wedge's own qubits and on ancillas that choose a pairing."""

    vector: Wedge

    @property
    def _partners(self) -> range:
        """How many registers the first, third, ... register can still be paired with."""
        return range(2 * self.vector.copies - 1, 1, -2)

    @property
    def registers(self) -> dict[str, int]:
        return {"ancilla": 1 + sum(map(bits_for, self._partners)), "x": self.vector.n_qubits}


class SumOfPairings(WedgeGate):
    """Where the ancillas end in |0>, the mean of the signed pairings times cos(tilt/2)."""

    tilt: float

    def _build(self, b: Builder, *registers: Wires) -> None:
        (damper, *choices), x = registers
        width = self.vector.register_qubits
        slots = [x[k : k + width] for k in range(0, len(x), width)]
        b.rotate("y", self.tilt, damper)
        for first, second in zip(slots[::2], slots[1::2]):
            b.add(Load(Wedge(self.vector.pairs, 1)), *first, *second)
        for partners in reversed(self._partners):
            choice, choices = choices[: bits_for(partners)], choices[bits_for(partners) :]
            with b.within(Uniform(partners), *choice):
                for k in range(1, partners):
                    with b.computed(equals, choice, k) as chosen:
                        b.add(cirq.Z, chosen)
                        add_controlled_swap(b, chosen, slots[-partners], slots[k - partners])


class LoadWedge(WedgeGate):
    """|0>|0> -> |0>|vector>."""

    def _build(self, b: Builder, ancilla: Wires, x: Wires) -> None:
        one_pairing = (2 * self.vector.pairs.support) ** self.vector.copies
        amplitude = math.sqrt(self.vector.support / one_pairing) / math.prod(self._partners)
        rounds, tilt = rounds_and_tilt(amplitude)
        amplify(b, SumOfPairings(self.vector, tilt), ancilla, x, rounds)
