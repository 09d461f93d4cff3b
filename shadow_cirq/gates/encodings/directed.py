"""An encoding whose sign a qubit chooses, so that one evolution runs forwards or backwards."""

import cirq

from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.encodings.base import BlockEncoding


class DirectedEncoding(BlockEncoding):
    """Z on one more leading qubit of the system, times `encoding` without its shift."""

    encoding: BlockEncoding

    @property
    def alpha(self) -> float:
        return self.encoding.alpha

    @property
    def n_system(self) -> int:
        return 1 + self.encoding.n_system

    @property
    def n_ancilla(self) -> int:
        return self.encoding.n_ancilla

    def _build(self, b: Builder, ancilla: Wires, system: Wires) -> None:
        b.add(cirq.Z, system[0])
        b.add(self.encoding, *ancilla, *system[1:])
