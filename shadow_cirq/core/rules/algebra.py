"""Constructors of nodes. Each simplifies what it can and finds a range. Nothing here rounds."""

import math
import operator
from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from shadow_cirq.core.rules.nodes import Node, Number, in_order, made

Terms = Iterable[tuple[Number, Node]]
BITWISE = {"and": operator.and_, "or": operator.or_, "xor": operator.xor}


def constant(value: Number) -> Node:
    return made("sum", (), (value,), value, value, False)


ZERO, ONE = constant(0), constant(1)


def variable(position: int, low: int, high: int) -> Node:
    return made("variable", (), (position,), low, high, True)


def coordinates(shape: Sequence[int]) -> list[Node]:
    return [variable(axis, 0, side - 1) for axis, side in enumerate(shape)]


def terms_of(node: Node) -> tuple[Number, list[tuple[Number, Node]]]:
    """A node as a constant plus multiples of nodes that are not sums."""
    return (node.data[0], list(zip(node.data[1:], node.args))) if node.op == "sum" else (0, [(1, node)])


def _collected(terms: Terms, offset: Number) -> tuple[Number, list[tuple[Number, Node]]]:
    weights: dict[Node, Number] = defaultdict(int)
    for weight, node in terms:
        own, parts = terms_of(node)
        offset += weight * own
        for factor, part in parts:
            weights[part] += weight * factor
    return offset, [(weights[node], node) for node in sorted(weights, key=lambda node: node.rank) if weights[node]]


def _interval(offset: Number, terms: Terms) -> tuple[Number, Number]:
    ends = [sorted((weight * node.low, weight * node.high)) for weight, node in terms]
    return offset + sum(low for low, _ in ends), offset + sum(high for _, high in ends)


def divisor_of(node: Node) -> int:
    """The constant by which a node divides its first argument, rounding down; 0 if it does not."""
    is_quotient = node.op == "quotient" and node.args[1].is_constant
    return 1 << int(node.data[0]) if node.op == "shift" else int(node.args[1].low) if is_quotient else 0


def total(terms: Terms, offset: Number = 0) -> Node:
    offset, parts = _collected(terms, offset)
    if not offset and len(parts) == 1 and parts[0][0] == 1:
        return parts[0][1]
    low, high = _interval(offset, parts)
    if len(parts) > 1 and any(divisor_of(node) for _, node in parts):
        # A floor follows its argument to within 1, which keeps x - floor(x) small.
        floors = [(Fraction(weight, divisor_of(node)), node) for weight, node in parts if divisor_of(node)]
        smoothed = [*((weight, node.args[0]) for weight, node in floors), *(p for p in parts if not divisor_of(p[1]))]
        least, most = _interval(*_collected(smoothed, offset))
        lost: list[Any] = [weight * (1 - divisor_of(node)) for weight, node in floors]
        low, high = max(low, least + sum(min(x, 0) for x in lost)), min(high, most + sum(max(x, 0) for x in lost))
    is_whole = offset.denominator == 1 and all(weight.denominator == 1 and node.is_whole for weight, node in parts)
    return made("sum", [node for _, node in parts], (offset, *(weight for weight, _ in parts)), low, high, is_whole)


def scaled(node: Node, weight: Number, offset: Number = 0) -> Node:
    return total([(weight, node)], offset)


def plus(first: Node, second: Node) -> Node:
    return total([(1, first), (1, second)])


def minus(first: Node, second: Node) -> Node:
    return total([(1, first), (-1, second)])


def opposite(bit: Node) -> Node:
    return scaled(bit, -1, 1)


def _content(weights: Sequence[Number]) -> Fraction:
    """The number that leaves the weights whole, with no common factor and the first one positive."""
    size = Fraction(math.gcd(*(w.numerator for w in weights)), math.lcm(*(w.denominator for w in weights)))
    return size if weights[0] > 0 else -size


def factored(node: Node) -> tuple[Number, Node]:
    """A number times a node, which is whole if that takes few more bits. Multiples of one node give the same."""
    offset, parts = terms_of(node)
    if node.op != "sum" or not parts:
        return 1, node
    weights = [weight for weight, _ in parts]
    unit = _content([*weights, offset])
    if not all(part.is_whole for _, part in parts) or max(abs(weight / unit) for weight in weights) > 2**8:
        unit = Fraction(1 if node.is_whole else weights[0])
    return unit, scaled(node, 1 / unit)


