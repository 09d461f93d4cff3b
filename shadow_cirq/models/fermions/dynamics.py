"""The matrix X of a Gaussian state (see `wick`) after any timeline, as products of factors."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from shadow_cirq.core.factors import Factor, adjoint, simplified
from shadow_cirq.core.layout import Layout
from shadow_cirq.models.expressions import Weighted
from shadow_cirq.models.fermions.bath import Coupled
from shadow_cirq.models.fermions.bilinears import Bilinear
from shadow_cirq.models.fermions.gaussian import Gaussian
from shadow_cirq.models.fermions.matrix_bilinear import laid_on
from shadow_cirq.models.sources import quadrature
from shadow_cirq.models.timeline import Member, Segment, any_open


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


class FermionDynamics:
    """`members` evolve `state`. The first is held as `bilinear`, and the others are laid on its register.

    Unless `paired`, the register holds only the n modes.
    """

    def __init__(
        self, members: Sequence[Member], bilinear: Bilinear, state: Gaussian, force_pairs: bool = False
    ) -> None:
        self.state, self.modes = state, bilinear.layout
        everyone = [*members, *(segment.member for segment in state.history)]
        self.laid: dict[Any, Bilinear] = {members[0].model: bilinear}
        for model, _ in everyone:
            if model not in self.laid:
                self.laid[model] = laid_on(model.bilinear, self.modes)
        self.is_open = any_open(everyone)
        self.number_is_fixed = (
            state.conserves_number
            and all(bilinear.conserves_number for bilinear in self.laid.values())
            and all(member.coupling.conserves_number for member in everyone if member.is_open)
        )
        # A single mode would leave the n × n matrix with no qubit.
        self.paired = force_pairs or not self.number_is_fixed or self.modes.size == 1
        self.register = Layout((*self.modes.shape, 2)) if self.paired else self.modes
        self._coupled = {m: Coupled(self.laid[m.model], m.coupling, self.paired) for m in everyone if m.is_open}
        self._evolution = functools.cache(self._find_evolution)
        self._reflections, self._middle = state.reflections(self.paired), state.middle(self.paired)

    def evolution(self, segments: Sequence[Segment]) -> tuple[Factor, ...]:
        return simplified([factor for segment in reversed(segments) for factor in self._evolution(*segment)])

    def _find_evolution(self, member: Member, duration: float) -> tuple[Factor, ...]:
        bilinear = self.laid[member.model]
        if not member.is_open:
            return bilinear.evolution(duration, self.paired)
        factors = self._coupled[member].drift.evolution(duration)
        return tuple(part for factor in factors for part in bilinear.in_ladder_basis(factor, self.paired))

    def from_start(self, segments: Sequence[Segment]) -> tuple[Factor, ...]:
        """R times the change of basis that prepares the state."""
        stages = (self.evolution(stage) for stage in (segments, *self.state.stages[::-1]))
        return (*(factor for stage in stages for factor in stage), *self._reflections)

    def x_after(self, segments: Sequence[Segment]) -> list[Sandwich]:
        terms = [] if self._middle is None else [Sandwich(1.0, self.from_start(segments), self._middle)]
        history = [*self.state.history, *segments]
        for k, (member, duration) in enumerate(history):
            if member.is_open:
                terms += self._added_by(member, duration, history[k + 1 :])
        return terms

    def _added_by(self, member: Member, duration: float, later: Sequence[Segment]) -> Iterator[Sandwich]:
        coupled = self._coupled[member]

        def after(time: float, scale: float, terms: list[Weighted]) -> Iterator[Sandwich]:
            outer = self.evolution([Segment(member, time), *later])
            return (Sandwich(scale * weight, outer, middle) for weight, middle in terms)

        if coupled.stationary is not None:
            yield from (*after(0, 1, coupled.stationary), *after(duration, -1, coupled.stationary))
            return
        for time, weight in quadrature(coupled.drift, duration):
            yield from after(time, weight, coupled.source)
