"""The shadows of states of qubits, and sums of Pauli strings as states."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from shadow_cirq.core.factors import Factor, Projector, Weyl, adjoint, on_registers
from shadow_cirq.core.formulas import Leak
from shadow_cirq.core.paulis import String
from shadow_cirq.core.plan import ShadowRequest, ShadowState
from shadow_cirq.core.subsets import Points
from shadow_cirq.models.heisenberg import OperatorOnRegister
from shadow_cirq.models.qubits.base import StringAlgebra, natural_set
from shadow_cirq.models.qubits.complete import Complete
from shadow_cirq.models.qubits.correlators import kets_of, moments
from shadow_cirq.models.qubits.operator_sets import StringSet
from shadow_cirq.models.qubits.physics import shadow_kets
from shadow_cirq.models.qubits.register import IDENTITY
from shadow_cirq.models.states import unwound
from shadow_cirq.models.system import register_timelines
from shadow_cirq.models.timeline import Segments, Timeline, any_open, members_of
from shadow_cirq.support import InputError, checks


def string_shadow(system: Timeline, request: ShadowRequest) -> ShadowState:
    initial, history = unwound(request.state, system)
    lead: StringAlgebra = system.lead
    systems = register_timelines(system, request)
    members = {each: members_of([each], history) for each in systems}
    is_open = any(member.is_open for group in members.values() for member in group)
    if lead.operators == "all" and len(systems) == 1 and not is_open:
        return _complete_shadow(system, lead, initial, history, request)
    if request.basis not in (None, "pauli") or request.keep is not None:
        raise InputError("basis and keep need a closed system with operators='all', and a degree of 1.")
    if is_open and len(systems) > 1:
        raise InputError("Under a bath, products of operators do not evolve factor by factor. Use a degree of 1.")
    by_system = {each: natural_set(group) for each, group in members.items()}
    sets = [by_system[each] for each in systems]
    if len(sets) == 1:
        kets = shadow_kets(initial, lead, sets[0])
    else:
        kets = kets_of(moments(lead.read_state(initial), [each.operators() for each in sets]), sets)
    if not kets:
        raise InputError("Every expectation in this shadow is zero, so it is not a state. Take other operators.")

    def factors(times: Sequence[float]) -> tuple[Factor, ...]:
        products = [each.evolution([*history, *s.segments(t)]) for each, s, t in zip(sets, systems, times)]
        return on_registers(products, [each.layout.n_qubits for each in sets])

    def name(rows: tuple[int, ...]) -> Any:
        names = tuple(each.name(row) for each, row in zip(sets, rows))
        return None if any(item is None for item in names) else names if len(names) > 1 else names[0]

    return ShadowState(tuple(each.layout for each in sets), kets[0].weight, kets[0].vector, factors, name=name)


def _complete_shadow(
    system: Timeline, lead: StringAlgebra, initial: Any, history: Segments, request: ShadowRequest
) -> ShadowState:
    complete = Complete(lead.register)
    basis, ket = checks.one_of(request.basis or "pauli", ("pauli", "standard", "weyl"), "basis"), complete.ket(initial)
    last: tuple[Factor, ...] = {"pauli": (complete.to_paulis,), "standard": (), "weyl": (Weyl(complete.n),)}[basis]
    if request.keep is not None:
        if basis != "pauli" or not isinstance(request.keep, list | tuple):
            raise InputError("keep must be a list of Pauli strings, and needs basis='pauli'.")
        strings = {
            string for k, item in enumerate(request.keep) for string in lead.read_operator(item, f"keep[{k}]")[0]
        }
        last = (Projector(complete.layout, Points(tuple(sorted(map(complete.label, strings))))), *last)

    def factors(times: Sequence[float]) -> tuple[Factor, ...]:
        return (*last, *complete.evolution([*history, *system.segments(times[0])]), *ket.factors)

    def name(rows: tuple[int, ...]) -> Any:
        return lead.register.name(complete.string(rows[0])) if basis == "pauli" else complete.string(rows[0])

    scale = ket.weight * (1 if basis == "standard" else math.sqrt(2**complete.n))
    return ShadowState((complete.layout,), scale, ket.vector, factors, name=name)


class StringOperatorInTime(OperatorOnRegister):
    """On Pauli strings R is real, so the coefficients evolve by its adjoint, which takes the last step first."""

    def __init__(self, system: Timeline, operator: Any) -> None:
        self._system, self._given, members = system, operator, system.members
        self._lead: StringAlgebra = members[0].model
        terms, register = self._lead.read_operator(operator, "the operator")[0], self._lead.register
        self._constant = terms.pop(IDENTITY, 0j)
        if not terms:
            raise InputError("The operator is a multiple of the identity, which does not evolve.")
        self._set: StringSet | None = None
        self._string: Callable[[int], String]
        if self._lead.operators == "all" and not any_open(members):
            complete = Complete(register)
            layout, self._weights, evolution = complete.layout, complete.weights(terms), complete.on_labels
            self._string = complete.string
        else:
            self._set = operators = StringSet(terms, members, register, self._lead.admits)
            layout, self._weights, evolution = operators.layout, operators.weights(terms, "")[0], operators.evolution
            self._string = operators.closure.strings.__getitem__
        super().__init__(system, self._weights, layout, lambda segments: adjoint(evolution(segments)))

    def _string_at(self, row: int) -> String | None:
        return None if self._set is not None and row >= self._set.size else self._string(row)

    def name(self, rows: tuple[int, ...]) -> Any:
        string = self._string_at(rows[0])
        return None if string is None else self._lead.register.name(string)

    def sites(self, rows: tuple[int, ...]) -> list[Any]:
        return self._lead.sites(self._string_at(rows[0]) or IDENTITY)

    def written(self, weights: dict[int, complex]) -> Any:
        terms = {self._string(row): value for row, value in weights.items()}
        if constant := terms.pop(IDENTITY, 0) + self._constant:
            terms[IDENTITY] = constant
        return self._lead.write_operator(terms, self._given)

    def leak(self, time: float) -> Leak | None:
        return None if self._set is None else self._set.leak(self._weights, self._system.segments(time))
