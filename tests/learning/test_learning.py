import cirq
import numpy as np
import openfermion as of
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st

import shadow_cirq as sc
from shadow_cirq.learning.bosons import learn_passive_bosons
from shadow_cirq.learning.clifford import learn_clifford
from shadow_cirq.learning.doubling import inverted
from shadow_cirq.learning.fermions import learn_free_fermions
from shadow_cirq.learning.paulis import learn_pauli_images

QUBITS = a, b, c = cirq.LineQubit.range(3)
CLIFFORDS = {cirq.H: 1, cirq.S: 1, cirq.Y: 1, cirq.X**0.5: 1, cirq.Y**-0.5: 1, cirq.CNOT: 2, cirq.CZ: 2, cirq.ISWAP: 2}


class Counting(cirq.Sampler):
    """Records the shots of each run, and flips one bit of run number `spoil`."""

    def __init__(self, inner, spoil=None):
        self.inner, self.spoil, self.shots = inner, spoil, []

    def run_sweep(self, program, params, repetitions=1):
        (result,) = self.inner.run_sweep(program, params, repetitions)
        records = {key: value.copy() for key, value in result.records.items()}
        for value in records.values():
            value[0, 0, 0] ^= len(self.shots) == self.spoil
        self.shots.append(repetitions)
        return [cirq.ResultDict(records=records)]


class OnlyMatrix(cirq.Gate):
    def __init__(self, matrix):
        self.matrix = matrix

    def _num_qubits_(self):
        return len(self.matrix).bit_length() - 1

    def _unitary_(self):
        return self.matrix


def tableau_of(circuit):
    qubits = sorted(circuit.all_qubits())
    state = cirq.CliffordTableauSimulationState(cirq.CliffordTableau(len(qubits)), qubits=qubits)
    for operation in circuit.all_operations():
        cirq.act_on(operation, state)
    return state.tableau


def random_clifford(n, seed):
    domain = {gate: width for gate, width in CLIFFORDS.items() if width <= n}
    return cirq.testing.random_circuit(n, 3 * n + 2, 1.0, domain, random_state=seed)


def majorana_rotation(unitary):
    n = len(unitary).bit_length() - 1
    cs = [of.get_sparse_operator(of.majorana_operator(divmod(p, 2)), n).toarray() for p in range(2 * n)]
    return np.array([[np.trace(cq @ unitary.conj().T @ cp @ unitary).real for cq in cs] for cp in cs]) / 2**n


def gaussian_unitary(n, seed):
    hamiltonian = of.random_quadratic_hamiltonian(n, conserves_particle_number=False, real=False, seed=seed)
    return scipy.linalg.expm(-0.7j * of.get_sparse_operator(hamiltonian, n).toarray())


def in_gauge(truth, learned):
    return truth / np.sign(truth[np.abs(learned.value[:, 0]).argmax(), 0])


def deviations(learned, truth):
    """The errors of all real and imaginary parts that can vary, in standard errors."""
    gaps, stderr = ((each + 0j).ravel().view(float) for each in (learned.value - truth, learned.stderr))
    assert np.abs(gaps[stderr < 1e-12]).max(initial=0) < 1e-9
    return gaps[stderr >= 1e-12] / stderr[stderr >= 1e-12]


def assert_learned(learned, truth):
    assert np.abs(deviations(learned, truth)).max() < 4.5
    assert np.abs(learned.stderr).max() < 2.5 / np.sqrt(learned.shots)
    np.testing.assert_allclose(learned.value @ learned.value.conj().T, np.eye(len(truth)), atol=1e-12)


@settings(max_examples=12)
@given(st.integers(1, 5), st.integers(0, 1000))
def test_a_clifford_takes_2n_plus_1_single_shots(n, seed):
    circuit, sampler = random_clifford(n, seed), Counting(cirq.StabilizerSampler())
    assert learn_clifford(circuit, sampler) == tableau_of(circuit)
    assert sampler.shots == [1] * (2 * len(circuit.all_qubits()) + 1)


@pytest.mark.parametrize("sampler", [None, cirq.Simulator(), cirq.CliffordSimulator(), sc.SparseSimulator()])
def test_a_clifford_of_unusual_gates_on_any_qubits_and_sampler(sampler):
    p, q, r = cirq.GridQubit(1, 0), cirq.GridQubit(0, 3), cirq.NamedQubit("idle")
    circuit = cirq.Circuit(
        cirq.CircuitOperation(cirq.FrozenCircuit(cirq.H(p), cirq.S(p), cirq.CNOT(p, q))).repeat(2).with_tags("tag"),
        cirq.PhasedXZGate(x_exponent=0.5, z_exponent=1, axis_phase_exponent=0.5)(q),
        cirq.PauliStringPhasor(cirq.Y(p) * cirq.Z(q), exponent_neg=0.5),
        cirq.SingleQubitCliffordGate.Y_sqrt(p),
        cirq.X(p) * cirq.Y(q),
        cirq.I(r),
        cirq.global_phase_operation(1j),
    )
    assert learn_clifford(circuit, sampler=sampler) == tableau_of(circuit)


