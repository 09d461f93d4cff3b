"""The call that made an object, and its description in the form of a problem file."""

import copy
import fractions
import functools
import inspect
import math
import numbers
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, TypeVar, cast

import cirq
import numpy as np
import scipy.sparse

from shadow_cirq.core import checks
from shadow_cirq.core.errors import InputError
from shadow_cirq.core.subsets import Box, Points, Progression

_F = TypeVar("_F", bound=Callable[..., Any])

PROBLEM_VERSION = 1


class Recipe(NamedTuple):
    name: str
    arguments: dict[str, Any]


def recorded(function: _F) -> _F:
    """Makes a constructor keep its arguments as `_recipe`. A method's own object is its argument `system`."""
    signature, name = inspect.signature(function), function.__qualname__.removesuffix(".__init__")

    @functools.wraps(function)
    def recording(*args: Any, **kwargs: Any) -> Any:
        args, kwargs = tuple(map(_settled, args)), {key: _settled(value) for key, value in kwargs.items()}
        result = function(*args, **kwargs)
        arguments = dict(signature.bind(*args, **kwargs).arguments)
        arguments.pop("cls", None)
        if function.__name__ == "__init__":
            made = arguments.pop("self")
        else:
            made, arguments = result, {"system" if key == "self" else key: value for key, value in arguments.items()}
        arguments |= arguments.pop("options", {})
        made._recipe = Recipe(name, snapshot(arguments))
        return result

    return cast(_F, recording)


def _settled(value: Any) -> Any:
    # OpenFermion's operators are iterators too, over their terms.
    return (
        list(value)
        if isinstance(value, Iterator) and not hasattr(value, "terms") and not hasattr(value, "n_body_tensors")
        else value
    )


def snapshot(value: Any) -> Any:
    """A private copy of whatever can change in place. Our own systems and states cannot, and keep their identity."""
    if isinstance(value, numbers.Number | str | range | None) or hasattr(value, "_recipe"):
        return value
    if isinstance(value, cirq.AbstractCircuit):
        return value.freeze()
    if isinstance(getattr(value, "terms", None), dict):
        duplicate = copy.copy(value)
        duplicate.terms = dict(value.terms)
        return duplicate
    if isinstance(value, Mapping):
        return {key: snapshot(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(snapshot, value))
    is_mutable = isinstance(value, np.ndarray | set | cirq.PauliSum) or scipy.sparse.issparse(value)
    return copy.deepcopy(value) if is_mutable or type(value).__module__.startswith("openfermion") else value


def described(value: Any) -> Any:
    """Plain JSON data that `io.values` turns back into an equivalent value."""
    if isinstance(value, str | bool | None):
        return value
    if hasattr(value, "_recipe"):
        return {"type": value._recipe.name} | {key: described(item) for key, item in value._recipe.arguments.items()}
    if isinstance(value, fractions.Fraction):
        return {"type": "fraction", "numerator": value.numerator, "denominator": value.denominator}
    if isinstance(value, np.ndarray | np.generic):
        return described(value.tolist())
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Number) or getattr(value, "is_number", None) is True:
        number = complex(value)  # type: ignore[arg-type]
        return repr(number) if number.imag else number.real if math.isfinite(number.real) else repr(number.real)
    if isinstance(value, range):
        return f"{value.start}:{value.stop}:{value.step}"
    if isinstance(value, list | tuple | set | frozenset | type({}.keys())):
        return [described(item) for item in value]
    if isinstance(value, Points | Progression):
        return described(
            value.numbers if isinstance(value, Points) else range(value.start, value.span[1] + 1, value.step)
        )
    if isinstance(value, Box):
        parity = {} if value.parity is None else {"parity": value.parity, "parity_axes": value.parity_axes}
        return {"type": "box", "shape": list(value.layout.shape), "axes": described(value.axes), **parity}
    if scipy.sparse.issparse(value):
        entries = scipy.sparse.coo_array(value)
        return {
            "type": "sparse",
            "shape": list(entries.shape),
            "places": described(entries.coords),
            "values": described(entries.data),
        }
    if type(value).__module__.startswith("openfermion"):
        return _of_openfermion(value)
    if isinstance(value, Mapping) and not isinstance(value, cirq.PauliString):
        return {"type": "pairs", "items": [[described(key), described(item)] for key, item in value.items()]}
    if hasattr(value, "__array__") and not type(value).__module__.startswith("cirq"):
        return described(np.asarray(value))
    return _of_cirq(value)


def _of_openfermion(operator: Any) -> dict[str, Any]:
    if hasattr(operator, "n_body_tensors"):
        return {"type": "PolynomialTensor", "tensors": described(operator.n_body_tensors)}
    if not hasattr(operator, "terms"):
        fields = {name: described(getattr(operator, name)) for name in ("one_body", "two_body", "constant")}
        return {"type": "DiagonalCoulombHamiltonian", **fields}

    def factor(item: Any) -> str:
        if not isinstance(item, tuple):
            return str(item)
        return f"{item[1]}{item[0]}" if isinstance(item[1], str) else f"{item[0]}{'^' * item[1]}"

    terms = {" ".join(map(factor, term)): described(coefficient) for term, coefficient in operator.terms.items()}
    return {"type": type(operator).__name__, "terms": terms}


def _of_cirq(value: Any) -> dict[str, Any]:
    try:
        return {"type": "cirq", "json": cirq.to_json(value, indent=None)}
    except (TypeError, ValueError):
        raise InputError(
            f"The problem cannot be written down, because Cirq has no JSON for {checks.brief(value)}."
        ) from None
