"""Equilibrium, baths and truncation, against the full density matrix."""

import warnings

import numpy as np
import openfermion as of
import pytest
import scipy.integrate
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

import shadow_cirq as sc
from tests.boson_truth import B, Fock, p, photons, plus_conjugate, q, stiffness_of
from tests.truth import (
    F,
    P,
    assert_both,
    expectations,
    fock_vector,
    heisenberg,
    hop,
    lattice_matrices,
    lindblad,
    matrix_of,
    number,
    numbers,
    operator_of,
    prepared,
    propagator,
    random_complex,
    random_density,
    random_matrices,
    random_paulis,
    slater_vector,
    traces,
)


def gibbs(matrix, beta):
    levels, basis = np.linalg.eigh(matrix)
    weights = levels - levels[0] < 1e-9 if beta is None else np.exp(-beta * (levels - levels[0]))
    return (basis * weights) @ basis.conj().T / weights.sum()


def equilibrium(system, beta):
    return sc.GroundState(system) if beta is None else sc.ThermalState(system, beta)


def fermion_case(n, seed, pairing, beta):
    before, after = (operator_of(*random_matrices(n, seed + k, paired)) for k, paired in enumerate(pairing))
    observables = [number(0), F(f"0^ {n - 1}"), F(f"0 {n - 1}") + F(""), number(0) * number(n - 1)]
    rho = lindblad(matrix_of(after, n), [], gibbs(matrix_of(before, n), beta), 0.8)
    state = equilibrium(sc.FermionSystem.from_openfermion(before), beta)
    return sc.FermionSystem.from_openfermion(after), state, observables, traces(rho, observables)


@given(
    st.integers(1, 6), st.integers(0, 999), st.tuples(st.booleans(), st.booleans()), st.sampled_from([None, 0, 0.7, 30])
)
def test_quenches_by_the_reference(n, seed, pairing, beta):
    system, state, observables, expected = fermion_case(n, seed, pairing, beta)
    np.testing.assert_allclose(
        sc.Experiment(system, state, observables, [0.8]).reference().values[0], expected, atol=1e-9
    )


@pytest.mark.parametrize(
    ("n", "pairing", "beta", "options"),
    [
        (3, (True, True), None, {"method": "qsp"}),
        (5, (False, False), 1.5, {"method": "qsp"}),
        (6, (True, False), None, {}),
        (6, (False, True), 2.0, {"method": "direct"}),
        (2, (True, True), 1.0, {"method": "trotter", "estimator": "hadamard"}),
        (2, (False, True), None, {"estimator": "swap"}),
        (3, (False, False), 0, {}),
    ],
)
def test_quenches_through_the_gates(n, pairing, beta, options):
    system, state, observables, expected = fermion_case(n, 11, pairing, beta)
    assert_both(sc.Experiment(system, state, observables, [0.8], epsilon=1e-5, **options), expected)


def test_the_thermal_shadow_and_correlator():
    hamiltonian = operator_of(*random_matrices(2, 3))
    system, rho = sc.FermionSystem.from_openfermion(hamiltonian), gibbs(matrix_of(hamiltonian, 2), 1.2)
    shadow = sc.Shadow(system, sc.ThermalState(system, 1.2))
    expected = [
        traces(rho, [of.MajoranaOperator((j,)) * of.MajoranaOperator((k,))])[0] * (j != k) for j, k in shadow.labels
    ]
    np.testing.assert_allclose(shadow.norm * prepared(shadow.circuit(0.5, "qsp"), shadow.qubits), expected, atol=2e-6)
    lesser = 1j * np.trace(rho @ matrix_of(F("1^"), 2) @ heisenberg(propagator(hamiltonian, 2, 0.6), F("0")))
    assert_both(
        sc.Experiment(system, sc.ThermalState(system, 1.2), [sc.Correlator.lesser(F("0"), F("1^"))], [0.6]), [lesser]
    )


