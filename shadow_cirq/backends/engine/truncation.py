"""Leaving out rotations that barely change what a measurement of every qubit would give."""

import dataclasses
import itertools
import math
from collections.abc import Sequence

import numba
import numpy as np

from shadow_cirq.backends.engine.rotations import PackedPauli, Rotation, Rotations, simplified

# Amplitudes times rotations that one truncation may simulate, which take a second or two.
_WORK = 5e8
_ROUNDS = 4


def truncated_by_outcomes(whole: Rotations, measured: Sequence[int], distance: float) -> Rotations:
    """`whole` measures every wire, and the result only those of `measured`.

    The distribution of all the wires moves by at most `distance`, in total variation. That bounds the error of every
    reading of them alike, and leaves the phases free. It is checked by simulating both circuits.
    """
    rotations = whole.rotations + _to_computational_basis(whole.measured)
    strings, angles = np.array([r.string for r in rotations]).reshape(-1, 3), np.array([r.angle for r in rotations])
    start = np.eye(1, 1 << whole.n_wires, dtype=complex)[0]
    exact = _probabilities(start, strings, angles)
    trials = int(_WORK / (len(rotations) + 1 << whole.n_wires))

    def moved_without(k: int) -> float:
        trial = np.where(np.arange(len(angles)) == k, 0, angles)
        return round(np.abs(_probabilities(start, strings, trial) - exact).sum() / 2, 11)

    # What a rotation moves onto empty outcomes counts only as its square.
    sizes = np.sin(angles[: len(whole.rotations)] / 2).round(12) ** 2
    small = np.argsort(sizes, kind="stable")[: np.sum(sizes <= 2 * distance)][:trials].tolist()
    rounds = min(_ROUNDS, trials // (2 * len(small) + 1))
    # The cheapest go first, and each round weighs the rest again beside those that are gone.
    for share in [(k + 1) / rounds for k in range(rounds)] or [1.0]:
        for k in sorted(small, key=moved_without) if rounds else list(small):
            if moved_without(k) <= share * distance:
                angles[k] = 0
                small.remove(k)
    kept = list(itertools.compress(whole.rotations, angles))
    return measuring(dataclasses.replace(whole, rotations=kept), measured)


def measuring(whole: Rotations, measured: Sequence[int]) -> Rotations:
    return simplified(dataclasses.replace(whole, measured=[whole.measured[wire] for wire in measured]))


def _to_computational_basis(strings: Sequence[PackedPauli]) -> list[Rotation]:
    """Quarter turns after which these commuting strings hold only Z."""
    turns, left = [], list(strings)
    while left:
        string = left.pop()
        if string.x:
            axis = string.times(PackedPauli(0, string.x & -string.x), 1)
            turns.append(Rotation(axis, math.pi / 2, 0.0))
            left = [other if other.commutes(axis) else axis.times(other, 1) for other in left]
    return turns


@numba.njit(cache=True, fastmath=True)
def _probabilities(start: np.ndarray, strings: np.ndarray, angles: np.ndarray) -> np.ndarray:
    state, out, signs = start.copy(), start.copy(), np.ones(len(start))
    for index in range(1, len(start)):
        signs[index] = -signs[index & index - 1]
    for k in range(len(angles)):
        if angles[k]:
            x, z = strings[k, 0], strings[k, 1]
            stay, move = math.cos(angles[k] / 2), math.sin(angles[k] / 2) * (-1j, 1 + 0j, 1j, -1 + 0j)[strings[k, 2]]
            for index in range(len(state)):
                out[index] = stay * state[index] + move * signs[(index ^ x) & z] * state[index ^ x]
            state, out = out, state
    return state.real**2 + state.imag**2
