"""Gates for small explicit matrices."""

from collections.abc import Sequence

import numpy as np

from shadow_cirq.core.layout import bits_for
from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.multiplexers import multiplexed_rotation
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


class Dilation(Composite):
    """`matrix`, of norm at most 1, where the flag starts and ends at 0. It rotates by the singular values."""

    matrix: np.ndarray

    @property
    def registers(self) -> dict[str, int]:
        return {"flag": 1, "target": bits_for(len(self.matrix))}

    def _build(self, b: Builder, flag: Wires, target: Wires) -> None:
        if np.abs(self.matrix - self.matrix.conj().T).max() < 1e-15:
            values, basis = np.linalg.eigh(self.matrix)
            with b.within(Unitary.of(basis.conj().T), *target):
                multiplexed_rotation(b, "y", 2 * np.arccos(values.clip(-1, 1)), target, *flag)
            return
        left, values, right = np.linalg.svd(self.matrix)
        b.add(Unitary.of(right), *target)
        multiplexed_rotation(b, "y", 2 * np.arccos(values.clip(0, 1)), target, *flag)
        b.add(Unitary.of(left), *target)
