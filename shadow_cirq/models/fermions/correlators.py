"""Products of fermion operators at different times, by Wick's theorem."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from shadow_cirq.core.factors import Factor, Signs, adjoint
from shadow_cirq.core.formulas import WickProduct
from shadow_cirq.models.expressions import Affine, Expression, Pending, combined, conjugated, real_trace
from shadow_cirq.models.fermions.dynamics import Dynamics
from shadow_cirq.models.fermions.operators import require_modes_within, terms_of
from shadow_cirq.models.observables import Correlator
from shadow_cirq.models.timeline import Segment, Timeline, between
from shadow_cirq.support import limits

_MOST_PRODUCTS = 2**14


class _Letter(NamedTuple):
    """A ladder operator, evolved by `segments` up to `time`."""

    time: float
    ladder: int
    segments: tuple[Segment, ...]


class Correlations:
    def __init__(self, system: Timeline, dynamics: Dynamics) -> None:
        self._system, self._dynamics = system, dynamics
        self._contraction = functools.cache(self._contract)

    def expression(self, correlator: Correlator, what: str, time: float) -> Expression:
        polynomials, scale = {}, 1.0
        for item in correlator._insertions:
            terms = terms_of(item.operator, what)
            require_modes_within(terms, self._dynamics.modes.size, what)
            polynomials[id(item)] = terms.polynomial().on_ladders().terms
            scale *= sum(abs(coefficient) for _, coefficient in terms)
        count = math.prod(map(len, polynomials.values()))
        limits.require_within(count, _MOST_PRODUCTS, f"products in {what}", "Use operators with fewer terms.")
        linear, products = [], []
        for coefficient, items in correlator._at(time):
            stamps = [(item.when(time), tuple(item.segments(self._system, time))) for item in items]
            for choice in itertools.product(*(polynomials[id(item)].items() for item in items)):
                letters = [_Letter(t, p, segments) for (word, _), (t, segments) in zip(choice, stamps) for p in word]
                limits.require_within(len(letters), limits.OBSERVABLE_DEGREE, "operators in one term", "Use fewer.")
                weight = coefficient * math.prod(c for _, c in choice)
                creations = sum(letter.ladder & 1 for letter in letters)
                if len(letters) % 2 or (self._dynamics.number_is_fixed and 2 * creations != len(letters)):
                    continue
                pairs = [self._contraction(*pair) for pair in itertools.combinations(letters, 2)]
                if len(letters) > 2:
                    products.append(Pending(pairs, functools.partial(_pfaffian, weight, len(letters))))
                else:
                    linear.append((weight, pairs[0] if pairs else {None: 1}))
        words = polynomials[id(correlator._moving)]
        raised = {(len(word), sum(p & 1 for p in word)) for word in words if word} or {(1, 0)}
        return Expression(combined(linear), scale, False, products, harmonics=tuple((k - n, n) for k, n in raised))

    def _contract(self, first: _Letter, second: _Letter) -> Affine:
        """<first second>. The later operator is put first, so that a bath only ever runs forwards."""
        if (first.time, -(first.ladder & 1), first.ladder) < (second.time, -(second.ladder & 1), second.ladder):
            return combined([(1, self._anticommutator(second, first)), (-1, self._contraction(second, first))])
        dynamics = self._dynamics
        if dynamics.number_is_fixed and not (first.ladder ^ second.ladder) & 1:
            return {}
        onwards = dynamics.evolution(between(second.segments, first.segments))
        sign = -1 if first.ladder & 1 and not dynamics.paired else 1
        terms = [(0.5, self._anticommutator(first, second))]
        for term in dynamics.x_after(second.segments):
            middle = tuple(factor for factor in term.middle if not isinstance(factor, Signs) or factor.subset.size)
            terms.append(
                (sign * term.weight / 2, self._entry(first, second, onwards + term._replace(middle=middle).factors))
            )
        return combined(terms)

    def _anticommutator(self, later: _Letter, earlier: _Letter) -> Affine:
        if self._dynamics.number_is_fixed and not (later.ladder ^ earlier.ladder) & 1:
            return {}
        return self._entry(later, earlier, self._dynamics.evolution(between(earlier.segments, later.segments)))

    def _entry(self, first: _Letter, second: _Letter, factors: Sequence[Factor]) -> Affine:
        """The entry of a product at (first, second†). Without pairing, holes see the conjugate."""
        paired, layout = self._dynamics.paired, self._dynamics.register
        row, column = (p >> (not paired) for p in (first.ladder, second.ladder ^ 1))
        units = (1,) if row == column and tuple(factors) == adjoint(factors) else (1, 1j)
        entry = combined((unit, real_trace([({row: unit}, {column: 1})], layout, factors)) for unit in units)
        return conjugated(entry) if first.ladder & 1 and not paired else entry


def _pfaffian(weight: complex, size: int, variables: np.ndarray, offset: np.ndarray, slopes: np.ndarray) -> WickProduct:
    matrix = np.zeros((size, size, 1 + len(variables)), complex)
    matrix[np.triu_indices(size, 1)] = np.c_[offset, slopes]
    matrix -= matrix.transpose(1, 0, 2)
    return WickProduct(weight, variables, matrix[..., 0], matrix[..., 1:], equal_times=False)
