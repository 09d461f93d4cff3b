"""Free bosons, by their means and covariances."""

import functools
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from shadow_cirq.core.formulas import Harmonics
from shadow_cirq.core.inputs import Wave
from shadow_cirq.core.moments import QuadratureMoment
from shadow_cirq.core.plan import Strategy
from shadow_cirq.models.bosons.choice import Choice, candidate_coords, named_coords
from shadow_cirq.models.bosons.dynamics import BosonDynamics
from shadow_cirq.models.bosons.energies import classical_energy, fluctuation_energy
from shadow_cirq.models.bosons.initial import Even, start_of
from shadow_cirq.models.bosons.networks import NetworkCoordinates
from shadow_cirq.models.bosons.occupation import wide_occupation
from shadow_cirq.models.bosons.quadratic import Quadratic
from shadow_cirq.models.bosons.weyl import Symbol, is_hermitian
from shadow_cirq.models.combinations import Combinations, linear_terms
from shadow_cirq.models.expressions import Affine, Expression, Pending, Sparse, combined, real_parts
from shadow_cirq.models.physics import Contracted, Letter, WickPhysics, Words
from shadow_cirq.models.question import EnergyTerms, Insertion, Question
from shadow_cirq.models.timeline import Member, Segment, Segments, any_open, between, members_of
from shadow_cirq.support import LimitError, limits


def boson_physics(question: Question) -> Iterator["BosonPhysics"]:
    if question.strategy is Strategy.SAMPLING:
        raise LimitError("estimator='sampling' is for fermions. Use 'auto', which samples a bosonic Energy anyway.")
    initial, history = start_of(question.state, question.timeline)
    members, stamps = members_of(question.timelines, history), [Insertion(None), *question.insertions]
    runs = _runs([*history, *question.segments(stamp, time)] for stamp in stamps for time in question.times)
    first = next((run[0] for run in runs if run), members[0])
    choices: Iterable[Choice]
    if initial.spread is None:
        choices = [named_coords(members, max(runs, key=len), None)]
    else:
        runs = [(initial.source or first, *run) for run in runs]
        if question.insertions and not any_open(question.timeline.members):
            # A commutator between two factors passes from one to the other.
            pairs = itertools.product(stamps, stamps, question.times)
            runs += _runs(between(question.segments(a, t), question.segments(b, t)) for a, b, t in pairs)
        choices = candidate_coords(members, runs, initial.source)
    return (BosonPhysics(question, history, BosonDynamics(choice, initial, first)) for choice in choices)


def _runs(paths: Iterable[Sequence[Segment]]) -> list[tuple[Member, ...]]:
    return list(dict.fromkeys(tuple(segment.member for segment in path) for path in paths))


