"""Suzuki's product formulas, and a rigorous bound on their error from the norms of the pieces."""

import functools
import math

import numpy as np

_LARGEST_EXPANSION = 20_000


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
    count = len(shares)
    depth = min(int(math.log(_LARGEST_EXPANSION, count)), order + 6)
    depth = depth if depth > order else order
    series = []
    if depth > order:
        words = [np.zeros((count,) * length) for length in range(depth + 1)]
        words[0][()] = 1
        for piece, fraction in stages(order, count):
            for length in range(depth, 0, -1):
                for power in range(1, length + 1):
                    weight = (fraction * shares[piece]) ** power / math.factorial(power)
                    words[length][(..., *[piece] * power)] += weight * words[length - power]
        exact = np.ones(())
        for length in range(1, depth + 1):
            exact = np.multiply.outer(exact, shares) / length
            if length > order:
                series.append((length, float(np.abs(words[length] - exact).sum())))
    path = sum(abs(fraction) * shares[piece] for piece, fraction in stages(order, count))
    return (*series, (depth + 1, (path ** (depth + 1) + 1) / math.factorial(depth + 1)))


def steps_needed(order: int, norms: list[float], time: float, epsilon: float) -> int:
    """The fewest steps for which the bound on the whole evolution is within epsilon."""
    if len(norms) < 2:
        return 1
    series, phase = _error_series(order, tuple(norm / sum(norms) for norm in norms)), sum(norms) * abs(time)

    def is_enough(steps: int) -> bool:
        return steps * sum(weight * (phase / steps) ** power for power, weight in series) <= epsilon

    low, high = 0, 1
    while not is_enough(high):
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high
