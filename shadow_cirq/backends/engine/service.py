"""One job on Quantum Engine: creating it, watching it and reading its shots."""

import base64
import dataclasses
import time
from collections.abc import Sequence
from typing import Any, cast

import cirq
import cirq_google
import numpy as np
from cirq_google.api import v2
from cirq_google.cloud import quantum
from cirq_google.engine.util import pack_any
from google.protobuf.message import DecodeError

from shadow_cirq.backends.engine.connection import Connection, ServiceError
from shadow_cirq.backends.engine.processor import Processor
from shadow_cirq.backends.templates import Point, Sent, measurement_of, swept_template

_State = quantum.ExecutionStatus.State
_SAME_ANGLE = 1e-5

# How a job ended: "counts" for each of its circuits, and "failure", which is None or the cause.
Ending = dict[str, Any]


@dataclasses.dataclass
class Ticket:
    """One Engine job: the circuits at `indices`, each run `repetitions` times."""

    id: str
    program_id: str
    indices: list[int]
    repetitions: int
    top_ups: int = 0
    # Planned by this call, yet perhaps on the server already, from a call that had no store or another one.
    newly_planned: bool = False
    was_there: bool = False
    # An earlier call ran it to its end, so a failure is old news and this call is the retry.
    found_ended: bool = False
    is_stored: bool = False


class Service:
    """The requests behind one job. Engine.run_sweep would stream, and Ctrl-C would then cancel the job."""

    def __init__(self, connection: Connection, processor: Processor) -> None:
        self.connection, self.client, self.processor = connection, connection.client, processor

    def submit(self, job: Ticket, program: Any, sweep: cirq.Sweep | None) -> None:
        """Returns once the job exists. Looking first spends no quota on a job that is there already."""
        try:
            state = self._status(job).state
        except ServiceError as error:
            if error.code != 404:
                raise
            # Status 409 also means "aborted", so it is believed only when the job can then be read.
            self.connection.request(lambda: self._create(job, program, sweep), also_retry=[404])
        else:
            job.was_there = True
            job.found_ended = job.newly_planned and state in (_State.SUCCESS, _State.FAILURE, _State.CANCELLED)

    def outcome(self, job: Ticket, circuits: Sequence[Sent]) -> Ending | None:
        """None while the job is queued or running."""
        status = self._status(job, also_retry=[404])
        if status.state == _State.CANCELLED:
            return failure(job, "was cancelled")
        if status.state == _State.FAILURE:
            code = getattr(status.failure.error_code, "name", status.failure.error_code)
            return failure(job, f"failed with {code}: {self.connection.redacted(status.failure.error_message)}")
        if status.state != _State.SUCCESS:
            return None
        try:
            reply = self.connection.request(lambda: self.client.get_job_results(*self._ids(job)), also_retry=[404])
        except ServiceError as error:
            if error.code != 404 or time.monotonic() >= self.connection.deadline:
                raise
            return failure(job, "finished, but the service no longer has its result")
        try:
            return ending_of(job, _bits(reply.result, circuits))
        except (DecodeError, ValueError) as error:
            cause = f"gave a result that cannot be read: {self.connection.redacted(str(error))}"
            return {**failure(job, cause), "reply": base64.b64encode(reply.result.value).decode()}

    def _ids(self, job: Ticket) -> tuple[str, str, str]:
        return self.connection.project, job.program_id, job.id

    def _status(self, job: Ticket, also_retry: Sequence[int] = ()) -> Any:
        return self.connection.request(lambda: self.client.get_job(*self._ids(job), False), also_retry).execution_status

    def _create(self, job: Ticket, program: Any, sweep: cirq.Sweep | None) -> None:
        try:
            self.client.create_program(self.connection.project, job.program_id, code=pack_any(program))
        except cirq_google.engine.EngineException as error:
            # The id is a hash of the program, so one that exists is this one.
            if error.code != 409:
                raise
        try:
            self.client.create_job(
                *self._ids(job),
                processor_id=self.processor.id,
                run_context=pack_any(v2.run_context_to_proto(sweep, job.repetitions)),
                device_config_name=self.processor.device_config_name,
                run_name="" if self.processor.snapshot_id else self.processor.run_name,
                snapshot_id=self.processor.snapshot_id,
            )
        except cirq_google.engine.EngineException as error:
            if error.code != 409:
                raise
            self.client.get_job(*self._ids(job), False)


def key_at(position: int) -> str:
    return f"m{position}"


def _bits(reply: Any, circuits: Sequence[Sent]) -> dict[int, np.ndarray]:
    """Shots by position in the job. The client's own reader leaves the columns in the server's order, so they are
    matched here."""
    if not reply.type_url.endswith(".v2.Result"):
        raise ValueError(f"it is of type {reply.type_url!r}")
    sweeps = v2.result_pb2.Result.FromString(reply.value).sweep_results
    answers = [(sweep.repetitions, point) for sweep in sweeps for point in sweep.parameterized_results]
    template = swept_template(circuits[0])
    places = _places(answers, cast(Sequence[Point], circuits)) if template else []
    keys = {key_at(position): position for position in range(len(circuits))}
    bits: dict[int, np.ndarray] = {}
    for number, (repetitions, point) in enumerate(answers):
        for result in point.measurement_results:
            position = ({template.key: places[number]} if template else keys).get(result.key)
            names = (
                [] if position is None else list(map(v2.qubit_to_proto_id, measurement_of(circuits[position]).qubits))
            )
            columns = {column.qubit.id: column.results for column in result.qubit_measurement_results}
            if position is None or position in bits or result.instances > 1 or set(columns) != set(names):
                raise ValueError(f"its measurement {result.key!r} is not one that was asked for")
            ordered = [np.frombuffer(columns[name], np.uint8) for name in names]
            shots = max(0, min(repetitions, 8 * min(map(len, ordered))))
            bits[position] = np.transpose([np.unpackbits(each, count=shots, bitorder="little") for each in ordered])
    return bits


def _places(answers: list[tuple[int, Any]], points: Sequence[Point]) -> list[int]:
    """The position of each answer. Points are known by their angles, so a reply may skip or reorder some."""
    template, places = points[0].template, []
    if not any(answer.params.assignments for _, answer in answers) and len(answers) in (0, len(points)):
        return list(range(len(answers)))
    angles = template.angles[[point.row for point in points]]
    for _, answer in answers:
        given = answer.params.assignments
        values = np.array([given.get(name, np.nan) for name in template.symbols])
        matches = np.flatnonzero((np.abs(angles - values) <= _SAME_ANGLE).all(axis=1)).tolist()
        if (place := next((place for place in matches if place not in places), None)) is None:
            raise ValueError("it has a point that is not one of the sweep's")
        places.append(place)
    return places


def ending_of(job: Ticket, bits: dict[int, np.ndarray]) -> Ending:
    counts: list[dict[str, int]] = [{} for _ in job.indices]
    for position in range(len(counts)):
        if position in bits:
            letters = np.ascontiguousarray(bits[position][: job.repetitions], np.uint8) + np.uint8(ord("0"))
            strings, numbers = np.unique(letters.view(f"S{letters.shape[1]}"), return_counts=True)
            counts[position] = {string.decode(): number for string, number in zip(strings.tolist(), numbers.tolist())}
    return {"counts": counts, "failure": None if any(counts) else "returned no shots"}


def failure(job: Ticket, cause: str) -> Ending:
    return {"counts": [{} for _ in job.indices], "failure": cause.rstrip(".")}
