"""Densities of states against diagonalisation and the full Hilbert space."""

import concurrent.futures
from fractions import Fraction

import cirq
import numpy as np
import openfermion as of
import pytest
import scipy.linalg

import shadow_cirq as sc
from shadow_cirq.classical.overlaps import overlap_values
from tests import truth
from tests.spectra import blurred, of_matrix, peak

ENERGIES = np.array([0.7, -2.5, -1.1, 0, 0.2, 1.9, 3.3, 40])


def assert_both(system, at, expected, width=0.9, epsilon=1e-5):
    density = sc.DensityOfStates(system, ENERGIES, broadening=width, at=at, epsilon=epsilon)
    expected = np.transpose(expected)
    np.testing.assert_allclose(density.reference().values, expected, rtol=0, atol=1e-10 * peak(width))
    spectrum = density.run()
    np.testing.assert_allclose(spectrum.values, expected, rtol=0, atol=epsilon * peak(width))
    assert spectrum.provenance["methods"] == ["qsp"] and spectrum.provenance["classical_steps"] == []
    assert not spectrum.stderr.any()


@pytest.mark.parametrize("pairing", [False, True])
def test_it_is_the_spectral_function_in_the_full_hilbert_space(pairing):
    hopping, pairs = truth.random_matrices(3, 5, pairing=pairing)[:2]
    hamiltonian = of.QuadraticHamiltonian(hopping, pairs if pairing else None)
    levels, states = np.linalg.eigh(of.get_sparse_operator(of.get_fermion_operator(hamiltonian), 3).toarray())
    local = []
    for mode in range(3):
        creates = states.conj().T @ of.get_sparse_operator(of.FermionOperator(f"{mode}^"), 3) @ states
        weights = np.r_[np.abs(creates[:, 0]) ** 2, np.abs(creates[0]) ** 2]
        local.append(blurred(ENERGIES, 0.9, np.r_[levels - levels[0], levels[0] - levels], weights))
    expected = [local[1], np.mean(local, axis=0), np.mean(local[::2], axis=0), np.mean(local[1:], axis=0)]
    assert_both(sc.FermionSystem.from_openfermion(hamiltonian), [1, None, [0, 2], range(1, 3)], expected)


@pytest.mark.parametrize("pairing", [None, {(1, 0): [[0.2, 0.3j], [0, 0.1]]}])
def test_vacancies_count_in_nothing(pairing):
    bonds = {(1, 0): [[-0.6, 0.2j], [0.1, 0.4]], (0, 1): 0.3j}
    lattice = sc.FermionLattice(
        (3, 2),
        bonds,
        onsite=np.diag([1, 0.2]),
        pairing=pairing,
        periodic=(True, False),
        sites=lambda x, y: [x != 1, y < 1],
    )
    x, y, orbital = np.indices((3, 2, 2)).reshape(3, -1)
    exists, stride = np.where(orbital, y < 1, x != 1), 2 if pairing else 1
    matrix = lattice._generator_().matrix().toarray()
    rows = np.eye(len(matrix))[::stride]
    wave = np.exp(1j * (0.7 * x - 0.4 * y)) * (orbital == 0) * exists / 6**0.5
    vectors = [rows[exists], rows[:1] * 0, rows[exists & (x > 0)], [wave @ rows]]
    at = [None, lattice.mode((1, 0)), lattice.region(range(1, 3)), lattice.plane_wave((0.7, -0.4))]
    assert_both(lattice, at, [of_matrix(ENERGIES, 1.5, matrix, each) for each in vectors], 1.5, 1e-3)


def test_a_graph_and_oracles():
    graph = sc.FermionSystem.from_rule(5, lambda j: [((j + 1) % 5, 0.5j), ((j - 1) % 5, -0.5j), (j, 0.3 * (j % 2))])
    matrix = 0.5j * np.roll(np.eye(5), 1, axis=1)
    matrix = matrix + matrix.conj().T + np.diag(0.3 * (np.arange(5) % 2))
    expected = [of_matrix(ENERGIES, 0.9, matrix, rows) for rows in (np.eye(5)[3:4], np.eye(5))]
    assert_both(graph, [3, None], expected)

    hopping, pairs = truth.random_matrices(2, 1, pairing=True)[:2]
    paired = sc.FermionSystem.from_matrices(hopping, pairing=pairs)
    oracle = sc.FermionSystem.from_oracles(sc.gates.block_encoding(paired.shadow_hamiltonian()), basis="majorana")
    ours, theirs = (sc.DensityOfStates(s, ENERGIES, broadening=1, at=[1, None]) for s in (oracle, paired))
    np.testing.assert_allclose(ours.run().values, theirs.reference().values, atol=1e-6)
    with pytest.raises(sc.InputError, match="no classical reference"):
        ours.reference()


