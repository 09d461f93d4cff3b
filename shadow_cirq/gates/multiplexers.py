"""Rotations whose angle depends on other qubits, as rotations about parities of those qubits."""

from collections.abc import Iterable, Iterator

import cirq
import numpy as np
import numpy.typing as npt

from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.stored_angles import stored_rotation, stored_rotation_price
from shadow_cirq.gates.tally import TOFFOLIS_PER_ROTATION


def walsh(table: np.ndarray) -> np.ndarray:
    """Along the last axis, the weights with table[x] = sum over masks of weights[mask] (-1)^(bits in mask & x)."""
    weights, half = np.array(table, float), 1
    while half < weights.shape[-1]:
        low, high = weights.reshape(-1, 2, half).transpose(1, 0, 2)
        weights = np.stack([low + high, low - high], axis=1).reshape(weights.shape) / 2
        half *= 2
    return weights


def gray_terms(weights: list[float]) -> Iterator[tuple[int, float]]:
    """The (mask, weight) pairs that are not zero, in the order that changes one bit at a time."""
    masks = (k ^ k >> 1 for k in range(len(weights)))
    return ((mask, weights[mask]) for mask in masks if abs(weights[mask]) > 1e-15)


def parity_rotations(b: Builder, axis: str, terms: Iterable[tuple[int, float]], controls: Wires, target: int) -> None:
    """For each (mask, angle), a rotation of `target` by ±angle, as the parity of the masked controls says."""
    held = 0
    for mask, angle in [*terms, (0, 0.0)]:
        changed, held = held ^ mask, mask
        while changed:
            lowest = changed & -changed
            b.add(cirq.CNOT, controls[len(controls) - lowest.bit_length()], target, frame=True)
            changed ^= lowest
        b.rotate(axis, angle, target)


def _is_better_stored(b: Builder, angles: np.ndarray) -> bool:
    if not b.gradient_bits:
        return False
    quarter_turns = walsh(angles) / (np.pi / 2)
    rotations = int(np.sum(np.abs(quarter_turns - np.round(quarter_turns)) > 1e-15))
    return rotations > 1 and stored_rotation_price(angles, b.gradient_bits) < TOFFOLIS_PER_ROTATION * rotations


def multiplexed_rotation(b: Builder, axis: str, angles: np.ndarray, controls: Wires, target: int) -> None:
    """A rotation of `target` by angles[x] where the controls hold x."""
    if _is_better_stored(b, angles):
        stored_rotation(b, axis, angles, controls, target, b.gradient_bits)
    else:
        parity_rotations(b, axis, gray_terms(walsh(angles).tolist()), controls, target)


def diagonal(b: Builder, phases: np.ndarray, wires: Wires) -> None:
    """exp(i phases[x]) on each basis state x."""
    if _is_better_stored(b, -2 * (phases - phases[0])):
        with b.computed(Builder.work, 1) as (zero,):
            stored_rotation(b, "z", -2 * phases, wires, zero, b.gradient_bits)
        return
    for count in range(len(wires), 0, -1):
        even, odd = phases[::2], phases[1::2]
        multiplexed_rotation(b, "z", odd - even, wires[: count - 1], wires[count - 1])
        phases = (even + odd) / 2
    b.phase(float(phases[0]))


def filled_in(table: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The table with its unknown entries chosen so that it depends on few bits, where that is easy."""
    table, known = table.copy(), known.copy()
    shape = (2,) * (len(table).bit_length() - 1)
    table, known = table.reshape(shape), known.reshape(shape)
    for axis in range(len(shape)):
        if table.shape[axis] == 2:
            low, high, has_low, has_high = *np.split(table, 2, axis), *np.split(known, 2, axis)
            if np.all(np.abs(low - high)[has_low & has_high] < 1e-15):
                table, known = np.where(has_low, low, high), has_low | has_high
    return np.broadcast_to(np.where(known, table, 0), shape).ravel()


def preparation_angles(amplitudes: np.ndarray) -> list[np.ndarray]:
    """For real rows of amplitudes, the Y angles of each qubit in turn, by row and by the qubits before it."""
    levels = []
    while amplitudes.shape[1] > 1:
        zero, one = amplitudes[:, ::2], amplitudes[:, 1::2]
        amplitudes = np.hypot(zero, one)
        levels.append(filled_in(2 * np.arctan2(one, zero).ravel(), amplitudes.ravel() > 0))
    return levels[::-1]


def multiplexed_preparation(b: Builder, amplitudes: np.ndarray, controls: Wires, targets: Wires) -> None:
    """Takes `targets` from |0> to the unit vector amplitudes[x] where the controls hold x."""
    is_real = not np.iscomplexobj(amplitudes) or not amplitudes.imag.any()
    signed = is_real and len(targets) > 0
    for k, angles in enumerate(preparation_angles(amplitudes.real if signed else np.abs(amplitudes))):
        multiplexed_rotation(b, "y", angles, [*controls, *targets[:k]], targets[k])
    if not signed:
        diagonal(b, filled_in(np.angle(amplitudes).ravel(), amplitudes.ravel() != 0), [*controls, *targets])


def padded(values: npt.ArrayLike, bits: int) -> np.ndarray:
    """The values, then zeros, as a table on this many bits."""
    return np.pad(values, (0, (1 << bits) - np.size(values)))


def prepare(b: Builder, amplitudes: np.ndarray, targets: Wires) -> None:
    """Takes `targets` from |0> to the vector that starts with these amplitudes."""
    multiplexed_preparation(b, padded(amplitudes, len(targets))[None], [], targets)
