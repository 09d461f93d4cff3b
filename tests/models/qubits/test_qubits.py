"""Qubits against the full Hilbert space."""

import cirq
import numpy as np
import openfermion as of
import pytest
import scipy.linalg
import scipy.special
from hypothesis import given
from hypothesis import strategies as st

import shadow_cirq as sc
from tests.truth import (
    P,
    assert_both,
    expectations,
    fock_vector,
    lindblad,
    matrix_of,
    prepared,
    propagator,
    random_density,
    random_paulis,
    random_vector,
    traces,
)


def ising(n):
    return sum((P(f"X{j} X{j + 1}", -1) for j in range(n - 1)), P()) + sum((P(f"Z{j}", -1) for j in range(n)), P())


def random_circuit(qubits, seed, depth=4):
    gates = {cirq.T: 1, cirq.H: 1, cirq.ry(0.7): 1, cirq.CNOT: 2, cirq.FSimGate(0.4, 0.9): 2, cirq.X**0.3: 1}
    return cirq.testing.random_circuit(qubits, depth, 1.0, gates, random_state=seed)


@given(st.integers(1, 4), st.integers(0, 999), st.sampled_from(["closure", "all"]), st.booleans())
def test_reference_on_random_cases(n, seed, operators, mixed):
    hamiltonian = random_paulis(n, 5, seed) + P(f"Z{n - 1}")
    observables = [random_paulis(n, 3, seed + 1, hermitian=False), sc.Energy()]
    state = random_density(2**n, seed) if mixed else random_vector(2**n, seed)
    rho = state if mixed else np.outer(state, state.conj())
    values = (
        sc.Experiment(sc.QubitSystem(hamiltonian, operators=operators), state, observables, [0.7, -0.3])
        .reference()
        .values
    )
    expected = [
        traces(lindblad(matrix_of(hamiltonian, n), [], rho, t), [observables[0], hamiltonian]) for t in (0.7, -0.3)
    ]
    np.testing.assert_allclose(values, expected, atol=1e-9)


@pytest.mark.parametrize("operators", ["closure", "all"])
@pytest.mark.parametrize(
    ("method", "estimator"), [("qsp", "auto"), ("trotter", "hadamard"), ("direct", "swap"), ("auto", "amplitude")]
)
def test_gates_on_a_random_case(operators, method, estimator):
    hamiltonian, circuit = random_paulis(3, 4, 5), random_circuit(cirq.LineQubit.range(3), 2)
    observables = [random_paulis(3, 2, 7, hermitian=False), P("Y0 Z2")]
    system = sc.QubitSystem(hamiltonian, qubits=3, operators=operators)
    experiment = sc.Experiment(system, circuit, observables, [0.6], method=method, estimator=estimator, epsilon=1e-5)
    assert_both(experiment, expectations(hamiltonian, circuit.final_state_vector(), observables, [0.6]))


def heisenberg_chain(n):
    return sum((P(f"{a}{j} {a}{j + 1}") for j in range(n - 1) for a in "XYZ"), P())


@pytest.mark.parametrize(
    ("hamiltonian", "ones", "observables", "t", "expected"),
    [
        (
            P("X0 X1") + P("Y0 Y1") + P("X1 X2") + P("Y1 Y2") + P("Z0", 0.5),
            [0],
            [(P("") - P(f"Z{j}")) / 2 for j in range(3)],
            1,
            [0.032152, 0.075216, 0.892632],
        ),
        (P("X0 X2", 0.8) + P("Z0", 0.5), [1], [P("Y0 X2")], 1, [-0.806011]),
        (
            P("X0 X1") + P("X1 X2", 0.01) + P("X2 X3", 30) + P("Z0") + P("Z1") + P("Z2") + P("Z3"),
            [],
            [P("Z0")],
            2,
            [0.622554],
        ),
        (heisenberg_chain(3), [0], [P("Z0") + P("Z1") + P("Z2"), P("Z0")], 1, [1, 0.504163]),
        (1e-21 * (P("X0") + P("Z0")), [], [P("Z0")], 1e21, [np.cos(2**0.5) ** 2]),
    ],
)
def test_what_users_bring(hamiltonian, ones, observables, t, expected):
    assert_both(sc.Experiment(sc.QubitSystem(hamiltonian), sc.FockState(ones), observables, [t]), expected, 4e-6, 1e-6)


