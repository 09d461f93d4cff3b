from fractions import Fraction

import numpy as np
import openfermion as of
import pytest
import scipy.special
from hypothesis import given, settings

import shadow_cirq as sc
from tests import truth
from tests.lattices import CHERN, lattices
from tests.truth import F, number


def assert_matches(lattice, h, delta, occupied, pairs, t, methods, atol=1e-5, place=lambda j: j, state=None):
    """Compares <a† a> and <a† a†> with a small system whose mode j is the lattice's mode `place(j)`."""
    normal, anomalous = truth.two_point(h, delta, occupied, t)
    observables = [F(((place(j), 1), (place(k), kind))) for j, k in pairs for kind in (0, 1)]
    expected = [matrix[j, k] for j, k in pairs for matrix in (normal, anomalous)]
    for method in methods:
        experiment = sc.Experiment(
            lattice, state or sc.FockState(occupied), observables, [t], method=method, epsilon=atol
        )
        np.testing.assert_allclose(experiment.run().values[0], expected, atol=atol, rtol=0)
    np.testing.assert_allclose(experiment.reference().values[0], expected, atol=1e-10, rtol=0)
    return np.array(expected)


@settings(max_examples=30)
@given(lattices())
def test_random_lattices(description):
    shape, options = description
    lattice, (h, delta) = sc.FermionLattice(shape, **options), truth.lattice_matrices(shape, **options)
    explicit = sc.FermionSystem.from_matrices(h, pairing=delta)
    np.testing.assert_allclose(lattice.gamma.toarray(), explicit.gamma.toarray(), atol=1e-14)
    assert lattice.constant == pytest.approx(explicit.constant)
    n = len(h)
    assert_matches(lattice, h, delta, range(0, n, 3), [(0, n - 1), (n // 2, n // 2)], -0.7, ["qsp"])


@pytest.mark.parametrize("periodic", [True, False, (False, True)])
@pytest.mark.parametrize("shape", [(4, 4), (6, 3)])
def test_field_regions_and_potentials_together(shape, periodic):
    flux = Fraction(1, shape[0]) if periodic is True else 0.137
    hopping = {(1, 0): -1, (0, 1): -0.8j, (1, -1): 0.3 + 0.1j}
    plain, disorder = sc.FermionLattice(shape, {}), sc.Disorder(0.7, 5)
    n = plain.n_modes
    stripes, extra = {(0, 1): 0.4, (2, 1): 0.2j}, {(1, 0): 0.5}
    options = {"pairing": {(0, 1): 0.3j}, "periodic": periodic, "flux": flux}
    lattice = sc.FermionLattice(
        shape,
        hopping,
        potential=[
            {range(2, 9): 0.5, range(6, 12): -0.2, 7: 0.9, range(1, n, 3): 0.3, plain.region(parity=1): 0.1},
            disorder,
        ],
        regional_hopping={plain.region(range(0, shape[0], 2), range(1, 3)): stripes, range(5): extra},
        **options,
    )
    regional = [(lambda c: c[0] % 2 == 0 and 1 <= c[1] < 3, stripes), (lambda c: c[0] * shape[1] + c[1] < 5, extra)]
    h, delta = truth.lattice_matrices(shape, hopping, regional=regional, **options | {"flux": float(flux)})
    j = np.arange(n)
    steps = 0.5 * ((j >= 2) & (j < 9)) - 0.2 * ((j >= 6) & (j < 12)) + 0.9 * (j == 7) + 0.3 * (j % 3 == 1)
    h += np.diag(steps + 0.1 * ((j // shape[1] + j % shape[1]) % 2) + disorder.values(j))
    assert_matches(lattice, h, delta, [0, 3, 4, 9], [(1, 6), (n - 1, 0)], 0.4, ["qsp"])


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((16,), {"hopping": {(1,): -np.exp(0.3j), (3,): 0.2j}, "onsite": 0.4}),
        ((8,), {"hopping": {(1,): -1}, "pairing": {(1,): 0.6j}, "onsite": 0.3}),
        ((4, 8), {"hopping": {(1, 0): -1, (1, -1): 0.5j}}),
        ((4, 2), CHERN),
        ((4, 3), {"hopping": {(1, 0): np.diag([1, 1j, -0.3])}, "onsite": np.diag([0.1, 0.2, -0.5])}),
        ((4,), {"hopping": {(1,): np.eye(3, k=1) * 1j}, "pairing": {(2,): np.eye(3, k=-1)}}),
    ],
)
def test_fourier(shape, options):
    h, delta = truth.lattice_matrices(shape, **options)
    assert_matches(sc.FermionLattice(shape, **options), h, delta, [0, 1, 5], [(0, 3), (6, 2)], 23.0, ["fourier"], 1e-7)


def test_truncated_fourier_keeps_epsilon():
    ring, t = sc.FermionLattice((2**14,), {(1,): -1j}), 3.0
    experiments = [
        sc.Experiment(ring, sc.FockState([9]), [number(12)], [t], method="fourier", epsilon=e) for e in (1e-2, 1e-7)
    ]
    for experiment, epsilon in zip(experiments, (1e-2, 1e-7)):
        assert experiment.run().values[0, 0] == pytest.approx(scipy.special.jv(3, 2 * t) ** 2, abs=epsilon)
    assert experiments[0].resources().two_qubit < experiments[1].resources().two_qubit / 3


@pytest.mark.parametrize("side", [2**30, 3 * 10**9, 2**60, 2**100])
def test_domain_wall_on_a_huge_ring(side):
    ring = sc.FermionLattice((side,), {(1,): -1})
    observables = [number(side // 2), number(side - 1)]
    experiment = sc.Experiment(ring, sc.FockState(range(side // 2)), observables, [7], method="qsp")
    np.testing.assert_allclose(experiment.run().values, 0.48536693, atol=1e-6)
    np.testing.assert_allclose(experiment.reference().values, (1 - scipy.special.j0(14) ** 2) / 2, atol=1e-10)
    assert side != 2**30 or experiment.resources().qubits <= 70


def test_chern_insulator_on_a_billion_cells():
    side, small = 2**15, 16
    lattice = sc.FermionLattice((side, side), **CHERN)
    h, delta = truth.lattice_matrices((small, small), **CHERN)
    cells = np.indices((small, small, 2)).reshape(3, -1).T
    occupied = [j for j, (x, y, orbital) in enumerate(cells) if (x + y) % 2 == 0 and orbital == 0]

    def place(j):
        return lattice.mode((cells[j, 0] - 8, cells[j, 1] - 8), cells[j, 2])

    centre, state = 2 * (8 * small + 8), sc.FockState(lattice.region(orbitals=0, parity=0))
    pairs = [(centre, centre + 1), (centre, centre - 1), (centre + 1, centre - 2 * small), (centre, centre - 4 * small)]
    expected = assert_matches(lattice, h, delta, occupied, pairs, 0.6, ["qsp"], place=place, state=state)
    assert min(np.abs(expected.real).max(), np.abs(expected.imag).max()) > 0.02


@pytest.mark.parametrize("at_end", [False, True])
def test_open_kitaev_chain_of_odd_length(at_end):
    side, small = 10**9 + 7, 61
    options = {
        "hopping": {(1,): -np.exp(0.2j)},
        "pairing": {(1,): 0.7 * np.exp(0.5j)},
        "onsite": 0.4,
        "periodic": False,
    }
    h, delta = truth.lattice_matrices((small,), **options)
    shift, edge, step = (side - small, small - 1, -1) if at_end else (0, 0, 1)
    occupied = [j for j in range(small) if (j + shift) % 3 == 1]
    pairs = [(edge, edge), (edge, edge + step), (edge + 3 * step, edge + step)]
    lattice, state = sc.FermionLattice((side,), **options), sc.FockState(range(1, side, 3))
    expected = assert_matches(lattice, h, delta, occupied, pairs, 3, ["qsp"], place=lambda j: j + shift, state=state)
    assert np.abs(expected[3]) > 0.02


def test_disordered_chain_of_three_billion_sites():
    side, small, disorder = 3 * 10**9, 81, sc.Disorder(1.5, 42)
    hopping = {(1,): -np.exp(0.4j)}
    h, delta = truth.lattice_matrices((small,), hopping, periodic=False)
    modes = [(j - 40) % side for j in range(small)]
    h += np.diag(disorder.values(modes))
    lattice, state = sc.FermionLattice((side,), hopping, potential=disorder), sc.FockState(range(0, side, 2))
    pairs = [(40, 40), (39, 40), (42, 38)]
    assert_matches(lattice, h, delta, range(0, small, 2), pairs, 3, ["qsp"], place=modes.__getitem__, state=state)


@pytest.mark.parametrize("estimator", ["heisenberg", "hadamard"])
@pytest.mark.parametrize("pairing", [{}, {(1, 0): 0.4j}])
def test_energy_of_a_described_region(pairing, estimator, monkeypatch):
    monkeypatch.setattr("shadow_cirq.models.fermions.physics._LISTED_ENERGY_MODES", 0)
    shape, options = (4, 3), {"hopping": {(1, 0): -1j, (1, 1): 0.5}, "pairing": pairing, "onsite": 0.3}
    lattice, (h, delta) = sc.FermionLattice(shape, **options), truth.lattice_matrices(shape, **options)
    regions = {
        None: range(12),
        range(2, 8): range(2, 8),
        lattice.region(range(1, 4), range(2)): [3, 4, 6, 7, 9, 10],
        lattice.region(parity=0): range(0, 12, 2),
        lattice.region(range(1, 4, 2)): [3, 4, 5, 9, 10, 11],
    }
    normal, anomalous = truth.two_point(h, delta, [0, 4, 5], 0.6)
    expected = [(h * normal + (delta * anomalous).real)[np.ix_(modes, modes)].sum().real for modes in regions.values()]
    energies = list(map(sc.Energy, regions))
    experiment = sc.Experiment(lattice, sc.FockState([0, 4, 5]), energies, [0.6], method="qsp", estimator=estimator)
    np.testing.assert_allclose(experiment.run().values[0], expected, atol=2e-5)
    np.testing.assert_allclose(experiment.reference().values[0], expected, atol=1e-10)


def test_energy_near_a_wall_of_a_huge_ring():
    options, wall = {"hopping": {(1,): -1, (2,): 0.3j}, "onsite": 0.5}, 2**39
    h, delta = truth.lattice_matrices((400,), **options)
    normal, _ = truth.two_point(h, delta, range(200), 0.3)
    expected = [(h * normal)[a : a + size, a : a + size].sum().real for a, size in ((197, 5), (70, 260))]
    energies = [sc.Energy(range(wall - 3, wall + 2)), sc.Energy(range(wall - 130, wall + 130))]
    experiment = sc.Experiment(sc.FermionLattice((2**40,), **options), sc.FockState(range(wall)), energies, [0.3])
    np.testing.assert_allclose(experiment.run().values[0], expected, rtol=1e-5)
    np.testing.assert_allclose(experiment.reference().values[0], expected, atol=1e-9)


@pytest.mark.parametrize(
    "operator",
    [
        of.fermi_hubbard(16, 8, 1.0, 0.0, chemical_potential=0.3),
        of.fermi_hubbard(12, 10, 1.0, 0.0, magnetic_field=0.2, periodic=False),
        of.fermi_hubbard(200, 1, 1.0, 0.0, spinless=True) + F("7^ 7", 0.4),
        of.mean_field_dwave(8, 16, 1.0, 0.7),
        of.mean_field_dwave(12, 10, 1.0, 0.7, chemical_potential=0.2, periodic=False),
    ],
)
def test_lattices_are_recognised(operator):
    tensor = of.get_quadratic_hamiltonian(operator)
    system, (h, delta) = (
        sc.FermionSystem.from_openfermion(operator),
        (tensor.combined_hermitian_part, tensor.antisymmetric_part),
    )
    assert_matches(system, h, delta, range(1, 40, 3), [(4, 6), (0, 3), (1, len(h) - 1)], 0.6, ["qsp"])
    breakdown = sc.Experiment(system, sc.FockState([0]), [number(1)], [1], method="qsp").resources().breakdown()
    assert "LatticeEncoding" in breakdown.index and "TableEncoding" not in breakdown.index


@pytest.mark.parametrize("flaw", ["bond", "missing bond", "energies"])
def test_an_imperfect_lattice_keeps_its_flaws(flaw):
    h, delta = truth.lattice_matrices((16, 17), {(1, 0): -1, (0, 1): 1j})
    if flaw == "energies":
        h += np.diag(np.random.default_rng(0).normal(size=len(h)))
    else:
        h[0, 17] = h[17, 0] = -1.01 if flaw == "bond" else 0
    assert_matches(sc.FermionSystem.from_matrices(h), h, delta, [0, 1], [(17, 1)], 0.5, ["qsp"])


@pytest.mark.parametrize(
    "operator", [of.mean_field_dwave(8, 4, 1.0, 0.7), of.fermi_hubbard(8, 2, 1.0, 0.0, magnetic_field=0.1)]
)
def test_recognised_tori_take_the_fourier_method(operator):
    system, tensor = sc.FermionSystem.from_openfermion(operator), of.get_quadratic_hamiltonian(operator)
    h, delta = tensor.combined_hermitian_part, tensor.antisymmetric_part
    assert_matches(system, h, delta, range(1, 20, 3), [(4, 6), (0, 3)], 7.0, ["fourier"])
    assert sc.Experiment(system, sc.FockState([0]), [number(1)], [20]).resources().method == "fourier"


@pytest.mark.parametrize("pairing", [False, True])
@pytest.mark.parametrize("side", [12, 2**70])
def test_a_small_system_prepares_the_first_sites(side, pairing):
    h, delta = truth.random_matrices(3, 5, pairing)
    state = sc.EvolvedState(sc.FockState([1, 3]), sc.FermionSystem.from_matrices(h, pairing=delta), 0.8)
    observables = [number(3), F("0^ 2"), F("1^ 3^")]
    small = sc.FermionLattice((7,), {(1,): 1j}, periodic=False)
    prepared = truth.evolve(truth.operator_of(h, delta), truth.fock_vector([1, 3], 7), 0.8)
    chain = truth.operator_of(small.shadow_hamiltonian(basis="modes").toarray())
    lattice = sc.FermionLattice((side,), {(1,): 1j}, periodic=False)
    for method in ("qsp", "auto"):
        experiment = sc.Experiment(lattice, state, observables, [0.2], method=method)
        for result in (experiment.run(), experiment.reference()):
            np.testing.assert_allclose(
                result.values, truth.expectations(chain, prepared, observables, [0.2]), atol=2e-6
            )


@pytest.mark.parametrize("method", ["qsp", "trotter"])
def test_a_constant_energy_costs_nothing(method):
    lattices = [sc.FermionLattice((12,), {(1,): 0.5 + 0.3j}, onsite=energy) for energy in (0, 1000)]
    experiments = [sc.Experiment(x, sc.FockState([0]), [number(1)], [1], method=method) for x in lattices]
    assert experiments[0].resources().two_qubit == experiments[1].resources().two_qubit
    assert experiments[1].run().values == pytest.approx(experiments[0].reference().values, abs=1e-6)


def test_a_bond_given_both_ways_warns():
    with pytest.warns(UserWarning, match="counts twice"):
        sc.FermionLattice((4,), {(1,): 1j, (-1,): -1j})


LATTICE = sc.FermionLattice((4, 6), {(1, 0): np.eye(2)}, periodic=(True, False))


def test_modes_and_regions():
    assert (LATTICE.n_modes, LATTICE.mode((1, 2), 1), LATTICE.mode((-1, 0))) == (48, 17, 36)
    assert LATTICE.region(slice(2, None), 3, orbitals=1).members().tolist() == [31, 43]
    assert LATTICE.region(range(2), range(3), orbitals=0, parity=1).members().tolist() == [2, 12, 16]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sc.FermionLattice((0,), {}), "side"),
        (lambda: sc.FermionLattice((4, 4), {(1,): 1}), "each of the 2 axes"),
        (lambda: sc.FermionLattice((4,), -1), "dict"),
        (lambda: sc.FermionLattice((4,), {(1,): np.nan}), "not finite"),
        (lambda: sc.FermionLattice((4,), {(1,): np.eye(2)}, onsite=np.eye(3)), "3 × 3"),
        (lambda: sc.FermionLattice((4,), {}, onsite=1j), "Hermitian"),
        (lambda: sc.FermionLattice((4,), {}, periodic=(True, True)), "periodic"),
        (lambda: sc.FermionLattice((4,), {}, potential={4: 1.0}), "mode 4"),
        (lambda: sc.FermionLattice((4,), {}, potential=[0.1, 0.2]), "potential"),
        (lambda: sc.FermionLattice((4, 4), {(0, 1): 1}, flux=1 / 3), r"Fraction\(1, 4\)"),
        (lambda: sc.FermionLattice((2**300,), {}), "qubits"),
        (lambda: sc.FermionLattice((2**30,), {(1,): 1}).shadow_hamiltonian(), "Too many rows"),
        (lambda: LATTICE.mode((0, 6)), "outside"),
        (lambda: LATTICE.region(range(5)), "0 to 3"),
        (lambda: sc.Experiment(LATTICE, sc.FockState([0]), [number(0)], 1, method="trotter", epsilon=1e-13), "epsilon"),
        (
            lambda: sc.Experiment(
                sc.FermionLattice(6, {1: 1}), sc.FockState([0]), number(0), 1, method="fourier"
            ).run(),
            "powers of two",
        ),
        (
            lambda: sc.Experiment(
                sc.FermionLattice(2**30, {1: 1}), sc.FockState([0]), number(0), 1, method="direct"
            ).run(),
            "qsp",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(sc.InputError, match=message):
        call()
