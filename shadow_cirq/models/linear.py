"""Models whose operators and states are vectors, with an entry for each row of H_S."""

import functools
import numbers
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from shadow_cirq.core.drift import Drift
from shadow_cirq.core.factors import Factor, propagation
from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.plan import GivenShadow, HeisenbergOperator, ShadowRequest, ShadowState
from shadow_cirq.models.expressions import Expression, Ket, Sparse, complex_sum, given_ket, listed_kets, significant
from shadow_cirq.models.heisenberg import OperatorOnRegister
from shadow_cirq.models.model import Model, Rates
from shadow_cirq.models.physics import Physics
from shadow_cirq.models.question import Question
from shadow_cirq.models.staircase import compact
from shadow_cirq.models.states import unwound
from shadow_cirq.models.timeline import Segment, Segments, Timeline, members_of
from shadow_cirq.support import InputError, checks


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


class LinearModel(Model[Sparse, Sparse]):
    """The expectations of `size` operators obey d<O>/dt = -i H_S <O>, and `drift` is H_S.

    An observable is a weighted sum of the operators, and a state lists their expectations.
    """

    def __init__(self, drift: Drift, size: int) -> None:
        self.drift, self.size = drift, size

    @functools.cached_property
    def is_real(self) -> bool:
        """Whether R is real, as it is for Hermitian operators."""
        return not self.drift.matrix().real.count_nonzero()

    def read_operator(self, operator: Any, what: str) -> Sparse:
        return vector_of({operator: 1} if isinstance(operator, numbers.Integral) else operator, self.size, what)

    def read_state(self, state: Any) -> Sparse:
        return vector_of(state, self.size, "The state, which lists expectations,")

    def is_hermitian(self, weights: Sparse) -> bool:
        size = max(map(abs, weights.values()), default=0)
        return self.is_real and all(abs(x.imag) <= checks.RELATIVE_TOLERANCE * size for x in weights.values())

    def basis(self, models: Sequence[Any], orthonormal: bool) -> "Basis":
        """That of all the models of a question. With `orthonormal` it may be one that makes their H_S Hermitian."""
        return Basis({model: model.drift for model in models})

    def generator(self) -> ShadowHamiltonian:
        if not self.drift.is_hermitian:
            raise InputError("This H_S is not Hermitian. Encode shadow_hamiltonian(basis='orthonormal') instead.")
        return self.drift.hermitian

    def rates(self) -> Rates:
        return {"H": compact(self.drift.matrix())}

    def physics(self, question: Question) -> Iterator[Physics]:
        question.refuse_sampling()
        yield _LinearPhysics(question, *unwound(question.state, question.timeline))

    def shadow(self, timeline: Timeline, request: ShadowRequest) -> ShadowState:
        if (request.degree or 1) > 1 or request.keep is not None:
            raise InputError(
                f"The state of {timeline!r} holds single expectations, so its shadow has degree 1 and no keep."
            )
        initial, history = unwound(request.state, timeline)
        basis = self.basis(_models(timeline, history), is_orthonormal(request.basis))
        if not (kets := basis.kets(initial, self)):
            raise InputError("Every expectation in this shadow is zero, so it is not a state.")
        return kets[0].shadow(basis.layout, lambda time: basis.evolution([*history, *timeline.segments(time)]))

    def operator_in_time(self, timeline: Timeline, operator: Any) -> HeisenbergOperator:
        return _LinearOperatorInTime(timeline, operator)


def _models(timeline: Timeline, history: Sequence[Segment] = ()) -> list[LinearModel]:
    return [member.model for member in members_of([timeline], history)]


def _times(matrix: np.ndarray | None, vector: Sparse) -> Sparse:
    return vector if matrix is None else significant(matrix[:, list(vector)] @ np.array([*vector.values()], complex))


class Basis(NamedTuple):
    """The H_S of each model on the operators `forwards` O. `back` is the inverse, and None is the identity."""

    drifts: Mapping[Any, Drift]
    forwards: np.ndarray | None = None
    back: np.ndarray | None = None

    @property
    def layout(self) -> Layout:
        return next(iter(self.drifts.values())).hermitian.layout

    def evolution(self, segments: Sequence[Segment]) -> tuple[Factor, ...]:
        return propagation(self.drifts[member.model].stretch(duration) for member, duration in segments)

    def kets(self, state: Any, model: LinearModel) -> list[Ket]:
        if isinstance(state, GivenShadow):
            return [given_ket(state, self.layout.n_qubits)]
        return listed_kets(_times(self.forwards, model.read_state(state)), self.layout)


class _LinearPhysics(Physics[Sparse]):
    def __init__(self, question: Question, initial: Any, history: Segments) -> None:
        super().__init__(question, history)
        models, is_given = _models(self.timeline, history), isinstance(initial, GivenShadow)
        self._basis = self.lead.basis(models, orthonormal=not is_given)
        self._kets = self._basis.kets(initial, self.lead)
        starts_real = initial._is_real if is_given else not any(x.imag for x in self.lead.read_state(initial).values())  # noqa: SLF001
        self._is_real = starts_real and all(model.is_real for model in models)
        self._evolution = functools.lru_cache(maxsize=1)(lambda time: self._basis.evolution(self.segments(time)))

    def expectation(self, operator: Any, what: str, time: float) -> Expression:
        weights, basis = self.read(operator, what, time), self._basis
        is_hermitian = self.lead.is_hermitian(weights) and (self._is_real or not self.lead.is_real)
        moved, units = _times(None if basis.back is None else basis.back.T, weights), (1,) if is_hermitian else (1, 1j)
        value = complex_sum(moved, basis.layout, self._evolution(time), self._kets, self._is_real, units)
        return Expression(value, sum(map(abs, weights.values())), is_hermitian)


def is_orthonormal(basis: str | None) -> bool:
    return basis is not None and bool(checks.one_of(basis, ("orthonormal",), "basis"))


class _LinearOperatorInTime(OperatorOnRegister):
    """The coefficients evolve by H_S^T, through the steps in reverse order."""

    def __init__(self, timeline: Timeline, operator: Any) -> None:
        own, self._size, self._given = timeline.lead.basis(_models(timeline), False), timeline.lead.size, operator
        basis = Basis({m: Drift.of(scipy.sparse.csr_array(drift.matrix().T)) for m, drift in own.drifts.items()})
        weights = timeline.lead.read_operator(operator, "the operator")
        super().__init__(timeline, weights, own.layout, lambda segments: basis.evolution(segments[::-1]))

    def written(self, weights: dict[int, complex]) -> Any:
        if isinstance(self._given, Mapping):
            return weights
        return np.array([weights.get(row, 0) for row in range(self._size)], complex)
