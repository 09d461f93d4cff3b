"""Splitting circuits and their shots into jobs that fit the service's limits."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import cirq
import cirq_google

from shadow_cirq.support import InputError, LimitError, checks, limits

_LATENCY_SECONDS = 1.5


@dataclasses.dataclass(frozen=True)
class JobLimits:
    """The most that one job may hold. Shots are summed over the job's circuits."""

    max_shots_per_job: int = 1_500_000
    max_seconds_per_job: float = 300.0

    def __post_init__(self) -> None:
        shots = checks.whole_number(self.max_shots_per_job, "max_shots_per_job", minimum=1)
        seconds = checks.real_number(self.max_seconds_per_job, "max_seconds_per_job")
        if seconds <= 0:
            raise InputError(f"max_seconds_per_job must be positive, not {seconds:g}.")
        object.__setattr__(self, "max_shots_per_job", shots)
        object.__setattr__(self, "max_seconds_per_job", seconds)


@dataclasses.dataclass(frozen=True)
class Batch:
    """One job: the circuits at `indices`, each run `repetitions` times, in roughly `seconds`."""

    indices: tuple[int, ...]
    repetitions: int
    seconds: float

    @property
    def shots(self) -> int:
        return self.repetitions * len(self.indices)


def split(
    circuits: Sequence[cirq.AbstractCircuit],
    shots: Sequence[int],
    per_job: JobLimits,
    *,
    sizes: Sequence[int] | None = None,
) -> list[Batch]:
    """Jobs that give each circuit its shots. `sizes` are the serialised lengths, if known already."""
    batches: list[Batch] = []
    # A job has one number of repetitions, and runs faster if its circuits measure the same qubits.
    filling: dict[tuple[int, frozenset[cirq.Qid]], tuple[int, int]] = {}
    for index, (circuit, count) in enumerate(zip(circuits, shot_counts(shots, len(circuits), minimum=0))):
        if not count:
            continue
        size = len(serialized(circuit, index)) if sizes is None else sizes[index]
        limits.require_within(size, limits.PROGRAM_BYTES, f"bytes in circuit {index}", "Use a shallower circuit.")
        setup = cirq_google.engine.estimate_run_time(circuit, 0, latency=0)
        per_shot = cirq_google.engine.estimate_run_time(circuit, 1, latency=0) - setup
        in_time = (per_job.max_seconds_per_job - _LATENCY_SECONDS - setup) / per_shot
        most = math.floor(min(per_job.max_shots_per_job, in_time))
        if most < 1:
            raise LimitError(
                f"One shot of circuit {index} takes about {_LATENCY_SECONDS + setup + per_shot:.2g} s with its "
                f"loading, and max_seconds_per_job is {per_job.max_seconds_per_job:g}. Raise it."
            )
        full, rest = divmod(count, most)
        limits.require_within(
            len(batches) + full, limits.JOBS, "jobs", "Use fewer shots, or raise the limits of a job."
        )
        batches += [Batch((index,), most, _LATENCY_SECONDS + setup + most * per_shot)] * full
        if not rest:
            continue
        seconds = setup + rest * per_shot
        kind = (rest, circuit[-1].qubits if len(circuit) else frozenset())
        if kind in filling:
            position, used = filling[kind]
            grown = Batch((*batches[position].indices, index), rest, batches[position].seconds + seconds)
            fits = grown.shots <= per_job.max_shots_per_job and grown.seconds <= per_job.max_seconds_per_job
            if fits and used + size <= limits.PROGRAM_BYTES:
                batches[position], filling[kind] = grown, (position, used + size)
                continue
        filling[kind] = (len(batches), size)
        batches.append(Batch((index,), rest, _LATENCY_SECONDS + seconds))
    return batches


def shot_counts(shots: Any, circuits: int, minimum: int) -> list[int]:
    if not hasattr(shots, "__len__") or len(shots) != circuits:
        raise InputError(f"shots must hold one count for each of the {circuits} circuits, not {checks.brief(shots)}.")
    return [checks.whole_number(count, f"shots[{index}]", minimum) for index, count in enumerate(shots)]


def serialized(circuit: cirq.AbstractCircuit, index: int) -> bytes:
    try:
        return cirq_google.CIRCUIT_SERIALIZER.serialize(circuit).SerializeToString(deterministic=True)
    except (ValueError, TypeError, NotImplementedError) as error:
        raise InputError(f"Circuit {index} cannot be sent to Quantum Engine: {error}") from None
