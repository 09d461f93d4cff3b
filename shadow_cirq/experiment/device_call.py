"""A call on a device as plain data: its circuits, and all that turns their results into values."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import cirq
import numpy as np

from shadow_cirq.backends.device import Dispatch
from shadow_cirq.backends.outcomes import Outcomes
from shadow_cirq.backends.templates import circuit_of, key_of, measurement_of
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
    dispatch: Dispatch
    rows: Sequence[Row]
    error_bound: np.ndarray | None
    account: Mapping[str, Sequence[str]]

    def circuits(self) -> list[cirq.Circuit]:
        return list(map(circuit_of, self.dispatch.sent))

    def measurements(self) -> list[cirq.Circuit]:
        """The last moment of each circuit, which is much quicker to make."""
        return [cirq.Circuit(cirq.measure(*measurement_of(s).qubits, key=key_of(s))) for s in self.dispatch.sent]

    def result(self, results: Sequence[cirq.Result]) -> Result:
        """From one result for each circuit."""
        require_one_each(results, self.dispatch.sizes.circuits)
        outcomes = self.dispatch.outcomes(results)
        raw = self._combined(seen._replace(mitigation=None) for seen in outcomes)
        return dataclasses.replace(self._combined(outcomes), raw=raw)

    def _combined(self, outcomes: Iterable[Outcomes]) -> Result:
        values, errors = values_and_errors(((r.tests, r.formulas) for r in self.rows), dict(enumerate(outcomes)))
        return Result(np.array(self.times), list(self.names), values, errors, error_bound=self.error_bound)

    def worst_error(self, shots: int) -> float:
        def unmitigated(shots: int) -> float:
            return max(worst_error(f, row.tests, row.at_least, shots) for row in self.rows for f in row.formulas)

        return self.dispatch.sizes.error(unmitigated, shots)


def require_one_each(results: Sequence[cirq.Result], circuits: int) -> None:
    if len(results) != circuits:
        raise InputError(
            f"There are {circuits} circuits but {len(results)} results. Give one for each, "
            "and the backend they were made for."
        )
