"""Tomography of a unitary on a small register, up to its global phase."""

from typing import Any

import cirq
import numpy as np

from shadow_cirq.learning.arguments import Unknown, enough_shots
from shadow_cirq.learning.fitting import RESAMPLES, SIGMAS, nearest_unitary, spread
from shadow_cirq.learning.measurer import Measurer, basis_state, ones_of, with_zero
from shadow_cirq.support import InputError, checks, limits
from shadow_cirq.support.progress import tracked


def register_rows(unknown: Unknown, n_modes: Any, rows_per_mode: int) -> int:
    """How many basis states of the register are in use."""
    width = len(unknown.qubits)
    remedy = "Give the register alone as qubits=; every other qubit then starts at 0."
    limits.require_within(width, limits.LEARNED_REGISTER_QUBITS, "qubits in the register to learn", remedy)
    rows = 2**width if n_modes is None else rows_per_mode * checks.whole_number(n_modes, "n_modes", minimum=1)
    if rows > 2**width:
        raise InputError(
            f"{n_modes} modes need {rows} basis states, but the register has {2**width}. Lower n_modes, or list "
            "any idle qubits in qubits=."
        )
    return rows


def tomography(
    unknown: Unknown, rows: int, sampler: Any, shots: Any, seed: Any
) -> tuple[np.ndarray, list[np.ndarray], Measurer]:
    """The fitted unitary and its fits to resampled data, each with a global phase of its own.

    Each input |p> gives a column up to a phase, and the inputs (|0> + |p>)/sqrt 2 relate those phases.
    """
    measurer = Measurer(sampler, len(unknown.qubits), enough_shots(shots, rows), seed)
    frequencies = _measure(unknown, rows, measurer)
    matrix, fidelities = _fit(frequencies, rows)
    resampled = (measurer.rng.multinomial(measurer.shots, frequencies) / measurer.shots for _ in range(RESAMPLES))
    draws, drawn_fidelities = zip(*(_fit(draw, rows) for draw in resampled))
    # The second term is the order of the fit's own infidelity, which has long tails.
    failed = 1 - fidelities > SIGMAS * (spread(drawn_fidelities, fidelities) + rows / measurer.shots)
    if failed.any():
        raise InputError(
            f"No unitary on the register explains the data: the best fit has a fidelity of only "
            f"{fidelities[failed].min():.3f}. The sampler is noisy, or the register ends entangled with other qubits. "
            "Use a noiseless sampler, and a circuit that returns its other qubits to 0."
        )
    return matrix, list(draws), measurer


def pivot_of(matrix: np.ndarray) -> tuple[int, int]:
    """The largest entry of the first column, which is the best one to fix the phase by."""
    return int(np.argmax(np.abs(matrix[:, 0]))), 0


def _measure(unknown: Unknown, rows: int, measurer: Measurer) -> np.ndarray:
    """Frequencies by input, setting and outcome."""
    qubits, size = measurer.qubits, 2 ** len(measurer.qubits)
    ones = [ones_of(cirq.big_endian_int_to_bits(index, bit_count=len(qubits)), qubits) for index in range(size)]
    inputs = [*map(basis_state, ones[:rows]), *map(with_zero, ones[1:rows])]
    settings: list[list[cirq.Operation]] = [[]]
    for difference in ones[1:]:
        # Each basis state interferes with the one that differs from it in these bits.
        *gather, mix = with_zero(difference)[::-1]
        settings += [[*gather, mix], [*gather, cirq.S(difference[0]) ** -1, mix]]
    body, weights = measurer.body(unknown.operations), 1 << np.arange(len(qubits))[::-1]
    counts = np.zeros((len(inputs), len(settings), size), int)
    for i, j in tracked(list(np.ndindex(counts.shape[:2])), "learning", "run"):
        counts[i, j] = np.bincount(measurer.bits(inputs[i], body, settings[j]) @ weights, minlength=size)
        if not j and counts[i, j, rows:].any():
            raise InputError(
                f"circuit moves amplitude from the first {rows} basis states of the register to state "
                f"{counts[i, j].nonzero()[0][-1]}. Raise n_modes or leave it out, and use a noiseless sampler."
            )
    return counts / measurer.shots


def _density_matrices(frequencies: np.ndarray) -> np.ndarray:
    size = frequencies.shape[-1]
    states, rho = np.arange(size), np.zeros((len(frequencies), size, size), complex)
    rho[:, states, states] = frequencies[:, 0]
    for difference in range(1, size):
        top = 1 << difference.bit_length() - 1
        low, pair = states[states & top == 0], frequencies[:, 2 * difference - 1 : 2 * difference + 1]
        real, imaginary = np.moveaxis(pair[..., low] - pair[..., low | top], 1, 0) / 2
        rho[:, low ^ difference, low] = real + 1j * imaginary
        rho[:, low, low ^ difference] = real - 1j * imaginary
    return rho


def _fit(frequencies: np.ndarray, rows: int) -> tuple[np.ndarray, np.ndarray]:
    """The unitary, and its fidelity with the measured output of each input and then on average."""
    rho = _density_matrices(frequencies)[:, :rows, :rows]
    columns = np.linalg.eigh(rho[:rows])[1][..., -1]
    links = np.einsum("pa,pab,b->p", columns[1:].conj(), rho[rows:], columns[0])
    columns[1:] *= np.exp(1j * np.angle(links))[:, None]
    matrix = nearest_unitary(columns.T)
    outputs = np.vstack([matrix.T, (matrix.T[0] + matrix.T[1:]) / np.sqrt(2)])
    fidelities = np.einsum("pa,pab,pb->p", outputs.conj(), rho, outputs).real
    return matrix, np.append(fidelities, fidelities.mean())
