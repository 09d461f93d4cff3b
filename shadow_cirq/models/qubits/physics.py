"""Qubits, on the Pauli strings that the observables reach or on all of them."""

import functools
import math
from collections.abc import Sequence
from typing import Any

from shadow_cirq.core.factors import adjoint
from shadow_cirq.core.plan import GivenShadow
from shadow_cirq.models.expressions import Expression, Ket, combined, complex_sum, given_ket, real_overlap
from shadow_cirq.models.physics import Physics
from shadow_cirq.models.qubits.base import StringAlgebra, natural_set, operator_set
from shadow_cirq.models.qubits.complete import Complete
from shadow_cirq.models.qubits.correlators import StringCorrelations, kets_of
from shadow_cirq.models.qubits.operator_sets import StringSet
from shadow_cirq.models.qubits.register import IDENTITY, PauliSum, is_hermitian
from shadow_cirq.models.question import Products, Question
from shadow_cirq.models.states import unwound
from shadow_cirq.models.timeline import Segment, any_open, members_of
from shadow_cirq.support import InputError


def shadow_kets(state: Any, lead: StringAlgebra, operators: StringSet) -> list[Ket]:
    if isinstance(state, GivenShadow):
        return [given_ket(state, operators.layout.n_qubits)]
    return kets_of(operators.from_strings(lead.read_state(state).expectations(operators.closure.strings)), [operators])


class StringPhysics(Physics[tuple[PauliSum, float]]):
    def __init__(self, question: Question, initial: Any, history: Sequence[Segment]) -> None:
        super().__init__(question, history)
        self._initial, self._members = initial, members_of([self.timeline], history)
        self._is_complete = self.lead.operators == "all" and not any_open(self._members)
        read = (self.read(need, what, time)[0] for what, need in question.operators for time in question.times)
        self._operators = {id(terms): terms for terms in read}.values()
        self._correlations = {
            need: StringCorrelations(question, initial, self.history, need, what) for what, need in question.products
        }
        self._evolution = functools.lru_cache(maxsize=1)(
            lambda time: (self._complete if self._is_complete else self._set[0]).evolution(self.segments(time))
        )

    @functools.cached_property
    def _complete(self) -> Complete:
        return Complete(self.lead.register)

    @functools.cached_property
    def _pair(self) -> Ket:
        return self._complete.ket(self._initial)

    @functools.cached_property
    def _set(self) -> tuple[StringSet, list[Ket]]:
        if isinstance(self._initial, GivenShadow):
            operators = natural_set(self._members)
        else:
            operators = operator_set(self._members, (string for terms in self._operators for string in terms))
        return operators, shadow_kets(self._initial, self.lead, operators)

    def expectation(self, operator: Any, what: str, time: float) -> Expression:
        terms, scale = self.read(operator, what, time)
        if self._is_complete:
            complete = self._complete
            factors = complete.to_paulis, *self._evolution(time)
            value = complex_sum(complete.weights(terms), complete.layout, factors, [self._pair], True)
            linear = combined([(math.sqrt(2**complete.n), value), (terms.get(IDENTITY, 0), {None: 1})])
            return Expression(linear, scale, is_hermitian(terms))
        operators, kets = self._set
        weights, constant = operators.weights(terms, what)
        if None in weights:
            raise InputError(f"{what} is not among the operators of the OracleState, which are system.labels().")
        units = (1,) if is_hermitian(terms) else (1, 1j)
        value = complex_sum(weights, operators.layout, self._evolution(time), kets, operators.is_real, units)
        linear = combined([(1, value), (constant, {None: 1})])
        return Expression(linear, scale, is_hermitian(terms), leak=operators.leak(weights, self.segments(time)))

    def correlator(self, products: Products, what: str, time: float) -> Expression:
        return self._correlations[products].expression(time)

    def overlap(self, other: Any, what: str, time: float) -> Expression:
        if not self.lead.has_overlaps:
            return super().overlap(other, what, time)
        complete, evolution = self._complete, self._complete.evolution(self.segments(time))
        if other is None:
            bra, back = self._pair, (*adjoint(evolution), complete.swap())
        else:
            initial, history = unwound(other, self.timeline)
            bra, back = complete.ket(initial, f"The state of {what}"), adjoint(complete.evolution(history))
        return Expression(real_overlap([bra], (*back, *evolution), [self._pair]), 1.0, True)
