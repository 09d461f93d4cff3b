"""Factors applied to sparse vectors."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from shadow_cirq.classical import columns
from shadow_cirq.classical.circuits import apply_circuit
from shadow_cirq.core import dense
from shadow_cirq.core.factors import (
    CircuitFactor,
    Evolution,
    Factor,
    Function,
    Hermitian,
    Local,
    OfSubset,
    Propagator,
    Reflection,
    Scale,
    Signs,
    Weyl,
)
from shadow_cirq.core.layout import integers
from shadow_cirq.core.vectors import Entries
from shadow_cirq.support.caches import cached

REFERENCE_ACCURACY = 1e-10

# Up to this many qubits a dense matrix is quicker than a series.
_DENSE_QUBITS = 8


def apply_all(factors: Sequence[Factor], entries: Entries, n_qubits: int) -> Entries:
    """Applies the factors, first to last, to a vector on `n_qubits`."""
    for factor in factors:
        entries = _apply(factor, entries, n_qubits) if len(entries[0]) else entries
    return entries


def grouped(keys: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each distinct key, and the positions that hold it."""
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, starts[1:]))


def _apply(factor: Factor, entries: Entries, n_qubits: int) -> Entries:
    indices, values = entries
    if isinstance(factor, OfSubset):
        inside = factor.marks(indices, n_qubits)
        return (
            (indices, np.where(inside, -values, values))
            if isinstance(factor, Signs)
            else (indices[inside], values[inside])
        )
    if isinstance(factor, Scale):
        return indices, values * factor.value
    if isinstance(factor, Weyl):
        return _to_weyl(entries, 1 << factor.bits)
    if isinstance(factor, CircuitFactor):
        return apply_circuit(factor, entries, n_qubits)
    if isinstance(factor, Propagator):
        factor.require_resolved(REFERENCE_ACCURACY, "use a shorter time")
    if isinstance(factor, Evolution):
        factor.require_resolved(REFERENCE_ACCURACY, "use a shorter time")
        if factor.idle:
            outside = (indices >> (n_qubits - factor.at - factor.idle)) & ((1 << factor.idle) - 1) != 0
            alone = dataclasses.replace(factor, at=factor.at + factor.idle, idle=0)
            moved, changed = apply_all([alone], (indices[~outside], values[~outside]), n_qubits)
            return np.concatenate([indices[outside], moved]), np.concatenate([values[outside], changed])
    below, size = n_qubits - factor.at - factor.n_qubits, 1 << factor.n_qubits
    own = (indices >> below) & (size - 1)
    rest, own = indices ^ (own << below), integers(own, factor.n_qubits)
    if factor.n_qubits <= _DENSE_QUBITS or (isinstance(factor, Function) and columns.is_too_steep(factor)):
        others, which = np.unique(rest, return_inverse=True)
        block = np.zeros((len(others), size), complex)
        block[which, own] = values
        block = block @ _dense(factor).T
        rows, places = np.nonzero(block)
        return others[rows] | integers(places, n_qubits) << below, block[rows, places]
    parts = [(other, *columns.apply(factor, (own[chosen], values[chosen]))) for other, chosen in grouped(rest)]
    return (
        np.concatenate([integers(moved, n_qubits) << below | other for other, moved, _ in parts]),
        np.concatenate([result for _, _, result in parts]),
    )


def _to_weyl(entries: Entries, side: int) -> Entries:
    rows, places = np.divmod(entries[0], side)
    diagonals = np.zeros((side, side), complex)
    diagonals[(places - rows) % side, rows] = entries[1]
    return np.arange(side**2), np.fft.fft(diagonals, norm="ortho").ravel()


@cached
def _dense(factor: Factor) -> np.ndarray:
    if isinstance(factor, Local):
        return factor.matrix
    if isinstance(factor, Reflection):
        normal = np.zeros(1 << factor.n_qubits, complex)
        normal[list(factor.normal.indices)] = factor.normal.values
        return np.eye(len(normal)) - 2 * np.outer(normal, normal.conj())
    if isinstance(factor, Propagator):
        layout, matrix = factor.layout, dense.product_matrix(factor.stretches)
    elif isinstance(factor, Evolution):
        layout, matrix = factor.hamiltonian.layout, dense.evolution_matrix(factor.hamiltonian, factor.time)
    elif isinstance(factor, Function):
        layout, matrix = factor.hamiltonian.layout, dense.function_matrix(factor.hamiltonian, factor.curve)
    else:
        assert isinstance(factor, Hermitian)
        layout, matrix = factor.hamiltonian.layout, factor.hamiltonian.matrix().toarray()
    padded, rows = np.zeros((1 << layout.n_qubits,) * 2, complex), layout.index(np.arange(layout.size))
    padded[rows[:, None], rows] = matrix
    return padded
