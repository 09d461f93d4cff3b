"""Lattices that are the same in every cell, computed one momentum at a time."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import scipy.fft

from shadow_cirq.classical import chebyshev, kernels, light_cone
from shadow_cirq.core.curves import Interval
from shadow_cirq.core.layout import Layout, integers
from shadow_cirq.core.stencil import Stencil
from shadow_cirq.core.vectors import Entries
from shadow_cirq.support.caches import cached

_NUMBERS_AT_ONCE = 2**17
# A grid with this many momenta for each cell of the longest bond bounds a norm to within 8% on each axis.
_FINE, _COARSE, _MOST_WORK = 8, 2, 2**26
_DECAYS = np.geomspace(0.1, 12, 14)


def is_uniform(stencil: Stencil) -> bool:
    return all(term.is_uniform for term in stencil.terms)


def blocks_at(
    stencil: Stencil, axes: Sequence[np.ndarray], weights: np.ndarray | None = None
) -> Iterator[tuple[slice, np.ndarray]]:
    """H(k) on a grid of momenta in C order, a slice at a time. `weights` multiply the terms, and leave out `onsite`."""
    size, shape = len(stencil.onsite), [len(axis) for axis in axes]
    offsets = np.array([term.offset for term in stencil.terms], float).reshape(-1, len(axes))
    matrices = np.array([term.matrix for term in stencil.terms], complex).reshape(-1, size, size)
    matrices = matrices if weights is None else matrices * weights[:, None, None]
    adjoints = matrices.conj().swapaxes(1, 2)
    # The rows for cos(k·d) and sin(k·d) alternate, as the two parts of a complex phase do in memory.
    table = np.stack([matrices + adjoints, 1j * (matrices - adjoints)], axis=1).reshape(-1, size**2).view(float)
    phases = [np.exp(1j * np.outer(axis, moves)) for axis, moves in zip(axes, offsets.T)]
    total, step = math.prod(shape), max(_NUMBERS_AT_ONCE // max(size**2, len(offsets)), 1)
    for start in range(0, total, step):
        places = np.unravel_index(np.arange(start, min(start + step, total)), shape)
        product = np.ascontiguousarray(math.prod(phase[at] for phase, at in zip(phases, places)), complex)
        blocks = (product.view(float) @ table).view(complex).reshape(-1, size, size)
        yield slice(start, start + step), blocks + stencil.onsite if weights is None else blocks


@cached
def reach(stencil: Stencil, axis: int, time: float) -> int:
    """As `light_cone.reach`, but the rate is the norm of a sum over the bonds and not the sum of their norms.

    That rate is a trigonometric polynomial in the momentum. One of degree L exceeds its largest value on N even
    points by at most 1/cos(pi L/N).
    """
    longest, plain = light_cone.longest_moves(stencil), light_cone.reach(stencil, axis, time)
    if not longest[axis] or math.prod(_FINE * n or 1 for n in longest) * len(stencil.onsite) ** 3 > _MOST_WORK:
        return plain
    moves = np.array([term.offset[axis] for term in stencil.terms], float)
    strength = 2 * abs(time) * sum(term.strength for term in stencil.terms)
    margin = math.log1p(2 * len(longest) * strength / chebyshev.ACCURACY)

    def distance(mu: float, fineness: int, excess: float) -> float:
        grid = [np.linspace(0, 2 * np.pi, fineness * length or 1, endpoint=False) for length in longest]
        rates = (np.abs(np.linalg.eigvalsh(b)).max() for _, b in blocks_at(stencil, grid, 1j * np.sinh(mu * moves)))
        return (excess * max(rates) * abs(time) + margin) / mu

    excess = math.cos(math.pi / _FINE) ** -sum(map(bool, longest))
    best = min(_DECAYS / longest[axis], key=lambda mu: distance(mu, _COARSE, excess))
    return min(math.ceil(distance(best, _FINE, excess)) + longest[axis], plain)


def evolved(stencil: Stencil, entries: Entries, times: Sequence[float], most: int) -> list[Entries]:
    """As `columns.evolved`, on a torus that holds the light cone. Empty if a profile or an edge lies in that."""
    if not is_uniform(stencil):
        return []
    layout, block, axes = stencil.layout, len(stencil.onsite), range(len(stencil.cells))
    numbers = integers(layout.number(entries[0]), layout.n_qubits + 1)
    radii = [reach(stencil, axis, times[0]) for axis in axes]
    spans = light_cone.unbroken(stencil, light_cone.box_around(stencil, numbers, radii))
    if spans is None or any(
        radius and not wraps and (first == 0 or first + count == side)
        for (first, count), radius, side, wraps in zip(spans, radii, stencil.cells, stencil.periodic)
    ):
        return []
    shape = [count for _, count in spans]
    light_cone.require_small(math.prod(shape) * block)
    cells = Layout(stencil.cells).coordinates(numbers // block)
    places = [((x - first) % side).astype(np.int64) for x, (first, _), side in zip(cells, spans, stencil.cells)]
    start = np.zeros((*shape, block), complex)
    start[*places, (numbers % block).astype(np.int64)] = entries[1]
    start = scipy.fft.fftn(start, axes=axes, overwrite_x=True).reshape(-1, block)

    times, interval = times[: max(most // start.size, 1)], Interval.between(*stencil.spectral_bounds)
    weights = chebyshev.evolution_weights(interval, times) * np.exp(-1j * interval.centre * np.array(times))[:, None]
    weights[:, 1::2] *= -1j
    sums = np.empty((len(times), *start.shape), complex)
    for part, blocks in blocks_at(stencil, [2 * np.pi * np.arange(count) / count for count in shape]):
        scaled = (blocks - interval.centre * np.eye(block)) / (interval.radius or 1)
        kernels.block_series(scaled, start[part], weights, sums[:, part])
    del start
    bits = layout.n_qubits + 1
    grids = [(integers(np.arange(n), bits) + first) % side for (first, n), side in zip(spans, stencil.cells)]
    rows = (Layout(stencil.cells).number_at(np.ix_(*grids)).reshape(-1, 1) * block + np.arange(block)).ravel()
    indices = layout.index(integers(rows, layout.n_qubits))
    return [(indices, scipy.fft.ifftn(s.reshape(*shape, block), axes=axes, overwrite_x=True).ravel()) for s in sums]
