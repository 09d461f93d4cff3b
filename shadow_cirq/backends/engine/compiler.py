"""From a circuit to a skeleton on the device's couplers."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, cast

import cirq
import networkx as nx

from shadow_cirq.backends.engine.network import MAX_ROTATIONS, MAX_WIRES, pauli_network
from shadow_cirq.backends.engine.placement import Chip
from shadow_cirq.backends.engine.rotations import Rotations, TimedGate, as_rotations, truncated, truncated_by_bound
from shadow_cirq.backends.engine.skeleton import Skeleton, Sketch, tidied
from shadow_cirq.backends.engine.truncation import measuring, truncated_by_outcomes
from shadow_cirq.circuits.readout import measurement_key
from shadow_cirq.gates.base import Composite, elementary_steps, steps_of
from shadow_cirq.gates.block import Block, Placed
from shadow_cirq.gates.control import Controlled
from shadow_cirq.gates.foreign import adopted, gate_operations
from shadow_cirq.gates.tally import tally
from shadow_cirq.support import InputError, checks, limits
from shadow_cirq.support.policy import FIRST_EDITION, classical_step, policy

_T_INVERSE = cirq.T**-1
# A search for a network stops at this many times the unrouted gates, or at so many in all.
_SWAPPING, _LONGEST_NETWORK = 4, 1000
# Cirq's router takes a second or two for this many gates.
_QUICK_TO_SWAP = 400


class Compiled(NamedTuple):
    """A skeleton, and the device's qubit for each of its wires. The first edition's `at_rest` has time zero."""

    skeleton: Skeleton
    qubits: list[cirq.Qid]
    at_rest: Skeleton | None = None
    classical_steps: tuple[str, ...] = ()


def compile_circuit(circuit: cirq.AbstractCircuit, chip: Chip) -> cirq.Circuit:
    """A user's circuit in native gates, with its measurements in the last moment."""
    if not isinstance(circuit, cirq.AbstractCircuit) or not circuit.all_qubits():
        raise InputError(f"compile takes one cirq.Circuit that acts on some qubit, not {checks.brief(circuit)}.")
    qubits = sorted(circuit.all_qubits())
    gates: list[Placed] = []
    measurements: list[cirq.Operation] = []
    measured: list[cirq.Qid] = []
    for operation in gate_operations(circuit.all_operations()):
        gate = operation.gate
        is_measurement = isinstance(gate, cirq.MeasurementGate) and not gate.confusion_map
        is_unitary = gate is not None and (cirq.is_parameterized(gate) or cirq.has_unitary(gate))
        if set(operation.qubits) & set(measured) or gate is None or not (is_measurement or is_unitary):
            raise InputError(
                f"A device takes unitary gates and then measures each qubit once, so not {operation} here."
            )
        if is_measurement:
            measurements.append(operation)
            measured += operation.qubits
        else:
            gates.append((adopted(gate), tuple(map(qubits.index, operation.qubits))))
    if not measurements:
        measurements, measured = [cirq.measure(qubits, key=measurement_key())], qubits
    skeleton, patch, *_ = compile_gate(Block(len(qubits), tuple(gates)), list(map(qubits.index, measured)), chip)
    ends = {qubit: patch[wire] for qubit, wire in zip(measured, skeleton.measured)}
    last = cirq.Moment(operation.untagged.transform_qubits(ends) for operation in measurements)
    return cirq.Circuit.from_moments(*skeleton.moments(patch, chip.entangler), last)


