"""The description of a processor: its qubits, gates, calibration and configuration."""

import concurrent.futures
import dataclasses
import math
import threading
import time
from collections.abc import Callable
from typing import Any

import cirq_google
from cirq_google.api import v2
from google.protobuf import json_format

from shadow_cirq.backends.engine.connection import Connection, ServiceError
from shadow_cirq.backends.engine.store import JobStore
from shadow_cirq.support import InputError, checks
from shadow_cirq.support.files import digest


@dataclasses.dataclass(frozen=True)
class Processor:
    """One configuration of a chip, for placing qubits and for submitting. Empty names mean the default."""

    id: str
    device: cirq_google.GridDevice
    calibration: cirq_google.Calibration | None
    device_config_name: str
    run_name: str
    snapshot_id: str

    @property
    def target(self) -> list[str]:
        return [self.id, self.device_config_name, self.run_name, self.snapshot_id]

    @property
    def calibrated_at(self) -> int:
        return 0 if self.calibration is None else self.calibration.timestamp

    @property
    def version(self) -> str:
        return digest(self.target, self.calibrated_at)[:16]


class Snapshots:
    """The descriptions of a processor that a label's calls were made for. Each has a name in the store.

    The label's first is kept as soon as it is seen. Calls of formats 1 and 2 all belong to that one.
    """

    def __init__(
        self, engine: Any, processor_id: str, store: JobStore | None, label: str, **configuration: str
    ) -> None:
        self._asked = {"device_config_name": "", "run_name": "", "snapshot_id": ""} | configuration
        for what, value in {"processor_id": processor_id, "label": label, **self._asked}.items():
            require_text(value, what)
        if self._asked["run_name"] and self._asked["snapshot_id"]:
            raise InputError("Give run_name or snapshot_id, not both.")
        self._engine, self._store, self._label, self.id = engine, store, label, processor_id
        self._is_simulated = is_simulated(engine)
        self.first = digest(processor_id, label, self._asked)[:32]
        self._known: dict[str, Processor] = {}

    def __getitem__(self, name: str) -> Processor:
        return self._known[name]

    def stored(self) -> list[str]:
        return [name for name in (self._store.names("processors", self.first) if self._store else []) if self.has(name)]

    def has(self, name: str) -> bool:
        if name not in self._known and self._store and (record := self._store.read("processors", name)):
            with self._store.reading("processors", name):
                processor, source = _decoded(record), {key: record[key] for key in ("label", "simulated")}
            require_same_source(source, self._engine)
            self._known[name] = processor
        return name in self._known

    def current(self, deadline: float = math.inf) -> str:
        """Asks the service each time, since a snapshot is soon superseded. With no engine, the latest in the store."""
        stored = self.stored()
        if self._engine is None:
            if not stored:
                where = f"{self._store.path} has no" if self._store else "there is no store with a"
                raise InputError(
                    f"There is no engine, and {where} description of {self.id!r} under the label {self._label!r}. "
                    "Give an engine, or the store, label and configuration of the earlier run."
                )
            return max(stored, key=lambda name: self[name].calibrated_at)
        if self._is_simulated and self.has(self.first):
            return self.first
        if self._is_simulated:
            found = _virtual(self._engine, self.id, **self._asked)
        else:
            found = _in_time(lambda: _real(self._engine, self.id, deadline, **self._asked), deadline, self.id)
        if not self.has(self.first):
            self._keep(self.first, found)
        if self[self.first].version == found.version:
            return self.first
        if not self.has(name := f"{self.first}-{found.version}"):
            self._known[name] = found
        return name

    def keep(self, name: str) -> None:
        self._keep(name, self[name])

    def _keep(self, name: str, processor: Processor) -> None:
        if self._store is None:
            self._known[name] = processor
        elif self._store.read("processors", name) is None:
            source = {"label": self._label, "simulated": self._is_simulated}
            self._store.keep("processors", name, source | _encoded(processor))
        self.has(name)


def _in_time(look_up: Callable[[], Processor], deadline: float, processor_id: str) -> Processor:
    """The client gives each request a minute of its own, so it is left waiting in a thread. It only reads."""
    if deadline == math.inf:
        return look_up()
    answer: concurrent.futures.Future[Processor] = concurrent.futures.Future()

    def ask() -> None:
        try:
            answer.set_result(look_up())
        except Exception as error:
            answer.set_exception(error)

    threading.Thread(target=ask, daemon=True).start()
    try:
        return answer.result(max(deadline - time.monotonic(), 0))
    except (TimeoutError, ServiceError):
        if time.monotonic() < deadline:
            raise
    raise TimeoutError(f"Quantum Engine did not describe {processor_id!r} within the timeout. No job was sent.")


def require_text(value: Any, what: str) -> None:
    if not isinstance(value, str):
        raise InputError(f"{what} must be a string, not {checks.brief(value)}.")


