"""A rule that lists each mode's neighbours, read as slots."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from shadow_cirq.core.graphs import Graph
from shadow_cirq.core.layout import Layout, bits_for
from shadow_cirq.core.rule_profiles import parts_of_value
from shadow_cirq.core.rules import algebra, reals, tables
from shadow_cirq.core.rules.lowering import in_rule, lowered, traced
from shadow_cirq.core.rules.nodes import Computation, Node
from shadow_cirq.core.rules.text import Rule
from shadow_cirq.core.rules.values import Value
from shadow_cirq.support import InputError, checks, limits


class Slot(NamedTuple):
    """Where its value is zero, it leads to the mode itself."""

    end: Node
    value: Value


def mode_count(n_modes: Any) -> int:
    count = checks.whole_number(n_modes, "n_modes", minimum=2)
    limits.require_within(bits_for(count), limits.REGISTER_QUBITS, "qubits in a register", "Use fewer modes.")
    return count


def neighbour_rule(function: Callable[..., Any], what: str) -> Rule:
    if not callable(function):
        raise InputError(f"{what} must be a function of j that lists (k, value) pairs, not {checks.brief(function)}.")
    return traced(function, 1, what, ["j"])


def slots_of(rule: Rule, mode: Node, what: str) -> list[Slot]:
    """Without those that are zero everywhere."""
    pairs, slots = lowered(rule, [mode], what), []
    with in_rule(what):
        if not isinstance(pairs, list) or not all(
            isinstance(pair, list) and list(map(type, pair)) == [Value, Value] for pair in pairs
        ):
            raise InputError("It must give a list of (k, value) pairs, as in lambda j: [((j + 1) % n, -1), ...].")
        limits.require_within(len(pairs), limits.GRAPH_SLOTS, "neighbours of a mode", "Use fewer.")
        for end, value in pairs:
            is_bond = algebra.bitwise("or", reals.may_be_nonzero(value.real), reals.may_be_nonzero(value.imag))
            slots.append(Slot(algebra.choice(is_bond, end.as_whole("A neighbour"), mode), value))
    return [slot for slot in slots if not slot.value.is_zero]


def graph_of(slots: Sequence[Slot], size: int) -> Graph:
    # Centring a table would lower no slot's bound, and only add a part.
    parts = (tuple(parts_of_value(s.value, Layout((size,)), tables.selectors_of(*s.value) is None)) for s in slots)
    return Graph(size, Computation.of(*(slot.end for slot in slots)), tuple(parts))
