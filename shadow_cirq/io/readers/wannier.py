"""Wannier90's seedname_hr.dat, which lists H_mn(R) = <m, 0|H|n, R> times the degeneracy of R."""

import array
import collections
import itertools
import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from shadow_cirq.core import checks, limits
from shadow_cirq.io.readers import file_limits
from shadow_cirq.io.readers.numerals import Numerals, fields, last_place
from shadow_cirq.io.readers.source import Line, Source, quoted
from shadow_cirq.models.fermions.lattice import FermionLattice

Blocks = dict[tuple[int, ...], np.ndarray]

_COUNT = re.compile(r'[\s"]*+(\d{1,18})[\s",;|]*+', re.ASCII)
# A negative number that fills its fixed width touches the one before it.
_TOUCHING = re.compile(r"(?<=\d)(?=-\d+\.)")
# Numbers typed by hand, such as 0.5 and 0.6, do not differ by rounding.
_COARSEST_ROUNDING = 1e-3


def holds_wannier(source: Source) -> bool:
    if re.search(r"(^|[_.-])hr\b.*\.dat", source.plain_name):
        return True
    counts = [bool(_COUNT.fullmatch(line)) for line in source.head[:10]]
    has_counts = any(first and second for first, second in itertools.pairwise(counts))
    return has_counts and any(len(fields(line)) >= 7 for line in source.head)


def read_wannier(
    source: Source, *, shape: Any = None, periodic: Any = True, potential: Any = None, chemical_potential: float = 0
) -> FermionLattice:
    if shape is None:
        raise source.error("A Wannier90 file holds one cell, so give the number of cells, as in shape=(64, 64, 64).")
    blocks = read_blocks(source)
    axes = _kept_axes(source, blocks, len(shape) if isinstance(shape, list | tuple) else int(np.size(shape)))
    onsite = blocks.pop((0, 0, 0))
    hopping = {tuple(r[axis] for axis in axes): block for r, block in blocks.items() if r > (0, 0, 0) and block.any()}
    with source.named_in_errors():
        onsite = onsite - checks.real_number(chemical_potential, "chemical_potential") * np.eye(len(onsite))
        lattice = FermionLattice(shape, hopping, onsite=onsite, periodic=periodic, potential=potential)
    shifts = source.path.with_name(source.path.name.removesuffix(".gz").replace("_hr.dat", "_wsvec.dat"))
    if shifts.name.endswith("_wsvec.dat") and shifts.exists():
        warnings.warn(
            f"{shifts.name} is not read, so the bands are those of use_ws_distance = .false. in Wannier90.",
            stacklevel=3,
        )
    return lattice


def read_blocks(source: Source) -> Blocks:
    """H(R) over its weight, with H(-R) exactly its adjoint."""
    numerals = Numerals(source.name)
    lines = ((number, text) for number, text in source.lines() if not text.lstrip().startswith(("#", "!")))
    line, orbitals, weights = _header(source, lines, numerals)
    size, count = orbitals**2, orbitals**2 * len(weights)
    # For each entry: its two parts, the units of their last digits, and its line.
    table = array.array("d", [0]) * (5 * count)
    vectors: dict[tuple[int, ...], int] = {}
    last_values: collections.deque[str] = collections.deque(maxlen=9)
    vector: tuple[int, ...] = ()
    read, by_commas, spelled = 0, False, [""]
    for read, (line, text) in enumerate(itertools.islice(lines, count), 1):
        by_commas = by_commas or (read == 1 and text.count(",") >= 6)
        cells = fields(text, by_commas)
        cells = cells if len(cells) == 7 else fields(_TOUCHING.sub(" ", text), by_commas)
        if len(cells) != 7:
            raise source.error(f"Expected R1 R2 R3 m n Re Im, not {quoted(text)}. Is the file cut short?", line)
        if cells[:3] != spelled:
            spelled, vector = cells[:3], tuple(numerals.whole(cell, line, "Each of R") for cell in cells[:3])
        block = vectors.setdefault(vector, len(vectors))
        if block != (read - 1) // size:
            raise source.error(
                f"R = {vector} is out of place. Each R needs {size} rows together, in the order of the weights.", line
            )
        m, n = numerals.whole(cells[3], line, "An orbital"), numerals.whole(cells[4], line, "An orbital")
        if not (1 <= m <= orbitals and 1 <= n <= orbitals):
            raise source.error(f"Orbitals count from 1 to {orbitals}, but this row has {m} and {n}.", line)
        at = 5 * (block * size + (m - 1) * orbitals + n - 1)
        if table[at + 4]:
            raise source.error(f"This repeats the R and orbitals of line {table[at + 4]:.0f}. Remove one.", line)
        table[at], table[at + 1] = numerals.real(cells[5], line), numerals.real(cells[6], line)
        table[at + 2], table[at + 3], table[at + 4] = last_place(cells[5]), last_place(cells[6]), line
        last_values.append(cells[6])
    if read < count:
        raise source.error(f"The file is cut short after {read:,} of its {count:,} rows. Copy it again.", line)
    if extra := next(lines, None):
        raise source.error(f"{quoted(extra[1])} follows the {count:,} rows that the header declares.", extra[0])
    numerals.finish()
    if not source.ends_in_newline:
        numerals.require_uncut(last_values, line)
    entries = np.asarray(table).reshape(len(weights), orbitals, orbitals, 5)
    entries[..., :4] /= np.array(weights, float)[:, None, None, None]
    return _hermitian(source, dict(zip(vectors, entries)))


