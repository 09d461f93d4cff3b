"""Qubits in fields of their own, given by a rule. Row 3j + axis is X_j, Y_j or Z_j."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import cirq
import numpy as np
import scipy.sparse

from shadow_cirq.core.factors import Signs
from shadow_cirq.core.layout import Layout, integers
from shadow_cirq.core.plan import GivenShadow
from shadow_cirq.core.stencil import Stencil, Term
from shadow_cirq.core.subsets import Box, Progression
from shadow_cirq.models.cell_grid import Lattice
from shadow_cirq.models.expressions import Ket, combined, given_ket, patch_ket
from shadow_cirq.models.model import Model, Rates, TakesBath
from shadow_cirq.models.physics import Physics, Words
from shadow_cirq.models.potentials import Disorder, parts_of, potential_profiles
from shadow_cirq.models.qubits.few import on_named_qubits
from shadow_cirq.models.qubits.free_physics import FreeOperatorInTime, FreePhysics, free_shadow
from shadow_cirq.models.qubits.register import terms_of
from shadow_cirq.models.question import EnergyTerms, Question
from shadow_cirq.models.staircase import rates_of
from shadow_cirq.models.states import FockState, unwound
from shadow_cirq.models.timeline import Timeline, any_open, members_of
from shadow_cirq.support import InputError, checks, limits

# H_S for a unit field along each axis.
_TURNS = 2j * np.array([np.cross(axis, np.eye(3)).T for axis in np.eye(3)])


class FreeQubits(Model[Words, Ket], TakesBath):
    shadow, operator_in_time = staticmethod(free_shadow), FreeOperatorInTime
    kind, remedies = "free qubits", {"qubits": "Write the fields as a QubitSystem too."}

    def __init__(self, n_qubits: int, fields: Sequence[Any]) -> None:
        self.size = checks.whole_number(n_qubits, "n_qubits", minimum=1)
        self.sites = Layout((self.size,))
        limits.require_within(self.sites.n_qubits, limits.REGISTER_QUBITS, "qubits in a register", "Use fewer.")
        onsite, terms = np.zeros((3, 3), complex), []
        for name, field, turn in zip("xyz", fields, _TURNS):
            parts = parts_of(field)
            constant, profiles = potential_profiles([p for p in parts if _varies(p)], self.sites, name)
            constant += sum(checks.real_number(p, name) for p in parts if not _varies(p))
            onsite += constant * turn
            terms += [Term((0,), size / 2 * turn, profile) for size, profile in profiles]
        self.stencil = Stencil.reduced((self.size,), (False,), (3,), onsite, terms)

    def describe(self, name: str) -> str:
        return f"<{self.size:,} free qubits>"

    def lattice(self) -> Lattice:
        return Lattice.of_modes(self.size)

    def why_not_summed(self, cell_sum: Any, timeline: Timeline, state: Any) -> str:
        initial, history = unwound(state, timeline)
        if cell_sum.axis is None and isinstance(initial, FockState) and not any_open(members_of([timeline], history)):
            return ""
        return "At any size, free qubits take a sum only of an operator, from a FockState and with no bath."

    def generator(self) -> Stencil:
        return self.stencil

    def rates(self) -> Rates:
        return rates_of(self.stencil)

    def physics(self, question: Question) -> Iterator[Physics]:
        question.refuse_sampling()
        initial, history = unwound(question.state, question.timeline)
        is_open = any_open(members_of([question.timeline], history))
        must_list = is_open or isinstance(initial, cirq.AbstractCircuit) or question.products
        if must_list and question.has_sums:
            raise InputError("For free qubits, ask for a Total or Mean and for a Correlator in separate experiments.")
        yield (on_named_qubits if must_list else FreePhysics)(question, initial, history)

    def coupling(self, jumps: list[Any], loss: float, gain: float) -> list[Words]:
        return [self.read_operator(jump, f"jumps[{k}]") for k, jump in enumerate(jumps)]

    def read_state(self, state: Any) -> Ket:
        layout = self.stencil.layout
        if isinstance(state, GivenShadow):
            return given_ket(state, layout.n_qubits)
        if not isinstance(state, FockState):
            raise InputError(
                "The state of free qubits must be a FockState, which lists those in |1>, an EvolvedState of one under "
                f"other fields, or in an Experiment a circuit, not {checks.brief(state)}."
            )
        ones = state._filled_in_(self.sites)
        along_z = Box(layout, (Progression(0, self.size), Progression(2, 1)))
        if not ones.most or ones.fills(self.sites):
            return patch_ket([(along_z, -1 if ones.most else 1)])
        return patch_ket([(along_z, 1)])._replace(factors=(Signs(self.sites, ones),))

    def read_operator(self, operator: Any, what: str) -> dict[tuple[int, ...], complex]:
        words = []
        for letters, coefficient in terms_of(operator, what):
            if not all(isinstance(qubit, cirq.LineQubit) and 0 <= qubit.x < self.size for qubit, _ in letters):
                raise InputError(f"{what} must act on the cirq.LineQubits 0 to {self.size - 1}.")
            limits.require_within(
                len(letters), limits.FIELD_STRING_QUBITS, f"qubits in one term of {what}", "Use shorter strings."
            )
            words.append((coefficient, {tuple(sorted(3 * q.x + "XYZ".index(letter) for q, letter in letters)): 1}))  # type: ignore[attr-defined]
        return combined(words)

    def read_energy(self, terms: EnergyTerms, what: str) -> Words:
        sites = terms.modes_in(self.sites, what)
        limits.require_within(sites.size, limits.FIELD_ENERGY_QUBITS, "qubits in an Energy", "Use fewer.")
        rows = (3 * integers(sites.members(), self.sites.n_qubits + 3)[:, None] + np.arange(3)).ravel()
        entries = self.stencil.submatrix(rows).tocoo() if sites.size else scipy.sparse.coo_array((1, 1))
        # The field along an axis is the entry between the other two.
        chosen = entries.row % 3 == (entries.col + 1) % 3
        along = entries.row[chosen] // 3 * 3 + (entries.row[chosen] + 1) % 3
        return {(row,): value for row, value in zip(rows[along].tolist(), (entries.data[chosen] / 2j).real.tolist())}


def _varies(field: Any) -> bool:
    return isinstance(field, Mapping | Disorder | list | tuple) or callable(field) or np.ndim(field) > 0
