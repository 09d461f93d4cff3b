"""Whole nodes, computed into scratch wires. Each node is computed once, and only to the bits that are used."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from shadow_cirq.core.rules.nodes import Computation, Node, in_order
from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.builder import Builder, Step, Wires
from shadow_cirq.gates.logic import output_of
from shadow_cirq.gates.lookup import Lookup, StepLookup
from shadow_cirq.gates.rules import bits as logic
from shadow_cirq.gates.rules import mixing, sums
from shadow_cirq.gates.rules.bits import Bits
from shadow_cirq.gates.rules.sums import Operand
from shadow_cirq.support.records import cached_by_value


class Evaluation(Composite):
    """Takes scratch qubits from |0> to the outputs of a computation and the steps towards them.

    Its variables are unsigned registers of `widths` qubits. The inverse clears the scratch qubits again.
    """

    computation: Computation
    widths: tuple[int, ...]

    @property
    def registers(self) -> dict[str, int]:
        return {"inputs": sum(self.widths), "scratch": _compiled(self).n_wires - sum(self.widths)}

    def _build(self, b: Builder, *registers: Wires) -> None:
        b.steps += [step._replace(free=max(step.free, b.free), frame=False) for step in _compiled(self).steps]


def evaluate(b: Builder, nodes: Sequence[Node], inputs: Sequence[Wires]) -> list[Bits]:
    """Adds a computation that the caller must undo. A node that can be negative comes in two's complement."""
    gate = Evaluation(Computation.of(*nodes), tuple(map(len, inputs)))
    wires = [wire for register in inputs for wire in register]
    wires += output_of(b, gate, *wires)
    outputs = _compiled(gate).outputs
    return [[bit if bit < 2 else 2 * wires[logic.wire_of(bit)] + 2 | bit & 1 for bit in bits] for bits in outputs]


@contextlib.contextmanager
def evaluated(b: Builder, nodes: Sequence[Node], inputs: Sequence[Wires]) -> Iterator[list[list[int]]]:
    """For the block, each node is on a big-endian register. The inputs may be scrambled meanwhile."""
    mark = b.mark()
    outputs = evaluate(b, nodes, inputs)
    wires = iter(logic.on_own_wires(b, [bit for bits in outputs for bit in bits])[::-1])
    registers = [[next(wires) for _ in bits][::-1] for bits in outputs]
    with b.undoing(mark):
        yield registers


class _Compiled(NamedTuple):
    steps: list[Step]
    n_wires: int
    outputs: list[Bits]


@cached_by_value
def _compiled(gate: Evaluation) -> _Compiled:
    b, outputs = Builder(0), gate.computation.outputs
    compiler = _Compiler(b, [b.work(width) for width in gate.widths])
    order, needed = in_order(outputs, _operands), {node: node.width for node in outputs}
    for node in reversed(order):
        for operand, width in zip(_operands(node), _bits_needed(node, needed[node])):
            needed[operand] = max(needed.get(operand, 0), min(width if needed[node] else 0, operand.width))
    for node in order:
        bits = compiler.bits_of(node, needed[node]) if needed[node] else []
        compiler.known[node] = Operand(bits, node.low < 0 and len(bits) == node.width)
    return _Compiled(b.steps, b.free, [compiler.known[node].bits for node in outputs])


def _operands(node: Node) -> Sequence[Node]:
    """A comparison takes the terms of its sum, whose value it never writes."""
    return node.args[0].args if node.op == "negative" and node.args[0].op == "sum" else node.args


def _bits_needed(node: Node, width: int) -> list[int]:
    """Of each operand, for the lowest `width` bits of the node."""
    data: tuple[Any, ...] = node.data
    match node.op:
        case "sum":
            return [max(width - (weight & -weight).bit_length() + 1, 0) for weight in data[1:]]
        case "product" | "and" | "or" | "xor" | "choice" | "narrowed" | "low":
            return [width] * len(node.args)
        case "shift":
            return [width + data[0]]
    return [operand.width for operand in _operands(node)]


class _Compiler:
    def __init__(self, b: Builder, inputs: Sequence[Wires]) -> None:
        self._b, self._inputs = b, inputs
        self.known: dict[Node, Operand] = {}
        self._divisions: dict[tuple[Node, ...], tuple[Bits, Bits]] = {}

    def _summands(self, node: Node, width: int) -> sums.Summands:
        offset, *weights = map(int, node.data) if node.op == "sum" else (0, 1)
        terms = zip(weights, (self.known[arg] for arg in (node.args if node.op == "sum" else [node])))
        return sums.weighted(terms, offset, width)

    def bits_of(self, node: Node, width: int) -> Bits:
        """The lowest `width` bits. An operand holds at least the bits that these depend on."""
        b, data = self._b, [int(number) for number in node.data]
        if node.op == "negative":
            return [sums.top_bit(b, self._summands(node.args[0], node.args[0].width), node.args[0].width)]
        args = [self.known[arg] for arg in node.args]
        columns = list(zip(*(arg.extended(width) for arg in args)))
        match node.op:
            case "variable":
                return Operand(logic.of_wires(self._inputs[data[0]])).extended(width)
            case "sum":
                return sums.summed(b, self._summands(node, width), width)
            case "product":
                factors = [arg if len(arg.bits) <= width else Operand(arg.bits[:width]) for arg in args]
                is_square = node.args[0] is node.args[1]
                return sums.squared(b, factors[0], width) if is_square else sums.multiplied(b, *factors, width)  # type: ignore[call-arg, arg-type]
            case "and":
                return [logic.both(b, x, y) for x, y in columns]
            case "or":
                return [logic.both(b, x ^ 1, y ^ 1) ^ 1 for x, y in columns]
            case "xor":
                return [logic.differ(b, x, y) for x, y in columns]
            case "choice":
                return [logic.chosen(b, args[0].bits[0], yes, no) for _, yes, no in columns]
            case "narrowed" | "low":
                return args[0].extended(width)
            case "shift":
                return args[0].extended(width + data[0])[data[0] :]
            case "equal":
                sides = [arg.extended(max(len(arg.bits) for arg in args) + 1) for arg in args]
                return [logic.are_equal(b, *sides)]
            case "quotient" | "remainder":
                return Operand(self._division(*node.args)[node.op == "remainder"]).extended(width)
            case "noise":
                return mixing.noise_level(b, args, *data)[:width]
            case "shuffle" | "unshuffle":
                return mixing.shuffled(b, args[0].extended(data[1]), data[0], node.op == "unshuffle")[:width]
            case "table" | "steps":
                return self._looked_up(node.op, [bit for arg in reversed(args) for bit in arg.bits], data, width)
        raise TypeError(f"No gates for {node.op!r} are known.")

    def _division(self, top: Node, bottom: Node) -> tuple[Bits, Bits]:
        if (top, bottom) not in self._divisions:
            places = int(top.high // bottom.low).bit_length()
            self._divisions[top, bottom] = sums.divided(self._b, self.known[top], self.known[bottom].bits, places)
        return self._divisions[top, bottom]

    def _looked_up(self, op: str, key: Bits, data: list[int], width: int) -> Bits:
        b, middle = self._b, len(data) // 2 if op == "steps" else 0
        words = [word % (1 << width) for word in data[middle:]]
        gate: Composite = Lookup.of(len(key), width, dict(enumerate(words)))
        gate = StepLookup(len(key), width, tuple(data[:middle]), tuple(words)) if op == "steps" else gate
        word = b.work(width)
        with b.computed(logic.on_own_wires, key) as wires:
            b.add(gate, *wires, *word)
        return logic.of_wires(word)
