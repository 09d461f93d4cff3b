"""Amplitude amplification that ends exactly on its target, for an amplitude that is known."""

import math

from shadow_cirq.gates.base import Composite, Repeat
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.logic import negate_zero


def rounds_and_tilt(amplitude: float) -> tuple[int, float]:
    """A rotation by the tilt on one more ancilla damps the amplitude, so that the rounds land on the target."""
    rounds = math.ceil(math.pi / (4 * math.asin(min(amplitude, 1))) - 0.5 - 1e-12)
    return rounds, 2 * math.acos(min(math.sin(math.pi / (4 * rounds + 2)) / amplitude, 1))


def _add_round(b: Builder, attempt: Composite, ancilla: Wires, x: Wires) -> None:
    negate_zero(b, ancilla)
    with b.within(attempt**-1, *ancilla, *x):
        negate_zero(b, [*ancilla, *x])


def amplify(b: Builder, attempt: Composite, ancilla: Wires, x: Wires, rounds: int) -> None:
    """Leaves the part of `attempt` on |0> in which the ancillas are 0."""
    b.add(attempt, *ancilla, *x)
    for _ in range(rounds):
        _add_round(b, attempt, ancilla, x)
    b.phase(math.pi * rounds)


class OnAttempt(Composite):
    """Gates on a damping qubit and the qubits of `attempt`, whose last `width` are not ancillas."""

    attempt: Composite
    width: int

    @property
    def registers(self) -> dict[str, int]:
        return {"ancilla": 1 + self.attempt._num_qubits_() - self.width, "x": self.width}


class DampedAttempt(OnAttempt):
    tilt: float

    def _build(self, b: Builder, *registers: Wires) -> None:
        (damper, *ancilla), x = registers
        b.rotate("y", self.tilt, damper)
        b.add(self.attempt, *ancilla, *x)


class AmplifyingRound(OnAttempt):
    tilt: float

    def _build(self, b: Builder, *registers: Wires) -> None:
        _add_round(b, DampedAttempt(self.attempt, self.width, self.tilt), *registers)


class Amplified(OnAttempt):
    """|0> -> the part of `attempt` on |0> that has its ancillas at 0, whose norm is `amplitude`, normalised."""

    amplitude: float

    @property
    def rounds(self) -> int:
        return rounds_and_tilt(self.amplitude)[0]

    def _build(self, b: Builder, ancilla: Wires, x: Wires) -> None:
        rounds, tilt = rounds_and_tilt(self.amplitude)
        b.add(DampedAttempt(self.attempt, self.width, tilt), *ancilla, *x)
        b.add(Repeat(AmplifyingRound(self.attempt, self.width, tilt), rounds), *ancilla, *x)
        b.phase(math.pi * (rounds % 2))
