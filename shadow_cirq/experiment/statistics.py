"""From outcomes to values and standard errors, and from a target error back to shots."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
import scipy.special

from shadow_cirq.backends.extrapolation import Extrapolation
from shadow_cirq.backends.outcomes import Mitigation, Outcomes
from shadow_cirq.circuits.readout import MeasuredCircuit
from shadow_cirq.core.formulas import Formula
from shadow_cirq.experiment.amplitude import Z_95, estimate_mean
from shadow_cirq.experiment.phase import phase_error, unbiased_means
from shadow_cirq.gates.multiplexers import walsh

# Variances are taken as if each sign had come up this many more times. That keeps 95% intervals valid near
# certainty, where the plain estimate is zero.
_EXTRA_COUNTS = 3

# Where a product is flat, the slope estimated from the same shots understates its error. Weighting the
# second-order variance by this much restores the coverage there.
_CURVATURE_WEIGHT = 5
_PROBES = 32


class ScoredTest(Protocol):
    """What is needed of an `OverlapTest`. A device lists one as `Scores`, with numbers for its circuits."""

    @property
    def jobs(self) -> tuple[Any, ...]: ...

    @property
    def scale(self) -> float: ...

    def signs_of(self, outcomes: np.ndarray) -> np.ndarray: ...

    def deviations(self, outcomes: np.ndarray, valid: np.ndarray) -> tuple[float, np.ndarray]: ...


@dataclasses.dataclass(frozen=True)
class Estimate:
    """One overlap. `spread` holds the deviation of each outcome, weighted so that its squares add up to the
    sample variance of the mean; overlaps read from one `circuit` are correlated through it."""

    mean: float
    variance: float = 0.0
    circuit: Hashable = None
    spread: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros(1))
    shots: int = 1


def values_and_errors(
    rows: Iterable[tuple[Sequence[ScoredTest], Sequence[Formula]]], outcomes: Mapping[Any, Outcomes]
) -> tuple[np.ndarray, np.ndarray]:
    """By time and observable, from each time's tests and formulas. They are real if every formula is."""
    table, is_real = [], True
    for tests, formulas in rows:
        estimates = [estimate_overlap(test, outcomes) for test in tests]
        table.append([value_and_error(formula, estimates) for formula in formulas])
        is_real &= all(formula.is_real for formula in formulas)
    values, errors = np.moveaxis(np.array(table), -1, 0)
    return (values.real.copy(), errors.real.copy()) if is_real else (values, errors)


def estimate_overlap(test: ScoredTest, outcomes: Mapping[Any, Outcomes]) -> Estimate:
    if _measures_phase(test):
        return _from_phases(test.jobs[0], test.scale, outcomes)
    values, frequencies, shots, mitigation = outcomes[test.jobs[0]]
    signs = test.signs_of(values)
    mean = float(frequencies @ signs)
    if shots is None:
        return Estimate(test.scale * mean)
    if isinstance(mitigation, Extrapolation):
        return _extrapolated(test, values, mitigation, shots)
    if mitigation:
        return _mitigated(test, values, mitigation, shots)
    if len(test.jobs) > 1:
        runs = [outcomes[circuit] for circuit in test.jobs]
        negatives = [float(run.frequencies[test.signs_of(run.values) < 0].sum().clip(0, 1)) for run in runs]
        repeats = [circuit.repeats for circuit in test.jobs]
        mean, error = estimate_mean(repeats, negatives, [run.shots or 1 for run in runs])
        return Estimate(test.scale * mean, (test.scale * error) ** 2)
    spread = test.scale * (signs - mean) * np.sqrt(frequencies / shots)
    return Estimate(test.scale * mean, _variance(test.scale, mean, shots), test.jobs[0], spread, shots)


def _measures_phase(test: ScoredTest) -> bool:
    return isinstance(test.jobs[0], MeasuredCircuit) and test.jobs[0].estimates is not None


