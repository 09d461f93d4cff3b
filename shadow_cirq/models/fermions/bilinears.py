"""The ways a quadratic Hamiltonian is held: what all provide, and oracles."""

import abc
from collections.abc import Iterable, Sequence
from typing import Any

import scipy.sparse

from shadow_cirq.core.factors import Evolution, Factor, Local
from shadow_cirq.core.hamiltonians import OracleHamiltonian, ShadowHamiltonian
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.subsets import Subset
from shadow_cirq.models.fermions.nambu import TO_MAJORANA, majorana_matrix
from shadow_cirq.support import LimitError


class Bilinear(abc.ABC):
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

    def check_near(self, modes: Iterable[int]) -> None:  # noqa: B027
        """Refuses a fault near these modes, if the Hamiltonian is too large to have been checked everywhere."""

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

    def on(self, layout: Layout) -> "Bilinear | None":
        """The same Hamiltonian on another layout of its modes, as a lattice if possible, if it needs no relisting."""
        options = (*self.as_lattices, self) if self.layout.size == layout.size else ()
        return next((b for b in options if b.layout == layout or (b.layout.is_binary and layout.is_binary)), None)

    @property
    def as_lattices(self) -> Sequence["Bilinear"]:
        """The lattices that an explicit Hamiltonian turns out to be."""
        return ()


class OracleBilinear(Bilinear):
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
