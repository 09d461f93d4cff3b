"""The public systems, each of which wraps a timeline of models."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Generic, cast

from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.core.plan import HeisenbergOperator, Plan, ShadowRequest, ShadowState, Strategy, System, require_system
from shadow_cirq.core.single_particle import SingleParticle
from shadow_cirq.models.model import Model, require_alike, written_for
from shadow_cirq.models.planner import plans
from shadow_cirq.models.timeline import M, Member, Timeline
from shadow_cirq.support import InputError
from shadow_cirq.support.recipes import Frozen


class ModelSystem(System, Frozen, Generic[M]):
    """One model at all times, or a timeline that was made from the system `inner` and maybe others."""

    def __init__(self, source: Model | Timeline, inner: System | None = None) -> None:
        if isinstance(source, Model):
            source = Timeline([Member(source)], source.describe(type(self).__name__))
        self._timeline: Timeline = source
        self._model: M = source.lead
        self._inner = inner

    @classmethod
    def _around(cls, model: Model, base: type) -> Any:
        """A `base`, or the subclass `cls` if that has no constructor of its own, which would be left unrun."""
        system: Any = object.__new__(cls if cls.__init__ is base.__init__ else base)  # type: ignore[misc]
        ModelSystem.__init__(system, model)
        return system

    def _generator_(self) -> ShadowHamiltonian:
        if not self._timeline.is_constant:
            raise InputError(f"A {type(self).__name__} has no single H_S. Take that of one of its systems.")
        return self._timeline.lead.generator()

    def _particle_(self) -> SingleParticle:
        if not self._timeline.is_constant or any(member.is_open for member in self._timeline.members):
            raise InputError("A density of states needs one closed system. Take that of the system inside this one.")
        return self._timeline.lead.particle()

    def _plans_(
        self, state: Any, observables: Mapping[str, Any], times: Sequence[float], strategy: Strategy
    ) -> Iterator[Plan]:
        return plans(self._timeline, state, observables, times, strategy)

    def _shadow_(self, request: ShadowRequest) -> ShadowState:
        require_alike([self._timeline, *map(timeline_of, request.systems)], "The systems of a correlator state")
        model = self._timeline.lead
        return model.shadow(self._timeline, request._replace(state=written_for(request.state, model)))

    def _operator_(self, operator: Any) -> HeisenbergOperator:
        return self._timeline.lead.operator_in_time(self._timeline, operator)

    def __repr__(self) -> str:
        return repr(self._timeline)


def timeline_of(system: Any) -> Timeline:
    return cast(ModelSystem, require_system(system))._timeline  # noqa: SLF001


def innermost(system: System) -> System:
    """The first single closed system that it is made of."""
    while inner := cast(ModelSystem, system)._inner:  # noqa: SLF001
        system = inner
    return system


def register_timelines(timeline: Timeline, request: ShadowRequest, degree: int = 1) -> list[Timeline]:
    """What evolves each register of a shadow, whose default degree is given."""
    return [*map(timeline_of, request.systems)] or [timeline] * (request.degree or degree)
