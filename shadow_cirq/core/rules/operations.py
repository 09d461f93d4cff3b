"""What each of NumPy's operations means for values with ranges."""

import functools
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

from shadow_cirq.core.rules import algebra, near_misses, reals, smooth, tables, values
from shadow_cirq.core.rules.algebra import ONE, ZERO, choice, constant, minus, narrowed, opposite, scaled
from shadow_cirq.core.rules.interpolation import shifted_by
from shadow_cirq.core.rules.nodes import Node, made
from shadow_cirq.core.rules.values import Value
from shadow_cirq.support import InputError, limits


def truth(value: Value) -> Node:
    """A bit that says whether the value is not zero."""
    return opposite(algebra.bitwise("and", reals.is_zero(value.real), reals.is_zero(value.imag)))


def _less(a: Value, b: Value) -> Node:
    return reals.is_negative(minus(a.as_real("A value that is compared"), b.as_real("A value that is compared")))


def _absolute(value: Value) -> Node:
    if value.imag is not ZERO:
        return reals.power(value.squared_size(), Fraction(1, 2))
    return reals.absolute(value.real)


def _integer_power(base: Value, exponent: int) -> Value:
    if base.imag is ZERO:
        return Value(reals.power(base.real, exponent), ZERO, scaled(base.angle, exponent))
    limits.require_within(
        abs(exponent), limits.RULE_BITS, "factors in a power of a complex value", "Use np.exp(1j * angle)."
    )
    result = functools.reduce(values.times, [base] * abs(exponent), Value(ONE))
    return values.reciprocal(result) if exponent < 0 else result


def _power(base: Value, value: Value) -> Value:
    exponent = value.as_real("An exponent")
    if exponent.is_constant and exponent.is_whole:
        return _integer_power(base, int(exponent.low))
    if base.real is ZERO and base.imag.is_constant and base.angle is ZERO:
        size = _power(Value(constant(base.imag.magnitude)), value)
        return size._replace(angle=scaled(exponent, smooth.TURN / (4 if base.imag.low > 0 else -4)))
    node = base.as_real("The base of such a power")
    if exponent.is_constant:
        return Value(reals.power(node, exponent.low))
    if node.is_constant and node.low < 0 and exponent.is_whole:
        return values.times(Value(scaled(algebra.low_bits(exponent, 1), -2, 1)), _power(Value(scaled(node, -1)), value))
    if node.is_constant and node.is_whole and node.low > 1 and exponent.is_whole and exponent.low >= 0:
        limits.require_within(
            int(exponent.high), limits.RULE_BITS, "factors in a power", "Bound the exponent with np.clip."
        )
        return Value(_taken([node.low**k for k in range(int(exponent.high) + 1)], Value(exponent)).real)
    return Value(reals.applied("exp", algebra.product(exponent, reals.applied("log", node))))


def _shifted(value: Value, by: Value, leftwards: bool) -> Node:
    node, places = value.as_whole("An operand of << or >>"), by.as_whole("An operand of << or >>")
    most = limits.RULE_BITS if leftwards else 2**limits.RULE_BITS
    if places.low < 0 or places.high > most:
        raise InputError(f"It shifts by anything from {places.low} to {places.high} places. Bound that with np.clip.")
    if places.high > node.width and not leftwards:
        places = choice(algebra.is_below(places, node.width), narrowed(places, 0, node.width), constant(node.width))
    result = shifted_by(node, places, leftwards)
    ends = [
        int(a) << int(b) if leftwards else int(a) >> int(b)
        for a in (node.low, node.high)
        for b in (places.low, places.high)
    ]
    return narrowed(result, min(ends), max(ends))


def _taken(table: Sequence[Any], value: Value) -> Value:
    index = value.as_whole("The index of np.take")
    if index.low < -len(table) or index.high >= len(table):
        raise InputError(
            f"The index of np.take may lie anywhere from {index.low} to {index.high}, but the table has {len(table)} "
            "entries. Bound it with % or np.clip."
        )
    entries = [table[min(int(index.low) + k, int(index.high))] for k in range(1 << tables.key_bits([index]))]
    parts = ([Fraction(getattr(entry, part)) for entry in entries] for part in ("real", "imag"))
    return Value(*(algebra.table(tables.keys_of([index]), part) for part in parts))


