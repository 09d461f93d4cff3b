"""Plans and shadows for a Lie algebra. Operators and states are vectors with an entry for each basis operator."""

import numbers
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from shadow_cirq.core.drift import Drift
from shadow_cirq.core.factors import Factor, propagation
from shadow_cirq.core.plan import (
    Evolver,
    GivenShadow,
    HeisenbergOperator,
    OperatorState,
    Plan,
    ShadowRequest,
    ShadowState,
    Strategy,
)
from shadow_cirq.models.expressions import Expression, Ket, Sparse, complex_sum, given_ket, listed_kets, plan_of
from shadow_cirq.models.observables import Correlator, Energy
from shadow_cirq.models.states import unwound
from shadow_cirq.models.timeline import Segment, Timeline, members_of, refuse_sampling
from shadow_cirq.support import checks
from shadow_cirq.support.errors import InputError


def vector_of(value: Any, size: int, what: str) -> dict[int, complex]:
    """From a list with an entry for each operator, or from {operator's number: entry}."""
    if not isinstance(value, Mapping):
        is_array = isinstance(value, list | tuple | np.ndarray)
        if not is_array or checks.finite_array(value, what).shape != (size,):
            raise InputError(
                f"{what} must be a list with a number for each of the {size} operators, or {{operator: number}}, "
                f"not {checks.brief(value)}."
            )
        value = dict(enumerate(value))
    entries = {
        checks.whole_number(k, f"Each operator in {what}"): checks.finite_number(x, f"{what}[{k}]")
        for k, x in value.items()
    }
    if max(entries, default=0) >= size:
        raise InputError(f"{what} names operator {max(entries)}, but there are only operators 0 to {size - 1}.")
    return {k: x for k, x in entries.items() if x}


def _operator_of(value: Any, size: int, what: str) -> dict[int, complex]:
    return vector_of({value: 1} if isinstance(value, numbers.Integral) else value, size, what)


def _times(matrix: np.ndarray | None, vector: Sparse) -> Sparse:
    if matrix is None:
        return vector
    result = matrix[:, list(vector)] @ np.array(list(vector.values()), complex)
    return {k: result[k] for k in np.flatnonzero(np.abs(result) > 1e-15 * np.abs(result).max()).tolist()}


class _Basis:
    """The user's operators, or with `orthonormal` their combinations T O, if that makes every H_S Hermitian."""

    def __init__(self, members: Sequence[Any], orthonormal: bool) -> None:
        self._drifts = {member: member._drift for member in members}
        self.forwards: np.ndarray | None = None
        self.back: np.ndarray | None = None
        is_skew = not all(drift.is_hermitian for drift in self._drifts.values())
        if orthonormal and is_skew and all(member._hermitised is not None for member in members):
            self._drifts = {member: member._hermitised for member in members}
            self.forwards, self.back = members[0]._algebra.hermitising
        self.layout = members[0]._drift.hermitian.layout

    def evolution(self, segments: Sequence[Segment]) -> tuple[Factor, ...]:
        return propagation(self._drifts[member].stretch(duration) for member, duration in segments)

    def kets(self, state: Any, size: int) -> list[Ket]:
        if isinstance(state, GivenShadow):
            return [given_ket(state, self.layout.n_qubits)]
        return listed_kets(
            _times(self.forwards, vector_of(state, size, "The state, which lists expectations,")), self.layout
        )


def _members(system: Timeline, history: Sequence[Segment]) -> list[Any]:
    members = members_of([system], history)
    algebras = [member._algebra for member in members if member._algebra is not None]
    if not all(algebra.same_as(algebras[0]) for algebra in algebras):
        raise InputError(
            "These LieSystems have different structure constants. Make one from another by with_coefficients."
        )
    return members


def plans(
    system: Timeline, state: Any, observables: Mapping[str, Any], times: Sequence[float], route: Strategy
) -> Iterator[Plan]:
    refuse_sampling(route)
    origin, history = unwound(state, system)
    members = _members(system, history)
    lead, basis = members[0], _Basis(members, orthonormal=not isinstance(origin, GivenShadow))
    kets = basis.kets(origin, lead.n_operators)
    start = None if isinstance(origin, GivenShadow) else vector_of(origin, lead.n_operators, "The state")
    is_real = all(member._is_real for member in members) and not any(x.imag for x in (start or {}).values())
    is_real &= start is not None or origin._is_real

    def expressions_at(time: float) -> Iterator[Expression]:
        factors = basis.evolution([*history, *system._segments(time)])
        for name, observable in observables.items():
            if isinstance(observable, Energy):
                weights = system._in_force(time)._energy(observable)
            elif isinstance(observable, Correlator):
                raise InputError(
                    "The state of a LieSystem holds no products of operators, so it gives no Correlator. Write the "
                    "system in qubits or fermions."
                )
            else:
                weights = _operator_of(observable, lead.n_operators, f"observable {name!r}")
            is_hermitian = lead._is_hermitian(weights) and (is_real or not lead._is_real)
            moved = _times(None if basis.back is None else basis.back.T, weights)
            value = complex_sum(moved, basis.layout, factors, kets, is_real, (1,) if is_hermitian else (1, 1j))
            yield Expression(value, sum(map(abs, weights.values())), is_hermitian)

    yield plan_of(times, expressions_at)


def shadow(system: Timeline, request: ShadowRequest) -> ShadowState:
    if (request.degree or 1) > 1 or request.keep is not None:
        raise InputError("The state of a LieSystem holds single expectations, so its shadow has degree 1 and no keep.")
    origin, history = unwound(request.state, system)
    members = _members(system, history)
    basis = _Basis(members, is_orthonormal(request.basis))
    kets = basis.kets(origin, members[0].n_operators)
    if not kets:
        raise InputError("Every expectation in this shadow is zero, so it is not a state.")

    def factors(times: Sequence[float]) -> tuple[Factor, ...]:
        return basis.evolution([*history, *system._segments(times[0])])

    return ShadowState((basis.layout,), kets[0].weight, kets[0].vector, factors)


def is_orthonormal(basis: str | None) -> bool:
    return basis is not None and bool(checks.one_of(basis, ("orthonormal",), "basis"))


class LieOperatorInTime(HeisenbergOperator):
    """The coefficients evolve by H_S^T, through the steps in reverse order."""

    def __init__(self, system: Timeline, operator: Any) -> None:
        members = _members(system, [])
        self._size, self._given = members[0].n_operators, operator
        drifts = {m: Drift.of(scipy.sparse.csr_array(m._drift.matrix().T)) for m in members}
        layout = members[0]._drift.hermitian.layout
        kets = listed_kets(_operator_of(operator, self._size, "the operator"), layout)
        if not kets:
            raise InputError("The operator is zero.")

        def factors(times: Sequence[float]) -> tuple[Factor, ...]:
            return propagation(
                drifts[member].stretch(duration) for member, duration in system._segments(times[0])[::-1]
            )

        self._shadow = ShadowState((layout,), kets[0].weight, kets[0].vector, factors)

    def state(self) -> OperatorState:
        return OperatorState(self._shadow, list)

    def at(self, time: float, evolve: Evolver) -> Any:
        rows, values = evolve(self._shadow, time)
        if isinstance(self._given, Mapping):
            return dict(zip(rows.tolist(), values.tolist()))
        result = np.zeros(self._size, complex)
        result[rows] = values
        return result
