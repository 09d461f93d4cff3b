"""What evolves a state from time 0 to t: a list of models, each with its bath and its duration."""

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from shadow_cirq.support import InputError

M = TypeVar("M")


@dataclasses.dataclass(frozen=True, eq=False)
class Bath:
    """The jumps and uniform rates as the user gave them, and `coupling`, which is what the model made of them."""

    jumps: list[Any]
    loss: float
    gain: float
    coupling: Any


class Member(NamedTuple, Generic[M]):
    """A model, alone or in a bath."""

    model: M
    bath: Bath | None = None

    @property
    def is_open(self) -> bool:
        return self.bath is not None

    @property
    def coupling(self) -> Any:
        return self.bath and self.bath.coupling


class Segment(NamedTuple):
    member: Member
    duration: float


Segments = tuple[Segment, ...]


class Timeline(Generic[M]):
    """By default one member acts at all times. `title` is the repr of the system that this is the timeline of."""

    is_constant, has_frame = True, False

    def __init__(self, members: Iterable[Member[M]], title: str) -> None:
        self.members, self._title = tuple(members), title
        self.lead = self.members[0].model

    def segments(self, time: float) -> list[Segment]:
        """First to last."""
        return [Segment(self.members[0], time)] if time else []

    def in_force(self, time: float) -> Member[M]:
        """The member whose Hamiltonian an `Energy` means."""
        return self.members[0]

    def __repr__(self) -> str:
        return self._title


class Mapped(Timeline):
    """`timeline` with each member replaced."""

    def __init__(self, timeline: Timeline, replacement: Callable[[Member], Member], title: str) -> None:
        self._timeline, self._new = timeline, {member: replacement(member) for member in timeline.members}
        self.is_constant = timeline.is_constant
        super().__init__(self._new.values(), title)

    def segments(self, time: float) -> list[Segment]:
        return [Segment(self._new[member], duration) for member, duration in self._timeline.segments(time)]

    def in_force(self, time: float) -> Member:
        return self._new[self._timeline.in_force(time)]


def members_of(timelines: Iterable[Timeline], history: Iterable[Segment] = ()) -> list[Member]:
    """Each member once: those of the timelines, then those that prepared the state."""
    members = [member for timeline in timelines for member in timeline.members]
    return list(dict.fromkeys([*members, *(segment.member for segment in history)]))


def any_open(members: Iterable[Member]) -> bool:
    return any(member.is_open for member in members)


def undone(segments: Sequence[Segment]) -> list[Segment]:
    return [Segment(member, -duration) for member, duration in reversed(segments)]


def joined(segments: Iterable[Segment]) -> list[Segment]:
    result: list[Segment] = []
    for segment in segments:
        if result and result[-1].member == segment.member:
            segment = Segment(segment.member, segment.duration + result.pop().duration)
        if segment.duration:
            result.append(segment)
    return result


def between(earlier: Sequence[Segment], later: Sequence[Segment]) -> list[Segment]:
    """What takes the end of `earlier` to the end of `later`."""
    segments = joined([*undone(earlier), *later])
    if any(duration < 0 and member.is_open for member, duration in segments):
        raise InputError("An open system cannot be run backwards, so all of a correlator must evolve under it alone.")
    return segments