def compile_gate(
    block: Block, measured: Sequence[int], chip: Chip, distance: float = 0.0, evolutions: Sequence[Composite] = ()
) -> Compiled:
    """`block` on |0> and a measurement. The outcomes of all the qubits may move by `distance`, in total variation.

    The rotations outside the frames of `evolutions` are taken to vanish at time zero.
    """
    source = _source(block, tuple(measured), tuple(evolutions))
    n, qubits = source.n_wires, chip.patch(source.n_wires)
    graph = _couplers(chip, qubits)
    if evolutions and n <= 2:
        classical_step(
            "The compiler multiplied out the whole circuit classically, since it has at most two qubits.",
            "Use a larger system, or a simulator.",
        )
    swapped = functools.cache(lambda: tidied(_with_swaps(source.unrouted, graph)))
    circuit, was_simulated = source.shortened(distance, policy().allow_classical, policy().edition)
    if circuit is None:
        return Compiled(swapped(), qubits)
    edges, unrouted = _edges(graph), len(source.unrouted.pairs)
    most = len(swapped().pairs) if policy().edition == FIRST_EDITION else min(_SWAPPING * unrouted, _LONGEST_NETWORK)
    network = pauli_network(circuit, edges, most)
    # Swaps only add gates, and the swap router is slow, so it is asked only if it could win.
    if network is None or (len(network.pairs) > unrouted and len(network.pairs) > len(swapped().pairs)):
        return Compiled(swapped(), qubits)
    if was_simulated:
        classical_step("The compiler simulated the circuit classically, to leave out its smallest rotations.")
    needs_twin = evolutions and policy().edition == FIRST_EDITION
    return Compiled(network, qubits, pauli_network(circuit.at_rest(), edges, most) if needs_twin else None)


def lower_bounds(
    block: Block, measured: Sequence[int], chip: Chip, distance: float, evolutions: Sequence[Composite]
) -> Iterator[Compiled]:
    """If `compile_gate` would be slow, circuits that are shorter than its own: one unrouted, and then a beginning."""
    source = _source(block, tuple(measured), tuple(evolutions))
    whole, qubits = source.unrouted, chip.patch(source.n_wires)
    if len(whole.pairs) <= _QUICK_TO_SWAP:
        return
    circuit, graph = source.shortened(distance, policy().allow_classical, policy().edition)[0], _couplers(chip, qubits)
    if circuit is None or pauli_network(circuit, _edges(graph), _LONGEST_NETWORK) is None:
        yield Compiled(whole, qubits)
        start = Skeleton(whole.pairs[:_QUICK_TO_SWAP], whole.before, whole.last, list(range(len(qubits))))
        yield Compiled(tidied(_with_swaps(start, graph)), qubits)


def _couplers(chip: Chip, qubits: Sequence[cirq.Qid]) -> nx.Graph:
    return nx.relabel_nodes(chip.graph.subgraph(qubits), {qubit: wire for wire, qubit in enumerate(qubits)})


def _edges(graph: nx.Graph) -> tuple[tuple[int, int], ...]:
    return tuple(sorted((min(edge), max(edge)) for edge in graph.edges))


class _Source:
    """A circuit's elementary gates, on the wires that it uses."""

    def __init__(self, block: Block, measured: Sequence[int], evolutions: Sequence[Composite]) -> None:
        limits.require_within(
            tally(block).two_qubit, limits.COMPILED_GATES, "two-qubit gates to route", "Use a smaller circuit."
        )
        steps = zip(elementary_steps(block, range(block.width), block.width), _timed(block, evolutions, False))
        gates = [
            TimedGate(*part, is_timed and len(step[1]) == 1)
            for step, is_timed in steps
            for part in _without_toffolis(*step)
        ]
        used = sorted({*measured, *(wire for gate in gates for wire in gate.wires)})
        self._gates = [gate._replace(wires=tuple(map(used.index, gate.wires))) for gate in gates]
        self._measured, self.n_wires = list(map(used.index, measured)), len(used)
        self._suits_network = len(used) <= MAX_WIRES and tally(block).rotations <= 3 * MAX_ROTATIONS
        self.shortened = functools.cache(self._shortened)

    @functools.cached_property
    def unrouted(self) -> Skeleton:
        """As if all qubits were coupled."""
        sketch = Sketch(self.n_wires)
        for gate in self._gates:
            sketch.gate(gate.gate, gate.wires)
        return tidied(sketch.finish(self._measured))

    def _shortened(self, distance: float, may_simulate: bool, edition: int) -> tuple[Rotations | None, bool]:
        """The rotations for a Pauli network, unless they are too many, and whether a simulation left any out."""
        if not self._suits_network or not self.unrouted.pairs:
            return None, False
        # Each Toffoli is seven rotations, and merging so many would take long.
        if edition != FIRST_EDITION and sum(gate.gate is cirq.T for gate in self._gates) > 2 * MAX_ROTATIONS:
            return None, False
        if may_simulate and edition != FIRST_EDITION:
            every = as_rotations(self.n_wires, self._gates, range(self.n_wires))
            whole, circuit = measuring(every, self._measured), truncated_by_outcomes(every, self._measured, distance)
        else:
            whole = as_rotations(self.n_wires, self._gates, self._measured)
            circuit = (truncated if may_simulate else truncated_by_bound)(whole, distance)
        is_shorter = len(circuit.rotations) < len(whole.rotations)
        return circuit if len(circuit.rotations) <= MAX_ROTATIONS else None, may_simulate and is_shorter


