"""Real nodes as whole ones, with a proved bound on the error.

The error allowed to the result is first shared out among its operands. Each is then built once, at the finest
precision that any of its users needs.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

from shadow_cirq.core.rules import algebra, smooth
from shadow_cirq.core.rules.interpolation import Curve, interpolated
from shadow_cirq.core.rules.nodes import Node, Number, in_order
from shadow_cirq.support.caches import cached

Demand = tuple[Node, Fraction]
"""A node, and the unit in which it is needed. A whole number n stands for it if n × unit is within one unit of it."""


@cached
def in_units(node: Node, unit: Fraction) -> Node:
    """A whole node that is within 1 of node/unit."""
    order = [part for part in in_order([node], lambda part: () if part.is_whole else part.args) if not part.is_whole]
    wanted: dict[Node, set[Fraction]] = {node: {unit}}
    plans: dict[Node, tuple[Fraction, list[Demand]]] = {}
    for part in reversed(order):
        if units := wanted.get(part):
            own = min(units) / (1 if len(units) == 1 else 4)
            plans[part] = own, [] if part.high - part.low <= own else _demands(part, own)
            for operand, needed in plans[part][1]:
                wanted.setdefault(operand, set()).add(needed)
    built: dict[Node, Node] = {}

    def supplied(part: Node, needed: Fraction) -> Node:
        whole, own = (part, 1) if part.is_whole else (built[part], plans[part][0])
        return _rounded_sum([(own / needed, whole)], 0)

    for part in filter(plans.__contains__, order):
        own, demands = plans[part]
        if part.high - part.low <= own:
            built[part] = algebra.constant(round((part.low + part.high) / own / 2))
        else:
            whole = _built(part, own, demands, [supplied(*demand) for demand in demands])
            built[part] = algebra.narrowed(whole, part.low / own - 1, part.high / own + 1)
    return supplied(node, unit)


def power_below(limit: Number) -> Fraction:
    """The largest power of two that is at most `limit`."""
    power = Fraction(2) ** (limit.numerator.bit_length() - limit.denominator.bit_length())
    return power if power <= limit else power / 2


def _demands(node: Node, unit: Fraction) -> list[Demand]:
    match node.op:
        case "sum":
            rough = [(weight, arg) for weight, arg in zip(node.data[1:], node.args) if not arg.is_whole]
            return [
                (arg, unit * power_below(Fraction(1, 4 * len(rough))) / abs(Fraction(weight))) for weight, arg in rough
            ]
        case "product":
            return _demands_of_product(node, unit)
        case "choice" | "narrowed":
            return [(arg, unit) for arg in node.args[node.op == "choice" :]]
        case "table":
            return []
        case "cos" | "sin":
            return [(node.args[0], smooth.TURN * _turn_step(unit))]
    (argument,), exponent = node.args, float(node.data[0]) if node.data else 1
    if _stepping(argument):
        return []
    step = power_below(argument.high - argument.low)
    while True:
        low, high = float(argument.low - step), float(argument.high + step)
        if smooth.variation(node.op, low, high, float(step), exponent) <= unit / 8:
            return [(argument, step)]
        step /= 2


def _turn_step(unit: Fraction) -> Fraction:
    return power_below(min(unit, Fraction(1)) / 8 / 7)


def _demands_of_product(node: Node, unit: Fraction) -> list[Demand]:
    """The two factors' errors and their product take 1/12 of the unit each, which leaves 3/4 for rounding."""
    first, second = sorted(node.args, key=lambda arg: not arg.is_whole)
    coarsest = [min(unit / 12 / b.magnitude, Fraction(a.magnitude)) for a, b in ((first, second), (second, first))]
    if first is second:
        return [(first, power_below(coarsest[0]))] * 2
    step = max(power_below(coarsest[0]), Fraction(first.is_whole))
    # The second unit absorbs any factor that is not a power of two.
    return [(first, step), (second, unit / step * power_below(coarsest[1] * step / unit))]


