"""The part of a lattice that a local question depends on."""

import functools
import math

import numpy as np
import scipy.sparse

from shadow_cirq.classical.chebyshev import ACCURACY
from shadow_cirq.core import limits
from shadow_cirq.core.layout import integers
from shadow_cirq.core.stencil import Stencil

Intervals = tuple[tuple[int, int], ...]


# Windows are rounded out to blocks of about this many cells, so that neighbouring questions share one.
_SHARED_CELLS = 256


@functools.lru_cache(maxsize=64)
def reach(stencil: Stencil, axis: int, time: float) -> int:
    """How far along an axis the lattice matters, to within `ACCURACY`.

    Weighting the state by exp(mu * distance) makes its norm grow at a rate of at most
    sum(2 |M| sinh(mu |d|)), for any mu. So the amplitude beyond a distance r is at most
    exp(rate * t - mu * r). By Duhamel's formula, cutting the bonds there costs that times t times their strength.
    """
    moves = [(abs(term.offset[axis]), 2 * term.strength * abs(time)) for term in stencil.terms if term.offset[axis]]
    if not moves:
        return 0
    longest = max(length for length, _ in moves)
    mu = np.geomspace(1e-5, 40, 400) / longest
    growth = sum(strength * np.sinh(mu * float(length)) for length, strength in moves)
    margin = math.log1p(len(stencil.cells) * sum(strength for _, strength in moves) / ACCURACY)
    return math.ceil(((growth + margin) / mu).min()) + longest


def reach_in_time(stencil: Stencil, time: float) -> list[int]:
    return [reach(stencil, axis, time) for axis in range(len(stencil.cells))]


def reach_in_hops(stencil: Stencil, hops: int) -> list[int]:
    lengths = (max((abs(term.offset[axis]) for term in stencil.terms), default=0) for axis in range(len(stencil.cells)))
    return [hops * length for length in lengths]


def window(stencil: Stencil, numbers: np.ndarray, radii: list[int]) -> tuple[np.ndarray, scipy.sparse.csr_array]:
    """The ascending numbers of the rows within `radii` of `numbers` along each axis, and H_S on them."""
    coordinates, grain = stencil.layout.coordinates(numbers), round(_SHARED_CELLS ** (1 / len(stencil.cells)))
    axes = [
        _widened(np.unique(x).tolist(), radius, grain, side, wraps)
        for x, radius, side, wraps in zip(coordinates, radii, stencil.cells, stencil.periodic)
    ]
    return _restricted(stencil, (*axes, *(((0, side),) for side in stencil.inner)))


def _widened(points: list[int], radius: int, grain: int, side: int, wraps: bool) -> Intervals:
    copies = (-side, 0, side) if wraps else (0,)
    merged: list[tuple[int, int]] = []
    for centre in (point + copy for copy in copies for point in points):
        start, stop = max((centre - radius) // grain * grain, 0), min(((centre + radius) // grain + 1) * grain, side)
        if start < stop:
            merged.append((merged.pop()[0] if merged and start <= merged[-1][1] else start, stop))
    return tuple(merged)


@functools.lru_cache(maxsize=2)
def _restricted(stencil: Stencil, axes: tuple[Intervals, ...]) -> tuple[np.ndarray, scipy.sparse.csr_array]:
    limits.require_within(
        math.prod(sum(stop - start for start, stop in axis) for axis in axes),
        limits.LIGHT_CONE_ROWS,
        "rows in the light cone",
        "The classical reference needs a shorter time; resources() and circuits() do not.",
    )
    bits = stencil.layout.n_qubits + 1
    grids = [np.concatenate([integers(np.arange(stop - start), bits) + start for start, stop in axis]) for axis in axes]
    numbers = stencil.layout.number_at(np.ix_(*grids)).ravel()
    return numbers, stencil.submatrix(numbers)
