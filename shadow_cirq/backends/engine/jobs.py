"""Running circuits as jobs that can be resumed, so that no shot is lost and none is paid for twice.

A call has a plan, which lists its jobs. A job that fails or comes back short gets a plan of its own for the
shots it still owes. Every id follows from the id above it, so a repeated call walks the same tree.
"""

import base64
import collections
import dataclasses
import hashlib
import math
import time
from collections.abc import Sequence
from typing import Any

import cirq
import cirq_google
import numpy as np
from cirq_google.api import v2
from cirq_google.cloud import quantum
from cirq_google.engine.util import pack_any
from google.protobuf import json_format  # type: ignore[import-untyped]
from google.protobuf.message import DecodeError  # type: ignore[import-untyped]

from shadow_cirq.backends.engine.batches import JobLimits, serialized, shot_counts, split
from shadow_cirq.backends.engine.processor import (
    Connection,
    Processor,
    ServiceError,
    is_simulated,
    require_same_source,
    require_text,
)
from shadow_cirq.backends.engine.store import JobStore, digest
from shadow_cirq.core import checks
from shadow_cirq.core.errors import InputError
from shadow_cirq.core.limits import STORED_BITS, require_within
from shadow_cirq.core.progress import progress_bar

JOBS_IN_FLIGHT = 20
TOP_UPS = 5
POLL_SECONDS = 2.0

_RESUME = "Repeat the call to resume: finished jobs are not run again."
_State = quantum.ExecutionStatus.State

# How a job ended: "counts" for each of its circuits, and "failure", which is None or the cause.
_Outcome = dict[str, Any]


class JobError(RuntimeError):
    """A job that failed, was cancelled or could not be reached. The shots of the other jobs are kept."""


@dataclasses.dataclass
class _Job:
    id: str
    program_id: str
    indices: list[int]
    repetitions: int
    top_ups: int
    # Planned by this call, yet perhaps on the server already, from a call that had no store or another one.
    newly_planned: bool
    was_there: bool = False
    # An earlier call ran it to its end, so a failure is old news and this call is the retry.
    found_ended: bool = False


def run_circuits(
    engine: Any,
    processor: Processor,
    circuits: Sequence[cirq.AbstractCircuit],
    shots: Sequence[int],
    *,
    store: JobStore | None,
    label: str,
    limits: JobLimits,
    timeout: float | None = None,
) -> list[cirq.Result]:
    """One result for each circuit. Only counts are kept, so the rows are shuffled and not in order of time.

    After `timeout` seconds this raises TimeoutError, and the jobs that were sent keep running.
    """
    require_text(label, "label")
    seconds = math.inf if timeout is None else checks.real_number(timeout, "timeout")
    if seconds <= 0:
        raise InputError(f"timeout must be a positive number of seconds, or None, not {timeout}.")
    counts = shot_counts(shots, len(circuits), minimum=1)
    measurements = [_validated(circuit, index, processor) for index, circuit in enumerate(circuits)]
    bits = sum(count * len(measurement.qubits) for count, measurement in zip(counts, measurements))
    require_within(bits, STORED_BITS, "measured bits to store", "Use fewer shots.")
    run = _Run(engine, processor, circuits, counts, store, label, limits, time.monotonic() + seconds)
    run.finish()
    seeds = np.random.SeedSequence(int(run.id, 16)).spawn(len(circuits))
    return [_result(*each) for each in zip(measurements, run.counts, seeds)]


