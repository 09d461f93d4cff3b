"""From bosonic observables to a plan."""

import functools
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from shadow_cirq.core.formulas import Harmonics
from shadow_cirq.core.moments import QuadratureMoment
from shadow_cirq.core.plan import Plan, Strategy
from shadow_cirq.core.subsets import Progression, fitted
from shadow_cirq.models.bosons.choice import Forms, candidate_forms, explicit, named_forms
from shadow_cirq.models.bosons.dynamics import Dynamics, Segments
from shadow_cirq.models.bosons.energies import classical_energy, fluctuation_energy
from shadow_cirq.models.bosons.forms import MatrixForm
from shadow_cirq.models.bosons.origins import Even, origin_of
from shadow_cirq.models.bosons.weyl import Symbol, is_hermitian, symbol_of
from shadow_cirq.models.expressions import Affine, Expression, Pending, Sparse, combined, plan_of
from shadow_cirq.models.observables import Correlator, Energy, Insertion, insertions_of, other_systems
from shadow_cirq.models.states import unwound
from shadow_cirq.models.timeline import Timeline, between, members_of
from shadow_cirq.support import limits
from shadow_cirq.support.errors import LimitError

_MOST_SERIES_TERMS = 2**16
_MOST_PRODUCTS = 2**16
_MOST_OCCUPIED_MODES = 64


def plans(
    system: Timeline, state: Any, observables: Mapping[str, Any], times: Sequence[float], route: Strategy
) -> Iterator[Plan]:
    if route is Strategy.SAMPLING:
        raise LimitError("estimator='sampling' is for fermions. Use 'auto', which samples a bosonic Energy anyway.")
    start, history = unwound(state, system)
    origin = origin_of(start, system)
    members = members_of([system, *other_systems(system, observables.values())], history)
    stamps = [Insertion(None), *insertions_of(observables.values())]
    paths = ([*history, *stamp.segments(system, time)] for stamp in stamps for time in times)
    runs = list(dict.fromkeys(tuple(segment.member for segment in path) for path in paths))
    first = next((run[0] for run in runs if run), members[0])
    choices: Iterable[Forms]
    if origin.spread is None:
        choices = [named_forms(members, max(runs, key=len), None)]
    else:
        runs = [(first, *run) if origin.source is None else (origin.source, *run) for run in runs]
        choices = candidate_forms(members, runs + _crossings(system, stamps, times), origin.source)
    for forms in choices:
        planner = _Planner(system, Dynamics(forms, origin, first), tuple(history))
        yield plan_of(times, functools.partial(planner.expressions, observables))


def _crossings(system: Timeline, stamps: Sequence[Insertion], times: Sequence[float]) -> list[tuple[Any, ...]]:
    """The members that a commutator between two factors passes through."""
    if len(stamps) == 1 or any(member._is_open for member in system._members):
        return []
    pairs = ((a.segments(system, t), b.segments(system, t)) for a in stamps for b in stamps for t in times)
    return list(dict.fromkeys(tuple(segment.member for segment in between(*pair)) for pair in pairs))


def _harmonics(operator: Any) -> Harmonics:
    """How many of the operators in each term lower and raise. A quadrature may do either."""
    counts: set[tuple[int, int]] = set()
    for actions in ([action for _, action in term] for term in operator.terms if term):
        either = sum(isinstance(action, str) for action in actions)
        counts |= {(actions.count(0) + k, actions.count(1) + either - k) for k in (0, either)}
    return tuple(counts) or ((1, 0),)


class _Letter(NamedTuple):
    """P or Q of one mode, evolved by `segments` up to `time`. It belongs to factor number `place` of a product."""

    place: int
    letter: int
    time: float
    segments: Segments


