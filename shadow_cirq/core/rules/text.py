"""A rule as text, such as "2.5 * cos(0.7 * x)". The text is parsed and never run.

A value that is used twice gets a name: "v1 = x - 5; v1 * v1". This spelling is part of the problem file format.
"""

import ast
import collections
import dataclasses
import functools
import math
import operator
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from shadow_cirq.core.rules.nodes import in_order
from shadow_cirq.core.rules.randomness import Shuffle, noise, shuffle
from shadow_cirq.core.rules.tracing import OPERATORS, Traced, as_objects, operand, taken
from shadow_cirq.support import InputError, checks, limits
from shadow_cirq.support.recipes import described

_SYNTAX: dict[str, Any] = {
    "add": ast.Add,
    "subtract": ast.Sub,
    "multiply": ast.Mult,
    "divide": ast.Div,
    "floor_divide": ast.FloorDiv,
    "remainder": ast.Mod,
    "power": ast.Pow,
    "bitwise_and": ast.BitAnd,
    "bitwise_or": ast.BitOr,
    "left_shift": ast.LShift,
    "right_shift": ast.RShift,
    "negative": ast.USub,
    "invert": ast.Invert,
    "less": ast.Lt,
    "less_equal": ast.LtE,
    "greater": ast.Gt,
    "greater_equal": ast.GtE,
    "equal": ast.Eq,
    "not_equal": ast.NotEq,
}
_OPERATIONS = {kind: getattr(operator, f"__{OPERATORS[op]}__") for op, kind in _SYNTAX.items()}
_SPELLINGS = {"absolute": "abs", "conjugate": "conj", "bitwise_xor": "xor", "truncate": "int"}
_FROM_NUMPY = (
    "where minimum maximum clip floor ceil rint sign heaviside sqrt hypot exp log log2 log10 "
    "sin cos tan sinh cosh tanh arctan arctan2 conj real imag"
)
_CALLS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in _FROM_NUMPY.split()},
    "abs": abs,
    "xor": operator.xor,
    "int": lambda a: a.astype(int) if isinstance(a, Traced) else int(a),
    "complex": complex,
    "fraction": Fraction,
    "take": taken,
    "noise": noise,
    "shuffle": shuffle,
}
_COORDINATE = r"(?<![\w.])([xyzj]|x\d+)\b"
# Python's own parser recurses, so deeper expressions are cut into named parts.
_DEEPEST = 24


def coordinate_names(count: int) -> list[str]:
    return list("xyz"[:count]) if count <= 3 else [f"x{axis}" for axis in range(count)]


def coordinates_in(text: str) -> set[str]:
    return set(re.findall(_COORDINATE, text))


@dataclasses.dataclass(frozen=True)
class Rule:
    """A function of coordinates, given as text. `constants` holds other names, which hide a coordinate's."""

    text: str
    constants: tuple[tuple[str, Any], ...] = ()

    def __call__(self, *coordinates: Any) -> Any:
        names = {f"x{axis}": value for axis, value in enumerate(coordinates)} | dict(zip("xyz", coordinates))
        names |= {"j": coordinates[0]} if len(coordinates) == 1 else {}
        require_clear_imaginary(self.text, {*coordinates_in(self.text), *dict(self.constants)})
        return _read(self.text, {"pi": math.pi} | names | dict(self.constants))

    def __repr__(self) -> str:
        return f"<rule {checks.brief(self.text)}>"


def axes_named(rule: Rule) -> int:
    """The fewest coordinates that it can be called with."""
    names = coordinates_in(rule.text) - dict(rule.constants).keys()
    return 1 + max((int(name[1:]) if name[1:] else max("xyz".find(name), 0) for name in names), default=0)


@described.register
def _described_rule(rule: Rule) -> Any:
    return rule.text if coordinates_in(rule.text) else {"type": "rule", "text": rule.text}


def nested(function: Callable[[Any], Any], value: Any) -> Any:
    """The function on each entry of lists, tuples and arrays inside each other, as lists."""
    is_many = isinstance(value, list | tuple) or isinstance(value, np.ndarray) and value.shape
    return [nested(function, item) for item in value] if is_many else function(value)


def steps_behind(value: Any) -> list[Traced]:
    entries: list[Any] = []
    nested(entries.append, value)
    traced = in_order(entries, lambda entry: entry.args if isinstance(entry, Traced) else ())
    return [entry for entry in traced if isinstance(entry, Traced)]