def _stepping(node: Node) -> tuple[Node, Number, Fraction] | None:
    """A key from 0, a start and a step, if the node is exactly start + step × key."""
    _, ((weight, part), *more) = algebra.terms_of(node)
    if more or not part.is_whole:
        return None
    key = algebra.scaled(part, 1, -part.low) if weight > 0 else algebra.scaled(part, -1, part.high)
    return key, node.low, abs(Fraction(weight))


def _built(node: Node, unit: Fraction, demands: list[Demand], operands: list[Node]) -> Node:
    match node.op:
        case "sum":
            given = {arg: (needed, whole) for (arg, needed), whole in zip(demands, operands)}
            parts = zip(node.data[1:], (given.get(arg, (Fraction(1), arg)) for arg in node.args))
            return _rounded_sum([(w * size / unit, whole) for w, (size, whole) in parts], node.data[0] / unit)
        case "product":
            return _rounded_sum([(demands[0][1] * demands[1][1] / unit, algebra.product(*operands))], 0)
        case "choice":
            return algebra.choice(node.args[0], *operands)
        case "narrowed":
            return operands[0]
        case "table":
            return algebra.table(node.args, [round(value / unit) for value in node.data])
    if not operands:
        key, start, step = _stepping(node.args[0])  # type: ignore[misc]
    elif node.op in ("cos", "sin") and operands[0].high - operands[0].low >= (turn := int(1 / _turn_step(unit))):
        key, start, step = algebra.low_bits(operands[0], turn.bit_length() - 1), 0, demands[0][1]
    else:
        step = demands[0][1]
        key, start = algebra.scaled(operands[0], 1, -operands[0].low), operands[0].low * step
    return interpolated(Curve(node.op, node.data[0] if node.data else 1, start, step), key, unit)


def signed_digits(number: int) -> Iterator[tuple[int, int]]:
    """The fewest (sign, place) pairs that add up to the number, from the lowest place."""
    while number:
        place = (number & -number).bit_length() - 1
        sign = 2 - (number >> place & 3)
        yield sign, place
        number -= sign << place


def _rounded_sum(terms: Sequence[tuple[Number, Node]], offset: Number) -> Node:
    """Within 3/4 of a weighted sum of whole nodes. Each digit of a weight adds only the bits that reach the result."""
    parts: list[tuple[Number, Node]] = []
    for weight, node in terms:
        if node.is_constant or weight.denominator > 1 and (node.high - node.low) * 4 < node.magnitude:
            offset, node = offset + weight * node.low, algebra.scaled(node, 1, -node.low)
        parts.append((weight, node))
    kept = [(weight, node) for weight, node in parts if weight.denominator == 1 or node.is_constant]
    rough = [(weight, node) for weight, node in parts if (weight, node) not in kept]
    if not rough:
        return algebra.total(kept, round(offset))
    # Each truncated row, each rounded weight and the offset is off by less than 1 in the last place.
    guard = (4 * (1 + sum(node.width // 2 + 2 for _, node in rough))).bit_length()
    rows: list[tuple[Number, Node]] = []
    for weight, node in rough:
        bits = int(node.magnitude).bit_length()
        for sign, place in signed_digits(round(weight * 2 ** (guard + bits))):
            rows.append((sign << max(place - bits, 0), algebra.shift(node, max(bits - place, 0))))
    rounded = algebra.shift(algebra.total(rows, math.floor((offset + Fraction(1, 2)) * 2**guard)), guard)
    return algebra.total([*kept, (1, rounded)])


def weighted_wholes(node: Node, error: Fraction) -> tuple[Number, list[tuple[Number, Node]]]:
    """A constant plus multiples of whole nodes, within `error` of the node. Its whole terms stay as they are."""
    offset, terms = algebra.terms_of(node)
    wholes = [(weight, part) for weight, part in terms if part.is_whole]
    rough = algebra.total((weight, part) for weight, part in terms if not part.is_whole)
    return offset, wholes + [(error, in_units(rough, error))] * (rough is not algebra.ZERO)
