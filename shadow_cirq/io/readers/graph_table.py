"""The rows of an edge list with words or tuples as labels, or with attributes in braces as NetworkX writes them."""

import collections
import functools
import itertools
import re
from collections.abc import Collection, Iterator

from shadow_cirq.io.readers.numerals import Numerals, looks_numeric
from shadow_cirq.io.readers.source import Line, Source, quoted
from shadow_cirq.io.readers.table import DECIMAL_ADVICE, SAMPLE_LINES, SEPARATORS, filled, is_comment, simple_name
from shadow_cirq.support import checks, limits

_MARKS = re.compile(r""""[^"]*+"|(?<!\w)'[^']*+'|[][(){}]|\s|[,;|:]""")
_BRACKETED = re.compile(r"""["'([{]""")
_TUPLE = r"\((?:[^(),]*+,|\()"
_TWO_TUPLES = re.compile(rf'(?:\d++[\s,;|]++)?"?{_TUPLE}[^+]*?\)"?[\s,;|]++"?{_TUPLE}')
_QUOTED_TUPLES = re.compile(r'"\([^"]*+"[\s,;|]++"\(')
_ATTRIBUTES = re.compile(r"""[\s,;|]"?\{\s*+(?:['"]++[^'"]*+['"]++\s*+:|\})""")
_WRAPPED = re.compile(r"(?:np\.(?:float|complex|u?int)\d++)?\((.*)\)", re.IGNORECASE)
_NUMBER_LIKE = re.compile(r"[+-]?(?:[\d.(]|nan|inf)|(?:np\.)?(?:float|complex|u?int|longdouble|array|Fraction|Decimal)")


def holds_python_values(source: Source) -> bool:
    """Whether a row has two tuples or ends in a dict."""
    rows = [line[:600] for line in source.head if not is_comment(line)][-20:]
    return any(_TWO_TUPLES.match(row) or _QUOTED_TUPLES.search(row) or _ATTRIBUTES.search(row) for row in rows)


def holds_words(source: Source) -> bool:
    """Whether the rows have too few numbers to be an edge list with numbers as labels."""
    rows = [line for line in source.head if not is_comment(line) and line.strip(' \t,;|"`')]
    separator = _separator(rows)
    table = [[looks_numeric(cell) for cell in _cells(row, separator) if cell] for row in rows]
    numbered = [sum(row[:2] if separator == " " else row) >= 2 or all(row) for row in table]
    worded = [not is_numbered and row.count(False) >= 2 for is_numbered, row in zip(numbered, table)]
    return 2 * sum(worded) > len(rows) and (worded[-1] or not any(numbered))


