"""A circuit applied to a sparse vector, by the matrix of each operation."""

from collections.abc import Iterable, Iterator

import cirq
import numpy as np

from shadow_cirq.core.factors import CircuitFactor
from shadow_cirq.core.layout import integers
from shadow_cirq.core.vectors import Entries
from shadow_cirq.support import limits
from shadow_cirq.support.caches import cached

_LARGEST_MATRIX_QUBITS = 8


def apply_circuit(factor: CircuitFactor, entries: Entries, n_qubits: int) -> Entries:
    operations = list(_small_operations(factor.circuit.all_operations()))
    for operation in operations[::-1] if factor.inverted else operations:
        matrix = _matrix_of(operation)
        places = [n_qubits - 1 - factor.at - qubit.x for qubit in operation.qubits]  # type: ignore[attr-defined]
        entries = _on_bits(matrix.conj().T if factor.inverted else matrix, places, entries, n_qubits)
    return entries


def _small_operations(operations: Iterable[cirq.Operation]) -> Iterator[cirq.Operation]:
    for operation in operations:
        is_large = len(operation.qubits) > _LARGEST_MATRIX_QUBITS
        parts = cirq.decompose_once(operation, None) if is_large else None
        if parts is not None and all(set(part.qubits) <= set(operation.qubits) for part in parts):
            yield from _small_operations(parts)
        else:
            limits.require_within(
                len(operation.qubits),
                limits.APPLIED_GATE_QUBITS,
                "qubits of one gate to apply classically",
                "Flatten it.",
            )
            yield operation


@cached
def _matrix_of(operation: cirq.Operation) -> np.ndarray:
    return cirq.unitary(operation)


def _on_bits(matrix: np.ndarray, places: list[int], entries: Entries, n_qubits: int) -> Entries:
    indices, values = entries
    own = np.zeros(len(indices), np.int64)
    spread = integers([0], n_qubits)
    for place in places:
        own = 2 * own + ((indices >> place) & 1).astype(np.int64)
        spread = np.stack([spread, spread | 1 << place], axis=1).ravel()
    others, which = np.unique(indices ^ spread[own], return_inverse=True)
    limits.require_within(
        len(others) * len(matrix) // 4, limits.VECTOR_ENTRIES, "amplitudes to hold classically", "Use fewer qubits."
    )
    block = np.zeros((len(others), len(matrix)), complex)
    block[which, own] = values
    block = block @ matrix.T
    rows, columns = np.nonzero(np.abs(block) > 1e-15)
    return others[rows] | spread[columns], block[rows, columns]
