"""Where a time falls among steps, however unequal their lengths."""

import bisect
import itertools
import math
from collections.abc import Sequence
from fractions import Fraction

from shadow_cirq.support import InputError

# A time is a sum or a product of durations, so it can miss the end of a step by this many units of its last place.
_ROUNDING_UNITS = 4
# A long sum misses by more. That is forgiven while it is this small a share of the time, and of the step.
_SHARE_OF_TIME, _SHARE_OF_STEP = 1e-12, 1e-7


class Clock:
    """The ends of the steps are held exactly, so that a short pulse after a long wait keeps its length."""

    def __init__(self, durations: Sequence[float]) -> None:
        self._durations, self.duration = durations, math.fsum(durations)
        self._ends = [Fraction(0), *itertools.accumulate(map(Fraction, filter(math.isfinite, durations)))]

    def place(self, time: float) -> tuple[int, int, float]:
        """The whole passes, the further steps that have ended, and how long the next has acted."""
        passes, left = (0, Fraction(time)) if math.isinf(self.duration) else divmod(Fraction(time), self._ends[-1])
        ends, blur = self._ends, Fraction(_ROUNDING_UNITS * math.ulp(time))
        first, stop = bisect.bisect_left(ends, left - blur), bisect.bisect_right(ends, left + blur)
        if first == stop:
            step, after = first - 1, float(left - ends[first - 1])
            slack = min(_SHARE_OF_TIME * time, _SHARE_OF_STEP * self._durations[step])
            if slack < after < self._durations[step] - slack:
                return passes, step, after
            first = stop = step + (after > slack)
        if not first:
            return passes, 0, 0.0
        if max(first, stop - 1) == len(self._durations):
            return passes + 1, 0, 0.0
        if stop > first and ends[first] < ends[stop - 1]:
            raise InputError(
                f"At t = {time!r} a step of this Schedule lasts {float(ends[stop - 1] - ends[first]):.3g}, too short "
                "for double precision to tell whether it has acted. Ask for a time further from it, or make the step "
                "longer and weaker."
            )
        return passes, first, 0.0
