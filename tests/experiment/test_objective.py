"""objective="t_count" gives the same values at a lower price."""

import numpy as np
import openfermion as of
import pytest
import scipy.linalg

import shadow_cirq as sc
from shadow_cirq.gates.gradient import WithGradient
from tests import truth
from tests.flat_counts import assert_counts_are_the_flat_circuits
from tests.lattices import CHERN, ring
from tests.truth import hop, number


def price(resources):
    return resources.toffoli + 20 * resources.rotations


def both(*problem, **options):
    return (sc.Experiment(*problem, method="qsp", objective=name, **options) for name in ("two_qubit", "t_count"))


def has_gradient(experiment):
    return any(
        isinstance(op.gate, WithGradient) for circuit in experiment.circuits() for op in circuit.all_operations()
    )


def _graph(j):
    return [((j + 1) % 6, np.exp(0.4j * j)), ((j - 1) % 6, np.exp(-0.4j * ((j - 1) % 6))), (j, j / 7)]


def _graph_matrix():
    h = np.zeros((6, 6), complex)
    for j in range(6):
        for k, value in _graph(j):
            h[j, k] += value
    return h


def _disordered_chern():
    disorder = sc.Disorder(1, 1)
    h = truth.lattice_matrices((3, 2), **CHERN)[0] + np.diag(disorder.values(np.arange(12)))
    return sc.FermionLattice((3, 2), **CHERN, potential=disorder), h


def _quasi_periodic():
    h = truth.lattice_matrices((300,), {(1,): 0.8j})[0] + np.diag(1.5 * np.cos(0.7 * np.arange(300) + 0.2))
    return sc.FermionLattice((300,), {(1,): 0.8j}, potential=lambda x: 1.5 * np.cos(0.7 * x + 0.2)), h


def _matrix():
    h = truth.random_matrices(7, 3, pairing=False)[0] / 3
    return sc.FermionSystem.from_matrices(h), h


FERMIONS = {
    "chern": _disordered_chern,
    "quasi-periodic": _quasi_periodic,
    "graph": lambda: (sc.FermionSystem.from_rule(6, _graph), _graph_matrix()),
    "matrix": _matrix,
}


@pytest.mark.parametrize("name", FERMIONS)
def test_fermions(name):
    system, h = FERMIONS[name]()
    plain, cheap = both(system, sc.FockState([1]), [hop(0, 2, 0.6 + 0.8j)], [2.5], epsilon=1e-4)
    wave = scipy.linalg.expm(-2.5j * h)[:, 1]
    assert cheap.run().values[0, 0] == pytest.approx(2 * ((0.6 + 0.8j) * wave[0].conj() * wave[2]).real, abs=2e-4)
    assert has_gradient(cheap) and price(cheap.resources()) < 0.9 * price(plain.resources())


def test_masses_hash_once_under_either_objective():
    disorder = sc.Disorder(0.5, 7)
    chain = sc.BosonLattice(5, {1: 0.8}, mass=[1, disorder], periodic=False)
    masses, stiffness = (
        1 + disorder.values(np.arange(5)),
        0.8 * np.diff(np.eye(5), axis=0).T @ np.diff(np.eye(5), axis=0),
    )
    motion = np.block([[np.zeros((5, 5)), -stiffness], [np.diag(1 / masses), np.zeros((5, 5))]])
    for experiment in both(chain, sc.CoherentState(momenta={1: 1}), [of.QuadOperator("p2")], [3], epsilon=1e-4):
        assert experiment.run().values[0, 0] == pytest.approx(scipy.linalg.expm(3 * motion)[2, 1], abs=1e-4)
        resources = experiment.resources()
        assert resources.breakdown().loc["Scramble", "calls"] == 2 * resources.walk_calls


def test_a_whole_circuit_has_the_counts_of_its_flat_form():
    _, cheap = both(ring(5, potential=sc.Disorder(2, 1)), sc.FockState([0]), [number(1)], [1.5], epsilon=1e-2)
    assert has_gradient(cheap)
    assert_counts_are_the_flat_circuits(cheap.resources()._largest.block)


def test_a_walk_that_has_no_rotations_stays_as_it_is():
    plain, cheap = both(ring(2**30), sc.FockState([0]), [number(1)], [10])
    assert cheap.circuits() == plain.circuits()


@pytest.mark.parametrize("time", [1.5, 100])
def test_it_is_never_the_dearer(time):
    chain = sc.FermionLattice((1000,), {(1,): 0.3 + 0.4j}, onsite=0.7, periodic=False)
    plain, cheap = both(chain, sc.FockState([0]), [number(0)], [time], epsilon=1e-3)
    assert price(cheap.resources()) <= price(plain.resources())


def test_the_simulators_time_does_not_choose_the_method():
    system = sc.FermionSystem.from_matrices(truth.random_matrices(40, 1, pairing=False)[0] / 10)
    experiment = sc.Experiment(system, sc.FockState([0]), [number(0)], [20], epsilon=1e-3, objective="t_count")
    assert experiment._estimation(None).account["methods"] == ["direct"]


def test_a_density_of_states_and_a_spreading_operator():
    system, h = _disordered_chern()
    levels, waves = np.linalg.eigh(h)
    expected = np.abs(waves[0]) ** 2 @ np.exp(-((levels - 0.4) ** 2) / 18) / np.sqrt(18 * np.pi)
    density = sc.DensityOfStates(system, [0.4], broadening=3, at=0, epsilon=1e-2, objective="t_count")
    assert density.run().values.item() == pytest.approx(expected, abs=1e-2 / np.sqrt(18 * np.pi))
    spread = sc.EvolvedOperator(ring(5), of.FermionOperator("0") + of.FermionOperator("0^")).spread
    np.testing.assert_allclose(spread([1], objective="t_count").values, spread([1]).values, atol=1e-5)


def test_an_epsilon_above_the_target_error_is_pointed_out():
    with pytest.warns(UserWarning, match="more than target_error"):
        sc.Experiment(ring(5), sc.FockState([0]), [number(1)], [1], epsilon=0.05, target_error=1e-4)


def test_a_tiny_epsilon_keeps_the_gradient():
    _, cheap = both(ring(2**30, potential=sc.Disorder(2, 1)), sc.FockState([0]), [number(1)], [100], epsilon=1e-9)
    assert cheap.resources().rotations < 3 * cheap.resources().walk_calls


def test_the_objective_is_checked_and_saved(tmp_path):
    problem = ring(5, potential=sc.Disorder(2, 1)), sc.FockState([0]), [number(1)], [1]
    with pytest.raises(sc.InputError, match="objective"):
        sc.Experiment(*problem, objective="toffoli")
    result = sc.Experiment(*problem, method="qsp", epsilon=1e-2, objective="t_count").run()
    result.save(tmp_path / "result.json")
    assert sc.Result.load(tmp_path / "result.json").provenance["problem"]["objective"] == "t_count"
