"""Waves as states and occupations, and sums of ladder operators, against the full Hilbert space or Gaussian truth."""

import pickle
from fractions import Fraction

import numpy as np
import openfermion as of
import pytest
import scipy.linalg

import shadow_cirq as sc
from shadow_cirq.classical import waves as wide
from shadow_cirq.core.plan import Strategy
from shadow_cirq.models.bosons import initial, shadows
from shadow_cirq.support.policy import FIRST_EDITION, planning
from tests import boson_truth as bosons
from tests import truth
from tests.problem_files import written
from tests.truth import assert_both, hop, number
from tests.waves import packet_of

HOP = -1 + 0.4j
MIXING = np.array([[-1, 0.3j], [0.2, 0.5 + 0.1j]])


def ladder(amplitudes, raises, kind=of.FermionOperator):
    return sum((kind(((j, raises),), complex(c)) for j, c in enumerate(amplitudes)), kind())


def occupation_of(wave, kind=of.FermionOperator):
    return ladder(wave, 1, kind) * ladder(wave.conj(), 0, kind)


def small(pairing=None, periodic=True):
    """A ring of five, its Hamiltonian, a packet, and that state in the full Hilbert space."""
    lattice = sc.FermionLattice(5, {1: HOP}, pairing=pairing, periodic=periodic, potential={1: 0.7})
    h, delta = truth.lattice_matrices((5,), {(1,): HOP}, 0, pairing and {(1,): pairing[1]}, periodic)
    listed = packet_of((5,), (periodic,), (3.7,), (0.9,), (0.8,))
    hamiltonian = truth.operator_of(h + np.diag([0, 0.7, 0, 0, 0]), delta)
    return lattice, hamiltonian, lattice.packet(3.7, 0.9, momentum=0.8), truth.slater_vector(listed[:, None])


@pytest.mark.parametrize(
    "estimator, pairing",
    [("heisenberg", None), ("sampling", None), ("hadamard", None), ("auto", {1: 0.3 - 0.2j}), ("swap", {1: 0.3j})],
)
def test_one_fermion_in_a_packet(estimator, pairing):
    lattice, hamiltonian, wave, vector = small(pairing, periodic=estimator != "sampling")
    plane = packet_of((5,), (True,), (0,), (None,), (-1.1,))
    asked = [number(1), hop(0, 2, 0.3 + 1j), sc.Energy(), sc.Occupation(lattice.plane_wave(-1.1))]
    expected = truth.expectations(hamiltonian, vector, [*asked[:2], hamiltonian, occupation_of(plane)], [0.6])
    assert_both(sc.Experiment(lattice, sc.SlaterState(wave), asked, [0.6], estimator=estimator, epsilon=1e-6), expected)


def test_a_packet_after_an_evolution_and_in_other_kinds_of_system():
    lattice, hamiltonian, wave, vector = small({1: 0.3 - 0.2j})
    asked = [number(0) * number(3), number(2)]
    expected = truth.expectations(hamiltonian, vector, asked, [0.9])
    state = sc.EvolvedState(sc.SlaterState(wave), lattice, 0.4)
    assert_both(sc.Experiment(sc.FermionSystem.from_openfermion(hamiltonian), state, asked, [0.5]), expected)
    listed = sc.SlaterState(packet_of((5,), (True,), (3.7,), (0.9,), (0.8,)))
    own, plain = (sc.Shadow(lattice, each, degree=4).vector(0.3) for each in (sc.SlaterState(wave), listed))
    assert np.allclose(own, plain, atol=1e-10)
    shadow = sc.Shadow(lattice, sc.SlaterState(wave))
    assert np.allclose(
        truth.prepared(shadow.circuit(0.3), shadow.qubits), sc.Shadow(lattice, listed).vector(0.3), 0, 1e-6
    )


def test_an_occupation_is_one_circuit_on_any_layout():
    lattice = sc.FermionLattice((3, 1), {(1, 0): MIXING})
    h = truth.lattice_matrices((3, 1), {(1, 0): MIXING}, np.zeros((2, 2)))[0]
    listed = packet_of((3, 1), (True, True), (0.4, 0.2), (1, 1), (0.7, 2.0), 1, 2)
    wave = lattice.packet((0.4, 0.2), 1, momentum=(0.7, 2.0), orbital=1)
    expected = truth.expectations(truth.operator_of(h), truth.fock_vector([0, 3], 6), [occupation_of(listed)], [0.8])
    for system in (lattice, sc.FermionSystem.from_matrices(h)):
        experiment = sc.Experiment(system, sc.FockState([0, 3]), [sc.Occupation(wave)], [0.8])
        assert_both(experiment, expected)
        assert len(experiment.circuits()) == 1


