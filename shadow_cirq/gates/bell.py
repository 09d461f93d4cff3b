"""The rotations V_S that take vec(rho) to the expectations of a complete basis of operators."""

import dataclasses
import math
from collections.abc import Sequence

import cirq
import numpy as np
import scipy.linalg

from shadow_cirq.core.layout import bits_for
from shadow_cirq.gates.arithmetic import AddModulo, add_into
from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.control import Controlled, add_controlled
from shadow_cirq.gates.unitary import Unitary
from shadow_cirq.support import checks, limits


class BellRotation(Composite):
    """Takes psi ⊗ conj(psi) on 2n qubits to the sum of <P_xz> |x>|z> / sqrt(2^n) over all Pauli strings.

    The qubits are psi's, then their partners. P_xz has X on a qubit where only its bit of x is 1, Z where only
    its bit of z is, and Y where both are. With `hermitian=False` it has XZ = -iY there, and the gate is Clifford.

    Args:
        n: The number of qubits of psi.
        hermitian: Whether the strings hold Y, or else XZ.

    Examples:
        >>> import cirq
        >>> import shadow_cirq as sc
        >>> circuit = cirq.Circuit(sc.gates.BellRotation(1).on(*cirq.LineQubit.range(2)))
        >>> abs(circuit.final_state_vector()).round(3).tolist()  # <I>, <Z>, <X> and <Y> in |0>, over sqrt(2)
        [0.707, 0.707, 0.0, 0.0]
    """

    n: int
    hermitian: bool = dataclasses.field(default=True, kw_only=True)

    def _check(self) -> None:
        object.__setattr__(self, "n", checks.whole_number(self.n, "The number of qubits n", minimum=1))
        checks.flag(self.hermitian, "hermitian")

    @property
    def registers(self) -> dict[str, int]:
        return {"x": self.n, "z": self.n}

    def _build(self, b: Builder, *registers: Wires) -> None:
        for own, partner in zip(*registers):
            # CNOT, H and a swap, with the swap moved to the front, where one of its CNOTs cancels.
            b.add(cirq.CNOT, partner, own)
            b.add(cirq.CNOT, own, partner)
            b.add(cirq.H, partner)
            if self.hermitian:
                add_controlled(b, cirq.S, own, partner)


def bell_operations(qubits: Sequence[cirq.Qid], *, hermitian: bool = True) -> list[cirq.Operation]:
    """A `BellRotation` on these 2n qubits, in Cirq's own gates."""
    return cirq.decompose_once(BellRotation(len(qubits) // 2, hermitian=hermitian).on(*qubits))


class WeylRotation(Composite):
    """Takes psi ⊗ conj(psi), each of dimension N, to the sum of <X^x Z^z> |x>|z> / sqrt(N).

    Here X|j> = |j + 1 mod N> and Z|j> = exp(-2 pi i j/N)|j>. Each register has ceil(log2 N) qubits, and states with
    a value of N or more mix only with each other. A power of two takes O(log^2 N) gates and any other N takes O(N^2).

    Args:
        dimension: N, at least 2. Above 256 it must be a power of two.

    Examples:
        >>> import shadow_cirq as sc
        >>> sc.gates.WeylRotation(3).registers
        {'x': 2, 'z': 2}
    """

    dimension: int

    def _check(self) -> None:
        object.__setattr__(self, "dimension", checks.whole_number(self.dimension, "dimension", minimum=2))
        qubits = bits_for(self.dimension)
        limits.require_within(qubits, limits.REGISTER_QUBITS, "qubits in a register", "Use a smaller dimension.")
        if self.dimension.bit_count() > 1:
            what = "levels for a synthesised Fourier transform"
            limits.require_within(self.dimension, limits.SYNTHESISED_DIMENSION, what, "Use a power of two.")

    @property
    def registers(self) -> dict[str, int]:
        return dict.fromkeys("xz", bits_for(self.dimension))

    def _build(self, b: Builder, first: Wires, second: Wires) -> None:
        size, padded = self.dimension, 1 << len(first)
        if size == padded:
            # Subtracting is adding to the complement.
            with b.computed(Builder.flip, size - 1, second):
                add_into(b, first, second)
            _add_inverse_fourier(b, first)
        else:
            for place, wire in enumerate(reversed(first)):
                b.add(Controlled(AddModulo(size, -(1 << place) % size)), wire, *second)
            fourier = scipy.linalg.block_diag(scipy.linalg.dft(size, "sqrtn"), np.eye(padded - size))
            b.add(Unitary.of(fourier), *first)
        b.swap(first, second)


def _add_inverse_fourier(b: Builder, x: Wires) -> None:
    for k, wire in enumerate(x):
        b.add(cirq.H, wire)
        for distance, control in enumerate(x[k + 1 :], start=1):
            add_controlled(b, cirq.Z ** -math.ldexp(1, -distance), control, wire)
    b.swap(x[: len(x) // 2], x[::-1])
