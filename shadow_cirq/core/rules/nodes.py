"""The steps of a rule, each with the range of its values. Equal steps are one object, so they are computed once."""

import dataclasses
import json
import weakref
import zlib
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeVar

from shadow_cirq.support import InputError, limits
from shadow_cirq.support.records import Record

_T = TypeVar("_T")
Number = int | Fraction


@dataclasses.dataclass(frozen=True, eq=False)
class Node:
    """`op` of `args`, with the constants `data`. Every value lies from `low` to `high`.

    | op | value |
    |---|---|
    | variable | the input numbered data[0] |
    | sum | data[0] + data[1] a + data[2] b + ...; with no argument, a constant |
    | product, quotient, remainder, and, or, xor, equal | as in Python |
    | negative | a < 0 |
    | choice | b if a else c |
    | shift, low | a >> data[0]; a mod 2^data[0] |
    | narrowed | a, which matters only where it lies in this node's range |
    | table | data[index], where the index is the arguments' bits side by side |
    | steps | data[n + k] for the last of the n starts data[k] that is at most a |
    | noise, shuffle, unshuffle | see `hashing`; data holds the seed and the bits |
    | cos, sin, exp, log, tanh, arctan, power | see `smooth`; a power's data holds the exponent |

    These names and meanings are part of the circuit JSON format.
    """

    op: str
    args: tuple["Node", ...]
    data: tuple[Number, ...]
    low: Number
    high: Number
    is_whole: bool
    rank: int
    """An order of nodes that is the same in every process."""

    @property
    def is_constant(self) -> bool:
        return self.low == self.high

    @property
    def is_bit(self) -> bool:
        return self.is_whole and self.low >= 0 and self.high <= 1

    @property
    def magnitude(self) -> Number:
        return max(-self.low, self.high)

    @property
    def width(self) -> int:
        """The bits of a whole node, in two's complement if it can be negative."""
        top = max(int(self.high), 0).bit_length()
        return top if self.low >= 0 else max(top, (~int(self.low)).bit_length()) + 1

    def __repr__(self) -> str:
        return f"<{self.op} from {float(self.low):g} to {float(self.high):g}>"


_NODES: weakref.WeakValueDictionary[tuple[Any, ...], Node] = weakref.WeakValueDictionary()


def plain(number: Number) -> Number:
    return number.numerator if number.denominator == 1 else number


def made(op: str, args: Sequence[Node], data: Iterable[Number], low: Number, high: Number, is_whole: bool) -> Node:
    """The one node with these fields. The constructors in `algebra` simplify first, and find the range."""
    low, high = (-(-low // 1), high // 1) if is_whole else (plain(low), plain(high))
    if low == high:
        op, args, data, is_whole = "sum", (), (low,), low.denominator == 1
    if max(-low, high) >= 1 << limits.RULE_BITS:
        raise InputError(
            f"A value in it may reach 2^{int(max(-low, high)).bit_length() - 1}, and the limit is "
            f"2^{limits.RULE_BITS}. Bound it with % or np.clip."
        )
    numbers = tuple(map(plain, data))
    key = op, tuple(args), numbers, low, high, is_whole
    if (node := _NODES.get(key)) is None:
        rank = hash((zlib.crc32(op.encode()), *(arg.rank for arg in args), *numbers, low, high))
        _NODES[key] = node = Node(op, tuple(args), numbers, low, high, is_whole, rank)
    return node


def in_order(outputs: Iterable[_T], operands: Callable[[_T], Iterable[_T]]) -> list[_T]:
    """Everything that the outputs depend on, each once and after its operands. A long rule is too deep to recurse."""
    order: list[_T] = []
    seen: set[int] = set()
    pending = [(item, False) for item in reversed(list(outputs))]
    while pending:
        item, is_ready = pending.pop()
        if is_ready:
            order.append(item)
        elif id(item) not in seen:
            seen.add(id(item))
            pending += [(item, True), *((operand, False) for operand in reversed(list(operands(item))))]
    return order


def ancestors(*outputs: Node) -> list[Node]:
    return in_order(outputs, lambda node: node.args)


class Computation(Record):
    """Nodes in a form that gates can hold: JSON for the steps, and the positions of the outputs among them."""

    steps: str
    places: tuple[int, ...]

    @classmethod
    def of(cls, *outputs: Node) -> "Computation":
        place = {node: k for k, node in enumerate(ancestors(*outputs))}
        steps = [[n.op, [place[arg] for arg in n.args], n.is_whole, n.low, n.high, *n.data] for n in place]
        text = json.dumps(steps, separators=(",", ":"), default=lambda q: [q.numerator, q.denominator])
        computation = cls(text, tuple(place[node] for node in outputs))
        computation.__dict__["outputs"] = outputs
        return computation

    @cached_property
    def outputs(self) -> tuple[Node, ...]:
        nodes: list[Node] = []
        for op, places, is_whole, *numbers in json.loads(self.steps):
            low, high, *data = (Fraction(*number) if isinstance(number, list) else number for number in numbers)
            nodes.append(made(op, [nodes[k] for k in places], data, low, high, is_whole))
        return tuple(nodes[k] for k in self.places)
