"""The entrywise complex conjugate of a circuit, global phase included."""

import contextlib
import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import cirq
import numpy as np

from shadow_cirq.support import checks, limits
from shadow_cirq.support.errors import InputError

CHECKED_QUBITS = 6
"""The widest gate whose decomposition is compared with its matrix."""

_ROUNDING = 2e-15
_DECOMPOSITION_ROUNDING = 1e-13


def unitary_circuit(value: Any, what: str) -> cirq.FrozenCircuit:
    """`value`, frozen, if it is a unitary circuit on qubits. Errors call it `what`."""
    if not isinstance(value, cirq.AbstractCircuit):
        raise InputError(f"{what} must be a cirq.Circuit, not {checks.brief(value)}. Wrap operations in cirq.Circuit.")
    if qudits := sorted(qubit for qubit in value.all_qubits() if qubit.dimension != 2):
        raise InputError(f"{what} acts on the qudit {qudits[0]}. Use qubits only.")
    if cirq.is_parameterized(value):
        names = ", ".join(sorted(cirq.parameter_names(value))) or "that are symbolic"
        raise InputError(f"{what} has the free parameters {names}. Resolve them with cirq.resolve_parameters.")
    for operation in value.all_operations():
        if cirq.is_measurement(operation) or cirq.control_keys(operation):
            raise InputError(
                f"{what} must be unitary, but {_named(operation)} makes or reads a measurement. Remove the "
                "measurements and any classical control."
            )
        if not cirq.has_unitary(operation):
            raise InputError(f"{what} must be unitary, but {_named(operation)} is not. Remove any noise and resets.")
    require_unambiguous(value, what)
    return value.freeze()


def require_unambiguous(circuit: cirq.AbstractCircuit, what: str) -> None:
    """Cirq documents an idle qubit of a Pauli rotation as idle, but simulates it as Z."""
    for operation in circuit.all_operations():
        inner: Any = operation.untagged
        while isinstance(inner, cirq.ControlledOperation):
            inner = inner.sub_operation.untagged
        if isinstance(inner, cirq.CircuitOperation):
            require_unambiguous(inner.circuit, what)
        gate = inner.gate
        while isinstance(gate, cirq.ControlledGate):
            gate = gate.sub_gate
        if isinstance(gate, cirq.PauliStringPhasorGate) and not gate.dense_pauli_string.pauli_mask.all():
            raise InputError(
                f"{what} has the Pauli rotation {_named(operation)} with an idle qubit, which Cirq treats as Z. "
                "Apply it only to the qubits that its string acts on."
            )


def conjugate_circuit(circuit: cirq.AbstractCircuit) -> cirq.Circuit:
    """The circuit on the same qubits whose unitary is the entrywise conjugate, gate by gate in the same order.

    A gate may supply its own conjugate gate from a method `_conjugate_()`, or decline with NotImplemented.
    """
    return _conjugate_moments(unitary_circuit(circuit, "The circuit to conjugate"))


def _conjugate_moments(circuit: cirq.AbstractCircuit) -> cirq.Circuit:
    moments: list[cirq.Moment] = []
    for moment in circuit:
        parts = cirq.Circuit(_conjugate_all(moment)).moments or [cirq.Moment()]
        moments += [part.with_tags(*moment.tags) for part in parts]
    return cirq.Circuit(moments, tags=circuit.tags)


def _conjugate_all(operations: Iterable[cirq.Operation]) -> list[cirq.Operation]:
    conjugates = []
    for operation in operations:
        parts = _conjugate(operation)
        # A qubit that no gate touches would vanish from the circuit.
        touched = {qubit for part in parts for qubit in part.qubits}
        conjugates += [*parts, *(cirq.I(qubit) for qubit in operation.qubits if qubit not in touched)]
    return conjugates


def _conjugate(operation: cirq.Operation) -> list[cirq.Operation]:
    if operation.tags:
        return [part.with_tags(*operation.tags) for part in _conjugate(operation.untagged)]
    if isinstance(operation, cirq.CircuitOperation):
        body = cirq.resolve_parameters(operation.circuit, operation.param_resolver, recursive=False)
        return [operation.replace(circuit=_conjugate_moments(body).freeze(), param_resolver=cirq.ParamResolver())]
    if isinstance(operation, cirq.ControlledOperation):
        parts = _conjugate(operation.sub_operation)
        return [cirq.ControlledOperation(operation.controls, part, operation.control_values) for part in parts]
    gate = operation.gate
    if gate is not None and (known := _known_conjugate(gate)) is not None:
        return [operation if known is gate else known.on(*operation.qubits)]
    if isinstance(gate, cirq.ControlledGate):
        return _conjugate(gate.on(*operation.qubits))
    return _conjugate_unknown(operation)


