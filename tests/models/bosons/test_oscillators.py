"""Masses and springs against Newton's equations."""

import itertools

import cirq
import numpy as np
import pytest
import scipy.sparse
import scipy.special
from hypothesis import given
from hypothesis import strategies as st

import shadow_cirq as sc
from tests.boson_truth import flow, newton, p, photons, q, stiffness_of


def random_network(n, seed, walls=True):
    rng = np.random.default_rng(seed)
    pairs = [(j, k) for j in range(n) for k in range(j + (not walls), n) if k == j + 1 or rng.random() < 0.4]
    springs = {pair: rng.uniform(0.2, 1.5) for pair in pairs}
    return rng.uniform(0.5, 2, n), springs, *rng.normal(size=(2, n))


def everything(n):
    return [*map(q, range(n)), *map(p, range(n))]


def moments(masses, stiffness, x, v, t):
    """<Y Y^T> for Y = (positions, momenta), symmetrised."""
    move = flow(np.asarray(masses, float), stiffness, t)
    return move @ (np.outer(np.r_[x, v], np.r_[x, v]) + np.eye(2 * len(x)) / 2) @ move.T


@given(st.integers(1, 7), st.integers(0, 999), st.booleans(), st.booleans())
def test_reference_obeys_newton(n, seed, walls, as_matrix):
    masses, springs, x, v = random_network(n, seed, walls)
    stiffness = stiffness_of(springs.items(), n)
    system = (
        sc.BosonSystem.from_stiffness(masses, stiffness) if as_matrix else sc.BosonSystem.from_springs(masses, springs)
    )
    times = [1.7, 0, -0.6]
    observables = [*everything(n), q(0) * q(n - 1), p(0) * p(0), q(0) * p(n - 1) + p(n - 1) * q(0)]
    values = sc.Experiment(system, sc.CoherentState(positions=x, momenta=v), observables, times).reference().values
    for row, t in zip(values, times):
        second = moments(masses, stiffness, x, v, t)
        expected = [
            *np.r_[newton(masses, stiffness, x, v, t)].ravel(),
            second[0, n - 1],
            second[n, n],
            2 * second[0, -1],
        ]
        np.testing.assert_allclose(row, expected, atol=1e-9)


@pytest.mark.parametrize(
    ("method", "estimator", "walls"),
    [
        ("qsp", "auto", False),
        ("qsp", "hadamard", True),
        ("direct", "swap", False),
        ("trotter", "auto", True),
        ("auto", "amplitude", False),
    ],
)
def test_gates_obey_newton(method, estimator, walls):
    masses, springs, x, v = random_network(3, 4, walls)
    stiffness, system = stiffness_of(springs.items(), 3), sc.BosonSystem.from_springs(masses, springs)
    observables = [q(2), p(1), q(0) * q(1), sc.Energy([0, 1])]
    state = sc.CoherentState(positions=x, momenta=v)
    values = (
        sc.Experiment(system, state, observables, [0.9], method=method, estimator=estimator, epsilon=1e-5).run().values
    )
    second, (positions, momenta) = moments(masses, stiffness, x, v, 0.9), newton(masses, stiffness, x, v, 0.9)
    inner = stiffness_of([item for item in springs.items() if 2 not in item[0]], 3)
    energy = (np.sum(inner * second[:3, :3]) + np.sum(second.diagonal()[3:5] / masses[:2])) / 2
    np.testing.assert_allclose(values[0], [positions[2], momenta[1], second[0, 1], energy], atol=2e-5)


@pytest.mark.parametrize("build", ["springs", "stiffness"])
@pytest.mark.parametrize("modes", [None, [0, 1, 3]])
def test_energies(build, modes):
    masses, springs, x, v = random_network(5, 1)
    stiffness, inside = stiffness_of(springs.items(), 5), np.isin(range(5), modes or range(5))
    if build == "springs":
        system = sc.BosonSystem.from_springs(masses, springs)
        inner = stiffness_of([item for item in springs.items() if inside[list(item[0])].all()], 5)
    else:
        system, inner = sc.BosonSystem.from_stiffness(masses, stiffness), stiffness * np.outer(inside, inside)
    options = list(itertools.product([True, False], ["kinetic", "potential", "total"]))
    observables = [sc.Energy(modes, part=part, fluctuations=quantum) for quantum, part in options]
    experiment = sc.Experiment(system, sc.CoherentState(positions=x, momenta=v), observables, [1.3])
    means, expected = np.concatenate(newton(masses, stiffness, x, v, 1.3)), []
    for second in (moments(masses, stiffness, x, v, 1.3), np.outer(means, means)):
        kinetic, potential = np.sum(inside * second.diagonal()[5:] / masses) / 2, np.sum(inner * second[:5, :5]) / 2
        expected += [kinetic, potential, kinetic + potential]
    np.testing.assert_allclose(experiment.reference().values[0], expected, atol=1e-9)
    np.testing.assert_allclose(experiment.run().values[0], expected, atol=1e-5)


