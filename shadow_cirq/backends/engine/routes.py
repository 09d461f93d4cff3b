"""Where to place the wires of a Pauli network, and which of several searches for its gates to keep."""

import functools
import random
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from shadow_cirq.backends.engine.beam import Problem, Route, Style, search

Pairs = tuple[tuple[int, int], ...]

# The beam narrows until its width times the edges times the square of the strings is this much, for about a second.
_WORK = 1e8
_WIDEST, _NARROWEST = 300, 16
_WHOLE = Style(0.7, 1, 0.5, 0.03), Style(0.8, 2, 0.5, 0), Style(0.5, 1, 0.5, 0), Style(0.9, 1, 1, 0.03)
_HEAD = Style(1, 2, 0.5, 0.5, only_cnots=True)
_TAIL = Style(0.8, 1, 1, 0.1), Style(0.8, 2, 0.5, 0.2)
# One more pair of placements is tried for each so many rotations in the head, where a gate saved matters more, until
# the tries have routed so many in all.
_ROTATIONS_PER_TRY, _ROTATIONS_IN_ALL = 20, 300


class Routing(NamedTuple):
    """Where each wire starts, and gates as (a, b, letter, letter). Those `unseen` come first, and leave |0> alone."""

    placement: list[int]
    unseen: list[list[int]]
    moves: list[list[int]]


@functools.lru_cache(maxsize=256)
def best_route(n: int, strings: Pairs, rotations: int, edges: Pairs, most: int) -> Routing | None:
    """Of the `strings`, as masks x and z, the first `rotations` are run and the rest measured."""
    problem, best = problem_of(n, strings, rotations, edges), None
    limit = float(2 * most)
    head = [k for k in range(rotations) if not strings[k][1] and not problem.depths[k]]
    is_split = sum(strings[k][0].bit_count() > 1 for k in head) >= max(n, rotations / 8)
    for cost, routing in _from_the_middle(n, strings, rotations, edges, head, limit) if is_split else ():
        if cost < limit:
            best, limit = routing, cost
    if best and len(head) > _ROTATIONS_PER_TRY:
        return best
    placements = drawn_placements(n, _WIDEST, 0)
    for style in _WHOLE[: None if rotations <= _ROTATIONS_IN_ALL / 2 else 2]:
        if route := _searched(problem, strings, placements, style, limit):
            best, limit = Routing(placements[route.start].tolist(), [], route.moves), route.cost - 1e-9
    return best


def _from_the_middle(
    n: int, strings: Pairs, rotations: int, edges: Pairs, head: list[int], most: float
) -> Iterator[tuple[float, Routing]]:
    """The `head` is phases on an even superposition, such as those of a dispersion.

    CNOTs leave that state alone, so the head may begin in any basis of parities. It is therefore routed backwards,
    from the plain basis in which the rest begins, and neither part has gates to undo.
    """
    parts = [tuple(strings[k] for k in head), tuple(s for k, s in enumerate(strings) if k not in head)]
    problems = [problem_of(n, part, count, edges) for part, count in zip(parts, (len(head), rotations - len(head)))]

    def best_of(side: int, placements: np.ndarray) -> Route | None:
        routes = (_searched(problems[side], parts[side], placements, s, most) for s in (_TAIL if side else [_HEAD]))
        return min(filter(None, routes), key=lambda route: route.cost, default=None)

    for seed in range(max(min(1 + len(head) // _ROTATIONS_PER_TRY, _ROTATIONS_IN_ALL // len(head)), 1)):
        placements = drawn_placements(n, _WIDEST, seed)
        # Each part in turn chooses the placement.
        for side in (0, 1):
            if (own := best_of(side, placements)) and (other := best_of(1 - side, placements[[own.start]])):
                back, on = (route.moves for route in ((other, own) if side else (own, other)))
                yield own.cost + other.cost, Routing(placements[own.start].tolist(), back, back[::-1] + on)


def _searched(problem: Problem, strings: Pairs, placements: np.ndarray, style: Style, most: float) -> Route | None:
    width = int(np.clip(_WORK / (len(strings) ** 2 * max(len(problem.edges), 8)), _NARROWEST, _WIDEST))
    return search(problem, placed(strings, placements), style, width, most)


def problem_of(n: int, strings: Pairs, rotations: int, edges: Pairs) -> Problem:
    x, z = np.array(strings).T
    blocks = np.triu(np.bitwise_count(x[:, None] & z ^ z[:, None] & x) & 1, 1).astype(np.int32)
    depths = np.zeros(len(strings))
    for j in range(len(strings)):
        depths[j] = (depths[blocks[:, j] > 0] + 1).max(initial=0)
    return Problem(n, rotations, blocks, depths, np.array(edges).reshape(-1, 2), _gates_needed(n, edges))


@functools.cache
def drawn_placements(n: int, count: int, seed: int) -> np.ndarray:
    draw = random.Random(seed)
    return np.array([sorted(range(n), key=lambda _: draw.random()) for _ in range(count)])


def placed(strings: Pairs, placements: np.ndarray) -> np.ndarray:
    """The masks of the strings under each placement."""
    bits = np.array(strings)[..., None] >> np.arange(placements.shape[1]) & 1
    return np.ascontiguousarray(np.moveaxis(bits @ (1 << placements.T), -1, 0), np.int32)


@functools.lru_cache(maxsize=32)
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