def test_a_clifford_is_learned_from_the_outcomes():
    with pytest.raises(sc.InputError, match="noiseless"):
        learn_clifford(cirq.Circuit(cirq.CZ(a, b)), Counting(cirq.StabilizerSampler(), spoil=0))


@settings(max_examples=4)
@given(st.integers(1, 3), st.integers(0, 1000))
def test_free_fermions_with_their_sign(n, seed):
    unitary, sampler = gaussian_unitary(n, seed), Counting(sc.SparseSimulator(seed=seed))
    learned = learn_free_fermions(OnlyMatrix(unitary), sampler, shots=2000, seed=seed)
    assert_learned(learned, majorana_rotation(unitary))
    assert sampler.shots == [2000] * learned.runs and learned.runs == 6 * n + 1


@pytest.mark.parametrize("sampler", [None, cirq.Simulator(seed=1)])
def test_free_fermions_in_the_given_order_with_a_reflection_and_an_idle_mode(sampler):
    circuit, order = cirq.Circuit(cirq.givens(0.4)(c, a), cirq.T(a), cirq.XX(a, c) ** 0.3, cirq.X(c)), [c, a, b]
    learned = learn_free_fermions(circuit, sampler, qubits=order, shots=1000, seed=1)
    assert_learned(learned, majorana_rotation(circuit.unitary(order)))
    assert learned.qubits == (c, a, b) and np.linalg.det(learned.value) < 0


def test_free_fermions_from_openfermions_own_gates():
    circuit = cirq.Circuit(of.QuadraticFermionicSimulationGate((0.3 + 0.2j, 0))(b, c), of.ffft([a, b]), of.FSWAP(b, c))
    assert_learned(learn_free_fermions(circuit, shots=1000, seed=1), majorana_rotation(circuit.unitary()))


def test_wide_gates_are_inverted_by_their_parts():
    qubits = cirq.LineQubit.range(7)
    narrow = OnlyMatrix(cirq.testing.random_unitary(2, random_state=1))
    operations = [cirq.ParallelGate(narrow, 7)(*qubits), narrow(a).controlled_by(*qubits[1:])]
    np.testing.assert_allclose(cirq.Circuit(operations, inverted(operations)).unitary(), np.eye(128), atol=1e-12)


def test_free_fermions_on_a_padded_register_up_to_the_sign():
    rotation = majorana_rotation(gaussian_unitary(3, 5))
    gate = cirq.MatrixGate(np.exp(0.9j) * scipy.linalg.block_diag(rotation, 1j, 1))
    learned = learn_free_fermions(gate, encoding="shadow", n_modes=3, shots=2000, seed=1)
    assert_learned(learned, in_gauge(rotation, learned))
    assert np.isrealobj(learned.value) and np.isrealobj(learned.stderr)


@pytest.mark.parametrize(
    "unitary",
    [cirq.testing.random_unitary(4, random_state=3), np.roll(np.diag([1, 1j, -1, np.exp(0.3j)]), 1, axis=0)],
    ids=["dense", "sparse"],
)
def test_passive_bosons_up_to_one_phase(unitary):
    sampler = Counting(sc.SparseSimulator(seed=2))
    learned = learn_passive_bosons(cirq.MatrixGate(unitary), sampler=sampler, shots=2000, seed=2)
    assert_learned(learned, in_gauge(unitary, learned))
    assert sampler.shots == [2000] * learned.runs and learned.runs == 49


def test_passive_bosons_from_signal_processing_with_its_ancillas():
    hopping = np.array([[0.9, 0.5j], [-0.5j, -0.2]])
    gate = sc.gates.QSPEvolution(sc.gates.block_encoding(hopping), 0.8)
    qubits = cirq.LineQubit.range(cirq.num_qubits(gate))
    learned = learn_passive_bosons(cirq.Circuit(gate.on(*qubits)), qubits=qubits[-1:], seed=1)
    assert_learned(learned, in_gauge(scipy.linalg.expm(-0.8j * hopping), learned))


def pauli_deviations(learned, unitary):
    for pauli, image in learned.value.items():
        exact = unitary.conj().T @ pauli.matrix(learned.qubits) @ unitary
        coefficients, weight = {term.with_coefficient(1): term.coefficient for term in image}, 0
        for term in learned.stderr[pauli]:
            string = term.with_coefficient(1)
            truth = np.trace(string.matrix(learned.qubits) @ exact).real / len(unitary)
            weight += truth**2
            yield ((coefficients.get(string, 0) - truth) / term.coefficient).real
        assert 1 - weight < 5 * learned.unseen_weight


def test_pauli_images_with_every_sign():
    circuit = cirq.Circuit(cirq.H(a), cirq.T(a), cirq.CNOT(a, b), cirq.ry(0.4)(b), cirq.ISWAP(b, c), cirq.Y(c))
    sampler = Counting(sc.SparseSimulator(seed=1))
    learned = learn_pauli_images(circuit, sampler, shots=2000)
    assert set(learned.value) == {pauli(qubit) for pauli in (cirq.X, cirq.Z) for qubit in QUBITS}
    assert np.abs(list(pauli_deviations(learned, circuit.unitary()))).max() < 4
    assert learned.value[cirq.Z(a)].matrix(QUBITS) == pytest.approx(cirq.X(a).matrix(QUBITS))
    assert sampler.shots == [2000] * learned.runs and learned.runs == 19


