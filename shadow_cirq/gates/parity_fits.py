"""Tables of angles as short sums over parities, which need to be right only where a state has weight."""

import numpy as np

from shadow_cirq.core.layout import Layout
from shadow_cirq.core.paulis import PauliHamiltonian
from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.multiplexers import walsh
from shadow_cirq.gates.trotter.pieces import PauliPiece
from shadow_cirq.support import LimitError, limits
from shadow_cirq.support.search import least_sufficient

Terms = dict[int, float]
"""By mask, the weight of (-1)^(bits in mask & x)."""


def fitted(table: np.ndarray, weights: np.ndarray, error: float, spent: int = 0, is_phase: bool = False) -> Terms:
    """Few terms that miss the table by at most `error`, in the root mean square under `weights`.

    Each step takes the parity that explains most of what is left (orthogonal least squares), and of equals the
    one on the fewest bits. A phase has its constant for nothing. `spent` terms count against the limit.
    """
    # Entries that weigh nothing beside the error are left out, or they would decide between parities that agree.
    order = np.argsort(weights.round(15), kind="stable")
    idle = np.cumsum(weights[order]) * (np.ptp(table) + np.pi) ** 2 <= error**2 / 16
    rows, masks = np.sort(order[~idle]), np.arange(len(table))
    roots, costs = np.sqrt(weights[rows]), 1 + 0.25 * np.bitwise_count(masks)
    left, free, basis = roots * table[rows], np.full(len(table), roots @ roots), np.zeros((0, len(rows)))
    chosen: list[int] = []

    def column(mask: int) -> np.ndarray:
        return roots * (1 - 2.0 * (np.bitwise_count(rows & mask) & 1))

    def projections(vector: np.ndarray) -> np.ndarray:
        return len(table) * walsh(np.bincount(rows, roots * vector, len(table)))

    while left @ left > 15 / 16 * error**2:
        limits.require_within(spent + len(chosen), limits.FITTED_ROTATIONS, "rotations to fit", "Use a larger epsilon.")
        gains = np.where(free > 1e-9, projections(left) ** 2 / free.clip(1e-9), 0) / costs
        if not gains.any():
            raise LimitError("This epsilon is too small to fit a table of angles. Use a larger one.")
        chosen.append(0 if is_phase and not chosen else int((gains / gains.max()).round(6).argmax()))
        new = column(chosen[-1])
        for _ in range(2):
            new = new - basis @ new @ basis
        new /= np.linalg.norm(new)
        left, free, basis = left - left @ new * new, free - projections(new) ** 2, np.vstack([basis, new])
    if not chosen:
        return {}
    solution = np.linalg.lstsq(np.transpose([column(mask) for mask in chosen]), roots * table[rows])[0]
    return dict(zip(chosen, solution.tolist()))


def truncated_series(table: np.ndarray, error: float) -> Terms:
    """The largest terms of the exact sum, so that no entry is off by more than `error`."""
    weights = walsh(table)
    order = np.argsort(-np.abs(weights).round(12), kind="stable")

    def terms(count: int) -> Terms:
        return dict(zip(order[:count].tolist(), weights[order[:count]].tolist()))

    return terms(
        least_sufficient(lambda n: n >= len(table) or np.abs(summed(terms(n), len(table)) - table).max() <= error)
    )


def summed(terms: Terms, size: int) -> np.ndarray:
    return size * walsh(np.bincount(np.array(list(terms), int), list(terms.values()), size))


def parity_phases(terms: Terms, bits: int) -> Composite:
    """exp(i table[x]), but for the constant."""
    return _piece(bits, 0, {mask: -weight for mask, weight in terms.items() if mask})


def parity_tilts(terms: Terms, bits: int) -> Composite:
    """exp(-i table[x] Y) on one more qubit, which is the last."""
    return _piece(bits + 1, 1, {mask << 1 | 1: weight for mask, weight in terms.items()})


def _piece(bits: int, flip: int, terms: Terms) -> Composite:
    masks = sorted(terms)
    strings = PauliHamiltonian(bits, (flip,) * len(masks), tuple(masks), np.array([terms[mask] for mask in masks]))
    return PauliPiece(Layout((1 << bits,)), 1.0, strings)
