"""A gate for a small explicit unitary."""

from collections.abc import Sequence

import numpy as np

from shadow_cirq.core.layout import bits_for
from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.synthesis.shannon import synthesise


class Unitary(Composite):
    """matrices[x] on the target where the controls hold x, synthesised exactly."""

    matrices: np.ndarray

    @classmethod
    def of(cls, *matrices: np.ndarray | Sequence[Sequence[complex]]) -> "Unitary":
        return cls(np.array(matrices, complex))

    @property
    def registers(self) -> dict[str, int]:
        return {"controls": bits_for(len(self.matrices)), "target": bits_for(self.matrices.shape[1])}

    def _build(self, b: Builder, *registers: Wires) -> None:
        synthesise(b, self.matrices, *registers)

    def _controlled_form(self) -> Composite:
        return Unitary.of(*[np.eye(self.matrices.shape[1])] * len(self.matrices), *self.matrices)
