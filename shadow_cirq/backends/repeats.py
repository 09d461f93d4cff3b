"""Circuits that differ only in how often one controlled gate repeats, simulated in one pass."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from shadow_cirq.backends.outcomes import Outcomes, keeps_states_sparse, run_circuit
from shadow_cirq.backends.simulator.instructions import Program, Writer, execute
from shadow_cirq.backends.simulator.sparse_simulator import SparseSimulator
from shadow_cirq.backends.simulator.sparse_state import SparseState
from shadow_cirq.circuits.readout import MeasuredCircuit
from shadow_cirq.gates.base import Repeat, outline_of
from shadow_cirq.gates.block import Placed
from shadow_cirq.gates.control import Controlled


class _Shape(NamedTuple):
    before: tuple[Placed, ...]
    step: Placed
    after: tuple[Placed, ...]
    measured: tuple[int, ...]


def _split(circuit: MeasuredCircuit) -> tuple[_Shape | None, int]:
    gates = circuit.block.gates
    for k, (gate, wires) in enumerate(gates):
        if isinstance(gate, Controlled) and isinstance(gate.gate, Repeat) and gate.values == (1,):
            return _Shape(
                gates[:k], (Controlled(gate.gate.gate), wires), gates[k + 1 :], circuit.measured
            ), gate.gate.times
    return None, 0


def family_of(circuit: MeasuredCircuit, backend: Any) -> Hashable:
    """Equal for the circuits that `run_family` takes together."""
    return (keeps_states_sparse(backend) and _split(circuit)[0]) or circuit


def run_family(
    circuits: Sequence[MeasuredCircuit], backend: Any, shots: int | None, seeds: Sequence[np.random.SeedSequence]
) -> list[Outcomes]:
    """As `run_circuit` for each. Every gate is applied, but those that the circuits begin with only once."""
    if len(circuits) == 1:
        return [run_circuit(circuits[0], backend, shots, seeds[0])]
    outcomes = {}
    for k, (values, probabilities) in _distributions(circuits, backend or SparseSimulator()):
        outcomes[k] = Outcomes(values, probabilities, None)
        if shots is not None:
            counts = np.random.default_rng(seeds[k]).multinomial(shots, probabilities)
            outcomes[k] = Outcomes(values[counts > 0], counts[counts > 0] / shots, shots)
    return [outcomes[k] for k in range(len(circuits))]


def _distributions(
    circuits: Sequence[MeasuredCircuit], simulator: SparseSimulator
) -> Iterator[tuple[int, tuple[np.ndarray, np.ndarray]]]:
    shape, width = _split(circuits[0])[0], circuits[0].block.width
    assert shape is not None
    before, step, after = (_program(gates, width) for gates in (shape.before, [shape.step], shape.after))
    state, done = SparseState(width + outline_of(circuits[0].block).work, simulator._max_bytes), 0
    execute(before, state)
    for times, k in sorted((_split(circuit)[1], k) for k, circuit in enumerate(circuits)):
        for _ in range(times - done):
            execute(step, state)
        # Collapsing no wires makes a copy.
        final, done = state.collapsed([], 0), times
        execute(after, final)
        yield k, final.distribution(shape.measured)


def _program(gates: Sequence[Placed], width: int) -> Program:
    writer = Writer()
    for gate, wires in gates:
        writer.composite(gate, list(wires), width)
    return writer.finish()
