"""Compiled kernels for sparse matrices in CSR form."""

import numba
import numpy as np


@numba.njit(cache=True, nogil=True)
def ball(indptr: np.ndarray, columns: np.ndarray, start: np.ndarray, hops: int, place: np.ndarray) -> tuple:
    """The rows within `hops` of `start`, nearest first, and how many lie within each distance.

    `place` comes in filled with zeros, and leaves holding one more than each row's position.
    """
    order = np.empty(len(place), np.int64)
    within = np.empty(hops + 1, np.int64)
    for k in range(len(start)):
        order[k], place[start[k]] = start[k], k + 1
    visited, found = 0, len(start)
    within[0] = found
    for distance in range(1, hops + 1):
        while visited < within[distance - 1]:
            for entry in range(indptr[order[visited]], indptr[order[visited] + 1]):
                if not place[columns[entry]]:
                    order[found], place[columns[entry]] = columns[entry], found + 1
                    found += 1
            visited += 1
        within[distance] = found
    return order[:found], within


@numba.njit(cache=True, nogil=True, fastmath=True)
def chebyshev_step(
    indptr: np.ndarray,
    columns: np.ndarray,
    data: np.ndarray,
    centre: float,
    gain: float,
    current: np.ndarray,
    previous: np.ndarray,
    weight: float,
    total: np.ndarray,
    first: int,
    stop: int,
) -> None:
    """In one pass: previous = gain (H - centre) current - previous, and total += weight * previous."""
    for row in range(np.uint64(first), np.uint64(stop)):
        value = -centre * current[row]
        for entry in range(indptr[row], indptr[row + np.uint64(1)]):
            value += data[entry] * current[columns[entry]]
        value = gain * value - previous[row]
        previous[row] = value
        total[row] += weight * value
