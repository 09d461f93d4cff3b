"""The list of steps in which a gate spells itself out."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Concatenate, NamedTuple, ParamSpec, TypeVar

import cirq

Wires = Sequence[int]
_P = ParamSpec("_P")
_T = TypeVar("_T")

# An angle this close to a multiple of pi/4, in units of pi, differs from it only by rounding.
_ROUNDING = 2e-15


ROTATIONS: dict[str, type[cirq.EigenGate]] = {"x": cirq.XPowGate, "y": cirq.YPowGate, "z": cirq.ZPowGate}


class Step(NamedTuple):
    """`gate` on `wires`, free to use the wires from `free` upwards as work space.

    The steps of a gate that are marked `frame` multiply to the identity, so they need no control.
    """

    gate: cirq.Gate
    wires: tuple[int, ...]
    free: int
    frame: bool


class Mark(NamedTuple):
    position: int
    free: int


class Builder:
    """Collects steps on numbered wires, which is far quicker than making Cirq operations.

    With `gradient_bits`, the steps will run beside a phase gradient that wide, and may round tables of angles to it.
    """

    def __init__(self, n_wires: int, gradient_bits: int = 0) -> None:
        self.steps: list[Step] = []
        self.free, self.gradient_bits = n_wires, gradient_bits

    def add(self, gate: cirq.Gate, *wires: int, frame: bool = False) -> None:
        self.steps.append(Step(gate, wires, self.free, frame))

    def work(self, count: int) -> list[int]:
        """Wires in |0>. They must be back in |0> when the enclosing `undoing` block or the gate ends."""
        self.free += count
        return list(range(self.free - count, self.free))

    def mark(self) -> Mark:
        return Mark(len(self.steps), self.free)

    @contextlib.contextmanager
    def undoing(self, mark: Mark) -> Iterator[None]:
        """Runs the block, then undoes the steps that were added between `mark` and the block."""
        frame = [step._replace(frame=True) for step in self.steps[mark.position :]]
        self.steps[mark.position :] = frame
        yield
        self.steps += [step._replace(gate=inverse(step.gate)) for step in reversed(frame)]
        self.free = mark.free

    @contextlib.contextmanager
    def computed(self, steps: Callable[Concatenate["Builder", _P], _T], *a: _P.args, **k: _P.kwargs) -> Iterator[_T]:
        """Adds `steps(builder, ...)` and yields what it returns. Those steps are undone after the block."""
        mark = self.mark()
        result = steps(self, *a, **k)
        with self.undoing(mark):
            yield result

    def within(self, gate: cirq.Gate, *wires: int) -> contextlib.AbstractContextManager[None]:
        """`gate`, the block, and the inverse of `gate`."""
        return self.computed(Builder.add, gate, *wires)

    def rotate(self, axis: str, angle: float, wire: int) -> None:
        """exp(-i angle P/2) for the Pauli operator P named by `axis`."""
        exponent = _half_turns(angle, period=4)
        if exponent:
            self.add(ROTATIONS[axis](exponent=exponent, global_shift=-0.5), wire)

    def phase(self, angle: float, wire: int | None = None) -> None:
        """exp(i angle) where `wire` is 1, or everywhere."""
        exponent = _half_turns(angle, period=2)
        if exponent and wire is None:
            self.add(cirq.GlobalPhaseGate(complex(math.cos(angle), math.sin(angle))))
        elif exponent and wire is not None:
            self.add(cirq.ZPowGate(exponent=exponent), wire)

    def flip(self, word: int, wires: Wires, control: int | None = None) -> None:
        """Adds a big-endian word to the wires, bit by bit."""
        while word:
            lowest = word & -word
            wire = wires[len(wires) - lowest.bit_length()]
            self.add(cirq.X, wire) if control is None else self.add(cirq.CNOT, control, wire)
            word ^= lowest

    def xor(self, sources: Wires, targets: Wires) -> None:
        for source, target in zip(sources, targets):
            self.add(cirq.CNOT, source, target)

    def swap(self, first: Wires, second: Wires) -> None:
        for a, b in zip(first, second):
            self.add(cirq.CNOT, a, b, frame=True)
            self.add(cirq.CNOT, b, a)
            self.add(cirq.CNOT, a, b, frame=True)


# Steps hold these very objects, so that a test for one is a quick `is`. Each is its own inverse.
ELEMENTARY: dict[cirq.Gate, cirq.Gate] = {g: g for g in (cirq.X, cirq.Z, cirq.H, cirq.CNOT, cirq.CZ, cirq.TOFFOLI)}
_SELF_INVERSE = set(map(id, ELEMENTARY))


def inverse(gate: cirq.Gate) -> cirq.Gate:
    return gate if id(gate) in _SELF_INVERSE else cirq.inverse(gate)


def _half_turns(angle: float, period: int) -> float:
    exponent = math.remainder(angle / math.pi, period)
    nearest = round(4 * exponent) / 4
    return nearest if abs(exponent - nearest) < _ROUNDING else exponent
