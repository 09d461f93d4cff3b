"""Angles for generalised signal processing with 2d walk calls (Motlagh and Wiebe, arXiv:2308.01501).

In the variable w the polynomial P is real, so each layer is a single Y rotation. Its complement Q has no
zeros in the unit disc, which makes peeling layers from the constant end stable at any degree.
"""

import math

import numpy as np
import scipy.fft

from shadow_cirq.gates.phases import series
from shadow_cirq.support import LimitError
from shadow_cirq.support.caches import cached

_DIRECT_LAYERS = 64


@cached
def standard_angles(tau: float, epsilon: float) -> np.ndarray:
    """2d + 1 angles, first to last: <0| Ry ... diag(w, 1) Ry |0> is w^d times the exponential, to epsilon."""
    target = series.coefficients(tau, series.degree_for(tau, epsilon), epsilon)
    angles = _peel(np.array([target, _complement(target, epsilon)]), len(target))[0][::-1]
    series.require_close(series.rebuild(series.y_rotations(angles))[0, 0], tau, epsilon)
    angles.flags.writeable = False
    return angles


def polynomial_angles(weights: np.ndarray, epsilon: float) -> np.ndarray:
    """d + 1 angles for an even or odd Chebyshev series of degree d, which stays below 1 by some margin.

    With diag(z, 1/z) between the Y rotations, their top left entry is the series at (z + 1/z)/2.
    """
    target = (np.r_[weights[:0:-1], 2 * weights[0], weights[1:]] / 2)[::2]
    angles = _peel(np.array([target, _complement(target, min(epsilon, 1e-10))]), len(target))[0][::-1]
    wrong = series.rebuild(series.y_rotations(angles))[0, 0] - target
    error = 1.03 * np.abs(scipy.fft.rfft(wrong, 16 * len(wrong))).max()
    if not error <= epsilon:
        raise LimitError(
            f"A polynomial of degree {len(target) - 1} reaches an error of {error:.2g} in double precision, and "
            f"{epsilon:.2g} is needed. Use a larger epsilon."
        )
    return angles


def _complement(target: np.ndarray, epsilon: float) -> np.ndarray:
    """The outer polynomial Q with |P|^2 + |Q|^2 = 1 on the circle, from the cepstrum of its modulus."""
    for oversampling in (8, 32, 128):
        points = 2 * scipy.fft.next_fast_len(oversampling * (len(target) + 16) // 2, real=True)
        slack = 1 - np.abs(scipy.fft.rfft(target, points)) ** 2
        cepstrum = scipy.fft.irfft(np.log(np.maximum(slack, epsilon / 100)) / 2)[: points // 2]
        cepstrum[1:] *= 2
        complement = scipy.fft.irfft(np.exp(scipy.fft.rfft(cepstrum, points)))[: len(target)]
        if np.abs(np.abs(scipy.fft.rfft(complement, points)) ** 2 - slack).max() < epsilon / 100 + 1e-14:
            break
    return complement


def _peel(column: np.ndarray, layers: int, innermost: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """The outer `layers` angles of the column (P, Q), last first, and x^layers times the map that undoes them.

    Those layers depend only on the lowest `layers` coefficients, so halving gives O(d log^2 d) work.
    """
    if layers > _DIRECT_LAYERS:
        half = layers // 2
        outer, undo_outer = _peel(column[:, :half], half, innermost=False)
        rest = series.multiply(undo_outer, column[:, None, :])[:, 0, half:layers]
        inner, undo_inner = _peel(rest, layers - half, innermost)
        return np.r_[outer, inner], series.multiply(undo_inner, undo_outer)
    angles = np.empty(layers)
    # The column rides along as a third column of the map, since the same steps act on both.
    state = np.zeros((2, 3, layers + 1))
    state[:, :2, 0], state[:, 2, :layers] = np.eye(2), column
    for k in range(layers):
        p, q = state[0, 2, k], state[1, 2, k]
        angle = math.atan2(q, p) if innermost and k == layers - 1 else math.atan2(-p, q)
        cos, sin = math.cos(angle), math.sin(angle)
        state[0], state[1, :, 1:] = cos * state[0] + sin * state[1], (cos * state[1] - sin * state[0])[:, :-1]
        state[1, :, 0] = 0
        angles[k] = 2 * angle
    return angles, state[:, :2]
