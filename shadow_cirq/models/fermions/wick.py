"""Expectations in a Gaussian state, by Wick's theorem, in terms of the matrix X.

With Ψ = (a_0, a†_0, a_1, ...), <Ψ_p Ψ_r†> = (1 + X)[p, r]/2. X is Hermitian, unitary and evolves as R X R†.
"""

import dataclasses
import itertools
from collections import defaultdict
from typing import NamedTuple

from shadow_cirq.models.fermions.nambu import MAJORANA_FROM_LADDER
from shadow_cirq.models.fermions.polynomials import NormalOrdered
from shadow_cirq.support import limits


class Element(NamedTuple):
    """The real or imaginary part of X[row, column]. Of the parts that symmetry makes equal, only one is used."""

    row: int
    column: int
    imaginary: bool


Elements = dict[Element | None, complex]
"""A weighted sum of elements, with its constant under None."""


@dataclasses.dataclass(frozen=True)
class Expansion:
    """`linear`, plus a coefficient times a Pfaffian for each product, given by its upper triangle."""

    linear: Elements
    products: list[tuple[complex, dict[tuple[int, int], Elements]]]


def expand(polynomial: NormalOrdered, paired: bool) -> Expansion:
    """Unless `paired`, the state has a fixed particle number and <a a> vanishes."""
    linear: Elements = defaultdict(complex)
    sizes: dict[Element | None, float] = defaultdict(float)
    products = []
    for word, coefficient in polynomial.terms.items():
        limits.require_within(len(word), limits.OBSERVABLE_DEGREE, "operators in one term", "Use shorter products.")
        unbalanced = not paired and not polynomial.majorana and 2 * sum(p & 1 for p in word) != len(word)
        if len(word) % 2 or unbalanced:
            continue
        entries = {
            (a, b): _two_point(word[a], word[b], polynomial.majorana, paired)
            for a, b in itertools.combinations(range(len(word)), 2)
        }
        if len(word) > 2:
            products.append((coefficient, entries))
            continue
        for element, weight in entries.get((0, 1), {None: 1}).items():
            linear[element] += coefficient * weight
            sizes[element] += abs(coefficient * weight)
    return Expansion({key: value for key, value in linear.items() if abs(value) > 4e-15 * sizes[key]}, products)


def _two_point(p: int, q: int, majorana: bool, paired: bool) -> Elements:
    if not majorana:
        return ladder_two_point(p, q, paired)
    total: Elements = defaultdict(complex)
    for a, b in itertools.product((0, 1), repeat=2):
        factor = complex(MAJORANA_FROM_LADDER[p & 1, a] * MAJORANA_FROM_LADDER[q & 1, b])
        for element, weight in ladder_two_point(p & ~1 | a, q & ~1 | b, paired).items():
            total[element] += factor * weight
    return {element: weight for element, weight in total.items() if weight}


def ladder_two_point(p: int, q: int, paired: bool) -> Elements:
    """<Ψ_p Ψ_q>."""
    r = q ^ 1
    if p == q or (not paired and (p ^ r) & 1):
        return {}
    # (row, column, sign, whether conjugated) of the four entries of X that hold the same number.
    images = [(p, r, 1, 1), (r, p, 1, -1), (r ^ 1, p ^ 1, -1, 1), (p ^ 1, r ^ 1, -1, -1)]
    row, column, sign, conjugation = min(images, key=lambda image: (image[0] & 1, image[0]))
    if row == column:
        return {None: 0.5, Element(row, row, False): sign / 2}
    return {Element(row, column, False): sign / 2, Element(row, column, True): 0.5j * sign * conjugation}
