"""Factorisations of stacks of unitaries, each checked against the matrices it splits.

A quick route takes the whole stack at once. It loses accuracy on nearly degenerate matrices, and those are
done again one by one with LAPACK's stable routines. Orders and phases are then fixed by rule, so that they do not
depend on the machine's rounding. A degenerate eigenspace still leaves LAPACK a choice.
"""

import numpy as np
import scipy.linalg

_GOOD = 2e-14
_ACCEPTABLE = 1e-12


def dagger(stack: np.ndarray) -> np.ndarray:
    return stack.conj().mT


def distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.abs(first - second).max(axis=(-2, -1))


def require_close(rebuilt: np.ndarray, target: np.ndarray) -> None:
    error = distances(rebuilt, target).max()
    if not error < _ACCEPTABLE:
        raise ArithmeticError(f"Synthesis missed its target by {error:.2g}; the matrix may not be unitary.")


def principal(angles: np.ndarray) -> np.ndarray:
    """Angles in one turn, cut just past pi, where rounding would otherwise pick the side."""
    return (angles + np.pi - 1e-7) % (2 * np.pi) - np.pi + 1e-7


def _gauges(bases: np.ndarray) -> np.ndarray:
    """The phase of each column, as a fixed direction sees it."""
    seen = np.cos(1 + np.arange(bases.shape[-2]) ** 1.5) @ bases
    return (np.sign(seen) + (seen == 0))[..., None, :]


def _in_order(keys: np.ndarray, bases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    order = np.argsort(keys.round(9), axis=1, kind="stable")
    bases = np.take_along_axis(bases, order[:, None, :], axis=2)
    return np.take_along_axis(keys, order, axis=1), bases / _gauges(bases)


def eigensystems(stack: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The phases of the eigenvalues, and unitary bases."""
    turned = stack * np.exp(0.4j)
    bases = np.linalg.eigh(turned + dagger(turned))[1]
    values = np.einsum("xji,xji->xi", bases.conj(), stack @ bases)
    for k in np.flatnonzero(distances(bases * values[:, None], stack @ bases) > _GOOD):
        triangle, bases[k] = scipy.linalg.schur(stack[k], "complex")
        values[k] = triangle.diagonal()
    phases, bases = _in_order(principal(np.angle(values)), bases)
    require_close(bases * np.exp(1j * phases)[:, None] @ dagger(bases), stack)
    return phases, bases


def cosine_sine(stack: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(left, angles, right) with U = (left_0 ⊕ left_1) [[cos, -sin], [sin, cos]] (right_0 ⊕ right_1)."""
    half = stack.shape[1] // 2
    blocks = stack.reshape(-1, 2, half, 2, half).swapaxes(2, 3)
    left, right = np.empty((2, len(stack), 2, half, half), complex)
    left[:, 0], cos, right[:, 0] = np.linalg.svd(blocks[:, 0, 0])
    scaled = blocks[:, 1, 0] @ dagger(right[:, 0])
    sin = np.linalg.norm(scaled, axis=1)
    left[:, 1] = scaled / np.maximum(sin, 1e-100)[:, None]
    right[:, 1] = cos[..., None] * dagger(left[:, 1]) @ blocks[:, 1, 1]
    right[:, 1] -= sin[..., None] * dagger(left[:, 0]) @ blocks[:, 0, 1]
    angles = np.arctan2(sin, cos)
    for k in np.flatnonzero(distances(dagger(left[:, 1]) @ left[:, 1], np.eye(half)) > _GOOD):
        left[k], angles[k], right[k] = scipy.linalg.cossin(stack[k], half, half, separate=True)
    order = np.argsort(angles.round(9), axis=1, kind="stable")
    angles, left = np.take_along_axis(angles, order, 1), np.take_along_axis(left, order[:, None, None, :], 3)
    gauges = _gauges(left[:, :1])
    left, right = left / gauges, gauges.mT * np.take_along_axis(right, order[:, None, :, None], 2)
    cos, sin = np.cos(angles), np.sin(angles)
    middle = np.moveaxis(np.array([[cos, -sin], [sin, cos]]), 2, 0)
    require_close(left[:, :, None] * middle[..., None, :] @ right[:, None], blocks)
    return left, angles, right


def real_eigenbases(stack: np.ndarray) -> np.ndarray:
    """Rotations that diagonalise symmetric unitaries."""
    bases, errors = np.empty(stack.shape), np.full(len(stack), np.inf)
    # Real and imaginary parts commute. A mix of them can merge two eigenvalues, but few mixes do.
    for turn in 0.4 + 0.7 * np.arange(8):
        pending = np.flatnonzero(errors > _GOOD / 4)
        trial = np.linalg.eigh((stack[pending] * np.exp(1j * turn)).real)[1]
        error = distances(trial.mT @ stack[pending] @ trial * (1 - np.eye(stack.shape[1])), np.zeros(1))
        better = error < errors[pending]
        bases[pending[better]], errors[pending[better]] = trial[better], error[better]
    bases = _in_order(principal(np.angle(np.einsum("xji,xjk,xki->xi", bases, stack, bases))), bases)[1]
    bases[..., 0] *= np.sign(np.linalg.det(bases))[:, None]
    return bases
