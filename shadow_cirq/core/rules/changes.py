"""Where a test of one coordinate changes, found by halving the coordinate's range."""

from shadow_cirq.core.rules.nodes import Node, Number, ancestors

_MOST_RANGES = 4096
Bounds = tuple[Number, Number]


def changes_of(test: Node) -> list[tuple[int, int]]:
    """The axis and each coordinate from which a test such as abs(x - 7) < 4 has a new value. Empty if not known."""
    nodes = ancestors(test) if test.op in ("negative", "equal") else []
    variables = [node for node in nodes if node.op == "variable"]
    if len(variables) != 1:
        return []
    axis, waiting, last = int(variables[0].data[0]), [(int(variables[0].low), int(variables[0].high))], None
    changes: list[tuple[int, int]] = []
    for _ in range(_MOST_RANGES):
        if not waiting:
            return changes
        first, final = waiting.pop()
        known: dict[Node, Bounds] = {}
        for node in nodes:
            known[node] = (first, final) if node.op == "variable" else _bounds(node, [known[arg] for arg in node.args])
        low, high = known[test]
        if low == high:
            changes += [(axis, first)] * (last not in (None, low))
            last = low
        elif first == final:
            break
        else:
            middle = (first + final) // 2
            waiting += [(middle + 1, final), (first, middle)]
    return []


def _bounds(node: Node, operands: list[Bounds]) -> Bounds:
    match node.op, operands:
        case "sum", _:
            ends = [sorted(weight * end for end in bounds) for weight, bounds in zip(node.data[1:], operands)]
            return node.data[0] + sum(low for low, _ in ends), node.data[0] + sum(high for _, high in ends)
        case "product", [a, b]:
            corners = [x * y for x in a for y in b]
            return min(corners), max(corners)
        case "narrowed", [(low, high)]:
            return min(max(low, node.low), node.high), max(min(high, node.high), node.low)
        case "negative", [(low, high)]:
            return int(high < 0), int(low < 0)
        case "equal", [a, b]:
            return int(len({*a, *b}) == 1), int(a[0] <= b[1] and b[0] <= a[1])
        case "choice", [test, a, b]:
            return a if test[0] else (min(a[0], b[0]), max(a[1], b[1])) if test[1] else b
    return node.low, node.high
