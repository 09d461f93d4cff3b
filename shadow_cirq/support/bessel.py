"""The Bessel coefficients of exp(-i tau cos θ) = sum_m (-i)^m J_m(tau) exp(i m θ)."""

import functools

import numpy as np
import scipy.fft
import scipy.special

from shadow_cirq.support import limits


@functools.lru_cache(maxsize=4096)
def degree_for(tau: float, tail: float) -> int:
    """The least d for which the terms with |m| > d add up to at most `tail`."""
    size = abs(tau)
    limits.require_within(
        size,
        limits.POLYNOMIAL_DEGREE,
        "steps of a polynomial (alpha times t)",
        "Use a shorter time, or check the units of the time and the Hamiltonian (hbar = 1).",
    )
    # Past its turning point at m = tau, J_m falls faster than exponentially on the scale tau^(1/3).
    orders = np.arange(int(size), int(size + 20 * size ** (1 / 3)) + 40)
    tails = 2 * np.cumsum(np.abs(scipy.special.jv(orders + 1, size))[::-1])[::-1]
    return int(orders[np.argmax(tails <= tail)])


def on_circle(tau: float, points: int) -> np.ndarray:
    """sum_m J_m(tau) w^m at evenly spaced w."""
    return np.exp(1j * tau * np.sin(2 * np.pi * np.arange(points) / points))


def bessel_values(tau: float, degree: int) -> np.ndarray:
    """J_0(tau), ..., J_degree(tau)."""
    points = scipy.fft.next_fast_len(4 * degree + 128)
    values = scipy.fft.fft(on_circle(tau, points)).real[: degree + 1] / points
    # The transform is the more accurate before the turning point, but only rounding noise far past it.
    late = np.flatnonzero(np.arange(degree + 1) > abs(tau))
    values[late] = scipy.special.jv(late, tau)
    return values
