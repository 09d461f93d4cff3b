"""The overlaps of a plan, computed classically."""

import functools

import numpy as np

from shadow_cirq.classical.apply import apply_all, grouped
from shadow_cirq.core.factors import Evolution, Factor
from shadow_cirq.core.layout import integers
from shadow_cirq.core.plan import Branch, Overlap, Plan
from shadow_cirq.core.progress import progress_bar
from shadow_cirq.core.vectors import Entries, Vector

Column = tuple[tuple[int, ...], tuple[complex, ...]]


def overlap_values(plan: Plan) -> np.ndarray:
    """One row for each time and one column for each variable."""
    # Neighbouring overlaps often evolve the same vector, but a light cone is too large to keep many.
    evolved = functools.lru_cache(maxsize=16)(_evolved)
    distinct = dict.fromkeys(overlap for row in plan.overlaps for overlap in row)
    values = {}
    with progress_bar(sum(len(_columns(o.right, _width(o))) for o in distinct), "reference", "vector") as bar:
        for overlap in distinct:
            left, signs, right = overlap.halves()
            width, total = _width(overlap), 0.0
            bras = _columns(left.vector, width)
            for label, column in _columns(right.vector, width).items():
                if label in bras:
                    ket = apply_all(signs, evolved(column, right.factors, width), width)
                    total += _inner(evolved(bras[label], left.factors, width), ket).real
                bar.update()
            values[overlap] = total
    return np.array([[values[overlap] for overlap in row] for row in plan.overlaps]).reshape(len(plan.overlaps), -1)


def evolutions_needed(plan: Plan) -> int:
    """About how many vectors `overlap_values` has to evolve."""
    branches: set[Branch] = {side for row in plan.overlaps for overlap in row for side in overlap.halves()[::2]}
    return sum(side.vector.support for side in branches if any(isinstance(f, Evolution) for f in side.factors))


def _width(overlap: Overlap) -> int:
    """The leading qubits that any factor touches. The rest only label the terms of a sum."""
    return max((factor.at + factor.n_qubits for factor in overlap.factors), default=overlap.n_qubits)


@functools.lru_cache(maxsize=4)
def _columns(vector: Vector, width: int) -> dict[int, Column]:
    (indices, values), label_bits = vector.entries(), vector.n_qubits - width
    return {
        label: (tuple((indices[chosen] >> label_bits).tolist()), tuple(values[chosen].tolist()))
        for label, chosen in grouped(indices & ((1 << label_bits) - 1))
    }


def _evolved(column: Column, factors: tuple[Factor, ...], width: int) -> Entries:
    return apply_all(factors, (integers(column[0], width), np.array(column[1], complex)), width)


def _inner(bra: Entries, ket: Entries) -> complex:
    if np.array_equal(bra[0], ket[0]):
        return complex(np.vdot(bra[1], ket[1]))
    _, in_bra, in_ket = np.intersect1d(bra[0], ket[0], assume_unique=True, return_indices=True)
    return complex(np.vdot(bra[1][in_bra], ket[1][in_ket]))
