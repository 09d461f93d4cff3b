"""Patches side by side, their twirls, amplified noise and decoupling, and the extrapolation."""

import itertools

import cirq
import networkx as nx
import numpy as np
import pytest
import scipy.special
from hypothesis import example, given, settings
from hypothesis import strategies as st

import shadow_cirq as sc
from shadow_cirq.backends.engine.entanglers import ENTANGLERS
from shadow_cirq.backends.engine.ideal_sampler import IdealSampler
from shadow_cirq.backends.engine.skeleton import Sketch
from shadow_cirq.backends.engine.timetable import Timetable
from shadow_cirq.backends.extrapolation import Extrapolation, PatchSamples, Samples
from shadow_cirq.support.policy import FIRST_EDITION
from tests.released.catalogue import case, ring
from tests.truth import number

LINE = cirq.LineQubit.range(3)


def random_skeleton(pairs, seed, measured=(2, 0)):
    rng, sketch = np.random.RandomState(seed), Sketch(3)
    for pair in pairs:
        sketch.cz(*pair, [cirq.testing.random_unitary(2, random_state=rng) for _ in pair])
    return sketch.finish(measured, [cirq.testing.random_unitary(2, random_state=rng) for _ in LINE])


def chances(timetable, angles, measured=(2, 0), after=lambda moment: ()):
    """Cirq's answer for one row of angles, with the gates that `after` puts after each moment."""
    circuit = cirq.Circuit()
    for steps in timetable.moments:
        moment = []
        for gate, wires in steps:
            if isinstance(gate, int):
                x, z, axis = angles[3 * gate : 3 * gate + 3].tolist()
                gate = cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=axis)
            moment.append(gate.on(*(LINE[wire] for wire in wires)))
        circuit.append([moment, after(moment)])
    order = [LINE[wire] for wire in dict.fromkeys([*measured, 0, 1, 2])]
    return (np.abs(circuit.final_state_vector(qubit_order=order)) ** 2).reshape(1 << len(measured), -1).sum(axis=1)


@settings(max_examples=12)
@example(pairs=[(2, 1)], entangler=cirq.SQRT_ISWAP, folded=range(99), flips=3, seed=1)
@given(
    pairs=st.lists(st.sampled_from([(0, 1), (1, 0), (2, 1)]), max_size=4),
    entangler=st.sampled_from(list(ENTANGLERS)),
    folded=st.sampled_from([(), range(99), range(1, 99, 2)]),
    flips=st.integers(0, 3),
    seed=st.integers(0, 99),
)
def test_no_twirl_fold_or_pulse_changes_the_outcomes(pairs, entangler, folded, flips, seed):
    # The wire 0 waits long enough for a pulse.
    skeleton = random_skeleton([(0, 1), *[(1, 2)] * 4, *pairs], seed)
    timetable = Timetable(skeleton, entangler, True, folded)
    (angles,) = timetable.angles([skeleton], [flips], timetable.paulis(1, 1, np.random.default_rng(seed)))
    assert chances(timetable, angles)[np.arange(4) ^ flips] == pytest.approx(skeleton.probabilities(), abs=1e-4)


@pytest.mark.parametrize("entangler", ENTANGLERS)
def test_a_bare_circuit_in_each_entangler(entangler):
    skeleton = random_skeleton([(0, 1), (2, 1), (1, 0)], 1, measured=(0, 1, 2))
    state = cirq.Circuit(skeleton.moments(LINE, entangler)).final_state_vector()
    assert np.abs(state) ** 2 == pytest.approx(skeleton.probabilities(), abs=1e-4)


def test_decoupling_undoes_a_detuning_while_a_qubit_waits():
    skeleton, errors = random_skeleton([(0, 1), *[(1, 2)] * 16, (0, 1)], 2), []
    for decouple in (False, True):
        timetable = Timetable(skeleton, cirq.CZ, decouple)
        (angles,) = timetable.angles([skeleton], [0], timetable.no_paulis())
        drifted = chances(timetable, angles, after=lambda _: cirq.rz(0.01).on(LINE[0]))
        errors.append(np.abs(drifted - skeleton.probabilities()).sum())
    assert errors[1] < errors[0] / 4 and errors[0] > 0.02


def test_a_block_of_twirls_cancels_coherent_errors_at_first_order():
    skeleton = random_skeleton([(0, 1), (2, 1), (1, 0)], 3)
    timetable = Timetable(skeleton, cirq.CZ, False)
    rows = timetable.angles([skeleton] * 4, [0] * 4, timetable.paulis(4, 4, np.random.default_rng(0)))

    def miscalibrated(moment):
        return [cirq.FSimGate(0.004, 0.007).on(*op.qubits) for op in moment if op.gate == cirq.CZ]

    errors = np.array([chances(timetable, row, after=miscalibrated) for row in rows]) - skeleton.probabilities()
    assert np.abs(errors.mean(axis=0)).max() < 6e-5 and np.abs(errors).max() > 1e-3


