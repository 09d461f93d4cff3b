"""From a circuit's samples at two levels of noise to its signal with none, and the error of that.

With twirling, a signal is a sum of terms c exp(-level rate), one for each path of the observable through the circuit.
Dividing by the twins' decay takes the common part out of the rates. What is left, y(level), is nearly a straight line,
and 2 y(1) - y(2) is its value at 0 but for terms of second order in the rates' differences from the twins'.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.special

from shadow_cirq.gates.multiplexers import walsh


class Samples(NamedTuple):
    """For each of some circuits, the frequency of every outcome, and the shots."""

    frequencies: np.ndarray
    shots: np.ndarray

    @classmethod
    def from_counts(cls, counts: np.ndarray) -> "Samples":
        shots = counts.sum(axis=1)
        return cls(counts / shots[:, None], shots)

    @property
    def mean(self) -> np.ndarray:
        return self.frequencies.mean(axis=0)

    @property
    def worth(self) -> float:
        """The circuits count equally, so unequal shots are worth their harmonic mean."""
        return float(len(self.shots) ** 2 / (1 / self.shots).sum())

    def by_shot(self, scores: np.ndarray) -> np.ndarray:
        """Its squares add up to the variance that the shots give the mean score."""
        return (scores - self.mean @ scores) * np.sqrt(self.mean / self.worth)


class PatchSamples(NamedTuple):
    """All that one patch measured. `doubled` has two halves, in which other layers are repeated."""

    masks: Sequence[int]
    plain: Samples
    twins: Samples
    doubled: Samples
    readout: Samples


class Signal(NamedTuple):
    """The squares of `spread` add up to its variance, and signals of one circuit are correlated through it.

    `remainder` is the variance of what the extrapolation leaves. A shot at either end of the scores moves the mean by
    about `step`.
    """

    mean: float
    spread: np.ndarray
    remainder: float
    step: float


class _Patch:
    def __init__(self, samples: PatchSamples) -> None:
        self.samples, twins = samples, samples.twins
        # For each parity of the bits, the share that survives being read.
        self.legible = np.maximum(_parities(samples.readout.mean), samples.readout.worth**-0.5)
        legible = self.legible[list(samples.masks)]
        seen = _parities(twins.frequencies)[np.arange(len(legible)), list(samples.masks)]
        decays, by_shots = seen / legible, float(np.mean((1 - seen**2) / twins.shots / legible**2))
        scatter = float(decays.var(ddof=1))
        of_mean = max(scatter, by_shots) / len(decays)
        # A decay that the twins cannot tell from zero must not flip or blow up the value unnoticed.
        self.decay = min(max(float(decays.mean()), math.sqrt(of_mean), 1 / twins.shots.sum()), 1.0)
        # The mean square by which the rate of a path differs from the one that is divided out.
        self.rate_variance = (max(scatter - by_shots, 0) + of_mean) / self.decay**2
        variance = 4 / (self.decay**2 * samples.plain.worth) + 1 / (self.decay**4 * samples.doubled.worth)
        self.weight = float(legible.mean()) ** 2 / variance

    def scores(self, deviations: np.ndarray) -> np.ndarray:
        """Their mean over the outcomes as read is that of `deviations` over the true ones."""
        return _parities(walsh(deviations) / self.legible)

    def by_readout(self, deviations: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
        slopes = _parities(walsh(deviations) * _parities(frequencies) / self.legible**2)
        return self.samples.readout.by_shot(slopes)


class Extrapolation:
    """The patches that ran one circuit. Each counts by the noise that its twins saw, and never by its answer."""

    def __init__(self, patches: Sequence[PatchSamples], valid: np.ndarray) -> None:
        self._samples, self.valid = patches, valid

    @cached_property
    def _patches(self) -> list[tuple[float, _Patch]]:
        patches = list(map(_Patch, self._samples))
        return [(patch.weight / sum(each.weight for each in patches), patch) for patch in patches]

    def signal(self, deviations: np.ndarray) -> Signal:
        """The mean of these scores without noise. Pure noise would give them the mean 0."""
        patches = self._patches
        scores = [share * patch.scores(deviations) for share, patch in patches]
        once, by_once = _level([(p.samples.plain, s / p.decay) for (_, p), s in zip(patches, scores)], 1)
        twice, by_twice = _level([(p.samples.doubled, s / p.decay**2) for (_, p), s in zip(patches, scores)], 2)
        by_readout = [
            share * p.by_readout(deviations, 2 * p.samples.plain.mean / p.decay - p.samples.doubled.mean / p.decay**2)
            for share, p in patches
        ]
        rate_variance = sum(share * patch.rate_variance for share, patch in patches)
        step = math.hypot(*(2 * share / p.decay / p.samples.plain.worth for share, p in patches))
        step = math.hypot(step, *(share / p.decay**2 / p.samples.doubled.worth for share, p in patches))
        self.debug = (
            once,
            twice,
            by_once @ by_once,
            by_twice @ by_twice,
            rate_variance,
            sum(r @ r for r in by_readout),
            patches[0][1].decay,
        )
        mean = 2 * once - twice
        remainder = (rate_variance * mean) ** 2 + rate_variance * (once - twice) ** 2
        return Signal(mean, np.concatenate([2 * by_once, by_twice, *by_readout]), remainder, step)


def block_size(twirls: int) -> int:
    """Twirls are drawn in balanced blocks if they make two or more. Only whole blocks are then independent."""
    return 4 if twirls >= 8 and not twirls % 4 else 1


def _level(patches: list[tuple[Samples, np.ndarray]], groups: int) -> tuple[float, np.ndarray]:
    """The sum of the patches' mean scores, and its spread. Twirls are alike within each of a patch's `groups`."""
    mean = sum(float(samples.mean @ scores) for samples, scores in patches)
    by_shot = np.concatenate([samples.by_shot(scores) for samples, scores in patches])
    tables = [(samples.frequencies @ scores).reshape(groups, -1) for samples, scores in patches]
    tables = [t.reshape(groups, -1, block_size(t.shape[1])).mean(axis=2) for t in tables]
    parts = [(t - t.mean(axis=1, keepdims=True)).ravel() / math.sqrt(t.size * (t.size - groups)) for t in tables]
    by_twirl = np.concatenate(parts)
    # The twirls scatter by their shots too, so only the excess is new.
    by_twirl *= math.sqrt(max(1 - by_shot @ by_shot / (by_twirl @ by_twirl or 1), 0))
    # A scatter taken from a few twirls is itself uncertain, so 95% needs Student's wider interval.
    freedom = sum(table.size - groups for table in tables)
    return mean, np.r_[by_shot, scipy.special.stdtrit(freedom, 0.975) / scipy.special.ndtri(0.975) * by_twirl]


def _parities(frequencies: np.ndarray) -> np.ndarray:
    """For each mask, the mean sign of the parity of its bits."""
    return walsh(frequencies) * frequencies.shape[-1]
