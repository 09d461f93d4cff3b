"""Products of fermion operators at different times, by Wick's theorem."""

import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from shadow_cirq.core.factors import Factor, Signs, adjoint
from shadow_cirq.core.formulas import WickProduct
from shadow_cirq.core.inputs import Wave
from shadow_cirq.core.plan import Overlap
from shadow_cirq.core.vectors import Amplitudes, Separable
from shadow_cirq.models.combinations import Combinations, linear_terms
from shadow_cirq.models.expressions import Affine, Expression, Pending, Weighted, combined, conjugated, real_trace
from shadow_cirq.models.fermions.dynamics import FermionDynamics
from shadow_cirq.models.physics import Contracted, Letter, Words
from shadow_cirq.models.timeline import Segment, between
from shadow_cirq.support import InputError, limits


class Contractions:
    """A letter is a ladder operator, or a sum of them that all lower or all raise."""

    def __init__(self, dynamics: FermionDynamics) -> None:
        self._dynamics, self._contraction = dynamics, functools.cache(self._contract)
        self._sums = Combinations(dynamics.modes.size)

    def grouped(self, words: Words) -> Words:
        terms = linear_terms(words).items()
        return self._sums.grouped(words, ((1, {p: c for p, c in terms if p & 1 == raises}) for raises in (0, 1)))

    def of(self, terms: Iterable[tuple[complex, list[Letter]]]) -> Contracted:
        linear: list[tuple[complex, Affine]] = []
        products = []
        for weight, letters in terms:
            limits.require_within(len(letters), limits.OBSERVABLE_DEGREE, "operators in one term", "Use fewer.")
            creations = sum(letter.number & 1 for letter in letters)
            if len(letters) % 2 or (self._dynamics.number_is_fixed and 2 * creations != len(letters)):
                continue
            # A contraction is the same wherever its letters stand.
            unplaced = (letter._replace(place=0) for letter in letters)
            pairs = [self._contraction(*pair) for pair in itertools.combinations(unplaced, 2)]
            if len(letters) > 2:
                products.append(Pending(pairs, functools.partial(_pfaffian, weight, len(letters))))
            else:
                linear.append((weight, pairs[0] if pairs else {None: 1}))
        return linear, products

    def _contract(self, first: Letter, second: Letter) -> Affine:
        """<first second>. The later operator is put first, so that a bath only ever runs forwards."""
        if (first.time, -(first.number & 1), first.number) < (second.time, -(second.number & 1), second.number):
            return combined([(1, self._anticommutator(second, first)), (-1, self._contraction(second, first))])
        dynamics = self._dynamics
        if dynamics.number_is_fixed and not (first.number ^ second.number) & 1:
            return {}
        onwards = dynamics.evolution(between(second.segments, first.segments))
        sign = -1 if first.number & 1 and not dynamics.paired else 1
        terms = [(0.5, self._anticommutator(first, second))]
        for weight, factors in _terms_of_x(dynamics, second.segments):
            terms.append((sign * weight / 2, self._entry(first, second, onwards + factors)))
        return combined(terms)

    def _anticommutator(self, later: Letter, earlier: Letter) -> Affine:
        if self._dynamics.number_is_fixed and not (later.number ^ earlier.number) & 1:
            return {}
        return self._entry(later, earlier, self._dynamics.evolution(between(earlier.segments, later.segments)))

    def _entry(self, first: Letter, second: Letter, factors: Sequence[Factor]) -> Affine:
        """The entry of a product at (first, second†). Without pairing, holes see the conjugate."""
        paired, layout = self._dynamics.paired, self._dynamics.register
        is_hole = first.number & 1 and not paired
        bra = {p >> (not paired): c.conjugate() for p, c in self._sums.vector(first.number).items()}
        ket = {(p ^ 1) >> (not paired): c for p, c in self._sums.vector(second.number).items()}
        bra, ket = (conjugated(bra), conjugated(ket)) if is_hole else (bra, ket)
        units = (1,) if bra == ket and tuple(factors) == adjoint(factors) else (1, 1j)
        turned = ((unit, {row: unit * c for row, c in bra.items()}) for unit in units)
        entry = combined((unit, real_trace([(own, ket)], layout, factors)) for unit, own in turned)
        return conjugated(entry) if is_hole else entry


def _terms_of_x(dynamics: FermionDynamics, segments: Sequence[Segment]) -> Iterator[Weighted]:
    """Without signs on no mode, so that the evolutions around an empty state cancel."""
    for term in dynamics.x_after(segments):
        middle = tuple(factor for factor in term.middle if not isinstance(factor, Signs) or factor.subset.most)
        yield term.weight, term._replace(middle=middle).factors


def occupation(dynamics: FermionDynamics, wave: Wave, segments: Sequence[Segment]) -> Expression:
    """(1 - <wave|X|wave>)/2."""
    if dynamics.state.given is not None:
        raise InputError("An OracleState gives no Occupation. Write it out as a FermionOperator.")
    vector = wave._vector_(dynamics.modes)
    if dynamics.paired and isinstance(vector, Separable):
        vector = vector.on_row(0, 2)
    elif dynamics.paired and isinstance(vector, Amplitudes):
        vector = Amplitudes(vector.width + 1, tuple(2 * index for index in vector.indices), vector.values)
    terms: list[tuple[complex, Affine]] = [(0.5, {None: 1})]
    for weight, factors in _terms_of_x(dynamics, segments):
        terms.append((-weight / 2, {Overlap(vector, factors, vector) if factors else None: 1}))
    return Expression(combined(terms), 1.0, True)


def _pfaffian(weight: complex, size: int, variables: np.ndarray, offset: np.ndarray, slopes: np.ndarray) -> WickProduct:
    matrix = np.zeros((size, size, 1 + len(variables)), complex)
    matrix[np.triu_indices(size, 1)] = np.c_[offset, slopes]
    matrix -= matrix.transpose(1, 0, 2)
    return WickProduct(weight, variables, matrix[..., 0], matrix[..., 1:], equal_times=False)
