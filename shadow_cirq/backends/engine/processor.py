"""The description of a processor: its qubits, gates, calibration and configuration."""

import dataclasses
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


def describe_processor(
    engine: Any,
    processor_id: str,
    *,
    store: JobStore | None,
    label: str,
    device_config_name: str = "",
    run_name: str = "",
    snapshot_id: str = "",
) -> Processor:
    """A store pins the first answer, so that a label's calls share one configuration after a recalibration."""
    asked = {"device_config_name": device_config_name, "run_name": run_name, "snapshot_id": snapshot_id}
    for what, value in {"processor_id": processor_id, "label": label, **asked}.items():
        require_text(value, what)
    if run_name and snapshot_id:
        raise InputError("Give run_name or snapshot_id, not both.")
    simulated = is_simulated(engine)
    name = digest(processor_id, label, asked)[:32]
    record = store.read("processors", name) if store else None
    if record is None:
        if engine is None:
            where = f"{store.path} has no" if store else "there is no store with a"
            raise InputError(
                f"There is no engine, and {where} description of {processor_id!r} under the label {label!r}. "
                "Give an engine, or the store, label and configuration of the earlier run."
            )
        processor = (_virtual if simulated else _real)(engine, processor_id, **asked)
        if store is None:
            return processor
        record = store.keep("processors", name, {"label": label, "simulated": simulated, **_encoded(processor)})
    assert store is not None
    with store.reading("processors", name):
        processor, source = _decoded(record), {key: record[key] for key in ("label", "simulated")}
    require_same_source(source, engine)
    return processor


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
    return Processor(processor_id, found.get_device(), found.get_current_calibration(), **asked)


def _real(engine: Any, processor_id: str, device_config_name: str, run_name: str, snapshot_id: str) -> Processor:
    try:
        connection = Connection(engine)
        context = cirq_google.engine.engine.EngineContext(client=connection.client, enable_streaming=False)
        found = cirq_google.Engine(connection.project, context=context).get_processor(processor_id)
        specification = connection.request(found.get_device_specification)
        config = _config(connection, found, device_config_name, run_name, snapshot_id)
        if config is not None:
            # A run such as "current" moves on to newer snapshots, so the snapshot is the better name.
            snapshot_id = config.snapshot_id or snapshot_id
            run_name = "" if snapshot_id else config.run_name
            name = config.config_name if snapshot_id or run_name else ""
            calibration = config.calibration or connection.request(found.get_current_calibration)
            return Processor(processor_id, config.effective_device, calibration or None, name, run_name, snapshot_id)
        if bool(device_config_name) != bool(run_name or snapshot_id):
            raise InputError(
                f"{processor_id!r} has no such configuration. Give device_config_name together with run_name or "
                "snapshot_id, or leave out all three."
            )
        if specification is None:
            raise InputError(f"{processor_id!r} does not describe its qubits and gates. Choose another processor.")
        device = cirq_google.GridDevice.from_proto(specification)
        calibration = connection.request(found.get_current_calibration)
        return Processor(processor_id, device, calibration or None, device_config_name, run_name, snapshot_id)
    except ServiceError as error:
        message = f"Cannot look up the processor {processor_id!r} in the project {engine.project_id!r}: {error}."
        if error.code in (400, 401, 403, 404):
            raise InputError(f"{message} engine.list_processors() shows the ones you can use.") from None
        raise ServiceError(message, error.code) from None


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
