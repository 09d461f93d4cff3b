"""What a device is sent, simulated exactly and without noise, against the equations of motion."""

import functools

import numpy as np
import pytest
import scipy.linalg

import shadow_cirq as sc
from shadow_cirq.backends.engine import compiler
from shadow_cirq.support import LimitError
from shadow_cirq.support.policy import EDITION, FIRST_EDITION
from tests.truth import number

EPSILON = 5e-3
virtual = functools.cache(sc.EngineBackend.virtual)


def compiled(system, state, observables, time, edition=EDITION, **options):
    """The values that the compiled circuits give, their runs, and the classical steps."""
    experiment = sc.Experiment(system, state, observables, [time], **{"epsilon": EPSILON} | options)
    estimation = experiment._device_estimation(virtual(), virtual()._target(edition))
    runs, (row,) = estimation.runs, estimation.rows
    means = [test.scale * runs[test.jobs[0]].compiled.skeleton.probabilities() @ test.signs for test in row.tests]
    return np.real([formula.value(means) for formula in row.formulas]), runs, estimation.account["classical_steps"]


def ring_matrix(side, hopping, potential=0):
    half = hopping * np.roll(np.eye(side), 1, axis=1)
    return half + half.conj().T + np.diag(potential + np.zeros(side))


def correlations(h, orbitals, time):
    """<a†_j a_k> at [k, j], from a column for each particle."""
    moved = scipy.linalg.expm(-1j * time * h) @ orbitals
    return moved @ moved.conj().T


def gaussian(side, centre, width, momentum):
    x = (np.arange(side) - centre + side / 2) % side - side / 2
    wave = np.exp(-(x**2) / 4 / width**2 + 1j * momentum * x)
    return wave / np.linalg.norm(wave)


def momenta_after(side, spring, mass, positions, momenta, time):
    stiffness = 2 * spring * np.eye(side) - ring_matrix(side, spring)
    rate = np.block([[0 * stiffness, np.eye(side) / mass], [-stiffness, 0 * stiffness]])
    return (scipy.linalg.expm(time * rate) @ np.r_[positions, momenta])[side:]


def kinetic(modes):
    return sc.Energy(modes, part="kinetic", fluctuations=False)


def test_a_kick_in_a_ring_of_128_masses_takes_few_gates():
    lattice, kick = sc.BosonLattice(128, {1: 1.0}), sc.CoherentState(momenta={56: 1.0})
    values, (run,), _ = compiled(lattice, kick, [kinetic(range(64))], 16)
    momenta = momenta_after(128, 1, 1, np.zeros(128), np.eye(128)[56], 16)
    assert values[0] == pytest.approx((momenta[:64] ** 2).sum() / 2, abs=EPSILON / 2)
    assert run.qubits == 8 and run.two_qubit <= 100


@pytest.mark.parametrize("kind", ["lattice", "springs"])
def test_a_ring_of_springs_needs_no_table_of_bands(kind):
    springs = {(j, (j + 1) % 16): 0.7 for j in range(16)}
    system = (
        sc.BosonLattice(16, {1: 0.7}, mass=1.9)
        if kind == "lattice"
        else sc.BosonSystem.from_springs([1.9] * 16, springs)
    )
    state = sc.CoherentState(positions={2: 0.5}, momenta={6: 1.0})
    values, (run,), steps = compiled(system, state, [kinetic(range(3, 8))], 4, allow_classical=False)
    momenta = momenta_after(16, 0.7, 1.9, 0.5 * np.eye(16)[2], np.eye(16)[6], 4)
    assert values[0] == pytest.approx((momenta[3:8] ** 2).sum() / 2 / 1.9, abs=EPSILON)
    assert run.two_qubit < 90 and not steps


def test_a_matrix_that_is_a_ring_in_any_order_and_with_any_flux():
    rng = np.random.default_rng(0)
    order, half = rng.permutation(32), np.roll(np.diag(np.exp(1j * rng.uniform(0, 6, 32))), 1, axis=1)
    h = (half + half.conj().T + 0.3 * np.eye(32))[order][:, order]
    system, site = sc.FermionSystem.from_matrices(h), int(np.flatnonzero(h[5])[-1])
    values, (run,), _ = compiled(system, sc.FockState([5]), [number(site)], 9, estimator="sampling")
    assert values[0] == pytest.approx(correlations(h, np.eye(32)[:, [5]], 9)[site, site].real, abs=EPSILON)
    assert run.two_qubit < 60


