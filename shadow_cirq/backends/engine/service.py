"""One job on Quantum Engine: creating it, watching it and reading its shots."""

import base64
import dataclasses
import time
from collections.abc import Sequence
from typing import Any

import cirq
import cirq_google
import numpy as np
from cirq_google.api import v2
from cirq_google.cloud import quantum
from cirq_google.engine.util import pack_any
from google.protobuf.message import DecodeError

from shadow_cirq.backends.engine.connection import Connection, ServiceError
from shadow_cirq.backends.engine.processor import Processor

_State = quantum.ExecutionStatus.State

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

    def submit(self, job: Ticket, program: Any) -> None:
        """Returns once the job exists. Looking first spends no quota on a job that is there already."""
        try:
            state = self._status(job).state
        except ServiceError as error:
            if error.code != 404:
                raise
            # Status 409 also means "aborted", so it is believed only when the job can then be read.
            self.connection.request(lambda: self._create(job, program), also_retry=[404])
        else:
            job.was_there = True
            job.found_ended = job.newly_planned and state in (_State.SUCCESS, _State.FAILURE, _State.CANCELLED)

    def outcome(self, job: Ticket, measured: list[tuple[cirq.Qid, ...]]) -> Ending | None:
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
            return ending_of(job, _bits(reply.result, measured))
        except (DecodeError, ValueError) as error:
            cause = f"gave a result that cannot be read: {self.connection.redacted(str(error))}"
            return {**failure(job, cause), "reply": base64.b64encode(reply.result.value).decode()}

    def _ids(self, job: Ticket) -> tuple[str, str, str]:
        return self.connection.project, job.program_id, job.id

    def _status(self, job: Ticket, also_retry: Sequence[int] = ()) -> Any:
        return self.connection.request(lambda: self.client.get_job(*self._ids(job), False), also_retry).execution_status

    def _create(self, job: Ticket, program: Any) -> None:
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
                run_context=pack_any(v2.run_context_to_proto(None, job.repetitions)),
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


def _bits(reply: Any, measured: list[tuple[cirq.Qid, ...]]) -> dict[str, np.ndarray]:
    """Shots by key. The client's own reader leaves the columns in the server's order, so they are matched here."""
    if not reply.type_url.endswith(".v2.Result"):
        raise ValueError(f"it is of type {reply.type_url!r}")
    names = {key_at(position): [v2.qubit_to_proto_id(q) for q in qubits] for position, qubits in enumerate(measured)}
    bits: dict[str, np.ndarray] = {}
    for sweep in v2.result_pb2.Result.FromString(reply.value).sweep_results:
        for result in (each for point in sweep.parameterized_results for each in point.measurement_results):
            columns = {column.qubit.id: column.results for column in result.qubit_measurement_results}
            if result.key in bits or result.instances > 1 or set(columns) != set(names.get(result.key, [None])):
                raise ValueError(f"its measurement {result.key!r} is not one that was asked for")
            ordered = [np.frombuffer(columns[name], np.uint8) for name in names[result.key]]
            shots = max(0, min(sweep.repetitions, 8 * min(map(len, ordered))))
            bits[result.key] = np.transpose([np.unpackbits(each, count=shots, bitorder="little") for each in ordered])
    return bits


def ending_of(job: Ticket, bits: dict[str, np.ndarray]) -> Ending:
    counts: list[dict[str, int]] = [{} for _ in job.indices]
    for position in range(len(counts)):
        if key_at(position) in bits:
            letters = np.ascontiguousarray(bits[key_at(position)][: job.repetitions], np.uint8) + np.uint8(ord("0"))
            strings, numbers = np.unique(letters.view(f"S{letters.shape[1]}"), return_counts=True)
            counts[position] = {string.decode(): number for string, number in zip(strings.tolist(), numbers.tolist())}
    return {"counts": counts, "failure": None if any(counts) else "returned no shots"}


def failure(job: Ticket, cause: str) -> Ending:
    return {"counts": [{} for _ in job.indices], "failure": cause.rstrip(".")}
