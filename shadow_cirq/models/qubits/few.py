"""Free qubits with a bath, a correlator or a circuit for their state.

No field joins two qubits, so those that the question names evolve by themselves, as a listed system.
"""

import copy
import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import cirq
import numpy as np

from shadow_cirq.core.layout import integers
from shadow_cirq.core.plan import Plan, Strategy
from shadow_cirq.core.subsets import Progression, fitted
from shadow_cirq.models.observables import Correlator, Energy, insertions_of, other_systems
from shadow_cirq.models.open_system import OpenSystem
from shadow_cirq.models.qubits.register import MOST_QUBITS
from shadow_cirq.models.states import EvolvedState, FockState, unwound
from shadow_cirq.models.timeline import Mapped, Timeline, members_of
from shadow_cirq.support import checks, limits
from shadow_cirq.support.errors import InputError


def needs_listing(system: Timeline, state: Any, observables: Mapping[str, Any]) -> bool:
    origin, history = unwound(state, system)
    is_open = any(member._is_open for member in members_of([system], history))
    return is_open or isinstance(origin, cirq.AbstractCircuit) or any(insertions_of(observables.values()))


def plans_on_named_qubits(
    system: Timeline, state: Any, observables: Mapping[str, Any], times: Sequence[float], route: Strategy
) -> Iterator[Plan]:
    import openfermion as of

    sites = _named_sites(system, state, observables)
    lead, place = system._members[0]._closed, {site: k for k, site in enumerate(sites)}

    @functools.cache
    def listed(member: Any) -> Any:
        if member._is_open:
            return OpenSystem(listed(member._closed), member._jumps, loss=member._loss, gain=member._gain)._members[0]
        fields = of.QubitOperator()
        fields.terms = {((row // 3, "XYZ"[row % 3]),): c for (row,), c in member._energy(Energy(sites), "H").items()}
        return member._listed(fields, qubits=[cirq.LineQubit(site) for site in sites])

    mapped = functools.cache(lambda timeline: Mapped(timeline, listed))

    def own_state(given: Any) -> Any:
        if isinstance(given, EvolvedState):
            return EvolvedState(own_state(given._state), mapped(given._system), given._time)
        if isinstance(given, FockState):
            ones = fitted(given._occupied, lead._sites, "FockState").contains(integers(sites, lead._sites.n_qubits))
            return FockState(np.flatnonzero(ones))
        return given

    def own_observable(name: str, item: Any) -> Any:
        if isinstance(item, Energy):
            item._require_plain()
            return Energy([place[site] for site in _sites_of(item, lead, name)])
        if isinstance(item, Correlator):
            moved = {id(i): i._replace(system=i.system and mapped(i.system)) for i in item._insertions}
            item = copy.copy(item)
            item._products = [(c, [moved[id(i)] for i in order]) for c, order in item._products]
        return item

    own = {name: own_observable(name, item) for name, item in observables.items()}
    return mapped(system)._plans_(own_state(state), own, times, route)


def _named_sites(system: Timeline, state: Any, observables: Mapping[str, Any]) -> list[int]:
    (origin, history), lead = unwound(state, system), system._members[0]._closed
    sites = {site for name, item in observables.items() for site in _sites_of(item, lead, name)}
    for member in members_of([system, *other_systems(system, observables.values())], history):
        if member._is_open:
            sites.update(row // 3 for jump in member._coupling for word in jump for row in word)
    if isinstance(origin, cirq.AbstractCircuit):
        for qubit in origin.all_qubits():
            if not isinstance(qubit, cirq.LineQubit) or not 0 <= qubit.x < lead.n_qubits:
                raise InputError(f"The state's circuit must act on the cirq.LineQubits 0 to {lead.n_qubits - 1}.")
            sites.add(qubit.x)
    elif not isinstance(origin, FockState):
        raise InputError(
            f"With a bath or a Correlator, free qubits start from a FockState or a circuit, not {checks.brief(origin)}."
        )
    return sorted(sites) or [0]


def _sites_of(item: Any, lead: Any, name: str) -> list[int]:
    what = f"observable {name!r}"
    if isinstance(item, Energy):
        modes = Progression(0, lead.n_qubits) if item._modes is None else fitted(item._modes, lead._sites, what)
        limits.require_within(modes.size, MOST_QUBITS, f"qubits in {what}", "Give the Energy fewer.")
        return modes.members().tolist()
    operators = [insertion.operator for insertion in insertions_of([item])] or [item]
    return [row // 3 for operator in operators for word in lead._read(operator, what) for row in word]
