"""A quadratic Hamiltonian as matrices, and any other laid on a larger register."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.sparse

from shadow_cirq.core.hamiltonians import MatrixHamiltonian, ShadowHamiltonian
from shadow_cirq.core.layout import Layout, bits_for
from shadow_cirq.core.subsets import Subset
from shadow_cirq.models.fermions.bilinears import Bilinear
from shadow_cirq.models.fermions.nambu import nambu_matrix
from shadow_cirq.models.fermions.recognition import recognised
from shadow_cirq.support import limits


class MatrixBilinear(Bilinear):
    """`mode_constants` is the part of `constant` that came from reordering the terms on a single mode."""

    def __init__(
        self,
        hopping: scipy.sparse.csr_array,
        pairing: scipy.sparse.csr_array | None = None,
        constant: float = 0.0,
        mode_constants: np.ndarray | None = None,
        layout: Layout | None = None,
        idle: int = 0,
    ) -> None:
        self.layout, self.idle = layout or Layout((hopping.shape[0],)), idle
        self.conserves_number = pairing is None or not pairing.count_nonzero()
        self.has_mode_energies = bool(hopping.diagonal().any())
        self._hopping, self._pairing = hopping, None if self.conserves_number else pairing
        self._constant, self._mode_constants = constant, mode_constants

    @cached_property
    def _on_modes(self) -> MatrixHamiltonian:
        return MatrixHamiltonian(self._hopping, self.layout)

    @cached_property
    def _on_ladders(self) -> MatrixHamiltonian:
        return MatrixHamiltonian(nambu_matrix(self._hopping, self._pairing), Layout((*self.layout.shape, 2)))

    @cached_property
    def as_lattices(self) -> Sequence[Bilinear]:
        return recognised(self)

    def generator(self, paired: bool) -> ShadowHamiltonian:
        return self._on_ladders if paired else self._on_modes

    def matrices(self) -> tuple[scipy.sparse.csr_array, scipy.sparse.csr_array | None]:
        return self._hopping, self._pairing

    def constant_within(self, modes: Subset) -> float:
        if modes.size == self.layout.size:
            return self._constant
        return 0.0 if self._mode_constants is None else float(self._mode_constants[modes.members()].sum())


def laid_on(bilinear: Bilinear, layout: Layout) -> Bilinear:
    """The same Hamiltonian on the given register, with any extra modes idle."""
    if (same := bilinear.on(layout)) is not None:
        return same
    qubits, last = max(bits_for(bilinear.layout.size), 1), bilinear.layout.size - 1
    if qubits < layout.n_qubits and layout.index(last) == last:
        return MatrixBilinear(*_padded(bilinear, 1 << qubits), idle=layout.n_qubits - qubits)
    limits.require_within(
        layout.size,
        limits.LISTED_MODES,
        "modes to lay an EvolvedState's system on",
        "Use a lattice of the experiment's shape, a system within its first row, or a sparse SlaterState.",
    )
    return MatrixBilinear(*_padded(bilinear, layout.size), layout=layout)


def _padded(bilinear: Bilinear, size: int) -> tuple[scipy.sparse.csr_array, scipy.sparse.csr_array | None]:
    hopping, pairing = (None if matrix is None else matrix.copy() for matrix in bilinear.matrices())
    for matrix in (hopping, pairing):
        if matrix is not None:
            matrix.resize((size, size))
    return hopping, pairing
