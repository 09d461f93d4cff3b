"""An even or odd polynomial of a Hamiltonian, by singular value transformation."""

from collections import Counter

import numpy as np

from shadow_cirq.gates.base import Composite, GateSequence
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.phases.standard import polynomial_angles
from shadow_cirq.gates.qsp import OnSignal, StandardStart, between_reflections, turn


class PolynomialTransform(OnSignal, GateSequence):
    """The Chebyshev series `weights` in H/alpha, within `epsilon`, in the block where signal and ancillas are 0.

    It calls the walk once for each degree. The encoding has no shift.
    """

    weights: np.ndarray
    epsilon: float

    @property
    def walk_calls(self) -> int:
        return len(self.weights) - 1

    def _parts(self) -> list[Composite]:
        first, *rest = polynomial_angles(self.weights, self.epsilon).tolist()
        layers = [PolynomialLayer(self.encoding, tuple(rest[k : k + 2])) for k in range(0, len(rest), 2)]
        return [StandardStart(self.encoding, first, 0.0), *layers]

    def _stand_ins(self) -> Counter[Composite]:
        pairs, single = divmod(self.walk_calls, 2)
        layers: dict[Composite, int] = {
            PolynomialLayer(self.encoding, (1.0, 1.0)): pairs,
            PolynomialLayer(self.encoding, (1.0,)): single,
        }
        return +Counter({StandardStart(self.encoding, 1.0, 0.0): 1, **layers})

    def _title(self) -> str:
        return f"Polynomial(d={self.walk_calls})"


class PolynomialLayer(OnSignal):
    """One or two steps of W or W†. Two calls of U cancel, so a pair needs no control."""

    angles: tuple[float, ...]

    def _build(self, b: Builder, *registers: Wires) -> None:
        (signal,), ancilla, system = registers
        for angle in self.angles:
            b.add(self.encoding, *ancilla, *system, frame=len(self.angles) == 2)
            with between_reflections(b, signal, ancilla, first_on=0):
                turn(b, signal, angle)
