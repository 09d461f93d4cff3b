import collections
import itertools
import json
import os
import pathlib
import shutil
import signal
import subprocess
import sys
import traceback

import cirq
import cirq_google as cg
import google.auth
import pytest
import sympy
from cirq_google.api import v2

import shadow_cirq as sc
from shadow_cirq.backends.engine import batches, connection, jobs
from shadow_cirq.backends.engine.batches import JobLimits, split
from shadow_cirq.backends.engine.jobs import JobError, run_circuits
from shadow_cirq.backends.engine.processor import Processor, Snapshots
from shadow_cirq.backends.engine.store import JobStore
from shadow_cirq.support.errors import InputError, LimitError
from tests.backends.engine_fake import (
    PROCESSOR,
    State,
    Status,
    ends,
    fake_service,
    loopback_engine,
    stops_after,
    succeeds,
    takes,
)
from tests.released.catalogue import case, ring
from tests.truth import number

ROOT = pathlib.Path(__file__).parents[3]
# Not in sorted order, so that a reader that sorts the columns is caught.
QUBITS = [cirq.GridQubit(5, 6), cirq.GridQubit(4, 5), cirq.GridQubit(5, 5), cirq.GridQubit(4, 6)]
MEASURE = cirq.Moment(cirq.measure(*QUBITS, key="out"))
KNOWN = cirq.Circuit(cirq.X.on_each(QUBITS[0], QUBITS[1], QUBITS[3]), MEASURE)
COINS = cirq.Circuit(
    cirq.PhasedXZGate(x_exponent=0.5, z_exponent=0, axis_phase_exponent=0).on_each(QUBITS),
    cirq.CZ(QUBITS[0], QUBITS[2]),
    MEASURE,
)
# Two jobs under the default limits of `run`: the first two circuits, then the third.
CIRCUITS, SHOTS = [KNOWN, COINS, COINS], [100, 100, 100]


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(connection, "BACKOFF_SECONDS", (0.001,) * 3)
    monkeypatch.setattr(jobs, "POLL_SECONDS", 0.001)


@pytest.fixture
def service():
    with fake_service() as service:
        yield service


def describe_processor(engine, processor_id, *, store, label, **configuration):
    """The label's first description."""
    snapshots = Snapshots(engine, processor_id, store, label, **configuration)
    return snapshots[snapshots.first if snapshots.has(snapshots.first) else snapshots.current()]


def run(engine, path, circuits=CIRCUITS, shots=SHOTS, label="run", most=200, timeout=None):
    store = path and JobStore(path)
    chip = describe_processor(engine, PROCESSOR, store=store, label=label)
    limits = JobLimits(max_shots_per_job=most)
    return run_circuits(engine, chip, circuits, shots, store=store, label=label, limits=limits, timeout=timeout)


def assert_paid_once_and_kept(service, results, shots=SHOTS):
    """The shots returned are the very shots that the service ran: no more, no fewer and no others."""
    assert [result.repetitions for result in results] == list(shots)
    ran = collections.Counter()
    for job in service.jobs:
        for sweep in job.result.sweep_results if job.shots else []:
            ((result,),) = v2.results_from_proto(v2.result_pb2.Result(sweep_results=[sweep]))
            ran += result.histogram(key=next(iter(result.records)))
    assert ran == sum((result.histogram(key="out") for result in results), collections.Counter())
    assert results[0].histogram(key="out") == {0b1101: shots[0]}


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def test_the_suite_has_no_default_credentials():
    assert google.auth.default.__name__ == "refuse_default_credentials"


def test_round_trip(service, tmp_path, capfd):
    engine = service.engine()
    service.fates.append(takes(3))
    results = run(engine, tmp_path)
    assert_paid_once_and_kept(service, results)
    assert results[0].measurements["out"].dtype.kind == "i"
    assert results[1].histogram(key="out") != results[2].histogram(key="out")
    assert [(job.selector.snapshot_id, job.selector.config_alias) for job in service.jobs] == [
        ("snapshot-1", "default")
    ] * 2
    assert engine.context.enable_streaming and engine.context.client.max_retry_delay_seconds == 3600
    assert capfd.readouterr().out == ""


def test_a_finished_run_needs_no_service(service, tmp_path):
    results = run(service.engine(), tmp_path)
    service.requests.clear()
    before = contents(tmp_path)
    assert run(service.engine(), tmp_path) == results == run(None, tmp_path)
    assert not service.requests and contents(tmp_path) == before
    for change in ({"label": "other"}, {"shots": [100, 100, 101]}):
        with pytest.raises(InputError, match="no engine"):
            run(None, tmp_path, **change)


