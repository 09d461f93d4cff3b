"""A wave packet on a uniform ring or torus, loaded and evolved in momentum space, where it is narrow."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from shadow_cirq.circuits.realisation import Choice, Realisation
from shadow_cirq.circuits.relisting import can_be_listed, dense
from shadow_cirq.core.factors import Evolution
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.vectors import Vector
from shadow_cirq.gates.block import Block, Placed
from shadow_cirq.gates.fourier import ToMomentum, band_of, require_one_band
from shadow_cirq.gates.multiplexers import preparation_angles
from shadow_cirq.gates.parity_fits import Terms, fitted, parity_phases, parity_tilts, summed
from shadow_cirq.support import LimitError, limits
from shadow_cirq.support.errors import those_within_limits

_TRANSFORMED = (
    "The initial wave was Fourier transformed classically. The circuit loads it in momentum space, and its phases "
    "follow the dispersion only where the wave has weight."
)
# A vector on fewer rows is loaded as it is.
_FEWEST_ROWS = 9
_ATTEMPTS = 8


class _Spectrum(NamedTuple):
    """A wave from the momenta `starts` onwards: the angle of each qubit, given those before it, and then phases."""

    starts: tuple[int, ...]
    tilts: list[Terms]
    phases: Terms
    weights: np.ndarray


def evolved_packet(vector: Vector, evolution: Evolution, choice: Choice, error: float) -> Realisation:
    """One gate that takes |0> to within `error` of the evolved vector, but for a global phase."""
    stencil = require_one_band(evolution.hamiltonian)
    is_whole = evolution.n_qubits == vector.n_qubits and not evolution.idle
    if vector.support < _FEWEST_ROWS or not is_whole or not can_be_listed(vector):
        raise LimitError("Only a wave on the whole of a small register is loaded in momentum space.")
    limits.require_within(vector.n_qubits, limits.PACKET_QUBITS, "qubits of a packet to fit", "Use fewer modes.")
    steps, layout = choice.permit(_TRANSFORMED), stencil.layout
    evolution.require_resolved(error)
    starts, tilts, phases, weights = _spectrum(vector, Layout(layout.shape), error / 2)
    band = np.roll(band_of(stencil), [-start for start in starts], range(len(starts))).ravel()
    dispersion = fitted(-evolution.time * band, weights, 0.4 * error, is_phase=True)
    n, fields = layout.n_qubits, [field for field in layout.split(list(range(layout.n_qubits))) if field]
    # The transform has the bits of each momentum in reverse.
    order = tuple(wire for field in fields for wire in field[::-1])
    gates: list[Placed] = [(parity_tilts(terms, k), order[: k + 1]) for k, terms in enumerate(tilts) if terms]
    gates += [(parity_phases(terms, n), order) for terms in (phases, dispersion)]
    for field, start in zip(fields, (start for start, side in zip(starts, layout.shape) if side > 1)):
        gates += _to_positions(tuple(field), start, 0.1 * error / len(fields))
    size = 2 * sum(map(len, [*tilts, phases, dispersion])) + sum(len(field) ** 2 for field in fields)
    return Realisation("fourier", size, lambda: [Block(n, tuple(gates))], classical_steps=steps)


def _to_positions(field: tuple[int, ...], start: int, error: float) -> list[Placed]:
    """From the momentum `start` plus that in the field."""
    transform, bits = ToMomentum.within(len(field), error), len(field)
    undone = {1 << bits - 1 - k: -angle / 2 for k, angle in enumerate(transform.omitted_angles)}
    carrier = {1 << k: -math.pi * ((start << k) % (1 << bits)) / (1 << bits) for k in range(bits)}
    return [(parity_phases(undone, bits), field), (transform**-1, field), (parity_phases(carrier, bits), field)]


@functools.lru_cache(maxsize=16)
def _spectrum(vector: Vector, layout: Layout, error: float) -> _Spectrum:
    wave = dense(vector).reshape(layout.shape)
    amplitudes, centres = np.fft.fftn(wave, norm="ortho"), list(_centres(np.abs(wave) ** 2))
    fits = (functools.partial(_fitted_spectrum, amplitudes, starts, centres, error) for starts in _windows(amplitudes))
    return min(those_within_limits(fits), key=_cost)


def _cost(fit: _Spectrum) -> int:
    return sum(mask.bit_count() + 2 for terms in (*fit.tilts, fit.phases) for mask in terms)


def _windows(amplitudes: np.ndarray) -> list[tuple[int, ...]]:
    """First momenta that put the strongest bump in the middle of an aligned block, so that higher bits stay 0."""
    weights, shape = (np.abs(amplitudes) ** 2).round(12), amplitudes.shape
    bits = round(-math.log2((weights**2).sum()) / max(sum(side > 1 for side in shape), 1))
    peak, middle = np.unravel_index(weights.argmax(), shape), []
    for places, k, side in zip(np.indices(shape), peak, shape):
        offsets = (places - k + side // 2) % side - side // 2
        middle.append(k + round(np.average(offsets, weights=weights * (np.abs(offsets) <= 2 << bits)), 6))
    halves = (1 << m for m in range(max(bits - 2, 0), bits + 3))
    return list(dict.fromkeys(tuple((math.ceil(k) - h) % side for k, side in zip(middle, shape)) for h in halves))


def _centres(weights: np.ndarray) -> Iterator[float]:
    """The mean place round each axis, in turns."""
    for axis, side in enumerate(weights.shape):
        along = np.moveaxis(weights, axis, 0).reshape(side, -1).sum(axis=1)
        yield float(np.angle(np.round(along @ np.exp(2j * np.pi * np.arange(side) / side), 12))) / (2 * np.pi)


def _fitted_spectrum(amplitudes: np.ndarray, starts: tuple[int, ...], centres: list[float], error: float) -> _Spectrum:
    shape, size = amplitudes.shape, amplitudes.size
    exact = np.roll(amplitudes, [-start for start in starts], range(len(shape))).ravel()
    weights, n = np.abs(exact) ** 2, size.bit_length() - 1
    # About its centre, a symmetric wave is real.
    slope = -2 * np.pi * np.tensordot(centres, np.indices(shape), 1).ravel()
    centred = exact * np.exp(-1j * slope)
    centred = centred / centred[weights.round(12).argmax()]
    # The cut lies where neither a real nor an imaginary amplitude meets it.
    turns = (np.angle(centred**2 * np.exp(-1j)) + 1) / 2
    tables = [angles / 2 for angles in preparation_angles((centred * np.exp(-1j * turns)).real[None])]
    linear = {1 << k: float(slope[0] - slope[1 << k]) / 2 for k in range(n)}
    share = error / 2
    for _ in range(_ATTEMPTS):
        tilts: list[Terms] = []
        for table in tables:
            tilts.append(fitted(table, weights.reshape(len(table), -1).sum(axis=1), share, sum(map(len, tilts))))
        rest = fitted(turns, weights, share, sum(map(len, tilts)), is_phase=True)
        phases = {mask: linear.get(mask, 0) + rest.get(mask, 0) for mask in linear | rest}
        state = np.ones(1)
        for terms in tilts:
            angles = summed(terms, len(state))
            state = np.column_stack([state * np.cos(angles), state * np.sin(angles)]).ravel()
        if 2 - 2 * abs(np.vdot(exact, state * np.exp(1j * summed(phases, size)))) <= error**2:
            return _Spectrum(starts, tilts, phases, weights)
        share *= 0.7
    raise LimitError("This epsilon is too small to load a wave in momentum space. Use a larger one.")
