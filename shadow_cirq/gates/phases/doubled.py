"""Angles for signal processing with d + 2 walk calls (Berry, Motlagh, Pantaleoni, Wiebe, arXiv:2401.10321).

Each call applies W or W† as the signal qubit says. Peeling the layers of such a product loses a few bits
each, so this runs on Python integers with `bits` binary places.
"""

import math

import numpy as np

from shadow_cirq.gates.phases import series
from shadow_cirq.support.caches import cached

MAX_DEGREE = 256

Fixed = tuple[np.ndarray, np.ndarray]
"""Real and imaginary parts, as arrays of integers."""


def doubled_degree(tau: float, epsilon: float) -> int:
    degree = max(series.degree_for(tau, epsilon), 1)
    return degree + degree % 2


@cached
def doubled_angles(tau: float, epsilon: float) -> np.ndarray:
    """Rows (a, b) for the d + 1 gates Ry(b) Rz(a), first to last, and a last row with one more Rz.

    With z the eigenvalue of W: H, diag(1, z), those gates with diag(z, 1/z) between them, diag(1, 1/z), H
    has the exponential as its top left entry, to epsilon. It is meant for d > 2, where it beats 2d calls.
    """
    degree = doubled_degree(tau, epsilon)
    real_series = series.coefficients(tau, degree, epsilon)
    bits = 280 + 3 * degree // 2
    powers = np.array([1, -1j, -1, 1j])[np.arange(-degree, degree + 1) % 4]
    target = _fixed(real_series * powers, bits)
    angles = _merged(_peel(target, _complement(target, bits), bits))
    series.require_close(_response(angles) / powers, tau, epsilon)
    angles.flags.writeable = False
    return angles


