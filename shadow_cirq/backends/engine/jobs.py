"""Running circuits as jobs that can be resumed, so that no shot is lost and none is paid for twice.

A call has a plan, which lists its jobs. A job that fails or comes back short gets a plan of its own for the
shots it still owes. Every id follows from the id above it, so a repeated call walks the same tree.
"""

import collections
import contextlib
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
from google.protobuf import json_format

from shadow_cirq.backends.engine.batches import JobLimits, codes_of, program_code, shot_counts, split
from shadow_cirq.backends.engine.connection import Connection, ServiceError
from shadow_cirq.backends.engine.draws import Draws
from shadow_cirq.backends.engine.plans import jobs_of, plan_name, stored_ending, stored_jobs
from shadow_cirq.backends.engine.processor import Processor, is_simulated, require_same_source, require_text
from shadow_cirq.backends.engine.service import Ending, Service, Ticket, ending_of, failure, key_at
from shadow_cirq.backends.engine.store import VERSION, JobStore
from shadow_cirq.backends.templates import Point, Sent, key_of, measurement_of, shape_of, swept_template
from shadow_cirq.support import InputError, checks
from shadow_cirq.support.files import digest
from shadow_cirq.support.limits import STORED_BITS, require_within
from shadow_cirq.support.progress import progress_bar

JOBS_IN_FLIGHT = 20
TOP_UPS = 5
POLL_SECONDS = 2.0

_RESUME = "Repeat the call to resume: finished jobs are not run again."


class JobError(RuntimeError):
    """A job that failed, was cancelled or could not be reached. The shots of the other jobs are kept.

    Repeat the call to run only what is missing.

    Args:
        *args: The message, which names the job and what went wrong.

    Examples:
        >>> import openfermion as of
        >>> import shadow_cirq as sc
        >>> ring = sc.FermionLattice((2,), {(1,): -1})
        >>> experiment = sc.Experiment(ring, sc.FockState([0]), [of.FermionOperator("1^ 1")], [0.5])
        >>> backend = sc.EngineBackend.virtual(noisy=False, mitigate=False)
        >>> try:
        ...     result = experiment.run(backend, shots=100)
        ... except sc.JobError:
        ...     result = experiment.run(backend, shots=100)
    """


def run_circuits(
    engine: Any,
    processor: Processor,
    circuits: Sequence[Sent],
    shots: Sequence[int],
    *,
    store: JobStore | None,
    label: str,
    limits: JobLimits,
    timeout: float | None = None,
    plan: str = "",
    draws: Draws | None = None,
) -> list[cirq.Result]:
    """One result for each circuit. Only counts are kept, so the rows are shuffled and not in order of time.

    After `timeout` seconds this raises TimeoutError, and the jobs that were sent keep running. `plan` names the
    call's plan of jobs, by default after its circuits. `draws` are those of our own virtual machine.
    """
    require_text(label, "label")
    seconds = math.inf if timeout is None else checks.real_number(timeout, "timeout")
    if seconds <= 0:
        raise InputError(f"timeout must be a positive number of seconds, or None, not {timeout}.")
    counts = shot_counts(shots, len(circuits), minimum=1)
    for index, circuit in enumerate(circuits):
        if not isinstance(circuit, Point) or not circuit.row:
            _validate(circuit, index, processor)
    bits = sum(count * len(measurement_of(circuit).qubits) for count, circuit in zip(counts, circuits))
    require_within(bits, STORED_BITS, "measured bits to store", "Use fewer shots.")
    run = _Run(engine, processor, circuits, counts, store, label, limits, time.monotonic() + seconds)
    plan = plan or plan_name(label, processor, run.codes, counts)
    run.finish(plan, draws)
    seeds = np.random.SeedSequence(int(digest(plan), 16)).spawn(len(circuits))
    return [_result(*each) for each in zip(circuits, run.counts, seeds)]


