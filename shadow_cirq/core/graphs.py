"""Sparse Hamiltonians whose rows a rule lists: hopping on a graph, and a network of springs."""

import abc
import math
import random
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse

from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.core.layout import Layout, bits_for, integers
from shadow_cirq.core.profiles import Profile
from shadow_cirq.core.rule_profiles import sum_at
from shadow_cirq.core.rules.evaluation import values_of
from shadow_cirq.core.rules.nodes import Computation, ancestors
from shadow_cirq.core.stencil import Stencil
from shadow_cirq.support import InputError, checks, limits
from shadow_cirq.support.records import Record

# The check tries about this many pairs of slots.
_CHECKED_PAIRS = 2**19


class Rows(NamedTuple):
    """For each mode and slot: the mode at the other end, and the value."""

    ends: np.ndarray
    values: np.ndarray


class Graph(Record):
    """Slot l of mode j leads to ends[l](j), with the value that is the sum of `parts[l]`. An empty slot leads to j.

    Where several slots of j lead to k, the first is the partner of k's first that leads to j, and so on.
    """

    size: int
    ends: Computation
    parts: tuple[tuple[tuple[complex, Profile | None], ...], ...]

    @cached_property
    def largest(self) -> float:
        """A bound on every value."""
        return max(sum(abs(weight) for weight, _ in slot) for slot in self.parts)

    def neighbours(self, modes: np.ndarray) -> np.ndarray:
        columns = values_of(self.ends.outputs, [modes])
        for ends in columns:
            if (outside := np.flatnonzero((ends < 0) | (ends >= self.size))).size:
                raise InputError(
                    f"The rule joins mode {modes[outside[0]]} to {ends[outside[0]]}, but there are only the modes 0 to "
                    f"{self.size - 1}. Wrap it with %, or make that bond zero with np.where."
                )
        return np.stack([integers(ends, bits_for(self.size) + 10) for ends in columns], axis=1)

    def rows(self, modes: np.ndarray) -> Rows:
        return Rows(self.neighbours(modes), np.stack([sum_at(slot, modes) for slot in self.parts], axis=1))

    def partners(self, modes: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """The slot at the other end of each slot, or -1 if it has none."""
        columns = []
        for slot, others in enumerate(ends.T):
            rank = (ends[:, :slot] == others[:, None]).sum(axis=1)
            leads_back = self.neighbours(others) == modes[:, None]
            is_partner = leads_back & (leads_back.cumsum(axis=1) == rank[:, None] + 1)
            columns.append(np.where(is_partner.any(axis=1), is_partner.argmax(axis=1), -1))
        return np.stack(columns, axis=1)

    def ball(self, modes: np.ndarray, hops: int, most: float = math.inf) -> np.ndarray:
        """The modes within some hops, ascending. It stops growing once it has `most`."""
        reached = edge = np.unique(integers(modes, bits_for(self.size) + 10))
        for _ in range(hops):
            if not len(edge) or len(reached) >= most:
                break
            limits.require_within(
                len(reached) * len(self.parts),
                limits.GRAPH_ENTRIES,
                "bonds near the question",
                "The classical reference needs a shorter time; resources() and circuits() do not.",
            )
            edge = np.unique(self.neighbours(edge))
            edge = edge[positions_in(reached, edge) < 0]
            reached = np.insert(reached, np.searchsorted(reached, edge), edge)
        return reached

    def sample(self) -> np.ndarray:
        """All the modes if they are few. Otherwise random ones, and those where a rule most often changes."""
        count = max(_CHECKED_PAIRS // len(self.parts) ** 2, 64)
        if self.size <= count:
            return np.arange(self.size)
        nodes = ancestors(*self.ends.outputs, *(node for slot in self.parts for node in _nodes_in(slot)))
        marks = {abs(int(number)) for node in nodes if node.op == "sum" for number in node.data[:1]}
        marks |= {0, self.size, self.size // 2, *(1 << k for k in range(self.size.bit_length()))}
        draw = random.Random(0)
        chosen = {mark + step for mark in marks for step in (-1, 0, 1)}
        chosen |= {
            draw.randrange(self.size) >> draw.randrange(bits_for(self.size)) * (k % 2) for k in range(count // 16)
        }
        return self.around(integers([j for j in chosen if 0 <= j < self.size], bits_for(self.size)), 1)

    def around(self, modes: np.ndarray, hops: int = 64) -> np.ndarray:
        """As many of the modes near these as are quick to check."""
        return self.ball(modes, hops, _CHECKED_PAIRS // 16 // len(self.parts) ** 3 + len(modes) + 1)

    def require_partners(self, modes: np.ndarray, one_by_one: bool) -> None:
        """Refuses a bond of these modes that its other end does not list. Equal slots add up unless `one_by_one`."""
        ends, values = self.rows(modes)
        tolerance, partners = checks.RELATIVE_TOLERANCE * self.largest, self.partners(modes, ends)
        for slot, others in enumerate(ends.T):
            theirs, value = self.rows(others), values[:, slot]
            back = np.take_along_axis(theirs.values, partners[:, slot, None], 1)[:, 0] * (partners[:, slot] >= 0)
            if not one_by_one:
                value = (values * (ends == others[:, None])).sum(axis=1)
                back = (theirs.values * (theirs.ends == modes[:, None])).sum(axis=1)
            is_unequal = np.abs(value - back.conj()) > tolerance
            is_alone = (partners[:, slot] < 0) & (np.abs(values[:, slot]) > tolerance)
            for k in np.flatnonzero(is_unequal | is_alone)[:1]:
                j, other, shown = (
                    modes[k],
                    others[k],
                    [f"{v if v.imag else v.real:.6g}" for v in (value[k], back[k].conj())],
                )
                if j == other:
                    raise InputError(f"The rule gives mode {j} the energy {shown[0]}, which is not real.")
                found = f"it implies {shown[1]}" if (theirs.ends[k] == j).any() else f"it lists no bond to {j}"
                raise InputError(
                    f"The bond from mode {j} to mode {other} has no partner. Mode {j} gives it as {shown[0]}, but at "
                    f"mode {other} {found if is_unequal[k] else 'it fills fewer slots'}. Each end must list the other "
                    f"equally often, with {'the same spring' if one_by_one else 'the conjugate value'}."
                )


def _nodes_in(slot: tuple[tuple[complex, Profile | None], ...]) -> list:
    fields = (field for _, profile in slot if profile is not None for field in vars(profile).values())
    return [node for field in fields if isinstance(field, Computation) for node in field.outputs]


def positions_in(ascending: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Where each number stands, or -1."""
    places = np.searchsorted(ascending, numbers).clip(max=len(ascending) - 1)
    return np.where(ascending[places] == numbers, places, -1)


def _square(size: int, rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> scipy.sparse.csr_array:
    """Without the entries whose column is -1."""
    rows, kept = np.broadcast_to(rows[:, None], columns.shape), (columns >= 0) & (values != 0)
    values = values[kept] if values.imag.any() else values.real[kept]
    return scipy.sparse.csr_array((values, (rows[kept], columns[kept])), (size, size))


class OnGraph(Record, ShadowHamiltonian):
    graph: Graph

    @property
    @abc.abstractmethod
    def strength(self) -> float:
        """A bound on the norm of the sizes of the entries that move a vector."""

    @abc.abstractmethod
    def near(self, numbers: np.ndarray, hops: int) -> np.ndarray:
        """At least the rows within some hops of these, ascending."""

    def matrix(self) -> scipy.sparse.csr_array:
        limits.require_within(
            self.layout.size * len(self.graph.parts),
            limits.GRAPH_ENTRIES,
            "entries to hold as a matrix",
            "Experiment and Shadow.circuit take a rule of this size without its matrix.",
        )
        return self.submatrix(np.arange(self.layout.size))


class Hopping(OnGraph):
    """H[j, k] is the sum of j's slots that lead to k, plus `energies`, which joins no rows."""

    energies: Stencil

    @property
    def layout(self) -> Layout:  # type: ignore[override]
        return self.energies.layout

    @property
    def strength(self) -> float:
        return len(self.graph.parts) * self.graph.largest

    @property
    def spectral_bounds(self) -> tuple[float, float]:
        low, high = self.energies.spectral_bounds
        return low - self.strength, high + self.strength

    def near(self, numbers: np.ndarray, hops: int) -> np.ndarray:
        return self.graph.ball(numbers, hops)

    def submatrix(self, numbers: np.ndarray) -> scipy.sparse.csr_array:
        ends, values = self.graph.rows(numbers)
        rows, columns = np.arange(len(numbers)), positions_in(numbers, ends)
        matrix, slots = (_square(len(rows), rows, columns, each) for each in (values, np.ones(ends.shape)))
        unequal = abs(matrix - matrix.T.conj()) > checks.RELATIVE_TOLERANCE * self.graph.largest
        if len(suspects := np.union1d(unequal.nonzero()[0], (slots != slots.T).nonzero()[0])):
            self.graph.require_partners(numbers[suspects], one_by_one=False)
        return scipy.sparse.csr_array((matrix + matrix.T.conj()) / 2 + self.energies.submatrix(numbers))


class Oscillation(OnGraph):
    """H_S of masses and springs, whose graph has the values sqrt(kappa/m_j).

    Row (0, j, 0) is P_j/sqrt(m_j). Row (1, j, l) is sqrt(kappa/2) (Q_j - Q_k) for the slot l of j, so a spring has a
    row at each end, and sqrt(kappa) Q_j for a wall.
    """

    @cached_property
    def layout(self) -> Layout:  # type: ignore[override]
        return Layout((2, self.graph.size, len(self.graph.parts)))

    @property
    def strength(self) -> float:
        return math.sqrt(2 * len(self.graph.parts)) * self.graph.largest

    @property
    def spectral_bounds(self) -> tuple[float, float]:
        return -self.strength, self.strength

    def near(self, numbers: np.ndarray, hops: int) -> np.ndarray:
        modes = self.graph.ball(self.layout.coordinates(numbers)[1], hops // 2 + 1)
        springs = self.layout.number_at([1, modes[:, None], np.arange(len(self.graph.parts))])
        return np.concatenate([self.layout.number_at([0, modes, 0]), springs.ravel()])

    def stretches(self, modes: np.ndarray) -> Rows:
        """The rows of the springs on each mass, and their change when sqrt(m_j) Q_j grows by 1."""
        modes = integers(modes, self.layout.n_qubits + 1)
        ends, values = self.graph.rows(modes)
        partners, is_wall = self.graph.partners(modes, ends), ends == modes[:, None]
        own = self.layout.number_at([1, modes[:, None], np.arange(ends.shape[1])])
        other = self.layout.number_at([1, integers(ends, self.layout.n_qubits + 1), np.maximum(partners, 0)])
        values = values.real / np.where(is_wall, 1, math.sqrt(2))
        return Rows(np.hstack([own, other]), np.hstack([values, -values * (~is_wall & (partners >= 0))]))

    def submatrix(self, numbers: np.ndarray) -> scipy.sparse.csr_array:
        kinds, modes, slots = self.layout.coordinates(numbers)
        masses = np.flatnonzero((kinds == 0) & (slots == 0))
        rows, values = self.stretches(modes[masses])
        half = _square(len(numbers), masses, positions_in(numbers, rows), -1j * values)
        return scipy.sparse.csr_array(half + half.T.conj())