@pytest.mark.parametrize("kind", ["springs", "lattice", "rule", "operator"])
def test_oscillators_give_their_frequencies(kind):
    masses, moved = np.array([1, 2.5, 1, 2.5, 1]), np.roll(np.eye(5), 1, axis=1)
    stiffness = 0.8 * (2 * np.eye(5) - moved - moved.T) + 0.3 * np.eye(5)

    def mass(x):
        return np.where(x % 2, 2.5, 1)

    springs = {(j, (j + 1) % 5): 0.8 for j in range(5)} | {(j, j): 0.3 for j in range(5)}
    terms = [of.QuadOperator(f"q{j} q{k}", value / 2) for (j, k), value in np.ndenumerate(stiffness)]
    terms += [of.QuadOperator(f"p{j} p{j}", 0.5 / value) for j, value in enumerate(masses)]
    system = {
        "operator": lambda: sc.BosonSystem.from_openfermion(sum(terms, of.QuadOperator())),
        "springs": lambda: sc.BosonSystem.from_springs(masses, springs),
        "lattice": lambda: sc.BosonLattice(5, {1: 0.8}, mass=mass, wall=0.3),
        "rule": lambda: sc.BosonSystem.from_rule(
            5, lambda j: [((j + 1) % 5, 0.8), ((j - 1) % 5, 0.8), (j, 0.3)], mass=mass
        ),
    }[kind]()
    squares, shapes = scipy.linalg.eigh(stiffness, np.diag(masses))
    shares, levels = masses[:, None] * shapes**2, np.r_[squares**0.5, -(squares**0.5)]
    weights = [shares[1], shares.mean(axis=0), shares[[0, 1, 4]].mean(axis=0)]
    expected = [blurred(ENERGIES, 0.7, levels, np.tile(each, 2)) * (ENERGIES >= 0) for each in weights]
    assert_both(system, [1, None, [0, 1, 4]], expected, 0.7, 1e-3)


def test_a_massless_coordinate_has_no_frequency():
    system = sc.BosonSystem.from_stiffness([1, 0, 1], [[2, -1, 0], [-1, 2, -1], [0, -1, 2]])
    total = blurred(ENERGIES, 0.9, [1, -1, 2**0.5, -(2**0.5)], [0.5] * 4) * (ENERGIES >= 0)
    assert_both(system, [None, 1, 2], [total, 0 * total, total])


def test_bosons_that_are_not_masses():
    hops = of.BosonOperator("0^ 1", 0.4j) + of.BosonOperator("1^ 0", -0.4j) + of.BosonOperator("0^ 0", 1.5)
    expected = of_matrix(ENERGIES, 0.9, np.array([[1.5, 0.4j], [-0.4j, 0]]), [[0, 1]])
    assert_both(sc.BosonSystem.from_openfermion(hops), 1, [expected])
    squeezing = of.BosonOperator("0^ 0", 2) + of.BosonOperator("0^ 0^", 0.3j) + of.BosonOperator("0 0", -0.3j)
    squeezed, frequency = sc.BosonSystem.from_openfermion(squeezing), (4 - 0.36) ** 0.5
    assert_both(squeezed, None, [blurred(ENERGIES, 0.9, [frequency, -frequency], [1, 1]) * (ENERGIES >= 0)])
    with pytest.raises(sc.InputError, match="Leave out at"):
        sc.DensityOfStates(squeezed, [1], broadening=1, at=0)


def test_one_mode_and_no_bonds():
    assert_both(sc.FermionSystem.from_matrices([[0.5]]), [0], [blurred(ENERGIES, 0.9, [0.5], [1])])
    flat = sc.DensityOfStates(sc.FermionLattice(2**30, {}, onsite=0.5), ENERGIES, broadening=0.9)
    for spectrum in (flat.run(), flat.reference()):
        np.testing.assert_allclose(spectrum.values[:, 0], blurred(ENERGIES, 0.9, [0.5], [1]), atol=1e-12)


def test_one_pass_gives_what_each_circuit_does_and_the_reference_reads_the_same_plan():
    lattice = sc.FermionLattice(300, {1: -1 + 0.3j}, potential=sc.Disorder(0.5, 1), sites=lambda x: x != 7)
    density = sc.DensityOfStates(lattice, ENERGIES, broadening=2, at=[[5, 7, 8], lattice.packet(6, 1)], epsilon=1e-3)
    estimation = density._estimation(None)
    alone = estimation.run(None, None, None, None)
    np.testing.assert_allclose(estimation.densities(alone)[0], density.run().values, atol=1e-12)
    for instant, tests, moments in zip(estimation.plan, estimation.tests, overlap_values(estimation.plan)):
        measured = [alone[test.jobs[0]].frequencies @ test.signs_of(alone[test.jobs[0]].values) for test in tests]
        assert len(moments) == len(instant.overlaps) > 2
        np.testing.assert_allclose(measured, moments, atol=1e-4)