def test_an_idle_qubit_in_a_pauli_rotation_stays_idle():
    system = sc.QubitSystem(P("X0 X2", 0.8) + P("Z0", 0.5), operators="all")
    assert_both(sc.Experiment(system, sc.FockState([1]), [P("Y0 X2")], [1], method="trotter"), [-0.806011], 2e-6, 1e-6)


def test_widely_different_couplings_close_on_28_strings():
    hamiltonian = P("X0 X1") + P("X1 X2", 0.01) + P("X2 X3", 30) + P("Z0") + P("Z1") + P("Z2") + P("Z3")
    assert len(sc.QubitSystem(hamiltonian).labels()) == 28


def test_grid_qubits_keep_their_order_and_names():
    a, b, idle = cirq.GridQubit(5, 2), cirq.GridQubit(0, 1), cirq.GridQubit(3, 3)
    hamiltonian = 0.8 * cirq.X(a) * cirq.Y(b) + 0.5 * cirq.Z(a)
    system, vector = sc.QubitSystem(hamiltonian, qubits=[a, idle, b]), random_vector(8, 1)
    experiment = sc.Experiment(system, vector, [cirq.Z(b) * cirq.X(idle), 2 * cirq.Y(a) + 1], [0.9])
    assert_both(
        experiment, expectations(P("X0 Y2", 0.8) + P("Z0", 0.5), vector, [P("X1 Z2"), P("Y0", 2) + P("")], [0.9])
    )
    assert cirq.PauliString(cirq.Z(a)) in list(system.labels()) and "q(0, 1)" in experiment.reference().names[0]
    with pytest.raises(sc.InputError, match=r"q\(3, 3\).*qubits="):
        sc.Experiment(sc.QubitSystem(hamiltonian), cirq.Circuit(cirq.H(idle)), [cirq.Z(a)], [1])


def test_the_middle_of_an_ising_chain():
    experiment = sc.Experiment(sc.QubitSystem(ising(130)), cirq.Circuit(), [P("Z65")], [0.5, 4])
    times = np.array([0.5, 4])
    np.testing.assert_allclose(
        experiment.reference().values[:, 0], 0.5 + scipy.special.j1(8 * times) / (8 * times), atol=1e-10
    )


def test_32_spins_run_on_a_register_of_11_qubits():
    system = sc.QubitSystem(ising(32))
    assert len(sc.Shadow(system, sc.FockState()).qubits) == 11
    value = sc.Experiment(system, sc.FockState(), [P("Z16")], [0.25], epsilon=1e-3).run().values[0, 0]
    assert value == pytest.approx(0.5 + scipy.special.j1(2) / 2, abs=1e-3)


def test_wide_states_are_read_without_a_vector():
    qubits = cirq.LineQubit.range(300)
    system = sc.QubitSystem(P("Z0", 0.5), qubits=300)
    turned = cirq.Circuit(cirq.ry(0.01 * k).on(qubit) for k, qubit in enumerate(qubits))
    assert_both(sc.Experiment(system, turned, [P("X100 Z299")], [1]), [np.sin(1) * np.cos(2.99)])
    ghz = cirq.Circuit(cirq.H(qubits[0]), map(cirq.CNOT, qubits[:70], qubits[1:70]), cirq.S(qubits[3]))
    string = P(" ".join(f"X{k}" for k in range(70)))
    assert_both(sc.Experiment(system, ghz, [string, P("Z2 Z60"), P("Z5")], [0.4]), [-np.sin(0.4), 1, 0])


