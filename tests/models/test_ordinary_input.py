"""Input in the forms that users bring, and features in any combination that physics allows."""

import cirq
import numpy as np
import openfermion as of
import pytest
import scipy.linalg
import scipy.special

import shadow_cirq as sc
from tests.boson_truth import B, Fock, photons, plus_conjugate
from tests.truth import (
    F,
    P,
    assert_both,
    expectations,
    hop,
    lattice_matrices,
    lindblad,
    matrix_of,
    number,
    numbers,
    operator_of,
    random_density,
    random_matrices,
    random_paulis,
    traces,
    two_point,
)

LOWER = P("X0", 0.5) + P("Y0", 0.5j)


@pytest.mark.parametrize("method", ["auto", "qsp", "trotter", "direct"])
def test_an_empty_operator_is_no_hamiltonian(method):
    cases = [
        (sc.QubitSystem(P(), qubits=1), P("Z0"), 1 - 2 * np.exp(-0.1)),
        (sc.QubitSystem(cirq.PauliSum(), qubits=1), P("Z0"), 1 - 2 * np.exp(-0.1)),
        (sc.FermionSystem.from_openfermion(F(), n_modes=1), number(0), np.exp(-0.1)),
        (sc.FermionSystem.from_openfermion(F(), n_modes=1, max_degree=2), number(0), np.exp(-0.1)),
        (sc.BosonSystem.from_openfermion(B(), n_modes=1), photons(0), np.exp(-0.1)),
    ]
    for idle, observable, decayed in cases:
        start = -1 if isinstance(observable, P) else 1
        assert_both(sc.Experiment(idle, sc.FockState([0]), [observable], [1], method=method), [start])
        assert_both(
            sc.Experiment(sc.OpenSystem(idle, loss=0.1), sc.FockState([0]), [observable], [1], method=method), [decayed]
        )


def test_a_clifford_state_may_be_written_in_matrices():
    line = cirq.LineQubit.range(30)
    cnot, fsim = cirq.MatrixGate(cirq.unitary(cirq.CNOT)), cirq.MatrixGate(cirq.unitary(cirq.ISWAP))
    state = cirq.Circuit(cirq.H(line[0]), [cnot(a, b) for a, b in zip(line, line[1:])], cirq.S(line[3]))
    state += cirq.CircuitOperation(cirq.FrozenCircuit(cirq.X.on_each(line[20:]), fsim(*line[:2])))
    flipped = P(" ".join(f"{'Y' if j == 3 else 'X'}{j}" for j in range(30)))
    experiment = sc.Experiment(sc.QubitSystem(P("Z0", 0.2), qubits=30), state, [P("Z0 Z29"), flipped], [1])
    assert_both(experiment, [-1, np.cos(0.4)])


@pytest.mark.parametrize("seed", range(3))
def test_a_tableau_agrees_with_the_state_vector(seed):
    gates = {cirq.H: 1, cirq.S: 1, cirq.Y**0.5: 1, cirq.CNOT: 2, cirq.ISWAP: 2, cirq.CZ: 2}
    line = cirq.LineQubit.range(13)
    circuit = cirq.testing.random_circuit(line, 12, 0.9, gates, random_state=seed) + cirq.Circuit(
        map(cirq.CZ, line, line[1:])
    )
    tableau = cirq.CliffordSimulator().simulate(circuit).final_state
    action = cirq.CliffordTableauSimulationState(cirq.CliffordTableau(13), qubits=line)
    for operation in circuit.all_operations():
        cirq.act_on(operation, action)
    stabilizers = [string.on(*line) for string in action.tableau.stabilizers()]
    assert stabilizers[0].expectation_from_state_vector(
        tableau.state_vector(), dict(zip(line, range(13)))
    ) == pytest.approx(1, abs=1e-5)
    values = sc.Experiment(sc.QubitSystem(P(), qubits=13), circuit, stabilizers, [0]).reference().values
    np.testing.assert_allclose(values, 1)