_source = functools.lru_cache(maxsize=8)(_Source)


def _timed(gate: cirq.Gate, evolutions: Sequence[Composite], is_timed: bool) -> Iterator[bool]:
    """For each elementary gate, whether it lies in one of the evolutions but in none of their frames."""
    if not isinstance(gate, Composite):
        yield is_timed
        return
    is_timed = is_timed or (gate.gate if isinstance(gate, Controlled) else gate) in evolutions
    for step in steps_of(gate):
        yield from _timed(step.gate, evolutions, is_timed and not step.frame)


def _without_toffolis(gate: cirq.Gate, wires: tuple[int, ...]) -> Iterator[tuple[cirq.Gate, tuple[int, ...]]]:
    if len(wires) < 3:
        yield from [(gate, wires)] if wires else []
        return
    a, b, target = wires
    yield cirq.H, (target,)
    for control, phase in zip((b, a, b, a), (_T_INVERSE, cirq.T, _T_INVERSE, cirq.T)):
        yield from ((cirq.CNOT, (control, target)), (phase, (target,)))
    yield from ((cirq.H, (target,)), (cirq.T, (a,)), (cirq.T, (b,)))
    yield from ((cirq.CNOT, (a, b)), (_T_INVERSE, (b,)), (cirq.CNOT, (a, b)))


class _Router(cirq.RouteCQC):
    @classmethod
    def _choose_optimal_swap(cls, *arguments: Any) -> Any:
        # Cirq's fails when it has no candidate, as where no two swaps are disjoint. With None it takes a shortest path.
        return super()._choose_optimal_swap(*arguments) if arguments[-1] else None


def _with_swaps(skeleton: Skeleton, graph: nx.Graph) -> Skeleton:
    """Cirq's router, on the CZs alone. A tag finds each one's one-qubit gates again."""
    wires: list[Any] = cirq.LineQubit.range(len(skeleton.last))
    circuit = cirq.Circuit(cirq.I.on_each(wires))
    circuit += cirq.Circuit(cirq.CZ(wires[a], wires[b]).with_tags(k) for k, (a, b) in enumerate(skeleton.pairs))
    device = nx.Graph()
    device.add_nodes_from(wires)
    device.add_edges_from(sorted((wires[min(edge)], wires[max(edge)]) for edge in graph.edges))
    routed, initial, swaps = _Router(device).route_circuit(circuit)
    sketch = Sketch(len(wires))
    for operation in routed.all_operations():
        places = [wires.index(qubit) for qubit in operation.qubits]
        if operation.gate == cirq.SWAP:
            for order in (1, -1, 1):
                sketch.gate(cirq.CNOT, places[::order])
        elif operation.tags:
            sketch.cz(places[0], places[1], skeleton.before[cast(int, operation.tags[0])])
    final = [wires.index(swaps[initial[wire]]) for wire in wires]
    for place, matrix in zip(final, skeleton.last):
        sketch.one(matrix, place)
    return sketch.finish([final[wire] for wire in skeleton.measured])
