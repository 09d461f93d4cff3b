"""Shadows of degree above 2: a sum over pairings, made certain by amplitude amplification."""

import math

import cirq

from shadow_cirq.core.layout import bits_for
from shadow_cirq.core.vectors import Wedge
from shadow_cirq.gates.amplification import amplify, rounds_and_tilt
from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.control import add_controlled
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
            spread = b.mark()
            b.add(Uniform(partners), *choice)
            with b.undoing(spread):
                for k in range(1, partners):
                    mark = b.mark()
                    chosen = equals(b, choice, k)
                    with b.undoing(mark):
                        b.add(cirq.Z, chosen)
                        for one, other in zip(slots[-partners], slots[k - partners]):
                            b.add(cirq.CNOT, one, other, frame=True)
                            add_controlled(b, cirq.CNOT, chosen, other, one)
                            b.add(cirq.CNOT, one, other, frame=True)


class LoadWedge(WedgeGate):
    """|0>|0> -> |0>|vector>."""

    def _build(self, b: Builder, *registers: Wires) -> None:
        ancilla, x = registers
        one_pairing = (2 * self.vector.pairs.support) ** self.vector.copies
        amplitude = math.sqrt(self.vector.support / one_pairing) / math.prod(self._partners)
        rounds, tilt = rounds_and_tilt(amplitude)
        amplify(b, SumOfPairings(self.vector, tilt), ancilla, x, rounds)
