"""Matrix Market files. SciPy's reader takes 1.5D+03 for 1.5, and doubles an entry given in both triangles."""

import collections
import itertools
import re
import warnings
from collections.abc import Iterator
from typing import Any

from shadow_cirq.io.readers.entries import EntryList
from shadow_cirq.io.readers.numerals import OVERFLOWED, Numerals, fields, looks_numeric
from shadow_cirq.io.readers.precision import Precision
from shadow_cirq.io.readers.source import Line, Source, quoted
from shadow_cirq.support import limits

_BANNER = re.compile(r'[\s"]*+%++\s*+MatrixMarket\b', re.IGNORECASE)
_VALUE_FIELDS = {"real": 1, "double": 1, "integer": 1, "unsigned-integer": 1, "complex": 2, "pattern": 0}
_WORDS = (("matrix",), ("coordinate", "array"), _VALUE_FIELDS, ("general", "symmetric", "hermitian", "skew-symmetric"))
_EXAMPLE = "'%%MatrixMarket matrix coordinate real symmetric'"


def holds_matrix_market(source: Source) -> bool:
    return source.plain_name.endswith((".mtx", ".mm")) or any(map(_BANNER.match, source.head))


def read_matrix_market(source: Source, repeated: str | None = None) -> tuple[Any, Precision]:
    lines, numerals = source.lines(), Numerals(source.name)
    line, (layout, field, symmetry) = _banner(source, lines)
    lines = ((number, text) for number, text in lines if not text.lstrip(' \t"').startswith(("%", "#")))
    line, text = next(lines, (line, ""))
    by_commas, is_listed = "," in text, layout == "coordinate"
    shape, count = _sizes(source, fields(text, by_commas), line, is_listed, symmetry)
    places, found = _array_places(shape, symmetry), EntryList()
    width = 2 * is_listed + _VALUE_FIELDS[field]
    last_values: collections.deque[str] = collections.deque(maxlen=9)
    for line, text in itertools.islice(lines, count):
        cells = fields(text, by_commas)
        if len(cells) != width:
            if "**" in text:
                raise source.error(f"{quoted(text)} {OVERFLOWED}", line)
            raise source.error(f"An entry needs {width} numbers, but {quoted(text)} has {len(cells)}.", line)
        if is_listed:
            row, column = numerals.whole(cells[0], line, "A row") - 1, numerals.whole(cells[1], line, "A column") - 1
        else:
            row, column = next(places)
        if not (0 <= row < shape[0] and 0 <= column < shape[1]):
            raise source.error(
                f"({row + 1}, {column + 1}) is outside the {shape[0]} × {shape[1]} matrix. Indices count from 1.", line
            )
        value: complex = 1.0 if field == "pattern" else numerals.real(cells[-1], line)
        if field == "complex":
            value = complex(numerals.real(cells[-2], line), value.real)
        found.add(row, column, value, line)
        last_values.append(cells[-1])
    if len(found) < count:
        raise source.error(f"The file is cut short after {len(found):,} of its {count:,} entries. Copy it again.", line)
    if extra := next(lines, None):
        raise source.error(f"{quoted(extra[1])} follows the {count:,} entries declared. Correct the sizes.", extra[0])
    numerals.finish()
    if last_values and not source.ends_in_newline:
        numerals.require_uncut(last_values, line)
    entries = found.entries(numerals.precision).with_exact_diagonal(source, symmetry)
    matrix = entries.without_repeats(source, symmetry, repeated).matrix(shape, symmetry)
    if field == "pattern":
        warnings.warn(f"{source.name} is a pattern with no values, so every entry is 1.", stacklevel=2)
    return matrix if is_listed else matrix.toarray(), numerals.precision


def _banner(source: Source, lines: Iterator[Line]) -> tuple[int, list[str]]:
    for line, text in lines:
        if match := _BANNER.match(text):
            words = fields(text[match.end() :].lower(), by_commas=True)
            if len(words) != 4 or words[1:3] == ["array", "pattern"]:
                raise source.error(f"The header must look like {_EXAMPLE}, not {quoted(text)}.", line)
            for word, choices in zip(words, _WORDS):
                if word not in choices:
                    raise source.error(f"The header has {quoted(word)} in place of {' or '.join(choices)}.", line)
            return line, words[1:]
        if all(map(looks_numeric, fields(text))):
            raise source.error(f"Numbers come before any header. Start the file with one such as {_EXAMPLE}.", line)
    raise source.error(f"There is no header. Start the file with one such as {_EXAMPLE}.", 1)


def _sizes(source: Source, cells: list[str], line: int, is_listed: bool, symmetry: str) -> tuple[tuple[int, int], int]:
    """The shape, and the number of entries that follow."""
    sizes = [Numerals(source.name).whole(cell, line, "Each size") for cell in cells]
    if len(sizes) != 2 + is_listed or min(sizes[:2]) < 1 or sizes[-1] < 0:
        wanted = "rows, columns and entries" if is_listed else "rows and columns"
        raise source.error(f"The header must be followed by the numbers of {wanted}.", line)
    rows, columns = sizes[:2]
    if symmetry != "general" and rows != columns:
        raise source.error(f"A {symmetry} matrix must be square, not {rows} × {columns}.", line)
    source.require_within(max(rows, columns), limits.MATRIX_ROWS, "rows or columns", line)
    triangle = rows * (rows - 1 if symmetry == "skew-symmetric" else rows + 1) // 2
    count = sizes[2] if is_listed else rows * columns if symmetry == "general" else triangle
    source.require_within(count, limits.FILE_LINES, "entries", line)
    return (rows, columns), count


def _array_places(shape: tuple[int, int], symmetry: str) -> Iterator[tuple[int, int]]:
    for column in range(shape[1]):
        first = 0 if symmetry == "general" else column + (symmetry == "skew-symmetric")
        yield from ((row, column) for row in range(first, shape[0]))
