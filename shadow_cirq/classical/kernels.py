"""The compiled inner loops of Chebyshev recursions."""

import numba
import numpy as np

# A run of cells, with the runs that it reads, stays in the fastest cache.
RUN = 512
# Bands are added this many at a time, so that their sum stays in a register.
GROUP = 4
_LANES = 128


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


@numba.njit(cache=True, nogil=True)
def diagonals_used(indptr: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Whether any entry lies each distance to the right of the diagonal, counted around the matrix."""
    used = np.zeros(len(indptr) - 1, np.bool_)
    for row in range(len(used)):
        for entry in range(indptr[row], indptr[row + 1]):
            used[columns[entry] - row] = True
    return used


@numba.njit(cache=True, nogil=True, fastmath=True)
def matrix_step(
    indptr: np.ndarray,
    columns: np.ndarray,
    data: np.ndarray,
    centre: float,
    gain: float,
    current: np.ndarray,
    previous: np.ndarray,
    first: int,
    stop: int,
) -> tuple[float, float]:
    """In one pass: previous = gain (H - centre) current - previous, and its products with itself and `current`."""
    square = cross = 0.0
    for row in range(np.uint64(first + 1), np.uint64(stop + 1)):
        value = -centre * current[row]
        for entry in range(indptr[row], indptr[row + np.uint64(1)]):
            value += data[entry] * current[columns[entry]]
        value = gain * value - previous[row]
        previous[row] = value
        square += (value * np.conj(value)).real
        cross += (value * np.conj(current[row])).real
    return square, cross


@numba.njit(cache=True, nogil=True, fastmath=True)
def stencil_step(
    bands: tuple,
    fields: np.ndarray,
    exists: np.ndarray,
    lines: np.ndarray,
    length: int,
    gain: float,
    current: np.ndarray,
    previous: np.ndarray,
    first: int,
    stop: int,
) -> tuple[float, float]:
    """As `matrix_step`, on the `length` cells after each of `lines`. `planes.Bands` describes the bands.

    Every inner loop runs over slices from 0, which is what lets the compiler vectorise it.
    """
    even_ends, even_moves, even_weights, varying_ends, varying_moves, varying_weights, varying_fields = bands
    planes = len(even_ends) - 1
    cells, runs = len(current) // planes, -(-length // RUN)
    total, square, cross = np.empty(RUN), 0.0, 0.0
    for run in range(first, stop):
        done = run % runs * RUN
        start, count = lines[run // runs] + done, min(RUN, length - done)
        for plane in range(planes):
            total[:count] = 0.0
            for k in range(even_ends[plane], even_ends[plane + 1], GROUP):
                a, b = current[start + even_moves[k] :], current[start + even_moves[k + 1] :]
                c, d = current[start + even_moves[k + 2] :], current[start + even_moves[k + 3] :]
                wa, wb, wc, wd = even_weights[k], even_weights[k + 1], even_weights[k + 2], even_weights[k + 3]
                for i in range(count):
                    total[i] += wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i]
            single = varying_ends[plane + 1] - (varying_ends[plane + 1] - varying_ends[plane]) % GROUP
            for k in range(varying_ends[plane], single, GROUP):
                a, b = current[start + varying_moves[k] :], current[start + varying_moves[k + 1] :]
                c, d = current[start + varying_moves[k + 2] :], current[start + varying_moves[k + 3] :]
                fa, fb = fields[start + varying_fields[k] :], fields[start + varying_fields[k + 1] :]
                fc, fd = fields[start + varying_fields[k + 2] :], fields[start + varying_fields[k + 3] :]
                wa, wb, wc, wd = varying_weights[k : k + GROUP]
                for i in range(count):
                    total[i] += wa * fa[i] * a[i] + wb * fb[i] * b[i] + wc * fc[i] * c[i] + wd * fd[i] * d[i]
            for k in range(single, varying_ends[plane + 1]):
                a, b, wa = current[start + varying_moves[k] :], fields[start + varying_fields[k] :], varying_weights[k]
                for i in range(count):
                    total[i] += wa * a[i] * b[i]
            here = plane * cells + start
            if len(exists):
                kept = exists[here % len(exists) :]
                for i in range(count):
                    total[i] *= kept[i]
            old, new = current[here:], previous[here:]
            for i in range(count):
                value = gain * total[i] - new[i]
                new[i] = value
                square += value * value
                cross += value * old[i]
    return square, cross


@numba.njit(cache=True, nogil=True, fastmath=True)
def add_multiple(total: np.ndarray, weight: float, vector: np.ndarray) -> None:
    for i in range(len(vector)):
        total[i] += weight * vector[i]


@numba.njit(cache=True, nogil=True, fastmath=True)
def block_series(blocks: np.ndarray, gain: float, vectors: np.ndarray, weights: np.ndarray, sums: np.ndarray) -> None:
    """sums[s, k] = sum_m weights[s, m] T_m(gain blocks[k]) vectors[k]. `sums[0]` may be `vectors` itself.

    The inner loops run across the blocks, since a block is too short to vectorise.
    """
    size, lanes = vectors.shape[1], _LANES
    matrix, totals = np.zeros((size, size, 2, lanes)), np.zeros((len(weights), size, 2, lanes))
    current, previous = np.zeros((size, 2, lanes)), np.zeros((size, 2, lanes))
    for start in range(0, len(blocks), lanes):
        count = min(lanes, len(blocks) - start)
        previous[:], totals[:] = 0.0, 0.0
        for k in range(count):
            for a in range(size):
                current[a, 0, k], current[a, 1, k] = vectors[start + k, a].real, vectors[start + k, a].imag
                for b in range(size):
                    entry = 2 * gain * blocks[start + k, a, b]
                    matrix[a, b, 0, k], matrix[a, b, 1, k] = entry.real, entry.imag
        for m in range(weights.shape[1]):
            for a in range(size):
                for s in range(len(weights)):
                    p, q = weights[s, m].real, weights[s, m].imag
                    x, y, u, v = current[a, 0], current[a, 1], totals[s, a, 0], totals[s, a, 1]
                    for k in range(count):
                        u[k] += p * x[k] - q * y[k]
                        v[k] += p * y[k] + q * x[k]
                u, v = previous[a, 0], previous[a, 1]
                for k in range(count):
                    u[k], v[k] = -u[k], -v[k]
                for b in range(size):
                    x, y, real, imag = current[b, 0], current[b, 1], matrix[a, b, 0], matrix[a, b, 1]
                    for k in range(count):
                        u[k] += real[k] * x[k] - imag[k] * y[k]
                        v[k] += real[k] * y[k] + imag[k] * x[k]
            if not m:
                previous *= 0.5
            current, previous = previous, current
        for s in range(len(weights)):
            for k in range(count):
                for a in range(size):
                    sums[s, start + k, a] = complex(totals[s, a, 0, k], totals[s, a, 1, k])


@numba.njit(cache=True, nogil=True, fastmath=True)
def level_moments(levels: np.ndarray, weights: np.ndarray, terms: int) -> np.ndarray:
    """The sums of the weights times T_m of the levels, for m below `terms`."""
    sums = np.zeros(terms)
    for start in range(0, len(levels), RUN):
        x = levels[start : start + RUN]
        current = weights[start : start + RUN].copy()
        previous = current * x
        for m in range(terms):
            total = 0.0
            for i in range(len(x)):
                total += current[i]
                previous[i] = 2 * x[i] * current[i] - previous[i]
            sums[m] += total
            current, previous = previous, current
    return sums
