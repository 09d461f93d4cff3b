"""The recursions on matrices, on planes and by momentum, against SciPy and closed forms."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse.linalg
import scipy.special

import shadow_cirq as sc
from shadow_cirq.classical import chebyshev, columns, momenta, planes
from shadow_cirq.core.curves import Interval
from tests.spectra import blurred, of_matrix
from tests.truth import F, number

ENERGIES = np.linspace(-3, 3, 7) + 0.1
BONDS = {(1, 0): [[-1, 0.3j], [0.2, 0.5]], (0, 1): [[0.4, 0], [0.1 - 0.6j, -0.3]], (2, -1): 0.2j}
LATTICES = {
    "real": lambda: sc.FermionLattice((37, 11), {(1, 0): -1, (0, 1): -0.6}, potential=sc.Disorder(1, 3), onsite=2),
    "everything": lambda: sc.FermionLattice(
        (9, 14),
        BONDS | {(1, 1): lambda x, y: 0.3 * np.exp(1j * (x - 0.3 * y))},
        pairing={(0, 1): 0.3},
        periodic=(False, True),
        potential=sc.Disorder(1, 2),
        flux=Fraction(1, 7),
        positions=[[0, 0], [0.5, 0.25]],
        sites=lambda x, y: [sc.noise(1, x, y) > 0.1, (x + y) % 5 != 4],
    ),
    "cells missing": lambda: sc.FermionLattice((2, 61), BONDS, periodic=(False, True), sites=lambda x, y: y != 5),
    "springs": lambda: sc.BosonLattice((5, 4, 7), {(1, 0, 0): 1, (0, 1, 1): 0.5}, mass=[1, sc.Disorder(0.3, 1)]),
    "a long ring": lambda: sc.FermionLattice(1300, {1: -1, 3: 0.2j}, potential=sc.Disorder(1, 3)),
}


@pytest.fixture
def always_planes(monkeypatch):
    for name, value in (("_LEAST_ROWS", 0), ("_LEAST_LINE", 0), ("_MOST_PADDING", 100)):
        monkeypatch.setattr(planes, name, value)


@pytest.mark.parametrize("name", LATTICES)
@pytest.mark.parametrize("values", [[0.6j, -0.8j], [0.6, 0.8j]])
def test_planes_evolve_as_the_matrix_does(name, values, always_planes):
    hamiltonian, start, times = LATTICES[name]()._generator_(), np.array([2, 3]), [-9, 4, 0.3, 0.01]
    layout, matrix = hamiltonian.layout, hamiltonian.matrix()
    entries, interval = (layout.index(start), np.array(values)), Interval.between(*hamiltonian.spectral_bounds)
    assert isinstance(columns.recursion_on(hamiltonian, interval, entries, 5), planes.Planes)
    vector = np.zeros(layout.size, complex)
    vector[start] = values
    for time, (indices, found) in zip(times, columns.evolved(hamiltonian, entries, times, 10**6), strict=True):
        exact = scipy.sparse.linalg.expm_multiply(-1j * time * matrix, vector)
        exact[layout.number(indices)] -= found
        assert np.abs(exact).max() < 1e-11
    wanted = tuple(layout.index(np.array([1, 3, 40])).tolist())
    for (indices, whole), (few, found) in zip(
        *(columns.evolved(hamiltonian, entries, times, 10**6, w) for w in ((), wanted))
    ):
        expected = dict(zip(indices.tolist(), whole))
        assert sorted(few) == list(wanted) and np.allclose(found, [expected[k] for k in few], rtol=0, atol=1e-13)


@pytest.mark.parametrize("name", ["everything", "a long ring"])
@pytest.mark.parametrize("by_planes", [False, True])
def test_moments_give_the_local_density(name, by_planes, request, monkeypatch):
    if by_planes:
        request.getfixturevalue("always_planes")
    monkeypatch.setattr("shadow_cirq.classical.density.Densities._is_diagonalised", lambda *_: False)
    lattice = LATTICES[name]()
    matrix = lattice._generator_().matrix()[:504][:, :504].toarray()
    mode = 1 if name == "everything" else 250
    row = np.eye(504)[mode * (1 + (name == "everything"))]
    spectrum = sc.DensityOfStates(lattice, ENERGIES, broadening=0.3, at=mode).reference()
    np.testing.assert_allclose(spectrum.values[:, 0], of_matrix(ENERGIES, 0.3, matrix, [row]), atol=1e-10)


@pytest.mark.parametrize("unit", [1, 0.6 + 0.8j])
def test_a_matrix_with_few_diagonals_takes_planes(unit):
    rng, rows = np.random.default_rng(1), 9001
    offsets = [0, 1, -7, 300 - rows, 300]
    half = scipy.sparse.diags_array([unit * rng.normal(size=rows - abs(d)) for d in offsets], offsets=offsets)
    hamiltonian = sc.FermionSystem.from_matrices(half + half.T.conj())._particle_().hamiltonian
    entries, interval = (np.arange(rows), rng.normal(size=rows)), Interval.between(*hamiltonian.spectral_bounds)
    assert isinstance(columns.recursion_on(hamiltonian, interval, entries, 5), planes.Planes)
    ((indices, values),) = columns.evolved(hamiltonian, entries, [1.3])
    exact = scipy.sparse.linalg.expm_multiply(-1.3j * hamiltonian.matrix(), entries[1] + 0j)
    np.testing.assert_allclose(values, exact[indices], atol=1e-11)


def test_a_box_far_out_on_a_huge_lattice():
    lattice, k = sc.FermionLattice((2**40, 10**12), {(1, 0): -1, (0, 1): 0.5j}), 2 * np.pi * np.arange(200) / 200
    levels = np.add.outer(2 * np.cos(k), np.cos(k)).ravel()
    spectrum = sc.DensityOfStates(lattice, ENERGIES, broadening=0.3, at=lattice.mode((-3, 10**11))).reference()
    np.testing.assert_allclose(
        spectrum.values[:, 0], blurred(ENERGIES, 0.3, levels, np.ones(40000) / 40000), atol=1e-10
    )


@pytest.mark.parametrize("held", [2**22, 2000])
def test_one_recursion_serves_all_times(held, monkeypatch):
    calls, series = [], chebyshev.series
    monkeypatch.setattr(chebyshev, "series", lambda *arguments: calls.append(0) or series(*arguments))
    monkeypatch.setattr("shadow_cirq.classical.evolutions._HELD", held)
    ring, times = sc.FermionLattice(2**30, {1: -1}), np.random.default_rng(1).uniform(-30, 30, 50)
    green = sc.Correlator(F("3"), F("0^"))
    values = sc.Experiment(ring, sc.FockState([0]), [number(3)], times).reference().values[:, 0]
    np.testing.assert_allclose(values, scipy.special.jv(3, 2 * times) ** 2, atol=1e-12)
    assert len(calls) == 1 if held > 2000 else 1 < len(calls) < 20
    values = sc.Experiment(ring, sc.FockState([]), [green], times).reference().values[:, 0]
    np.testing.assert_allclose(values, -1j * scipy.special.jv(3, 2 * times), atol=1e-12)
    far = sc.Experiment(ring, sc.FockState([]), [sc.Correlator(F("9000"), F("0^"))], times)
    assert not far.reference().values.any()


@pytest.mark.parametrize(("shape", "periodic"), [((150, 7), True), ((150, 160), False)])
def test_momenta_evolve_as_the_matrix_does(shape, periodic):
    lattice, times = sc.FermionLattice(shape, BONDS, onsite=np.diag([3, 1]), periodic=periodic), [-2, 0.7]
    stencil, start = (
        lattice._generator_(),
        np.array([lattice.mode((70, shape[1] // 2)), lattice.mode((72, shape[1] // 2), 1)]),
    )
    vector, layout = np.zeros(stencil.layout.size, complex), stencil.layout
    vector[start] = 0.6, 0.8j
    for count in (1, 2):
        found = momenta.evolved(stencil, (layout.index(start), vector[start]), times[:count], 10**6)
        for time, (indices, values) in zip(times[:count], found, strict=True):
            exact = scipy.sparse.linalg.expm_multiply(-1j * time * stencil.matrix(), vector)
            exact[layout.number(indices)] -= values
            assert np.linalg.norm(exact) < 1e-12
    assert bool(momenta.evolved(stencil, (np.array([0]), np.ones(1)), times, 0)) == periodic


@pytest.mark.parametrize("pairing", [None, {(1, 0): 0.3}])
def test_waves_by_momentum_agree_with_listed_ones(pairing, monkeypatch):
    lattice = sc.FermionLattice((301, 5), BONDS, pairing=pairing)
    waves = [
        lattice.plane_wave((0.7, -1.3), orbital=1),
        lattice.plane_wave((2 * np.pi * 40 / 301, 2 * np.pi / 5)),
        lattice.packet((290, 1), 20, momentum=(-0.9, 0.4)),
    ]
    density = sc.DensityOfStates(lattice, ENERGIES, broadening=0.6, at=waves)
    by_momenta = density.reference().values
    monkeypatch.setattr(momenta, "levels_under", lambda *_: None)
    np.testing.assert_allclose(by_momenta, density.reference().values, atol=1e-10)


def test_a_plane_wave_is_exact_at_any_size():
    lattice = sc.FermionLattice((2**60, 10**17), {(1, 0): -1 + 0.3j, (0, 1): -0.4})
    momenta = list(itertools.product([0.3, -2], [1.1]))
    spectrum = sc.DensityOfStates(
        lattice, ENERGIES, broadening=0.05, at=list(map(lattice.plane_wave, momenta))
    ).reference()
    for (k, q), values in zip(momenta, spectrum.values.T):
        level = 2 * ((-1 + 0.3j) * np.exp(1j * k)).real - 0.8 * np.cos(q)
        np.testing.assert_allclose(values, blurred(ENERGIES, 0.05, [level], [1]), atol=1e-10)


def test_sampled_intervals_cover():
    def ring(sites):
        lattice = sc.FermionLattice(sites, {1: -1}, potential=lambda x: x % 5 * 0.4, sites=lambda x: x % 50 > 6)
        at = lattice.region(where=lambda x: x % 25 < 20)
        return sc.DensityOfStates(lattice, np.linspace(-1.5, 3, 10), broadening=0.25, at=at)

    exact, huge = ring(50).reference().values, ring(50 * 2**25)
    spectra = [huge.reference(samples=8, seed=seed) for seed in range(100)]
    assert 0.93 <= np.mean([np.abs(s.values - exact) <= 1.96 * s.stderr for s in spectra]) <= 0.97
    assert (huge.reference(samples=8, seed=0).values == spectra[0].values).all()
