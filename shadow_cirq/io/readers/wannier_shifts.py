"""Wannier90's seedname_wsvec.dat, which moves each entry of H(R) to the nearest images R + T of its orbital."""

import array
import datetime
import functools
import os
import re
import warnings
from typing import Any

import numpy as np

from shadow_cirq.io.readers.numerals import fields
from shadow_cirq.io.readers.source import Source, quoted
from shadow_cirq.io.readers.wannier_blocks import Blocks, LatticeVector
from shadow_cirq.io.readers.wannier_header import content, require_no_overflow
from shadow_cirq.support import checks, limits

_NAME = re.compile(r"(.*[_.-]|)(hr|tb)(\b.*?)(\.gz)?", re.IGNORECASE)
_STAMP = re.compile(r"written on\s+(\d\d?)([a-z]{3})(\d{4}) at\s+(\d\d?):(\d\d)", re.IGNORECASE)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_ONE_RUN = datetime.timedelta(hours=2)
_ADVICE = "Use the files of one Wannier90 run, or give shifts=False."


def shifts_file(model: Source, shifts: Any) -> Source | None:
    """The file that the option `shifts` asks for."""
    if isinstance(shifts, str | os.PathLike):
        return Source(shifts)
    if not isinstance(shifts, bool | np.bool_ | None):
        raise model.error(f"shifts must be True, False or the path of a _wsvec.dat, not {checks.brief(shifts)}.")
    if shifts is not None and not shifts:
        return None
    if name := _NAME.fullmatch(model.path.name):
        plain = f"{name[1]}{'WSVEC' if name[2].isupper() else 'wsvec'}{name[3]}"
        for ending in (name[4], "") if name[4] else ("", ".gz"):
            if os.path.lexists(path := model.path.with_name(plain + ending)):
                return Source(path)
    if shifts:
        raise model.error("shifts=True needs a seedname_wsvec.dat beside the model. Give its path as shifts.")
    return None


def shifted(blocks: Blocks, source: Source, model: Source) -> Blocks:
    """Each entry of H(R), split evenly over R + T for its listed T."""
    is_off = _says(source, "use_ws_distance", "f")
    if _says(source, "write_ndegen_applied", "t") or (is_off and next(content(source), None) is None):
        return blocks
    stack = np.array(list(blocks.values()))
    vectors, origins, targets = _moves(source, model, list(blocks), stack.shape[1])
    size = stack[0].size
    if is_off:
        if (np.array(vectors)[targets] != np.array(list(blocks))[origins // size]).any():
            raise source.error(f"It says use_ws_distance=.false., but lists shifts that are not 0. {_ADVICE}")
        return blocks
    moved = np.zeros(len(vectors) * size, complex)
    np.add.at(moved, targets * size + origins % size, stack.ravel()[origins] / np.bincount(origins)[origins])
    result = dict(zip(vectors, moved.reshape(-1, *stack.shape[1:])))
    noise = checks.RELATIVE_TOLERANCE * np.abs(stack).max()
    for vector, block in result.items():
        partner = result.get(tuple(-d for d in vector), np.zeros_like(block))
        if (wrong := np.abs(block - partner.conj().T) > noise).any():
            m, n = np.argwhere(wrong)[0] + 1
            raise source.error(
                f"With these shifts H is not Hermitian at R = {vector} and orbitals {m}, {n}: the shifts of a bond "
                f"and of its reverse must be opposite. {_ADVICE}"
            )
    _warn_of_another_run(source, model)
    return result


def _says(source: Source, flag: str, letter: str) -> bool:
    return any(re.search(rf"{flag}\s*=\s*\.?{letter}", line, re.IGNORECASE) for line in source.head[:5])


def _moves(
    source: Source, model: Source, vectors: list[LatticeVector], orbitals: int
) -> tuple[list[LatticeVector], np.ndarray, np.ndarray]:
    """Every R + T, and for each shift the number of its entry in the model and of its R + T."""
    blocks, size = {vector: k for k, vector in enumerate(vectors)}, orbitals**2
    reached: dict[LatticeVector, int] = {}
    origins, targets, seen = array.array("i"), array.array("i"), bytearray(len(blocks) * size)
    lines, line, numbers_in = content(source, limits.SHIFT_LINES), 1, functools.lru_cache(4096)(_whole_numbers)

    def checked(text: str, width: int, what: str) -> LatticeVector:
        if len(numbers := numbers_in(text)) != width:
            require_no_overflow(source, text, line)
            raise source.error(f"Expected {what}, not {quoted(text)}. Is the file cut short?", line)
        return numbers

    def following(width: int, what: str) -> LatticeVector:
        nonlocal line
        line, text = next(lines, (line, ""))
        if not text:
            raise source.error(f"The file is cut short before {what}. Copy it again.", line)
        return checked(text, width, what)

    for line, text in lines:
        if not origins and text.lstrip(' \t"')[:1].isalpha():
            continue
        x, y, z, m, n = checked(text, 5, "R1 R2 R3 m n")
        if (x, y, z) not in blocks or not (1 <= m <= orbitals and 1 <= n <= orbitals):
            raise source.error(
                f"It does not belong to {model.name}, which has no R = {x, y, z} with orbitals {m}, {n}. {_ADVICE}",
                line,
            )
        entry = blocks[x, y, z] * size + (m - 1) * orbitals + n - 1
        if seen[entry]:
            raise source.error(f"R = {x, y, z} with orbitals {m}, {n} is listed twice. {_ADVICE}", line)
        seen[entry] = True
        (count,) = following(1, "the number of shifts")
        if count < 1:
            raise source.error(f"The number of shifts must be at least 1, not {count}.", line)
        for _ in range(count):
            t = following(3, "a shift T1 T2 T3")
            origins.append(entry)
            targets.append(reached.setdefault((x + t[0], y + t[1], z + t[2]), len(reached)))
            if targets[-1] == len(reached) - 1:
                source.require_within(len(reached), limits.LATTICE_VECTORS, "vectors R + T", line)
                source.require_within(len(reached) * size, limits.SHIFTED_ENTRIES, "shifted entries", line)
    if missing := seen.count(0):
        raise source.error(
            f"It lists {len(seen) - missing:,} of the {len(seen):,} entries of {model.name}, so it is cut short or "
            f"does not belong to that model. {_ADVICE}",
            line,
        )
    return list(reached), np.asarray(origins), np.asarray(targets)


def _whole_numbers(text: str) -> LatticeVector:
    cells = fields(text, by_commas=True)
    try:
        return tuple(map(int, cells)) if text.isascii() and "_" not in text and max(map(len, cells)) < 10 else ()
    except ValueError:
        return ()


def _warn_of_another_run(source: Source, model: Source) -> None:
    """Two runs on one mesh list the same entries, so only their dates tell them apart."""
    times = []
    for file in (source, model):
        if not (stamp := _STAMP.search(" ".join(file.head[:3]))):
            return
        day, month, year, hour, minute = stamp.groups()
        try:
            times.append(
                datetime.datetime(int(year), _MONTHS.index(month.lower()) + 1, int(day), int(hour), int(minute))
            )
        except ValueError:
            return
    if abs(times[0] - times[1]) > _ONE_RUN:
        warnings.warn(
            f"The shifts in {source.name} are applied, but they were written at {times[0]:%Y-%m-%d %H:%M} and "
            f"{model.name} at {times[1]:%Y-%m-%d %H:%M}. {_ADVICE}",
            stacklevel=2,
        )