def zone_average(function):
    return scipy.integrate.quad(function, -np.pi, np.pi, points=[-np.pi / 2, np.pi / 2], epsabs=1e-12, limit=400)[0] / (
        2 * np.pi
    )


def test_the_bond_energy_of_a_warm_ring_of_a_billion_sites():
    ring = sc.FermionLattice(2**30, {1: -1})
    experiment = sc.Experiment(ring, sc.ThermalState(ring, 2), [sc.Energy([5, 6])], [0])
    assert_both(experiment, [zone_average(lambda k: -2 * np.cos(k) / (1 + np.exp(-4 * np.cos(k))))], gates=2e-6)
    (polynomial,) = experiment.resources().polynomials
    assert polynomial.set_by == "beta = 2" and polynomial.degree == experiment.resources().walk_calls < 30


def test_a_quench_from_a_large_fermi_sea():
    def chain(cells, second):
        return sc.FermionLattice(cells, {1: [[0, 0], [second, 0]]}, onsite=[[0.1, -1], [-1, 0]])

    state, observables = sc.GroundState(chain(2**30, -0.3j)), [hop(10, 11), number(10)]
    assert 0.5 < state.gap <= 0.7 and state.resolution is None
    small = sc.Experiment(chain(64, -0.8), sc.GroundState(chain(64, -0.3j)), observables, [0.7]).reference()
    experiment = sc.Experiment(chain(2**30, -0.8), state, observables, [0.7], epsilon=1e-4)
    assert_both(experiment, small.values, gates=1e-4)
    assert "gap" in experiment.resources().polynomials[0].set_by and experiment.resources().qubits < 80


def test_a_gapless_sea_states_its_resolution():
    ring = sc.FermionLattice(2**30, {1: -1})
    with pytest.warns(UserWarning, match="gapless.*resolution 0.04"):
        state = sc.GroundState(ring)
    experiment = sc.Experiment(ring, state, [hop(0, 1)], [0], epsilon=1e-3)
    assert state.resolution == 0.04 and "0.04" in experiment.resources().polynomials[0].set_by
    assert_both(experiment, [zone_average(lambda k: np.cos(k) * scipy.special.erf(50 * np.cos(k)))], gates=1e-3)
    assert experiment.reference().values[0, 0] == pytest.approx(2 / np.pi, abs=1e-4)


def test_an_open_chain_may_hide_edge_modes_so_no_gap_is_assumed():
    with pytest.warns(UserWarning, match="cannot be proved"):
        sc.GroundState(sc.FermionLattice(10**6, {1: -1}, pairing={1: 1}, periodic=False))


def test_a_degenerate_ground_state_asks_for_a_choice():
    kitaev = sum((plus_conjugate(F(f"{j}^ {j + 1}^", np.exp(0.6j))) - hop(j, j + 1) for j in range(3)), F())
    system = sc.FermionSystem.from_openfermion(kitaev)
    with pytest.raises(sc.InputError, match="degenerate.*twofold.*zero_modes"):
        sc.GroundState(system)
    observables = [sc.Energy(), F("0^ 3")]
    experiment = sc.Experiment(system, sc.GroundState(system, zero_modes="mixed"), observables, [0], method="qsp")
    assert_both(experiment, [-3, traces(gibbs(matrix_of(kitaev, 4), None), observables[1:])[0]])
    chain = sc.FermionSystem.from_openfermion(hop(0, 1) + hop(1, 2, 1j))
    for choice, count in (("empty", 1), ("mixed", 1.5), ("filled", 2)):
        assert_both(
            sc.Experiment(chain, sc.GroundState(chain, zero_modes=choice), [sum(numbers(3), F())], [0.3]), [count]
        )