def test_a_packet_and_its_current():
    centre, width, momentum, time, hopping = 29.3, 1.6, -1.1, -2.5, -np.exp(0.4j)
    ring = sc.FermionLattice(32, {1: hopping})
    state = sc.SlaterState(ring.packet(centre, width, momentum=momentum))
    observables = [sc.Total(number(0), over=range(13, 32)), sc.Total(sc.Current(0))]
    values, _, _ = compiled(ring, state, observables, time, method="fourier", estimator="sampling")
    exact = correlations(ring_matrix(32, hopping), gaussian(32, centre, width, momentum)[:, None], time)
    assert values[0] == pytest.approx(exact.diagonal()[13:].sum().real, abs=EPSILON)
    assert values[1] == pytest.approx(np.trace(ring_matrix(32, 1j * hopping) @ exact).real, abs=2 * EPSILON)


def test_a_packet_in_momentum_space_is_a_named_step():
    torus = sc.FermionLattice((16, 32), {(1, 0): -1, (0, 1): 0.6j})
    state = sc.SlaterState(torus.packet((5, 13.4), (1.2, 2.5), momentum=(0.9, -2)))
    inside = sc.Total(number(0), over=torus.region(range(8), range(16)))
    values, (run,), steps = compiled(torus, state, [inside], 1.5)
    axes = [(ring_matrix(16, -1), gaussian(16, 5, 1.2, 0.9)), (ring_matrix(32, 0.6j), gaussian(32, 13.4, 2.5, -2))]
    shares = [correlations(h, wave[:, None], 1.5).diagonal()[: len(h) // 2].sum().real for h, wave in axes]
    assert values[0] == pytest.approx(np.prod(shares), abs=EPSILON)
    assert run.two_qubit < 100 and any("Fourier transformed classically" in step for step in steps)
    ring = sc.FermionLattice(16, {1: -1})
    state = sc.SlaterState(ring.packet(5, 1.5))
    assert not compiled(ring, state, [number(6)], 1, allow_classical=False)[2]


def test_a_weighted_total_of_a_packet_on_a_lattice_that_is_no_power_of_two():
    ring, wave = sc.FermionLattice(6, {1: -1j}), gaussian(6, 2, 0.8, 1)
    total = sc.Total(number(0), weight=lambda x: x - 1)
    observables = [total, sc.Total(sc.Current(0), weight=lambda x: x)]
    values, _, _ = compiled(ring, sc.SlaterState(wave), observables, 0.8, estimator="heisenberg")
    exact = correlations(ring_matrix(6, -1j), wave[:, None], 0.8)
    assert values[0] == pytest.approx(exact.diagonal().real @ (np.arange(6) - 1), abs=4 * EPSILON)
    assert values[1] == pytest.approx(2 * np.roll(exact, -1, axis=0).diagonal().real @ np.arange(6), abs=10 * EPSILON)


def test_the_centre_of_a_particle_takes_one_circuit():
    ring, centre = sc.FermionLattice(32, {1: -1}), sc.Total(number(0), weight=lambda x: x / 32)
    values, (_,), _ = compiled(ring, sc.FockState([3]), [centre], 2, method="fourier", estimator="sampling")
    exact = correlations(ring_matrix(32, -1), np.eye(32)[:, [3]], 2)
    assert values[0] == pytest.approx(exact.diagonal().real @ np.arange(32) / 32, abs=EPSILON)


def test_means_over_cells_are_written_out():
    ring, filled, cells = sc.FermionLattice(32, {1: -1}), range(16), np.arange(14, 17)
    exact = correlations(ring_matrix(32, -1), np.eye(32)[:, filled], 1.2)
    densities, bonds = exact.diagonal().real, np.roll(exact, -1, axis=0).diagonal()
    current = sc.Mean(sc.Current(0), over=range(14, 17))
    assert compiled(ring, sc.FockState(filled), [current], 1.2)[0] == pytest.approx(
        2 * bonds[cells].imag.mean(), abs=2 * EPSILON
    )
    pairs = sc.Mean(number(0) * number(1), over=range(3, 20), weight=lambda x: (x > 14) * (x < 17) * x / 16)
    products = densities * np.roll(densities, -1) - np.abs(bonds) ** 2
    expected = (products[15] * 15 / 16 + products[16]) / 17
    assert compiled(ring, sc.FockState(filled), [pairs], 1.2)[0] == pytest.approx(expected, abs=1e-3)
    wide = sc.FermionLattice(1024, {1: -1})
    with pytest.raises(LimitError, match="cells in a Total or Mean on a device"):
        compiled(wide, sc.FockState(range(512)), [sc.Mean(sc.Current(0))], 1, estimator="heisenberg")


@pytest.mark.parametrize(("side", "potential"), [(16, sc.Disorder(1.0, seed=1)), (6, lambda x: 0.1 * (x - 2) ** 2)])
def test_a_small_lattice_with_disorder_or_a_rule_takes_a_table(side, potential):
    ring = sc.FermionLattice(side, {1: -1}, potential=potential)
    energies = potential.values(np.arange(side)) if isinstance(potential, sc.Disorder) else potential(np.arange(side))
    values, (run,), _ = compiled(ring, sc.FockState(range(4)), [number(4)], 0.2, method="trotter")
    exact = correlations(ring_matrix(side, -1, energies), np.eye(side)[:, :4], 0.2)
    assert values[0] == pytest.approx(exact[4, 4].real, abs=EPSILON)
    assert run.qubits <= 6


def test_a_large_matrix_is_refused_by_its_entries():
    system = sc.FermionSystem.from_matrices(np.ones((520, 520)))
    with pytest.raises(LimitError, match="matrix entries for a device: 270,400"):
        sc.Experiment(system, sc.FockState([0]), [number(1)], [1]).dry_run(virtual(), shots=100)


def test_many_times_are_refused_by_the_latest_alone():
    ring, densities = sc.FermionLattice((64,), {(1,): -1}), list(map(number, range(40)))
    experiment = sc.Experiment(ring, sc.FockState(range(32)), densities, np.linspace(8, 1, 30))
    assert "mostly noise" in experiment.dry_run(virtual(min_signal=0.9), shots=100).problems[0]
    assert not experiment._estimations


def test_a_synthesis_changes_only_the_t_count():
    experiment = sc.Experiment(
        sc.FermionLattice((8,), {(1,): -1}), sc.FockState([0]), [number(1)], [1], epsilon=EPSILON
    )
    usual, mixed = (
        experiment.resources(virtual()).cost(0.01, synthesis=s) for s in ("ross_selinger", "mixed_fallback")
    )
    assert (mixed.shots, mixed.two_qubit) == (usual.shots, usual.two_qubit) and mixed.t_count < usual.t_count


def test_a_refusal_compiles_no_more_than_it_needs(monkeypatch):
    routed, swap = [], compiler._with_swaps
    monkeypatch.setattr(compiler, "_with_swaps", lambda *args: routed.append(len(args[0].pairs)) or swap(*args))
    ring, state = sc.FermionLattice(12, {1: -1}), sc.FockState(range(8))
    deep = sc.Experiment(ring, state, [number(8), number(9)], [0.1, 1.5, 1], epsilon=EPSILON, method="qsp")
    planned = deep.dry_run(virtual(), shots=10)
    assert "mostly noise" in planned.problems[0] and "at least" in planned.problems[-1]
    assert planned.two_qubit > 1000 and not planned.jobs and not routed
    with pytest.raises(LimitError, match="mostly noise"):
        deep.run(virtual(), shots=10)


def test_the_first_edition_keeps_its_table_of_bands():
    lattice, kick = sc.BosonLattice(4, {1: 1.0}), sc.CoherentState(momenta={1: 1.0})
    old, new = (compiled(lattice, kick, [kinetic(range(2))], 1, e, method="fourier") for e in (FIRST_EDITION, EDITION))
    assert old[0] == pytest.approx(new[0], abs=EPSILON)
    assert any("bands" in step for step in old[2]) and not any("bands" in step for step in new[2])
