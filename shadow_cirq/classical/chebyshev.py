"""Chebyshev series of a matrix on a sparse vector, which touch only the rows they have reached."""

import concurrent.futures
import os

import numpy as np
import scipy.sparse

from shadow_cirq.classical import kernels
from shadow_cirq.core.vectors import Entries
from shadow_cirq.support.bessel import bessel_values, degree_for

ACCURACY = 1e-13

# Below this many matrix entries a step is over before a second thread has woken up.
_ENTRIES_PER_THREAD = 200_000


def propagate(matrix: scipy.sparse.csr_array, bounds: tuple[float, float], entries: Entries, time: float) -> Entries:
    """exp(-i H time), for `bounds` that hold the spectrum."""
    centre, radius = (bounds[0] + bounds[1]) / 2, (bounds[1] - bounds[0]) / 2
    degree = degree_for(radius * time, ACCURACY)
    # (-i)^k is real for even k and imaginary for odd k, so two sums keep real data real.
    weights = 2 * bessel_values(radius * time, degree) * (-1.0) ** (np.arange(degree + 1) // 2)
    weights[0] /= 2
    rows, even, odd = series(matrix, centre, radius, entries, weights)
    return rows, (even - 1j * odd) * np.exp(-1j * centre * time)


def series(
    matrix: scipy.sparse.csr_array, centre: float, radius: float, entries: Entries, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows reached, and there the even and the odd terms of the series in (H - centre)/radius."""
    (rows, values), degree = entries, len(weights) - 1
    place = np.zeros(matrix.shape[0], np.uint32)
    order, within = kernels.ball(matrix.indptr, matrix.indices, rows.astype(np.int64), degree, place)
    near = matrix[order]
    # Neighbours outside the ball point at place 0, which holds a zero.
    indptr, columns = np.r_[0, near.indptr].astype(np.uint64), place[near.indices]

    phase = np.exp(1j * np.angle(values[np.abs(values).argmax()]))
    start = values / phase
    if near.dtype.kind == "f" and np.abs(start.imag).max() <= 2e-16 * np.abs(start).max():
        start = start.real
    current, previous, even, odd = np.zeros((4, len(order) + 1), np.result_type(start, near.dtype))
    current[1 : len(rows) + 1] = start
    even += weights[0] * current
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with concurrent.futures.ThreadPoolExecutor(cores) as pool:
        for k in range(1, degree + 1):
            stop, gain = int(within[k]) + 1, min(k, 2) / radius
            step = (indptr, columns, near.data, centre, gain, current, previous, weights[k], odd if k % 2 else even)
            threads = min(cores, int(indptr[stop]) // _ENTRIES_PER_THREAD + 1)
            cuts = [1 + (stop - 1) * j // threads for j in range(threads + 1)]
            others = [pool.submit(kernels.chebyshev_step, *step, *cuts[j : j + 2]) for j in range(1, threads)]
            kernels.chebyshev_step(*step, *cuts[:2])
            for future in others:
                future.result()
            current, previous = previous, current
    return order, even[1:] * phase, odd[1:] * phase
