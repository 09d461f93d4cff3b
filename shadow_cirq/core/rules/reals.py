"""Operations on nodes that may be real: smooth functions, comparisons and floors.

A comparison or a floor is exact unless its operand holds a smooth function that cannot be moved to the other side.
Then the operand is rounded, by the same whole steps in the circuit and in the reference, so the two never disagree.
"""

import math
from fractions import Fraction

from shadow_cirq.core.rules import algebra, smooth, tables
from shadow_cirq.core.rules.algebra import ONE, ZERO, constant, scaled
from shadow_cirq.core.rules.fixed_point import in_units, power_below
from shadow_cirq.core.rules.nodes import Node, Number, ancestors, made
from shadow_cirq.support import InputError

# Rounded values this close count as equal: absolutely, or for small values relative to their range.
_TIE = Fraction(1, 2**40)
_MONOTONIC = ("exp", "log", "tanh", "arctan", "power")
_DEEPEST = 4
_GUARD = "Bound it with np.maximum, or guard it with np.where on that same value."


def applied(op: str, node: Node, exponent: Number = 1) -> Node:
    """One of the functions of `smooth`."""
    if (selectors := tables.selectors_of(node)) is not None:
        values = tables.listed_values(node, selectors)
        for value in set(values):
            _require_defined(op, value, value, exponent)
        results = {value: smooth.value_of(op, value, exponent) for value in set(values)}
        return algebra.table(tables.keys_of(selectors), [results[value] for value in values])
    if op == "power" and exponent.denominator == 1 and node.low < 0 < node.high and algebra.least_size(node):
        size = applied(op, absolute(node), exponent)
        return algebra.choice(is_negative(node), scaled(size, -1 if exponent % 2 else 1), size)
    _require_defined(op, node.low, node.high, exponent)
    if op == "power" and node.high < 0:
        return scaled(applied(op, scaled(node, -1), exponent), -1 if exponent % 2 else 1)
    if op == "power" and node.op == "power":
        return power(node.args[0], node.data[0] * exponent)
    low, high = smooth.range_of(op, node.low, node.high, exponent)
    return made(op, (node,), (exponent,) * (op == "power"), low, high, False)


def _require_defined(op: str, low: Number, high: Number, exponent: Number) -> None:
    span = f"is {float(low):g}" if low == high else f"may lie anywhere from {float(low):g} to {float(high):g}"
    if op == "log" and low <= 0:
        raise InputError(f"It takes the log of a value that {span}, so the result is not finite. {_GUARD}")
    if op == "power" and exponent.denominator > 1 and low < 0:
        raise InputError(f"It takes a root of a value that {span}, so the result is not a real number. {_GUARD}")
    if op == "power" and exponent < 0 and low <= 0 <= high:
        raise InputError(f"It divides by a value that {span}, so it may divide by zero. {_GUARD}")


def absolute(node: Node) -> Node:
    flipped, least = scaled(node, -1), algebra.least_size(node)
    sides = (algebra.narrowed(side, least, side.high) for side in (flipped, node))
    return algebra.choice(is_negative(node), *sides)


def power(base: Node, exponent: Number) -> Node:
    if exponent.denominator > 1 or not 0 <= exponent <= 4096:
        return applied("power", base, exponent)
    if base.op == "power" and (base.data[0] * exponent).denominator == 1:
        return power(base.args[0], base.data[0] * exponent)
    result = ONE
    for digit in f"{int(exponent):b}":
        result = algebra.product(result, result)
        result = algebra.product(result, base) if digit == "1" else result
    return result


def divided(top: Node, bottom: Node) -> Node:
    return algebra.product(top, power(bottom, -1))


def _exact(node: Node) -> algebra.Exact | None:
    """None also if the exact form is too wide to hold."""
    try:
        return algebra.exact(node)
    except InputError:
        return None


def _tie_unit(node: Node) -> Fraction:
    return power_below(_TIE * min(node.magnitude, 1))


def comparison_slack(difference: Node) -> Number:
    """How far from zero a difference may be, and yet count as zero."""
    return 0 if _exact(_same_sign(difference)) else _TIE * min(2 * difference.magnitude, 1)


def _snapped(node: Node) -> algebra.Exact:
    """The node on a grid that is coarse enough for a true tie to fall on one point."""
    unit = _tie_unit(node)
    return algebra.Exact(algebra.shift(scaled(in_units(node, unit / 4), 1, 2), 2), unit, 0)


