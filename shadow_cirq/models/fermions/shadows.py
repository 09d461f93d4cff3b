"""The shadows of fermionic states, and fermion operators as states."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from shadow_cirq.core.boxes import boxes_of
from shadow_cirq.core.factors import Factor, Local, Signs, adjoint, on_registers
from shadow_cirq.core.formulas import pfaffians
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.plan import Evolver, HeisenbergOperator, OperatorState, ShadowRequest, ShadowState
from shadow_cirq.core.subsets import Box, Points, Progression
from shadow_cirq.core.vectors import Amplitudes, Paired, Vector, Wedge
from shadow_cirq.models.expressions import given_ket, length
from shadow_cirq.models.fermions.dynamics import FermionDynamics
from shadow_cirq.models.fermions.gaussian import Gaussian, gaussian_of
from shadow_cirq.models.fermions.matrix_bilinear import laid_on
from shadow_cirq.models.fermions.nambu import TO_MAJORANA
from shadow_cirq.models.fermions.operators import operator_like
from shadow_cirq.models.fermions.polynomials import NormalOrdered, sorting_sign
from shadow_cirq.models.system import register_timelines
from shadow_cirq.models.timeline import Timeline, members_of
from shadow_cirq.support import InputError, limits

_FLIP, _HADAMARD = np.array([[0.0, 1], [1, 0]]), np.array([[1, 1], [1, -1]]) / math.sqrt(2)

Start = tuple[float, tuple[Factor, ...], Vector]
"""A scale, and factors on a vector."""


def _paired_dynamics(systems: Sequence[Timeline], state: Any, as_product: bool = False) -> FermionDynamics:
    members = members_of(systems)
    bilinear = members[0].model.bilinear
    gaussian = Gaussian(bilinear.layout, Points(())) if state is None else gaussian_of(state, bilinear.layout)
    gaussian = gaussian.as_product() if as_product else gaussian
    return FermionDynamics(members, laid_on(bilinear, bilinear.layout), gaussian, force_pairs=True)


def all_pairs(dynamics: FermionDynamics) -> Start:
    """The sum over p of |p>|p ^ 1>. X on its first register makes the pair shadow."""
    flip = Local(_FLIP, at=2 * dynamics.register.n_qubits - 1)
    return math.sqrt(dynamics.register.size), (flip,), Paired(Box.whole(dynamics.register))


def pair_shadow(dynamics: FermionDynamics, copies: int = 1) -> Start:
    """The shadow on ladder operators, before the state's change of basis."""
    state, width = dynamics.state, dynamics.register.n_qubits
    if state.is_product:
        wedge = Wedge(Paired(Box.whole(dynamics.modes), state.occupied), copies)
        return math.sqrt(wedge.support), (), wedge
    if copies > 1:
        raise InputError("This state has only a shadow of degree 2. An Experiment gives products of any degree.")
    if state.given is not None:
        ket, back = given_ket(state.given, 2 * width), (Local(TO_MAJORANA, at=width - 1).adjoint(),)
        return ket.weight, on_registers([back, back], width), ket.vector
    middle, (scale, flip, vector) = state.middle(paired=True), all_pairs(dynamics)
    if middle is None:
        raise InputError("At beta = 0 the shadow is zero, so it is not a state.")
    return scale, middle + flip, vector


