"""Overlaps with waves that are too wide to list.

Against a listed vector, a wave is read only where that vector arrives. Between two waves, factors that are the same
in every cell are a convolution, whose kernel is what they make of one cell. Signs on boxes may stand among them.
"""

import contextlib
import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from shadow_cirq.classical.apply import apply_all, grouped
from shadow_cirq.core import factors as kinds
from shadow_cirq.core.boxes import boxes_of, intersection
from shadow_cirq.core.envelopes import Envelope
from shadow_cirq.core.factors import Factor, adjoint, simplified
from shadow_cirq.core.layout import Layout, integers
from shadow_cirq.core.plan import Overlap
from shadow_cirq.core.stencil import Stencil
from shadow_cirq.core.subsets import Box, Points
from shadow_cirq.core.vectors import Entries, Separable
from shadow_cirq.support import LimitError, limits
from shadow_cirq.support.caches import cached

Side = Separable | Entries

# Up to this many amplitudes, listing a wave is as quick, and one evolution serves every density.
_LISTED = 2**16
_SHORT_AXIS = 64
# Each row of a subset takes evolutions of its own, so beyond this many it is better to list a wave if that can be done.
_FEW_ROWS = 16


class _NoShortcut(Exception):
    """The waves must be listed."""


def wave_value(overlap: Overlap) -> float | None:
    """The overlap, or None if it is better found from listed vectors."""
    normals = [factor.normal for factor in overlap.factors if isinstance(factor, kinds.Reflection)]
    waves = [vector for vector in (overlap.left, overlap.right, *normals) if isinstance(vector, Separable)]
    if (widest := max((wave.support for wave in waves), default=0)) <= _LISTED:
        return None
    can_list = widest <= limits.VECTOR_ENTRIES
    reader = _Reader(waves[0].n_qubits, _FEW_ROWS if can_list else limits.WAVE_ROWS)
    try:
        return sum(reader.value(left, overlap.factors, right) for left, right in reader.columns(overlap)).real
    except _NoShortcut:
        if can_list:
            return None
    raise LimitError(
        f"reference() cannot list a wave on {widest:,} modes. At that size it needs an observable of at most "
        f"{limits.WAVE_ROWS:,} modes, or a uniform lattice on which the wave meets no open end. Use a narrower packet; "
        "resources() and circuits() still work."
    )


@dataclasses.dataclass(frozen=True)
class _Reader:
    """Complex overlaps on a register of `width` qubits. Subsets of up to `most_rows` are taken row by row."""

    width: int
    most_rows: int

    def columns(self, overlap: Overlap) -> list[tuple[Side, Side]]:
        """The two sides, for each value of the qubits that only label a sum."""
        if any(factor.at + factor.n_qubits > self.width for factor in overlap.factors):
            raise _NoShortcut
        sides: list[dict[int, Side]] = []
        for vector in (overlap.left, overlap.right):
            if isinstance(vector, Separable) and vector.n_qubits == self.width:
                sides.append({0: vector})
                continue
            (indices, values), bits = vector.entries(), vector.n_qubits - self.width
            labels = grouped(indices & (1 << bits) - 1)
            sides.append({k: (integers(indices[own] >> bits, self.width), values[own]) for k, own in labels})
        return [(left, sides[1][label]) for label, left in sides[0].items() if label in sides[1]]

    def value(self, left: Side, factors: Sequence[Factor], right: Side) -> complex:
        for k, factor in enumerate(factors):
            if isinstance(factor, kinds.Reflection) and isinstance(wave := factor.normal, Separable):
                if wave.n_qubits != self.width:
                    raise _NoShortcut
                through = self.value(left, factors[:k], wave) * self.value(wave, factors[k + 1 :], right)
                return self.value(left, _without(factors, k), right) - 2 * through
        if isinstance(left, Separable) and isinstance(right, Separable) and factors:
            # The narrower is the one to evolve, since it is the likelier to be listed or to stay clear of an end.
            if left.support < right.support:
                return self.value(right, adjoint(factors), left).conjugate()
            right = right.entries() if right.support <= _LISTED else right
        if not isinstance(right, Separable):
            indices, values = apply_all(factors[::-1], right, self.width)
            if isinstance(left, Separable):
                return complex(np.vdot(left.at(indices), values))
            _, mine, theirs = np.intersect1d(left[0], indices, assume_unique=True, return_indices=True)
            return complex(np.vdot(left[1][mine], values[theirs]))
        if not isinstance(left, Separable):
            return self.value(right, adjoint(factors), left).conjugate()
        try:
            return self._between(left, tuple(factors), right)
        except _NoShortcut:
            if not right.support <= limits.VECTOR_ENTRIES < left.support:
                raise
        return self.value(left, factors, right.entries())

    def _between(self, left: Separable, factors: tuple[Factor, ...], right: Separable) -> complex:
        for k, factor in enumerate(factors):
            if isinstance(factor, kinds.OfSubset) and not factor.at and factor.subset.most <= self.most_rows:
                below = self.width - factor.n_qubits
                rows = factor.layout.index(integers(factor.subset.members(), self.width)) << below
                points = ((row + j, np.ones(1, complex)) for row in rows[:, None] for j in range(1 << below))
                inside = sum(self.value(left, factors[:k], p) * self.value(p, factors[k + 1 :], right) for p in points)
                if isinstance(factor, kinds.Projector):
                    return inside
                return self.value(left, _without(factors, k), right) - 2 * inside
        if left.layout != right.layout:
            raise _NoShortcut
        with contextlib.suppress(_NoShortcut):
            return _on_box(_spread(left, ()), _spread(right, factors), Box.whole(right.layout))
        run = [(k, factor) for k, factor in enumerate(factors) if isinstance(factor, kinds.OfSubset) and not factor.at]
        if not run or run[-1][0] - run[0][0] >= len(run):
            raise _NoShortcut
        bra, ket = _spread(left, adjoint(factors[: run[0][0]])), _spread(right, factors[run[-1][0] + 1 :])
        return sum(weight * _on_box(bra, ket, box) for weight, box in _boxes([f for _, f in run], right.layout))


