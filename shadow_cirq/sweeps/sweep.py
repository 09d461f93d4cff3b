"""An experiment for each point of a grid and each disorder sample."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np

from shadow_cirq.backends.device import DeviceBackend
from shadow_cirq.backends.outcomes import keeps_states_sparse
from shadow_cirq.backends.simulator.sparse_simulator import SparseSimulator
from shadow_cirq.core.inputs import Seed
from shadow_cirq.experiment.density import DensityOfStates
from shadow_cirq.experiment.dispatch import check_executor
from shadow_cirq.experiment.estimators import check_executor_suits
from shadow_cirq.experiment.experiment import Backend, Experiment
from shadow_cirq.experiment.reference import checked_samples
from shadow_cirq.results.result import Result
from shadow_cirq.results.spectrum import Spectrum
from shadow_cirq.support import InputError, checks
from shadow_cirq.support.files import Path, digest
from shadow_cirq.sweeps.grid import Point, grid_points, point_to_json, sample_seeds
from shadow_cirq.sweeps.result import SweepResult
from shadow_cirq.sweeps.runner import Calculation, Case, SweepRunner
from shadow_cirq.sweeps.store import SweepStore
from shadow_cirq.sweeps.work import Work, circuit_work, density_reference_work, density_work, reference_work

# A seed of this size survives any reader of JSON.
_SEED_BITS = 52


class Sweep:
    """Experiments over a grid of parameters, averaged over disorder samples.

    Args:
        build: Takes a point as keyword arguments and returns its `Experiment`, or its `DensityOfStates`. It is called
            in this process, so it may be a lambda or a closure.
        parameters: `{name: values}`. Every combination is a point. Values are numbers, text or tuples of them.
        samples: How many disorder samples to average, or a list of their seeds. `build` then gets `sample=` too.

    Examples:
        >>> import openfermion as of
        >>> import shadow_cirq as sc
        >>> def build(hopping):
        ...     ring = sc.FermionLattice((8,), {(1,): hopping})
        ...     return sc.Experiment(ring, sc.FockState([0]), [of.FermionOperator("0^ 0")], [1])
        >>> swept = sc.Sweep(build, {"hopping": [0.5, 1]}).reference()
        >>> [round(result.values.item(), 3) for result in swept.results]
        [0.586, 0.05]
    """

    def __init__(
        self,
        build: Callable[..., Experiment | DensityOfStates],
        parameters: Mapping[str, Iterable[object]] | None = None,
        *,
        samples: int | Iterable[int] | None = None,
    ) -> None:
        self._build, self._samples = build, sample_seeds(samples)
        self._draws: list[Point] = [{"sample": seed} for seed in self._samples] if self._samples else [{}]
        self._points = grid_points(parameters, self._samples)
        _check_signature(build, self._points[0] | self._draws[0])

    def run(
        self,
        backend: Backend = None,
        *,
        shots: int | None = None,
        seed: Seed = None,
        executor: Executor | None = None,
        store: Path | None = None,
    ) -> SweepResult:
        """Runs every experiment as `Experiment.run` would. An executor or a store needs the sparse simulator.

        Args:
            backend: A `cirq.Sampler` or an `EngineBackend`; by default a `SparseSimulator`.
            shots: For each circuit. None reads exact probabilities from simulating the same gates.
            seed: Each experiment gets its own seed, which is derived from this one.
            executor: Spreads the work over workers, and changes no number.
            store: A folder that keeps finished work, so that repeating the call resumes.

        Returns:
            The result at each point.
        """
        shots = None if shots is None else checks.shot_count(shots)
        is_device = isinstance(backend, DeviceBackend)
        is_ours = not is_device and keeps_states_sparse(backend)
        if not is_ours and (store is not None or (is_device and executor is not None)):
            raise InputError(
                "A sweep's store and executor need the sparse simulator, since another backend's noise and random "
                "numbers cannot be copied. An EngineBackend takes a store of its own."
            )
        check_executor_suits(executor, backend)
        root = None if seed is None else _whole_seed(seed)
        opened = None if store is None else SweepStore(store)
        if shots is None or not (is_ours or is_device):
            root = None
        elif root is None and is_ours:
            root = _whole_seed(backend._rng if isinstance(backend, SparseSimulator) else np.random.default_rng())
            root = opened.lasting_seed(root) if opened else root
        calculation = Calculation(
            {"calculation": "run", "shots": shots},
            lambda experiment, own: experiment.run(backend, shots=shots, seed=own),
            lambda each, own: (circuit_work if isinstance(each, Experiment) else density_work)(
                each, backend, shots, own
            ),
        )
        return self._swept(calculation, root, executor, opened)

    def reference(
        self,
        *,
        samples: int | None = None,
        seed: Seed = None,
        executor: Executor | None = None,
        store: Path | None = None,
    ) -> SweepResult:
        """Computes every experiment classically, as `Experiment.reference` would.

        Args:
            samples: How many cells each sum or density of states draws, where it cannot be exact.
            seed: For those draws. Each point gets its own seed, which is derived from this one.
            executor: Spreads the work over workers, and changes no number.
            store: A folder that keeps finished work, so that repeating the call resumes.

        Returns:
            The result at each point.
        """
        check_executor(executor)
        draws, opened, root = checked_samples(samples), None if store is None else SweepStore(store), None
        if draws:
            root = _whole_seed(np.random.default_rng() if seed is None else seed)
            root = opened.lasting_seed(root) if opened and seed is None else root

        def whole(each: Experiment | DensityOfStates, own: int | None) -> Result | Spectrum:
            return each.reference(samples=draws, seed=own)

        def in_pieces(each: Experiment | DensityOfStates, own: int | None) -> Work:
            if isinstance(each, Experiment):
                return reference_work(each, draws, own)
            return density_reference_work(each, draws, own)

        settings = {"calculation": "reference"} | ({"samples": draws} if draws else {})
        return self._swept(Calculation(settings, whole, in_pieces), root, executor, opened)

    def _swept(
        self, calculation: Calculation, seed: int | None, executor: Executor | None, store: SweepStore | None
    ) -> SweepResult:
        arguments = (point | draw for point in self._points for draw in self._draws)
        cases, each = [Case(given, _own_seed(seed, given)) for given in arguments], len(self._draws)
        results = SweepRunner(self._build, cases, each, calculation, executor, store).results()
        by_point = [results[start : start + each] for start in range(0, len(results), each)]
        samples = None if self._samples is None else list(self._samples)
        return SweepResult([dict(point) for point in self._points], by_point, samples, seed)

    def __repr__(self) -> str:
        over = f" over {', '.join(self._points[0])}" if self._points[0] else ""
        samples = f", {len(self._samples)} samples each" if self._samples else ""
        return f"<Sweep: {len(self._points)} point{'s' * (len(self._points) > 1)}{over}{samples}>"


def _check_signature(build: Any, arguments: Point) -> None:
    if not callable(build):
        raise InputError(f"build must be a function that returns an Experiment, not {checks.brief(build)}.")
    try:
        signature = inspect.signature(build)
    except ValueError:
        return
    try:
        signature.bind(**arguments)
    except TypeError as error:
        call = ", ".join(f"{name}=..." for name in arguments)
        raise InputError(f"The sweep calls build({call}), which does not fit build{signature}: {error}.") from None


def _whole_seed(seed: Any) -> int:
    if isinstance(seed, np.random.Generator | np.random.RandomState):
        return int.from_bytes(seed.bytes(8)) % 2**_SEED_BITS
    return checks.whole_number(seed, "seed")


def _own_seed(seed: int | None, arguments: Point) -> int | None:
    """It depends on the point and not on its place, so a grid can grow and keep its numbers."""
    if seed is None or not arguments:
        return seed
    return int(digest(seed, point_to_json(arguments)), 16) % 2**_SEED_BITS
