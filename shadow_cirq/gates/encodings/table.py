"""The block encoding of an explicit matrix."""

import contextlib
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy.sparse

from shadow_cirq.core.hamiltonians import MatrixHamiltonian
from shadow_cirq.core.layout import bits_for
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.encodings.base import BlockEncoding
from shadow_cirq.gates.logic import output_of
from shadow_cirq.gates.lookup import SMALL_TABLE, Lookup, TableRotation, angle_bits
from shadow_cirq.gates.multiplexers import diagonal, filled_in, preparation_angles
from shadow_cirq.support import limits

# Slots 0 and 1 add to and subtract from the diagonal. Equal weight in both pads a light row.
_DIAGONAL_SLOTS = 2


class TableEncoding(BlockEncoding):
    """T† S T for the matrix with `diagonal` and, above it, `values` at (`rows`, `columns`).

    Each pair of rows that the matrix couples gets a slot that neither uses for anything else. T spreads a row
    over its slots with weight |entry|/alpha, and S moves it to its partner. So alpha is the largest row sum.
    With `balance`, entry (j, k) weighs balance[k]/balance[j] times as much in row j.
    """

    n_qubits: int
    diagonal: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    centre: float
    bits: int
    balance: np.ndarray | None = None

    @classmethod
    def of(cls, hamiltonian: MatrixHamiltonian, centre: float, error: float) -> "TableEncoding":
        """`error` is the tolerated error of the block, as a fraction of alpha."""
        matrix, layout, balance = hamiltonian.matrix(), hamiltonian.layout, None
        _require_small(max(matrix.nnz, 2 << layout.n_qubits))
        upper = scipy.sparse.triu(matrix, 1, "csr").tocoo()
        on_diagonal = np.zeros(1 << layout.n_qubits)
        on_diagonal[layout.indices()] = matrix.diagonal().real - centre
        rows, columns = (layout.index(part.astype(np.int64)) for part in (upper.row, upper.col))
        # Up to 2 log2(slots) + 1 rounded angles stand in each call.
        bits = angle_bits(error / (2 * layout.n_qubits + 3))
        if hamiltonian.balance is not None:
            balance = np.ones(len(on_diagonal))
            balance[layout.indices()] = hamiltonian.balance
        return cls(layout.n_qubits, on_diagonal, rows, columns, upper.data.astype(complex), centre, bits, balance)

    @property
    def _weights(self) -> tuple[np.ndarray, np.ndarray]:
        """Each pair's share of alpha in its first row, and in its second."""
        ratio = 1 if self.balance is None else self.balance[self.columns] / self.balance[self.rows]
        return np.abs(self.values) * ratio, np.abs(self.values) / ratio

    @cached_property
    def _row_sums(self) -> np.ndarray:
        sums = np.bincount(np.r_[self.rows, self.columns], np.concatenate(self._weights), len(self.diagonal))
        return sums + np.abs(self.diagonal)

    @property
    def alpha(self) -> float:
        return float(self._row_sums.max())

    @property
    def shift(self) -> float:
        return self.centre

    @property
    def n_system(self) -> int:
        return self.n_qubits

    @property
    def n_ancilla(self) -> int:
        return bits_for(int(self._slots[0].max(initial=1)) + 1)

    @cached_property
    def _slots(self) -> tuple[np.ndarray, np.ndarray | None]:
        """The slot of each pair, and the word row xor column of each slot if that is the same for all rows."""
        masks, by_mask = np.unique(self.rows ^ self.columns, return_inverse=True)
        widest = int(np.bincount(np.r_[self.rows, self.columns], minlength=1).max())
        _require_small((widest + _DIAGONAL_SLOTS) << self.n_qubits)
        needed = bits_for(len(masks) + _DIAGONAL_SLOTS)
        if needed <= bits_for(widest + _DIAGONAL_SLOTS) or 1 << (needed + self.n_qubits) <= SMALL_TABLE:
            return by_mask + _DIAGONAL_SLOTS, np.r_[[0] * _DIAGONAL_SLOTS, masks]
        taken: dict[int, int] = defaultdict(lambda: (1 << _DIAGONAL_SLOTS) - 1)
        slots = []
        for row, column in zip(self.rows.tolist(), self.columns.tolist()):
            busy = taken[row] | taken[column]
            first_free = ~busy & (busy + 1)
            taken[row] |= first_free
            taken[column] |= first_free
            slots.append(first_free.bit_length() - 1)
        return np.array(slots), None

    def _table(self, above: np.ndarray, below: np.ndarray) -> np.ndarray:
        """By row and slot, one value for each pair's first row and one for its second."""
        table = np.zeros((len(self.diagonal), 1 << self.n_ancilla), above.dtype)
        table[self.rows, self._slots[0]], table[self.columns, self._slots[0]] = above, below
        return table

    def _build(self, b: Builder, slot: Wires, system: Wires) -> None:
        weights = self._table(*self._weights)
        slack = self.alpha - self._row_sums
        slack = np.where(slack > 1e-15 * self.alpha, slack / 2, 0) if self.alpha else 1
        weights[:, 0], weights[:, 1] = self.diagonal.clip(0) + slack, (-self.diagonal).clip(0) + slack
        mark = b.mark()
        with _by_kind_of_row(b, weights, system) as (key, table):
            for k, angles in enumerate(preparation_angles(np.sqrt(table))):
                b.add(TableRotation("y", angles, self.bits), *key, *slot[: k + 1])
        with b.undoing(mark):
            self._add_phases(b, slot, system)
            self._add_moves(b, slot, system)

    def _add_phases(self, b: Builder, slot: Wires, system: Wires) -> None:
        phases = self._table(-np.angle(self.values), np.angle(self.values))
        phases[:, 1] = np.pi
        if not self.values.imag.any():
            known = self._table(*[np.ones(len(self.values), bool)] * 2)
            known[:, :_DIAGONAL_SLOTS] = True
            # With entries of one sign the phase depends on the slot alone. Either way it stays ±1.
            by_slot = filled_in(np.abs(phases).ravel(), known.ravel()).reshape(phases.shape)
            if (by_slot == by_slot[0]).all():
                diagonal(b, by_slot[0], slot)
                return
        with _by_kind_of_row(b, phases, system) as (key, table):
            if table.size <= SMALL_TABLE:
                diagonal(b, table.ravel(), [*key, *slot])
            else:
                b.add(TableRotation("z", -2 * table.ravel(), self.bits), *key, *slot, *b.work(1))

    def _add_moves(self, b: Builder, slot: Wires, system: Wires) -> None:
        masks = self._slots[1]
        if masks is not None:
            b.add(Lookup.of(len(slot), len(system), masks.astype(np.int64)), *slot, *system)
            return
        # A row and its partner look up the same difference, so a second lookup erases it.
        differences = self._table(self.rows ^ self.columns, self.rows ^ self.columns)
        lookup = Lookup.of(len(system) + len(slot), len(system), differences.ravel())
        with b.computed(output_of, lookup, *system, *slot) as difference:
            b.xor(difference, system)


@contextlib.contextmanager
def _by_kind_of_row(b: Builder, table: np.ndarray, system: Wires) -> Iterator[tuple[Wires, np.ndarray]]:
    """Wires that pick a row of a table. A large table with few different rows is cut down to those."""
    kinds, which = np.unique(table, axis=0, return_inverse=True)
    if table.size <= 4 * SMALL_TABLE or len(kinds) > len(table) // 4:
        yield system, table
        return
    with b.computed(output_of, Lookup.of(len(system), bits_for(len(kinds)), which), *system) as key:
        yield key, np.r_[kinds, np.zeros(((1 << len(key)) - len(kinds), table.shape[1]))]


def _require_small(entries: int) -> None:
    limits.require_within(
        entries, limits.TABLE_ENTRIES, "table entries for an explicit matrix", "Use a lattice or your own oracles."
    )
