"""A protocol on a device: the shallowest circuit for each overlap, sent with its mitigation."""

import dataclasses
import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import cirq

from shadow_cirq.backends.device import DeviceBackend, DeviceRun, DryRun
from shadow_cirq.backends.outcomes import Outcomes
from shadow_cirq.circuits.anchored import anchored_hadamard_test, anchored_swap_test
from shadow_cirq.circuits.assembly import Realiser
from shadow_cirq.circuits.methods import METHODS
from shadow_cirq.circuits.readout import Job, Reading, interference_test, swap_test
from shadow_cirq.core.errors import InputError, LimitError, those_within_limits
from shadow_cirq.core.plan import Overlap
from shadow_cirq.core.progress import progress_bar
from shadow_cirq.experiment.estimators import Protocol, overlap_range

# The compiler gets most of the error, because it drops the very rotations that cost the most to route.
_TRUNCATION_SHARE = 0.9
# Routing never makes up for this many times the gates.
_WORTH_ROUTING = 3


@dataclasses.dataclass(frozen=True)
class DeviceProtocol(Protocol):
    device: DeviceBackend

    @cached_property
    def _measure(self) -> Callable[[Overlap], Reading]:
        if self.settings.estimator == "amplitude":
            raise InputError("estimator='amplitude' assumes circuits without noise. On a device use 'auto'.")
        names = METHODS[1:] if self.settings.method == "auto" else [self.settings.method]
        realisers = [Realiser(name, allow_dense=True) for name in names]

        def measure(overlap: Overlap) -> Reading:
            options = those_within_limits(functools.partial(self._reading, overlap, way) for way in realisers)
            sizes = [sum(part.two_qubit for part in option.jobs[0].realisations) for option in options]
            close = [option for option, size in zip(options, sizes) if size <= _WORTH_ROUTING * min(sizes)]
            return close[0] if len(close) == 1 else min(close, key=self.device._routed_gates)

        return measure

    def _reading(self, overlap: Overlap, realiser: Realiser) -> Reading:
        is_swap = self.settings.estimator == "swap"
        tests = (
            (interference_test, swap_test) if overlap.anchor is None else (anchored_hadamard_test, anchored_swap_test)
        )
        reading = tests[is_swap](overlap, realiser, (1 - _TRUNCATION_SHARE) * self.overlap_error)
        # A state that moves by d in trace distance moves a mean sign by at most 2d.
        slack = _TRUNCATION_SHARE * self.overlap_error * overlap_range(overlap) / (2 * (reading.scale or 1))
        return dataclasses.replace(reading, jobs=(dataclasses.replace(reading.jobs[0], slack=slack),))

    @cached_property
    def _runs(self) -> dict[Job, DeviceRun]:
        sharing: dict[Job, list[Reading]] = defaultdict(list)
        for reading in dict.fromkeys(itertools.chain.from_iterable(self.readings)):
            sharing[reading.jobs[0]].append(reading)
        runs = {}
        with progress_bar(len(sharing), "compiling", "circuit") as bar:
            for number, (job, readings) in enumerate(sharing.items()):
                runs[job] = self.device._prepare(readings, number)
                bar.update()
        return runs

    def copies(self, job: Job) -> int:
        return max(2 * self._runs[job].twirls, 1)

    def size_of(self, job: Job) -> tuple[int, int]:
        return self._runs[job].qubits, self._runs[job].two_qubit

    def worst_error(self, shots: int) -> float:
        mitigated = [run for run in self._runs.values() if run.twirls]
        if not mitigated:
            return super().worst_error(shots)
        # The twins' shots add as much variance again.
        return (
            2**0.5 * super().worst_error(shots * mitigated[0].twirls) / max(min(run.signal for run in mitigated), 1e-30)
        )

    def circuits(self, backend: Any) -> list[cirq.Circuit]:
        return [circuit.copy() for run in self._runs.values() for circuit in run.circuits]

    def outcomes(self, results: Sequence[Any]) -> dict[Job, Outcomes]:
        starts = itertools.accumulate((len(run.circuits) for run in self._runs.values()), initial=0)
        return {
            job: run.outcomes(results[start : start + len(run.circuits)], start)
            for (job, run), start in zip(self._runs.items(), starts)
        }

    def dry_run(self, shots: int) -> DryRun:
        return self.device._dry_run(list(self._runs.values()), shots)

    def run(self, backend: Any, shots: int | None, seed: Any, executor: Any) -> dict[Job, Outcomes]:
        if shots is None:
            raise InputError("A device takes shots, such as shots=8000.")
        if executor is not None:
            raise InputError("A device runs its own jobs, so it takes no executor or workers.")
        if problems := self.dry_run(shots).problems:
            raise LimitError(" ".join(problems))
        return self.outcomes(self.device._submit(self.circuits(backend), shots, seed))
