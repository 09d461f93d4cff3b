"""The block encoding of a lattice with modes removed."""

import math

import cirq

from shadow_cirq.core.regions import Where
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.control import Controlled
from shadow_cirq.gates.encodings.base import BlockEncoding
from shadow_cirq.gates.membership import Membership


class VacancyEncoding(BlockEncoding):
    """P H P. A flag is flipped on the `sites` before and after, so a move from or to a vacancy leaves the block.

    The shift of `encoding` must be at most its alpha, since a vacancy has to cancel it.
    """

    encoding: BlockEncoding
    sites: Where

    @property
    def alpha(self) -> float:
        return self.encoding.alpha

    @property
    def shift(self) -> float:
        return self.encoding.shift

    @property
    def n_system(self) -> int:
        return self.encoding.n_system

    @property
    def n_ancilla(self) -> int:
        return 1 + self.encoding.n_ancilla

    def _build(self, b: Builder, ancilla: Wires, system: Wires) -> None:
        (exists, *own), layout = ancilla, self.sites.layout
        tilt = math.acos(min(max(-self.shift / (self.alpha or 1), -1), 1))
        with b.within(Membership(layout, self.sites), *system[: layout.n_qubits], exists):
            b.add(Controlled(self.encoding), exists, *own, *system)
            with b.within(cirq.X, exists), b.computed(Builder.rotate, "y", -tilt, own[0]):
                b.add(cirq.CZ, exists, own[0])
