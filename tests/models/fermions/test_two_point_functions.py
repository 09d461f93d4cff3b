"""`OneRDM` and `GaussianState`, against density matrices on the full Hilbert space."""

import numpy as np
import openfermion as of
import pytest
import scipy.linalg
import scipy.sparse
import scipy.special

import shadow_cirq as sc
from tests import truth
from tests.truth import F

N, MODES = 5, [3, 0, 4, 1]
LOWER = [truth.matrix_of(F(((j, 0),)), N) for j in range(N)]


def random_system(seed, pairing):
    h, delta = truth.random_matrices(N, seed, pairing)
    return sc.FermionSystem.from_matrices(h, pairing=delta), truth.matrix_of(truth.operator_of(h, delta), N)


def evolved(rho, hamiltonian, t):
    u = scipy.linalg.expm(-1j * t * hamiltonian)
    return u @ rho @ u.conj().T


def fock(occupied):
    return np.diag(truth.fock_vector(occupied, N))


def thermal(hamiltonian, beta=1.3):
    rho = scipy.linalg.expm(-beta * hamiltonian)
    return rho / rho.trace()


def functions_of(rho, modes=range(N)):
    one_rdm = [[np.trace(rho @ LOWER[p].T @ LOWER[q]) for q in modes] for p in modes]
    return np.array(one_rdm), np.array([[np.trace(rho @ LOWER[p] @ LOWER[q]) for q in modes] for p in modes])


def state_of(rho):
    one_rdm, pairing = functions_of(rho)
    return sc.GaussianState(one_rdm, pairing=pairing)


def assert_holds(result, rho, modes, tolerance):
    np.testing.assert_allclose([result.one_rdm()[-1], result.pairing()[-1]], functions_of(rho, modes), 0, tolerance)


@pytest.mark.parametrize("pairing", [False, True])
@pytest.mark.parametrize("is_thermal", [False, True])
@pytest.mark.parametrize("method", ["auto", "qsp"])
def test_one_rdm_through_the_gates(pairing, is_thermal, method):
    (system, hamiltonian), (before, earlier) = random_system(1, pairing), random_system(2, pairing)
    state, rho = (sc.ThermalState(before, 0.4), thermal(earlier, 0.4)) if is_thermal else (sc.FockState([0, 2]), None)
    rho = evolved(fock([0, 2]) if rho is None else rho, hamiltonian, 0.3)
    modes = MODES[:2] if method == "qsp" and pairing else MODES
    experiment = sc.Experiment(system, state, sc.OneRDM(modes), [0.3], method=method)
    assert len(experiment.circuits()) <= 3 * len(modes)
    assert_holds(experiment.run(), rho, modes, 1e-6)
    assert_holds(experiment.reference(), rho, modes, 1e-10)


@pytest.mark.parametrize("estimator", ["sampling", "hadamard", "amplitude"])
@pytest.mark.parametrize("modes", [[2], [4, 1], [1, 0, 3], MODES])
def test_every_estimator(estimator, modes):
    system, hamiltonian = random_system(3, estimator == "hadamard")
    experiment = sc.Experiment(system, sc.FockState([1, 2]), sc.OneRDM(modes), [0.8], estimator=estimator)
    assert_holds(experiment.run(), evolved(fock([1, 2]), hamiltonian, 0.8), modes, 1e-6)


def test_under_a_bath_the_circuits_still_grow_as_the_modes():
    system, hamiltonian = random_system(4, False)
    leaky = sc.OpenSystem(system, loss=0.3)
    experiment = sc.Experiment(leaky, sc.FockState([0, 2]), sc.OneRDM(range(N)), [0.8])
    closed = functions_of(evolved(fock([0, 2]), hamiltonian, 0.8))[0]
    np.testing.assert_allclose(experiment.run().one_rdm()[0], np.exp(-0.3 * 0.8) * closed, 0, 1e-6)
    assert len(experiment.circuits()) <= 2 * 3 * N


def test_interacting_fermions():
    operator = truth.operator_of(*truth.random_matrices(N, 5, False)) + 0.9 * truth.number(0) * truth.number(3)
    rho = thermal(random_system(6, True)[1])
    system = sc.FermionSystem.from_openfermion(operator, max_degree=2 * N)
    result = sc.Experiment(system, state_of(rho), sc.OneRDM([3, 0]), [0.6]).reference()
    assert_holds(result, evolved(rho, truth.matrix_of(operator, N), 0.6), [3, 0], 1e-10)


