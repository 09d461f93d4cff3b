"""Two ways through a list of two-qubit channels: the density matrix, and a state vector for each shot."""

import numba
import numpy as np

from shadow_cirq.backends.engine.channels import kraus_operators

# Shots that run side by side, in the lanes of the processor's vector instructions.
_LANES = 32
# Columns of a density matrix that go through a channel at once.
_COLUMNS = 128
# Amplitudes times gates between two chances to interrupt.
_BURST = 1 << 28


def exact_probabilities(n: int, pairs: np.ndarray, channels: np.ndarray) -> np.ndarray:
    """Of each outcome from |0>, with wire 0 as the top bit."""
    diagonal = (slice(0, 3, 2),) * n
    state = np.zeros((4,) * n)
    state[diagonal] = 1
    step = max(1, _BURST // state.size)
    for k in range(0, len(pairs), step):
        _evolve_density(state.reshape(-1), 2 * (n - 1 - pairs[k : k + step]), channels[k : k + step])
    weights = state[diagonal].reshape(2, -1)
    for _ in range(n):
        weights = (weights.T @ [[1.0, 1.0], [1.0, -1.0]]).reshape(2, -1)
    return weights.ravel().clip(0) / weights.clip(0).sum()


def trajectories(n: int, pairs: np.ndarray, channels: np.ndarray, shots: int, rng: np.random.Generator) -> np.ndarray:
    """Independent outcomes with those probabilities. Each shot draws its own Kraus operator at every channel."""
    kraus = kraus_operators(channels)
    # Whatever the state, the first operator is at least this likely. Below it, a draw need not look at the state.
    floors = np.linalg.svd(kraus[:, 0], compute_uv=False)[:, -1] ** 2
    usual = kraus[:, 0] / np.sqrt(floors.clip(1e-6))[:, None, None]
    parts = np.stack([usual.real, usual.imag], axis=2).astype(np.float32)
    outcomes, places = np.empty(shots + _LANES, np.int64), n - 1 - pairs
    for start in range(0, shots, _LANES):
        state, draws = np.zeros((1 << n, 2 * _LANES), np.float32), rng.random((len(pairs) + 1, _LANES))
        state[0, :_LANES] = 1
        squares = _run_shots(state, places, parts, kraus, floors, draws) ** 2
        totals = (squares[:, :_LANES] + squares[:, _LANES:]).cumsum(axis=0, dtype=float)
        outcomes[start : start + _LANES] = (totals[:-1] <= draws[-1] * totals[-1]).sum(axis=0)
    return outcomes[:shots]


@numba.njit(cache=True, inline="always")
def _spread(index: int, first: int, second: int, width: int) -> int:
    """`index` with `width` zero bits put in at each of two places."""
    low, high = min(first, second), max(first, second)
    index = (index >> low << low + width) | (index & (1 << low) - 1)
    return (index >> high << high + width) | (index & (1 << high) - 1)


@numba.njit(cache=True, nogil=True)
def _evolve_density(state: np.ndarray, places: np.ndarray, channels: np.ndarray) -> None:
    columns = min(_COLUMNS, len(state) // 16)
    old, new, bases = np.empty((16, columns)), np.empty((16, columns)), np.empty(columns, np.uint64)
    for k in range(len(places)):
        a, b, channel = places[k, 0], places[k, 1], np.ascontiguousarray(channels[k])
        for j in range(columns):
            bases[j] = _spread(j, a, b, 2)
        for start in range(0, len(state) // 16, columns):
            corner = _spread(start, a, b, 2)
            for i in range(16):
                offset = np.uint64(corner | i >> 2 << a | (i & 3) << b)
                for j in range(columns):
                    old[i, j] = state[offset + bases[j]]
            np.dot(channel, old, new)
            for i in range(16):
                offset = np.uint64(corner | i >> 2 << a | (i & 3) << b)
                for j in range(columns):
                    state[offset + bases[j]] = new[i, j]


@numba.njit(cache=True, fastmath=True)
def _apply_to_all(state: np.ndarray, out: np.ndarray, a: int, b: int, m: np.ndarray) -> None:
    """`state` is indexed by basis state, real or imaginary part, and lane."""
    for index in range(len(state) // 4):
        base = _spread(index, a, b, 1)
        s0, s1, s2, s3 = state[base], state[base | 1 << b], state[base | 1 << a], state[base | 1 << a | 1 << b]
        for i in range(4):
            row, re, im = out[base | (i >> 1) << a | (i & 1) << b], m[i, 0], m[i, 1]
            r0, r1, r2, r3, i0, i1, i2, i3 = re[0], re[1], re[2], re[3], im[0], im[1], im[2], im[3]
            for x in range(_LANES):
                y = x + _LANES
                p0, p1, p2, p3, q0, q1, q2, q3 = s0[x], s1[x], s2[x], s3[x], s0[y], s1[y], s2[y], s3[y]
                row[x] = r0 * p0 + r1 * p1 + r2 * p2 + r3 * p3 - i0 * q0 - i1 * q1 - i2 * q2 - i3 * q3
                row[y] = r0 * q0 + r1 * q1 + r2 * q2 + r3 * q3 + i0 * p0 + i1 * p1 + i2 * p2 + i3 * p3


@numba.njit(cache=True, fastmath=True)
def _jump(state: np.ndarray, out: np.ndarray, lane: int, a: int, b: int, kraus: np.ndarray, draw: float) -> None:
    """Applies to one lane the Kraus operator that `draw` picks, by the chances that its state gives them."""
    own, reduced, norm = np.empty(4, np.complex128), np.zeros((4, 4), np.complex128), 0.0
    for index in range(len(state) // 4):
        _gather(state, lane, _spread(index, a, b, 1), a, b, own)
        for i in range(4):
            norm += own[i].real ** 2 + own[i].imag ** 2
            for j in range(4):
                reduced[i, j] += own[i] * own[j].conjugate()
    left, chosen, weight = draw * norm, 0, 1.0
    for k in range(len(kraus)):
        chance = 0.0
        for entry in range(64):
            i, j, m = entry >> 4, entry >> 2 & 3, entry & 3
            chance += (kraus[k, i, j] * reduced[j, m] * kraus[k, i, m].conjugate()).real
        if chance > 0 and left >= 0:
            left, chosen, weight = left - chance, k, chance
    scale, matrix = weight**-0.5, kraus[chosen]
    for index in range(len(state) // 4):
        base = _spread(index, a, b, 1)
        _gather(state, lane, base, a, b, own)
        for i in range(4):
            new = matrix[i, 0] * own[0] + matrix[i, 1] * own[1] + matrix[i, 2] * own[2] + matrix[i, 3] * own[3]
            row = base | (i >> 1) << a | (i & 1) << b
            out[row, lane], out[row, lane + _LANES] = scale * new.real, scale * new.imag


@numba.njit(cache=True, inline="always")
def _gather(state: np.ndarray, lane: int, base: int, a: int, b: int, own: np.ndarray) -> None:
    for i in range(4):
        row = base | (i >> 1) << a | (i & 1) << b
        own[i] = complex(state[row, lane], state[row, lane + _LANES])


@numba.njit(cache=True, nogil=True)
def _run_shots(
    state: np.ndarray, places: np.ndarray, usual: np.ndarray, kraus: np.ndarray, floors: np.ndarray, draws: np.ndarray
) -> np.ndarray:
    out = np.empty_like(state)
    for k in range(len(places)):
        _apply_to_all(state, out, places[k, 0], places[k, 1], usual[k])
        for lane in range(_LANES):
            if draws[k, lane] >= floors[k]:
                _jump(state, out, lane, places[k, 0], places[k, 1], kraus[k], draws[k, lane])
        state, out = out, state
    return state
