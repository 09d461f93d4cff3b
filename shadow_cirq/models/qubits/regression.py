"""Products of Pauli strings at different times under a bath, by the quantum regression theorem.

The latest operator evolves back to the time of the next, is multiplied by it, and so on. All of that is one register.
"""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse

from shadow_cirq.core.factors import Factor, Hermitian
from shadow_cirq.core.hamiltonians import BalancedHamiltonian
from shadow_cirq.core.paulis import String, multiply
from shadow_cirq.models.expressions import Affine, Ket, combined, complex_sum, listed_kets
from shadow_cirq.models.qubits.operator_sets import StringSet
from shadow_cirq.models.qubits.register import PauliSum
from shadow_cirq.models.qubits.states import QubitState
from shadow_cirq.models.question import Insertion, Question
from shadow_cirq.models.timeline import Segments, between, members_of
from shadow_cirq.support import InputError, limits


class _Chain(NamedTuple):
    """For each further factor, the product with it as Hermitian parts and their units."""

    strings: StringSet
    products: list[list[tuple[complex, Factor]]]
    kets: list[Ket]


class Regression:
    """`terms` holds the operator of each insertion, by its id."""

    def __init__(
        self,
        question: Question,
        history: Segments,
        state: QubitState,
        items: Sequence[Insertion],
        terms: Mapping[int, PauliSum],
    ) -> None:
        system = question.timeline
        if any(question.timeline_of(item) is not system for item in items):
            raise InputError(
                "An open system cannot be run backwards, so all of a correlator must evolve under it alone."
            )
        limits.require_within(
            len(items), limits.BATH_CORRELATOR_FACTORS, "factors of a Correlator under a bath", "Use fewer."
        )
        self._system, self._history, self._state, self._terms = system, history, state, terms
        self._members = members_of([system], history)
        self._chain = functools.cache(self._find_chain)

    def product(self, items: Sequence[Insertion], time: float) -> Affine:
        order = _outwards([item.when(time) for item in items])
        strings, products, kets = self._chain(tuple((id(items[k]), k < order[0]) for k in order))
        paths = [[*self._history, *self._system.segments(items[k].when(time))] for k in order]
        first, *later = (strings.evolution(between(earlier, path)) for path, earlier in zip(paths, [*paths[1:], []]))
        weights = {strings.closure.row_of(string) or 0: c for string, c in self._terms[id(items[order[0]])].items()}
        terms = []
        for picks in itertools.product(*products):
            factors = (*first, *(f for (_, part), back in zip(picks, later) for f in (part, *back)))
            terms.append(
                (math.prod(unit for unit, _ in picks), complex_sum(weights, strings.layout, factors, kets, False))
            )
        return combined(terms)

    def _find_chain(self, links: tuple[tuple[int, bool], ...]) -> _Chain:
        """Each link is an insertion, and whether it stands to the left of the latest."""

        def closed(seeds: Sequence[String]) -> StringSet:
            return StringSet(seeds, self._members, self._members[0].model.register, None)

        strings, tables = closed(list(self._terms[links[0][0]])), []
        for key, is_left in links[1:]:
            own, terms = strings.closure.strings, self._terms[key]
            limits.require_within(
                len(own) * len(terms), limits.LOADED_AMPLITUDES, "products to list", "Use fewer terms."
            )
            pairs = itertools.product(enumerate(own), terms.items())
            tables.append([(row, *(multiply(b, a) if is_left else multiply(a, b)), c) for (row, a), (b, c) in pairs])
            strings = closed([*own, *(string for _, string, _, _ in tables[-1])])
        products = []
        for table in tables:
            places = [row for row, *_ in table], [strings.closure.row_of(string) for _, string, _, _ in table]
            matrix = scipy.sparse.csr_array(([phase * c for *_, phase, c in table], places), (strings.layout.size,) * 2)
            parts = ((unit, (matrix / unit + (matrix / unit).T.conj()) / 2) for unit in (1, 1j))
            products.append([(unit, _generator(part)) for unit, part in parts if part.count_nonzero()])
        values = self._state.expectations(strings.closure.strings)
        return _Chain(strings, products, listed_kets(dict(enumerate(values.tolist())), strings.layout))


def _generator(matrix: scipy.sparse.sparray) -> Factor:
    tidy = scipy.sparse.csr_array(matrix)
    tidy.eliminate_zeros()
    return Hermitian(BalancedHamiltonian(tidy))


def _outwards(times: Sequence[float]) -> list[int]:
    """The factors from the latest to the earliest, each a neighbour of those before it."""
    order = [int(np.argmax(times))]
    while len(order) < len(times):
        order.append(max((k for k in (min(order) - 1, max(order) + 1) if 0 <= k < len(times)), key=times.__getitem__))
        if times[order[-1]] > times[order[-2]]:
            raise InputError(
                "Under a bath the times of a Correlator must rise and then fall from left to right. Any other order "
                "would run the bath backwards."
            )
    return order
