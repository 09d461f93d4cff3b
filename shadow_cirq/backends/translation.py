"""A Cirq circuit as stages for the sparse simulator."""

import dataclasses
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import cirq

from shadow_cirq.backends.instructions import Program, Writer
from shadow_cirq.core import checks
from shadow_cirq.core.errors import InputError
from shadow_cirq.gates.base import Composite, outline_of
from shadow_cirq.gates.builder import ELEMENTARY
from shadow_cirq.gates.foreign import adopted
from shadow_cirq.gates.tally import tally


class Gates(NamedTuple):
    """Gates that run if all the conditions hold."""

    program: Program
    conditions: frozenset[cirq.Condition] = frozenset()


class Measurement(NamedTuple):
    """Measurement number `position` of the circuit. A reset is a measurement with no gate."""

    gate: cirq.MeasurementGate | None
    wires: list[int]
    position: int


@dataclasses.dataclass
class Translation:
    """`stages` run in order. Nothing depends on the `final` measurements, so they are sampled together."""

    wire_of: dict[cirq.Qid, int]
    n_wires: int
    stages: list[Gates | Measurement]
    final: list[Measurement]
    size: int


def translate(circuit: cirq.AbstractCircuit) -> Translation:
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise InputError(f"Expected a cirq.Circuit, not {checks.brief(circuit)}.")
    wire_of: dict[cirq.Qid, int] = {}
    runs: list[tuple[list[tuple[cirq.Gate, list[int]]], frozenset[cirq.Condition]] | Measurement] = []
    run: list[tuple[cirq.Gate, list[int]]] = []
    # Flat circuits repeat the same gate objects, so this saves asking Cirq's protocols about each operation.
    known: dict[int, tuple[cirq.Gate, cirq.Gate | None]] = {}
    for operation in _operations(circuit.all_operations()):
        wires = [wire_of.setdefault(qubit, len(wire_of)) for qubit in operation.qubits]
        gate = operation.gate if operation.gate is not None else operation.without_classical_controls().gate
        assert gate is not None
        if id(gate) not in known:
            known[id(gate)] = gate, _unitary_gate(gate)
        unitary = known[id(gate)][1]
        if unitary is not None and operation.gate is not None:
            run.append((unitary, wires))
            continue
        runs.append((run, frozenset()))
        run = []
        if unitary is not None:
            runs.append(([(unitary, wires)], operation.classical_controls))
        elif operation.gate is None:
            raise InputError(f"SparseSimulator cannot run the conditional reset {operation}.")
        else:
            runs.append(Measurement(gate if isinstance(gate, cirq.MeasurementGate) else None, wires, len(runs)))
    runs.append((run, frozenset()))
    composites = [gate for _, gate in known.values() if isinstance(gate, Composite)]
    work = max((outline_of(gate).work for gate in composites), default=0)
    result = Translation(wire_of, len(wire_of) + work, [], [], 0)
    _sort_into_stages(runs, result)
    return result


def _sort_into_stages(runs: list, result: Translation) -> None:
    used_later: set[int] = set()
    is_read_later = False
    for position, item in reversed(list(enumerate(runs))):
        if isinstance(item, Measurement):
            is_final = item.gate is not None and not is_read_later and used_later.isdisjoint(item.wires)
            (result.final if is_final else result.stages).insert(0, item)  # type: ignore[attr-defined]
            used_later.update(() if is_final else item.wires)
            continue
        gates, conditions = item
        is_read_later |= bool(conditions)
        writer = Writer()
        for gate, wires in gates:
            if isinstance(gate, Composite):
                writer.composite(gate, wires, len(result.wire_of))
                result.size += tally(gate).operations - 1
            else:
                writer.elementary(gate, wires)
            if position:
                used_later.update(wires)
        result.size += len(gates)
        if gates:
            result.stages.insert(0, Gates(writer.finish(), conditions))


def _operations(operations: Iterable[cirq.Operation]) -> Iterator[cirq.Operation]:
    for operation in operations:
        if type(operation) is cirq.GateOperation and type(operation.gate) is not cirq.PauliMeasurementGate:
            yield operation
        elif isinstance(operation.without_classical_controls().gate, cirq.PauliMeasurementGate | None):
            yield from _operations(cirq.decompose_once(operation))
        else:
            yield operation


def _unitary_gate(gate: cirq.Gate) -> cirq.Gate | None:
    """The gate as an elementary or composite one; None for a measurement or a reset."""
    is_rotation = isinstance(gate, cirq.XPowGate | cirq.YPowGate | cirq.ZPowGate) and gate is not cirq.X
    if isinstance(gate, Composite) or (is_rotation and gate._qid_shape_() == (2,) and not gate._is_parameterized_()):
        return gate
    if set(cirq.qid_shape(gate)) - {2}:
        raise InputError(f"SparseSimulator takes only qubits, and {gate} acts on qudits.")
    if isinstance(gate, cirq.ResetChannel) or (isinstance(gate, cirq.MeasurementGate) and not gate.confusion_map):
        return None
    if not cirq.is_parameterized(gate) and not cirq.has_unitary(gate):
        raise InputError(f"SparseSimulator has no noise, so it cannot run {gate}. Use cirq.DensityMatrixSimulator.")
    composite = adopted(gate)
    return ELEMENTARY.get(gate, gate if cirq.num_qubits(gate) == 1 else composite)
