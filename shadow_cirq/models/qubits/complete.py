"""All Pauli strings at once: vec(rho) on twice the qubits, which evolves by U ⊗ conj(U)."""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import cirq
import numpy as np

from shadow_cirq.core.factors import CircuitFactor, Evolution, Factor, Reflection, adjoint, simplified
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.paulis import PauliHamiltonian, String
from shadow_cirq.core.plan import GivenShadow
from shadow_cirq.core.vectors import Amplitudes
from shadow_cirq.models.expressions import Ket, Sparse, given_ket, listed_kets
from shadow_cirq.models.qubits.register import IDENTITY, PauliSum, Register
from shadow_cirq.models.qubits.states import as_circuit, checked_array, checked_circuit, simulated
from shadow_cirq.models.states import FockState
from shadow_cirq.models.timeline import Member, Segment
from shadow_cirq.models.unitaries import repetitions
from shadow_cirq.support import InputError, limits
from shadow_cirq.support.conjugation import conjugate_circuit
from shadow_cirq.support.policy import classical_step

# On more qubits than this, an operator leaves the Pauli basis only around each gate, so that it stays sparse.
_DENSE_OPERATOR_QUBITS = 6


class Complete:
    """The label of the string (x, z) is x 2^n + z."""

    def __init__(self, register: Register) -> None:
        self.register, self.n = register, len(register.qubits)
        self.layout = Layout((1 << 2 * self.n,))
        self._halves = cirq.LineQubit.range(self.n), cirq.LineQubit.range(self.n, 2 * self.n)
        self.to_paulis = self._gates(self._bell(range(self.n)))
        self._hamiltonians = functools.cache(self._find_hamiltonians)
        self._doubled, self._on_labels = functools.cache(self._find_doubled), functools.cache(self._find_on_labels)

    def _gates(self, operations: Any) -> CircuitFactor:
        return CircuitFactor(cirq.FrozenCircuit(operations), 2 * self.n)

    def _bell(self, places: Sequence[int]) -> list[cirq.Operation]:
        pairs = [(self._halves[0][k], self._halves[1][k]) for k in places]
        return [op for a, b in pairs for op in (cirq.CNOT(b, a), cirq.CNOT(a, b), cirq.H(b), cirq.CZ(a, b) ** 0.5)]

    def swap(self) -> CircuitFactor:
        return self._gates(map(cirq.SWAP, *self._halves))

    def label(self, string: String) -> int:
        return string[0] << self.n | string[1]

    def string(self, label: int) -> String:
        return label >> self.n, label & ((1 << self.n) - 1)

    def weights(self, operator: PauliSum) -> Sparse:
        return {self.label(string): c for string, c in operator.items() if string != IDENTITY}

    def _both(self, circuit: cirq.AbstractCircuit) -> Iterator[cirq.Operation]:
        for part, half in zip((circuit, conjugate_circuit(circuit)), self._halves):
            moved = dict(zip(self.register.qubits, half))
            yield from (op.transform_qubits(moved.__getitem__) for op in part.all_operations() if op.qubits)

    def _find_doubled(self, circuit: cirq.FrozenCircuit) -> CircuitFactor:
        return self._gates(self._both(circuit))

    def _find_on_labels(self, circuit: cirq.FrozenCircuit) -> CircuitFactor:
        operations = []
        for operation in circuit.all_operations():
            bell = self._bell([self.n - 1 - self.register.bit_of[qubit] for qubit in operation.qubits])
            operations += [*(op**-1 for op in bell[::-1]), *self._both(cirq.Circuit(operation)), *bell]
        # One operation to a moment keeps their order, and with it the small support of the state.
        return CircuitFactor(cirq.FrozenCircuit.from_moments(*operations), 2 * self.n)

    def _find_hamiltonians(self, member: Member) -> tuple[PauliHamiltonian, ...]:
        terms = {string: c.real for string, c in member.model.motion.terms.items() if string != IDENTITY}
        flips, signs = (tuple(string[k] for string in terms) for k in (0, 1))
        weights, turned = np.array(list(terms.values())), np.array([(-1) ** (x & z).bit_count() for x, z in terms])
        return tuple(PauliHamiltonian(self.n, flips, signs, w) for w in (weights, weights * turned)) if terms else ()

    def evolution(self, segments: Sequence[Segment]) -> tuple[Factor, ...]:
        """U ⊗ conj(U)."""
        applied: list[Factor] = []
        waiting: tuple[list[Factor], list[Factor]] = [], []
        for member, duration in [*segments, (None, 0.0)]:
            if member is not None and member.is_open:
                raise InputError("Under a bath, rho does not evolve by U ⊗ conj(U), so this needs a closed system.")
            if member is not None and member.model.circuit is None:
                for own, hamiltonian, sign in zip(waiting, self._hamiltonians(member), (1, -1)):
                    own.append(Evolution(hamiltonian, sign * duration))
                continue
            applied += [f.moved(k * self.n) for k in (1, 0) for f in simplified(waiting[k][::-1])]
            waiting = [], []
            applied += _repeated(self._doubled(member.model.circuit), duration) if member else ()
        return tuple(applied[::-1])

    def on_labels(self, segments: Sequence[Segment]) -> tuple[Factor, ...]:
        """The same between the Pauli labels."""
        if self.n > _DENSE_OPERATOR_QUBITS and all(not m.is_open and m.model.circuit is not None for m, _ in segments):
            return tuple(
                f for m, duration in segments[::-1] for f in _repeated(self._on_labels(m.model.circuit), duration)
            )
        product = self.evolution(segments)
        return (self.to_paulis, *product, self.to_paulis.adjoint()) if product else ()

    def ket(self, state: Any, what: str = "The state") -> Ket:
        """vec(rho), whose length is the root of the purity."""
        zero = Amplitudes(2 * self.n, (0,), np.ones(1, complex))
        if isinstance(state, GivenShadow):
            given = given_ket(state, 2 * self.n)
            return Ket(given.weight / math.sqrt(2**self.n), adjoint([self.to_paulis]), given.vector)
        state = as_circuit(state, self.register) if isinstance(state, FockState) else state
        if isinstance(state, cirq.AbstractCircuit):
            circuit = checked_circuit(state, self.register, f"{what}'s circuit")
            if all(map(cirq.has_unitary, circuit.all_operations())):
                return Ket(1.0, (self._doubled(circuit),), zero)
            classical_step(
                "A state's noisy circuit was simulated classically, to find its density matrix.",
                "Give a circuit without noise, or the density matrix itself.",
            )
            state = simulated(circuit, self.register.qubits)
        array = checked_array(state, self.n, what)
        limits.require_within(
            int(np.count_nonzero(array)), limits.LOADED_AMPLITUDES, "amplitudes to load", "Give a circuit."
        )
        if array.ndim == 2:
            return listed_kets(dict(zip(np.flatnonzero(array).tolist(), array[array != 0])), self.layout)[0]
        # A reflection takes |0> to psi up to a phase, which its conjugate cancels.
        normal = array + np.exp(1j * np.angle(array[0])) * (np.arange(len(array)) == 0)
        halves = (Amplitudes.normalised(self.n, dict(enumerate(v.tolist()))) for v in (normal, normal.conj()))
        return Ket(1.0, tuple(Reflection(half, at=k * self.n) for k, half in enumerate(halves)), zero)


def _repeated(gates: CircuitFactor, time: float) -> tuple[Factor, ...]:
    count = repetitions(time, len(gates.circuit))
    return (gates if count > 0 else gates.adjoint(),) * abs(count)
