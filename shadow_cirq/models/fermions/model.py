"""The model of free fermions."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from shadow_cirq.core.curves import Curve, Sign, Tanh
from shadow_cirq.core.factors import Hermitian
from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.core.layout import Layout, integers
from shadow_cirq.core.single_particle import SingleParticle
from shadow_cirq.core.vacancies import WithVacancies
from shadow_cirq.models.cell_grid import Lattice
from shadow_cirq.models.fermions.bath import FermionBath
from shadow_cirq.models.fermions.bilinears import Bilinear
from shadow_cirq.models.fermions.currents import why_no_current
from shadow_cirq.models.fermions.filling import ground_curve, proved_curve
from shadow_cirq.models.fermions.gaussian import Gaussian, gaussian_of
from shadow_cirq.models.fermions.matrix_bilinear import laid_on
from shadow_cirq.models.fermions.operators import read_polynomial, require_ladders
from shadow_cirq.models.fermions.physics import FermionPhysics
from shadow_cirq.models.fermions.polynomials import NormalOrdered, Word
from shadow_cirq.models.fermions.shadows import FermionOperatorInTime, fermion_shadow
from shadow_cirq.models.fermions.stencil_bilinear import StencilBilinear
from shadow_cirq.models.gaps import is_diagonalised
from shadow_cirq.models.model import HasEquilibrium, Model, Rates, TakesBath
from shadow_cirq.models.physics import Physics
from shadow_cirq.models.question import EnergyTerms, Question
from shadow_cirq.models.staircase import rates_of
from shadow_cirq.models.timeline import Timeline
from shadow_cirq.support.policy import classical_step, policy


@dataclasses.dataclass(frozen=True, eq=False)
class FermionModel(Model[tuple[NormalOrdered, float], Gaussian], TakesBath, HasEquilibrium):
    bilinear: Bilinear
    shadow, operator_in_time = staticmethod(fermion_shadow), FermionOperatorInTime
    kind, remedies = "fermions", {"fermions": "Build them with the same n_modes."}

    @property
    def size(self) -> int:
        return self.bilinear.layout.size

    @property
    def modes(self) -> Layout:  # type: ignore[override]
        return self.bilinear.layout

    def describe(self, name: str) -> str:
        return f"<{name} on {self.size:,} modes{', with pairing' * (not self.bilinear.conserves_number)}>"

    def read_operator(self, operator: Any, what: str) -> tuple[NormalOrdered, float]:
        polynomial, scale = read_polynomial(operator, self.size, what)
        self.bilinear.check_near(ladder >> 1 for word in polynomial.terms for ladder in word)
        return polynomial, scale

    def read_state(self, state: Any) -> Gaussian:
        return gaussian_of(state, self.bilinear.layout)

    def read_energy(self, terms: EnergyTerms, what: str) -> tuple[NormalOrdered, float]:
        bilinear, modes = self.bilinear, terms.modes_in(self.bilinear.layout, what)
        words: list[tuple[Word, complex]] = [((), bilinear.constant_within(modes))]
        if modes.size:
            paired = not bilinear.conserves_number
            members = integers(modes.members(), bilinear.layout.n_qubits + 1)
            ladders = (2 * members[:, None] + np.arange(1 + paired)).ravel()
            block = bilinear.generator(paired).submatrix(ladders if paired else members).tocoo()
            for p, q, value in zip(ladders[block.row].tolist(), ladders[block.col].tolist(), block.data.tolist()):
                if not p & q & 1:
                    words.append(((p ^ 1, q), value / 2 if (p | q) & 1 else value))
        polynomial = NormalOrdered.ordered(words)
        return polynomial, sum(map(abs, polynomial.terms.values()))

    def lattice(self) -> Lattice:
        if not isinstance(bilinear := self.bilinear, StencilBilinear):
            return Lattice.of_modes(self.size)
        return Lattice(Layout(bilinear.hopping.cells), bilinear.hopping.periodic, bilinear.layout, bilinear.sites)

    def require_own_operator(self, operator: Any) -> None:
        require_ladders(operator)

    def why_not_summed(self, cell_sum: Any, timeline: Timeline, state: Any) -> str:
        bilinears = [member.model.bilinear for member in timeline.members]
        return "" if cell_sum.axis is None else why_no_current(bilinears, cell_sum.axis)

    def generator(self) -> ShadowHamiltonian:
        bilinear = laid_on(self.bilinear, self.bilinear.layout)
        return bilinear.generator(not bilinear.conserves_number or self.size == 1)

    def particle(self) -> SingleParticle:
        bilinear = self.bilinear
        paired = not bilinear.conserves_number or self.size == 1
        hamiltonian = bilinear.generator(paired)
        product = bilinear.in_ladder_basis(Hermitian(hamiltonian), paired)
        sites = hamiltonian.sites if isinstance(hamiltonian, WithVacancies) else None
        return SingleParticle(hamiltonian, bilinear.layout, sites=sites, change=product[len(product) // 2 + 1 :])

    def rates(self) -> Rates:
        return rates_of(self.bilinear.generator(True))

    def physics(self, question: Question) -> Iterator[Physics]:
        yield FermionPhysics(question, self.bilinear, self.read_state(question.state))
        for lattice in () if question.has_sums else self.bilinear.as_lattices:
            yield FermionPhysics(question, lattice, gaussian_of(question.state, lattice.layout))

    def coupling(self, jumps: list[Any], loss: float, gain: float) -> FermionBath:
        return FermionBath.of(jumps, loss, gain, self.size)

    def thermal_curve(self, beta: float) -> Curve | None:
        return Tanh(beta) if beta else None

    def ground_curve(self, zero_modes: str | None, resolution: float | None) -> tuple[Curve, float, float | None]:
        return ground_curve(self.bilinear, zero_modes, resolution)

    def planned_curve(self, curve: Curve | None) -> Curve | None:
        if not isinstance(curve, Sign) or not is_diagonalised(
            self.bilinear.generator(not self.bilinear.conserves_number)
        ):
            return curve
        if not policy().allow_classical and (proved := proved_curve(self.bilinear)) is not None:
            return proved
        classical_step(
            "H_S was diagonalised classically, to find the gap of the ground state.",
            "Give the GroundState a resolution, or use a ThermalState.",
        )
        return curve
