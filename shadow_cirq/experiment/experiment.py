"""A system, a state, observables and times, and every way to get their values."""

import concurrent.futures
import contextlib
import dataclasses
import functools
import inspect
import numbers
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import cirq
import numpy as np

from shadow_cirq.backends.device import DeviceBackend, Dispatch, DryRun, Target
from shadow_cirq.backends.outcomes import is_noisy, keeps_states_sparse
from shadow_cirq.backends.simulator.sparse_simulator import SparseSimulator
from shadow_cirq.circuits.methods import METHODS
from shadow_cirq.circuits.readout import measurement_key
from shadow_cirq.classical.cell_means import effort
from shadow_cirq.classical.leakage import leak_bounds
from shadow_cirq.core.inputs import ObservableLike, Seed, StateLike, Times
from shadow_cirq.core.plan import Plan, Strategy, System, require_system
from shadow_cirq.experiment.arguments import (
    checked_error,
    checked_rounds,
    checked_times,
    columns_of,
    named_observables,
    warn_if_too_coarse,
)
from shadow_cirq.experiment.device_call import DeviceCall, require_one_each
from shadow_cirq.experiment.estimator_choice import attainable_estimation
from shadow_cirq.experiment.estimators import ESTIMATORS, Estimation, Settings, planned
from shadow_cirq.experiment.foreign_results import ForeignResult, as_results, has_key, listed_results
from shadow_cirq.experiment.hardware import DeviceEstimation, require_few_entries
from shadow_cirq.experiment.identity import identity_of
from shadow_cirq.experiment.reference import Found, checked_samples, reference_values
from shadow_cirq.experiment.resources import Resources
from shadow_cirq.experiment.resuming import DeviceSession
from shadow_cirq.results.provenance import Provenance, problem_of, versions
from shadow_cirq.results.result import Result
from shadow_cirq.results.spectrum import green_facts
from shadow_cirq.support import InputError, LimitError, checks
from shadow_cirq.support.policy import EDITION, FIRST_EDITION, OBJECTIVES, TWO_QUBIT
from shadow_cirq.support.recipes import FrozenError, described, snapshot

Backend: TypeAlias = cirq.Sampler | DeviceBackend | None
"""What runs circuits: any `cirq.Sampler`, an `EngineBackend`, or None for a `SparseSimulator`."""

_QUICKLY_LISTED = 1000
_ALL_CLASSICAL = {"methods": [], "classical_steps": ["Every value was computed classically, with no circuit."]}


