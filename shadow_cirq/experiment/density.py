"""The density of a system's single-particle levels, and every way to get it."""

import concurrent.futures
import contextlib
import functools
import numbers
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import cirq
import numpy as np
from numpy.typing import ArrayLike

from shadow_cirq.backends.device import DeviceBackend
from shadow_cirq.backends.outcomes import keeps_states_sparse
from shadow_cirq.core.broadening import Gaussians
from shadow_cirq.core.inputs import Modes, Seed, Wave
from shadow_cirq.core.plan import System, require_system
from shadow_cirq.core.single_particle import Place, SingleParticle
from shadow_cirq.core.subsets import Box, Progression, Subset, fitted, subset_of
from shadow_cirq.core.vectors import Separable
from shadow_cirq.experiment.density_question import Answer, DensityQuestion
from shadow_cirq.experiment.device_call import require_one_each
from shadow_cirq.experiment.experiment import Backend
from shadow_cirq.experiment.foreign_results import ForeignResult, as_results, listed_results
from shadow_cirq.experiment.moment_estimation import MomentEstimation
from shadow_cirq.experiment.reference import checked_samples
from shadow_cirq.experiment.resources import Resources
from shadow_cirq.results.provenance import Provenance, versions
from shadow_cirq.results.spectrum import Spectrum
from shadow_cirq.support import InputError, checks, limits
from shadow_cirq.support.policy import EDITION, OBJECTIVES, TWO_QUBIT
from shadow_cirq.support.recipes import PROBLEM_VERSION, FrozenError, described, snapshot

Where = int | np.integer | Wave | Modes | None


