"""Circuits that move operators, held as states on 2n line qubits."""

from collections.abc import Iterable, Iterator, Sequence

import cirq
import numpy as np

from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.bell import bell_operations
from shadow_cirq.support import limits
from shadow_cirq.support.conjugation import CHECKED_QUBITS, conjugate_circuit

_ROUNDING = 1e-12


def doubled(operations: Iterable[cirq.Operation], n: int) -> Iterator[cirq.Operation]:
    """U ⊗ conj(U), which takes vec(P) to vec(U P U†). A gate next to its conjugate keeps that state sparse."""
    partners: dict[cirq.Qid, cirq.Qid] = {qubit: qubit + n for qubit in cirq.LineQubit.range(n)}
    for operation in operations:
        yield operation
        for part in conjugate_circuit(cirq.Circuit(operation)).all_operations():
            yield part.transform_qubits(partners)


def on_labels(operations: Iterable[cirq.Operation], n: int, *, hermitian: bool) -> list[cirq.Operation]:
    """Operations on vec(P), made to act on the Pauli labels (x, z) of P."""
    rotation = bell_operations(cirq.LineQubit.range(2 * n), hermitian=hermitian)
    return [*inverted(rotation), *operations, *rotation]


def inverted(operations: Sequence[cirq.Operation]) -> list[cirq.Operation]:
    """The inverse, also of gates that have only a matrix."""
    return [part for operation in reversed(operations) for part in _inverse(operation)]


def _inverse(operation: cirq.Operation) -> list[cirq.Operation]:
    qubits, claimed = operation.qubits, cirq.inverse(operation, None)
    if claimed is not None and isinstance(operation.gate, Composite):
        return [claimed]
    if len(qubits) > CHECKED_QUBITS:
        if isinstance(plain := operation.untagged, cirq.ControlledOperation):
            steps = _inverse(plain.sub_operation)
            return [cirq.ControlledOperation(plain.controls, step, plain.control_values) for step in steps]
        parts = cirq.decompose_once(operation, None)
        if parts is not None and all(set(part.qubits) <= set(qubits) for part in parts):
            return inverted(parts)
        if claimed is not None:
            return [claimed]
    what = f"qubits to invert a {type(operation.gate).__name__} by its matrix"
    limits.require_within(len(qubits), limits.CONJUGATED_GATE_QUBITS, what, "Give the gate a _decompose_ method.")
    matrix = cirq.unitary(operation).conj().T
    # A claimed inverse can be wrong: the powers of OpenFermion's fermionic simulation gates lose their weights.
    if claimed is not None and np.abs(cirq.unitary(claimed) - matrix).max() < _ROUNDING:
        return [claimed]
    return [cirq.MatrixGate(matrix, unitary_check=False).on(*qubits)]
