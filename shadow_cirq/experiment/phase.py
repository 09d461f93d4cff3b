"""The mean sign cos φ from the outcomes of phase estimation with a sine window of `points` points.

With a = pi/(points + 1), an outcome θ has E[cos θ] = cos φ cos a exactly, and E[cos 2θ] is as simple. So each shot
gives an estimate with no bias and a known variance, and shots are combined by their mean, however heavy the tails.
"""

import math

import numpy as np

from shadow_cirq.experiment.amplitude import Z_95


def unbiased_means(outcomes: np.ndarray, points: int, bits: int) -> np.ndarray:
    return np.cos(2 * math.pi * outcomes.astype(float) / 2**bits) / math.cos(math.pi / (points + 1))


def phase_error(mean: float, points: int, shots: int) -> float:
    """The standard error at the end of the 95% interval about `mean` where it is largest, since `mean` may be off."""

    def error_at(size: float) -> float:
        spread = (1 - size) * (1 + size) + (2 * size**2 - 1) / (points + 1)
        return math.tan(math.pi / (points + 1)) * math.sqrt(spread / shots)

    size = min(abs(mean), 1)
    return error_at(max(size - Z_95 * error_at(size), 0))
