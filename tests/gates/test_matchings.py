"""The encoding of a lattice by matchings, flattened, against matrices that are written out here."""

import dataclasses

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st

import shadow_cirq as sc
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.profiles import Medium, Noise
from shadow_cirq.core.stencil import Stencil, Term
from shadow_cirq.gates.base import outline_of
from shadow_cirq.gates.encodings.hashing import Scramble
from shadow_cirq.gates.encodings.matching_lattice import MatchingEncoding, matching_encodings
from shadow_cirq.gates.gradient import WithGradient
from tests import truth
from tests.flat_counts import assert_counts_are_the_flat_circuits
from tests.lattices import CHERN, lattices, ring


def block_of(gate, stencil, flat=True):
    """On the rows. Nothing may reach the padding."""
    rows, size = stencil.layout.indices().tolist(), 1 << stencil.layout.n_qubits
    block = np.array([[column.get(k, 0) for k in range(size)] for column in truth.gate_columns(gate, rows, flat)]).T
    assert np.abs(np.delete(block, rows, axis=0)).max(initial=0) < 1e-12
    return block[rows]


def assert_encodes(encoding, matrix, flat=True):
    found = encoding.alpha * block_of(encoding, encoding.stencil, flat) + encoding.shift * np.eye(len(matrix))
    assert np.linalg.norm(found - matrix, 2) <= encoding.alpha * (4 * np.pi / 2**encoding.bits + 1e-13)


def assert_is_its_own_inverse(encoding):
    starts = np.random.default_rng(0).integers(2 ** (encoding.n_ancilla + encoding.n_system), size=3).tolist()
    for start, column in zip(starts, truth.gate_columns(encoding**2, starts, flat=False)):
        assert column[start] == pytest.approx(1)


@given(lattices(), st.integers(0, 3), st.sampled_from([0, 0.3]))
@settings(max_examples=12)
def test_any_uniform_lattice(lattice, choice, centre):
    shape, options = lattice
    h, delta = truth.lattice_matrices(shape, **options)
    stencil = sc.FermionLattice(shape, **options)._generator_()
    if stencil.layout.size > len(h):
        h = np.block([[h, delta], [-delta.conj(), -h.conj()]])
        order = np.arange(len(h)).reshape(2, -1).T.ravel()
        h = h[np.ix_(order, order)]
    choices = matching_encodings(stencil, centre, 30, 1e9)
    encoding = choices[min(choice, len(choices) - 1)]
    assert_encodes(encoding, h, flat=False)
    assert_is_its_own_inverse(encoding)


def _two_places():
    """One noise read at two cells, neither of which is an end of the bond."""
    cells = Layout((5,))
    noise = Noise(cells, 3, 1)
    medium = Medium(cells, (noise, noise), ((3,), (-1,)), np.array([[0.2, -0.9j], [1, 0.4 + 0.5j]]))
    return Stencil.reduced((5,), (False,), (1,), np.zeros((1, 1)), [Term((1,), np.array([[0.7 + 0.2j]]), medium)])


MASSES = [1, sc.Disorder(0.5, 7, bits=2)]
VARYING = {
    "disorder": lambda: ring(5, potential=sc.Disorder(2.3, 1)),
    "chern": lambda: sc.FermionLattice((3, 2), **CHERN, potential=sc.Disorder(1, 1, bits=2), periodic=(False, True)),
    "levels": lambda: ring(7, potential=[{range(1, 5): 0.4}, {3: -1.1, 6: 0.2, 2: 0.9}]),
    "table": lambda: ring(6, potential=np.array([0.3, -1, 0.2, 0.7, 0, 0.1])),
    "flux": lambda: sc.FermionLattice((3, 3), {(1, 0): -1, (0, 1): 0.6j, (1, 1): 0.2}, flux=0.13, periodic=False),
    "ruled bonds": lambda: sc.FermionLattice((6,), {(1,): lambda x: 1 + 0.5j * (x % 3), (2,): 0.3}, periodic=False),
    "ruled pairs": lambda: sc.FermionLattice((3,), {(1,): 1j}, pairing={(1,): lambda x: 0.2 + 0.3j * x}),
    "cosine": lambda: sc.FermionLattice((70,), {}, potential=lambda x: np.cos(0.7 * x + 0.1)),
    "smooth bonds": lambda: sc.FermionLattice((40,), {(3,): lambda x: np.exp(0.3j * x) * x / 40}),
    "masses": lambda: sc.BosonLattice((3, 2), {(1, 0): 1, (0, 1): 0.6}, mass=MASSES, periodic=(False, True)),
    "masses and springs": lambda: sc.BosonLattice(5, {2: [1, sc.Disorder(0.3, 2, bits=1)]}, mass=MASSES, wall=0.4),
    "two places": _two_places,
}


def stencil_of(name):
    made = VARYING[name]()
    return made if isinstance(made, Stencil) else made._generator_()


@pytest.mark.parametrize("name", VARYING)
def test_every_kind_of_profile(name):
    stencil = stencil_of(name)
    choices = matching_encodings(stencil, 0.1, 16, 1e9)
    encoding = choices[0] if stencil.layout.size > 20 else choices[-1]
    assert_encodes(encoding, stencil.matrix().toarray())
    assert_is_its_own_inverse(encoding)
    assert_counts_are_the_flat_circuits(encoding)


@pytest.mark.parametrize("name", ["disorder", "flux", "ruled bonds"])
def test_beside_a_real_gradient_with_alias_sampling(name):
    stencil = stencil_of(name)
    encoding = dataclasses.replace(matching_encodings(stencil, 0.0, 7, 1e9)[0], coin_bits=1)
    gate = WithGradient(encoding, 7)
    block = block_of(gate, stencil)
    assert np.linalg.norm(block - stencil.matrix().toarray() / encoding.alpha, 2) <= 3 * np.pi / 2**7
    np.testing.assert_allclose(block_of(gate, stencil, flat=False), block, atol=1e-12)
    assert_counts_are_the_flat_circuits(gate)


def test_oscillators_hash_once_in_a_walk():
    springs = {(1, 0, 0): 1, (0, 1, 0): 1, (0, 0, 1): 1}
    stencil = sc.BosonLattice((4096,) * 3, springs, mass=MASSES)._generator_()
    calls = outline_of(MatchingEncoding(stencil, 0.0, 30, 2, 0)).calls
    assert sum(times for gate, times in calls.items() if isinstance(gate, Scramble)) == 1


def test_a_whole_evolution_beside_a_real_gradient():
    h = truth.lattice_matrices((3,), {(1,): 0.3 + 0.4j}, onsite=0.2, periodic=False)[0]
    stencil = sc.FermionLattice((3,), {(1,): 0.3 + 0.4j}, onsite=0.2, periodic=False)._generator_()
    evolution = sc.gates.QSPEvolution(matching_encodings(stencil, 0.0, 9, 1e9)[0], 0.8, 1e-3)
    gate = WithGradient(evolution, 9)
    block = truth.gate_block(gate, range(3))
    rounding = evolution.encoding.alpha * 0.8 * 2 * np.pi / 2**9
    assert np.linalg.norm(block - scipy.linalg.expm(-0.8j * h), 2) <= 1e-3 + rounding
    np.testing.assert_allclose(truth.gate_block(gate, range(3), flat=False), block, atol=1e-12)
    assert_counts_are_the_flat_circuits(gate)
