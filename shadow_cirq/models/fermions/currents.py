"""The current along an axis as operators on the register."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from shadow_cirq.core.factors import Factor, Hermitian
from shadow_cirq.core.stencil import Stencil
from shadow_cirq.models.fermions.bilinears import Bilinear
from shadow_cirq.models.fermions.stencil_bilinear import StencilBilinear


class Flow(NamedTuple):
    """T = (J + i K)/2 is the sum of i d[axis] a†_x hopping[d] a_(x+d), so its rows at x are the bonds that start there.

    The current of those bonds is that part of T plus its adjoint, and the whole current is J.
    """

    j: tuple[Factor, ...] | None
    k: tuple[Factor, ...] | None
    coefficients: float


def flow_of(bilinear: Bilinear, axis: int, paired: bool) -> Flow:
    assert isinstance(bilinear, StencilBilinear) and bilinear.bonds is not None
    hopping, parts = bilinear.hopping, []
    bonds = [term for term in bilinear.bonds if term.offset[axis]]
    for unit in (1j, 1):
        terms = [dataclasses.replace(term, matrix=unit * term.offset[axis] * term.matrix) for term in bonds]
        stencil = Stencil.reduced(hopping.cells, hopping.periodic, hopping.inner, 0 * hopping.onsite, terms)
        parts.append((Hermitian(StencilBilinear(stencil, sites=bilinear.sites).generator(paired)),))
    size = sum(2 * abs(term.offset[axis]) * float(np.abs(term.matrix).sum()) for term in bonds)
    j, k = (part if part[0].norm else None for part in parts)
    return Flow(j, k, size)


def why_no_current(bilinears: Sequence[Bilinear], axis: int) -> str:
    if not all(isinstance(bilinear, StencilBilinear) and bilinear.bonds is not None for bilinear in bilinears):
        return "A Current needs a FermionLattice, whose bonds have a direction. Write it as an operator instead."
    axes = len(bilinears[0].layout.shape) - 1
    return f"Current({axis}) needs an axis of the lattice, from 0 to {axes - 1}." * (axis >= axes)
