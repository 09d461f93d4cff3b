"""Circuits that share a skeleton's noise: its twirls, and twins whose answer is known."""

import random

import numpy as np

from shadow_cirq.backends.engine.network import signed_images
from shadow_cirq.backends.engine.skeleton import PAULIS, TO_Z, Skeleton, Sketch

_Z = 2


def twirled(skeleton: Skeleton, flips: int, draw: random.Random) -> Skeleton:
    """Random Paulis around each CZ, which turn its coherent errors into Pauli noise.

    The outcomes are those of the skeleton xor `flips`. Using a word and its complement evens out the readout.
    """
    sketch = Sketch(len(skeleton.last))
    for (a, b), matrices in zip(skeleton.pairs, skeleton.before):
        letters = [int(4 * draw.random()), int(4 * draw.random())]
        sketch.cz(a, b, PAULIS[letters] @ matrices)
        for wire, letter in zip((a, b), signed_images(_Z, _Z)[letters[0], letters[1]]):
            sketch.one(PAULIS[letter], wire)
    last = skeleton.last.copy()
    for place, wire in enumerate(skeleton.measured[::-1]):
        last[wire] = PAULIS[flips >> place & 1] @ last[wire]
    return sketch.finish(skeleton.measured, last)


def twin(skeleton: Skeleton, mask: int, draw: random.Random) -> Skeleton:
    """A Clifford circuit with the same CZs, in which the parity of the `mask` bits is even unless noise flips it.

    The parity is followed backwards. At each one-qubit gate it becomes one of the Paulis that the real gate turns
    it into, with the square of that weight as its chance. So it meets the noise that the real observable meets.
    """
    letters, sign = [0] * len(skeleton.last), 1
    for place, wire in enumerate(skeleton.measured[::-1]):
        letters[wire] = _Z * (mask >> place & 1)

    def rounded(matrix: np.ndarray, wire: int) -> np.ndarray:
        after = letters[wire]
        if after:
            weights = np.einsum("kij,ji->k", PAULIS, matrix.conj().T @ PAULIS[after] @ matrix).real ** 2
            letters[wire] = draw.choices(range(4), weights.round(6).tolist())[0]
        return TO_Z[after].conj().T @ TO_Z[letters[wire]]

    last = [rounded(matrix, wire) for wire, matrix in enumerate(skeleton.last)]
    before = []
    for (a, b), matrices in zip(skeleton.pairs[::-1], skeleton.before[::-1]):
        letters[a], letters[b], turn = signed_images(_Z, _Z)[letters[a], letters[b]]
        sign *= turn
        before.append([rounded(matrices[0], a), rounded(matrices[1], b)])
    sketch = Sketch(len(letters))
    for wire, letter in enumerate(letters):
        sketch.one(TO_Z[letter].conj().T @ PAULIS[int(letter and sign < 0)], wire)
        sign = 1 if letter else sign
    for (a, b), cliffords in zip(skeleton.pairs, before[::-1]):
        sketch.cz(a, b, cliffords)
    return sketch.finish(skeleton.measured, last)