SPACE = Fock(2, 14)
BOSONS = {
    "hopping": 1.3 * photons(0) + 1.1 * photons(1) + plus_conjugate(B("0^ 1", 0.2j)),
    "squeezing": 1.2 * photons(0) + 1.4 * photons(1) + plus_conjugate(B("0^ 1^", 0.1 + 0.1j) + B("0^ 1", 0.1)),
    "driven": photons(0) - 0.4 * photons(1) + plus_conjugate(B("0^ 1", 0.3) + B("0", 0.15j)),
}
OF_BOSONS = [photons(0), q(0) * p(1), B("1"), B("0^ 1^ 1 0")]


def boson_system(name):
    return sc.BosonSystem.from_openfermion(BOSONS[name])


@pytest.mark.parametrize("method", ["qsp", "direct"])
@pytest.mark.parametrize(
    ("before", "after", "beta"),
    [
        ("hopping", "driven", 2.0),
        ("squeezing", "squeezing", 2.5),
        ("squeezing", "hopping", None),
        ("hopping", "squeezing", 2.0),
    ],
)
def test_bosonic_equilibrium(before, after, beta, method):
    rho = lindblad(SPACE.matrix(BOSONS[after]), [], gibbs(SPACE.matrix(BOSONS[before]).toarray(), beta), 0.6)
    systems = {name: boson_system(name) for name in (before, after)}
    experiment = sc.Experiment(
        systems[after],
        equilibrium(systems[before], beta),
        OF_BOSONS[: 3 if method == "qsp" else 4],
        [0.6],
        method=method,
        epsilon=1e-5,
    )
    expected = [np.trace(SPACE.matrix(o) @ rho) for o in OF_BOSONS[: 3 if method == "qsp" else 4]]
    assert_both(experiment, expected, reference=1e-7)


@pytest.mark.parametrize("beta", [None, 1.5])
def test_equilibrium_of_a_pinned_chain_and_its_release(beta):
    def pinned(n):
        return sc.BosonLattice(n, {1: 0.5}, wall=1.0, mass=1.2)

    n = 40
    squares, modes = np.linalg.eigh(
        stiffness_of([*(((j, (j + 1) % n), 0.5) for j in range(n)), *(((j, j), 1.0) for j in range(n))], n) / 1.2
    )
    w = np.sqrt(squares)
    energies = w / 2 / (1 if beta is None else np.tanh(beta * w / 2))
    expected = [((modes * energies / squares) @ modes.T)[3, 4] / 1.2, ((modes * energies) @ modes.T)[3, 3] / 2]
    observables, huge = [q(3) * q(4), sc.Energy([3], part="kinetic")], pinned(2**30)
    assert_both(sc.Experiment(huge, equilibrium(huge, beta), observables, [0.4], epsilon=1e-3), expected, gates=1e-3)
    free = (2 - 2 * np.cos(2 * np.pi * np.arange(n) / n)) * 0.5 / 1.2
    w = np.sqrt(free + 1 / 1.2)
    energies = w / 2 / (1 if beta is None else np.tanh(beta * w / 2))
    spread = np.mean(energies * (np.cos(free**0.5) ** 2 / w**2 + np.sinc(free**0.5 / np.pi) ** 2)) / 1.2
    released = sc.Experiment(sc.BosonLattice(2**30, {1: 0.5}, mass=1.2), equilibrium(huge, beta), [q(3) ** 2], [1.0])
    assert released.reference().values[0, 0] == pytest.approx(spread, abs=1e-9)
    with pytest.raises(sc.InputError, match="frequency of zero"):
        equilibrium(sc.BosonLattice(2**30, {1: 0.5}), beta)


def test_a_parametric_amplifier_counts_its_normalisation():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        amplifier = sc.BosonSystem.from_openfermion((B("0^ 0^") + B("0 0")) / 4)
    state = sc.CoherentState(positions={0: 1})
    for method in ("qsp", "direct"):
        experiment = sc.Experiment(amplifier, state, [q(0), p(0)], [1.0, -0.5], method=method, epsilon=1e-3)
        assert_both(experiment, [[np.cosh(t / 2), -np.sinh(t / 2)] for t in (1, -0.5)], gates=1e-3)
        assert np.exp(0.5) - 1e-9 <= experiment.resources().normalisation <= np.exp(1.5)
    shots = [sc.Experiment(amplifier, state, [q(0)], [t]).resources().shots(0.01) for t in (2, 6)]
    assert shots[1] / shots[0] == pytest.approx(np.exp(4), rel=0.01)


