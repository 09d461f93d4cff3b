"""Correlators, schedules and evolved operators, for each kind of system, against the full Hilbert space."""

import dataclasses
import functools
import math
import warnings

import cirq
import numpy as np
import openfermion as of
import pytest
import scipy.linalg
import scipy.special

import shadow_cirq as sc
from tests.boson_truth import B, Fock, p, photons, plus_conjugate, q
from tests.truth import (
    F,
    P,
    assert_both,
    fock_vector,
    heisenberg,
    hop,
    matrix_of,
    number,
    operator_of,
    prepared,
    propagator,
    random_matrices,
    random_paulis,
    random_vector,
    slater_vector,
)


@dataclasses.dataclass
class Case:
    """Two Hamiltonians, a state and some operators, with their matrices."""

    build: object
    hamiltonians: list
    state: object
    vector: np.ndarray
    operators: list
    matrix: object

    @functools.cached_property
    def systems(self):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return [self.build(h) for h in self.hamiltonians]

    def u(self, k, t):
        return scipy.linalg.expm(-1j * t * self.matrix(self.hamiltonians[k]))

    def product(self, *factors):
        """Each factor is an operator and the unitary that evolves it."""
        matrices = [u.conj().T @ self.matrix(operator) @ u for operator, u in factors]
        return self.vector.conj() @ functools.reduce(np.matmul, matrices) @ self.vector


def fermions(pairing):
    orbitals = np.array([[1, 0.3j], [0.5, -1], [0.2j, 0.7]])
    hamiltonians = [operator_of(*random_matrices(3, seed, pairing)) for seed in (1, 2)]
    operators = [F("0") + F("1^", 0.5j), F("2^") - F("1"), F("0^ 1") + F("", 0.3), number(2)]
    matrix = functools.partial(matrix_of, n=3)
    return Case(
        sc.FermionSystem.from_openfermion,
        hamiltonians,
        sc.SlaterState(orbitals),
        slater_vector(orbitals),
        operators,
        matrix,
    )


def bosons(squeezing, fock):
    space, extra = Fock(2, 15), plus_conjugate(B("0^ 1^", 0.08j) + B("1", 0.05)) * squeezing
    hamiltonians = [
        photons(0) + 0.8 * photons(1) + plus_conjugate(B("0^ 1", w)) + k * extra
        for k, w in ((1, 0.3 + 0.2j), (-1, -0.4j))
    ]
    state = (
        (sc.FockState([1]), space.number_state([0, 1]))
        if fock
        else (sc.CoherentState(positions={0: 0.4}, momenta={1: 0.3}), space.coherent([0.4, 0], [0, 0.3]))
    )
    return Case(
        sc.BosonSystem.from_openfermion,
        hamiltonians,
        *state,
        [B("0"), B("1^") + B("", 0.2), q(0) * p(1), photons(1)],
        lambda o: space.matrix(o).toarray(),
    )


def qubits(operators):
    vector = random_vector(4, 1)
    build = functools.partial(sc.QubitSystem, qubits=2, operators=operators)
    observables = [P("X0") + P("Y1", 0.5j), P("Z1") + P("", 0.4), P("Y0 Y1"), P("Z0")]
    return Case(
        build,
        [random_paulis(2, 4, seed) for seed in (3, 4)],
        vector,
        vector,
        observables,
        functools.partial(matrix_of, n=2),
    )


CASES = {
    "fermions": fermions(False),
    "pairing": fermions(True),
    "hopping bosons": bosons(0, True),
    "squeezed bosons": bosons(1, False),
    "squeezed photon": bosons(1, True),
    "closure": qubits("closure"),
    "all": qubits("all"),
}
every_case = pytest.mark.parametrize("case", CASES.values(), ids=CASES)


