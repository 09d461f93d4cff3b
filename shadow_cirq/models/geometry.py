"""The cells, orbitals and bonds of a lattice, as users describe them."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from shadow_cirq.core.layout import Layout
from shadow_cirq.core.regions import Where
from shadow_cirq.core.stencil import Term
from shadow_cirq.core.subsets import Box, Progression, Subset
from shadow_cirq.models.lattice_rules import CellRule
from shadow_cirq.support import InputError, checks, limits


class Geometry:
    """The number of orbitals is read from the first matrix among `onsite` and the bond `tables`."""

    def __init__(self, shape: Any, periodic: Any, onsite: Any, tables: Mapping[str, Any]) -> None:
        self.shape = tuple(checks.whole_number(side, "Every side in shape", minimum=1) for side in _as_tuple(shape))
        flags = _as_tuple(periodic) if np.ndim(periodic) else (periodic,) * len(self.shape)
        if not self.shape or len(flags) != len(self.shape) or not all(flag in (0, 1) for flag in flags):
            raise InputError(
                f"shape={shape!r} needs at least one side, and periodic={periodic!r} must be True, False or one of "
                "them for each side."
            )
        self.periodic = tuple(map(bool, flags))
        for name, table in tables.items():
            if not isinstance(table, Mapping):
                example = (1,) + (0,) * (len(self.shape) - 1)
                raise InputError(f"{name} must be a dict such as {{{example}: -1.0}}, not {checks.brief(table)}.")
        self.cells = Layout(self.shape)
        limits.require_within(self.cells.n_qubits, limits.REGISTER_QUBITS, "qubits in a register", "Use fewer cells.")
        if callable(onsite):
            raise InputError(
                "onsite must be a number or a matrix. Give a rule as potential, or as the bond of offset 0."
            )
        values = [(name, offset, value) for name, table in tables.items() for offset, value in table.items()]
        self._rules = {id(v): CellRule(v, self.cells, f"{name}[{d!r}]") for name, d, v in values if callable(v)}
        arrays = [checks.finite_array(onsite, "onsite")]
        arrays += [self._rules[id(v)].values if callable(v) else checks.finite_array(v, name) for name, _, v in values]
        if arrays[0].ndim == 1:
            raise InputError(
                "onsite must be a number or an orbitals × orbitals matrix. For energies that differ from site to "
                "site, give them as potential."
            )
        self.orbitals = next((len(array) for array in arrays if array.ndim), 0) or 1
        limits.require_within(self.orbitals, limits.ORBITALS, "orbitals in a cell", "Use from_matrices.")
        self.layout = Layout((*self.shape, self.orbitals))
        limits.require_within(self.layout.n_qubits, limits.REGISTER_QUBITS, "qubits in a register", "Use fewer cells.")

    def block(self, value: Any, what: str) -> np.ndarray:
        """A number or a matrix, as an orbitals × orbitals matrix."""
        array = checks.finite_array(value, what)
        if array.ndim and array.shape != (self.orbitals,) * 2:
            raise InputError(
                f"{what} has shape {array.shape}, but must be a number or a {self.orbitals} × {self.orbitals} matrix."
            )
        return array if array.ndim else array * np.eye(self.orbitals)

    def bonds(self, table: Mapping[Any, Any], what: str) -> Iterator[tuple[tuple[int, ...], np.ndarray]]:
        """Those that are the same everywhere."""
        for offset, value in table.items():
            if not callable(value):
                yield self.point(offset, f"The offset {offset!r} in {what}"), self.block(value, f"{what}[{offset!r}]")

    def ruled_bonds(self, table: Mapping[Any, Any], what: str) -> Iterator[Term]:
        for key, value in table.items():
            offset = self.point(key, f"The offset {key!r} in {what}")
            parts = self._rules[id(value)].matrix(self.orbitals) if callable(value) else []
            yield from (Term(offset, matrix, profile) for matrix, profile in parts)

    def warn_of_doubled_bonds(self, table: Mapping[Any, Any], what: str) -> None:
        bonds = dict(self.bonds(table, what))
        for offset, matrix in bonds.items():
            opposite = tuple(-d for d in offset)
            if offset > opposite and matrix.any() and np.array_equal(bonds.get(opposite, ()), matrix.conj().T):
                warnings.warn(
                    f"{what} has both {offset} and its conjugate {opposite}. Each implies the other, so this bond "
                    "counts twice. Give only one, unless that is what you mean.",
                    stacklevel=4,
                )

    def point(self, point: Any, what: str) -> tuple[int, ...]:
        coordinates = tuple(checks.whole_number(x, what, minimum=None) for x in _as_tuple(point))
        if len(coordinates) != len(self.shape):
            raise InputError(f"{what} needs one number for each of the {len(self.shape)} axes.")
        return coordinates

    def mode(self, cell: Any, orbital: Any) -> int:
        point = self.point(cell, f"The cell {cell!r}")
        point = tuple(x % side if wraps else x for x, side, wraps in zip(point, self.shape, self.periodic))
        coordinates = (*point, checks.whole_number(orbital, "orbital"))
        if not all(0 <= x < side for x, side in zip(coordinates, self.layout.shape)):
            raise InputError(
                f"Cell {cell!r}, orbital {orbital} is outside the lattice, which has shape {self.shape} and "
                f"{self.orbitals} orbitals. Both count from 0."
            )
        return self.layout.number_at(coordinates)

    def region(self, axes: Sequence[Any], orbitals: Any, parity: Any) -> Subset:
        if len(axes) > len(self.shape) or parity not in (None, 0, 1):
            raise InputError(f"region takes at most {len(self.shape)} axes, and parity 0, 1 or None.")
        choices = [*axes, *[None] * (len(self.shape) - len(axes)), orbitals]
        progressions = tuple(map(_along_axis, choices, self.layout.shape))
        return Box(self.layout, progressions, *(() if parity is None else (int(parity), len(self.shape))))

    def restricted(self, box: Subset, where: Any) -> Subset:
        """The part of a box, of modes or of cells, where a rule of the cell holds."""
        if where is None:
            return box
        if not callable(where):
            raise InputError(f"where must be a function such as lambda x: x % 3 == 0, not {checks.brief(where)}.")
        assert box.home is not None
        inside = CellRule(where, self.cells, "where").subset(box.home)
        return inside if box.fills(box.home) else box & inside

    def cells_of(self, modes: Subset, what: str) -> Subset:
        """The cells that a set of modes fills."""
        if isinstance(modes, Box) and modes.axes[-1].count == self.orbitals:
            return Box(Layout(self.shape), modes.axes[:-1], modes.parity, modes.parity_axes)
        if isinstance(modes, Where):
            raise InputError(f"{what} is a region that a rule gives. Write that bond as a rule, with np.where.")
        if self.orbitals == 1 or not modes.size:
            return modes
        first, last = modes.span
        if modes.size == last - first + 1 and not first % self.orbitals and not modes.size % self.orbitals:
            return Progression(first // self.orbitals, modes.size // self.orbitals)
        raise InputError(f"{what} must hold whole cells. Use lattice.region, and choose orbitals by the matrix.")


def _as_tuple(value: Any) -> tuple[Any, ...]:
    if isinstance(value, range):
        limits.require_within(Progression.of(value).count, limits.REGISTER_QUBITS, "axes", "Give a tuple of numbers.")
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


def _along_axis(choice: Any, side: int) -> Progression:
    if choice is None or isinstance(choice, slice):
        choice = range(side)[choice or slice(None)]
    if not isinstance(choice, range):
        start = checks.whole_number(choice, "An axis of a region that is not a range or a slice")
        choice = range(start, start + 1)
    progression = Progression.of(choice)
    if progression.count and (progression.start < 0 or progression.span[1] >= side):
        raise InputError(f"The region asks for {choice} on an axis that has only 0 to {side - 1}.")
    return progression
