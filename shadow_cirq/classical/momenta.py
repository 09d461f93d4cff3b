"""Lattices that are the same in every cell, computed one momentum at a time."""

import dataclasses
import math
from collections.abc import Iterator, Sequence

import numpy as np
import scipy.fft

from shadow_cirq.classical import chebyshev, kernels, light_cone
from shadow_cirq.core.curves import Interval
from shadow_cirq.core.envelopes import Envelope
from shadow_cirq.core.layout import Layout, integers
from shadow_cirq.core.stencil import Stencil
from shadow_cirq.core.subsets import Progression
from shadow_cirq.core.vectors import Entries, Separable
from shadow_cirq.support import limits
from shadow_cirq.support.caches import cached

_NUMBERS_AT_ONCE = 2**17
# A grid with this many momenta for each cell of the longest bond bounds a norm to within 8% on each axis.
_FINE, _COARSE, _MOST_WORK = 8, 2, 2**26
_DROPPED_WEIGHT = 2e-12
_DECAYS = np.geomspace(0.1, 12, 14)


def is_uniform(stencil: Stencil) -> bool:
    return all(term.is_uniform for term in stencil.terms)


def blocks_at(
    stencil: Stencil, axes: Sequence[np.ndarray], weights: np.ndarray | None = None, chosen: np.ndarray | None = None
) -> Iterator[tuple[slice, np.ndarray]]:
    """H(k) on a grid of momenta in C order, a slice at a time, or at the points of it in the rows of `chosen`.

    `weights` multiply the terms, and leave out `onsite`.
    """
    size, shape = len(stencil.onsite), [len(axis) for axis in axes]
    offsets = np.array([term.offset for term in stencil.terms], float).reshape(-1, len(axes))
    matrices = np.array([term.matrix for term in stencil.terms], complex).reshape(-1, size, size)
    matrices = matrices if weights is None else matrices * weights[:, None, None]
    adjoints = matrices.conj().swapaxes(1, 2)
    # The rows for cos(k·d) and sin(k·d) alternate, as the two parts of a complex phase do in memory.
    table = np.stack([matrices + adjoints, 1j * (matrices - adjoints)], axis=1).reshape(-1, size**2).view(float)
    phases = [np.exp(1j * np.outer(axis, moves)) for axis, moves in zip(axes, offsets.T)]
    total = math.prod(shape) if chosen is None else len(chosen)
    step = max(_NUMBERS_AT_ONCE // max(size**2, len(offsets)), 1)
    for start in range(0, total, step):
        numbers = np.arange(start, min(start + step, total))
        places = np.unravel_index(numbers, shape) if chosen is None else chosen[numbers].T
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
    layout, block = stencil.layout, len(stencil.onsite)
    numbers = integers(layout.number(entries[0]), layout.n_qubits + 1)
    radii = [reach(stencil, axis, times[0]) for axis in range(len(stencil.cells))]
    spans = light_cone.unbroken(stencil, light_cone.box_around(stencil, numbers, radii))
    if spans is None or any(
        radius and not wraps and (first == 0 or first + count == side)
        for (first, count), radius, side, wraps in zip(spans, radii, stencil.cells, stencil.periodic)
    ):
        return []
    torus = Layout((*(count for _, count in spans), block))
    light_cone.require_small(torus.size)
    cells = Layout(stencil.cells).coordinates(numbers // block)
    places = [((x - first) % side).astype(np.int64) for x, (first, _), side in zip(cells, spans, stencil.cells)]
    start = torus.number_at([*places, (numbers % block).astype(np.int64)]), entries[1]
    results = []
    for rows, values in _on_torus(stencil, torus.shape, start, times[: max(most // torus.size, 1)]):
        *places, inner = torus.coordinates(rows)
        ends = zip(spans, stencil.cells)
        cells = [(integers(x, layout.n_qubits + 1) + first) % side for x, ((first, _), side) in zip(places, ends)]
        numbers = Layout(stencil.cells).number_at(cells) * block + inner
        results.append((layout.index(integers(numbers, layout.n_qubits)), values))
    return results


def _on_torus(stencil: Stencil, shape: tuple[int, ...], entries: Entries, times: Sequence[float]) -> list[Entries]:
    """The rows are numbered over `shape`, whose last axis is the cell."""
    axes, block = range(len(shape) - 1), shape[-1]
    start = np.zeros(math.prod(shape), complex)
    start[entries[0]] = entries[1]
    start = scipy.fft.fftn(start.reshape(shape), axes=axes, overwrite_x=True).reshape(-1, block)
    interval = Interval.between(*stencil.spectral_bounds)
    weights = chebyshev.evolution_weights(interval, times) * np.exp(-1j * interval.centre * np.array(times))[:, None]
    weights[:, 1::2] *= -1j
    sums = start[None] if len(times) == 1 else np.empty((len(times), *start.shape), complex)
    centred = dataclasses.replace(stencil, onsite=stencil.onsite - interval.centre * np.eye(block))
    for part, blocks in blocks_at(centred, [2 * np.pi * np.arange(count) / count for count in shape[:-1]]):
        kernels.block_series(blocks, 1 / (interval.radius or 1), start[part], weights, sums[:, part])
    # Most of the torus is the margin that the bound asks for, and holds less than the accuracy in all.
    faint, results = chebyshev.ACCURACY * np.linalg.norm(entries[1]) / start.size**0.5, []
    for each in sums:
        vector = scipy.fft.ifftn(each.reshape(shape), axes=axes, overwrite_x=True).ravel()
        kept = np.flatnonzero(np.concatenate([np.abs(part) > faint for part in np.array_split(vector, 64)]))
        results.append((kept, vector[kept]))
    return results


def levels_under(stencil: Stencil, wave: Separable, degree: int) -> tuple[np.ndarray, np.ndarray] | None:
    """Levels and weights that give the wave's mean of any polynomial of H up to `degree`.

    None if a profile or an edge is in the way.
    """
    if not is_uniform(stencil):
        return None
    grids, chosen, weights = [], np.zeros((1, 0), np.int32), np.ones(1)
    for envelope, move, wraps in zip(wave.axes, light_cone.longest_moves(stencil), stencil.periodic):
        hops = degree * move
        if not wraps and not hops <= envelope.start <= envelope.side - envelope.count - hops:
            return None
        grid, own = _momenta_of(envelope, hops)
        remedy = "Give each momentum as 2 pi times a whole number over the side, or use a larger broadening."
        limits.require_within(len(weights) * len(own), limits.WAVE_MOMENTA, "momenta in this wave", remedy)
        products = np.outer(weights, own).ravel()
        sizes = np.sort(np.abs(products))
        kept = np.flatnonzero(np.abs(products) >= sizes[np.searchsorted(np.cumsum(sizes), _DROPPED_WEIGHT)])
        chosen, weights = np.c_[chosen[kept // len(own)], (kept % len(own)).astype(np.int32)], products[kept]
        grids.append(grid)
    inner = math.prod(np.ix_(*(axis.at(np.arange(axis.side)) for axis in wave.axes[len(grids) :])), start=np.ones(1))
    inner = inner.ravel()
    levels, shares = np.empty((2, len(weights), len(inner)))
    for part, blocks in blocks_at(stencil, grids, chosen=chosen):
        levels[part], vectors = np.linalg.eigh(blocks) if len(inner) > 1 else (blocks[:, 0].real, np.ones((1, 1, 1)))
        shares[part] = np.abs(inner.conj() @ vectors) ** 2 * weights[part, None]
    return levels.ravel(), shares.ravel()


def _momenta_of(envelope: Envelope, hops: int) -> tuple[np.ndarray, np.ndarray]:
    """Momenta and weights that have the wave's overlap with itself, moved by up to `hops`. Some may be negative."""
    side, momentum = envelope.side, envelope.phase(1)
    # A plane wave differs from one momentum only by the jump in its phase where the ring closes.
    if not hops or (
        envelope.width is None and envelope.count == side and abs(envelope.phase(side)) * hops < 1e-12 * side
    ):
        return np.array([momentum]), np.ones(1)
    if side <= 2 * hops + 1:
        return 2 * np.pi * np.arange(side) / side, np.abs(np.fft.fft(envelope.at(np.arange(side)))) ** 2 / side
    moves, points = np.arange(hops + 1), 2 * hops + 1
    if envelope.width is None and envelope.count == side:
        overlaps = 1 + moves / float(side) * (np.exp(1j * envelope.phase(side)) - 1)
    else:
        moved = [envelope.overlap(envelope.moved(d), Progression(0, side)) for d in moves.tolist()]
        overlaps = np.array(moved) * np.exp(1j * momentum * moves)
    return momentum + 2 * np.pi * np.arange(points) / points, np.fft.irfft(overlaps, points)
