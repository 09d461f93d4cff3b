"""The points and samples of a sweep, as users pass them and as they are saved."""

import itertools
import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from shadow_cirq.support import InputError, checks, limits

Point = dict[str, Any]

# The other columns of the table.
_RESERVED_NAMES = {"time", "observable", "error_bound", "format_version"} | {
    name + part for name in ("value", "stderr", "raw") for part in ("", "_imag")
}


def grid_points(parameters: Any, samples: list[int] | None) -> list[Point]:
    """Every combination, with the last parameter changing fastest."""
    parameters = {} if parameters is None else parameters
    if not isinstance(parameters, Mapping):
        raise InputError(f"parameters must be a dict of {{name: values}}, not {checks.brief(parameters)}.")
    check_names(parameters, has_samples=samples is not None)
    axes = [_distinct_values(values, f"parameters[{name!r}]") for name, values in parameters.items()]
    experiments = math.prod(map(len, axes)) * (len(samples) if samples else 1)
    limits.require_within(
        experiments, limits.SWEEP_EXPERIMENTS, "experiments in a sweep", "Use fewer values or samples."
    )
    return [dict(zip(parameters, values)) for values in itertools.product(*axes)]


def check_names(names: Iterable[Any], *, has_samples: bool) -> None:
    for name in names:
        if not isinstance(name, str) or not name:
            raise InputError(f"The name of a parameter must be text, not {checks.brief(name)}.")
        if name in _RESERVED_NAMES:
            raise InputError(f"A parameter cannot be called {name!r}, like a column of the results. Rename it.")
        if has_samples and name == "sample":
            raise InputError("With samples, the argument 'sample' is taken. Rename the parameter of that name.")


def sample_seeds(samples: Any) -> list[int] | None:
    if samples is None:
        return None
    if not _is_several(samples):
        samples = range(checks.whole_number(samples, "samples", minimum=1))
    seeds = [checks.whole_number(seed, "A seed in samples") for seed in _distinct_values(samples, "samples")]
    if len(seeds) < 2:
        raise InputError("One sample has no scatter to give an error bar. Ask for 2 or more, or leave out samples.")
    return seeds


def describe(point: Point) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in point.items())


def value_to_json(value: Any) -> Any:
    if isinstance(value, complex):
        return {"real": value.real, "imag": value.imag}
    if isinstance(value, float) and math.isinf(value):
        return {"infinity": 1 if value > 0 else -1}
    return [value_to_json(item) for item in value] if isinstance(value, tuple) else value


def value_from_json(saved: Any) -> Any:
    if isinstance(saved, dict):
        return math.inf * saved["infinity"] if "infinity" in saved else complex(saved["real"], saved["imag"])
    return tuple(map(value_from_json, saved)) if isinstance(saved, list) else saved


def point_to_json(point: Point) -> dict[str, Any]:
    return {name: value_to_json(value) for name, value in point.items()}


def _is_several(values: Any) -> bool:
    if isinstance(values, str | bytes):
        return False
    return isinstance(values, Sequence | Iterator) or (hasattr(values, "__array__") and np.ndim(values) > 0)


def _distinct_values(values: Any, what: str) -> list[Any]:
    if not _is_several(values):
        raise InputError(f"{what} must be a list of values, not {checks.brief(values)}.")
    listed = list(itertools.islice(values, limits.SWEEP_EXPERIMENTS + 1))
    if len(listed) > limits.SWEEP_EXPERIMENTS:
        raise InputError(f"{what} has over {limits.SWEEP_EXPERIMENTS:,} values, the limit on experiments in a sweep.")
    if not listed:
        raise InputError(f"{what} has no values. Give at least one.")
    distinct: dict[Any, None] = {}
    for value in (_plain(item, what) for item in listed):
        # A repeat would pass for an independent measurement.
        if value in distinct:
            raise InputError(f"{what} has {checks.brief(value)} twice. Give each once.")
        distinct[value] = None
    return list(distinct)


def _plain(value: Any, what: str, depth: int = 0) -> Any:
    """The value in Python's own immutable types, so that it prints, saves and seeds the same everywhere."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, float) and not math.isnan(value):
        return value
    if isinstance(value, float | complex):
        return checks.finite_number(value, f"A value of {what}")
    if isinstance(value, list | tuple) and depth < limits.LABEL_DEPTH:
        return tuple(_plain(item, what, depth + 1) for item in value)
    raise InputError(
        f"{what} must hold numbers, text or tuples of them, not {checks.brief(value)}. "
        "Sweep over names, and look the object up in build."
    )
