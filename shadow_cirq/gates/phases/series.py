"""The Jacobi-Anger series: exp(-i tau cos θ) = sum_m J_m(tau) w^m, with w = -i exp(iθ)."""

import numpy as np
import scipy.fft

from shadow_cirq.support import LimitError, bessel


def degree_for(tau: float, epsilon: float) -> int:
    # Cutting at epsilon itself could push the polynomial outside the unit circle.
    return bessel.degree_for(tau, epsilon / 4)


def coefficients(tau: float, degree: int, epsilon: float) -> np.ndarray:
    """J_m(tau) for m = -degree..degree, shrunk so that the sum stays inside the unit circle."""
    values = bessel.bessel_values(tau, degree)
    return (1 - epsilon / 2) * np.r_[(values * (-1.0) ** np.arange(degree + 1))[:0:-1], values]


def require_close(rebuilt: np.ndarray, tau: float, epsilon: float) -> None:
    """Refuses a Laurent polynomial in w that strays from the exponential anywhere on the unit circle."""
    degree = len(rebuilt) // 2
    points = scipy.fft.next_fast_len(16 * degree + 256)
    centred = np.roll(np.r_[rebuilt, np.zeros(points - len(rebuilt))], -degree)
    # On a grid this fine, Bernstein's inequality keeps the error between points within 3% of that on them.
    error = 1.03 * np.abs(scipy.fft.ifft(centred) * points - bessel.on_circle(tau, points)).max()
    if not error <= epsilon:
        raise LimitError(
            f"Signal processing at alpha·t = {abs(tau):.6g} reaches an error of {error:.2g} in double precision, "
            f"and {epsilon:.2g} is needed. Use a larger epsilon or a shorter time."
        )


def multiply(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Products of matrices of polynomials, each with the axes (..., row, column, power)."""
    length = left.shape[-1] + right.shape[-1] - 1
    points = scipy.fft.next_fast_len(length)
    spectra = np.einsum("...ijk,...jlk->...ilk", scipy.fft.fft(left, points), scipy.fft.fft(right, points))
    product = scipy.fft.ifft(spectra)[..., :length]
    return product.real if np.isrealobj(left) and np.isrealobj(right) else product


def rebuild(gates: np.ndarray) -> np.ndarray:
    """G_n A ... G_1 A G_0 for A = diag(x, 1), as a matrix of polynomials in x."""
    factors = np.zeros((len(gates), 2, 2, 2), gates.dtype)
    factors[0, :, :, 0] = gates[0]
    factors[1:, :, 0, 1], factors[1:, :, 1, 0] = gates[1:, :, 0], gates[1:, :, 1]
    while len(factors) > 1:
        if len(factors) % 2:
            factors = np.concatenate([factors, np.zeros_like(factors[:1])])
            factors[-1, :, :, 0] = np.eye(2)
        factors = multiply(factors[1::2], factors[::2])
    return factors[0, :, :, : len(gates)]


def y_rotations(angles: np.ndarray) -> np.ndarray:
    cos, sin = np.cos(angles / 2), np.sin(angles / 2)
    return np.moveaxis(np.array([[cos, -sin], [sin, cos]]), -1, 0)