def test_intervals_cover():
    lattice, hamiltonian, wave, vector = small()
    plane = packet_of((5,), (True,), (0,), (None,), (1.3,))
    expected = truth.expectations(hamiltonian, vector, [occupation_of(plane), number(4)], [0.6])[0].real
    experiment = sc.Experiment(
        lattice, sc.SlaterState(wave), [sc.Occupation(lattice.plane_wave(1.3)), number(4)], [0.6]
    )
    results = [experiment.run(shots=1000, seed=seed) for seed in range(800)]
    covered = np.mean([np.abs(r.values[0] - expected) < 1.96 * r.stderr[0] for r in results], axis=0)
    assert np.all((covered > 0.93) & (covered < 0.97)), covered


@pytest.mark.parametrize("pairing", [None, {1: 0.3 - 0.2j}])
def test_a_sum_of_ladder_operators_is_one_vector(pairing):
    lattice, hamiltonian, wave, vector = small(pairing)
    c, d, e = truth.random_complex(np.random.default_rng(4), 3, 5) / 5
    a, b = ladder(c, 0) + ladder(e[:2], 1), ladder(d, 1) + ladder(e[:1], 0)
    u = truth.propagator(hamiltonian, 5, 0.7)
    later, earlier = u.conj().T @ truth.matrix_of(a, 5) @ u, truth.matrix_of(b, 5)
    products = [later @ earlier, -1j * (later @ earlier + earlier @ later), 1j * earlier @ later]
    asked = [sc.Correlator(a, b), sc.Correlator.retarded(a, b), sc.Correlator.lesser(a, b)]
    expected = [np.vdot(vector, product @ vector) for product in products]
    assert_both(sc.Experiment(lattice, sc.SlaterState(wave), asked, [0.7]), expected)
    four = sc.Correlator.of((a, None), (b, 0), (a, None), (ladder(c, 1), 0))
    found = sc.Experiment(lattice, sc.SlaterState(wave), [four], [0.7]).reference().values
    assert np.allclose(found, np.vdot(vector, later @ earlier @ later @ truth.matrix_of(ladder(c, 1), 5) @ vector))


def overlaps_of(system, state, a, b, **options):
    with planning(**options):
        plan = next(system._plans_(state, {"G": sc.Correlator(a, b)}, [1.0], Strategy.HEISENBERG))
    return len(plan[0].overlaps)


def test_the_circuits_of_a_sum_do_not_grow_with_its_terms():
    c = np.exp(0.3j * np.arange(300))
    ring, sea = sc.FermionLattice(2**30, {1: HOP}), sc.FockState(range(0, 2**30, 2))
    assert overlaps_of(ring, sea, ladder(c, 0), ladder(c.conj(), 1)) == 4
    assert overlaps_of(ring, sea, ladder(c[:3], 0), ladder(c[:3], 1), edition=FIRST_EDITION) == 36
    chain, kick = sc.BosonLattice(2**30, {1: 1.0}, wall=0.5), sc.CoherentState(momenta={3: 1})
    counts = [overlaps_of(chain, kick, *(ladder(c[:m], k, of.BosonOperator) for k in (0, 1))) for m in (5, 300)]
    assert counts[1] <= counts[0] < 40


def boson_truth(n, masses, stiffness, wave, t):
    """The means of Q and P, and <b†b> in a function of a wave."""
    flow = scipy.linalg.expm(t * np.block([[np.zeros((n, n)), np.diag(1 / masses)], [-stiffness, np.zeros((n, n))]]))
    means = flow @ np.r_[wave.real, wave.imag] * 2**0.5
    omega = np.kron([[0, 1], [-1, 0]], np.eye(n))

    def correlator(later, earlier, both=False):
        """<later·(Q, P)(t) earlier·(Q, P)(0)>, or with both at t."""
        x, y, start = later @ flow, earlier @ flow if both else earlier, np.linalg.solve(flow, means)
        return x @ (np.outer(start, start) + (np.eye(2 * n) + 1j * omega) / 2) @ y

    return means[:n], means[n:], correlator


