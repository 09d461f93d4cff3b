"""Fermionic states and observables against the full Hilbert space."""

import numpy as np
import openfermion as of
import pytest
from hypothesis import given
from hypothesis import strategies as st

import shadow_cirq as sc
from tests import truth
from tests.fermion_observables import assert_within, observables_on
from tests.truth import F


@pytest.mark.parametrize("estimator", ["heisenberg", "hadamard", "swap", "auto"])
@pytest.mark.parametrize(("pairs_in_state", "pairs_in_system"), [(False, False), (True, False), (False, True)])
def test_evolved_slater_state(pairs_in_state, pairs_in_system, estimator):
    n, orbitals = 5, truth.random_complex(np.random.default_rng(3), 5, 2)
    hamiltonian = truth.operator_of(*truth.random_matrices(n, 1, pairs_in_system))
    earlier = truth.operator_of(*truth.random_matrices(4, 2, pairs_in_state))
    state = sc.EvolvedState(sc.SlaterState(orbitals), sc.FermionSystem.from_openfermion(earlier), 0.7)
    observables = observables_on(n)
    experiment = sc.Experiment(
        sc.FermionSystem.from_openfermion(hamiltonian), state, observables, [0.5], method="qsp", estimator=estimator
    )
    expected = truth.expectations(
        hamiltonian, truth.evolve(earlier, truth.slater_vector(orbitals), 0.7), observables, [0.5]
    )
    assert_within(experiment.run(), expected, observables, 1e-6)
    assert_within(experiment.reference(), expected, observables, 1e-12)


words = st.lists(st.tuples(st.integers(0, 3), st.integers(0, 1)), max_size=8).map(tuple)
weights = st.complex_numbers(min_magnitude=0.1, max_magnitude=2)


@given(st.dictionaries(words, weights, min_size=1, max_size=4), st.booleans(), st.sets(st.integers(0, 3)))
def test_ladder_observables_of_any_degree(terms, pairing, occupied):
    observable = sum((F(word, weight) for word, weight in terms.items()), F())
    hamiltonian = truth.operator_of(*truth.random_matrices(4, 5, pairing))
    experiment = sc.Experiment(sc.FermionSystem.from_openfermion(hamiltonian), sc.FockState(occupied), observable, 0.8)
    expected = truth.expectations(hamiltonian, truth.fock_vector(occupied, 4), [observable], [0.8])
    assert_within(experiment.run(), expected, [observable], 1e-6)


@given(st.lists(st.integers(0, 7), max_size=8), st.text("IXYZ", min_size=4, max_size=4), st.booleans())
def test_majorana_and_pauli_observables(indices, paulis, pairing):
    string = of.QubitOperator([(k, pauli) for k, pauli in enumerate(paulis) if pauli != "I"], 0.7)
    observables = [of.MajoranaOperator(tuple(sorted(set(indices))), 0.3 + 1j), string]
    hamiltonian = truth.operator_of(*truth.random_matrices(4, 6, pairing))
    experiment = sc.Experiment(sc.FermionSystem.from_openfermion(hamiltonian), sc.FockState([0, 1]), observables, 1.1)
    expected = truth.expectations(hamiltonian, truth.fock_vector([0, 1], 4), observables, [1.1])
    assert_within(experiment.reference(), expected, observables, 1e-12)


def test_parity_of_seven_modes():
    parity = of.MajoranaOperator(tuple(range(14)), (-1j) ** 7)
    system = sc.FermionSystem.from_openfermion(truth.operator_of(*truth.random_matrices(7, 0)))
    assert sc.Experiment(system, sc.FockState([0, 2, 3]), parity, [1.0]).run().values[0, 0] == pytest.approx(-1)


@pytest.mark.parametrize("estimator", ["heisenberg", "hadamard", "swap"])
@pytest.mark.parametrize("pairing", [False, True])
def test_energy_of_subsets(pairing, estimator):
    hamiltonian = truth.operator_of(*truth.random_matrices(5, 8, pairing), constant=1.5) + F("3 3^", 0.6)
    subsets = [[0, 2, 3], range(1, 3), [4], []]
    parts = [
        sum(
            (F(term, c) for term, c in hamiltonian.terms.items() if term and all(j in modes for j, _ in term)), F((), 0)
        )
        for modes in subsets
    ]
    energies = [sc.Energy(), sc.Energy(range(5)), *map(sc.Energy, subsets)]
    system = sc.FermionSystem.from_openfermion(hamiltonian)
    experiment = sc.Experiment(system, sc.FockState([1, 2]), energies, [0.7], estimator=estimator)
    expected = truth.expectations(hamiltonian, truth.fock_vector([1, 2], 5), [hamiltonian] * 2 + parts, [0.7])
    np.testing.assert_allclose(experiment.run().values, expected, atol=1e-9)
    np.testing.assert_allclose(experiment.reference().values, expected, atol=1e-12)