class DensityOfStates:
    """The density of single-particle levels at `energies`, each level a Gaussian of unit area.

    With pairing it is the spectral function of the a operators. For oscillators it is the density of frequencies,
    which is 0 below 0. Circuits measure the Chebyshev moments of the walk, and one set of them serves every energy.

    Args:
        system: Free fermions or bosons, closed and constant in time.
        energies: Where to evaluate it. Their order is kept.
        broadening: The standard deviation of each Gaussian. The steps of the walk grow as its inverse.
        at: A mode, a wave, a region or a range for the mean over its modes, or None for the mean over all modes. A list
            or a `{name: place}` dict of these gives a curve for each. Vacant modes count in none.
        epsilon: The bound on the algorithmic error of each value, relative to the peak of one level.
        objective: What the choices make small, "two_qubit" gates or the "t_count", as for an `Experiment`.

    Examples:
        >>> import shadow_cirq as sc
        >>> dimer = sc.FermionSystem.from_matrices([[0, 1], [1, 0]])
        >>> density = sc.DensityOfStates(dimer, [-1, 0, 1], broadening=0.25, at=0)
        >>> density.reference().values.round(3).tolist()
        [[0.798], [0.001], [0.798]]
        >>> density.run().values.round(3).tolist()
        [[0.798], [0.001], [0.798]]
    """

    _edition = EDITION

    def __init__(
        self,
        system: System,
        energies: ArrayLike,
        *,
        broadening: float,
        at: Where | Iterable[Where] | Mapping[Any, Where] = None,
        epsilon: float = 1e-6,
        objective: str = TWO_QUBIT,
    ) -> None:
        self._system, particle = require_system(system), system._particle_()
        width = checks.real_number(broadening, "broadening")
        if not 1 / limits.PROBLEM_NUMBER < width < limits.PROBLEM_NUMBER:
            raise InputError(f"broadening must be a positive energy, not {broadening}.")
        _require_no_cell(at, particle)
        self._at = _listed(at)
        items = list(self._at.values()) if isinstance(self._at, dict) else self._at
        places = [_place(item, particle) for item in items]
        self._names = list(self._at) if isinstance(self._at, dict) else _names(items, places)
        self._positions = _positions(places, particle)
        gaussians = Gaussians(_checked_energies(energies), width, particle.mirrored)
        limits.require_within(
            len(gaussians.energies) * len(places), limits.SWEEP_VALUES, "energies times places", "Ask for fewer."
        )
        reduced = tuple(particle.one_period(place) if isinstance(place, Subset) else place for place in places)
        objective = checks.one_of(objective, OBJECTIVES, "objective")
        self._question = DensityQuestion(particle, gaussians, reduced, checks.accuracy(epsilon), objective)
        self._estimations: dict[bool, MomentEstimation] = {}

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("system", "energies", "broadening", "at", "epsilon", "objective") and type(self) is DensityOfStates:
            raise FrozenError(f"The {name} of a DensityOfStates cannot change once it is made. Make a new one.")
        super().__setattr__(name, value)

    def _estimation(self, backend: Any) -> MomentEstimation:
        if (is_sparse := _is_simulator(backend)) not in self._estimations:
            self._estimations[is_sparse] = self._question.planner.estimation(self._question.places, is_sparse)
        return self._estimations[is_sparse]

    def run(
        self,
        backend: Backend = None,
        *,
        shots: int | None = None,
        seed: Seed = None,
        executor: concurrent.futures.Executor | None = None,
    ) -> Spectrum:
        """Runs the circuits. For a mean over more than 256 modes with shots, the sparse simulator draws the modes.

        Args:
            backend: A `cirq.Sampler`; by default a `SparseSimulator`.
            shots: For each circuit. None reads exact probabilities from simulating the same gates.
            seed: Fixes the samples of the sparse simulator. Give any other sampler its own.
            executor: Runs places and drawn modes side by side.

        Returns:
            A curve for each place, with standard errors.
        """
        shots = None if shots is None else checks.shot_count(shots)
        own = _kept_seed(getattr(backend, "_rng", None) if seed is None else seed)
        own = own if _is_simulator(backend) and shots else None
        return self._spectrum(self._question.run(backend, shots, own, executor), "circuits", backend, shots, own)

    def reference(self, *, samples: int | None = None, seed: Seed = None) -> Spectrum:
        """The densities computed classically, with no circuit. Exact ones are good to 1e-10 of a level's peak.

        Args:
            samples: How many cells to draw, for a mean that neither symmetry nor a small size makes exact.
            seed: Fixes the draws.

        Returns:
            A curve for each place, with standard errors of 0 unless it was sampled.
        """
        samples = checked_samples(samples)
        own = _kept_seed(seed) if samples else None
        return self._spectrum(self._question.reference(samples, own), "reference", seed=own, samples=samples)

    def circuits(self, backend: Backend = None) -> list[cirq.Circuit]:
        """A circuit for each place and each moment, each ending in one measurement.

        Args:
            backend: A `cirq.Sampler`; by default a `SparseSimulator`.

        Returns:
            The circuits, in the order in which `estimate` takes their results.
        """
        return self._estimation(backend).circuits(backend)

    def estimate(
        self, results: Iterable[ForeignResult], backend: Backend = None, *, bit_order: str | None = None
    ) -> Spectrum:
        """The densities from circuits that were run elsewhere.

        Args:
            results: One for each of `circuits(backend)`, in order. Each is a `cirq.Result` or a dict of counts.
            backend: The one that the circuits were made for.
            bit_order: Needed for counts: "little" if the first measured qubit is the rightmost bit, or "big".

        Returns:
            A curve for each place, with standard errors.
        """
        listed, estimation = listed_results(results), self._estimation(backend)
        require_one_each(listed, len(estimation.measured))
        values, errors = estimation.densities(
            estimation.outcomes(as_results(listed, estimation.circuits(None), bit_order))
        )
        return self._spectrum(Answer(values.tolist(), errors.tolist(), estimation.account), "estimate", backend)

    def resources(self, backend: Backend = None) -> Resources:
        """The cost of `circuits(backend)`.

        Args:
            backend: A `cirq.Sampler`; by default a `SparseSimulator`.

        Returns:
            The counts of qubits and gates, and the shots for any error in the density.
        """
        return Resources(self._estimation(backend))

    @functools.cached_property
    def _problem(self) -> dict[str, Any]:
        at, gaussians = self._at, self._question.gaussians
        table = {"energies": gaussians.energies.tolist(), "broadening": gaussians.width}
        table["at"] = {name: described(item) for name, item in at.items()} if isinstance(at, dict) else described(at)
        head: dict[str, Any] = {"version": PROBLEM_VERSION, "epsilon": self._question.epsilon}
        head |= {} if self._question.objective == TWO_QUBIT else {"objective": self._question.objective}
        return head | {"system": described(self._system), "density_of_states": table}

    def _spectrum(
        self,
        answer: Answer,
        source: str,
        backend: Any = None,
        shots: int | None = None,
        seed: int | None = None,
        samples: int | None = None,
    ) -> Spectrum:
        name = {"type": "SparseSimulator" if keeps_states_sparse(backend) else type(backend).__name__}
        if hasattr(backend, "_recipe"):
            with contextlib.suppress(InputError):
                name = described(backend)
        facts: dict[str, Any] = {"source": source, "shots": shots, "seed": seed, "draws": samples, **answer.account}
        facts |= {"backend": None if source == "reference" else name, "versions": dict(versions())}
        facts |= {"edition": self._edition, "quantity": "density of states", **self._positions}
        gaussians, provenance = self._question.gaussians, Provenance(facts, lambda: self._problem)
        values, errors = np.array(answer.values), np.array(answer.stderr)
        return Spectrum(gaussians.energies.copy(), list(self._names), values, errors, gaussians.width, provenance)

    def __repr__(self) -> str:
        places, energies = len(self._names), len(self._question.gaussians.energies)
        return f"<DensityOfStates: {places} place{'s' * (places > 1)} at {energies} energies on {self._system!r}>"