def _fixed(values: np.ndarray, bits: int) -> Fixed:
    def exact(part: np.ndarray) -> np.ndarray:
        ratios = map(float.as_integer_ratio, part.tolist())
        return np.array([(top << bits) // bottom for top, bottom in ratios], object)

    return exact(values.real), exact(values.imag)


def _times(a: Fixed, b: Fixed, bits: int) -> Fixed:
    shared = b[0] * (a[0] + a[1])
    return (shared - a[1] * (b[0] + b[1])) >> bits, (shared + a[0] * (b[1] - b[0])) >> bits


def _over(a: Fixed, b: Fixed, bits: int) -> Fixed:
    size = b[0] * b[0] + b[1] * b[1]
    return ((a[0] * b[0] + a[1] * b[1]) << bits) // size, ((a[1] * b[0] - a[0] * b[1]) << bits) // size


def _square_root(real: int, imag: int, bits: int) -> tuple[int, int]:
    larger = math.isqrt((math.isqrt(real * real + imag * imag) + abs(real)) << (bits - 1))
    smaller = (imag << (bits - 1)) // larger
    return (larger, smaller) if real >= 0 else (smaller, larger)


def _chebyshev(weights: np.ndarray, points: Fixed, bits: int) -> Fixed:
    """Clenshaw's recurrence for a real series at complex points."""
    now = before = (0 * points[0], 0 * points[0])
    for k in range(len(weights) - 1, -1, -1):
        real, imag = _times(now, points, bits - (k > 0))
        now, before = (real - before[0] + weights[k], imag - before[1]), now
    return now


def _roots(weights: np.ndarray, bits: int) -> list[tuple[int, int]]:
    """All roots of a Chebyshev series: eigenvalues, then Newton's method at doubling precision."""
    guesses = np.polynomial.chebyshev.chebroots([w / (1 << bits) for w in weights]).astype(complex)
    guesses = np.sort(guesses[guesses.imag >= 0])
    slopes = np.zeros(len(weights) + 1, object)
    for k in range(len(weights) - 1, 0, -1):
        slopes[k - 1] = slopes[k + 1] + 2 * k * weights[k]
    slopes[0] >>= 1
    precisions = [bits]
    while precisions[0] > 260:
        precisions.insert(0, precisions[0] // 2 + 80)
    held = precisions[0]
    points = _fixed(guesses, held)
    for precision in precisions[:1] * 3 + precisions:
        points = points[0] << (precision - held), points[1] << (precision - held)
        held, cut = precision, bits - precision
        step = _over(_chebyshev(weights >> cut, points, held), _chebyshev(slopes >> cut, points, held), held)
        points = points[0] - step[0], points[1] - step[1]
    upper = list(zip(*points))
    return upper + [(real, -imag) for (real, imag), guess in zip(upper, guesses) if guess.imag][::-1]


def _complement(target: Fixed, bits: int) -> Fixed:
    """g with |g|^2 = 1 - |target|^2 on the circle, whose even part is real there and odd part imaginary."""
    one, size = 1 << bits, len(target[0])
    lags = [sum(part[lag:] @ part[: size - lag] for part in target) >> bits for lag in range(0, size, 2)]
    slack = np.array([one - lags[0], *(-2 * value for value in lags[1:])], object)
    product: Fixed = np.array([one], object), np.array([0], object)
    for k, u in enumerate(_roots(slack, bits)):
        # u = (y + 1/y)/2 for a root y = r^2 of the slack inside the circle.
        gap = _square_root(((u[0] ** 2 - u[1] ** 2) >> bits) - one, (u[0] * u[1]) >> (bits - 1), bits)
        y = min(((u[0] + s * gap[0], u[1] + s * gap[1]) for s in (1, -1)), key=lambda v: v[0] ** 2 + v[1] ** 2)
        r = _square_root(*y, bits)
        # Either square root would do. Alternating them around the circle loses the fewest bits in peeling.
        r = r if (r[1] >= 0) == (k % 2 == 0) else (-r[0], -r[1])
        middle = one - ((r[0] ** 2 + r[1] ** 2) >> bits)
        below, here, above = (tuple(np.r_[[0] * j, p, [0] * (2 - j)] for p in product) for j in range(3))
        # Multiply by -r/z + 1 - |r|^2 + conj(r) z.
        product = (
            (middle * here[0] + r[0] * (above[0] - below[0]) + r[1] * (above[1] + below[1])) >> bits,
            (middle * here[1] + r[0] * (above[1] - below[1]) - r[1] * (above[0] + below[0])) >> bits,
        )
    scale = math.isqrt((slack[0] << (3 * bits)) // sum(part @ part for part in product))
    return (product[0] * scale) >> bits, (product[1] * scale) >> bits


def _peel(target: Fixed, complement: Fixed, bits: int) -> np.ndarray:
    """The first column of each SU(2) gate, first to last."""
    (c_real, c_imag), (g_real, g_imag) = target, complement
    upper = (c_real - g_imag)[::2], (c_imag + g_real)[::2]
    lower = np.r_[[0], (c_real + g_imag)[1::2]], np.r_[[0], (c_imag - g_real)[1::2]]
    columns = []
    while len(upper[0]):
        (p_real, p_imag), (q_real, q_imag) = upper, lower
        ends = (p_real[-1], p_imag[-1], q_real[-1], q_imag[-1]), (q_real[0], -q_imag[0], -p_real[0], p_imag[0])
        end = max(ends, key=lambda parts: sum(map(abs, parts)))
        size = math.isqrt(sum(part * part for part in end) << (2 * bits))
        a, b, c, d = ((part << (2 * bits)) // size for part in end)
        columns.append((complex(a / (1 << bits), b / (1 << bits)), complex(c / (1 << bits), d / (1 << bits))))
        first, second = _times(upper, (a, -b), bits), _times(lower, (c, -d), bits)
        third, fourth = _times(lower, (a, b), bits), _times(upper, (c, d), bits)
        upper = (first[0] + second[0])[1:], (first[1] + second[1])[1:]
        lower = (third[0] - fourth[0])[:-1], (third[1] - fourth[1])[:-1]
    return np.array(columns[::-1])


def _merged(columns: np.ndarray) -> np.ndarray:
    """Euler angles, with the Z rotations on the two sides of each walk added together."""
    upper, lower = np.angle(columns).T
    before, after = -upper - lower, lower - upper
    tilt = 2 * np.arctan2(np.abs(columns[:, 1]), np.abs(columns[:, 0]))
    return np.c_[np.r_[before, 0] + np.r_[0, after], np.r_[tilt, 0]]


def _response(angles: np.ndarray) -> np.ndarray:
    """The Laurent coefficients in z that the angles give."""
    turns = np.exp(0.5j * angles[:, :1] * [-1, 1])
    gates = series.y_rotations(angles[:-1, 1]) * turns[:-1, None, :]
    matrix = turns[-1, :, None, None] * series.rebuild(gates)
    response = np.zeros(2 * len(gates) + 1, complex)
    response[1::2] = (matrix[0, 0] + matrix[1, 1]) / 2
    response[2::2] += matrix[0, 1] / 2
    response[:-1:2] += matrix[1, 0] / 2
    # The two outermost terms vanish for exact angles; whatever is there counts as error.
    response[1] += abs(response[0]) + abs(response[-1])
    return response[1:-1]