class _Run:
    """One call's way through its tree of jobs."""

    def __init__(
        self,
        engine: Any,
        processor: Processor,
        circuits: Sequence[cirq.AbstractCircuit],
        shots: list[int],
        store: JobStore | None,
        label: str,
        limits: JobLimits,
        deadline: float,
    ) -> None:
        self.engine, self.processor, self.circuits, self.shots = engine, processor, circuits, shots
        self.store, self.label, self.limits, self.deadline = store, label, limits, deadline
        self.simulated = is_simulated(engine)
        codes = [serialized(circuit, index) for index, circuit in enumerate(circuits)]
        self.sizes = [len(code) for code in codes]
        self.target = [processor.id, processor.device_config_name, processor.run_name, processor.snapshot_id]
        self.id = digest(label, self.target, [hashlib.sha256(code).hexdigest() for code in codes], shots)[:32]
        self.counts: list[collections.Counter[str]] = [collections.Counter() for _ in circuits]
        self.waiting: collections.deque[_Job] = collections.deque()
        self.failures: list[str] = []
        self.programs: dict[tuple[int, ...], Any] = {}

    def finish(self) -> None:
        with progress_bar(sum(self.shots), f"Running on {self.processor.id}", "shot") as self.bar:
            if self.circuits:
                self._plan(f"call-{self.id}", dict(enumerate(self.shots)), top_ups=0)
            if self.waiting and self.engine is None:
                raise self._not_stored()
            if self.waiting:
                (self._simulate if self.simulated else self._run_remotely)()
        if self.failures:
            others = f" In all, {len(self.failures)} jobs went wrong." if self.failures[1:] else ""
            kept = "" if self.simulated and not self.store else " The shots of the other jobs are kept."
            raise JobError(f"{self.failures[0]}.{others}{kept} Repeat the call to run only what is missing.")

    def _plan(self, parent: str, owed: dict[int, int], top_ups: int) -> None:
        """Queues the jobs for these shots. A stored plan wins over today's limits: its jobs may be paid for."""
        plan = self.store.read("plans", parent) if self.store else None
        is_new = plan is None
        if plan is None:
            if self.engine is None:
                raise self._not_stored()
            plan = self._kept("plans", parent, self._new_plan(parent, owed))
        require_same_source(plan, self.engine)
        for entry in plan["jobs"]:
            job = _Job(entry["id"], entry["program_id"], entry["indices"], entry["repetitions"], top_ups, is_new)
            outcome = self.store.read("results", job.id) if self.store else None
            if outcome is None:
                self.waiting.append(job)
            elif rest := self._count(job, outcome):
                self._plan(job.id, rest, top_ups)

    def _new_plan(self, parent: str, owed: dict[int, int]) -> dict[str, Any]:
        shots = [owed.get(index, 0) for index in range(len(self.circuits))]
        jobs = []
        for position, batch in enumerate(split(self.circuits, shots, self.limits, sizes=self.sizes)):
            program = self._program(batch.indices)
            program_id = "sc-" + hashlib.sha256(program.SerializeToString(deterministic=True)).hexdigest()[:32]
            if self.store:
                self.store.keep("programs", program_id, {"program": json_format.MessageToDict(program)})
            entry = {"program_id": program_id, "indices": list(batch.indices), "repetitions": batch.repetitions}
            jobs.append({"id": "job-" + digest(parent, position, entry)[:32], **entry})
        return {"label": self.label, "processor": self.target, "simulated": self.simulated, "jobs": jobs}

    def _keyed(self, indices: Sequence[int]) -> list[cirq.Circuit]:
        """Each circuit gets its own key, so that a reply that skips or reorders some is still read rightly."""
        keyed = []
        for position, index in enumerate(indices):
            circuit = self.circuits[index].unfreeze()
            (key,) = cirq.measurement_key_names(circuit[-1])
            circuit[-1] = cirq.with_measurement_key_mapping(circuit[-1], {key: _key(position)})
            keyed.append(circuit)
        return keyed

    def _program(self, indices: Sequence[int]) -> Any:
        if tuple(indices) not in self.programs:
            keyed, serializer = self._keyed(indices), cirq_google.CIRCUIT_SERIALIZER
            program = serializer.serialize_multi_program(keyed) if keyed[1:] else serializer.serialize(keyed[0])
            self.programs[tuple(indices)] = program
        return self.programs[tuple(indices)]

    def _simulate(self) -> None:
        processor = self.engine.get_processor(self.processor.id)
        while self.waiting:
            job = self.waiting.popleft()
            self._require_time(job)
            # A virtual job samples afresh whenever it is asked, so it is asked once.
            results = processor.run_sweep(
                self._keyed(job.indices), program_id=job.program_id, job_id=job.id, repetitions=job.repetitions
            ).results()
            bits = {key: records[:, 0] for result in results for key, records in result.records.items()}
            self._settle(job, _outcome(job, bits))

    def _run_remotely(self) -> None:
        running: list[_Job] = []
        job, window, pause = self.waiting[0], JOBS_IN_FLIGHT, POLL_SECONDS / 32
        try:
            service = _Service(Connection(self.engine, self.deadline), self.processor)
            while self.waiting or running:
                while self.waiting and len(running) < window:
                    job = self.waiting[0]
                    self._require_time(job)
                    try:
                        service.submit(job, self._program(job.indices))
                        running.append(self.waiting.popleft())
                    except ServiceError as error:
                        if error.code == 400:
                            self._settle(self.waiting.popleft(), _failure(job, f"was {error}"))
                        elif error.code == 429 and running:
                            # The quota may be on jobs in the queue, so ours are left to finish first.
                            window = len(running)
                        else:
                            raise
                before = len(running)
                for job in list(running):
                    outcome = service.outcome(job, [_measurement(self.circuits[i]).qubits for i in job.indices])
                    if outcome is not None:
                        self._settle(job, outcome)
                        running.remove(job)
                if running and len(running) == before:
                    self._require_time(running[0])
                    service.connection.wait(pause)
                    pause = min(2 * pause, POLL_SECONDS)
                    self.bar.update(0)
        except ServiceError as error:
            self._require_time(job)
            raise JobError(f"{self._name(job)} is held up by Quantum Engine, {error}. {_RESUME}") from None

    def _settle(self, job: _Job, outcome: _Outcome) -> None:
        outcome = self._kept("results", job.id, outcome)
        rest = self._count(job, outcome)
        if outcome["failure"] and not job.found_ended:
            self.failures.append(f"{self._name(job)} {outcome['failure']}")
        elif rest and job.top_ups == TOP_UPS and not job.was_there:
            self.failures.append(f"{self._name(job)} came back short, as did the {TOP_UPS} jobs that it follows")
        elif rest:
            self._plan(job.id, rest, job.top_ups + (not job.was_there))

    def _count(self, job: _Job, outcome: _Outcome) -> dict[int, int]:
        """Takes a job's shots, and returns those it still owes to each circuit."""
        owed = {}
        for index, counts in zip(job.indices, outcome["counts"], strict=True):
            self.counts[index].update(counts)
            came = sum(counts.values())
            self.bar.update(came)
            if came < job.repetitions:
                owed[index] = job.repetitions - came
        return owed

    def _kept(self, kind: str, name: str, record: dict[str, Any]) -> dict[str, Any]:
        return self.store.keep(kind, name, record) if self.store else record

    def _name(self, job: _Job) -> str:
        return f"Job {job.id} (program {job.program_id}) on {self.processor.id}"

    def _require_time(self, job: _Job) -> None:
        if time.monotonic() >= self.deadline:
            raise TimeoutError(f"{self._name(job)} did not finish within the timeout. Sent jobs go on. {_RESUME}")

    def _not_stored(self) -> InputError:
        return InputError(
            f"There is no engine, and the store lacks shots of these circuits under the label {self.label!r}. "
            "Give an engine to finish the run, or repeat the earlier call's arguments exactly."
        )