def test_circuits_run_elsewhere():
    system = sc.FermionSystem.from_matrices([[0.3, 1j], [-1j, -0.5]])
    density, sampler = sc.DensityOfStates(system, ENERGIES, broadening=1, at=0, epsilon=1e-3), cirq.Simulator(seed=1)
    exact, resources = density.reference().values, density.resources()
    np.testing.assert_allclose(density.run(cirq.Simulator(dtype=np.complex128)).values, exact, atol=1e-3)
    shots = resources.shots(0.004)
    spectrum = density.estimate([sampler.run(c, repetitions=shots) for c in density.circuits(sampler)], sampler)
    assert 0.002 < spectrum.stderr.max() <= 0.004
    assert (np.abs(spectrum.values - exact) <= 4 * spectrum.stderr + 1e-3).all()
    assert resources.walk_calls == resources.circuits == len(density.circuits())


def test_a_region_too_large_to_count_is_measured(monkeypatch):
    monkeypatch.setattr("shadow_cirq.support.limits.LISTED_MODES", 4)
    lattice = sc.FermionLattice(12, {1: -1}, potential=lambda x: 0.2 * (x % 3), sites=lambda x: x % 5 != 0)
    density = sc.DensityOfStates(lattice, ENERGIES, broadening=1.5, at=lattice.region(where=lambda x: x % 4 < 3))
    assert not density._estimation(None).sums[0].counted
    exact = density.reference().values
    np.testing.assert_allclose(density.run().values, exact, atol=1e-6)
    spectrum = density.run(shots=4000, seed=1)
    assert (np.abs(spectrum.values - exact) <= 4 * spectrum.stderr + 1e-6).all()


def coverage(spectra, exact):
    return np.mean([np.abs(spectrum.values - exact) <= 1.96 * spectrum.stderr for spectrum in spectra])


def test_intervals_cover():
    system = sc.FermionSystem.from_matrices(truth.random_matrices(3, 2, pairing=False)[0])
    density = sc.DensityOfStates(system, np.linspace(-3, 3, 9), broadening=0.5, at=[0, None], epsilon=1e-4)
    assert 0.93 <= coverage((density.run(shots=200, seed=k) for k in range(100)), density.reference().values) <= 0.97


def test_a_total_of_a_billion_sites_draws_its_modes():
    def ring(sites):
        lattice = sc.FermionLattice(sites, {1: -1}, potential=lambda x: 1.5 * (x % 2), sites=lambda x: x % 8 != 0)
        return sc.DensityOfStates(lattice, np.linspace(-2, 3, 6), broadening=1, epsilon=1e-3)

    exact, huge = ring(8).reference().values, ring(2**30)
    spectrum = huge.run(shots=400, seed=1)
    assert (np.abs(spectrum.values - exact) <= 3.5 * spectrum.stderr).all() and spectrum.stderr.max() < 0.03
    assert "drawn classically" in repr(spectrum)
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        assert (huge.run(shots=400, seed=1, executor=pool).values == spectrum.values).all()
    assert huge.resources().shots(0.01) == pytest.approx(ring(2**60).resources().shots(0.01), rel=0.1)
    assert huge.resources().qubits < 150
    for call, remedy in ((huge.run, "Give shots"), (huge.reference, "samples=")):
        with pytest.raises(sc.InputError, match=remedy):
            call()


def test_symmetry_makes_a_total_exact():
    def hofstadter(*shape):
        return sc.FermionLattice(shape, {(1, 0): -1, (0, 1): -0.7}, flux=Fraction(1, 3))

    levels = np.linalg.eigvalsh(hofstadter(24, 24)._generator_().matrix().toarray())
    spectrum = sc.DensityOfStates(hofstadter(3 * 2**20, 10**6), ENERGIES, broadening=0.9).reference()
    np.testing.assert_allclose(spectrum.values[:, 0], blurred(ENERGIES, 0.9, levels, np.ones(576) / 576), atol=1e-10)


RING = sc.FermionLattice(6, {1: -1})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"broadening": 0}, "positive"),
        ({"energies": []}, "energies"),
        ({"energies": [1j]}, "real"),
        ({"energies": range(2**70)}, "fewer"),
        ({"at": 6}, "only modes 0 to 5"),
        ({"at": -1}, "mode"),
        ({"at": []}, "at least one"),
        ({"at": range(0)}, "no modes"),
        ({"at": 0.5}, "at takes"),
        ({"at": sc.FermionLattice(7, {1: 1}).plane_wave(0)}, "own lattice"),
        ({"system": sc.OpenSystem(RING, loss=0.1)}, "closed"),
        ({"system": sc.Schedule([(RING, 1), (sc.FermionLattice(6, {1: 1}), 1)])}, "closed"),
        ({"system": sc.QubitSystem(of.QubitOperator("X0"))}, "free fermions or bosons"),
        ({"system": 3}, "Expected a system"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(sc.InputError, match=message):
        sc.DensityOfStates(**{"system": RING, "energies": [0], "broadening": 1} | changes)


def test_too_fine_a_broadening_is_refused():
    density = sc.DensityOfStates(sc.FermionLattice(2**30, {1: -1}), [0], broadening=1e-9, at=0)
    for call in (density.reference, density.resources):
        with pytest.raises(sc.InputError, match="larger broadening"):
            call()
