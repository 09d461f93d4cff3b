"""One experiment as independent pieces, whose values are JSON, and the way to join them into its result."""

import functools
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from shadow_cirq.backends.outcomes import Outcomes, circuit_seeds, run_circuit
from shadow_cirq.circuits.readout import MeasuredCircuit
from shadow_cirq.classical.overlaps import overlap_values, shared_work
from shadow_cirq.core.cell_means import CellMean
from shadow_cirq.core.layout import integers
from shadow_cirq.core.plan import Instant, Overlap
from shadow_cirq.experiment.density import DensityOfStates
from shadow_cirq.experiment.density_question import Answer
from shadow_cirq.experiment.experiment import Experiment
from shadow_cirq.experiment.reference import Found, formula_values, reference_values
from shadow_cirq.results.result import Result
from shadow_cirq.results.spectrum import Spectrum


class Work(NamedTuple):
    """`evaluate` gives a value for each of any pieces, and the same one however they are grouped.

    It is all that a worker is sent. `join` takes the values of all the pieces, in order.
    """

    pieces: Sequence[Any]
    evaluate: Callable[[Sequence[Any]], list[Any]]
    join: Callable[[list[Any]], Result | Spectrum]


def circuit_work(experiment: Experiment, backend: Any, shots: int | None, seed: int | None) -> Work:
    """`experiment.run` on the sparse simulator, with a piece for each circuit."""
    estimation = experiment._estimation(backend)
    circuits = estimation.needed(shots)

    def join(values: list[Any]) -> Result:
        outcomes = {
            circuit: Outcomes(integers(seen, len(circuit.measured)), np.array(frequencies), shots)
            for circuit, (seen, frequencies) in zip(circuits, values, strict=True)
        }
        result = experiment._result(*estimation.combine(outcomes))
        return experiment._signed(result, "circuits", estimation.account, shots, seed, backend)

    pieces = list(zip(circuits, circuit_seeds(seed, None, len(circuits))))
    return Work(pieces, functools.partial(_run_circuits, backend, shots), join)


def reference_work(experiment: Experiment, samples: int | None, seed: int | None) -> Work:
    """`experiment.reference`, with a piece for each set of overlaps that evolve the same vectors, at any times."""
    plan = experiment._reference_plan()
    if any(isinstance(variable, CellMean) for instant in plan for variable in instant.overlaps):
        # Sums share their drawn cells, and cancel beyond the digits of a float.
        answer = functools.partial(reference_values, plan, samples, seed)
        return Work([answer], _answers, lambda found: experiment._reference_from(Found(*found[0])))
    sharing: dict[Any, list[Overlap]] = defaultdict(list)
    for overlap in dict.fromkeys(overlap for instant in plan for overlap in instant.overlaps):
        sharing[shared_work(overlap)].append(overlap)
    groups = [tuple(group) for group in sharing.values()]

    def join(rows: list[Any]) -> Result:
        found = {overlap: value for group, row in zip(groups, rows, strict=True) for overlap, value in zip(group, row)}
        variables = (np.array([found[overlap] for overlap in instant.overlaps]) for instant in plan)
        return experiment._reference_from(formula_values(plan, variables))

    return Work(groups, _compute_overlaps, join)


def density_work(density: DensityOfStates, backend: Any, shots: int | None, seed: int | None) -> Work:
    """`density.run`, in one piece, since its circuits carry on from one another."""
    answer = functools.partial(density._question.run, backend, shots, seed)
    return Work(
        [answer], _answers, lambda found: density._spectrum(Answer(*found[0]), "circuits", backend, shots, seed)
    )


def density_reference_work(density: DensityOfStates, samples: int | None, seed: int | None) -> Work:
    answer = functools.partial(density._question.reference, samples, seed)
    signed = functools.partial(density._spectrum, source="reference", seed=seed, samples=samples)
    return Work([answer], _answers, lambda found: signed(Answer(*found[0])))


def _answers(questions: Sequence[Callable[[], Answer | Found]]) -> list[Any]:
    return [list(question()) for question in questions]


def _run_circuits(
    backend: Any, shots: int | None, pieces: Sequence[tuple[MeasuredCircuit, np.random.SeedSequence]]
) -> list[Any]:
    outcomes = (run_circuit(circuit, backend, shots, seed) for circuit, seed in pieces)
    return [[outcome.values.tolist(), outcome.frequencies.tolist()] for outcome in outcomes]


def _compute_overlaps(groups: Sequence[tuple[Overlap, ...]]) -> list[Any]:
    return [row.tolist() for row in overlap_values(tuple(Instant(group, ()) for group in groups))]
