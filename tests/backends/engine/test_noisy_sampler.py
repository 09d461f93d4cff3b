import cirq
import cirq_google
import numpy as np
import pytest
import scipy.stats
import sympy

import shadow_cirq as sc
from shadow_cirq.backends.engine.channels import LocalNoise, one_qubit_gates
from shadow_cirq.backends.engine.noise_kernels import exact_probabilities, trajectories
from shadow_cirq.backends.engine.noisy_sampler import NoisySampler
from shadow_cirq.support import LimitError, limits


@pytest.fixture(scope="module")
def noise():
    return cirq_google.NoiseModelFromGoogleNoiseProperties(
        cirq_google.engine.load_device_noise_properties("willow_pink")
    )


def row(number, length, start=3):
    return [cirq.GridQubit(number, start + k) for k in range(length)]


def random_gates(qubits, rng):
    exponents = rng.uniform(-1, 1, (len(qubits), 3))
    gates = (cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=a) for x, z, a in exponents)
    return cirq.Moment(gate.on(qubit) for gate, qubit in zip(gates, qubits))


def brickwork(lines, layers, seed):
    rng, qubits = np.random.default_rng(seed), [qubit for line in lines for qubit in line]
    moments = [random_gates(qubits, rng)]
    for layer in range(layers):
        pairs = [pair[:: rng.choice([1, -1])] for line in lines for pair in list(zip(line, line[1:]))[layer % 2 :: 2]]
        moments += [cirq.Moment(cirq.CZ(*pair) for pair in pairs), random_gates(qubits[layer % 2 :], rng)]
    return cirq.Circuit.from_moments(*moments, cirq.measure(qubits, key="m"))


def by_cirq(circuit, noise):
    noisy = circuit.with_noise(noise)
    end = next(k for k, moment in enumerate(noisy) if cirq.is_measurement(moment))
    state = cirq.DensityMatrixSimulator(dtype=np.complex128).simulate(noisy[:end]).final_density_matrix
    return state.diagonal().real


def fits(states, weights):
    counts, common = np.bincount(states, minlength=len(weights)), weights * len(states) >= 5
    seen, expected = ([*x[common], x[~common].sum() + 1e-9] for x in (counts, weights * len(states)))
    return scipy.stats.chisquare(seen, expected).pvalue > 1e-3


def numbers(bits):
    return bits.astype(int) @ (1 << np.arange(bits.shape[1])[::-1])


def test_patches_waits_and_other_gates_have_the_distribution_of_cirq(noise):
    first, second, lone = row(5, 3), [cirq.GridQubit(4, 4), cirq.GridQubit(4, 5)], cirq.GridQubit(6, 4)
    circuit = brickwork([first, second, [lone]], 3, seed=0)
    circuit.insert(3, cirq.Moment(cirq.wait(lone, nanos=3000), cirq.X(first[0]) ** 0.3, cirq.Z(first[1]) ** 0.4))
    circuit.insert(1, cirq.Moment(cirq.CZ(*second), cirq.Y(first[2])))
    np.testing.assert_allclose(NoisySampler(noise).probabilities(circuit), by_cirq(circuit, noise), atol=1e-9)


def test_trajectories_follow_the_density_matrix_under_strong_decay(noise):
    qubits = row(5, 4)
    circuit = brickwork([qubits], 4, seed=1)
    for place in (7, 3):
        circuit.insert(place, cirq.Moment(cirq.wait(qubits[0], nanos=20_000)))
    (patch,) = LocalNoise(noise).patches(circuit)
    (channels,) = patch.channels(one_qubit_gates(circuit, [cirq.ParamResolver()]))
    weights = by_cirq(circuit, noise)
    np.testing.assert_allclose(exact_probabilities(4, patch.pairs, channels), weights, atol=1e-9)
    assert fits(trajectories(4, patch.pairs, channels, 20_001, np.random.default_rng(0)), weights)


def test_few_shots_of_a_wide_patch_have_its_distribution(noise):
    circuit = brickwork([row(6, 8, start=2)], 4, seed=2)
    sampler = NoisySampler(noise, seed=0)
    results = sampler.run_sweep(circuit, cirq.Points("twirl", range(40)), repetitions=200)
    assert fits(numbers(np.concatenate([r.measurements["m"] for r in results])), sampler.probabilities(circuit))


def test_a_sweep_gives_the_shots_of_its_circuits_one_by_one(noise):
    qubits, (x, z) = row(5, 3), sympy.symbols("x z")
    circuit = brickwork([qubits], 2, seed=3)
    gate = cirq.PhasedXZGate(x_exponent=x, z_exponent=2 * z, axis_phase_exponent=0.2)
    circuit.insert(2, cirq.Moment(gate.on(qubits[0]), cirq.Y(qubits[1]) ** z))
    sweep = cirq.Zip(cirq.Linspace("x", 0, 1, 5), cirq.Linspace(z, -0.3, 0.8, 5))
    apart = NoisySampler(noise, seed=4)
    for point, result in zip(sweep, NoisySampler(noise, seed=4).run_sweep(circuit, sweep, 50), strict=True):
        alone = apart.run(cirq.resolve_parameters(circuit, point), repetitions=50)
        assert result.params == point and np.array_equal(result.measurements["m"], alone.measurements["m"])
    with pytest.raises(sc.InputError, match="without a real value"):
        apart.run_sweep(circuit, {"z": 1}, 1)


def test_a_whole_chip_is_its_independent_patches_and_takes_one_number_a_shot(noise):
    lines = [row(5, 3), row(6, 13, start=0)[:9], row(7, 3), row(8, 3, start=4)]
    circuit, sampler, other = brickwork(lines, 2, seed=5), NoisySampler(noise, seed=6), NoisySampler(noise, seed=6)
    bits = np.concatenate(
        [r.measurements["m"] for r in sampler.run_sweep(circuit, cirq.Points("twirl", range(8)), 500)]
    )
    kept = [*lines[0], *lines[2]]
    part = cirq.Circuit.from_moments(*circuit[:-1, kept], cirq.measure(kept, key="m"))
    assert fits(numbers(bits[:, [0, 1, 2, 12, 13, 14]]), NoisySampler(noise).probabilities(part))
    other.run(cirq.Circuit(cirq.measure(kept[0])), repetitions=4000)
    assert sampler.run(circuit, repetitions=9) == other.run(circuit, repetitions=9)


def test_it_refuses_a_wide_patch_and_an_early_measurement(noise, monkeypatch):
    monkeypatch.setattr(limits, "NOISY_QUBITS", 2)
    circuit = brickwork([row(5, 3)], 2, seed=0)
    with pytest.raises(LimitError, match="linked qubits"):
        NoisySampler(noise).run(circuit)
    with pytest.raises(sc.InputError, match="one moment of measurements"):
        NoisySampler(noise).run(circuit + circuit)