class _Service:
    """The requests behind one job. Engine.run_sweep would stream, and Ctrl-C would then cancel the job."""

    def __init__(self, connection: Connection, processor: Processor) -> None:
        self.connection, self.client, self.processor = connection, connection.client, processor

    def submit(self, job: _Job, program: Any) -> None:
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

    def outcome(self, job: _Job, measured: list[tuple[cirq.Qid, ...]]) -> _Outcome | None:
        """None while the job is queued or running."""
        status = self._status(job, also_retry=[404])
        if status.state == _State.CANCELLED:
            return _failure(job, "was cancelled")
        if status.state == _State.FAILURE:
            code = getattr(status.failure.error_code, "name", status.failure.error_code)
            return _failure(job, f"failed with {code}: {self.connection.redacted(status.failure.error_message)}")
        if status.state != _State.SUCCESS:
            return None
        try:
            reply = self.connection.request(lambda: self.client.get_job_results(*self._ids(job)), also_retry=[404])
        except ServiceError as error:
            if error.code != 404 or time.monotonic() >= self.connection.deadline:
                raise
            return _failure(job, "finished, but the service no longer has its result")
        try:
            return _outcome(job, _bits(reply.result, measured))
        except (DecodeError, ValueError) as error:
            cause = f"gave a result that cannot be read: {self.connection.redacted(str(error))}"
            return {**_failure(job, cause), "reply": base64.b64encode(reply.result.value).decode()}

    def _ids(self, job: _Job) -> tuple[str, str, str]:
        return self.connection.project, job.program_id, job.id

    def _status(self, job: _Job, also_retry: Sequence[int] = ()) -> Any:
        return self.connection.request(lambda: self.client.get_job(*self._ids(job), False), also_retry).execution_status

    def _create(self, job: _Job, program: Any) -> None:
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


