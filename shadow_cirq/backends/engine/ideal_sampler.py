"""The virtual machine without noise. It simulates each patch of a circuit by itself."""

from collections.abc import Sequence
from typing import Any

import cirq
import networkx as nx
import numpy as np
import sympy

from shadow_cirq.backends.simulator.sparse_simulator import SparseSimulator
from shadow_cirq.support import checks

# Up to this many amplitudes over all the points of a sweep, they are simulated together as one array.
_DENSE_AMPLITUDES = 1 << 20
_DENSE_QUBITS, _JOINT_QUBITS = 14, 10


class IdealSampler(cirq.Sampler):
    """For native circuits whose last moment holds all their measurements."""

    def __init__(self, seed: Any = None) -> None:
        self._rng = np.random.default_rng(checks.seed_sequence(seed))

    def run_sweep(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> Sequence[cirq.Result]:
        resolvers, gates = list(cirq.to_resolvers(params)), list(program[:-1].all_operations())
        measured = [qubit for operation in program[-1] for qubit in operation.qubits]
        graph = nx.Graph(operation.qubits for operation in gates if len(operation.qubits) == 2)
        graph.add_nodes_from(measured)
        patches = [patch for patch in nx.connected_components(graph) if not patch.isdisjoint(measured)]
        bits = np.zeros((len(resolvers), repetitions, 1, len(measured)), np.int8)
        # The first edition's circuits keep the draws that they always had.
        if is_plain := not resolvers[0].param_dict and (len(patches) == 1 or len(graph) <= _JOINT_QUBITS):
            patches = [set(program.all_qubits())]
        for patch in sorted(patches, key=min):
            columns = [k for k, qubit in enumerate(measured) if qubit in patch]
            own = [operation for operation in gates if operation.qubits[0] in patch]
            sample = self._sparse if is_plain or len(patch) > _DENSE_QUBITS else self._dense
            step = max(_DENSE_AMPLITUDES >> len(patch), 1)
            for start in range(0, len(resolvers), step):
                found = sample(own, [measured[k] for k in columns], resolvers[start : start + step], repetitions)
                bits[start : start + step, :, 0, columns] = found
        return [_result(program[-1], resolver, rows) for resolver, rows in zip(resolvers, bits)]

    def _sparse(
        self, gates: list[cirq.Operation], measured: list[cirq.Qid], points: list[cirq.ParamResolver], shots: int
    ) -> np.ndarray:
        simulator = SparseSimulator()
        simulator._rng = self._rng
        circuit = cirq.Circuit.from_moments(*gates, cirq.measure(*measured, key="m"))
        return np.array([simulator.run(circuit, point, shots).records["m"][:, 0] for point in points])

    def _dense(
        self, gates: list[cirq.Operation], measured: list[cirq.Qid], points: list[cirq.ParamResolver], shots: int
    ) -> np.ndarray:
        qubits = [*measured, *sorted({qubit for gate in gates for qubit in gate.qubits}.difference(measured))]
        states = np.zeros((len(points), *[2] * len(qubits)), complex)
        states.reshape(len(points), -1)[:, 0] = 1
        for gate in gates:
            axes, front = [1 + qubits.index(qubit) for qubit in gate.qubits], range(1, 1 + len(gate.qubits))
            moved = np.moveaxis(states, axes, front)
            turned = _matrices(gate.gate, points) @ moved.reshape(len(points), 1 << len(axes), -1)
            states = np.moveaxis(turned.reshape(moved.shape), front, axes)
        weights = (np.abs(states) ** 2).reshape(len(points), 1 << len(measured), -1).sum(axis=2)
        words = np.array([self._rng.choice(len(row), shots, p=row / row.sum()) for row in weights])
        return words[..., None] >> np.arange(len(measured))[::-1] & 1


def _matrices(gate: Any, points: list[cirq.ParamResolver]) -> np.ndarray:
    if not isinstance(gate, cirq.PhasedXZGate):
        return cirq.unitary(gate)
    x, z, axis = (
        np.pi * np.array([p.param_dict[each.name] for p in points] if isinstance(each, sympy.Symbol) else [each], float)
        for each in (gate.x_exponent, gate.z_exponent, gate.axis_phase_exponent)
    )
    stay, move = np.cos(x / 2), -1j * np.sin(x / 2)
    rows = [[stay, move * np.exp(-1j * axis)], [move * np.exp(1j * (z + axis)), stay * np.exp(1j * z)]]
    return np.moveaxis(np.array(rows), -1, 0)


def _result(last: cirq.Moment, resolver: cirq.ParamResolver, rows: np.ndarray) -> cirq.Result:
    ends = np.cumsum([len(operation.qubits) for operation in last])[:-1]
    records = dict(zip(map(cirq.measurement_key_name, last), np.split(rows, ends, axis=-1)))
    return cirq.ResultDict(params=resolver, records=records)
