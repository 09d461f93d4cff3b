"""Exact circuits for small unitaries and isometries, global phase included.

This is the quantum Shannon decomposition. Schur and cosine-sine factorisations keep it stable on degenerate
spectra, and each one is checked against the matrix it splits.
"""

import cmath
import math
from collections.abc import Sequence

import numpy as np
import scipy.linalg

from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.multiplexers import diagonal, multiplexed_preparation, multiplexed_rotation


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


def two_qubit_gates(n_qubits: int) -> int:
    """The CNOTs that `synthesise` needs for a general unitary."""
    return 3 * 4**n_qubits // 4 - 3 * 2**n_qubits // 2 if n_qubits else 0


def synthesise(b: Builder, matrices: Sequence[np.ndarray] | np.ndarray, controls: Wires, wires: Wires) -> None:
    """The unitary matrices[x] on `wires` where the controls hold x."""
    b.phase(_up_to_phase(b, np.array(matrices, complex), controls, wires))


def _up_to_phase(b: Builder, stack: np.ndarray, controls: Wires, wires: Wires) -> float:
    """Adds the gates and returns the global phase that they leave out."""
    size = stack.shape[1]
    if len(wires) == 1 and not controls:
        phase, *turns = euler_angles(stack[0])
        for axis, angle in zip("zyz", turns):
            b.rotate(axis, angle, wires[0])
        return phase
    entries = np.einsum("xjj->xj", stack)
    if np.abs(stack - entries[:, :, None] * np.eye(size)).max() < 1e-15:
        diagonal(b, np.angle(entries).ravel(), [*controls, *wires])
        return 0.0
    if len(wires) == 1 and len(controls) > 2:
        by_angle = np.array([euler_angles(matrix) for matrix in stack]).T
        for axis, table in zip("zyz", by_angle[1:]):
            multiplexed_rotation(b, axis, table, controls, wires[0])
        diagonal(b, by_angle[0], controls)
        return 0.0
    if controls:
        return _demultiplex(b, stack, controls, wires)
    (left_0, left_1), angles, (right_0, right_1) = _cosine_sine(stack[0])
    phase = _up_to_phase(b, np.array([right_0, right_1]), wires[:1], wires[1:])
    multiplexed_rotation(b, "y", 2 * angles, wires[1:], wires[0])
    return math.remainder(phase + _up_to_phase(b, np.array([left_0, left_1]), wires[:1], wires[1:]), math.tau)


def _demultiplex(b: Builder, stack: np.ndarray, controls: Wires, wires: Wires) -> float:
    """Writes U_0 = V D W and U_1 = V D† W for the first control."""
    zeros, ones = np.split(stack, 2)
    if np.abs(zeros - ones).max() < 1e-15:
        return _up_to_phase(b, zeros, controls[1:], wires)
    after, before, angles = [], [], []
    for zero, one in zip(zeros, ones):
        triangle, basis = scipy.linalg.schur(zero @ one.conj().T, "complex", check_finite=False)
        angles.append(np.angle(triangle.diagonal()))
        roots = np.exp(0.5j * angles[-1])
        after.append(basis)
        before.append(roots[:, None] * (basis.conj().T @ one))
        _require_equal((basis * roots) @ before[-1], zero)
    phase = _up_to_phase(b, np.array(before), controls[1:], wires)
    multiplexed_rotation(b, "z", -np.concatenate(angles), [*controls[1:], *wires], controls[0])
    return math.remainder(phase + _up_to_phase(b, np.array(after), controls[1:], wires), math.tau)


def _cosine_sine(matrix: np.ndarray) -> tuple[Sequence[np.ndarray], np.ndarray, Sequence[np.ndarray]]:
    half = len(matrix) // 2
    left, angles, right = scipy.linalg.cossin(matrix, half, half, separate=True)
    cos, sin = np.cos(angles), np.sin(angles)
    for row, column, middle in ((0, 0, cos), (0, 1, -sin), (1, 0, sin), (1, 1, cos)):
        block = matrix[row * half : (row + 1) * half, column * half : (column + 1) * half]
        _require_equal((left[row] * middle) @ right[column], block)
    return left, angles, right


def _require_equal(rebuilt: np.ndarray, target: np.ndarray) -> None:
    error = np.abs(rebuilt - target).max()
    if not error < 1e-12:
        raise ArithmeticError(f"Synthesis missed its target by {error:.2g}; the matrix may not be unitary.")


def isometry(b: Builder, blocks: np.ndarray, fresh: Wires, wires: Wires) -> None:
    """Takes |0>|v> to the sum over x of |x> blocks[x] |v>, on the registers `fresh` and `wires`."""
    size = blocks.shape[1]
    entries = np.einsum("xjj->jx", blocks)
    if np.abs(blocks - entries.T[:, :, None] * np.eye(size)).max() < 1e-15:
        real, imag = (np.where(np.abs(part) < 1e-15, 0, part) for part in (entries.real, entries.imag))
        multiplexed_preparation(b, real + 1j * imag, wires, fresh)
        return
    branches = [blocks.reshape(-1, size).astype(complex)]
    for k, wire in enumerate(fresh):
        rotations, angles, halves = zip(*map(_split_rows, branches))
        synthesise(b, rotations, fresh[:k], wires)
        multiplexed_rotation(b, "y", 2 * np.concatenate(angles), [*fresh[:k], *wires], wire)
        branches = [half for pair in halves for half in pair]
    synthesise(b, branches, fresh, wires)


def _split_rows(tall: np.ndarray) -> tuple[np.ndarray, np.ndarray, tuple[np.ndarray, np.ndarray]]:
    """Writes the two halves of an isometry as Q_0 cos(angles) V and Q_1 sin(angles) V."""
    (top, top_square), (bottom, bottom_square) = (np.linalg.qr(half) for half in np.split(tall, 2))
    square = np.vstack([top_square, bottom_square])
    completed = np.hstack([square, np.linalg.qr(square, "complete")[0][:, square.shape[1] :]])
    (left_0, left_1), angles, (right, _) = _cosine_sine(completed)
    return right, angles, (top @ left_0, bottom @ left_1)
