"""Hermitian block encodings and the qubitization walk."""

import abc
from collections.abc import Sequence
from typing import TYPE_CHECKING

import cirq

from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.logic import negate_zero
from shadow_cirq.support import checks
from shadow_cirq.support.errors import InputError


class BlockEncoding(Composite):
    """A unitary U on (ancilla, system) with U² = 1 and H = shift + alpha <0|U|0>.

    Rows of the system register that H does not have are padding, and U never couples them to the others.
    """

    self_inverse = True

    if TYPE_CHECKING:

        @property
        def shift(self) -> float: ...

    else:
        shift = 0.0

    @property
    @abc.abstractmethod
    def alpha(self) -> float: ...

    @property
    @abc.abstractmethod
    def n_ancilla(self) -> int: ...

    @property
    @abc.abstractmethod
    def n_system(self) -> int: ...

    @property
    def registers(self) -> dict[str, int]:
        return {"ancilla": self.n_ancilla, "system": self.n_system}

    def _sum_with_(self, others: Sequence["BlockEncoding"], weights: Sequence[float]) -> "BlockEncoding":
        """For layers that hold encodings without importing them."""
        from shadow_cirq.gates.encodings.sums import SumEncoding

        return SumEncoding((self, *others), tuple(weights))


def require_encoding(encoding: object) -> None:
    if not isinstance(encoding, BlockEncoding):
        raise InputError(f"Expected a BlockEncoding, not {checks.brief(encoding)}. Call gates.block_encoding first.")


class QubitizationWalk(Composite):
    """W = (2|0><0| - 1) U. The block of W^m is the Chebyshev polynomial T_m((H - shift)/alpha)."""

    encoding: BlockEncoding

    def _check(self) -> None:
        require_encoding(self.encoding)

    @property
    def registers(self) -> dict[str, int]:
        return self.encoding.registers

    def _build(self, b: Builder, *registers: Wires) -> None:
        ancilla, system = registers
        b.add(self.encoding, *ancilla, *system)
        negate_zero(b, ancilla)
        b.add(cirq.GlobalPhaseGate(-1))

    def _title(self) -> str:
        return "Walk"
