"""From a circuit's samples at two levels of noise to its signal with none, and the error of that.

With twirling, a signal is a sum of terms c exp(-level rate), one for each path of the observable through the circuit.
Dividing by the twins' decay takes the common part out of the rates. What is left, y(level), is nearly a straight line,
and two levels give its value at 0. The bend of the line is estimated and taken off, and counts towards the error.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.special

from shadow_cirq.gates.multiplexers import walsh

BLOCK, _BLOCKS_TO_COMPARE = 4, 4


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
    """All that one patch measured. `amplified` has `level` times the noise."""

    level: int
    masks: Sequence[int]
    plain: Samples
    twins: Samples
    amplified: Samples
    readout: Samples


class Signal(NamedTuple):
    """The squares of `spread` add up to its variance, and signals of one circuit are correlated through it.

    `remainder` is a variance of its own, from the extrapolation. A shot at either end of the scores moves the mean by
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
        # The variances of the rates among the paths, and of the twins' mean rate.
        self.path_variance, self.rate_variance = max(scatter - by_shots, 0) / self.decay**2, of_mean / self.decay**2
        # The two levels, each with its factor in the extrapolation.
        factors = level_factors(samples.level, self.decay)
        self.levels = list(zip((samples.plain, samples.amplified), factors))
        self.weight = float(legible.mean()) ** 2 / sum(factor**2 / each.worth for each, factor in self.levels)

    def scores(self, deviations: np.ndarray) -> np.ndarray:
        """Their mean over the outcomes as read is that of `deviations` over the true ones."""
        return _parities(walsh(deviations) / self.legible)

    def by_readout(self, deviations: np.ndarray) -> np.ndarray:
        frequencies = sum(factor * samples.mean for samples, factor in self.levels)
        slopes = _parities(walsh(deviations) * _parities(np.asarray(frequencies)) / self.legible**2)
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
        shares, patches = np.array([share for share, _ in self._patches]), [patch for _, patch in self._patches]
        level, scores = patches[0].samples.level, [patch.scores(deviations) for patch in patches]
        # For each level and patch: the samples, and their scores in y at that level.
        levels = [
            [(p.levels[k][0], share * s / p.decay**power) for share, p, s in zip(shares, patches, scores)]
            for k, power in enumerate((1, level))
        ]
        twirls = [np.array([samples.frequencies @ weighted for samples, weighted in each]) for each in levels]
        by_shot = [np.concatenate([samples.by_shot(weighted) for samples, weighted in each]) for each in levels]
        rates = float(shares @ [p.path_variance + (1 - share) * p.rate_variance for share, p in zip(shares, patches)])
        noise = float(sum(each @ each for each in by_shot))
        heights = np.array([table.mean(axis=1).sum() for table in twirls])
        mean, by_twins, remainder = _to_second_order(heights, level, rates, noise)
        # How the result moves with each height, over one standard error of theirs.
        steps = np.eye(2) * max(math.sqrt(noise), 1e-9)
        ends = [[_to_second_order(heights + sign * step, level, rates, noise)[0] for sign in (1, -1)] for step in steps]
        gains = np.subtract(*np.transpose(ends)) / (2 * steps.diagonal())
        twirls, by_shot = ([gain * each for gain, each in zip(gains, both)] for both in (twirls, by_shot))
        by_readout = [share * patch.by_readout(deviations) for share, patch in zip(shares, patches)]
        known = np.concatenate([*by_shot, *by_readout])
        if block_size(count := twirls[0].shape[1], len(patches)) == count:
            by_twirl = [_among_patches(twirls[0].mean(axis=1) + twirls[1].mean(axis=1), shares, known)]
        else:
            by_twirl = [_within_patches(*each) for each in zip(twirls, (1, folds_of(level)), by_shot)]
        step = math.hypot(*(share * f / s.worth for share, p in zip(shares, patches) for s, f in p.levels))
        return Signal(mean, np.concatenate([known, *by_twirl, [by_twins]]), remainder, step)


def _to_second_order(heights: np.ndarray, level: int, rates: float, noise: float) -> tuple[float, float, float]:
    """y(0) from y(1) and y(level), whose variances add up to `noise`; the twins' part of it; and the variance of what
    else is left out.

    The line through the two falls short by level/2 times y'', and y''/y is the mean square of the rates' differences
    from the twins'. The slope gives their mean, where y is clear of 0, and the twins their variance, `rates`.
    """
    once, more = heights.tolist()
    slope = (once - more) / (level - 1)
    line = once + slope
    size = once**2 + slope**2 or 1
    by_mean, by_variance = max(slope**2 - noise / (level - 1) ** 2, 0) * once / size, rates * line
    # Twins are not the circuit, so all of their part is in doubt, and the slope's part at the next order. Where the
    # paths cancel in y, the slope still shows their size.
    doubt = by_mean**2 * slope**2 / size + rates * slope**2
    return line + level / 2 * (by_mean + by_variance), level / 2 * by_variance, (level / 2) ** 2 * doubt


def level_factors(level: int, decay: float) -> tuple[float, float]:
    """What the signals at the levels 1 and `level` are multiplied by, before they are added."""
    return level / (level - 1) / decay, -1 / (level - 1) / decay**level


def folds_of(level: int) -> int:
    """Tripling every layer triples the noise. Tripling the even ones in half of the twirls, and the odd ones in the
    rest, doubles it on average."""
    return 2 // (level - 1)


def block_size(twirls: int, patches: int) -> int:
    """Twirls are drawn in balanced blocks if there are enough to show their scatter. Only whole blocks are then
    independent."""
    return BLOCK if not twirls % BLOCK and twirls * patches >= BLOCK * _BLOCKS_TO_COMPARE else 1


def _within_patches(twirls: np.ndarray, groups: int, by_shot: np.ndarray) -> np.ndarray:
    """From a row of twirls for each patch, which are alike within each of its `groups`."""
    patches, each = len(twirls), twirls.shape[1] // groups
    blocks = twirls.reshape(patches, groups, -1, block_size(each, patches)).mean(axis=3)
    count = blocks[0].size
    scatter = (blocks - blocks.mean(axis=2, keepdims=True)).ravel() / math.sqrt(count * (count - groups))
    return _excess(scatter, by_shot, patches * (count - groups))


def _among_patches(parts: np.ndarray, shares: np.ndarray, known: np.ndarray) -> np.ndarray:
    """From what each patch adds to the mean."""
    scatter = (parts - shares * parts.sum()) / np.sqrt(np.maximum(1 - shares, 1e-12))
    return _excess(scatter, known, max(1 / (shares @ shares) - 1, 1))


def _excess(scatter: np.ndarray, known: np.ndarray, freedom: float) -> np.ndarray:
    """A scatter taken from a few twirls is itself uncertain, so 95% needs Student's wider interval. They scatter by
    their shots too, so only the excess over that is new."""
    widening = scipy.special.stdtrit(freedom, 0.975) / scipy.special.ndtri(0.975)
    return math.sqrt(max(widening**2 - known @ known / (scatter @ scatter or 1), 0)) * scatter


def _parities(frequencies: np.ndarray) -> np.ndarray:
    """For each mask, the mean sign of the parity of its bits."""
    return walsh(frequencies) * frequencies.shape[-1]
