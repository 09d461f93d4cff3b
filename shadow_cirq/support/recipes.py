"""The call that made an object, and its description in the form of a problem file."""

import collections
import contextvars
import copy
import fractions
import functools
import inspect
import math
import numbers
import re
from collections.abc import Callable, Iterator, Mapping, MappingView, MutableSequence, MutableSet
from typing import Any, NamedTuple, TypeVar, cast

import cirq
import numpy as np
import scipy.sparse

from shadow_cirq.support import checks
from shadow_cirq.support.comparison import call_of
from shadow_cirq.support.errors import InputError

_F = TypeVar("_F", bound=Callable[..., Any])

PROBLEM_VERSION = 1

RECORDED: dict[str, Callable[..., Any]] = {}
"""Each constructor whose module has been imported, by the name in its recipes."""

_STAND_INS: contextvars.ContextVar[dict[int, Any]] = contextvars.ContextVar("stand_ins")


class Recipe(NamedTuple):
    """`parameters` are all that the call takes, and `attributes` the public ones that it left on the object.

    `defaults` is None if the object is of a subclass, so that the call may not say all about it. `is_faithful` is
    False if the call could then make an object that gives other values.
    """

    name: str
    arguments: dict[str, Any]
    parameters: tuple[str, ...] = ()
    attributes: tuple[str, ...] = ()
    defaults: dict[str, Any] | None = None
    is_faithful: bool = True


class FrozenError(InputError, AttributeError):
    """An assignment to a system, a state or an observable."""


class Frozen:
    """Once its recipe is taken it cannot change, or a saved result and a store would describe another problem."""

    def _refuse_change(self, name: str) -> None:
        if name.startswith("_") or (recipe := self.__dict__.get("_recipe")) is None:
            return
        is_ours = type(self).__module__.startswith("shadow_cirq.")
        if name in recipe.attributes or (is_ours and (name in recipe.parameters or hasattr(type(self), name))):
            raise FrozenError(
                f"The {name} of a {type(self).__name__} cannot change once it is made. Call {recipe.name} again."
            )

    def __setattr__(self, name: str, value: Any) -> None:
        self._refuse_change(name)
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        self._refuse_change(name)
        super().__delattr__(name)


class Value(Frozen):
    """Equal to another of its class that the same constructor made from equal arguments."""

    @functools.cached_property
    def _compared(self) -> tuple[int, object]:
        key = call_of(self) or id(self)
        return hash(key), key

    def __eq__(self, other: object) -> bool:
        return self._compared == other._compared if isinstance(other, Value) else NotImplemented

    def __hash__(self) -> int:
        return self._compared[0]

    def __getstate__(self) -> dict[str, Any]:
        # Hashes and ids are not valid in another process.
        return {name: item for name, item in vars(self).items() if name != "_compared"}


def recorded(function: _F) -> _F:
    """Makes a constructor keep its arguments as `_recipe`, and enters it in `RECORDED` so that files can name it.

    A method's own object is its argument `system`. A constructor from outside the package is named with its module,
    as in "waves:Packet", so it can never stand in for one of ours.
    """
    signature, name = inspect.signature(function), function.__qualname__.removesuffix(".__init__")
    is_ours = str(function.__module__).startswith("shadow_cirq.")
    name = name if is_ours else f"{function.__module__}:{name}"
    home = function.__module__, function.__qualname__.rpartition(".")[0]
    defaults = {p.name: p.default for p in signature.parameters.values() if p.default is not p.empty}
    keywords = next((p.name for p in signature.parameters.values() if p.kind is p.VAR_KEYWORD), "")

    @functools.wraps(function)
    def recording(*args: Any, **kwargs: Any) -> Any:
        # The object is made from the very copies that are recorded, unless it is a user's, which may change them.
        args, kwargs = snapshot(args), snapshot(kwargs)
        stand_ins: dict[int, Any] = {}
        token = _STAND_INS.set(stand_ins)
        try:
            result = function(*args, **kwargs) if is_ours else function(*snapshot(args), **snapshot(kwargs))
        finally:
            _STAND_INS.reset(token)
        arguments = dict(signature.bind(*args, **kwargs).arguments)
        arguments = _with_stand_ins(arguments, stand_ins) if stand_ins else arguments
        arguments.pop("cls", None)
        if function.__name__ == "__init__":
            made = arguments.pop(next(iter(arguments)))
        else:
            made, arguments = result, {"system" if key == "self" else key: value for key, value in arguments.items()}
        arguments |= arguments.pop(keywords, {})
        public = tuple(key for key in vars(made) if not key.startswith("_"))
        owner = next((c for c in type(made).__mro__ if (c.__module__, c.__qualname__) == home), type(made))
        is_whole = owner is type(made)
        # A subclass of one of ours has the same physics, unless it replaces a method such as `_expression_`.
        hooks = (key for key in dir(owner) if re.fullmatch(r"_[a-z]+_", key))
        is_faithful = is_whole or is_ours and all(getattr(type(made), key) is getattr(owner, key) for key in hooks)
        parameters = tuple(signature.parameters)
        made._recipe = Recipe(name, arguments, parameters, public, defaults if is_whole else None, is_faithful)
        vars(made).pop("_compared", None)
        return result

    RECORDED[name] = function
    return cast(_F, recording)