def written(value: Any, names: Sequence[str]) -> str:
    """The text of what a function returned for traced coordinates."""
    value, steps = nested(operand, value), steps_behind(value)
    limits.require_within(len(steps), limits.RULE_STEPS, "steps in a rule", "Use np.take for a table of values.")
    first: dict[int, Traced] = {}
    distinct: dict[str, Traced] = {}
    for step in steps:
        operands = [f"@{id(first[id(arg)])}" if isinstance(arg, Traced) else arg for arg in step.args]
        first[id(step)] = distinct.setdefault(repr((step.op, operands, step.settings)), step)
    uses: collections.Counter[int] = collections.Counter()
    nested(lambda entry: uses.update([id(first.get(id(entry)))]), [value, *(step.args for step in distinct.values())])
    trees: dict[int, tuple[ast.expr, int]] = {}

    def tree(entry: Any) -> tuple[ast.expr, int]:
        return trees[id(first[id(entry)])] if isinstance(entry, Traced) else (_number(entry), 0)

    def whole(entry: Any) -> ast.expr:
        return ast.List(list(map(whole, entry))) if isinstance(entry, list) else tree(entry)[0]

    lines: list[str] = []
    for step in distinct.values():
        if step.op == "variable":
            trees[id(step)] = ast.Name(names[step.settings[0]]), 0
            continue
        args, depths = zip(*map(tree, step.args))
        trees[id(step)] = _spelled(step, args), 1 + max(depths)
        if uses[id(step)] > 1 or max(depths) >= _DEEPEST:
            lines.append(f"v{len(lines) + 1} = {ast.unparse(trees[id(step)][0])}")
            trees[id(step)] = ast.Name(f"v{len(lines)}"), 0
    return "; ".join([*lines, ast.unparse(whole(value))])


def _call(name: str | ast.expr, *args: ast.expr, **options: Any) -> ast.expr:
    keywords = [ast.keyword(key, _number(value)) for key, value in options.items()]
    return ast.Call(ast.Name(name) if isinstance(name, str) else name, list(args), keywords)


def _number(value: Any) -> ast.expr:
    if isinstance(value, Fraction):
        return _call("fraction", _number(value.numerator), _number(value.denominator))
    if isinstance(value, complex) and value != 1j:
        return _call("complex", _number(value.real), _number(value.imag))
    if isinstance(value, int):
        limits.require_within(value.bit_length(), limits.RULE_BITS, "bits in a number of a rule", "Use a smaller one.")
    is_negative = not isinstance(value, complex) and value < 0
    return ast.UnaryOp(ast.USub(), ast.Constant(-value)) if is_negative else ast.Constant(value)


def _spelled(step: Traced, args: Sequence[ast.expr]) -> ast.expr:
    if kind := _SYNTAX.get(step.op):
        if issubclass(kind, ast.cmpop):
            return ast.Compare(args[0], [kind()], [args[1]])
        return ast.UnaryOp(kind(), args[0]) if len(args) == 1 else ast.BinOp(args[0], kind(), args[1])
    settings = list(map(_number, step.settings))
    if step.op == "take":
        return _call("take", ast.List(settings), *args)
    if step.op == "noise":
        return _call("noise", settings[0], *args, **({} if step.settings[1] == 16 else {"bits": step.settings[1]}))
    if step.op in ("shuffle", "unshuffle"):
        permutation = _call("shuffle", *settings)
        return _call(permutation if step.op == "shuffle" else ast.Attribute(permutation, "inverse"), *args)
    return _call(_SPELLINGS.get(step.op, step.op), *args)


def require_clear_imaginary(text: str, variables: Collection[str]) -> None:
    """Python reads 2J as imaginary, and a physicist as twice J."""
    for digits, letter in re.findall(r"(?<![\w.])([\d.]++(?:[eE][+-]?\d++)?)([jJ])\b", text):
        if letter == "J" or ("j" in variables and digits != "1"):
            raise InputError(f"{digits}{letter} is ambiguous. Write {digits}*{letter} for a product, or {digits}*1j.")


def _read(text: str, names: dict[str, Any]) -> Any:
    limits.require_within(len(text), limits.RULE_CHARACTERS, "characters in a rule", "Use a shorter one.")
    try:
        # As everywhere in a problem file, ^ is a power. The plus marks it, since in Python it would be XOR.
        *definitions, last = ast.parse("\n".join(map(str.strip, text.replace("^", "**+").splitlines()))).body
        reader = _Reader()
        with np.errstate(all="raise", under="ignore"):
            for definition in definitions:
                match definition:
                    case ast.Assign(targets=[ast.Name(id=name)]):
                        names[name] = reader.value(definition.value, names)
                    case _:
                        raise SyntaxError
            if not isinstance(last, ast.Expr):
                raise SyntaxError
            return reader.value(last.value, names)
    except InputError:
        raise
    except (ArithmeticError, RecursionError, MemoryError):
        raise InputError(f"{checks.brief(text)} is too large or too deep, or divides by zero.") from None
    except (SyntaxError, ValueError, TypeError, AttributeError):
        raise InputError(
            f'{checks.brief(text)} is not a rule. Write it as in "2.5 * cos(0.7*x)" or "where(x > 5, 1, 0)".'
        ) from None


