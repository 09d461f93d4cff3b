"""Edge lists: two labels and a weight on each row."""

import dataclasses
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from shadow_cirq.core import checks
from shadow_cirq.core.errors import InputError
from shadow_cirq.io.readers import file_limits
from shadow_cirq.io.readers.entries import Entries, EntryList
from shadow_cirq.io.readers.source import Source
from shadow_cirq.io.readers.table import Table, simple_name

_ROLES = (
    {"source", "from", "src", "start", "row", "node1", "site1", "fromnode", "sourcenode"},
    {"target", "to", "dst", "end", "col", "column", "node2", "site2", "tonode", "targetnode", "destination"},
    {"weight", "value", "hopping", "coupling", "amplitude", "stiffness", "spring", "kappa", "re", "real"},
    {"im", "imag", "imaginary"},
)
_REMARKS = {"", "id", "index", "edge", "label", "name", "type", "note", "notes", "comment", "comments", "unnamed0"}
_REMARKS |= {"remark", "remarks", "description"}
COLUMN_NAMES = {"i", "j"}.union(*_ROLES)


@dataclasses.dataclass(frozen=True)
class Edges:
    """Ends count from 0 here."""

    entries: Entries
    n_modes: int

    def matrix(self) -> scipy.sparse.csr_array:
        return self.entries.matrix((self.n_modes, self.n_modes), "hermitian")

    def springs(self, source: Source) -> dict[tuple[int, int], float]:
        entries = self.entries
        if entries.values.imag.any():
            raise source.error("A spring constant must be real.", entries.lines[np.flatnonzero(entries.values.imag)[0]])
        ends = np.minimum(entries.rows, entries.columns), np.maximum(entries.rows, entries.columns)
        springs: dict[tuple[int, int], float] = {}
        for j, k, constant in zip(ends[0].tolist(), ends[1].tolist(), entries.values.tolist()):
            springs[j, k] = springs.get((j, k), 0.0) + constant
        return springs


def read_edges(
    table: Table,
    *,
    n_modes: int | None = None,
    index_base: int | None = None,
    repeated: str | None = None,
    columns: Sequence[str] | None = None,
) -> Edges:
    source, numerals, found = table.source, table.numerals, EntryList()
    places = _places(table) if columns is None else _chosen_places(table, columns)
    for line, row in table.rows():
        cells = [row[place] for place in places]
        if "" in cells:
            raise source.error(f"Column {places[cells.index('')] + 1} is empty. Is the file cut short?", line)
        ends = [numerals.whole(cell, line, "A label") for cell in cells[:2]]
        if min(ends) < 0:
            raise source.error(f"The label {min(ends)} is negative. Number the modes from 0 or from 1.", line)
        source.require_within(max(ends), file_limits.MATRIX_ROWS, "modes", line)
        weight = numerals.number(cells[2], line) if len(cells) > 2 else 1.0
        weight += 1j * numerals.real(cells[3], line) if len(cells) > 3 else 0
        if ends[0] == ends[1] and weight.imag:
            raise source.error(f"An edge from {ends[0]} to itself must have a real weight, not {weight}.", line)
        found.add(ends[0], ends[1], weight, line)
    entries = found.entries()
    if table.names is None and index_base is None:
        _refuse_small_matrix(table, entries)
    if n_modes is not None:
        n_modes = checks.whole_number(n_modes, "n_modes", minimum=1)
        source.require_within(n_modes, file_limits.MATRIX_ROWS, "modes")
    entries = entries.without_repeats(source, "hermitian", repeated)
    base, count = _numbering(source, entries, index_base, n_modes)
    if len(places) == 2:
        warnings.warn(f"{source.name} has no column of weights, so every edge has the weight 1.", stacklevel=2)
    return Edges(dataclasses.replace(entries, rows=entries.rows - base, columns=entries.columns - base), count)


def _places(table: Table) -> list[int]:
    """The columns of the two ends, the weight and its imaginary part, as far as there are any."""
    if table.names is None:
        if table.width not in (2, 3):
            raise table.source.error(
                f"An edge list with no header has 2 or 3 columns, not {table.width}. Decimal commas need another "
                "separator, more columns need a header, and a full matrix needs Matrix Market or .npy.",
                table.first_line,
            )
        return list(range(table.width))
    names = [simple_name(name) for name in table.names]
    roles = [next((k for k, name in enumerate(names) if name in role), None) for role in _ROLES]
    # Letters have no fixed meaning, as in "j,k,t" and "i,j,J", but i and j together are the ends.
    letters = table.names if names.count("j") > 1 else names
    if roles[:2] == [None, None] and {"i", "j"} <= set(letters):
        roles[:2] = letters.index("i"), letters.index("j")
    others = [k for k, name in enumerate(names) if k not in roles and name not in _REMARKS]
    places = [others.pop(0) if place is None and others else place for place in roles[:3]] + roles[3:]
    while places and places[-1] is None:
        places.pop()
    if others or len(places) < 2 or None in places or any(name.startswith("mass") and name.isalpha() for name in names):
        raise table.source.error(
            f"The columns {', '.join(map(repr, table.names[:12]))} are not clearly two ends and a weight. Name them "
            "source, target and weight, or choose with columns=[first end, second end, weight].",
            table.first_line,
        )
    return [place for place in places if place is not None]


def _chosen_places(table: Table, columns: Any) -> list[int]:
    with table.source.named_in_errors():
        if not isinstance(columns, list | tuple) or not 2 <= len(set(map(str, columns))) == len(columns) <= 4:
            raise InputError("columns must list the names of the two ends, the weight and any imaginary part.")
        if table.names is None:
            raise InputError("columns= needs a header that names the columns. Add one.")
        return [table.names.index(checks.one_of(name, table.names, "Each of columns")) for name in columns]


def _refuse_small_matrix(table: Table, entries: Entries) -> None:
    if len(entries.rows) == table.width:
        square = np.stack([entries.rows, entries.columns, entries.values][: table.width])
        if np.array_equal(square, square.T):
            raise table.source.error(
                "This may be an edge list or a full symmetric matrix. For edges, add the header source,target,weight "
                "or give index_base; save a matrix as Matrix Market or .npy.",
                table.first_line,
            )


def _numbering(source: Source, entries: Entries, index_base: Any, n_modes: int | None) -> tuple[int, int]:
    """The label of mode 0, and the number of modes."""
    low, high = np.minimum(entries.rows, entries.columns), np.maximum(entries.rows, entries.columns)
    if index_base is not None:
        base = checks.whole_number(index_base, "index_base")
        if base > 1:
            raise InputError(f"index_base must be 0 or 1, not {base}.")
    elif low.min() == 0 or high.max() == n_modes:
        base = min(int(low.min()), 1)
    elif low.min() == 1 and n_modes is None:
        base = 1
        warnings.warn(
            f"{source.name} has no label 0, so its label 1 is mode 0. Give index_base=1 to confirm this, or "
            "index_base=0 if mode 0 has no edge.",
            stacklevel=3,
        )
    else:
        raise source.error(
            f"The labels run from {low.min()} to {high.max()}, so they may count from 0 or from 1. Give index_base.",
            entries.lines[low.argmin()],
        )
    if low.min() < base:
        raise source.error("The label 0 does not fit index_base=1.", entries.lines[low.argmin()])
    count = int(high.max()) - base + 1
    if n_modes is not None and count > n_modes:
        raise source.error(
            f"The label {high.max()} is past the {n_modes} modes or masses given, which count from {base}.",
            entries.lines[high.argmax()],
        )
    return base, n_modes or count