def test_standard_errors_match_the_scatter():
    one, two = cirq.testing.random_unitary(2, random_state=1), gaussian_unitary(2, 1)
    scatter = {"bosons": [], "fermions": [], "paulis": []}
    for seed in range(10):
        learned = learn_passive_bosons(cirq.MatrixGate(one), shots=500, seed=seed)
        scatter["bosons"] += [*deviations(learned, in_gauge(one, learned))]
        learned = learn_free_fermions(cirq.MatrixGate(two), shots=500, seed=seed)
        scatter["fermions"] += [*deviations(learned, majorana_rotation(two))]
        scatter["paulis"] += pauli_deviations(learn_pauli_images(cirq.MatrixGate(one), shots=500, seed=seed), one)
    for kind, values in scatter.items():
        assert 0.7 < np.sqrt(np.mean(np.square(values))) < 1.35, kind


def test_the_seed_fixes_the_result():
    first, again, other = (learn_free_fermions(cirq.T, shots=100, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first.stderr, again.stderr) and np.array_equal(first.value, again.value)
    assert not np.array_equal(first.value, other.value)


def noisy():
    return cirq.DensityMatrixSimulator(noise=cirq.depolarize(0.03), seed=1)


SCRAMBLER = cirq.MatrixGate(cirq.testing.random_unitary(8, random_state=1))


@pytest.mark.parametrize(
    "learn, circuit, options, message",
    [
        (learn_free_fermions, cirq.CZ**0.1, {}, "not a free-fermion"),
        (learn_free_fermions, cirq.Circuit(cirq.ISWAP(a, c), cirq.I(b)), {}, "order of the qubits"),
        (learn_free_fermions, cirq.Z**0.05, {"encoding": "shadow"}, "makes its matrix real"),
        (learn_free_fermions, cirq.T, {"sampler": noisy()}, "noiseless"),
        (learn_pauli_images, cirq.T, {"sampler": noisy()}, "noiseless"),
        (learn_pauli_images, SCRAMBLER, {"max_terms": 20}, "not a few"),
        (learn_pauli_images, SCRAMBLER, {"shots": 100}, "more shots"),
        (learn_passive_bosons, cirq.H, {"sampler": noisy()}, "No unitary"),
        (learn_passive_bosons, cirq.CNOT, {"qubits": [a]}, "entangled"),
        (learn_passive_bosons, cirq.CNOT, {"n_modes": 3}, "to state 3"),
    ],
)
def test_data_that_break_the_promise_are_refused(learn, circuit, options, message):
    with pytest.raises(sc.InputError, match=message):
        learn(circuit, seed=1, **options)


@pytest.mark.parametrize(
    "learn, circuit, options, message",
    [
        (learn_clifford, cirq.Circuit(cirq.H(a), cirq.T(a)), {}, "T is not"),
        (learn_clifford, cirq.Circuit(cirq.TOFFOLI(a, b, c)), {"sampler": cirq.Simulator()}, "TOFFOLI is not"),
        (learn_clifford, cirq.Circuit(OnlyMatrix(cirq.unitary(cirq.CZ))(a, b)), {}, "cannot run"),
        (learn_clifford, cirq.Circuit(cirq.measure(a)), {}, "measurement"),
        (learn_clifford, cirq.Circuit(), {}, "no qubits"),
        (learn_clifford, cirq.H, {"sampler": 100}, "cirq.Sampler"),
        (learn_clifford, cirq.IdentityGate(15), {"sampler": cirq.Simulator()}, "Too many qubits"),
        (learn_free_fermions, np.eye(2), {}, "cirq.Circuit"),
        (learn_free_fermions, cirq.ISWAP(a, c), {}, r"range\(3\)"),
        (learn_free_fermions, cirq.ISWAP, {"qubits": [a]}, "not in qubits"),
        (learn_free_fermions, cirq.ISWAP, {"qubits": [a, a]}, "distinct"),
        (learn_free_fermions, cirq.ISWAP, {"n_modes": 3}, "idle"),
        (learn_free_fermions, cirq.ISWAP, {"encoding": "jordan-wigner"}, "Did you mean"),
        (learn_free_fermions, cirq.IdentityGate(11), {}, "default sampler"),
        (learn_pauli_images, cirq.IdentityGate(17), {}, "default sampler"),
        (learn_pauli_images, cirq.H, {"shots": None}, "whole number"),
        (learn_passive_bosons, cirq.IdentityGate(4), {"shots": 100}, "at least 320"),
        (learn_passive_bosons, cirq.IdentityGate(7), {}, "Too many qubits"),
        (learn_passive_bosons, cirq.H, {"n_modes": 3}, "register has 2"),
    ],
)
def test_bad_input(learn, circuit, options, message):
    with pytest.raises(sc.InputError, match=message):
        learn(circuit, **options)