def _noise(settings: tuple[int, int], *indices: Value) -> Node:
    bits, wholes = settings[1], [index.as_whole("Every index of noise") for index in indices]
    return scaled(
        made("noise", wholes, settings, 0, (1 << bits) - 1, True), Fraction(1, 1 << bits), Fraction(1, 2 << bits)
    )


def _shuffled(op: str, settings: tuple[int, int], value: Value) -> Node:
    seed, bits = settings[0], settings[1].bit_length() - 1
    return made(
        op,
        (algebra.low_bits(value.as_whole("The argument of a shuffle"), bits),),
        (seed, bits),
        0,
        settings[1] - 1,
        True,
    )


def _divmod(a: Value, b: Value) -> tuple[Node, Node]:
    return reals.division(a.as_real("An operand of // or %"), b.as_real("An operand of // or %"))


def _floor(value: Value) -> Node:
    return reals.floor_and_fraction(near_misses.checked_floor(value.as_real("A value that is rounded")))[0]


def _truncated(value: Value) -> Node:
    below, above = _floor(value), scaled(_floor(values.added(Value(ZERO), value, -1)), -1)
    return choice(reals.is_negative(value.as_real("A value that is rounded")), above, below)


def _smooth(op: str, value: Value) -> Node:
    node = value.as_real(f"The argument of {op}")
    return reals.applied(op, near_misses.checked_phase(node) if op in ("cos", "sin") else node)


def _exponential(value: Value) -> Value:
    result = values.exponential(value)
    near_misses.checked_phase(result.angle)
    return result


def _cosh(value: Value) -> Node:
    node = value.as_real("The argument of cosh")
    return algebra.total((Fraction(1, 2), reals.applied("exp", scaled(node, sign))) for sign in (1, -1))


def _bitwise(op: str, *operands: Value) -> Node:
    return algebra.bitwise(op, *(operand.as_whole("An operand of &, | or ^") for operand in operands))


PLAIN: dict[str, Callable[..., Node | Value]] = {
    "add": values.added,
    "subtract": lambda a, b: values.added(a, b, -1),
    "negative": lambda a: values.added(Value(ZERO), a, -1),
    "multiply": values.times,
    "divide": lambda a, b: values.times(a, values.reciprocal(b)),
    "floor_divide": lambda a, b: _divmod(a, b)[0],
    "remainder": lambda a, b: _divmod(a, b)[1],
    "power": _power,
    **{f"bitwise_{op}": functools.partial(_bitwise, op) for op in algebra.BITWISE},
    "invert": lambda a: scaled(a.as_whole("The operand of ~"), -1, -1),
    "left_shift": functools.partial(_shifted, leftwards=True),
    "right_shift": functools.partial(_shifted, leftwards=False),
    "less": _less,
    "greater": lambda a, b: _less(b, a),
    "less_equal": lambda a, b: opposite(_less(b, a)),
    "greater_equal": lambda a, b: opposite(_less(a, b)),
    "equal": lambda a, b: opposite(truth(values.added(a, b, -1))),
    "not_equal": lambda a, b: truth(values.added(a, b, -1)),
    "absolute": _absolute,
    "floor": _floor,
    "truncate": _truncated,
    "sqrt": lambda a: reals.power(a.as_real("The argument of sqrt"), Fraction(1, 2)),
    "exp": _exponential,
    "cosh": _cosh,
    **{op: functools.partial(_smooth, op) for op in ("log", "sin", "cos", "tanh", "arctan")},
    "conjugate": Value.conjugate,
    "real": lambda a: a.rectangular().real,
    "imag": lambda a: a.rectangular().imag,
}
WITH_SETTINGS: dict[str, Callable[..., Node | Value]] = {
    "take": _taken,
    "noise": _noise,
    **{op: functools.partial(_shuffled, op) for op in ("shuffle", "unshuffle")},
}
