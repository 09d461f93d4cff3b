"""Unitaries on one and two qubits."""

import cmath
import math
from collections.abc import Iterator

import cirq
import numpy as np

from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.synthesis.factorisations import dagger, principal, real_eigenbases, require_close

_MAGIC = np.array([[1, 0, 0, 1j], [0, 1j, 1, 0], [0, 1j, -1, 0], [1, 0, 0, -1j]]) / math.sqrt(2)
_XX, _YY, _ZZ = (np.kron(pauli, pauli) for pauli in map(cirq.unitary, (cirq.X, cirq.Y, cirq.Z)))
# The diagonals of XX, YY and ZZ in the magic basis.
_PARITIES = np.array([(dagger(_MAGIC) @ pair @ _MAGIC).diagonal().real.round() for pair in (_XX, _YY, _ZZ)])
_S_INVERSE = cirq.S**-1


def euler_angles(matrix: np.ndarray) -> tuple[float, float, float, float]:
    """(phase, a, b, c) with matrix = exp(i phase) Rz(c) Ry(b) Rz(a)."""
    (top, corner), (bottom, last) = matrix.tolist()
    phase = cmath.phase(top * last - corner * bottom) / 2
    tilt = 2 * math.atan2(abs(bottom), abs(top))
    upper, lower = cmath.phase(top) - phase, cmath.phase(bottom) - phase
    if abs(bottom) < 1e-15:
        lower = -upper
    elif abs(top) < 1e-15:
        upper = -lower
    return phase, -upper - lower, tilt, lower - upper


def one_qubit(b: Builder, matrix: np.ndarray, wire: int) -> float:
    """Adds the matrix, and returns the global phase that its gates leave out."""
    phase, *angles = euler_angles(matrix)
    for axis, angle in zip("zyz", angles):
        # A whole turn is -1. Taking those out leaves the same angles whatever the matrix's own phase.
        turns = round((angle - 1e-7) / math.tau)
        b.rotate(axis, angle - math.tau * turns, wire)
        phase += math.pi * turns
    return phase


def two_qubit_chain(b: Builder, stack: np.ndarray, wires: Wires) -> Iterator[float]:
    """Adds one matrix of the stack at each step, and yields the global phase that its gates leave out.

    Whatever the caller adds between them must commute with ZZ. Each matrix then hands a ZZ rotation on to the
    next, which saves it one of its three CNOTs (Shende, Bullock and Markov, quant-ph/0406176).
    """
    handed = np.exp(1j * np.outer(_handed_on(stack), _ZZ.diagonal()))
    for after, (xx, yy, zz), before in zip(*_canonical(handed[1:, :, None].conj() * stack * handed[:-1, None, :])):
        first, second = wires
        if not (xx or yy or zz):
            yield sum(one_qubit(b, late @ early, wire) for late, early, wire in zip(after, before, wires))
            continue
        phase = sum(one_qubit(b, matrix, wire) for matrix, wire in zip(before, wires))
        # A CNOT turns XX, YY and ZZ into X on the first qubit, -XZ, and Z on the second.
        if yy:
            for gate, *on in ((_S_INVERSE, second), (cirq.CNOT, *wires), (cirq.S, second), (cirq.S, first)):
                b.add(gate, *on)  # type: ignore[arg-type]
            b.rotate("x", 2 * yy, first)
        b.add(cirq.CZ if yy else cirq.CNOT, first, second)
        b.rotate("x", -2 * xx, first)
        b.rotate("z", -2 * zz, second)
        b.add(cirq.CNOT, first, second)
        yield phase + sum(one_qubit(b, matrix, wire) for matrix, wire in zip(after, wires))


def _special(stack: np.ndarray) -> np.ndarray:
    return stack * np.exp(-0.25j * principal(np.angle(np.linalg.det(stack))))[:, None, None]


def _handed_on(stack: np.ndarray) -> list[float]:
    """The ZZ angle before each matrix and after the last. Two CNOTs suffice if tr(U YY U^T YY) is real."""
    special = _special(stack)
    products = [special @ inner @ _YY @ special.mT @ _YY for inner in (np.eye(4), 1j * _ZZ)]
    traces = np.array([np.einsum("ij,xji->x", outer, product) for outer in (np.eye(4), _ZZ) for product in products])
    angles = [0.0]
    for plain, turned, weighted, both in traces.T.tolist()[:-1]:
        cos, sin = math.cos(2 * angles[-1]), math.sin(2 * angles[-1])
        excess = (cos * plain + sin * turned).imag
        angles.append(math.atan2(excess, (cos * weighted + sin * both).real) / 2 if abs(excess) > 1e-15 else 0.0)
    return [*angles, 0.0]


def _canonical(stack: np.ndarray) -> tuple[np.ndarray, list[list[float]], np.ndarray]:
    """U = (A ⊗ B) exp(i(xx XX + yy YY + zz ZZ)) (C ⊗ D), with yy the angle nearest zero."""
    magic = dagger(_MAGIC) @ _special(stack) @ _MAGIC
    squares = magic.mT @ magic
    bases = real_eigenbases(squares)
    halves = principal(np.angle(np.einsum("xji,xjk,xki->xi", bases, squares, bases))) / 2
    halves[:, 0] -= halves.sum(axis=1)
    orders, each = np.array([[0, 1, 2, 3], [0, 2, 3, 1], [0, 3, 1, 2]]), np.arange(len(stack))
    options = (halves[:, orders] @ _PARITIES.T / 4 + np.pi / 4) % (np.pi / 2) - np.pi / 4
    chosen = np.abs(options[..., 1]).round(13).argmin(axis=1)
    angles = np.where(np.abs(options[each, chosen]) < 3e-14, 0, options[each, chosen])
    before = _MAGIC @ np.take_along_axis(bases, orders[chosen, None, :], axis=2).mT @ dagger(_MAGIC)
    core = _MAGIC * np.exp(1j * angles @ _PARITIES)[:, None, :] @ dagger(_MAGIC)
    return _kronecker_factors(stack @ dagger(core @ before)), angles.tolist(), _kronecker_factors(before)


def _kronecker_factors(stack: np.ndarray) -> np.ndarray:
    left, _, right = np.linalg.svd(stack.reshape(-1, 2, 2, 2, 2).swapaxes(2, 3).reshape(-1, 4, 4))
    factors = math.sqrt(2) * np.stack([left[:, :, 0], right[:, 0]], axis=1).reshape(-1, 2, 2, 2)
    require_close(np.einsum("xij,xkl->xikjl", factors[:, 0], factors[:, 1]).reshape(-1, 4, 4), stack)
    return factors
