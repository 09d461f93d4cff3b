"""The model of free bosons."""

import dataclasses
from collections.abc import Iterator
from typing import Any

from shadow_cirq.core.curves import Curve, OscillatorEnergy
from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.single_particle import SingleParticle
from shadow_cirq.models.bosons.bath import BosonBath
from shadow_cirq.models.bosons.frequencies import frequencies_of
from shadow_cirq.models.bosons.grid import Grid
from shadow_cirq.models.bosons.initial import InitialMoments, initial_moments, start_of
from shadow_cirq.models.bosons.networks import Oracles
from shadow_cirq.models.bosons.physics import boson_physics
from shadow_cirq.models.bosons.quadratic import Quadratic
from shadow_cirq.models.bosons.ruled_network import RuledNetwork
from shadow_cirq.models.bosons.shadows import BosonOperatorInTime, boson_shadow
from shadow_cirq.models.bosons.sums import is_uniform_ring
from shadow_cirq.models.bosons.weyl import Symbol, symbol_of
from shadow_cirq.models.cell_grid import Lattice
from shadow_cirq.models.gaps import is_diagonalised
from shadow_cirq.models.model import HasEquilibrium, Model, Rates, TakesBath
from shadow_cirq.models.physics import Physics
from shadow_cirq.models.question import EnergyTerms, Question
from shadow_cirq.models.staircase import compact, rates_of
from shadow_cirq.models.timeline import Timeline, members_of
from shadow_cirq.support import InputError
from shadow_cirq.support.policy import classical_step, policy


class BosonModel(Model[tuple[Symbol, float], InitialMoments], TakesBath, HasEquilibrium):
    kind = "bosons"
    shadow, operator_in_time = staticmethod(boson_shadow), BosonOperatorInTime
    remedies = {
        kind: "They need the same n_modes and hbar, and massless coordinates that follow the others in the same way."
    }

    def __init__(self, bosons: Quadratic | Grid | Oracles) -> None:
        self.bosons = bosons
        self.layout = bosons.cells if isinstance(bosons, Grid) else Layout((bosons.n_modes,))
        self.modes = Layout((*self.layout.shape, 1))
        rules = [(p, {k: float(f"{x.real:.11e}") for k, x in row.items()}) for p, row in bosons.followers.items()]
        self.size = bosons.n_modes, bosons.hbar, rules

    @property
    def explicit(self) -> Quadratic:
        return self.bosons if isinstance(self.bosons, Quadratic) else self.bosons.explicit

    def describe(self, name: str) -> str:
        return f"<{name} on {self.bosons.n_modes:,} modes{', unstable' * (not self.bosons.is_stable)}>"

    def read_operator(self, operator: Any, what: str) -> tuple[Symbol, float]:
        symbol, scale = symbol_of(operator, self.bosons, what)
        if isinstance(self.bosons, RuledNetwork):
            self.bosons.check_near(letter >> 1 for word in symbol for letter in word)
        return symbol, scale

    def read_state(self, state: Any) -> InitialMoments:
        return initial_moments(state, self.bosons, self.layout)

    def read_energy(self, terms: EnergyTerms, what: str) -> tuple[Symbol, float]:
        """Without the constant."""
        symbol = self.explicit.energy_symbol(terms.modes_in(self.layout, what), terms.part)
        return symbol, sum(map(abs, symbol.values()))

    def lattice(self) -> Lattice:
        if not isinstance(self.bosons, Grid):
            return Lattice.of_modes(self.bosons.n_modes)
        return Lattice(self.layout, self.bosons.periodic, self.layout)

    def why_not_summed(self, cell_sum: Any, timeline: Timeline, state: Any) -> str:
        initial, history = start_of(state, timeline)
        members = [*members_of([timeline], history), *filter(None, [initial.source])]
        is_uniform = all(is_uniform_ring(member.model.bosons) for member in members) and initial.spread is not None
        if cell_sum.axis is not None or not is_uniform or len({member.model.layout for member in members}) > 1:
            return super().why_not_summed(cell_sum, timeline, state)
        if any(member.is_open and member.coupling.jumps is not None for member in members):
            return "At any size, bosons take a sum only with uniform loss and gain."
        has_positions = any(
            letter & 1 for word in self.read_operator(cell_sum.operator, "the sum")[0] for letter in word
        )
        is_loose = has_positions and not all(None in member.model.bosons.springs for member in members)
        if is_loose and (initial.photons or any(any(means) for means in initial.displacements()[1:])):
            return "At any size, a sum of positions needs a wall, or a state with no displaced or excited masses."
        return ""

    def physics(self, question: Question) -> Iterator[Physics]:
        return boson_physics(question)

    def generator(self) -> ShadowHamiltonian:
        drift = self.bosons.default_coords.drift
        if not drift.is_hermitian:
            raise InputError("The H_S of this system is not Hermitian, so it has no block encoding of this kind.")
        return drift.hermitian

    def particle(self) -> SingleParticle:
        return frequencies_of(self.bosons, self.layout)

    def rates(self) -> Rates:
        if not isinstance(bosons := self.bosons, Quadratic):
            return rates_of(bosons.default_coords.drift.hermitian)
        scales = 1 / bosons.natural_scales
        return {
            "H": compact(bosons.gamma) * scales * scales[:, None],
            "drive": bosons.drive * scales / self.bosons.hbar**0.5,
        }

    def coupling(self, jumps: list[Any], loss: float, gain: float) -> BosonBath:
        return BosonBath.of(jumps, loss, gain, self.bosons)

    def thermal_curve(self, beta: float) -> Curve:
        if not beta:
            raise InputError("Bosons have no thermal state at beta = 0. Give a positive beta.")
        return OscillatorEnergy(beta * self.bosons.hbar, self.bosons.lowest_frequency())

    def planned_curve(self, curve: OscillatorEnergy) -> Curve:
        bosons = self.bosons
        if not isinstance(bosons, Quadratic) or not is_diagonalised(bosons.equilibrium_coords.drift.hermitian):
            return curve
        if not policy().allow_classical and bosons.frequency_floor:
            return dataclasses.replace(curve, gap=bosons.frequency_floor)
        classical_step(
            "H_S was diagonalised classically, to find the lowest frequency of the equilibrium state.",
            "Tie every mass to a wall, which proves a bound on it.",
        )
        return curve

    def ground_curve(self, zero_modes: str | None, resolution: float | None) -> tuple[Curve, float, float]:
        if zero_modes is not None or resolution is not None:
            raise InputError("zero_modes and resolution are for fermions.")
        lowest = self.bosons.lowest_frequency()
        return OscillatorEnergy(None, lowest), 0.0, self.bosons.hbar * lowest
