"""Which call stands for an experiment on a device: one from the store, one that only its jobs show, or a new one."""

import contextlib
import dataclasses
import functools
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from shadow_cirq.backends.decoding import OneByOne
from shadow_cirq.backends.device import Attempt, DeviceBackend, Dispatch, DryRun, Entry, Ledger, PastPlan, Target
from shadow_cirq.circuits.readout import measurement_key
from shadow_cirq.experiment import call_file
from shadow_cirq.experiment.device_call import DeviceCall, require_one_each
from shadow_cirq.experiment.foreign_results import has_key
from shadow_cirq.experiment.hardware import DeviceEstimation
from shadow_cirq.experiment.identity import are_alike, outline_of
from shadow_cirq.experiment.resources import Resources
from shadow_cirq.results.result import Result
from shadow_cirq.support import InputError, LimitError, checks
from shadow_cirq.support.policy import FIRST_EDITION

_LOOKS_PAID_FOR = (
    "Under this label the store holds a call with as many circuits, measured bits and shots, but other gates, and it "
    "does not say for which experiment. It may be this one, compiled on another processor or with other libraries, so "
    "nothing was sent. To use its shots, repeat the call once where it first ran; it then opens anywhere. "
    "For new shots, take a new label."
)


class _Choice(NamedTuple):
    """A call as it is stored, or else as it is compiled, and where it runs. With a store, `plan` names its jobs."""

    call: DeviceCall
    source: Entry | DeviceEstimation
    target: Target
    attempt: Attempt | None = None
    plan: str = ""
    looks_paid_for: bool = False


