"""Fermionic lattices that several suites share."""

import numpy as np
from hypothesis import strategies as st

import shadow_cirq as sc
from tests import truth
from tests.truth import number

X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
CHERN = {"hopping": {(1, 0): (Z - 1j * X) / 2, (0, 1): (Z - 1j * Y) / 2}, "onsite": 1.2 * Z}


@st.composite
def lattices(draw):
    shape = draw(st.sampled_from([(1,), (2,), (5,), (8,), (13,), (3, 2), (4, 4), (3, 5), (1, 6), (2, 3, 2)]))
    orbitals = draw(st.integers(1, 3 if len(shape) == 1 else 2))
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    offsets = st.lists(st.tuples(*[st.integers(-side // 2 - 1, side // 2 + 1) for side in shape]), max_size=3)

    def value():
        return truth.random_complex(rng, orbitals, orbitals) / (3 * orbitals)

    onsite = value()
    return shape, {
        "hopping": {offset: value() for offset in draw(offsets)},
        "pairing": {offset: value() for offset in draw(offsets)[: orbitals < 3]},
        "onsite": onsite + onsite.conj().T,
        "periodic": draw(st.tuples(*[st.booleans()] * len(shape))),
    }


def ring(side, **options):
    return sc.FermionLattice((side,), {(1,): -1}, **options)


def cost_of(system, t=10, state=None, observable=None, **options):
    state, observable = state or sc.FockState(range(system.n_modes // 2)), observable or number(system.n_modes // 2)
    return sc.Experiment(system, state, [observable], [t], **options).resources()
