"""Factors applied to sparse vectors."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence

import numpy as np

from shadow_cirq.classical.chebyshev import propagate
from shadow_cirq.classical.light_cone import window
from shadow_cirq.core.factors import Evolution, Factor, Local, OfHamiltonian, OfSubset, Reflection, Signs
from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.core.layout import integers
from shadow_cirq.core.stencil import Stencil
from shadow_cirq.core.vectors import Entries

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
    if isinstance(factor, Evolution):
        factor.require_resolved(REFERENCE_ACCURACY)
        if factor.idle:
            outside = (indices >> (n_qubits - factor.at - factor.idle)) & ((1 << factor.idle) - 1) != 0
            alone = dataclasses.replace(factor, at=factor.at + factor.idle, idle=0)
            moved, changed = apply_all([alone], (indices[~outside], values[~outside]), n_qubits)
            return np.concatenate([indices[outside], moved]), np.concatenate([values[outside], changed])
    below, size = n_qubits - factor.at - factor.n_qubits, 1 << factor.n_qubits
    own = (indices >> below) & (size - 1)
    rest, own = indices ^ (own << below), integers(own, factor.n_qubits)
    if factor.n_qubits <= _DENSE_QUBITS:
        others, which = np.unique(rest, return_inverse=True)
        block = np.zeros((len(others), size), complex)
        block[which, own] = values
        block = block @ _dense(factor).T
        rows, columns = np.nonzero(block)
        return others[rows] | integers(columns, n_qubits) << below, block[rows, columns]
    parts = [(other, *_on_column(factor, (own[chosen], values[chosen]))) for other, chosen in grouped(rest)]
    return (
        np.concatenate([integers(moved, n_qubits) << below | other for other, moved, _ in parts]),
        np.concatenate([result for _, _, result in parts]),
    )


@functools.lru_cache(maxsize=8)
def _eigensystem(hamiltonian: ShadowHamiltonian) -> tuple[np.ndarray, np.ndarray]:
    """The levels, and the eigenvectors on the whole register."""
    layout = hamiltonian.layout
    levels, basis = np.linalg.eigh(hamiltonian.matrix().toarray())
    padded = np.zeros((1 << layout.n_qubits, layout.size), complex)
    padded[layout.index(np.arange(layout.size))] = basis
    return levels, padded


@functools.lru_cache(maxsize=32)
def _dense(factor: Factor) -> np.ndarray:
    if isinstance(factor, Local):
        return factor.matrix
    if isinstance(factor, Reflection):
        normal = np.zeros(1 << factor.n_qubits, complex)
        normal[list(factor.normal.indices)] = factor.normal.values
        return np.eye(len(normal)) - 2 * np.outer(normal, normal.conj())
    assert isinstance(factor, OfHamiltonian)
    levels, basis = _eigensystem(factor.hamiltonian)
    return (basis * (np.exp(-1j * factor.time * levels) if isinstance(factor, Evolution) else levels)) @ basis.conj().T


def _on_column(factor: Factor, entries: Entries) -> Entries:
    indices, values = entries
    if isinstance(factor, Reflection):
        places, normal = factor.normal.entries()
        support, which = np.unique(np.concatenate([indices, places]), return_inverse=True)
        result = np.zeros(len(support), complex)
        result[which[: len(indices)]] = values
        result[which[len(indices) :]] -= 2 * np.vdot(normal, result[which[len(indices) :]]) * normal
        return support, result
    assert isinstance(factor, OfHamiltonian)
    hamiltonian, layout = factor.hamiltonian, factor.hamiltonian.layout
    time = factor.time if isinstance(factor, Evolution) else 0.0
    rows, numbers = layout.number(indices), None
    if isinstance(hamiltonian, Stencil):
        numbers, matrix = window(hamiltonian, rows, time)
        rows = np.searchsorted(numbers, rows)
    else:
        matrix = hamiltonian.matrix()
    if isinstance(factor, Evolution):
        rows, values = propagate(matrix, hamiltonian.spectral_bounds, (rows, values), time)
    else:
        # H_S is Hermitian, so the rows at hand stand in for its columns.
        touched = matrix[rows].tocoo()
        rows, which = np.unique(touched.col, return_inverse=True)
        products, values = touched.data.conj() * values[touched.row], np.zeros(len(rows), complex)
        np.add.at(values, which, products)
    return layout.index(integers(rows if numbers is None else numbers[rows], layout.n_qubits)), values
