"""A plan with a circuit for each overlap, and the choice of the cheapest."""

import dataclasses
import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import cirq
import numpy as np

from shadow_cirq.backends.outcomes import (
    Outcomes,
    circuit_for,
    circuit_seeds,
    keeps_states_sparse,
    outcomes_of,
    run_circuit,
)
from shadow_cirq.circuits.assembly import Realiser
from shadow_cirq.circuits.cell_means import mean_test
from shadow_cirq.circuits.preparation import DENSE_QUBITS_WHEN_SPARSE
from shadow_cirq.circuits.readout import (
    MeasuredCircuit,
    OverlapTest,
    amplified,
    interference_test,
    measurement_key,
    swap_test,
)
from shadow_cirq.circuits.realisation import account_of
from shadow_cirq.core.cell_means import CellMean
from shadow_cirq.core.factors import Propagator
from shadow_cirq.core.plan import Instant, Overlap, Plan, Strategy
from shadow_cirq.experiment.dispatch import Task, check_executor, complete
from shadow_cirq.experiment.statistics import values_and_errors, worst_error
from shadow_cirq.gates.base import outline_of
from shadow_cirq.gates.tally import tally
from shadow_cirq.support import InputError, LimitError
from shadow_cirq.support.policy import EDITION, FIRST_EDITION, TWO_QUBIT, planning
from shadow_cirq.support.progress import progress_bar

STRATEGIES = {
    "heisenberg": Strategy.HEISENBERG,
    "sampling": Strategy.SAMPLING,
    "hadamard": Strategy.SHADOW,
    "swap": Strategy.SHADOW,
    "amplitude": Strategy.HEISENBERG,
}
ESTIMATORS = ("auto", *STRATEGIES)

_LARGE_VALUES = 1e3
_FINEST_SHARE = 1e-9


@dataclasses.dataclass(frozen=True)
class Settings:
    method: str
    estimator: str
    epsilon: float
    amplification: int
    sparse_backend: bool
    finest_error: float = 0.0
    allow_classical: bool = True
    edition: int = EDITION
    objective: str = TWO_QUBIT


@dataclasses.dataclass(frozen=True)
class Estimation:
    """How every overlap of `plan` is measured. Circuits are made when first asked for."""

    plan: Plan
    settings: Settings

    @cached_property
    def sensitivity(self) -> float:
        """How far a value can range, relative to the sum of its observable's absolute coefficients."""
        distinct = {(id(i.formulas), tuple(map(overlap_range, i.overlaps))): i.formulas for i in self.plan}
        return max(f.sensitivity(np.array(ranges)) for (_, ranges), row in distinct.items() for f in row)

    @cached_property
    def overlap_error(self) -> float:
        """The algorithmic error allowed to each overlap, relative to its range."""
        return min(max(self.settings.epsilon / max(self.sensitivity, 0.5), self.settings.finest_error), 0.5)

    @cached_property
    def _measure(self) -> Callable[[Overlap], OverlapTest]:
        plan, settings, error = self.plan, self.settings, self.overlap_error
        widest = max((overlap.n_qubits for instant in plan for overlap in instant.overlaps), default=0)
        allow_dense = not settings.sparse_backend or widest <= DENSE_QUBITS_WHEN_SPARSE
        is_simulated = settings.sparse_backend and settings.edition > FIRST_EDITION
        realiser = Realiser(
            settings.method, allow_dense, settings.allow_classical, is_simulated, settings.edition, settings.objective
        )

        def measure(overlap: Overlap) -> OverlapTest:
            way = swap_test if settings.estimator == "swap" else interference_test
            test = (
                mean_test(overlap, realiser, error) if isinstance(overlap, CellMean) else way(overlap, realiser, error)
            )
            return amplified(test, settings.amplification) if settings.estimator == "amplitude" else test

        return measure

    @cached_property
    def tests(self) -> list[list[OverlapTest]]:
        distinct = dict.fromkeys(overlap for instant in self.plan for overlap in instant.overlaps)
        made = {overlap: self._measure(overlap) for overlap in distinct}
        return [[made[overlap] for overlap in instant.overlaps] for instant in self.plan]

    @cached_property
    def measured(self) -> list[MeasuredCircuit]:
        return list(dict.fromkeys(circuit for row in self.tests for test in row for circuit in test.jobs))

    @cached_property
    def account(self) -> dict[str, list[str]]:
        """What was quantum: the methods in the circuits, and the work that was done classically in their place."""
        steps = (step for instant in self.plan for step in instant.classical_steps)
        return account_of((part for circuit in self.measured for part in circuit.realisations), steps)

    def worst_error(self, shots: int) -> float:
        return max(
            worst_error(formula, row, [overlap.at_least for overlap in instant.overlaps], shots)
            for instant, row in self._unlike_instants
            for formula in instant.formulas
        )

    @cached_property
    def _unlike_instants(self) -> list[tuple[Instant, list[OverlapTest]]]:
        """Times with the same formulas and scales have the same errors."""
        pairs = list(zip(self.plan, self.tests))[::-1]
        return list({(id(i.formulas), *(test.scale for test in row)): (i, row) for i, row in pairs}.values())

    def rough_cost(self) -> float:
        """The gates' price times shots for a given error, without synthesising anything."""
        objective = self.settings.objective
        gates = sum(c.block.width + sum(r.price(objective) for r in c.realisations) for c in self.measured)
        return gates * self.worst_error(10**12) ** 2

    def copies(self, circuit: MeasuredCircuit) -> int:
        """How many times over a device runs it, with other twirls."""
        return 1

    def size_of(self, circuit: MeasuredCircuit) -> tuple[int, int]:
        """The qubits and two-qubit gates of each of them."""
        return circuit.block.width + outline_of(circuit.block).work, tally(circuit.block).two_qubit

    def is_read_like(self, other: "Estimation") -> bool:
        """Whether the outcomes of its circuits mean the same as those of the other's."""

        def meaning(estimation: Estimation) -> list[Any]:
            numbers = {circuit: (k, len(circuit.measured)) for k, circuit in enumerate(estimation.measured)}
            rows = estimation.tests
            tests = [[([numbers[c] for c in t.jobs], t.parity_bits, t.signs, t.scale) for t in row] for row in rows]
            formulas = [[(f.constant, f.weights) for f in instant.formulas] for instant in estimation.plan]
            return [estimation.account["methods"], tests, formulas]

        return meaning(self) == meaning(other)

    def circuits(self, backend: Any, *mark: int) -> list[cirq.Circuit]:
        """`mark` ends each measurement key."""
        return [circuit_for(circuit, backend, measurement_key(k, *mark)) for k, circuit in enumerate(self.measured)]

    def outcomes(self, results: Sequence[Any], *mark: int) -> dict[MeasuredCircuit, Outcomes]:
        """From one result for each circuit."""
        return {
            circuit: outcomes_of(results[k], measurement_key(k, *mark), len(circuit.measured), f"results[{k}]")
            for k, circuit in enumerate(self.measured)
        }

    def needed(self, shots: int | None) -> list[MeasuredCircuit]:
        # Amplified circuits add nothing to exact probabilities.
        return [circuit for circuit in self.measured if shots or circuit.repeats == 1]

    def run(self, backend: Any, shots: int | None, seed: Any, executor: Any) -> dict[MeasuredCircuit, Outcomes]:
        check_executor_suits(executor, backend)
        circuits = self.needed(shots)
        outcomes: dict[MeasuredCircuit, Outcomes] = {}
        with progress_bar(len(circuits), "running", "circuit") as bar:

            def accept(circuit: MeasuredCircuit, outcome: Outcomes) -> None:
                outcomes[circuit] = outcome
                bar.update()

            seeded = zip(circuits, circuit_seeds(seed, backend, len(circuits)))
            complete(
                (Task(partial(run_circuit, j, backend, shots, s), partial(accept, j)) for j, s in seeded), executor
            )
        return outcomes

    def combine(self, outcomes: Mapping[MeasuredCircuit, Outcomes]) -> tuple[np.ndarray, np.ndarray]:
        """Values and standard errors, by time and observable."""
        return values_and_errors(zip(self.tests, (instant.formulas for instant in self.plan)), outcomes)