def test_a_noisy_circuit_gives_a_mixed_state():
    qubits, hamiltonian = cirq.LineQubit.range(2), random_paulis(2, 4, 3)
    circuit = random_circuit(qubits, 1).with_noise(cirq.amplitude_damp(0.1))
    rho = cirq.final_density_matrix(circuit, dtype=np.complex128)
    expected = traces(lindblad(matrix_of(hamiltonian, 2), [], rho, 0.5), [P("Y1")])
    for operators in ("closure", "all"):
        assert_both(
            sc.Experiment(sc.QubitSystem(hamiltonian, qubits=2, operators=operators), circuit, [P("Y1")], [0.5]),
            expected,
        )


def test_a_closure_past_the_limit_names_the_alternatives(monkeypatch):
    monkeypatch.setattr("shadow_cirq.support.limits.CLOSURE_OPERATORS", 5000)
    with pytest.raises(sc.InputError, match="5,000 Pauli strings.*max_weight.*operators='all'"):
        sc.Experiment(sc.QubitSystem(heisenberg_chain(40)), sc.FockState([1]), [P("Z3")], [1])


@pytest.mark.parametrize(
    "operators",
    [
        [P("X0"), P("Y0"), P("Z0")],
        [P("X0", 3) + P("Y0"), P("Y0") - P("Z0", 0.2), P("Z0") + P("")],
        [P("X0") + P("Y0", 1j), P("X0") - P("Y0", 1j), P("Z0"), P("X0", 2)],
    ],
)
def test_own_operators_are_made_orthonormal(operators):
    hamiltonian, vector = P("X0", 0.3) + P("Y0", -0.8) + P("Z0", 0.5), random_vector(2, 4)
    system = sc.QubitSystem(hamiltonian, operators=operators + [P("")] * (() in operators[2].terms))
    matrix = system.shadow_hamiltonian().toarray()
    np.testing.assert_allclose(matrix, matrix.conj().T, atol=1e-14)
    observables = [P("Y0") + P("", 2), P("X0", 1j) + P("Z0")]
    assert_both(
        sc.Experiment(system, vector, observables, [0.8]), expectations(hamiltonian, vector, observables, [0.8])
    )
    shadow, expected = sc.Shadow(system, vector), expectations(hamiltonian, vector, system.operators(), [0.8])[0]
    np.testing.assert_allclose(
        shadow.norm * prepared(shadow.circuit(0.8), shadow.qubits)[: len(expected)], expected, atol=1e-6
    )


def test_a_sum_can_be_invariant_when_its_strings_are_not():
    total = P("Z0") + P("Z1") + P("Z2")
    system = sc.QubitSystem(heisenberg_chain(3), operators=[total])
    assert_both(sc.Experiment(system, sc.FockState([0]), [total + P("", 0.5)], [1]), [1.5])
    with pytest.raises(sc.InputError, match="not a sum of the system's operators"):
        sc.Experiment(system, sc.FockState([0]), [P("Z0")], [1])
    with pytest.raises(sc.InputError, match=r"invariance property: for operators\[1\] = .*Z1"):
        sc.QubitSystem(heisenberg_chain(3), operators=[total, P("Z1")])


@pytest.mark.parametrize("kind", ["circuit", "vector", "density"])
@pytest.mark.parametrize("basis", ["pauli", "standard", "weyl"])
def test_complete_bases(kind, basis):
    hamiltonian, circuit = random_paulis(2, 5, 9), random_circuit(cirq.LineQubit.range(2), 4)
    state = {"circuit": circuit, "vector": circuit.final_state_vector(), "density": random_density(4, 2)}[kind]
    rho = state if kind == "density" else np.outer(circuit.final_state_vector(), circuit.final_state_vector().conj())
    rho = lindblad(matrix_of(hamiltonian, 2), [], rho, 0.7)
    shadow = sc.Shadow(sc.QubitSystem(hamiltonian, qubits=2, operators="all"), state, basis=basis)
    shift, clock = np.roll(np.eye(4), 1, 0), np.diag(np.exp(-0.5j * np.pi * np.arange(4)))
    if basis == "pauli":
        expected = traces(rho, [P(label) for label in shadow.labels])
    elif basis == "standard":
        expected = [rho[label] for label in shadow.labels]
    else:
        expected = [
            np.trace(rho @ np.linalg.matrix_power(shift, x) @ np.linalg.matrix_power(clock, z))
            for x, z in shadow.labels
        ]
    np.testing.assert_allclose(shadow.norm * shadow.vector(0.7), expected, atol=1e-10)
    np.testing.assert_allclose(prepared(shadow.circuit(0.7), shadow.qubits), shadow.vector(0.7), atol=1e-6)


