"""A first row that may be no edge: the sizes of a matrix or a graph, the numbers of the columns, or a title."""

import itertools
import warnings

import numpy as np

from shadow_cirq.io.readers.entries import MatrixEntries
from shadow_cirq.io.readers.numerals import fields
from shadow_cirq.io.readers.source import Source, quoted
from shadow_cirq.io.readers.table import NumberTable, is_comment

_IF_AN_EDGE = "If it is an edge, add the header source,target,weight or give format='edges'."
_IF_SIZES = "If it holds the sizes of a Matrix Market file, put back the line '%%MatrixMarket matrix coordinate ...'."


def refuse_narrower_sizes(table: NumberTable) -> None:
    """Sizes above rows of another width, which are never an edge."""
    source = table.source
    lines = (text for line, text in source.lines() if line >= table.first_line and not is_comment(text))
    rows = [fields(text, by_commas="." in text or len(fields(text)) == 1) for text in itertools.islice(lines, 2)]
    if len(rows) < 2 or len(rows[0]) == len(rows[1]) or not all(cell.isascii() and cell.isdigit() for cell in rows[0]):
        return
    if len(rows[0]) in (2, 3) and rows[0][-1] == str(1 + sum(1 for _ in lines)) and len(set(rows[0][:-1])) == 1:
        raise source.error(
            f"{quoted(' '.join(rows[0]))} seems to hold sizes, and is no edge. {_IF_SIZES} Otherwise start it with #.",
            table.first_line,
        )


def refuse_title(source: Source, entries: MatrixEntries, first: list[str]) -> None:
    """Among words, "Model of 2024" reads as an edge, but as one that meets no other."""
    ends = np.r_[entries.rows[1:], entries.columns[1:]]
    if len(np.unique(ends)) < len(ends) and not np.isin([entries.rows[0], entries.columns[0]], ends).any():
        raise source.error(
            f"{quoted(' '.join(first))} may be an edge that meets no other, or a title. {_IF_AN_EDGE} Otherwise start "
            "it with #.",
            int(entries.lines[0]),
        )


def check_first_row(source: Source, entries: MatrixEntries, first: list[str], others_have_points: bool) -> None:
    """`entries` has the labels as written, and `others_have_points` tells of the weights below the first."""
    count, line = len(entries.rows) - 1, int(entries.lines[0])
    if not count or not all(cell.isascii() and cell.isdigit() and len(cell) < 19 for cell in first):
        return
    sizes, row = list(map(int, first)), quoted(" ".join(first))
    ends = np.r_[entries.rows[1:], entries.columns[1:]]
    fits = ends.max() <= sizes[0] - (ends.min() == 0) and len(set(sizes[:-1])) == 1
    if fits and sizes[-1] == count:
        raise source.error(
            f"{row} may be an edge, or the number of modes and of the rows that follow. {_IF_AN_EDGE} "
            + (_IF_SIZES if len(sizes) == 3 else "Otherwise start it with #."),
            line,
        )
    if len(sizes) == 3 and others_have_points and count > 1 and (sizes == [0, 1, 2] or (fits and sizes[2] > count)):
        other = "the numbers that pandas gives to columns" if sizes == [0, 1, 2] else "the sizes of a matrix"
        warnings.warn(
            f"{source.place(line)}: {row} is read as an edge. If it holds {other}, start it with #. {_IF_AN_EDGE}",
            stacklevel=2,
        )
