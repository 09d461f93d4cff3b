"""What a condition says about the values beneath it, such as the range of x where abs(x - 5) < 3."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import cast

from shadow_cirq.core.rules import algebra
from shadow_cirq.core.rules.nodes import Node, Number

Bounds = dict[Node, tuple[Number, Number]]

# The work is limited, since stopping early only leaves a range wider.
_MOST_STEPS = 4000
_DEEPEST = 100


def bounds_where(condition: Node, holds: bool, also: Sequence[Node] = ()) -> Bounds | None:
    """Narrower ranges that hold wherever the condition is as given and the bits in `also` are 1. None if nowhere."""
    inference, known = _Inference(), cast(Bounds | None, {})
    for bit, value in [*((bit, 1) for bit in also), (condition, int(holds))]:
        known = inference.given(known, bit, value, value, 0)
    return known


def range_within(bounds: Bounds, node: Node) -> tuple[Number, Number]:
    """Every sum is looked up by its terms alone, so that x - y < 5 also bounds 2 (y - x)."""
    offset, unit, core = _split(node)
    low, high = sorted(offset + unit * end for end in bounds.get(core, (core.low, core.high)))
    return max(low, node.low), min(high, node.high)


def _split(node: Node) -> tuple[Number, Number, Node]:
    offset, terms = algebra.terms_of(node)
    if not terms:
        return offset, 1, algebra.ZERO
    return offset, terms[0][0], algebra.total((Fraction(weight) / terms[0][0], part) for weight, part in terms)


class _Inference:
    def __init__(self) -> None:
        self._steps = 0

    def given(self, known: Bounds | None, node: Node, low: Number, high: Number, depth: int) -> Bounds | None:
        """What is known once the node lies in this range too."""
        if known is None:
            return None
        before = range_within(known, node)
        low, high = max(low, before[0]), min(high, before[1])
        low, high = (math.ceil(low), math.floor(high)) if node.is_whole else (low, high)
        self._steps += 1
        if low > high or (low, high) == before or self._steps > _MOST_STEPS or depth > _DEEPEST:
            return None if low > high else known
        offset, unit, core = _split(node)
        least, most = sorted(Fraction(end - offset) / unit for end in (low, high))
        if core is not node and core.op != "sum":
            return self.given(known, core, least, most, depth)
        known = known | {core: (least, most)}
        outcomes = []
        for case in _cases(node, low, high, known):
            outcome: Bounds | None = known
            for consequence in case:
                outcome = self.given(outcome, *consequence, depth + 1)
            outcomes += [] if outcome is None else [outcome]
        if not outcomes:
            return None
        shared = set(outcomes[0]).intersection(*outcomes)
        return {n: (min(each[n][0] for each in outcomes), max(each[n][1] for each in outcomes)) for n in shared}


def _cases(node: Node, low: Number, high: Number, known: Bounds) -> list[list[tuple[Node, Number, Number]]]:
    """Alternatives, one of which holds. Each lists ranges for some of the operands."""
    first, last = node.args[0] if node.args else node, node.args[-1] if node.args else node
    match node.op:
        case "sum":
            offset, terms = algebra.terms_of(node)
            ends = [sorted(weight * end for end in range_within(known, part)) for weight, part in terms]
            least, most = (offset + sum(column) for column in zip(*ends))
            own = ((low - most + top, high - least + bottom) for bottom, top in ends)
            ranges = [sorted(Fraction(end) / weight for end in pair) for (weight, _), pair in zip(terms, own)]
            return [[(part, start, stop) for (_, part), (start, stop) in zip(terms, ranges)]]
        case "negative":
            return [[(first, first.low, -1) if low else (first, 0, first.high)]]
        case "equal" if low:
            return [[(first, *range_within(known, last)), (last, *range_within(known, first))]]
        case "equal" if last.is_constant:
            return [[(first, first.low, last.low - 1)], [(first, last.low + 1, first.high)]]
        case "and" | "or" if first.is_bit and last.is_bit:
            both = [(first, low, high), (last, low, high)]
            return [both] if (node.op == "and") == bool(low) else [both[:1], both[1:]]
        case "choice":
            return [[(node.args[1], low, high), (first, 1, 1)], [(last, low, high), (first, 0, 0)]]
        case "narrowed":
            return [[(first, low, high)]]
        case "product" if first is last:
            root = math.isqrt(int(high)) if first.is_whole else Fraction(math.sqrt(high) * (1 + 1e-15))
            return [[(first, -root, root)]]
        case "shift" | "quotient" if divisor := algebra.divisor_of(node):
            return [[(first, low * divisor, (high + 1) * divisor - 1)]]
    return [[]]
