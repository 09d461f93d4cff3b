"""The matrix X of a Gaussian state (see `wick`) after any timeline, as products of factors."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from shadow_cirq.core.factors import Factor, adjoint, simplified
from shadow_cirq.core.layout import Layout
from shadow_cirq.models.expressions import Weighted
from shadow_cirq.models.fermions.bath import Coupled
from shadow_cirq.models.fermions.forms import Form
from shadow_cirq.models.fermions.gaussian import Gaussian
from shadow_cirq.models.sources import quadrature
from shadow_cirq.models.timeline import Segment


class Sandwich(NamedTuple):
    """weight · outer middle outer†."""

    weight: float
    outer: tuple[Factor, ...]
    middle: tuple[Factor, ...]

    @property
    def factors(self) -> tuple[Factor, ...]:
        if not self.middle and all(factor.is_unitary for factor in self.outer):
            return ()
        return (*self.outer, *self.middle, *adjoint(self.outer))


class Dynamics:
    """`members` evolve `state`. The first is held in `form`, and the others are laid on its register.

    Unless `paired`, the register holds only the n modes.
    """

    def __init__(self, members: Sequence[Any], form: Form, state: Gaussian, force_pairs: bool = False) -> None:
        self.state, self.modes = state, form.layout
        everyone = [*members, *(segment.member for segment in state.history)]
        self._forms: dict[Any, Form] = {members[0]._closed: form}
        for member in everyone:
            if member._closed not in self._forms:
                self._forms[member._closed] = member._closed._form.on(self.modes)
        self.is_open = any(member._is_open for member in everyone)
        self.number_is_fixed = (
            state.conserves_number
            and all(form.conserves_number for form in self._forms.values())
            and all(member._coupling.conserves_number for member in everyone if member._is_open)
        )
        # A single mode would leave the n × n form with no qubit.
        self.paired = force_pairs or not self.number_is_fixed or self.modes.size == 1
        self.register = Layout((*self.modes.shape, 2)) if self.paired else self.modes
        self._coupled = {m: Coupled(self.form_of(m), m._coupling, self.paired) for m in everyone if m._is_open}
        self._evolution = functools.cache(self._find_evolution)
        self._reflections, self._middle = state.reflections(self.paired), state.middle(self.paired)

    def form_of(self, member: Any) -> Form:
        return self._forms[member._closed]

    def evolution(self, segments: Sequence[Segment]) -> tuple[Factor, ...]:
        return simplified([factor for segment in reversed(segments) for factor in self._evolution(*segment)])

    def _find_evolution(self, member: Any, duration: float) -> tuple[Factor, ...]:
        form = self.form_of(member)
        if not member._is_open:
            return form.evolution(duration, self.paired)
        factors = self._coupled[member].drift.evolution(duration)
        return tuple(part for factor in factors for part in form.in_ladder_basis(factor, self.paired))

    def from_start(self, segments: Sequence[Segment]) -> tuple[Factor, ...]:
        """R times the change of basis that prepares the state."""
        stages = (self.evolution(stage) for stage in (segments, *self.state.stages[::-1]))
        return (*(factor for stage in stages for factor in stage), *self._reflections)

    def x_after(self, segments: Sequence[Segment]) -> list[Sandwich]:
        terms = [] if self._middle is None else [Sandwich(1.0, self.from_start(segments), self._middle)]
        history = [*self.state.history, *segments]
        for k, (member, duration) in enumerate(history):
            if member._is_open:
                terms += self._added_by(member, duration, history[k + 1 :])
        return terms

    def _added_by(self, member: Any, duration: float, later: Sequence[Segment]) -> Iterator[Sandwich]:
        coupled = self._coupled[member]

        def after(time: float, scale: float, terms: list[Weighted]) -> Iterator[Sandwich]:
            outer = self.evolution([Segment(member, time), *later])
            return (Sandwich(scale * weight, outer, middle) for weight, middle in terms)

        if coupled.stationary is not None:
            yield from (*after(0, 1, coupled.stationary), *after(duration, -1, coupled.stationary))
            return
        for time, weight in quadrature(coupled.drift, duration):
            yield from after(time, weight, coupled.source)