@every_case
def test_two_times_and_greens_functions(case):
    (a, b, c, _), times = case.operators, [0.9, 0.1]
    kinds = (sc.Correlator, sc.Correlator.greater, sc.Correlator.lesser, sc.Correlator.retarded)
    observables = [*(kind(a, b, t0=0.4) for kind in kinds), sc.Correlator(b, a), sc.Correlator(c, c, t0=0.4)]
    expected, sign = [], -1 if isinstance(a, F) else 1
    for t in times:
        now, then = case.u(0, t), case.u(0, 0.4)
        greater, lesser = -1j * case.product((a, now), (b, then)), -1j * sign * case.product((b, then), (a, now))
        rest = [case.product((b, now), (a, case.u(0, 0))), case.product((c, now), (c, then))]
        expected.append([1j * greater, greater, lesser, (greater - lesser) * (t >= 0.4), *rest])
    assert_both(sc.Experiment(case.systems[0], case.state, observables, times), expected, reference=1e-7)


@every_case
def test_many_times_and_many_hamiltonians(case):
    a, b, _, d = case.operators
    correlator = sc.Correlator.of((a, None), (d, -0.3, case.systems[1]), (b, 0.5))
    expected = case.product((a, case.u(0, 0.7)), (d, case.u(1, -0.3)), (b, case.u(0, 0.5)))
    assert_both(sc.Experiment(case.systems[0], case.state, [correlator], [0.7]), [expected], reference=1e-7)


@every_case
def test_schedules_and_frames(case):
    first, second = case.systems
    drive, period = sc.Schedule([(first, 0.3), (second, 0.2)], repeat=True), case.u(1, 0.2) @ case.u(0, 0.3)
    timelines = [
        (sc.Schedule([(first, 0.4), (second, math.inf)]), 0.9, case.u(1, 0.5) @ case.u(0, 0.4)),
        (drive, 1.1, case.u(0, 0.1) @ period @ period),
        (sc.RotatingFrame(drive, second), 0.5, case.u(1, -0.5) @ period),
    ]
    (a, b, *observables), one = case.operators, case.u(0, 0)
    for timeline, t, u in timelines:
        expected = [*(case.product((o, u)) for o in observables), case.product((a, u), (b, one))]
        assert_both(
            sc.Experiment(timeline, case.state, [*observables, sc.Correlator(a, b)], [t]), expected, reference=1e-7
        )
    energies = sc.Experiment(timelines[0][0], case.state, [sc.Energy()], [0.2, 0.9])
    expected = [case.product((case.hamiltonians[0], one)), case.product((case.hamiltonians[1], timelines[0][2]))]
    assert_both(energies, expected, reference=1e-7)


@pytest.mark.parametrize("method", ["qsp", "trotter"])
def test_a_ramp_tends_to_the_smooth_one(method):
    def system_at(s):
        return sc.QubitSystem(P("X0", 1 - s) + P("Z0", s))

    unitary = functools.reduce(
        lambda u, s: propagator(P("X0", 1 - s) + P("Z0", s), 1, 1e-3) @ u, np.arange(0.0005, 1, 1e-3), np.eye(2)
    )
    exact = heisenberg(unitary, P("Y0"))[0, 0].real
    experiments = [
        sc.Experiment(sc.Schedule.from_function(system_at, 1, steps), [1, 0], [P("Y0")], [1], method=method)
        for steps in (5, 10)
    ]
    coarse, fine = (experiment.run().values[0, 0] - exact for experiment in experiments)
    assert 3.8 < coarse / fine < 4.2


def test_a_quench_of_the_springs_of_a_lattice():
    def lattices(n):
        return [sc.BosonLattice(n, {1: 1.0}, wall=0.5), sc.BosonLattice(n, {1: 2.0}, mass=1.5)]

    def explicit(lattice):
        return sc.BosonSystem.from_openfermion(
            sum((lattice.gamma[a, b] / 2 * y[a] * y[b] for a, b in zip(*lattice.gamma.nonzero())), of.QuadOperator())
        )

    y = [*map(p, range(14)), *map(q, range(14))]
    state, observables = sc.CoherentState(positions={7: 1.0}), [q(8), p(7), sc.Energy([7], part="kinetic")]
    expected = (
        sc.Experiment(sc.Schedule([(explicit(each), 0.4) for each in lattices(14)]), state, observables, [0.8])
        .reference()
        .values
    )
    assert_both(
        sc.Experiment(sc.Schedule([(each, 0.4) for each in lattices(2**40)]), state, observables, [0.8]), expected
    )


