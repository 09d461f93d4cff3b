"""Routing without swaps: a beam search for couplers' Clifford gates that bring each Pauli rotation onto one qubit.

No Clifford gate is ever undone, and one gate can serve many rotations. That suits Fourier and Trotter circuits,
whose rotations act on parities of qubits that a swap router would have to bring together one by one.
"""

import functools
import itertools
import math
import random
from collections.abc import Sequence

import numba
import numpy as np

from shadow_cirq.backends.engine.rotations import PackedPauli, Rotations
from shadow_cirq.backends.engine.skeleton import PAULIS, TO_Z, Skeleton, Sketch
from shadow_cirq.support.interrupts import interruptibly

MAX_WIRES = 12
MAX_ROTATIONS = 400

Pairs = tuple[tuple[int, int], ...]

_BEAM = 300
# A rotation counts this much less for each one that must come before it.
_DECAYS = (0.7, 0.6, 0.8, 0.9)
# What a rotation costs just for being undone, beside the square root of the gates it still needs.
_UNDONE = 1.0
_PATIENCE = 2


def pauli_network(circuit: Rotations, edges: Pairs, most: int) -> Skeleton | None:
    """The circuit on wires coupled by `edges`, if a way with at most `most` CZs is found."""
    strings = tuple((s.x, s.z) for s in _strings(circuit))
    found = _search_cached(circuit.n_wires, strings, len(circuit.rotations), edges, 1 << most.bit_length())
    return _replay(circuit, *found) if found and len(found[1]) <= most else None


def _strings(circuit: Rotations) -> list[PackedPauli]:
    return [*(rotation.string for rotation in circuit.rotations), *circuit.measured]


@functools.lru_cache(maxsize=256)
def _search_cached(
    n: int, strings: Pairs, rotations: int, edges: Pairs, most: int
) -> tuple[list[int], list[list[int]]] | None:
    """Where each wire starts, and the gates as (a, b, letter, letter). Angles play no part, so times share it."""
    paulis = [PackedPauli(*string) for string in strings]
    waits = np.array([[j < i and not p.commutes(q) for j, q in enumerate(paulis)] for i, p in enumerate(paulis)])
    depths = np.zeros(len(paulis))
    for i in range(len(paulis)):
        depths[i] = max(depths[waits[i]] + 1, default=0)
    draw = random.Random(0)
    placements = np.array([sorted(range(n), key=lambda _: draw.random()) for _ in range(_BEAM)])
    bits = np.array(strings)[..., None] >> np.arange(n) & 1
    starts = np.ascontiguousarray((bits[None] << placements[:, None, None, :]).sum(axis=-1), np.int32)
    moves = np.array([(*edge, p, q) for edge in edges for p in (1, 2, 3) for q in (1, 2, 3)]).reshape(-1, 4)
    needed = _gates_needed(n, edges)
    costs = np.sqrt(needed.clip(0))
    best = None
    for decay in _DECAYS:
        start, path = interruptibly(_search, starts, rotations, waits, decay**depths, costs, moves, most)
        if start >= 0:
            best, most = (placements[start].tolist(), moves[path].tolist()), len(path) - 1
    return best


def _gates_needed(n: int, edges: Pairs) -> np.ndarray:
    """For each set of wires, the gates that fold a string on it onto one: two for each wire that only links."""
    linked = np.full(1 << n, 2 * n)
    linked[0] = 0
    linked[1 << np.arange(n)] = 1
    for mask in range(1, 1 << n):
        for a, b in edges if linked[mask] <= n else ():
            if (mask >> a ^ mask >> b) & 1:
                linked[mask | 1 << a | 1 << b] = linked[mask] + 1
    masks = np.arange(1 << n)
    for wire in range(n):
        linked = np.minimum(linked, linked[masks | 1 << wire])
    return 2 * linked - np.bitwise_count(masks) - 1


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


@functools.cache
def signed_images(p: int, q: int) -> dict[tuple[int, int], tuple[int, int, int]]:
    turn = np.kron(TO_Z[p], TO_Z[q])
    gate = turn.conj().T @ np.diag([1, 1, 1, -1]) @ turn
    pairs = {(a, b): np.kron(PAULIS[a], PAULIS[b]) for a, b in itertools.product(range(4), repeat=2)}
    overlaps = {
        (old, new): round(np.vdot(pairs[new], gate @ pairs[old] @ gate).real / 4) for old in pairs for new in pairs
    }
    return {old: (*new, sign) for (old, new), sign in overlaps.items() if sign}


def _replay(circuit: Rotations, placement: Sequence[int], moves: list[list[int]]) -> Skeleton:
    strings = _strings(circuit)
    order = np.argsort(placement).tolist()
    letters = [[(s.x >> w & 1) + 2 * (s.z >> w & 1) for w in order] for s in strings]
    signs = [s.sign for s in strings]
    waiting, sketch = list(range(len(circuit.rotations))), Sketch(circuit.n_wires)
    for move in [*moves, None]:
        for i in list(waiting):
            wires = np.flatnonzero(letters[i])
            if len(wires) == 1 and all(strings[i].commutes(strings[j]) for j in waiting if j < i):
                half = signs[i] * circuit.rotations[i].angle / 2
                sketch.one(math.cos(half) * PAULIS[0] - 1j * math.sin(half) * PAULIS[letters[i][wires[0]]], wires[0])
                waiting.remove(i)
        if move:
            a, b, p, q = move
            sketch.cz(a, b, TO_Z[[p, q]])
            sketch.one(TO_Z[p].conj().T, a)
            sketch.one(TO_Z[q].conj().T, b)
            for i, row in enumerate(letters):
                row[a], row[b], sign = signed_images(p, q)[row[a], row[b]]
                signs[i] *= sign
    measured = []
    for row, sign in list(zip(letters, signs))[len(circuit.rotations) :]:
        measured.append(int(np.flatnonzero(row)[0]))
        sketch.one(PAULIS[int(sign < 0)] @ TO_Z[row[measured[-1]]], measured[-1])
    return sketch.finish(measured)
