"""Block encodings of sums and tensor products."""

import cirq
import numpy as np

from shadow_cirq.core.layout import bits_for
from shadow_cirq.core.paulis import PauliHamiltonian
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.control import Controlled
from shadow_cirq.gates.encodings.base import BlockEncoding
from shadow_cirq.gates.lookup import Lookup
from shadow_cirq.gates.multiplexers import diagonal, multiplexed_preparation


def _prepare(b: Builder, sizes: np.ndarray, label: Wires) -> None:
    amplitudes = np.zeros((1, 1 << len(label)))
    amplitudes[0, : len(sizes)] = np.sqrt(sizes)
    multiplexed_preparation(b, amplitudes, [], label)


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

    def _build(self, b: Builder, *registers: Wires) -> None:
        (label, system), terms = registers, self.terms
        phases = np.zeros(1 << len(label))
        turns = [(x & z).bit_count() % 4 for x, z in zip(terms.flips, terms.signs)]
        phases[: len(turns)] = np.pi / 2 * (turns + 2 * (terms.weights < 0))
        outer = b.mark()
        _prepare(b, np.abs(terms.weights), label)
        with b.undoing(outer):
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

    def _build(self, b: Builder, *registers: Wires) -> None:
        ancilla, system = registers
        b.add(self.first, *ancilla[: self.first.n_ancilla], *system[: self.first.n_system])
        b.add(self.second, *ancilla[self.first.n_ancilla :], *system[self.first.n_system :])


class SumEncoding(BlockEncoding):
    """The sum of real `weights` times `parts`. A part with a smaller system acts on the last qubits."""

    parts: tuple[BlockEncoding, ...]
    weights: tuple[float, ...]

    @property
    def alpha(self) -> float:
        return sum(abs(weight) * part.alpha for weight, part in zip(self.weights, self.parts))

    @property
    def shift(self) -> float:
        return sum(weight * part.shift for weight, part in zip(self.weights, self.parts))

    @property
    def n_system(self) -> int:
        return max(part.n_system for part in self.parts)

    @property
    def n_ancilla(self) -> int:
        return bits_for(len(self.parts)) + max(part.n_ancilla for part in self.parts)

    def _build(self, b: Builder, *registers: Wires) -> None:
        (ancilla, system), width = registers, bits_for(len(self.parts))
        label, signs = ancilla[:width], np.zeros(1 << width)
        signs[: len(self.parts)] = np.less(self.weights, 0)
        mark = b.mark()
        _prepare(b, np.abs(self.weights) * [part.alpha for part in self.parts], label)
        with b.undoing(mark):
            diagonal(b, np.pi * signs, label)
            for k, part in enumerate(self.parts):
                wires = [*label, *ancilla[width : width + part.n_ancilla], *system[len(system) - part.n_system :]]
                b.add(
                    Controlled(part, tuple(cirq.big_endian_int_to_bits(k, bit_count=width))) if label else part, *wires
                )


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

    def _build(self, b: Builder, *registers: Wires) -> None:
        b.add(self.encoding, *registers[0], *registers[1][self.idle :])
