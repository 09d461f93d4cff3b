"""Clifford circuits, known by what their gates do and not by how they are written."""

import functools
from collections.abc import Iterable, Iterator, Sequence

import cirq
import numpy as np

from shadow_cirq.models.qubits.closure import WIDEST_GATE, pauli_transfer


def tableau_of(circuit: cirq.AbstractCircuit, qubits: Sequence[cirq.Qid]) -> cirq.CliffordTableau | None:
    """None if some gate is not Clifford."""
    tableau, place = cirq.CliffordTableau(len(qubits)), {qubit: k for k, qubit in enumerate(qubits)}
    xs, zs, signs = tableau.xs.copy(), tableau.zs.copy(), tableau.rs.copy()
    images_of = functools.cache(lambda matrix, side: _images(np.frombuffer(matrix, complex).reshape(side, side)))
    for operation in _narrow(circuit.all_operations()):
        is_readable = len(operation.qubits) <= WIDEST_GATE and set(operation.qubits) <= place.keys()
        unitary = cirq.unitary(operation, None) if is_readable else None
        if unitary is None or (found := images_of(unitary.astype(complex).tobytes(), len(unitary))) is None:
            return None
        columns = [place[qubit] for qubit in operation.qubits]
        powers = 1 << np.arange(2 * len(columns))[::-1]
        labels = np.c_[xs[:, columns], zs[:, columns]] @ powers
        xs[:, columns], zs[:, columns] = np.hsplit(found[0][labels, None] & powers != 0, 2)
        signs ^= found[1][labels]
    return cirq.CliffordTableau(len(qubits), rs=signs, xs=xs, zs=zs)


def _narrow(operations: Iterable[cirq.Operation]) -> Iterator[cirq.Operation]:
    for operation in operations:
        parts = cirq.decompose_once(operation, None) if len(operation.qubits) > WIDEST_GATE else None
        yield from [operation] * bool(operation.qubits) if parts is None else _narrow(parts)


def _images(unitary: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """For each string P, the label of U P U† and whether its sign is negative."""
    transfer = pauli_transfer(unitary.conj().T)
    labels = np.abs(transfer).argmax(axis=1)
    weights = transfer[np.arange(len(labels)), labels]
    is_clifford = np.count_nonzero(np.abs(transfer) > 1e-12) == len(labels)
    return (labels, weights < 0) if is_clifford else None
