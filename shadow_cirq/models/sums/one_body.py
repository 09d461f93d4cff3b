"""A quadratic form at the cell 0, summed over cells, as stencils."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from shadow_cirq.core.factors import Factor, Hermitian
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.rule_profiles import parts_of_value
from shadow_cirq.core.rules import algebra
from shadow_cirq.core.rules.values import Value
from shadow_cirq.core.stencil import Stencil, Term
from shadow_cirq.models.lattice_rules import may_be_centred
from shadow_cirq.models.sums.cells import Cells

Products = list[tuple[complex, tuple[Factor, ...]]]
"""An operator on a register, as a sum of products."""


class Entry(NamedTuple):
    """`value` |row><column|, of a term on `modes`."""

    row: int
    column: int
    value: complex
    modes: Sequence[int]


def summed_entries(entries: Iterable[Entry], cells: Cells, register: Layout) -> Products:
    """As its Hermitian part plus i times another."""
    lattice, block = cells.lattice, register.size // cells.lattice.cells.size
    tail, halves = algebra.coordinates(lattice.cells.shape), []
    for row, column, value, modes in entries:
        first, second = (lattice.cells.coordinates(number // block) for number in (row, column))
        weight = cells.weight_anywhere(modes, lattice.moved(tail, [-x for x in first]))
        matrix, offset = np.zeros((block, block), complex), tuple(b - a for a, b in zip(first, second))
        matrix[row % block, column % block] = value / 2
        parts = parts_of_value(Value(weight), lattice.cells, may_be_centred(weight))
        halves += [(offset, size * matrix, profile) for size, profile in parts]
    inner, products = register.shape[len(tail) :] or (1,), []
    for unit in (1, 1j):
        terms = [Term(offset, matrix / unit, profile) for offset, matrix, profile in halves]
        # On one cell a term and its adjoint overlap, and what they cancel needs no share of alpha.
        terms = [t if any(t.offset) else Term(t.offset, (t.matrix + t.matrix.conj().T) / 2, t.profile) for t in terms]
        stencil = Stencil.reduced(lattice.cells.shape, lattice.periodic, inner, np.zeros((block, block)), terms)
        products += [(unit, (Hermitian(stencil),))] if stencil.norm_bound else []
    return products  # type: ignore[return-value]