def linear_jumps(n, seed, mixing):
    weights = random_complex(np.random.default_rng(seed), 2, 2, n) / 3
    ladders = [
        [sum((w * F(((j, dagger),)) for j, w in enumerate(weights[k, dagger])), F()) for dagger in (0, 1)]
        for k in (0, 1)
    ]
    return [ladders[0][0] + ladders[0][1], ladders[1][0]] if mixing else [ladders[0][0], ladders[1][1]]


def open_fermions(n, seed, pairing, kind):
    hamiltonian = operator_of(*random_matrices(n, seed, pairing))
    jumps = {"uniform": [], "loss": [0.7 * F("0")]}.get(kind, linear_jumps(n, seed, kind == "mixing"))
    loss, gain = (0.3, 0.1) if kind in ("uniform", "mixing") else (0, 0)
    system = sc.OpenSystem(sc.FermionSystem.from_openfermion(hamiltonian), jumps, loss=loss, gain=gain)
    everything = [*jumps, *(rate**0.5 * F(((j, k),)) for j in range(n) for k, rate in enumerate((loss, gain)) if rate)]
    orbital = random_complex(np.random.default_rng(seed), n, 1)
    vector, observables = (
        slater_vector(orbital),
        [number(n - 1), F(f"0^ {n - 1}"), F(f"0 {n - 1}") + F(""), number(0) * number(n - 1)],
    )
    rho = lindblad(
        matrix_of(hamiltonian, n), [matrix_of(jump, n) for jump in everything], np.outer(vector, vector.conj()), 0.7
    )
    return system, sc.SlaterState(orbital), observables, traces(rho, observables)


@given(st.integers(1, 6), st.integers(0, 999), st.booleans(), st.sampled_from(["uniform", "loss", "both", "mixing"]))
def test_open_fermions_by_the_reference(n, seed, pairing, kind):
    system, state, observables, expected = open_fermions(n, seed, pairing, kind)
    np.testing.assert_allclose(
        sc.Experiment(system, state, observables, [0.7]).reference().values[0], expected, atol=1e-9
    )


@pytest.mark.parametrize(
    ("n", "pairing", "kind", "options"),
    [
        (6, True, "mixing", {}),
        (5, False, "both", {"method": "direct"}),
        (3, True, "uniform", {"method": "qsp"}),
        (2, False, "both", {"estimator": "hadamard"}),
        (2, False, "loss", {"estimator": "amplitude"}),
    ],
)
def test_open_fermions_through_the_gates(n, pairing, kind, options):
    system, state, observables, expected = open_fermions(n, 4, pairing, kind)
    assert_both(sc.Experiment(system, state, observables, [0.7], epsilon=1e-5, **options), expected)


def test_a_linear_combination_of_evolutions_and_its_error_bars():
    system, state, observables, expected = open_fermions(2, 4, False, "both")
    experiment = sc.Experiment(system, state, observables[:1], [0.7], method="qsp", epsilon=1e-2)
    assert abs(experiment.run().values[0, 0] - expected[0]) < 1e-2
    sampled = sc.Experiment(system, state, observables[:1], [0.7])
    runs = [sampled.run(shots=500, seed=seed) for seed in range(150)]
    assert np.mean([abs(run.values[0, 0] - expected[0]) <= 1.96 * run.stderr[0, 0] for run in runs]) >= 0.9


