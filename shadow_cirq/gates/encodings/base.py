"""Hermitian block encodings, their sums and the qubitization walk."""

import abc
from collections.abc import Sequence
from typing import TYPE_CHECKING

import cirq
import numpy as np

from shadow_cirq.core.layout import bits_for
from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.control import where_equal
from shadow_cirq.gates.logic import negate_zero
from shadow_cirq.gates.multiplexers import diagonal, padded, prepare
from shadow_cirq.support import InputError, checks


class BlockEncoding(Composite):
    """A unitary U on (ancilla, system) with U² = 1 and H = shift + alpha <0|U|0>.

    Rows of the system register that H does not have are padding, and U never couples them to the others.

    This class is abstract: `block_encoding`, `GateEncoding`, `SparseBlockEncoding` and `SpringEncoding` make one.

    Attributes:
        shift: The constant that was taken out of H.

    Examples:
        >>> import cirq
        >>> import shadow_cirq as sc
        >>> encoding = sc.gates.block_encoding([[0, 2], [2, 0]])
        >>> block = cirq.unitary(encoding)[:2, :2]
        >>> abs(encoding.alpha * block).round(6).tolist()
        [[0.0, 2.0], [2.0, 0.0]]
    """

    self_inverse = True

    if TYPE_CHECKING:

        @property
        def shift(self) -> float: ...

    else:
        shift = 0.0

    @property
    @abc.abstractmethod
    def alpha(self) -> float:
        """The factor by which the block is smaller than H - shift."""

    @property
    @abc.abstractmethod
    def n_ancilla(self) -> int:
        """The number of ancillas, which come first."""

    @property
    @abc.abstractmethod
    def n_system(self) -> int:
        """The number of qubits that H acts on."""

    @property
    def registers(self) -> dict[str, int]:
        return {"ancilla": self.n_ancilla, "system": self.n_system}

    def _sum_with_(self, others: Sequence["BlockEncoding"], weights: Sequence[float]) -> "BlockEncoding":
        """For layers that hold encodings without importing them."""
        return SumEncoding((self, *others), tuple(weights))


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

    def _build(self, b: Builder, ancilla: Wires, system: Wires) -> None:
        width = bits_for(len(self.parts))
        label = ancilla[:width]
        with b.computed(prepare, np.sqrt(np.abs(self.weights) * [part.alpha for part in self.parts]), label):
            diagonal(b, padded(np.pi * np.less(self.weights, 0), width), label)
            for k, part in enumerate(self.parts):
                wires = [*label, *ancilla[width : width + part.n_ancilla], *system[len(system) - part.n_system :]]
                b.add(where_equal(part, k, width), *wires)


def require_encoding(encoding: object) -> None:
    if not isinstance(encoding, BlockEncoding):
        raise InputError(f"Expected a BlockEncoding, not {checks.brief(encoding)}. Call gates.block_encoding first.")


class QubitizationWalk(Composite):
    """W = (2|0><0| - 1) U. The block of W^m is the Chebyshev polynomial T_m((H - shift)/alpha).

    Args:
        encoding: The block encoding U.

    Examples:
        >>> import cirq
        >>> import shadow_cirq as sc
        >>> encoding = sc.gates.block_encoding([[0, 2], [2, 0]])
        >>> walk = sc.gates.QubitizationWalk(encoding)
        >>> abs(cirq.unitary(walk**2)[:2, :2]).round(6).tolist()  # T_2(X) = 1
        [[1.0, 0.0], [0.0, 1.0]]
    """

    encoding: BlockEncoding

    def _check(self) -> None:
        require_encoding(self.encoding)

    @property
    def registers(self) -> dict[str, int]:
        return self.encoding.registers

    def _build(self, b: Builder, ancilla: Wires, system: Wires) -> None:
        b.add(self.encoding, *ancilla, *system)
        negate_zero(b, ancilla)
        b.add(cirq.GlobalPhaseGate(-1))

    def _title(self) -> str:
        return "Walk"
