"""Sampling a circuit that spreads over a lattice, by drawing each shot's cell first.

Nothing changes the register that holds the cell, so measuring it at the start changes no outcome. The rest of the
circuit is then simulated gate by gate at the cells that came up, one independent part at a time.
"""

import numpy as np

from shadow_cirq.backends.simulator.sparse_simulator import SparseSimulator
from shadow_cirq.circuits.readout import Drawn, MeasuredCircuit, measurement_key
from shadow_cirq.core.cell_means import drawn_cells
from shadow_cirq.support import limits

# Cells are simulated side by side, in batches of about this many amplitudes.
_BATCH_AMPLITUDES = 2**16


def frequencies_of(
    drawn: Drawn, simulator: SparseSimulator, shots: int | None, seed: np.random.SeedSequence
) -> np.ndarray:
    """Of every value of the parts' signs, read as a big-endian number."""
    box, draws = drawn.box, np.random.default_rng(seed)
    remedy = "Give shots, such as shots=2500: each then draws one cell." if shots is None else "Use fewer shots."
    limits.require_within(min(box.size, shots or box.size), limits.SIMULATED_CELLS, "cells to simulate", remedy)
    if shots is not None and shots < box.size:
        cells, counts = np.unique(drawn_cells(box, shots, draws), return_counts=True)
    else:
        cells, counts = box.members(), np.ones(box.size, int)
        counts = counts if shots is None else draws.multinomial(shots, counts / box.size)
    chances, indices = np.ones((len(cells), 1)), box.layout.index(cells)
    for part in drawn.parts:
        ones = _chances_of_one(part, simulator, box.layout.n_qubits, indices)
        chances = (chances[:, :, None] * np.c_[1 - ones, ones][:, None, :]).reshape(len(cells), -1)
    return chances.mean(axis=0) if shots is None else draws.multinomial(counts, chances).sum(axis=0) / shots


def _chances_of_one(part: MeasuredCircuit, simulator: SparseSimulator, bits: int, indices: np.ndarray) -> np.ndarray:
    chances_at = simulator._conditional(part.circuit(measurement_key()), bits)
    found, done, size = [], 0, 2
    while done < len(indices):
        ones, amplitudes = chances_at(indices[done : done + size])
        found.append(ones)
        done, size = done + size, max(min(size * _BATCH_AMPLITUDES // amplitudes, 64 * size), 1)
    return np.concatenate(found).clip(0, 1)
