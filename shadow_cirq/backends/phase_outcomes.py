"""The outcomes of phase estimation, from one simulation of the circuit that it repeats.

Its two reflections keep the state in a plane, so the mean sign of that circuit fixes the chance of every outcome.
"""

import math

import numpy as np

# The outcomes further than this from a peak have a chance below 1e-13 together.
_REACH = 2**18


def phase_distribution(mean: float, points: int, bits: int) -> tuple[np.ndarray, np.ndarray]:
    """The outcomes of `PhaseEstimation` on `bits` qubits, ascending, and their probabilities."""
    count, step = 1 << bits, math.pi / (points + 1)
    peak = math.acos(min(max(mean, -1), 1)) / (2 * math.pi) * count
    reach = min(count // 2, _REACH)
    near = np.arange(-reach, reach) + round(peak)
    offsets = 2 * math.pi * (near - peak) / count
    # The window is two plane waves, and each sums to a Dirichlet kernel.
    turns = ((offsets + shift) / (2 * math.pi) for shift in (step, -step))
    weights = sum(np.sinc(points * each) / np.sinc(each) for each in turns) ** 2
    outcomes, which = np.unique(np.r_[near, -near] % count, return_inverse=True)
    chances = np.bincount(which, np.r_[weights, weights])
    return outcomes, chances / chances.sum()
