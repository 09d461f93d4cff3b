"""What the experiment layer sees of a backend that compiles and mitigates. It imports no client library."""

import abc
import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import cirq

from shadow_cirq.backends.decoding import Decoder
from shadow_cirq.circuits.readout import OverlapTest

_T = TypeVar("_T")


class DeviceRun:
    """The device circuits that stand for one measured circuit, which share their qubits and two-qubit gates."""

    circuits: list[cirq.Circuit]
    decoder: Decoder
    qubits: int
    two_qubit: int
    seconds: float
    signal: float
    twirls: int
    classical_steps: tuple[str, ...] = ()


@dataclasses.dataclass(frozen=True)
class DryRun:
    """What a run would send. The gates and duration are those of the largest circuit, and the signal the weakest.

    Attributes:
        circuits: All of them, twirls and references included.
        two_qubit: Native two-qubit gates, after routing.
        duration: Seconds of gates before the measurement.
        shots: Over all circuits.
        jobs: How many Engine jobs they are split into.
        run_time: Rough seconds on the processor, without queueing.
        signal: The fraction of the signal expected to survive the noise.
        problems: Why `run` would refuse, if it would.
        stored_shots: How many of `shots` the store holds already, and would not be sent again.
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


class Entry(NamedTuple):
    """A stored call: what was asked, and the names of its plan of jobs and of its circuits and their analysis."""

    problem: dict[str, Any]
    shots: int
    plan: str
    content: str


class Ledger(abc.ABC):
    """The calls that a store holds for one label, processor and set of options."""

    @abc.abstractmethod
    def entries(self, outline: str) -> list[Entry]:
        """Those that were kept under this outline of their problem."""

    @abc.abstractmethod
    def keep(self, outline: str, entry: Entry) -> Entry:
        """Saves the entry unless its problem and shots have one, and returns the one that is stored."""

    @abc.abstractmethod
    def content(self, entry: Entry, read: Callable[[dict[str, Any]], _T]) -> _T:
        """If `read` fails, the file is reported as damaged."""

    @abc.abstractmethod
    def keep_content(self, content: dict[str, Any]) -> str: ...

    @abc.abstractmethod
    def plan_name(self, circuits: Sequence[cirq.Circuit], shots: int) -> str: ...

    @abc.abstractmethod
    def has_plan(self, plan: str) -> bool: ...

    @abc.abstractmethod
    def stored_shots(self, plan: str) -> int: ...

    @abc.abstractmethod
    def first_format_shots(self) -> list[int]:
        """The shots for each circuit that calls of format 1 took."""

    @abc.abstractmethod
    def resembles_unnamed(self, circuits: Sequence[cirq.Circuit], shots: int) -> bool:
        """Whether a plan that no entry names has as many circuits, measured bits and shots."""


class DeviceBackend(abc.ABC):
    @property
    @abc.abstractmethod
    def _ledger(self) -> Ledger | None:
        """None if there is no store."""

    @abc.abstractmethod
    def _routed_gates(self, test: OverlapTest) -> int: ...

    @abc.abstractmethod
    def _prepare(self, tests: Sequence[OverlapTest], number: int) -> DeviceRun:
        """The run for circuit `number`, which all the tests share."""

    @abc.abstractmethod
    def _dry_run(self, runs: Sequence[DeviceRun], shots: int) -> DryRun: ...

    @abc.abstractmethod
    def _admit(self, plan: str) -> None:
        """Refuses a call that this backend could not finish, before the store takes note of it."""

    @abc.abstractmethod
    def _submit(self, circuits: Sequence[cirq.Circuit], shots: int, seed: Any, plan: str) -> list[cirq.Result]:
        """Only a virtual machine can use `seed`. `plan` is the name of the jobs in the store, if there is one."""
