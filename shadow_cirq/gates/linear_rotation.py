"""A rotation whose angle is a weighted sum of bits."""

import numpy as np

from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.control import add_controlled
from shadow_cirq.gates.logic import AND, flag_by
from shadow_cirq.gates.multiplexers import parity_rotations
from shadow_cirq.gates.stored_angles import stored_rotation

# A lookup on this many bits costs less than the addition that follows it.
_BITS_IN_ONE_ADDITION = 5


class LinearRotation(Composite):
    """Rz by `start` plus the slope of each qubit that is 1; with `has_control`, only where a leading qubit is 1."""

    start: float
    slopes: tuple[float, ...]
    has_control: bool = False

    @property
    def registers(self) -> dict[str, int]:
        return {"control": int(self.has_control), "x": len(self.slopes), "target": 1}

    def _build(self, b: Builder, control: Wires, x: Wires, target: Wires) -> None:
        slopes = {wire: slope for wire, slope in zip(x, self.slopes) if abs(slope) > 1e-30}
        if b.gradient_bits and slopes:
            self._add_stored(b, control, slopes, *target)
            return
        terms = [(1 << k, -slope / 2) for k, slope in enumerate(slopes.values())]
        plain = Builder(b.free)
        parity_rotations(plain, "z", [*terms, (0, self.start + sum(slopes.values()) / 2)], [*slopes][::-1], *target)
        for gate, wires, _, frame in plain.steps:
            add_controlled(b, gate, *control, *wires) if control and not frame else b.add(gate, *wires, frame=frame)

    def _add_stored(self, b: Builder, control: Wires, slopes: dict[int, float], target: int) -> None:
        mark, start = b.mark(), self.start
        if control:
            # Masking each bit once is cheaper than controlling each addition.
            masked = {flag_by(b, AND, *control, wire): slope for wire, slope in slopes.items()}
            start, slopes = 0.0, masked | {control[0]: start}
        with b.undoing(mark):
            for group in np.array_split(list(slopes), -(-len(slopes) // _BITS_IN_ONE_ADDITION)):
                angles, start = np.array([start]), 0.0
                for wire in group.tolist():
                    angles = np.add.outer(angles, [0, slopes[wire]]).ravel()
                stored_rotation(b, "z", angles, group.tolist(), target, b.gradient_bits)

    def _controlled_form(self) -> Composite | None:
        return None if self.has_control else LinearRotation(self.start, self.slopes, True)
