"""The header and rows of a CSV file, whatever its separator."""

import collections
import csv
import itertools
import re
from collections.abc import Collection, Iterator

from shadow_cirq.io.readers.numerals import Numerals, looks_numeric
from shadow_cirq.io.readers.source import Line, Source, quoted
from shadow_cirq.support import checks, limits

# The comma comes late because it may be a decimal mark. A space stands for any run of white space.
SEPARATORS = "\t;|, "
SAMPLE_LINES = 200
DECIMAL_ADVICE = "Give decimal='.' or decimal=',', or save the numbers with no thousands separator."
_MISSING = re.compile(r"[+-]?(nan|inf|infinity|n/?a|null|none|missing|\?+|#.*)", re.IGNORECASE)
_COMMENTS = ("#", "%", "//")


class NumberTable:
    """`names` is the header or None, and `width` the number of columns. `rows` can be walked once.

    A line above the numbers is the header if it is as wide as they are, or has one of `known_names`.
    """

    def __init__(self, source: Source, decimal: str | None = None, known_names: Collection[str] = ()) -> None:
        source.require_within(source.line_count, limits.TABLE_ROWS, "lines")
        decimal = None if decimal is None else checks.one_of(decimal, (".", ","), "decimal")
        self.source, lines = source, source.lines(empty_cells=True)
        sample = list(itertools.islice(lines, SAMPLE_LINES))
        self._separator = max(SEPARATORS, key=lambda separator: _rows_of_numbers(sample, separator))
        if not _rows_of_numbers(sample, self._separator) or (self._separator == decimal and _is_one_column(sample)):
            self._separator = "\t"
        self.numerals = Numerals(source.name, decimal, self._separator == ";", DECIMAL_ADVICE)
        start = next((k for k, (_, text) in enumerate(sample) if self._is_data(text)), None)
        if start is None:
            raise source.error(
                "No row of numbers was found. An edge list has rows such as '0,1,-0.5' or 'a,b,-0.5'; "
                "a vector has one number on each line and nothing else.",
                sample[0][0] if sample else 1,
            )
        self.first_line, self.width = sample[start][0], len(_cells(sample[start][1], self._separator))
        self.names = self._header(sample[:start], known_names)
        if self.names is None and self._numbers_the_columns(sample[start : start + 2]):
            self.names, start = _cells(sample[start][1], self._separator), start + 1
        self.width = len(self.names) if self.names else self.width
        self._lines = itertools.chain(sample[start:], lines)

    def _is_data(self, text: str) -> bool:
        cells = [cell for cell in _cells(text, self._separator) if cell]
        count = sum(map(looks_numeric, cells))
        is_prose = self._separator == " " and not (cells and looks_numeric(cells[0]))
        return not is_comment(text) and not is_prose and count >= min(2, len(cells) or 1)

    def _numbers_the_columns(self, rows: list[Line]) -> bool:
        """pandas calls columns 0, 1 and 2. Its index, or a label such as 0.0 below them, shows that they are names."""
        first, *others = (_cells(text, self._separator) for _, text in rows)
        if not others or len(others[0]) != len(first):
            return False
        return first in (["", "0", "1"], ["", "0", "1", "2"]) or (
            first == ["0", "1", "2"] and all(cell.endswith(".0") for cell in others[0][:2])
        )

    def _header(self, above: list[Line], known_names: Collection[str]) -> list[str] | None:
        """Also refuses a damaged first row, which would otherwise pass for a header or a title."""
        fallback = None
        for line, text in reversed(above):
            is_remark = is_comment(text)
            cells = _cells(text.lstrip("#%/ ") if is_remark else text, self._separator)
            known = sum(simple_name(cell) in known_names for cell in cells)
            has_numbers, is_as_wide = any(map(looks_numeric, cells)), len(cells) == self.width
            # One known word is not enough, since a title may be "Hopping, open chain, eV".
            if known >= min(2, self.width) and is_as_wide and not has_numbers:
                return cells
            if is_remark or (fallback and not is_as_wide):
                continue
            if self._is_damaged_row(cells, has_numbers):
                raise self.source.error(
                    f"{quoted(text)} is neither a header nor a row of numbers. Correct it, or start it with #.", line
                )
            if not has_numbers and (is_as_wide or (known and len(cells) > 1 and self._separator != " ")):
                fallback = fallback or cells
        return fallback

    def _is_damaged_row(self, cells: list[str], has_numbers: bool) -> bool:
        if self.width == 1:
            return not cells or bool(_MISSING.fullmatch(cells[0]) or re.search(r"(?<!\w)\d", cells[0]))
        if len(cells) == self.width:
            return has_numbers or any(map(_MISSING.fullmatch, cells))
        return bool(cells) and self._separator != " " and looks_numeric(cells[0])

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        last_values: collections.deque[str] = collections.deque(maxlen=9)
        line = self.first_line
        for line, text in self._lines:
            if is_comment(text):
                continue
            cells = _cells(text, self._separator)
            if not cells and self.width > 1:
                continue
            advice = "; decimal commas need quotes or another separator"
            cells = filled(cells, self.width, self.source, (line, text), advice)
            last_values.append(cells[-1])
            yield line, cells
        self.numerals.finish()
        if not self.source.ends_in_newline:
            self.numerals.require_uncut(last_values, line)


def simple_name(name: str) -> str:
    """A column's name without its case, its unit or its punctuation."""
    return re.sub(r"[(\[].*|[\W_]", "", name.lower())


def is_comment(text: str) -> bool:
    return text.lstrip(' \t"').startswith(_COMMENTS) and not re.match(r'[\s"]*#(N/A|[A-Z/0]+[!?]|###)', text)


def _cells(text: str, separator: str) -> list[str]:
    text = text.rstrip(",;") if separator == "\t" else text
    if '"' in text:
        text = text.replace("\t", " ").strip() if separator == " " else text
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    else:
        cells = text.split(None if separator == " " else separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _rows_of_numbers(sample: list[Line], separator: str) -> int:
    rows = (_cells(text, separator) for _, text in sample if not is_comment(text))
    return sum(sum(map(looks_numeric, cells)) >= 2 and (separator != " " or looks_numeric(cells[0])) for cells in rows)


def _is_one_column(sample: list[Line]) -> bool:
    return all(text.count(",") <= 1 and '",' not in text for _, text in sample if looks_numeric(text.strip()[:1]))


def filled(cells: list[str], width: int, source: Source, row: Line, advice: str = "") -> list[str]:
    """The cells of a row, with empty ones up to the table's width."""
    if len(cells) > width or row[1].count('"') % 2:
        message = f"{quoted(row[1])} does not fit the {width} columns above. Check its separators and quotes{advice}."
        raise source.error(message, row[0])
    return cells + [""] * (width - len(cells))