def least_size(node: Node) -> Number:
    """A bound below on its modulus. A sum of whole terms may step over zero, as x - 5.5 does."""
    offset, parts = terms_of(node)
    step = abs(_content([weight for weight, _ in parts])) if parts and all(p.is_whole for _, p in parts) else 0
    return max(node.low, -node.high, min(offset % step, -offset % step) if step else 0)


def product(first: Node, second: Node) -> Node:
    for one, other in ((first, second), (second, first)):
        if one.is_constant:
            return scaled(other, one.low)
    (a, first), (b, second) = sorted((factored(first), factored(second)), key=lambda pair: pair[1].rank)
    for one, other in ((first, second), (second, first)):
        offset, ((weight, bit), *more) = terms_of(one)
        if bit.is_bit and not more and not offset * (offset + weight):
            return scaled(choice(bit, scaled(other, offset + weight), scaled(other, offset)), a * b)
    ends = [x * y for x in (first.low, first.high) for y in (second.low, second.high)]
    low = least_size(first) ** 2 if first is second else min(ends)
    return scaled(made("product", (first, second), (), low, max(ends), first.is_whole and second.is_whole), a * b)


def choice(condition: Node, yes: Node, no: Node) -> Node:
    if condition.is_constant or yes is no:
        return yes if condition.low else no
    if yes.is_constant and no.is_constant:
        return scaled(condition, yes.low - no.low, no.low)
    low, high = min(yes.low, no.low), max(yes.high, no.high)
    return made("choice", (condition, yes, no), (), low, high, yes.is_whole and no.is_whole)


def narrowed(node: Node, low: Number, high: Number) -> Node:
    """The node where it lies in this range. Elsewhere the result is arbitrary, and the caller must discard it."""
    low, high = max(low, node.low), min(high, node.high)
    if (low, high) == (node.low, node.high) or low > high or node.is_whole and math.ceil(low) > high:
        return node
    offset, parts = terms_of(node)
    if node.op == "sum" and len(parts) == 1:
        ((weight, part),) = parts
        return scaled(narrowed(part, *sorted(Fraction(end - offset) / weight for end in (low, high))), weight, offset)
    return made("narrowed", node.args if node.op == "narrowed" else (node,), (), low, high, node.is_whole)


def is_below(node: Node, bound: Number) -> Node:
    """Of a whole node. A test and its opposite share one comparator."""
    if not node.low < bound <= node.high:
        return ONE if node.high < bound else ZERO
    offset, parts = terms_of(node)
    unit = _content([weight for weight, _ in parts])
    core, ratio = scaled(node, 1 / unit, -offset / unit), (bound - offset) / unit
    least = math.ceil(ratio) if unit > 0 else math.floor(ratio) + 1
    if core.is_bit:
        result = opposite(core)
    elif core.op == "product" and core.args[0] is core.args[1]:
        root = math.isqrt(least - 1)
        result = bitwise("and", is_below(core.args[0], root + 1), opposite(is_below(core.args[0], -root)))
    else:
        result = made("negative", (scaled(core, 1, -least),), (), 0, 1, True)
    return result if unit > 0 else opposite(result)


def is_zero(node: Node) -> Node:
    """Of a whole node."""
    if node.is_constant or not node.low <= 0 <= node.high:
        return constant(int(not node.magnitude))
    offset, parts = terms_of(node)
    unit = _content([weight for weight, _ in parts])
    if (offset / unit).denominator > 1:
        return ZERO
    left = total((weight / unit, part) for weight, part in parts if weight / unit > 0)
    right = minus(left, scaled(node, 1 / unit))
    if left.is_bit and right.is_constant:
        return left if right.low else opposite(left)
    return made("equal", (left, right), (), 0, 1, True)


def bitwise(op: str, first: Node, second: Node) -> Node:
    first, second = sorted((first, second), key=lambda node: (node.is_constant, node.rank))
    if first.is_constant:
        return constant(BITWISE[op](first.low, second.low))
    if first is second:
        return ZERO if op == "xor" else first
    mask = int(second.low)
    if second.is_constant and op == "and" and mask >= 0 and not mask & (mask + 1):
        return low_bits(first, mask.bit_length())
    if second is ZERO:
        return first
    low: Number
    highs = [int(node.high) for node in (first, second) if node.low >= 0]
    if op == "and" and highs:
        low, high = 0, min(highs)
    elif len(highs) == 2:
        low, high = max(first.low, second.low) if op == "or" else 0, (1 << max(highs).bit_length()) - 1
    else:
        half = 1 << max(node.width - (node.low < 0) for node in (first, second))
        low, high = -half, half - 1
    return made(op, (first, second), (), low, high, True)


