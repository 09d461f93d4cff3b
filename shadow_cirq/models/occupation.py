"""The number of particles in a wave."""

import dataclasses
from functools import cached_property

from shadow_cirq.core.inputs import Wave
from shadow_cirq.models.bosons.physics import BosonPhysics
from shadow_cirq.models.expressions import Expression, real_parts
from shadow_cirq.models.fermions.physics import FermionPhysics
from shadow_cirq.models.physics import Physics
from shadow_cirq.models.planner import PlannedObservable
from shadow_cirq.models.question import Insertion, Products
from shadow_cirq.models.states import require_wave
from shadow_cirq.support import InputError, limits
from shadow_cirq.support.recipes import recorded


class Occupation(PlannedObservable):
    """a†a, where a† creates a particle in `wave`. Over plane waves it is the momentum distribution.

    For fermions it is one overlap at any size. For bosons it is a few, and a very wide wave needs a `wall`.

    Args:
        wave: A `packet` or a `plane_wave` of the lattice.

    Examples:
        >>> import shadow_cirq as sc
        >>> ring = sc.FermionLattice(2**30, {1: -1})
        >>> here, beside = ring.packet(0, 10**6), ring.packet(2 * 10**6, 10**6)
        >>> experiment = sc.Experiment(ring, sc.SlaterState(here), [sc.Occupation(beside)], [5])
        >>> experiment.reference().values.round(3).ravel().tolist()
        [0.368]
    """

    @recorded
    def __init__(self, wave: Wave) -> None:
        self._wave = require_wave(wave, "Occupation")
        self._is_listed = wave._is_of_bosons_ and wave._support_ <= limits.OCCUPIED_BOSON_WAVE

    @cached_property
    def _of_bosons(self) -> Products:
        import openfermion as of

        amplitudes = self._wave._listed_()
        raising, lowering = of.BosonOperator(), of.BosonOperator()
        raising.terms = {((mode, 1),): value for mode, value in amplitudes.items()}
        lowering.terms = {((mode, 0),): value.conjugate() for mode, value in amplitudes.items()}
        return Products([(1, [Insertion(raising), Insertion(lowering)])])

    def _needs_(self) -> list[Products]:
        return [self._of_bosons] if self._is_listed else []

    def _expression_(self, physics: Physics, what: str, time: float) -> Expression:
        if isinstance(physics, FermionPhysics) and not self._wave._is_of_bosons_:
            return physics.occupation(self._wave, time)
        size = self._wave._n_modes_ if self._wave._is_of_bosons_ else None
        if not isinstance(physics, BosonPhysics) or physics.lead.layout.size != size:
            raise InputError(f"{what} needs free fermions or bosons, and a wave of their own lattice.")
        if not self._is_listed:
            return physics.occupation(self._wave, time)
        product = physics.correlator(self._of_bosons, what, time)
        # The imaginary part is zero, so it needs no circuits.
        ((_, linear),) = real_parts(product.linear, (1,))
        return dataclasses.replace(product, linear=linear, scale=1.0, is_real=True)

    def __repr__(self) -> str:
        return f"Occupation({self._wave!r})"
