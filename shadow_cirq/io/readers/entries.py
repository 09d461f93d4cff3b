"""The entries of a sparse matrix as a file lists them."""

import array
import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from shadow_cirq.io.readers.precision import Precision
from shadow_cirq.io.readers.source import Source
from shadow_cirq.support import checks


@dataclasses.dataclass(frozen=True)
class MatrixEntries:
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    lines: np.ndarray
    precision: Precision

    def chosen(self, which: np.ndarray) -> "MatrixEntries":
        return MatrixEntries(
            self.rows[which], self.columns[which], self.values[which], self.lines[which], self.precision
        )

    def renumbered(self, numbers: Sequence[Any]) -> "MatrixEntries":
        table = np.array(numbers, np.int32)
        return dataclasses.replace(self, rows=table[self.rows], columns=table[self.columns])

    def reflected(self, symmetry: str) -> np.ndarray:
        """The values across the diagonal."""
        if symmetry == "skew-symmetric":
            return -self.values
        return self.values.conj() if symmetry == "hermitian" else self.values

    def _agree(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        sizes = np.abs(self.values)
        return self.precision.agree(
            first, second, sizes[self.rows != self.columns].max(initial=0), sizes.max(initial=0)
        )

    def with_exact_diagonal(self, source: Source, symmetry: str) -> "MatrixEntries":
        """An entry on the diagonal must be its own reflection, but for rounding."""
        mirrored = np.where(self.rows == self.columns, self.reflected(symmetry), self.values)
        changed = np.flatnonzero(mirrored != self.values)
        if not len(changed):
            return self
        if not (agree := self._agree(self.values[changed], mirrored[changed])).all():
            k = changed[agree.argmin()]
            raise source.error(
                f"An entry on the diagonal, or an edge from a mode to itself, must be "
                f"{'real' if symmetry == 'hermitian' else 0} in a {symmetry} matrix, not {self.values[k]}.",
                int(self.lines[k]),
            )
        values = self.values.copy()
        values[changed] = values[changed].real if symmetry == "hermitian" else 0
        return dataclasses.replace(self, values=values if values.imag.any() else values.real)

    def without_repeats(self, source: Source, symmetry: str, repeated: str | None) -> "MatrixEntries":
        """Applies the option `repeated`. Under any symmetry but "general", (k, j) repeats (j, k)."""
        if repeated is not None and checks.one_of(repeated, ("add", "once"), "repeated") == "add":
            return self
        flipped = (self.rows < self.columns) & (symmetry != "general")
        rows, columns = np.where(flipped, self.columns, self.rows), np.where(flipped, self.rows, self.columns)
        _, firsts, which = np.unique(rows.astype(np.int64) << 32 | columns, return_index=True, return_inverse=True)
        values, original = np.where(flipped, self.reflected(symmetry), self.values), firsts[which]
        wrong = ~self._agree(values, values[original]) if repeated else original != np.arange(len(rows))
        if wrong.any():
            k = wrong.argmax()
            where = f"line {self.lines[original[k]]}" + " from the other triangle" * int(
                flipped[k] != flipped[original[k]]
            )
            if repeated:
                message = f"This repeats the pair of {where} with another value. Remove one, or give repeated='add'."
            else:
                message = (
                    f"This repeats the pair of {where}. Give repeated='once' to count equal entries once, or "
                    "repeated='add' to add them up."
                )
            raise source.error(message, int(self.lines[k]))
        return self if len(firsts) == len(rows) else self.chosen(np.sort(firsts))

    def matrix(self, shape: tuple[int, int], symmetry: str) -> scipy.sparse.csr_array:
        matrix = scipy.sparse.csr_array((self.values, (self.rows, self.columns)), shape)
        if symmetry == "general":
            return matrix
        off = self.chosen(self.rows != self.columns)
        return matrix + scipy.sparse.csr_array((off.reflected(symmetry), (off.columns, off.rows)), shape)


class EntryList:
    """Collects entries in 28 bytes each."""

    def __init__(self) -> None:
        self._places, self._parts = array.array("i"), array.array("d")

    def __len__(self) -> int:
        return len(self._parts) // 2

    def add(self, row: int, column: int, value: complex, line: int) -> None:
        self._places.extend((row, column, line))
        self._parts.extend((value.real, value.imag))

    def entries(self, precision: Precision) -> MatrixEntries:
        rows, columns, lines = np.asarray(self._places).reshape(-1, 3).T
        values = np.asarray(self._parts).view(complex)
        return MatrixEntries(rows, columns, values if values.imag.any() else values.real, lines, precision)
