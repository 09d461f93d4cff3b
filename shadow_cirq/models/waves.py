"""Packets and plane waves on a lattice, as users describe them."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np

from shadow_cirq.core.envelopes import Envelope
from shadow_cirq.core.inputs import Wave
from shadow_cirq.core.vectors import Separable
from shadow_cirq.models.geometry import Geometry
from shadow_cirq.support import InputError, checks, limits
from shadow_cirq.support.recipes import recorded

_T = TypeVar("_T")


class WithWaves:
    """The waves of a lattice. They share one recipe for fermions and bosons, so a problem file needs only one name."""

    _geometry: Geometry
    _holds_bosons = False

    def packet(
        self,
        centre: float | Sequence[float],
        width: float | Sequence[float],
        *,
        momentum: float | Sequence[float] = 0,
        orbital: int = 0,
    ) -> Wave:
        """A wave with amplitudes in proportion to exp(-|x - centre|²/4 width² + i momentum·(x - centre)).

        On a periodic axis, x - centre is the shortest way round. An open end cuts the packet off.

        Args:
            centre: A coordinate for each axis, which need not be whole.
            width: The standard deviation of the position, in cells: one number, or one for each axis.
            momentum: Radians per cell, with a number for each axis.
            orbital: The orbital of each cell that it lies on.

        Returns:
            The wave, for a `SlaterState`, a `CoherentState` or an `Occupation`.

        Examples:
            >>> import shadow_cirq as sc
            >>> sc.FermionLattice(2**30, {1: -1}).packet(500, 20, momentum=0.5)
            packet(500, 20, momentum=0.5)
        """
        return packet(self, centre, width, momentum=momentum, orbital=orbital)

    def plane_wave(self, momentum: float | Sequence[float], *, orbital: int = 0) -> Wave:
        """A wave with amplitudes in proportion to exp(i momentum·x) on the whole lattice.

        Args:
            momentum: Radians per cell, with a number for each axis. It need not fit a periodic axis.
            orbital: The orbital of each cell that it lies on.

        Returns:
            The wave, for a `SlaterState`, a `CoherentState` or an `Occupation`.

        Examples:
            >>> import shadow_cirq as sc
            >>> sc.FermionLattice((6, 10), {(1, 0): -1}).plane_wave((0.5, 0))
            plane_wave((0.5, 0))
        """
        return plane_wave(self, momentum, orbital=orbital)


@recorded
def packet(system: Any, centre: Any, width: Any, *, momentum: Any = 0, orbital: Any = 0) -> Wave:
    geometry = _geometry_of(system, "packet")
    centres = _per_axis(centre, geometry, "centre", _exact)
    widths = _per_axis([width] * len(centres) if _is_single(width) else width, geometry, "width", _width)
    for place, side, wraps in zip(centres, geometry.shape, geometry.periodic):
        if not wraps and not 0 <= place <= side - 1:
            raise InputError(f"The centre {centre!r} is outside the lattice, whose open axis has 0 to {side - 1}.")
    axes = map(Envelope.around, geometry.shape, geometry.periodic, centres, widths, _momenta(momentum, geometry))
    return _wave(system, list(axes), orbital, f"packet({centre!r}, {width!r}, momentum={momentum!r}")


@recorded
def plane_wave(system: Any, momentum: Any, *, orbital: Any = 0) -> Wave:
    geometry = _geometry_of(system, "plane_wave")
    axes = [Envelope(side, 0, side, momentum=k) for side, k in zip(geometry.shape, _momenta(momentum, geometry))]
    return _wave(system, axes, orbital, f"plane_wave({momentum!r}")


def _geometry_of(system: Any, name: str) -> Geometry:
    if not isinstance(system, WithWaves):
        raise InputError(f"A {name} needs a FermionLattice or a BosonLattice as its system.")
    return system._geometry  # noqa: SLF001


def _wave(system: Any, axes: list[Envelope], orbital: Any, call: str) -> Wave:
    count = _geometry_of(system, "wave").orbitals
    if (orbital := checks.whole_number(orbital, "orbital")) >= count:
        raise InputError(f"There is no orbital {orbital}: a cell has {count}, counted from 0.")
    vector = Separable((*axes, Envelope(count, orbital, 1)))
    return Wave(vector, system._holds_bosons, call + f", orbital={orbital}" * bool(orbital) + ")")  # noqa: SLF001


def _is_single(value: Any) -> bool:
    return not isinstance(value, list | tuple) and not (isinstance(value, np.ndarray) and value.ndim)


def _per_axis(value: Any, geometry: Geometry, what: str, read: Callable[[Any, str], _T]) -> list[_T]:
    items = [value] if _is_single(value) else list(value)
    if len(items) != len(geometry.shape):
        raise InputError(f"{what}={checks.brief(value)} needs one number for each of the {len(geometry.shape)} axes.")
    return [read(item, what) for item in items]


def _momenta(momentum: Any, geometry: Geometry) -> list[float]:
    if _is_single(momentum) and not checks.real_number(momentum, "momentum"):
        return [0.0] * len(geometry.shape)
    return _per_axis(momentum, geometry, "momentum", checks.real_number)


def _exact(value: Any, what: str) -> Fraction:
    rounded = checks.real_number(value, what)
    if isinstance(value, int | np.integer):
        return Fraction(int(value))
    return value if isinstance(value, Fraction) else Fraction(rounded)


def _width(value: Any, what: str) -> float:
    narrowest, widest = limits.PACKET_WIDTHS
    if not narrowest <= (width := checks.real_number(value, what)) <= widest:
        raise InputError(
            f"The width of a packet must be from {narrowest:g} to {widest:g} cells, not {width:g}. For one cell use "
            "a FockState, and for no envelope a plane_wave."
        )
    return width
