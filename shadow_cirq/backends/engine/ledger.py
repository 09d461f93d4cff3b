"""The calls that a store holds under one label. docs/job-store.md describes their files."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import cirq
import cirq_google
from cirq_google.api import v2

from shadow_cirq.backends.device import Entry, Ledger
from shadow_cirq.backends.engine.batches import serialized
from shadow_cirq.backends.engine.jobs import measurement_of
from shadow_cirq.backends.engine.plans import plan_name, shots_of, stored_jobs, stored_shots
from shadow_cirq.backends.engine.processor import Processor, parsed
from shadow_cirq.backends.engine.store import JobStore
from shadow_cirq.support.files import digest

_T = TypeVar("_T")


class StoreLedger(Ledger):
    """`options` are those of the backend that decide which circuits are sent, and where."""

    def __init__(self, store: JobStore, processor: Processor, label: str, options: dict[str, Any]) -> None:
        self._store, self._processor, self._label = store, processor, label
        self._options = {"label": label, "processor": processor.id, **options}
        # Records never change, and each point of a sweep looks at those of all the others.
        self._seen: dict[tuple[str, str], dict[str, Any]] = {}
        self._entries: dict[str, Entry] = {}

    def entries(self, outline: str) -> list[Entry]:
        records = self._records("calls", self._group(outline))
        return [self._entries.get(name) or self._entry(name, record) for name, record in records]

    def content(self, entry: Entry, read: Callable[[dict[str, Any]], _T]) -> _T:
        record = self._store.require("contents", entry.content)
        with self._store.reading("contents", entry.content):
            if digest({key: part for key, part in record.items() if key != "versions"})[:32] != entry.content:
                raise ValueError("it is not what its name is the hash of")
            return read(record)

    def keep_content(self, content: dict[str, Any]) -> str:
        name = digest(content)[:32]
        self._store.keep("contents", name, content)
        return name

    def keep(self, outline: str, entry: Entry) -> Entry:
        name = self._group(outline) + digest(entry.problem, entry.shots)[:32]
        return self._entry(name, self._store.keep("calls", name, {"options": self._options, **entry._asdict()}))

    def plan_name(self, circuits: Sequence[cirq.Circuit], shots: int) -> str:
        codes = [serialized(circuit, index) for index, circuit in enumerate(circuits)]
        return plan_name(self._label, self._processor, codes, [shots] * len(circuits))

    def stored_shots(self, plan: str) -> int:
        return stored_shots(self._store, plan)

    def has_plan(self, plan: str) -> bool:
        return self._store.read("plans", plan) is not None

    def first_format_shots(self) -> list[int]:
        old = (name for name, plan in self._plans() if "format" not in plan)
        return sorted({shots for name in old for shots in self._shots_of(name).values()})

    def resembles_unnamed(self, circuits: Sequence[cirq.Circuit], shots: int) -> bool:
        named = {record.get("plan") for _, record in self._records("calls", "")}
        wanted = dict.fromkeys(range(len(circuits)), shots)
        alike = (name for name, _ in self._plans() if name not in named and self._shots_of(name) == wanted)
        widths = [len(measurement_of(circuit).qubits) for circuit in circuits]
        return any(all(widths[index] == width for index, width in self._widths_of(name)) for name in alike)

    def _group(self, outline: str) -> str:
        return digest(self._options, outline)[:32] + "-"

    def _entry(self, name: str, record: dict[str, Any]) -> Entry:
        with self._store.reading("calls", name):
            entry = Entry(*(record[field] for field in Entry._fields))
            if type(entry.shots) is not int or not isinstance(entry.plan, str) or not isinstance(entry.content, str):
                raise TypeError("its shots, plan or content")
            if not name.endswith(digest(entry.problem, entry.shots)[:32]):
                raise ValueError("it is named after another call")
        self._entries[name] = entry
        return entry

    def _records(self, kind: str, prefix: str) -> Iterator[tuple[str, dict[str, Any]]]:
        for name in self._store.names(kind, prefix):
            if (kind, name) not in self._seen:
                self._seen[kind, name] = self._store.require(kind, name)
            yield name, self._seen[kind, name]

    def _plans(self) -> Iterator[tuple[str, dict[str, Any]]]:
        for name, plan in self._records("plans", "call-"):
            with self._store.reading("plans", name):
                is_ours = plan["label"] == self._label and plan["processor"] == self._processor.target
            if is_ours:
                yield name, plan

    def _shots_of(self, plan: str) -> dict[int, int]:
        return shots_of(stored_jobs(self._store, plan, self._seen["plans", plan]))

    def _widths_of(self, plan: str) -> Iterator[tuple[int, int]]:
        """The bits that each circuit measures, as far as its program is still there."""
        for job in stored_jobs(self._store, plan, self._seen["plans", plan]):
            if (record := self._store.read("programs", job.program_id)) is None:
                continue
            with self._store.reading("programs", job.program_id):
                program = parsed(record["program"], v2.program_pb2.Program())
                serializer = cirq_google.CIRCUIT_SERIALIZER
                if program.keyed_circuits:
                    circuits = [circuit for *_, circuit in serializer.deserialize_multi_program(program)]
                else:
                    circuits = [serializer.deserialize(program)]
                yield from zip(job.indices, [len(measurement_of(circuit).qubits) for circuit in circuits])