def test_a_particle_added_to_a_ring_of_a_billion_sites():
    ring, distances = sc.FermionLattice(2**30, {1: -1}), [0, 1, 6]
    observables = [sc.Correlator(F(((r, 0),)), F("0^")) for r in distances]
    experiment = sc.Experiment(ring, sc.FockState(), observables, [3.0])
    assert_both(experiment, 1j ** np.array(distances) * scipy.special.jv(distances, 6), gates=1e-6)
    assert experiment.resources().circuits == 6


def test_one_mode_gives_a_circuit_that_runs():
    system = sc.FermionSystem.from_openfermion(1.7 * number(0))
    experiment = sc.Experiment(system, sc.FockState(), [sc.Correlator(F("0"), F("0^"))], [1])
    assert experiment.run(cirq.Simulator(dtype=np.complex128)).values[0, 0] == pytest.approx(
        -0.128844 - 0.991665j, abs=1e-6
    )


def test_the_spectral_function_of_a_dimer(tmp_path):
    system = sc.FermionSystem.from_openfermion(hop(0, 1, 0.6j) + number(0) * 0.5)
    levels, vectors = np.linalg.eigh([[0.5, 0.6j], [-0.6j, 0]])
    green = {"A": sc.Correlator.retarded(F("0"), F("0^"))}
    experiment = sc.Experiment(system, sc.FockState([1]), green, np.linspace(0, 30, 61))
    energies = np.linspace(-2, 2, 81)
    exact, sampled = (
        result.spectrum(energies, broadening=0.2) for result in (experiment.run(), experiment.run(shots=2000, seed=3))
    )
    expected = np.abs(vectors[0]) ** 2 @ np.exp(-((energies - levels[:, None]) ** 2) / 0.08) / np.sqrt(0.08 * np.pi)
    np.testing.assert_allclose(exact.values[:, 0], expected, atol=1e-5)
    assert np.mean(np.abs(sampled.values - exact.values) < 1.96 * sampled.stderr) > 0.8
    assert sampled.plot(path=tmp_path / "a.png").get_legend().get_texts()[0].get_text() == "A"
    with pytest.raises(sc.InputError, match="must be Correlator.retarded"):
        sc.Experiment(system, sc.FockState(), [sc.Correlator(F("0"), F("0^"))], [0, 1, 2]).reference().spectrum()
    with pytest.raises(sc.InputError, match="evenly spaced"):
        sc.Experiment(system, sc.FockState([1]), green, [0, 1, 3]).reference().spectrum()


@pytest.mark.parametrize(("name", "degree"), [("pairing", 2), ("fermions", 4), ("closure", 2), ("springs", 2)])
def test_the_correlator_state(name, degree):
    times, which = [0.7, -0.2, 0.3, 0.1][:degree], [0, 1, 0, 0][:degree]
    if name == "springs":
        space, constants = Fock(1, 60), (1.3, 0.6)
        systems = {k: sc.BosonSystem.from_springs([1], {(0, 0): k}) for k in constants}
        hamiltonians = [(p(0) ** 2 + k * q(0) ** 2) / 2 for k in constants]
        case = Case(
            None,
            hamiltonians,
            sc.CoherentState(momenta=[0.5]),
            space.coherent([0], [0.5]),
            [],
            lambda o: space.matrix(o).toarray(),
        )
        case.systems = list(systems.values())
    elif degree == 4:
        hamiltonians = [operator_of(*random_matrices(2, seed)) for seed in (1, 2)]
        case = Case(
            CASES[name].build,
            hamiltonians,
            sc.FockState([1]),
            fock_vector([1], 2),
            [],
            functools.partial(matrix_of, n=2),
        )
    else:
        case = CASES[name]

    def operator(label, k):
        if name == "springs":
            return [p(0), constants[k] ** 0.5 * q(0)][label]
        return P(label) if name == "closure" else of.MajoranaOperator((label,))

    shadow = sc.Shadow.correlator([case.systems[k] for k in which], case.state)
    expected = [
        case.product(*((operator(each, k), case.u(k, t)) for each, k, t in zip(label, which, times))) if label else 0
        for label in shadow.labels
    ]
    np.testing.assert_allclose(shadow.norm * shadow.vector(times), expected, atol=1e-9)
    np.testing.assert_allclose(prepared(shadow.circuit(times), shadow.qubits), shadow.vector(times), atol=1e-6)


