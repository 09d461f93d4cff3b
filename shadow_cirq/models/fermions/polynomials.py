"""Polynomials in fermion operators, in a canonical order and with no absolute cut-off.

A ladder operator is numbered 2j for a_j and 2j + 1 for a†_j. A Majorana operator keeps OpenFermion's number.
"""

import dataclasses
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from shadow_cirq.models.fermions.nambu import MAJORANA_FROM_LADDER
from shadow_cirq.support import checks, limits

Word = tuple[int, ...]


@dataclasses.dataclass(frozen=True)
class NormalOrdered:
    """A sum of products of distinct operators: modes ascend, and a†_j comes before a_j."""

    terms: dict[Word, complex]
    majorana: bool = False

    @classmethod
    def ordered(cls, terms: Iterable[tuple[Word, complex]], majorana: bool = False) -> "NormalOrdered":
        sums: dict[Word, complex] = defaultdict(complex)
        sizes: dict[Word, float] = defaultdict(float)
        for word, coefficient in terms:
            for reduced, sign in _majorana_order(word) if majorana else _ladder_order(word):
                sums[reduced] += sign * coefficient
                sizes[reduced] += abs(coefficient)
        # What is left of a cancellation is judged against the terms that cancelled.
        return cls({word: c for word, c in sums.items() if abs(c) > 4e-15 * sizes[word]}, majorana)

    def on_ladders(self) -> "NormalOrdered":
        return self._substituted(MAJORANA_FROM_LADDER) if self.majorana else self

    def on_majoranas(self) -> "NormalOrdered":
        return self if self.majorana else self._substituted(MAJORANA_FROM_LADDER.conj().T / 2)

    def _substituted(self, change: np.ndarray) -> "NormalOrdered":
        count = sum(2 ** len(word) for word in self.terms)
        limits.require_within(count, limits.OPERATOR_TERMS, "terms after a change of basis", "Use shorter products.")
        rows = change.tolist()
        terms = (
            (tuple(p & ~1 | k for p, k in zip(word, picks)), c * math.prod(rows[p & 1][k] for p, k in zip(word, picks)))
            for word, c in self.terms.items()
            for picks in itertools.product((0, 1), repeat=len(word))
        )
        return NormalOrdered.ordered(terms, not self.majorana)

    def is_hermitian(self, rounding: float = 0.0) -> bool:
        flip = 0 if self.majorana else 1
        reversed_terms = ((tuple(p ^ flip for p in word[::-1]), c.conjugate()) for word, c in self.terms.items())
        adjoint = NormalOrdered.ordered(reversed_terms, self.majorana).terms
        tolerance = max(checks.RELATIVE_TOLERANCE, rounding) * max(
            (abs(c) for w, c in self.terms.items() if w), default=0
        )
        return all(abs(c - adjoint.get(word, 0)) <= tolerance for word, c in self.terms.items())


def spelled(word: Word, majorana: bool = False) -> str:
    """A product as OpenFermion prints it."""
    return str(word) if majorana else "[" + " ".join(f"{p // 2}{'^' * (p % 2)}" for p in word) + "]"


def sorting_sign(keys: Word) -> int:
    return (-1) ** sum(a > b for a, b in itertools.combinations(keys, 2))


def _majorana_order(word: Word) -> Iterator[tuple[Word, int]]:
    yield tuple(p for p in sorted(set(word)) if word.count(p) % 2), sorting_sign(word)


def _ladder_order(word: Word) -> Iterator[tuple[Word, int]]:
    sign = sorting_sign(tuple(p >> 1 for p in word))
    choices: list[list[tuple[Word, int]]] = []
    for _, group in itertools.groupby(sorted(word, key=lambda p: p >> 1), key=lambda p: p >> 1):
        letters = list(group)
        if any(a == b for a, b in itertools.pairwise(letters)):
            return
        first, last = letters[0], letters[-1]
        if first == last:
            choices.append([((first,), 1)])
        elif first & 1:
            choices.append([((first, last), 1)])
        else:
            choices.append([((), 1), ((last, first), -1)])
    expansion = 2 ** sum(len(choice) - 1 for choice in choices)
    limits.require_within(
        expansion, limits.NORMAL_ORDER_TERMS, f"terms in the normal order of {spelled(word)}", "Put a† before a."
    )
    for picks in itertools.product(*choices):
        negatives = sum(factor < 0 for _, factor in picks)
        yield tuple(p for part, _ in picks for p in part), sign * (-1) ** negatives
