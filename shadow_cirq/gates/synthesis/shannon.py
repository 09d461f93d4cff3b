"""The quantum Shannon decomposition, one level of every branch at a time."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.multiplexers import (
    diagonal,
    gray_terms,
    multiplexed_preparation,
    multiplexed_rotation,
    parity_rotations,
    walsh,
)
from shadow_cirq.gates.synthesis.factorisations import cosine_sine, dagger, eigensystems
from shadow_cirq.gates.synthesis.small import euler_angles, one_qubit, two_qubit_chain


class _Rotations(NamedTuple):
    """A multiplexed rotation that stands between two smaller unitaries."""

    axis: str
    weights: list[float]
    controls: Wires
    target: int


def two_qubit_gates(n_qubits: int) -> int:
    """What `synthesise` needs for a general unitary."""
    return (4**n_qubits - 3 * 2**n_qubits) // 2 + 1 if n_qubits > 1 else 0


def synthesise(b: Builder, matrices: Sequence[np.ndarray] | np.ndarray, controls: Wires, wires: Wires) -> None:
    """The unitary matrices[x] on `wires` where the controls hold x."""
    stack = np.array(matrices, complex)
    entries = np.einsum("xjj->xj", stack)
    if np.abs(stack - entries[:, :, None] * np.eye(stack.shape[1])).max() < 1e-15:
        diagonal(b, np.angle(entries).ravel(), [*controls, *wires])
    elif len(wires) == 1 and len(controls) > 2:
        phases, *tables = np.array([euler_angles(matrix) for matrix in stack]).T
        for axis, table in zip("zyz", tables):
            multiplexed_rotation(b, axis, table, controls, wires[0])
        diagonal(b, phases, controls)
    else:
        _split_and_add(b, stack[None], controls, wires)


def _split_and_add(b: Builder, chain: np.ndarray, controls: Wires, wires: Wires) -> None:
    """`chain[k, x]` is unitary number k in time where the controls hold x. Each level doubles the chain."""
    between: list[_Rotations | None] = [None]
    while controls or len(wires) > 2:
        if controls:
            target, controls, axis = controls[0], controls[1:], "z"
            zeros, ones = np.split(chain, 2, axis=1)
            if np.abs(zeros - ones).max() < 1e-15:
                chain = zeros
                continue
            after, angles, before = _demultiplex(zeros, ones)
            selectors = [*controls, *wires]
        else:
            after, halves, before = cosine_sine(chain[:, 0])
            target, controls, wires, axis, angles = wires[0], wires[:1], wires[1:], "y", 2 * halves
            selectors = list(wires)
        chain = np.stack([before, after], axis=1).reshape(-1, *after.shape[1:])
        middles = (_Rotations(axis, weights, selectors, target) for weights in walsh(angles).tolist())
        between = [item for pair in zip(middles, between) for item in pair]
    steps: Iterator[float] = (one_qubit(b, matrix, wires[0]) for matrix in chain[:, 0])
    phases = []
    for phase, rotations in zip(two_qubit_chain(b, chain[:, 0], wires) if len(wires) == 2 else steps, between):
        phases.append(phase)
        if rotations:
            parity_rotations(b, rotations.axis, gray_terms(rotations.weights), rotations.controls, rotations.target)
    b.phase(float(np.angle(np.exp(1j * np.array(phases)).prod())))


def _demultiplex(zeros: np.ndarray, ones: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """V, the Z angles of D, and W, with zeros = V D W and ones = V D† W."""
    size = zeros.shape[-1]
    phases, bases = eigensystems((zeros @ dagger(ones)).reshape(-1, size, size))
    before = np.exp(0.5j * phases)[..., None] * dagger(bases) @ ones.reshape(-1, size, size)
    return bases.reshape(zeros.shape), -phases.reshape(len(zeros), -1), before.reshape(zeros.shape)


def isometry(b: Builder, blocks: np.ndarray, fresh: Wires, wires: Wires) -> None:
    """Takes |0>|v> to the sum over x of |x> blocks[x] |v>, on the registers `fresh` and `wires`."""
    size = blocks.shape[1]
    entries = np.einsum("xjj->jx", blocks)
    if np.abs(blocks - entries.T[:, :, None] * np.eye(size)).max() < 1e-15:
        real, imag = (np.where(np.abs(part) < 1e-15, 0, part) for part in (entries.real, entries.imag))
        multiplexed_preparation(b, real + 1j * imag, wires, fresh)
        return
    branches = blocks.reshape(1, -1, size).astype(complex)
    for k, wire in enumerate(fresh):
        # Write the two halves of each branch as Q_0 cos(angles) V and Q_1 sin(angles) V.
        tall, squares = np.linalg.qr(branches.reshape(len(branches), 2, -1, size))
        columns = squares.reshape(-1, 2 * size, size)
        left, angles, right = cosine_sine(np.dstack([columns, np.linalg.qr(columns, "complete")[0][..., size:]]))
        synthesise(b, right[:, 0], fresh[:k], wires)
        multiplexed_rotation(b, "y", 2 * angles.ravel(), [*fresh[:k], *wires], wire)
        branches = (tall @ left).reshape(2 * len(branches), -1, size)
    synthesise(b, branches, fresh, wires)
