import cirq
import numpy as np
import pytest
import scipy.special

import shadow_cirq as sc
from tests import truth
from tests.backends.engine_fake import fake_service
from tests.truth import F, hop, number


def wall(side, sites, times, **options):
    ring = sc.FermionLattice((side,), {(1,): -1})
    return sc.Experiment(
        ring, sc.FockState(range(side // 2)), list(map(number, sites)), times, **{"epsilon": 5e-3} | options
    )


def test_a_domain_wall_on_more_sites_than_the_chip_has_qubits():
    experiment, backend = wall(128, [72, 55, 66, 30], [5]), sc.EngineBackend.virtual("willow_pink", seed=1)
    planned = experiment.dry_run(backend, shots=8000)
    assert (planned.qubits, planned.circuits, planned.shots, planned.problems) == (7, 38, 304_000, ())
    assert planned.two_qubit < 100 and planned.two_qubit == experiment.resources(backend).two_qubit
    plain = experiment.circuits(backend)[0]
    # Each site's circuit is routed by itself, and the largest is the one reported.
    each = sum(op.gate == cirq.CZ for op in plain.all_operations()) / planned.patches
    assert 0.9 * planned.two_qubit < each <= planned.two_qubit
    result = experiment.run(backend, shots=8000)
    exact = [(scipy.special.jv(site - np.arange(64), 10) ** 2).sum() for site in (72, 55, 66, 30)]
    assert np.all(np.abs(result.values - exact) < np.minimum(0.04, 1.96 * result.stderr))
    assert np.abs(result.raw.values - exact).max() > 0.08
    assert np.all(result.stderr > 2 * result.raw.stderr)
    # The forecast counts every error on the weakest patch, but over half of them leave the side of the wall as it is.
    assert 1 < np.log(planned.signal) / np.log(2 * result.raw.values[0, -1] - 1) < 3


def test_a_target_error_never_makes_a_device_circuit_coherent():
    aimed, backend = wall(16, [9], [1], target_error=1e-3), sc.EngineBackend.virtual("willow_pink", seed=1)
    assert (aimed.resources().estimator, aimed.resources(backend).estimator) == ("phase", "heisenberg")


PAIRED = hop(0, 1, 0.4 - 0.3j) + 0.5 * number(0) + F("0^ 1^", 0.9j) + F("1 0", -0.9j)
PAIR_OBSERVABLES = [number(0), F("0^ 1^"), number(0) * number(1)]


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("estimator", ["hadamard", "swap", "heisenberg"])
def test_overlap_tests_on_a_model_with_pairing(estimator, noisy):
    observables = PAIR_OBSERVABLES[: 1 if noisy and estimator == "swap" else 3]
    experiment = sc.Experiment(
        sc.FermionSystem.from_openfermion(PAIRED),
        sc.FockState([]),
        observables,
        [0.5],
        estimator=estimator,
        epsilon=2e-3,
    )
    result = experiment.run(sc.EngineBackend.virtual(noisy=noisy, seed=2), shots=4000)
    errors = np.abs(result.values - truth.expectations(PAIRED, truth.fock_vector([], 2), observables, [0.5]))
    assert np.all(errors < 3 * np.abs(result.stderr) + 2e-3) and errors.max() < 0.05


@pytest.mark.parametrize("method", ["auto", "fourier", "trotter", "direct"])
def test_truncation_keeps_epsilon(method):
    ring, observables = sc.FermionLattice((8,), {(1,): -np.exp(0.4j)}), [number(3), hop(2, 5, 1j)]
    experiment = sc.Experiment(ring, sc.FockState([0, 1, 2]), observables, [0.3, -0.4], method=method, epsilon=0.02)
    backend = sc.EngineBackend.virtual(noisy=False, mitigate=False, seed=0)
    result = experiment.estimate(
        [sc.SparseSimulator(seed=0).run(c, repetitions=400_000) for c in experiment.circuits(backend)], backend
    )
    assert np.all(np.abs(result.values - experiment.reference().values) < np.array([0.02, 0.04]) + 3 * result.stderr)
    assert np.array_equal(result.values, result.raw.values)


@pytest.mark.parametrize("processor", ["weber", "rainbow"])
def test_sycamore_devices(processor):
    experiment = wall(16, [10, 3], [1])
    result = experiment.run(sc.EngineBackend.virtual(processor, seed=1), shots=4000)
    exact = experiment.reference().values
    assert np.abs(result.values - exact).max() < 0.06 < np.abs(result.raw.values - exact).max()


def test_post_selection_and_shared_circuits():
    system = sc.FermionSystem.from_matrices(truth.random_matrices(5, 3, pairing=False)[0])
    experiment = sc.Experiment(
        system,
        sc.FockState([1]),
        [*truth.numbers(5), sum(truth.numbers(5), F())],
        [0.6],
        estimator="sampling",
        epsilon=2e-3,
    )
    backend = sc.EngineBackend.virtual(seed=3)
    result = experiment.run(backend, shots=8000)
    assert experiment.resources(backend).circuits == 12
    assert np.all(np.abs(result.values - experiment.reference().values) < 3 * result.stderr + 2e-3)
    # Noise loses particles to the three rows of padding, and discarding those shots brings them back.
    assert result.raw.values[0, -1] < 0.98 and result.values[0, -1] == pytest.approx(1)


def test_refusals_come_before_anything_is_sent():
    deep = wall(32, [17], [1], method="direct", epsilon=0.1)
    with fake_service() as service:
        backend = sc.EngineBackend(service.engine(), "willow_pink", min_signal=0.2, max_duration=1.0)
        assert deep.dry_run(backend, shots=10).signal < 0.2
        with pytest.raises(sc.InputError, match="mostly noise.*min_signal=0"):
            deep.run(backend, shots=10)
        with pytest.raises(sc.InputError, match="microseconds"):
            deep.run(sc.EngineBackend(service.engine(), "willow_pink", min_signal=0, max_duration=5e-6), shots=10)
        for experiment, options, message in [
            (wall(16, [9], [1]), {}, "takes shots"),
            (wall(16, [9], [1], estimator="amplitude"), {"shots": 10}, "without noise"),
            (wall(16, [9], [1], estimator="phase"), {"shots": 10}, "without noise"),
            (wall(2**30, [9], [1]), {"shots": 10}, "Use fewer modes"),
        ]:
            with pytest.raises(sc.InputError, match=message):
                experiment.run(backend, **options)
        assert not service.jobs
        anyway = sc.EngineBackend(service.engine(), "willow_pink", min_signal=0, max_duration=1.0, mitigate=False)
        assert deep.run(anyway, shots=500).values == pytest.approx(deep.reference().values, abs=0.15)


def test_a_virtual_run_takes_a_seed_and_a_store(tmp_path):
    experiment, virtual = wall(4, [0], [0.5]), sc.EngineBackend.virtual
    backend = virtual()
    values = experiment.run(backend, shots=200, seed=4).values
    assert values == experiment.run(virtual(store=tmp_path, label="x"), shots=200, seed=4).values
    assert values == experiment.run(sc.EngineBackend(None, "willow_pink", store=tmp_path, label="x"), shots=200).values
    with pytest.raises(sc.InputError, match="noisy=True"):
        experiment.run(virtual(noisy=False, store=tmp_path, label="x"), shots=200)
    with fake_service() as service, pytest.raises(sc.InputError, match="virtual"):
        experiment.run(sc.EngineBackend(service.engine(), "willow_pink", store=tmp_path, label="x"), shots=200)
    results = [sc.SparseSimulator(seed=0).run(circuit, repetitions=5) for circuit in experiment.circuits(backend)]
    with pytest.raises(sc.InputError, match="same order"):
        experiment.estimate(results[::-1], backend)


def test_the_real_client_with_a_store(tmp_path):
    def run(engine, **options):
        return wall(16, [9, 6], [1]).run(sc.EngineBackend(engine, "willow_pink", twirls=4, **options), shots=500)

    with fake_service() as service:
        first = run(service.engine(), store=tmp_path)
        assert service.shots_run == 12 * 500
        assert np.all(np.abs(first.values - wall(16, [9, 6], [1]).reference().values) < 4 * first.stderr)
        service.recalibrate()
        for engine in (service.engine(), None):
            assert np.array_equal(run(engine, store=tmp_path).values, first.values)
        assert service.shots_run == 12 * 500
        for options in ({"store": tmp_path, "label": "again"}, {}, {}):
            run(service.engine(), **options)
        assert service.shots_run == 4 * 12 * 500


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sc.EngineBackend.virtual("willow"), "willow_pink"),
        (lambda: sc.EngineBackend("my-project", "willow_pink"), "cirq_google.Engine"),
        (lambda: sc.EngineBackend.virtual(noisy="False"), "True or False"),
        (lambda: sc.EngineBackend.virtual(twirls=5), "even"),
        (lambda: wall(16, [9], [1]).dry_run(cirq.Simulator(), shots=1), "EngineBackend"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(sc.InputError, match=message):
        call()


def test_a_device_keeps_to_allow_classical():
    backend = sc.EngineBackend.virtual(noisy=False, mitigate=False, seed=1)
    top = sc.LieSystem.su2(1.5, [0.4, 0.2, 0.3])

    def run(**options):
        return sc.Experiment(top, [0, 0, 1.5], [1], [0.6], epsilon=0.05, **options).run(backend, shots=10).provenance

    assert run()["methods"] == ["direct"] and run()["classical_steps"]
    assert not run(allow_classical=False)["classical_steps"]
    with pytest.raises(sc.InputError, match="allow_classical"):
        run(method="direct", allow_classical=False)