@dataclasses.dataclass
class DeviceSession:
    """One experiment on one device.

    `compiled` gives its estimation for a target, the same one each time, and `tabled` an estimation's call.
    `previews` gives estimations of its deepest parts, which are quicker to make.
    """

    device: DeviceBackend
    edition: int
    times: Sequence[float]
    names: Sequence[str]
    describe: Callable[[], dict[str, Any]]
    compiled: Callable[[DeviceBackend, Target], DeviceEstimation]
    tabled: Callable[[DeviceEstimation, Dispatch], DeviceCall]
    previews: Callable[[DeviceBackend, Target], Iterator[DeviceEstimation]]
    _stored: dict[str, call_file.StoredCall] = dataclasses.field(default_factory=dict)

    def call(self) -> DeviceCall:
        return self._choice(None, None).call

    def call_that_gave(self, results: Sequence[Any]) -> DeviceCall:
        """The circuits may have been exported by the first edition, whose keys tell."""
        choice = self._choice(None, None)
        if results and has_key(results[0], measurement_key(0, 0)) and not isinstance(choice.source, Entry):
            choice = self._fresh(self.device._target(FIRST_EDITION, choice.target.name), None, None)
        require_one_each(results, choice.call.dispatch.sizes.circuits)
        return choice.call

    def resources(self) -> Resources:
        call, source, *_ = self._choice(None, None)
        return self._read(source).resources if isinstance(source, Entry) else _counted(source, call)

    def dry_run(self, shots: int) -> DryRun:
        with self.device._one_call():
            return self._foreseen(shots) or self._dry_run(self._choice(shots, None), shots)

    def run(self, shots: int, seed: Any) -> tuple[Result, DeviceCall, dict[str, Any]]:
        """The result, the call that gave it, and facts for its provenance."""
        entropy: Any = None if seed is None else checks.seed_sequence(seed).entropy
        with self.device._one_call():
            return self._run(shots, entropy)

    def _run(self, shots: int, entropy: int | None) -> tuple[Result, DeviceCall, dict[str, Any]]:
        if refused := self._foreseen(shots):
            raise LimitError(" ".join(refused.problems))
        choice = self._choice(shots, entropy)
        if problems := self._dry_run(choice, shots).problems:
            raise LimitError(" ".join(problems))
        if choice.plan:
            self.device._admit(choice.target, choice.plan)
            choice = self._kept(choice, shots)
        call, source, target, attempt, plan, _ = choice
        result = call.result(self.device._submit(target, call.dispatch.sent, shots, entropy, plan or attempt or ""))
        facts = {"compiled_with": self._read(source).versions} if isinstance(source, Entry) else {}
        return result, call, facts | target.facts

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

    def _foreseen(self, shots: int) -> DryRun | None:
        """A refusal that needs little compiling. Only a call that cannot have begun is judged so."""
        if self.device._ledger is None:
            is_new = not self.device._interrupted_on()
        else:
            unknown = any(plan.format == 1 or not plan.has_entry for plan in self._ledger.plans())
            is_new = self._problem is not None and not unknown and not self._entries()
        if not is_new or self.edition == FIRST_EDITION:
            return None
        target = self.device._target(self.edition)
        sizes = next(filter(None, (part.foreseen_refusal() for part in self.previews(self.device, target))), None)
        sizes = sizes or self.compiled(self.device, target).foreseen_refusal()
        return sizes and target.refused_dry_run(sizes, shots)

    def _choice(self, shots: int | None, seed: int | None) -> _Choice:
        """Without `shots`, a call with any number of them will do. Only a call that has begun keeps its snapshot."""
        if self.device._ledger is None:
            begun = (self._if_accepted(target, shots, seed) for target in self.device._interrupted_on())
            resumed = (each for each in begun if each and each.attempt and self.device._is_interrupted(each.attempt))
            return next(resumed, None) or self._fresh(self.device._target(self.edition), shots, seed)
        entries = self._entries()
        if same := [entry for entry in entries if shots in (entry.shots, None)]:
            return self._resumed(same[0])
        plans = [plan for plan in self._ledger.plans() if shots in (plan.shots, None)]
        # With no description to go by, a call is known by its circuits alone.
        unknown = [plan for plan in plans if plan.format == 1 or not plan.has_entry or self._problem is None]
        looks_paid_for = False
        for past, choice in self._remade(unknown, seed):
            if self._ledger.has_plan(choice.plan):
                return choice
            looks_paid_for |= not past.has_entry and self._ledger.resembles(past, choice.call.dispatch.sent)
        if entries:
            choice = _Choice(self._read(entries[0]).call, entries[0], self.device._target(self.edition))
        else:
            # Those circuits must then stay the same from release to release.
            choice = self._fresh(self.device._target(self.edition if self._problem else FIRST_EDITION), shots, seed)
        if shots is None or not (sizes := choice.call.dispatch.sizes).circuits or choice.target.refusals(sizes):
            return choice
        plan = choice.target.plan_name(choice.call.dispatch.sent, shots)
        return choice._replace(plan=plan, looks_paid_for=looks_paid_for and not self._ledger.has_plan(plan))

    def _entries(self) -> list[Entry]:
        if (problem := self._problem) is None:
            return []
        entries = [entry for entry in self._ledger.entries(outline_of(problem)) if are_alike(entry.problem, problem)]
        return sorted(entries, key=lambda entry: entry.problem != problem)

    def _resumed(self, entry: Entry) -> _Choice:
        target = self.device._target(self.edition, entry.processor)
        return _Choice(self._read(entry).call, entry, target, plan=entry.plan)

    def _fresh(self, target: Target, shots: int | None, seed: int | None) -> _Choice:
        estimation = self.compiled(self.device, target)
        attempt = self.device._attempt(target, estimation.runs, shots, seed)
        call = self.tabled(estimation, target.dispatch(estimation.runs, attempt.draw))
        return _Choice(call, estimation, target, attempt)

    def _if_accepted(self, target: Target, shots: int | None, seed: int | None) -> _Choice | None:
        """None if the experiment does not compile there, and so never ran there."""
        with contextlib.suppress(InputError):
            return self._fresh(target, shots, seed)
        return None

    def _remade(self, plans: Sequence[PastPlan], seed: int | None) -> Iterator[tuple[PastPlan, _Choice]]:
        """What this experiment would have sent in the place of each plan, on its snapshot and by its choices."""
        made: dict[tuple[Target, int], _Choice | None] = {}
        for past in plans:
            # Mitigation by rescaling alone, as up to format 2, is the first edition's.
            latest = self.edition if past.format > 2 and self._problem else FIRST_EDITION
            for edition in dict.fromkeys([FIRST_EDITION, latest]):
                target = self.device._target(edition, past.processor)
                if (target, past.shots) not in made:
                    if choice := self._if_accepted(target, past.shots, seed):
                        choice = choice._replace(plan=target.plan_name(choice.call.dispatch.sent, past.shots))
                    made[target, past.shots] = choice
                if choice := made[target, past.shots]:
                    yield past, choice

    def _dry_run(self, choice: _Choice, shots: int) -> DryRun:
        target, dispatch = choice.target, choice.call.dispatch
        stored = self._ledger.stored_shots(choice.plan) if choice.plan else 0
        # The limits guard against spending, and a finished call spends nothing.
        if stored == shots * dispatch.sizes.circuits:
            return dataclasses.replace(target.dry_run(dispatch, shots, ()), problems=(), stored_shots=stored)
        refusals = target.refusals(dispatch.sizes) + (_LOOKS_PAID_FOR,) * choice.looks_paid_for
        return dataclasses.replace(target.dry_run(dispatch, shots, refusals), stored_shots=stored)

    def _kept(self, choice: _Choice, shots: int) -> _Choice:
        """The call as the store holds it from now on, which is another run's if that came first."""
        call, source, target, _, plan, _ = choice
        if isinstance(source, Entry) and source.shots == shots:
            return choice
        try:
            if isinstance(source, Entry):
                content = source.content
            else:
                content = self._ledger.keep_content(call_file.to_json(call, _counted(source, call)))
            problem = self._problem or {"content": content}
            entry = Entry(problem, shots, plan, content, target.name)
            entry = self._ledger.keep(outline_of(problem), entry, isinstance(call.dispatch, OneByOne))
        except InputError as error:
            # An archive that cannot be written to can still be analysed.
            is_finished = self._ledger.stored_shots(plan) == shots * call.dispatch.sizes.circuits
            if not is_finished or not isinstance(error.__context__, OSError):
                raise
            return choice
        return self._resumed(entry)

    def _read(self, entry: Entry) -> call_file.StoredCall:
        if entry.content not in self._stored:
            read = functools.partial(call_file.from_json, times=self.times, names=self.names)
            self._stored[entry.content] = self._ledger.content(entry, read)
        return self._stored[entry.content]


def _counted(estimation: DeviceEstimation, call: DeviceCall) -> Resources:
    """A circuit of the whole chip counts once, however many patches it has."""
    counts, sizes = Resources(estimation), call.dispatch.sizes
    counts.circuits = sizes.circuits
    counts._each_shot = dataclasses.replace(counts._each_shot, shots=sizes.circuits, two_qubit=sizes.all_gates)
    return counts
