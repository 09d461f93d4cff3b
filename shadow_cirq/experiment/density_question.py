"""A density of states as plain data, which a worker can be sent, and the two ways to answer it."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.special

from shadow_cirq.backends.outcomes import Outcomes, keeps_states_sparse
from shadow_cirq.circuits.readout import MeasuredCircuit
from shadow_cirq.classical.density import Densities
from shadow_cirq.core.broadening import Gaussians
from shadow_cirq.core.single_particle import Place, SingleParticle
from shadow_cirq.core.subsets import Points, Subset
from shadow_cirq.experiment.amplitude import Z_95
from shadow_cirq.experiment.dispatch import Task, complete
from shadow_cirq.experiment.estimators import check_executor_suits
from shadow_cirq.experiment.moment_estimation import MomentEstimation, MomentPlanner
from shadow_cirq.support import checks, limits
from shadow_cirq.support.progress import tracked

# The simulator holds the mixture over this many modes. Of more, it draws at least `_LEAST_DRAWS`.
_HELD_MODES, _LEAST_DRAWS = 256, 16
_ALL_CLASSICAL = "Every value was computed classically, with no circuit."
_SAMPLED = "A mean over many modes was sampled, with random signs on the modes around each drawn cell."
_DRAWN = "The modes of a large mean were drawn classically, and the circuits were simulated for each."


class Answer(NamedTuple):
    """Values and standard errors by energy and place, and what was quantum. All of it is plain JSON."""

    values: list[list[float]]
    stderr: list[list[float]]
    account: dict[str, list[str]]


@dataclasses.dataclass(frozen=True, eq=False)
class DensityQuestion:
    particle: SingleParticle
    gaussians: Gaussians
    places: tuple[Place, ...]
    epsilon: float
    objective: str

    @cached_property
    def planner(self) -> MomentPlanner:
        return MomentPlanner(self.particle, self.gaussians, self.epsilon, self.objective)

    def reference(self, samples: int | None, seed: int | None) -> Answer:
        found = Densities(self.particle, self.gaussians, self.places).found(samples, np.random.default_rng(seed))
        values, errors = np.array([(rows.mean(axis=0), _scatter(rows)) for rows in found]).transpose(1, 2, 0)
        steps = [_ALL_CLASSICAL] + [_SAMPLED] * any(len(rows) > 1 for rows in found)
        return Answer(values.tolist(), errors.tolist(), {"methods": [], "classical_steps": steps})

    def run(self, backend: Any, shots: int | None, seed: int | None, executor: Executor | None = None) -> Answer:
        check_executor_suits(executor, backend)
        is_sparse, rng = keeps_states_sparse(backend), np.random.default_rng(checks.seed_sequence(seed))
        draws = {k: self._draws(place, shots, rng) for k, place in enumerate(self.places) if is_sparse}
        draws = {k: drawn for k, drawn in draws.items() if drawn}
        whole = [k for k in range(len(self.places)) if k not in draws]
        # The first job is every place that is simulated whole, and each of the others is one drawn mode.
        wanted = [([self.places[k] for k in whole], shots), *(each for drawn in draws.values() for each in drawn)]
        jobs = [self.planner.estimation(places, is_sparse) for places, _ in wanted]
        outcomes: list[dict[MeasuredCircuit, Outcomes]] = [{} for _ in jobs]

        def tasks() -> Iterator[Task]:
            for job, (_, count), into in zip(jobs, wanted, outcomes):
                yield from job.tasks(backend, count, int(rng.integers(2**62)), into)

        complete(tracked(list(tasks()), "running", "walk"), executor)
        results = (job.densities(seen) for job, seen in zip(jobs, outcomes))
        values, errors = np.zeros((2, len(self.gaussians.energies), len(self.places)))
        values[:, whole], errors[:, whole] = next(results)
        for k, drawn in draws.items():
            rows, noise = np.array([next(results) for _ in drawn])[..., 0].swapaxes(0, 1)
            # The scatter holds the shot noise, but a few draws can agree by chance.
            floor = np.sqrt((noise**2).sum(axis=0)) / len(drawn) if len(drawn) < _LEAST_DRAWS else 0
            values[:, k], errors[:, k] = rows.mean(axis=0), np.maximum(_scatter(rows), floor)
        return Answer(values.tolist(), errors.tolist(), _account(jobs, [_DRAWN] * bool(draws)))

    def _draws(self, place: Place, shots: int | None, rng: np.random.Generator) -> list[tuple[list[Place], int]]:
        """Measuring the label of a mixture first changes no outcome, and leaves one mode to simulate."""
        if not isinstance(place, Subset) or place.most <= _HELD_MODES:
            return []
        if shots is None:
            remedy = "Give shots, so that the modes can be drawn."
            limits.require_within(place.most, limits.SIMULATED_MODES, "modes for exact probabilities", remedy)
            return []
        count = min(shots, max(math.isqrt(shots), _LEAST_DRAWS), limits.DRAWN_MODES)
        if place.most <= count:
            return []
        modes = self.particle.drawn(place, count, rng)[0].tolist()
        return [([Points((mode,))], shots // count + (k < shots % count)) for k, mode in enumerate(modes)]


def _account(jobs: Sequence[MomentEstimation], steps: list[str]) -> dict[str, list[str]]:
    account = {key: [item for job in jobs for item in job.account[key]] for key in ("methods", "classical_steps")}
    account["classical_steps"] += steps
    return {key: list(dict.fromkeys(items)) for key, items in account.items()}


def _scatter(rows: np.ndarray) -> np.ndarray:
    """The standard error of their mean. Student's factor keeps 1.96 of them a 95% interval."""
    if len(rows) < 2:
        return np.zeros(rows.shape[1])
    return scipy.special.stdtrit(len(rows) - 1, 0.975) / Z_95 * rows.std(axis=0, ddof=1) / math.sqrt(len(rows))
