"""Users' own Cirq gates, brought down to the same elementary gates as ours."""

import itertools
from collections.abc import Iterable, Sequence

import cirq

from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.builder import ELEMENTARY, Builder, Wires
from shadow_cirq.gates.control import Controlled, add_controlled
from shadow_cirq.gates.synthesis.shannon import synthesise
from shadow_cirq.support import InputError, checks, limits


class Foreign(Composite):
    """Any unitary Cirq gate on qubits."""

    gate: cirq.Gate

    @property
    def registers(self) -> dict[str, int]:
        return {"q": cirq.num_qubits(self.gate)}

    def _build(self, b: Builder, wires: Wires) -> None:
        gate = self.gate
        if gate in ELEMENTARY:
            b.add(ELEMENTARY[gate], *wires)
        elif gate == cirq.SWAP:
            b.swap(wires[:1], wires[1:])
        elif gate == cirq.CSWAP:
            b.add(Controlled(Foreign(cirq.SWAP)), *wires)
        elif gate == cirq.CCZ:
            add_controlled(b, cirq.CZ, *wires)
        elif isinstance(gate, cirq.ControlledGate):
            for values in sorted(set(gate.control_values.expand())):
                b.add(Controlled(adopted(gate.sub_gate), tuple(values)), *wires)
        elif not isinstance(gate, cirq.IdentityGate):
            self._build_generic(b, wires)

    def _build_generic(self, b: Builder, wires: Wires) -> None:
        qubits = cirq.LineQubit.range(len(wires))
        # Cirq's decompositions of small gates may drop a phase or a small angle; their matrices do not.
        by_matrix = len(wires) <= 2 or isinstance(self.gate, cirq.MatrixGate | cirq.CCXPowGate | cirq.CCZPowGate)
        operations = None if by_matrix else cirq.decompose_once(self.gate.on(*qubits), None)
        if operations is not None:
            add_operations(b, operations, qubits)
        elif len(wires) <= limits.SYNTHESISED_GATE_QUBITS and cirq.has_unitary(self.gate):
            synthesise(b, [cirq.unitary(self.gate)], [], wires)
        else:
            raise InputError(
                f"The gate {checks.brief(self.gate)} on {len(wires)} qubits is not unitary or has no "
                "decomposition, so it cannot be counted or run gate by gate. Give it a _decompose_ method."
            )

    def _title(self) -> str:
        return str(self.gate)


class Subcircuit(Composite):
    """A unitary circuit on `cirq.LineQubit.range(width)`."""

    circuit: cirq.FrozenCircuit
    width: int

    @property
    def registers(self) -> dict[str, int]:
        return {"q": self.width}

    def _build(self, b: Builder, *registers: Wires) -> None:
        add_operations(b, self.circuit.all_operations(), cirq.LineQubit.range(self.width))


def adopted(gate: cirq.Gate) -> Composite:
    if isinstance(gate, Composite):
        return gate
    if not isinstance(gate, cirq.Gate) or set(cirq.qid_shape(gate)) - {2}:
        raise InputError(f"Expected a cirq.Gate on qubits, not {checks.brief(gate)}.")
    if cirq.is_parameterized(gate):
        raise InputError(f"The gate {gate} has free parameters. Resolve them with cirq.resolve_parameters.")
    if type(gate).__hash__ is None:
        raise InputError(f"The gate {gate} defines __eq__ but not __hash__. Give it a __hash__ method.")
    return Foreign(gate)


def unrolled(operation: cirq.Operation) -> list[cirq.Operation]:
    if getattr(operation.untagged, "repeat_until", None):
        raise InputError("A subcircuit with repeat_until has no fixed length. Give it a number of repetitions.")
    return cirq.decompose_once(operation)


def gate_operations(operations: Iterable[cirq.Operation]) -> Iterable[cirq.Operation]:
    """The operations with any subcircuits unrolled."""
    for operation in operations:
        if isinstance(operation.untagged, cirq.CircuitOperation):
            yield from gate_operations(unrolled(operation))
        else:
            yield operation


def add_operations(b: Builder, operations: Iterable[cirq.Operation], qubits: Sequence[cirq.Qid]) -> None:
    """Adds operations on `qubits`, which are the first wires. Any other qubit becomes a clean work wire."""
    listed = list(gate_operations(operations))
    wires = {qubit: wire for wire, qubit in enumerate(qubits)}
    for qubit in itertools.chain.from_iterable(operation.qubits for operation in listed):
        if qubit not in wires:
            (wires[qubit],) = b.work(1)
    for operation in listed:
        if operation.gate is None:
            raise InputError(f"The operation {operation} inside a gate is not unitary.")
        b.add(adopted(operation.gate), *(wires[qubit] for qubit in operation.qubits))
