"""Free fermions in a Gaussian state."""

import dataclasses
import math
from collections.abc import Iterable
from typing import Any

from shadow_cirq.core.formulas import Harmonics
from shadow_cirq.core.inputs import Wave
from shadow_cirq.core.plan import Strategy
from shadow_cirq.core.subsets import Points, Subset
from shadow_cirq.core.vectors import even_cover
from shadow_cirq.models.expressions import Expression
from shadow_cirq.models.fermions.bilinears import Bilinear, OracleBilinear
from shadow_cirq.models.fermions.columns import TwoPoint
from shadow_cirq.models.fermions.correlators import Contractions, occupation
from shadow_cirq.models.fermions.dynamics import FermionDynamics
from shadow_cirq.models.fermions.gaussian import Gaussian
from shadow_cirq.models.fermions.polynomials import NormalOrdered
from shadow_cirq.models.fermions.probers import HeisenbergProber, Prober, SamplingProber, ShadowProber
from shadow_cirq.models.fermions.probes import EnergyRegion, Listed, Probes
from shadow_cirq.models.fermions.sums import FermionSums
from shadow_cirq.models.fermions.wick import expand
from shadow_cirq.models.physics import Contracted, Letter, WickPhysics, Words
from shadow_cirq.models.question import EnergyTerms, Products, Question
from shadow_cirq.models.timeline import members_of
from shadow_cirq.support import InputError, LimitError, limits

_PROBERS: dict[Strategy, type[Prober]] = {
    Strategy.HEISENBERG: HeisenbergProber,
    Strategy.SHADOW: ShadowProber,
    Strategy.SAMPLING: SamplingProber,
}

# Up to this many modes an energy is listed term by term. Beyond it the block encoding of H_S stands in.
_LISTED_ENERGY_MODES = 256


class FermionPhysics(WickPhysics[tuple[NormalOrdered, float]]):
    """On the register of `bilinear`, which is one way to hold the first Hamiltonian."""

    most_products = limits.FERMION_PRODUCTS

    def __init__(self, question: Question, bilinear: Bilinear, state: Gaussian) -> None:
        super().__init__(question)
        strategy = Strategy.SHADOW if state.given is not None else question.strategy
        if strategy is Strategy.SAMPLING and bilinear.layout.size == 1:
            strategy = Strategy.HEISENBERG
        self._dynamics = FermionDynamics(members_of(question.timelines), bilinear, state, strategy is Strategy.SHADOW)
        self._prober = _PROBERS[strategy](self._dynamics)
        self._probes, self._contractions = Probes(self._prober), Contractions(self._dynamics)
        self._sums = FermionSums(self, self._dynamics, self._prober)
        operators = [(what, need) for what, need in question.operators if not isinstance(need, EnergyTerms)]
        self._listed = {id(need): self._expanded(*self.read(need, what, 0)) for what, need in operators}
        is_quadratic = not question.products and not any(item.expansion.products for item in self._listed.values())
        if state.given is not None and (self._dynamics.is_open or not is_quadratic):
            raise InputError("An OracleState gives only quadratic observables of a closed system, at one time.")
        if strategy is Strategy.SAMPLING and not is_quadratic:
            raise LimitError("estimator='sampling' takes only quadratic observables. Use 'heisenberg'.")
        self._probes.expect(self._listed.values())
        self._needed_energies = [(what, need) for what, need in question.needs if isinstance(need, EnergyTerms)]
        self._energies: dict[Any, dict[EnergyTerms, Listed | EnergyRegion]] = {}

    def _expanded(self, polynomial: NormalOrdered, scale: float) -> Listed:
        return Listed(expand(polynomial, not self._dynamics.number_is_fixed), scale, polynomial.is_hermitian())

    def _energies_at(self, time: float) -> dict[EnergyTerms, Listed | EnergyRegion]:
        """Whether a sum gets a circuit of its own depends on them, so they are read before anything at that time."""
        if not self._needed_energies:
            return {}
        if (model := self.in_force(time)) not in self._energies:
            laid = dataclasses.replace(model, bilinear=self._dynamics.laid[model])
            self._energies[model] = found = {
                need: self._energy(laid, need, what) for what, need in self._needed_energies
            }
            self._probes.expect(item for item in found.values() if isinstance(item, Listed))
        return self._energies[model]

    def _energy(self, model: Any, terms: EnergyTerms, what: str) -> Listed | EnergyRegion:
        """Term by term, unless the terms are too many or cost more shots."""
        terms.require_plain()
        bilinear, modes = model.bilinear, terms.modes_in(model.bilinear.layout, what)
        if not _can_list(modes, bilinear):
            return EnergyRegion(modes, modes.size * bilinear.generator(self._prober.paired).norm_bound / 2)
        polynomial, scale = model.read_energy(terms, what)
        is_cheaper_whole = self._prober.energy_range(bilinear) < scale / 2
        return EnergyRegion(modes, scale) if is_cheaper_whole else self._expanded(polynomial, scale)

    def expectation(self, operator: Any, what: str, time: float) -> Expression:
        self.read(operator, what, time)
        self._energies_at(time)
        return self._probes.expression(self._listed[id(operator)], self.segments(time))

    def energy(self, terms: EnergyTerms, what: str, time: float) -> Expression:
        if isinstance(item := self._energies_at(time)[terms], Listed):
            return self._probes.expression(item, self.segments(time))
        return self._probes.energy(self._dynamics.laid[self.in_force(time)], item, self.segments(time))

    @property
    def particles(self) -> float:  # type: ignore[override]
        dynamics = self._dynamics
        if dynamics.paired or dynamics.is_open:
            return math.inf
        if dynamics.state.wave is not None:
            return 1
        return dynamics.state.occupied.most if dynamics.state.is_product else math.inf

    def total(self, cell_sum: Any, what: str, time: float) -> Expression:
        return self._sums.total(cell_sum, what, time)

    def response(self, products: Products, what: str, time: float) -> Expression:
        return self._sums.response(products, what, time)

    def occupation(self, wave: Wave, time: float) -> Expression:
        return occupation(self._dynamics, wave, self.segments(time))

    def two_point(self, entry: TwoPoint, time: float) -> Expression:
        return self._probes.two_point(entry, self.segments(time))

    def words(self, operator: Any, what: str) -> tuple[Words, float]:
        polynomial, scale = self.read(operator, what, 0)
        return self._contractions.grouped(polynomial.on_ladders().terms), scale

    def contracted(self, terms: Iterable[tuple[complex, list[Letter]]]) -> Contracted:
        return self._contractions.of(terms)

    def harmonics(self, operator: Any, words: Words) -> Harmonics:
        raised = {(len(word), sum(p & 1 for p in word)) for word in words if word} or {(1, 0)}
        return tuple((k - n, n) for k, n in raised)


def _can_list(modes: Subset, bilinear: Bilinear) -> bool:
    if not modes.size or isinstance(bilinear, OracleBilinear):
        return not modes.size
    spread_thin = isinstance(modes, Points) or even_cover(modes, bilinear.layout).size > 8 * modes.size
    return modes.size <= (2**16 if spread_thin else _LISTED_ENERGY_MODES)
