"""An expression at the cell 0, summed over cells. The mean of a product is not the product of the means."""

import dataclasses
import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from shadow_cirq.core.cell_means import CellMean, Moving
from shadow_cirq.core.factors import Scale
from shadow_cirq.core.formulas import NonlinearTerm, WickProduct
from shadow_cirq.core.moments import QuadratureMoment
from shadow_cirq.core.plan import Overlap
from shadow_cirq.core.rules.nodes import Node
from shadow_cirq.core.subsets import Box
from shadow_cirq.models.expressions import Affine, Expression, Ket, Pending, combined, numbered
from shadow_cirq.models.lattice_rules import weight_stencil
from shadow_cirq.models.sums.cell_sum import CellSum
from shadow_cirq.support import LimitError, limits

Polynomial = dict[tuple[int, ...], complex]
"""By the ascending numbers of the variables in each term."""

Monomials = list[tuple[complex, tuple[Moving, ...]]]

# It ends the factors of a vector that stays where it is, and is taken off again here.
_PIN = Scale(1.0)


def pinned(ket: Ket) -> Ket:
    """A state's own vector, marked so that it does not move with the cell."""
    return ket._replace(factors=(*ket.factors, _PIN))


def monomials_of(expression: Expression) -> Monomials:
    """Multiplied out, with real coefficients if the expression is real."""
    numbers: dict[Overlap, int] = {}
    formula = numbered(expression, numbers)
    linear = {(): formula.constant} | {(k,): weight for k, weight in formula.weights.items()}
    total = combined([(1, linear), *((1, _multiplied_out(term)) for term in formula.products)])
    parts = [_moving(overlap) for overlap in numbers]
    terms = ((complex(weight.real if formula.is_real else weight), key) for key, weight in total.items())
    return [(weight, tuple(parts[k] for k in key)) for weight, key in terms if abs(weight) > 1e-15 * abs(total[key])]


def _moving(overlap: Overlap) -> Moving:
    is_pinned = overlap.factors[-1:] == (_PIN,)
    return Moving(Overlap(overlap.left, overlap.factors[: -1 if is_pinned else None], overlap.right), is_pinned)


def _times(first: Polynomial, second: Polynomial) -> Polynomial:
    limits.require_within(
        len(first) * len(second), limits.SUM_MONOMIALS, "products of overlaps in a Total or Mean", "Use shorter terms."
    )
    product: Polynomial = defaultdict(complex)
    for (a, x), (b, y) in itertools.product(first.items(), second.items()):
        product[tuple(sorted(a + b))] += x * y
    return product


def _affine(term: NonlinearTerm, offset: complex, slopes: np.ndarray) -> Polynomial:
    return {key: value for key, value in [((), offset), *zip(zip(term.variables.tolist()), slopes)] if value}


def _multiplied_out(term: NonlinearTerm) -> Polynomial:
    """By Wick's theorem, one letter at a time."""
    if isinstance(term, WickProduct):

        @functools.cache
        def pfaffian(letters: tuple[int, ...]) -> Polynomial:
            first, rest = letters[:1], letters[1:]
            pairs = (_affine(term, term.offset[first][b], term.slopes[first][b]) for b in rest)
            parts = (_times(pair, pfaffian(rest[:k] + rest[k + 1 :])) if pair else {} for k, pair in enumerate(pairs))
            return combined(zip(itertools.cycle((1, -1)), parts)) if letters else {(): term.coefficient}

        return pfaffian(tuple(range(len(term.offset))))
    if not isinstance(term, QuadratureMoment) or term.counts:
        raise LimitError("A Total or Mean of products of over three bosonic operators needs a Gaussian state.")
    inputs, size = [_affine(term, *row) for row in zip(term.offset, term.slopes)], len(term.powers)
    pairing = dict(zip(itertools.combinations_with_replacement(range(size), 2), inputs[size:]))

    @functools.cache
    def moment(letters: tuple[int, ...]) -> Polynomial:
        if not letters:
            return {(): term.coefficient}
        a, rest = letters[0], letters[1:]
        paired = ((1 + (a == b), _times(pairing[a, b], moment(rest[:k] + rest[k + 1 :]))) for k, b in enumerate(rest))
        return combined([(1, _times(inputs[a], moment(rest))), *paired])

    return moment(tuple(a for a, power in enumerate(term.powers) for _ in range(power)))


def summed_over(box: Box, weight: Node, monomials: Iterable[tuple[complex, tuple[Moving, ...]]]) -> Affine:
    stencil = None if weight.is_constant else weight_stencil(box.layout, weight)
    size = box.size * (float(weight.low) if weight.is_constant else 1)
    return combined(
        (size * c, {CellMean(box, parts, stencil) if parts or stencil else None: 1}) for c, parts in monomials
    )


def at_cell_zero(affine: Affine) -> Monomials:
    return monomials_of(Expression(affine, 1, False))


@dataclasses.dataclass(frozen=True)
class Ratio(NonlinearTerm):
    """The first of `offset + slopes @ x[variables]` over the second, which is at least `least`."""

    variables: np.ndarray
    offset: np.ndarray
    slopes: np.ndarray
    least: float

    def at(self, points: np.ndarray) -> np.ndarray:
        top, bottom = (self.offset + points @ self.slopes.T).T
        # With very few shots the cells may seem not to exist at all.
        return top / np.maximum(bottom.real, self.least)

    def slope_bounds(self, ranges: np.ndarray) -> np.ndarray:
        largest = abs(self.offset[0]) + np.abs(self.slopes[0]) @ ranges
        return np.abs(self.slopes[0]) / self.least + np.abs(self.slopes[1]) * largest / self.least**2


def finished(total: Affine, sums: Sequence[CellSum], scale: float, is_real: bool) -> Expression:
    """Divided by the number of cells of each mean. If that is unknown, the circuits measure it too."""
    total = combined([(1 / math.prod(each.divisor or 1 for each in sums), total)])
    unknown = [each.cells for each in sums if each.divisor is None]
    if not unknown:
        return Expression(total, scale, is_real)
    if len(unknown) > 1:
        raise LimitError("A Correlator takes at most one Mean over cells that cannot be counted. Use a Total.")
    (cells,) = unknown
    count = summed_over(cells.box, cells.mask(), [(1, ())])
    inputs = [combined([(1 / cells.box.size, affine)]) for affine in (total, count)]
    return Expression({}, scale, is_real, [Pending(inputs, functools.partial(Ratio, least=cells.least_share))])


def each_group(cell_sum: CellSum, expressions: Iterable[Expression]) -> Iterator[tuple[complex, Affine]]:
    for group, expression in zip(cell_sum.groups, expressions):
        yield 1, summed_over(group.box, group.weight.outputs[0], monomials_of(expression))
