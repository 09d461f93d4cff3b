"""Real functions of an energy, each even or odd, and the Chebyshev series that stand in for them."""

import abc
import math
from typing import ClassVar, NamedTuple

import numpy as np
import scipy.fft
import scipy.special

from shadow_cirq.support import limits
from shadow_cirq.support.caches import cached
from shadow_cirq.support.records import Record


class Interval(NamedTuple):
    """Energies that hold the spectrum. Chebyshev polynomials take (E - centre)/radius."""

    centre: float
    radius: float

    @classmethod
    def between(cls, low: float, high: float) -> "Interval":
        return cls((low + high) / 2, (high - low) / 2)


class Curve(Record, abc.ABC):
    is_odd: ClassVar[bool] = True

    @abc.abstractmethod
    def at(self, energies: np.ndarray) -> np.ndarray: ...

    def smoothed(self, energies: np.ndarray, error: float) -> np.ndarray:
        """A smooth function that is within `error` of this one wherever H_S has an eigenvalue."""
        return self.at(energies)

    @property
    @abc.abstractmethod
    def finest_scale(self) -> float:
        """The energy over which it changes the fastest. The degree of its series is a multiple of alpha over this."""

    @abc.abstractmethod
    def bound(self, radius: float) -> float:
        """Its largest modulus on eigenvalues up to `radius`."""

    @property
    @abc.abstractmethod
    def purpose(self) -> tuple[str, str]:
        """What it is for and what sets its degree, in words."""


class Bounded(Curve):
    def bound(self, radius: float) -> float:
        return 1.0


class OfTime(Bounded):
    """Parts of the integrals of exp(-i E s) over s, as functions of E times `time`."""

    time: float

    purpose = "an integral over time", "the time"

    @property
    def finest_scale(self) -> float:
        return 1 / abs(self.time)


class Sinc(OfTime):
    """(sin(x)/x)^power."""

    power: int = 1
    is_odd = False

    def at(self, energies: np.ndarray) -> np.ndarray:
        return np.sinc(energies * self.time / np.pi) ** self.power


class SineDeficit(OfTime):
    """(x - sin x)/x²."""

    def at(self, energies: np.ndarray) -> np.ndarray:
        x = energies * self.time
        near = np.abs(x) < 1
        series = sum((-1) ** k * (x * near) ** (2 * k + 1) / math.factorial(2 * k + 3) for k in range(9))
        return np.where(near, series, (x - np.sin(x)) / np.where(near, 1, x) ** 2)


class Tanh(Bounded):
    """tanh(beta E/2)."""

    beta: float

    def at(self, energies: np.ndarray) -> np.ndarray:
        return np.tanh(self.beta * energies / 2)

    @property
    def finest_scale(self) -> float:
        return 1 / abs(self.beta)

    @property
    def purpose(self) -> tuple[str, str]:
        return "a thermal state", f"beta = {self.beta:.6g}"


class Sign(Bounded):
    """The sign of an energy that is zero or at least `gap` in size."""

    gap: float

    def at(self, energies: np.ndarray) -> np.ndarray:
        return np.sign(energies) * (np.abs(energies) > self.gap / 2)

    def smoothed(self, energies: np.ndarray, error: float) -> np.ndarray:
        return scipy.special.erf(scipy.special.erfcinv(error) * energies / self.gap)

    @property
    def finest_scale(self) -> float:
        return self.gap

    @property
    def purpose(self) -> tuple[str, str]:
        return "a ground state", f"the gap {self.gap:.6g}"


class SoftSign(Bounded):
    """erf(E/resolution)."""

    resolution: float

    def at(self, energies: np.ndarray) -> np.ndarray:
        return scipy.special.erf(energies / self.resolution)

    @property
    def finest_scale(self) -> float:
        return self.resolution

    @property
    def purpose(self) -> tuple[str, str]:
        return "a ground state", f"the energy resolution {self.resolution:.6g}"