def test_uniform_loss_on_a_huge_lattice():
    ring = sc.OpenSystem(sc.FermionLattice(2**40, {1: -1}), loss=0.3, gain=0.1)
    expected = 0.25 + np.exp(-0.8) * (scipy.special.jv(1, 4) ** 2 - 0.25)
    assert_both(sc.Experiment(ring, sc.FockState([0]), [number(1)], [2.0]), [expected])
    h, delta = lattice_matrices((5,), {(1,): -1}, 0.3, {(1,): 0.6j})
    paired = sc.OpenSystem(sc.FermionLattice(5, {1: -1}, onsite=0.3, pairing={1: 0.6j}), loss=0.4)
    vector, jumps = fock_vector([1], 5), [matrix_of(0.4**0.5 * F(((j, 0),)), 5) for j in range(5)]
    rho = lindblad(matrix_of(operator_of(h, delta), 5), jumps, np.outer(vector, vector), 0.5)
    assert_both(
        sc.Experiment(paired, sc.FockState([1]), [F("1 2")], [0.5], epsilon=1e-4), traces(rho, [F("1 2")]), gates=1e-4
    )


def test_a_correlator_under_a_bath_obeys_the_regression_theorem():
    hamiltonian, jumps = operator_of(*random_matrices(3, 2)), linear_jumps(3, 1, True)
    system, vector = sc.OpenSystem(sc.FermionSystem.from_openfermion(hamiltonian), jumps), fock_vector([1], 3)
    matrices = matrix_of(hamiltonian, 3), [matrix_of(jump, 3) for jump in jumps]
    rho = lindblad(*matrices, matrix_of(F("0^ 1"), 3) @ lindblad(*matrices, np.outer(vector, vector), 0.3), 0.5)
    assert_both(
        sc.Experiment(system, sc.FockState([1]), [sc.Correlator(number(2), F("0^ 1"), t0=0.3)], [0.8]),
        traces(rho, [number(2)]),
    )


@pytest.mark.parametrize("name", ["squeezing", "driven"])
@pytest.mark.parametrize("fock", [True, False])
def test_open_bosons(name, fock):
    jumps = [B("0", 0.6) + B("1", 0.2j), B("1^", 0.15) + B("1", 0.3)]
    state, vector = (
        (sc.FockState([1]), SPACE.number_state([0, 1]))
        if fock
        else (sc.CoherentState(momenta={0: 0.5}), SPACE.coherent([0, 0], [0.5, 0]))
    )
    matrices = SPACE.matrix(BOSONS[name]), [SPACE.matrix(jump) for jump in [*jumps, B("0", 0.1**0.5), B("1", 0.1**0.5)]]
    early = lindblad(*matrices, np.outer(vector, vector.conj()), 0.2)
    expected = [np.trace(SPACE.matrix(o) @ lindblad(*matrices, early, 0.4)) for o in OF_BOSONS]
    expected.append(np.trace(SPACE.matrix(B("0")) @ lindblad(*matrices, SPACE.matrix(B("1^")) @ early, 0.4)))
    system = sc.OpenSystem(boson_system(name), jumps, loss=0.1)
    assert_both(
        sc.Experiment(system, state, [*OF_BOSONS, sc.Correlator(B("0"), B("1^"), t0=0.2)], [0.6]),
        expected,
        reference=1e-7,
    )


def test_uniform_loss_on_a_lattice_of_masses():
    state, observables = sc.CoherentState(momenta={6: 1}), [q(7), p(6) ** 2, q(6) ** 2, sc.Energy([6], part="kinetic")]
    chain = sc.BosonSystem.from_springs([1] * 13, {(j, j + 1): 1 for j in range(12)})
    expected = sc.Experiment(sc.OpenSystem(chain, loss=0.5, gain=0.2), state, observables, [0.4]).reference().values
    huge = sc.OpenSystem(sc.BosonLattice(2**40, {1: 1}), loss=0.5, gain=0.2)
    np.testing.assert_allclose(sc.Experiment(huge, state, observables, [0.4]).reference().values, expected, atol=1e-9)
    np.testing.assert_allclose(
        sc.Experiment(huge, state, observables[:2], [0.4], epsilon=1e-3).run().values, expected[:, :2], atol=1e-3
    )


