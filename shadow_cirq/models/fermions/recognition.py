"""Finding the lattice in an explicit Hamiltonian, so that its circuits use arithmetic and not a table."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse

from shadow_cirq.core.layout import Layout
from shadow_cirq.core.stencil import Stencil, Term
from shadow_cirq.models.fermions.bilinears import Bilinear
from shadow_cirq.models.fermions.stencil_bilinear import StencilBilinear
from shadow_cirq.models.potentials import potential_from_values

_MAX_ORBITALS = 16
_MAX_AXES = 3
_SAMPLED_ENTRIES = 400
_LAYOUTS_CHECKED = 4


class _Entries(NamedTuple):
    """The off-diagonal entries of h, then those of Δ."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    is_pairing: np.ndarray


class _Pattern(NamedTuple):
    """Each distinct (is pairing, row orbital, column orbital, offset...) and its value."""

    periodic: tuple[bool, ...]
    keys: np.ndarray
    values: np.ndarray


def recognised(bilinear: Bilinear) -> list[StencilBilinear]:
    """The same Hamiltonian as lattices, entry for entry.

    The first is uniform and periodic, which the Fourier method needs. The second has the fewest kinds of bond,
    and may have open axes and a potential. Either may be missing.
    """
    hopping, pairing = bilinear.matrices()
    entries, diagonal = _entries(hopping, pairing), hopping.diagonal().real
    if not len(entries.rows):
        return []
    # Strides of the golden ratio sample the entries evenly without sharing a period with the lattice.
    picks = (np.arange(_SAMPLED_ENTRIES) * 0.6180339887498949 % 1 * len(entries.rows)).astype(int)
    sample = _Entries(*(part[np.unique(picks)] for part in entries))
    layouts = list(_layouts(bilinear.layout.size))
    repeating = {size for size in range(1, _MAX_ORBITALS + 1) if np.array_equal(diagonal[size:], diagonal[:-size])}
    found: dict[tuple[Layout, tuple[bool, ...]], StencilBilinear] = {}
    for wrap_all in (True, False):
        tried = [layout for layout in layouts if not wrap_all or layout.shape[-1] in repeating]
        patterns = [_pattern(sample, layout, wrap_all) for layout in tried]
        fits = [(len(p.keys), k) for k, p in enumerate(patterns) if p and _count(p, tried[k]) <= len(entries.rows)]
        for size, k in sorted(fits)[:_LAYOUTS_CHECKED]:
            pattern = _pattern(entries, tried[k], wrap_all) if size < len(sample.rows) else None
            if pattern and _count(pattern, tried[k]) == len(entries.rows):
                found[tried[k], pattern.periodic] = _bilinear(pattern, tried[k], diagonal, bilinear)
                break
    return list(found.values())


def _entries(hopping: scipy.sparse.csr_array, pairing: scipy.sparse.csr_array | None) -> _Entries:
    parts = []
    for is_pairing, matrix in enumerate([hopping] if pairing is None else [hopping, pairing]):
        listed = matrix.tocoo()
        kept = (listed.row != listed.col) & (listed.data != 0)
        parts.append((listed.row[kept], listed.col[kept], listed.data[kept], np.full(kept.sum(), is_pairing)))
    return _Entries(*map(np.concatenate, zip(*parts)))


def _layouts(n: int) -> Iterator[Layout]:
    """Every way to split n modes into axes and orbitals, the simplest first."""
    small = [d for d in range(1, int(n**0.5) + 1) if n % d == 0]
    divisors = sorted({*small, *(n // d for d in small)})[1:]

    def shapes(cells: int, axes: int) -> Iterator[tuple[int, ...]]:
        if axes == 1:
            yield (cells,)
            return
        for side in (d for d in divisors if d < cells and cells % d == 0):
            yield from ((side, *rest) for rest in shapes(cells // side, axes - 1))

    for orbitals, axes in itertools.product(range(1, min(_MAX_ORBITALS, n // 2) + 1), range(1, _MAX_AXES + 1)):
        if n % orbitals == 0:
            yield from (Layout((*shape, orbitals)) for shape in shapes(n // orbitals, axes))


def _pattern(entries: _Entries, layout: Layout, wrap_all: bool) -> _Pattern | None:
    """None if entries with the same key differ."""
    (*here, row_orbital), (*there, column_orbital) = (layout.coordinates(part.astype(np.int64)) for part in entries[:2])
    sides, offsets, periodic = layout.shape[:-1], [], []
    for x, y, side in zip(here, there, sides):
        periodic.append(wrap_all or bool(np.abs(y - x).max() > side // 2))
        offsets.append(side // 2 - (side // 2 - (y - x)) % side if periodic[-1] else y - x)
    digits = [entries.is_pairing, row_orbital, column_orbital, *(d + side for d, side in zip(offsets, sides))]
    codes = Layout((2, layout.shape[-1], layout.shape[-1], *(2 * side for side in sides))).number_at(digits)
    _, first, which = np.unique(codes, return_index=True, return_inverse=True)
    values = entries.values[first]
    if (np.abs(entries.values - values[which]) > 1e-15 * np.abs(entries.values)).any():
        return None
    return _Pattern(tuple(periodic), np.array([part[first] for part in digits[:3] + offsets]).T, values)


def _count(pattern: _Pattern, layout: Layout) -> int:
    """The entries that the pattern has on the whole lattice."""
    fitting = np.array(layout.shape[:-1]) - np.abs(pattern.keys[:, 3:]) * ~np.array(pattern.periodic)
    return int(fitting.prod(axis=1).sum())


def _bilinear(pattern: _Pattern, layout: Layout, diagonal: np.ndarray, original: Bilinear) -> StencilBilinear:
    *cells, orbitals = layout.shape
    terms: tuple[list[Term], list[Term]] = [], []
    for (is_pairing, row, column, *offset), value in zip(pattern.keys.tolist(), pattern.values):
        matrix = np.zeros((orbitals, orbitals), complex)
        # A term implies its partner, which is in the pattern too.
        matrix[row, column] = value / 2
        terms[is_pairing].append(Term(tuple(offset), matrix))
    by_cell = diagonal.reshape(-1, orbitals)
    onsite = np.diag(by_cell[0])
    if (by_cell != by_cell[0]).any():
        constant, profiles = potential_from_values(diagonal, layout)
        onsite = constant * np.eye(orbitals)
        terms[0].extend(Term((0,) * len(cells), size / 2 * np.eye(orbitals), profile) for size, profile in profiles)
    return StencilBilinear(Stencil.reduced(cells, pattern.periodic, (orbitals,), onsite, terms[0]), terms[1], original)