def _same_sign(node: Node) -> Node:
    """A node with the sign of this one, without the monotonic functions that can be moved to the other side."""
    while True:
        offset, terms = algebra.terms_of(node)
        if not terms or not node.low <= 0 <= node.high or not all(part.op in _MONOTONIC for _, part in terms):
            return node
        (weight, part), *others = terms
        rising = (weight > 0) == (part.op != "power" or part.data[0] > 0)
        level = Fraction(-offset) / weight
        if not others and (part.op == "exp" and not level or part.op == "tanh" and abs(level) == 1):
            # The function only tends to this level.
            return constant(weight * (1 if level <= 0 else -1))
        if not others:
            node = scaled(part.args[0], 1, -smooth.inverse_of(part.op, level, *part.data))
        elif not offset and [(-w, other.op, other.data) for w, other in others] == [(weight, part.op, part.data)]:
            node = algebra.minus(part.args[0], others[0][1].args[0])
        else:
            return node
        node = scaled(node, 1 if rising else -1)


def _sign_carrier(node: Node) -> Node:
    """A whole node with the sign of this one."""
    node = _same_sign(node)
    if node.is_constant or not node.low <= 0 <= node.high:
        return constant((node.low > 0) - (node.high < 0))
    if node.is_whole:
        return node
    is_listed = any(part.op == "table" and not part.is_whole for part in ancestors(node))
    if is_listed and (selectors := tables.selectors_of(node)) is not None:
        # Values of smooth functions are listed to 190 bits, so a tie may be off in the last of them.
        values = (
            value if max(value, -value) * 2**150 > node.magnitude else 0
            for value in tables.listed_values(node, selectors)
        )
        return algebra.table(tables.keys_of(selectors), [(value > 0) - (value < 0) for value in values])
    whole, scale, offset = _exact(node) or _snapped(node)
    level = -offset / scale
    return scaled(whole, 1, -level) if level.denominator == 1 else scaled(whole, 2, -2 * math.floor(level) - 1)


def is_negative(node: Node, depth: int = 0) -> Node:
    offset, terms = algebra.terms_of(node)
    if len(terms) == 1 and terms[0][1].op in ("choice", "narrowed") and depth < _DEEPEST and not _exact(node):
        # Each branch by itself may be compared exactly.
        (weight, part), is_choice = terms[0], terms[0][1].op == "choice"
        tests = [is_negative(scaled(arg, weight, offset), depth + 1) for arg in part.args[is_choice:]]
        return algebra.choice(part.args[0], *tests) if is_choice else tests[0]
    return algebra.is_below(_sign_carrier(node), 0)


def is_zero(node: Node) -> Node:
    return algebra.is_zero(_sign_carrier(node))


def may_be_nonzero(node: Node) -> Node:
    """A bit that is 0 only where the node is zero. It rounds nothing, so it misses the zeros of cos(x) - 1."""
    node = algebra.factored(node)[1]
    if node.is_constant or _exact(node) is not None:
        return algebra.opposite(is_zero(node))
    if node.op == "choice":
        return algebra.choice(node.args[0], *map(may_be_nonzero, node.args[1:]))
    if node.op == "product":
        return algebra.bitwise("and", *map(may_be_nonzero, node.args))
    return may_be_nonzero(node.args[0]) if node.op in ("sin", "tanh", "power", "narrowed") else ONE


def floor_and_fraction(node: Node) -> tuple[Node, Node]:
    if node.is_whole:
        return node, ZERO
    whole, scale, offset = _exact(node) or _snapped(node)
    # Only the part of the offset that lies on the grid can carry into the floor.
    start = math.floor(offset * scale.denominator)
    quotient, remainder = algebra.division(scaled(whole, scale.numerator, start), constant(scale.denominator))
    return quotient, scaled(remainder, Fraction(1, scale.denominator), offset - Fraction(start, scale.denominator))


def division(top: Node, bottom: Node) -> tuple[Node, Node]:
    """Python's divmod."""
    if bottom.low <= 0 <= bottom.high:
        _require_defined("power", bottom.low, bottom.high, -1)
    if top.is_whole and bottom.is_whole:
        return algebra.division(top, bottom)
    quotient, fraction = floor_and_fraction(divided(top, bottom))
    return quotient, algebra.product(fraction, bottom)
