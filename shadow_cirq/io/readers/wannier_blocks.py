"""The entries of a Wannier90 model, which are H_mn(R) = <m, 0|H|n, R> times the weight of R."""

import array
import collections
import itertools
import re
from collections.abc import Iterator

import numpy as np

from shadow_cirq.io.readers.numerals import Numerals, fields, last_place
from shadow_cirq.io.readers.precision import coarsest_rounding
from shadow_cirq.io.readers.source import Line, Source, quoted
from shadow_cirq.io.readers.wannier_header import Header, read_header, require_no_overflow
from shadow_cirq.support import checks, limits

LatticeVector = tuple[int, ...]
Blocks = dict[LatticeVector, np.ndarray]

# A negative number that fills its fixed width touches the one before it.
_TOUCHING = re.compile(r"(?<=\d)(?=-\d+\.)")


def read_blocks(source: Source) -> Blocks:
    """H(R) over its weight for each R of the file, with H(-R) exactly its adjoint."""
    header, lines = read_header(source)
    numerals, orbitals, size, line = Numerals(source.name), header.orbitals, header.orbitals**2, header.line
    # For each entry: its two parts, the units of their last digits, and its line.
    table = array.array("d")
    vectors: dict[LatticeVector, int] = {}
    last_values: collections.deque[str] = collections.deque(maxlen=9)
    vector: LatticeVector = ()
    read, spelled = 0, [""]
    for read, (line, cells) in enumerate(itertools.islice(_rows(source, lines, header), header.rows), 1):
        if cells[:3] != spelled:
            spelled, vector = cells[:3], tuple(numerals.whole(cell, line, "Each of R") for cell in cells[:3])
        block = vectors.setdefault(vector, len(vectors))
        if not header.is_sparse and block != (read - 1) // size:
            raise source.error(
                f"R = {vector} is out of place. Each R needs {size} rows together, in the order of the weights.", line
            )
        if len(table) == 5 * size * block:
            source.require_within(len(vectors), limits.LATTICE_VECTORS, "vectors R", line)
            source.require_within(len(vectors) * size, limits.FILE_LINES, "entries", line)
            table += array.array("d", [0, 0, np.inf, np.inf, 0]) * size
        m, n = numerals.whole(cells[3], line, "An orbital"), numerals.whole(cells[4], line, "An orbital")
        if not (1 <= m <= orbitals and 1 <= n <= orbitals):
            raise source.error(f"Orbitals count from 1 to {orbitals}, but this row has {m} and {n}.", line)
        at = 5 * (block * size + (m - 1) * orbitals + n - 1)
        if table[at + 4]:
            raise source.error(f"This repeats the R and orbitals of line {table[at + 4]:.0f}. Remove one.", line)
        table[at], table[at + 1] = numerals.real(cells[5], line), numerals.real(cells[6], line)
        table[at + 2], table[at + 3], table[at + 4] = last_place(cells[5]), last_place(cells[6]), line
        last_values.append(cells[6])
    if read < header.rows:
        raise source.error(f"The file is cut short after {read:,} of its {header.rows:,} rows. Copy it again.", line)
    extra = next(lines, None)
    # In a _tb.dat the position operator follows, from the first R again.
    if extra and not (header.has_cell and fields(extra[1], by_commas=True) == list(map(str, next(iter(vectors))))):
        raise source.error(f"{quoted(extra[1])} follows the {header.rows:,} rows that the header declares.", extra[0])
    numerals.finish()
    if not extra and not source.ends_in_newline:
        numerals.require_uncut(last_values, line)
    entries = np.asarray(table).reshape(len(vectors), orbitals, orbitals, 5)
    entries[..., :4] /= _weights(source, header, len(vectors))[:, None, None, None]
    return _hermitian(source, dict(zip(vectors, entries)))


def _rows(source: Source, lines: Iterator[Line], header: Header) -> Iterator[tuple[int, list[str]]]:
    """R1 R2 R3 m n Re Im. A `_tb.dat` has R on a line of its own above each block."""
    vector: list[str] = []
    names, by_commas = ("m n Re Im" if header.has_cell else "R1 R2 R3 m n Re Im"), None
    for k, (line, text) in enumerate(lines):
        require_no_overflow(source, text, line)
        if header.has_cell and not k % (header.orbitals**2 + 1):
            if len(vector := fields(text, by_commas=True)) != 3:
                raise source.error(f"Expected R1 R2 R3, not {quoted(text)}. Is the file cut short?", line)
            continue
        by_commas = text.count(",") >= 6 - len(vector) if by_commas is None else by_commas
        cells = vector + fields(text, by_commas)
        cells = cells if len(cells) == 7 else vector + fields(_TOUCHING.sub(" ", text), by_commas)
        if len(cells) != 7:
            raise source.error(f"Expected {names}, not {quoted(text)}. Is the file cut short?", line)
        yield line, cells


def _weights(source: Source, header: Header, vectors: int) -> np.ndarray:
    weights = [1] * vectors if header.weights is None else header.weights
    if len(weights) == vectors or (len(weights) > vectors and len(set(weights)) == 1):
        return np.array(weights[:vectors], float)
    raise source.error(
        f"The rows have {vectors} vectors R and the header has {len(weights)} weights, so they cannot be matched. "
        "Give one weight for each R that has a row.",
        header.line,
    )


def _hermitian(source: Source, entries: Blocks) -> Blocks:
    sizes = {vector: np.abs(block[..., :2]).max(axis=2) for vector, block in entries.items()}
    largest = max(size.max() for size in sizes.values())
    np.fill_diagonal(sizes.get((0, 0, 0), np.zeros((1, 1))), 0)
    coarsest = coarsest_rounding(max(size.max() for size in sizes.values()), largest)
    hermitian: Blocks = {}
    for vector, block in entries.items():
        opposite = tuple(-d for d in vector)
        if opposite not in entries and block[..., :2].any():
            message = f"H is not Hermitian: R = {vector} has no partner {opposite}. List both."
            raise source.error(message, int(block[..., 4][block[..., 4] > 0].min()))
        partner = entries.get(opposite, block).swapaxes(0, 1)
        own, other = block[..., :2] / 2, partner[..., :2] * [0.5, -0.5]
        rounding = np.minimum(np.minimum(block[..., 2:4], partner[..., 2:4]), coarsest)
        wrong = np.abs(own - other) > 0.501 * rounding + checks.RELATIVE_TOLERANCE * largest
        if (wrong := wrong & (block[..., 4:] > 0)).any():
            m, n, _ = np.argwhere(wrong)[0]
            found = f"on line {partner[m, n, 4]:.0f} is {complex(*partner[m, n, :2]):.9g}, not the conjugate"
            raise source.error(
                f"H is not Hermitian: after the weights this entry is {complex(*block[m, n, :2]):.9g}, and its partner "
                f"{found if partner[m, n, 4] else 'is not listed'}. Check both rows and the weights.",
                int(block[m, n, 4]),
            )
        hermitian[vector] = (own + other) @ [1, 1j]
    return hermitian
