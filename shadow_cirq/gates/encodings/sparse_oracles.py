"""Entry and location oracles: tables for an explicit matrix, and arithmetic for a uniform lattice."""

from functools import singledispatch

import cirq
import numpy as np

from shadow_cirq.core.graphs import Hopping, Oscillation
from shadow_cirq.core.hamiltonians import MatrixHamiltonian, OracleHamiltonian, ShadowHamiltonian
from shadow_cirq.core.layout import Layout, bits_for
from shadow_cirq.core.paulis import PauliHamiltonian
from shadow_cirq.core.stencil import Stencil
from shadow_cirq.core.subsets import Box, Progression
from shadow_cirq.core.vacancies import WithVacancies
from shadow_cirq.gates.arithmetic import add_into
from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.encodings.sparse_access import SparseBlockEncoding
from shadow_cirq.gates.logic import equals, toggle_if_equal, transpose
from shadow_cirq.gates.lookup import Lookup
from shadow_cirq.gates.membership import Membership
from shadow_cirq.support import limits
from shadow_cirq.support.errors import InputError, unknown_kind


class LocationOracle(Composite):
    """|j, l> -> |j, nu(j, l)>, in place."""

    bits: int

    @property
    def registers(self) -> dict[str, int]:
        return {"row": self.bits, "column": self.bits}


class TableLocation(LocationOracle):
    """nu(j, l) = columns[j, l], with each row of `columns` ascending."""

    columns: np.ndarray

    def _build(self, b: Builder, row: Wires, column: Wires) -> None:
        # Exchanging l with columns[j, l], the last l first, never disturbs another exchange.
        for slot in reversed(range(self.columns.shape[1])):
            mark = b.mark()
            *difference, is_one_of_them = b.work(self.bits + 1)
            b.add(Lookup.of(self.bits, self.bits, self.columns[:, slot] ^ slot), *row, *difference)
            for _ in range(2):
                toggle_if_equal(b, column, slot, is_one_of_them)
                b.xor(difference, column)
            with b.undoing(mark):
                for source, target in zip(difference, column):
                    b.add(cirq.TOFFOLI, is_one_of_them, source, target)


class BandLocation(LocationOracle):
    """nu(j, l) = j + bands[l] modulo 2^bits, for ascending `bands`."""

    bands: tuple[int, ...]

    def _build(self, b: Builder, row: Wires, column: Wires) -> None:
        for slot, band in reversed(list(enumerate(self.bands))):
            transpose(b, column, slot, band)
        add_into(b, row, column)


class BandEntry(Composite):
    """|j, k, z> -> |j, k, z xor code> for each (band, rows, code) with k = j + band and j among the rows."""

    layout: Layout
    code_bits: int
    pieces: tuple[tuple[int, Box, int], ...]
    self_inverse = True

    @property
    def registers(self) -> dict[str, int]:
        return {"row": self.layout.n_qubits, "column": self.layout.n_qubits, "code": self.code_bits}

    def _build(self, b: Builder, row: Wires, column: Wires, code: Wires) -> None:
        everything = (1 << len(row)) - 1
        difference = b.mark()
        b.flip(everything, column)
        add_into(b, row, column)
        b.flip(everything, column)
        with b.undoing(difference):
            for band, rows, word in self.pieces:
                mark = b.mark()
                flags = b.work(1 + len(self.layout.shape))
                b.add(Membership(self.layout, rows), *row, flags[0])
                self._flag_real_rows(b, row, flags[1:])
                chosen = equals(b, [*flags, *column], ((1 << len(flags)) - 1) << len(column) | band)
                with b.undoing(mark):
                    b.flip(word, code, control=chosen)

    def _flag_real_rows(self, b: Builder, row: Wires, flags: Wires) -> None:
        for side, field, flag in zip(self.layout.shape, self.layout.split(row), flags):
            b.add(Membership(Layout((1 << len(field),)), Progression(0, side)), *field, flag)


@singledispatch
def sparse_access_encoding(hamiltonian: ShadowHamiltonian) -> SparseBlockEncoding:
    raise unknown_kind(hamiltonian, "build oracles for")


@sparse_access_encoding.register(
    MatrixHamiltonian | PauliHamiltonian | OracleHamiltonian | Hopping | Oscillation | WithVacancies
)
def _from_matrix(hamiltonian: ShadowHamiltonian) -> SparseBlockEncoding:
    layout, entries = hamiltonian.layout, hamiltonian.matrix().tocoo()
    bits = max(layout.n_qubits, 1)
    rows, columns = (layout.index(part.astype(np.int64)) for part in (entries.row, entries.col))
    values, codes = np.unique(entries.data, return_inverse=True)
    if not len(values):
        raise InputError("The matrix is zero, so it has no sparse-access encoding.")
    sparsity = int(np.bincount(rows).max())
    limits.require_within(sparsity << bits, limits.TABLE_ENTRIES, "table entries", "Use your own oracles.")
    listed: list[set[int]] = [set() for _ in range(1 << bits)]
    for row, column in zip(rows.tolist(), columns.tolist()):
        listed[row].add(column)
    filled = [sorted([*used, *sorted(set(range(sparsity)) - used)][:sparsity]) for used in listed]
    table = dict(zip((rows << bits | columns).tolist(), (codes + 1).tolist()))
    entry = Lookup.of(2 * bits, bits_for(len(values) + 1), table)
    return SparseBlockEncoding(entry, TableLocation(bits, np.array(filled)), [0, *values], sparsity)


@sparse_access_encoding.register
def _from_stencil(stencil: Stencil) -> SparseBlockEncoding:
    if not all(term.is_uniform for term in stencil.terms):
        return _from_matrix(stencil)
    layout, inner = stencil.layout, Layout(stencil.inner)
    blocks = [((0,) * len(stencil.cells), stencil.onsite)]
    for term in stencil.terms:
        blocks += [(term.offset, term.matrix), (tuple(-d for d in term.offset), term.matrix.conj().T)]
    sums: dict[tuple[tuple[int, ...], Box], np.ndarray] = {}
    for offset, matrix in blocks:
        for move in stencil.unwrapped(offset, whole_registers=False):
            sums[move] = sums.get(move, 0) + matrix
    values: dict[complex, int] = {0j: 0}
    pieces = []
    for (image, cells), matrix in sums.items():
        for a, b in np.argwhere(matrix).tolist():
            here, there = inner.coordinates(a), inner.coordinates(b)
            band = layout.index_at([*image, *(y - x for x, y in zip(here, there))]) % (1 << layout.n_qubits)
            rows = Box(layout, cells.axes + tuple(Progression(x, 1) for x in here))
            pieces.append((band, rows, values.setdefault(complex(matrix[a, b]), len(values))))
    bands = tuple(sorted({band for band, _, _ in pieces}))
    entry = BandEntry(layout, bits_for(len(values)), tuple(pieces))
    return SparseBlockEncoding(entry, BandLocation(layout.n_qubits, bands), list(values), len(bands))
