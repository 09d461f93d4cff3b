"""Numbers written as text, such as "2^30", "0.5 * W" or "1 + 2j". The text is parsed, never run."""

import ast
import cmath
import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

from shadow_cirq.core.rules.text import require_clear_imaginary
from shadow_cirq.support import InputError, checks, limits

_CONSTANTS = {"pi": math.pi, "inf": math.inf}
FUNCTIONS: dict[str, Callable[[Any], complex]] = {
    "sqrt": cmath.sqrt,
    "exp": cmath.exp,
    "cos": cmath.cos,
    "sin": cmath.sin,
    "tan": cmath.tan,
    "log": cmath.log,
    "cosh": cmath.cosh,
    "sinh": cmath.sinh,
    "tanh": cmath.tanh,
}


def _power(base: Any, exponent: Any) -> Any:
    if (
        isinstance(base, int)
        and isinstance(exponent, int)
        and exponent * (abs(base).bit_length() - 1) > limits.FORMULA_BITS
    ):
        raise OverflowError
    return base**exponent


def _quotient(top: Any, bottom: Any) -> Any:
    """Whole where that is exact, so that n/2 names a mode at any size."""
    return top // bottom if isinstance(top, int) and isinstance(bottom, int) and not top % bottom else top / bottom


_OPERATIONS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: _quotient,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: _power,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


def number_of(text: str, variables: Mapping[str, Any]) -> Any:
    """A lone variable may stand for any value."""
    known = _CONSTANTS | dict(variables)

    def value(node: ast.expr, is_whole_text: bool = False) -> Any:
        match node:
            case ast.Constant(value=int() | float() | complex()) if not isinstance(node.value, bool):
                return node.value
            case ast.Name(id=name):
                found = known[checks.one_of(name, sorted(known), "A name in a number")]
                if is_whole_text or isinstance(found, int | float | complex):
                    return found
            case ast.BinOp() if type(node.op) in _OPERATIONS:
                result = _OPERATIONS[type(node.op)](value(node.left), value(node.right))
                if isinstance(result, int) and result.bit_length() > 2 * limits.FORMULA_BITS:
                    raise OverflowError
                return result
            case ast.UnaryOp() if type(node.op) in _OPERATIONS:
                return _OPERATIONS[type(node.op)](value(node.operand))
            case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in FUNCTIONS:
                result = FUNCTIONS[name](value(argument))
                return result if result.imag else result.real
        raise SyntaxError

    try:
        if len(text) > limits.FORMULA_CHARACTERS:
            raise SyntaxError
        require_clear_imaginary(text, variables)
        return value(ast.parse(text.strip().replace("^", "**"), mode="eval").body, is_whole_text=True)
    except InputError:
        raise
    except (OverflowError, ZeroDivisionError):
        raise InputError(f"{checks.brief(text)} is too large, or divides by zero.") from None
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        raise InputError(
            f'{checks.brief(text)} is not a number. Write it as in "2^30", "0.5 * W" or "1 + 2j".'
        ) from None
