"""The functions that a circuit can only approximate: their values at any precision, ranges and derivatives."""

import math
from fractions import Fraction
from typing import Any

import mpmath

from shadow_cirq.core.rules.nodes import Number, plain
from shadow_cirq.support import InputError, limits

# A context of our own leaves the user's precision alone. It gives the same digits on every machine.
_MP: Any = mpmath.MPContext()


def _fraction(value: Any) -> Number:
    sign, mantissa, exponent, bits = value._mpf_
    return 0 if exponent + bits < -1200 else plain((-1) ** sign * int(mantissa) * Fraction(2) ** exponent)


_MP.prec = limits.RULE_BITS + 192
TURN = Fraction(_fraction(2 * _MP.pi))
"""2 pi, closely enough to reduce any phase that a rule can hold."""
_MP.prec = 192


def _real(number: Number) -> Any:
    return _MP.mpf(number.numerator) / number.denominator


def value_of(op: str, at: Number, exponent: Number = 1) -> Number:
    """To 190 bits. A root takes a negative argument for 0, which rounding may have left just below it."""
    if op == "power" and exponent.denominator == 1:
        return plain(Fraction(at) ** int(exponent))
    t = _real(at if op not in ("cos", "sin") or -8 < at < 8 else at % TURN)
    size = t if op == "exp" else _real(exponent) * _MP.log(t) if op == "power" and t > 0 else 0
    if size > limits.RULE_BITS * math.log(2):
        raise InputError(f"The {op} of {float(at):.3g} may occur in it, which is not finite. Bound it with np.clip.")
    if size < -1000:
        return 0
    return _fraction(max(t, _real(0)) ** _real(exponent) if op == "power" else getattr(_MP, op.replace("arc", "a"))(t))


def inverse_of(op: str, value: Number, exponent: Number = 1) -> Number:
    """The argument at which a monotonic function takes a value inside its range."""
    if op == "power":
        return value_of(op, value, Fraction(1) / exponent)
    return _fraction({"exp": _MP.log, "log": _MP.exp, "tanh": _MP.atanh, "arctan": _MP.tan}[op](_real(value)))


def range_of(op: str, low: Number, high: Number, exponent: Number = 1) -> tuple[Number, Number]:
    values = [value_of(op, end, exponent) for end in (low, high)]
    if op in ("cos", "sin"):
        for peak, turns in ((1, 0), (-1, Fraction(1, 2))):
            place = turns + Fraction(op == "sin", 4)
            values += [peak] * (math.ceil(low / TURN - place) <= high / TURN - place)
    return min(values), max(values)


def taylor_bound(op: str, low: float, high: float, order: int, exponent: float = 1) -> float:
    """At least |f^(order)|/order! on an interval. It is infinite near a singularity."""
    try:
        if op in ("cos", "sin", "exp"):
            return (math.exp(high) if op == "exp" else 1) / math.factorial(order)
        if op == "tanh":
            # Cauchy's estimate within pi/4 of the real axis, where |tanh| <= 1 and it tends to ±1.
            return min(1, 4 * math.exp(math.pi / 2 - 2 * max(low, -high, 0))) * (4 / math.pi) ** order
        if op == "arctan":
            return math.hypot(1, max(low, -high, 0)) ** -order / order
        if op == "log":
            return low**-order / order if low > 0 else math.inf
        if low <= 0 and exponent < order:
            return math.inf
        binomial = math.prod(abs(exponent - k) / (k + 1) for k in range(order))
        return binomial * (low if exponent < order else max(high, 0)) ** (exponent - order)
    except OverflowError:
        return math.inf


def variation(op: str, low: float, high: float, width: float, exponent: float = 1) -> float:
    """At least how far the function moves over `width`, within an interval."""
    steepest = taylor_bound(op, low, high, 1, exponent) * width
    return min(steepest, width**exponent) if op == "power" and 0 < exponent < 1 else steepest