def test_an_incomplete_basis():
    hamiltonian, vector, kept = random_paulis(2, 5, 9), random_vector(4, 3), [P("Z0"), P("X0 Y1"), P("Y1")]
    shadow = sc.Shadow(sc.QubitSystem(hamiltonian, qubits=2, operators="all"), vector, keep=kept)
    values = expectations(hamiltonian, vector, kept, [0.7])[0]
    state = dict(zip(shadow.labels, prepared(shadow.circuit(0.7, "qsp"), shadow.qubits)))
    assert shadow.norm_at(0.7) == pytest.approx(np.linalg.norm(values))
    np.testing.assert_allclose([state["Z0"], state["X0 Y1"], state["Y1"]], values / np.linalg.norm(values), atol=1e-6)


def test_the_complete_shadow_hamiltonian():
    hamiltonian = random_paulis(2, 5, 1)
    matrix, bell = matrix_of(hamiltonian, 2), cirq.unitary(sc.gates.BellRotation(2))
    expected = bell @ (np.kron(matrix, np.eye(4)) - np.kron(np.eye(4), matrix.conj())) @ bell.conj().T
    np.testing.assert_allclose(
        sc.QubitSystem(hamiltonian, qubits=2, operators="all").shadow_hamiltonian().toarray(), expected, atol=1e-12
    )


@pytest.mark.parametrize("estimator", ["auto", "amplitude"])
def test_overlaps_of_states(estimator):
    qubits = cirq.LineQubit.range(2)
    unitary, pure, rho, sigma = (
        random_circuit(qubits, 6),
        random_circuit(qubits, 7),
        random_density(4, 1),
        random_density(4, 2),
    )
    u, psi = unitary.unitary(), pure.final_state_vector()
    observables = [sc.StateOverlap(rho), sc.StateOverlap(pure), sc.StateOverlap()]
    experiment = sc.Experiment(sc.QubitSystem(unitary), sigma, observables, [0, 1], estimator=estimator)
    expected = [[np.trace(rho @ s), psi.conj() @ s @ psi, np.trace(s @ s.T)] for s in (sigma, u @ sigma @ u.conj().T)]
    assert_both(experiment, np.real(expected))
    if estimator == "amplitude":
        sampled = sc.Experiment(
            sc.QubitSystem(unitary), pure, [sc.StateOverlap()], [0], estimator=estimator, amplification=4
        ).run(shots=200, seed=1)
        assert abs(sampled.values[0, 0] - abs(psi @ psi) ** 2) < 3 * sampled.stderr[0, 0] < 0.05


def test_our_own_gates_prepare_a_state_and_its_conjugate():
    gate = sc.gates.QSPEvolution(sc.gates.block_encoding(np.array([[0.9, 0.5j], [-0.5j, 0.2]])), 0.4, 1e-2)
    circuit = cirq.Circuit(gate.on(*cirq.LineQubit.range(cirq.num_qubits(gate))))
    shadow = sc.Shadow(sc.QubitSystem(circuit, operators="all"), circuit, basis="standard")
    psi = circuit.final_state_vector()
    np.testing.assert_allclose(prepared(shadow.circuit(0), shadow.qubits), np.kron(psi, psi.conj()), atol=1e-12)