def _from_phases(circuit: MeasuredCircuit, scale: float, outcomes: Mapping[Any, Outcomes]) -> Estimate:
    assert circuit.estimates is not None
    if circuit not in outcomes:
        # With no shots only the repeated circuit is run. Its exact mean is that of the phases too.
        values, frequencies, *_ = outcomes[circuit.estimates.jobs[0]]
        return Estimate(scale * float(frequencies @ circuit.estimates.signs_of(values)))
    values, frequencies, shots, _ = outcomes[circuit]
    mean = float(frequencies @ unbiased_means(values, circuit.points, len(circuit.measured)))
    error = scale * phase_error(mean, circuit.points, shots) if shots else 0.0
    return Estimate(scale * mean, error**2, circuit, np.array([error]))


def sampled(values: float | np.ndarray) -> Estimate:
    """An exact value, or the mean of values at drawn cells. The same draws serve every variable, so they correlate."""
    if not isinstance(values, np.ndarray):
        return Estimate(values)
    count = len(values)
    widening = scipy.special.stdtrit(count - 1, 0.975) / Z_95
    spread = widening * (values - values.mean()) / math.sqrt(count * (count - 1))
    return Estimate(float(values.mean()), float(spread @ spread), sampled, spread, count)


def _extrapolated(test: ScoredTest, values: np.ndarray, extrapolation: Extrapolation, shots: int) -> Estimate:
    """Impossible outcomes are discarded. Noise pulls the rest towards their even mean, and that is undone."""
    centre, deviations = test.deviations(values, extrapolation.valid)
    signal = extrapolation.signal(deviations)
    variance = float(signal.spread @ signal.spread) + signal.remainder + 4 * _EXTRA_COUNTS * signal.step**2
    mean = test.scale * float(centre + signal.mean)
    return Estimate(mean, test.scale**2 * variance, test.jobs[0], test.scale * signal.spread, shots)


def _mitigated(test: ScoredTest, values: np.ndarray, mitigation: Mitigation, shots: int) -> Estimate:
    """The same by rescaling alone, for the first edition and for stores of format 2."""
    twirls, valid, decay, decay_error = mitigation
    (centre, deviations), frequencies = test.deviations(values, valid), twirls.mean(axis=0)
    signal, count = frequencies @ deviations, len(twirls)
    by_shot = (deviations - signal) * np.sqrt(frequencies / shots)
    by_twirl = (twirls @ deviations - signal) / math.sqrt(count * (count - 1))
    # The twirls scatter by their shots too, so only the excess is new.
    by_twirl *= math.sqrt(max(1 - by_shot @ by_shot / (by_twirl @ by_twirl or 1), 0))
    # A scatter taken from a few twirls is itself uncertain, so 95% needs Student's wider interval.
    widening = scipy.special.stdtrit(count - 1, 0.975) / Z_95
    by_twirl, decay_error = widening * by_twirl, widening * decay_error
    spread = test.scale / decay * np.r_[by_shot, by_twirl, signal * decay_error / decay]
    # The signal is a sum over parities of the bits, which need not decay alike, so they may fail to cancel.
    parities = walsh(deviations) * walsh(frequencies) * len(values)
    uneven = max(parities @ parities - signal**2, 0) * (test.scale * decay_error / decay**2) ** 2
    variance = float(spread @ spread + uneven) + _variance(test.scale / decay, 1, shots)
    return Estimate(test.scale * float(centre + signal / decay), variance, test.jobs[0], spread, shots)


def _variance(scale: float, mean: float, shots: int) -> float:
    shrunk = abs(mean) * shots / (shots + 2 * _EXTRA_COUNTS)
    return scale**2 * (1 - shrunk) * (1 + shrunk) / shots


