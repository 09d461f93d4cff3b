"""The choice of a method, and the circuit that each one makes."""

import cirq
import numpy as np
import pytest
import scipy.linalg

import shadow_cirq as sc
from tests import truth
from tests.lattices import cost_of, ring
from tests.truth import number


def test_auto_takes_the_cheapest_method():
    for system, t, expected in [
        (sc.FermionSystem.from_matrices(truth.random_matrices(8, 0)[0]), 3, "direct"),
        (ring(256), 30, "fourier"),
        (ring(3000), 3, "qsp"),
    ]:
        chosen = cost_of(system, t, epsilon=1e-3)
        assert chosen.method == expected
        assert all(chosen.two_qubit <= cost_of(system, t, epsilon=1e-3, method=m).two_qubit for m in ("qsp", "trotter"))


def test_auto_keeps_the_sparse_simulator_sparse():
    experiment = sc.Experiment(ring(2**30), sc.FockState([0]), [number(1)], [100], epsilon=1e-3)
    assert (experiment.resources().method, experiment.resources(cirq.ZerosSampler()).method) == ("qsp", "fourier")


@pytest.mark.parametrize("method", ["qsp", "fourier", "trotter", "direct"])
def test_a_circuit_measures_where_the_site_came_from(method):
    """Cirq's own simulator must find the register in the row of exp(-iht) that belongs to the site."""
    options = {"hopping": {(1,): -1 + 0.4j, (2,): 0.3j}, "onsite": 0.2}
    lattice, (h, _) = sc.FermionLattice((8,), **options), truth.lattice_matrices((8,), **options)
    experiment = sc.Experiment(
        lattice, sc.FockState(range(4)), [number(5)], [0.4], method=method, estimator="heisenberg", epsilon=1e-3
    )
    (circuit,) = map(sc.flatten, experiment.circuits())
    (measurement,) = circuit[-1]
    order = [*measurement.qubits, *sorted(circuit.all_qubits() - set(measurement.qubits))]
    chances = (np.abs(circuit[:-1].final_state_vector(qubit_order=order)) ** 2).reshape(8, -1).sum(axis=1)
    np.testing.assert_allclose(chances, np.abs(scipy.linalg.expm(-0.4j * h)[5]) ** 2, atol=2e-3)
