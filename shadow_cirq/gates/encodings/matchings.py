"""A stencil as a sum of matchings: sets of bonds of which no two start, or end, on the same row."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from shadow_cirq.core.layout import Layout
from shadow_cirq.core.stencil import Stencil, Term
from shadow_cirq.support.caches import cached

# Two bonds between the same orbitals share a matching if it wastes no more than this share of their matchings' weight.
_WASTE = 0.02
_ROUNDING = 1e-15


class Bond(NamedTuple):
    """One entry of a term. If it `is_reversed`, it is listed under the orbital of its head."""

    term: int
    value: complex
    is_reversed: bool


class Matchings(NamedTuple):
    """Matching k joins each orbital a to a xor differences[k]. The last three hold each `Bond`, by k and a.

    A bond is its weight times the mean of a move and its inverse. Where there is none, the value is 0.
    """

    terms: tuple[Term, ...]
    differences: np.ndarray
    term: np.ndarray
    value: np.ndarray
    is_reversed: np.ndarray

    @property
    def weights(self) -> np.ndarray:
        return 2 * np.abs(self.value).max(axis=1)


@cached
def matchings_of(stencil: Stencil, centre: float) -> Matchings:
    """Of the stencil less `centre`. Bonds of like size go together, since a matching weighs as much as its largest."""
    inner = Layout(stencil.inner)
    rows = inner.indices().tolist()
    onsite = (stencil.onsite - centre * np.eye(len(rows))) / 2
    terms = (Term((0,) * len(stencil.cells), onsite), *stencil.terms)
    negligible = _ROUNDING * max(np.abs(term.matrix).max() for term in terms)
    pairs: dict[tuple[int, int], list[Bond]] = defaultdict(list)
    for k, term in enumerate(terms):
        for a, c in np.argwhere(np.abs(term.matrix) > negligible).tolist():
            tail, head = rows[a], rows[c]
            pairs[tail ^ head, min(tail, head)].append(Bond(k, complex(term.matrix[a, c]), tail > head))
    by_difference: dict[int, list[dict[int, Bond]]] = defaultdict(list)
    for (difference, orbital), bonds in sorted(pairs.items()):
        shared, bonds = by_difference[difference], sorted(bonds, key=lambda bond: -abs(bond.value))
        places = _dealt(bonds, orbital, orbital ^ difference) if difference else [{orbital: bond} for bond in bonds]
        shared += [{} for _ in range(len(places) - len(shared))]
        for matching, place in zip(shared, places):
            matching |= place
    listed = [(difference, matching) for difference, shared in by_difference.items() for matching in shared]
    term_of, value, is_reversed = (np.zeros((len(listed), 1 << inner.n_qubits), kind) for kind in (int, complex, bool))
    for k, (_, matching) in enumerate(listed):
        at = k, list(matching)
        term_of[at], value[at], is_reversed[at] = zip(*matching.values())
    return Matchings(terms, np.array([difference for difference, _ in listed], int), term_of, value, is_reversed)


def _dealt(bonds: list[Bond], lower: int, upper: int) -> list[dict[int, Bond]]:
    """A matching has room for a bond under each of two orbitals. One with no partner of its size takes both, halved."""
    places, waiting = [], bonds[::-1]
    allowed = _WASTE * sum(abs(bond.value) for bond in bonds)
    while waiting:
        first = waiting.pop()
        if waiting and abs(first.value) - abs(waiting[-1].value) <= allowed:
            second = waiting.pop()
        else:
            first = second = first._replace(value=first.value / 2)
        places.append({lower: first, upper: second._replace(is_reversed=not second.is_reversed)})
    return sorted(places, key=lambda place: -abs(place[lower].value))
