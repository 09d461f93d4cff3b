"""Hamiltonians and operators that change with time."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.core.plan import System
from shadow_cirq.models.clock import Clock
from shadow_cirq.models.staircase import warn_of_coarse_steps
from shadow_cirq.models.timeline import Family, Segment, Timeline, joined, members_of, require_alike, undone
from shadow_cirq.support import checks, limits
from shadow_cirq.support.errors import InputError
from shadow_cirq.support.recipes import recorded


class Composed(Timeline):
    """Systems of one family, which act in turn."""

    def __init__(self, parts: Sequence[Any], what: str) -> None:
        require_alike(parts, what)
        self._parts: list[Timeline] = list(parts)
        self._has_frame = isinstance(self, RotatingFrame) or any(part._has_frame for part in parts)

    @property
    def _family(self) -> Family:
        return self._parts[0]._family

    @functools.cached_property
    def _members(self) -> tuple[Any, ...]:
        return tuple(members_of(self._parts))

    def _generator_(self) -> ShadowHamiltonian:
        raise InputError(f"A {type(self).__name__} has no single H_S. Take that of one of its systems.")


class Schedule(Composed):
    """Each system of `steps`, a list of (system, duration), acts for its duration in turn.

    The last duration may be `math.inf`. With `repeat`, the steps start again when they end, as in a periodic drive.
    """

    @recorded
    def __init__(self, steps: Sequence[tuple[System, float]], *, repeat: bool = False) -> None:
        pairs = list(steps) if isinstance(steps, Sequence | Iterator) else []
        if not pairs or not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs):
            raise InputError(f"steps must be a list of (system, duration) pairs, not {checks.brief(steps)}.")
        limits.require_within(len(pairs), limits.SEGMENTS, "steps in a schedule", "Use fewer, or repeat=True.")
        super().__init__([system for system, _ in pairs], "The systems of a Schedule")
        self._repeat = checks.flag(repeat, "repeat")
        durations = [
            duration
            if k == len(pairs) - 1 and not repeat and isinstance(duration, float) and duration == math.inf
            else checks.real_number(duration, f"The duration of step {k}")
            for k, (_, duration) in enumerate(pairs)
        ]
        if min(durations) < 0 or not max(durations):
            raise InputError("The durations of a Schedule must not be negative, and must not all be zero.")
        self._steps, self._clock = list(zip(self._parts, durations)), Clock(durations)

    @classmethod
    def from_function(
        cls, system_at: Callable[[float], System], duration: float, steps: int, *, repeat: bool = False
    ) -> "Schedule":
        """A ramp or a drive as `steps` equal steps, each with `system_at` its middle.

        The staircase is the model: it differs from the smooth change by order 1/steps², which `epsilon` does not cover.
        `system_at` is probed between the middles too, and a warning gives that error if it seems to be above 0.01.
        """
        count = checks.whole_number(steps, "steps", minimum=1)
        limits.require_within(count, limits.SEGMENTS, "steps in a schedule", "Use fewer.")
        if not callable(system_at):
            raise InputError(f"system_at must be a function from a time to a system, not {checks.brief(system_at)}.")
        length = checks.real_number(duration, "duration") / count
        schedule = cls([(system_at((k + 0.5) * length), length) for k in range(count)], repeat=repeat)
        warn_of_coarse_steps(system_at, schedule._parts, length)
        return schedule

    @property
    def duration(self) -> float:
        """The length of one pass through the steps."""
        return self._clock.duration

    def _reached(self, time: float) -> list[tuple[Timeline, float]]:
        """The steps begun by a time, with how long each has acted."""
        if time < 0 or (time > self.duration * (1 + 1e-12) and not self._repeat):
            raise InputError(
                f"This Schedule runs from t = 0 to {math.inf if self._repeat else self.duration:g}, and t = {time:g} "
                "is outside that. Give its last step the duration math.inf, or use repeat=True."
            )
        passes, ended, left = self._clock.place(time if self._repeat else min(time, self.duration))
        limits.require_within(passes * len(self._parts), limits.SEGMENTS, "steps to take", "Use a shorter time.")
        return self._steps * passes + self._steps[:ended] + ([(self._parts[ended], left)] if left else [])

    def _segments(self, time: float) -> list[Segment]:
        own = functools.cache(lambda part, duration: part._segments(duration))
        return joined(itertools.chain.from_iterable(itertools.starmap(own, self._reached(time))))

    def _in_force(self, time: float) -> Any:
        part, duration = [(self._parts[0], 0.0), *self._reached(time)][-1]
        return part._in_force(duration)

    def __repr__(self) -> str:
        repeated = ", repeated" * self._repeat
        return f"<Schedule of {len(self._parts)} steps lasting {self.duration:g}{repeated}, from {self._parts[0]!r}>"


class RotatingFrame(Composed):
    """`system`, seen by operators that move with `frame`: an observable O at time t means V O V†.

    V is the evolution under `frame` up to t, and `frame` may be a `Schedule`.
    """

    @recorded
    def __init__(self, system: System, frame: System) -> None:
        super().__init__([system, frame], "A system and its frame")
        if any(member._is_open for member in self._parts[1]._members):
            raise InputError("A frame must be a closed system.")

    def _segments(self, time: float) -> list[Segment]:
        system, frame = self._parts
        return joined([*system._segments(time), *undone(frame._segments(time))])

    def _in_force(self, time: float) -> Any:
        raise InputError("An Energy has no one meaning in a RotatingFrame. Give the operator that you mean.")

    def __repr__(self) -> str:
        return f"RotatingFrame({self._parts[0]!r}, {self._parts[1]!r})"
