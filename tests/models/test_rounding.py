"""Rounding is judged against the whole input and its precision, and real faults are still refused."""

import warnings

import cirq
import numpy as np
import openfermion as of
import pytest
import scipy.linalg
import scipy.stats

import shadow_cirq as sc
from tests.boson_truth import B, newton, p, photons, stiffness_of
from tests.truth import F, P, assert_both, hop, number, numbers, random_complex, random_matrices

H = np.array([[0, 1, 0, 0], [1, 0, 0, 0], [0, 0, 0.5, 0], [0, 0, 0, 0]])


def there_and_back(matrix, seed, dtype=complex):
    basis = scipy.stats.unitary_group.rvs(len(matrix), random_state=seed).astype(dtype)
    return basis.conj().T @ (basis @ matrix.astype(dtype) @ basis.conj().T) @ basis


def operator_with(kind, matrix):
    operator = kind()
    operator.terms = {((j, 1), (k, 0)): value for (j, k), value in np.ndenumerate(matrix)}
    return operator


def arrival(system):
    return sc.Experiment(system, sc.FockState([0]), [number(1)], [1]).reference().values.item()


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.complex128, 1e-12), (np.complex64, 1e-5)])
def test_a_change_of_basis_is_accepted_in_every_form(seed, dtype, tolerance):
    matrix = there_and_back(H, seed, dtype)
    systems = [
        sc.FermionSystem.from_matrices(matrix),
        sc.FermionSystem.from_matrices(matrix.astype(complex).tolist()),
        sc.FermionSystem.from_openfermion(operator_with(F, matrix)),
        sc.FermionSystem.from_openfermion(operator_with(F, matrix), max_degree=2),
        sc.FermionSystem.from_openfermion(of.QuadraticHamiltonian(matrix)),
        sc.FermionLattice(1, {}, onsite=matrix),
    ]
    assert list(map(arrival, systems)) == pytest.approx([np.sin(1) ** 2] * 6, abs=tolerance)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        bosons = sc.BosonSystem.from_openfermion(operator_with(B, matrix))
    value = sc.Experiment(bosons, sc.FockState([0]), [photons(1)], [1]).reference().values.item()
    assert value == pytest.approx(np.sin(1) ** 2, abs=tolerance)


def test_a_result_from_single_precision_replays(tmp_path):
    system = sc.FermionSystem.from_matrices(there_and_back(H, 0, np.complex64))
    result = sc.Experiment(system, sc.FockState([0]), [number(1)], [1]).reference()
    result.save(tmp_path / "result.json")
    np.testing.assert_array_equal(sc.load_problem(tmp_path / "result.json").run().values, result.values)


@pytest.mark.parametrize("pairing", [random_complex(np.random.default_rng(0), 4, 4), np.eye(4, k=1), np.ones((4, 4))])
def test_a_pairing_that_is_only_rounding_is_dropped(pairing):
    system = sc.FermionSystem.from_matrices(H, pairing=1e-16 * pairing)
    assert arrival(system) == pytest.approx(0.708073, abs=1e-6)
    assert system.shadow_hamiltonian(basis="modes").shape == (4, 4)


@pytest.mark.parametrize("dtype", [np.complex128, np.complex64])
@pytest.mark.parametrize("wall", [0, 1e9])
def test_a_bond_that_lacks_its_partner_is_refused(dtype, wall):
    matrix = np.array([[wall, 1, 0], [1, 0, 1], [0, 0, 0]], dtype)
    with pytest.raises(sc.InputError, match="not Hermitian"):
        sc.FermionSystem.from_matrices(matrix)
    noisy = there_and_back(H, 0, dtype)
    noisy[3, 2] += 1e-4
    with pytest.raises(sc.InputError, match=r"hopping\[3, 2\]"):
        sc.FermionSystem.from_matrices(noisy)


def test_a_large_constant_hides_no_imaginary_term():
    with pytest.raises(sc.InputError, match="not Hermitian"):
        sc.QubitSystem(P((), 1e13) + P("X0", 0.5j))


def test_a_state_in_single_precision_need_not_be_quite_normalised():
    rho = (1.00002 * np.array([[0.3, 0.1j], [-0.1j, 0.7]])).astype(np.complex64)
    assert_both(sc.Experiment(sc.QubitSystem(P("Z0")), rho, [P("Z0")], [1]), [-0.4], reference=1e-6)
    with pytest.raises(sc.InputError, match="trace of 1.01"):
        sc.Experiment(sc.QubitSystem(P("Z0")), rho * np.float32(1.01), [P("Z0")], [1])