def test_identical_jobs_and_new_labels_get_new_shots(service, tmp_path):
    label = "../{0} %s $(x) \N{GREEK SMALL LETTER PSI}\n"
    results = [r for name in ("run", label) for r in run(service.engine(), tmp_path, [COINS] * 2, [200] * 2, name)]
    assert len(service.jobs) == 4 and len(service.programs) == 1
    assert len({frozenset(result.histogram(key="out").items()) for result in results}) == 4
    assert {json.loads(file.read_text())["record"]["label"] for file in tmp_path.glob("plans/*")} == {"run", label}


def test_replies_are_matched_by_key_and_qubit(service):
    def reverse(job):
        for sweep in job.result.sweep_results:
            sweep.parameterized_results[0].measurement_results[0].qubit_measurement_results.reverse()
        job.result.sweep_results.reverse()

    service.fates.append(reverse)
    assert run(service.engine(), None)[0].histogram(key="out") == {0b1101: 100}


@pytest.mark.parametrize("status", [Status.UNAVAILABLE, Status.DEADLINE_EXCEEDED, Status.ABORTED])
@pytest.mark.parametrize("acted", [False, True])
@pytest.mark.parametrize("method", ["CreateQuantumProgram", "CreateQuantumJob"])
def test_lost_requests_lost_replies_and_conflicts(service, tmp_path, method, acted, status):
    service.refuse(method, status, after_acting=acted)
    assert_paid_once_and_kept(service, run(service.engine(), tmp_path))


def test_a_409_attaches_to_the_job(service, tmp_path):
    first = run(service.engine(), None)
    service.refuse("GetQuantumJob", Status.NOT_FOUND)
    assert run(service.engine(), tmp_path) == first
    assert service.requests.count("CreateQuantumJob") == 3 and len(service.jobs) == 2


@pytest.mark.parametrize("status", [Status.RESOURCE_EXHAUSTED, Status.DEADLINE_EXCEEDED, Status.UNAVAILABLE])
@pytest.mark.parametrize("method", ["CreateQuantumJob", "GetQuantumJob", "GetQuantumResult"])
def test_backing_off_is_bounded_and_the_call_resumes(service, tmp_path, method, status):
    service.refuse(method, status, times=100)
    with pytest.raises(JobError, match=r"Job job-\w+ .*status (429|503|504).*resume"):
        run(service.engine(), tmp_path)
    assert service.requests.count(method) == 4
    service.relent()
    service.refuse(method, status, times=3)
    assert_paid_once_and_kept(service, run(service.engine(), tmp_path))


def test_a_full_queue_is_waited_out(service):
    service.queue_limit = 1
    service.fates.extend([takes(3)] * 3)
    assert_paid_once_and_kept(service, run(service.engine(), None, most=100))


@pytest.mark.parametrize("stored", [True, False])
@pytest.mark.parametrize(
    ("fate", "cause"),
    [
        (ends(State.FAILURE, "the fridge is warm"), "failed with SYSTEM_ERROR: the fridge is warm"),
        (ends(State.CANCELLED), "was cancelled"),
        (stops_after(0), "returned no shots"),
    ],
)
def test_only_the_failed_job_is_retried(service, tmp_path, fate, cause, stored):
    path = tmp_path if stored else None
    service.fates.extend([fate, stops_after(30)])
    with pytest.raises(JobError, match=cause) as caught:
        run(service.engine(), path)
    assert service.jobs[0].id in str(caught.value) and service.shots_run == 100
    assert_paid_once_and_kept(service, run(service.engine(), path))
    assert len({job.id for job in service.jobs}) == len(service.jobs) == 4


def test_a_refused_job_is_split_anew_under_lower_limits(service, tmp_path):
    service.refuse("CreateQuantumJob", Status.INVALID_ARGUMENT, message="too many repetitions")
    with pytest.raises(JobError, match="too many repetitions"):
        run(service.engine(), tmp_path)
    assert_paid_once_and_kept(service, run(service.engine(), tmp_path, most=60))
    assert [job.repetitions for job in service.jobs] == [100, 60, 40, 60, 40]


def test_a_short_result_is_topped_up(service, tmp_path):
    service.fates.extend([stops_after(37), succeeds, lambda job: job.result.sweep_results.pop(0)])
    results = run(service.engine(), tmp_path)
    assert_paid_once_and_kept(service, results)
    assert [(len(job.circuits), job.repetitions) for job in service.jobs] == [(2, 100), (1, 100), (2, 63), (1, 63)]
    assert run(None, tmp_path) == results


