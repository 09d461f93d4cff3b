"""Observables, times, errors and depths, as users pass them."""

import math
import numbers
import warnings
from collections.abc import Iterator, Mapping, Sequence, Sized, ValuesView
from typing import Any

import numpy as np

from shadow_cirq.core.plan import Plan, System
from shadow_cirq.core.subsets import Progression
from shadow_cirq.experiment.estimators import COHERENT
from shadow_cirq.support import InputError, checks, limits
from shadow_cirq.support.recipes import snapshot

_DEFAULT_AMPLIFICATION = 32
# One shot then gives a probability to 0.01.
_DEFAULT_PHASE_ROUNDS = 77


def named_observables(observables: Any) -> dict[str, Any]:
    """A private copy, since OpenFermion's operators change in place."""
    if isinstance(observables, Mapping):
        names, items = [str(name) for name in observables], list(observables.values())
    else:
        # OpenFermion's operators are iterators too, over their terms.
        is_several = isinstance(observables, list | tuple | Iterator | ValuesView) and not hasattr(observables, "terms")
        items = list(observables) if is_several else [observables]
        names = [_short_name(item) or f"observable {k}" for k, item in enumerate(items)]
        names = names if len(set(names)) == len(names) else [f"{k}: {name}" for k, name in enumerate(names)]
    if not items or len(set(names)) < len(names):
        raise InputError("observables must hold at least one observable, and their names must differ as text.")
    return {name: snapshot(item) for name, item in zip(names, items)}


def columns_of(observables: Mapping[str, Any], system: System) -> dict[str, Any]:
    """An observable for each column of the result. One that has several values, as a `OneRDM` does, lists them."""
    columns: dict[str, Any] = {}
    for name, item in observables.items():
        for ending, part in (item._parts_(system) if hasattr(item, "_parts_") else {"": item}).items():
            if name + ending in columns:
                raise InputError(f"Two values would be named {name + ending!r}. Rename one of the observables.")
            columns[name + ending] = part
    return columns


def _short_name(observable: Any) -> str:
    if isinstance(observable, numbers.Integral):
        return f"o{observable}"
    is_long = len(getattr(observable, "terms", ())) > 2 or hasattr(observable, "n_body_tensors")
    text = "" if is_long else " ".join(str(observable).split())
    return text if len(text) <= 40 else ""


def checked_times(times: Any) -> list[float]:
    is_several = isinstance(times, Iterator | Sequence) and not isinstance(times, str)
    times = times if is_several or np.ndim(times) == 1 else [times]
    size = Progression.of(times).count if isinstance(times, range) else len(times) if isinstance(times, Sized) else 0
    limits.require_within(size, limits.OVERLAPS, "times", "Ask for fewer.")
    listed = list(times)
    if not listed:
        raise InputError("times must hold at least one time.")
    return [checks.real_number(time, f"times[{k}]") for k, time in enumerate(listed)]


def checked_error(error: Any, name: str) -> float:
    number = checks.real_number(error, name)
    if isinstance(error, bool) or not number >= 1e-100:
        raise InputError(f"{name} must be positive and at least 1e-100, not {error}.")
    return number


def checked_rounds(amplification: Any, estimator: str, epsilon: float, target_error: float | None) -> int | None:
    """None if the estimator has no rounds, or if the target error sets them."""
    if amplification is not None:
        if estimator not in COHERENT:
            raise InputError("amplification applies only to estimator='amplitude' or 'phase'.")
        rounds = checks.whole_number(amplification, "amplification", minimum=1)
        limits.require_within(rounds, limits.AMPLIFICATION, "rounds of amplification", "Use more shots instead.")
        return rounds
    if estimator not in COHERENT or target_error:
        return None
    if estimator == "phase":
        return _DEFAULT_PHASE_ROUNDS
    return int(min(2 ** max(math.ceil(math.log2(0.04 / epsilon)), 0), _DEFAULT_AMPLIFICATION))


def warn_if_too_coarse(plan: Plan, epsilon: float, target_error: float) -> None:
    bound = epsilon * max(formula.scale for instant in plan for formula in instant.formulas)
    if bound > target_error:
        warnings.warn(
            f"With epsilon={epsilon:g} the circuits may err by {bound:.2g}, which is more than target_error="
            f"{target_error:g} and which stderr does not include. Lower epsilon.",
            stacklevel=3,
        )
