"""The first edition's search for a Pauli network. Its stores are matched by its circuits, so it never changes."""

import functools

import numba
import numpy as np

from shadow_cirq.backends.engine.routes import Pairs, Routing, drawn_placements, placed, problem_of
from shadow_cirq.support.interrupts import interruptibly

_BEAM = 300
# A rotation counts this much less for each one that must come before it.
_DECAYS = (0.7, 0.6, 0.8, 0.9)
# What a rotation costs just for being undone, beside the square root of the gates it still needs.
_UNDONE = 1.0
_PATIENCE = 2


@functools.lru_cache(maxsize=256)
def first_route(n: int, strings: Pairs, rotations: int, edges: Pairs, most: int) -> Routing | None:
    problem, placements = problem_of(n, strings, rotations, edges), drawn_placements(n, _BEAM, 0)
    waits, depths, starts = np.ascontiguousarray(problem.blocks.T, bool), problem.depths, placed(strings, placements)
    moves = np.array([(*edge, p, q) for edge in edges for p in (1, 2, 3) for q in (1, 2, 3)]).reshape(-1, 4)
    costs = np.sqrt(problem.needed.clip(0))
    best = None
    for decay in _DECAYS:
        start, path = interruptibly(_search, starts, rotations, waits, decay**depths, costs, moves, most)
        if start >= 0:
            best, most = Routing(placements[start].tolist(), [], moves[path].tolist()), len(path) - 1
    return best


@numba.njit(cache=True, inline="always")
def _conjugated(x: int, z: int, a: int, b: int, p: int, q: int) -> tuple[int, int]:
    """A string after the gate that applies the letter q to wire b where the letter p on wire a is -1."""
    flips_b = ((x >> a) & (p >> 1) ^ (z >> a) & p) & 1
    flips_a = ((x >> b) & (q >> 1) ^ (z >> b) & q) & 1
    return x ^ (flips_b & q) << b ^ (flips_a & p) << a, z ^ (flips_b & q >> 1) << b ^ (flips_a & p >> 1) << a


@numba.njit(cache=True)
def _settle(strings: np.ndarray, done: np.ndarray, ready: np.ndarray, rotations: int, waits: np.ndarray) -> bool:
    """Marks the rotations that can run now as done. True if nothing is left to do."""
    finished = True
    for i in range(len(strings)):
        if done[i]:
            continue
        ready[i] = True
        for j in range(i):
            ready[i] = ready[i] and (done[j] or not waits[i, j])
        support = strings[i, 0] | strings[i, 1]
        is_local = ready[i] and not support & (support - 1)
        done[i] = is_local and i < rotations
        finished = finished and is_local
    return finished


@numba.njit(cache=True, nogil=True)
def _search(
    starts: np.ndarray,
    rotations: int,
    waits: np.ndarray,
    weights: np.ndarray,
    costs: np.ndarray,
    moves: np.ndarray,
    most: int,
) -> tuple[int, np.ndarray]:
    width, size = starts.shape[:2]
    beam, done, ready = starts.copy(), np.zeros((width, size), np.bool_), np.zeros((width, size), np.bool_)
    history = np.zeros((most + 1, width), np.int64)
    count, most_done, stalled = width, 0, 0
    for step in range(most + 1):
        for s in range(count):
            if _settle(beam[s], done[s], ready[s], rotations, waits):
                path, origin = np.zeros(step, np.int64), s
                for back in range(step - 1, -1, -1):
                    origin, path[back] = divmod(history[back, origin], len(moves))
                return origin, path
        stalled = 0 if done[0].sum() > most_done else stalled + 1
        most_done, urged = max(most_done, done[0].sum()), weights.copy()
        # In a local minimum, the next rotation in line counts more and more until it is done.
        for i in range(size):
            if not done[0, i] and costs[beam[0, i, 0] | beam[0, i, 1]]:
                urged[i] *= 3.0 ** min(max(stalled - _PATIENCE, 0), 12)
                break
        scores = np.zeros(count * len(moves))
        for s in range(count):
            for i in range(size):
                if done[s, i]:
                    continue
                for m in range(len(moves)):
                    x, z = _conjugated(beam[s, i, 0], beam[s, i, 1], moves[m, 0], moves[m, 1], moves[m, 2], moves[m, 3])
                    if costs[x | z] or not ready[s, i]:
                        scores[s * len(moves) + m] += urged[i] * (_UNDONE + costs[x | z])
        parents, parents_done, count, last = beam.copy(), done.copy(), 0, -1.0
        for choice in np.argsort(scores, kind="mergesort"):
            # Equal scores are nearly always the same state reached in another order.
            if count == width or scores[choice] <= last * (1 + 1e-12):
                continue
            s, m = divmod(choice, len(moves))
            for i in range(size):
                x, z = _conjugated(
                    parents[s, i, 0], parents[s, i, 1], moves[m, 0], moves[m, 1], moves[m, 2], moves[m, 3]
                )
                beam[count, i, 0], beam[count, i, 1], done[count, i] = x, z, parents_done[s, i]
            history[step, count], last = choice, scores[choice]
            count += 1
    return -1, np.zeros(0, np.int64)
