"""The stand-in for a coordinate, which records what a rule does to it."""

import cmath
import contextlib
import functools
import numbers
import operator
import threading
import warnings
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any, NoReturn

import numpy as np

from shadow_cirq.support import InputError, checks, limits

COMPARISONS = ("less", "less_equal", "greater", "greater_equal", "equal", "not_equal")
FUNCTIONS = (
    "absolute",
    "minimum",
    "maximum",
    "floor",
    "sqrt",
    "exp",
    "log",
    "sin",
    "cos",
    "tanh",
    "cosh",
    "arctan",
    "conjugate",
)
# Each by NumPy's name, with the name of its Python method.
OPERATORS = {
    "add": "add",
    "subtract": "sub",
    "multiply": "mul",
    "divide": "truediv",
    "floor_divide": "floordiv",
    "remainder": "mod",
    "power": "pow",
    "bitwise_and": "and",
    "bitwise_or": "or",
    "bitwise_xor": "xor",
    "left_shift": "lshift",
    "right_shift": "rshift",
    "negative": "neg",
    "invert": "invert",
    **dict(zip(COMPARISONS, ("lt", "le", "gt", "ge", "eq", "ne"))),
}
_KEEP_CONDITIONS = ("bitwise_and", "bitwise_or", "bitwise_xor", "invert", "multiply", "minimum", "maximum", "where")
_SUPPORTED = "where, minimum, maximum, clip, floor, take, abs, sqrt, exp, log, sin, cos and tanh"


class Traced:
    """`op` of `args`, which are traced or plain numbers. `settings` holds a table, a seed or a variable's position."""

    def __init__(self, op: str, args: tuple[Any, ...] = (), settings: tuple[Any, ...] = ()) -> None:
        self.op, self.args, self.settings = op, tuple(map(operand, args)), settings
        keeps = op in _KEEP_CONDITIONS and all(map(is_condition, self.args))
        self.is_condition: bool = keeps or op in COMPARISONS
        if op == "add" and all(map(is_condition, self.args)):
            warnings.warn(
                "A rule adds two conditions. They count as 0 and 1 here, but NumPy would take their `or`. "
                "Write 1 * a + b for the sum, or a | b.",
                stacklevel=4,
            )

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _called(ufunc.__name__ if method == "__call__" else f"{ufunc.__name__}.{method}", inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: dict[str, Any]) -> Any:
        if function.__name__ == "clip":
            return _clipped(*args, **options)
        return _called(function.__name__, args, options)

    def astype(self, kind: Any) -> Any:
        """Whole numbers are exact at any width, so only a cast that rounds changes anything."""
        if np.dtype(kind).kind in "iu":
            return Traced("truncate", (self,))
        return self != 0 if np.dtype(kind).kind == "b" else Traced("multiply", (1, self))

    def __getattr__(self, name: str) -> Any:
        # NumPy applies a function to an array of objects by calling the method of that name on each.
        if name in ("real", "imag"):
            return Traced(name, (self,))
        if name in (*FUNCTIONS, *_DERIVED):
            return lambda *others: _called(name, (self, *others), {})
        raise AttributeError(f"a coordinate has no attribute {name!r}")

    def __bool__(self) -> NoReturn:
        raise InputError(
            "It makes a Python decision on a coordinate: an if, and, or, not, in, min, max, any, all or a chain "
            "such as a < x < b. Write np.where(condition, yes, no), &, |, ~, np.minimum or np.maximum, as in "
            "(a < x) & (x < b)."
        )

    def __float__(self) -> NoReturn:
        raise InputError(
            "It turns a coordinate into a plain number, as float, int, round, the math module and an array with a "
            f"dtype do. Use NumPy's {_SUPPORTED}, and np.take(table, index) to look a value up."
        )

    def __index__(self) -> NoReturn:
        raise InputError(
            "It uses a coordinate as an index, a key or a count. Write np.take(table, index), or list pairs."
        )

    __int__ = __complex__ = __round__ = __floor__ = __ceil__ = __float__
    __hash__ = __index__

    def __setitem__(self, key: Any, value: Any) -> NoReturn:
        raise InputError("It assigns to some entries, as in v[x > 4] = 1. Write v = np.where(x > 4, 1, v).")

    def __abs__(self) -> "Traced":
        return Traced("absolute", (self,))

    def __pos__(self) -> "Traced":
        return self

    def __divmod__(self, other: Any) -> tuple[Any, Any]:
        return elementwise("floor_divide", self, other), elementwise("remainder", self, other)

    def __repr__(self) -> str:
        return "<a value that depends on a coordinate>"


def is_condition(value: Any) -> bool:
    return value.is_condition if isinstance(value, Traced) else isinstance(value, bool)


def operand(value: Any) -> Any:
    """A traced value, or a finite number of one of Python's own types."""
    value = value.item() if isinstance(value, np.ndarray | np.generic) and not value.shape else value
    if isinstance(value, Traced | bool | int | Fraction):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, float | complex) and not cmath.isfinite(value):
        raise InputError(
            f"It holds the number {value}, which is not finite. For a hard wall, use sites= or a large value."
        )
    number = checks.finite_number(value, "Each value in it")
    return number if number.imag else number.real


def as_objects(value: Any) -> np.ndarray:
    if isinstance(value, Traced):
        holder = np.empty((), object)
        holder[()] = value
        return holder
    return np.array(value, object)


def elementwise(op: str, *args: Any, settings: tuple[Any, ...] = ()) -> Any:
    """A matrix among the operands gives a matrix of traced values."""
    if not any(isinstance(arg, list | tuple | np.ndarray) for arg in args):
        return Traced(op, args, settings)
    together = np.broadcast(*map(as_objects, args))
    limits.require_within(
        together.size, limits.ORBITALS**2, "entries in a matrix of a rule", "Use np.take for a table."
    )
    result = np.empty(together.size, object)
    result[:] = [Traced(op, entries, settings) for entries in together]
    return result.reshape(together.shape)[()]


