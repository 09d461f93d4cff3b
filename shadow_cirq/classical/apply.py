"""Factors applied to sparse vectors."""

import dataclasses
from collections.abc import Iterator, Sequence
from functools import singledispatch

import numpy as np

from shadow_cirq.classical import columns
from shadow_cirq.classical.circuits import apply_circuit
from shadow_cirq.core import dense
from shadow_cirq.core import factors as kinds
from shadow_cirq.core.factors import Factor
from shadow_cirq.core.layout import integers
from shadow_cirq.core.vectors import Entries
from shadow_cirq.support.caches import cached
from shadow_cirq.support.errors import unknown_kind

REFERENCE_ACCURACY = 1e-10

# Up to this many qubits a dense matrix is quicker than a series.
DENSE_QUBITS = 8
_ByMatrix = columns.ByColumn | kinds.Local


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


@singledispatch
def _apply(factor: Factor, entries: Entries, n_qubits: int) -> Entries:
    raise unknown_kind(factor, "apply")


_apply.register(kinds.CircuitFactor, apply_circuit)


@_apply.register
def _signed(factor: kinds.Signs, entries: Entries, n_qubits: int) -> Entries:
    return entries[0], np.where(factor.marks(entries[0], n_qubits), -entries[1], entries[1])


@_apply.register
def _projected(factor: kinds.Projector, entries: Entries, n_qubits: int) -> Entries:
    inside = factor.marks(entries[0], n_qubits)
    return entries[0][inside], entries[1][inside]


@_apply.register
def _scaled(factor: kinds.Scale, entries: Entries, n_qubits: int) -> Entries:
    return entries[0], entries[1] * factor.value


@_apply.register
def _to_weyl(factor: kinds.Weyl, entries: Entries, n_qubits: int) -> Entries:
    side = 1 << factor.bits
    rows, places = np.divmod(entries[0], side)
    diagonals = np.zeros((side, side), complex)
    diagonals[(places - rows) % side, rows] = entries[1]
    return np.arange(side**2), np.fft.fft(diagonals, norm="ortho").ravel()


@_apply.register
def _evolved(factor: kinds.Evolution, entries: Entries, n_qubits: int) -> Entries:
    if not factor.idle:
        return _on_register(factor, entries, n_qubits)
    factor.require_resolved(REFERENCE_ACCURACY, "use a shorter time")
    indices, values = entries
    outside = (indices >> (n_qubits - factor.at - factor.idle)) & ((1 << factor.idle) - 1) != 0
    alone = dataclasses.replace(factor, at=factor.at + factor.idle, idle=0)
    moved, changed = apply_all([alone], (indices[~outside], values[~outside]), n_qubits)
    return np.concatenate([indices[outside], moved]), np.concatenate([values[outside], changed])


@_apply.register
def _transformed(factor: kinds.Function, entries: Entries, n_qubits: int) -> Entries:
    return _on_register(factor, entries, n_qubits, factor.n_qubits > DENSE_QUBITS and columns.is_too_steep(factor))


@_apply.register(kinds.Propagator | kinds.Walk | kinds.Hermitian | kinds.Reflection | kinds.Local)
def _on_register(factor: _ByMatrix, entries: Entries, n_qubits: int, prefer_dense: bool = False) -> Entries:
    """By its matrix if it is small, and otherwise once for each value of the other qubits."""
    factor.require_resolved(REFERENCE_ACCURACY, "use a shorter time")
    indices, values = entries
    below, size = n_qubits - factor.at - factor.n_qubits, 1 << factor.n_qubits
    own = (indices >> below) & (size - 1)
    rest, own = indices ^ (own << below), integers(own, factor.n_qubits)
    if factor.n_qubits <= DENSE_QUBITS or prefer_dense:
        others, which = np.unique(rest, return_inverse=True)
        block = np.zeros((len(others), size), complex)
        block[which, own] = values
        block = block @ _kept_matrix(factor).T
        rows, places = np.nonzero(block)
        return others[rows] | integers(places, n_qubits) << below, block[rows, places]
    assert isinstance(factor, columns.ByColumn)
    parts = [(other, *columns.apply(factor, (own[chosen], values[chosen]))) for other, chosen in grouped(rest)]
    return (
        np.concatenate([integers(moved, n_qubits) << below | other for other, moved, _ in parts]),
        np.concatenate([result for _, _, result in parts]),
    )


@singledispatch
def _matrix(factor: _ByMatrix) -> np.ndarray:
    raise unknown_kind(factor, "find the matrix of")


_matrix.register(kinds.Local, lambda f: f.matrix)
_matrix.register(kinds.Propagator, lambda f: f.layout.padded(dense.product_matrix(f.stretches)))
_matrix.register(kinds.Evolution, lambda f: f.hamiltonian.layout.padded(dense.evolution_matrix(f.hamiltonian, f.time)))
_matrix.register(kinds.Function, lambda f: f.hamiltonian.layout.padded(dense.function_matrix(f.hamiltonian, f.curve)))
_matrix.register(kinds.Hermitian, lambda f: f.hamiltonian.layout.padded(f.hamiltonian.matrix().toarray()))
_kept_matrix = cached(_matrix)


@_matrix.register
def _walk_matrix(factor: kinds.Walk) -> np.ndarray:
    (levels, basis), (centre, radius) = dense.eigensystem(factor.hamiltonian), factor.interval
    values = np.cos(factor.steps * np.arccos(np.clip((levels - centre) / radius, -1, 1)))
    return factor.hamiltonian.layout.padded((basis * values) @ basis.conj().T)


@_matrix.register
def _reflection_matrix(factor: kinds.Reflection) -> np.ndarray:
    normal = np.zeros(1 << factor.n_qubits, complex)
    np.put(normal, *factor.normal.entries())
    return np.eye(len(normal)) - 2 * np.outer(normal, normal.conj())