@dataclasses.dataclass
class _Run:
    """One call's way through its tree of jobs."""

    engine: Any
    processor: Processor
    circuits: Sequence[Sent]
    shots: list[int]
    store: JobStore | None
    label: str
    limits: JobLimits
    deadline: float

    def __post_init__(self) -> None:
        self.simulated = is_simulated(self.engine)
        self.codes = codes_of(self.circuits)
        self.widths = [len(measurement_of(circuit).qubits) for circuit in self.circuits]
        self.counts: list[collections.Counter[str]] = [collections.Counter() for _ in self.circuits]
        self.waiting: collections.deque[Ticket] = collections.deque()
        self.failures: list[str] = []
        self.programs: dict[tuple[int, ...], Any] = {}

    def finish(self, plan: str, draws: Draws | None) -> None:
        with progress_bar(sum(self.shots), f"Running on {self.processor.id}", "shot") as self.bar:
            if self.circuits:
                self._plan(plan, dict(enumerate(self.shots)), top_ups=0)
            if self.waiting and self.engine is None:
                raise not_stored(self.label)
            if self.simulated and (draws or not all(job.is_stored for job in self.waiting)):
                self._simulate(draws)
            elif self.waiting and not self.simulated:
                self._run_remotely()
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
                raise not_stored(self.label)
            plan = self._kept("plans", parent, self._new_plan(parent, owed))
        jobs = stored_jobs(self.store, parent, plan, owed) if self.store else jobs_of(plan)
        require_same_source(plan, self.engine)
        for job in jobs:
            outcome = stored_ending(self.store, job, self.widths) if self.store else None
            job.top_ups, job.newly_planned, job.is_stored = top_ups, is_new, outcome is not None
            if outcome is None or self.simulated:
                self.waiting.append(job)
            if outcome is not None and (rest := self._count(job, outcome)):
                self._plan(job.id, rest, top_ups)

    def _new_plan(self, parent: str, owed: dict[int, int]) -> dict[str, Any]:
        shots = [owed.get(index, 0) for index in range(len(self.circuits))]
        jobs = []
        for position, batch in enumerate(split(self.circuits, shots, self.limits, sizes=list(map(len, self.codes)))):
            program = self._program(batch.indices)
            program_id = "sc-" + hashlib.sha256(program.SerializeToString(deterministic=True)).hexdigest()[:32]
            if self.store:
                self.store.keep("programs", program_id, {"program": json_format.MessageToDict(program)})
            entry = {"program_id": program_id, "indices": list(batch.indices), "repetitions": batch.repetitions}
            jobs.append({"id": "job-" + digest(parent, position, entry)[:32], **entry})
        source = {"label": self.label, "processor": self.processor.target, "simulated": self.simulated}
        return {"format": VERSION, **source, "jobs": jobs}

    def _keyed(self, indices: Sequence[int]) -> list[cirq.Circuit]:
        """Each circuit gets its own key, so that a reply that skips or reorders some is still read rightly."""
        if template := swept_template(self.circuits[indices[0]]):
            return [template.circuit]
        keyed = []
        for position, index in enumerate(indices):
            circuit = shape_of(self.circuits[index]).unfreeze(copy=True)
            (key,) = cirq.measurement_key_names(circuit[-1])
            circuit[-1] = cirq.with_measurement_key_mapping(circuit[-1], {key: key_at(position)})
            keyed.append(circuit)
        return keyed

    def _program(self, indices: Sequence[int]) -> Any:
        if swept_template(first := self.circuits[indices[0]]):
            return v2.program_pb2.Program.FromString(program_code(first, indices[0]))
        if tuple(indices) not in self.programs:
            keyed, serializer = self._keyed(indices), cirq_google.CIRCUIT_SERIALIZER
            program = serializer.serialize_multi_program(keyed) if keyed[1:] else serializer.serialize(keyed[0])
            self.programs[tuple(indices)] = program
        return self.programs[tuple(indices)]

    def _sweep(self, job: Ticket) -> cirq.Sweep | None:
        points = [sent for index in job.indices if isinstance(sent := self.circuits[index], Point)]
        return points[0].template.sweep([point.row for point in points]) if points else None

    def _simulate(self, draws: Draws | None) -> None:
        """Stored jobs draw their random numbers too. A seeded machine would otherwise repeat them in the next jobs."""
        processor = self.engine.get_processor(self.processor.id)
        while self.waiting:
            job = self.waiting.popleft()
            sent = [self.circuits[index] for index in job.indices]
            if job.is_stored and draws:
                draws.skip(sent, job.repetitions)
                continue
            self._require_time(job)
            keyed, sweep = self._keyed(job.indices), self._sweep(job)
            # A virtual job samples afresh whenever it is asked, so it is asked once.
            with draws.for_job(sent) if draws else contextlib.nullcontext():
                results = processor.run_sweep(
                    keyed, program_id=job.program_id, job_id=job.id, params=sweep, repetitions=job.repetitions
                ).results()
            bits = {k: records[:, 0] for k, result in enumerate(results) for records in result.records.values()}
            if not job.is_stored:
                self._settle(job, ending_of(job, bits))

    def _run_remotely(self) -> None:
        running: list[Ticket] = []
        job, window, pause = self.waiting[0], JOBS_IN_FLIGHT, POLL_SECONDS / 32
        try:
            service = Service(Connection(self.engine, self.deadline), self.processor)
            while self.waiting or running:
                while self.waiting and len(running) < window:
                    job = self.waiting[0]
                    self._require_time(job)
                    try:
                        service.submit(job, self._program(job.indices), self._sweep(job))
                        running.append(self.waiting.popleft())
                    except ServiceError as error:
                        if error.code == 400:
                            self._settle(self.waiting.popleft(), failure(job, f"was {error}"))
                        elif error.code == 429 and running:
                            # The quota may be on jobs in the queue, so ours are left to finish first.
                            window = len(running)
                        else:
                            raise
                before = len(running)
                for job in list(running):
                    outcome = service.outcome(job, [self.circuits[index] for index in job.indices])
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

    def _settle(self, job: Ticket, outcome: Ending) -> None:
        outcome = self._kept("results", job.id, outcome)
        rest = self._count(job, outcome)
        if outcome["failure"] and not job.found_ended:
            self.failures.append(f"{self._name(job)} {outcome['failure']}")
        elif rest and job.top_ups == TOP_UPS and not job.was_there:
            self.failures.append(f"{self._name(job)} came back short, as did the {TOP_UPS} jobs that it follows")
        elif rest:
            self._plan(job.id, rest, job.top_ups + (not job.was_there))

    def _count(self, job: Ticket, outcome: Ending) -> dict[int, int]:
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

    def _name(self, job: Ticket) -> str:
        return f"Job {job.id} (program {job.program_id}) on {self.processor.id}"

    def _require_time(self, job: Ticket) -> None:
        if time.monotonic() >= self.deadline:
            raise TimeoutError(f"{self._name(job)} did not finish within the timeout. Sent jobs go on. {_RESUME}")


