"""Nodes evaluated on arrays. Whole values are exact, and real ones are those of the true function."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from shadow_cirq.core.layout import integers
from shadow_cirq.core.rules import hashing, smooth
from shadow_cirq.core.rules.algebra import BITWISE, exact
from shadow_cirq.core.rules.nodes import Node, Number, ancestors, in_order

# A sum that cancels by more than this factor, or a phase of more radians, is redone without floating point.
_TRUSTED = 256
_TURN_BITS = 60

Known = dict[Node, np.ndarray]


def values_of(nodes: Sequence[Node], inputs: Sequence[np.ndarray]) -> list[np.ndarray]:
    """`inputs` holds an array for each variable, all of one length."""
    variables = [node for node in ancestors(*nodes) if node.op == "variable"]
    known = {node: integers(inputs[int(node.data[0])], node.width) for node in variables}
    return _evaluated(nodes, known, len(inputs[0]), precise=False)


def precise_values(node: Node, given: Mapping[Node, np.ndarray], count: int) -> list[Number]:
    """As fractions, from the values of whole nodes that all the others follow from."""
    return _evaluated([node], dict(given), count, precise=True)[0].tolist()


def _evaluated(nodes: Sequence[Node], known: Known, count: int, precise: bool) -> list[np.ndarray]:
    for node in in_order(nodes, lambda node: () if node in known else node.args):
        if node in known:
            continue
        args = [known[arg] for arg in node.args]
        if node.is_whole:
            known[node] = integers(_whole(node, args, count), node.width)
        elif precise:
            known[node] = _real(node, [arg.astype(object) for arg in args], count, object)
        else:
            known[node] = _rounded(node, args, known, count)
    return [known[node] for node in nodes]


def _whole(node: Node, args: list[np.ndarray], count: int) -> np.ndarray:
    data: tuple[Any, ...] = node.data
    bits = max(part.width for part in (node, *node.args)) + 1
    if node.op == "sum":
        bits = int(abs(data[0]) + sum(abs(w) * arg.magnitude for w, arg in zip(data[1:], node.args))).bit_length()
    if node.op not in ("noise", "table", "steps"):
        args = [integers(arg, bits) for arg in args]
    match node.op:
        case "negative":
            return args[0] < 0
        case "equal":
            return args[0] == args[1]
        case "and" | "or" | "xor":
            return BITWISE[node.op](*args)
        case "shift":
            return args[0] >> data[0]
        case "low":
            return args[0] & ((1 << data[0]) - 1)
        case "quotient":
            return args[0] // args[1]
        case "remainder":
            return args[0] % args[1]
        case "steps":
            starts, words = integers(data[: len(data) // 2], node.args[0].width), data[len(data) // 2 :]
            return integers(words, node.width)[np.searchsorted(starts, args[0], "right") - 1]
        case "noise":
            return hashing.noise_levels(args, *data)
        case "shuffle" | "unshuffle":
            return hashing.shuffled(args[0], data[0], data[1], inverse=node.op == "unshuffle")
    return _real(node, args, count, integers([], bits).dtype)


def table_index(keys: Sequence[Node], values: Sequence[np.ndarray]) -> Any:
    index: Any = 0
    for key, value in zip(keys, values):
        index = index << key.width | value.astype(np.int64)
    return index


def _real(node: Node, args: list[np.ndarray], count: int, dtype: Any) -> np.ndarray:
    """The steps that whole numbers, floats and fractions share."""
    data = np.array(node.data, dtype)
    match node.op:
        case "sum":
            return sum((weight * arg for weight, arg in zip(data[1:], args)), np.full(count, data[0], dtype))
        case "product":
            return args[0] * args[1]
        case "choice":
            return np.where(args[0] != 0, args[1], args[2])
        case "narrowed":
            return np.clip(args[0], *np.array([node.low, node.high], dtype))
        case "table":
            return data[table_index(node.args, args)]
    if dtype is object:
        return np.array([smooth.value_of(node.op, value, *node.data) for value in args[0].tolist()], object)
    return np.maximum(args[0], 0) ** data[0] if node.op == "power" else getattr(np, node.op)(args[0])


def _rounded(node: Node, given: list[np.ndarray], known: Known, count: int) -> np.ndarray:
    args = [arg.astype(float) for arg in given]
    values = _real(node, args, count, float)
    if node.op == "sum":
        sizes = sum(abs(float(weight)) * np.abs(arg) for weight, arg in zip(node.data[1:], args))
        if (doubtful := sizes > _TRUSTED * np.abs(values)).any():
            values[doubtful] = _again(node, known, doubtful, as_phase=False)
    elif node.op in ("cos", "sin") and (doubtful := np.abs(args[0]) > _TRUSTED).any():
        values[doubtful] = getattr(np, node.op)(_again(node.args[0], known, doubtful, as_phase=True))
    return values


def _again(node: Node, known: Known, chosen: np.ndarray, as_phase: bool) -> np.ndarray:
    """Some values of a node to a float's own precision; if `as_phase`, less whole turns."""
    below = in_order([node], lambda part: () if part.is_whole else part.args)
    given, count = {part: known[part][chosen] for part in below if part.is_whole}, int(chosen.sum())
    if (form := exact(node)) is None:
        values = precise_values(node, given, count)
        return np.array([value % smooth.TURN for value in values] if as_phase else values, float)
    given |= {part: known[part][chosen] for part in ancestors(node) if part.is_whole and part in known}
    whole, scale, offset = _evaluated([form.whole], given, count, False)[0].astype(object), *form[1:]
    if not as_phase:
        common = math.lcm(scale.denominator, offset.denominator)
        return ((whole * int(scale * common) + int(offset * common)) / common).astype(float)
    bits = form.whole.width + _TURN_BITS
    step, start = (round(Fraction(number) / smooth.TURN % 1 * 2**bits) for number in (scale, offset))
    turns = (whole * step + start) >> (bits - _TURN_BITS) & (2**_TURN_BITS - 1)
    return turns.astype(float) * (2 * np.pi / 2**_TURN_BITS)