@pytest.mark.parametrize("stored", [True, False])
def test_topping_up_is_bounded(service, tmp_path, stored):
    arguments = (tmp_path if stored else None, [KNOWN], [100])
    service.fates.extend([stops_after(1)] * 8)
    with pytest.raises(JobError, match="came back short"):
        run(service.engine(), *arguments)
    assert len(service.jobs) == jobs.TOP_UPS + 1
    assert_paid_once_and_kept(service, run(service.engine(), *arguments), [100])


def test_a_result_for_other_qubits_is_kept_but_not_used(service, tmp_path):
    def misplace(job):
        (measurement,) = job.result.sweep_results[0].parameterized_results[0].measurement_results
        measurement.qubit_measurement_results[0].qubit.id = "9_9"

    service.fates.append(misplace)
    with pytest.raises(JobError, match="cannot be read"):
        run(service.engine(), tmp_path)
    assert JobStore(tmp_path).read("results", service.jobs[0].id)["reply"]


def test_a_timeout_leaves_the_job_running_and_new_limits_do_not_replace_it(service, tmp_path):
    service.fates.append(takes(10**9))
    while not service.jobs:
        with pytest.raises(TimeoutError, match="job-"):
            run(service.engine(), tmp_path, timeout=0.3)
    with pytest.raises(InputError, match="no engine"):
        run(None, tmp_path)
    service.jobs[0].polls_left = 0
    assert_paid_once_and_kept(service, run(service.engine(), tmp_path, most=70))
    assert len(service.jobs) == 2


@pytest.mark.parametrize("text", ["Bearer s3cr3tvalue", "ya29.s3cr3t", '{"refresh_token": "s3cr3t"}', "a?key=s3cr3t"])
def test_no_credential_is_stored_or_printed(service, tmp_path, capfd, text):
    seen = []
    service.refuse("GetQuantumProcessor", Status.UNAUTHENTICATED, message="s3cr3t")
    service.refuse("CreateQuantumJob", Status.UNAVAILABLE, times=4, message=text)
    service.refuse("CreateQuantumJob", Status.INVALID_ARGUMENT, message=text)
    service.fates.append(ends(State.FAILURE, text))
    for _ in range(3):
        with pytest.raises((InputError, JobError)) as caught:
            run(service.engine(), tmp_path)
        error = caught.value
        while error:
            seen += traceback.format_exception_only(error)
            error = error.__cause__ or error.__context__
    assert "s3cr3t" not in str([seen, capfd.readouterr(), contents(tmp_path)])


def test_the_calibration_is_pinned_for_each_label(service, tmp_path):
    def describe(label):
        return describe_processor(service.engine(), PROCESSOR, store=JobStore(tmp_path), label=label)

    first = describe("run")
    assert first.device == service.device and first.calibration == service.calibration
    assert first.calibration.timestamp == service.calibration.timestamp
    service.refuse("GetQuantumResult", Status.PERMISSION_DENIED)
    with pytest.raises(JobError):
        run(service.engine(), tmp_path)
    service.recalibrate()
    assert describe("run") == first
    assert describe("later").calibration == service.calibration != first.calibration
    assert_paid_once_and_kept(service, run(service.engine(), tmp_path))


def test_configurations(service):
    def describe(name=PROCESSOR, **configuration):
        return describe_processor(service.engine(), name, store=None, label="", **configuration)

    assert describe(device_config_name="other").device_config_name == "other"
    assert (describe(run_name="current").run_name, describe(run_name="current").snapshot_id) == ("", "snapshot-1")
    with pytest.raises(InputError, match="no such configuration"):
        describe(device_config_name="misspelt")
    with pytest.raises(InputError, match="willow_punk"):
        describe("willow_punk")
    service.has_configs = False
    assert describe() == Processor(PROCESSOR, service.device, service.calibration, "", "", "")
    assert_paid_once_and_kept(service, run(service.engine(), None))


