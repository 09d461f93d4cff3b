"""The ways a quadratic Hamiltonian is held: as matrices, as a stencil or as oracles."""

import abc
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from shadow_cirq.core.factors import Evolution, Factor, Local
from shadow_cirq.core.hamiltonians import MatrixHamiltonian, OracleHamiltonian, ShadowHamiltonian
from shadow_cirq.core.layout import Layout, bits_for
from shadow_cirq.core.subsets import Subset
from shadow_cirq.models.fermions.nambu import TO_MAJORANA, majorana_matrix, nambu_matrix
from shadow_cirq.support import limits
from shadow_cirq.support.errors import LimitError


class Form(abc.ABC):
    """H = constant + a† h a + (a† Δ a† + h.c.)/2, on the modes of `layout`."""

    layout: Layout
    idle = 0
    """The leading qubits of a larger register, whose first modes these are."""
    conserves_number: bool
    has_mode_energies: bool
    """Whether the energy of some modes needs tr(h) over them, which a traceless H_S does not hold."""

    @abc.abstractmethod
    def generator(self, paired: bool) -> ShadowHamiltonian:
        """H_S on the 2n ladder operators if `paired`, else h."""

    def in_ladder_basis(self, factor: Factor, paired: bool) -> tuple[Factor, ...]:
        """A function of `generator(paired)`, as factors in the basis that plans use."""
        return (factor,)

    def evolution(self, time: float, paired: bool) -> tuple[Factor, ...]:
        return self.in_ladder_basis(Evolution(self.generator(paired), time, self.idle), paired) if time else ()

    def constant_within(self, modes: Subset) -> float:
        """The constant of the normal-ordered terms that lie within `modes`."""
        return 0.0

    def matrices(self) -> tuple[scipy.sparse.csr_array, scipy.sparse.csr_array | None]:
        if self.conserves_number:
            return self.generator(False).matrix(), None
        nambu = self.generator(True).matrix()
        return nambu[::2, ::2], nambu[::2, 1::2]

    def majorana_matrix(self) -> scipy.sparse.csr_array:
        return majorana_matrix(self.generator(True).matrix())

    def hopping_trace(self) -> float:
        return float(self.matrices()[0].trace().real)

    def on(self, layout: Layout) -> "Form":
        """The same Hamiltonian on the given register, as a lattice if possible, with any extra modes idle."""
        for form in (*self.as_lattices, self) if self.layout.size == layout.size else ():
            if form.layout == layout or (form.layout.is_binary and layout.is_binary):
                return form
        qubits, last = max(bits_for(self.layout.size), 1), self.layout.size - 1
        if qubits < layout.n_qubits and layout.index(last) == last:
            return MatrixForm(*self._padded(1 << qubits), idle=layout.n_qubits - qubits)
        limits.require_within(
            layout.size,
            limits.TABLE_ENTRIES // 4,
            "modes to lay an EvolvedState's system on",
            "Use a lattice of the experiment's shape, a system within its first row, or a sparse SlaterState.",
        )
        return MatrixForm(*self._padded(layout.size), layout=layout)

    def _padded(self, size: int) -> tuple[scipy.sparse.csr_array, scipy.sparse.csr_array | None]:
        hopping, pairing = (None if matrix is None else matrix.copy() for matrix in self.matrices())
        for matrix in (hopping, pairing):
            if matrix is not None:
                matrix.resize((size, size))
        return hopping, pairing

    @property
    def as_lattices(self) -> Sequence["Form"]:
        """The lattices that an explicit Hamiltonian turns out to be."""
        return ()


class MatrixForm(Form):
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
    def as_lattices(self) -> Sequence[Form]:
        from shadow_cirq.models.fermions.recognition import recognised

        return recognised(self)

    def generator(self, paired: bool) -> ShadowHamiltonian:
        return self._on_ladders if paired else self._on_modes

    def matrices(self) -> tuple[scipy.sparse.csr_array, scipy.sparse.csr_array | None]:
        return self._hopping, self._pairing

    def constant_within(self, modes: Subset) -> float:
        if modes.size == self.layout.size:
            return self._constant
        return 0.0 if self._mode_constants is None else float(self._mode_constants[modes.members()].sum())


class OracleForm(Form):
    """A user's block encoding of h, or of 4 Γ if `majorana`."""

    def __init__(self, encoding: Any, n_modes: int, majorana: bool) -> None:
        self.layout = Layout((n_modes,))
        self.conserves_number = self.has_mode_energies = not majorana
        self._hamiltonian = OracleHamiltonian(encoding, Layout((n_modes, 2)) if majorana else self.layout)

    def generator(self, paired: bool) -> ShadowHamiltonian:
        if paired and self.conserves_number:
            raise LimitError(
                "Oracles for the n × n matrix h cannot evolve a pair shadow or a state with pairing. "
                "Use estimator='heisenberg' and a state of fixed particle number, or give oracles for 4 Γ."
            )
        return self._hamiltonian

    def in_ladder_basis(self, factor: Factor, paired: bool) -> tuple[Factor, ...]:
        change = Local(TO_MAJORANA, at=self.layout.n_qubits)
        return (change.adjoint(), factor, change) if paired else (factor,)
