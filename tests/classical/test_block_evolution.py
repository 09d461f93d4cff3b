"""The reference for lattices as dense as a Wannier model."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg

import shadow_cirq as sc
from shadow_cirq.classical.light_cone import evolved_by_blocks, is_too_dense_to_hold


def random_blocks(offsets, orbitals, scale):
    parts = np.random.default_rng(1).normal(size=(len(offsets), orbitals, orbitals, 2))
    return {d: scale * 0.2 ** np.abs(d).sum() * block for d, block in zip(offsets, parts @ [1, 1j])}


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("time", [0, 0.7, -2])
def test_blocks_evolve_as_the_matrix_does(time, paired):
    bonds = random_blocks([(1, 0), (0, 1), (2, -1), (3, 0)], 3, 2)
    lattice = sc.FermionLattice(
        (6, 5),
        bonds,
        onsite=np.diag([1, 2, 4]),
        pairing={(1, 1): 0.3} if paired else None,
        periodic=(True, False),
        potential=[sc.Disorder(1, seed=2), {4: 3}],
        regional_hopping={range(30): {(0, 1): 0.5j}},
        flux=Fraction(1, 3),
    )
    stencil = lattice._generator_()
    layout, start, amplitudes = stencil.layout, np.array([40, 3]), np.array([0.6j, 0.8])
    indices, values = evolved_by_blocks(stencil, (layout.index(start), amplitudes), time)
    vector = np.zeros(layout.size, complex)
    vector[layout.number(indices)] = values
    exact = scipy.linalg.expm(-1j * time * stencil.matrix().toarray())[:, start] @ amplitudes
    assert np.abs(vector - exact).max() < 1e-12


def test_a_huge_dense_lattice_matches_a_sum_over_momenta():
    bonds = random_blocks([d for d in itertools.product(range(-3, 4), repeat=2) if d > (0, 0)], 16, 0.3)
    lattice, time = sc.FermionLattice((2**40, 2**40), bonds), 0.5
    stencil = lattice._generator_()
    start = np.array([0], object)
    assert is_too_dense_to_hold(stencil, start, time)
    indices, values = evolved_by_blocks(stencil, (start, np.array([1.0])), time)
    found = values[stencil.layout.number(indices) == lattice.mode((-1, 2), 3)]

    momenta = 2 * np.pi / 24 * np.indices((24, 24)).reshape(2, -1).T
    half = np.tensordot(np.exp(1j * momenta @ np.transpose(list(bonds))), list(bonds.values()), 1)
    propagators = scipy.linalg.expm(-1j * time * (half + half.conj().swapaxes(1, 2)))
    assert found == pytest.approx([np.mean(np.exp(1j * momenta @ [-1, 2]) * propagators[:, 3, 0])], abs=1e-11)
