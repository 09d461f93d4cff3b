"""The branches of a plan applied to columns, with one recursion for all the times at which a column is wanted."""

import functools
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from shadow_cirq.classical import columns
from shadow_cirq.classical.apply import DENSE_QUBITS, REFERENCE_ACCURACY, apply_all
from shadow_cirq.core.factors import Evolution, Factor
from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.core.layout import integers
from shadow_cirq.core.plan import Branch
from shadow_cirq.core.vectors import Entries, Vector

Column = tuple[tuple[int, ...], tuple[complex, ...]]
Pair = tuple[Branch, Branch, int]

# The amplitudes that one side of an overlap may hold for later times.
_HELD = 2**22
_MOST_WANTED = 2**12


class Origin(NamedTuple):
    """A branch up to its first evolution, without the time."""

    vector: Vector
    before: tuple[Factor, ...]
    hamiltonian: ShadowHamiltonian


def origin_of(branch: Branch, width: int) -> Origin | None:
    """None unless that evolution is unitary, fills the register, and is too large for a dense matrix."""
    for place, factor in enumerate(branch.factors):
        if isinstance(factor, Evolution) and not factor.idle and factor.n_qubits == width > DENSE_QUBITS:
            return Origin(branch.vector, branch.factors[:place], factor.hamiltonian)
        if factor.evolution:
            break
    return None


def _time(branch: Branch, origin: Origin) -> float:
    return branch.factors[len(origin.before)].evolution[0].time


class Evolutions:
    def __init__(self) -> None:
        # Neighbouring overlaps often evolve the same vector, but a light cone is too large to keep many.
        self._applied = functools.lru_cache(maxsize=8)(_applied)
        self._evolved = functools.lru_cache(maxsize=8)(_evolved)
        self._times: dict[Origin, tuple[float, ...]] = {}
        self._wanted: tuple[int, ...] = ()
        self._held: dict[tuple[Origin, float], dict[Column, Entries]] = defaultdict(dict)

    def in_order(self, pairs: Sequence[Pair]) -> Iterator[Pair]:
        """Pairs of branches with the same origins, longest time first. Call `of` for each before taking the next."""
        stops = {pair: _stops(pair) for pair in pairs}
        uses = Counter(stop for each in stops.values() for stop in each)
        wanted = defaultdict(list)
        for origin, time in sorted(uses, key=lambda stop: (-abs(stop[1]), stop[1])):
            wanted[origin].append(time)
        self._times = {origin: tuple(times) for origin, times in wanted.items()}
        self._wanted = _indices_read(pairs)
        for pair in sorted(pairs, key=lambda pair: -max((abs(time) for _, time in stops[pair]), default=0)):
            yield pair
            for stop in stops[pair]:
                uses[stop] -= 1
                if not uses[stop]:
                    self._held.pop(stop, None)
        self._held.clear()

    def of(self, column: Column, branch: Branch, width: int, n_columns: int) -> Entries:
        """The branch's factors on one of the `n_columns` of its vector."""
        origin = origin_of(branch, width)
        if origin is None or len(times := self._times[origin]) == 1:
            return self._applied(column, branch.factors, width)
        place, time = len(origin.before), _time(branch, origin)
        branch.factors[place].require_resolved(REFERENCE_ACCURACY, "use a shorter time")
        entries = self._held.get((origin, time), {}).get(column)
        if entries is None:
            times = times[times.index(time) :]
            found = self._evolved(column, origin, times, width, _HELD // n_columns, self._wanted)
            entries = found[0]
            for later, each in zip(times, found) if len(found) > 1 else ():
                self._held[origin, later][column] = each
        return apply_all(branch.factors[place + 1 :], entries, width)


def _stops(pair: Pair) -> list[tuple[Origin, float]]:
    return [(origin, _time(side, origin)) for side in pair[:2] if (origin := origin_of(side, pair[2]))]


def _indices_read(pairs: Sequence[Pair]) -> tuple[int, ...]:
    """Where the evolved vectors meet the other sides, if those are short and no factor comes between. Else none."""
    others = set()
    for left, right, width in pairs:
        bare, moved = (right, left) if left.factors else (left, right)
        origin = origin_of(moved, width)
        if bare.factors or origin is None or len(moved.factors) > len(origin.before) + 1:
            return ()
        others.add((bare.vector, bare.vector.n_qubits - width))
    if sum(vector.support for vector, _ in others) > _MOST_WANTED:
        return ()
    return tuple(sorted({index >> labels for vector, labels in others for index in vector.entries()[0].tolist()}))


def _applied(column: Column, factors: tuple[Factor, ...], width: int) -> Entries:
    return apply_all(factors, (integers(column[0], width), np.array(column[1], complex)), width)


def _evolved(
    column: Column, origin: Origin, times: tuple[float, ...], width: int, most: int, wanted: tuple[int, ...]
) -> list[Entries]:
    entries = _applied(column, origin.before, width)
    return (
        columns.evolved(origin.hamiltonian, entries, times, most, wanted) if len(entries[0]) else [entries] * len(times)
    )
