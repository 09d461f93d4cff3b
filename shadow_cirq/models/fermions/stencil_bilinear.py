"""A Hamiltonian that repeats from cell to cell."""

import dataclasses
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from shadow_cirq.core.layout import Layout
from shadow_cirq.core.regions import Where
from shadow_cirq.core.stencil import Stencil, Term
from shadow_cirq.core.subsets import Subset
from shadow_cirq.core.vacancies import WithVacancies
from shadow_cirq.models.fermions.bilinears import Bilinear

_PARTICLE, _HOLE, _CREATES = np.diag([1, 0]), np.diag([0, 1]), np.array([[0, 1], [0, 0]])


class StencilBilinear(Bilinear):
    """h is `hopping`. Each of `pairing` is the term sum_x a†_x matrix a†_(x + offset) + h.c.

    One recognised in a matrix takes its constants from that `original`. Only the modes in `sites` have terms.
    `bonds` are the terms of h as a user gave them, each with its own direction.
    """

    def __init__(
        self,
        hopping: Stencil,
        pairing: Sequence[Term] = (),
        original: Bilinear | None = None,
        sites: Where | None = None,
        bonds: Sequence[Term] | None = None,
    ) -> None:
        self.bonds = bonds
        self.sites = None if sites is None or sites.fills(hopping.layout) else sites
        self.hopping, self._pairing, self._original = hopping, pairing, original
        self.layout = hopping.layout
        self.conserves_number = not any(term.matrix.any() for term in pairing)
        self.has_mode_energies = any(hopping.onsite.diagonal()) or any(not any(t.offset) for t in hopping.terms)

    def generator(self, paired: bool) -> Stencil | WithVacancies:
        stencil = self._on_ladders if paired else self.hopping
        return stencil if self.sites is None else WithVacancies(stencil, self.sites)

    @cached_property
    def _on_ladders(self) -> Stencil:
        h = self.hopping
        terms = [piece for term in h.terms for piece in _with_holes(term)]
        for term in self._pairing:
            creates, destroys = np.kron(term.matrix, _CREATES), -np.kron(term.matrix.conj(), _CREATES.T)
            if term.profile is None:
                terms.append(Term(term.offset, creates + destroys))
            else:
                terms += [
                    Term(term.offset, creates, term.profile),
                    Term(term.offset, destroys, term.profile.conjugate()),
                ]
        onsite = np.kron(h.onsite, _PARTICLE) - np.kron(h.onsite.conj(), _HOLE)
        return Stencil.reduced(h.cells, h.periodic, (*h.inner, 2), onsite, terms)

    def constant_within(self, modes: Subset) -> float:
        return self._original.constant_within(modes) if self._original else 0.0

    def hopping_trace(self) -> float:
        h = self.hopping
        if self.sites is None and all(any(term.offset) for term in h.terms):
            return Layout(h.cells).size * float(h.onsite.trace().real)
        return super().hopping_trace()


def _with_holes(term: Term) -> Iterator[Term]:
    """A hole sees minus the conjugate of what a particle sees."""
    yield dataclasses.replace(term, matrix=np.kron(term.matrix, _PARTICLE))
    twist = tuple(-value for value in term.twist)
    yield Term(term.offset, -np.kron(term.matrix.conj(), _HOLE), term.profile and term.profile.conjugate(), twist)