@pytest.mark.parametrize("listed, momentum", [(1024, 0.8), (0, 0.8), (0, 0.0)])
def test_bosons_in_a_packet(listed, momentum, monkeypatch):
    monkeypatch.setattr(initial, "LISTED_WAVE", listed)
    disorder = sc.Disorder(0.3, seed=2, bits=1)
    chain = sc.BosonLattice(3, {1: 0.8}, mass=[1.2, disorder], periodic=False)
    masses, stiffness = 1.2 + disorder.values(np.arange(3)), 0.8 * np.array([[1, -1, 0], [-1, 2, -1], [0, -1, 1]])
    q, p, _ = boson_truth(3, masses, stiffness, packet_of((3,), (False,), (0.6,), (0.9,), (momentum,)), 0.5)
    state = sc.CoherentState(amplitudes=chain.packet(0.6, 0.9, momentum=momentum))
    asked = [bosons.q(2), bosons.p(0), sc.Energy([0, 1], fluctuations=False)]
    energy = (p[:2] ** 2 / masses[:2]).sum() / 2 + 0.4 * (q[0] - q[1]) ** 2
    assert_both(sc.Experiment(chain, state, asked, [0.5]), [q[2], p[0], energy])


@pytest.mark.parametrize("kind", ["kick", "thermal", "bath", "quench"])
def test_a_described_occupation_of_bosons_equals_the_listed_one(kind, monkeypatch):
    chain, stiffer = (
        sc.BosonLattice(3, {1: k}, mass=[1.2, sc.Disorder(0.3, 2, bits=1)], wall=k / 2) for k in (0.8, 1.1)
    )
    system = {"bath": sc.OpenSystem(chain, loss=0.3), "quench": stiffer}.get(kind, chain)
    state = sc.ThermalState(chain, 0.7) if kind in ("thermal", "quench") else KICK
    wave = chain.packet(0.6, 0.9, momentum=0.8)
    listed = sc.Experiment(system, state, [sc.Occupation(wave)], [0, 0.5]).reference().values
    monkeypatch.setattr(sc.support.limits, "OCCUPIED_BOSON_WAVE", 0)
    found = sc.Experiment(system, state, [sc.Occupation(wave)], [0, 0.5]).reference().values
    assert np.abs(found - listed).max() < 1e-9


def test_the_momentum_distribution_of_many_bosons():
    chain, k = sc.BosonLattice(2**60, {1: 0.8}, mass=1.3, wall=0.4), 0.7
    frequency = ((0.4 + 1.6 * (1 - np.cos(k))) / 1.3) ** 0.5
    expected = (1.3 * frequency + 1 / (1.3 * frequency)) / 4 / np.tanh(0.9 * frequency / 2) - 0.5
    found = sc.Experiment(chain, sc.ThermalState(chain, 0.9), [sc.Occupation(chain.plane_wave(k))], [1]).reference()
    assert abs(found.values.item() - expected) < 1e-9
    free = sc.BosonLattice(2**30, {1: 0.8})
    with pytest.raises(sc.InputError, match="same wall"):
        sc.Experiment(free, sc.FockState(), [sc.Occupation(free.plane_wave(k))], [1])


@pytest.mark.parametrize("listed", [2**16, 0])
def test_boson_occupations_and_sums(listed, monkeypatch):
    monkeypatch.setattr(sc.support.limits, "OCCUPIED_BOSON_WAVE", listed)
    chain = sc.BosonLattice(3, {1: 0.8}, mass=1.3, wall=0.4)
    stiffness = 0.4 * np.eye(3) + 0.8 * (3 * np.eye(3) - 1)
    packet, plane = (packet_of((3,), (True,), (c,), (w,), (k,)) for c, w, k in ((0.6, 0.9, 0.8), (0, None, -1.1)))
    correlator = boson_truth(3, np.full(3, 1.3), stiffness, packet, 0.5)[2]
    raising, lowering = np.r_[plane, -1j * plane] / 2**0.5, np.r_[packet, 1j * packet] / 2**0.5
    asked = [
        sc.Occupation(chain.plane_wave(-1.1)),
        sc.Correlator(ladder(packet, 0, of.BosonOperator), ladder(plane, 1, of.BosonOperator)),
    ]
    state = sc.CoherentState(amplitudes=chain.packet(0.6, 0.9, momentum=0.8))
    expected = [correlator(raising, raising.conj(), both=True), correlator(lowering, raising)]
    assert_both(sc.Experiment(chain, state, asked, [0.5]), expected)


@pytest.mark.parametrize("pairing", [None, {(1, 0): 0.3j * MIXING}])
@pytest.mark.parametrize("periodic", [(True, False), False])
def test_the_reference_of_wide_waves_equals_that_of_listed_ones(pairing, periodic, monkeypatch):
    lattice = sc.FermionLattice((301, 3), {(1, 0): MIXING, (0, 1): MIXING.T}, pairing=pairing, periodic=periodic)
    wave = lattice.packet((150.3, 1), (6, 1), momentum=(0.8, -0.3), orbital=1)
    others = [lattice.packet((155, 0), 5, momentum=(0.7, 0.2)), lattice.plane_wave((0.75, 1), orbital=1)]
    asked = [number(903), hop(901, 908, 1j) + number(910), *map(sc.Occupation, others)]
    experiment = sc.Experiment(lattice, sc.SlaterState(wave), asked, [1.5])
    listed = experiment.reference().values
    monkeypatch.setattr(wide, "_LISTED", 0)
    assert np.abs(experiment.reference().values - listed).max() < 1e-10 < np.abs(listed).min()