def test_free_qubits_by_a_rule():
    n, disorder = 2**40 + 5, sc.Disorder(0.8, 3, bits=2)
    system = sc.QubitSystem.from_fields(n, x=0.7, y={range(0, n, 2): -0.4}, z=[0.2, disorder])
    state = sc.EvolvedState(sc.FockState(range(1, n, 2)), sc.QubitSystem.from_fields(n, y=0.3), 1)
    j = n - 2
    local = sum(
        (
            P(f"X{k}", 0.7) + P(f"Y{k}", -0.4 * ((j + k + 1) % 2)) + P(f"Z{k}", 0.2 + disorder.values(j + k))
            for k in (0, 1)
        ),
        P(),
    )
    observables = [P(f"Y{j}"), P(f"X{j} Z{j + 1}") + P(f"Z{j}", 2j), sc.Energy([j, j + 1])]
    vector = propagator(P("Y0", 0.3) + P("Y1", 0.3), 2, 1) @ fock_vector([0], 2)
    expected = expectations(local, vector, [P("Y0"), P("X0 Z1") + P("Z0", 2j), local], [0.8])
    experiment = sc.Experiment(system, state, observables, [0.8], method="qsp")
    assert_both(experiment, expected)
    assert experiment.resources().shots(0.01) < 10**6 and len(sc.Shadow(system, state).qubits) == 43


@pytest.mark.parametrize("n", [1, 3])
def test_the_shadow_of_free_qubits(n):
    system = sc.QubitSystem.from_fields(n, x=0.7, z={0: 0.5})
    shadow, hamiltonian = sc.Shadow(system, sc.FockState([0])), sum((P(f"X{j}", 0.7) for j in range(n)), P("Z0", 0.5))
    expected = [
        expectations(hamiltonian, fock_vector([0], n), [P(label)], [0.6])[0, 0] if label else 0
        for label in shadow.labels
    ]
    np.testing.assert_allclose(shadow.norm * prepared(shadow.circuit(0.6), shadow.qubits), expected, atol=1e-6)
    assert_both(sc.Experiment(system, sc.FockState([0]), [P("Y0")], [0.6], estimator="swap"), [expected[1].real])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sc.QubitSystem(P("X0", 1j)), r"not Hermitian: the term \[X0\]"),
        (lambda: sc.QubitSystem(P("X0", np.nan)), "not finite"),
        (lambda: sc.QubitSystem(P()), "no terms"),
        (lambda: sc.QubitSystem(of.FermionOperator("0^ 0")), "QubitOperator"),
        (lambda: sc.QubitSystem(P("X3"), qubits=2), "not among qubits"),
        (lambda: sc.QubitSystem(P("X0"), operators="al"), "Did you mean 'all'"),
        (lambda: sc.QubitSystem(P("X0"), operators="all", max_weight=2), "max_weight"),
        (lambda: sc.Experiment(sc.QubitSystem(P("X0")), [1, 1], [P("Z0")], [1]), "Normalise"),
        (lambda: sc.Experiment(sc.QubitSystem(P("X0")), [1, 0, 0, 0], [P("Z0")], [1]), "idle"),
        (lambda: sc.Experiment(sc.QubitSystem(P("X0")), np.diag([2, -1]), [P("Z0")], [1]), "density matrix"),
        (lambda: sc.Experiment(sc.QubitSystem(P("X0")), sc.CoherentState(), [P("Z0")], [1]), "cirq.Circuit"),
        (
            lambda: sc.Experiment(sc.QubitSystem(P("X0")), cirq.Circuit(cirq.measure(cirq.q(0))), [P("Z0")], [1]),
            "measure",
        ),
        (lambda: sc.Experiment(sc.QubitSystem(cirq.Circuit(cirq.H(cirq.q(0)))), [1, 0], [P("Z0")], [0.5]), "whole"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(sc.InputError, match=message):
        build()
