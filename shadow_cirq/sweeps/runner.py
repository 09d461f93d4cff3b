"""Takes a sweep's experiments from `build` to results, through an executor and a store."""

import contextlib
import dataclasses
import functools
import itertools
import json
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor
from typing import Any, NamedTuple

import numpy as np

from shadow_cirq.experiment.density import DensityOfStates
from shadow_cirq.experiment.dispatch import Task, complete
from shadow_cirq.experiment.experiment import Experiment
from shadow_cirq.results.provenance import Provenance, versions
from shadow_cirq.results.result import Result
from shadow_cirq.results.spectrum import Spectrum
from shadow_cirq.support import InputError, checks, limits
from shadow_cirq.support.files import digest
from shadow_cirq.support.policy import EDITION
from shadow_cirq.support.progress import progress_bar
from shadow_cirq.support.version import EARLIER_RELEASES, __version__
from shadow_cirq.sweeps.grid import Point, describe
from shadow_cirq.sweeps.result import result_from_json
from shadow_cirq.sweeps.store import SweepStore
from shadow_cirq.sweeps.work import Work

# Experiments are split until the sweep has about this many tasks. Entries in a store do not depend on the workers.
_TASKS_WANTED = 1024

Swept = Experiment | DensityOfStates


class Case(NamedTuple):
    """One experiment of a sweep: the arguments of `build`, and the seed of its shots."""

    arguments: Point
    seed: int | None


class Calculation(NamedTuple):
    """What is done with an experiment and its seed, at once or in pieces. `settings` tell it from any other."""

    settings: dict[str, Any]
    whole: Callable[[Any, int | None], Result | Spectrum]
    in_pieces: Callable[[Any, int | None], Work]


@dataclasses.dataclass
class SweepRunner:
    """Runs `cases`, in which each point has `samples` in a row."""

    build: Callable[..., Swept]
    cases: Sequence[Case]
    samples: int
    calculation: Calculation
    executor: Executor | None
    store: SweepStore | None

    def results(self) -> list[Result | Spectrum]:
        self._results: dict[int, Result | Spectrum] = {}
        self._releases: set[str] = set()
        with progress_bar(len(self.cases), "sweeping", "experiment") as self._bar:
            try:
                complete(self._tasks(), self.executor)
            except BrokenExecutor as error:
                advice = (
                    f"Finished work is in {self.store.path}. Repeat the call with that store and a new executor."
                    if self.store
                    else "Give a store, so that the next try can resume if it happens again."
                )
                progress = f"{len(self._results)} of {len(self.cases)} experiments"
                raise type(error)(f"The sweep stopped after {progress}: {str(error).rstrip('.')}. {advice}") from error
        if earlier := self._releases - {__version__}:
            warnings.warn(
                f"Some of these results were stored by shadow_cirq {', '.join(sorted(earlier))}, and lack any "
                "correction made since. To compute them afresh, give a new store.",
                stacklevel=4,
            )
        return [self._results[number] for number in range(len(self.cases))]

    def _tasks(self) -> Iterator[Task]:
        for number, case in enumerate(self.cases):
            try:
                experiment = self._built(number)
                if self.executor is None and self.store is None:
                    self._finish(number, self.calculation.whole(experiment, case.seed))
                else:
                    yield from self._tasks_of(number, experiment)
            except Exception as error:
                raise _located(case, error) from error.__cause__

    def _built(self, number: int) -> Swept:
        experiment = self.build(**self.cases[number].arguments)
        if not isinstance(experiment, Swept):
            raise InputError(f"build must return an Experiment or a DensityOfStates, not {checks.brief(experiment)}.")
        if isinstance(experiment, Experiment):
            times, names = experiment._times, list(experiment._observables)
        else:
            times, names = experiment._question.gaussians.energies.tolist(), experiment._names
        if number == 0:
            self._is_in_time = isinstance(experiment, Experiment)
        elif self._is_in_time != isinstance(experiment, Experiment):
            raise InputError("build must return an Experiment at every point, or a DensityOfStates at every point.")
        size = len(times) * len(names) * len(self.cases)
        limits.require_within(
            size, limits.SWEEP_VALUES, "values in a sweep", "Use fewer times, observables or samples."
        )
        if number % self.samples == 0:
            self._first_sample = times, names
        elif (times, names) != self._first_sample:
            same = "times and observable names" if self._is_in_time else "energies and names of places"
            raise InputError(f"The samples of a point are averaged, so they need the same {same}.")
        return experiment

    def _tasks_of(self, number: int, experiment: Swept) -> Iterator[Task]:
        case, store = self.cases[number], self.store
        key_for = functools.partial(
            result_key, _described(experiment) if store else None, self.calculation.settings, case.seed
        )
        key = key_for()
        for release in dict.fromkeys((__version__, *EARLIER_RELEASES)):
            if store and (saved := store.read(f"results/{key_for(release)}")) is not None:
                with contextlib.suppress(InputError):
                    self._finish(number, result_from_json(saved))
                    return self._releases.add(release)
        work = self.calculation.in_pieces(experiment, case.seed)
        spans = _spans(len(work.pieces), -(-_TASKS_WANTED // len(self.cases)))
        # With other libraries, the experiment could be cut into other pieces.
        libraries = versions() | ({} if experiment._edition == EDITION else {"edition": str(experiment._edition)})
        names = [f"parts/{key}/{digest(libraries, len(work.pieces), span.start, span.stop)}" for span in spans]
        parts = [store.read(name) if store else None for name in names]
        missing = {k for k, part in enumerate(parts) if part is None}

        def join() -> None:
            result = work.join(list(itertools.chain.from_iterable(filter(None, parts))))
            if store:
                store.write(f"results/{key}", result._to_json())
                store.discard_folder(f"parts/{key}")
            self._finish(number, result)

        def accept(k: int, values: list[Any]) -> None:
            parts[k] = values
            missing.remove(k)
            if not missing:
                join()
            elif store:
                store.write(names[k], values)

        if not missing:
            join()
        for k in sorted(missing):
            compute = functools.partial(work.evaluate, work.pieces[spans[k]])
            yield Task(compute, functools.partial(accept, k), functools.partial(_located, case))
        return None

    def _finish(self, number: int, result: Result | Spectrum) -> None:
        # Describing the problem now lets go of the experiment and its circuits.
        self._results[number] = dataclasses.replace(result, _provenance=Provenance(result.provenance))
        self._bar.update()


def result_key(problem: Any, settings: dict[str, Any], seed: int | None, release: str | None = None) -> str:
    """The release is part of it, so that a number from before a fix is never passed off as one from after."""
    # As text, because the order of the observables matters and a digest sorts keys.
    return digest(json.dumps(problem), settings, seed, release or __version__)


def _described(experiment: Swept) -> dict[str, Any]:
    try:
        return experiment._problem
    except InputError as error:
        raise InputError(f"A store cannot tell this experiment from others, so leave it out. {error}") from None


def _spans(length: int, most: int) -> list[slice]:
    ends = np.linspace(0, length, min(length, most) + 1).round().astype(int).tolist()
    return list(itertools.starmap(slice, itertools.pairwise(ends)))


def _located(case: Case, error: Exception) -> Exception:
    """The error, saying which experiment it came from."""
    if case.arguments and isinstance(error, InputError):
        error.args = (f"At {describe(case.arguments)}: {error}",)
    elif case.arguments:
        error.add_note(f"In the sweep's experiment with {describe(case.arguments)}.")
    return error