def _header(source: Source, lines: Iterator[Line], numerals: Numerals) -> tuple[int, int, list[int]]:
    """Its last line, the number of orbitals, and the weight of each R."""
    counts: list[int] = []
    line = 1
    for line, text in lines:
        if match := _COUNT.fullmatch(text):
            counts.append(int(match[1]))
        elif counts or re.fullmatch(r"[\s\d.,;+-]{14,}", text) and len(fields(text)) >= 7:
            raise source.error(f"Expected the numbers of orbitals and of vectors R, not {quoted(text)}.", line)
        if len(counts) == 2:
            break
    if len(counts) < 2 or not all(counts):
        raise source.error("A title must be followed by the numbers of orbitals and of vectors R, each above 0.", line)
    orbitals, vectors = counts
    source.require_within(orbitals, limits.ORBITALS, "orbitals", line)
    source.require_within(vectors, file_limits.LATTICE_VECTORS, "vectors R", line)
    source.require_within(orbitals**2 * vectors, file_limits.FILE_LINES, "entries", line)
    weights: list[int] = []
    for line, text in lines:
        row = [numerals.whole(cell, line, f"Each of the {vectors} weights") for cell in fields(text, by_commas=True)]
        weights += row
        if min(row, default=1) < 1 or len(weights) > vectors:
            raise source.error(f"Expected {vectors} positive weights in all, but here is {quoted(text)}.", line)
        if len(weights) == vectors:
            return line, orbitals, weights
    raise source.error(f"The file is cut short after {len(weights)} of its {vectors} weights. Copy it again.", line)


def _hermitian(source: Source, entries: Blocks) -> Blocks:
    largest = max(np.abs(block[..., :2]).max() for block in entries.values())
    hermitian: Blocks = {(0, 0, 0): np.zeros(next(iter(entries.values())).shape[:2], complex)}
    for vector, block in entries.items():
        opposite = tuple(-d for d in vector)
        if opposite not in entries:
            if block[..., :2].any():
                message = f"H is not Hermitian: R = {vector} has no partner {opposite}. List both."
                raise source.error(message, int(block[0, 0, 4]))
            continue
        partner = entries[opposite].swapaxes(0, 1)
        own, other = block[..., :2] / 2, partner[..., :2] * [0.5, -0.5]
        rounding = np.minimum(np.minimum(block[..., 2:4], partner[..., 2:4]), _COARSEST_ROUNDING * largest)
        wrong = np.abs(own - other) > 0.501 * rounding + checks.RELATIVE_TOLERANCE * largest
        if wrong.any():
            m, n, _ = np.argwhere(wrong)[0]
            raise source.error(
                f"H is not Hermitian: after the weights this entry is {complex(*block[m, n, :2]):.9g}, and its partner "
                f"on line {partner[m, n, 4]:.0f} is {complex(*partner[m, n, :2]):.9g}, not the conjugate. Check both "
                "rows and the weights.",
                int(block[m, n, 4]),
            )
        hermitian[vector] = (own + other) @ [1, 1j]
    return hermitian


def _kept_axes(source: Source, blocks: Blocks, count: int) -> list[int]:
    used = [axis for axis in range(3) if any(r[axis] and block.any() for r, block in blocks.items())]
    if count <= 3 and all(axis < count for axis in used):
        return list(range(count))
    if count == len(used):
        return used
    raise source.error(
        f"There is hopping along {', '.join(f'R{axis + 1}' for axis in used) or 'no axis'}, so shape needs "
        f"{f'{len(used)} or 3' if 0 < len(used) < 3 else 3} sides, not {count}. For a slab, give a side of 1 and "
        "periodic=False along it."
    )
