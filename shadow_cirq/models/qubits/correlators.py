"""Products of Pauli strings at different times, with a register for each factor that evolves."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from shadow_cirq.core.factors import on_registers
from shadow_cirq.core.formulas import Leak
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.paulis import String, multiply
from shadow_cirq.core.plan import GivenShadow
from shadow_cirq.models.expressions import Affine, Expression, Ket, combined, complex_sum, listed_kets
from shadow_cirq.models.qubits.operator_sets import StringSet
from shadow_cirq.models.qubits.register import IDENTITY, PauliSum
from shadow_cirq.models.qubits.regression import Regression
from shadow_cirq.models.qubits.states import QubitState
from shadow_cirq.models.question import Insertion, Products, Question
from shadow_cirq.models.timeline import Segments, any_open, members_of
from shadow_cirq.support import InputError, limits


def moments(state: QubitState, factors: Sequence[Sequence[PauliSum]]) -> np.ndarray:
    """The expectation of every product of one operator from each list."""
    limits.require_within(
        math.prod(sum(map(len, operators)) for operators in factors),
        limits.LOADED_AMPLITUDES,
        "correlations to list",
        "Put one operator at time 0, or use fewer qubits.",
    )
    products: list[tuple[int, String, complex]] = [(0, IDENTITY, 1)]
    for operators in factors:
        own = [(k, string, c) for k, operator in enumerate(operators) for string, c in operator.items()]
        steps = ((j * len(operators) + k, *multiply(a, b), x * y) for j, a, x in products for k, b, y in own)
        products = [(place, string, phase * weight) for place, string, phase, weight in steps]
    distinct = list(dict.fromkeys(string for _, string, _ in products))
    values, result = dict(zip(distinct, state.expectations(distinct))), np.zeros(math.prod(map(len, factors)), complex)
    np.add.at(result, [place for place, _, _ in products], [weight * values[string] for _, string, weight in products])
    return result.reshape([len(operators) for operators in factors])


def kets_of(values: np.ndarray, sets: Sequence[StringSet]) -> list[Ket]:
    """A tensor with an axis for each set, on their registers."""
    registers = Layout(tuple(1 << each.layout.n_qubits for each in sets))
    rows = np.nonzero(np.abs(values) > 1e-15 * np.abs(values).max(initial=0))
    return listed_kets(dict(zip(registers.index_at(rows).tolist(), values[rows].tolist())), Layout((registers.size,)))


class StringCorrelations:
    """Each factor evolves in its own closure. One that stays at time 0 is folded into the state, and needs none."""

    def __init__(self, question: Question, initial: Any, history: Segments, products: Products, what: str) -> None:
        if isinstance(initial, GivenShadow):
            raise InputError("An OracleState holds no products of operators, so it gives no Correlator.")
        self._question, self._history, self._products = question, history, products
        lead, items = question.timeline.lead, products.insertions
        read = [lead.read_operator(item.operator, what) for item in items]
        self._state, self._scale = lead.read_state(initial), math.prod(scale for _, scale in read)
        self._terms = {id(item): terms for item, (terms, _) in zip(items, read)}
        evolving = [item for item in items if item.time != 0 or history]
        moving = {id(item): members_of([question.timeline_of(item)], history) for item in evolving}
        members = [member for group in moving.values() for member in group]
        is_open = any_open(members)
        if len(moving) > 1 and any(member.model.admits for member in members):
            raise InputError(
                "The error of a cut set is bounded only if one factor of a Correlator evolves. Put the others at time "
                "0, from a state that is not an EvolvedState, or leave out max_weight and max_degree."
            )
        if is_open and not all(lead.is_even(self._terms[key]) for key in moving):
            raise InputError("Under a bath, interacting fermions evolve only operators of even degree.")
        self._regression = None
        if is_open and len(moving) > 1:
            self._regression, moving = Regression(question, history, self._state, items, self._terms), {}
        self._sets = {
            key: StringSet(self._terms[key], group, lead.register, group[0].model.admits)
            for key, group in moving.items()
        }
        self._tensor = functools.cache(self._find_tensor)

    def _find_tensor(self, order: tuple[int, ...]) -> tuple[np.ndarray, list[Ket]]:
        factors = [self._sets[key].operators() if key in self._sets else [self._terms[key]] for key in order]
        sets = [self._sets[key] for key in order if key in self._sets]
        values = moments(self._state, factors).reshape([each.size for each in sets])
        return values, kets_of(values, sets) if sets else []

    def _product(self, items: Sequence[Insertion], time: float) -> Affine:
        if self._regression:
            return self._regression.product(items, time)
        values, kets = self._tensor(tuple(map(id, items)))
        moving = [(item, self._sets[id(item)]) for item in items if id(item) in self._sets]
        if not moving:
            return {None: values.item()}
        widths = [each.layout.n_qubits for _, each in moving]
        registers = Layout(tuple(1 << width for width in widths))
        # The seeds of a closure are its first rows.
        picks = itertools.product(*(enumerate(self._terms[id(item)].values()) for item, _ in moving))
        weights = {registers.index_at([row for row, _ in pick]): math.prod(c for _, c in pick) for pick in picks}
        products = [each.evolution([*self._history, *self._question.segments(item, time)]) for item, each in moving]
        return complex_sum(weights, Layout((registers.size,)), on_registers(products, widths), kets, real=False)

    def expression(self, time: float) -> Expression:
        terms = [(c, self._product(items, time)) for c, items in self._products.at(time) if self._scale]
        return Expression(combined(terms), self._scale, False, leak=self._leak(time))

    def _leak(self, time: float) -> Leak | None:
        """That of the one factor that evolves, times the norms of the others."""
        for item in (item for item in self._products.insertions if id(item) in self._sets):
            size = sum(abs(c) for c, _ in self._products.at(time))
            size *= math.prod(sum(map(abs, terms.values())) for key, terms in self._terms.items() if key != id(item))
            weights = {row: size * c for row, c in enumerate(self._terms[id(item)].values())}
            return self._sets[id(item)].leak(weights, [*self._history, *self._question.segments(item, time)])
        return None
