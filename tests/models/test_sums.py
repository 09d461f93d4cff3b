"""Totals, means and currents, against sums that plain Python writes out cell by cell."""

import itertools

import cirq
import numpy as np
import pytest
import scipy.linalg
import scipy.special

import shadow_cirq as sc
from shadow_cirq.core.layout import Layout
from shadow_cirq.gates.reversible import run_classically
from shadow_cirq.gates.translation import Translate
from shadow_cirq.models.bosons import initial
from shadow_cirq.models.sums import cell_sum
from tests import truth
from tests.boson_truth import p, q
from tests.lattices import CHERN, ring
from tests.truth import F, P, assert_both, number, written_out

N = 2**30


@pytest.fixture(params=["drawn", "written out"])
def either_way(request, monkeypatch):
    if request.param == "drawn":
        monkeypatch.setattr(cell_sum, "FEW_CELLS", 0)


@pytest.fixture
def never_written_out(monkeypatch):
    monkeypatch.setattr(cell_sum, "FEW_CELLS", 0)


def test_a_move_from_no_cell_has_no_amplitudes():
    gate = Translate(Layout((3,)))
    qubits = cirq.LineQubit.range(cirq.num_qubits(gate))
    with pytest.raises(sc.InputError, match="outside its range"):
        sc.SparseSimulator().amplitudes(cirq.Circuit(cirq.H.on_each(qubits), gate.on(*qubits)))


def test_a_move_by_a_cell():
    cells = Layout((5, 4, 3))
    pairs = list(itertools.product(np.ndindex(cells.shape), repeat=2))
    inputs = [cells.index_at(d) << cells.n_qubits | cells.index_at(x) for d, x in pairs]
    moved = [cells.index_at(d) << cells.n_qubits | cells.index_at(np.add(d, x) % cells.shape) for d, x in pairs]
    assert run_classically(Translate(cells), inputs) == moved


HOPPING = {(1,): np.array([[0.3 + 0.5j, -0.7], [0.2j, 0.4]])}
OPERATOR = F("0^ 3", 0.4 - 0.2j) + F("1^ 0^ 2 3", 0.5j) + F("1 1^", 0.3) + F("0 2", 0.6) + F((), 0.1)


@pytest.mark.parametrize(("periodic", "pairing"), [(True, None), (False, {(1,): 0.3j})])
def test_fermions_in_the_full_hilbert_space(periodic, pairing, either_way):
    def weight(x):
        return 0.5 - 0.4 * x

    lattice = sc.FermionLattice(3, HOPPING, periodic=periodic, pairing=pairing, potential={1: 0.3})
    hamiltonian = truth.operator_of(*truth.lattice_matrices((3,), HOPPING, 0, pairing, periodic)) + 0.3 * number(1)
    sums = [
        written_out(OPERATOR, (3,), 2, periodic, weight),
        written_out(number(0) * number(3), (3,), 2, periodic, lambda x: x != 1) / 2,
    ]
    expected = truth.expectations(hamiltonian, truth.fock_vector([0, 3, 4], 6), sums, [0.8])
    observables = [
        sc.Total(OPERATOR, weight=weight),
        sc.Mean(number(0) * number(3), over=lattice.region(range(0, 3, 2))),
    ]
    assert_both(sc.Experiment(lattice, sc.FockState([0, 3, 4]), observables, [0.8]), expected)


def current_of(hopping, shape, axis, weight=lambda *cell: 1, **options):
    """i[H, X] bond by bond."""
    total = 0
    for cell, (offset, matrix) in itertools.product(np.ndindex(shape), hopping.items()):
        one = [(cell.__eq__, {offset: 1j * offset[axis] * np.array(matrix)})]
        blank = 0 * np.atleast_2d(matrix)
        total = total + weight(*cell) * truth.lattice_matrices(shape, {}, blank, regional=one, **options)[0]
    return truth.operator_of(total)


