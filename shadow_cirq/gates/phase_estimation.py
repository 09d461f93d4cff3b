"""Amplitude estimation by phase estimation, with a sine window and no control on the circuit that it repeats."""

import math

import cirq

from shadow_cirq.core.layout import bits_for
from shadow_cirq.gates.amplification import Amplified
from shadow_cirq.gates.arithmetic import AddConstant
from shadow_cirq.gates.base import Composite, Repeat
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.control import Controlled
from shadow_cirq.gates.fourier import ToMomentum
from shadow_cirq.gates.loading import Uniform
from shadow_cirq.gates.logic import negate_zero

# On a grid of outcomes as coarse as the error itself, an interval would hold as little as 81% of them.
_PADDING = 3


class SineAttempt(Composite):
    """|0>|0> -> |0> sum_k sin(pi (k + 1)/(points + 1)) |k>/sqrt(points), for k < points, and a rest with the flag 1."""

    points: int

    @property
    def registers(self) -> dict[str, int]:
        return {"flag": 1, "k": bits_for(self.points)}

    def _build(self, b: Builder, flag: Wires, k: Wires) -> None:
        step = math.pi / (self.points + 1)
        b.add(Uniform(self.points), *k)
        b.rotate("y", step * (2 ** len(k) + 1) - math.pi, *flag)
        for place, wire in enumerate(reversed(k)):
            with b.within(cirq.CNOT, wire, *flag):
                b.rotate("y", -step * 2**place, *flag)


class CountedRound(Composite):
    """Adds 1 to the counter, applies `mark` if its top bit is then set, and reflects about the prepared state."""

    prepare: Composite
    mark: Composite
    bits: int

    @property
    def registers(self) -> dict[str, int]:
        return {"counter": self.bits, "x": self.prepare._num_qubits_()}

    def _build(self, b: Builder, counter: Wires, x: Wires) -> None:
        b.add(AddConstant(self.bits, 1), *counter)
        b.add(Controlled(self.mark), counter[0], *x)
        with b.within(self.prepare**-1, *x):
            negate_zero(b, x)


class PhaseEstimation(Composite):
    """On |0>|0>, leaves a phase near ±φ, where cos φ is the mean of the sign `mark` in the state that `prepare` makes.

    The phase is in whole turns, with its least bit first. `prepare` or its inverse runs 2 `rounds` + 1 times.

    The reflection about the prepared state leaves that state alone, so the rounds before the first mark do nothing.
    With j rounds marked, the state has the angle (2j + 1) φ/2, and one more mark negates that. These are the
    2 `rounds` + 2 points of the window, and only the marks need a control.
    """

    prepare: Composite
    mark: Composite
    rounds: int

    @property
    def points(self) -> int:
        return 2 * self.rounds + 2

    @property
    def registers(self) -> dict[str, int]:
        return {"phase": _PADDING + bits_for(self.points), "x": self.prepare._num_qubits_()}

    def _build(self, b: Builder, phase: Wires, x: Wires) -> None:
        # The padding is 0 until the Fourier transform, so it serves as work space.
        padding, k = phase[:_PADDING], phase[_PADDING:]
        sign, *size = k
        counter = [padding[0], *size]
        b.add(self.prepare, *x)
        amplitude = math.sqrt((self.points + 1) / (2 * self.points))
        b.add(Amplified(SineAttempt(self.points), len(k), amplitude), *padding[:2], *k)
        start = b.mark()
        b.add(AddConstant(len(k), 2 ** len(k) - self.rounds - 1), *k)
        b.xor([sign] * len(size), size)
        # Starting from here, the counter overflows for the last `size` rounds.
        b.add(AddConstant(len(k), 2 ** len(size) - self.rounds - 1), *counter)
        with b.undoing(start):
            b.add(Repeat(CountedRound(self.prepare, self.mark, len(k)), self.rounds), *counter, *x)
            b.add(AddConstant(len(k), 2 ** len(k) - self.rounds), *counter)
            b.add(Controlled(self.mark), sign, *x)
        b.add(ToMomentum(len(phase), len(phase)), *phase)