class OfBosons(Curve):
    """A function of the frequency in equilibrium; `beta` is None in the ground state.

    Frequencies are zero or at least `gap` in size, and it is 0 at zero. A `gap` of 0 says that none is zero.
    """

    beta: float | None
    gap: float

    @abc.abstractmethod
    def _at_sizes(self, sizes: np.ndarray) -> np.ndarray: ...

    def _unwindowed(self, energies: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return self._at_sizes(np.maximum(np.abs(energies), 1e-100)) * (np.sign(energies) if self.is_odd else 1)

    def at(self, energies: np.ndarray) -> np.ndarray:
        return np.where(np.abs(energies) >= self.gap / 2, self._unwindowed(energies), 0)

    def smoothed(self, energies: np.ndarray, error: float) -> np.ndarray:
        if not self.gap:
            return self.at(energies)
        steepness = scipy.special.erfcinv(error / 16 / max(self.bound(self.gap), error))
        rising, falling = (scipy.special.erfc(steepness * (1 + side * 2 * energies / self.gap)) for side in (-1, 1))
        return self._unwindowed(energies) * ((rising + falling) / 2 - scipy.special.erfc(steepness))

    def bound(self, radius: float) -> float:
        return float(self._unwindowed(np.array([self.gap, max(radius, self.gap)])).max())

    @property
    def finest_scale(self) -> float:
        return self.gap or 1 / (self.beta or 1)

    @property
    def purpose(self) -> tuple[str, str]:
        cause = f"the lowest frequency {self.gap:.6g}" if self.gap else f"beta = {self.beta:.6g}"
        return "a ground state" if self.beta is None else "a thermal state", cause


class OscillatorEnergy(OfBosons):
    """(E/2) coth(beta E/2)."""

    is_odd = False

    def _at_sizes(self, sizes: np.ndarray) -> np.ndarray:
        return sizes / 2 / (1 if self.beta is None else np.tanh(self.beta * sizes / 2))


class BoseOccupation(OfBosons):
    """1/(exp(beta E) - 1) for positive E."""

    def _at_sizes(self, sizes: np.ndarray) -> np.ndarray:
        return 0 * sizes if self.beta is None else 1 / np.expm1(self.beta * sizes)


@cached
def chebyshev_series(curve: Curve, alpha: float, error: float) -> np.ndarray:
    """The weights of T_0, T_1, ... in E/alpha, whose sum is within `error` of the curve on the spectrum."""
    remedy = f"It is for {curve.purpose[0]}, and its degree is set by {curve.purpose[1]}."
    points = 1 << max(math.ceil(math.log2(max(4 * alpha / curve.finest_scale, 1))), 6)
    while True:
        limits.require_within(points // 4, limits.POLYNOMIAL_DEGREE, "steps of a polynomial", remedy)
        # Sines of angles from the middle keep small energies accurate, where these curves are steep.
        nodes = np.sin(np.pi * (points - 1 - 2 * np.arange(points)) / (2 * points))
        values = curve.smoothed(alpha * nodes, error / 4)
        weights = scipy.fft.dct(values) / points
        weights[0] /= 2
        weights[1 - curve.is_odd :: 2] = 0
        rounding = 2e-16 * np.abs(values).max()
        tails = np.cumsum(np.maximum(np.abs(weights) - rounding, 0)[::-1])[::-1]
        if tails[points // 2] <= error / 16:
            break
        points *= 2
    degree = max(int(np.argmax(tails <= error / 2)) - 1, int(curve.is_odd))
    weights = weights[: degree + 1 + (degree + curve.is_odd) % 2]
    weights.flags.writeable = False
    return weights


def largest_value(weights: np.ndarray) -> float:
    """A bound on a Chebyshev series over [-1, 1], within half a percent."""
    padded = np.r_[weights[0], weights[1:] / 2, np.zeros(16 * len(weights))]
    return float(np.abs(scipy.fft.dct(padded, type=1)).max()) / math.cos(math.pi / 32)
