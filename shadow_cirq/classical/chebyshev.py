"""One Chebyshev recursion, and all that is read from it: series, evolutions to many times, and moments."""

import abc
import concurrent.futures
import itertools
import os
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from shadow_cirq.classical import kernels
from shadow_cirq.core.curves import Interval
from shadow_cirq.core.vectors import Entries
from shadow_cirq.support.bessel import bessel_values, degree_for

ACCURACY = 1e-13

# Below this many matrix entries a step is over before a second thread has woken up.
_ENTRIES_PER_THREAD = 200_000
# For many series, this many terms of each parity wait for one matrix product, which takes this many columns at once.
_WAITING_TERMS, _COLUMNS = 16, 4096
_WAITING_NUMBERS = 2**23


class Recursion(abc.ABC):
    """T_0 v, T_1 v, ... of H on `interval`, over `size` rows. Each is an array of `numbers` reals, in its own order."""

    interval: Interval
    size: int
    numbers: int
    _phase: complex
    _current: np.ndarray
    _previous: np.ndarray

    @abc.abstractmethod
    def _step(self, degree: int, gain: float) -> tuple[Callable[..., Any], tuple[Any, ...], int, int]:
        """A kernel, its leading arguments, the pieces that its work falls into, and the matrix entries in them."""

    @abc.abstractmethod
    def term(self, degree: int) -> np.ndarray:
        """The latest term, which has this degree, without any zeros at its end."""

    @abc.abstractmethod
    def indices(self) -> np.ndarray: ...

    @abc.abstractmethod
    def values(self, numbers: np.ndarray) -> np.ndarray:
        """A real combination of terms, as the amplitudes at `indices`."""

    @abc.abstractmethod
    def slots(self) -> np.ndarray:
        """For each of `indices`, where a term holds its real part, and its imaginary part if terms have one."""

    def picked(self, slots: np.ndarray) -> np.ndarray:
        """Some amplitudes of the latest term."""
        return self._current.view(float)[slots] @ np.array([1, 1j][: slots.shape[1]]) * self._phase

    def steps(self, count: int) -> Iterator[tuple[float, float]]:
        """Takes each step, and gives the new term's real product with itself and with the term before."""
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        with concurrent.futures.ThreadPoolExecutor(cores) as pool:
            for degree in range(1, count + 1):
                kernel, arguments, pieces, work = self._step(degree, min(degree, 2) / self.interval.radius)
                threads = min(cores, work // _ENTRIES_PER_THREAD + 1)
                arguments += self._current, self._previous
                cuts = [pieces * j // threads for j in range(threads + 1)]
                others = [pool.submit(kernel, *arguments, *cuts[j : j + 2]) for j in range(1, threads)]
                square, cross = kernel(*arguments, *cuts[:2])
                for more, further in (future.result() for future in others):
                    square, cross = square + more, cross + further
                self._current, self._previous = self._previous, self._current
                yield square, cross


def without_phase(values: np.ndarray) -> tuple[complex, np.ndarray]:
    """A phase and the rest, which is a real array if it can be."""
    if values.dtype.kind == "f":
        return 1 + 0j, values
    phase = np.exp(1j * np.angle(values[np.abs(values).argmax()]))
    rest = values / phase
    return phase, rest.real if np.abs(rest.imag).max() <= 2e-16 * np.abs(rest).max() else rest


class Ball(Recursion):
    """On a matrix, touching only the rows reached so far. `indices_of` names its rows."""

    def __init__(
        self,
        matrix: scipy.sparse.csr_array,
        interval: Interval,
        entries: Entries,
        steps: int,
        indices_of: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        (rows, values), self.interval, self._indices_of = entries, interval, indices_of
        place = np.zeros(matrix.shape[0], np.uint32)
        self._order, self._within = kernels.ball(matrix.indptr, matrix.indices, rows.astype(np.int64), steps, place)
        near, self.size = matrix[self._order], len(self._order)
        # Neighbours outside the ball point at place 0, which holds a zero.
        self._matrix = np.r_[0, near.indptr].astype(np.uint64), place[near.indices], near.data
        self._phase, start = without_phase(values)
        self._current, self._previous = np.zeros((2, self.size + 1), np.result_type(start, near.dtype))
        self._current[1 : len(rows) + 1] = start
        self.numbers = self._current.view(float).size

    def _step(self, degree: int, gain: float) -> tuple[Callable[..., Any], tuple[Any, ...], int, int]:
        rows = int(self._within[degree])
        return kernels.matrix_step, (*self._matrix, self.interval.centre, gain), rows, int(self._matrix[0][rows + 1])

    def term(self, degree: int) -> np.ndarray:
        return self._current[: self._within[degree] + 1].view(float)

    def indices(self) -> np.ndarray:
        return self._indices_of(self._order)

    def values(self, numbers: np.ndarray) -> np.ndarray:
        return numbers.view(self._current.dtype)[1:] * self._phase

    def slots(self) -> np.ndarray:
        return np.arange(self.numbers).reshape(self.size + 1, -1)[1:]


def moments(recursion: Recursion, degree: int) -> np.ndarray:
    """<v|T_m|v> for m up to `degree`. Each step gives two, since 2 T_j T_k = T_(j+k) + T_(j-k)."""
    start, steps = recursion.term(0), (degree + 1) // 2
    found = np.empty(2 * steps + 1)
    found[0] = start @ start
    for k, (square, cross) in enumerate(recursion.steps(steps), start=1):
        found[2 * k - 1], found[2 * k] = 2 * cross - found[1] if k > 1 else cross, 2 * square - found[0]
    return found[: degree + 1]


def series(recursion: Recursion, weights: np.ndarray) -> np.ndarray:
    """The sums of the even and of the odd terms, for each row of real `weights`."""
    count, terms = weights.shape
    sums = np.zeros((2, count, recursion.numbers))
    depth = min(_WAITING_TERMS, _WAITING_NUMBERS // recursion.numbers) if count > 2 else 0
    waiting = np.zeros((2, depth * (depth > 1), recursion.numbers))
    for degree, _ in enumerate(itertools.chain([None], recursion.steps(terms - 1))):
        term, (number, parity) = recursion.term(degree), divmod(degree, 2)
        if depth < 2:
            for total, weight in zip(sums[parity], weights[:, degree]):
                kernels.add_multiple(total, weight, term)
            continue
        held = number % depth + 1
        waiting[parity, held - 1, : len(term)] = term
        if held == depth or degree >= terms - 2:
            block = np.ascontiguousarray(weights[:, degree - 2 * (held - 1) : degree + 1 : 2])
            for start in range(0, len(term), _COLUMNS):
                part = slice(start, start + _COLUMNS)
                sums[parity, :, part] += block @ waiting[parity, :held, part]
    return sums


def degree_at(interval: Interval, time: float) -> int:
    return degree_for(interval.radius * time, ACCURACY)


def evolution_weights(interval: Interval, times: Sequence[float]) -> np.ndarray:
    """For each time, those of exp(-i (H - centre) t), but for a factor -i in the odd terms."""
    degrees = [degree_at(interval, time) for time in times]
    weights = np.zeros((len(times), max(degrees) + 1))
    for row, time, degree in zip(weights, times, degrees):
        row[: degree + 1] = 2 * bessel_values(interval.radius * time, degree) * (-1.0) ** (np.arange(degree + 1) // 2)
    weights[:, 0] /= 2
    return weights


def propagate(recursion: Recursion, times: Sequence[float]) -> list[Entries]:
    """exp(-i H t) at each time. Two sums, of the even and the odd terms, keep real data real."""
    evens, odds = series(recursion, evolution_weights(recursion.interval, times))
    indices, phases = recursion.indices(), np.exp(-1j * recursion.interval.centre * np.array(times))
    # Whoever pairs these vectors up would otherwise sort the same indices at every time.
    order = np.argsort(indices, kind="stable") if len(times) > 1 else slice(None)
    indices = indices[order]
    return [
        (indices, ((recursion.values(even) - 1j * recursion.values(odd)) * phase)[order])
        for even, odd, phase in zip(evens, odds, phases)
    ]


def propagate_at(recursion: Recursion, times: Sequence[float], wanted: np.ndarray) -> list[Entries]:
    """As `propagate`, but only at the `wanted` indices, so that any number of times fit in memory."""
    indices = recursion.indices()
    chosen = np.flatnonzero(np.isin(indices, wanted))
    slots, interval = recursion.slots()[chosen], recursion.interval
    steps = itertools.chain([None], recursion.steps(max(degree_at(interval, time) for time in times)))
    terms = np.array([recursion.picked(slots) for _ in steps])
    terms[1::2] *= -1j
    weights = (evolution_weights(interval, [time])[0] for time in times)
    values = (row @ terms[: len(row)] * np.exp(-1j * interval.centre * time) for row, time in zip(weights, times))
    return [(indices[chosen], each) for each in values]
