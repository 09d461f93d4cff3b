"""A beam search for the gates of a Pauli network, which should be few and lie in few layers.

A state of the search is the strings after the gates so far. Its potential counts those that have not yet come onto one
wire, each by how far it is spread, and by how soon it is due.
"""

from typing import NamedTuple

import numba
import numpy as np

# The noise of a layer, in which all other qubits idle, beside that of a gate, for each wire.
_LAYER_COST = 0.08
_PATIENCE = 2
# Beside the next string in line, one that counts less than this is passed over.
_NEGLIGIBLE = 1e-4
# Among the nine gates on an edge.
_NOT_CNOTS = [0, 2, 4, 5, 6, 7, 8]


class Style(NamedTuple):
    """A string counts `decay` times less for each one before it, and `undone` beside the gates it needs to a `power`.

    A layer counts `hurry` strings. With `only_cnots`, every gate leaves |0> as it is.
    """

    decay: float
    undone: float
    power: float
    hurry: float
    only_cnots: bool = False


class Problem(NamedTuple):
    """Of the strings, the first `rotations` are run, and the rest are measured.

    `blocks[i, j]` says that the string j waits for i, and `depths` is the longest such chain before each. `needed`
    is the gates that fold a string onto one wire, for each set of wires.
    """

    n_wires: int
    rotations: int
    blocks: np.ndarray
    depths: np.ndarray
    edges: np.ndarray
    needed: np.ndarray


class Route(NamedTuple):
    """From the start of this number, the gates as (a, b, letter, letter)."""

    start: int
    moves: list[list[int]]
    cost: float


def search(problem: Problem, starts: np.ndarray, style: Style, width: int, most: float) -> Route | None:
    """`starts` holds the masks x and z of each string, for several ways to begin. None if all cost more than `most`."""
    n, rotations, blocks, depths, edges, needed = problem
    costs = style.undone + needed.clip(0) ** style.power
    strings, clocks = starts.copy(), np.zeros((len(starts), n), np.int32)
    # For each string, how many rotations it still waits for; -1 once it is done.
    waits = np.tile(blocks.sum(axis=0, dtype=np.int32), (len(starts), 1))
    history: list[np.ndarray] = []
    fewest, stalled = len(depths), 0
    while len(history) + _LAYER_COST * n * clocks.max(axis=1).min() <= most:
        left = _settle(strings, waits, rotations, blocks)
        if not left.all():
            layers = np.where(left, np.inf, clocks.max(axis=1))
            cost = len(history) + _LAYER_COST * n * layers.min()
            return Route(*_traced(history, int(layers.argmin()), edges), cost) if cost <= most else None
        stalled, fewest = 0 if left[0] < fewest else stalled + 1, min(fewest, left[0])
        # In a local minimum, the next string in line counts more and more until it is done.
        due = np.argmax((waits[0] == 0) & (needed[strings[0, :, 0] | strings[0, :, 1]] > 0))
        urged = style.decay ** (depths - depths[waits[0] >= 0].min()).clip(0)
        urged[due] *= 3.0 ** min(max(stalled - _PATIENCE, 0), 12)
        potentials = _potentials(strings, waits, urged, costs, edges).reshape(-1, 9)
        potentials[:, _NOT_CNOTS if style.only_cnots else []] = np.inf
        ends = clocks[:, edges].max(axis=2) + 1
        mean_ends = (clocks.sum(axis=1, keepdims=True) + 2 * ends - clocks[:, edges].sum(axis=2)) / n
        delays = np.maximum(ends, clocks.max(axis=1, keepdims=True)) + mean_ends
        history.append(_best(potentials.ravel(), (potentials + style.hurry * delays.reshape(-1, 1)).ravel(), width))
        parents, edge, p, q = np.unravel_index(history[-1], (len(strings), len(edges), 3, 3))
        strings, waits, clocks = strings[parents], waits[parents], clocks[parents]
        _conjugate(strings, edges[edge], p + 1, q + 1)
        clocks[np.arange(len(parents))[:, None], edges[edge]] = ends[parents, edge, None]
    return None