class GraphTable:
    """Read as a `NumberTable` is. Attributes that hold numbers are columns, after `source` and `target`."""

    def __init__(self, source: Source, decimal: str | None, known_names: Collection[str]) -> None:
        source.require_within(source.line_count, limits.TABLE_ROWS, "lines")
        decimal = None if decimal is None else checks.one_of(decimal, (".", ","), "decimal")
        sample = list(itertools.islice(source.lines(), SAMPLE_LINES))
        rows = [(line, text) for line, text in sample if not is_comment(text)]
        if not rows:
            raise source.error("No edge was found. An edge list has rows such as '0,1,-0.5' or 'a,b,-0.5'.", 1)
        self.source, self._separator = source, _separator([text for _, text in rows])
        self.numerals = Numerals(source.name, decimal, self._separator == ";", DECIMAL_ADVICE)
        self.unweighted = 0
        self._attributes_in = functools.lru_cache(1024)(_attributes)
        self.names: list[str] | None = None
        self.has_attributes = any(_ATTRIBUTES.search(text) for _, text in rows)
        if self.has_attributes:
            self._start_at_attributes(rows)
        else:
            self._start_at_header(sample, known_names)

    def _start_at_attributes(self, rows: list[Line]) -> None:
        start = next(k for k, (_, text) in enumerate(rows) if _ATTRIBUTES.search(text))
        self.first_line = rows[start][0]
        for line, text in rows[:start]:
            cells = _cells(text, self._separator)
            if "{" in text or (len(cells) > 1 and all(looks_numeric(cell) or cell[:1] == "(" for cell in cells[:2])):
                raise self._not_a_row(text, line)
        keys: dict[str, None] = {}
        for line, text in self._lines():
            for key, value in self._with_attributes(text, line)[1].items():
                if key not in keys and (key.lower() == "weight" or _NUMBER_LIKE.match(value)):
                    keys[key] = None
                    self.source.require_within(len(keys), limits.EDGE_ATTRIBUTES, "attributes", line)
        self.names, self.width = ["source", "target", *keys], 2 + len(keys)

    def _start_at_header(self, sample: list[Line], known_names: Collection[str]) -> None:
        table = [(line, text, _cells(text, self._separator)) for line, text in sample if not is_comment(text)]
        self.width = _usual_width([cells for _, _, cells in table])
        table = [row for row in table if row[2]]
        start = next((k for k, (_, _, cells) in enumerate(table) if self._has_values(cells)), None)
        if start is None:
            start = self._start_among_words([cells for _, _, cells in table], known_names)
        self.first_line = table[start][0]
        labels = {cell for _, _, cells in table[start:] for cell in cells[:2]}
        for line, text in reversed([(line, text) for line, text in sample if line < self.first_line]):
            cells = _cells(text.lstrip("#%/ "), self._separator)
            is_as_wide = len(cells) == self.width
            if is_as_wide and _is_header(cells, known_names):
                self.names = cells
                break
            if is_comment(text):
                continue
            # A row with a damaged weight would pass for a header or a title.
            has_weight = len(cells) > 2 and looks_numeric(cells[-1]) and (not cells[-1].isdigit() or labels & {*cells})
            if has_weight or (len(cells) <= self.width + 1 and labels.intersection(cells[:2])):
                raise self._not_a_row(text, line)
            if is_as_wide and not self.names:
                self.names = cells
        if self.names is None and self.width not in (2, 3):
            raise self._not_a_row(table[start][1], self.first_line)

    def _has_values(self, cells: list[str]) -> bool:
        is_as_wide = len(cells) == self.width or (self._separator != " " and len(cells) > 2)
        return is_as_wide and any(looks_numeric(cell) or cell.startswith("(") for cell in cells)

    def _start_among_words(self, rows: list[list[str]], known_names: Collection[str]) -> int:
        """With no weights, only its names tell a header from an edge."""
        for k, cells in enumerate(rows[:-1]):
            if len(cells) == self.width and _is_header(cells, known_names):
                return k + 1
        others = {cell for cells in rows[1:] for cell in cells}
        if rows and self.width == len(rows[0]) == 2 and others.intersection(rows[0]):
            return 0
        raise self.source.error(
            "No row of numbers was found. An edge list has rows such as '0,1,-0.5' or 'a,b,-0.5'. If it has words and "
            "no weights, add the header source,target.",
            1,
        )

    def _not_a_row(self, text: str, line: int) -> Exception:
        return self.source.error(
            f"{quoted(text)} is neither a header nor an edge, which has two labels and a weight. Correct it, or start "
            "it with #. Labels with spaces need quotes or another separator.",
            line,
        )

    def _lines(self) -> Iterator[Line]:
        return ((line, text) for line, text in self.source.lines() if line >= self.first_line and not is_comment(text))

    def _with_attributes(self, text: str, line: int) -> tuple[list[str], dict[str, str]]:
        cells = _cells(text, self._separator)
        attributes = self._attributes_in(cells[2]) if len(cells) == 3 else None
        if attributes is None:
            raise self.source.error(
                f"Expected two labels and attributes such as {{'weight': -0.5}}, not {quoted(text)}. Is the file cut "
                "short? Labels with spaces need another delimiter.",
                line,
            )
        return cells[:2], attributes

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        last_values: collections.deque[str] = collections.deque(maxlen=9)
        line, keys = self.first_line, (self.names or [])[2:]
        for line, text in self._lines():
            if self.has_attributes:
                ends, attributes = self._with_attributes(text, line)
                # To NetworkX an edge with no weight has the weight 1.
                self.unweighted += "weight" in keys and "weight" not in attributes
                yield line, ends + [attributes.get(key, "1" * (key == "weight")) for key in keys]
                continue
            cells = filled(_cells(text, self._separator), self.width, self.source, (line, text))
            last_values.append(cells[-1])
            yield line, cells
        self.numerals.finish()
        if last_values and looks_numeric(last_values[-1]) and not self.source.ends_in_newline:
            self.numerals.require_uncut(last_values, line)


def _is_header(cells: list[str], known_names: Collection[str]) -> bool:
    # Single letters are as likely to be labels.
    return sum(len(cell) > 1 and simple_name(cell) in known_names for cell in cells) >= 2


def _separator(rows: list[str]) -> str:
    def score(separator: str) -> tuple[int, int]:
        table = [cells for row in rows[-20:] if len(cells := _cells(row, separator)) > 1]
        with_values = sum(any(looks_numeric(cell) or cell[:1] == "{" for cell in cells[2:]) for cells in table)
        return with_values, len(table)

    return max(SEPARATORS, key=score)


def _usual_width(table: list[list[str]]) -> int:
    """Of the later rows, since titles come first."""
    return collections.Counter(map(len, reversed(table[len(table) // 2 :]))).most_common(1)[0][0]


def _split(text: str, separator: str) -> list[str]:
    """Splits outside quotes and brackets. A space stands for any white space."""
    if not _BRACKETED.search(text):
        return text.split(None if separator == " " else separator)
    parts, depth, start = [], 0, 0
    for match in _MARKS.finditer(text):
        mark = match[0]
        depth += (mark in "([{") - (mark in ")]}")
        if not depth and (mark == separator or (separator == " " and mark.isspace())):
            parts.append(text[start : match.start()])
            start = match.end()
    return [part for part in (*parts, text[start:]) if part or separator != " "]


def _cells(text: str, separator: str) -> list[str]:
    cells = [cell.strip() for cell in _split(text, separator)]
    cells = [cell[1:-1].replace('""', '"').strip() if cell[:1] == '"' == cell[1:][-1:] else cell for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _attributes(text: str) -> dict[str, str] | None:
    """The text of each value in a printed dict."""
    if not (text.startswith("{") and text.endswith("}")):
        return None
    found = {}
    for item in _split(text[1:-1], ",") if text[1:-1].strip() else ():
        parts = [part.strip() for part in _split(item, ":")]
        if len(parts) != 2 or not all(parts) or (key := parts[0].strip("'\"")) in found:
            return None
        wrapped = _WRAPPED.fullmatch(parts[1])
        value = (wrapped[1] if wrapped else parts[1]).strip("'\"")
        # A comma makes a tuple here, and is no decimal mark.
        found[key] = f"[{value}]" if "," in value else value
    return found