def not_stored(label: str) -> InputError:
    return InputError(
        f"There is no engine, and the store lacks shots of this call under the label {label!r}. "
        "Give an engine to finish the run, or repeat the earlier call's arguments exactly."
    )


def _validate(sent: Any, index: int, processor: Processor) -> None:
    """The service checks a circuit only once it has waited its turn."""
    circuit = shape_of(sent)
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise InputError(f"Circuit {index} must be a cirq.Circuit, not {checks.brief(circuit)}.")
    moments = [moment for moment, _, _ in circuit.findall_operations_with_gate_type(cirq.MeasurementGate)]
    if moments != [len(circuit) - 1]:
        raise InputError(f"Circuit {index} must have exactly one measurement, in its last moment.")
    if not isinstance(sent, Point) and cirq.is_parameterized(circuit):
        raise InputError(f"Circuit {index} has free symbols. Substitute values for them first.")
    try:
        processor.device.validate_circuit(circuit)
    except ValueError as error:
        raise InputError(f"Circuit {index} cannot run on {processor.id}: {error}") from None


def _result(sent: Sent, counts: dict[str, int], seed: np.random.SeedSequence) -> cirq.Result:
    strings = sorted(counts)
    rows = np.frombuffer("".join(strings).encode(), np.int8).reshape(len(strings), -1) - np.int8(ord("0"))
    # Shuffled, so that any slice of the shots is a fair sample.
    order = np.random.default_rng(seed).permutation(np.repeat(np.arange(len(strings)), [counts[s] for s in strings]))
    return cirq.ResultDict(params=cirq.ParamResolver(), records={key_of(sent): rows[order, np.newaxis]})