class _Planner:
    def __init__(self, system: Timeline, dynamics: Dynamics, history: Segments) -> None:
        self._system, self._dynamics, self._history = system, dynamics, history
        self._lead = system._members[0]._closed
        self._model = self._lead._model
        self._symbols: dict[int, tuple[Symbol, float]] = {}
        self._mean = functools.lru_cache(maxsize=2**14)(lambda p, segments: dynamics.mean(self._y({p: 1}), segments))
        self._contraction = functools.lru_cache(maxsize=2**14)(self._contract)

    def _y(self, weights: Sparse) -> Sparse:
        followers = self._model.followers
        return combined((value, followers.get(letter, {letter: 1})) for letter, value in weights.items())

    def _symbol(self, operator: Any, what: str) -> tuple[Symbol, float]:
        if id(operator) not in self._symbols:
            self._symbols[id(operator)] = symbol_of(operator, self._model, what)
        return self._symbols[id(operator)]

    def expressions(self, observables: Mapping[str, Any], time: float) -> list[Expression]:
        return [self._expression(item, f"observable {name!r}", time) for name, item in observables.items()]

    def _expression(self, observable: Any, what: str, time: float) -> Expression:
        if isinstance(observable, Correlator):
            return self._correlator(observable, what, time)
        segments = (*self._history, *self._system._segments(time))
        if isinstance(observable, Energy):
            return self._energy(observable, what, time, segments)
        return self._polynomial(*self._symbol(observable, what), time, segments)

    def _polynomial(
        self, symbol: Symbol, scale: float, time: float, segments: Segments, quantum: bool = True
    ) -> Expression:
        is_real, dynamics = is_hermitian(symbol), self._dynamics
        terms: list[tuple[complex, Affine]] = [(symbol.get((), 0), {None: 1})]
        for unit in (1,) if is_real else (1, 1j):
            part = {
                word: (value / unit).real
                for word, value in symbol.items()
                if abs((value / unit).real) > 4e-15 * abs(value)
            }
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
            (value, [_Letter(0, p, time, segments) for p in word]) for word, value in symbol.items() if len(word) > 1
        )
        products = [product for value, letters in long for product in self._moment(value, letters)]
        return Expression(combined(terms), scale, is_real, products)

    def _moment(self, coefficient: complex, letters: Sequence[_Letter]) -> list[Pending]:
        """For two letters, only the product of their means."""
        powers = Counter(letters)
        means = [self._mean(item.letter, item.segments) for item in powers]
        pairs = list(itertools.combinations_with_replacement(powers, 2))
        if (len(letters) == 2 and not all(means)) or (len(letters) % 2 and not any(means)):
            return []
        size = math.prod(power + 1 for power in powers.values())
        limits.require_within(
            size, _MOST_SERIES_TERMS, "partial products in one term", "Use fewer different operators in it."
        )
        photons = self._dynamics.origin.photons if len(letters) > 3 else ()
        limits.require_within(
            sum(modes.size for modes, _ in photons),
            _MOST_OCCUPIED_MODES,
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
        kick = math.sqrt(self._model.hbar / 2)
        responses = [
            self._dynamics.response(self._y({item.letter: 1}), item.segments, {2 * mode + kind: kick})
            for (mode, _), kind, item in itertools.product(occupied, (0, 1), powers)
        ]
        make = functools.partial(
            QuadratureMoment, coefficient, powers=tuple(powers.values()), counts=tuple(n for _, n in occupied)
        )
        return [Pending([*means, *pairing, *responses], make)]

    def _contract(self, first: _Letter, second: _Letter, in_vacuum: bool) -> Affine:
        """<first second> less the product of the means. Letters of one factor are in symmetric order."""
        sign = 1 if (first.time, first.letter) >= (second.time, second.letter) else -1
        later, earlier = (first, second)[::sign]
        x, y = self._y({later.letter: 1}), self._y({earlier.letter: 1})
        onwards, spread = (
            tuple(between(earlier.segments, later.segments)),
            Even(self._model.hbar / 2) if in_vacuum else None,
        )
        terms = [(1 + 0j, self._dynamics.covariance([(x, y)], later.segments, earlier.segments, onwards, spread))]
        if first.place != second.place:
            turned = {letter ^ 1: -value if letter & 1 else value for letter, value in y.items()}
            terms.append((0.5j * sign * self._model.hbar, self._dynamics.response(x, onwards, turned)))
        return combined(terms)

    def _correlator(self, correlator: Correlator, what: str, time: float) -> Expression:
        symbols = [self._symbol(item.operator, what) for item in correlator._insertions]
        count = math.prod(len(symbol) for symbol, _ in symbols)
        limits.require_within(count, _MOST_PRODUCTS, f"products in {what}", "Use operators with fewer terms.")
        linear: list[tuple[complex, Affine]] = []
        coefficients: dict[tuple[_Letter, ...], complex] = defaultdict(complex)
        for coefficient, items in correlator._at(time):
            stamps = [(item.when(time), (*self._history, *item.segments(self._system, time))) for item in items]
            for choice in itertools.product(*(self._symbol(item.operator, what)[0].items() for item in items)):
                letters = [_Letter(k, p, *stamps[k]) for k, (word, _) in enumerate(choice) for p in word]
                weight = coefficient * math.prod(value for _, value in choice)
                if len(letters) < 2:
                    linear.append(
                        (weight, self._mean(letters[0].letter, letters[0].segments) if letters else {None: 1})
                    )
                    continue
                if len(letters) == 2:
                    linear.append((weight, self._contraction(*letters, False)))
                    # Means commute, so those of a commutator cancel here.
                    letters = sorted((item._replace(place=0) for item in letters), key=lambda item: item[:3])
                coefficients[tuple(letters)] += weight
        products = [p for letters, weight in coefficients.items() if weight for p in self._moment(weight, letters)]
        scale, harmonics = math.prod(scale for _, scale in symbols), _harmonics(correlator._moving.operator)
        return Expression(combined(linear), scale, False, products, harmonics=harmonics)

    def _energy(self, energy: Energy, what: str, time: float, segments: Segments) -> Expression:
        dynamics, member = self._dynamics, self._system._in_force(time)
        layout, model = self._lead._mode_layout, member._model
        modes = Progression(0, layout.size) if energy._modes is None else fitted(energy._modes, layout, what)
        constant = model.energy_constant(modes, energy._fluctuations) if energy._part == "total" else 0.0
        form = next(form for each, form in dynamics.forms.items() if each._closed is member)
        is_driven = any(each.push for each in dynamics.forms.values())
        if isinstance(form, MatrixForm):
            model = explicit(member)
        is_linked = dynamics.rescaling(dynamics.evolution(segments)[2], form) is not None
        found = model.energy_rows(form, modes, energy._part) if is_linked and not is_driven else None
        if found is None:
            symbol = explicit(member).energy_symbol(modes, energy._part)
            return self._polynomial(
                symbol | {(): constant}, sum(map(abs, symbol.values())), time, segments, energy._fluctuations
            )
        rows = [subset for subset in found[0] if subset.size]
        terms: list[Affine] = [{None: constant}]
        terms += [classical_energy(dynamics, rows, segments, form)] if rows else []
        terms += [fluctuation_energy(dynamics, rows, segments, form)] if rows and energy._fluctuations else []
        return Expression(combined((1, term) for term in terms), found[1], True)
