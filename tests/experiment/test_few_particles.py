"""A few particles or holes need shots by their own number, not by that of the modes asked about."""

import numpy as np
import pytest
import scipy.special

import shadow_cirq as sc
from tests.truth import F, assert_both, lattice_matrices, number, two_point

RING, HALF = sc.FermionLattice(2**30, {1: -1}), 2**29


def weighted(weights):
    operator = F()
    operator.terms = {((j, 1), (j, 0)): weight for j, weight in weights.items()}
    return operator


@pytest.mark.parametrize("is_hole", [False, True])
def test_a_sum_of_densities_takes_the_shots_of_one(is_hole):
    state = sc.FockState([range(HALF), range(HALF + 1, 2**30)] if is_hole else [HALF])
    experiment = sc.Experiment(RING, state, [weighted(dict.fromkeys(range(HALF + 1, HALF + 101), 1))], [5])
    resources, result = experiment.resources(), experiment.run(shots=10_000, seed=1)
    assert (resources.estimator, resources.circuits, resources.shots(0.01)) == ("sampling", 1, 2500)
    passed = (1 - scipy.special.jv(0, 10) ** 2) / 2
    assert result.stderr.item() == pytest.approx(0.005, rel=0.01)
    assert result.values.item() == pytest.approx(100 - passed if is_hole else passed, abs=0.02)


@pytest.mark.parametrize("count", [9, 150])
def test_weights_cost_by_their_range(count):
    weights = np.random.default_rng(0).uniform(-1, 3, count)
    observable = weighted(dict(zip(range(HALF - 4, HALF - 4 + count), weights)))
    experiment = sc.Experiment(RING, sc.FockState([HALF]), [observable], [2])
    expected = weights @ scipy.special.jv(np.arange(count) - 4, 4) ** 2
    assert_both(experiment, [expected], gates=1e-4)
    shots = experiment.resources().shots(0.01)
    assert shots == pytest.approx(np.ptp(weights) ** 2 / 4e-4, abs=2)
    runs = [experiment.run(shots=shots, seed=seed) for seed in range(20)]
    assert all(run.stderr <= 0.01 and abs(run.values - expected) < 4 * run.stderr for run in runs)


@pytest.mark.parametrize("occupied", [[3, 4], [j for j in range(23) if j not in (3, 4, 9)]])
def test_energies_and_sums_agree_with_the_dense_solution(occupied):
    hopping, energies = {(1,): -1 + 0.4j, (2,): 0.3}, np.random.default_rng(1).normal(size=23)
    h = lattice_matrices((23,), hopping)[0] + np.diag(energies)
    density = two_point(h, 0 * h, occupied, 1.3)[0]
    observables = [sc.Energy(), sc.Energy(range(2, 20)), weighted(dict(enumerate(energies))) + F("3^ 5", 1j)]
    expected = [
        (h * density).sum(),
        (h * density)[2:20, 2:20].sum(),
        energies @ density.diagonal() + 1j * density[3, 5],
    ]
    lattice = sc.FermionLattice(23, hopping, potential=energies)
    assert_both(
        sc.Experiment(lattice, sc.FockState(occupied), observables, [1.3], estimator="sampling"), expected, 1e-4
    )


def test_the_energy_of_one_particle_at_any_size():
    lattice = sc.FermionLattice(2**30, {1: -1}, onsite=0.3)
    experiment = sc.Experiment(lattice, sc.FockState([HALF]), [sc.Energy()], [2])
    assert experiment.resources().shots(0.01) < 60_000
    assert_both(experiment, [0.3])


def test_all_densities_of_a_half_filled_torus():
    hopping = {(1, 0): -1, (0, 1): -1 + 0.2j}
    expected = two_point(*lattice_matrices((18, 17), hopping), range(150), 2)[0].diagonal().real
    observables = [number(j) for j in range(18 * 17)]
    result = sc.Experiment(sc.FermionLattice((18, 17), hopping), sc.FockState(range(150)), observables, [2]).reference()
    np.testing.assert_allclose(result.values[0], expected, atol=1e-10)
