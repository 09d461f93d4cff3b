"""Edge lists: two labels and a weight on each row."""

import dataclasses
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from shadow_cirq.io.readers.entries import EntryList, MatrixEntries
from shadow_cirq.io.readers.first_row import check_first_row, refuse_narrower_sizes, refuse_title
from shadow_cirq.io.readers.graph_table import GraphTable, holds_python_values, holds_words
from shadow_cirq.io.readers.labels import Label, label_of
from shadow_cirq.io.readers.numbering import numbered
from shadow_cirq.io.readers.source import Source, quoted
from shadow_cirq.io.readers.table import NumberTable, simple_name
from shadow_cirq.support import InputError, checks, limits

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
    """Ends count from 0 here, and `labels` has what the file calls each."""

    entries: MatrixEntries
    labels: Sequence[Label]

    @property
    def n_modes(self) -> int:
        return len(self.labels)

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


def edge_table(source: Source, decimal: str | None = None) -> NumberTable | GraphTable:
    kind = GraphTable if holds_python_values(source) or holds_words(source) else NumberTable
    return kind(source, decimal, COLUMN_NAMES)


def read_edges(
    table: NumberTable | GraphTable,
    *,
    n_modes: int | None = None,
    index_base: int | None = None,
    repeated: str | None = None,
    columns: Sequence[str] | None = None,
    labels: Any = None,
    is_declared: bool = False,
) -> Edges:
    """`is_declared` says that the user has called the file an edge list, so its first row is an edge."""
    source = table.source
    if n_modes is not None:
        n_modes = checks.whole_number(n_modes, "n_modes", minimum=1)
        source.require_within(n_modes, limits.MATRIX_ROWS, "modes")
    if isinstance(table, NumberTable) and table.names is None:
        refuse_narrower_sizes(table)
    places = _places(table) if columns is None else _chosen_places(table, columns)
    entries, found, first, others_have_points = _listed(table, places)
    if table.names is None and all(isinstance(label, int) and 0 <= label < 2**31 for label in found):
        written = entries.renumbered(found)
        if index_base is None and labels is None:
            _refuse_small_matrix(table, written)
        if not is_declared:
            check_first_row(source, written, first, others_have_points)
    elif table.names is None and isinstance(found[0], str) and labels is None and not is_declared:
        refuse_title(source, entries, first)
    entries = entries.with_exact_diagonal(source, "hermitian").without_repeats(source, "hermitian", repeated)
    entries, order = numbered(source, entries, found, labels, index_base, n_modes)
    if len(places) == 2:
        warnings.warn(f"{source.name} has no column of weights, so every edge has the weight 1.", stacklevel=2)
    elif isinstance(table, GraphTable) and table.unweighted and (table.names or [])[places[2]] == "weight":
        warnings.warn(
            f"{source.name} gives no weight for {table.unweighted} edges, which get the weight 1.", stacklevel=2
        )
    return Edges(entries, order)


def _listed(table: NumberTable | GraphTable, places: list[int]) -> tuple[MatrixEntries, list[Label], list[str], bool]:
    """The edges, the labels that their ends number, the first row, and whether each later weight has a point."""
    numerals, entries = table.numerals, EntryList()
    found: dict[Label, int] = {}
    spelled: dict[str, int] = {}
    first: list[str] = []
    others_have_points = True
    for line, row in table.rows():
        cells = [row[place] for place in places]
        if "" in cells:
            place = places[cells.index("")]
            name = quoted(table.names[place]) if table.names else place + 1
            raise table.source.error(f"Column {name} is empty. Is the file cut short?", line)
        for cell in cells[:2]:
            if cell not in spelled:
                spelled[cell] = found.setdefault(label_of(cell, numerals, line), len(found))
        weight = numerals.number(cells[2], line) if len(cells) > 2 else 1.0
        weight += 1j * numerals.real(cells[3], line) if len(cells) > 3 else 0
        entries.add(spelled[cells[0]], spelled[cells[1]], weight, line)
        others_have_points = others_have_points and (not first or "." in cells[-1])
        first = first or cells
    if not first:
        raise table.source.error("No edge follows the header.", table.first_line)
    return entries.entries(numerals.precision), list(found), first, others_have_points


def _places(table: NumberTable | GraphTable) -> list[int]:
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


def _chosen_places(table: NumberTable | GraphTable, columns: Any) -> list[int]:
    with table.source.named_in_errors():
        if not isinstance(columns, list | tuple) or not 2 <= len(set(map(str, columns))) == len(columns) <= 4:
            raise InputError("columns must list the names of the two ends, the weight and any imaginary part.")
        if table.names is None:
            raise InputError("columns= needs a header that names the columns. Add one.")
        return [table.names.index(checks.one_of(name, table.names, "Each of columns")) for name in columns]


def _refuse_small_matrix(table: NumberTable | GraphTable, entries: MatrixEntries) -> None:
    if len(entries.rows) == table.width:
        square = np.stack([entries.rows, entries.columns, entries.values][: table.width])
        if np.array_equal(square, square.T):
            raise table.source.error(
                "This may be an edge list or a full symmetric matrix. For edges, add the header source,target,weight "
                "or give index_base; save a matrix as Matrix Market or .npy.",
                table.first_line,
            )