def record_as(argument: Any, stand_in: Any) -> None:
    """Has the constructor that is running record something else for an argument, such as a function's text."""
    _STAND_INS.get({})[id(argument)] = stand_in


def _with_stand_ins(value: Any, stand_ins: dict[int, Any]) -> Any:
    if isinstance(value, dict):
        return {key: _with_stand_ins(item, stand_ins) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(_with_stand_ins(item, stand_ins) for item in value)
    return stand_ins.get(id(value), value)


def constructor(name: str) -> Any:
    """The class, method or function behind a name in `RECORDED`. None for one that was defined inside a function."""
    first, *rest = name.rpartition(":")[2].split(".")
    found = inspect.unwrap(RECORDED[name]).__globals__.get(first)
    return functools.reduce(lambda owner, part: getattr(owner, part, None), rest, found)


def snapshot(value: Any) -> Any:
    """A private copy of whatever can change in place. Our own systems and states cannot, and keep their identity."""
    if isinstance(value, numbers.Number | str | range | Frozen | None):
        return value
    if isinstance(value, cirq.AbstractCircuit):
        return _with_own_matrices(value.freeze())
    if isinstance(getattr(value, "terms", None), dict):
        duplicate = copy.copy(value)
        duplicate.terms = dict(value.terms)
        return duplicate
    # OpenFermion's operators are iterators too, over their terms.
    if type(value).__module__.startswith("openfermion") or hasattr(value, "n_body_tensors"):
        return copy.deepcopy(value)
    if isinstance(value, Mapping):
        return {key: snapshot(item) for key, item in value.items()}
    if isinstance(value, list | tuple | Iterator | MappingView | collections.deque):
        return (tuple if isinstance(value, tuple) else list)(map(snapshot, cast(Any, value)))
    is_mutable = isinstance(value, MutableSet | MutableSequence | cirq.PauliSum | cirq.MutablePauliString)
    return copy.deepcopy(value) if is_mutable or hasattr(value, "shape") or hasattr(value, "__array__") else value


def _with_own_matrices(circuit: cirq.FrozenCircuit) -> cirq.FrozenCircuit:
    """A `cirq.MatrixGate` holds the caller's array, so freezing a circuit is not enough."""

    def own(operation: cirq.Operation) -> cirq.Operation:
        inner: Any = operation.untagged
        if isinstance(inner, cirq.CircuitOperation):
            body = _with_own_matrices(inner.circuit)
            return operation if body is inner.circuit else inner.replace(circuit=body).with_tags(*operation.tags)
        gate = inner.gate
        while isinstance(gate, cirq.ControlledGate):
            gate = gate.sub_gate
        return copy.deepcopy(operation) if isinstance(gate, cirq.MatrixGate) else operation

    if all(own(operation) is operation for operation in circuit.all_operations()):
        return circuit
    return cirq.FrozenCircuit(
        [cirq.Moment(map(own, moment), tags=moment.tags) for moment in circuit], tags=circuit.tags
    )


def recipe_table(made: Any, spelled: Callable[[Any], Any]) -> dict[str, Any]:
    recipe = made._recipe
    if not recipe.is_faithful or "type" in recipe.arguments:
        raise InputError(
            f"The problem cannot be written down, because a call of {recipe.name} would not make this "
            f"{type(made).__name__}. Give its class a @recorded __init__ of its own, with no argument named type."
        )
    return {"type": recipe.name} | {key: spelled(item) for key, item in recipe.arguments.items()}


@functools.singledispatch
def described(value: Any) -> Any:
    """Plain JSON data that `io.values` turns back into an equivalent value. Higher layers register their own types."""
    if isinstance(value, str | bool | None):
        return value
    if hasattr(value, "_recipe"):
        return recipe_table(value, described)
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
    if isinstance(value, Mapping):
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
