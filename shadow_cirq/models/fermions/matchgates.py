"""A Cirq circuit of free-fermion gates in place of a Hamiltonian."""

import copy
import functools
from collections.abc import Sequence
from typing import NamedTuple, NoReturn

import cirq
import numpy as np
import scipy.sparse

from shadow_cirq.core.factors import Factor, propagation
from shadow_cirq.core.layout import Layout
from shadow_cirq.models.fermions.bilinears import Bilinear
from shadow_cirq.models.fermions.nambu import TO_MAJORANA
from shadow_cirq.models.qubits.register import checked_qubits
from shadow_cirq.models.timeline import Member, Segment
from shadow_cirq.models.unitaries import Steps
from shadow_cirq.support import InputError, limits
from shadow_cirq.support.caches import cached
from shadow_cirq.support.conjugation import unitary_circuit


class CircuitBilinear(Bilinear):
    """Mode j is `qubits[j]`, by Jordan-Wigner."""

    has_mode_energies = False

    def __init__(self, circuit: cirq.AbstractCircuit, qubits: Sequence[cirq.Qid]) -> None:
        self.layout = Layout((len(qubits),))
        place = {qubit: k for k, qubit in enumerate(qubits)}
        self._steps = [_on_ladders(op, qubits, place) for op in circuit.all_operations() if op.qubits]
        self.conserves_number = not any(step[::2, 1::2].count_nonzero() for step in self._steps)
        self._on_register = functools.cache(self._find_on_register)

    def _find_on_register(self, paired: bool, layout: Layout) -> Steps:
        steps = self._steps if paired else [step[::2, ::2] for step in self._steps]
        return Steps(steps, Layout((*layout.shape, 2)) if paired else layout)

    def evolution(self, time: float, paired: bool) -> tuple[Factor, ...]:
        return propagation(self._on_register(paired, self.layout).repeated(time))

    def on(self, layout: Layout) -> Bilinear | None:
        if layout.size != self.layout.size or layout.is_binary:
            return super().on(layout)
        laid = copy.copy(self)
        laid.layout = layout
        return laid

    def generator(self, paired: bool) -> NoReturn:
        raise InputError(
            "A circuit has no Hamiltonian, so it has no H_S, Energy, equilibrium state or bath, and must act on all "
            "the modes of the experiment."
        )


class _Preparation(NamedTuple):
    """The gates of a state's circuit, with as much of a model as evolving needs."""

    bilinear: CircuitBilinear


@cached
def prepared_by(circuit: cirq.FrozenCircuit, n_modes: int) -> tuple[list[int], tuple[Segment, ...]]:
    """The modes that a circuit fills before anything else acts on them, and the rest of it as evolution."""
    qubits = sorted(unitary_circuit(circuit, "The state's circuit").all_qubits())
    if all(isinstance(qubit, cirq.LineQubit) and 0 <= qubit.x < n_modes for qubit in qubits):
        qubits = list(checked_qubits(n_modes, qubits, "the state's circuit"))
    elif len(qubits) != n_modes:
        raise InputError(
            f"The state's circuit must act on the cirq.LineQubits 0 to {n_modes - 1}, or on {n_modes} other qubits."
        )
    filled, touched, rest = set[cirq.Qid](), set[cirq.Qid](), []
    for operation in circuit.all_operations():
        if operation.gate == cirq.X and touched.isdisjoint(operation.qubits):
            filled ^= set(operation.qubits)
        else:
            touched.update(operation.qubits)
            rest.append(operation)
    history = (Segment(Member(_Preparation(CircuitBilinear(cirq.Circuit(rest), qubits))), 1.0),) if rest else ()
    return [mode for mode, qubit in enumerate(qubits) if qubit in filled], history


def _on_ladders(
    operation: cirq.Operation, qubits: Sequence[cirq.Qid], place: dict[cirq.Qid, int]
) -> scipy.sparse.csr_array:
    """R with U† Ψ U = R Ψ."""
    low, high = (pick(place[qubit] for qubit in operation.qubits) for pick in (min, max))
    span, refusal = qubits[low : high + 1], f"The gate {operation} is not a free-fermion gate on neighbouring qubits."
    if len(span) > limits.MATCHGATE_QUBITS:
        raise InputError(f"{refusal} It spans {len(span)} modes; move them together with cirq.FSimGate swaps first.")
    unitary = cirq.Circuit(operation).unitary(qubit_order=span, qubits_that_should_be_present=span)
    *majoranas, parity = _majoranas(len(span))
    images = [unitary.conj().T @ operator @ unitary for operator in (*majoranas, parity)]
    rotation = np.einsum("pab,qba->pq", images[:-1], majoranas).real / len(unitary)
    sign = np.sign(np.vdot(parity, images[-1]).real)
    wrong = np.abs(np.tensordot(rotation, majoranas, 1) - images[:-1]).max()
    if max(wrong, np.abs(images[-1] - sign * parity).max()) > 1e-12:
        raise InputError(f"{refusal} For any circuit, use QubitSystem(circuit).")
    change = np.kron(np.eye(len(span)), TO_MAJORANA)
    block = change.conj().T @ rotation @ change
    # The modes above carry the parity of these in their strings.
    parts = [scipy.sparse.eye_array(2 * low), block * (np.abs(block) > 1e-15)]
    return scipy.sparse.csr_array(
        scipy.sparse.block_diag([*parts, sign * scipy.sparse.eye_array(2 * (len(qubits) - high - 1))])
    )


@functools.cache
def _majoranas(count: int) -> list[np.ndarray]:
    """The Majorana operators on some qubits, then their parity."""
    words = [("Z" * k + letter).ljust(count, "I") for k in range(count) for letter in "XY"] + ["Z" * count]
    return [cirq.unitary(cirq.DensePauliString(word)) for word in words]