def test_a_free_pair_drifts():
    system = sc.BosonSystem.from_springs([1, 1], {(0, 1): 1})
    experiment = sc.Experiment(system, sc.CoherentState(momenta={0: 1}), everything(2), [2], method="qsp")
    for result in (experiment.reference(), experiment.run()):
        np.testing.assert_allclose(result.values[0], [1.108920, 0.891080, 0.024318, 0.975682], atol=2e-6)
    assert experiment.resources().polynomials[0].purpose == "an integral over time"


def test_error_bars_cover_means_and_their_products():
    masses, springs, x, v = random_network(2, 3)
    observables = [q(0), p(1) * p(1), q(0) ** 4, sc.Energy([0], part="kinetic")]
    experiment = sc.Experiment(
        sc.BosonSystem.from_springs(masses, springs), sc.CoherentState(positions=x, momenta=v), observables, [1.1]
    )
    truth, shots = experiment.reference().values, experiment.resources().shots(0.2)
    runs = [experiment.run(shots=shots, seed=seed) for seed in range(100)]
    assert max(run.stderr.max() for run in runs) <= 0.2
    covered = np.mean([np.abs(run.values - truth) <= 1.96 * run.stderr for run in runs], axis=0)
    assert covered.min() >= 0.88


def lattice_network(shape, springs, mass=1, wall=0, periodic=True):
    def at(value, x):
        return value[0] + value[1].values(x) if isinstance(value, list) else value

    n, bonds = int(np.prod(shape)), []
    for x, cell in enumerate(itertools.product(*map(range, shape))):
        bonds.append(((x, x), at(wall, x)))
        for offset, value in springs.items():
            other = np.where(np.broadcast_to(periodic, len(shape)), np.add(cell, offset) % shape, np.add(cell, offset))
            if np.all((other >= 0) & (other < shape)) and tuple(other) != cell:
                bonds.append(((x, int(np.ravel_multi_index(other, shape))), at(value, x)))
    return np.array([at(mass, x) for x in range(n)], float), bonds


LATTICES = {
    "ring": ((5,), {(1,): 1.3, (-2,): 0.4}, {"mass": 0.7}),
    "two sites": ((2,), {(1,): 1.0}, {"wall": 0.3}),
    "strip": ((3, 2), {(1, 0): 1.0, (1, -1): 0.5}, {"periodic": (False, True), "wall": 0.2}),
    "disordered masses": ((6,), {(1,): 1.0}, {"mass": [1.0, sc.Disorder(0.4, 3, bits=2)]}),
    "all disordered": (
        (3,),
        {(1,): [1.0, sc.Disorder(0.5, 1, bits=2)]},
        {"mass": [1.0, sc.Disorder(0.4, 2, bits=1)], "wall": [0.3, sc.Disorder(0.3, 5, bits=1)], "periodic": False},
    ),
}


@pytest.mark.parametrize("name", LATTICES)
def test_lattices_obey_newton(name):
    shape, springs, options = LATTICES[name]
    lattice, (masses, bonds) = sc.BosonLattice(shape, springs, **options), lattice_network(shape, springs, **options)
    n = len(masses)
    stiffness, (x, v) = stiffness_of(bonds, n), np.random.default_rng(2).normal(size=(2, n))
    np.testing.assert_allclose(lattice.gamma.toarray()[n:, n:], stiffness, atol=1e-14)
    observables = [q(n - 1), p(0), p(1) * p(1), sc.Energy(range(1, n), part="potential", fluctuations=False)]
    experiment = sc.Experiment(
        lattice, sc.CoherentState(positions=x, momenta=v), observables, [0.6], method="qsp", epsilon=1e-4
    )
    positions, momenta = newton(masses, stiffness, x, v, 0.6)
    inner = stiffness_of([bond for bond in bonds if 0 not in bond[0]], n)
    expected = [
        positions[-1],
        momenta[0],
        moments(masses, stiffness, x, v, 0.6)[n + 1, n + 1],
        positions @ inner @ positions / 2,
    ]
    np.testing.assert_allclose(experiment.reference().values[0], expected, atol=1e-9)
    np.testing.assert_allclose(experiment.run().values[0], expected, atol=3e-4)


