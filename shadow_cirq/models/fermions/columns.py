"""Many entries of one column of X (see `wick`) from two circuits.

X|column> interferes with an even superposition of the rows, and the register is measured. Each shot then tells of the
row that it lands on. For k rows, a unitary X gives an entry x a variance of at most (1 + k|x|²)/2 a shot, and the |x|²
add up to at most 1. So a typical entry is as precise as from a circuit of its own.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from shadow_cirq.core.factors import Factor, Scale, Signs
from shadow_cirq.core.plan import Overlap
from shadow_cirq.core.subsets import Points
from shadow_cirq.core.vectors import Amplitudes
from shadow_cirq.models.expressions import Affine, combined, conjugated
from shadow_cirq.models.fermions.dynamics import FermionDynamics
from shadow_cirq.models.timeline import Segment


class TwoPoint(NamedTuple):
    """<Ψ_first Ψ_second>, where Ψ_second annihilates. One of its modes is `column`, and any other is among `rows`."""

    first: int
    second: int
    column: int
    rows: tuple[int, ...]


class Columns:
    def __init__(self, dynamics: FermionDynamics) -> None:
        self._dynamics = dynamics
        self._terms = functools.lru_cache(maxsize=1)(self._find_terms)
        self._even = functools.cache(self._find_even)

    def read(self, entry: TwoPoint, segments: Sequence[Segment]) -> Affine:
        is_pair, is_first = not entry.first & 1, entry.first >> 1 == entry.column
        if is_pair and self._dynamics.number_is_fixed:
            return {}
        other = (entry.second if is_first else entry.first) >> 1
        x = self._x(2 * other + is_pair, entry, tuple(segments))
        # X[a_r, a_c] is -2 <a†_c a_r>, and X[a†_r, a_c] is the conjugate of 2 <a_c a_r>.
        weight = 0.5 if is_pair and is_first else -0.5
        return combined([(weight, conjugated(x) if is_pair or not is_first else x)])

    def _x(self, ladder: int, entry: TwoPoint, segments: tuple[Segment, ...]) -> Affine:
        register, paired = self._dynamics.register, self._dynamics.paired
        ket = self._even((entry.column,), 1, False)
        total: list[tuple[complex, Affine]] = []
        for unit in (1, 1j):
            bra = self._even(entry.rows, unit, paired)
            # Flipping the sign of one row takes twice its term from the sum over all the rows.
            for sign, flipped in ((1, ()), (-1, (ladder >> (not paired),))):
                mark, size = Signs(register, Points(flipped)), sign * unit * math.sqrt(bra.support) / 2
                total += [(size * weight, {Overlap(bra, (mark, *x), ket): 1}) for weight, x in self._terms(segments)]
        return combined(total)

    def _find_even(self, modes: tuple[int, ...], phase: complex, with_holes: bool) -> Amplitudes:
        register, paired = self._dynamics.register, self._dynamics.paired
        rows = ((mode << paired) + hole for mode in modes for hole in range(1 + with_holes))
        return Amplitudes.normalised(register.n_qubits, {register.index(row): phase for row in rows})

    def _find_terms(self, segments: tuple[Segment, ...]) -> list[tuple[float, tuple[Factor, ...]]]:
        """Those of X, without multiples of the identity.

        An overlap is cut at the signs around which its two sides have the most in common, or else at the first. A
        factor of 1 before the state's own signs leaves nothing in common there, so the row is what gets measured.
        """
        terms = [(term.weight, term.factors) for term in self._dynamics.x_after(segments)]
        return [(weight, tuple(_fenced(factors))) for weight, factors in terms if factors]


def _fenced(factors: Sequence[Factor]) -> Iterator[Factor]:
    for are_signs, run in itertools.groupby(factors, lambda factor: isinstance(factor, Signs)):
        yield from (*[Scale(1.0)] * are_signs, *run)
