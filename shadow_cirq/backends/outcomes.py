"""The outcomes of a circuit that ends in one measurement, from any backend."""

from typing import Any, NamedTuple

import cirq
import numpy as np

from shadow_cirq.backends.drawn_cells import frequencies_of
from shadow_cirq.backends.extrapolation import Extrapolation
from shadow_cirq.backends.phase_outcomes import phase_distribution
from shadow_cirq.backends.simulator.sparse_simulator import SparseSimulator
from shadow_cirq.circuits.flatten import flatten
from shadow_cirq.circuits.readout import MeasuredCircuit, measurement_key
from shadow_cirq.core.layout import integers
from shadow_cirq.gates.base import outline_of
from shadow_cirq.support import InputError, LimitError, checks, limits


class Mitigation(NamedTuple):
    """The frequencies of each twirl, the outcomes that can occur, and the fraction of a signal that survives."""

    twirls: np.ndarray
    valid: np.ndarray
    decay: float
    decay_error: float


class Outcomes(NamedTuple):
    """Distinct big-endian outcomes and their frequencies, which are exact probabilities if `shots` is None."""

    values: np.ndarray
    frequencies: np.ndarray
    shots: int | None
    mitigation: Mitigation | Extrapolation | None = None


def keeps_states_sparse(backend: Any) -> bool:
    """Whether the backend is our simulator. Refuses anything that is not a sampler."""
    if backend is not None and not isinstance(backend, cirq.Sampler):
        raise InputError(
            f"backend must be a cirq.Sampler, such as cirq.Simulator(), or for an Experiment an EngineBackend, "
            f"not {checks.brief(backend)}. shots and seed are keyword arguments."
        )
    return backend is None or isinstance(backend, SparseSimulator)


def is_noisy(backend: Any) -> bool:
    """Whether a simulator has been given a noise model."""
    return bool(getattr(backend, "noise", cirq.NO_NOISE) != cirq.NO_NOISE)


def circuit_for(planned: MeasuredCircuit, backend: Any, key: str) -> cirq.Circuit:
    return planned.circuit(key) if keeps_states_sparse(backend) else flatten(planned.circuit(key))


def run_circuit(planned: MeasuredCircuit, backend: Any, shots: int | None, seed: np.random.SeedSequence) -> Outcomes:
    """Only our simulator uses `seed`. Any other sampler draws from its own generator."""
    _require_fit(planned, backend, shots)
    if planned.drawn is not None and keeps_states_sparse(backend):
        frequencies = frequencies_of(planned.drawn, backend or SparseSimulator(), shots, seed)
        return Outcomes(np.flatnonzero(frequencies), frequencies[frequencies > 0], shots)
    if keeps_states_sparse(backend):
        values, probabilities = _distribution(planned, backend or SparseSimulator(), seed)
        if shots is None:
            return Outcomes(values, probabilities, None)
        counts = np.random.default_rng(seed).multinomial(shots, probabilities)
        return Outcomes(values[counts > 0], counts[counts > 0] / shots, shots)
    circuit = circuit_for(planned, backend, measurement_key())
    if shots is None:
        return _exact_outcomes(circuit, planned, backend)
    limits.require_within(
        shots * len(planned.measured), limits.STORED_BITS, "measured bits to store", "Use fewer shots."
    )
    return outcomes_of(
        backend.run(circuit, repetitions=shots), measurement_key(), len(planned.measured), "The backend's result"
    )


def _distribution(
    planned: MeasuredCircuit, simulator: SparseSimulator, seed: np.random.SeedSequence
) -> tuple[np.ndarray, np.ndarray]:
    if (test := planned.estimates) is None:
        return simulator._distribution(planned.circuit(measurement_key()))
    try:
        values, probabilities, *_ = run_circuit(test.jobs[0], simulator, None, seed)
    except LimitError as refusal:
        if test.jobs[0].drawn is None:
            raise
        raise LimitError(
            "Phase estimation holds all the cells of a Total or Mean in superposition, and these are too many to "
            "simulate. estimator='heisenberg' draws a cell for each shot instead; resources() counts either."
        ) from refusal
    return phase_distribution(float(probabilities @ test.signs_of(values)), planned.points, len(planned.measured))


def _require_fit(planned: MeasuredCircuit, backend: Any, shots: int | None) -> None:
    """Refuses what a dense simulator cannot hold, before the circuit is flattened or the state allocated."""
    # By name, so that qsim is imported only by those who use it.
    is_qsim = any(kind.__module__.partition(".")[0] == "qsimcirq" for kind in type(backend).__mro__)
    is_mixed = isinstance(backend, cirq.DensityMatrixSimulator)
    remedy = "Leave out the backend to use the sparse simulator."
    if is_qsim or is_mixed or isinstance(backend, cirq.Simulator):
        limits.require_within(
            (planned.block.width + outline_of(planned.block).work) * (2 if is_mixed else 1),
            limits.DENSE_QUBITS,
            f"qubits for {type(backend).__name__}" + " (a density matrix counts twice)" * is_mixed,
            remedy,
        )
    if is_qsim and shots:
        limits.require_within(shots, limits.QSIM_SHOTS, "shots for qsim", remedy)


def circuit_seeds(seed: Any, backend: Any, count: int) -> list[np.random.SeedSequence]:
    """One seed for each circuit, so that the order in which they run does not matter."""
    from_backend = seed is None and isinstance(backend, SparseSimulator)
    return checks.seed_sequence(backend._rng if from_backend else seed).spawn(count)


def shots_in(result: Any, key: str, bits: int, what: str) -> np.ndarray:
    """A row of bits for each shot."""
    records = result.records.get(key) if isinstance(result, cirq.Result) else None
    if records is None or records.shape[1:] != (1, bits) or not len(records):
        raise InputError(
            f"{what} must be a cirq.Result with at least one shot of {bits} bits under the key "
            f"{key!r}. Pass one result for each of circuits(), in the same order."
        )
    if not np.isin(records, (0, 1)).all():
        raise InputError(f"{what} holds outcomes other than 0 and 1.")
    return records[:, 0].astype(bool)


def outcomes_of(result: Any, key: str, bits: int, what: str) -> Outcomes:
    records = shots_in(result, key, bits, what)
    packed, counts = np.unique(np.packbits(records, axis=1), axis=0, return_counts=True)
    values = (int.from_bytes(row.tobytes()) >> (-bits % 8) for row in packed)
    return Outcomes(integers(values, bits), counts / len(records), len(records))


def _exact_outcomes(circuit: cirq.Circuit, planned: MeasuredCircuit, backend: Any) -> Outcomes:
    if not isinstance(backend, cirq.SimulatesFinalState):
        raise InputError(f"A {type(backend).__name__} can only sample, so give shots, such as shots=10_000.")
    if is_noisy(backend):
        raise InputError("Exact probabilities would leave out part of this simulator's noise. Give shots.")
    measured = [cirq.LineQubit(wire) for wire in planned.measured]
    order = measured + sorted(circuit.all_qubits() - set(measured))
    final = backend.simulate(circuit[:-1], qubit_order=order)
    if hasattr(final, "final_density_matrix"):
        weights = final.final_density_matrix.diagonal().real
    else:
        weights = np.abs(final.final_state_vector) ** 2
    probabilities = weights.reshape(1 << len(measured), -1).sum(axis=1, dtype=float)
    return Outcomes(np.arange(len(probabilities)), probabilities / probabilities.sum(), None)
