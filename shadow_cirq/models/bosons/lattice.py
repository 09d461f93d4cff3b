"""Masses and springs on a lattice of any size."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from shadow_cirq.core.inputs import Axis, RuleLike
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.subsets import Box, Subset
from shadow_cirq.models.bosons.grid import Grid, Offset
from shadow_cirq.models.bosons.quantities import Quantity
from shadow_cirq.models.bosons.system import BosonSystem
from shadow_cirq.models.geometry import Geometry
from shadow_cirq.models.lattice_rules import require_useful_range
from shadow_cirq.models.potentials import Disordered
from shadow_cirq.models.waves import WithWaves
from shadow_cirq.support import InputError, checks, limits
from shadow_cirq.support.recipes import recorded


class BosonLattice(WithWaves, BosonSystem):
    """H = sum_x [P_x²/2 mass + wall Q_x²/2 + sum_d springs[d] (Q_x - Q_(x+d))²/2], with one mass in each cell.

    Nothing is ever expanded, so a side may be 2^60. Modes are numbered in C order. An axis that is not periodic has
    free ends. In place of any number, a rule gives its value at the cell x, and `[mean, Disorder(...)]` gives
    mean + `disorder.values(x)`.

    Args:
        shape: The number of cells along each axis.
        springs: `{offset: spring constant}`, where an offset is a tuple.
        mass: The mass in each cell.
        wall: The constant of the spring that ties each mass to its place.
        periodic: One flag, or one for each axis.

    Examples:
        >>> import shadow_cirq as sc
        >>> chain = sc.BosonLattice(2**30, {1: 1.0}, mass=[1.0, sc.Disorder(0.3, seed=7, bits=2)])
        >>> chain.mode(-1), chain.is_stable
        (1073741823, True)
    """

    _holds_bosons = True

    @recorded
    def __init__(
        self,
        shape: int | Sequence[int],
        springs: Mapping[Any, Disordered],
        *,
        mass: Disordered = 1,
        wall: Disordered = 0,
        periodic: bool | Sequence[bool] = True,
    ) -> None:
        if not isinstance(springs, Mapping):
            raise InputError(f"springs must be a dict such as {{(1,): 1.0}}, not {checks.brief(springs)}.")
        limits.require_within(len(springs) + 2, limits.ORBITALS, "springs in a cell", "Use from_springs.")
        self._geometry = geometry = Geometry(shape, periodic, 0, {})
        cells = Layout(geometry.shape)
        kinds: dict[Offset | None, Quantity] = {}
        for key, value in springs.items():
            offset = geometry.point(key, f"The offset {key!r} in springs")
            if not any(offset) or offset in kinds:
                raise InputError(f"The offset {key!r} in springs is zero or given twice. For a wall, use wall=.")
            if tuple(-d for d in offset) in kinds:
                warnings.warn(f"springs has both {offset} and its opposite. They count as two springs.", stacklevel=3)
            kinds[offset] = Quantity.of(value, cells, f"springs[{key!r}]")
        if (tied := Quantity.of(wall, cells, "wall")).levels.any():
            kinds[None] = tied
        masses = Quantity.of(mass, cells, "mass")
        steady = max(
            (spring.levels.max() for offset, spring in kinds.items() if offset and not spring.ruled), default=0
        )
        for kind, spring in kinds.items():
            what = f"springs[{kind}]" if kind else "wall"
            require_useful_range(what, spring.levels.max() ** 0.5 * bool(spring.ruled), steady**0.5, cells.size)
        super().__init__(Grid(cells, geometry.periodic, masses, kinds))

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of cells along each axis."""
        return self._geometry.shape

    def mode(self, cell: int | Sequence[int]) -> int:
        """Finds a mass by its place in the lattice.

        Args:
            cell: A coordinate for each axis. On a periodic axis the coordinate wraps around.

        Returns:
            The number of its mode.
        """
        return self._geometry.mode(cell, 0)

    def region(self, *axes: Axis, parity: int | None = None, where: RuleLike | None = None) -> Subset:
        """A set of masses, of any size: a box, or the part of it where a rule holds.

        Args:
            *axes: A range, a slice or one coordinate for each axis. None or a missing axis means all of it.
            parity: 0 or 1 keeps one colour of the checkerboard: the cells whose coordinates have an even or an odd sum.
            where: A rule for the cells to keep.

        Returns:
            A region, which is accepted wherever a `range` of modes is. Regions combine with `&`, `|`, `-` and `~`.
        """
        box = self._geometry.region(axes, None, parity)
        assert isinstance(box, Box)
        return self._geometry.restricted(self._geometry.cells_of(box, "The region"), where)
