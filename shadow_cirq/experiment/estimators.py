"""A plan with a circuit for each overlap."""

import dataclasses
import math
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
    interference_test,
    measurement_key,
    swap_test,
)
from shadow_cirq.circuits.realisation import account_of
from shadow_cirq.core.cell_means import CellMean
from shadow_cirq.core.plan import Instant, Overlap, Plan, Strategy
from shadow_cirq.experiment.dispatch import Task, check_executor, complete
from shadow_cirq.experiment.statistics import values_and_errors, worst_error
from shadow_cirq.gates.base import outline_of
from shadow_cirq.gates.tally import tally
from shadow_cirq.support import InputError
from shadow_cirq.support.policy import EDITION, FIRST_EDITION, TWO_QUBIT, planning
from shadow_cirq.support.progress import progress_bar
from shadow_cirq.support.search import least_sufficient

STRATEGIES = {
    "heisenberg": Strategy.HEISENBERG,
    "sampling": Strategy.SAMPLING,
    "hadamard": Strategy.SHADOW,
    "swap": Strategy.SHADOW,
}
COHERENT = ("amplitude", "phase")
ESTIMATORS = ("auto", *STRATEGIES, *COHERENT)


@dataclasses.dataclass(frozen=True)
class Settings:
    method: str
    estimator: str
    epsilon: float
    amplification: int | None
    sparse_backend: bool
    finest_error: float = 0.0
    allow_classical: bool = True
    edition: int = EDITION
    objective: str = TWO_QUBIT
    target_error: float | None = None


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
        # A T count is for another machine, so the simulator's own time plays no part in it.
        is_simulated = settings.sparse_backend and settings.edition > FIRST_EDITION and settings.objective == TWO_QUBIT
        realiser = Realiser(
            settings.method, allow_dense, settings.allow_classical, is_simulated, settings.edition, settings.objective
        )

        def measure(overlap: Overlap) -> OverlapTest:
            way = swap_test if settings.estimator == "swap" else interference_test
            if isinstance(overlap, CellMean):
                return mean_test(overlap, realiser, error)
            return way(overlap, realiser, error)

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
        """Times with the same formulas, scales and depths have the same errors."""
        pairs = list(zip(self.plan, self.tests))[::-1]
        unlike = {(id(i.formulas), *((t.scale, t.jobs[-1].repeats) for t in row)): (i, row) for i, row in pairs}
        return list(unlike.values())

    def rough_price(self, circuit: MeasuredCircuit) -> int:
        return circuit.block.width + sum(r.price(self.settings.objective) for r in circuit.realisations)

    def rough_cost(self) -> float:
        """The gates' price times shots for a given error, without synthesising anything."""
        return sum(map(self.rough_price, self.measured)) * self.worst_error(10**12) ** 2

    def copies(self, circuit: MeasuredCircuit) -> int:
        """How many times over a device runs it, with other twirls."""
        return 1

    def size_of(self, circuit: MeasuredCircuit) -> tuple[int, int]:
        """The qubits and two-qubit gates of each of them."""
        return circuit.block.width + outline_of(circuit.block).work, tally(circuit.block).two_qubit

    def is_read_like(self, other: "Estimation") -> bool:
        """Whether the outcomes of its circuits mean the same as those of the other's."""

        def meaning(estimation: Estimation) -> list[Any]:
            numbers = {c: (k, len(c.measured), c.repeats) for k, c in enumerate(estimation.measured)}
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
        """The circuits to run, with these shots or for exact probabilities."""
        return self.measured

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


def fewest_shots(estimator: str) -> int:
    # With fewer, maximum likelihood often cannot tell the fringes apart.
    return 50 if estimator == "amplitude" else 1


def shots_for(error: float, estimator: str, worst_error: Callable[[int], float]) -> int:
    """The fewest for each circuit that are sure to bring every standard error down to `error`."""
    return least_sufficient(lambda shots: worst_error(shots) <= error, fewest_shots(estimator) - 1)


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
