"""Which call stands for an experiment on a device: one from the store, one of format 1, or a new one."""

import contextlib
import dataclasses
import functools
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from shadow_cirq.backends.device import DeviceBackend, DryRun, Entry, Ledger
from shadow_cirq.experiment import call_file
from shadow_cirq.experiment.device_call import DeviceCall
from shadow_cirq.experiment.hardware import DeviceEstimation
from shadow_cirq.experiment.identity import are_alike, outline_of
from shadow_cirq.experiment.resources import Resources
from shadow_cirq.results.result import Result
from shadow_cirq.support import InputError, LimitError
from shadow_cirq.support.policy import EDITION, FIRST_EDITION

_LOOKS_PAID_FOR = (
    "Under this label the store holds a call with as many circuits, measured bits and shots, but other gates, and it "
    "does not say for which experiment. It may be this one, compiled on another processor or with other libraries, so "
    "nothing was sent. To use its shots, repeat the call once where it first ran; it then opens anywhere. "
    "For new shots, take a new label."
)


class _Choice(NamedTuple):
    """A call as it is stored, or else as it is compiled, and with a store and shots the name of its plan of jobs."""

    call: DeviceCall
    source: Entry | DeviceEstimation
    plan: str = ""
    looks_paid_for: bool = False


@dataclasses.dataclass
class DeviceSession:
    """One experiment on one device.

    `compiled` gives its estimation in an edition, the same one each time, and `tabled` an estimation's call.
    """

    device: DeviceBackend
    times: Sequence[float]
    names: Sequence[str]
    describe: Callable[[], dict[str, Any]]
    compiled: Callable[[int], DeviceEstimation]
    tabled: Callable[[DeviceEstimation], DeviceCall]
    _stored: dict[str, call_file.StoredCall] = dataclasses.field(default_factory=dict)

    def call(self) -> DeviceCall:
        return self._choice(None).call

    def resources(self) -> Resources:
        source = self._source(None)
        return self._read(source).resources if isinstance(source, Entry) else Resources(source)

    def dry_run(self, shots: int) -> DryRun:
        return self._dry_run(self._choice(shots), shots)

    def run(self, shots: int, seed: Any) -> tuple[Result, DeviceCall, dict[str, Any]]:
        """The result, the call that gave it, and facts for its provenance."""
        choice = self._choice(shots)
        if problems := self._dry_run(choice, shots).problems:
            raise LimitError(" ".join(problems))
        if choice.plan:
            self.device._admit(choice.plan)
            choice = self._kept(choice, shots)
        result = choice.call.result(self.device._submit(choice.call.circuits, shots, seed, choice.plan))
        facts = {"compiled_with": self._read(choice.source).versions} if isinstance(choice.source, Entry) else {}
        return result, choice.call, facts

    @functools.cached_property
    def _problem(self) -> dict[str, Any] | None:
        try:
            return self.describe()
        except InputError as error:
            warnings.warn(
                "The store cannot describe this experiment, so it finds its shots only by compiling the same circuits. "
                f"On another processor they may differ, and be paid for again. {error}",
                stacklevel=2,
            )
            return None

    @property
    def _ledger(self) -> Ledger:
        assert self.device._ledger is not None
        return self.device._ledger

    def _source(self, shots: int | None) -> Entry | DeviceEstimation:
        """Without `shots`, a call with any number of them will do."""
        if self.device._ledger is None:
            return self.compiled(EDITION)
        entries = self._entries()
        if same := [entry for entry in entries if shots in (entry.shots, None)]:
            return same[0]
        counts = [count for count in self._ledger.first_format_shots() if shots in (count, None)]
        # With no description to go by, the circuits must stay the same from release to release.
        first = self._first_edition if counts or self._problem is None else None
        if first is not None and (self._problem is None or any(self._was_planned(first, count) for count in counts)):
            return first
        return entries[0] if entries else self.compiled(EDITION)

    def _entries(self) -> list[Entry]:
        if (problem := self._problem) is None:
            return []
        entries = [entry for entry in self._ledger.entries(outline_of(problem)) if are_alike(entry.problem, problem)]
        return sorted(entries, key=lambda entry: entry.problem != problem)

    @functools.cached_property
    def _first_edition(self) -> DeviceEstimation | None:
        """None if that edition refuses the experiment, and so never ran it."""
        with contextlib.suppress(InputError):
            self.tabled(estimation := self.compiled(FIRST_EDITION))
            return estimation
        return None

    def _was_planned(self, estimation: DeviceEstimation, shots: int) -> bool:
        return self._ledger.has_plan(self._ledger.plan_name(self.tabled(estimation).circuits, shots))

    def _choice(self, shots: int | None) -> _Choice:
        source = self._source(shots)
        call = self._read(source).call if isinstance(source, Entry) else self.tabled(source)
        if shots is None or self.device._ledger is None or not call.runs:
            return _Choice(call, source)
        if isinstance(source, Entry) and source.shots == shots:
            return _Choice(call, source, source.plan)
        ledger = self._ledger
        if ledger.has_plan(plan := ledger.plan_name(call.circuits, shots)):
            return _Choice(call, source, plan)
        # A call of format 1 has the shape that the first edition gives, whatever today's would be.
        first = self._first_edition if shots in ledger.first_format_shots() else None
        shaped = call if first is None else self.tabled(first)
        return _Choice(call, source, plan, ledger.resembles_unnamed(shaped.circuits, shots))

    def _dry_run(self, choice: _Choice, shots: int) -> DryRun:
        planned = self.device._dry_run(choice.call.runs, shots)
        stored = self._ledger.stored_shots(choice.plan) if choice.plan else 0
        # The limits guard against spending, and a finished call spends nothing.
        problems = () if stored == planned.shots else planned.problems + (_LOOKS_PAID_FOR,) * choice.looks_paid_for
        return dataclasses.replace(planned, problems=problems, stored_shots=stored)

    def _kept(self, choice: _Choice, shots: int) -> _Choice:
        """The call as the store holds it from now on, which is another run's if that came first."""
        source = choice.source
        if isinstance(source, Entry) and source.shots == shots:
            return choice
        try:
            if isinstance(source, Entry):
                content = source.content
            else:
                content = self._ledger.keep_content(call_file.to_json(choice.call, Resources(source)))
            problem = self._problem or {"content": content}
            entry = self._ledger.keep(outline_of(problem), Entry(problem, shots, choice.plan, content))
        except InputError as error:
            # An archive that cannot be written to can still be analysed.
            is_finished = self._ledger.stored_shots(choice.plan) == shots * len(choice.call.circuits)
            if not is_finished or not isinstance(error.__context__, OSError):
                raise
            return choice
        return _Choice(self._read(entry).call, entry, entry.plan)

    def _read(self, entry: Entry) -> call_file.StoredCall:
        if entry.content not in self._stored:
            read = functools.partial(call_file.from_json, times=self.times, names=self.names)
            self._stored[entry.content] = self._ledger.content(entry, read)
        return self._stored[entry.content]
