"""A wave along one axis, and sums over it that never list its cells."""

import cmath
import dataclasses
import functools
import itertools
import math
from fractions import Fraction
from functools import cached_property

import numpy as np
import scipy.special

from shadow_cirq.core.layout import integers
from shadow_cirq.core.subsets import Progression
from shadow_cirq.support.records import Record

# Beyond this many widths a packet holds 4e-12 of its length.
REACH = 10
# A longer sum is an integral and its end corrections, which then err by less than 1e-12.
_LISTED_TERMS = 2**14
# Enough for a phase to stay exact across the widest register.
_PI_BITS = 384


@functools.cache
def _turn() -> Fraction:
    """2 pi, by Machin's formula."""
    one = 1 << _PI_BITS

    def arctan_of_inverse(n: int) -> int:
        return sum((-1) ** k * (one // (n ** (2 * k + 1) * (2 * k + 1))) for k in range(_PI_BITS // 4))

    return Fraction(32 * arctan_of_inverse(5) - 8 * arctan_of_inverse(239), one)


def reduced(angle: Fraction) -> float:
    """An exact angle of any size, between -pi and pi."""
    return float(angle - round(angle / _turn()) * _turn())


class Envelope(Record):
    """A unit vector on the `count` cells from `start`, around a ring of `side`.

    At step s from `start` it is in proportion to exp(-u²/4 width² + i momentum u), where u = s - peak - offset.
    The whole and the fractional part of the centre are kept apart, since a float cannot hold both at 2^60.
    """

    side: int
    start: int
    count: int
    peak: int = 0
    offset: float = 0.0
    width: float | None = None
    momentum: float = 0.0

    @classmethod
    def around(cls, side: int, wraps: bool, centre: Fraction, width: float, momentum: float) -> "Envelope":
        """On a ring, each cell counts at its least distance from the centre."""
        nearest, reach = round(centre), math.ceil(REACH * width) + 1
        first = math.ceil(centre - Fraction(side, 2)) if wraps else 0
        low, high = max(first, nearest - reach), min(first + side - 1, nearest + reach)
        return cls(side, low % side, high - low + 1, nearest - low, float(centre - nearest), width, momentum)

    @property
    def curvature(self) -> float:
        return 0.0 if self.width is None else (0.5 / self.width) ** 2

    def conjugate(self) -> "Envelope":
        return dataclasses.replace(self, momentum=-self.momentum)

    def phase(self, steps: int | Fraction) -> float:
        """The angle gained over some steps."""
        return reduced(Fraction(self.momentum) * steps)

    def phase_at(self, step: int) -> float:
        return self.phase(step - self.peak - Fraction(self.offset))

    def _sizes(self, from_peak: np.ndarray) -> np.ndarray:
        # It is 1 at the peak, so that a very narrow packet between two cells does not underflow.
        return np.exp(-self.curvature * from_peak * (from_peak - 2 * self.offset))

    def weights(self, from_peak: np.ndarray, count: int) -> np.ndarray:
        """The squared length, not normalised, of the `count` steps that start at each of some places."""
        if self.width is None:
            return np.full(len(from_peak), float(count))
        if count <= _LISTED_TERMS:
            return (self._sizes(from_peak[:, None] + np.arange(count)) ** 2).sum(axis=1)
        nodes, shares = _quadrature()
        ends = from_peak[:, None] + np.array([0.0, count])
        slopes = -4 * self.curvature * (ends - self.offset)
        corrections = self._sizes(ends) ** 2 * (0.5 - slopes / 12) @ [1, -1]
        return self._sizes(from_peak[:, None] + float(count) * nodes) ** 2 @ shares * float(count) + corrections

    @cached_property
    def _length(self) -> float:
        return math.sqrt(self.weights(np.array([-float(self.peak)]), self.count)[0])

    def at(self, cells: np.ndarray) -> np.ndarray:
        bits = self.side.bit_length() + 1
        steps = (integers(cells, bits) - self.start) % self.side
        inside = (steps < self.count) & (cells < self.side)
        steps, result = steps[inside], np.zeros(len(cells), complex)
        values = self._sizes((steps - self.peak).astype(float)) * (cmath.exp(1j * self.phase_at(0)) / self._length)
        # Each byte of the step has an exact phase of its own.
        for shift in range(0, (self.count - 1).bit_length() if self.momentum else 0, 8):
            values *= np.exp(1j * self.phase(1 << shift) * np.arange(256))[(steps >> shift & 255).astype(int)]
        result[inside] = values
        return result

    def cells(self) -> np.ndarray:
        """Those that it covers, ascending."""
        steps = integers(np.arange(self.count), self.side.bit_length() + 1)
        return np.sort((steps + self.start) % self.side)

    def moved(self, cells: int) -> "Envelope":
        return dataclasses.replace(self, start=(self.start + cells) % self.side)

    def overlap(self, other: "Envelope", among: Progression) -> complex:
        """The inner product with the other, on the cells `among`."""
        ahead, total = (other.start - self.start) % self.side, 0j
        for lead, turns in itertools.product((ahead, ahead - self.side), (0, 1)):
            # Steps count on past the end of the ring, where the cells start again.
            first, low, high = among.start - self.start + turns * self.side, max(0, lead), lead + other.count
            begin, end = (min(max(-((first - s) // among.step), 0), among.count) for s in (low, min(high, self.count)))
            if begin < end:
                total += self._sum_with(other, lead, Progression(first + begin * among.step, end - begin, among.step))
        return total

    def _sum_with(self, other: "Envelope", lead: int, steps: Progression) -> complex:
        """Step s of this one meets step s - lead of the other."""
        a, b, stride = self.curvature, other.curvature, steps.step
        mine, theirs = self.peak + Fraction(self.offset), lead + other.peak + Fraction(other.offset)
        middle = mine + (theirs - mine) * Fraction(b) / (Fraction(a) + Fraction(b)) if b else mine
        before = min(max(round((middle - steps.start) / stride), 0), steps.count - 1)
        # The product is largest at the origin, and is measured against its value there.
        origin = steps.start + before * stride
        here = [each._sizes(np.array(float(origin - first - each.peak))) for each, first in ((self, 0), (other, lead))]
        top = here[0] * here[1] * cmath.exp(1j * (other.phase_at(origin - lead) - self.phase_at(origin)))
        beat = (Fraction(other.momentum) - Fraction(self.momentum)) * stride
        centre = float((middle - origin) / stride)
        total = _gaussian_sum((a + b) * stride**2, centre, beat, -before, steps.count - before)
        return complex(top * total / self._length / other._length)


@functools.cache
def _quadrature() -> tuple[np.ndarray, np.ndarray]:
    nodes, shares = scipy.special.roots_legendre(128)
    return (nodes + 1) / 2, shares / 2


def _gaussian_sum(a: float, centre: float, beat: Fraction, low: int, high: int) -> complex:
    """The sum of exp(-a x (x - 2 centre) + i beat x) over low <= x < high."""
    rate, count = reduced(beat), high - low

    def terms(x: np.ndarray) -> np.ndarray:
        return np.exp(-a * x * (x - 2 * centre) + 1j * rate * x)

    if count <= _LISTED_TERMS:
        return complex(terms(np.arange(low, high, dtype=float)).sum())
    ends = np.array([low, high], float)
    values = np.abs(terms(ends)) * np.exp(1j * np.array([reduced(beat * low), reduced(beat * high)]))
    slopes = -2 * a * (ends - centre) + 1j * rate
    if abs(rate) * count < 100:
        nodes, shares = _quadrature()
        integral = terms(ends[0] + float(count) * nodes) @ shares * float(count)
    elif not a:
        integral = (values[1] - values[0]) / (1j * rate)
    else:
        # Each end gives the tail that runs away from the centre, where Faddeeva's function is bounded.
        sides, whole = np.where(ends < centre, -1, 1), math.sqrt(math.pi / a)
        tails = sides * values * whole / 2 * scipy.special.wofz(-0.5j * sides * slopes / math.sqrt(a))
        integral = tails[0] - tails[1]
        if sides[0] != sides[1]:
            integral += whole * cmath.exp(a * centre**2 + 1j * rate * centre - rate**2 / (4 * a))
    # What the sum of an exponential exceeds its integral by, at an end.
    excess = [0.5 - s / 12 if abs(s) < 1e-4 else 1 / s - 1 / np.expm1(s) for s in slopes]
    return complex(integral + excess[0] * values[0] - excess[1] * values[1])
