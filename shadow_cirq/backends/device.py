"""What the experiment layer sees of a backend that compiles and mitigates. It imports no client library."""

import abc
import dataclasses
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, TypeVar

import cirq
import numpy as np

from shadow_cirq.backends.outcomes import Outcomes
from shadow_cirq.backends.templates import Sent
from shadow_cirq.circuits.readout import OverlapTest

_T = TypeVar("_T")


class DeviceRun:
    """One measured circuit, compiled.

    For each word of the bits that it measures, `values` has the outcome and `valid` whether it can occur without noise.
    """

    values: np.ndarray
    valid: np.ndarray
    qubits: int
    two_qubit: int
    seconds: float
    signal: float
    twirls: int
    classical_steps: tuple[str, ...] = ()


class Sizes(NamedTuple):
    """Of all that a call sends. The first fields are those of a `DryRun`.

    `all_gates` is the two-qubit gates in one shot of every circuit. A standard error is at most `inflation` times that
    of `twirls` circuits without noise.
    """

    circuits: int
    qubits: int
    two_qubit: int
    duration: float
    signal: float
    patches: int
    all_gates: int
    twirls: int
    inflation: float

    def error(self, unmitigated: Callable[[int], float], shots: int) -> float:
        return self.inflation * unmitigated(shots * max(self.twirls, 1))


class Dispatch(abc.ABC):
    """The circuits that are sent for a call's runs, and how their results are read."""

    @property
    @abc.abstractmethod
    def sizes(self) -> Sizes: ...

    @property
    @abc.abstractmethod
    def sent(self) -> Sequence[Sent]: ...

    @abc.abstractmethod
    def outcomes(self, results: Sequence[cirq.Result]) -> list[Outcomes]:
        """For each run, from one result for each circuit that was sent."""


@dataclasses.dataclass(frozen=True)
class DryRun:
    """What a run would send. The gates and duration are those of the largest circuit, and the signal the weakest.

    Attributes:
        circuits: Circuits of the whole chip. Each point of a sweep counts as one.
        qubits: Those of one patch.
        two_qubit: Native two-qubit gates on one patch, after routing and before the noise is amplified.
        duration: Seconds of gates before the measurement, with the noise amplified if there is mitigation.
        shots: Repetitions of the whole chip, over all circuits.
        jobs: How many Engine jobs they are split into; 0 if the run would be refused.
        run_time: Rough seconds on the processor, without queueing.
        signal: The fraction of the signal expected to survive the noise.
        problems: Why `run` would refuse, if it would.
        stored_shots: How many of `shots` the store holds already, and would not be sent again.
        patches: The most circuits that run side by side.
        assumptions: Where typical values stand in for what the calibration lacks.
    """

    circuits: int
    qubits: int
    two_qubit: int
    duration: float
    shots: int
    jobs: int
    run_time: float
    signal: float
    problems: tuple[str, ...]
    stored_shots: int = 0
    patches: int = 1
    assumptions: tuple[str, ...] = ()


class Target(abc.ABC):
    """One snapshot of a processor, with the choices of one edition. `name` is that of its description in the store."""

    name: str
    edition: int

    @abc.abstractmethod
    def _routed_gates(self, test: OverlapTest) -> int: ...

    @abc.abstractmethod
    def _refused_unrouted(self, test: OverlapTest) -> Sizes | None:
        """If its circuit would be slow to route, and even less than it would be refused, the sizes of that."""

    @abc.abstractmethod
    def _prepare(self, tests: Sequence[OverlapTest], number: int) -> DeviceRun:
        """The run for circuit `number`, which all the tests share."""

    @abc.abstractmethod
    def dispatch(self, runs: Sequence[DeviceRun], draw: str = "") -> Dispatch:
        """`draw` seeds the twirls. It has no bearing on the sizes, or on how results are read."""

    @abc.abstractmethod
    def refusals(self, sizes: Sizes) -> tuple[str, ...]: ...

    @abc.abstractmethod
    def dry_run(self, dispatch: Dispatch, shots: int, refusals: tuple[str, ...]) -> DryRun: ...

    @abc.abstractmethod
    def refused_dry_run(self, sizes: Sizes, shots: int) -> DryRun:
        """From the sizes of one circuit that it refuses."""

    @abc.abstractmethod
    def plan_name(self, sent: Sequence[Sent], shots: int) -> str: ...

    @property
    @abc.abstractmethod
    def facts(self) -> dict[str, Any]:
        """For a result's provenance."""


class Entry(NamedTuple):
    """A stored call: what was asked, and the names of its plan of jobs, its circuits and their analysis, and its
    processor. A call of format 2 names no processor, and has the label's first."""

    problem: dict[str, Any]
    shots: int
    plan: str
    content: str
    processor: str = ""


class PastPlan(NamedTuple):
    """A call's plan of jobs, with the name of its processor and the shots of each circuit."""

    name: str
    format: int
    processor: str
    shots: int
    has_entry: bool


class Ledger(abc.ABC):
    """The calls that a store holds for one label, processor and set of options."""

    @abc.abstractmethod
    def entries(self, outline: str) -> list[Entry]:
        """Those that were kept under this outline of their problem, the oldest format first."""

    @abc.abstractmethod
    def keep(self, outline: str, entry: Entry, is_former: bool) -> Entry:
        """Saves the entry unless its problem and shots have one, and returns the one that is stored.

        A call that `is_former` has circuits as up to format 2, and goes under the options that it had then.
        """

    @abc.abstractmethod
    def content(self, entry: Entry, read: Callable[[dict[str, Any]], _T]) -> _T:
        """If `read` fails, the file is reported as damaged."""

    @abc.abstractmethod
    def keep_content(self, content: dict[str, Any]) -> str: ...

    @abc.abstractmethod
    def plans(self) -> list[PastPlan]: ...

    @abc.abstractmethod
    def has_plan(self, plan: str) -> bool: ...

    @abc.abstractmethod
    def stored_shots(self, plan: str) -> int: ...

    @abc.abstractmethod
    def resembles(self, plan: PastPlan, sent: Sequence[Sent]) -> bool:
        """Whether the plan has as many circuits and measured bits."""


class Attempt(NamedTuple):
    """A call that is not in a store. `draw` seeds its twirls, and `key` finds it again if it is interrupted."""

    key: str
    draw: str


class DeviceBackend(abc.ABC):
    @property
    @abc.abstractmethod
    def _ledger(self) -> Ledger | None:
        """None if there is no store."""

    @abc.abstractmethod
    def _one_call(self) -> AbstractContextManager[None]:
        """Within it the processor is looked up once at most, and all waiting shares one timeout."""

    @abc.abstractmethod
    def _target(self, edition: int, name: str | None = None) -> Target:
        """The processor as the store describes it under `name`, or else as it is now."""

    @abc.abstractmethod
    def _interrupted_on(self) -> list[Target]:
        """Where calls without a store were left unfinished."""

    @abc.abstractmethod
    def _attempt(self, target: Target, runs: Sequence[DeviceRun], shots: int | None, seed: int | None) -> Attempt: ...

    @abc.abstractmethod
    def _is_interrupted(self, attempt: Attempt) -> bool: ...

    @abc.abstractmethod
    def _admit(self, target: Target, plan: str) -> None:
        """Refuses a call that this backend could not finish, before the store takes note of it."""

    @abc.abstractmethod
    def _submit(
        self, target: Target, sent: Sequence[Sent], shots: int, seed: int | None, call: str | Attempt
    ) -> list[cirq.Result]:
        """Only a virtual machine can use `seed`. With a store, `call` is the name of the plan of jobs."""
