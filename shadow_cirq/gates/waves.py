"""A wave along one axis, one qubit at a time (Grover and Rudolph, arXiv:quant-ph/0208112).

Each qubit is turned by an angle that depends on the qubits above it. Below the first few, that angle is so smooth
that a polynomial of low degree gives it, and a polynomial is a short sum over parities. So no arithmetic is needed.
"""

import math

import cirq
import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from shadow_cirq.core.envelopes import Envelope
from shadow_cirq.core.layout import bits_for
from shadow_cirq.gates.arithmetic import AddConstant, AddModulo
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.control import add_controlled
from shadow_cirq.gates.logic import equals
from shadow_cirq.gates.multiplexers import filled_in, multiplexed_rotation, parity_rotations

# With up to this many qubits above it, a qubit's angles are an exact table.
_TABLE_QUBITS = 7
_FITTED_PLACES = 256
_HIGHEST_DEGREE = 16
# The angles themselves are known no better.
_FINEST_ANGLE = 2e-14


def add_gaussian(b: Builder, envelope: Envelope, x: Wires, error: float) -> None:
    """|0> -> the sizes of the envelope at its steps, within `error`. Nothing lands beyond the last step."""
    for level, target in enumerate(x):
        half = 1 << len(x) - level - 1
        whole, left_over = divmod(envelope.count, 2 * half)
        first = np.array([float(2 * half * whole - envelope.peak)])
        sizes = [envelope.weights(first + k * float(half), max(min(left_over - k * half, half), 0)) for k in (0, 1)]
        last = 2 * math.atan2(math.sqrt(sizes[1][0]), math.sqrt(sizes[0][0]))
        if level <= _TABLE_QUBITS:
            table = np.full(1 << level, last)
            table[:whole] = _angles(envelope, np.arange(whole, dtype=float), half)[0]
            known = np.arange(1 << level) < whole + bool(left_over)
            multiplexed_rotation(b, "y", filled_in(table, known), x[:level], target)
            continue
        terms = _fitted_terms(envelope, level, half, max(error / len(x), _FINEST_ANGLE))
        parity_rotations(b, "y", terms, x[:level], target)
        if left_over:
            # The one block that the end of the envelope cuts short is not on the smooth curve.
            turned = math.fsum(angle * (-1) ** (mask & whole).bit_count() for mask, angle in terms)
            with b.computed(equals, x[:level], whole) as flag:
                add_controlled(b, cirq.ry(last - turned), flag, target)


def _angles(envelope: Envelope, blocks: np.ndarray, half: int) -> tuple[np.ndarray, np.ndarray]:
    """The angle that shares each block between its two halves, and the block's weight."""
    starts = blocks * float(2 * half) - float(envelope.peak)
    lower, upper = envelope.weights(starts, half), envelope.weights(starts + float(half), half)
    return 2 * np.arctan2(np.sqrt(upper), np.sqrt(lower)), lower + upper


def _fitted_terms(envelope: Envelope, level: int, half: int, error: float) -> list[tuple[int, float]]:
    """Parities whose angles err by less than `error` in the mean square, so that the state errs by half of it."""
    whole = envelope.count // (2 * half)
    blocks = np.linspace(0, float(whole - 1), min(whole, _FITTED_PLACES))
    angles, weights = _angles(envelope, blocks, half)
    # Bit k of the block adds ±2^(k - level) to its place.
    places, roots = 1 - (2 * blocks + 1) / 2.0**level, np.sqrt(weights / weights.sum())
    for degree in range(_HIGHEST_DEGREE):
        curve = Chebyshev.fit(places, angles - math.pi / 2, degree, w=roots)
        if np.linalg.norm(roots * (curve(places) + math.pi / 2 - angles)) <= error:
            break
    terms = _as_parities((curve.convert(kind=Polynomial) + math.pi / 2).coef, level)
    for mask in sorted(terms, key=lambda mask: abs(terms[mask])):
        if (error := error - abs(terms[mask])) < 0:
            break
        del terms[mask]
    return sorted(terms.items())


def _as_parities(coefficients: np.ndarray, bits: int) -> dict[int, float]:
    """A polynomial in the sum of ±2^(k - bits), as a weight for each set of the signs."""
    parts, powers = {0: coefficients}, np.arange(len(coefficients))
    binomials = np.array([[math.comb(n, k) for n in powers] for k in powers], float)
    drops = (powers - powers[:, None]).clip(0)
    for bit in range(bits):
        shift = binomials * 2.0 ** ((bit - bits) * drops)
        halves = [(odd << bit, shift * (drops % 2 == odd)) for odd in (0, 1)]
        split = ((mask | own, matrix @ part) for mask, part in parts.items() for own, matrix in halves)
        parts = {mask: part for mask, part in split if part.any()}
    return {mask: float(part[0]) for mask, part in parts.items()}


def add_phases_and_start(b: Builder, envelope: Envelope, field: Wires) -> None:
    """Takes the sizes at the steps to the amplitudes at the cells, but for the phase of step 0."""
    for place in range(bits_for(envelope.count)):
        b.phase(envelope.phase(1 << place), field[-1 - place])
    if envelope.start + envelope.count > envelope.side and envelope.side < 1 << len(field):
        b.add(AddModulo(envelope.side, envelope.start), *field)
    elif envelope.start % (1 << bits_for(envelope.count)):
        b.add(AddConstant(len(field), envelope.start), *field)
    else:
        b.flip(envelope.start, field)
