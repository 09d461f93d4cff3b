"""The service as Google documents it: its calibrations, gate sets, snapshots and replies to sweeps."""

import cirq
import cirq_google as cg
import numpy as np
import pytest

import shadow_cirq as sc
from shadow_cirq.backends.engine import connection, jobs
from shadow_cirq.backends.engine.placement import Chip
from shadow_cirq.support.policy import FIRST_EDITION
from tests.backends.engine_fake import State, Status, calibration_with, ends, fake_service, succeeds
from tests.released import catalogue
from tests.released.catalogue import case, ring
from tests.released.record import SHOTS, load, packed, unpack
from tests.truth import number

INTERRUPTED, THIRD = load("store_v2_interrupted.json.gz"), load("store_v3.json.gz")


@pytest.fixture
def service(monkeypatch):
    monkeypatch.setattr(jobs, "POLL_SECONDS", 0.001)
    monkeypatch.setattr(connection, "BACKOFF_SECONDS", (0.001,) * 3)
    with fake_service() as service:
        yield service


def on(engine, folder=None, **options):
    return sc.EngineBackend(engine, "willow_pink", store=folder, **{"twirls": 4} | options)


def wall(time=0.6):
    return case(ring(4), sc.FockState([0, 1]), [number(1), number(2)], [time], method="fourier")


def used_by(experiment, backend):
    return {
        qubit
        for sent in experiment._session(backend).call().dispatch.sent
        for qubit in sent.template.circuit.all_qubits()
    }


def with_metrics(calibration, change):
    return cg.Calibration(metrics={name: change(name, dict(values)) for name, values in calibration.items()})


@pytest.mark.parametrize(("names", "metric"), [("service", "one_error"), ("virtual", "single_qubit_p11_error")])
def test_bad_qubits_are_avoided_under_either_set_of_names(service, names, metric):
    service.calibration = calibration_with(names)
    planned, before = wall().dry_run(on(service.engine()), shots=1), used_by(wall(), on(service.engine()))
    assert ["T1" in line and "typical" in line for line in planned.assumptions] == [True] * (names == "service")
    bad = {(qubit,): [0.4] for qubit in before}
    service.calibration = with_metrics(service.calibration, lambda name, old: old | (bad if name == metric else {}))
    assert before.isdisjoint(used_by(wall(), on(service.engine())))


def test_both_sets_of_names_give_the_same_errors(service):
    old, new = (Chip(service.device, calibration_with(names)).rates for names in ("virtual", "service"))
    cycles = calibration_with("virtual")["two_qubit_parallel_cz_gate_xeb_pauli_error_per_cycle"]
    assert (new.gate, new.readout) == (old.gate, old.readout)
    assert new.pair == pytest.approx({frozenset(pair): error for pair, (error,) in cycles.items()})
    # Stores of format 1 were placed without them, and are matched by placing alike.
    assert len(set(Chip(service.device, calibration_with("service"), FIRST_EDITION).rates.pair.values())) == 1


def test_what_a_calibration_lacks_is_said_and_avoided(service):
    before = used_by(wall(), on(service.engine()))

    def skipping(name, old):
        return {place: [np.nan] if "cz" in name and before & set(place) else value for place, value in old.items()}

    service.calibration = with_metrics(service.calibration, skipping)
    assert "of 182 couplers" in wall().dry_run(on(service.engine()), shots=1).assumptions[-1]
    assert before.isdisjoint(used_by(wall(), on(service.engine())))
    service.calibration = cg.Calibration(metrics={"renamed_error": service.calibration["one_error"]})
    assert len(wall().dry_run(on(service.engine()), shots=1).assumptions) == 5


def test_cirq_need_not_have_get_current_calibration(service, monkeypatch):
    monkeypatch.delattr(cg.engine.EngineProcessor, "get_current_calibration")
    monkeypatch.delattr(cg.engine.AbstractProcessor, "get_current_calibration")
    assert len(wall().dry_run(on(service.engine()), shots=1).assumptions) == 1
    service.has_configs = False
    assert len(wall().dry_run(on(service.engine()), shots=1).assumptions) == 5
    assert "GetQuantumCalibration" not in service.requests


@pytest.mark.parametrize(
    ("kind", "entangler"),
    [("sqrt_iswap", cirq.SQRT_ISWAP), ("sqrt_iswap_inv", cirq.SQRT_ISWAP_INV), ("syc", cg.SYC), ("", None)],
)
def test_the_entangler_comes_from_the_gate_set(service, kind, entangler):
    service.specification = type(service.specification).FromString(service.specification.SerializeToString())
    (gate,) = (gate for gate in service.specification.valid_gates if gate.HasField("cz"))
    getattr(gate, kind or "wait").SetInParent()
    service.device = cg.GridDevice.from_proto(service.specification)
    if entangler is None:
        with pytest.raises(sc.InputError, match="none of the two-qubit gates"):
            wall().run(on(service.engine()), shots=1)
        return
    result = wall().run(on(service.engine(), mitigate=False), shots=4000)
    assert {op.gate for op in service.jobs[0].circuits[0][:-1].all_operations() if op.qubits[1:]} == {entangler}
    assert result.values == pytest.approx(wall().reference().values, abs=0.03)


def test_the_timeout_covers_looking_the_processor_up(service, monkeypatch):
    monkeypatch.setattr(connection, "BACKOFF_SECONDS", (600,))
    service.refuse("GetQuantumProcessor", Status.UNAVAILABLE)
    with pytest.raises(TimeoutError, match="describe 'willow_pink'"):
        wall().run(on(service.engine(), timeout=0.2), shots=1)
    service.awake.clear()
    with pytest.raises(TimeoutError, match="describe 'willow_pink'"):
        wall().dry_run(on(service.engine(), timeout=0.1), shots=1)


