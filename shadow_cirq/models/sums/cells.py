"""The cells that a sum runs over, and the weight of each."""

import contextlib
import dataclasses
import functools
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from shadow_cirq.core.cell_means import drawn_cells
from shadow_cirq.core.layout import integers
from shadow_cirq.core.regions import Where, as_rule
from shadow_cirq.core.rule_profiles import values_on
from shadow_cirq.core.rules import algebra, tables
from shadow_cirq.core.rules.algebra import ONE
from shadow_cirq.core.rules.lowering import in_rule, lowered
from shadow_cirq.core.rules.nodes import Node
from shadow_cirq.core.rules.operations import truth
from shadow_cirq.core.rules.text import Rule
from shadow_cirq.core.subsets import Box, Progression, Subset, fitted
from shadow_cirq.core.vectors import even_cover
from shadow_cirq.models.cell_grid import Lattice
from shadow_cirq.support import InputError, LimitError, limits

_PROBED_CELLS = 2**14


def _holds(where: Where, coordinates: Sequence[Node], orbital: int) -> Node:
    """At a cell and one of its orbitals."""
    inputs = [*coordinates, algebra.constant(orbital)][: len(where.layout.shape)]
    return truth(lowered(Rule(where.text), inputs, "a region"))


def _all_of(bits: Sequence[Node]) -> Node:
    return functools.reduce(functools.partial(algebra.bitwise, "and"), bits, ONE)


@dataclasses.dataclass(frozen=True, eq=False)
class Cells:
    """The cells of the modes `over` that exist, each with the value of the rule `weight`."""

    lattice: Lattice
    over: Subset | None
    weight: Rule | None

    @cached_property
    def _chosen(self) -> tuple[Box, Where | None]:
        """A box around the cells, and the condition that picks them in it if that is not all of them."""
        lattice, count = self.lattice, len(self.lattice.cells.shape)
        if self.over is None:
            return Box.whole(lattice.cells), None
        over = fitted(self.over, lattice.modes, "over")
        if not over.most:
            raise InputError("over holds no cell.")
        cover = even_cover(over, lattice.modes)
        box = Box(lattice.cells, cover.axes[:count])
        if not isinstance(over, Where) and over.most == box.size * lattice.orbitals:
            return box, None
        where, cell = as_rule(over, lattice.modes), algebra.coordinates(lattice.cells.shape)
        by_orbital = tuple(dict.fromkeys(_holds(where, cell, orbital) for orbital in range(lattice.orbitals)))
        if len(by_orbital) > 1 and np.ptp(values_on(lattice.cells, by_orbital, self._probes(box)), axis=0).any():
            raise InputError("over must hold whole cells. Choose orbitals in the operator.")
        return box, where

    @staticmethod
    def _probes(box: Box) -> np.ndarray:
        """All the cells, or the ends and a sample."""
        if box.size <= _PROBED_CELLS:
            return box.members()
        ends = integers(box.span, box.layout.n_qubits + 1)
        return np.r_[ends, drawn_cells(box, _PROBED_CELLS, np.random.default_rng(0))]

    @property
    def box(self) -> Box:
        return self._chosen[0]

    def box_for(self, modes: Sequence[int]) -> Box:
        """Without the cells from which a term on these modes would leave an open lattice."""
        axes, places = [], [self.lattice.place_of(mode)[0] for mode in modes]
        for k, (axis, side, wraps) in enumerate(zip(self.box.axes, self.box.layout.shape, self.lattice.periodic)):
            room = side - (0 if wraps else max((place[k] for place in places), default=0))
            axes.append(Progression.of(range(axis.start, min(axis.span[1] + 1, room), axis.step)))
        return Box(self.box.layout, tuple(axes))

    def _exists(self, cell: Sequence[Node], modes: Sequence[int]) -> Node:
        """Whether the modes do after a move by the cell, or with none, whether any orbital of the cell does."""
        lattice, sites = self.lattice, self.lattice.sites
        if sites is None:
            return ONE
        if not modes:
            return algebra.opposite(
                _all_of([algebra.opposite(_holds(sites, cell, k)) for k in range(lattice.orbitals)])
            )
        places = map(lattice.place_of, modes)
        return _all_of([_holds(sites, lattice.moved(cell, offset), orbital) for offset, orbital in places])

    def mask(self, modes: Sequence[int] = (), cell: Sequence[Node] = ()) -> Node:
        """Whether a cell of the box counts, for a term on these modes."""
        cell, where = cell or algebra.coordinates(self.lattice.cells.shape), self._chosen[1]
        return _all_of([ONE if where is None else _holds(where, cell, 0), self._exists(cell, modes)])

    def weight_in_box(self, modes: Sequence[int] = (), cell: Sequence[Node] = ()) -> Node:
        cell = cell or algebra.coordinates(self.lattice.cells.shape)
        if self.weight is None:
            return self.mask(modes, cell)
        # Only the box matters, so a weight such as x - x0 keeps a small range on a small region.
        within = [algebra.narrowed(x, *axis.span) for x, axis in zip(cell, self.box.axes)]
        value = lowered(self.weight, within, "weight")
        with in_rule("weight"):
            if isinstance(value, list):
                raise InputError("It must give one number for the cell.")
            return algebra.choice(self.mask(modes, cell), value.as_real("Its value"), algebra.ZERO)

    def weight_anywhere(self, modes: Sequence[int], cell: Sequence[Node]) -> Node:
        """As `weight_in_box`, and zero outside the box of that term."""
        box = self.box_for(modes)
        if not box.size:
            return algebra.ZERO
        return algebra.choice(_holds(as_rule(box, box.layout), cell, 0), self.weight_in_box(modes, cell), algebra.ZERO)

    @cached_property
    def largest_weight(self) -> float:
        return float(tables.tabulated(self.weight_in_box()).magnitude)

    @cached_property
    def count(self) -> int | None:
        """How many cells count, if that can be worked out."""
        if self.mask() is ONE:
            return self.box.size
        if self.box.size <= limits.LISTED_MODES // 2:
            return int(values_on(self.box.layout, (self.mask(),), self.box.members())[0].sum())
        if self.lattice.sites is None and self.over is not None:
            with contextlib.suppress(LimitError):
                return self.over.size // self.lattice.orbitals
        return None

    @cached_property
    def least_share(self) -> float:
        """A safe guess at the share of the box that counts."""
        share = values_on(self.box.layout, (self.mask(),), self._probes(self.box))[0].mean()
        if share * _PROBED_CELLS < 100:
            raise InputError("Too few cells of the box around this Mean count for it to be sampled. Bound over with &.")
        return float(share) / 2
