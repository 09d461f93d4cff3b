"""From observables on qubits to a plan."""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from shadow_cirq.core.factors import adjoint
from shadow_cirq.core.plan import GivenShadow, Plan, Strategy
from shadow_cirq.models.expressions import (
    Affine,
    Expression,
    Ket,
    combined,
    complex_sum,
    given_ket,
    plan_of,
    real_overlap,
)
from shadow_cirq.models.observables import Correlator, Energy, StateOverlap, other_systems
from shadow_cirq.models.qubits.base import StringSystem, natural_set, operator_set
from shadow_cirq.models.qubits.complete import Complete
from shadow_cirq.models.qubits.correlators import Correlations, kets_of
from shadow_cirq.models.qubits.operator_sets import StringSet
from shadow_cirq.models.qubits.register import IDENTITY, PauliSum, is_hermitian
from shadow_cirq.models.states import unwound
from shadow_cirq.models.timeline import Timeline, members_of, refuse_sampling
from shadow_cirq.support.errors import InputError


def plans(
    system: Timeline, state: Any, observables: Mapping[str, Any], times: Sequence[float], route: Strategy
) -> Iterator[Plan]:
    refuse_sampling(route)
    other_systems(system, observables.values())
    planner = _Planner(system, state, {f"observable {name!r}": item for name, item in observables.items()}, times)
    yield plan_of(times, planner.expressions)


def shadow_kets(state: Any, lead: StringSystem, operators: StringSet) -> list[Ket]:
    if isinstance(state, GivenShadow):
        return [given_ket(state, operators.layout.n_qubits)]
    return kets_of(operators.from_strings(lead._state(state).expectations(operators.closure.strings)), [operators])


class _Planner:
    def __init__(self, system: Timeline, state: Any, observables: Mapping[str, Any], times: Sequence[float]) -> None:
        self._system, self._observables = system, observables
        self._origin, self._history = unwound(state, system)
        self._lead: StringSystem = system._members[0]._closed
        self._members = members_of([system], self._history)
        self._is_complete = self._lead._operators == "all" and not any(member._is_open for member in self._members)
        self._read = functools.cache(self._read_under)
        self._plain = {what: o for what, o in observables.items() if not isinstance(o, Correlator | StateOverlap)}
        self._operators = {(what, t): self._at(what, t) for what in self._plain for t in times}
        self._correlations = {
            what: Correlations(system, self._origin, self._history, item, what)
            for what, item in observables.items()
            if isinstance(item, Correlator)
        }

    def _at(self, what: str, time: float) -> tuple[PauliSum, float]:
        return self._read(what, self._system._in_force(time) if isinstance(self._observables[what], Energy) else None)

    def _read_under(self, what: str, member: StringSystem | None) -> tuple[PauliSum, float]:
        observable = self._observables[what]
        if member is None:
            return self._lead._read(observable, what)
        observable._require_plain()
        return member._energy(observable._modes, what)

    @functools.cached_property
    def _complete(self) -> Complete:
        if not hasattr(self._lead, "qubits"):
            raise InputError("A StateOverlap needs a QubitSystem.")
        return Complete(self._lead._register)

    @functools.cached_property
    def _pair(self) -> Ket:
        return self._complete.ket(self._origin)

    @functools.cached_property
    def _set(self) -> tuple[StringSet, list[Ket]]:
        if isinstance(self._origin, GivenShadow):
            operators = natural_set(self._members)
        else:
            distinct = {id(terms): terms for terms, _ in self._operators.values()}.values()
            operators = operator_set(self._members, (string for terms in distinct for string in terms))
        return operators, shadow_kets(self._origin, self._lead, operators)

    def expressions(self, time: float) -> Iterator[Expression]:
        segments = [*self._history, *self._system._segments(time)]
        evolution = functools.cache(lambda: (self._complete if self._is_complete else self._set[0]).evolution(segments))
        for what, observable in self._observables.items():
            if isinstance(observable, Correlator):
                yield self._correlations[what].expression(time)
            elif isinstance(observable, StateOverlap):
                yield Expression(self._overlap(observable, what, self._complete.evolution(segments)), 1.0, True)
            elif self._is_complete:
                (terms, scale), complete = self._operators[what, time], self._complete
                value = complex_sum(
                    complete.weights(terms), complete.layout, (complete.to_paulis, *evolution()), [self._pair], True
                )
                linear = combined([(math.sqrt(2**complete.n), value), (terms.get(IDENTITY, 0), {None: 1})])
                yield Expression(linear, scale, is_hermitian(terms))
            else:
                (terms, scale), (operators, kets) = self._operators[what, time], self._set
                weights, constant = operators.weights(terms, what)
                if None in weights:
                    raise InputError(
                        f"{what} is not among the operators of the OracleState, which are system.labels()."
                    )
                units = (1,) if is_hermitian(terms) else (1, 1j)
                value = complex_sum(weights, operators.layout, evolution(), kets, operators.is_real, units)
                linear = combined([(1, value), (constant, {None: 1})])
                yield Expression(linear, scale, is_hermitian(terms), leak=operators.leak(weights, segments))

    def _overlap(self, observable: StateOverlap, what: str, evolution: Any) -> Affine:
        if observable._other is None:
            return real_overlap([self._pair], (*adjoint(evolution), self._complete.swap(), *evolution), [self._pair])
        origin, history = unwound(observable._other, self._system)
        other = self._complete.ket(origin, f"The state of {what}")
        return real_overlap([other], (*adjoint(self._complete.evolution(history)), *evolution), [self._pair])