@pytest.mark.parametrize("name", ["pairing", "closure", "all"])
def test_operators_take_the_steps_in_the_opposite_order(name):
    case = CASES[name]
    timeline, u = sc.Schedule([(case.systems[0], 0.4), (case.systems[1], 0.5)]), case.u(1, 0.5) @ case.u(0, 0.4)
    for operator in (case.operators[0], case.operators[3] * case.operators[2] + case.operators[1]):
        evolved = sc.EvolvedOperator(timeline, operator).at(0.9)
        assert type(evolved) is type(operator)
        np.testing.assert_allclose(case.matrix(evolved), u.conj().T @ case.matrix(operator) @ u, atol=1e-10)
    evolved = sc.EvolvedOperator(timeline, case.operators[0])
    state = prepared(evolved.circuit(0.9), evolved.qubits)
    basis = (lambda label: of.MajoranaOperator(label)) if name == "pairing" else P
    rebuilt = sum(c * case.matrix(basis(label)) for c, label in zip(state, evolved.labels) if label is not None)
    expected = u.conj().T @ case.matrix(case.operators[0]) @ u
    np.testing.assert_allclose(rebuilt, expected * np.sqrt(len(u)) / np.linalg.norm(expected), atol=2e-6)


def test_a_bosonic_operator():
    hamiltonian = photons(0) + plus_conjugate(B("0^ 0^", 0.2j))
    evolved = sc.EvolvedOperator(sc.BosonSystem.from_openfermion(hamiltonian), B("0"))
    flow = scipy.linalg.expm(-0.8j * np.array([[1, 0.4j], [0.4j, -1]]))
    assert evolved.at(0.8).terms == pytest.approx({((0, 0),): flow[0, 0], ((0, 1),): flow[0, 1]})
    np.testing.assert_allclose(prepared(evolved.circuit(0.8), evolved.qubits), evolved.vector(0.8), atol=1e-6)


def brickwork(n):
    line = cirq.LineQubit.range(n)
    layers = [cirq.FSimGate(0.3 + k / 9, 0.7).on(*line[k : k + 2]) for start in (0, 1) for k in range(start, n - 1, 2)]
    return cirq.Circuit(cirq.T(line[0]), cirq.ry(0.4).on(line[1]), layers)


@pytest.mark.parametrize("n", [3, 7])
def test_an_operator_under_a_circuit(n, tmp_path):
    circuit = brickwork(n)
    evolved, u = sc.EvolvedOperator(circuit, cirq.Z(cirq.q(1))), circuit.unitary()
    result = evolved.at(2)
    np.testing.assert_allclose(result.matrix(cirq.LineQubit.range(n)), heisenberg(u @ u, P("Z1")), atol=1e-10)
    shares = np.bincount([len(term) for term in result], [abs(term.coefficient) ** 2 for term in result])
    np.testing.assert_allclose(evolved.weight_distribution(2)[: len(shares)], shares, atol=1e-9)
    spread = evolved.spread([0, 2], 4000, seed=1)
    assert (
        spread.values[0, 0] == 1
        and abs(spread.values[1, 0] - shares @ np.arange(len(shares))) < 3 * spread.stderr[1, 0]
    )
    assert evolved.weight(2, 4000, seed=1) == pytest.approx(evolved.weight(2), abs=0.1)
    assert evolved.plot_light_cone([0, 1, 2], path=tmp_path / "cone.png").get_xlabel() == "site"