def snapshots_since(service, count):
    return {job.selector.snapshot_id for job in service.jobs[count:]}


@pytest.mark.parametrize("stored", [True, False])
def test_a_new_call_takes_the_current_snapshot_and_a_resumed_one_its_own(service, tmp_path, stored):
    backend = on(service.engine(), tmp_path if stored else None)
    service.fates.extend([succeeds, ends(State.CANCELLED)])
    with pytest.raises(sc.JobError):
        wall().run(backend, shots=10)
    service.recalibrate()
    count = len(service.jobs)
    assert wall(0.9).run(backend, shots=10).provenance["snapshot_id"] == "snapshot-11"
    assert snapshots_since(service, count) == {"snapshot-11"}
    service.recalibrate()
    count = len(service.jobs)
    assert wall().run(backend, shots=10).provenance["snapshot_id"] == "snapshot-1"
    assert snapshots_since(service, count) == {"snapshot-1"} and service.shots_run == 2 * 12 * 10
    count = len(service.jobs)
    wall().run(backend, shots=5)
    assert snapshots_since(service, count) == {"snapshot-111"}
    if stored:
        values = wall(0.9).run(on(None, tmp_path), shots=10).values
        for file in tmp_path.glob("calls/*"):
            file.unlink()
        assert np.array_equal(wall(0.9).run(on(service.engine(), tmp_path), shots=10).values, values)
        assert service.shots_run == 12 * 25


def test_format_2_resumes_with_the_default_options_and_new_calls_move_on(service, tmp_path):
    whole, half = (catalogue.device_calls()[name][2] for name in ("fourier", "fermions"))
    saved = {name: sc.Result._from_json(data) for name, data in INTERRUPTED["results"].items()}
    service.recalibrate()
    backend = sc.EngineBackend(
        service.engine(), "willow_pink", store=unpack(INTERRUPTED["files"], tmp_path), label="client"
    )
    virtual = sc.EngineBackend.virtual(seed=3, store=tmp_path, label="virtual")
    for result, name in [(whole.run(backend, shots=SHOTS), "whole"), (whole.run(virtual, shots=SHOTS), "virtual")]:
        assert result.values == pytest.approx(saved[name].values, abs=1e-12)
        assert result.stderr == pytest.approx(saved[name].stderr, abs=1e-12)
    assert not service.requests
    result = half.run(backend, shots=SHOTS)
    assert np.all(np.abs(result.values - half.reference().values) < 4 * np.abs(result.stderr))
    assert service.shots_run == INTERRUPTED["owed"] > 0 and snapshots_since(service, 0) == {"snapshot-1"}
    count = len(service.jobs)
    wall().run(backend, shots=1)
    assert snapshots_since(service, count) == {"snapshot-11"}


@pytest.mark.parametrize("name", THIRD["results"])
def test_format_3_opens(name, tmp_path):
    options, experiment = catalogue.whole_chip_calls()[name]
    backend = sc.EngineBackend(None, "rainbow", store=unpack(THIRD["files"], tmp_path), label=name, **options)
    result, saved = experiment.run(backend, shots=SHOTS), sc.Result._from_json(THIRD["results"][name])
    for found, expected in ((result, saved), (result.raw, saved.raw)):
        assert found.values == pytest.approx(expected.values, abs=1e-12)
        assert found.stderr == pytest.approx(expected.stderr, abs=1e-12)
    counts = experiment.resources(backend)
    assert counts.cost(0.01).shots == counts.circuits * counts.shots(0.01) and packed(tmp_path) == THIRD["files"]


def points_of(job):
    return job.result.sweep_results[0].parameterized_results


def forget_angles(job):
    for point in points_of(job):
        point.params.Clear()


def test_a_reply_may_skip_or_reorder_points_or_leave_out_their_angles(service, tmp_path):
    service.fates.extend([lambda job: (points_of(job).reverse(), points_of(job).pop(2)), forget_angles])
    result = wall().run(on(service.engine(), tmp_path), shots=2000)
    assert np.all(np.abs(result.values - wall().reference().values) < 4 * result.stderr) and result.stderr.max() < 0.02
    assert service.shots_run == 12 * 2000 and [len(job.points) for job in service.jobs] == [6, 4, 2, 1]


def test_points_that_cannot_be_told_apart_are_kept_but_not_used(service, tmp_path):
    service.fates.append(lambda job: (forget_angles(job), points_of(job).pop(0)))
    with pytest.raises(sc.JobError, match="cannot be read"):
        wall().run(on(service.engine(), tmp_path), shots=10)
    assert '"reply"' in packed(tmp_path)[f"results/{service.jobs[0].id}.json"]


def test_sweeps_are_split_within_the_limits_of_a_job(service):
    planned = wall().dry_run(backend := on(service.engine(), max_shots_per_job=250), shots=100)
    wall().run(backend, shots=100)
    assert [job.shots for job in service.jobs] == [200] * planned.jobs and service.shots_run == planned.shots
    assert len(service.programs) == 3


def test_an_old_call_with_the_former_default_is_not_taken_for_one_with_as_many_twirls_as_todays(service, tmp_path):
    experiment, first = (catalogue.device_calls()["fourier"][2] for _ in range(2))
    first._edition = FIRST_EDITION
    first.run(on(service.engine(), tmp_path, twirls=None), shots=10)
    for options, stored in [
        ({"twirls": None}, 160),
        ({"twirls": 8}, 160),
        ({"twirls": 32}, 0),
        ({"twirls": 8, "patches": 2}, 0),
    ]:
        assert experiment.dry_run(on(None, tmp_path, **options), shots=10).stored_shots == stored