def _is_simulator(backend: Any) -> bool:
    if isinstance(backend, DeviceBackend):
        raise InputError(
            "A density of states takes many steps of the walk, which is too deep for a device. Use a simulator, or "
            "take the spectrum of a Correlator.retarded from an Experiment."
        )
    return keeps_states_sparse(backend)


def _kept_seed(seed: Any) -> Any:
    """Whatever the seed came from, a number that repeats the run."""
    return checks.seed_sequence(seed).entropy


def _checked_energies(energies: Any) -> np.ndarray:
    if isinstance(energies, range):
        limits.require_within(Progression.of(energies).count, limits.OVERLAPS, "energies", "Ask for fewer.")
    grid = np.atleast_1d(checks.finite_array(snapshot(energies), "energies"))
    if grid.ndim != 1 or grid.dtype.kind == "c" or not len(grid):
        raise InputError("energies must be a list of real numbers, such as np.linspace(-4, 4, 201).")
    return grid.astype(float)


def _require_no_cell(at: Any, particle: SingleParticle) -> None:
    items = at.values() if isinstance(at, Mapping) else at if isinstance(at, list) else [at]
    for item in items:
        is_cell = isinstance(item, tuple) and all(isinstance(x, numbers.Integral) for x in item)
        if is_cell and 1 < len(item) <= len(particle.modes.shape):
            raise InputError(f"For the cell {item}, give lattice.mode({item}) in at. For several modes, give a list.")


def _listed(at: Any) -> list[Any] | dict[str, Any]:
    listed: list[Any] | dict[str, Any]
    if isinstance(at, Mapping):
        listed = {str(name): snapshot(item) for name, item in at.items()}
        if len(listed) < len(at):
            raise InputError("The names in at must differ as text.")
    else:
        is_several = isinstance(at, list | tuple | Iterator) or (isinstance(at, np.ndarray) and at.ndim > 0)
        listed = [snapshot(item) for item in at] if is_several else [snapshot(at)]
    if not listed:
        raise InputError("at must hold at least one place. For all modes, leave it out.")
    return listed


def _place(item: Any, particle: SingleParticle) -> Place:
    if item is None:
        return Box.whole(particle.modes)
    if not particle.is_local:
        raise InputError(
            "These bosons are neither masses nor of fixed number, so a mode has no share of a frequency. Leave out at."
        )
    if isinstance(item, Wave):
        return particle.vector_of(item)
    if isinstance(item, bool) or not isinstance(item, numbers.Integral | Subset | Iterable) or isinstance(item, str):
        raise InputError(f"at takes a mode, a wave, a region, None or a list of these, not {checks.brief(item)}.")
    region = fitted(subset_of([item] if isinstance(item, numbers.Integral) else item, "at"), particle.modes, "at")
    if not region.most:
        raise InputError("A region in at has no modes, so there is no mean over them.")
    return region


def _names(items: list[Any], places: list[Place]) -> list[str]:
    def name(item: Any, place: Place) -> str:
        if item is None or isinstance(item, numbers.Integral):
            return "total" if item is None else f"mode {item}"
        # A file gives a tuple back as a list, and the name must not change with that.
        return repr(item).replace("[", "(").replace("]", ")") if isinstance(item, Wave) else str(place)

    names = [name(item, place) for item, place in zip(items, places)]
    names = [name if len(name) <= 80 else f"place {k}" for k, name in enumerate(names)]
    return names if len(set(names)) == len(names) else [f"{k}: {name}" for k, name in enumerate(names)]


def _positions(places: list[Place], particle: SingleParticle) -> dict[str, Any]:
    """For plots: the momentum of each place if all are waves, or its cell if each lies in one."""
    if particle.stencil is None:
        return {}
    axes = len(particle.stencil.cells)
    if len(waves := [place for place in places if isinstance(place, Separable)]) == len(places):
        return {"momenta": [[axis.momentum for axis in wave.axes[:axes]] for wave in waves]}
    ends = [[particle.modes.coordinates(end)[:axes] for end in p.span] for p in places if isinstance(p, Subset)]
    are_cells = len(ends) == len(places) and all(first == last for first, last in ends)
    return {"cells": [first for first, _ in ends]} if are_cells else {}
