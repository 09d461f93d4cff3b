"""The one planner: each observable writes its expression with the physics that the model supplies."""

import abc
import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from shadow_cirq.core.inputs import Observable
from shadow_cirq.core.plan import Plan, Strategy
from shadow_cirq.models.expressions import Expression, plan_of
from shadow_cirq.models.model import Model, require_alike, written_for
from shadow_cirq.models.physics import Physics
from shadow_cirq.models.question import Question
from shadow_cirq.models.timeline import Timeline


class PlannedObservable(Observable, abc.ABC):
    """An observable that writes itself."""

    @abc.abstractmethod
    def _needs_(self) -> Iterable[Any]:
        """The operators, `EnergyTerms` and `Products` that it will ask about. They decide the register."""

    @abc.abstractmethod
    def _expression_(self, physics: Physics, what: str, time: float) -> Expression: ...


@functools.singledispatch
def resolved(observable: Any, timeline: Timeline[Model], state: Any) -> Any:
    """An observable as one that writes itself. One whose meaning depends on the system registers here."""
    return observable


def plans(
    timeline: Timeline[Model], state: Any, observables: Mapping[str, Any], times: Sequence[float], strategy: Strategy
) -> Iterator[Plan]:
    named = {f"observable {name!r}": resolved(item, timeline, state) for name, item in observables.items()}
    needs = [(what, need) for what, item in named.items() for need in needs_of(item)]
    question = Question(timeline, written_for(state, timeline.lead), needs, times, strategy)
    require_alike(question.timelines, "The systems of an experiment and its correlators")
    for physics in timeline.lead.physics(question):
        yield _plan(physics, named, times)


def _plan(physics: Physics, named: Mapping[str, Any], times: Sequence[float]) -> Plan:
    return plan_of(times, lambda time: (expression_of(item, physics, what, time) for what, item in named.items()))


def needs_of(observable: Any) -> Iterable[Any]:
    return observable._needs_() if isinstance(observable, PlannedObservable) else [observable]


def expression_of(observable: Any, physics: Physics, what: str, time: float) -> Expression:
    """Of a `PlannedObservable` or a plain operator."""
    if isinstance(observable, PlannedObservable):
        return observable._expression_(physics, what, time)
    return physics.expectation(observable, what, time)