def check_executor_suits(executor: Any, backend: Any) -> None:
    check_executor(executor)
    if executor is not None and not keeps_states_sparse(backend):
        raise InputError(
            "An executor needs the sparse simulator: copies of another sampler would repeat the same random numbers."
        )


def overlap_range(overlap: Overlap) -> float:
    return math.prod(factor.norm for factor in overlap.factors)


def planned(plans: Iterator[Plan], settings: Settings) -> Iterator[Plan]:
    """Draws each plan under the policy of the settings, and notes in it the steps that were classical."""
    while True:
        with planning(settings.allow_classical, settings.edition, settings.objective) as policy:
            plan = next(plans, None)
        if plan is None:
            return
        yield tuple(instant._replace(classical_steps=tuple(policy.steps)) for instant in plan)


def attainable_estimation(plans: Callable[[Strategy], Iterator[Plan]], settings: Settings) -> Estimation:
    """Values far larger than their coefficients cannot meet epsilon in double precision. That is said, not refused."""
    try:
        return cheapest_estimation(plans, settings)
    except LimitError:
        plan = next(planned(plans(Strategy.HEISENBERG), settings))
        reach = Estimation(plan, settings).sensitivity
        # The bound on a growing evolution may be far above its size, so a share of that bound promises nothing.
        factors = (factor for instant in plan for overlap in instant.overlaps for factor in overlap.factors)
        grows = any(isinstance(factor, Propagator) and not factor.has_tight_norm for factor in factors)
        if grows or reach < _LARGE_VALUES or settings.epsilon >= _FINEST_SHARE * reach:
            raise
    estimation = cheapest_estimation(plans, dataclasses.replace(settings, finest_error=_FINEST_SHARE))
    warnings.warn(
        f"In these units a value can reach {estimation.sensitivity:.2g} times its observable's coefficients, so "
        f"epsilon={settings.epsilon:g} is beyond double precision. The circuits keep the error below {_FINEST_SHARE:g} "
        f"of that range, which is an epsilon of {_FINEST_SHARE * estimation.sensitivity:.2g}.",
        stacklevel=4,
    )
    return estimation


def cheapest_estimation(plans: Callable[[Strategy], Iterator[Plan]], settings: Settings) -> Estimation:
    # The shadow state never needs fewer shots than one register, so `auto` has no reason to try it.
    names = ("heisenberg", "sampling") if settings.estimator == "auto" else (settings.estimator,)
    best: tuple[float, Estimation] | None = None
    refusals = []
    for name in names:
        try:
            own = dataclasses.replace(settings, estimator=name)
            candidates = [Estimation(plan, own) for plan in planned(plans(STRATEGIES[name]), settings)]
        except LimitError as refusal:
            refusals.append(refusal)
            continue
        for candidate in candidates:
            try:
                cost = candidate.rough_cost()
            except LimitError as refusal:
                # A recognised lattice comes later, and its refusal is the more specific.
                refusals.insert(0 if name == names[0] else len(refusals), refusal)
                continue
            if best is None or cost < 0.999 * best[0]:
                best = cost, candidate
    if best is None:
        raise refusals[0]
    return best[1]