@pytest.mark.parametrize("operators", ["closure", "all"])
def test_open_qubits(operators):
    hamiltonian, rho = random_paulis(3, 4, 2), random_density(8, 3)
    jumps = [P("Z0", 0.4), (P("X1") + P("Y1", 1j)) * 0.3, random_paulis(3, 2, 6, hermitian=False) * 0.3]
    decays = [(P(f"X{j}") + P(f"Y{j}", 1j)) * 0.2**0.5 / 2 for j in range(3)]
    system, observables = (
        sc.OpenSystem(sc.QubitSystem(hamiltonian, qubits=3, operators=operators), jumps, loss=0.2),
        [P("Z1"), P("X0 Y2") + P("", 1j)],
    )
    final = lindblad(matrix_of(hamiltonian, 3), [matrix_of(jump, 3) for jump in jumps + decays], rho, 0.6)
    assert_both(sc.Experiment(system, rho, observables, [0.6]), traces(final, observables))


def test_a_decaying_qubit_by_signal_processing():
    system = sc.OpenSystem(sc.QubitSystem(P("Z0")), loss=0.5)
    assert_both(
        sc.Experiment(system, [0, 1], [P("Z0")], [0.6], method="qsp", epsilon=1e-3), [1 - 2 * np.exp(-0.3)], gates=1e-3
    )
    assert sc.EvolvedOperator(system, P("Z0")).at(2).terms == pytest.approx(
        {((0, "Z"),): np.exp(-1), (): 1 - np.exp(-1)}
    )


def test_a_steady_state_is_reached_however_loose_the_bound_on_growth():
    system = sc.OpenSystem(sc.QubitSystem(P("X0", 0.3)), loss=1)
    assert_both(sc.Experiment(system, sc.FockState([0]), [P("Z0")], [2000]), [1 / 1.72])
    with pytest.raises(sc.InputError, match="bound on its growth.*'direct'"):
        sc.Experiment(system, sc.FockState([0]), [P("Z0")], [200], method="qsp").resources()


def mixed_field_ising(n):
    return sum((P(f"X{j}", 0.9) + P(f"Z{j}", 0.4) + P(f"Z{j} Z{j + 1}", 0.3 * (j < n - 1)) for j in range(n)), P())


@pytest.mark.parametrize("weight", [1, 2, 3, 5])
def test_the_bound_holds_for_the_operator_itself(weight):
    hamiltonian, times = mixed_field_ising(5), [0.3, 0.8, -0.5, 2.5]
    evolved = sc.EvolvedOperator(sc.QubitSystem(hamiltonian, max_weight=weight), P("Z2"))
    result = sc.Experiment(
        sc.QubitSystem(hamiltonian, max_weight=weight), sc.FockState([1]), [P("Z2")], times
    ).reference()
    if weight == 1:
        with pytest.warns(UserWarning, match="closure is cut"):
            evolved.weight(0.3)
    for t, (bound,) in zip(times, result.error_bound):
        error = np.linalg.norm(matrix_of(evolved.at(t), 5) - heisenberg(propagator(hamiltonian, 5, t), P("Z2")), 2)
        assert (
            error <= bound + 1e-12
            and bound == pytest.approx(evolved.error_bound(t), rel=0.05)
            and (bound == 0) == (weight == 5)
        )


def test_eight_spins_cut_at_weight_three(tmp_path):
    hamiltonian = mixed_field_ising(8)
    result = sc.Experiment(
        sc.QubitSystem(hamiltonian, max_weight=3), sc.FockState(), [P("Z4")], [0.8], epsilon=1e-4
    ).run()
    truth = expectations(hamiltonian, fock_vector([], 8), [P("Z4")], [0.8]).real
    assert np.abs(result.values - truth) <= result.error_bound < 0.05
    assert result.plot(path=tmp_path / "bound.png").collections and "error_bound" in result.to_dataframe()
    assert sc.Experiment(sc.QubitSystem(P("X0")), [1, 0], [P("Z0")], [1]).reference().error_bound is None


