"""A uniform magnetic field through the first two axes of a lattice."""

import warnings
from fractions import Fraction
from typing import Any

import numpy as np

from shadow_cirq.core.stencil import TWIST_BITS, Term
from shadow_cirq.models.geometry import Geometry
from shadow_cirq.support import InputError, checks


class Field:
    """a†_r a_s takes the phase 2 pi flux [(s_1 - r_1)(r_0 + s_0)/2 - (s_0 σ_1 - r_0 ρ_1)].

    ρ and σ are the places of r and s in their cells. The last bracket is a gauge that keeps the first axis periodic.
    """

    def __init__(self, flux: Any, positions: Any, geometry: Geometry) -> None:
        self._flux, shape = _exact_flux(flux, geometry), (geometry.orbitals, len(geometry.shape))
        if positions is None and self._flux and geometry.orbitals > 1:
            warnings.warn(
                "With no positions, every orbital sits at its cell's origin, so the field is uniform only if they "
                "really do, as two spins would. Give positions=, with zeros if that is what you mean.",
                stacklevel=4,
            )
        self._places = np.zeros(shape) if positions is None else checks.finite_array(positions, "positions")
        if self._places.shape != shape or self._places.dtype.kind == "c":
            raise InputError(
                f"positions needs {shape[1]} real coordinates for each of the {shape[0]} orbitals, but has the shape "
                f"{self._places.shape}."
            )

    def within_cell(self, matrix: np.ndarray, offset: tuple[int, ...] = (0, 0)) -> np.ndarray:
        """With the part of the phase that comes from the orbitals' places."""
        if not self._flux or not self._places.any():
            return matrix
        (r0, r1), (s0, s1), (d0, d1) = self._places.T[:2, :, None], self._places.T[:2, None, :], offset[:2]
        area = (d1 * (r0 + s0) + (s1 - r1) * (r0 + s0 + d0)) / 2 - (d0 + s0) * s1 + r0 * r1
        return matrix * np.exp(2j * np.pi * float(self._flux) * area)

    def threaded(self, term: Term) -> Term:
        matrix, rate = self.within_cell(term.matrix, term.offset), self._flux * term.offset[1] if self._flux else 0
        if not rate:
            return Term(term.offset, matrix, term.profile)
        midpoint = np.exp(2j * np.pi * float(rate * term.offset[0] / 2 % 1))
        return Term(term.offset, midpoint * matrix, term.profile, (round(rate % 1 * 2**TWIST_BITS),))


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