def _key(position: int) -> str:
    return f"m{position}"


def _measurement(circuit: cirq.AbstractCircuit) -> cirq.Operation:
    return next(operation for operation in circuit[-1] if cirq.is_measurement(operation))


def _validated(circuit: Any, index: int, processor: Processor) -> cirq.Operation:
    """Returns the measurement. The service checks a circuit only once it has waited its turn."""
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise InputError(f"Circuit {index} must be a cirq.Circuit, not {checks.brief(circuit)}.")
    moments = [moment for moment, _, _ in circuit.findall_operations_with_gate_type(cirq.MeasurementGate)]
    if moments != [len(circuit) - 1]:
        raise InputError(f"Circuit {index} must have exactly one measurement, in its last moment.")
    if cirq.is_parameterized(circuit):
        raise InputError(f"Circuit {index} has free symbols. Substitute values for them first.")
    try:
        processor.device.validate_circuit(circuit)
    except ValueError as error:
        raise InputError(f"Circuit {index} cannot run on {processor.id}: {error}") from None
    return _measurement(circuit)


def _bits(reply: Any, measured: list[tuple[cirq.Qid, ...]]) -> dict[str, np.ndarray]:
    """Shots by key. The client's own reader leaves the columns in the server's order, so they are matched here."""
    if not reply.type_url.endswith(".v2.Result"):
        raise ValueError(f"it is of type {reply.type_url!r}")
    names = {_key(position): [v2.qubit_to_proto_id(q) for q in qubits] for position, qubits in enumerate(measured)}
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


def _outcome(job: _Job, bits: dict[str, np.ndarray]) -> _Outcome:
    counts: list[dict[str, int]] = [{} for _ in job.indices]
    for position in range(len(counts)):
        if _key(position) in bits:
            letters = np.ascontiguousarray(bits[_key(position)][: job.repetitions], np.uint8) + np.uint8(ord("0"))
            strings, numbers = np.unique(letters.view(f"S{letters.shape[1]}"), return_counts=True)
            counts[position] = {string.decode(): number for string, number in zip(strings.tolist(), numbers.tolist())}
    return {"counts": counts, "failure": None if any(counts) else "returned no shots"}


def _failure(job: _Job, cause: str) -> _Outcome:
    return {"counts": [{} for _ in job.indices], "failure": cause.rstrip(".")}


def _result(measurement: cirq.Operation, counts: dict[str, int], seed: np.random.SeedSequence) -> cirq.Result:
    strings = sorted(counts)
    rows = np.frombuffer("".join(strings).encode(), np.int8).reshape(len(strings), -1) - np.int8(ord("0"))
    # Shuffled, so that any slice of the shots is a fair sample.
    order = np.random.default_rng(seed).permutation(np.repeat(np.arange(len(strings)), [counts[s] for s in strings]))
    key = cirq.measurement_key_name(measurement)
    return cirq.ResultDict(params=cirq.ParamResolver(), records={key: rows[order, np.newaxis]})