@pytest.mark.parametrize("degree", [2, 4, 6, 12])
@pytest.mark.parametrize("start", ["product", "sea"])
def test_a_hubbard_chain(degree, start):
    hamiltonian, times = of.fermi_hubbard(3, 1, 1.0, 0.6, periodic=False) + hop(0, 4, 0.2j), [0.3, 1.0]
    free = operator_of(*random_matrices(6, 1))
    state, rho = sc.FockState([0, 3]), np.diag(fock_vector([0, 3], 6))
    if start == "sea":
        kick, gaussian = (
            operator_of(*random_matrices(6, 2)),
            sc.ThermalState(sc.FermionSystem.from_openfermion(free), 3),
        )
        state = sc.EvolvedState(gaussian, sc.FermionSystem.from_openfermion(kick), 0.4)
        rho = lindblad(matrix_of(kick, 6), [], gibbs(matrix_of(free, 6), 3), 0.4)
    observables = [number(2), F("0^ 2"), number(2) * number(3)]
    experiment = sc.Experiment(
        sc.FermionSystem.from_openfermion(hamiltonian, max_degree=degree), state, observables, times
    )
    result = experiment.reference()
    truth = [traces(lindblad(matrix_of(hamiltonian, 6), [], rho, t), observables) for t in times]
    assert (np.abs(result.values - truth) <= result.error_bound + 1e-10).all()
    assert result.error_bound.any() == (degree < 12)
    if degree == 2 and start == "sea":
        np.testing.assert_allclose(experiment.run().values, result.values, atol=1e-5)


def test_interacting_fermions_with_dephasing_and_a_slater_state():
    hamiltonian, orbitals = (
        hop(0, 1, 1j) + hop(1, 2) + 0.8 * number(0) * number(1),
        random_complex(np.random.default_rng(1), 3, 2),
    )
    system = sc.OpenSystem(sc.FermionSystem.from_openfermion(hamiltonian, max_degree=6), [0.5 * number(1)], loss=0.2)
    vector, jumps = slater_vector(orbitals), [0.5 * number(1), *(0.2**0.5 * F(((j, 0),)) for j in range(3))]
    rho = lindblad(
        matrix_of(hamiltonian, 3), [matrix_of(jump, 3) for jump in jumps], np.outer(vector, vector.conj()), 0.7
    )
    assert_both(
        sc.Experiment(system, sc.SlaterState(orbitals), [F("0^ 2"), sc.Energy()], [0.7]),
        traces(rho, [F("0^ 2"), hamiltonian]),
    )


FREE = sc.FermionSystem.from_openfermion(hop())


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sc.FermionSystem.from_openfermion(of.fermi_hubbard(2, 1, 1, 2)), "interacting.*max_degree"),
        (lambda: sc.OpenSystem(FREE, [number(0)]), "not linear.*max_degree"),
        (lambda: sc.OpenSystem(FREE, loss=-1), "negative"),
        (lambda: sc.OpenSystem(boson_system("hopping"), [photons(0)]), "linear"),
        (lambda: sc.OpenSystem(sc.LieSystem.su2(1, [0, 0, 1])), "fermions, bosons or qubits"),
        (lambda: sc.Experiment(sc.OpenSystem(FREE, loss=1), sc.FockState([0]), [number(0)], [-1]), "backwards"),
        (lambda: sc.ThermalState(FREE, np.nan), "not finite"),
        (lambda: sc.ThermalState(FREE, np.inf), "GroundState"),
        (lambda: sc.ThermalState(sc.QubitSystem(P("X0")), 1), "free fermions or bosons"),
        (lambda: sc.GroundState(boson_system("driven")), "unstable"),
        (
            lambda: sc.Experiment(FREE, sc.GroundState(boson_system("hopping")), [number(0)], [1]),
            "free fermionic system",
        ),
    ],
)
def test_refusals(build, message):
    with pytest.raises(sc.InputError, match=message):
        build()
