"""Time evolution by quantum signal processing on the qubitization walk."""

import contextlib
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import cirq

from shadow_cirq.gates.base import Composite, GateSequence
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.control import Controlled
from shadow_cirq.gates.encodings.base import BlockEncoding, require_encoding
from shadow_cirq.gates.logic import equals
from shadow_cirq.gates.phases.doubled import MAX_DEGREE, doubled_angles, doubled_degree
from shadow_cirq.gates.phases.series import degree_for
from shadow_cirq.gates.phases.standard import standard_angles
from shadow_cirq.support import InputError, checks

# Double precision leaves no room for a finer polynomial than this.
_FINEST_SEGMENT = 1e-12


class OnSignal(Composite):
    """Gates on a signal qubit and the registers of `encoding`."""

    encoding: BlockEncoding

    @property
    def registers(self) -> dict[str, int]:
        return {"signal": 1, **self.encoding.registers}


class _Schedule(NamedTuple):
    doubled: bool
    segments: int
    degree: int
    epsilon: float

    @property
    def walk_calls(self) -> int:
        return self.segments * (self.degree + 2 if self.doubled else 2 * self.degree)


class QSPEvolution(OnSignal, GateSequence):
    """exp(-i H time) within `epsilon`, phase included, in the block where signal and ancillas are 0.

    With d the degree of the polynomial, it calls the walk d + 2 times up to d = 256. Beyond that it cuts the
    time into segments of that kind, or uses the scheme with 2d calls if that is cheaper or the segments would
    need an error below 1e-12. `scheme` says which. The ancillas end in 0 with probability at least 1 - 2 epsilon.

    Args:
        encoding: A block encoding of H.
        time: The duration, which may be negative.
        epsilon: The largest error of the block, between 0 and 1.

    Examples:
        >>> import cirq
        >>> import shadow_cirq as sc
        >>> encoding = sc.gates.block_encoding([[0, 2], [2, 0]])
        >>> gate = sc.gates.QSPEvolution(encoding, time=0.25, epsilon=1e-6)
        >>> abs(cirq.unitary(gate)[:2, 0]).round(3).tolist()  # cos(0.5) and sin(0.5)
        [0.878, 0.479]
    """

    time: float
    epsilon: float = 1e-6

    def _check(self) -> None:
        require_encoding(self.encoding)
        object.__setattr__(self, "time", checks.real_number(self.time, "time"))
        if not 0 < checks.real_number(self.epsilon, "epsilon") < 1:
            raise InputError(f"epsilon must lie between 0 and 1, not {self.epsilon}.")

    @property
    def _tau(self) -> float:
        return self.encoding.alpha * self.time

    @cached_property
    def _schedule(self) -> _Schedule:
        best = _Schedule(False, 1, degree_for(self._tau, self.epsilon), self.epsilon)
        segments = max(math.ceil(abs(self._tau) / MAX_DEGREE), 1)
        # Segments share their ancillas, so what leaks from one can return in another: errors add as a square.
        while (epsilon := self.epsilon / segments**2) >= _FINEST_SEGMENT or segments == 1:
            degree = doubled_degree(self._tau / segments, epsilon)
            if degree <= MAX_DEGREE:
                return min(best, _Schedule(True, segments, degree, epsilon), key=lambda plan: plan.walk_calls)
            segments += 1
        return best

    @property
    def walk_calls(self) -> int:
        """How many times it applies the walk or its inverse."""
        return self._schedule.walk_calls

    @property
    def scheme(self) -> str:
        """One of "d+2", "d+2 in k segments" and "2d"."""
        doubled, segments, _, _ = self._schedule
        return "2d" if not doubled else "d+2" if segments == 1 else f"d+2 in {segments} segments"

    def _pieces(self, angles: Sequence[float]) -> tuple[list[Composite], list[Composite], list[Composite]]:
        """The start, the layers and the end of one segment."""
        doubled, segments, degree, _ = self._schedule
        phase = -self.encoding.shift * self.time / segments
        if doubled:
            layers = [DoubledLayer(self.encoding, tuple(angles[k : k + 4])) for k in range(2, len(angles) - 2, 4)]
            start = DoubledStart(self.encoding, tuple(angles[:2]), phase)
            return [start], list(layers), [DoubledEnd(self.encoding, angles[-2])]
        pairs = [StandardLayer(self.encoding, tuple(angles[k : k + 2])) for k in range(1, len(angles), 2)]
        return [StandardStart(self.encoding, angles[0], phase - degree % 4 * math.pi / 2)], list(pairs), []

    def _parts(self) -> list[Composite]:
        doubled, segments, _, epsilon = self._schedule
        angles = (doubled_angles if doubled else standard_angles)(self._tau / segments, epsilon)
        return [gate for piece in self._pieces(angles.ravel().tolist()) for gate in piece] * segments

    def _stand_ins(self) -> Counter[Composite]:
        # The count does not depend on the angles, so it does not wait for them.
        doubled, segments, degree, _ = self._schedule
        start, (layer,), end = self._pieces([1.0] * (8 if doubled else 3))
        layers = segments * (degree // 2 if doubled else degree)
        return +Counter({layer: layers, **dict.fromkeys(start + end, segments)})

    def _title(self) -> str:
        return f"QSP(t={self.time:g})"


def turn(b: Builder, signal: int, about_y: float | None = None, about_z: float | None = None) -> None:
    # Every angle gets its gate, however small, so that counts made without the angles are exact.
    for rotation, angle in ((cirq.ZPowGate, about_z), (cirq.YPowGate, about_y)):
        if angle is not None:
            exponent = angle / math.pi
            b.add(rotation(exponent=exponent if exponent % 0.25 else exponent + 2e-15, global_shift=-0.5), signal)


@contextlib.contextmanager
def between_reflections(b: Builder, signal: int, ancilla: Wires, first_on: int) -> Iterator[None]:
    """2|0><0| - 1 on the ancillas where the signal is `first_on`, the block, and the same where it is 1."""
    mark = b.mark()
    any_set = ancilla[0]
    if len(ancilla) > 1:
        any_set = equals(b, ancilla, 0)
        b.add(cirq.X, any_set)
    with b.undoing(mark):
        b.add(cirq.CZ, any_set, signal)
        if not first_on:
            b.add(cirq.Z, any_set)
        yield
        b.add(cirq.CZ, any_set, signal)


class StandardStart(OnSignal):
    angle: float
    phase: float

    def _build(self, b: Builder, *registers: Wires) -> None:
        turn(b, registers[0][0], self.angle)
        b.phase(self.phase)


class StandardLayer(OnSignal):
    """W where the signal is 0, a rotation, W† where it is 1, and another rotation."""

    angles: tuple[float, ...]

    def _build(self, b: Builder, *registers: Wires) -> None:
        (signal,), ancilla, system = registers
        b.add(Controlled(self.encoding, (0,)), signal, *ancilla, *system)
        with between_reflections(b, signal, ancilla, first_on=0):
            b.add(cirq.S, signal)
            turn(b, signal, self.angles[0])
        b.add(Controlled(self.encoding), signal, *ancilla, *system)
        b.add(cirq.S, signal)
        turn(b, signal, self.angles[1])


class DoubledStart(OnSignal):
    angles: tuple[float, ...]
    phase: float

    def _build(self, b: Builder, *registers: Wires) -> None:
        (signal,), ancilla, system = registers
        b.phase(self.phase)
        b.add(cirq.H, signal)
        b.add(Controlled(self.encoding), signal, *ancilla, *system)
        with between_reflections(b, signal, ancilla, first_on=1):
            turn(b, signal, self.angles[1], self.angles[0])


class DoubledLayer(OnSignal):
    """Two steps of W or W†. The order of the reflections picks which, so U itself needs no control."""

    angles: tuple[float, ...]

    def _build(self, b: Builder, *registers: Wires) -> None:
        (signal,), ancilla, system = registers
        for about_z, about_y in (self.angles[:2], self.angles[2:]):
            b.add(self.encoding, *ancilla, *system, frame=True)
            with between_reflections(b, signal, ancilla, first_on=0):
                turn(b, signal, about_y, about_z)


class DoubledEnd(OnSignal):
    angle: float

    def _build(self, b: Builder, *registers: Wires) -> None:
        (signal,), ancilla, system = registers
        turn(b, signal, about_z=self.angle)
        b.add(Controlled(self.encoding), signal, *ancilla, *system)
        b.add(cirq.H, signal)