def shift(node: Node, places: int) -> Node:
    if not places:
        return node
    return made("shift", (node,), (places,), int(node.low) >> places, int(node.high) >> places, True)


def low_bits(node: Node, count: int) -> Node:
    if (block := int(node.low) >> count) == int(node.high) >> count:
        return scaled(node, 1, -block << count)
    return made("low", (node,), (count,), 0, (1 << count) - 1, True)


def division(top: Node, bottom: Node) -> tuple[Node, Node]:
    """Python's divmod of whole nodes. The divisor keeps one sign."""
    if bottom.high < 0:
        quotient, remainder = division(scaled(top, -1), scaled(bottom, -1))
        return quotient, scaled(remainder, -1)
    least = int(bottom.low)
    if bottom.is_constant and least.bit_count() == 1:
        return shift(top, least.bit_length() - 1), low_bits(top, least.bit_length() - 1)
    # Whole divisors are added or taken away first, so that the circuit divides no negative number.
    whole = top.low // least if bottom.is_constant or top.low < 0 else 0
    top = total([(1, top), (-whole, bottom)])
    if top.high < least:
        return constant(whole), top
    quotient = made("quotient", (top, bottom), (), max(top.low, 0) // bottom.high, top.high // least, True)
    return scaled(quotient, 1, whole), made("remainder", (top, bottom), (), 0, min(bottom.high - 1, top.high), True)


def table(keys: Sequence[Node], values: Sequence[Number]) -> Node:
    """Each key runs from 0, and there is a value for every pattern of their bits."""
    if len(values) <= 2:
        return scaled(keys[0] if keys else ZERO, values[-1] - values[0], values[0])
    return made("table", keys, values, min(values), max(values), all(value.denominator == 1 for value in values))


def steps(key: Node, starts: Sequence[int], words: Sequence[int]) -> Node:
    return made("steps", (key,), (*starts, *words), min(words), max(words), True)


class Exact(NamedTuple):
    """offset + scale × whole, with a positive scale."""

    whole: Node
    scale: Fraction
    offset: Number


def exact(node: Node) -> Exact | None:
    """A real node by whole ones, with no rounding. None if it holds a smooth function."""
    forms: dict[Node, Exact] = {}
    for part in in_order([node], lambda part: () if part.is_whole else part.args):
        if not part.is_whole and part.op not in ("sum", "product", "choice", "narrowed", "table"):
            return None
        is_plain = part.is_whole and part.op != "sum"
        forms[part] = Exact(part, Fraction(1), 0) if is_plain else _exact_step(part, forms)
    return forms[node]


def _exact_step(node: Node, forms: dict[Node, Exact]) -> Exact:
    def unit_of(numbers: Iterable[Number]) -> Fraction:
        return abs(_content([number for number in numbers if number] or [1]))

    def in_units(form: Exact, unit: Fraction) -> Node:
        return scaled(form.whole, form.scale / unit, form.offset / unit)

    args = [forms.get(arg) or Exact(arg, Fraction(1), 0) for arg in node.args]
    if node.op == "sum":
        weights = [weight * form.scale for weight, form in zip(node.data[1:], args)]
        offset = node.data[0] + sum(weight * form.offset for weight, form in zip(node.data[1:], args))
        unit = unit_of(weights)
        return Exact(total((weight / unit, form.whole) for weight, form in zip(weights, args)), unit, offset)
    if node.op == "table":
        unit = unit_of(node.data)
        return Exact(table(node.args, [value / unit for value in node.data]), unit, 0)
    if node.op == "narrowed":
        whole, scale, offset = args[0]
        return Exact(narrowed(whole, (node.low - offset) / scale, (node.high - offset) / scale), scale, offset)
    if node.op == "product":
        first, second = (unit_of(form[1:]) for form in args)
        return Exact(product(in_units(args[0], first), in_units(args[1], second)), first * second, 0)
    unit = unit_of(number for form in args[1:] for number in (form.scale * (form.whole is not ZERO), form.offset))
    return Exact(choice(node.args[0], in_units(args[1], unit), in_units(args[2], unit)), unit, 0)
