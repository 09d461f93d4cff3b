"""Block encodings of sums of Pauli strings, and of tensor products."""

import cirq
import numpy as np

from shadow_cirq.core.layout import bits_for
from shadow_cirq.core.paulis import PauliHamiltonian
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.encodings.base import BlockEncoding
from shadow_cirq.gates.lookup import Lookup
from shadow_cirq.gates.multiplexers import diagonal, padded, prepare


class PauliEncoding(BlockEncoding):
    """A label picks one Pauli string, in proportion to its weight. Alpha is the sum of their sizes."""

    terms: PauliHamiltonian

    @property
    def alpha(self) -> float:
        return self.terms.norm_bound

    @property
    def n_system(self) -> int:
        return self.terms.width

    @property
    def n_ancilla(self) -> int:
        return max(bits_for(len(self.terms.weights)), 1)

    def _build(self, b: Builder, label: Wires, system: Wires) -> None:
        terms = self.terms
        turns = [(x & z).bit_count() % 4 for x, z in zip(terms.flips, terms.signs)]
        phases = padded(np.pi / 2 * (turns + 2 * (terms.weights < 0)), len(label))
        with b.computed(prepare, np.sqrt(np.abs(terms.weights)), label):
            diagonal(b, phases, label)
            inner = b.mark()
            for k, wire in enumerate(system[::-1]):
                if any(z >> k & 1 for z in terms.signs):
                    b.add(cirq.H, wire)
            with b.undoing(inner):
                b.add(Lookup.of(len(label), len(system), dict(enumerate(terms.signs))), *label, *system)
            b.add(Lookup.of(len(label), len(system), dict(enumerate(terms.flips))), *label, *system)


class TensorEncoding(BlockEncoding):
    """The tensor product of two encodings, each without its shift."""

    first: BlockEncoding
    second: BlockEncoding

    @property
    def alpha(self) -> float:
        return self.first.alpha * self.second.alpha

    @property
    def n_system(self) -> int:
        return self.first.n_system + self.second.n_system

    @property
    def n_ancilla(self) -> int:
        return self.first.n_ancilla + self.second.n_ancilla

    def _build(self, b: Builder, ancilla: Wires, system: Wires) -> None:
        b.add(self.first, *ancilla[: self.first.n_ancilla], *system[: self.first.n_system])
        b.add(self.second, *ancilla[self.first.n_ancilla :], *system[self.first.n_system :])


class WidenedEncoding(BlockEncoding):
    """`encoding` on a system with `idle` more leading qubits."""

    encoding: BlockEncoding
    idle: int

    @property
    def alpha(self) -> float:
        return self.encoding.alpha

    @property
    def shift(self) -> float:
        return self.encoding.shift

    @property
    def n_system(self) -> int:
        return self.idle + self.encoding.n_system

    @property
    def n_ancilla(self) -> int:
        return self.encoding.n_ancilla

    def _build(self, b: Builder, ancilla: Wires, system: Wires) -> None:
        b.add(self.encoding, *ancilla, *system[self.idle :])