@pytest.mark.parametrize("pairing", [None, {1: 0.3j * MIXING}])
def test_the_reference_of_wide_waves_on_boxes_equals_that_of_listed_ones(pairing, monkeypatch):
    lattice = sc.FermionLattice(301, {1: MIXING}, pairing=pairing)
    seas = [sc.FockState(lattice.region(range(1, 290, 3), orbitals=0)), sc.FockState(range(41, 340))]
    waves = [lattice.packet(295.5, 9, momentum=0.7), lattice.plane_wave(-0.4, orbital=1)]
    chain = sc.BosonLattice(301, {1: 0.8}, mass=1.3, wall=0.2)
    pulse = sc.CoherentState(amplitudes=chain.packet(150, 9, momentum=0.7))
    monkeypatch.setattr(initial, "LISTED_WAVE", 0)
    experiments = [sc.Experiment(lattice, sea, list(map(sc.Occupation, waves)), [0.8]) for sea in seas]
    experiments += [sc.Experiment(chain, pulse, [sc.Energy(range(152), fluctuations=False)], [0.1])] * (not pairing)
    listed = [experiment.reference().values for experiment in experiments]
    monkeypatch.setattr(wide, "_LISTED", 0)
    monkeypatch.setattr(sc.support.limits, "VECTOR_ENTRIES", 100)
    monkeypatch.setattr(sc.support.limits, "WAVE_ROWS", 0)
    for experiment, expected in zip(experiments, listed):
        assert np.abs(experiment.reference().values - expected).max() < 1e-10


def test_the_reference_at_any_size():
    n, k = 2**60, 0.7
    ring = sc.FermionLattice(n, {1: HOP})
    wave, level = ring.packet(n - 5, 1e7, momentum=k), 2 * (HOP * np.exp(1j * k)).real
    asked = [sc.Energy(), number(0), sc.Occupation(ring.plane_wave(k)), sc.Occupation(wave)]
    experiment = sc.Experiment(ring, sc.SlaterState(wave), asked, [20])
    expected = [level, 1 / (2 * np.pi) ** 0.5 / 1e7, (8 * np.pi) ** 0.5 * 1e7 / n, 1]
    assert np.abs(experiment.reference().values[0] - expected).max() < 1e-10
    assert experiment.resources().qubits < 400
    chain = sc.BosonLattice(10**9 + 7, {1: 0.8}, mass=1.3, wall=0.4)
    state, stiffness = sc.CoherentState(amplitudes=chain.plane_wave(k)), 0.4 + 1.6 * (1 - np.cos(k))
    found = sc.Experiment(chain, state, [bosons.q(500)], [3]).reference().values
    w = (stiffness / 1.3) ** 0.5
    swing = np.cos(500 * k) * np.cos(3 * w) + np.sin(500 * k) * np.sin(3 * w) / (1.3 * w)
    assert np.allclose(found, (2 / (10**9 + 7)) ** 0.5 * swing, rtol=1e-8, atol=0)
    state = sc.CoherentState(amplitudes=chain.packet(0, 1e7, momentum=k))
    energy = sc.Experiment(chain, state, [sc.Energy(fluctuations=False)], [3]).reference().values
    assert np.allclose(energy, (1 / 1.3 + stiffness) / 2, rtol=0, atol=1e-10)


def test_the_reference_refuses_what_has_no_symmetry():
    ring = sc.FermionLattice(2**30, {1: HOP}, potential=sc.Disorder(0.5, 1))
    wave = ring.plane_wave(0.3)
    with pytest.raises(sc.InputError, match="cannot list a wave"):
        sc.Experiment(ring, sc.SlaterState(wave), [sc.Occupation(wave)], [1]).reference()


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda ring: sc.Occupation([1, 0]), "needs lattice.packet"),
        (lambda ring: sc.CoherentState(amplitudes=ring.plane_wave(1), momenta={0: 1}), "either"),
        (lambda ring: sc.Experiment(ring, sc.SlaterState(small()[2]), [number(0)], [1]), "lattice of 5 modes"),
        (
            lambda ring: sc.Experiment(
                sc.BosonLattice(4, {1: 1}), sc.FockState(), [sc.Occupation(ring.plane_wave(1))], [1]
            ),
            "own lattice",
        ),
    ],
)
def test_misplaced_waves_are_refused(make, message):
    with pytest.raises(sc.InputError, match=message):
        make(sc.FermionLattice(4, {1: -1}))


