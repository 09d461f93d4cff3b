"""Arguments in a form that compares exactly and hashes, whatever they hold."""

import contextlib
from collections.abc import Mapping, Set
from typing import Any

import numpy as np
import scipy.sparse


class _Opaque:
    """A circuit or a user's object. It may have no hash, and its == may fail."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __hash__(self) -> int:
        with contextlib.suppress(Exception):
            return hash(self.value)
        return 0

    def __eq__(self, other: Any) -> bool:
        with contextlib.suppress(Exception):
            return self.value is other.value or bool(self.value == other.value)
        return False


def call_of(made: Any) -> tuple[Any, ...] | None:
    """The call that made an object, with its defaults. None if no recipe says all about it."""
    recipe = getattr(made, "_recipe", None)
    if recipe is None or recipe.defaults is None:
        return None
    return type(made), recipe.name, _comparable(recipe.defaults | recipe.arguments)


def _comparable(value: Any) -> object:
    """Each tuple starts with a type, so that values of different kinds never look alike."""
    if isinstance(value, int | float | complex | str | range | None):
        return value
    if call := call_of(value):
        return call
    if isinstance(value, list | tuple):
        return list, *map(_comparable, value)
    if isinstance(value, Set):
        return set, frozenset(map(_comparable, value))
    if scipy.sparse.issparse(value):
        entries = scipy.sparse.coo_array(value, copy=True)
        entries.sum_duplicates()
        return type(entries), entries.shape, _comparable([*entries.coords, entries.data])
    if type(value).__module__.startswith("openfermion.ops"):
        # Their own == overlooks differences below 1e-8.
        return type(value), _comparable(vars(value))
    if isinstance(value, Mapping):
        return dict, frozenset(map(_comparable, value.items()))
    # A long double has no Python type to become, so its list form is itself.
    if hasattr(value, "__array__") and type(listed := np.asarray(value).tolist()) is not type(value):
        return _comparable(listed)
    return type(value), _Opaque(value)