@pytest.mark.parametrize("estimator", ["heisenberg", "sampling"])
def test_a_current(estimator):
    shape, hopping = (3, 2), {(1, 0): -1 + 0.3j, (1, -1): 0.5, (0, 1): 0.7j}
    options = {"flux": 0.21, "periodic": (False, True)}
    lattice, h = sc.FermionLattice(shape, hopping, **options), truth.lattice_matrices(shape, hopping, **options)[0]
    observables = [
        sc.Mean(sc.Current(0)),
        sc.Total(sc.Current(1), over=lattice.region(1)),
        sc.Total(sc.Current(0), weight=lambda x, y: x - 2 * y),
    ]
    currents = [
        current_of(hopping, shape, 0, **options) / 6,
        current_of(hopping, shape, 1, lambda x, y: x == 1, **options),
        current_of(hopping, shape, 0, lambda x, y: x - 2 * y, **options),
    ]
    position = np.diag(np.arange(6) // 2)
    assert currents[0] == truth.operator_of(1j * (h @ position - position @ h)) / 6
    expected = truth.expectations(truth.operator_of(h), truth.fock_vector([0, 3], 6), currents, [0.9])
    assert_both(sc.Experiment(lattice, sc.FockState([0, 3]), observables, [0.9], estimator=estimator), expected)


def test_few_particles(never_written_out):
    operator = F("0^ 2", 0.3 - 0.4j) + F("0 0^", 0.5)
    lattice, h = ring(7, onsite=0.2, periodic=False), truth.lattice_matrices((7,), {(1,): -1}, 0.2, periodic=False)[0]
    sums = [written_out(operator, (7,), 1, False, np.cos), sum(map(number, range(3, 7)), F()) / 4]
    expected = truth.expectations(truth.operator_of(h), truth.fock_vector([1, 2], 7), sums, [1.1])
    observables = [sc.Total(operator, weight=lambda x: np.cos(x)), sc.Mean(number(0), over=range(3, 7))]
    assert_both(sc.Experiment(lattice, sc.FockState([1, 2]), observables, [1.1], estimator="sampling"), expected)


@pytest.mark.parametrize("pairing", [None, {(1,): 0.4 - 0.2j}])
def test_correlations_of_sums(pairing, either_way):
    hopping, operator = {(1,): -1 + 0.4j}, F("0^ 1", 0.3 + 0.7j) + F("0^ 0", 0.5) + F("0 1", 0.2) * bool(pairing)
    lattice = sc.FermionLattice(5, hopping, pairing=pairing, potential={2: 0.6})
    hamiltonian = truth.operator_of(*truth.lattice_matrices((5,), hopping, 0, pairing)) + 0.6 * number(2)
    kinds = [
        (sc.Mean(sc.Current(0)), current_of(hopping, (5,), 0) / 5),
        (sc.Total(sc.Current(0), weight=lambda x: x % 3), current_of(hopping, (5,), 0, lambda x: x % 3)),
        (sc.Total(operator, over=range(1, 4)), written_out(operator, (5,), weight=lambda x: 1 <= x < 4)),
        (F("3^ 1", 1j), F("3^ 1", 1j)),
    ]
    state, observables, expected = truth.fock_vector([0, 2], 5), [], []
    for (a, first), (b, second) in itertools.product(kinds[:3], kinds):
        first, second = (
            truth.heisenberg(truth.propagator(hamiltonian, 5, t), o) for t, o in ((0.7, first), (0.2, second))
        )
        observables += [sc.Correlator(a, b, t0=0.2), sc.Correlator.retarded(a, b, t0=0.2)]
        expected += [state.conj() @ m @ state for m in (first @ second, -1j * (first @ second - second @ first))]
    found = sc.Experiment(lattice, sc.FockState([0, 2]), observables, [0.7]).reference().values[0]
    np.testing.assert_allclose(found, expected, atol=1e-9)
    assert_both(sc.Experiment(lattice, sc.FockState([0, 2]), observables[3], [0.7]), expected[3:4], gates=1e-4)


def test_vacancies_count_in_no_mean(either_way):
    lattice = sc.FermionLattice(6, {1: -1 + 0.2j}, sites=lambda x: x != 4)
    h = truth.lattice_matrices((6,), {(1,): -1 + 0.2j})[0] * np.outer(*[np.arange(6) != 4] * 2)
    operator = number(0) + number(0) * number(1)
    mean = written_out(operator, (6,), exists=lambda mode: mode != 4) / 5
    expected = truth.expectations(truth.operator_of(h), truth.fock_vector([0, 1, 4], 6), [mean], [0.9])
    assert_both(sc.Experiment(lattice, sc.FockState([0, 1, 4]), [sc.Mean(operator)], [0.9]), expected)


@pytest.mark.parametrize("wall", [0, 0.6])
def test_bosons(wall, never_written_out):
    lattice = sc.OpenSystem(sc.BosonLattice(5, {1: 1.3}, mass=1.7, wall=wall), loss=0.1 * bool(wall))
    state = sc.CoherentState(momenta={0: 1.0, 2: -0.4}, positions={3: 0.5} if wall else None)
    operator = 0.3 * p(0) + (q(0) - q(1)) ** 2 + 0.7 * q(0) * p(2) + 0.2 * p(0) * p(0) * p(1)
    written = written_out(operator, (5,), weight=lambda x: 1 + x * (x > 0))
    expected = sc.Experiment(lattice, state, [written], [0.7]).reference().values
    experiment = sc.Experiment(lattice, state, [sc.Total(operator, weight=lambda x: 1 + x)], [0.7], epsilon=1e-4)
    assert_both(experiment, expected, gates=1e-3)


@pytest.mark.parametrize("listed", [0, 1024])
def test_bosons_in_a_wave(listed, never_written_out, monkeypatch, n=7):
    monkeypatch.setattr(initial, "LISTED_WAVE", listed)
    lattice = sc.BosonLattice(n, {1: 1.3}, mass=1.7, wall=0.6)
    state, operator = sc.CoherentState(amplitudes=lattice.packet(2, n / 9, momentum=0.8)), 0.3 * p(0) + q(0) * p(1)
    written = written_out(operator, (n,), weight=lambda x: x < 4)
    expected = sc.Experiment(lattice, state, [written], [0.7]).reference().values
    experiment = sc.Experiment(lattice, state, [sc.Total(operator, over=range(4))], [0.7], epsilon=1e-4)
    assert_both(experiment, expected, gates=1e-3)


def test_a_wave_in_a_sum_of_any_degree(never_written_out):
    lattice, operator = ring(7), number(0) + F("0^ 2", 0.3j) + number(0) * number(1)
    state = sc.SlaterState(lattice.packet(2, 1.1, momentum=0.8))
    written = written_out(operator, (7,), weight=lambda x: x)
    expected = sc.Experiment(lattice, state, [written], [0.7]).reference().values
    assert_both(
        sc.Experiment(lattice, state, [sc.Total(operator, weight=lambda x: x)], [0.7], epsilon=1e-5),
        expected,
        gates=1e-3,
    )


def test_the_shots_of_bosonic_means_do_not_grow():
    def experiment(n):
        chain, state = sc.BosonLattice(n, {1: 1}, wall=0.5), sc.CoherentState(momenta={range(n // 2): 1})
        return sc.Experiment(chain, state, [sc.Mean(p(0) + q(0) * q(1), over=range(n // 4, n))], [1], method="qsp")

    assert experiment(N).resources().shots(0.01) == pytest.approx(experiment(2**60).resources().shots(0.01), rel=1e-3)
    written = written_out(p(0) + q(0) * q(1), (200,), weight=lambda x: x >= 50) / 150
    chain, state = sc.BosonLattice(200, {1: 1}, wall=0.5), sc.CoherentState(momenta={range(100): 1})
    expected = sc.Experiment(chain, state, [written], [1]).reference().values
    np.testing.assert_allclose(experiment(200).reference().values, expected, atol=1e-9)


def test_a_lattice_that_is_not_uniform_is_written_out():
    lattice, state = sc.BosonLattice(20, {1: 1}, mass=lambda x: 1 + x % 2), sc.CoherentState(momenta={3: 1})
    total = sc.Experiment(lattice, state, [sc.Total(p(0))], [2]).reference()
    assert total.values.item() == pytest.approx(1)
    with pytest.raises(sc.InputError, match="uniform periodic"):
        sc.Experiment(sc.BosonLattice(N, {1: 1}, periodic=False), state, [sc.Total(p(0))], [2])


def test_qubits(either_way):
    fields, operator = [0.3, -0.8, 0.5, 1.1, 0.2], P("X0", 0.4) + P("Z0 Y2") + P((), 0.2)
    hamiltonian = sum((P(f"X{j}", 0.7) + P(f"Z{j}", field) for j, field in enumerate(fields)), P())
    mean = written_out(operator, (5,), periodic=False, weight=lambda x: x - 1) / 5
    expected = truth.expectations(hamiltonian, truth.fock_vector([1, 2], 5), [mean], [0.6])
    a, _, c = cirq.LineQubit.range(3)
    for system, given in (
        (sc.QubitSystem.from_fields(5, x=0.7, z=fields), 0.4 * cirq.X(a) + cirq.Z(a) * cirq.Y(c) + 0.2),
        (sc.QubitSystem(hamiltonian), operator),
    ):
        assert_both(
            sc.Experiment(system, sc.FockState([1, 2]), [sc.Mean(given, weight=lambda j: j - 1)], [0.6]), expected
        )


def neel(n, time=1.0, **options):
    pairs = sc.Mean(number(0) * number(1))
    return sc.Experiment(ring(n), sc.FockState(range(0, n, 2)), [pairs], [time], **options)


def neel_pairs(time):
    return (1 - scipy.special.j0(4 * time) ** 2 - scipy.special.j1(4 * time) ** 2) / 4


def test_a_mean_of_products_at_any_size():
    small, large = neel(N), neel(2**60)
    assert small.resources().shots(0.01) == large.resources().shots(0.01)
    assert large.resources().toffoli < 2.2 * small.resources().toffoli
    assert large.reference().values.item() == pytest.approx(neel_pairs(1), abs=1e-10)
    result = small.run(shots=1000, seed=1)
    assert abs(result.values.item() - neel_pairs(1)) < 3 * result.stderr.item()
    assert small.resources().shots(result.stderr.item()) == pytest.approx(1000, rel=0.05)
    with pytest.raises(sc.InputError, match="Give shots"):
        small.run()


def test_the_whole_circuit_does_what_its_drawn_parts_do(never_written_out):
    experiment = neel(5, 0.4, method="qsp", epsilon=1e-2)
    simulator = sc.SparseSimulator(seed=3)
    result = experiment.estimate([simulator.run(circuit, repetitions=40_000) for circuit in experiment.circuits()])
    assert abs(result.values.item() - experiment.run().values.item()) < 3 * result.stderr.item() < 0.01


@pytest.mark.parametrize("n", [18, 2**12])
def test_error_bars_cover(n):
    experiment = neel(n, 0.3, epsilon=1e-3, method="qsp")
    exact, runs = experiment.reference().values.item(), 60
    results = [experiment.run(shots=100, seed=seed) for seed in range(runs)]
    pulls = [(result.values.item() - exact) / result.stderr.item() for result in results]
    assert abs(np.mean(pulls)) < 0.4 and 0.75 < np.std(pulls) < 1.25


def test_a_light_cone_makes_the_reference_exact():
    def experiment(n):
        trap = ring(n, periodic=False, potential=lambda x: np.where(abs(x - n // 2) < 4, 0.3 * (x - n // 2), x % 3))
        state = sc.FockState(range(n // 2))
        crossed = sc.Total(number(0) * number(2), over=range(n // 2, n))
        return sc.Experiment(trap, state, [crossed, sc.Mean(F("0^ 1"), over=range(n // 2 - 30, n // 2 + 30))], [1.5])

    h = truth.lattice_matrices((96,), {(1,): -1}, periodic=False)[0]
    h += np.diag([0.3 * (x - 48) if abs(x - 48) < 4 else x % 3 for x in range(96)])
    hops = truth.two_point(h, 0 * h, range(48), 1.5)[0]
    crossed = sum(hops[j, j] * hops[j + 2, j + 2] - abs(hops[j, j + 2]) ** 2 for j in range(48, 94))
    for n in (96, 3 * 2**30, 3 * 2**60):
        np.testing.assert_allclose(
            experiment(n).reference().values[0], [crossed, np.diag(hops, 1)[18:78].mean()], atol=1e-9
        )


def test_the_rounding_of_a_large_total_is_absent_or_reported():
    def result(n, state, operator):
        return sc.Experiment(ring(n), sc.FockState(state), [sc.Total(operator, over=range(n // 2, n))], [2]).reference()

    near, far = (result(n, range(n // 2), 0.3 * number(0)) for n in (200, 2**60))
    assert far.values.item() == pytest.approx(near.values.item(), abs=1e-10) and far.stderr.item() == 0
    cancelling = result(2**60, range(0, 2**60, 2), number(0) - number(1))
    assert abs(cancelling.values.item()) <= cancelling.stderr.item() and cancelling.stderr.item() > 1


def test_disorder_needs_samples_and_vacancies_are_counted_by_the_same_draws(tmp_path):
    holed = ring(N, sites=lambda x: sc.noise(1, x) > 0.3)
    experiment = sc.Experiment(holed, sc.FockState(range(0, N, 2)), [sc.Mean(number(0)), sc.Mean(F(()))], [0.4])
    with pytest.raises(sc.InputError, match="samples="):
        experiment.reference()
    result = experiment.reference(samples=300, seed=2)
    assert abs(result.values[0, 0] - 0.5) < 3 * result.stderr[0, 0] < 0.1 and result.values[0, 1] == pytest.approx(1)
    assert result.provenance["draws"] == 300
    result.save(tmp_path / "drawn.json")
    assert np.array_equal(sc.load_problem(tmp_path / "drawn.json").run().values, result.values)
    sweep = sc.Sweep(lambda: experiment)
    swept, alone = (
        sweep.reference(samples=30, seed=2, store=tmp_path / "store").results[0],
        experiment.reference(samples=30, seed=2),
    )
    assert np.array_equal([swept.values, swept.stderr], [alone.values, alone.stderr])
    sampled = experiment.run(shots=400, seed=1)
    assert abs(sampled.values[0, 0] - 0.5) < 3 * sampled.stderr[0, 0] < 0.25


def test_a_particle_past_a_barrier():
    def experiment(n):
        chain = ring(n, periodic=False, potential={n // 2: 1.5})
        return sc.Experiment(chain, sc.FockState([n // 2 - 2]), [sc.Total(number(0), over=range(n // 2 + 1, n))], [3])

    h = truth.lattice_matrices((80,), {(1,): -1}, periodic=False)[0] + 1.5 * np.diag(np.arange(80) == 40)
    assert_both(experiment(N), [np.sum(abs(scipy.linalg.expm(-3j * h)[41:, 38]) ** 2)])
    assert experiment(N).resources().shots(0.01) <= 2500


@pytest.mark.parametrize(("n", "power", "expected"), [(N, 2, [2, 8]), (10**6, 4, [8, 104]), (2**60, 2, [2, 8])])
@pytest.mark.parametrize("unit", [1, 1e-20])
def test_a_weight_of_wide_range(n, power, expected, unit):
    spread = sc.Total(number(0), weight=lambda x: unit * (x - n // 2) ** power)
    experiment = sc.Experiment(ring(n, periodic=False), sc.FockState([n // 2]), [spread], [1, 2])
    np.testing.assert_allclose(experiment.reference().values[:, 0] / unit, expected, rtol=1e-9)
    if (n, unit) == (N, 1):
        with pytest.warns(UserWarning, match="np.clip"):
            experiment.run()


def test_a_packet_through_a_barrier():
    def experiment(n, width):
        chain = ring(n, periodic=False, potential={n // 2: 1.5})
        packet = sc.SlaterState(chain.packet(n // 2 - 5 * width, width, momentum=1.2))
        passed = sc.Total(number(0), over=range(n // 2 + 1, n))
        return sc.Experiment(chain, packet, [passed], [6 * width], epsilon=1e-3)

    x = np.arange(160) - 70
    start = np.exp(-(x**2) / 16 + 1.2j * x)
    h = truth.lattice_matrices((160,), {(1,): -1}, periodic=False)[0] + 1.5 * np.diag(x == 10)
    passed = np.sum(abs(scipy.linalg.expm(-12j * h)[81:] @ start) ** 2) / np.sum(abs(start) ** 2)
    assert_both(experiment(N, 2), [passed], gates=2e-3)
    assert experiment(N, 2).resources().shots(0.01) == experiment(N, 10**4).resources().shots(0.01) <= 2500


def test_the_hall_response_of_a_clean_insulator():
    lattice, h = sc.FermionLattice((12, 12), **CHERN), truth.lattice_matrices((12, 12), **CHERN)[0]
    chi = sc.Correlator.retarded(sc.Mean(sc.Current(0)), sc.Total(sc.Current(1)))
    levels, basis = np.linalg.eigh(h)
    first, second = (
        basis.conj().T @ truth.lattice_matrices((12, 12), {offset: 1j * matrix})[0] @ basis
        for offset, matrix in CHERN["hopping"].items()
    )
    turned, filled = first * np.exp(0.7j * np.subtract.outer(levels, levels)), np.diag(levels < 0)
    expected = -1j * np.trace(filled @ (turned @ second - second @ turned)) / 144
    found = sc.Experiment(lattice, sc.GroundState(lattice), [chi], [0.7]).reference().values.item()
    assert abs(expected) > 0.01 and found == pytest.approx(expected, abs=1e-9)


def test_a_saved_sum_replays_and_sweeps(tmp_path):
    lattice = sc.FermionLattice((2**20, 6), {(1, 0): -1, (0, 1): 0.5j})
    state, strip = sc.FockState(lattice.region(parity=0)), lattice.region(range(3, 40))
    observables = [sc.Mean(sc.Current(1), over=strip, weight=lambda x, y: y % 2), sc.Mean(F("0^ 0 1^ 1"))]
    result = sc.Experiment(lattice, state, observables, [0.3]).reference()
    result.save(tmp_path / "result.json")
    assert np.array_equal(sc.load_problem(tmp_path / "result.json").experiment().reference().values, result.values)
    swept = sc.Sweep(lambda n: neel(n), {"n": [64, N]}).reference(store=tmp_path / "store")
    np.testing.assert_allclose(swept.to_dataframe()["value"], neel_pairs(1), atol=1e-9)


@pytest.mark.parametrize(
    ("system", "observable", "message"),
    [
        (ring(N), sc.Current(0), "operator of a sum"),
        (ring(N), sc.Mean(sc.Current(1)), "from 0 to 0"),
        (sc.FermionSystem.from_matrices(np.ones((3, 3))), sc.Mean(sc.Current(0)), "needs a FermionLattice"),
        (ring(N), sc.Mean(P("Z0")), "fermionic operator"),
        (ring(8), sc.Mean(number(9)), "names mode 9"),
        (ring(N), sc.Mean(number(0), over=[]), "no cell"),
        (ring(N), sc.Mean(number(0), weight=lambda x, y: x), "takes 2 coordinates"),
        (sc.FermionLattice(40, HOPPING), sc.Mean(number(0), over=range(0, 80, 2)), "whole cells"),
        (ring(N), sc.Correlator(sc.Mean(number(0) * number(1)), number(0)), "two quadratic factors"),
    ],
)
def test_refusals(system, observable, message):
    with pytest.raises(sc.InputError, match=message):
        sc.Experiment(system, sc.FockState([0]), [observable], [1])
