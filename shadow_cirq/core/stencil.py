"""A shadow Hamiltonian given by what each cell of a lattice does to its neighbours."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np
import scipy.sparse

from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.core.layout import Layout, integers
from shadow_cirq.core.profiles import Profile
from shadow_cirq.core.subsets import Box, Progression
from shadow_cirq.support import limits
from shadow_cirq.support.records import Record


class Term(Record):
    """sum_x profile(x) exp(2 pi i twist·x) |x><x + offset| ⊗ matrix, plus its adjoint.

    A profile may look at coordinates inside the cell only if the offset is zero and the matrix is a multiple
    of a unitary that leaves those coordinates alone. `twist` is in units of 2^-TWIST_BITS, which keeps
    the phase exact at any x. A `balance` above 1 moves the term's share of alpha from x + offset to x.
    """

    offset: tuple[int, ...]
    matrix: np.ndarray
    profile: Profile | None = None
    twist: tuple[int, ...] = ()
    balance: float = 1.0

    @property
    def is_uniform(self) -> bool:
        return self.profile is None and not any(self.twist)

    @property
    def strength(self) -> float:
        return float(np.linalg.norm(self.matrix, 2))


TWIST_BITS = 320


def turns(twist: int) -> float:
    """A twist as a fraction of a turn, from -1/2 to 1/2."""
    half = 1 << (TWIST_BITS - 1)
    return ((twist + half) % (2 * half) - half) / (2 * half)


class Stencil(Record, ShadowHamiltonian):
    """1 ⊗ onsite plus `terms`, on a lattice of `cells` whose rows within a cell have the shape `inner`."""

    cells: tuple[int, ...]
    periodic: tuple[bool, ...]
    inner: tuple[int, ...]
    onsite: np.ndarray
    terms: tuple[Term, ...]

    @classmethod
    def reduced(
        cls,
        cells: Sequence[int],
        periodic: Sequence[bool],
        inner: Sequence[int],
        onsite: np.ndarray,
        terms: Iterable[Term],
    ) -> "Stencil":
        """The stencil with offsets folded into the lattice and like terms added up."""
        onsite = np.asarray(onsite, complex)
        sums: dict[tuple[tuple[int, ...], Profile | None, tuple[int, ...], float], np.ndarray] = {}
        for term in terms:
            if any(abs(d) >= side and not wraps for d, side, wraps in zip(term.offset, cells, periodic)):
                continue
            offset, matrix = folded(term.offset, cells, periodic), term.matrix.astype(complex)
            if term.is_uniform and not any(offset):
                onsite = onsite + matrix + matrix.conj().T
                continue
            opposite = folded([-d for d in offset], cells, periodic)
            balance = term.balance
            if term.is_uniform and opposite >= offset:
                adjoint, balance = matrix.conj().T, 1.0 if opposite == offset else 1 / balance
                offset, matrix = opposite, (matrix + adjoint) / 2 if opposite == offset else adjoint
            key = offset, term.profile, term.twist if any(term.twist) else (), balance
            sums[key] = sums.get(key, 0) + matrix
        kept = (Term(key[0], matrix, *key[1:]) for key, matrix in sums.items() if matrix.any())
        return cls(tuple(cells), tuple(periodic), tuple(inner), onsite, tuple(kept))

    @cached_property
    def layout(self) -> Layout:  # type: ignore[override]
        return Layout(self.cells + self.inner)

    @cached_property
    def row_weight(self) -> np.ndarray:
        """The sum of |M| + |M†| over the terms. They lie between minus and plus this matrix."""
        total = np.zeros_like(self.onsite)
        for term in self.terms:
            left, singular, right = np.linalg.svd(term.matrix)
            tail, head = (left * singular) @ left.conj().T, (right.conj().T * singular) @ right
            total += term.balance * tail + head / term.balance
        return total

    @property
    def moving_axes(self) -> list[int]:
        return sorted({axis for term in self.terms for axis, d in enumerate(term.offset) if d})

    @cached_property
    def open_axes(self) -> list[int]:
        """Those along which a bond can leave the lattice."""
        return [axis for axis in self.moving_axes if not self.periodic[axis]]

    @cached_property
    def entries_per_cell(self) -> int:
        return int(np.count_nonzero(self.onsite) + 2 * sum(np.count_nonzero(term.matrix) for term in self.terms))

    def bounds_about(self, energy: float) -> tuple[float, float]:
        """The spectral bounds less `energy`, free of the rounding that a large constant would bring."""
        onsite = self.onsite - energy * np.eye(len(self.onsite))
        low = np.linalg.eigvalsh(onsite - self.row_weight)[0]
        return float(low), float(np.linalg.eigvalsh(onsite + self.row_weight)[-1])

    @cached_property
    def spectral_bounds(self) -> tuple[float, float]:
        return self.bounds_about(0)

    def unwrapped(self, offset: Sequence[int], whole_registers: bool) -> Iterator[tuple[tuple[int, ...], Box]]:
        """An offset's bonds as moves that stay inside the lattice, each with the cells it starts from.

        A bond that wraps around is a move the other way. If `whole_registers`, an axis that fills its qubits
        is left to wrap by itself.
        """
        choices = []
        for d, side, wraps in zip(offset, self.cells, self.periodic):
            images = [d, d - side * (1 if d > 0 else -1)] if wraps and d else [d]
            natural = whole_registers and wraps and side.bit_count() == 1
            starts = [(image, Progression(max(-image, 0), side - abs(image))) for image in images]
            choices.append([(d, Progression(0, side))] if natural else starts)
        for choice in itertools.product(*choices):
            moves, axes = zip(*choice)
            yield moves, Box(Layout(self.cells), axes)

    def commuting_parts(self) -> list["Stencil"]:
        """The stencil as a sum of commuting stencils, one for each axis, if it is one."""
        by_axis: dict[int, list[Term]] = {}
        for term in self.terms:
            axes = [axis for axis, d in enumerate(term.offset) if d]
            if len(axes) != 1 or not term.is_uniform:
                return [self]
            by_axis.setdefault(axes[0], []).append(term)
        parts = [
            dataclasses.replace(self, onsite=self.onsite * (k == 0), terms=tuple(terms))
            for k, terms in enumerate(by_axis.values())
        ]
        for first, second in itertools.combinations(parts, 2):
            for a, term in itertools.product([first.onsite, *(t.matrix for t in first.terms)], second.terms):
                for b in (term.matrix, term.matrix.conj().T):
                    if np.abs(a @ b - b @ a).max() > 1e-15 * np.abs(a).max() * np.abs(b).max():
                        return [self]
        return parts or [self]

    def matrix(self) -> scipy.sparse.csr_array:
        limits.require_within(
            self.layout.size,
            2 * limits.EXPLICIT_MODES,
            "rows to hold as a matrix",
            "Experiment and Shadow.circuit take a lattice of this size without its matrix.",
        )
        return self.submatrix(np.arange(self.layout.size))

    def submatrix(self, numbers: np.ndarray) -> scipy.sparse.csr_array:
        numbers = integers(numbers, self.layout.n_qubits + 1)
        block = math.prod(self.inner)
        owners = numbers // block
        cells = owners[np.r_[True, owners[1:] != owners[:-1]][: len(owners)]]
        limits.require_within(
            len(cells) * self.entries_per_cell,
            limits.EXPLICIT_ENTRIES,
            "matrix entries",
            "Use fewer modes or a shorter time.",
        )
        size = len(cells) * block
        half = scipy.sparse.kron(scipy.sparse.eye_array(len(cells)), _real_if_possible(self.onsite / 2), "csr")
        for rows, columns, values in self._bonds(cells, block):
            half = half + scipy.sparse.csr_array((_real_if_possible(values), (rows, columns)), (size, size))
        whole = scipy.sparse.csr_array(half + half.T.conj())
        whole.eliminate_zeros()
        if size == len(numbers):
            return whole
        chosen = np.searchsorted(cells, owners) * block + (numbers % block).astype(np.int64)
        return whole[chosen][:, chosen]

    def _bonds(self, cells: np.ndarray, block: int) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each term, the rows, columns and values of its entries within the listed cells."""
        grid = Layout(self.cells)
        coordinates = grid.coordinates(cells)
        for term in self.terms:
            moved = [x + d for x, d in zip(coordinates, term.offset)]
            moved = [x % side if wraps else x for x, side, wraps in zip(moved, self.cells, self.periodic)]
            inside = np.logical_and.reduce([(x >= 0) & (x < side) for x, side in zip(moved, self.cells)])
            targets = grid.number_at(moved)
            heads = np.searchsorted(cells, targets).clip(max=len(cells) - 1)
            tails = np.flatnonzero(inside & (cells[heads] == targets))
            a, b = np.nonzero(term.matrix)
            values = self.modulated(term, cells[tails], a, np.tile(term.matrix[a, b], (len(tails), 1)))
            yield (tails[:, None] * block + a).ravel(), (heads[tails, None] * block + b).ravel(), values.ravel()

    def modulated(self, term: Term, cells: np.ndarray, inner_rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Multiplies `values`, in place, by a term's profile and twist at each of `cells` × `inner_rows`."""
        if term.profile is not None:
            rows = cells[:, None] * math.prod(self.inner) + inner_rows
            rows = rows // (self.layout.size // term.profile.layout.size)
            values *= term.profile.at(rows.ravel()).reshape(values.shape)
        for x, twist in zip(Layout(self.cells).coordinates(cells) if term.twist else (), term.twist):
            if twist:
                distinct, where = np.unique(x, return_inverse=True)
                angles = [2 * np.pi * turns(twist * value) for value in distinct.tolist()]
                values *= np.exp(1j * np.array(angles))[where, None]
        return values


def folded(offset: Sequence[int], cells: Sequence[int], periodic: Sequence[bool]) -> tuple[int, ...]:
    """The shortest equivalent offset."""
    return tuple(side // 2 - (side // 2 - d) % side if wraps else d for d, side, wraps in zip(offset, cells, periodic))


def _real_if_possible(values: np.ndarray) -> np.ndarray:
    return values if values.imag.any() else values.real