def is_simulated(engine: Any) -> bool:
    if engine is not None and not isinstance(engine, cirq_google.engine.AbstractEngine):
        # Only the type is named: a credential passed here by mistake must not be printed.
        raise InputError(f"engine must be a cirq_google.Engine or a virtual engine, not a {type(engine).__name__}.")
    return engine is not None and not isinstance(engine, cirq_google.Engine)


def require_same_source(record: dict[str, Any], engine: Any) -> None:
    """A rehearsal has the same processor id as the chip, and its shots must never pass for the chip's."""
    if engine is not None and record["simulated"] != is_simulated(engine):
        source = "virtual" if record["simulated"] else "real"
        raise InputError(
            f"The store holds a run on a {source} engine under the label {record['label']!r}. "
            "Use another label or store for this engine."
        )


def _virtual(engine: Any, processor_id: str, **asked: str) -> Processor:
    known = [processor.processor_id for processor in engine.list_processors()]
    found = engine.get_processor(checks.one_of(processor_id, known, "The processor"))
    if hasattr(found, "get_current_calibration"):
        calibration = found.get_current_calibration()
    else:
        has_median = processor_id in cirq_google.engine.list_virtual_processors()
        calibration = cirq_google.engine.load_median_device_calibration(processor_id) if has_median else None
    return Processor(processor_id, found.get_device(), calibration, **asked)


def _real(
    engine: Any, processor_id: str, deadline: float, device_config_name: str, run_name: str, snapshot_id: str
) -> Processor:
    try:
        connection = Connection(engine, deadline)
        context = cirq_google.engine.engine.EngineContext(client=connection.client, enable_streaming=False)
        found = cirq_google.Engine(connection.project, context=context).get_processor(processor_id)
        specification = connection.request(found.get_device_specification)
        config = _config(connection, found, device_config_name, run_name, snapshot_id)
        if config is not None:
            # A run such as "current" moves on to newer snapshots, so the snapshot is the better name.
            snapshot_id = config.snapshot_id or snapshot_id
            run_name = "" if snapshot_id else config.run_name
            name = config.config_name if snapshot_id or run_name else ""
            calibration = config.calibration or _unversioned_calibration(connection, found)
            return Processor(processor_id, config.effective_device, calibration or None, name, run_name, snapshot_id)
        if bool(device_config_name) != bool(run_name or snapshot_id):
            raise InputError(
                f"{processor_id!r} has no such configuration. Give device_config_name together with run_name or "
                "snapshot_id, or leave out all three."
            )
        if specification is None:
            raise InputError(f"{processor_id!r} does not describe its qubits and gates. Choose another processor.")
        device = cirq_google.GridDevice.from_proto(specification)
        calibration = _unversioned_calibration(connection, found)
        return Processor(processor_id, device, calibration or None, device_config_name, run_name, snapshot_id)
    except ServiceError as error:
        message = f"Cannot look up the processor {processor_id!r} in the project {engine.project_id!r}: {error}."
        if error.code in (400, 401, 403, 404):
            raise InputError(f"{message} engine.list_processors() shows the ones you can use.") from None
        raise ServiceError(message, error.code) from None


def _unversioned_calibration(connection: Connection, found: Any) -> Any:
    """For a configuration that brings none. Later releases of Cirq cannot ask for it, nor need the service answer."""
    try:
        return connection.request(getattr(found, "get_current_calibration", lambda: None))
    except ServiceError as error:
        if error.code in (400, 403, 404, 501):
            return None
        raise


def _config(connection: Connection, found: Any, name: str, run_name: str, snapshot_id: str) -> Any:
    revision = cirq_google.Snapshot(snapshot_id) if snapshot_id else cirq_google.Run(run_name) if run_name else None
    try:
        return connection.request(lambda: found.get_config(revision, name))
    except ServiceError as error:
        # A processor that publishes no configurations can still be used.
        if error.code in (400, 403, 501):
            return None
        raise


def _encoded(processor: Processor) -> dict[str, Any]:
    calibration = None
    if processor.calibration is not None:
        metrics = processor.calibration.to_proto()
        metrics.timestamp_ms = processor.calibration.timestamp
        calibration = json_format.MessageToDict(metrics)
    device = json_format.MessageToDict(processor.device.to_proto())
    return {**vars(processor), "device": device, "calibration": calibration}


def parsed(data: Any, message: Any) -> Any:
    try:
        return json_format.ParseDict(data, message, ignore_unknown_fields=True)
    except json_format.ParseError as error:
        raise ValueError(str(error)) from None


def _decoded(record: dict[str, Any]) -> Processor:
    device, calibration = parsed(record["device"], v2.device_pb2.DeviceSpecification()), record["calibration"]
    if calibration is not None:
        calibration = cirq_google.Calibration(parsed(calibration, v2.metrics_pb2.MetricsSnapshot()))
    names = (record["device_config_name"], record["run_name"], record["snapshot_id"])
    return Processor(record["id"], cirq_google.GridDevice.from_proto(device), calibration, *names)
