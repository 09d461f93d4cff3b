import functools

import cirq
import cirq_google
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import shadow_cirq as sc
from shadow_cirq.backends.engine.noisy_sampler import NoisySampler
from shadow_cirq.backends.engine.placement import Chip
from tests.operations import QUBITS, operations

ENGINE = cirq_google.engine
virtual = functools.cache(sc.EngineBackend.virtual)


def distribution(circuit):
    """The chances of the measured bits, key after key, from Cirq's own simulation."""
    measurements = sorted(
        (op for op in circuit.all_operations() if cirq.is_measurement(op)), key=cirq.measurement_key_name
    )
    measured = [qubit for op in measurements for qubit in op.qubits]
    order = measured + sorted(circuit.all_qubits() - set(measured))
    state = circuit.final_state_vector(qubit_order=order, ignore_terminal_measurements=True)
    return (np.abs(state) ** 2).reshape(2 ** len(measured), -1).sum(axis=1)


@settings(max_examples=12)
@given(st.lists(operations, min_size=3, max_size=7), st.sampled_from(["willow_pink", "weber", "rainbow"]))
def test_compiled_circuits_are_native_and_equivalent(ops, processor):
    start = [cirq.ry(0.3 + k).on(qubit) for k, qubit in enumerate(QUBITS)]
    circuit = cirq.Circuit(start, ops, cirq.measure(QUBITS[4], QUBITS[1], key="a"), cirq.measure(QUBITS[2], key="b"))
    native = virtual(processor).compile(circuit)
    ENGINE.create_device_from_processor_id(processor).validate_circuit(native)
    entangler = cirq.CZ if processor == "willow_pink" else cirq.SQRT_ISWAP
    assert all(isinstance(op.gate, cirq.PhasedXZGate) or op.gate == entangler for op in native[:-1].all_operations())
    np.testing.assert_allclose(distribution(native), distribution(circuit), atol=3e-5)


def test_wide_circuits_take_the_swap_router():
    qubits = cirq.LineQubit.range(14)
    chain = [cirq.CNOT(qubits[5 * k % 14], qubits[5 * (k + 1) % 14]) for k in range(13)]
    circuit = cirq.Circuit(cirq.ry(1.0).on(qubits[0]), chain, cirq.X(qubits[3]), cirq.measure(qubits, key="m"))
    np.testing.assert_allclose(distribution(virtual().compile(circuit)), distribution(circuit), atol=3e-5)


def test_a_control_sees_the_phase():
    h, (control, *others) = np.array([[0.9, 0.5], [0.5, 0.2]]), cirq.LineQubit.range(6)
    gate = sc.gates.QSPEvolution(sc.gates.block_encoding(h, centred=True), 1.3, 2e-2).controlled()
    circuit = cirq.Circuit(cirq.H(control), gate.on(control, *others[: cirq.num_qubits(gate) - 1]), cirq.H(control))
    zero, one = distribution(virtual().compile(circuit + cirq.measure(control)))
    assert zero - one == pytest.approx(0.261650, abs=2e-2)


@pytest.mark.parametrize(
    ("circuit", "message"),
    [
        (cirq.Circuit(cirq.measure(QUBITS[0]), cirq.X(QUBITS[0])), "measures each qubit once"),
        (cirq.Circuit(cirq.reset(QUBITS[0])), "unitary gates"),
        (cirq.Circuit(cirq.H.on_each(cirq.LineQubit.range(24))), "24 connected qubits"),
        (cirq.Circuit(), "some qubit"),
    ],
)
def test_refusals(circuit, message):
    with pytest.raises(sc.InputError, match=message):
        virtual("rainbow").compile(circuit)


def test_placement_follows_the_calibration():
    device, calibration = (
        ENGINE.create_device_from_processor_id("willow_pink"),
        ENGINE.load_median_device_calibration("willow_pink"),
    )
    best = set(Chip(device, calibration).patch(6))
    name, metrics = "two_qubit_parallel_cz_gate_xeb_pauli_error_per_cycle", dict(calibration)
    metrics[name] = {pair: [0.2] if best & set(pair) else error for pair, error in calibration[name].items()}
    assert not best & set(Chip(device, cirq_google.Calibration(metrics=metrics)).patch(6))
    assert len(Chip(device, None).patch(6)) == 6


@pytest.mark.parametrize("processor", ["willow_pink", "weber"])
def test_the_quick_sampler_is_cirqs_density_matrix_simulator(processor):
    noise = cirq_google.NoiseModelFromGoogleNoiseProperties(ENGINE.load_device_noise_properties(processor))
    sampler, (a, b, c) = NoisySampler(noise, seed=0), QUBITS[:3]
    for angle in (0.4, 1.9):
        circuit = virtual(processor).compile(
            cirq.Circuit(cirq.rx(angle).on(a), cirq.H(b), cirq.TOFFOLI(a, b, c), cirq.H(b))
        )
        noisy = circuit.with_noise(noise)
        end = next(k for k, moment in enumerate(noisy) if any(map(cirq.is_measurement, moment)))
        expected = cirq.DensityMatrixSimulator(dtype=np.complex128).simulate(noisy[:end]).final_density_matrix
        expected = expected.diagonal().real
        np.testing.assert_allclose(sampler.probabilities(circuit), expected, atol=1e-9)
        assert np.abs(expected - np.abs(circuit[:-1].final_state_vector()) ** 2).max() > 0.005
