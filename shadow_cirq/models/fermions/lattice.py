"""Fermions on a lattice of any size."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, Self

import numpy as np
import numpy.typing as npt

from shadow_cirq.core.inputs import Axis, Bonds, Matrix, RuleLike
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.rule_profiles import Computed, Selected
from shadow_cirq.core.stencil import Stencil, Term
from shadow_cirq.core.subsets import Subset
from shadow_cirq.models.fermions.flux import Field
from shadow_cirq.models.fermions.stencil_bilinear import StencilBilinear
from shadow_cirq.models.fermions.system import FermionSystem
from shadow_cirq.models.fermions.tight_binding import lattice_arguments
from shadow_cirq.models.geometry import Geometry
from shadow_cirq.models.lattice_rules import CellRule, require_useful_range
from shadow_cirq.models.potentials import Potential, modes_of, normalised, parts_of, piecewise, potential_profiles
from shadow_cirq.models.waves import WithWaves
from shadow_cirq.support import InputError, checks
from shadow_cirq.support.recipes import recorded

Offset = tuple[int, ...]


class FermionLattice(WithWaves, FermionSystem):
    """H = sum_x [a†_x onsite a_x + sum_d (a†_x hopping[d] a_(x+d) + a†_x pairing[d] a†_(x+d) + h.c.)].

    Nothing is ever expanded, so a side may be 2^60. The mode of an orbital is `cell * orbitals + orbital`, with
    cells in C order. Bonds that join the same two sites add up, as on a periodic axis of length 2.

    Args:
        shape: The number of cells along each axis.
        hopping: `{offset: value}`. An offset is a tuple, and a value a number or an orbitals × orbitals
            matrix, or a rule that gives one at the cell x. The conjugate bond is implied, so give only one of d and -d.
        onsite: A number or a Hermitian matrix.
        pairing: Like `hopping`.
        periodic: One flag, or one for each axis.
        potential: `{mode, cell, range or region: energy}`, an array over the modes or the cells, a `Disorder`, a rule,
            or a list of these, which add up. A cell is a tuple, and stands for all its orbitals. A rule gives a number
            for the cell, or a list with one for each orbital.
        regional_hopping: `{range or region: {offset: value}}`, added to `hopping` where x is in the region.
        flux: Flux quanta through each plaquette of the first two axes. It multiplies hopping[d] at x by
            exp(2 pi i flux d[1] (x[0] + d[0]/2)), if every orbital is at its cell's origin.
        positions: Each orbital's place in its cell, with a coordinate for each axis, in units of the cell. With them
            the field of `flux` is uniform.
        sites: A rule for the cells that exist, or a list with one condition for each orbital. The other modes keep
            their numbers and have no terms.

    Examples:
        >>> import shadow_cirq as sc
        >>> square = sc.FermionLattice((2**30, 2**30), {(1, 0): -1, (0, 1): -1})
        >>> square.n_modes == 2**60, square.mode((0, -1))
        (True, 1073741823)
    """

    @recorded
    def __init__(
        self,
        shape: int | Sequence[int],
        hopping: Bonds,
        *,
        onsite: Matrix = 0,
        pairing: Bonds | None = None,
        periodic: bool | Sequence[bool] = True,
        potential: Potential | None = None,
        regional_hopping: Mapping[Any, Bonds] | None = None,
        flux: float | Fraction = 0,
        positions: npt.ArrayLike | None = None,
        sites: RuleLike | None = None,
    ) -> None:
        if not isinstance(regional_hopping or {}, Mapping):
            raise InputError("regional_hopping must be a dict {range or region: {offset: value}}.")
        tables = {"hopping": hopping, "pairing": {} if pairing is None else pairing}
        regional = {f"regional_hopping[{key}]": key for key in regional_hopping or {}}
        if any(callable(v) for table in (regional_hopping or {}).values() for v in getattr(table, "values", list)()):
            raise InputError("regional_hopping takes no rule. Give it in hopping, with np.where for the region.")
        tables |= dict(zip(regional, (regional_hopping or {}).values()))
        self._geometry = geometry = Geometry(shape, periodic, onsite, tables)
        geometry.warn_of_doubled_bonds(hopping, "hopping")
        identity = np.eye(geometry.orbitals)
        by_offset: dict[Offset, list[tuple[Subset | None, np.ndarray]]] = defaultdict(list)
        for name in ("hopping", *regional):
            where = (
                geometry.cells_of(modes_of(regional[name], geometry.layout, name), name) if name in regional else None
            )
            for offset, matrix in geometry.bonds(tables[name], name):
                by_offset[offset].append((where, matrix))
        cells = geometry.cells
        bonds = [term for offset, pieces in by_offset.items() for term in _bond_terms(offset, pieces, cells)]
        bonds += geometry.ruled_bonds(hopping, "hopping")
        pairs = [Term(*bond) for bond in geometry.bonds(tables["pairing"], "pairing")]
        pairs += geometry.ruled_bonds(tables["pairing"], "pairing")
        here, parts = (0,) * len(geometry.shape), parts_of(potential)
        constant, profiles = potential_profiles(
            [part for part in parts if not callable(part)] if any(map(callable, parts)) else potential, geometry.layout
        )
        energies = [Term(here, size / 2 * identity, profile) for size, profile in profiles]
        for rule in (CellRule(part, cells, "potential") for part in parts if callable(part)):
            energies += [Term(here, matrix / 2, profile) for matrix, profile in rule.diagonal(geometry.orbitals)]
        _require_useful_ranges({"potential": energies, "hopping": bonds, "pairing": pairs}, geometry.layout.size)
        field = Field(flux, positions, geometry)
        onsite = field.within_cell(checks.hermitian_matrix(geometry.block(onsite, "onsite"), "onsite").toarray())
        bonds = list(map(field.threaded, bonds))
        terms = [*bonds, *energies]
        stencil = Stencil.reduced(
            cells.shape, geometry.periodic, (geometry.orbitals,), onsite + constant * identity, terms
        )
        if sites is not None and not callable(sites):
            raise InputError(f"sites must be a function such as lambda x: x != 5, not {checks.brief(sites)}.")
        existing = None if sites is None else CellRule(sites, cells, "sites").subset(geometry.layout)
        super().__init__(StencilBilinear(stencil, pairs, sites=existing, bonds=bonds))

    @classmethod
    def from_model(cls, model: object, shape: int | Sequence[int], **options: Any) -> Self:
        """The lattice of a PythTB or TBmodels model. It keeps only numbers, so its saved results need neither library.

        Args:
            model: A `tb_model` or `TBModel` of PythTB, or a `Model` of TBmodels. With spin, orbital j of PythTB
                becomes the orbitals 2j and 2j + 1.
            shape: The number of cells along each of the model's periodic directions.
            **options: Any other arguments of `FermionLattice`, such as `periodic`, `potential` or `flux`. The
                `positions` are the model's by default.

        Returns:
            The lattice.

        Examples:
            >>> from types import SimpleNamespace
            >>> import shadow_cirq as sc
            >>> like_tbmodels = SimpleNamespace(size=2, pos=[[0], [0.5]], hop={(1,): [[0, 0], [-1, 0]]})
            >>> sc.FermionLattice.from_model(like_tbmodels, 2**30).orbitals
            2
        """
        return cls(shape, **lattice_arguments(model, shape, options))

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of cells along each axis."""
        return self._geometry.shape

    @property
    def orbitals(self) -> int:
        """The number of modes in a cell."""
        return self._geometry.orbitals

    def mode(self, cell: int | Sequence[int], orbital: int = 0) -> int:
        """Finds a mode by its place in the lattice.

        Args:
            cell: A coordinate for each axis. On a periodic axis the coordinate wraps around.
            orbital: Which orbital of the cell, from 0.

        Returns:
            The number of the mode.
        """
        return self._geometry.mode(cell, orbital)

    def region(
        self, *axes: Axis, orbitals: Axis = None, parity: int | None = None, where: RuleLike | None = None
    ) -> Subset:
        """A set of modes, of any size: a box, or the part of it where a rule holds.

        Args:
            *axes: A range, a slice or one coordinate for each axis. None or a missing axis means all of it.
            orbitals: The orbitals to keep, chosen in the same way.
            parity: 0 or 1 keeps one colour of the checkerboard: the cells whose coordinates have an even or an odd sum.
            where: A rule for the cells to keep, or a list with one condition for each orbital.

        Returns:
            A region, which is accepted wherever a `range` of modes is. Regions combine with `&`, `|`, `-` and `~`.
        """
        return self._geometry.restricted(self._geometry.region(axes, orbitals, parity), where)


