"""Fermions on a lattice of any size."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from shadow_cirq.core.inputs import Axis, Bonds, Matrix
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.stencil import TWIST_BITS, Stencil, Term
from shadow_cirq.core.subsets import Subset
from shadow_cirq.models.fermions.stencil_bilinear import StencilBilinear
from shadow_cirq.models.fermions.system import FermionSystem
from shadow_cirq.models.geometry import Geometry
from shadow_cirq.models.potentials import Potential, modes_of, normalised, piecewise, potential_profiles
from shadow_cirq.support import InputError, checks
from shadow_cirq.support.recipes import recorded

Offset = tuple[int, ...]


class FermionLattice(FermionSystem):
    """H = sum_x [a†_x onsite a_x + sum_d (a†_x hopping[d] a_(x+d) + a†_x pairing[d] a†_(x+d) + h.c.)].

    Nothing is ever expanded, so a side may be 2^60. The mode of an orbital is `cell * orbitals + orbital`, with
    cells in C order. Bonds that join the same two sites add up, as on a periodic axis of length 2.

    Args:
        shape: The number of cells along each axis.
        hopping: `{offset: value}`. An offset is a tuple, and a value a number or an orbitals × orbitals
            matrix. The conjugate bond is implied, so give only one of d and -d.
        onsite: A number or a Hermitian matrix.
        pairing: Like `hopping`.
        periodic: One flag, or one for each axis.
        potential: `{mode, cell, range or region: energy}`, an array over the modes or the cells, a `Disorder`, or a
            list of these, which add up. A cell is a tuple, and stands for all its orbitals.
        regional_hopping: `{range or region: {offset: value}}`, added to `hopping` where x is in the region.
        flux: Flux quanta through each plaquette of the first two axes. It multiplies hopping[d] at x by
            exp(2 pi i flux d[1] (x[0] + d[0]/2)).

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
    ) -> None:
        if not isinstance(regional_hopping or {}, Mapping):
            raise InputError("regional_hopping must be a dict {range or region: {offset: value}}.")
        tables = {"hopping": hopping, "pairing": {} if pairing is None else pairing}
        regional = {f"regional_hopping[{key}]": key for key in regional_hopping or {}}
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
        field = _exact_flux(flux, geometry)
        terms = [
            _in_field(term, field)
            for offset, pieces in by_offset.items()
            for term in _bond_terms(offset, pieces, Layout(geometry.shape))
        ]
        constant, profiles = potential_profiles(potential, geometry.layout)
        terms += [Term((0,) * len(geometry.shape), size / 2 * identity, profile) for size, profile in profiles]
        onsite = checks.hermitian_matrix(geometry.block(onsite, "onsite"), "onsite").toarray() + constant * identity
        stencil = Stencil.reduced(geometry.shape, geometry.periodic, (geometry.orbitals,), onsite, terms)
        super().__init__(
            StencilBilinear(stencil, [Term(*bond) for bond in geometry.bonds(tables["pairing"], "pairing")])
        )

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

    def region(self, *axes: Axis, orbitals: Axis = None, parity: int | None = None) -> Subset:
        """A box of modes, of any size.

        Args:
            *axes: A range, a slice or one coordinate for each axis. None or a missing axis means all of it.
            orbitals: The orbitals to keep, chosen in the same way.
            parity: 0 or 1 keeps one colour of the checkerboard: the cells whose coordinates have an even or an odd sum.

        Returns:
            A region, which is accepted wherever a `range` of modes is.
        """
        return self._geometry.region(axes, orbitals, parity)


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


def _exact_flux(flux: Any, geometry: Geometry) -> Fraction:
    exact = flux if isinstance(flux, Fraction) else Fraction(checks.real_number(flux, "flux"))
    if exact and len(geometry.shape) < 2:
        raise InputError("flux needs at least two axes. For flux through a ring, give the hopping a phase.")
    if not exact or not geometry.periodic[0]:
        return exact
    side = geometry.shape[0]
    quanta = exact * side
    if abs(quanta - round(quanta)) > (0 if isinstance(flux, Fraction) else abs(quanta) / 2**51):
        raise InputError(
            f"flux={flux} puts {float(quanta):.12g} quanta through a row of {side} plaquettes along the periodic "
            f"first axis, which must be whole. Use flux=Fraction({round(quanta) or 1}, {side}) or open that axis."
        )
    return Fraction(round(quanta), side)


def _in_field(term: Term, flux: Fraction) -> Term:
    rate = flux * term.offset[1] if flux else 0
    if not rate:
        return term
    midpoint = np.exp(2j * np.pi * float(rate * term.offset[0] / 2 % 1))
    return Term(term.offset, midpoint * term.matrix, term.profile, (round(rate % 1 * 2**TWIST_BITS),))
