"""The unitary to learn, placed on numbered qubits."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import cirq

from shadow_cirq.gates.foreign import gate_operations
from shadow_cirq.support import InputError, checks
from shadow_cirq.support.conjugation import unitary_circuit

SHOTS = 10_000
MIN_SHOTS = 100
# With fewer shots for each row of a matrix, the estimate is too far from linear for its errors to be trusted.
MIN_SHOTS_PER_ROW = 20


class Unknown(NamedTuple):
    """`operations` on line qubits, where qubit j stands for `qubits[j]`. Any spare qubits come after those."""

    operations: list[cirq.Operation]
    qubits: tuple[cirq.Qid, ...]


def unknown_unitary(value: Any, qubits: Any = None, *, allows_spare: bool = False) -> Unknown:
    """A circuit, operation or gate, on `qubits` in that order or else on its own, sorted."""
    if isinstance(value, cirq.Gate):
        shape = cirq.qid_shape(value)
        value = value.on(*(cirq.LineQubit.range(len(shape)) if set(shape) <= {2} else cirq.LineQid.for_gate(value)))
    circuit = unitary_circuit(cirq.Circuit(value) if isinstance(value, cirq.Operation) else value, "circuit")
    order = tuple(sorted(circuit.all_qubits())) if qubits is None else _distinct_qubits(qubits)
    if not order:
        raise InputError("circuit acts on no qubits. Add cirq.I on any qubit that is idle.")
    spare = tuple(sorted(circuit.all_qubits() - set(order)))
    if spare and not allows_spare:
        raise InputError(f"circuit acts on {spare[0]}, which is not in qubits. List every qubit.")
    places: dict[cirq.Qid, cirq.Qid] = {qubit: cirq.LineQubit(k) for k, qubit in enumerate(order + spare)}
    # A global phase shows in no measurement, and some samplers cannot run one.
    operations = [op.transform_qubits(places) for op in gate_operations(circuit.all_operations()) if op.qubits]
    return Unknown(operations, order)


def unknown_on_modes(value: Any, qubits: Any, *, allows_spare: bool = False) -> Unknown:
    """As `unknown_unitary`, where a qubit that went missing because it is idle would renumber the modes."""
    unknown = unknown_unitary(value, qubits, allows_spare=allows_spare)
    places = [qubit.x for qubit in unknown.qubits if isinstance(qubit, cirq.LineQubit)]
    if qubits is None and places != list(range(len(places))):
        raise InputError(
            f"circuit does not act on every line qubit from 0 to {places[-1]}, so the numbering of the modes is "
            f"unclear. Give qubits, such as qubits=cirq.LineQubit.range({max(places[-1] + 1, len(places))})."
        )
    return unknown


def enough_shots(shots: Any, rows: int = 0) -> int:
    return checks.whole_number(shots, "shots", minimum=max(MIN_SHOTS, MIN_SHOTS_PER_ROW * rows))


def _distinct_qubits(qubits: Any) -> tuple[cirq.Qid, ...]:
    is_ordered = isinstance(qubits, Iterable) and not isinstance(qubits, set | frozenset)
    order = tuple(qubits) if is_ordered else ()
    are_qubits = all(isinstance(qubit, cirq.Qid) and qubit.dimension == 2 for qubit in order)
    if not order or not are_qubits or len(set(order)) < len(order):
        raise InputError(f"qubits must be a list of distinct Cirq qubits, not {checks.brief(qubits)}.")
    return order
