"""Rotations by an angle that a register holds."""

import math
from collections.abc import Sequence

import cirq
import numpy as np

from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.wide_lookup import WideLookup, looked_up

# An angle in double precision has no more.
MOST_ANGLE_BITS = 52


class RegisterRotation(Composite):
    """Rz(4 pi w/2^bits) on the target, for the number w. Beside a phase gradient it is one addition."""

    bits: int

    @property
    def registers(self) -> dict[str, int]:
        return {"w": self.bits, "target": 1}

    def _build(self, b: Builder, *registers: Wires) -> None:
        (top, *lower), (target,) = registers
        b.add(cirq.Z, top)
        for place, wire in enumerate(lower):
            with b.within(cirq.CNOT, wire, target):
                b.add(cirq.ZPowGate(exponent=-(2.0 ** -(place + 1)), global_shift=-0.5), target)
        b.rotate("z", math.pi * (1 - 2.0 ** -len(lower)), target)


def angle_words(tables: Sequence[np.ndarray], bits: int) -> tuple[list[np.ndarray], int]:
    """The angles as numbers for a `RegisterRotation`, and its width, without the low bits that none of them has."""
    words = [np.round(np.asarray(angles) / (4 * np.pi) * 2**bits).astype(np.int64) % 2**bits for angles in tables]
    used = int(np.bitwise_or.reduce([np.bitwise_or.reduce(table, axis=None) for table in words]))
    width = bits - (used & -used).bit_length() + 1 if used else 0
    return [table >> (bits - width) for table in words], width


def stored_rotation_price(angles: np.ndarray, bits: int) -> int:
    """In Toffolis, beside a phase gradient."""
    (words,), width = angle_words([angles], bits)
    return WideLookup(words[:, None], (width,)).toffolis + width


def stored_rotation(b: Builder, axis: str, angles: np.ndarray, key: Wires, target: int, bits: int) -> None:
    """A rotation about "y" or "z" by the angle at the key, within pi/2^bits."""
    (words,), width = angle_words([angles], bits)
    if not width:
        return
    mark = b.mark()
    (stored,) = looked_up(b, key, words)
    stored = b.work(width - len(stored)) + stored
    for gate in (cirq.S**-1, cirq.H) if axis == "y" else ():
        b.add(gate, target)
    with b.undoing(mark):
        b.add(RegisterRotation(width), *stored, target)
