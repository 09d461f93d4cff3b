"""Products of fermion operators at different times, by Wick's theorem."""

import functools
import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from shadow_cirq.core.factors import Factor, Signs, adjoint
from shadow_cirq.core.formulas import WickProduct
from shadow_cirq.models.expressions import Affine, Pending, combined, conjugated, real_trace
from shadow_cirq.models.fermions.dynamics import FermionDynamics
from shadow_cirq.models.physics import Contracted, Letter
from shadow_cirq.models.timeline import between
from shadow_cirq.support import limits


class Contractions:
    """A letter is a ladder operator."""

    def __init__(self, dynamics: FermionDynamics) -> None:
        self._dynamics, self._contraction = dynamics, functools.cache(self._contract)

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
        for term in dynamics.x_after(second.segments):
            middle = tuple(factor for factor in term.middle if not isinstance(factor, Signs) or factor.subset.most)
            terms.append(
                (sign * term.weight / 2, self._entry(first, second, onwards + term._replace(middle=middle).factors))
            )
        return combined(terms)

    def _anticommutator(self, later: Letter, earlier: Letter) -> Affine:
        if self._dynamics.number_is_fixed and not (later.number ^ earlier.number) & 1:
            return {}
        return self._entry(later, earlier, self._dynamics.evolution(between(earlier.segments, later.segments)))

    def _entry(self, first: Letter, second: Letter, factors: Sequence[Factor]) -> Affine:
        """The entry of a product at (first, second†). Without pairing, holes see the conjugate."""
        paired, layout = self._dynamics.paired, self._dynamics.register
        row, column = (p >> (not paired) for p in (first.number, second.number ^ 1))
        units = (1,) if row == column and tuple(factors) == adjoint(factors) else (1, 1j)
        entry = combined((unit, real_trace([({row: unit}, {column: 1})], layout, factors)) for unit in units)
        return conjugated(entry) if first.number & 1 and not paired else entry


def _pfaffian(weight: complex, size: int, variables: np.ndarray, offset: np.ndarray, slopes: np.ndarray) -> WickProduct:
    matrix = np.zeros((size, size, 1 + len(variables)), complex)
    matrix[np.triu_indices(size, 1)] = np.c_[offset, slopes]
    matrix -= matrix.transpose(1, 0, 2)
    return WickProduct(weight, variables, matrix[..., 0], matrix[..., 1:], equal_times=False)