def test_the_virtual_engine_is_never_taken_for_the_real_one(service, tmp_path):
    chip = cg.engine.SimulatedLocalProcessor(
        processor_id=PROCESSOR, sampler=cirq.Simulator(seed=1), device=service.device
    )
    engine = cg.engine.SimulatedLocalEngine([chip])
    results = run(engine, tmp_path, shots=[500, 100, 100])
    assert results[0].histogram(key="out") == {0b1101: 500} and results[1] != results[2]
    assert run(engine, tmp_path, shots=[500, 100, 100]) == results == run(None, tmp_path, shots=[500, 100, 100])
    with pytest.raises(InputError, match="virtual engine"):
        run(service.engine(), tmp_path, shots=[500, 100, 100])
    with pytest.raises(InputError, match="Did you mean 'willow_pink'"):
        describe_processor(engine, "willow_punk", store=None, label="")


@pytest.mark.parametrize(
    "bad",
    [
        cirq.Circuit(cirq.CZ(QUBITS[0], QUBITS[1]), MEASURE),
        cirq.Circuit(cirq.CNOT(QUBITS[0], QUBITS[2]), MEASURE),
        cirq.Circuit(cirq.X(QUBITS[0]) ** sympy.Symbol("t"), MEASURE),
        cirq.Circuit(MEASURE, cirq.X(QUBITS[0])),
        cirq.Circuit(),
    ],
)
def test_one_bad_circuit_stops_everything_before_it_is_sent(service, bad):
    with pytest.raises(InputError, match="Circuit 2"):
        run(service.engine(), None, [KNOWN, COINS, bad])
    assert not service.programs


@pytest.mark.parametrize("change", [{"shots": [1, 1]}, {"shots": [1, 1, 0]}, {"label": 3}, {"timeout": 0}, {"most": 0}])
def test_bad_arguments(service, change):
    with pytest.raises(InputError):
        run(service.engine(), None, **change)


@pytest.mark.parametrize("limits", [JobLimits(), JobLimits(70_000), JobLimits(max_seconds_per_job=4)])
def test_splitting_gives_every_shot_within_the_limits(limits):
    shots = [4_000_001, 8000, 0, *[8000] * 30, 1]
    split_up = split([COINS] * len(shots), shots, limits)
    assert [sum(b.repetitions * b.indices.count(i) for b in split_up) for i in range(len(shots))] == shots
    assert all(b.shots <= limits.max_shots_per_job and b.seconds <= limits.max_seconds_per_job for b in split_up)
    assert max(len(batch.indices) for batch in split_up) > 1


def test_splitting_respects_program_size_and_refuses_the_impossible(monkeypatch):
    with pytest.raises(LimitError, match="max_seconds_per_job"):
        split([COINS], [1], JobLimits(max_seconds_per_job=0.1))
    with pytest.raises(LimitError, match="jobs"):
        split([COINS], [10**15], JobLimits())
    monkeypatch.setattr("shadow_cirq.support.limits.PROGRAM_BYTES", 2 * len(batches.serialized(COINS, 0)))
    assert [batch.indices for batch in split([COINS] * 5, [10] * 5, JobLimits())] == [(0, 1), (2, 3), (4,)]
    with pytest.raises(LimitError, match="bytes"):
        split([COINS[:-1] * 1000 + COINS], [1], JobLimits())


@pytest.fixture
def old_store(tmp_path):
    return pathlib.Path(shutil.copytree(ROOT / "tests/fixtures/store_v1", tmp_path / "store"))


def test_format_1_opens(old_store):
    """Also fails if ids change, which would make a resumed run pay again."""
    for file in old_store.rglob("*.json"):
        file.write_text(json.dumps(json.loads(file.read_text()), indent=2), encoding="utf-8-sig", newline="\r\n")
    results = run(None, old_store)
    assert [result.repetitions for result in results] == SHOTS
    assert results[0].histogram(key="out") == {0b1101: 100}


@pytest.mark.parametrize("pattern", ["store.json", "processors/*", "plans/call-*", "results/*"])
@pytest.mark.parametrize("damage", [lambda text: text[:-9], lambda text: "[]", lambda text: text.replace("1", "0")])
def test_a_damaged_file_is_named_and_left_alone(old_store, pattern, damage):
    file = min(old_store.glob(pattern))
    file.write_text(damage(file.read_text()))
    before = contents(old_store)
    with pytest.raises(InputError, match=f"{file.name} is damaged"):
        run(None, old_store)
    assert contents(old_store) == before


def test_a_deleted_result_or_plan_is_fetched_again(service, tmp_path):
    results = run(service.engine(), tmp_path)
    for kind in ("results", "plans"):
        shutil.rmtree(tmp_path / kind)
        assert run(service.engine(), tmp_path) == results and len(service.jobs) == 2


