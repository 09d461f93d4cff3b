"""A rigorous bound on the error of evolving an operator inside a set that is not closed.

By Duhamel's formula the error is at most the integral over time of the norm of what leaves the set, since the true
evolution never enlarges an operator. The sum of the sizes of its coefficients bounds that norm.
"""

import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse

from shadow_cirq.core.formulas import Leak, Spill
from shadow_cirq.support import limits

# Each step is this fraction of the fastest time scale.
_STEP = 0.2
_TAYLOR_TERMS = 12


def leak_bounds(leaks: Sequence[Leak]) -> np.ndarray:
    """A leak that only prolongs another carries on from it."""
    bounds = np.zeros(len(leaks))
    reached: dict[tuple[int, ...], tuple[float, np.ndarray, float]] = {}
    for k in sorted(range(len(leaks)), key=lambda k: sum(abs(spill.duration) for spill in leaks[k].spills)):
        start, spills = leaks[k]
        if not any(spill.outside.nnz for spill in spills):
            continue
        key = (id(start), id(spills[0].inside), spills[0].duration > 0) if len(spills) == 1 else (k,)
        done, z, total = reached.get(key, (0.0, start, 0.0))
        for spill in spills:
            z, lost = _followed(z, spill._replace(duration=spill.duration - done))
            total += lost
        reached[key] = spills[0].duration, z, total
        bounds[k] = min(total, np.abs(start).sum() + np.abs(z).sum())
    return bounds


def _norm(matrix: scipy.sparse.csr_array) -> float:
    return float(abs(matrix).sum(axis=0).max(initial=0))


def _followed(z: np.ndarray, spill: Spill) -> tuple[np.ndarray, float]:
    """The coefficients at the end, and a bound on the integral of |outside @ z|."""
    inside, outside, duration = spill
    rate, spill_rate = _norm(inside), _norm(outside)
    steps = max(math.ceil(rate * abs(duration) / _STEP), 1)
    limits.require_within(steps, limits.POLYNOMIAL_DEGREE, "steps to bound the error", "Use a shorter time.")
    h, total, before = duration / steps, 0.0, np.abs(outside @ z).sum()
    for _ in range(steps):
        terms = [z]
        for order in range(1, _TAYLOR_TERMS):
            terms.append(inside @ terms[-1] * (h / order))
        z = np.sum(terms, axis=0)
        after = np.abs(outside @ z).sum()
        # A norm is convex, so the trapezoid bounds it along the chord. The curve leaves the chord by at most
        # s(h - s)/2 times its second derivative, which Taylor's remainder bounds in turn.
        bend = 2 * np.abs(outside @ terms[2]).sum() + 6 * spill_rate * math.exp(_STEP) * np.abs(terms[3]).sum()
        total += abs(h) * ((before + after) / 2 + bend / 12)
        before = after
    return z, total
