"""The values of a plan's formulas, from variables that are computed classically."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from shadow_cirq.classical.cell_means import variable_values
from shadow_cirq.classical.exact_sums import value_and_rounding
from shadow_cirq.core.plan import Plan
from shadow_cirq.experiment.statistics import sampled, value_and_error
from shadow_cirq.support import checks, limits


class Found(NamedTuple):
    """For each time and observable, the real and imaginary parts of the value and then of its error. All is JSON."""

    rows: list[list[list[float]]]
    draws: int = 0
    seed: Any = None


def checked_samples(samples: Any) -> int | None:
    if samples is None:
        return None
    count = checks.whole_number(samples, "samples", minimum=2)
    limits.require_within(count, limits.SIMULATED_CELLS, "samples", "Use fewer.")
    return count


def reference_values(plan: Plan, samples: int | None, seed: Any) -> Found:
    return formula_values(plan, variable_values(plan, samples, np.random.SeedSequence(seed)))._replace(seed=seed)


def formula_values(plan: Plan, variables: Iterable[Any]) -> Found:
    rows, draws = [], 0
    for instant, row in zip(plan, variables):
        if drawn := [len(x) for x in row if isinstance(x, np.ndarray)]:
            draws, estimates = drawn[0], list(map(sampled, row))
            rows.append([value_and_error(formula, estimates) for formula in instant.formulas])
        else:
            rows.append([value_and_rounding(formula, row) for formula in instant.formulas])
    return Found(np.array(rows, complex).view(float).tolist(), draws)