class BosonPhysics(WickPhysics[tuple[Symbol, float]]):
    """A letter is P or Q of one mode, or a real sum of them."""

    most_products = limits.BOSON_PRODUCTS

    def __init__(self, question: Question, history: Segments, dynamics: BosonDynamics) -> None:
        super().__init__(question, history)
        self._dynamics, self._bosons = dynamics, self.lead.bosons
        self._sums = Combinations(self._bosons.n_modes)
        self._mean = functools.lru_cache(maxsize=2**14)(lambda p, segments: dynamics.mean(self._y({p: 1}), segments))
        self._contraction = functools.lru_cache(maxsize=2**14)(self._contract)

    def _y(self, weights: Sparse) -> Sparse:
        followers = self._bosons.followers
        plain = combined((value, self._sums.vector(letter)) for letter, value in weights.items())
        return combined((value, followers.get(letter, {letter: 1})) for letter, value in plain.items())

    def expectation(self, operator: Any, what: str, time: float) -> Expression:
        return self._polynomial(*self.read(operator, what, time), time)

    def occupation(self, wave: Wave, time: float) -> Expression:
        return wide_occupation(self._dynamics, wave, self.segments(time))

    def words(self, operator: Any, what: str) -> tuple[Words, float]:
        symbol, scale = self.read(operator, what, 0)
        return self._sums.grouped(symbol, real_parts(linear_terms(symbol))), scale

    def harmonics(self, operator: Any, words: Words) -> Harmonics:
        """How many of the operators in each term lower and raise. A quadrature may do either."""
        counts: set[tuple[int, int]] = set()
        for actions in ([action for _, action in term] for term in operator.terms if term):
            either = sum(isinstance(action, str) for action in actions)
            counts |= {(actions.count(0) + k, actions.count(1) + either - k) for k in (0, either)}
        return tuple(counts) or ((1, 0),)

    def _polynomial(self, symbol: Symbol, scale: float, time: float, quantum: bool = True) -> Expression:
        is_real, dynamics, segments = is_hermitian(symbol), self._dynamics, self.segments(time)
        terms: list[tuple[complex, Affine]] = [(symbol.get((), 0), {None: 1})]
        for unit, part in real_parts(symbol, (1,) if is_real else (1, 1j)):
            if y := self._y({word[0]: value for word, value in part.items() if len(word) == 1}):
                terms.append((unit, dynamics.mean(y, segments)))
            rows: dict[int, dict[int, complex]] = defaultdict(dict)
            for word, value in part.items():
                if len(word) == 2:
                    rows[word[0]][word[1]] = value
            if rows and quantum:
                pairs = [(self._y({p: 1}), self._y(row)) for p, row in rows.items()]
                terms.append((unit, dynamics.covariance(pairs, segments, segments)))
        long = (
            (value, [Letter(0, p, time, segments) for p in word]) for word, value in symbol.items() if len(word) > 1
        )
        products = [product for value, letters in long for product in self._moment(value, letters)]
        return Expression(combined(terms), scale, is_real, products)

    def _moment(self, coefficient: complex, letters: Sequence[Letter]) -> list[Pending]:
        """For two letters, only the product of their means."""
        powers = Counter(letters)
        means = [self._mean(item.number, item.segments) for item in powers]
        pairs = list(itertools.combinations_with_replacement(powers, 2))
        if (len(letters) == 2 and not all(means)) or (len(letters) % 2 and not any(means)):
            return []
        size = math.prod(power + 1 for power in powers.values())
        limits.require_within(
            size, limits.PARTIAL_PRODUCTS, "partial products in one term", "Use fewer different operators in it."
        )
        photons = self._dynamics.initial.photons if len(letters) > 3 else ()
        limits.require_within(
            sum(modes.size for modes, _ in photons),
            limits.OCCUPIED_BOSON_MODES,
            "occupied modes for a product of over three operators",
            "A Fock state is not Gaussian, so each takes circuits of its own.",
        )
        pairing: list[Affine] = [
            {}
            if len(letters) == 2 or (a == b and powers[a] == 1)
            else combined([(0.5 if a == b else 1, self._contraction(a, b, bool(photons)))])
            for a, b in pairs
        ]
        occupied = [(mode, count) for modes, count in photons for mode in modes.members().tolist()]
        kick = math.sqrt(self._bosons.hbar / 2)
        responses = [
            self._dynamics.response(self._y({item.number: 1}), item.segments, {2 * mode + kind: kick})
            for (mode, _), kind, item in itertools.product(occupied, (0, 1), powers)
        ]
        make = functools.partial(
            QuadratureMoment, coefficient, powers=tuple(powers.values()), counts=tuple(n for _, n in occupied)
        )
        return [Pending([*means, *pairing, *responses], make)]

    def _contract(self, first: Letter, second: Letter, in_vacuum: bool) -> Affine:
        """<first second> less the product of the means. Letters of one factor are in symmetric order."""
        sign = 1 if (first.time, first.number) >= (second.time, second.number) else -1
        later, earlier = (first, second)[::sign]
        x, y = self._y({later.number: 1}), self._y({earlier.number: 1})
        onwards, spread = (
            tuple(between(earlier.segments, later.segments)),
            Even(self._bosons.hbar / 2) if in_vacuum else None,
        )
        terms = [(1 + 0j, self._dynamics.covariance([(x, y)], later.segments, earlier.segments, onwards, spread))]
        if first.place != second.place:
            turned = {letter ^ 1: -value if letter & 1 else value for letter, value in y.items()}
            terms.append((0.5j * sign * self._bosons.hbar, self._dynamics.response(x, onwards, turned)))
        return combined(terms)

    def contracted(self, terms: Iterable[tuple[complex, list[Letter]]]) -> Contracted:
        linear: list[tuple[complex, Affine]] = []
        coefficients: dict[tuple[Letter, ...], complex] = defaultdict(complex)
        for weight, letters in terms:
            if len(letters) < 2:
                linear.append((weight, self._mean(letters[0].number, letters[0].segments) if letters else {None: 1}))
                continue
            if len(letters) == 2:
                linear.append((weight, self._contraction(*letters, False)))
                # Means commute, so those of a commutator cancel here.
                letters = sorted((item._replace(place=0) for item in letters), key=lambda item: item[:3])
            coefficients[tuple(letters)] += weight
        return linear, [p for letters, weight in coefficients.items() if weight for p in self._moment(weight, letters)]

    def energy(self, terms: EnergyTerms, what: str, time: float) -> Expression:
        dynamics, model, segments = self._dynamics, self.in_force(time), self.segments(time)
        modes = terms.modes_in(self.lead.layout, what)
        has_constant = terms.part == "total" and isinstance(model.bosons, Quadratic)
        constant = model.bosons.energy_constant(modes, terms.fluctuations) if has_constant else 0.0
        coords: Any = next(coords for member, coords in dynamics.choice.items() if member.model is model)
        is_network = isinstance(coords, NetworkCoordinates)
        rows_of = coords.energy_rows if is_network else functools.partial(model.explicit.energy_rows, coords)
        is_driven = any(each.push for each in dynamics.choice.values())
        is_linked = dynamics.rescaling(dynamics.evolution(segments)[2], coords) is not None
        found = rows_of(modes, terms.part) if is_linked and not is_driven else None
        if found is None:
            symbol, scale = model.read_energy(terms, what)
            return self._polynomial(symbol | {(): constant}, scale, time, terms.fluctuations)
        rows = [subset for subset in found[0] if subset.size]
        parts: list[Affine] = [{None: constant}]
        parts += [classical_energy(dynamics, rows, segments, coords)] if rows else []
        parts += [fluctuation_energy(dynamics, rows, segments, coords)] if rows and terms.fluctuations else []
        return Expression(combined((1, part) for part in parts), found[1], True)