def _traced(history: list[np.ndarray], state: int, edges: np.ndarray) -> tuple[int, list[list[int]]]:
    """The start and the gates that led to a state."""
    moves = []
    for choices in history[::-1]:
        state, move = divmod(int(choices[state]), 9 * len(edges))
        moves.append([*edges[move // 9].tolist(), move // 3 % 3 + 1, move % 3 + 1])
    return state, moves[::-1]


def _best(potentials: np.ndarray, scores: np.ndarray, width: int) -> np.ndarray:
    """Equal potentials are nearly always the same state reached in another order, so the first stands for all."""
    count = min(6 * width, len(scores) - 1)
    close = np.flatnonzero(scores <= min(np.partition(scores, count)[count], 1e300))
    close = close[np.argsort(scores[close].round(9), kind="stable")]
    return close[np.sort(np.unique(potentials[close].round(9), return_index=True)[1])[:width]]


@numba.njit(cache=True)
def _settle(strings: np.ndarray, waits: np.ndarray, rotations: int, blocks: np.ndarray) -> np.ndarray:
    """Runs the rotations that can run, and counts for each state the strings that still need gates."""
    left = np.zeros(len(strings), np.int64)
    for s in range(len(strings)):
        for i in range(len(blocks)):
            support = strings[s, i, 0] | strings[s, i, 1]
            if waits[s, i] > 0 or (waits[s, i] == 0 and support & (support - 1)):
                left[s] += 1
            elif waits[s, i] == 0 and i < rotations:
                waits[s, i] = -1
                for j in range(i + 1, len(blocks)):
                    waits[s, j] -= blocks[i, j]
    return left


@numba.njit(cache=True)
def _potentials(
    strings: np.ndarray, waits: np.ndarray, weights: np.ndarray, costs: np.ndarray, edges: np.ndarray
) -> np.ndarray:
    """After each of the nine gates on each edge, from each state.

    The gate (p, q) spreads a string that is on a alone unless its letter is p. It takes one that is on both off b if
    its letter there is q and that on a is not p. So one pass over the strings serves all nine.
    """
    result = np.empty((len(strings), len(edges), 3, 3))
    changes = np.empty((len(edges), 4, 4, 2))
    for s in range(len(strings)):
        total = 0.0
        changes.fill(0.0)
        for i in range(len(weights)):
            if waits[s, i] < 0 or weights[i] < _NEGLIGIBLE:
                continue
            x, z, weight = strings[s, i, 0], strings[s, i, 1], weights[i]
            support, is_ready = x | z, waits[s, i] == 0
            now = 0.0 if is_ready and not support & (support - 1) else costs[support]
            total += weight * now
            for e in range(len(edges)):
                a, b = edges[e, 0], edges[e, 1]
                on_a, on_b = (x >> a & 1) + 2 * (z >> a & 1), (x >> b & 1) + 2 * (z >> b & 1)
                if on_a and on_b:
                    for side in range(2):
                        rest = support ^ 1 << edges[e, side]
                        after = 0.0 if is_ready and not rest & (rest - 1) else costs[rest]
                        changes[e, on_a, on_b, side] += weight * (after - now)
                elif on_a or on_b:
                    changes[e, on_a, on_b, 0] += weight * (costs[support | 1 << a | 1 << b] - now)
        for e in range(len(edges)):
            for p in range(1, 4):
                for q in range(1, 4):
                    change = 0.0
                    for other in range(1, 4):
                        if other != p:
                            change += changes[e, other, 0, 0] + changes[e, other, q, 1]
                        if other != q:
                            change += changes[e, 0, other, 0] + changes[e, p, other, 0]
                    result[s, e, p - 1, q - 1] = total + change
    return result


@numba.njit(cache=True)
def _conjugate(strings: np.ndarray, pairs: np.ndarray, ps: np.ndarray, qs: np.ndarray) -> None:
    """Each state by its gate, which applies the letter q to wire b where the letter p on wire a is -1."""
    for s in range(len(strings)):
        a, b, p, q = pairs[s, 0], pairs[s, 1], ps[s], qs[s]
        for i in range(strings.shape[1]):
            x, z = strings[s, i, 0], strings[s, i, 1]
            flips_b = ((x >> a) & (p >> 1) ^ (z >> a) & p) & 1
            flips_a = ((x >> b) & (q >> 1) ^ (z >> b) & q) & 1
            strings[s, i, 0] = x ^ (flips_b & q) << b ^ (flips_a & p) << a
            strings[s, i, 1] = z ^ (flips_b & q >> 1) << b ^ (flips_a & p >> 1) << a
