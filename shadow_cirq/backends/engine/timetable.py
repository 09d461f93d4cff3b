"""Where each gate of a skeleton stands in time, and the angles that all its twirls put there.

Twirls and twins of one skeleton share a timetable, so they are the points of one sweep.
"""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import cirq
import numpy as np

from shadow_cirq.backends.engine.entanglers import cz_recipe
from shadow_cirq.backends.engine.skeleton import PAULIS, Skeleton, phased_xz

# An idle qubit gets a pulse in the middle of each stretch of about this many layers, some 500 ns.
_LAYERS_FOR_A_PULSE = 8
_X, _Z, _Y = 1, 2, 3
# Only its own members commute with all of these, and none is an error of one qubit, or XX, YY or ZZ.
_BALANCED = np.array([[0, 0], [_X, _Z], [_Z, _Y], [_Y, _X]])
_PULSES = {letter: phased_xz(PAULIS[letter]) for letter in (_X, _Y)}


class _Slot(NamedTuple):
    """A one-qubit gate that differs among the twirls.

    It holds the skeleton's matrix numbered `source`, or -1 for none. It follows the CZ of the slot `previous`, or -1
    for none, and then pulses whose product is the letter `pulses`.
    """

    source: int
    previous: int
    pulses: int


# A gate on some wires, or the number of a slot in its place.
Step = tuple[cirq.Gate | int, tuple[int, ...]]


class Timetable:
    """Moments of one-qubit gates and of two-qubit gates in turn, without the measurement.

    Each layer numbered in `folded` runs three times with its idle time and its pulses, which triples its noise and
    changes nothing else.
    """

    def __init__(self, skeleton: Skeleton, entangler: cirq.Gate, decouple: bool, folded: Collection[int] = ()) -> None:
        self._recipe, self._measured = cz_recipe(entangler), skeleton.measured
        self._slots: list[_Slot] = []
        self._latest: dict[int, tuple[int, int]] = {}
        self.moments: list[list[Step]] = []
        layers = skeleton.layers()
        members: list[list[int]] = [[] for _ in range(max(layers, default=-1) + 1)]
        for k, layer in enumerate(layers):
            members[layer].append(k)
        pulses = _pulses(skeleton, layers) if decouple else {}
        for layer, gates in enumerate(members):
            for repeat in range(3 if layer in folded else 1):
                sources = [(skeleton.pairs[k], (-1, -1) if repeat else (2 * k, 2 * k + 1)) for k in gates]
                self._add_layer(sources, pulses.get(layer, []), entangler)
        self._paired = len(self._slots)
        self.moments.append([self._slot(wire, 2 * len(layers) + wire) for wire in skeleton.measured])

    def __len__(self) -> int:
        return len(self._slots)

    def _add_layer(
        self, gates: list[tuple[tuple[int, int], tuple[int, int]]], pulses: list[tuple[int, int]], entangler: cirq.Gate
    ) -> None:
        ones = [self._slot(wire, source) for pair, sources in gates for wire, source in zip(pair, sources)]
        for wire, letter in pulses:
            ones.append((_PULSES[letter], (wire,)))
            self._latest[wire] = self._latest[wire][0], self._latest[wire][1] ^ letter
        twos: list[Step] = [(entangler, pair) for pair, _ in gates]
        self.moments += [ones, twos]
        for matrices in self._recipe.between:
            fixed = list(map(phased_xz, matrices))
            self.moments += [[(gate, (wire,)) for pair, _ in gates for gate, wire in zip(fixed, pair)], twos]

    def _slot(self, wire: int, source: int) -> Step:
        self._slots.append(_Slot(source, *self._latest.get(wire, (-1, 0))))
        self._latest[wire] = len(self._slots) - 1, 0
        return len(self._slots) - 1, (wire,)

    def paulis(self, twirls: int, block: int, rng: np.random.Generator) -> np.ndarray:
        """For each twirl, a letter for each side of each CZ. Every pair is as likely as any other.

        In a `block` of four twirls, a CZ's pairs differ by a group under which each likely coherent error changes its
        sign as often as not. So those errors cancel at first order, and not just on average.
        """
        gates = self._paired // 2
        letters = rng.integers(4, size=(twirls // block, 1, gates, 2))
        order = rng.permuted(np.tile(np.arange(block)[:, None], (twirls // block, 1, gates)), axis=1)
        return (letters ^ _BALANCED[order]).reshape(twirls, self._paired)

    def no_paulis(self) -> np.ndarray:
        return np.zeros((1, self._paired), int)

    def angles(self, variants: Sequence[Skeleton], flips: Sequence[int], entering: np.ndarray) -> np.ndarray:
        """A row for each variant, with three angles for each slot. `entering` has the `paulis` before its CZs.

        The outcomes are those of the variant xor its `flips`.
        """
        source, previous, pulses = np.array(self._slots).T
        identity = PAULIS[:1]
        # An X on one side of a CZ comes out with a Z on the other.
        leaving = entering ^ (entering[:, np.arange(self._paired) ^ 1] & 1) << 1
        undone = np.c_[leaving, np.zeros(len(variants), int)][:, previous]
        flipped = np.array(flips)[:, None] >> np.arange(len(self._measured))[::-1] & 1
        own = np.array([np.concatenate([v.before.reshape(-1, 2, 2), v.last, identity]) for v in variants])[:, source]
        first = np.concatenate([self._recipe.first, identity])[np.r_[np.arange(self._paired) % 2, [2] * len(flipped.T)]]
        last = np.concatenate([self._recipe.last, identity])[np.where(previous < 0, 2, previous % 2)]
        matrices = first @ PAULIS[np.c_[entering, flipped]] @ own @ PAULIS[undone] @ last @ PAULIS[pulses]
        return _exponents(matrices).reshape(len(variants), -1)


def _pulses(skeleton: Skeleton, layers: list[int]) -> dict[int, list[tuple[int, int]]]:
    """For each layer, wires and letters. A wire needs none before its first gate or, unless it is measured, after
    its last. The gate that ends a wait undoes the pulses, so their number need not be even."""
    busy: dict[int, list[int]] = {}
    for pair, layer in zip(skeleton.pairs, layers):
        for wire in pair:
            busy.setdefault(wire, []).append(layer)
    pulses: dict[int, list[tuple[int, int]]] = {}
    for wire, times in busy.items():
        ends = times[1:] + [max(layers) + 1] * (wire in skeleton.measured)
        for start, end in zip(times, ends):
            for k, layer in enumerate(_evenly(start + 1, end)):
                pulses.setdefault(layer, []).append((wire, _Y if k % 2 else _X))
    return pulses


def _evenly(start: int, end: int) -> Iterator[int]:
    count = (end - start + _LAYERS_FOR_A_PULSE // 2) // _LAYERS_FOR_A_PULSE
    return (start + (2 * k + 1) * (end - start) // (2 * count) for k in range(count))


def _exponents(matrices: np.ndarray) -> np.ndarray:
    """The x, z and axis exponents of the PhasedXZ gate for each matrix."""
    stay, move = (matrices[..., row, 0] / np.sqrt(np.linalg.det(matrices)) for row in (0, 1))
    phase, turn = (np.angle(np.where(np.abs(part) < 1e-9, 1, part)) for part in (stay, 1j * move))
    turns = np.stack([2 * np.arctan2(np.abs(move), np.abs(stay)), -2 * phase, turn + phase], axis=-1) / np.pi
    # Rounded, so that the last bits of linear algebra seldom reach a job's id.
    return ((turns.round(6) + 1) % 2 - 1).round(6).astype(np.float32) + np.float32(0)
