"""Circuits in Cirq's own elementary gates."""

import itertools

import cirq

from shadow_cirq.gates.base import Composite, elementary_steps, outline_of
from shadow_cirq.gates.foreign import adopted, gate_operations
from shadow_cirq.gates.tally import tally
from shadow_cirq.support import InputError, checks, limits


def flatten(circuit: cirq.AbstractCircuit) -> cirq.Circuit:
    """The same circuit in Cirq's own one- and two-qubit gates and Toffolis, which any Cirq tool can take.

    Work qubits are added after the circuit's own, and are reused. The global phase is one operation at the
    start; a circuit that measures has no use for it and gets none.

    Args:
        circuit: Any circuit on qubits, with or without this package's gates.

    Returns:
        A new circuit with the same effect on the given qubits, whose work qubits end in |0>.

    Examples:
        >>> import cirq
        >>> import shadow_cirq as sc
        >>> gate = sc.gates.BellRotation(1, hermitian=False)
        >>> flat = sc.flatten(cirq.Circuit(gate.on(*cirq.LineQubit.range(2))))
        >>> [str(operation.gate) for operation in flat.all_operations()]
        ['CNOT', 'CNOT', 'H']
    """
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise InputError(f"flatten takes one cirq.Circuit, not {checks.brief(circuit)}.")
    ends_measuring = len(circuit) > 0 and all(cirq.is_measurement(op) and op.gate for op in circuit[-1])
    operations = list(gate_operations((circuit[:-1] if ends_measuring else circuit).all_operations()))
    composites = [_composite_of(operation) for operation in operations]
    limits.require_within(
        sum(tally(gate).operations for gate in composites if gate is not None),
        limits.FLAT_OPERATIONS,
        "operations for a flat circuit",
        "resources() counts them, and SparseSimulator runs them, without flattening.",
    )
    own = sorted(circuit.all_qubits())
    qubits = own + _work_qubits(own, max((outline_of(gate).work for gate in composites if gate is not None), default=0))
    wire_of = {qubit: wire for wire, qubit in enumerate(own)}
    made: dict[tuple[int, tuple[int, ...]], cirq.Operation] = {}
    flat, phase = [], 1 + 0j
    for operation, composite in zip(operations, composites):
        if composite is None:
            flat.append(operation)
            continue
        conditions = operation.classical_controls
        for gate, wires in elementary_steps(composite, [wire_of[qubit] for qubit in operation.qubits], len(own)):
            if isinstance(gate, cirq.GlobalPhaseGate):
                phase *= complex(gate.coefficient)
                continue
            if (id(gate), wires) not in made:
                made[id(gate), wires] = cirq.GateOperation(gate, [qubits[wire] for wire in wires])
            flat.append(
                made[id(gate), wires].with_classical_controls(*conditions) if conditions else made[id(gate), wires]
            )
    kept = [operation for operation, gate in zip(operations, composites) if gate is None]
    measures = ends_measuring or any(map(cirq.is_measurement, kept))
    start = [] if measures or abs(phase - 1) < 1e-15 else [cirq.global_phase_operation(phase / abs(phase))]
    # A qubit that no gate touches would vanish from the circuit, and shift every index after it.
    touched = {qubit for op in itertools.chain(made.values(), kept) for qubit in op.qubits}
    idle = [cirq.I(qubit) for qubit in own if qubit not in touched]
    result = cirq.Circuit(start, idle, flat)
    if ends_measuring:
        result.append(circuit[-1])
    return result


def _composite_of(operation: cirq.Operation) -> Composite | None:
    """The gate to expand, or None for an operation that is already elementary or is not unitary."""
    gate = operation.without_classical_controls().gate
    if gate is None or isinstance(gate, Composite):
        return gate
    wraps_another = isinstance(gate, cirq.ControlledGate) and isinstance(gate.sub_gate, Composite)
    is_cirqs = type(gate).__module__.startswith("cirq.") and not wraps_another
    if (is_cirqs and len(operation.qubits) <= 2) or gate == cirq.TOFFOLI:
        return None
    is_unitary = not cirq.is_measurement(gate) and (cirq.is_parameterized(gate) or cirq.has_unitary(gate))
    return adopted(gate) if is_unitary else None


def _work_qubits(own: list[cirq.Qid], count: int) -> list[cirq.Qid]:
    if all(isinstance(qubit, cirq.LineQubit) for qubit in own):
        first = max((qubit.x for qubit in own if isinstance(qubit, cirq.LineQubit)), default=-1) + 1
        return list(cirq.LineQubit.range(first, first + count))
    names = (cirq.NamedQubit(f"~work{k}") for k in itertools.count())
    return list(itertools.islice((qubit for qubit in names if qubit not in own), count))
