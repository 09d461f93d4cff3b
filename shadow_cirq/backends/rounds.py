"""Circuits side by side on the chip, and the way from their results to each run's outcomes.

The names of the fields are part of the job store's format 3.
"""

import dataclasses
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import cirq
import numpy as np

from shadow_cirq.backends.device import Dispatch, Sizes
from shadow_cirq.backends.extrapolation import Extrapolation, PatchSamples, Samples
from shadow_cirq.backends.outcomes import Outcomes, shots_in
from shadow_cirq.backends.templates import Point, Template


class Mix(NamedTuple):
    """How many circuits of each kind a round sends, in this order. Without mitigation it is one plain circuit."""

    plain: int
    twins: int = 0
    amplified: int = 0
    readout: int = 0


@dataclasses.dataclass(frozen=True, eq=False)
class Lane:
    """The run numbered `run`, on one patch. Circuit k flips its bits by `flips[k]`, and each twin keeps the parity of
    one of `masks`. `values` and `valid` are the run's."""

    run: int
    flips: tuple[int, ...]
    masks: tuple[int, ...]
    values: np.ndarray
    valid: np.ndarray

    @property
    def bits(self) -> int:
        return len(self.values).bit_length() - 1


class Round(NamedTuple):
    """One layout of the chip. Its circuits measure the bits of each lane in turn. The amplified ones have `level`
    times the noise."""

    mix: Mix
    level: int
    lanes: Sequence[Lane]
    templates: Sequence[Template]

    @property
    def points(self) -> list[Point]:
        return [Point(template, row) for template in self.templates for row in range(len(template.angles))]


class SideBySide(Dispatch):
    """The rounds are built only when they are needed, so that a refusal is quick."""

    def __init__(self, sizes: Sizes, build: Callable[[], Sequence[Round]]) -> None:
        self._sizes, self._build = sizes, build

    @property
    def sizes(self) -> Sizes:
        return self._sizes

    @cached_property
    def rounds(self) -> Sequence[Round]:
        return self._build()

    @cached_property
    def sent(self) -> list[Point]:
        return [point for each in self.rounds for point in each.points]

    def outcomes(self, results: Sequence[cirq.Result]) -> list[Outcomes]:
        found: dict[int, list[tuple[Lane, PatchSamples]]] = defaultdict(list)
        first = 0
        for each in self.rounds:
            for lane, samples in zip(each.lanes, _samples(each, results, first)):
                found[lane.run].append((lane, samples))
            first += sum(each.mix)
        return [_pooled(found[run][0][0], [samples for _, samples in found[run]]) for run in sorted(found)]


def _samples(each: Round, results: Sequence[cirq.Result], first: int) -> list[PatchSamples]:
    ends = np.cumsum([lane.bits for lane in each.lanes])
    counts = [np.zeros((sum(each.mix), len(lane.values))) for lane in each.lanes]
    for k, point in enumerate(each.points):
        shots = shots_in(results[first + k], point.key, int(ends[-1]), f"results[{first + k}]")
        for lane, end, table in zip(each.lanes, ends, counts):
            words = shots[:, end - lane.bits : end] @ (1 << np.arange(lane.bits))[::-1]
            table[k] = np.bincount(words ^ lane.flips[k], minlength=len(lane.values))
    cuts = np.cumsum(each.mix)[:-1]
    return [
        PatchSamples(each.level, lane.masks, *map(Samples.from_counts, np.split(table, cuts)))
        for lane, table in zip(each.lanes, counts)
    ]


def _pooled(lane: Lane, patches: list[PatchSamples]) -> Outcomes:
    plain = Samples(*(np.concatenate(parts) for parts in zip(*(patch.plain for patch in patches))))
    mitigation = Extrapolation(patches, lane.valid) if lane.masks else None
    return Outcomes(lane.values, plain.mean, round(plain.worth), mitigation)