def test_a_block_of_a_huge_lattice_is_that_of_a_short_one():
    side, hopping = 2**30 - 3, {(1,): -1 + 0.4j}
    chain, middle = sc.FermionLattice(side, hopping), side // 2
    block = sc.OneRDM(chain.region(range(middle - 2, middle + 3)))
    experiment = sc.Experiment(chain, sc.FockState(range(middle)), block, [0.2], epsilon=1e-4)
    expected = truth.two_point(*truth.lattice_matrices((30,), hopping), range(15), 0.2)[0][13:18, 13:18]
    np.testing.assert_allclose(experiment.run().one_rdm()[0], expected, 0, 1e-4)
    np.testing.assert_allclose(experiment.reference().one_rdm()[0], expected, 0, 1e-10)
    wide = sc.Experiment(chain, sc.FockState(range(middle)), sc.OneRDM(range(middle - 6, middle + 7)), [0.2])
    assert wide.resources().circuits == 3 * 13


@pytest.mark.parametrize("pairing", [False, True])
def test_the_entropy_is_that_of_the_partial_trace(pairing):
    system, hamiltonian = random_system(7, pairing)
    blocks = {"three": sc.OneRDM([2, 0, 1]), "n": truth.number(0), "one": sc.OneRDM([0]), "all": sc.OneRDM(range(N))}
    result = sc.Experiment(system, sc.FockState([0, 3]), blocks, [0.9]).run()
    vector = scipy.linalg.expm(-0.9j * hamiltonian) @ truth.fock_vector([0, 3], N)
    expected = [scipy.special.entr(scipy.linalg.svdvals(vector.reshape(2**k, -1)) ** 2).sum() for k in (3, 1, N)]
    entropy = result.entropy()
    assert entropy.names == ["three", "one", "all"] and not entropy.stderr.any()
    np.testing.assert_allclose(entropy.values[0], expected, 0, 1e-6)
    assert result.one_rdm("one").shape == (1, 1, 1)
    with pytest.raises(sc.InputError, match="several"):
        result.one_rdm()


def given_states():
    for pairing in (False, True):
        hamiltonian = random_system(8, pairing)[1]
        yield pytest.param(thermal(hamiltonian), id=f"mixed-{pairing}")
        for occupied in ([1, 4], [0, 2, 3]):
            yield pytest.param(evolved(fock(occupied), hamiltonian, 1.1), id=f"pure-{len(occupied)}-{pairing}")
        partly = (fock([1]) + fock([1, 2]) + fock([1, 4]) + fock([1, 2, 4])) / 4
        yield pytest.param(evolved(partly, hamiltonian, 1.1), id=f"half-filled-{pairing}")
    yield pytest.param(0.3 * fock([1]) + 0.7 * fock([1, 2]), id="diagonal")
    yield pytest.param(np.eye(2**N) / 2**N, id="infinitely hot")
    yield pytest.param(fock([]), id="vacuum")


@pytest.mark.parametrize("rho", list(given_states()))
@pytest.mark.parametrize("options", [{}, {"estimator": "hadamard"}])
def test_gaussian_states_through_the_gates(rho, options):
    system, hamiltonian = random_system(9, False)
    operators = [F("3^ 0"), F("1 4"), F("2^ 2")] + [F("0^ 1 3^ 3")] * (not options)
    experiment = sc.Experiment(system, state_of(rho), operators, [0.5], **options)
    expected = [np.trace(evolved(rho, hamiltonian, 0.5) @ truth.matrix_of(item, N)) for item in operators]
    np.testing.assert_allclose(experiment.run().values[0], expected, 0, 1e-6)
    np.testing.assert_allclose(experiment.reference().values[0], expected, 0, 1e-10)