class Experiment:
    """The expectation values of `observables` at `times`, as `state` evolves under `system`.

    Args:
        system: Fermions, bosons, qubits or a Lie algebra, or an `OpenSystem` or a `Schedule` of them.
        state: One that suits the system, such as a `FockState`, a `CoherentState` or a `cirq.Circuit`.
        observables: Operators of any degree or `Observable`s, such as a `Mean`, as a list or a `{name: ...}` dict.
        times: Times real times. Their order is kept.
        method: "qsp", "fourier", "trotter", "direct", or "auto" for the cheapest.
        estimator: "heisenberg", "sampling", "hadamard", "swap", "amplitude", "phase", or "auto" for the cheaper
            of the first two, or with `target_error` the cheapest of all.
        epsilon: The bound on the algorithmic error of each value, relative to the sum of the observable's
            absolute coefficients.
        amplification: For "amplitude" and "phase", the rounds in the deepest circuit; the error falls as its inverse.
            By default `target_error` sets it. Without that it is 77 for "phase", and for "amplitude" what lets 100
            shots reach epsilon, but at most 32.
        allow_classical: If False, no step may do the problem's own work classically, as "direct" does when it
            exponentiates H_S. "auto" then avoids such steps, and one that cannot be avoided is refused.
        objective: What the choice of method and of each gate's construction makes small: "two_qubit" gates, or for a
            fault-tolerant machine the "t_count", as Toffolis plus 20 for each rotation.
        target_error: The standard error wanted of every value. The estimator, if "auto", and the depth of each circuit
            are chosen for its whole cost. Take `resources().shots(target_error)` shots, which may be 1.

    Examples:
        >>> import openfermion as of
        >>> import shadow_cirq as sc
        >>> ring = sc.FermionLattice((8,), {(1,): -1})
        >>> experiment = sc.Experiment(ring, sc.FockState([0]), {"n": of.FermionOperator("0^ 0")}, [0, 1])
        >>> experiment.reference().values.round(3).tolist()
        [[1.0], [0.05]]
        >>> experiment.run().values.round(3).tolist()
        [[1.0], [0.05]]
    """

    def __init__(
        self,
        system: System,
        state: StateLike,
        observables: ObservableLike | Iterable[ObservableLike] | Mapping[Any, ObservableLike],
        times: Times,
        *,
        method: str = "auto",
        estimator: str = "auto",
        epsilon: float = 1e-6,
        amplification: int | None = None,
        allow_classical: bool = True,
        objective: str = "two_qubit",
        target_error: float | None = None,
    ) -> None:
        self._system, self._state = require_system(system), snapshot(state)
        named, self._times = named_observables(observables), checked_times(times)
        self._observables = columns_of(named, self._system)
        method, estimator = checks.one_of(method, METHODS, "method"), checks.one_of(estimator, ESTIMATORS, "estimator")
        epsilon = checks.accuracy(epsilon)
        target_error = None if target_error is None else checked_error(target_error, "target_error")
        rounds = checked_rounds(amplification, estimator, epsilon, target_error)
        options: dict[str, Any] = {"method": method, "estimator": estimator, "epsilon": epsilon}
        options |= {"amplification": rounds} if rounds else {}
        options |= {"target_error": target_error} if target_error else {}
        allow_classical = checks.flag(allow_classical, "allow_classical")
        options |= {} if allow_classical else {"allow_classical": False}
        objective = checks.one_of(objective, OBJECTIVES, "objective")
        options |= {} if objective == TWO_QUBIT else {"objective": objective}
        parts = self._system, self._state, named, self._times, options
        self._describe, self._identify = (functools.partial(way, *parts) for way in (problem_of, identity_of))
        self._settings = Settings(
            method,
            estimator,
            epsilon,
            rounds,
            True,
            allow_classical=allow_classical,
            objective=objective,
            target_error=target_error,
        )
        self._estimations: dict[Settings, Estimation] = {}
        self._sessions: dict[DeviceBackend, DeviceSession] = {}
        # A saved result is repeated with the choices that made it.
        self._edition = EDITION
        # Planning now refuses bad input at once.
        self._plan = next(planned(self._plans(Strategy.HEISENBERG), self._settings))
        if target_error:
            warn_if_too_coarse(self._plan, epsilon, target_error)

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_") and type(self) is Experiment and name in inspect.signature(Experiment).parameters:
            raise FrozenError(f"The {name} of an Experiment cannot change once it is made. Make a new one.")
        super().__setattr__(name, value)

    def _plans(self, strategy: Strategy) -> Iterator[Plan]:
        return self._system._plans_(self._state, self._observables, self._times, strategy)

    def _settings_for(self, backend: Any, edition: int | None) -> Settings:
        sparse = not isinstance(backend, DeviceBackend) and keeps_states_sparse(backend)
        settings = dataclasses.replace(self._settings, sparse_backend=sparse, edition=edition or self._edition)
        if settings.estimator == "auto" and (isinstance(backend, DeviceBackend) or is_noisy(backend)):
            # Noise rules out the coherent estimators, and the choice among the others is the same for any error.
            settings = dataclasses.replace(settings, target_error=None)
        return settings

    def _estimation(self, backend: Any, edition: int | None = None) -> Estimation:
        settings = self._settings_for(backend, edition)
        if settings not in self._estimations:
            self._estimations[settings] = attainable_estimation(self._plans, settings)
        return self._estimations[settings]

    def _mark(self, backend: Any) -> tuple[int, ...]:
        """Keys name the edition if circuits exported by the first would be read wrongly under them."""
        with contextlib.suppress(InputError):
            if not self._estimation(backend).is_read_like(self._estimation(backend, FIRST_EDITION)):
                return (self._edition,)
        return ()

    def _session(self, device: DeviceBackend) -> DeviceSession:
        if device not in self._sessions:
            compiled, names = functools.cache(self._device_estimation), list(self._observables)
            self._sessions[device] = DeviceSession(
                device, self._edition, self._times, names, self._identify, compiled, self._device_call, self._previews
            )
        return self._sessions[device]

    def _device_estimation(self, device: DeviceBackend, target: Target) -> DeviceEstimation:
        return DeviceEstimation.of(self._estimation(device, target.edition), target)

    def _previews(self, device: DeviceBackend, target: Target) -> Iterator[DeviceEstimation]:
        """The latest time alone, if the circuits of all the times would be slow even to list."""
        require_few_entries(self._plan)
        if len(self._plan) > 1 and sum(len(instant.overlaps) for instant in self._plan) > _QUICKLY_LISTED:
            latest = [max(self._times, key=abs)]
            plans = functools.partial(self._system._plans_, self._state, self._observables, latest)
            yield DeviceEstimation.of(attainable_estimation(plans, self._settings_for(device, target.edition)), target)

    def _device_call(self, estimation: DeviceEstimation, dispatch: Dispatch) -> DeviceCall:
        names = list(self._observables)
        return DeviceCall(self._times, names, dispatch, estimation.rows, self._error_bound, estimation.account)

    def run(
        self,
        backend: Backend = None,
        *,
        shots: int | None = None,
        seed: Seed = None,
        executor: concurrent.futures.Executor | None = None,
    ) -> Result:
        """Runs the circuits.

        Args:
            backend: A `cirq.Sampler` or an `EngineBackend`; by default a `SparseSimulator`.
            shots: For each circuit. None reads exact probabilities from simulating the same gates.
            seed: Fixes the samples of the sparse simulator and the virtual machine. Give any other sampler its own.
            executor: Runs circuits side by side.

        Returns:
            The values with their standard errors.
        """
        shots = None if shots is None else checks.shot_count(shots)
        if isinstance(backend, DeviceBackend):
            if shots is None:
                raise InputError("A device takes shots, such as shots=8000 or resources(backend).shots(error).")
            if executor is not None:
                raise InputError("A device runs its own jobs, so it takes no executor or workers.")
            result, call, facts = self._session(backend).run(shots, seed)
            return self._signed(result, "circuits", call.account, shots, seed, backend, facts)
        estimation = self._estimation(backend)
        if shots and keeps_states_sparse(backend):
            # Whatever the seed came from, a number that repeats the run is kept.
            seed = checks.seed_sequence(backend._rng if seed is None and backend else seed).entropy  # type: ignore[attr-defined, assignment]
        result = self._result(*estimation.combine(estimation.run(backend, shots, seed, executor)))
        return self._signed(result, "circuits", estimation.account, shots, seed, backend)

    def dry_run(self, backend: DeviceBackend, *, shots: int) -> DryRun:
        """What `run` would send to an `EngineBackend`, and whether it would refuse. Nothing is submitted.

        Args:
            backend: An `EngineBackend`.
            shots: For each circuit.

        Returns:
            The size of what would be sent, and any `problems` for which `run` would refuse.
        """
        if not isinstance(backend, DeviceBackend):
            raise InputError("dry_run needs an EngineBackend. For other backends see resources().")
        return self._session(backend).dry_run(checks.shot_count(shots))

    def reference(self, *, samples: int | None = None, seed: Seed = None) -> Result:
        """The values computed classically, with no circuit, to 1e-10 of each observable's coefficients.

        Args:
            samples: How many cells to draw for a `Total` or `Mean` that no period or light cone makes exact.
            seed: Fixes those cells.

        Returns:
            The values. Their standard errors are 0, unless cells were drawn or the terms of a large `Total` cancel.
        """
        entropy = checks.seed_sequence(seed).entropy
        return self._reference_from(reference_values(self._reference_plan(), checked_samples(samples), entropy))

    def _reference_plan(self) -> Plan:
        plans = [self._plan]
        with contextlib.suppress(LimitError):
            plans.append(next(self._plans(Strategy.SAMPLING)))
        return min(plans, key=effort)

    def _reference_from(self, found: Found) -> Result:
        values, errors = np.moveaxis(np.array(found.rows).view(complex), -1, 0)
        if all(formula.is_real for instant in self._plan for formula in instant.formulas):
            values, errors = values.real.copy(), errors.real.copy()
        more = {"draws": found.draws, "seed": found.seed} if found.draws else None
        return self._signed(self._result(values, errors), "reference", _ALL_CLASSICAL, more=more)

    def circuits(self, backend: Backend = None) -> list[cirq.Circuit]:
        """The circuits that `run` would use on `backend`, each ending in one measurement.

        Args:
            backend: A `cirq.Sampler` or an `EngineBackend`; by default a `SparseSimulator`.

        Returns:
            The circuits, in the order in which `estimate` takes their results.
        """
        if isinstance(backend, DeviceBackend):
            return self._session(backend).call().circuits()
        return self._estimation(backend).circuits(backend, *self._mark(backend))

    def estimate(
        self, results: Iterable[ForeignResult], backend: Backend = None, *, bit_order: str | None = None
    ) -> Result:
        """The values from circuits that were run elsewhere.

        Args:
            results: One for each of `circuits(backend)`, in order. Each is a `cirq.Result` or a dict of counts.
            backend: The one that the circuits were made for.
            bit_order: Needed for counts: "little" if the first measured qubit is the rightmost bit, as in Qiskit, or
                "big" if it is the leftmost, as in Cirq.

        Returns:
            The values with their standard errors.
        """
        listed = listed_results(results)
        if isinstance(backend, DeviceBackend):
            call = self._session(backend).call_that_gave(listed)
            result = call.result(as_results(listed, call.measurements(), bit_order))
            return self._signed(result, "estimate", call.account, backend=backend)
        estimation, mark = self._estimation(backend), self._mark(backend)
        if mark and listed and has_key(listed[0], measurement_key(0)):
            estimation, mark = self._estimation(backend, FIRST_EDITION), ()
        require_one_each(listed, len(estimation.measured))
        outcomes = estimation.outcomes(as_results(listed, estimation.circuits(None, *mark), bit_order), *mark)
        result = self._result(*estimation.combine(outcomes))
        return self._signed(result, "estimate", estimation.account, backend=backend)

    def resources(self, backend: Backend = None) -> Resources:
        """The cost of `circuits(backend)`.

        Args:
            backend: A `cirq.Sampler` or an `EngineBackend`; by default a `SparseSimulator`.

        Returns:
            The counts of qubits and gates, and the shots for any error.
        """
        if isinstance(backend, DeviceBackend):
            return self._session(backend).resources()
        return Resources(self._estimation(backend))

    @functools.cached_property
    def _problem(self) -> dict[str, Any]:
        return self._describe()

    def _signed(
        self,
        result: Result,
        source: str,
        account: Mapping[str, Sequence[str]],
        shots: int | None = None,
        seed: Seed = None,
        backend: Any = None,
        more: Mapping[str, Any] | None = None,
    ) -> Result:
        if source != "reference":
            self._warn_of_unresolved_sums(result)
        is_ours = backend is None or isinstance(backend, SparseSimulator)
        name = {"type": "SparseSimulator" if is_ours else type(backend).__name__}
        if hasattr(backend, "_recipe"):
            with contextlib.suppress(InputError):
                name = described(backend)
        seed = int(seed) if isinstance(seed, numbers.Integral) else None
        facts: dict[str, Any] = {"source": source, "shots": shots, "seed": seed}
        facts |= {key: list(items) for key, items in account.items()}
        facts |= {"backend": name if source != "reference" else None, "versions": dict(versions())}
        facts["edition"] = self._edition
        facts |= more or {}
        if retarded := [name for name, item in self._observables.items() if getattr(item, "_start", None) == 0]:
            facts["retarded"] = retarded
        if green := green_facts(self._observables, self._plan, self._times):
            facts["green"] = green
        return dataclasses.replace(result, _provenance=Provenance(facts, self._describe))

    def _warn_of_unresolved_sums(self, result: Result) -> None:
        for k, (name, item) in enumerate(self._observables.items()):
            if not getattr(item, "_scale_grows_", False):
                continue
            bound = self._settings.epsilon * max(instant.formulas[k].scale for instant in self._plan)
            if bound > max(np.abs(result.values[:, k]).max() / 10, np.abs(result.stderr[:, k]).max(), 0.01):
                warnings.warn(
                    f"The circuits for {name} may err by {bound:.2g}, which stderr does not include: epsilon is "
                    "relative to the largest weight and to the cells. Bound the weight with np.clip, give over=, or "
                    "lower epsilon.",
                    stacklevel=4,
                )

    def _result(self, values: np.ndarray, errors: np.ndarray) -> Result:
        return Result(np.array(self._times), list(self._observables), values, errors, error_bound=self._error_bound)

    @functools.cached_property
    def _error_bound(self) -> np.ndarray | None:
        leaks = [formula.leak for instant in self._plan for formula in instant.formulas]
        if not any(leaks):
            return None
        bounds = np.zeros(len(leaks))
        bounds[[leak is not None for leak in leaks]] = leak_bounds([leak for leak in leaks if leak])
        return bounds.reshape(len(self._plan), -1)

    def __repr__(self) -> str:
        return f"<Experiment: {len(self._observables)} observables at {len(self._times)} times on {self._system!r}>"
