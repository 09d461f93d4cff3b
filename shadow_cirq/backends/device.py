"""What the experiment layer sees of a backend that compiles and mitigates. It imports no client library."""

import abc
import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import cirq

from shadow_cirq.circuits.readout import Reading

if TYPE_CHECKING:
    from shadow_cirq.backends.outcomes import Outcomes


class DeviceRun(abc.ABC):
    """The device circuits that stand for one job, which share their qubits and two-qubit gates."""

    circuits: list[cirq.Circuit]
    qubits: int
    two_qubit: int
    seconds: float
    signal: float
    twirls: int

    @abc.abstractmethod
    def outcomes(self, results: Sequence[cirq.Result], first: int) -> "Outcomes":
        """From one result for each circuit. `first` numbers them for messages."""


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


class DeviceBackend(abc.ABC):
    @abc.abstractmethod
    def _routed_gates(self, reading: Reading) -> int: ...

    @abc.abstractmethod
    def _prepare(self, readings: Sequence[Reading], number: int) -> DeviceRun:
        """The run for job `number`, which all the readings share."""

    @abc.abstractmethod
    def _dry_run(self, runs: Sequence[DeviceRun], shots: int) -> DryRun: ...

    @abc.abstractmethod
    def _submit(self, circuits: Sequence[cirq.Circuit], shots: int, seed: Any) -> list[cirq.Result]:
        """Only a virtual machine can use `seed`."""