@pytest.mark.parametrize("pairing", [True, False])
@pytest.mark.parametrize("wrap", [cirq.Circuit, lambda operations: operations], ids=["circuit", "generator"])
def test_openfermions_circuit_for_a_gaussian_state(pairing, wrap):
    line, source = cirq.LineQubit.range(5), of.QuadraticHamiltonian(*random_matrices(5, 1, pairing))
    vector = cirq.Circuit(of.prepare_gaussian_state(line, source)).final_state_vector(qubit_order=line)
    hamiltonian, observables = operator_of(*random_matrices(5, 2)), [*numbers(2), F("0^ 3"), F("1 4"), F("0^ 0 2^ 2")]
    state = wrap(of.prepare_gaussian_state(line, source))
    experiment = sc.Experiment(sc.FermionSystem.from_openfermion(hamiltonian), state, observables, [0, 0.7])
    assert_both(experiment, expectations(hamiltonian, vector, observables, [0, 0.7]))


def test_a_circuit_is_a_state_of_a_lattice_and_must_be_gaussian():
    line, hopping = cirq.LineQubit.range(6), {(1, 0): 0.3j, (0, 1): -1}
    circuit = cirq.Circuit(cirq.X(line[2]), cirq.givens(0.4).on(*line[2:4]), cirq.T(line[3]))
    lattice, hamiltonian = sc.FermionLattice((2, 3), hopping), operator_of(lattice_matrices((2, 3), hopping)[0])
    expected = expectations(hamiltonian, circuit.final_state_vector(qubit_order=line), numbers(6), [1])
    assert_both(sc.Experiment(lattice, circuit, numbers(6), [1], method="qsp"), expected)
    with pytest.raises(sc.InputError, match="not a free-fermion gate"):
        sc.Experiment(lattice, cirq.Circuit(cirq.H(line[0])), numbers(6), [1])


def test_a_potential_may_be_an_array_or_keyed_by_cells():
    energies, hopping = np.random.default_rng(0).normal(size=(3, 4, 2)), {(1, 0): [[1, 0.2j], [0, 1]], (0, 1): -1}
    bare, by_cell = lattice_matrices((3, 4), hopping)[0], np.repeat(energies[..., 0], 2)
    cases = [(given, energies.ravel()) for given in (energies, energies.ravel(), energies.ravel().tolist())]
    cases += [
        (given, by_cell)
        for given in (energies[..., 0], energies[..., 0].tolist(), dict(np.ndenumerate(energies[..., 0])))
    ]
    cases += [([energies, {(2, 3): 1.0}], energies.ravel() + (np.arange(24) >= 22)), (np.full(24, 0.5), [0.5] * 24)]
    for potential, diagonal in cases:
        matrix = sc.FermionLattice((3, 4), hopping, potential=potential).shadow_hamiltonian(basis="modes")
        np.testing.assert_allclose(matrix.toarray(), bare + np.diag(diagonal), atol=1e-14)
    for potential, message in [(energies.T, "shape"), ({(3, 0): 1}, "cell"), (1j * energies, "real"), (0.5, "must be")]:
        with pytest.raises(sc.InputError, match=message):
            sc.FermionLattice((3, 4), hopping, potential=potential)


def test_a_state_may_fill_several_regions():
    hopping = {(1, 0): -1, (0, 1): 0.5j}
    small = sc.FermionLattice((3, 5), hopping)
    state = sc.FockState([small.region(0), small.region(2, range(0, 5, 2)), range(6, 8), 9])
    expected = two_point(*lattice_matrices((3, 5), hopping), [0, 1, 2, 3, 4, 10, 12, 14, 6, 7, 9], 1)[0].diagonal()
    assert_both(sc.Experiment(small, state, numbers(15), [1]), expected.real)
    with pytest.raises(sc.InputError, match="share modes"):
        sc.FockState([small.region(0), small.region(None, 1)])


