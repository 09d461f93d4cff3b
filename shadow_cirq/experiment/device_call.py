"""A call on a device as plain data: its circuits, and all that turns their results into values."""

import dataclasses
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import cirq
import numpy as np

from shadow_cirq.backends.device import DeviceRun
from shadow_cirq.backends.outcomes import Outcomes
from shadow_cirq.core.formulas import Formula
from shadow_cirq.experiment.statistics import values_and_errors, worst_error
from shadow_cirq.results.result import Result
from shadow_cirq.support import InputError


@dataclasses.dataclass(frozen=True, eq=False)
class Scores:
    """An `OverlapTest` of the run numbered `jobs[0]`, listed for each of that run's outcomes."""

    jobs: tuple[int]
    scale: float
    signs: np.ndarray
    centre: float
    centred: np.ndarray

    def signs_of(self, outcomes: np.ndarray) -> np.ndarray:
        return self.signs

    def deviations(self, outcomes: np.ndarray, valid: np.ndarray) -> tuple[float, np.ndarray]:
        return self.centre, self.centred


class Row(NamedTuple):
    """One time: how each overlap is read, the least that it can be, and a formula for each observable."""

    tests: Sequence[Scores]
    at_least: Sequence[float]
    formulas: Sequence[Formula]


@dataclasses.dataclass(frozen=True, eq=False)
class DeviceCall:
    """It refers to no plan and no gate of ours, so a fresh call and one from a store are analysed alike."""

    times: Sequence[float]
    names: Sequence[str]
    runs: Sequence[DeviceRun]
    rows: Sequence[Row]
    error_bound: np.ndarray | None
    account: Mapping[str, Sequence[str]]

    @property
    def circuits(self) -> list[cirq.Circuit]:
        return [circuit for run in self.runs for circuit in run.circuits]

    def result(self, results: Sequence[cirq.Result]) -> Result:
        """From one result for each circuit."""
        require_one_each(results, len(self.circuits))
        starts = itertools.accumulate((len(run.circuits) for run in self.runs), initial=0)
        outcomes = [
            run.decoder.outcomes(results[start : start + len(run.circuits)], start)
            for run, start in zip(self.runs, starts)
        ]
        raw = self._combined(seen._replace(mitigation=None) for seen in outcomes)
        return dataclasses.replace(self._combined(outcomes), raw=raw)

    def _combined(self, outcomes: Iterable[Outcomes]) -> Result:
        values, errors = values_and_errors(((r.tests, r.formulas) for r in self.rows), dict(enumerate(outcomes)))
        return Result(np.array(self.times), list(self.names), values, errors, error_bound=self.error_bound)

    def worst_error(self, shots: int) -> float:
        def unmitigated(shots: int) -> float:
            return max(worst_error(f, row.tests, row.at_least, shots) for row in self.rows for f in row.formulas)

        return mitigated_error(unmitigated, self.runs, shots)


def mitigated_error(unmitigated: Callable[[int], float], runs: Iterable[DeviceRun], shots: int) -> float:
    mitigated = [run for run in runs if run.twirls]
    if not mitigated:
        return unmitigated(shots)
    # The twins' shots add as much variance again.
    return 2**0.5 * unmitigated(shots * mitigated[0].twirls) / max(min(run.signal for run in mitigated), 1e-30)


def require_one_each(results: Sequence[cirq.Result], circuits: int) -> None:
    if len(results) != circuits:
        raise InputError(
            f"There are {circuits} circuits but {len(results)} results. Give one for each, "
            "and the backend they were made for."
        )
