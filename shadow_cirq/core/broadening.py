"""Levels blurred into Gaussians, directly or as Chebyshev series in the Hamiltonian."""

import math

import numpy as np
import scipy.fft

from shadow_cirq.core.curves import Interval
from shadow_cirq.support import limits
from shadow_cirq.support.records import Record

_NUMBERS_AT_ONCE = 2**20


class Gaussians(Record):
    """A Gaussian of unit area and this `width`, read at `energies`.

    If `mirrored`, the levels come in pairs ±w that each stand for one frequency. Both then count, and nothing is
    read below 0, so a Gaussian that reaches past 0 is folded back and keeps its area.
    """

    energies: np.ndarray
    width: float
    mirrored: bool = False

    @property
    def peak(self) -> float:
        return 1 / (math.sqrt(2 * math.pi) * self.width)

    def at(self, levels: np.ndarray, part: slice = slice(None), origin: float = 0.0) -> np.ndarray:
        """A row for each energy in `part`, and a column for each level, which is measured from `origin`."""
        energies = self.energies[part, None]
        with np.errstate(over="ignore"):
            images = (energies, -energies)[: 1 + self.mirrored]
            values = sum(np.exp(-(((image - origin - levels) / self.width) ** 2) / 2) for image in images)
        return self.peak * values * ((energies >= 0) | (not self.mirrored))

    def summed(self, levels: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.concatenate([self.at(levels, part) @ weights for part in self._parts(len(levels))])

    def _parts(self, columns: int) -> list[slice]:
        step = max(_NUMBERS_AT_ONCE // max(columns, 1), 1)
        return [slice(start, start + step) for start in range(0, len(self.energies), step)]

    def rough_degree(self, interval: Interval, error: float) -> int:
        return math.ceil(min(interval.radius / self.width, 1e18) * math.sqrt(2 * math.log(1 / error))) + 2

    def series(self, interval: Interval, error: float) -> np.ndarray:
        """For each energy, the weights of T_0, T_1, ..., whose sum errs by at most `error` times the peak."""
        degree = self.rough_degree(interval, error)
        limits.require_within(degree, limits.POLYNOMIAL_DEGREE, "steps of a polynomial", "Use a larger broadening.")
        limits.require_within(
            degree * len(self.energies),
            limits.SPECTRUM_WEIGHTS,
            "energies times steps of the walk",
            "Ask for fewer energies, or use a larger broadening.",
        )
        points = scipy.fft.next_fast_len(5 * degree // 4 + 32, real=True)
        # Sines of angles from the middle keep the nodes accurate where they are furthest apart.
        nodes = interval.radius * np.sin(np.pi * (points - 1 - 2 * np.arange(points)) / (2 * points))
        weights, needed = np.empty((len(self.energies), points)), 1
        for part in self._parts(points):
            weights[part] = scipy.fft.dct(self.at(nodes, part, interval.centre)) / points
            sizes = np.maximum(np.abs(weights[part]) / self.peak - 1e-15, 0)
            tails = np.cumsum(sizes[:, ::-1], axis=1).max(axis=0)
            needed = max(needed, int(np.count_nonzero(tails > error)))
        weights[:, 0] /= 2
        if self.mirrored and not interval.centre:
            weights[:, 1::2] = 0
        return weights[:, :needed]
