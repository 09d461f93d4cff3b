"""A Cirq circuit of free-fermion gates in place of a Hamiltonian."""

import functools
from collections.abc import Sequence
from typing import NoReturn

import cirq
import numpy as np
import scipy.sparse

from shadow_cirq.core.errors import InputError
from shadow_cirq.core.factors import Factor, Stretch, propagation
from shadow_cirq.core.layout import Layout
from shadow_cirq.models.fermions.forms import Form
from shadow_cirq.models.fermions.nambu import TO_MAJORANA
from shadow_cirq.models.unitaries import repeated, stretches_of

_WIDEST_GATE = 6


class CircuitForm(Form):
    """Mode j is `qubits[j]`, by Jordan-Wigner."""

    has_mode_energies = False

    def __init__(self, circuit: cirq.AbstractCircuit, qubits: Sequence[cirq.Qid]) -> None:
        self.layout = Layout((len(qubits),))
        place = {qubit: k for k, qubit in enumerate(qubits)}
        self._steps = [_on_ladders(op, qubits, place) for op in circuit.all_operations() if op.qubits]
        self.conserves_number = not any(step[::2, 1::2].count_nonzero() for step in self._steps)
        self._stretches = functools.cache(self._find_stretches)

    def _find_stretches(self, paired: bool) -> list[Stretch]:
        steps = self._steps if paired else [step[::2, ::2] for step in self._steps]
        return stretches_of(steps, Layout((self.layout.size, 2)) if paired else self.layout)

    def evolution(self, time: float, paired: bool) -> tuple[Factor, ...]:
        return propagation(repeated(self._stretches(paired), time))

    def generator(self, paired: bool) -> NoReturn:
        raise InputError(
            "A circuit has no Hamiltonian, so it has no H_S, Energy, equilibrium state or bath, and must act on all "
            "the modes of the experiment."
        )


def _on_ladders(
    operation: cirq.Operation, qubits: Sequence[cirq.Qid], place: dict[cirq.Qid, int]
) -> scipy.sparse.csr_array:
    """R with U† Ψ U = R Ψ."""
    low, high = (pick(place[qubit] for qubit in operation.qubits) for pick in (min, max))
    span, refusal = qubits[low : high + 1], f"The gate {operation} is not a free-fermion gate on neighbouring qubits."
    if len(span) > _WIDEST_GATE:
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
