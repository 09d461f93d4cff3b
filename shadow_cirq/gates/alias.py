"""Weights that are whole numbers of tickets, drawn by Hadamards alone (alias sampling, arXiv:1805.03662)."""

import numpy as np

from shadow_cirq.gates.arithmetic import carry_out
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.logic import AND
from shadow_cirq.gates.wide_lookup import toggle_fields


def apportioned(weights: np.ndarray, tickets: int) -> tuple[np.ndarray, float]:
    """Counts that add up to `tickets`, and the least worth of a ticket at which each count covers its weight."""
    low, high = weights.sum() / tickets / 2, weights.max()
    while high - low > 1e-13 * high:
        middle = (low + high) / 2
        low, high = (low, middle) if np.ceil(weights / middle).sum() <= tickets else (middle, high)
    counts = np.ceil(weights / high * (1 - 1e-12)).astype(np.int64)
    worth = float((weights / counts).max())
    # A weight that its tickets match exactly needs no rotation, so what is left goes to one that they do not.
    counts[(weights / counts).argmin()] += tickets - counts.sum()
    return counts, worth


def _alias_table(counts: np.ndarray, rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Each row keeps some of its equal share of the tickets, and gives the rest to one other."""
    share, left = int(counts.sum()) // rows, np.pad(counts, (0, rows - len(counts))).tolist()
    kept, other = np.zeros(rows, np.int64), np.arange(rows)
    poor, rich = [k for k in range(rows) if left[k] < share], [k for k in range(rows) if left[k] > share]
    while poor:
        row, donor = poor.pop(), rich[-1]
        kept[row], other[row] = left[row], donor
        left[donor] -= share - left[row]
        if left[donor] <= share:
            rich.pop()
            poor += [donor] * (left[donor] < share)
    return kept, other


def drawn(b: Builder, counts: np.ndarray, row: Wires, coin: Wires) -> list[int]:
    """Wires that hold k for counts[k] of the values of `row` and `coin`. The caller must undo it."""
    kept, other = _alias_table(counts, 1 << len(row))
    threshold, difference, result = b.work(len(coin)), b.work(len(row)), b.work(len(row))
    toggle_fields(b, row, [kept, other ^ np.arange(len(other))], [threshold, difference])
    gives = carry_out(b, coin, threshold)
    b.flip(1, [gives])
    for source, target in zip(difference, result):
        b.add(AND, gives, source, target)
    b.xor(row, result)
    return result