def value_and_error(formula: Formula, estimates: Sequence[Estimate]) -> tuple[complex, complex]:
    """The error's real and imaginary parts belong to those of the value."""
    used = {*formula.weights, *(k for product in formula.products for k in product.variables.tolist())}
    means = {k: estimates[k].mean for k in used}
    value = formula.value(means)
    if not any(estimates[k].variance for k in used):
        return value, 0j
    slopes: dict[int, complex] = defaultdict(complex, formula.weights)
    curvature = np.zeros(_PROBES, complex)
    for product in formula.products:
        variables = product.variables.tolist()
        centre = np.array([means[k] for k in variables])
        size = np.array([estimates[k].variance for k in variables]) ** 0.5
        # A step of one standard error is exact for a quadratic, and sees as much of any other curve as matters.
        steps = np.diag(size)
        here, above, below = (product.at(centre + step) for step in (np.zeros((1, len(size))), steps, -steps))
        for k, step, rise, bend in zip(variables, size, (above - below) / 2, (above + below) / 2 - here):
            if step:
                slopes[k] += rise / step
                # The square of a mean exceeds the square of the truth by its variance, on average.
                value -= bend / step**2 * _unbiased_variance(estimates[k])
        draws = np.array([np.random.default_rng(k).standard_normal(_PROBES) for k in variables])
        jitter = size * draws.reshape(-1, _PROBES).T
        curvature += (product.at(centre + jitter) + product.at(centre - jitter)) / 2 - here
    errors = []
    for part in (np.real, np.imag):
        linear = _linear_variance({k: part(slope) for k, slope in slopes.items()}, estimates)
        errors.append(math.sqrt(linear + _CURVATURE_WEIGHT * part(curvature).var()))
    return (complex(value.real), complex(errors[0])) if formula.is_real else (value, complex(*errors))


def _unbiased_variance(estimate: Estimate) -> float:
    if estimate.circuit is None:
        return estimate.variance
    return float(estimate.spread @ estimate.spread) * estimate.shots / max(estimate.shots - 1, 1)


def _linear_variance(slopes: Mapping[int, float], estimates: Sequence[Estimate]) -> float:
    total = 0.0
    spreads: dict[Hashable, np.ndarray] = {}
    for k, slope in slopes.items():
        estimate = estimates[k]
        total += slope**2 * max(estimate.variance - estimate.spread @ estimate.spread, 0)
        spreads[estimate.circuit] = spreads.get(estimate.circuit, 0) + slope * estimate.spread
    return total + sum(float(spread @ spread) for spread in spreads.values())


def worst_error(formula: Formula, tests: Sequence[ScoredTest], at_least: Sequence[float], shots: int) -> float:
    """A bound on the standard error that holds whatever the overlaps turn out to be."""

    def deviation(k: int) -> float:
        test = tests[k]
        if _measures_phase(test):
            return abs(test.scale) * phase_error(max(at_least[k], 0), test.jobs[0].points, shots)
        if len(test.jobs) == 1:
            return math.sqrt(_variance(test.scale, max(at_least[k], 0), shots))
        # The Cramér-Rao error, doubled because the region can come in two pieces.
        return 2 * test.scale / math.sqrt(shots * sum(circuit.repeats**2 for circuit in test.jobs))

    terms = [([k], max(abs(w.real), abs(w.imag)) * deviation(k)) for k, w in formula.weights.items()]
    second_order = 0.0
    for product in formula.products:
        variables = product.variables.tolist()
        first, second = product.error_terms(
            np.array([deviation(k) for k in variables]), np.array([tests[k].scale for k in variables])
        )
        terms += first
        second_order += second
    # Terms that share a circuit may add up in phase; the others add in quadrature.
    load: dict[Hashable, float] = defaultdict(float)
    for variables, size in terms:
        for circuit in {tests[k].jobs[0] for k in variables}:
            load[circuit] += size
    first_order = sum(size * max(load[tests[k].jobs[0]] for k in variables) for variables, size in terms)
    return math.sqrt(first_order + 2 * _CURVATURE_WEIGHT * second_order**2)
