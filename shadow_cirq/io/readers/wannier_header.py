"""What stands above the entries of a Wannier90 `_hr.dat` or `_tb.dat`, or of WannierTools' sparse `_hr.dat`."""

import itertools
import re
import warnings
from collections.abc import Iterator
from typing import NamedTuple

from shadow_cirq.io.readers.numerals import OVERFLOWED, Numerals, fields, looks_numeric
from shadow_cirq.io.readers.source import Line, Source, quoted
from shadow_cirq.support import limits

_COUNT = re.compile(r'[\s"]*+(\d{1,18})[\s",;|]*+', re.ASCII)
_COUNT_AND_WORDS = re.compile(r'[\s"]*+(\d{1,18})[\s",;|]++[A-Za-z(=:/%].*', re.ASCII)
_REMARK = re.compile(r"[!#].*")


class Header(NamedTuple):
    """`weights` is None if the file has none. `line` is the last of the header."""

    orbitals: int
    weights: list[int] | None
    rows: int
    is_sparse: bool
    has_cell: bool
    line: int


def holds_wannier(source: Source) -> bool:
    if re.search(r"(^|[_.-])hr\b.*\.dat", source.plain_name):
        return True
    head = [text for line in source.head if (text := _REMARK.sub("", line[:1000]).strip(' \t",;|'))]
    for k, pair in enumerate(itertools.pairwise(head[:12])):
        if all(_count(text) is not None for text in pair):
            has_rows = any(len(row) >= 7 and all(map(looks_numeric, row[:5])) for row in map(fields, head))
            return has_rows or _is_cell(head[:k])
    return False


def content(source: Source, most: int | None = None) -> Iterator[Line]:
    """The lines without their remarks."""
    for line, text in source.lines(most=most):
        if "!" in text or "#" in text:
            text = _REMARK.sub("", text)
            if not text.strip(' \t",;|'):
                continue
        yield line, text


def require_no_overflow(source: Source, text: str, line: int) -> None:
    if "**" in text:
        raise source.error(f"{quoted(text)} {OVERFLOWED}", line)


def read_header(source: Source) -> tuple[Header, Iterator[Line]]:
    """The header, and the lines after it."""
    lines = content(source)
    line, first, second, has_cell = _counts(source, lines)
    numbers: list[int] = []
    is_third_alone, following = False, []
    for at, text in lines:
        require_no_overflow(source, text, at)
        count = _count(text)
        row = _weights(source, text if count is None else str(count), at, len(numbers) >= second, has_cell)
        if row is None:
            following = [(at, text)]
            break
        line, is_third_alone = at, is_third_alone if numbers else len(row) == 1
        numbers += row
        source.require_within(len(numbers), 2 * limits.LATTICE_VECTORS, "weights", line)
    lines = itertools.chain(following, lines)

    # The sparse form has one more count in front, which only the number of rows tells from a weight on its own line.
    if following and not has_cell and (is_third_alone and len(numbers) > 1 if numbers else first > 1):
        rows = sum(at > line for at, _ in content(source))
        if rows == first or (numbers and len(numbers) != second and rows != first**2 * second):
            source.require_within(second, limits.ORBITALS, "orbitals", line)
            source.require_within(first, limits.FILE_LINES, "entries", line)
            weights = _declared(source, numbers[1:], numbers[0], line, following) if numbers else None
            return Header(second, weights, first, True, False, line), lines
    source.require_within(first, limits.ORBITALS, "orbitals", line)
    source.require_within(second, limits.LATTICE_VECTORS, "vectors R", line)
    source.require_within(first**2 * second, limits.FILE_LINES, "entries", line)
    weights = _declared(source, numbers, second, line, following)
    return Header(first, weights, first**2 * second, False, has_cell, line), lines


def _count(text: str) -> int | None:
    match = _COUNT.fullmatch(text) or _COUNT_AND_WORDS.fullmatch(text)
    return int(match[1]) if match else None


def _is_cell(above: list[str]) -> bool:
    """Whether these lines end in the three lattice vectors of a `_tb.dat`."""
    rows = [max(fields(text), fields(text, by_commas=True), key=lambda row: len(row) == 3) for text in above[-3:]]
    return len(rows) == 3 and all(len(row) == 3 and all(map(looks_numeric, row)) for row in rows)


def _counts(source: Source, lines: Iterator[Line]) -> tuple[int, int, int, bool]:
    """The line of the second count, both counts, and whether lattice vectors precede them."""
    counts: list[int] = []
    title: list[str] = []
    line = 1
    for line, text in lines:
        count = _count(text)
        # A title such as "2 band model" is no count.
        if count is not None and (counts or _COUNT.fullmatch(text) or _words_are_remarks(source, line)):
            counts.append(count)
        elif counts or re.fullmatch(r"[\s\d.,;+-]{14,}", text) and len(fields(text)) >= 7:
            require_no_overflow(source, text, line)
            raise source.error(f"Expected the numbers of orbitals and of vectors R, not {quoted(text)}.", line)
        else:
            title = [*title[-2:], text]
        if len(counts) == 2:
            break
    if len(counts) < 2 or not all(counts):
        raise source.error("A title must be followed by the numbers of orbitals and of vectors R, each above 0.", line)
    return line, counts[0], counts[1], _is_cell(title)


def _words_are_remarks(source: Source, line: int) -> bool:
    """Whether a line below the title and the next are both a number and words."""
    if not 1 < line < 12:
        return False
    after = next((text for at, text in content(source) if at > line), "")
    return bool(_COUNT_AND_WORDS.fullmatch(after))


def _weights(source: Source, text: str, line: int, has_enough: bool, has_cell: bool) -> list[int] | None:
    """None if the line is the first after the weights."""
    cells = fields(text, by_commas=True)
    if not all(re.fullmatch(r"\+?0*+[1-9]\d{0,17}(\.0*)?", cell, re.ASCII) for cell in cells):
        return None
    if has_enough and len(cells) == (3 if has_cell else 7) and (has_cell or set(cells) != {"1"}):
        return None
    return [Numerals(source.name).whole(cell, line, "A weight") for cell in cells]


def _declared(source: Source, weights: list[int], count: int, line: int, following: list[Line]) -> list[int]:
    """Fortran reads the first `count` weights and skips any others."""
    if len(weights) < count and following:
        line, text = following[0]
        raise source.error(f"Expected {count} positive weights, but {quoted(text)} follows {len(weights)}.", line)
    if len(weights) < count:
        raise source.error(f"The file is cut short after {len(weights)} of its {count} weights. Copy it again.", line)
    if set(weights[count:]) - {1} and len(set(weights)) > 1:
        warnings.warn(
            f"{source.name} has {len(weights)} weights for {count} vectors R, so the first {count} are used.",
            stacklevel=2,
        )
    return weights[:count]
