"""The overlaps of a plan, computed classically."""

from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from shadow_cirq.classical.apply import apply_all, grouped
from shadow_cirq.classical.evolutions import Column, Evolutions, origin_of
from shadow_cirq.classical.waves import wave_value
from shadow_cirq.core.factors import Signs, adjoint, signs_at
from shadow_cirq.core.layout import integers
from shadow_cirq.core.plan import Branch, Overlap, Plan
from shadow_cirq.core.vectors import Amplitudes, Entries, Patches, Separable, Vector
from shadow_cirq.support.caches import cached
from shadow_cirq.support.progress import progress_bar

_NO_TERMS: Entries = np.zeros(0, np.int64), np.zeros(0)
_SUMMED_AT_ONCE = 2**20


def overlap_values(plan: Plan) -> list[np.ndarray]:
    """For each time, the value of each variable."""
    values = dict.fromkeys((overlap for instant in plan for overlap in instant.overlaps), 0.0)
    sharing: dict[tuple[Branch, Branch, int], list[tuple[Overlap, tuple[Signs, ...]]]] = defaultdict(list)
    for overlap in values:
        if (found := wave_value(overlap)) is not None:
            values[overlap] = found
            continue
        if isinstance(overlap.right, Patches) and isinstance(overlap.left, Amplitudes):
            indices, moved = apply_all(adjoint(overlap.factors)[::-1], overlap.left.entries(), overlap.n_qubits)
            values[overlap] = np.vdot(moved, overlap.right.at(indices)).real
            continue
        left, signs, right = overlap.halves()
        sharing[left, right, _width(overlap)].append((overlap, signs))
    families: dict[Hashable, list[tuple[Branch, Branch, int]]] = defaultdict(list)
    for pair in sharing:
        families[_family(*pair)].append(pair)
    evolutions = Evolutions()
    with progress_bar(
        sum(len(_columns(right.vector, width)) for _, right, width in sharing), "reference", "vector"
    ) as bar:
        for family in families.values():
            for left, right, width in evolutions.in_order(family):
                bras, kets = _columns(left.vector, width), _columns(right.vector, width)
                terms, waiting = _NO_TERMS, []
                for label, column in kets.items():
                    if label in bras:
                        bra = evolutions.of(bras[label], left, width, len(kets))
                        waiting.append(_products(bra, evolutions.of(column, right, width, len(kets))))
                        if len(waiting[-1][0]) * len(waiting) > len(terms[0]) + _SUMMED_AT_ONCE:
                            terms, waiting = _summed([terms, *waiting]), []
                    bar.update()
                # The columns are added up first, so that the work is not their number times that of the overlaps.
                terms = _summed([terms, *waiting])
                total = terms[1].sum()
                for overlap, signs in sharing[left, right, width]:
                    values[overlap] = total - 2 * _negated(terms, signs, width)
    return [np.array([values[overlap] for overlap in instant.overlaps]) for instant in plan]


def shared_work(overlap: Overlap) -> Hashable:
    """Equal for overlaps that are computed together. How the others are grouped changes no digit."""
    left, _, right = overlap.halves()
    return _family(left, right, _width(overlap))


def _family(left: Branch, right: Branch, width: int) -> Hashable:
    origins = origin_of(left, width), origin_of(right, width)
    return (origins, width) if any(origins) else (left, right, width)


def evolutions_needed(plan: Plan) -> int:
    """About how many vectors `overlap_values` has to evolve."""
    branches: set[Branch] = {side for instant in plan for overlap in instant.overlaps for side in overlap.halves()[::2]}
    moving = (side.vector for side in branches if any(factor.evolution for factor in side.factors))
    return sum(1 if isinstance(vector, Separable) else vector.support for vector in moving)


def _width(overlap: Overlap) -> int:
    """The leading qubits that any factor touches. The rest only label the terms of a sum."""
    return max((factor.at + factor.n_qubits for factor in overlap.factors), default=overlap.n_qubits)


@cached
def _columns(vector: Vector, width: int) -> dict[int, Column]:
    (indices, values), label_bits = vector.entries(), vector.n_qubits - width
    return {
        label: (tuple((indices[chosen] >> label_bits).tolist()), tuple(values[chosen].tolist()))
        for label, chosen in grouped(indices & ((1 << label_bits) - 1))
    }


def _products(bra: Entries, ket: Entries) -> Entries:
    """The real terms of an inner product, by ascending index."""
    if np.array_equal(bra[0], ket[0]):
        in_bra = in_ket = np.argsort(ket[0], kind="stable")
    elif len(bra[0]) == 1:
        in_ket = np.flatnonzero(ket[0] == bra[0][0])
        in_bra = 0 * in_ket
    else:
        _, in_bra, in_ket = np.intersect1d(bra[0], ket[0], assume_unique=True, return_indices=True)
    return ket[0][in_ket], (bra[1][in_bra].conj() * ket[1][in_ket]).real


def _summed(parts: list[Entries]) -> Entries:
    parts = [part for part in parts if len(part[0])] or [_NO_TERMS]
    if all(np.array_equal(indices, parts[0][0]) for indices, _ in parts[1:]):
        return parts[0][0], np.sum([values for _, values in parts], axis=0)
    indices, which = np.unique(np.concatenate([indices for indices, _ in parts]), return_inverse=True)
    return indices, np.bincount(which, np.concatenate([values for _, values in parts]))


def _negated(terms: Entries, signs: tuple[Signs, ...], width: int) -> float:
    """The sum of the terms on which the signs multiply to -1."""
    indices, values = terms
    if not signs or not len(indices):
        return 0.0
    if len(signs) == 1 and signs[0].n_qubits == width and signs[0].subset.most < len(indices) // 16:
        wanted = signs[0].layout.index(integers(signs[0].subset.members(), width))
        places = np.searchsorted(indices, wanted).clip(max=len(indices) - 1)
        return float(values[places][indices[places] == wanted].sum())
    return float(values[signs_at(signs, indices, width) < 0].sum())
