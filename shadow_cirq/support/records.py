"""Immutable values that compare, hash, print and serialise by their fields, arrays included."""

import dataclasses
import functools
import weakref
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar, dataclass_transform

import numpy as np

from shadow_cirq.support.errors import InputError

JSON_NAMESPACE = "shadow_cirq"
JSON_VERSION = 1

_R = TypeVar("_R")
_T = TypeVar("_T")


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(dataclasses.field,))
class Record:
    """A frozen dataclass. The class name and field names are part of the circuit JSON format."""

    types: ClassVar[dict[str, type]] = {}
    _field_names: ClassVar[tuple[str, ...]]

    def __init_subclass__(cls) -> None:
        made: Any = dataclasses.dataclass(frozen=True, eq=False, repr=False)(cls)
        cls._field_names = tuple(field.name for field in dataclasses.fields(made))
        if cls.__module__.startswith(f"{JSON_NAMESPACE}."):
            Record.types[f"{JSON_NAMESPACE}.{cls.__name__}"] = cls

    def __post_init__(self) -> None:
        for name, value in self._fields().items():
            object.__setattr__(self, name, _frozen(value))
        self._check()

    def _check(self) -> None:
        """Refuses invalid fields."""

    def _fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._field_names}

    @functools.cached_property
    def _key(self) -> tuple[Any, ...]:
        return tuple(_comparable(value) for value in self._fields().values())

    @functools.cached_property
    def _hash(self) -> int:
        return hash((type(self), self._key))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Record):
            return NotImplemented
        return self is other or (type(self) is type(other) and self._key == other._key)

    def __getstate__(self) -> dict[str, Any]:
        # Cached hashes are not valid in another process.
        return self._fields()

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={_source(value)}" for name, value in self._fields().items())
        return f"{type(self).__module__}.{type(self).__name__}({fields})"

    @classmethod
    def _json_namespace_(cls) -> str:
        return JSON_NAMESPACE

    def _json_dict_(self) -> dict[str, Any]:
        return {"version": JSON_VERSION} | {name: _encoded(value) for name, value in self._fields().items()}

    @classmethod
    def _from_json_dict_(cls, version: Any = None, cirq_type: str = "", **fields: Any) -> Any:
        if version != JSON_VERSION:
            raise InputError(
                f"This {cls.__name__} was saved in circuit format {version!r}, and this release reads "
                f"format {JSON_VERSION}. Upgrade shadow_cirq."
            )
        try:
            return cls(**{name: _decoded(value) for name, value in fields.items()})
        except (TypeError, KeyError, ValueError) as error:
            raise InputError(f"The saved {cls.__name__} is damaged: {error}") from None


def cached_by_value(function: Callable[[_R], _T]) -> Callable[[_R], _T]:
    """Computes once for all equal arguments, and forgets when the first of them is freed."""
    cache: weakref.WeakKeyDictionary[_R, _T] = weakref.WeakKeyDictionary()

    @functools.wraps(function)
    def cached(record: _R) -> _T:
        try:
            return cache[record]
        except KeyError:
            pass
        cache[record] = value = function(record)
        return value

    return cached


def _frozen(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        # Adding 0 copies, and turns -0.0 into 0.0 so that equal arrays have equal bytes.
        value = value + 0
        value.flags.writeable = False
    elif isinstance(value, np.generic):
        value = value.item()
    elif isinstance(value, list):
        value = tuple(value)
    return value


def _comparable(value: Any) -> Any:
    return (value.shape, value.dtype.str, value.tobytes()) if isinstance(value, np.ndarray) else value


def _source(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"np.array({value.tolist()!r}, dtype=np.{value.dtype.name})"
    return repr(value)


def _encoded(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return value
    parts = {"real": value.real.ravel().tolist()}
    if value.dtype.kind == "c":
        parts["imag"] = value.imag.ravel().tolist()
    return {"shape": value.shape, "integer": value.dtype.kind == "i", **parts}


def _decoded(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(_decoded(item) for item in value)
    if isinstance(value, dict):
        array = np.array(value["real"], np.int64 if value["integer"] else float)
        return (array + 1j * np.array(value["imag"]) if "imag" in value else array).reshape(value["shape"])
    return value