def _bond_terms(offset: Offset, pieces: list[tuple[Subset | None, np.ndarray]], cells: Layout) -> Iterator[Term]:
    """One offset's terms. Pieces that are multiples of one matrix share a profile, which keeps alpha low."""
    groups: list[tuple[np.ndarray, list[tuple[Subset | None, complex]]]] = []
    for where, matrix in pieces:
        if not matrix.any():
            continue
        for unit, members in groups:
            ratio = np.vdot(unit, matrix) / np.vdot(unit, unit)
            if np.abs(ratio * unit - matrix).max() <= 1e-15 * np.abs(matrix).max():
                members.append((where, ratio))
                break
        else:
            groups.append((matrix / np.abs(matrix).max(), [(where, np.abs(matrix).max())]))
    for unit, members in groups:
        everywhere = sum(ratio for where, ratio in members if where is None)
        for subsets, values in piecewise([(where, r) for where, r in members if where is not None], cells):
            values, everywhere = values + everywhere, 0
            if not subsets:
                yield Term(offset, values[-1] * unit)
            for size, profile in normalised(cells, subsets, values) if subsets else ():
                yield Term(offset, size * unit, profile)


def _require_useful_ranges(terms: Mapping[str, list[Term]], n_modes: int) -> None:
    """Each rule is measured against the strongest bond that is the same everywhere."""
    ruled = {name: [t for t in own if isinstance(t.profile, Selected | Computed)] for name, own in terms.items()}
    varying = {term.offset for own in ruled.values() for term in own}
    bonds = [term for own in terms.values() for term in own if any(term.offset)]
    steady = [term for term in bonds if term.offset not in varying]
    for name, own in ruled.items():
        reach = max((term.strength * (2 if any(term.offset) else 4) for term in own), default=0)
        bond = max((term.strength for term in steady or bonds), default=0)
        require_useful_range(name, reach, bond, n_modes)