def disordered(shape, periodic=True):
    springs = {(1, 0): [0.8, sc.Disorder(0.4, 3, bits=1)], (-1, 1): 0.5}
    return sc.BosonLattice(shape, springs, mass=[1.2, sc.Disorder(0.3, 3, bits=1)], wall=0.3, periodic=periodic)


KICK = sc.CoherentState(positions={1: 0.6}, momenta={2: -0.9})


@pytest.mark.parametrize("state", [sc.FockState(), KICK])
@pytest.mark.parametrize(
    "lattice", [disordered((3, 2)), disordered((3, 3), (False, True)), sc.BosonLattice(5, {1: 0.7}, periodic=False)]
)
def test_second_moments_as_a_stencil_equal_the_listed_ones(lattice, state, monkeypatch):
    listed = sc.Shadow(lattice, state, degree=2)
    monkeypatch.setattr(shadows, "LISTED_MOMENT_MODES", 0)
    described = sc.Shadow(lattice, state, degree=2)
    assert described._shadow.length and np.isclose(described.norm, listed.norm, rtol=1e-12)
    assert np.abs(described.vector(0.7) - listed.vector(0.7)).max() < 1e-10


def test_second_moments_through_the_gates(monkeypatch):
    chain = sc.BosonLattice(3, {1: [0.8, sc.Disorder(0.4, 3, bits=1)]}, mass=1.3)
    expected = sc.Shadow(chain, KICK, degree=2).vector(0.4)
    monkeypatch.setattr(shadows, "LISTED_MOMENT_MODES", 0)
    shadow = sc.Shadow(chain, KICK, degree=2)
    assert np.linalg.norm(truth.prepared(shadow.circuit(0.4), shadow.qubits) - expected) < 1e-6


def test_second_moments_at_two_to_the_thirty(monkeypatch):
    for lattice in (sc.BosonLattice(2**30, {1: 1.0}), disordered((2**15, 2**15))):
        assert len(sc.Shadow(lattice, KICK, degree=2).circuit(1.0, epsilon=1e-3).all_qubits()) < 150
    summed = sc.Shadow(disordered((500, 500)), KICK, degree=2).norm
    monkeypatch.setattr(sc.support.limits, "SUMMED_CELLS", 0)
    assert abs(sc.Shadow(disordered((500, 500)), KICK, degree=2).norm / summed - 1) < 1 / 500
    with pytest.raises(sc.InputError, match="kick of at most"):
        sc.Shadow(sc.BosonLattice(2**30, {1: 1.0}), sc.CoherentState(momenta={range(100): 1}), degree=2)


PROBLEM = """
version = 1
times = [0.6]
parameters = { k = [0.0, 1.3] }
system = { type = "FermionLattice", shape = 5, hopping = { 1 = "-1+0.4j" }, potential = { 1 = 0.7 } }
state = { type = "SlaterState", orbitals = { type = "packet", centre = 3.7, width = 0.9, momentum = 0.8 } }
observables.n = { type = "Occupation", wave = { type = "plane_wave", momentum = "k" } }
"""


def test_waves_in_a_problem_file_and_a_stored_sweep(tmp_path):
    _, hamiltonian, _, vector = small()
    planes = [occupation_of(packet_of((5,), (True,), (0,), (None,), (k,))) for k in (0.0, 1.3)]
    expected = truth.expectations(hamiltonian, vector, planes, [0.6]).ravel()
    for _ in range(2):
        swept = sc.load_problem(written(tmp_path, PROBLEM)).run(store=tmp_path / "store")
        assert np.allclose([result.values.item() for result in swept.results], expected, atol=2e-6)


def test_a_saved_result_repeats_its_waves(tmp_path):
    chain = sc.BosonLattice((3, 2**60), {(1, 0): 0.8, (0, 1): 1}, wall=0.3)
    wave = chain.packet((np.float64(0.5), 2**59 + Fraction(1, 3)), (1, 0.5), momentum=np.array([0.3, -1]))
    state, asked = pickle.loads(pickle.dumps((sc.CoherentState(amplitudes=wave), sc.Occupation(wave))))
    result = sc.Experiment(chain, state, [asked], [0, 0.4]).reference()
    result.save(tmp_path / "result.json")
    assert np.isclose(result.values[0, 0], 1, rtol=0, atol=1e-10)
    assert np.array_equal(sc.load_problem(tmp_path / "result.json").run().values, result.values)
