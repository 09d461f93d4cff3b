"""The Hamiltonian whose levels are the frequencies of free bosons."""

import dataclasses

import numpy as np

from shadow_cirq.core.layout import Layout
from shadow_cirq.core.single_particle import SingleParticle
from shadow_cirq.core.subsets import listed
from shadow_cirq.models.bosons.grid import Grid
from shadow_cirq.models.bosons.networks import Oracles
from shadow_cirq.models.bosons.quadratic import Quadratic
from shadow_cirq.support import InputError


def frequencies_of(bosons: Quadratic | Grid | Oracles, modes: Layout) -> SingleParticle:
    """On the rows of the masses, H_S² is the dynamical matrix, so those rows weigh each normal mode as they should."""
    if not isinstance(bosons, Quadratic):
        hamiltonian = bosons.default_coords.drift.hermitian
        return SingleParticle(hamiltonian, modes, leading=int(not isinstance(bosons, Grid)), mirrored=True)
    if not bosons.is_mechanical and not bosons.conserves_number and _is_of_masses(bosons):
        bosons = dataclasses.replace(bosons, is_mechanical=True, factors=None)
    if bosons.is_mechanical and bosons.is_semidefinite and bosons.factors is None:
        massive = np.flatnonzero(bosons.gamma.diagonal()[::2])
        if len(massive) == modes.size:
            return SingleParticle(bosons.hermitian_coords[0].drift.hermitian, modes, mirrored=True)
        hamiltonian = bosons.default_coords.drift.hermitian
        return SingleParticle(hamiltonian, modes, sites=listed(massive.tolist()), mirrored=True)
    if bosons.conserves_number:
        return SingleParticle(bosons.mode_coords.drift.hermitian, modes)
    if not bosons.is_stable:
        raise InputError("This system is unstable, so its frequencies are not all real. It has no density of states.")
    hamiltonian = bosons.default_coords.drift.hermitian
    if hamiltonian.layout.size != 2 * modes.size:
        raise InputError("The H_S of these bosons has rows that are no frequency. Give them as masses and springs.")
    return SingleParticle(hamiltonian, hamiltonian.layout, mirrored=True, is_local=False)


def _is_of_masses(bosons: Quadratic) -> bool:
    """Whether each momentum enters only by its own square, however H was written."""
    return bool((bosons.gamma.diagonal()[::2] > 0).all() and bosons.gamma[::2].count_nonzero() == bosons.n_modes)