@pytest.mark.parametrize("method", ["trotter", "fourier"])
def test_other_methods_on_a_ring(method):
    lattice = sc.BosonLattice(8, {1: 1.3}, mass=0.7)
    experiment = sc.Experiment(
        lattice, sc.CoherentState(momenta={1: 1}), [p(2), q(3)], [0.8], method=method, epsilon=1e-4
    )
    np.testing.assert_allclose(experiment.run().values, experiment.reference().values, atol=1e-4)


@pytest.mark.parametrize(
    ("shape", "options", "where"),
    [
        ((9, 11), {"periodic": (True, False)}, range(14, 80)),
        ((9, 11), {"wall": 0.5}, range(3, 99, 2)),
        ((150,), {"periodic": False}, range(7, 140, 3)),
        ((9, 11), {}, "checkerboard"),
        ((4200,), {"mass": [1.0, sc.Disorder(0.3, 1, bits=1)]}, range(50, 4190)),
    ],
)
def test_ranges_of_means_are_never_listed_but_act_as_if_they_were(shape, options, where):
    springs = {(1,): 1.0} if len(shape) == 1 else {(1, 0): 1.0, (0, 1): 0.6}
    lattice = sc.BosonLattice(shape, springs, **options)
    where = lattice.region(range(1, 9), parity=1) if where == "checkerboard" else where
    modes = list(where) if isinstance(where, range) else where.members().tolist()
    observables = [q(47), p(49), sc.Energy(where, fluctuations=False), sc.Energy(range(40, 60), part="kinetic")]
    described = sc.CoherentState(positions={where: 0.3, 48: 1.0}, momenta={where: -0.5})
    listed = sc.CoherentState(
        positions=dict.fromkeys(modes, 0.3) | {48: 1 + 0.3 * (48 in modes)}, momenta=dict.fromkeys(modes, -0.5)
    )
    expected = sc.Experiment(
        lattice, listed, [*observables[:2], sc.Energy(modes, fluctuations=False), observables[3]], [0.5]
    )
    expected = expected.reference().values
    np.testing.assert_allclose(
        sc.Experiment(lattice, described, observables, [0.5]).reference().values, expected, atol=1e-9
    )
    if lattice.n_modes < 1000:
        gates = sc.Experiment(lattice, described, observables[1:3], [0.5], method="qsp").run()
        np.testing.assert_allclose(gates.values, expected[:, 1:3], atol=1e-4)


def test_a_kick_in_a_chain_of_a_billion_masses():
    chain, middle, t = sc.BosonLattice((2**30,), {(1,): 1.0}), 2**29, 6.0
    experiment = sc.Experiment(chain, sc.CoherentState(momenta={middle: 1}), [p(middle + r) for r in (0, 3, -5)], [t])
    for result in (experiment.run(), experiment.reference()):
        np.testing.assert_allclose(result.values[0], scipy.special.jv([0, 6, 10], 2 * t), atol=1e-6)
    assert experiment.resources().alpha == pytest.approx(2)


def test_the_uniform_kick_takes_few_gates():
    def gates(system):
        kick = sc.CoherentState(momenta={range(system.n_modes): 0.5})
        return len(list(sc.flatten(sc.Shadow(system, kick).circuit(0)).all_operations()))

    assert gates(sc.BosonLattice(2**60, {1: 1})) <= 61
    assert gates(sc.BosonLattice(3 * 10**17, {1: 1})) <= 12 * 60
    assert gates(sc.BosonSystem.from_springs([2.0] * 999, {(j, j + 1): 1 for j in range(998)})) <= 12 * 11
    huge = sc.BosonLattice((2**20, 2**20), {(1, 0): 1, (0, 1): 1})
    moving = sc.Experiment(huge, sc.CoherentState(momenta={range(2**40): 0.5}), [q(77), p(77)], [3.0])
    np.testing.assert_allclose(moving.reference().values[0], [1.5, 0.5], atol=1e-9)


