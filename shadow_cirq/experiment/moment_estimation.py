"""The circuits for a density of states: a plan whose overlaps are Chebyshev moments, and their sum at each energy."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from shadow_cirq.backends.outcomes import Outcomes, circuit_seeds
from shadow_cirq.backends.repeats import family_of, run_family
from shadow_cirq.circuits.functions import walk_encoding
from shadow_cirq.circuits.readout import MeasuredCircuit
from shadow_cirq.circuits.realisation import TABLE_SHARE
from shadow_cirq.core.broadening import Gaussians
from shadow_cirq.core.curves import Interval
from shadow_cirq.core.factors import Walk, adjoint
from shadow_cirq.core.formulas import Formula
from shadow_cirq.core.plan import Instant, Overlap
from shadow_cirq.core.single_particle import Mixture, Place, SingleParticle
from shadow_cirq.core.subsets import Subset
from shadow_cirq.experiment.dispatch import Task
from shadow_cirq.experiment.estimators import Estimation, Settings
from shadow_cirq.experiment.statistics import estimate_overlap
from shadow_cirq.support import InputError, limits

# Of epsilon, the shares of the series' tail and of loading a wave.
_TAIL_SHARE, _LOADING_SHARE = 0.75, 1 / 16
_DRAWS_FOR_A_SHARE = 1024


@dataclasses.dataclass(frozen=True)
class MomentSum:
    """A place's density is the series in its moments. Those of `degrees` are measured.

    The moment 0 is otherwise `share`, the part of the loaded mixture that lies in the place. All are divided by
    that share, or if it was not `counted` and so is only a guess, by the measured moment 0.
    """

    degrees: list[int]
    share: float
    counted: bool = True


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class MomentEstimation(Estimation):
    """The plan has an instant for each place. Row i of `series` weighs the moments for energy i."""

    series: np.ndarray
    sums: Sequence[MomentSum]
    peak: float

    @cached_property
    def sensitivity(self) -> float:
        return 1 / _LOADING_SHARE

    def worst_error(self, shots: int) -> float:
        return self._worst_deviation / math.sqrt(shots)

    @cached_property
    def _worst_deviation(self) -> float:
        def deviation(degrees: tuple[int, ...], share: float, counted: bool) -> float:
            squares = (self.series[:, list(degrees)] ** 2).sum(axis=1).max()
            return math.sqrt(squares + (0 if counted else self.peak**2)) / share

        return max(deviation(*key) for key in {(tuple(s.degrees), s.share or 1, s.counted) for s in self.sums})

    def tasks(
        self, backend: Any, shots: int | None, seed: Any, into: dict[MeasuredCircuit, Outcomes]
    ) -> Iterator[Task]:
        """On our simulator the circuits of one place are one task, since each carries on from the last."""
        families: dict[Hashable, list[tuple[MeasuredCircuit, Any]]] = defaultdict(list)
        for circuit, own in zip(self.measured, circuit_seeds(seed, backend, len(self.measured))):
            families[family_of(circuit, backend)].append((circuit, own))

        def accept(circuits: Sequence[MeasuredCircuit], outcomes: list[Outcomes]) -> None:
            into.update(zip(circuits, outcomes))

        for family in families.values():
            circuits, seeds = zip(*family)
            yield Task(partial(run_family, circuits, backend, shots, seeds), partial(accept, circuits))

    def densities(self, outcomes: Mapping[MeasuredCircuit, Outcomes]) -> tuple[np.ndarray, np.ndarray]:
        """Values and standard errors, by energy and place. Each moment has its own circuit, so none are correlated."""
        values, errors = np.zeros((2, len(self.series), len(self.sums)))
        for k, (tests, total) in enumerate(zip(self.tests, self.sums)):
            if not total.share:
                continue
            means, variances = np.zeros((2, self.series.shape[1]))
            means[0] = total.share
            for degree, test in zip(total.degrees, tests):
                estimate = estimate_overlap(test, outcomes)
                means[degree], variances[degree] = estimate.mean, estimate.variance
            share = total.share if total.counted else means[0]
            if share <= 0:
                raise InputError("Too few shots landed on modes of the region to tell its size. Use more shots.")
            values[:, k], slopes = self.series @ means / share, self.series.copy()
            slopes[:, 0] -= 0 if total.counted else values[:, k]
            errors[:, k] = np.sqrt(slopes**2 @ variances) / share
        return values, errors


class MomentPlanner:
    """Fixes the walk and the series, which all places share."""

    def __init__(self, particle: SingleParticle, gaussians: Gaussians, epsilon: float, objective: str) -> None:
        self._particle, self._peak, self._epsilon, self._objective = particle, gaussians.peak, epsilon, objective
        hamiltonian = particle.hamiltonian
        # A rounded table moves the levels, and the Gaussians are this steep.
        self._rounding = TABLE_SHARE * epsilon / max(hamiltonian.norm_bound / gaussians.width, 1)
        encoding = walk_encoding(hamiltonian, self._rounding, objective)
        self._interval = Interval(encoding.shift, encoding.alpha)
        self._series = gaussians.series(self._interval, _TAIL_SHARE * epsilon)
        self._degrees = [m for m in np.flatnonzero(self._series.any(axis=0)).tolist() if m]

    def estimation(self, places: Sequence[Place], sparse_backend: bool) -> MomentEstimation:
        limits.require_within(
            len(places) * len(self._degrees),
            limits.OVERLAPS,
            "circuits, one for each place and each step of the walk",
            "Ask about fewer places, or use a larger broadening or epsilon.",
        )
        plan, sums = [], []
        for place in places:
            mixture = self._particle.mixture(place)
            total = MomentSum([], 0.0) if mixture is None else self._sum(place, mixture)
            overlaps = () if mixture is None else tuple(self._moment(mixture, m) for m in total.degrees)
            plan.append(Instant(overlaps, tuple(Formula(0, {k: 1}, (), 1, True) for k in range(len(overlaps)))))
            sums.append(total)
        settings = Settings("qsp", "heisenberg", self._epsilon, 1, sparse_backend, objective=self._objective)
        return MomentEstimation(tuple(plan), settings, series=self._series, sums=sums, peak=self._peak)

    def _sum(self, place: Place, mixture: Mixture) -> MomentSum:
        if not isinstance(place, Subset):
            # A wave is not scaled up for what it loses to vacancies.
            return MomentSum([0] * bool(mixture.filters) + self._degrees, 1.0)
        if mixture.share is not None:
            return MomentSum(self._degrees, mixture.share)
        modes = self._particle.drawn(place, _DRAWS_FOR_A_SHARE, np.random.default_rng(0))[1]
        return MomentSum([0, *self._degrees], modes / mixture.vector.support, counted=False)

    def _moment(self, mixture: Mixture, degree: int) -> Overlap:
        change = self._particle.change
        walk = (*adjoint(change), Walk(self._particle.hamiltonian, degree, self._interval, self._rounding), *change)
        return Overlap(mixture.vector, (*(walk if degree else ()), *mixture.filters), mixture.vector)
