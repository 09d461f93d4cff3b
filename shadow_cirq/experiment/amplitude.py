"""Maximum-likelihood amplitude estimation (Suzuki et al., arXiv:1904.10246), with a likelihood-ratio interval."""

import math
from collections.abc import Sequence

import numpy as np
import scipy.special

Z_95 = 1.959964

# Angles whose log-likelihood trails the best by this much are not looked at again.
_HOPELESS = 30


def estimate_mean(repeats: Sequence[int], negatives: Sequence[float], shots: Sequence[int]) -> tuple[float, float]:
    """The mean sign cos(2θ) and its standard error.

    Circuit k gives the sign -1 with probability sin²(repeats[k] θ), and did in the fraction negatives[k] of its
    shots. The error is set so that ±1.96 of it holds the whole 95% likelihood-ratio region, even one in pieces.
    """
    cell = math.pi / 2 / 256
    angles = (np.arange(256) + 0.5) * cell

    def log_likelihood(circuits: int) -> np.ndarray:
        total = np.zeros(len(angles))
        for count, seen, size in zip(repeats[:circuits], negatives, shots):
            for fraction, wave in ((seen, np.sin), (1 - seen, np.cos)):
                total -= size * scipy.special.kl_div(fraction, wave(count * angles) ** 2 + 1e-300)
        return total

    # Each circuit joins in once the grid is fine enough to resolve those before it.
    for k in range(1, len(repeats) + 1):
        while True:
            likelihood = log_likelihood(k)
            close = likelihood > likelihood.max() - _HOPELESS
            if cell * repeats[k - 1] * math.sqrt(shots[k - 1]) < 0.02:
                break
            close = np.convolve(close, [1, 1, 1])[1:-1] > 0
            angles, cell = (angles[close, None] + np.array([-1, 1]) * cell / 4).ravel(), cell / 2
    means = np.cos(2 * angles)
    best = means[likelihood.argmax()]
    region = means[likelihood >= likelihood.max() - Z_95**2 / 2]
    return float(best), float(np.abs(region - best).max() / Z_95)