@pytest.mark.parametrize("estimator", ["heisenberg", "amplitude"])
def test_several_regions_at_any_size(estimator):
    ring, half = sc.FermionLattice(2**30, {1: -1}), 2**29
    state = sc.FockState([ring.region(range(half)), range(half + 2, half + 2**20)])
    experiment = sc.Experiment(ring, state, [number(half)], [1], estimator=estimator)
    expected = 1 - scipy.special.jv(0, 2) ** 2 - scipy.special.jv(1, 2) ** 2
    assert_both(experiment, [expected])
    sampled = experiment.run(shots=200, seed=1)
    assert abs(sampled.values - expected) < 4 * sampled.stderr


def regressed(hamiltonian, jumps, rho, a, b, t, t0, n):
    """<a(t) b(t0)>, in either order of the times."""
    h, jumps, a, b = matrix_of(hamiltonian, n), [matrix_of(j, n) for j in jumps], matrix_of(a, n), matrix_of(b, n)
    rho = lindblad(h, jumps, rho, min(t, t0))
    return np.trace(a @ lindblad(h, jumps, b @ rho, t - t0) if t >= t0 else b @ lindblad(h, jumps, rho @ a, t0 - t))


@pytest.mark.parametrize(("t0", "method"), [(0, "auto"), (0.5, "auto"), (0, "qsp")])
def test_a_correlator_of_open_qubits(t0, method):
    n = 2 if method == "auto" else 1
    hamiltonian, rho, times = random_paulis(n, 5, 1), random_density(2**n, 2), [0.2, 0.9]
    a, b, jump = (random_paulis(n, 2, seed, hermitian=False) / 3 for seed in (3, 4, 5))
    system = sc.OpenSystem(sc.QubitSystem(hamiltonian, qubits=n), [jump])
    experiment = sc.Experiment(system, rho, [sc.Correlator(a, b, t0=t0)], times, method=method, epsilon=1e-3)
    assert_both(experiment, [regressed(hamiltonian, [jump], rho, a, b, t, t0, n) for t in times], gates=2e-3)


def test_a_bath_refuses_times_out_of_order():
    system, x = sc.OpenSystem(sc.QubitSystem(P("Z0")), loss=0.1), P("X0")
    with pytest.raises(sc.InputError, match="rise and then fall"):
        sc.Experiment(system, sc.FockState(), [sc.Correlator.of((x, None), (x, 0), (x, None))], [1])


def test_a_correlator_in_a_cut_set_is_within_its_bound():
    hamiltonian = sum((P(f"X{j} X{j + 1}") + P(f"Z{j} Z{j + 1}", 0.6) + P(f"Y{j}", 0.4) for j in range(3)), P())
    observable, rho = sc.Correlator(P("X1", 2j), P("X0", 3) + P("Z1")), np.diag(np.eye(16)[4])
    exact = [regressed(hamiltonian, [], rho, P("X1", 2j), P("X0", 3) + P("Z1"), t, 0, 4) for t in (0.1, 0.3)]
    result = sc.Experiment(sc.QubitSystem(hamiltonian, max_weight=2), sc.FockState([1]), [observable], [0.1, 0.3]).run()
    errors = np.abs(result.values[:, 0] - exact)
    assert (errors > 1e-6).all() and (errors < result.error_bound[:, 0]).all() and result.error_bound[0, 0] < 1