@pytest.mark.parametrize("seed", range(5))
def test_a_free_structure_in_single_precision_is_stable(seed):
    constants = np.random.default_rng(seed).uniform(0.5, 2, 3)
    stiffness = stiffness_of(zip([(0, 1), (1, 2), (2, 3)], constants), 4)
    system = sc.BosonSystem.from_stiffness(1, stiffness.astype(np.float32))
    expected = newton(np.ones(4), stiffness, np.zeros(4), np.eye(4)[0], 2)[1][1]
    assert_both(sc.Experiment(system, sc.CoherentState(momenta={0: 1}), [p(1)], [2]), [expected], reference=1e-5)


def test_structure_constants_from_traces_are_accepted():
    basis = scipy.stats.unitary_group.rvs(2, random_state=1)
    spins = np.array([basis @ cirq.unitary(pauli) @ basis.conj().T / 2 for pauli in (cirq.X, cirq.Y, cirq.Z)])
    triples = np.einsum("jab,kbc,lca->jkl", spins, spins, spins)
    constants = 2 * (triples - np.einsum("kab,jbc,lca->jkl", spins, spins, spins)) + 1e-17 * np.eye(3)[0]
    assert_both(sc.Experiment(sc.LieSystem(constants, [1, 0, 0]), [0, 0, 0.5], [2], [1]), [np.cos(1) / 2])


@pytest.mark.parametrize("zero_modes", [None, "empty"])
def test_a_hard_wall_does_not_hide_the_other_levels(zero_modes):
    system = sc.FermionSystem.from_matrices(np.diag([1e12, -1]))
    state = sc.GroundState(system, zero_modes=zero_modes)
    assert state.gap == 1
    assert_both(sc.Experiment(system, state, numbers(2), [0]), [0, 1])


@pytest.mark.parametrize("beta", [None, 2.0])
def test_the_levels_beside_a_hard_wall_keep_their_digits(beta):
    h, kept = random_matrices(7, 3, pairing=False)[0], [0, 1, 2, 4, 5, 6]
    levels, basis = scipy.linalg.eigh(h[np.ix_(kept, kept)])
    filling = levels < 0 if beta is None else 1 / (1 + np.exp(beta * levels))
    h[3, 3] = 1e12
    system = sc.FermionSystem.from_matrices(h)
    state = sc.GroundState(system) if beta is None else sc.ThermalState(system, beta)
    values = sc.Experiment(system, state, [number(j) for j in kept], [0]).reference().values[0]
    np.testing.assert_allclose(values, np.abs(basis) ** 2 @ filling, atol=1e-10)


def test_zero_modes_are_still_found_and_a_lost_level_is_named():
    with pytest.raises(sc.InputError, match="2 levels have zero"):
        sc.GroundState(sc.FermionSystem.from_matrices(there_and_back(np.diag([1.0, -2, 0, 0]), 0)))
    with pytest.raises(sc.InputError, match="degenerate.*hard wall"):
        sc.GroundState(sc.FermionLattice(4, {1: -1}, periodic=False, potential={3: 1e17}))
    with pytest.warns(UserWarning, match="level of size 1 counts as zero"):
        sc.GroundState(sc.FermionSystem.from_matrices(np.diag([1e20, -1])), zero_modes="empty")


def test_a_stiff_spring_does_not_hide_a_soft_one():
    system = sc.BosonSystem.from_springs([1, 1], {(0, 0): 1e16, (1, 1): 1})
    assert sc.GroundState(system).gap == pytest.approx(1)


def test_a_count_of_repetitions_may_be_rounded():
    system = sc.QubitSystem(cirq.Circuit(cirq.rx(0.3).on(cirq.LineQubit(0))))
    assert_both(sc.Experiment(system, sc.FockState(), [P("Z0")], [0.1 * 3 * 10]), [np.cos(0.9)])


def test_rounding_in_majorana_terms_is_accepted():
    operator = of.get_majorana_operator(hop()) + of.MajoranaOperator((4, 5), 1e-17)
    assert arrival(sc.FermionSystem.from_openfermion(operator)) == pytest.approx(np.sin(1) ** 2)
