"""Free qubits, each of which turns by itself. Row 3j + axis is X_j, Y_j or Z_j."""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import cirq

from shadow_cirq.core.factors import Factor, Stretch, adjoint, propagation
from shadow_cirq.core.layout import integers
from shadow_cirq.core.moments import QuadratureMoment
from shadow_cirq.core.plan import (
    Evolver,
    GivenShadow,
    HeisenbergOperator,
    OperatorState,
    ShadowRequest,
    ShadowState,
    Strategy,
)
from shadow_cirq.core.subsets import Subset
from shadow_cirq.models.expressions import Affine, Expression, Pending, Sparse, complex_sum, listed_kets
from shadow_cirq.models.physics import Physics, Words
from shadow_cirq.models.qubits.register import is_cirqs
from shadow_cirq.models.question import Question
from shadow_cirq.models.states import FockState, unwound
from shadow_cirq.models.timeline import Segment, Segments, Timeline, any_open
from shadow_cirq.support import InputError, checks


def row_name(rows: tuple[int, ...]) -> str:
    return f"{'XYZ'[rows[0] % 3]}{rows[0] // 3}"


def _evolution(segments: Sequence[Segment]) -> tuple[Factor, ...]:
    if any_open(member for member, _ in segments):
        raise InputError("Under a bath, free qubits run only in an Experiment. List them in a QubitSystem for this.")
    return propagation(Stretch(member.model.stencil, duration) for member, duration in segments)


class FreePhysics(Physics[Words]):
    def __init__(self, question: Question, initial: Any, history: Segments) -> None:
        super().__init__(question, history)
        self._initial, self._whole = initial, self.lead.read_state(initial)
        self._evolution = functools.lru_cache(maxsize=1)(lambda time: _evolution(self.segments(time)))

    def _value(self, weights: Sparse, time: float) -> Affine:
        layout, kets = self.lead.stencil.layout, [self._whole]
        if self.question.strategy is not Strategy.SHADOW and isinstance(self._initial, FockState):
            # No amplitude passes between qubits, so the others add nothing, and leaving them out saves shots.
            sites = integers(sorted({row // 3 for row in weights}), layout.n_qubits)
            kets = listed_kets(dict(zip((3 * sites + 2).tolist(), 1.0 - 2 * self._ones.contains(sites))), layout)
        return complex_sum(weights, layout, self._evolution(time), kets, True)

    @functools.cached_property
    def _ones(self) -> Subset:
        return self._initial._filled_in_(self.lead.sites)

    def expectation(self, operator: Any, what: str, time: float) -> Expression:
        words = self.read(operator, what, time)
        if isinstance(self._initial, GivenShadow) and any(len(word) > 1 for word in words):
            raise InputError(f"An OracleState holds no products of operators, but {what} has one.")
        linear = self._value({word[0]: c for word, c in words.items() if len(word) == 1}, time)
        products = [
            Pending(
                [*(self._value({row: 1}, time) for row in word), *[{}] * math.comb(len(word) + 1, 2)],
                functools.partial(QuadratureMoment, c, powers=(1,) * len(word)),
            )
            for word, c in words.items()
            if len(word) > 1
        ]
        is_real = checks.are_real(words.values(), max((abs(c) for word, c in words.items() if word), default=0))
        return Expression(linear | {None: words.get((), 0)}, sum(map(abs, words.values())), is_real, products)


def free_shadow(system: Timeline, request: ShadowRequest) -> ShadowState:
    if (request.degree or 1) > 1 or request.basis is not None or request.keep is not None:
        raise InputError("Free qubits have only the shadow of degree 1, with no basis or keep.")
    (initial, history), lead = unwound(request.state, system), system.lead
    ket = lead.read_state(initial)

    def factors(times: Sequence[float]) -> tuple[Factor, ...]:
        return _evolution([*history, *system.segments(times[0])]) + ket.factors

    return ShadowState((lead.stencil.layout,), ket.weight, ket.vector, factors, name=row_name)


class FreeOperatorInTime(HeisenbergOperator):
    def __init__(self, system: Timeline, operator: Any) -> None:
        lead, self._as_cirq = system.lead, is_cirqs(operator)
        words, self._layout = lead.read_operator(operator, "the operator"), lead.stencil.layout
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
            lambda times: adjoint(_evolution(system.segments(times[0]))),
            name=row_name,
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
