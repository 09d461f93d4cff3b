"""Free qubits with a bath, a correlator or a circuit for their state.

No field joins two qubits, so those that the question names evolve by themselves, as a listed system.
"""

import dataclasses
import functools
from typing import Any

import cirq
import numpy as np

from shadow_cirq.core.layout import integers
from shadow_cirq.core.subsets import subset_of
from shadow_cirq.models.qubits.free_physics import field_operator
from shadow_cirq.models.qubits.model import QubitModel
from shadow_cirq.models.qubits.physics import StringPhysics
from shadow_cirq.models.qubits.register import PauliSum
from shadow_cirq.models.question import EnergyTerms, Products, Question
from shadow_cirq.models.states import FockState
from shadow_cirq.models.timeline import Mapped, Member, Segment, Segments, members_of
from shadow_cirq.support import InputError, checks, limits


class _NamedQubits(QubitModel):
    """The fields of `free` on some of its qubits, which keep their numbers."""

    has_overlaps = False

    def __init__(self, free: Any, sites: list[int]) -> None:
        fields = field_operator(free.read_energy(EnergyTerms(subset_of(sites, "H")), "H"), as_cirq=False)
        super().__init__(fields, [cirq.LineQubit(site) for site in sites])
        self._free, self._place = free, {site: k for k, site in enumerate(sites)}

    def read_energy(self, terms: EnergyTerms, what: str) -> tuple[PauliSum, float]:
        places = [self._place[site] for site in _sites_of(terms, self._free, what)]
        return super().read_energy(EnergyTerms(subset_of(places, what)), what)


def on_named_qubits(question: Question, initial: Any, history: Segments) -> StringPhysics:
    sites, lead = _named_sites(question, initial, history), question.timeline.lead
    named = functools.cache(lambda model: _NamedQubits(model, sites))

    @functools.cache
    def listed(member: Member) -> Member:
        model, bath = named(member.model), member.bath
        return Member(model) if bath is None else model.in_bath(bath.jumps, bath.loss, bath.gain)

    if isinstance(initial, FockState):
        initial = FockState(
            np.flatnonzero(initial._filled_in_(lead.sites).contains(integers(sites, lead.sites.n_qubits)))
        )
    mapped = functools.cache(lambda timeline: Mapped(timeline, listed, repr(timeline)))
    own = dataclasses.replace(question, timeline=mapped(question.timeline), stand_in=mapped)
    return StringPhysics(own, initial, [Segment(listed(member), duration) for member, duration in history])


def _named_sites(question: Question, initial: Any, history: Segments) -> list[int]:
    lead = question.timeline.lead
    sites = {site for what, need in question.needs for site in _sites_of(need, lead, what)}
    for member in members_of(question.timelines, history):
        sites.update(row // 3 for jump in member.coupling or () for word in jump for row in word)
    if isinstance(initial, cirq.AbstractCircuit):
        for qubit in initial.all_qubits():
            if not isinstance(qubit, cirq.LineQubit) or not 0 <= qubit.x < lead.size:
                raise InputError(f"The state's circuit must act on the cirq.LineQubits 0 to {lead.size - 1}.")
            sites.add(qubit.x)
    elif not isinstance(initial, FockState):
        raise InputError(
            "With a bath or a Correlator, free qubits start from a FockState or a circuit, "
            f"not {checks.brief(initial)}."
        )
    return sorted(sites) or [0]


def _sites_of(need: Any, lead: Any, what: str) -> list[int]:
    if isinstance(need, EnergyTerms):
        modes = need.modes_in(lead.sites, what)
        limits.require_within(modes.size, limits.LISTED_QUBITS, f"qubits in {what}", "Give the Energy fewer.")
        return modes.members().tolist()
    operators = [item.operator for item in need.insertions] if isinstance(need, Products) else [need]
    return [row // 3 for operator in operators for word in lead.read_operator(operator, what) for row in word]
