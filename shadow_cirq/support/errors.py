"""The errors that users see."""

from collections.abc import Callable, Iterable
from typing import TypeVar

_T = TypeVar("_T")


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy.

    Args:
        *args: The message.

    Examples:
        >>> import shadow_cirq as sc
        >>> try:
        ...     sc.gates.BellRotation(0)
        ... except sc.InputError as error:
        ...     print(error)
        The number of qubits n must be at least 1, not 0.
    """


class LimitError(InputError):
    """Valid input that is past a size limit, so another method may still take it."""


class MissingError(InputError, AttributeError):
    """A property that this instance does not have, so that `hasattr` says no."""


def unknown_kind(value: object, purpose: str) -> TypeError:
    """For the base case of a `functools.singledispatch` reader, which must never guess."""
    return TypeError(f"No way to {purpose} a {type(value).__name__} is registered.")


def those_within_limits(attempts: Iterable[Callable[[], _T]]) -> list[_T]:
    """The results of the attempts that no limit stops. If that is none, the first refusal is raised."""
    results, refusals = [], []
    for attempt in attempts:
        try:
            results.append(attempt())
        except LimitError as refusal:
            refusals.append(refusal)
    if refusals and not results:
        raise refusals[0]
    return results
