"""The calls that a store holds under one label. docs/job-store.md describes their files."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import cirq_google
from cirq_google.api import v2

from shadow_cirq.backends.device import Entry, Ledger, PastPlan
from shadow_cirq.backends.engine.plans import shots_of, stored_jobs, stored_shots
from shadow_cirq.backends.engine.processor import Snapshots, parsed
from shadow_cirq.backends.engine.store import JobStore
from shadow_cirq.backends.templates import Sent, measurement_of
from shadow_cirq.support.files import digest

_T = TypeVar("_T")


class StoreLedger(Ledger):
    """`options` are those of the backend that decide which circuits are sent, and where.

    `former_options` are those under which format 2 kept the same calls, if it could make them.
    """

    def __init__(
        self,
        store: JobStore,
        snapshots: Snapshots,
        label: str,
        options: dict[str, Any],
        former_options: dict[str, Any] | None,
    ) -> None:
        self._store, self._snapshots, self._label = store, snapshots, label
        self._choices = [{"label": label, "processor": snapshots.id, **o} for o in (former_options, options) if o]
        # Records never change, and each point of a sweep looks at those of all the others.
        self._seen: dict[tuple[str, str], dict[str, Any]] = {}
        self._entries: dict[str, Entry] = {}
        self._shots: dict[str, dict[int, int]] = {}

    def entries(self, outline: str) -> list[Entry]:
        records = (found for each in self._choices for found in self._records("calls", _group(each, outline)))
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

    def keep(self, outline: str, entry: Entry, is_former: bool) -> Entry:
        options = self._choices[0 if is_former else -1]
        name = _group(options, outline) + digest(entry.problem, entry.shots)[:32]
        return self._entry(name, self._store.keep("calls", name, {"options": options, **entry._asdict()}))

    def stored_shots(self, plan: str) -> int:
        return stored_shots(self._store, plan)

    def has_plan(self, plan: str) -> bool:
        return self._store.read("plans", plan) is not None

    def plans(self) -> list[PastPlan]:
        records = list(self._records("plans", "call-"))
        named = {record.get("plan") for _, record in self._records("calls", "")}
        processors = [(name, self._snapshots[name].target) for name in self._snapshots.stored()] if records else []
        found = []
        for name, plan in records:
            with self._store.reading("plans", name):
                ours = [each for each, target in processors if plan["processor"] == target]
                ours *= plan["label"] == self._label
            for shots in sorted(set(self._shots_of(name).values())) if ours else []:
                found += [PastPlan(name, plan.get("format", 1), each, shots, name in named) for each in ours]
        return found

    def resembles(self, plan: PastPlan, sent: Sequence[Sent]) -> bool:
        if self._shots_of(plan.name) != dict.fromkeys(range(len(sent)), plan.shots):
            return False
        return all(len(measurement_of(sent[index]).qubits) == width for index, width in self._widths_of(plan.name))

    def _entry(self, name: str, record: dict[str, Any]) -> Entry:
        with self._store.reading("calls", name):
            entry = Entry(**{field: record[field] for field in Entry._fields if field in record})
            if type(entry.shots) is not int or not all(isinstance(part, str) for part in entry[2:]):
                raise TypeError("its shots, plan, content or processor")
            if not name.endswith(digest(entry.problem, entry.shots)[:32]):
                raise ValueError("it is named after another call")
        self._entries[name] = entry
        return entry

    def _records(self, kind: str, prefix: str) -> Iterator[tuple[str, dict[str, Any]]]:
        for name in self._store.names(kind, prefix):
            if (kind, name) not in self._seen:
                self._seen[kind, name] = self._store.require(kind, name)
            yield name, self._seen[kind, name]

    def _shots_of(self, plan: str) -> dict[int, int]:
        if plan not in self._shots:
            self._shots[plan] = shots_of(stored_jobs(self._store, plan, self._seen["plans", plan]))
        return self._shots[plan]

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


def _group(options: dict[str, Any], outline: str) -> str:
    return digest(options, outline)[:32] + "-"
