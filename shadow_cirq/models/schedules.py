"""Hamiltonians and operators that change with time."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence

from shadow_cirq.core.plan import System
from shadow_cirq.models.clock import Clock
from shadow_cirq.models.model import require_alike
from shadow_cirq.models.staircase import warn_of_coarse_steps
from shadow_cirq.models.system import ModelSystem, timeline_of
from shadow_cirq.models.timeline import Member, Segment, Timeline, any_open, joined, members_of, undone
from shadow_cirq.support import InputError, checks, limits
from shadow_cirq.support.recipes import recorded


class _InTurn(Timeline):
    is_constant = False

    def __init__(self, parts: Sequence[Timeline], durations: Sequence[float], repeat: bool) -> None:
        self._steps, self._clock, self._repeat = list(zip(parts, durations)), Clock(durations), repeat
        self.has_frame, self.duration = any(part.has_frame for part in parts), self._clock.duration
        title = f"<Schedule of {len(parts)} steps lasting {self.duration:g}{', repeated' * repeat}, from {parts[0]!r}>"
        super().__init__(members_of(parts), title)

    def _reached(self, time: float) -> list[tuple[Timeline, float]]:
        """The steps begun by a time, with how long each has acted."""
        if time < 0 or (time > self.duration * (1 + 1e-12) and not self._repeat):
            raise InputError(
                f"This Schedule runs from t = 0 to {math.inf if self._repeat else self.duration:g}, and t = {time:g} "
                "is outside that. Give its last step the duration math.inf, or use repeat=True."
            )
        passes, ended, left = self._clock.place(time if self._repeat else min(time, self.duration))
        limits.require_within(passes * len(self._steps), limits.SEGMENTS, "steps to take", "Use a shorter time.")
        return self._steps * passes + self._steps[:ended] + ([(self._steps[ended][0], left)] if left else [])

    def segments(self, time: float) -> list[Segment]:
        own = functools.cache(lambda part, duration: part.segments(duration))
        return joined(itertools.chain.from_iterable(itertools.starmap(own, self._reached(time))))

    def in_force(self, time: float) -> Member:
        part, duration = (self._reached(time) or [(self._steps[0][0], 0.0)])[-1]
        return part.in_force(duration)


class _Framed(Timeline):
    is_constant, has_frame = False, True

    def __init__(self, moving: Timeline, frame: Timeline) -> None:
        require_alike([moving, frame], "A system and its frame")
        if any_open(frame.members):
            raise InputError("A frame must be a closed system.")
        self._moving, self._frame = moving, frame
        super().__init__(members_of([moving, frame]), f"RotatingFrame({moving!r}, {frame!r})")

    def segments(self, time: float) -> list[Segment]:
        return joined([*self._moving.segments(time), *undone(self._frame.segments(time))])

    def in_force(self, time: float) -> Member:
        raise InputError("An Energy has no one meaning in a RotatingFrame. Give the operator that you mean.")


class Schedule(ModelSystem):
    """A Hamiltonian that changes in steps: each system acts for its duration in turn.

    Args:
        steps: A list of (system, duration). The last duration may be `math.inf`.
        repeat: Whether the steps start again when they end, as in a periodic drive.

    Examples:
        >>> import openfermion as of
        >>> import shadow_cirq as sc
        >>> there, back = (sc.QubitSystem(of.QubitOperator("X0", sign)) for sign in (1, -1))
        >>> echo = sc.Schedule([(there, 1), (back, 1)])
        >>> experiment = sc.Experiment(echo, sc.FockState(), [of.QubitOperator("Z0")], [1, 2])
        >>> experiment.reference().values.real.round(3).ravel().tolist()
        [-0.416, 1.0]
    """

    @recorded
    def __init__(self, steps: Sequence[tuple[System, float]], *, repeat: bool = False) -> None:
        pairs = list(steps) if isinstance(steps, Sequence | Iterator) else []
        if not pairs or not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs):
            raise InputError(f"steps must be a list of (system, duration) pairs, not {checks.brief(steps)}.")
        limits.require_within(len(pairs), limits.SEGMENTS, "steps in a schedule", "Use fewer, or repeat=True.")
        parts = [timeline_of(system) for system, _ in pairs]
        require_alike(parts, "The systems of a Schedule")
        repeat = checks.flag(repeat, "repeat")
        durations = [
            duration
            if k == len(pairs) - 1 and not repeat and isinstance(duration, float) and duration == math.inf
            else checks.real_number(duration, f"The duration of step {k}")
            for k, (_, duration) in enumerate(pairs)
        ]
        if min(durations) < 0 or not max(durations):
            raise InputError("The durations of a Schedule must not be negative, and must not all be zero.")
        self._in_turn = _InTurn(parts, durations, repeat)
        super().__init__(self._in_turn, pairs[0][0])

    @classmethod
    def from_function(
        cls, system_at: Callable[[float], System], duration: float, steps: int, *, repeat: bool = False
    ) -> "Schedule":
        """A ramp or a drive as `steps` equal steps, each with `system_at` its middle.

        The staircase is the model: it differs from the smooth change by order 1/steps², which `epsilon` does not cover.
        `system_at` is probed between the middles too, and a warning gives that error if it seems to be above 0.01.

        Args:
            system_at: A function from a time to the system at that time.
            duration: The length of one pass through the steps.
            steps: How many steps there are.
            repeat: Whether the steps start again when they end.

        Returns:
            The schedule of those steps.

        Examples:
            >>> import shadow_cirq as sc
            >>> sc.Schedule.from_function(lambda t: sc.FermionLattice(4, {1: -0.1 * t}), 2, steps=8).duration
            2.0
        """
        count = checks.whole_number(steps, "steps", minimum=1)
        limits.require_within(count, limits.SEGMENTS, "steps in a schedule", "Use fewer.")
        if not callable(system_at):
            raise InputError(f"system_at must be a function from a time to a system, not {checks.brief(system_at)}.")
        length = checks.real_number(duration, "duration") / count
        middles = [system_at((k + 0.5) * length) for k in range(count)]
        schedule = cls([(system, length) for system in middles], repeat=repeat)
        warn_of_coarse_steps(system_at, middles, length)
        return schedule

    @property
    def duration(self) -> float:
        """The length of one pass through the steps."""
        return self._in_turn.duration


class RotatingFrame(ModelSystem):
    """`system`, seen by operators that move with `frame`: an observable O at time t means V O V†.

    Args:
        system: What the state evolves under.
        frame: A closed system, which may be a `Schedule`. V is the evolution under it up to t.

    Examples:
        >>> import openfermion as of
        >>> import shadow_cirq as sc
        >>> spin = sc.QubitSystem(of.QubitOperator("X0"))
        >>> experiment = sc.Experiment(sc.RotatingFrame(spin, spin), sc.FockState(), [of.QubitOperator("Z0")], [0, 1])
        >>> experiment.reference().values.real.round(3).ravel().tolist()
        [1.0, 1.0]
    """

    @recorded
    def __init__(self, system: System, frame: System) -> None:
        super().__init__(_Framed(timeline_of(system), timeline_of(frame)), system)
