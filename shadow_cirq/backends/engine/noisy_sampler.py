"""A density-matrix sampler for many circuits that differ only in their one-qubit gates.

It gives what `cirq.DensityMatrixSimulator` does, but asks the noise model once for each skeleton and merges the
channels between two-qubit gates, which is what makes twirling affordable.
"""

from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np

from shadow_cirq.support import checks, limits

# Wires, and their channel; None where the circuit's next one-qubit gate on that wire goes.
Template = list[tuple[list[int], np.ndarray | None]]


class NoisySampler(cirq.Sampler):
    """For native circuits whose last moment holds all their measurements."""

    def __init__(self, noise: cirq.NoiseModel, seed: Any = None) -> None:
        self._noise, self._rng = noise, np.random.default_rng(checks.seed_sequence(seed))
        self._last: tuple[object, Template] = None, []

    def run_sweep(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> Sequence[cirq.Result]:
        qubits, weights = sorted(program.all_qubits()), self.probabilities(program)
        states = self._rng.choice(len(weights), repetitions, p=weights)
        records = {}
        for operation in program[-1]:
            assert isinstance(operation.gate, cirq.MeasurementGate)
            places = np.array([len(qubits) - 1 - qubits.index(qubit) for qubit in operation.qubits])
            bits = states[:, None, None] >> places & 1 ^ operation.gate.full_invert_mask()
            records[operation.gate.key] = bits.astype(np.int8)
        return [cirq.ResultDict(params=cirq.ParamResolver(), records=records)]

    def probabilities(self, circuit: cirq.AbstractCircuit) -> np.ndarray:
        """Of each basis state of the circuit's sorted qubits, readout errors included."""
        qubits = sorted(circuit.all_qubits())
        limits.require_within(len(qubits), limits.NOISY_QUBITS, "qubits to simulate with noise", "Use noisy=False.")
        gates: list[list[np.ndarray]] = [[] for _ in qubits]
        for operation in reversed(list(circuit[:-1].all_operations())):
            if len(operation.qubits) == 1:
                gates[qubits.index(operation.qubits[0])].append(cirq.unitary(operation))
        # Each axis holds a qubit's (row, column) pair.
        state = np.eye(1, 4 ** len(qubits), dtype=complex).reshape((4,) * len(qubits))
        pending = [np.eye(4, dtype=complex) for _ in qubits]
        for wires, channel in self._template(circuit, qubits):
            if channel is None:
                channel = _superoperator([gates[wires[0]].pop()])
            if len(wires) == 1:
                pending[wires[0]] = channel @ pending[wires[0]]
                continue
            merged = (channel @ np.kron(*(pending[wire] for wire in wires))).reshape(4, 4, 4, 4)
            state = np.moveaxis(np.tensordot(merged, state, ((2, 3), wires)), (0, 1), wires)
            pending[wires[0]] = pending[wires[1]] = np.eye(4, dtype=complex)
        for channel in pending:
            state = np.tensordot(state, channel[::3], (0, 1))
        weights = state.real.ravel().clip(0)
        return weights / weights.sum()

    def _template(self, circuit: cirq.AbstractCircuit, qubits: list[cirq.Qid]) -> Template:
        shape = [
            [(type(op.gate) if len(op.qubits) == 1 else op.gate, op.qubits) for op in moment] for moment in circuit
        ]
        if shape != self._last[0]:
            template: Template = []
            for moment in self._noise.noisy_moments(circuit, qubits):
                operations = list(cirq.flatten_to_ops(moment))
                if any(map(cirq.is_measurement, operations)):
                    break
                for operation in operations:
                    is_own = len(operation.qubits) == 1 and isinstance(operation.gate, cirq.PhasedXZGate)
                    channel = None if is_own else _superoperator(cirq.kraus(operation))
                    template.append((list(map(qubits.index, operation.qubits)), channel))
            self._last = shape, template
        return self._last[1]


def _superoperator(kraus: Sequence[np.ndarray]) -> np.ndarray:
    stack = np.array(kraus)
    if stack.shape[1] == 2:
        return np.einsum("kac,kbd->abcd", stack, stack.conj()).reshape(4, 4)
    stack = stack.reshape(-1, 2, 2, 2, 2)
    return np.einsum("kaecg,kbfdh->abefcdgh", stack, stack.conj()).reshape(16, 16)