for _op, _method in OPERATORS.items():
    setattr(Traced, f"__{_method}__", lambda self, *other, op=_op: elementwise(op, self, *other))
    if _op not in (*COMPARISONS, "negative", "invert"):
        setattr(Traced, f"__r{_method}__", lambda self, other, op=_op: elementwise(op, other, self))

_DERIVED: dict[str, Callable[..., Any]] = {
    "positive": lambda a: a,
    "square": lambda a: a**2,
    "fabs": abs,
    "ceil": lambda a: -np.floor(-a),
    "sign": lambda a: 1 * (a > 0) - 1 * (a < 0),
    "hypot": lambda a, b: np.sqrt(a**2 + b**2),
    "tan": lambda a: np.sin(a) / np.cos(a),
    "log2": lambda a: np.log(a) / np.log(2),
    "log10": lambda a: np.log(a) / np.log(10),
    "deg2rad": lambda a: a * np.pi / 180,
    "arctan2": lambda a, b: _angle(a, b),
    "heaviside": lambda a, at_zero: np.where(a == 0, at_zero, 1 * (a > 0)),
    "rint": lambda a: _nearest(a),
    "round": lambda a: _nearest(a),
    "isin": lambda a, members: functools.reduce(operator.or_, (a == member for member in members), False),
    "polyval": lambda weights, a: functools.reduce(lambda total, weight: total * a + weight, weights, 0),
    "select": lambda tests, choices, default=0: functools.reduce(
        lambda rest, pair: np.where(pair[0], pair[1], rest), list(zip(tests, choices, strict=True))[::-1], default
    ),
    "sinh": lambda a: (np.exp(a) - np.exp(-a)) / 2,
    "divmod": lambda a, b: (a // b, a % b),
    "logical_and": lambda a, b: (a != 0) & (b != 0),
    "logical_or": lambda a, b: (a != 0) | (b != 0),
    "logical_xor": lambda a, b: (a != 0) ^ (b != 0),
    "logical_not": lambda a: a == 0,
    "zeros_like": lambda a, dtype=None: 0,
    "ones_like": lambda a, dtype=None: 1,
}


def _called(name: str, args: tuple[Any, ...], options: dict[str, Any]) -> Any:
    if name in _DERIVED and set(options) <= {"default", "dtype"}:
        plain = (arg.item() if isinstance(arg, np.ndarray) and not arg.shape else arg for arg in args)
        return _DERIVED[name](*plain, **options)
    if name == "where" and len(args) != 3:
        raise InputError("where needs a condition and two values.")
    if options or name not in (*OPERATORS, *FUNCTIONS, "real", "imag") and name != "where":
        call = name + f" with {', '.join(options)}=" * bool(options)
        raise InputError(f"It calls {call}, which a circuit cannot compute. Use operators and NumPy's {_SUPPORTED}.")
    return elementwise(name, *args)


def _nearest(a: Any) -> Any:
    """A half goes to the even number, as in NumPy."""
    above = np.floor(a + 0.5)
    return above - (above == a + 0.5) * (above % 2)


def _angle(y: Any, x: Any) -> Any:
    large = np.maximum(abs(x), abs(y))
    angle = np.arctan(np.where(large > 0, np.minimum(np.minimum(abs(x), abs(y)) / large, 1), 0))
    angle = np.where(abs(y) > abs(x), np.pi / 2 - angle, angle)
    angle = np.where(x < 0, np.pi - angle, angle)
    return np.where(y < 0, -angle, angle)


def _clipped(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    for op, bound in (("maximum", a_min), ("maximum", min), ("minimum", a_max), ("minimum", max)):
        is_open = bound is None or isinstance(bound, float) and bound == (-np.inf if op == "maximum" else np.inf)
        a = a if is_open else elementwise(op, a, bound)
    return a


def taken(table: Any, index: Any, axis: int | None = None, mode: str = "raise") -> Any:
    """np.take at a traced index. With axis=0 the table may hold lists or matrices."""
    entries = as_objects(table)
    entries = entries.ravel() if axis is None else np.moveaxis(entries, axis, 0)
    limits.require_within(entries.size, limits.RULE_TABLE, "entries in a rule's table", "Give an array, not a rule.")
    if not entries.size:
        raise InputError("It takes from an empty table.")
    if checks.one_of(mode, ("raise", "wrap", "clip"), "The mode of np.take") != "raise":
        index = index % len(entries) if mode == "wrap" else _clipped(index, 0, len(entries) - 1)
    result = np.empty(entries.shape[1:], object)
    for place in np.ndindex(result.shape):
        column = tuple(map(operand, entries[(slice(None), *place)]))
        if any(isinstance(entry, Traced) for entry in column):
            raise InputError("The table of np.take must hold plain numbers. Choose among other values with np.where.")
        result[place] = Traced("take", (index,), column)
    return result[()]


_PATCHING = threading.RLock()


@contextlib.contextmanager
def tracing() -> Iterator[None]:
    """NumPy offers `take` to its table but not to its index, so meanwhile a wrapper stands in for it."""
    with _PATCHING:
        original = np.take

        @functools.wraps(original)
        def take(a: Any, indices: Any, axis: Any = None, out: Any = None, mode: Any = "raise") -> Any:
            return (
                taken(a, indices, axis, mode) if isinstance(indices, Traced) else original(a, indices, axis, out, mode)
            )

        np.take = take  # type: ignore[assignment]
        try:
            yield
        finally:
            np.take = original
