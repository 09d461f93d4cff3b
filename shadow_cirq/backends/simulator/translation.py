"""A Cirq circuit as stages for the sparse simulator."""

import dataclasses
import itertools
from collections.abc import Iterable
from typing import NamedTuple

import cirq

from shadow_cirq.backends.simulator.instructions import Program, Writer
from shadow_cirq.gates.base import Composite, outline_of
from shadow_cirq.gates.builder import ELEMENTARY
from shadow_cirq.gates.foreign import adopted, unrolled
from shadow_cirq.gates.tally import tally
from shadow_cirq.support import InputError, checks


class ConditionalGates(NamedTuple):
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
    stages: list[ConditionalGates | Measurement]
    final: list[Measurement]
    size: int


class _GateRun(NamedTuple):
    """Gates in a row, as positions in the list of distinct ones."""

    order: list[int]
    conditions: frozenset[cirq.Condition] = frozenset()


class _Reader:
    """Flat circuits repeat the same objects, so Cirq's protocols are asked about each only once."""

    def __init__(self) -> None:
        self.wire_of: dict[cirq.Qid, int] = {}
        self.distinct: list[tuple[cirq.Gate, list[int]]] = []
        self.items: list[_GateRun | Measurement] = []
        self._order: list[int] = []
        self._positions: dict[int, int] = {}
        self._gates: dict[int, cirq.Gate | None] = {}
        self._alive: list[object] = []

    def read(self, operations: Iterable[cirq.Operation]) -> None:
        for operation in operations:
            position = self._positions.get(id(operation))
            if position is None:
                self._read_new(operation)
            else:
                self._order.append(position)

    def end_run(self) -> None:
        self.items += [_GateRun(self._order)] if self._order else []
        self._order = []

    def _read_new(self, operation: cirq.Operation) -> None:
        # An id stays unique only while its object lives.
        self._alive.append(operation)
        plain = operation.gate
        gate = operation.without_classical_controls().gate if plain is None else plain
        if gate is None or type(gate) is cirq.PauliMeasurementGate:
            self.read(unrolled(operation))
            return
        if id(gate) not in self._gates:
            self._gates[id(gate)] = _unitary_gate(gate)
            self._alive.append(gate)
        unitary = self._gates[id(gate)]
        wires = [self.wire_of.setdefault(qubit, len(self.wire_of)) for qubit in operation.qubits]
        if unitary is not None and plain is not None:
            self._positions[id(operation)] = len(self.distinct)
            self._order.append(len(self.distinct))
            self.distinct.append((unitary, wires))
            return
        self.end_run()
        if unitary is not None:
            self.items.append(_GateRun([len(self.distinct)], operation.classical_controls))
            self.distinct.append((unitary, wires))
        elif plain is None:
            raise InputError(f"SparseSimulator cannot run the conditional reset {operation}.")
        else:
            self.items.append(
                Measurement(gate if isinstance(gate, cirq.MeasurementGate) else None, wires, len(self.items))
            )


def translate(circuit: cirq.AbstractCircuit) -> Translation:
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise InputError(f"Expected a cirq.Circuit, not {checks.brief(circuit)}.")
    reader = _Reader()
    reader.read(itertools.chain.from_iterable(moment.operations for moment in circuit))
    reader.end_run()
    distinct, own = reader.distinct, len(reader.wire_of)
    composites = {k: gate for k, (gate, _) in enumerate(distinct) if isinstance(gate, Composite)}
    work = max((outline_of(gate).work for gate in composites.values()), default=0)
    result = Translation(reader.wire_of, own + work, [], [], 0)
    used_later: set[int] = set()
    is_read_later = False
    for item in reversed(reader.items):
        if isinstance(item, Measurement):
            if item.gate is not None and not is_read_later and used_later.isdisjoint(item.wires):
                result.final.insert(0, item)
            else:
                result.stages.insert(0, item)
                used_later.update(item.wires)
            continue
        writer = Writer()
        for is_composite, group in itertools.groupby(item.order, composites.__contains__):
            order = list(group)
            for k in order if is_composite else ():
                writer.composite(composites[k], distinct[k][1], own)
                result.size += tally(composites[k]).operations
            if not is_composite:
                writer.sequence(distinct, order)
                result.size += len(order)
        result.stages.insert(0, ConditionalGates(writer.finish(), item.conditions))
        used_later.update(wire for k in set(item.order) for wire in distinct[k][1])
        is_read_later |= bool(item.conditions)
    return result


def _unitary_gate(gate: cirq.Gate) -> cirq.Gate | None:
    """The gate as an elementary or composite one; None for a measurement or a reset."""
    is_rotation = isinstance(gate, cirq.XPowGate | cirq.YPowGate | cirq.ZPowGate) and gate is not cirq.X
    if isinstance(gate, Composite) or (is_rotation and gate._qid_shape_() == (2,) and not cirq.is_parameterized(gate)):
        return gate
    if set(cirq.qid_shape(gate)) - {2}:
        raise InputError(f"SparseSimulator takes only qubits, and {gate} acts on qudits.")
    if isinstance(gate, cirq.ResetChannel) or (isinstance(gate, cirq.MeasurementGate) and not gate.confusion_map):
        return None
    if not cirq.is_parameterized(gate) and not cirq.has_unitary(gate):
        raise InputError(f"SparseSimulator has no noise, so it cannot run {gate}. Use cirq.DensityMatrixSimulator.")
    composite = adopted(gate)
    return ELEMENTARY.get(gate, gate if cirq.num_qubits(gate) == 1 else composite)
