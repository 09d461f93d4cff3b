"""Values that depend on only a few bits. A table gives them exactly, with their true range."""

from collections.abc import Sequence

import numpy as np

from shadow_cirq.core.rules import algebra
from shadow_cirq.core.rules.evaluation import precise_values
from shadow_cirq.core.rules.nodes import Node, Number, ancestors

MOST_BITS = 8


def _bits(node: Node) -> int:
    return int(node.high - node.low).bit_length()


def key_bits(selectors: Sequence[Node] | frozenset[Node]) -> int:
    return sum(map(_bits, selectors))


def selectors_of(*nodes: Node) -> list[Node] | None:
    """Whole nodes of few bits from which these follow, or None. A table that the rule already has may be larger."""
    found: dict[Node, frozenset[Node] | None] = {}

    def joined(parts: Sequence[Node]) -> frozenset[Node] | None:
        sets = [chosen for part in parts if (chosen := found[part]) is not None]
        union = frozenset().union(*sets)
        return union if len(sets) == len(parts) and (key_bits(union) <= MOST_BITS or union in sets) else None

    for node in ancestors(*nodes):
        options = [frozenset([node])] if node.is_whole and 0 < _bits(node) <= MOST_BITS else []
        if node.op != "variable" and (below := joined(node.args)) is not None:
            options.append(below)
        options += [frozenset(node.args)] * (node.op == "table")
        found[node] = min(options, key=key_bits, default=None)
    chosen = joined(nodes)
    return None if chosen is None else sorted(chosen, key=lambda node: node.rank)


def keys_of(selectors: Sequence[Node]) -> list[Node]:
    return [algebra.scaled(node, 1, -node.low) for node in selectors]


def listed_values(node: Node, selectors: Sequence[Node]) -> list[Number]:
    """The node for every pattern of the keys' bits. A pattern past a key's range repeats its last value."""
    patterns, given = np.arange(1 << key_bits(selectors)), {}
    for selector in reversed(selectors):
        field = np.minimum(patterns & ((1 << _bits(selector)) - 1), int(selector.high - selector.low))
        given[selector], patterns = field.astype(object) + selector.low, patterns >> _bits(selector)
    return precise_values(node, given, len(patterns))


def tabulated(node: Node) -> Node:
    """The node as a table if it can be one, and otherwise itself."""
    selectors = selectors_of(node)
    return node if selectors is None else algebra.table(keys_of(selectors), listed_values(node, selectors))
