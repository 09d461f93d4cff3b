"""A listed sum of linear operators as one letter, so that a correlator of two such sums is one overlap."""

from collections.abc import Iterable

from shadow_cirq.models.expressions import Sparse, length
from shadow_cirq.models.physics import Words
from shadow_cirq.support.policy import FIRST_EDITION, policy


class Combinations:
    """Letters beyond the 2 `n_modes` plain ones, each of which stands for a unit vector of those."""

    def __init__(self, n_modes: int) -> None:
        self._first, self._is_allowed = 2 * n_modes, policy().edition != FIRST_EDITION
        self._numbers: dict[tuple[tuple[int, complex], ...], int] = {}
        self._vectors: dict[int, Sparse] = {}

    def vector(self, letter: int) -> Sparse:
        return self._vectors.get(letter, {letter: 1})

    def grouped(self, words: Words, parts: Iterable[tuple[complex, Sparse]]) -> Words:
        """The words with their linear terms as these parts, if that is fewer. A letter has its first term's parity."""
        parts = [(unit, part) for unit, part in parts if part]
        others = {word: weight for word, weight in words.items() if len(word) != 1}
        if not self._is_allowed or len(parts) + len(others) >= len(words):
            return words
        for unit, part in parts:
            size = length(part) if len(part) > 1 else part[min(part)]
            key = tuple((letter, weight / size) for letter, weight in sorted(part.items()))
            letter = key[0][0]
            if len(part) > 1:
                letter = self._numbers.setdefault(key, self._first + 2 * len(self._numbers) + (letter & 1))
                self._vectors[letter] = dict(key)
            others[letter,] = others.get((letter,), 0) + unit * size
        return others


def linear_terms(words: Words) -> dict[int, complex]:
    return {word[0]: weight for word, weight in words.items() if len(word) == 1}