@pytest.mark.parametrize(("level", "twirls", "patches"), [(3, 4, 8), (3, 16, 1), (2, 16, 2)])
def test_extrapolation_covers_where_the_twins_are_wrong(level, twirls, patches):
    """One bit, which is misread 3% of the time. Its signal decays by 0.7, and the twins' by 0.78."""
    rng, truth, shots = np.random.default_rng(0), 0.6, 4000

    def samples(signals):
        zeros = rng.binomial(shots, (1 + 0.94 * signals) / 2)
        return Samples.from_counts(np.c_[zeros, shots - zeros])

    def twirled(level):
        return samples(truth * 0.7**level + 0.01 * rng.normal(size=twirls))

    def estimate():
        found = [
            PatchSamples(level, (1, 1), twirled(1), samples(np.full(2, 0.78)), twirled(level), samples(np.ones(2)))
            for _ in range(patches)
        ]
        signal = Extrapolation(found, np.ones(2, bool)).signal(np.array([1.0, -1]))
        return signal.mean - truth, np.sqrt(signal.spread @ signal.spread + signal.remainder)

    errors, bars = np.transpose([estimate() for _ in range(100)])
    # Rescaling alone would be short by 0.06.
    assert abs(errors.mean()) < 0.004 and np.mean(np.abs(errors) < 1.96 * bars) > 0.92
    assert np.median(bars) < 2.5 * errors.std()


def patches_of(circuit):
    graph = nx.Graph(op.qubits for op in circuit[:-1].all_operations() if len(op.qubits) == 2)
    return list(nx.connected_components(graph))


def touch(patches):
    return any(a.is_adjacent(b) for p, q in itertools.combinations(patches, 2) for a in p for b in q)


def first_circuit(experiment, backend):
    return experiment._session(backend).call().dispatch.sent[0].circuit()


def test_eight_densities_take_an_eighth_of_the_repetitions():
    sites = range(12, 20)
    experiment = case(ring(32), sc.FockState(range(16)), list(map(number, sites)), [2], epsilon=5e-3)
    backend = sc.EngineBackend.virtual(seed=1)
    planned = experiment.dry_run(backend, shots=4000)
    alone = experiment.dry_run(sc.EngineBackend.virtual(patches=1), shots=4000)
    assert (planned.patches, alone.patches, alone.shots) == (8, 1, 8 * planned.shots)
    patches = patches_of(first_circuit(experiment, backend))
    assert list(map(len, patches)) == [5] * 8 and not touch(patches)
    counts = experiment.resources(backend)
    assert counts.circuits == planned.circuits and counts.cost(0.01).shots == counts.circuits * counts.shots(0.01)
    result = experiment.run(backend, shots=4000)
    exact = [(scipy.special.jv((site - np.arange(16) + 16) % 32 - 16, 4) ** 2).sum() for site in sites]
    assert np.all(np.abs(result.values - exact) < 3 * result.stderr) and result.stderr.max() < 0.015
    assert np.abs(result.raw.values - exact).max() > 0.03


def test_patches_share_the_twirls_of_one_circuit_and_touch_only_if_they_must():
    experiment = case(ring(8), sc.FockState([3]), list(map(number, range(8))), [0.7], estimator="sampling")
    plans = {}
    for processor, patches in [("willow_pink", "auto"), ("willow_pink", 1), ("rainbow", 2), ("rainbow", 4)]:
        backend = sc.EngineBackend.virtual(processor, noisy=False, seed=1, patches=patches)
        found = patches_of(first_circuit(experiment, backend))
        plans[processor, patches] = experiment.dry_run(backend, shots=1).shots, len(found)
        assert not touch(found) or patches == 4
    assert plans["willow_pink", "auto"] == (12, 8) and plans["willow_pink", 1] == (76, 1)
    assert (plans["rainbow", 2][1], plans["rainbow", 4][1]) == (2, 4)
    result = experiment.run(backend, shots=1000)
    assert np.all(np.abs(result.values - experiment.reference().values) < 4 * result.stderr)


def test_each_run_draws_its_own_twirls_and_any_draw_is_read_alike():
    experiment = case(ring(4), sc.FockState([0, 1]), [number(1), number(2)], method="fourier")
    backend, other = (sc.EngineBackend.virtual(noisy=False, twirls=4) for _ in range(2))
    circuits = experiment.circuits(backend)
    assert circuits == experiment.circuits(backend) != experiment.circuits(other)
    results = [cirq.Simulator(seed=k).run(circuit, repetitions=2000) for k, circuit in enumerate(circuits)]
    found = experiment.estimate(results, other)
    assert np.all(np.abs(found.values - experiment.reference().values) < 4 * found.stderr)
    assert np.array_equal(found.values, experiment.estimate(results, backend).values)
    with pytest.raises(sc.InputError, match="same order"):
        experiment.estimate(results * 2, sc.EngineBackend.virtual(noisy=False, twirls=4, patches=1))
    session = experiment._session(backend)
    draws = [session._choice(10, None).attempt.draw for _ in range(2)]
    experiment.run(backend, shots=10)
    assert draws[0] == draws[1] != session._choice(10, None).attempt.draw


def test_results_of_circuits_that_the_first_edition_exported_are_read_as_its_own():
    first, today = (case(ring(4), sc.FockState([0, 1]), [number(1)], method="fourier") for _ in range(2))
    first._edition, backend = FIRST_EDITION, sc.EngineBackend.virtual(noisy=False)
    results = [IdealSampler(k).run(circuit, repetitions=100) for k, circuit in enumerate(first.circuits(backend))]
    assert len(results) == 16
    assert today.estimate(results, backend).values == first.estimate(results, backend).values


@pytest.mark.parametrize("options", [{"patches": 0}, {"patches": "all"}, {"patches": 1.5}, {"decouple": "yes"}])
def test_bad_arguments(options):
    with pytest.raises(sc.InputError, match=next(iter(options))):
        sc.EngineBackend(None, "willow_pink", store="unused", **options)