def test_free_qubits_take_correlators_baths_and_circuits():
    disorder, far = sc.Disorder(0.7, 3), 2**29
    spins = sc.QubitSystem.from_fields(2**30, x=0.4, y={far: 0.3}, z=disorder)
    z = disorder.values([5, far])
    hamiltonian = P("X0", 0.4) + P("X1", 0.4) + P("Y1", 0.3) + P("Z0", z[0]) + P("Z1", z[1])
    lowers = [LOWER, P("X1", 0.5) + P("Y1", 0.5j)]
    jumps = [*(0.3**0.5 * j for j in lowers), *(0.1**0.5 * of.hermitian_conjugated(j) for j in lowers), P("Z0 Z1", 0.2)]
    bathed = sc.OpenSystem(spins, [P(f"Z5 Z{far}", 0.2)], loss=0.3, gain=0.1)
    circuit = cirq.Circuit(cirq.ry(0.4).on(cirq.LineQubit(5)), cirq.CNOT(cirq.LineQubit(5), cirq.LineQubit(far)))
    vector = circuit.final_state_vector()
    for system, own in ((spins, []), (bathed, jumps)):
        for state, rho in (
            (sc.FockState(range(100)), np.diag([0, 0, 1, 0])),
            (circuit, np.outer(vector, vector.conj())),
        ):
            observables = [sc.Correlator(P(f"X5 Y{far}"), P("Z5") + P(f"X{far}"), t0=0.3), sc.Energy([5, far])]
            expected = [
                regressed(hamiltonian, own, rho, P("X0 Y1"), P("Z0") + P("X1"), 1, 0.3, 2),
                regressed(hamiltonian, own, rho, hamiltonian, P(()), 1, 0, 2),
            ]
            assert_both(sc.Experiment(system, state, observables, [1]), expected)


def test_a_bath_on_a_schedule_and_on_another_bath():
    first, second, jump = hop(0, 1, 0.8j), hop(1, 2) + 0.5 * number(0), F("2^", 0.3)
    steps = [(sc.FermionSystem.from_openfermion(h, n_modes=3), d) for h, d in ((first, 0.4), (second, 0.3))]
    system = sc.OpenSystem(sc.OpenSystem(sc.Schedule(steps, repeat=True), [jump], loss=0.05), loss=0.15)
    jumps, rho = [matrix_of(j, 3) for j in (jump, *(F(str(k), 0.2**0.5) for k in range(3)))], np.diag(np.eye(8)[4])
    for hamiltonian, duration in ((first, 0.4), (second, 0.3), (first, 0.2)):
        rho = lindblad(matrix_of(hamiltonian, 3), jumps, rho, duration)
    experiment = sc.Experiment(system, sc.FockState([0]), [*numbers(3), sc.Energy()], [0.9])
    assert_both(experiment, traces(rho, [*numbers(3), first]).real)
    with pytest.raises(sc.InputError, match="either frame"):
        sc.OpenSystem(sc.RotatingFrame(steps[0][0], steps[1][0]), loss=0.1)


@pytest.mark.parametrize("driven_after", [False, True])
def test_the_equilibrium_of_driven_oscillators_is_displaced(driven_after):
    free = photons(0) + 1.4 * photons(1) + plus_conjugate(B("0^ 1", 0.2j) + B("0 1", 0.1))
    driven, fock = free + plus_conjugate(B("1", 0.2 - 0.1j)), Fock(2, 12)
    ground = np.linalg.eigh(fock.matrix(driven).toarray())[1][:, 0]
    after, observables = driven if driven_after else free, [B("0"), photons(1), B("0^ 0 1")]
    source = sc.BosonSystem.from_openfermion(driven)
    system = source if driven_after else sc.BosonSystem.from_openfermion(free)
    experiment = sc.Experiment(system, sc.GroundState(source), observables, [0, 0.8])
    assert_both(experiment, fock.values(after, ground, observables, [0, 0.8]), reference=1e-7)


@pytest.mark.parametrize("hamiltonian", [F("0 0^") + F("1 1^", 3), of.MajoranaOperator((0, 1), -0.5j)])
def test_a_constant_from_reordering_stays_with_its_mode_in_a_cut_set(hamiltonian):
    system = sc.FermionSystem.from_openfermion(hamiltonian, n_modes=2, max_degree=4)
    expected = 1 if isinstance(hamiltonian, F) else 0.5
    assert_both(sc.Experiment(system, sc.FockState(), [sc.Energy([0])], [0]), [expected])