def test_a_clifford_circuit_on_many_qubits_keeps_an_operator_sparse():
    line = cirq.LineQubit.range(70)
    circuit = cirq.Circuit(map(cirq.CNOT, line[-2::-1], line[:0:-1]))
    evolved = sc.EvolvedOperator(circuit, P("X0"))
    assert evolved.at().terms == pytest.approx(
        {tuple((k, "X") for k in range(70)): 1}
    ) and evolved.weight() == pytest.approx(70)


@pytest.mark.parametrize("operators", ["closure", "all"])
def test_a_circuit_in_place_of_a_qubit_hamiltonian(operators):
    circuit, vector = brickwork(3), random_vector(8, 5)
    experiment = sc.Experiment(sc.QubitSystem(circuit, operators=operators), vector, [P("X0 Z2")], [2, -1])
    powers = (np.linalg.matrix_power(circuit.unitary(), k) for k in (2, -1))
    assert_both(experiment, [np.vdot(vector, heisenberg(u, P("X0 Z2")) @ vector).real for u in powers])


@pytest.mark.parametrize("extra", [[], [cirq.X(cirq.q(1)), cirq.XX(*cirq.LineQubit.range(2)) ** 0.3]])
def test_a_circuit_in_place_of_a_fermionic_hamiltonian(extra):
    a, b, c = cirq.LineQubit.range(3)
    circuit = cirq.Circuit(
        cirq.givens(0.4).on(a, b), cirq.T(b), extra, cirq.ISWAP(b, c) ** 0.6, cirq.FSimGate(np.pi / 2, 0).on(a, b)
    )
    system, observables = sc.FermionSystem.from_circuit(circuit), [F("0^ 2"), F("1^ 2^"), number(0) * number(2)]
    u, vector = circuit.unitary() @ circuit.unitary(), fock_vector([0], 3)
    for method in ("auto", "qsp"):
        experiment = sc.Experiment(system, sc.FockState([0]), observables, [2], method=method)
        assert_both(experiment, [np.vdot(vector, heisenberg(u, o) @ vector) for o in observables])
    np.testing.assert_allclose(
        matrix_of(sc.EvolvedOperator(system, F("2")).at(2), 3), heisenberg(u, F("2")), atol=1e-10
    )
    with pytest.raises(sc.InputError, match="not a free-fermion gate"):
        sc.FermionSystem.from_circuit(cirq.Circuit(cirq.CZ(a, b)))


IDLE_ROTATION = cirq.Circuit(cirq.PauliStringPhasor(cirq.X(cirq.q(0)), cirq.LineQubit.range(2), exponent_neg=0.3))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda a, b: sc.Schedule([(a, 1), (b, 1)]), "one kind"),
        (lambda a, b: sc.Schedule([a, a]), "pairs"),
        (lambda a, b: sc.Schedule([(a, -1)]), "negative"),
        (lambda a, b: sc.Schedule([(a, math.inf), (a, 1)]), "not finite"),
        (lambda a, b: sc.Experiment(sc.Schedule([(a, 1)]), sc.FockState(), [number(0)], [1.5]), "math.inf"),
        (lambda a, b: sc.Experiment(sc.RotatingFrame(a, a), sc.FockState(), [sc.Energy()], [1]), "Energy"),
        (lambda a, b: sc.Experiment(a, sc.FockState(), [sc.Correlator.of((F("0"), 1, b))], [1]), "one kind"),
        (lambda a, b: sc.Correlator.of(F("0"), F("0^")), "operator, time"),
        (lambda a, b: sc.EvolvedOperator(b, P("")), "identity"),
        (lambda a, b: sc.QubitSystem(IDLE_ROTATION), "idle qubit"),
        (lambda a, b: sc.Experiment(b, IDLE_ROTATION, [P("Z0")], [1]), "idle qubit"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(sc.InputError, match=message):
        build(CASES["fermions"].systems[0], CASES["closure"].systems[0])
