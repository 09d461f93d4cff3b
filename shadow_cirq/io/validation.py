"""Checks on the tables of a problem, with errors that say where the fault is."""

import contextlib
import difflib
import math
from collections.abc import Iterable, Iterator
from typing import Any

from shadow_cirq.core.subsets import Progression
from shadow_cirq.support import InputError, checks, limits

SETTINGS = ("method", "estimator", "objective", "epsilon", "amplification", "target_error", "allow_classical")
# TOML puts these into whichever table stands above them.
PLAIN_KEYS = ("version", "times", *SETTINGS, "samples", "shots", "seed", "reference")
MOVE_UP = "Put it above the first [table]."


class LocatedError(InputError):
    """Its message already says where in the problem it arose."""


@contextlib.contextmanager
def located(where: str) -> Iterator[None]:
    try:
        yield
    except LocatedError:
        raise
    except InputError as error:
        raise LocatedError(f"In {where}: {error}") from None


def require_known(keys: Iterable[str], known: Iterable[str], where: str) -> None:
    known = list(known)
    for key in keys:
        if key not in known:
            nearest = difflib.get_close_matches(key, known, n=1, cutoff=0.5)
            hint = f"Did you mean {nearest[0]!r}?" if nearest else f"The keys are {', '.join(known) or 'none'}."
            hint = f"Is it the problem's own key? {MOVE_UP}" if key in PLAIN_KEYS else hint
            raise LocatedError(f"In {where}: the key {checks.brief(key)} is unknown. {hint}")


def table_of(value: Any, where: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise LocatedError(f"{where} must be a table, not {checks.brief(value)}.")
    return value


def moderate(number: Any) -> Any:
    size = max(abs(number.real), abs(number.imag)) if isinstance(number, float | complex) else 0
    if limits.PROBLEM_NUMBER < size < math.inf:
        raise InputError(
            f"{number} is too large for double precision. Choose units that keep it below {limits.PROBLEM_NUMBER:g}."
        )
    return number


def _in_ranges(value: Any) -> int:
    if isinstance(value, range):
        return Progression.of(value).count
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list | tuple) else ()
    return sum(_in_ranges(item) for item in items if not isinstance(item, int | float))


def listable(value: Any, what: str) -> Any:
    """A range is a few characters, however much memory its list would take."""
    limits.require_within(
        _in_ranges(value), limits.EXPLICIT_MODES, f"numbers to list in {what}", "Use a shorter range."
    )
    return value
