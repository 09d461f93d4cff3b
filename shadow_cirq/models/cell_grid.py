"""How a model's modes fall into cells."""

from collections.abc import Sequence
from typing import NamedTuple

from shadow_cirq.core.layout import Layout
from shadow_cirq.core.regions import Where
from shadow_cirq.core.rules import algebra
from shadow_cirq.core.rules.nodes import Node


class Lattice(NamedTuple):
    """`modes` may have one more axis than `cells`, for the orbitals."""

    cells: Layout
    periodic: tuple[bool, ...]
    modes: Layout
    sites: Where | None = None

    @classmethod
    def of_modes(cls, count: int) -> "Lattice":
        return cls(Layout((count,)), (False,), Layout((count,)))

    @property
    def orbitals(self) -> int:
        return self.modes.size // self.cells.size

    def moved(self, coordinates: Sequence[Node], offset: Sequence[int]) -> list[Node]:
        """Around every axis."""
        pairs = zip(coordinates, offset, self.cells.shape)
        return [algebra.division(algebra.scaled(x, 1, d), algebra.constant(side))[1] for x, d, side in pairs]

    def place_of(self, mode: int) -> tuple[list[int], int]:
        """Its cell's coordinates and its orbital."""
        return self.cells.coordinates(mode // self.orbitals), mode % self.orbitals
