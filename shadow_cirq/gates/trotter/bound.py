"""Suzuki's product formulas, and a rigorous bound on their error from the norms of the pieces."""

import functools
import math
from typing import Any

import numpy as np

from shadow_cirq.support.search import least_sufficient

_LARGEST_EXPANSION = 50_000
_LETTERS = 6


@functools.cache
def stages(order: int, pieces: int) -> tuple[tuple[int, float], ...]:
    """One step as (piece, fraction of the step) pairs, with neighbours of the same piece merged."""
    fractions = [1.0]
    for reached in range(2, order, 2):
        outer = 1 / (4 - 4 ** (1 / (reached + 1)))
        fractions = [weight * f for weight in (outer, outer, 1 - 4 * outer, outer, outer) for f in fractions]
    merged: list[tuple[int, float]] = []
    for fraction in fractions:
        for piece in [*range(pieces), *reversed(range(pieces))]:
            earlier = merged.pop()[1] if merged and merged[-1][0] == piece else 0
            merged.append((piece, earlier + fraction / 2))
    return tuple(merged)


@functools.lru_cache(maxsize=256)
def _error_series(order: int, shares: tuple[float, ...]) -> tuple[tuple[int, float], ...]:
    """(power, weight) pairs whose sum bounds the error of one step, for pieces whose norms add up to 1.

    The product and the exact exponential are expanded in words of the pieces, and the differences added up in
    modulus. Taylor's remainder, which has no exponential factor for unitaries, bounds the longer words.
    """
    if len(shares) <= _LETTERS:
        depth = min(int(math.log(_LARGEST_EXPANSION, len(shares))), order + 6)
        sizes = [float(errors.sum()) for errors in _word_errors(order, shares, depth)]
    else:
        # A word's coefficient depends only on how its letters compare, so few letters show every one.
        sizes = [float(errors.max()) for errors in _word_errors(order, (1.0,) * _LETTERS, _LETTERS)]
    rest = max(len(sizes), order + 1)
    path = sum(abs(fraction) * shares[piece] for piece, fraction in stages(order, len(shares)))
    return (*list(enumerate(sizes))[order + 1 :], (rest, (path**rest + 1) / math.factorial(rest)))


@functools.lru_cache(maxsize=16)
def _word_errors(order: int, weights: tuple[float, ...], depth: int) -> list[np.ndarray]:
    """For each length up to `depth`, how far each word's coefficient is from that in the exponential."""
    words = [np.zeros((len(weights),) * length) for length in range(depth + 1)]
    words[0][()] = 1
    for piece, fraction in stages(order, len(weights)):
        for length in range(depth, 0, -1):
            for power in range(1, length + 1):
                weight = (fraction * weights[piece]) ** power / math.factorial(power)
                ending: Any = (..., *[piece] * power)
                words[length][ending] += weight * words[length - power]
    exact = [np.ones(())]
    for length in range(1, depth + 1):
        exact.append(np.multiply.outer(exact[-1], weights) / length)
    return [np.abs(word - term) for word, term in zip(words, exact)]


def steps_needed(order: int, norms: list[float], time: float, epsilon: float) -> int:
    """The fewest steps for which the bound on the whole evolution is within epsilon."""
    norms = [norm for norm in norms if norm]
    if len(norms) < 2:
        return 1
    series, phase = _error_series(order, tuple(norm / sum(norms) for norm in norms)), sum(norms) * abs(time)

    def is_enough(steps: int) -> bool:
        return steps * sum(weight * (phase / steps) ** power for power, weight in series) <= epsilon

    return least_sufficient(is_enough)