class _Reader:
    def __init__(self) -> None:
        self._steps = 0

    def value(self, node: ast.expr, names: Mapping[str, Any]) -> Any:
        self._steps += 1
        limits.require_within(self._steps, 8 * limits.RULE_TABLE, "parts in the text of a rule", "Use a shorter one.")
        value = functools.partial(self.value, names=names)
        match node:
            case ast.Constant(value=int() | float() | complex()):
                return node.value
            case ast.Name(id=name):
                return names[checks.one_of(name, sorted(names), "A name in a rule")]
            case ast.List() | ast.Tuple():
                return list(map(value, node.elts))
            case ast.ListComp(generators=[ast.comprehension(target=ast.Name(id=name), ifs=[]) as loop]):
                return [self.value(node.elt, {**names, name: item}) for item in self._items(loop.iter, names)]
            case ast.UnaryOp(op=ast.UAdd()):
                return value(node.operand)
            case ast.UnaryOp() if type(node.op) in _OPERATIONS:
                return _operated(type(node.op), value(node.operand))
            case ast.BinOp() if type(node.op) in _OPERATIONS:
                left, right = value(node.left), value(node.right)
                is_caret = isinstance(node.op, ast.Pow) and isinstance(getattr(node.right, "op", None), ast.UAdd)
                if is_caret and steps_behind([left, right]):
                    raise InputError("^ on a coordinate is ambiguous. Write a**b for a power, or xor(a, b).")
                return _operated(type(node.op), left, right)
            case ast.Compare() if all(type(op) in _OPERATIONS for op in node.ops):
                sides = list(map(value, [node.left, *node.comparators]))
                return functools.reduce(operator.and_, map(_operated, map(type, node.ops), sides, sides[1:]))
            case ast.Call() if all(keyword.arg for keyword in node.keywords):
                options: Any = {k.arg: k.value.value if k.arg == "mode" else value(k.value) for k in node.keywords}  # type: ignore[attr-defined]
                result = self._function(node.func, names)(*map(value, node.args), **options)
                return result.item() if isinstance(result, np.ndarray | np.generic) and not result.shape else result
            case ast.IfExp() | ast.BoolOp() | ast.UnaryOp(op=ast.Not()):
                raise InputError("A rule has no if, and, or or not. Write where(condition, yes, no), &, | and ~.")
        raise SyntaxError

    def _items(self, node: ast.expr, names: Mapping[str, Any]) -> Any:
        match node:
            case ast.Call(func=ast.Name(id="range"), keywords=[]):
                return range(*(self.value(arg, names) for arg in node.args))
        return list(self.value(node, names))

    def _function(self, node: ast.expr, names: Mapping[str, Any]) -> Callable[..., Any]:
        match node:
            case ast.Name(id=name) if not isinstance(names.get(name), Shuffle):
                return _CALLS[checks.one_of(name, sorted(_CALLS), "A function in a rule")]
            case ast.Attribute(value=ast.Name(id="np" | "sc"), attr=name):
                return self._function(ast.Name(name), {})
            case ast.Attribute(attr="inverse") if isinstance(permutation := self.value(node.value, names), Shuffle):
                return permutation.inverse
            case ast.Name() | ast.Call() if isinstance(permutation := self.value(node, names), Shuffle):
                return permutation
        raise SyntaxError


def _operated(kind: type, *sides: Any) -> Any:
    """A list stands for a matrix, and plain numbers are kept from growing without bound."""
    sides = tuple(as_objects(side) if isinstance(side, list) else side for side in sides)
    first, last = sides[0], sides[-1]
    if any(isinstance(side, np.ndarray) for side in sides) and not any(isinstance(side, Traced) for side in sides):
        limits.require_within(np.broadcast(*sides).size, limits.ORBITALS**2, "entries in a matrix", "Use fewer.")
        together = np.broadcast(*sides)
        return as_objects([_operated(kind, *entries) for entries in together]).reshape(together.shape)
    if isinstance(first, int | Fraction) and isinstance(last, int | Fraction):
        bits = max(first.numerator.bit_length(), first.denominator.bit_length())
        growth = max(last, -last) * (bits - 1) if kind is ast.Pow else last if kind is ast.LShift else 0
        if max(bits, growth) > limits.FORMULA_BITS:
            raise OverflowError
        if kind is ast.Div and isinstance(first, int) and isinstance(last, int) and not first % last:
            return first // last
    return not first if kind is ast.Invert and isinstance(first, bool) else _OPERATIONS[kind](*sides)
