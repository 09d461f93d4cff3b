"""The number of particles in a wave."""

import dataclasses
from functools import cached_property

from shadow_cirq.core.inputs import Wave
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

    For fermions it is one overlap at any size. For bosons the wave is listed, and takes a few.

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

    @cached_property
    def _of_bosons(self) -> Products:
        import openfermion as of

        limits.require_within(
            self._wave._support_, limits.OCCUPIED_BOSON_WAVE, "modes in an Occupation of bosons", "Use a narrow packet."
        )
        amplitudes = self._wave._listed_()
        raising, lowering = of.BosonOperator(), of.BosonOperator()
        raising.terms = {((mode, 1),): value for mode, value in amplitudes.items()}
        lowering.terms = {((mode, 0),): value.conjugate() for mode, value in amplitudes.items()}
        return Products([(1, [Insertion(raising), Insertion(lowering)])])

    def _needs_(self) -> list[Products]:
        return [self._of_bosons] if self._wave._is_of_bosons_ else []

    def _expression_(self, physics: Physics, what: str, time: float) -> Expression:
        if isinstance(physics, FermionPhysics) and not self._wave._is_of_bosons_:
            return physics.occupation(self._wave, time)
        size = physics.lead.layout.size if physics.lead.kind == "bosons" else None
        if not self._wave._is_of_bosons_ or size != self._wave._n_modes_:
            raise InputError(f"{what} needs free fermions or bosons, and a wave of their own lattice.")
        product = physics.correlator(self._of_bosons, what, time)
        # The imaginary part is zero, so it needs no circuits.
        ((_, linear),) = real_parts(product.linear, (1,))
        return dataclasses.replace(product, linear=linear, scale=1.0, is_real=True)

    def __repr__(self) -> str:
        return f"Occupation({self._wave!r})"