def _without(factors: Sequence[Factor], place: int) -> tuple[Factor, ...]:
    """Evolutions that then meet are joined, unless they are damped, and most often cancel."""
    rest = (*factors[:place], *factors[place + 1 :])
    return simplified(rest) if all(factor.is_unitary for factor in rest if factor.evolution) else rest


class _Spread(NamedTuple):
    """The sum of kernel[i, j, ...] times the product of axes[0][i], axes[1][j], ..."""

    kernel: np.ndarray
    axes: list[list[Envelope]]


@cached
def _spread(wave: Separable, factors: tuple[Factor, ...]) -> _Spread:
    """The product on the wave. Its long axes are only moved, and its short ones are listed."""
    layout = wave.layout
    long = [k for k, axis in enumerate(wave.axes) if axis.count > _SHORT_AXIS or not factors]
    open_axes = {axis for factor in factors for axis in _open_axes(factor, wave, long)}
    source = tuple(Envelope(a.side, a.side // 2, 1) if k in long else a for k, a in enumerate(wave.axes))
    entries = Separable(source, wave.phase).entries()
    for factor in factors[::-1]:
        entries = apply_all([factor], entries, layout.n_qubits)
        for k in open_axes:
            axis, moves = wave.axes[k], layout.fields_of(entries[0])[k] - source[k].start
            if np.abs(moves).max(initial=0) >= min(axis.start, axis.side - axis.start - axis.count):
                raise _NoShortcut
    cells, places = zip(*(np.unique(field, return_inverse=True) for field in layout.fields_of(entries[0])))
    kernel = np.zeros([len(own) for own in cells], complex)
    kernel[places] = entries[1]
    axes = [
        [axis.moved(x - source[k].start) if k in long else Envelope(axis.side, x, 1) for x in cells[k].tolist()]
        for k, axis in enumerate(wave.axes)
    ]
    return _Spread(kernel, axes)


def _on_box(bra: _Spread, ket: _Spread, box: Box) -> complex:
    total = ket.kernel
    for mine, theirs, among in zip(bra.axes, ket.axes, box.axes):
        table = np.array([[b.overlap(a, among) for b in mine] for a in theirs]).reshape(len(theirs), len(mine))
        total = np.tensordot(total, table, (0, 0))
    return complex(np.vdot(bra.kernel, total))


def _boxes(run: Sequence[kinds.OfSubset], layout: Layout) -> list[tuple[int, Box]]:
    """A product of signs and projectors, as a weighted sum of boxes."""
    whole = Box.whole(layout)
    terms = [(1, whole)]
    for factor in run:
        count = len(factor.layout.shape)
        if factor.layout.shape != layout.shape[:count] or isinstance(factor.subset, Points):
            raise _NoShortcut
        try:
            own = [Box(layout, (*box.axes, *whole.axes[count:])) for box in boxes_of(factor.subset, factor.layout)]
        except LimitError:
            raise _NoShortcut from None
        inside = [(weight, both) for weight, box in terms for other in own if (both := intersection(box, other)).size]
        terms = inside if isinstance(factor, kinds.Projector) else terms + [(-2 * w, box) for w, box in inside]
    return terms


def _open_axes(factor: Factor, wave: Separable, long: list[int]) -> list[int]:
    """Those of the long axes that have ends. But for these, the factor must be the same all along the long axes."""
    layout = wave.layout
    if not long or not factor.n_qubits or factor.at >= sum(layout.widths[: long[-1] + 1]):
        return []
    if isinstance(factor, kinds.OfSubset) and isinstance(box := factor.subset, Box) and box.parity is None:
        is_whole = box.layout == factor.layout == layout and all(box.axes[k].count == layout.shape[k] for k in long)
        if is_whole:
            return []
    parts = [part for s in factor.evolution for part in (s.hamiltonian, s.damping) if part is not None]
    parts = [factor.hamiltonian] if isinstance(factor, kinds.OfHamiltonian) else parts
    stencils = [
        part
        for part in parts
        if isinstance(part, Stencil) and part.cells == layout.shape[: len(part.cells)] and long[-1] < len(part.cells)
        if part.layout.n_qubits == layout.n_qubits and all(term.is_uniform for term in part.terms)
    ]
    if not parts or len(stencils) < len(parts):
        raise _NoShortcut
    return [k for k in long if not all(stencil.periodic[k] for stencil in stencils)]
