"""Splitting circuits and their shots into jobs that fit the service's limits."""

import dataclasses
import functools
import hashlib
import math
import weakref
from collections.abc import Sequence
from typing import Any

import cirq
import cirq_google

from shadow_cirq.backends.templates import Point, Sent, Template, shape_of, swept_template
from shadow_cirq.support import InputError, LimitError, checks, limits

_LATENCY_SECONDS = 1.5
_SMALLER = "Use a shallower circuit, or fewer patches."
# In a job's sweep: a symbol's name with its wrapping, and each of its values.
_SYMBOL_BYTES, _ANGLE_BYTES = 32, 4
_SERIALIZED: "weakref.WeakKeyDictionary[Template, bytes]" = weakref.WeakKeyDictionary()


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


class _Demands:
    """The seconds and bytes that the circuits of a job take: once for a template, or else once for each."""

    def __init__(self, sent: Sent, index: int, size: int | None) -> None:
        self._circuit, self._template = shape_of(sent), swept_template(sent)
        self._size = len(program_code(sent, index)) if size is None or isinstance(sent, Point) else size
        # A job runs faster if its circuits measure the same qubits, and a sweep is for one circuit.
        self.kind = self._template or (self._circuit[-1].qubits if len(self._circuit) else frozenset())
        self._estimate = functools.cache(self._uncached)

    def _uncached(self, points: int) -> tuple[float, float]:
        sweep = cirq.Points("point", range(points))
        setup, once = (cirq_google.engine.estimate_run_sweep_time(self._circuit, sweep, n, 0) for n in (0, 1))
        return setup, once - setup

    def seconds(self, position: int) -> tuple[float, float]:
        """What one more circuit adds to a job that has `position`: to load, and for each repetition."""
        if not self._template or not position:
            return self._estimate(1)
        (setup, each), (less_setup, less_each) = self._estimate(position + 1), self._estimate(position)
        return setup - less_setup, each - less_each

    def size(self, position: int) -> int:
        if not self._template:
            return self._size
        symbols = len(self._template.symbols)
        return _ANGLE_BYTES * symbols if position else max(self._size, (_SYMBOL_BYTES + _ANGLE_BYTES) * symbols)


def split(
    circuits: Sequence[Sent], shots: Sequence[int], per_job: JobLimits, *, sizes: Sequence[int] | None = None
) -> list[Batch]:
    """Jobs that give each circuit its shots. `sizes` are the serialised lengths, if known already."""
    batches: list[Batch] = []
    shared: dict[object, _Demands] = {}
    # A job has one number of repetitions.
    filling: dict[tuple[int, object], tuple[int, int]] = {}
    for index, (circuit, count) in enumerate(zip(circuits, shot_counts(shots, len(circuits), minimum=0))):
        if not count:
            continue
        owner = swept_template(circuit) or index
        demands = shared[owner] = shared.get(owner) or _Demands(circuit, index, sizes[index] if sizes else None)
        size, (setup, per_shot) = demands.size(0), demands.seconds(0)
        limits.require_within(size, limits.PROGRAM_BYTES, f"bytes in circuit {index}", _SMALLER)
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
        if (kind := (rest, demands.kind)) in filling:
            position, used = filling[kind]
            indices, seconds = batches[position].indices, batches[position].seconds
            more_setup, more_per_shot = demands.seconds(len(indices))
            grown = Batch((*indices, index), rest, seconds + more_setup + rest * more_per_shot)
            fits = grown.shots <= per_job.max_shots_per_job and grown.seconds <= per_job.max_seconds_per_job
            if fits and (used := used + demands.size(len(indices))) <= limits.PROGRAM_BYTES:
                batches[position], filling[kind] = grown, (position, used)
                continue
        filling[kind] = (len(batches), size)
        batches.append(Batch((index,), rest, _LATENCY_SECONDS + setup + rest * per_shot))
    return batches


def codes_of(circuits: Sequence[Sent]) -> list[bytes]:
    """Bytes that tell each circuit from any other, for the names of plans and jobs."""
    hashed = functools.cache(lambda template: hashlib.sha256(program_code(Point(template, 0), 0)).digest())
    return [
        hashed(sent.template) + sent.template.angles[sent.row].astype("<f4").tobytes()
        if isinstance(sent, Point)
        else serialized(sent, index)
        for index, sent in enumerate(circuits)
    ]


def program_code(sent: Sent, index: int) -> bytes:
    if not isinstance(sent, Point):
        return serialized(sent, index)
    if sent.template not in _SERIALIZED:
        _SERIALIZED[sent.template] = serialized(sent.template.circuit, index)
    return _SERIALIZED[sent.template]


def shot_counts(shots: Any, circuits: int, minimum: int) -> list[int]:
    if not hasattr(shots, "__len__") or len(shots) != circuits:
        raise InputError(f"shots must hold one count for each of the {circuits} circuits, not {checks.brief(shots)}.")
    return [checks.whole_number(count, f"shots[{index}]", minimum) for index, count in enumerate(shots)]


def serialized(circuit: cirq.AbstractCircuit, index: int) -> bytes:
    try:
        return cirq_google.CIRCUIT_SERIALIZER.serialize(circuit).SerializeToString(deterministic=True)
    except (ValueError, TypeError, NotImplementedError) as error:
        raise InputError(f"Circuit {index} cannot be sent to Quantum Engine: {error}") from None