@pytest.mark.parametrize("pairing", [False, True])
def test_its_diagonalisation_is_named_and_can_be_avoided(pairing):
    (system, hamiltonian), rho = random_system(9, True), thermal(random_system(8, pairing)[1])
    state, observable = sc.EvolvedState(state_of(rho), system, 0.1), sc.Correlator(F("0"), F("2^"))
    u = scipy.linalg.expm(-0.1j * hamiltonian)
    expected = np.trace(evolved(rho, hamiltonian, 0.1) @ u.conj().T @ LOWER[0] @ u @ LOWER[2].T)
    for allow in (True, False):
        result = sc.Experiment(system, state, observable, [0.1], allow_classical=allow).run()
        assert any("GaussianState" in step for step in result.provenance["classical_steps"]) == allow
        assert result.values[0, 0] == pytest.approx(expected, abs=1e-6)


def test_a_measured_state_flows_back_and_into_openfermion():
    system, hamiltonian = random_system(10, True)
    first = sc.Experiment(system, sc.FockState([0]), sc.OneRDM(range(N)), [0.4]).run(shots=10**5, seed=1)
    with pytest.warns(UserWarning, match="nearest physical"):
        state = sc.GaussianState(first.one_rdm()[0], pairing=first.pairing()[0])
    second = sc.Experiment(system, state, sc.OneRDM(range(N)), [0.3]).reference()
    assert_holds(second, evolved(fock([0]), hamiltonian, 0.7), range(N), 4 * np.abs(first.stderr).max())
    h = truth.random_matrices(N, 11)[0]
    rdm = of.InteractionRDM(second.one_rdm()[0], np.zeros((N,) * 4))
    energy = sc.Experiment(system, state, truth.operator_of(h), [0.3]).reference().values[0, 0]
    assert rdm.expectation(of.InteractionOperator(0, h, np.zeros((N,) * 4))) == pytest.approx(energy)


def test_a_sparse_matrix_on_a_lattice_and_a_single_mode():
    lattice, one_rdm = sc.FermionLattice((3, 2), {(1, 0): -1}), np.diag([0.1, 1, 0.5, 0, 0.6, 0.3 + 0j])
    one_rdm[2, 4], one_rdm[4, 2] = 0.2j, -0.2j
    state = sc.GaussianState(scipy.sparse.csr_array(one_rdm))
    result = sc.Experiment(lattice, state, sc.OneRDM([range(3), 3, range(4, 6)]), [0]).run()
    np.testing.assert_allclose(result.one_rdm()[0], one_rdm, 0, 1e-6)
    alone = sc.Experiment(sc.FermionSystem.from_matrices([[1]]), sc.GaussianState([[0.3]]), sc.OneRDM([0]), [1])
    assert alone.run().one_rdm().item() == pytest.approx(0.3)


RING = sc.FermionLattice(3, {1: -1})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sc.OneRDM([]), "at least one"),
        (lambda: sc.OneRDM([1, range(3)]), "once"),
        (lambda: sc.OneRDM(range(2**80)), "smaller block"),
        (lambda: sc.Experiment(RING, sc.FockState(), sc.OneRDM([3]), 0), "OneRDM"),
        (lambda: sc.Experiment(sc.QubitSystem(of.QubitOperator("X0")), sc.FockState(), sc.OneRDM([0]), 0), "fermions"),
        (lambda: sc.Experiment(RING, sc.FockState(), {"a": sc.OneRDM([0]), "a[0^ 0]": sc.Energy()}, 0), "Rename"),
        (lambda: sc.Experiment(RING, sc.FockState(), sc.Energy(), 0).reference().entropy(), "OneRDM"),
        (lambda: sc.GaussianState(np.zeros((1, 2, 2))), "one time"),
        (lambda: sc.GaussianState([[0.5, 0.2], [0, 0.5]]), "Hermitian"),
        (lambda: sc.GaussianState(np.eye(2) / 2, pairing=[[0, 0.2], [0.2, 0]]), "antisymmetric"),
        (lambda: sc.GaussianState(np.eye(2) / 2, pairing=np.zeros((3, 3))), "shape"),
        (lambda: sc.GaussianState(np.diag([2, 0])), "spins"),
        (lambda: sc.GaussianState(np.zeros((2, 2)), pairing=[[0, 0.5], [-0.5, 0]]), "outside"),
        (lambda: sc.Experiment(RING, sc.GaussianState(np.eye(2)), sc.Energy(), 0), "has 2 modes"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(sc.InputError, match=message):
        call()
