import cirq
import numpy as np
import openfermion as of
import pytest

import shadow_cirq as sc
from tests import truth
from tests.fermion_observables import assert_within, observables_on
from tests.truth import F, hop, number

TIMES = [0.9, 0, -0.6]


@pytest.mark.parametrize("estimator", ["hadamard", "swap", "heisenberg", "amplitude", "auto"])
@pytest.mark.parametrize("method", ["qsp", "direct", "trotter", "auto"])
@pytest.mark.parametrize("n", range(1, 8))
def test_every_method_and_estimator(n, method, estimator):
    hamiltonian = truth.operator_of(*truth.random_matrices(n, seed=n), constant=0.4)
    occupied, observables = list(range(0, n, 3)), observables_on(n)
    epsilon = 1e-3 if method == "trotter" else 1e-6
    experiment = sc.Experiment(
        sc.FermionSystem.from_openfermion(hamiltonian),
        sc.FockState(occupied),
        observables,
        TIMES,
        method=method,
        estimator=estimator,
        epsilon=epsilon,
    )
    expected = truth.expectations(hamiltonian, truth.fock_vector(occupied, n), observables, TIMES)
    result = experiment.run()
    assert_within(result, expected, observables, epsilon)
    assert not result.stderr.any()
    assert_within(experiment.reference(), expected, observables, 1e-12)


@pytest.mark.parametrize("estimator", ["heisenberg", "hadamard"])
@pytest.mark.parametrize("epsilon", [1e-3, 1e-5, 1e-7, 1e-9])
def test_qsp_meets_epsilon(epsilon, estimator):
    hamiltonian, observables = truth.operator_of(*truth.random_matrices(3, seed=11)), observables_on(3)
    system, times = sc.FermionSystem.from_openfermion(hamiltonian), [-4.0, 0.01, 12.0]
    experiment = sc.Experiment(
        system, sc.FockState([1]), observables, times, method="qsp", estimator=estimator, epsilon=epsilon
    )
    expected = truth.expectations(hamiltonian, truth.fock_vector([1], 3), observables, times)
    assert_within(experiment.run(), expected, observables, epsilon)


def ring_with_pairing(n, seed):
    rng = np.random.default_rng(seed)
    hamiltonian = F()
    for j, (hopping, pairing) in enumerate(truth.random_complex(rng, n, 2) / 2):
        pair = F(((j, 1), ((j + 1) % n, 1)), pairing)
        hamiltonian += hop(j, (j + 1) % n, hopping) + pair + of.hermitian_conjugated(pair) + rng.normal() * number(j)
    return hamiltonian


@pytest.mark.parametrize("n", [3, 7, 8])
def test_flat_circuits_run_on_the_stock_simulator(n):
    hamiltonian, observables = ring_with_pairing(n, n), [number(1), hop(0, 2, 1j)]
    system = sc.FermionSystem.from_openfermion(hamiltonian)
    experiment = sc.Experiment(system, sc.FockState([0, 2]), observables, [0.4], method="qsp", epsilon=1e-3)
    circuits = [sc.flatten(circuit) for circuit in experiment.circuits()]
    assert max(len(circuit.all_qubits()) for circuit in circuits) <= 18
    result = experiment.estimate([cirq.Simulator(seed=k).run(c, repetitions=20_000) for k, c in enumerate(circuits)])
    expected = truth.expectations(hamiltonian, truth.fock_vector([0, 2], n), observables, [0.4])
    assert np.all(np.abs(result.values - expected) < 4 * result.stderr + 2e-3)
    assert result.stderr.max() < 0.01


@pytest.mark.parametrize("n", range(2, 9))
def test_rings_fit_eighteen_qubits_for_any_observable(n):
    system = sc.FermionSystem.from_openfermion(ring_with_pairing(n, n))
    observables = [*observables_on(n), sc.Energy(), sum(truth.numbers(n), F())]
    assert sc.Experiment(system, sc.FockState([0, n - 1]), observables, [1], method="qsp").resources().qubits <= 18
