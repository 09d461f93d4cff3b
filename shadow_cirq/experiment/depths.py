"""The estimators that repeat an overlap's circuit coherently, and how deep each circuit must be for an error."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property

import numpy as np

from shadow_cirq.circuits.readout import MeasuredCircuit, OverlapTest, amplified, phase_test
from shadow_cirq.core.formulas import Formula
from shadow_cirq.experiment.estimators import Estimation, fewest_shots
from shadow_cirq.support import limits
from shadow_cirq.support.search import least_sufficient

_DEEPENERS: dict[str, Callable[[OverlapTest, int], OverlapTest]] = {"amplitude": amplified, "phase": phase_test}


@dataclasses.dataclass(frozen=True, eq=False)
class CoherentEstimation(Estimation):
    """Each test of `plain`, with its number of `rounds` of amplitude amplification."""

    plain: Estimation
    rounds: Mapping[OverlapTest, int]

    @cached_property
    def tests(self) -> list[list[OverlapTest]]:
        made = {test: _DEEPENERS[self.settings.estimator](test, count) for test, count in self.rounds.items()}
        return [[made[test] for test in row] for row in self.plain.tests]

    def needed(self, shots: int | None) -> list[MeasuredCircuit]:
        # Repeating a circuit adds nothing to its exact probabilities.
        return self.measured if shots else self.plain.measured


def deepened(plain: Estimation, estimator: str) -> Estimation:
    """With the settings' `amplification`, or else just deep enough for the fewest shots to reach the target error."""
    settings = dataclasses.replace(plain.settings, estimator=estimator)
    if settings.amplification:
        tests = (test for row in plain.tests for test in row)
        return CoherentEstimation(plain.plan, settings, plain, dict.fromkeys(tests, settings.amplification))
    shares, target = _shares_of_depth(plain), settings.target_error
    assert target is not None

    def at_depth(deepest: int) -> Estimation:
        # The error of r rounds goes as 1/(r + 3/2).
        rounds = {test: max(math.ceil(share * (deepest + 1.5) - 1.5), 1) for test, share in shares.items()}
        return CoherentEstimation(plain.plan, settings, plain, rounds)

    def is_enough(deepest: int) -> bool:
        return deepest >= limits.AMPLIFICATION or at_depth(deepest).worst_error(fewest_shots(estimator)) <= target

    return at_depth(least_sufficient(is_enough))


def _shares_of_depth(plain: Estimation) -> dict[OverlapTest, float]:
    """The depth of each test, relative to the deepest. Each gets the most that any formula asks of it."""
    needs = {test: 0.0 for row in plain.tests for test in row}
    prices = {test: plain.rough_price(test.jobs[0]) or 1 for test in needs}
    for instant, row in zip(plain.plan, plain.tests):
        for formula in instant.formulas:
            slopes: dict[OverlapTest, float] = defaultdict(float)
            for test, slope in _slopes(formula, row):
                slopes[test] += slope
            # These depths make the sum of price x depth least, for a given sum of (slope/depth)².
            depths = {test: (slope**2 / prices[test]) ** (1 / 3) for test, slope in slopes.items()}
            error = math.hypot(*(slopes[test] / depth for test, depth in depths.items() if depth))
            for test, depth in depths.items():
                needs[test] = max(needs[test], depth * error)
    most = max(needs.values(), default=0) or 1
    return {test: need / most for test, need in needs.items()}


def _slopes(formula: Formula, row: list[OverlapTest]) -> Iterator[tuple[OverlapTest, float]]:
    """The most that the value moves with the mean sign of each test."""
    pairs = [(k, max(abs(weight.real), abs(weight.imag))) for k, weight in formula.weights.items()]
    for product in formula.products:
        variables = product.variables.tolist()
        pairs += zip(variables, product.slope_bounds(np.array([row[k].scale for k in variables])).tolist())
    return ((row[k], slope * abs(row[k].scale)) for k, slope in pairs)
