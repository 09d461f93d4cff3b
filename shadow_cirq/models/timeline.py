"""What evolves a state from time 0 to t: one system, or several in turn."""

import abc
import functools
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, NoReturn

from shadow_cirq.core.plan import HeisenbergOperator, Plan, ShadowRequest, ShadowState, Strategy, System, require_system
from shadow_cirq.support import checks
from shadow_cirq.support.errors import InputError, LimitError
from shadow_cirq.support.recipes import Frozen

_REMEDIES = {
    "fermions": "Build them with the same n_modes.",
    "bosons": "They need the same n_modes and hbar, and massless coordinates that follow the others in the same way.",
    "qubits": "Build them with the same qubits=, in the same order.",
}


Rates = dict[Hashable, Any]
"""The terms of a system as numbers or arrays, each in radians per unit time."""


class Family(NamedTuple):
    """What one kind of physics does with any timeline of its systems. `size` tells systems that cannot be mixed."""

    name: str
    size: Any
    plans: Callable[[Any, Any, Mapping[str, Any], Sequence[float], Strategy], Iterator[Plan]]
    shadow: Callable[[Any, ShadowRequest], ShadowState]
    operator: Callable[[Any, Any], HeisenbergOperator]


class Segment(NamedTuple):
    """`member` is a single system, closed or open."""

    member: Any
    duration: float


class Timeline(System, Frozen):
    """By default, a single closed system."""

    _is_open = _has_frame = False

    @property
    @abc.abstractmethod
    def _family(self) -> Family: ...

    @property
    def _closed(self) -> Any:
        return self

    @property
    def _members(self) -> tuple[Any, ...]:
        return (self,)

    def _segments(self, time: float) -> list[Segment]:
        """First to last."""
        return [Segment(self, time)] if time else []

    def _in_force(self, time: float) -> Any:
        """The closed system whose Hamiltonian an `Energy` means."""
        return self._closed

    def _rates(self) -> Rates:
        """Lets two single systems be compared."""
        raise NotImplementedError

    def _plans_(
        self, state: Any, observables: Mapping[str, Any], times: Sequence[float], route: Strategy
    ) -> Iterator[Plan]:
        return self._family.plans(self, state, observables, times, route)

    def _shadow_(self, request: ShadowRequest) -> ShadowState:
        require_alike([self, *request.systems], "The systems of a correlator state")
        return self._family.shadow(self, request)

    def _operator_(self, operator: Any) -> HeisenbergOperator:
        return self._family.operator(self, operator)


class Mapped(Timeline):
    """`timeline` with each of its single systems replaced by `replacement(member)`, which must remember its answers."""

    def __init__(self, timeline: Timeline, replacement: Callable[[Any], Any]) -> None:
        self._timeline, self._replacement = timeline, replacement

    @property
    def _family(self) -> Family:
        return self._members[0]._closed._family

    @functools.cached_property
    def _members(self) -> tuple[Any, ...]:
        return tuple(map(self._replacement, self._timeline._members))

    def _segments(self, time: float) -> list[Segment]:
        return [Segment(self._replacement(member), duration) for member, duration in self._timeline._segments(time)]

    def _in_force(self, time: float) -> Any:
        return self._replacement(self._timeline._in_force(time))._closed

    def _generator_(self) -> NoReturn:
        raise InputError("A system that changes with time has no single H_S. Take that of one of its systems.")


def require_timeline(system: Any) -> Timeline:
    timeline = require_system(system)
    assert isinstance(timeline, Timeline)
    return timeline


def require_alike(systems: Sequence[Any], what: str) -> None:
    first = require_timeline(systems[0])
    for other in {id(system): system for system in systems[1:]}.values():
        mine, theirs = first._family, require_timeline(other)._family
        if mine[:2] == theirs[:2]:
            continue
        remedy = _REMEDIES.get(mine.name, "Build them with the same size.") if mine.name == theirs.name else ""
        if {mine.name, theirs.name} == {"fermions", "interacting fermions"}:
            remedy = "Give the free one a max_degree too."
        if {mine.name, theirs.name} == {"qubits", "free qubits"}:
            remedy = "Write the fields as a QubitSystem too."
        raise InputError(
            f"{what} must be of one kind and on the same modes or qubits, but {checks.brief(first)} and "
            f"{checks.brief(other)} are not. {remedy}".strip()
        )


def refuse_sampling(route: Strategy) -> None:
    if route is Strategy.SAMPLING:
        raise LimitError("estimator='sampling' is for free fermions. Use 'auto'.")


def members_of(timelines: Iterable[Timeline], history: Iterable[Segment] = ()) -> list[Any]:
    """Each single system once: those of the timelines, then those that prepared the state."""
    members = [member for timeline in timelines for member in timeline._members]
    return list(dict.fromkeys([*members, *(segment.member for segment in history)]))


def undone(segments: Sequence[Segment]) -> list[Segment]:
    return [Segment(member, -duration) for member, duration in reversed(segments)]


def joined(segments: Iterable[Segment]) -> list[Segment]:
    result: list[Segment] = []
    for segment in segments:
        if result and result[-1].member is segment.member:
            segment = Segment(segment.member, segment.duration + result.pop().duration)
        if segment.duration:
            result.append(segment)
    return result


def between(earlier: Sequence[Segment], later: Sequence[Segment]) -> list[Segment]:
    """What takes the end of `earlier` to the end of `later`."""
    segments = joined([*undone(earlier), *later])
    if any(member._is_open and duration < 0 for member, duration in segments):
        raise InputError("An open system cannot be run backwards, so all of a correlator must evolve under it alone.")
    return segments
