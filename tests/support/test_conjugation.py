import cirq
import numpy as np
import openfermion as of
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import shadow_cirq as sc
from shadow_cirq.support.conjugation import conjugate_circuit, unitary_circuit
from shadow_cirq.support.limits import CONJUGATED_GATE_QUBITS

QUBITS = a, b, c, d = cirq.LineQubit.range(4)
T = sympy.Symbol("t")


class OnlyMatrix(cirq.Gate):
    def __init__(self, n):
        self.n = n

    def _num_qubits_(self):
        return self.n

    def _has_unitary_(self):
        return True

    def _unitary_(self):
        return cirq.testing.random_unitary(2**self.n, random_state=self.n)


class OnlySteps(cirq.testing.ThreeQubitGate):
    def _decompose_(self, qubits):
        return [cirq.Y(qubits[0]) ** 0.3, cirq.ISWAP(*qubits[:2]) ** 0.4, cirq.global_phase_operation(1j)]


class DropsItsPhase(OnlySteps):
    def _unitary_(self):
        return np.exp(0.7j) * cirq.unitary(OnlySteps())


class WithWorkQubit(cirq.testing.TwoQubitGate):
    def _decompose_with_context_(self, qubits, context):
        (work,) = context.qubit_manager.qalloc(1)
        yield [cirq.TOFFOLI(*qubits, work), cirq.T(work), cirq.TOFFOLI(*qubits, work), cirq.Y(qubits[0]) ** 0.2]
        context.qubit_manager.qfree([work])


BODY = cirq.FrozenCircuit(cirq.Y(a) ** 0.3, cirq.CZ(a, b) ** 0.2, cirq.X(b) ** 0.6, cirq.global_phase_operation(1j))
OPERATIONS = [
    cirq.Y(a),
    cirq.YPowGate(exponent=0.3, global_shift=0.2)(a),
    cirq.rx(0.4)(a),
    cirq.rz(1e-10)(a),
    cirq.H(a) ** 0.3,
    cirq.PhasedXZGate(x_exponent=0.3, z_exponent=1, axis_phase_exponent=0.7)(a),
    cirq.PhasedXPowGate(phase_exponent=0.2, exponent=0.6, global_shift=0.1)(a),
    cirq.FSimGate(0.3, 0.8)(b, a),
    cirq.PhasedFSimGate(0.1, 0.2, 0.3, 0.4, 0.5)(a, b),
    cirq.PhasedISwapPowGate(phase_exponent=0.2, exponent=0.7, global_shift=0.3)(a, b),
    cirq.ms(0.3)(a, c),
    cirq.YY(a, b) ** 0.3,
    cirq.CCX(c, a, b) ** 0.3,
    cirq.CSWAP(a, b, c),
    cirq.ThreeQubitDiagonalGate([0.1 * k**2 for k in range(8)])(a, c, b),
    cirq.DiagonalGate([0.1 * k**2 for k in range(16)])(*QUBITS),
    cirq.qft(*QUBITS),
    cirq.PhaseGradientGate(num_qubits=4, exponent=0.3)(*QUBITS),
    cirq.QubitPermutationGate([1, 2, 0])(a, b, c),
    cirq.ParallelGate(cirq.Y**0.3, 4)(*QUBITS),
    1j * cirq.Y(c) * cirq.X(a),
    cirq.GateOperation(cirq.DensePauliString("YIZ", coefficient=1j), [a, b, c]),
    cirq.PauliStringPhasor(-cirq.Y(a) * cirq.Z(c), exponent_neg=0.3, exponent_pos=0.1),
    cirq.MatrixGate(cirq.testing.random_unitary(8, random_state=1))(c, a, b),
    cirq.global_phase_operation(np.exp(0.3j)),
    cirq.Y(a).controlled_by(b),
    cirq.Y(a).controlled_by(b, c, control_values=cirq.SumOfProducts([(0, 1), (1, 0)])),
    cirq.GateOperation(cirq.ControlledGate(DropsItsPhase(), control_values=[0]), QUBITS),
    cirq.CircuitOperation(BODY).repeat(-2).with_qubits(c, a),
    cirq.CircuitOperation(BODY).controlled_by(d).with_tags("tag"),
    cirq.CircuitOperation(cirq.FrozenCircuit(cirq.Y(a) ** T), param_resolver={T: 0.3}),
    of.QuadraticFermionicSimulationGate((0.3 + 0.2j, 0.4))(a, b),
    OnlyMatrix(1)(a),
    OnlyMatrix(4)(d, a, c, b),
    OnlySteps()(c, b, a),
    DropsItsPhase()(a, b, c),
    WithWorkQubit()(b, a),
    sc.gates.BellRotation(2)(*QUBITS),
    sc.gates.WeylRotation(4)(*QUBITS),
]


