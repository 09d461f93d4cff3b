"""Totals and means over a uniform periodic lattice of masses."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from shadow_cirq.core.cell_means import Moving
from shadow_cirq.core.factors import Hermitian, Local, adjoint
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.plan import Overlap
from shadow_cirq.core.rules.algebra import coordinates
from shadow_cirq.core.subsets import Box, Progression
from shadow_cirq.core.vectors import Amplitudes, Vector
from shadow_cirq.models.bosons.grid import Grid
from shadow_cirq.models.expressions import Affine, Expression, combined, patch_ket
from shadow_cirq.models.lattice_rules import weight_stencil
from shadow_cirq.models.sums.averaging import monomials_of, summed_over
from shadow_cirq.models.sums.cell_sum import CellSum, Group
from shadow_cirq.models.sums.cells import Cells
from shadow_cirq.models.sums.one_body import Entry, summed_entries


def is_uniform_ring(bosons: Any) -> bool:
    """Elsewhere an operator's rows on the register differ from cell to cell."""
    is_ring = isinstance(bosons, Grid) and all(bosons.periodic)
    return is_ring and all(quantity.is_uniform for quantity in (bosons.mass, *bosons.springs.values()))


def summed_group(cell_sum: CellSum, group: Group, expression: Expression, register: Layout) -> Affine:
    """Means of the state are spread over its whole shadow, so up to two of them are summed in one overlap."""
    drawn, terms = [], []
    forms: dict[tuple[Any, ...], list[Entry]] = defaultdict(list)
    for weight, parts in monomials_of(expression):
        are_means = [part.is_pinned for part in parts]
        if are_means == [True, True]:
            first, second = (part.overlap for part in parts)
            key = first.factors, first.right, second.factors, second.right, weight
            forms[key] += _outer(first.left, second.left, register, group)
        elif are_means == [True] and not isinstance(parts[0].overlap.right, Amplitudes):
            terms.append((weight, _against_all(parts[0], cell_sum.cells, register)))
        else:
            drawn.append((weight, parts))
    for (left_factors, left, right_factors, right, weight), entries in forms.items():
        # The shadow is real, so only the imaginary entries of the second Hermitian part reach the real sum.
        for unit, middle in summed_entries(entries, cell_sum.cells, register):
            turn = (Local(1j * np.eye(2)),) * (unit != 1)
            if unit == 1 or (left_factors, left) != (right_factors, right):
                terms.append(
                    (weight, {Overlap(left, (*adjoint(left_factors), *turn, *middle, *right_factors), right): 1})
                )
    return combined([*terms, (1, summed_over(group.box, group.weight.outputs[0], drawn))])


def _rows(vector: Vector, register: Layout) -> Iterator[tuple[int, float]]:
    indices, values = vector.entries()
    return zip(register.number(indices).tolist(), values.real.tolist())


def _outer(first: Vector, second: Vector, register: Layout, group: Group) -> list[Entry]:
    pairs = itertools.product(_rows(first, register), _rows(second, register))
    return [Entry(row, column, a * b, group.modes) for (row, a), (column, b) in pairs]


def _against_all(part: Moving, cells: Cells, register: Layout) -> Affine:
    """The sum of one mean over the cells, as overlaps with the even superposition of each of its rows."""
    layout, overlap, terms = cells.box.layout, part.overlap, []
    for row, value in _rows(overlap.left, register):
        *offset, kind = register.coordinates(row)
        bra = patch_ket([(Box(register, (*Box.whole(layout).axes, Progression(kind, 1))), 1)])
        node = cells.weight_anywhere((), cells.lattice.moved(coordinates(layout.shape), [-d for d in offset]))
        weights = () if node.is_constant else (Hermitian(weight_stencil(layout, node)),)
        size = value * bra.weight * (float(node.low) if node.is_constant else 1)
        terms.append((size, {Overlap(bra.vector, (*weights, *overlap.factors), overlap.right): 1}))
    return combined(terms)
