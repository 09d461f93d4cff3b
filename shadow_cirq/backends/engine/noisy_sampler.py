"""The virtual machine's sampler, for many circuits that differ only in their one-qubit gates.

It has the distribution of `cirq.DensityMatrixSimulator`. Patches that no gate links are simulated apart, each by its
density matrix or shot by shot, whichever is quicker.
"""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import cirq
import numpy as np

from shadow_cirq.backends.engine.channels import LocalNoise, Patch, kind_of, one_qubit_gates
from shadow_cirq.backends.engine.noise_kernels import exact_probabilities, trajectories
from shadow_cirq.support import checks, limits

# The channels of a sweep are held for about this many gates at a time.
_GATES_AT_ONCE = 1 << 17
# Up to this many qubits a density matrix always wins. Beyond, it costs as much as so many shots for each basis state.
_FEW_QUBITS, _SHOTS_PER_STATE = 7, 3
# Seeded results of the first edition, which had no sweeps, came from a density matrix up to this many qubits.
_FIRST_EDITION_QUBITS = 10


class NoisySampler(cirq.Sampler):
    """For native circuits whose last moment holds all their measurements. Only one-qubit gates may hold symbols.

    Each repetition at each point takes one number from the generator, whatever the circuit is.
    """

    def __init__(self, noise: cirq.NoiseModel, seed: Any = None) -> None:
        self._noise, self._rng = LocalNoise(noise), np.random.default_rng(checks.seed_sequence(seed))
        self._last: tuple[object, list[Patch]] = None, []

    def run_sweep(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> Sequence[cirq.Result]:
        points, patches = list(cirq.to_resolvers(params)), self._patches(program)
        columns = {qubit: k for k, qubit in enumerate(sorted(program.all_qubits()))}
        gates = [(op.gate, [columns[qubit] for qubit in op.qubits]) for op in program[-1]]
        results = []
        for point, channels in zip(points, _channels(program, patches, points)):
            few = _FEW_QUBITS if point.param_dict else _FIRST_EDITION_QUBITS
            bits, records = _sampled(patches, channels, columns, self._rng.random(repetitions), few), {}
            for gate, places in gates:
                assert isinstance(gate, cirq.MeasurementGate)
                records[gate.key] = bits[:, None, places] ^ np.array(gate.full_invert_mask(), np.int8)
            results.append(cirq.ResultDict(params=point, records=records))
        return results

    def probabilities(self, circuit: cirq.AbstractCircuit) -> np.ndarray:
        """Of each basis state of the circuit's sorted qubits, readout errors included."""
        limits.require_within(len(circuit.all_qubits()), limits.DENSITY_QUBITS, "qubits of a density matrix", "Sample.")
        patches = self._patches(circuit)
        return _joint(patches, next(_channels(circuit, patches, [cirq.ParamResolver()])))

    def _patches(self, circuit: cirq.AbstractCircuit) -> list[Patch]:
        shape = [[(kind_of(op), op.qubits) for op in moment] for moment in circuit]
        if shape != self._last[0]:
            patches = self._noise.patches(circuit)
            widest = max(len(patch.qubits) for patch in patches)
            limits.require_within(
                widest, limits.NOISY_QUBITS, "linked qubits to simulate with noise", "Use noisy=False."
            )
            self._last = shape, patches
        return self._last[1]


def _channels(
    circuit: cirq.AbstractCircuit, patches: list[Patch], points: list[cirq.ParamResolver]
) -> Iterator[Sequence[np.ndarray]]:
    """For each point, those of each patch."""
    step = max(1, _GATES_AT_ONCE // sum(len(patch.steps) for patch in patches))
    for start in range(0, len(points), step):
        gates = one_qubit_gates(circuit, points[start : start + step])
        yield from zip(*(patch.channels(gates) for patch in patches))


def _joint(patches: Sequence[Patch], channels: Sequence[np.ndarray]) -> np.ndarray:
    parts = [
        exact_probabilities(patch.n_wires, patch.pairs, own).reshape(1 << len(patch.qubits), -1).sum(axis=1)
        for patch, own in zip(patches, channels)
    ]
    qubits = [qubit for patch in patches for qubit in patch.qubits]
    order = sorted(range(len(qubits)), key=qubits.__getitem__)
    return functools.reduce(np.multiply.outer, parts).reshape((2,) * len(qubits)).transpose(order).ravel()


def _is_exact(patch: Patch, shots: int, few: int) -> bool:
    n = patch.n_wires
    return n <= few or (n <= limits.DENSITY_QUBITS and shots >= _SHOTS_PER_STATE << n)


def _sampled(
    patches: list[Patch], channels: Sequence[np.ndarray], columns: dict[cirq.Qid, int], draws: np.ndarray, few: int
) -> np.ndarray:
    """A row of bits for each of the uniform `draws`. Patches of `few` qubits take a density matrix in any case."""
    if len(columns) <= limits.DENSITY_QUBITS and all(_is_exact(patch, len(draws), few) for patch in patches):
        return _bits(_picked(_joint(patches, channels), draws), len(columns))
    rng = np.random.default_rng(draws[:4].view(np.uint64).tolist())
    bits = np.empty((len(draws), len(columns)), np.int8)
    for patch, own in zip(patches, channels):
        if _is_exact(patch, len(draws), few):
            states = _picked(_joint([patch], [own]), rng.random(len(draws)))
        else:
            states = trajectories(patch.n_wires, patch.pairs, own, len(draws), rng)
        bits[:, [columns[qubit] for qubit in patch.qubits]] = _bits(states, len(patch.qubits))
    return bits


def _picked(weights: np.ndarray, draws: np.ndarray) -> np.ndarray:
    totals = weights.cumsum()
    return (totals / totals[-1]).searchsorted(draws, side="right")


def _bits(states: np.ndarray, width: int) -> np.ndarray:
    return (states[:, None] >> np.arange(width)[::-1] & 1).astype(np.int8)