@pytest.mark.parametrize("d", [4, 16, 64])
def test_alpha_grows_as_the_root_of_the_springs_on_a_mass(d):
    complete = sc.BosonSystem.from_springs([1.0] * (d + 1), dict.fromkeys(itertools.combinations(range(d + 1), 2), 1.0))
    assert sc.gates.block_encoding(complete).alpha <= 1.02 * np.sqrt(2 * d)
    lattice = sc.BosonLattice(2**20, dict.fromkeys(range(1, d // 2 + 1), 1.0))
    assert sc.gates.block_encoding(lattice).alpha == pytest.approx(np.sqrt(2 * d))


def oracles_of(masses, springs, n):
    """Table oracles for a small network, with a code for each mass."""
    constants = np.zeros((n, n))
    for (j, k), value in springs.items():
        constants[j, k] = constants[k, j] = value
    table = sc.gates.block_encoding(constants, kind="sparse")
    bits = (n - 1).bit_length()
    copy = cirq.CircuitOperation(
        cirq.FrozenCircuit(cirq.CNOT(*cirq.LineQubit.range(k, 2 * bits, bits)) for k in range(bits))
    )

    class Copy(cirq.Gate):
        def _num_qubits_(self):
            return 2 * bits

        def _decompose_(self, qubits):
            return copy.with_qubits(*qubits).mapped_circuit().all_operations()

    options = (
        {"masses": [*masses, *[1.0] * (2**bits - n)], "mass": Copy()} if np.ptp(masses) else {"masses": masses[:1]}
    )
    return sc.gates.SpringEncoding(table.entry, table.location, np.real(table.values), table.sparsity, **options)


@pytest.mark.parametrize("equal_masses", [True, False])
def test_sparse_access_oracles(equal_masses):
    masses, springs, x, v = random_network(3, 8)
    masses = np.full(3, 1.3) if equal_masses else masses
    encoding = oracles_of(masses, springs, 3)
    assert encoding.alpha == pytest.approx(
        np.sqrt(2 * encoding.sparsity * max(springs.values()) / min(encoding.masses))
    )
    observables = [q(2), p(0), sc.Energy(range(2), fluctuations=False)] + [p(1) * p(1)] * equal_masses
    state = sc.CoherentState(positions=x, momenta=v)
    ours = sc.Experiment(sc.BosonSystem.from_oracles(encoding, n_modes=3), state, observables, [0.7], epsilon=1e-5)
    explicit = sc.Experiment(sc.BosonSystem.from_springs(masses, springs), state, observables, [0.7])
    np.testing.assert_allclose(ours.run().values, explicit.reference().values, atol=3e-5)


def test_a_stiff_structure_with_massless_coordinates():
    rng = np.random.default_rng(5)
    factor = rng.normal(size=(7, 7)) * (rng.random((7, 7)) < 0.6) + np.eye(7)
    scales = np.array([1, 30, 1000, 2, 500, 10, 100.0])
    stiffness, masses = (factor @ factor.T) * np.outer(scales, scales), np.array([100, 0, 200, 50, 0, 100, 0.0])
    with pytest.warns(UserWarning, match="3 of the 7 coordinates are massless"):
        system = sc.BosonSystem.from_stiffness(scipy.sparse.diags_array(masses), scipy.sparse.coo_array(stiffness))
    heavy, light = np.flatnonzero(masses), np.flatnonzero(masses == 0)
    follow = -np.linalg.solve(stiffness[np.ix_(light, light)], stiffness[np.ix_(light, heavy)])
    reduced = stiffness[np.ix_(heavy, heavy)] + stiffness[np.ix_(heavy, light)] @ follow
    positions, momenta = newton(masses[heavy], reduced, [0.01, 0, 0, 0], [0, 0, 1, 0], 0.3)
    experiment = sc.Experiment(
        system, sc.CoherentState(positions={0: 0.01}, momenta={3: 1}), [q(5), p(2), q(4), p(4)], [0.3]
    )
    expected = [positions[3], momenta[1], (follow @ positions)[1], 0]
    np.testing.assert_allclose(experiment.reference().values[0], expected, atol=1e-9)
    np.testing.assert_allclose(experiment.run().values[0], expected, atol=1e-6)
    with pytest.raises(sc.InputError, match="coordinate 1, which is massless"):
        sc.Experiment(system, sc.CoherentState(positions={1: 1}), [q(0)], [1])


@pytest.mark.filterwarnings("ignore:.*massless")
def test_a_massless_coordinate_is_its_rule_everywhere():
    half, whole = (sc.BosonSystem.from_stiffness([1, 0], k) for k in ([[2, -1], [-1, 2]], [[3, -2], [-2, 2]]))
    state = sc.CoherentState(positions={0: 1})
    heated = [
        sc.Experiment(sc.OpenSystem(half, [jump]), state, [p(0) ** 2], [1]).reference() for jump in (q(1), q(0) / 2)
    ]
    np.testing.assert_allclose(heated[0].values, heated[1].values)
    parts = [sc.Energy([mode], part="potential", fluctuations=False) for mode in (0, 1)]
    np.testing.assert_allclose(sc.Experiment(half, state, parts, [0]).reference().values, [[1, 0.25]])
    with pytest.raises(sc.InputError, match="massless coordinates that follow"):
        sc.Schedule([(half, 1), (whole, 1)])
    with pytest.raises(sc.InputError, match="momentum of a massless"):
        sc.Experiment(half, state, [photons(1)], [1])


def test_units_do_not_make_a_stable_oscillator_look_unstable():
    heavy = sc.BosonSystem.from_springs([1000], {(0, 0): 1000})
    assert sc.EvolvedOperator(heavy, q(0)).at(1).terms == pytest.approx(
        {((0, "q"),): np.cos(1), ((0, "p"),): np.sin(1) / 1000}
    )
    shadow = sc.Shadow(heavy, sc.CoherentState(positions=[1]), basis="quadratures")
    np.testing.assert_allclose(shadow.norm_at(1) * shadow.vector(1), [-1000 * np.sin(1), np.cos(1)])
    drive = sc.Schedule([(sc.BosonSystem.from_springs([1], {(0, 0): k}), 1) for k in (1, 2)], repeat=True)
    experiment = sc.Experiment(drive, sc.CoherentState(positions=[1]), [q(0) ** 2], [120])
    np.testing.assert_allclose(experiment.run().values, experiment.reference().values, atol=1e-6)


def test_values_beyond_double_precision_state_the_error_that_is_kept():
    stiff = sc.BosonSystem.from_springs([100, 50], {(0, 1): 1e9})
    experiment = sc.Experiment(stiff, sc.FockState(), [p(0) ** 2], [0.01])
    with pytest.warns(UserWarning, match="beyond double precision"):
        np.testing.assert_allclose(experiment.run().values, experiment.reference().values, rtol=1e-7)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sc.BosonSystem.from_springs([1, 0], {(0, 1): 1}), r"masses\[1\] is 0"),
        (lambda: sc.BosonSystem.from_springs([1, -2], {(0, 1): 1}), r"masses\[1\] is -2"),
        (lambda: sc.BosonSystem.from_stiffness([-1, 1], np.eye(2)), r"masses\[0\] is -1"),
        (lambda: sc.BosonSystem.from_springs([1, 1], {(0, 1): -1}), "unstable"),
        (lambda: sc.BosonSystem.from_stiffness(1, [[1, 2], [2, 1]]), "unstable"),
        (lambda: sc.BosonSystem.from_stiffness(1e-30, [[1e-21, 1.001e-21], [1.001e-21, 1e-21]]), "unstable"),
        (lambda: sc.BosonSystem.from_stiffness([1, 0], np.diag([1, 0])), "no spring fixes"),
        (lambda: sc.BosonSystem.from_stiffness([1, 1, 1], np.eye(2)), "each of the 2"),
        (lambda: sc.BosonSystem.from_stiffness([[1, 0.1], [0.1, 1]], np.eye(2)), "diagonal"),
        (lambda: sc.BosonSystem.from_springs([1, 1], {(0, 2): 1}), "only masses 0 to 1"),
        (lambda: sc.BosonSystem.from_springs([1, np.nan], {}), "not finite"),
        (lambda: sc.BosonSystem.from_springs([1, 1], [(0, 1, 1.0)]), "must be a dict"),
        (lambda: sc.BosonLattice(8, {1: 1}, mass=[1, sc.Disorder(1, 0)]), "mass reaches 0"),
        (lambda: sc.BosonLattice(8, {1: sc.Disorder(1, 0)}), "a number and one Disorder"),
        (lambda: sc.BosonLattice(2, {1: 1}, mass=[1, 2]), "a number and one Disorder"),
        (lambda: sc.BosonLattice(8, {1: -1}), "unstable"),
        (lambda: sc.BosonLattice(8, {0: 1}), "wall="),
        (lambda: sc.BosonLattice(2**40, {1: 1}).shadow_hamiltonian(), "Too many"),
        (lambda: sc.Experiment(sc.BosonLattice(8, {1: 1}), sc.CoherentState(momenta={8: 1}), [q(0)], [1]), "mode 8"),
        (
            lambda: sc.Experiment(sc.BosonLattice(8, {1: 1}), sc.CoherentState(momenta=[1, 0]), [q(0)], [1]),
            "each of the 8",
        ),
        (lambda: sc.Experiment(sc.BosonLattice(8, {1: 1}), sc.FockState(), [q(8)], [1]), "mode 8"),
        (lambda: sc.Shadow(sc.BosonLattice(8, {1: 1}), sc.CoherentState()), "is zero"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(sc.InputError, match=message):
        build()
