"""Qubits in fields of their own, given by a rule. Row 3j + axis is X_j, Y_j or Z_j."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import cirq
import numpy as np
import scipy.sparse

from shadow_cirq.core.factors import Factor, Signs, Stretch, adjoint, propagation
from shadow_cirq.core.labels import Labels
from shadow_cirq.core.layout import Layout, integers
from shadow_cirq.core.moments import QuadratureMoment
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
from shadow_cirq.core.stencil import Stencil, Term
from shadow_cirq.core.subsets import Box, Progression, fitted
from shadow_cirq.models.expressions import (
    Affine,
    Expression,
    Ket,
    Pending,
    Sparse,
    combined,
    complex_sum,
    given_ket,
    listed_kets,
    patch_ket,
    plan_of,
)
from shadow_cirq.models.observables import Energy
from shadow_cirq.models.potentials import Disorder, parts_of, potential_profiles
from shadow_cirq.models.qubits.few import needs_listing, plans_on_named_qubits
from shadow_cirq.models.qubits.register import is_cirqs, terms_of
from shadow_cirq.models.staircase import rates_of
from shadow_cirq.models.states import FockState, unwound
from shadow_cirq.models.timeline import Family, Rates, Segment, Timeline, refuse_sampling
from shadow_cirq.support import checks, limits
from shadow_cirq.support.errors import InputError

Words = dict[tuple[int, ...], complex]

_LONGEST_STRING = 16
_MOST_LISTED_SITES = 2**18

# H_S for a unit field along each axis.
_TURNS = 2j * np.array([np.cross(axis, np.eye(3)).T for axis in np.eye(3)])


class FreeQubits(Timeline):
    """What `QubitSystem.from_fields` returns. `listed` is that class, which takes a few of the qubits by themselves."""

    def __init__(self, n_qubits: int, fields: Sequence[Any], listed: Callable[..., Any]) -> None:
        self._listed = listed
        self.n_qubits = checks.whole_number(n_qubits, "n_qubits", minimum=1)
        self._sites = Layout((self.n_qubits,))
        limits.require_within(self._sites.n_qubits, limits.REGISTER_QUBITS, "qubits in a register", "Use fewer.")
        onsite, terms = np.zeros((3, 3), complex), []
        for name, field, turn in zip("xyz", fields, _TURNS):
            parts = parts_of(field)
            constant, profiles = potential_profiles([p for p in parts if _varies(p)], self._sites, name)
            constant += sum(checks.real_number(p, name) for p in parts if not _varies(p))
            onsite += constant * turn
            terms += [Term((0,), size / 2 * turn, profile) for size, profile in profiles]
        self._stencil = Stencil.reduced((self.n_qubits,), (False,), (3,), onsite, terms)

    def shadow_hamiltonian(self) -> scipy.sparse.csr_array:
        return self._stencil.matrix().astype(complex)

    def labels(self) -> Sequence[str]:
        return Labels(3 * self.n_qubits, lambda row: _name((row,)))

    def __repr__(self) -> str:
        return f"<{self.n_qubits:,} free qubits>"

    @property
    def _family(self) -> Family:
        return Family("free qubits", self.n_qubits, _plans, _shadow, _OperatorInTime)

    def _generator_(self) -> Stencil:
        return self._stencil

    def _rates(self) -> Rates:
        return rates_of(self._stencil)

    def _bath(self, jumps: list[Any], loss: float, gain: float) -> list[Words]:
        return [self._read(jump, f"jumps[{k}]") for k, jump in enumerate(jumps)]

    def _read(self, operator: Any, what: str) -> Words:
        words = []
        for letters, coefficient in terms_of(operator, what):
            if not all(isinstance(qubit, cirq.LineQubit) and 0 <= qubit.x < self.n_qubits for qubit, _ in letters):
                raise InputError(f"{what} must act on the cirq.LineQubits 0 to {self.n_qubits - 1}.")
            limits.require_within(
                len(letters), _LONGEST_STRING, f"qubits in one term of {what}", "Use shorter strings."
            )
            words.append((coefficient, {tuple(sorted(3 * q.x + "XYZ".index(letter) for q, letter in letters)): 1}))  # type: ignore[attr-defined]
        return combined(words)

    def _energy(self, energy: Energy, what: str) -> Words:
        energy._require_plain()
        sites = Progression(0, self.n_qubits) if energy._modes is None else fitted(energy._modes, self._sites, what)
        limits.require_within(sites.size, _MOST_LISTED_SITES, "qubits in an Energy", "Use fewer.")
        rows = (3 * integers(sites.members(), self._sites.n_qubits + 3)[:, None] + np.arange(3)).ravel()
        entries = self._stencil.submatrix(rows).tocoo() if sites.size else scipy.sparse.coo_array((1, 1))
        # The field along an axis is the entry between the other two.
        chosen = entries.row % 3 == (entries.col + 1) % 3
        along = entries.row[chosen] // 3 * 3 + (entries.row[chosen] + 1) % 3
        return {(row,): value for row, value in zip(rows[along].tolist(), (entries.data[chosen] / 2j).real.tolist())}


def _varies(field: Any) -> bool:
    return isinstance(field, Mapping | Disorder | list | tuple) or np.ndim(field) > 0


def _name(rows: tuple[int, ...]) -> str:
    return f"{'XYZ'[rows[0] % 3]}{rows[0] // 3}"


def _evolution(segments: Sequence[Segment]) -> tuple[Factor, ...]:
    if any(member._is_open for member, _ in segments):
        raise InputError("Under a bath, free qubits run only in an Experiment. List them in a QubitSystem for this.")
    return propagation(Stretch(member._stencil, duration) for member, duration in segments)


def _whole_ket(state: Any, lead: FreeQubits) -> Ket:
    layout = lead._stencil.layout
    if isinstance(state, GivenShadow):
        return given_ket(state, layout.n_qubits)
    if not isinstance(state, FockState):
        raise InputError(
            "The state of free qubits must be a FockState, which lists those in |1>, an EvolvedState of one under "
            f"other fields, or in an Experiment a circuit, not {checks.brief(state)}."
        )
    ones = fitted(state._occupied, lead._sites, "FockState")
    along_z = Box(layout, (Progression(0, lead.n_qubits), Progression(2, 1)))
    if ones.size in (0, lead.n_qubits):
        return patch_ket([(along_z, -1 if ones.size else 1)])
    return patch_ket([(along_z, 1)])._replace(factors=(Signs(lead._sites, ones),))


def _plans(
    system: Timeline, state: Any, observables: Mapping[str, Any], times: Sequence[float], route: Strategy
) -> Iterator[Plan]:
    refuse_sampling(route)
    if needs_listing(system, state, observables):
        yield from plans_on_named_qubits(system, state, observables, times, route)
        return
    (origin, history), lead = unwound(state, system), system._members[0]
    whole, layout = _whole_ket(origin, lead), lead._stencil.layout

    def value(weights: Sparse, factors: tuple[Factor, ...]) -> Affine:
        if route is Strategy.SHADOW or isinstance(origin, GivenShadow):
            return complex_sum(weights, layout, factors, [whole], True)
        # No amplitude passes between qubits, so the others add nothing, and leaving them out saves shots.
        sites = integers(sorted({row // 3 for row in weights}), layout.n_qubits)
        spins = dict(zip((3 * sites + 2).tolist(), 1.0 - 2 * origin._occupied.contains(sites)))
        return complex_sum(weights, layout, factors, listed_kets(spins, layout), True)

    def expressions_at(time: float) -> Iterator[Expression]:
        factors = _evolution([*history, *system._segments(time)])
        for name, item in observables.items():
            what = f"observable {name!r}"
            words = system._in_force(time)._energy(item, what) if isinstance(item, Energy) else lead._read(item, what)
            if isinstance(origin, GivenShadow) and any(len(word) > 1 for word in words):
                raise InputError(f"An OracleState holds no products of operators, but {what} has one.")
            linear = value({word[0]: c for word, c in words.items() if len(word) == 1}, factors)
            products = [
                Pending(
                    [*(value({row: 1}, factors) for row in word), *[{}] * math.comb(len(word) + 1, 2)],
                    functools.partial(QuadratureMoment, c, powers=(1,) * len(word)),
                )
                for word, c in words.items()
                if len(word) > 1
            ]
            is_real = checks.are_real(words.values(), max((abs(c) for word, c in words.items() if word), default=0))
            yield Expression(linear | {None: words.get((), 0)}, sum(map(abs, words.values())), is_real, products)

    yield plan_of(times, expressions_at)


def _shadow(system: Timeline, request: ShadowRequest) -> ShadowState:
    if (request.degree or 1) > 1 or request.basis is not None or request.keep is not None:
        raise InputError("Free qubits have only the shadow of degree 1, with no basis or keep.")
    (origin, history), lead = unwound(request.state, system), system._members[0]._closed
    ket = _whole_ket(origin, lead)

    def factors(times: Sequence[float]) -> tuple[Factor, ...]:
        return _evolution([*history, *system._segments(times[0])]) + ket.factors

    return ShadowState((lead._stencil.layout,), ket.weight, ket.vector, factors, name=_name)


class _OperatorInTime(HeisenbergOperator):
    def __init__(self, system: Timeline, operator: Any) -> None:
        lead, self._as_cirq = system._members[0]._closed, is_cirqs(operator)
        words, self._layout = lead._read(operator, "the operator"), lead._stencil.layout
        self._constant = words.pop((), 0)
        if not words or any(len(word) > 1 for word in words):
            raise InputError(
                "For free qubits the operator must be a sum of one-qubit terms. Evolve its factors, and multiply."
            )
        (ket,) = listed_kets({row: c for (row,), c in words.items()}, self._layout)
        self._shadow = ShadowState(
            (self._layout,),
            ket.weight,
            ket.vector,
            lambda times: adjoint(_evolution(system._segments(times[0]))),
            name=_name,
        )

    def state(self) -> OperatorState:
        return OperatorState(self._shadow, lambda rows: [rows[0] // 3])

    def at(self, time: float, evolve: Evolver) -> Any:
        import openfermion as of

        indices, values = evolve(self._shadow, time)
        result = of.QubitOperator()
        result.terms = {
            ((row // 3, "XYZ"[row % 3]),): c for row, c in zip(self._layout.number(indices).tolist(), values.tolist())
        }
        result.terms |= {(): self._constant} if self._constant else {}
        if not self._as_cirq:
            return result
        strings: Iterator[cirq.PauliString] = (
            cirq.PauliString({cirq.LineQubit(j): p for j, p in term}, coefficient=c) for term, c in result.terms.items()
        )
        return cirq.PauliSum.from_pauli_strings(list(strings))
