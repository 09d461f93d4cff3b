"""Coefficients as SymPy prints them, such as sqrt(2)/2 and exp(I*pi/3)."""

import cmath
import functools
import re

from shadow_cirq.io.arithmetic import FUNCTIONS, number_of
from shadow_cirq.io.readers.source import quoted
from shadow_cirq.support import InputError, limits

_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*+")
_NOT_FINITE = re.compile(r"nanj?|inf(inity)?j?|z?oo", re.IGNORECASE)
_NUMBER = re.compile(r"(?<![\w.])(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?(?![\w.])", re.ASCII)
_OPERATIONS = re.compile(r"(?:[ ()+*-]|/(?!/))*+")


def is_symbolic(text: str) -> bool:
    return (
        len(text) <= limits.FORMULA_CHARACTERS
        and "\n" not in text
        and ("/" in text or "*" in text or bool(_NAME.search(text)))
    )


def is_bare_sum(text: str) -> bool:
    """Whether a + or a - joins two terms outside all parentheses."""
    depth, previous = 0, "("
    for mark in _NUMBER.sub("0", text).replace(" ", ""):
        if mark in "+-" and not depth and previous not in "(*/":
            return True
        depth, previous = depth + (mark == "(") - (mark == ")"), mark
    return False


def has_name(text: str) -> bool:
    return bool(_NAME.search(text))


@functools.lru_cache(1024)
def symbolic_value(text: str) -> complex:
    # SymPy prints Euler's number and a symbol for an energy alike, so E is no constant here.
    names = sorted(set(_NAME.findall(text)) - {"I", "pi", *FUNCTIONS})
    if any(map(_NOT_FINITE.fullmatch, names)):
        raise InputError(f"{quoted(text)} is not finite. Write a number such as -1.5e-3.")
    if called := [name for name in names if f"{name}(" in text]:
        raise InputError(f"The function {called[0]} is not read. Apply sympy.N to the coefficients before printing.")
    if names:
        raise InputError(
            f"{quoted(text)} is not a number: it has the free symbol{'s' * (len(names) > 1)} {', '.join(names)}. "
            f"Substitute values first.{' Write exp(1) for the constant E.' * ('E' in names)}"
        )
    if _OPERATIONS.fullmatch(_NAME.sub("", _NUMBER.sub("", text))):
        try:
            value = complex(number_of(text, {"I": 1j}))
            if cmath.isfinite(value):
                return value if value.imag else value.real
        except (InputError, OverflowError):
            pass
    raise InputError(f"{quoted(text)} is not a finite number. Write 0.5, 1/2, sqrt(2) or (1/2 + I/3).")
