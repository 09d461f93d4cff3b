"""Free qubits, each of which turns by itself. Row 3j + axis is X_j, Y_j or Z_j."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import cirq

from shadow_cirq.core.factors import Factor, Signs, Stretch, adjoint, propagation
from shadow_cirq.core.layout import integers
from shadow_cirq.core.moments import QuadratureMoment
from shadow_cirq.core.plan import GivenShadow, ShadowRequest, ShadowState, Strategy
from shadow_cirq.core.subsets import Subset
from shadow_cirq.models.expressions import Affine, Expression, Pending, Sparse, combined, complex_sum, listed_kets
from shadow_cirq.models.heisenberg import OperatorOnRegister
from shadow_cirq.models.physics import Physics, Words
from shadow_cirq.models.qubits.register import is_cirqs, qubit_operator
from shadow_cirq.models.question import Question
from shadow_cirq.models.states import FockState, unwound
from shadow_cirq.models.sums.averaging import each_group, finished
from shadow_cirq.models.sums.cell_sum import CellSum
from shadow_cirq.models.timeline import Segment, Segments, Timeline, any_open
from shadow_cirq.support import InputError, LimitError, checks


def row_name(rows: tuple[int, ...]) -> str:
    return f"{'XYZ'[rows[0] % 3]}{rows[0] // 3}"


def field_operator(words: Words, as_cirq: bool) -> Any:
    letters = ([(cirq.LineQubit(row // 3), "XYZ"[row % 3]) for row in word] for word in words)
    return qubit_operator(zip(letters, words.values()), as_cirq)


def _evolution(segments: Sequence[Segment]) -> tuple[Factor, ...]:
    if any_open(member for member, _ in segments):
        raise InputError("Under a bath, free qubits run only in an Experiment. List them in a QubitSystem for this.")
    return propagation(Stretch(member.model.stencil, duration) for member, duration in segments)


class FreePhysics(Physics[Words]):
    def __init__(self, question: Question, initial: Any, history: Segments) -> None:
        super().__init__(question, history)
        self._initial, self._whole = initial, self.lead.read_state(initial)
        self._evolution = functools.lru_cache(maxsize=1)(lambda time: _evolution(self.segments(time)))

    def _value(self, weights: Sparse, time: float, anywhere: bool = False) -> Affine:
        """If `anywhere`, the vectors do not depend on the state, so they can be moved to other qubits."""
        layout, kets = self.lead.stencil.layout, [self._whole]
        if anywhere:
            signs = (Signs(self.lead.sites, self._ones),) if self._ones.most else ()
            kets = [
                ket._replace(factors=signs) for ket in listed_kets({row // 3 * 3 + 2: 1 for row in weights}, layout)
            ]
        elif self.question.strategy is not Strategy.SHADOW and isinstance(self._initial, FockState):
            # No amplitude passes between qubits, so the others add nothing, and leaving them out saves shots.
            sites = integers(sorted({row // 3 for row in weights}), layout.n_qubits)
            kets = listed_kets(dict(zip((3 * sites + 2).tolist(), 1.0 - 2 * self._ones.contains(sites))), layout)
        return complex_sum(weights, layout, self._evolution(time), kets, True)

    @functools.cached_property
    def _ones(self) -> Subset:
        return self._initial._filled_in_(self.lead.sites)

    def total(self, cell_sum: CellSum, what: str, time: float) -> Expression:
        if self.question.strategy is Strategy.SHADOW:
            raise LimitError("A Total or Mean of this size needs estimator='heisenberg'.")
        each = [self.expectation(group.operator, what, time, anywhere=True) for group in cell_sum.groups]
        total, scale = combined(each_group(cell_sum, each)), cell_sum.scale(cell_sum.coefficients, math.inf)
        return finished(total, [cell_sum], scale, all(expression.is_real for expression in each))

    def expectation(self, operator: Any, what: str, time: float, anywhere: bool = False) -> Expression:
        words = self.read(operator, what, time)
        if isinstance(self._initial, GivenShadow) and any(len(word) > 1 for word in words):
            raise InputError(f"An OracleState holds no products of operators, but {what} has one.")
        linear = self._value({word[0]: c for word, c in words.items() if len(word) == 1}, time, anywhere)
        products = [
            Pending(
                [*(self._value({row: 1}, time, anywhere) for row in word), *[{}] * math.comb(len(word) + 1, 2)],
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
    (initial, history), layout = unwound(request.state, system), system.lead.stencil.layout
    return system.lead.read_state(initial).shadow(
        layout, lambda t: _evolution([*history, *system.segments(t)]), row_name
    )


class FreeOperatorInTime(OperatorOnRegister):
    name = staticmethod(row_name)

    def __init__(self, system: Timeline, operator: Any) -> None:
        words, self._as_cirq = system.lead.read_operator(operator, "the operator"), is_cirqs(operator)
        self._constant: Words = {(): words.pop(())} if () in words else {}
        if not words or any(len(word) > 1 for word in words):
            raise InputError(
                "For free qubits the operator must be a sum of one-qubit terms. Evolve its factors, and multiply."
            )
        weights = {row: c for (row,), c in words.items()}
        super().__init__(system, weights, system.lead.stencil.layout, lambda segments: adjoint(_evolution(segments)))

    def sites(self, rows: tuple[int, ...]) -> list[int]:
        return [rows[0] // 3]

    def written(self, weights: dict[int, complex]) -> Any:
        return field_operator({**{(row,): c for row, c in weights.items()}, **self._constant}, self._as_cirq)