def fermion_shadow(system: Timeline, request: ShadowRequest) -> ShadowState:
    degree = request.degree or 2
    if request.basis not in (None, "majorana") or request.keep is not None:
        raise InputError("A fermionic shadow is always on the Majorana operators, so it takes no other basis or keep.")
    systems = register_timelines(system, request, 2)
    dynamics = _paired_dynamics(systems, request.state, as_product=degree > 2 or bool(request.systems))
    n = dynamics.modes.size
    if degree % 2 or (degree > 2 * n and not request.systems):
        raise InputError(
            f"The shadow of degree {degree} is zero, so it is not a state. A state of {n} fermionic modes has shadows "
            f"of even degree from 2 to {2 * n}."
        )
    if dynamics.is_open:
        raise InputError("A bath adds to the pair shadow, so one circuit does not prepare it. Use an Experiment.")
    scale, first, start = _with_repeats(dynamics, degree) if request.systems else pair_shadow(dynamics, degree // 2)
    change = Local(TO_MAJORANA, at=dynamics.modes.n_qubits)

    def factors(times: Sequence[float]) -> tuple[Factor, ...]:
        if len(set(times)) > 1 and not request.systems:
            raise InputError("Registers at different times need repeated indices too. Use Shadow.correlator.")
        products = [(change, *dynamics.from_start(each.segments(t))) for each, t in zip(systems, times)]
        return on_registers(products, dynamics.register.n_qubits) + first

    return ShadowState((dynamics.register,) * degree, scale, start, factors, dynamics.state.shadow_length)


def _with_repeats(dynamics: FermionDynamics, degree: int) -> Start:
    """2^(degree/2) <Ψ_p Ψ_q ...> in the product state, for every p, q, ..."""
    state, register, width = dynamics.state, dynamics.register, dynamics.register.n_qubits
    if not state.is_product:
        raise InputError("The correlator state needs a pure Gaussian state. A Correlator in an Experiment takes any.")
    if degree == 2:
        # An empty mode holds |a>|a†> and a filled one |a†>|a>. Between Hadamards, a sign makes that flip.
        if isinstance(state.occupied, Points):
            filled: list[Any] = [Points(tuple(2 * mode + 1 for mode in state.occupied.numbers))]
        else:
            boxes = boxes_of(state.occupied, dynamics.modes)
            filled = [Box(register, (*box.axes, Progression(1, 1))) for box in boxes]
        turn = Local(_HADAMARD, at=width - 1)
        flip = (turn, *(Signs(register, subset) for subset in filled), turn)
        empty = Paired(Box(register, (*Box.whole(dynamics.modes).axes, Progression(0, 1))))
        return (
            2 * math.sqrt(dynamics.modes.size),
            on_registers([flip, (*flip, Local(_FLIP, at=width - 1))], width),
            empty,
        )
    limits.require_within(register.size**degree, limits.LOADED_AMPLITUDES, "correlations to list", "Use a Correlator.")
    words = np.indices((register.size,) * degree).reshape(degree, -1).T
    words = words[np.bitwise_xor.reduce(words, axis=1) == degree // 2 % 2]
    starts_filled = state.occupied.contains(words >> 1) == words & 1
    upper = np.triu((words[:, :, None] ^ 1 == words[:, None, :]) * starts_filled[:, :, None] * 2.0, 1)
    values = pfaffians(upper - upper.mT)
    indices = Layout((1 << width,) * degree).index_at(list(register.index(words).T))
    vector = Amplitudes.normalised(degree * width, dict(zip(indices.tolist(), values.tolist())))
    return float(np.linalg.norm(values)), (), vector


class FermionOperatorInTime(HeisenbergOperator):
    """The terms with k Majorana operators form an antisymmetric tensor on k registers, each evolving by R^T."""

    def __init__(self, system: Timeline, operator: Any) -> None:
        self._system, self._given, self._dynamics = system, operator, _paired_dynamics([system], None)
        polynomial, _ = system.lead.read_operator(operator, "the operator")
        if self._dynamics.is_open:
            raise InputError("Under a bath, build the system with from_openfermion(op, max_degree=...) for operators.")
        self._by_degree: dict[int, dict[tuple[int, ...], complex]] = defaultdict(dict)
        for word, coefficient in polynomial.on_majoranas().terms.items():
            self._by_degree[len(word)][word] = coefficient
        self._constant = self._by_degree.pop(0, {})

    def _shadow(self, degree: int) -> ShadowState:
        register, terms = self._dynamics.register, self._by_degree[degree]
        count = math.factorial(degree) * len(terms)
        limits.require_within(
            count, limits.LOADED_AMPLITUDES, "orderings of the operator's terms", "Use a lower degree."
        )
        registers = Layout((1 << register.n_qubits,) * degree)
        amplitudes = {
            registers.index_at([register.index(p) for p in order]): sorting_sign(order) * coefficient
            for word, coefficient in terms.items()
            for order in itertools.permutations(word)
        }
        change = Local(TO_MAJORANA, at=register.n_qubits - 1)

        def factors(times: Sequence[float]) -> tuple[Factor, ...]:
            # On Majorana operators R is real, so its transpose is its adjoint.
            evolutions = (adjoint(self._dynamics.evolution(self._system.segments(time))) for time in times)
            return on_registers([(change, *each, change.adjoint()) for each in evolutions], register.n_qubits)

        start = Amplitudes.normalised(registers.n_qubits, amplitudes)
        return ShadowState((register,) * degree, length(amplitudes), start, factors)

    def state(self) -> OperatorState:
        if len(self._by_degree) != 1:
            raise InputError(
                "As a state, a fermion operator needs the same number of Majorana operators in every term but the "
                f"constant. This one has {sorted(self._by_degree) or 'none'}; take each part by itself."
            )
        return OperatorState(self._shadow(*self._by_degree), lambda rows: sorted({p >> 1 for p in rows}))

    def at(self, time: float, evolve: Evolver) -> Any:
        register, terms = self._dynamics.register, dict(self._constant)
        for degree in self._by_degree:
            indices, values = evolve(self._shadow(degree), time)
            words = np.array(
                [register.number(x) for x in Layout((1 << register.n_qubits,) * degree).fields_of(indices)]
            )
            ascending = np.all(words[1:] > words[:-1], axis=0)
            terms.update(zip(map(tuple, words.T[ascending].tolist()), values[ascending].tolist()))
        return operator_like(self._given, NormalOrdered(terms, majorana=True))