def _known_conjugate(gate: cirq.Gate) -> cirq.Gate | None:
    own = gate._conjugate_() if hasattr(gate, "_conjugate_") else None
    if own is not None and own is not NotImplemented:
        return own
    if isinstance(gate, cirq.IdentityGate | cirq.WaitGate | cirq.QubitPermutationGate | cirq.ArithmeticGate):
        return gate
    if type(gate) is cirq.GlobalPhaseGate:
        return cirq.GlobalPhaseGate(complex(gate.coefficient).conjugate())
    if type(gate) is cirq.MatrixGate:
        return _matrix_gate(cirq.unitary(gate).conj())
    if type(gate) is cirq.DiagonalGate:
        return cirq.DiagonalGate([-angle for angle in gate.diag_angles_radians])
    if isinstance(gate, cirq.BaseDensePauliString):
        sign = (-1) ** sum(pauli == cirq.Y for pauli in gate)
        return cirq.DensePauliString(gate.pauli_mask, coefficient=sign * complex(gate.coefficient).conjugate())
    if cirq.num_qubits(gate) > 3 or not hasattr(gate, "_unitary_"):
        return None
    target = cirq.unitary(gate).conj()
    return next((g for g in _relatives(gate) if np.abs(cirq.unitary(g) - target).max() <= _ROUNDING), None)


def _relatives(gate: cirq.Gate) -> Iterator[cirq.Gate]:
    """Gates of the same family that may be the conjugate: a real gate is its own, a symmetric one's is its inverse."""
    yield gate
    if isinstance(gate, cirq.YPowGate):
        yield cirq.YPowGate(exponent=gate.exponent, global_shift=-1 - gate.global_shift)
    elif isinstance(gate, cirq.PhasedXZGate):
        yield cirq.PhasedXZGate(
            x_exponent=-gate.x_exponent, z_exponent=-gate.z_exponent, axis_phase_exponent=-gate.axis_phase_exponent
        )
    elif isinstance(gate, cirq.PhasedXPowGate):
        yield cirq.PhasedXPowGate(
            phase_exponent=-gate.phase_exponent, exponent=-gate.exponent, global_shift=gate.global_shift
        )
    elif isinstance(gate, cirq.EigenGate | cirq.FSimGate):
        # A subclass with a constructor of its own may be unable to make its powers.
        with contextlib.suppress(TypeError):
            yield gate**-1


def _conjugate_unknown(operation: cirq.Operation) -> list[cirq.Operation]:
    qubits = operation.qubits
    parts = cirq.decompose_once(operation, None)
    if parts is not None:
        if operation.gate is not None and any(not set(part.qubits) <= set(qubits) for part in parts):
            return [_Conjugate(operation.gate).on(*qubits)]
        if len(qubits) <= CHECKED_QUBITS and _has_own_matrix(operation.gate or operation):
            parts = _with_exact_phase(parts, operation)
    if parts is not None:
        return _conjugate_all(parts)
    limits.require_within(
        len(qubits),
        limits.CONJUGATED_GATE_QUBITS,
        f"qubits to conjugate {_named(operation)} by its matrix",
        "Give the gate a _decompose_ or a _conjugate_ method.",
    )
    return [_matrix_gate(cirq.unitary(operation).conj()).on(*qubits)]


def _with_exact_phase(parts: list[cirq.Operation], operation: cirq.Operation) -> list[cirq.Operation] | None:
    """The decomposition with any phase that it drops, or None if it differs from the matrix by more than a phase."""
    target, actual = cirq.unitary(operation), cirq.Circuit(parts).unitary(qubit_order=operation.qubits)
    phase = np.exp(1j * np.angle(np.vdot(actual, target)))
    if np.abs(phase * actual - target).max() > _DECOMPOSITION_ROUNDING:
        return None
    return parts if abs(phase - 1) <= _ROUNDING else [*parts, cirq.global_phase_operation(phase)]


def _has_own_matrix(value: Any) -> bool:
    """Whether Cirq takes the matrix from somewhere other than the decomposition, so that the two may differ."""
    return hasattr(value, "_unitary_") or hasattr(value, "_apply_unitary_")


def _matrix_gate(matrix: np.ndarray) -> cirq.Gate:
    return cirq.MatrixGate(matrix, unitary_check=False)


def _named(operation: cirq.Operation) -> str:
    text = str(operation)
    return text if len(text) <= 60 and "\n" not in text else f"a {type(operation.gate or operation).__name__}"


@dataclasses.dataclass(frozen=True)
class _Conjugate(cirq.Gate):
    """The conjugate of a gate that allocates work qubits, which stay out of the circuit until it is decomposed."""

    gate: cirq.Gate

    def _num_qubits_(self) -> int:
        return cirq.num_qubits(self.gate)

    def _has_unitary_(self) -> bool:
        return True

    def _conjugate_(self) -> cirq.Gate:
        return self.gate

    def _decompose_with_context_(
        self, qubits: Sequence[cirq.Qid], context: cirq.DecompositionContext | None = None
    ) -> list[cirq.Operation]:
        return _conjugate_all(cirq.decompose_once(self.gate.on(*qubits), context=context))

    def __str__(self) -> str:
        return f"conj({self.gate})"