def assert_conjugates(circuit):
    conjugate = conjugate_circuit(circuit)
    assert conjugate.all_qubits() == circuit.all_qubits()
    np.testing.assert_allclose(conjugate.unitary(), circuit.unitary().conj(), atol=1e-12, rtol=0)


@pytest.mark.parametrize("operation", OPERATIONS)
def test_each_kind_of_operation(operation):
    assert_conjugates(cirq.Circuit(operation))


@settings(max_examples=15)
@given(st.lists(st.sampled_from(OPERATIONS), max_size=5))
def test_circuits(operations):
    assert_conjugates(cirq.Circuit(operations))


def test_work_qubits_stay_inside_the_gate():
    circuit = cirq.Circuit(cirq.H.on_each(QUBITS), WithWorkQubit()(a, b), sc.gates.WeylRotation(3)(*QUBITS))
    state, conjugate = (sc.SparseSimulator().amplitudes(each) for each in (circuit, conjugate_circuit(circuit)))
    for index in range(16):
        assert conjugate.get(index, 0) == pytest.approx(np.conj(state.get(index, 0)), abs=1e-12)


def test_moments_and_tags_are_kept_and_a_gate_may_opt_in():
    class OptsIn(OnlyMatrix):
        def _conjugate_(self):
            return cirq.Z

    circuit = cirq.Circuit.from_moments(cirq.T(a).with_tags("tag"), [], OptsIn(1)(b))
    assert conjugate_circuit(circuit) == cirq.Circuit.from_moments((cirq.T(a) ** -1).with_tags("tag"), [], cirq.Z(b))


def test_cliffords_stay_on_the_stabilizer_sampler():
    singles = cirq.SingleQubitCliffordGate.all_single_qubit_cliffords
    circuit = cirq.Circuit(
        [(gate(a), gate.to_phased_xz_gate()(b), cirq.MatrixGate(cirq.unitary(gate))(c)) for gate in singles],
        [gate(a, b) for gate in (cirq.ISWAP, cirq.SWAP, cirq.YY**0.5, cirq.CliffordGate.CNOT, cirq.Y.controlled())],
        cirq.PauliStringPhasor(cirq.Y(a) * cirq.X(b) * cirq.Y(c) * cirq.Y(d), exponent_neg=0.5),
        cirq.Y(a) * cirq.Z(b),
        cirq.ry(np.pi / 2)(d),
    )
    assert_conjugates(circuit)
    cirq.StabilizerSampler().run(conjugate_circuit(circuit) + cirq.measure(a))


@pytest.mark.parametrize(
    "value, message",
    [
        (cirq.X(a), "must be a cirq.Circuit"),
        (cirq.Circuit(cirq.measure(a)), "measurement"),
        (cirq.Circuit(cirq.CircuitOperation(cirq.FrozenCircuit(cirq.measure(a)))), "measurement"),
        (cirq.Circuit(cirq.X(a).with_classical_controls("m")), "classical control"),
        (cirq.Circuit(cirq.depolarize(0.1)(a)), "noise"),
        (cirq.Circuit(cirq.reset(a)), "resets"),
        (cirq.Circuit(cirq.IdentityGate(qid_shape=(3,))(cirq.LineQid(0, 3))), "qudit"),
        (cirq.Circuit(cirq.X(a) ** T), "free parameters t"),
    ],
)
def test_what_is_not_a_unitary_circuit_is_refused(value, message):
    with pytest.raises(sc.InputError, match=f"^The state.*{message}"):
        unitary_circuit(value, "The state")


def test_a_wide_gate_with_only_a_matrix_is_refused():
    with pytest.raises(sc.InputError, match="_decompose_"):
        conjugate_circuit(
            cirq.Circuit(OnlyMatrix(CONJUGATED_GATE_QUBITS + 1)(*cirq.LineQubit.range(CONJUGATED_GATE_QUBITS + 1)))
        )