def test_other_folders_are_refused(old_store):
    (old_store / "store.json").write_text('{"format": "shadow_cirq job store", "version": 4}')
    before = contents(old_store)
    for path, message in [(".", "Upgrade"), ("plans", "not a job store"), ("store.json", "Give a folder")]:
        with pytest.raises(InputError, match=message):
            JobStore(old_store / path)
    assert contents(old_store) == before
    with pytest.raises(InputError, match="path of a folder"):
        JobStore("")


def run_on_patches(engine, path):
    """Two densities side by side, as three sweeps."""
    experiment = case(ring(4), sc.FockState([0, 1]), [number(1), number(2)], method="fourier")
    backend = sc.EngineBackend(engine, PROCESSOR, store=path, twirls=4) if engine else sc.EngineBackend.virtual()
    return experiment.run(backend, shots=100) if engine else experiment.dry_run(backend, shots=100)


def die_at(step, signal_number, port, path, victim):
    """Signals this process just before or just after its nth request or rename."""
    steps = itertools.count()

    def fatal(function):
        def wrapped(*args, **kwargs):
            for half in (lambda: function(*args, **kwargs), lambda: None):
                if next(steps) == step:
                    signal.raise_signal(signal_number)
                values.append(half())
            return values[-2]

        values = []
        return wrapped

    signal.signal(signal.SIGINT, signal.default_int_handler)
    os.link = fatal(os.link)
    os.replace = fatal(os.replace)
    client = cg.engine.engine_client.EngineClient
    for name in ("create_program", "create_job", "get_job", "get_job_results"):
        setattr(client, name, fatal(getattr(client, name)))
    globals()[victim](loopback_engine(port), path)


def fork_victims():
    """Imports are slow, and gRPC cannot be forked once in use, so each victim is forked from this idle process."""
    run_on_patches(None, None)
    for line in sys.stdin:
        if not (child := os.fork()):
            try:
                signal.alarm(60)
                die_at(*json.loads(line))
                os._exit(0)
            except KeyboardInterrupt:
                os._exit(130)
            finally:
                traceback.print_exc()
                os._exit(1)
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)


@pytest.fixture(scope="module")
def victims():
    if not hasattr(os, "fork"):
        pytest.skip("needs fork")
    program = "import tests.conftest, tests.backends.engine.test_jobs as tests; tests.fork_victims()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", program], cwd=ROOT, **pipes) as parent:
        yield parent


def killed_runs(victims, service, folder, victim, sent, stride):
    """The store of a run that was signalled at each step in turn, until one got through. Its first job comes short."""
    for step in itertools.count(0, stride):
        path = folder / str(step)
        service.jobs.clear()
        service.programs.clear()
        service.fates = collections.deque([stops_after(40)])
        print(json.dumps([step, sent, service.port, str(path), victim.__name__]), file=victims.stdin, flush=True)
        status = int(victims.stdout.readline())
        planned = "".join(file.read_text() for file in path.glob("plans/*.json"))
        assert all(job.id in planned for job in service.jobs)
        yield path
        if status == 0:
            break
        assert status == {signal.SIGKILL: -signal.SIGKILL, signal.SIGINT: 130}[sent]
    assert step > 40


@pytest.mark.parametrize(("sent", "stride"), [("SIGKILL", 1), ("SIGINT", 5)])
def test_killed_at_every_step(victims, service, tmp_path, sent, stride):
    engine = service.engine()
    for path in killed_runs(victims, service, tmp_path, run, getattr(signal, sent, None), stride):
        assert_paid_once_and_kept(service, run(engine, path))
        assert len(service.jobs) == 3


def test_killed_with_patches_and_recalibrated_meanwhile(victims, service, tmp_path):
    engine, stride = service.engine(), int(os.environ.get("KILL_STRIDE", 13))
    for path in killed_runs(victims, service, tmp_path, run_on_patches, signal.SIGKILL, stride):
        service.recalibrate(worse=1)
        result = run_on_patches(engine, path)
        assert service.shots_run == 12 * 100 and len({job.selector.snapshot_id for job in service.jobs}) == 1
        stored = (json.loads(file.read_text())["record"]["counts"] for file in path.glob("results/*.json"))
        kept = sum((collections.Counter(counts) for each in stored for counts in each), collections.Counter())
        ran = collections.Counter(
            "".join(str(int(bit)) for bit in row)
            for job in service.jobs
            for point in v2.results_from_proto(job.result)[0]
            for row in next(iter(point.measurements.values()))
        )
        assert kept == ran and result.stderr.max() < 0.15
