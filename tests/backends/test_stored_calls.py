"""A job store finds a call by its experiment, whatever the compiler makes of that today."""

import concurrent.futures
import contextlib
import dataclasses
import errno
import json
import os
import pathlib
import shutil
import subprocess
import sys
import threading

import cirq
import cirq_google as cg
import numpy as np
import openfermion as of
import pytest

import shadow_cirq as sc
from shadow_cirq.backends.engine import jobs, mitigation, store, timetable
from shadow_cirq.core.formulas import NonlinearTerm
from shadow_cirq.experiment import call_file
from shadow_cirq.experiment import experiment as experiments
from shadow_cirq.experiment.hardware import DeviceEstimation
from shadow_cirq.experiment.identity import are_alike, outline_of
from shadow_cirq.models.sums.averaging import Ratio
from shadow_cirq.support.files import digest
from shadow_cirq.support.policy import FIRST_EDITION
from tests.backends.engine_fake import Status, fake_service, loopback_engine
from tests.boson_truth import p, q
from tests.released import catalogue
from tests.released.catalogue import H2, case, matrices, ring
from tests.released.record import SHOTS, load, packed, unpack
from tests.truth import F, P, number

ROOT = pathlib.Path(__file__).parents[2]
FIRST, SECOND = load("release_0.1.0_store.json.gz"), load("store_v2.json.gz")
# With 4 twirls: 4 circuits as they are, 4 with more noise, 2 twins and 2 for the readout.
CIRCUITS = 12


@pytest.fixture
def service(monkeypatch):
    monkeypatch.setattr(jobs, "POLL_SECONDS", 0.001)
    with fake_service() as service:
        yield service


def on(engine, folder, **options):
    return sc.EngineBackend(engine, "willow_pink", store=folder, **{"twirls": 4} | options)


def dimer(time=0.6, h=H2):
    return case(matrices(h), sc.FockState([0]), [number(1)], [time])


def numbers_of(result):
    return {key: value for key, value in result._to_json().items() if key != "provenance"}


def make_other_circuits(patch):
    twirled, exponents = mitigation.twirled, timetable._exponents
    patch.setattr(timetable, "_exponents", lambda matrices: exponents(matrices) + np.float32(1e-3))
    patch.setattr(mitigation, "twirled", lambda *given: twirled(twirled(*given), 1, given[2]))


def forbid_compiling(patch):
    def refuse(*_):
        raise AssertionError("A stored call was compiled again.")

    patch.setattr(experiments, "attainable_estimation", refuse)
    patch.setattr(experiments, "leak_bounds", refuse)
    patch.setattr(DeviceEstimation, "_runs", property(refuse))


def five():
    kick, half = sc.CoherentState(momenta={0: 1}), sc.FockState(range(4))
    # The user's own linear algebra: the last bits of this matrix depend on the processor.
    energies, basis = np.linalg.eigh(catalogue.H3)
    cut = sc.QubitSystem(P("X0 X1") + P("Z0", 0.7) + P("X0", 0.4), max_weight=1)
    return [
        case(ring(8, periodic=False), half, [number(4)], [1]),
        case(sc.BosonLattice(8, {1: 1.0}), kick, [p(1)], [1], epsilon=0.05),
        case(matrices(basis * energies @ basis.conj().T), sc.FockState([0]), [F("0^ 1")]),
        case(cut, sc.FockState(), [P("Z0")], [0.2]),
        case(catalogue.springs([1.5], {(0, 0): 0.5}), kick, [q(0) ** 2]),
    ]


def run_five(engine, folder):
    backend = on(engine, folder, min_signal=0, max_duration=1.0)
    return [numbers_of(experiment.run(backend, shots=50)) for experiment in five()]


def repeat_five(port, folder):
    with pytest.MonkeyPatch.context() as patch:
        make_other_circuits(patch)
        online = run_five(loopback_engine(port), folder)
        forbid_compiling(patch)
        print(json.dumps([online, run_five(None, folder)]))


def leaves(data):
    if isinstance(data, dict | list):
        return [leaf for item in (data.values() if isinstance(data, dict) else data) for leaf in leaves(item)]
    return [data]


def test_another_processor_and_another_compiler_spend_nothing(service, tmp_path):
    first = run_five(service.engine(), tmp_path)
    spent, before = service.shots_run, packed(tmp_path)
    program = "import tests.conftest, tests.backends.test_stored_calls as tests; "
    program += f"tests.repeat_five({service.port}, {str(tmp_path)!r})"
    environment = os.environ | {"OPENBLAS_CORETYPE": "Nehalem"}
    output = subprocess.run([sys.executable, "-c", program], cwd=ROOT, env=environment, capture_output=True)
    assert output.returncode == 0, output.stderr.decode()
    for again in json.loads(output.stdout):
        assert leaves(again) == pytest.approx(leaves(first), abs=1e-12)
    assert service.shots_run == spent and packed(tmp_path) == before


def test_an_interrupted_call_resumes_with_its_own_circuits(service, tmp_path, monkeypatch):
    options = {"max_shots_per_job": 2000}
    sent = dimer().circuits(on(service.engine(), tmp_path))
    service.refuse("CreateQuantumJob", Status.PERMISSION_DENIED)
    with pytest.raises(sc.JobError):
        dimer().run(on(service.engine(), tmp_path, **options), shots=1000)
    make_other_circuits(monkeypatch)
    assert dimer().circuits(on(service.engine(), None)) != sent == dimer().circuits(on(None, tmp_path))
    result = dimer().run(on(service.engine(), tmp_path, **options), shots=1000)
    assert service.shots_run == CIRCUITS * 1000
    ran = [cirq.resolve_parameters(job.circuits[0], point) for job in service.jobs for point in job.points]
    assert all(a[:-1] == b[:-1] for a, b in zip(ran, sent, strict=True))
    assert result.values == pytest.approx(dimer().reference().values, abs=0.05)


def test_every_question_about_a_stored_call_is_answered_from_the_store(service, tmp_path, monkeypatch):
    def answers(backend):
        experiment = case(ring(4), sc.FockState([0]), [number(1), number(0) * number(1)], [0.3, 0.6], method="fourier")
        circuits, counts = experiment.circuits(backend), experiment.resources(backend)
        samples = [cirq.Simulator(seed=1).run(circuit, repetitions=20) for circuit in circuits]
        estimate = experiment.estimate(samples, backend)
        found = [circuits, repr(counts), counts.cost(0.01), counts.breakdown().to_dict(), numbers_of(estimate)]
        return experiment, [*found, estimate.provenance["methods"]], experiment.dry_run(backend, shots=20)

    experiment, fresh, planned = answers(on(service.engine(), tmp_path))
    assert planned.stored_shots == 0 and not (tmp_path / "calls").exists()
    result = experiment.run(on(service.engine(), tmp_path), shots=20)
    assert result.provenance["compiled_with"]["shadow_cirq"] == sc.__version__
    forbid_compiling(monkeypatch)
    experiment, stored, done = answers(on(None, tmp_path, min_signal=1))
    assert stored == fresh and done == dataclasses.replace(planned, stored_shots=planned.shots)
    # Other shots are new shots, of the same circuits.
    experiment.run(on(service.engine(), tmp_path), shots=10)
    assert service.shots_run == 30 * planned.circuits and len(list(tmp_path.glob("contents/*"))) == 1


def test_a_sweep_resumes_and_grows(service, tmp_path, monkeypatch):
    first = sc.Sweep(lambda t: dimer(t), {"t": [0.3, 0.6]}).run(on(service.engine(), tmp_path), shots=50)
    make_other_circuits(monkeypatch)
    grown = sc.Sweep(lambda t: dimer(t), {"t": [0.9, 0.3, 0.6]}).run(on(service.engine(), tmp_path), shots=50)
    assert list(map(numbers_of, grown.results[1:])) == list(map(numbers_of, first.results))
    assert service.shots_run == 3 * CIRCUITS * 50


def test_options_make_a_new_call_and_names_do_not(service, tmp_path, monkeypatch):
    values = dimer().run(on(service.engine(), tmp_path), shots=10).values
    for options, circuits in [({"label": "b"}, CIRCUITS), ({"twirls": 6}, 16), ({"mitigate": False}, 1)]:
        spent = service.shots_run
        dimer().run(on(service.engine(), tmp_path, **options), shots=10)
        assert service.shots_run - spent == 10 * circuits
    forbid_compiling(monkeypatch)
    renamed = case(matrices(H2), sc.FockState([0]), {"n": number(1)}).run(on(None, tmp_path), shots=10)
    assert renamed.names == ["n"] and renamed.values == values


def is_same(first, second):
    first, second = (json.loads(json.dumps(experiment._identify())) for experiment in (first, second))
    return outline_of(first) == outline_of(second) and are_alike(first, second)


def test_rounding_is_no_difference_and_physics_is():
    def turned(angle):
        gate = cirq.MatrixGate(cirq.unitary(cirq.rx(angle)))
        return case(sc.QubitSystem(P("X0", angle)), cirq.Circuit(gate.on(cirq.q(0))), [P("Z0", angle)])

    def walled(energy):
        return dimer(h=np.diag([1e15, energy]))

    def light(mass):
        return case(catalogue.springs([1.0, mass], {(0, 1): 1}), sc.CoherentState(momenta={0: 1}), [p(0)])

    def in_si_units(spring):
        system = sc.BosonSystem.from_openfermion(p(0) ** 2 / 2e-15 + of.QuadOperator("q0 q0", spring / 2))
        return sc.Experiment(system, sc.CoherentState(momenta={0: 1}), [p(0)], [3e-8])

    def beside_a_large_term(weight):
        return case(matrices(H2), sc.FockState([0]), [weight * number(1) + of.FermionOperator("0^ 1^", 1e13)])

    def huge(site, seed=1):
        return case(ring(2**60, potential=sc.Disorder(0.5, seed)), sc.FockState([site]), [number(2**59)])

    noise = np.array([[1e-16, 2e-17], [2e-17, 0]])
    assert is_same(dimer(), dimer(0.6 + 2e-16, H2 + noise))
    assert is_same(dimer(h=[[0, 1], [1, 0]]), dimer(h=np.array([[0, 1 + 1e-17j], [1 - 1e-17j, 0]]) + noise))
    assert is_same(turned(0.7), turned(0.7 + 2e-16))
    for first, second in [
        (dimer(), dimer(0.6 + 1e-9)),
        (dimer(), dimer(h=H2.conj())),
        (dimer(h=1e-20 * H2), dimer(h=2e-20 * H2)),
        (dimer(1e13), dimer(1e13 + 1)),
        (turned(0.7), turned(0.7 + 1e-9)),
        (walled(-1.0), walled(-1.5)),
        (light(1e-13), light(2e-13)),
        (in_si_units(1.0), in_si_units(4.0)),
        (beside_a_large_term(0.5), beside_a_large_term(3.0)),
        (huge(2**59), huge(2**59 + 1)),
        (huge(0, 2**50), huge(0, 2**50 + 1)),
    ]:
        assert is_same(first, first) and not is_same(first, second)


class Own(cirq.testing.SingleQubitGate):
    def __init__(self, angle):
        self.angle = angle

    def _unitary_(self):
        return cirq.unitary(cirq.ry(self.angle))


def with_own(angle, *tags):
    return case(sc.QubitSystem(P("X0")), cirq.Circuit(Own(angle).on(cirq.q(0)).with_tags(*tags)), [P("Z0")])


def test_a_gate_without_json_is_known_by_what_it_does(service, tmp_path, monkeypatch):
    values = [with_own(angle).run(on(service.engine(), tmp_path), shots=500).values for angle in (0.3, 2.5)]
    assert values[0] > 0.2 > -0.2 > values[1]
    forbid_compiling(monkeypatch)
    assert [with_own(angle).run(on(None, tmp_path), shots=500).values for angle in (0.3, 2.5)] == values


def test_a_wide_gate_without_json_is_known_by_its_steps():
    class Wide(cirq.Gate):
        def __init__(self, place):
            self.place = place

        def _num_qubits_(self):
            return 6

        def _decompose_(self, qubits):
            return Own(0.3).on(qubits[self.place])

    def wide(place):
        state = cirq.Circuit(Wide(place).on(*cirq.LineQubit.range(6)))
        return case(sc.QubitSystem(P("X0"), qubits=6), state, [P("Z0")])

    assert is_same(wide(0), wide(0)) and not is_same(wide(0), wide(1))


def test_an_experiment_with_no_description_is_found_by_its_circuits(service, tmp_path):
    with pytest.warns(UserWarning, match="cannot describe"):
        runs = [
            with_own(angle, object()).run(on(engine, tmp_path), shots=500).values
            for engine in (service.engine(), None)
            for angle in (0.3, 2.5)
        ]
    assert runs[:2] == runs[2:] and runs[0] > 0.2 > -0.2 > runs[1]


def old_call(name, engine, folder, **changes):
    label, options, experiment = catalogue.device_calls()[name]
    return experiment, sc.EngineBackend(engine, "willow_pink", store=folder, **{"label": label} | options | changes)


def test_a_call_of_format_1_is_matched_by_the_first_edition_and_pinned(service, tmp_path, monkeypatch):
    unpack(FIRST["files"], tmp_path)
    ideal = experiments.attainable_estimation

    def later_choice(plans, settings):
        return ideal(
            plans, settings if settings.edition == FIRST_EDITION else dataclasses.replace(settings, method="direct")
        )

    monkeypatch.setattr(experiments, "attainable_estimation", later_choice)
    experiment, backend = old_call("client", service.engine(), tmp_path)
    planned = experiment.dry_run(backend, shots=SHOTS)
    assert planned.stored_shots == planned.shots and experiment.resources(backend).method == "trotter"
    assert packed(tmp_path) == FIRST["files"]
    result = experiment.run(backend, shots=SHOTS)
    assert result.values == pytest.approx(np.array(FIRST["results"]["client"]["values"]["real"]))
    assert not service.jobs and json.loads((tmp_path / "store.json").read_text())["version"] == store.VERSION
    # Now that the old call has a name, others of its shape may run beside it, and by today's choices.
    sampled = case(matrices(H2), sc.FockState([0]), [number(0), number(1)], [0.7])
    assert sampled.run(backend, shots=SHOTS).provenance["methods"] == ["direct"]
    forbid_compiling(monkeypatch)
    experiment, backend = old_call("client", None, tmp_path)
    assert numbers_of(experiment.run(backend, shots=SHOTS)) == numbers_of(result)


def test_what_may_be_a_call_of_format_1_is_refused_before_spending(service, tmp_path, monkeypatch):
    unpack(FIRST["files"], tmp_path)
    make_other_circuits(monkeypatch)
    for engine in (service.engine(), None):
        experiment, backend = old_call("client", engine, tmp_path)
        assert "new label" in experiment.dry_run(backend, shots=SHOTS).problems[0]
        with pytest.raises(sc.InputError, match="another processor.*new label"):
            experiment.run(backend, shots=SHOTS)
    assert not service.jobs and packed(tmp_path) == FIRST["files"]
    experiment, backend = old_call("client", service.engine(), tmp_path)
    wider = case(ring(4), sc.FockState([0]), [number(0), number(1)], estimator="sampling")
    assert wider.dry_run(backend, shots=SHOTS).circuits == CIRCUITS
    wider.run(backend, shots=SHOTS)
    experiment.run(backend, shots=SHOTS + 1)
    experiment.run(old_call("client", service.engine(), tmp_path, label="new")[1], shots=SHOTS)
    assert service.shots_run == CIRCUITS * (3 * SHOTS + 1)


def test_an_archive_that_cannot_be_written_to_is_still_analysed(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EROFS, "Read-only file system")

    experiment, backend = old_call("client", None, unpack(FIRST["files"], tmp_path))
    monkeypatch.setattr(os, "replace", refuse)
    values = experiment.run(backend, shots=SHOTS).values
    assert values == pytest.approx(np.array(FIRST["results"]["client"]["values"]["real"]))
    assert packed(tmp_path) == FIRST["files"]


@pytest.mark.parametrize("name", SECOND["results"])
def test_format_2_opens(name, tmp_path, monkeypatch):
    experiment, backend = old_call(name, None, unpack(SECOND["files"], tmp_path))
    forbid_compiling(monkeypatch)
    result, saved = experiment.run(backend, shots=SHOTS), sc.Result._from_json(SECOND["results"][name])
    assert leaves(numbers_of(result)) == pytest.approx(leaves(numbers_of(saved)), abs=1e-12)
    assert all(result.provenance[key] == saved.provenance[key] for key in ("methods", "classical_steps"))
    counts = experiment.resources(backend)
    assert counts.cost(0.01).shots == counts.circuits * counts.shots(0.01) and "two_qubit" in repr(counts)


def test_format_2_knows_each_problem_as_it_did():
    for name, make in catalogue.problems().items():
        if name in SECOND["identities"]:
            problem = make()._identify()
            assert outline_of(problem) == SECOND["outlines"][name] and are_alike(SECOND["identities"][name], problem)


def test_every_kind_of_product_is_in_the_fixture():
    text = "".join(SECOND["files"].values())
    assert {*call_file.PRODUCTS.values(), Ratio} == set(NonlinearTerm.__subclasses__())
    assert all(f'["{kind}", ' in text for kind in call_file.PRODUCTS)


def test_a_ratio_never_reaches_a_store(tmp_path):
    """Only a mean over cells that cannot be counted has one, and no device runs that."""
    holed = sc.FermionLattice(2**30, {1: -1}, sites=lambda x: sc.noise(1, x) > 0.3)
    experiment = sc.Experiment(holed, sc.FockState(range(0, 2**30, 2)), [sc.Mean(number(0))], [0.4])
    assert isinstance(experiment._plan[0].formulas[0].products[0], Ratio)
    with pytest.raises(sc.InputError, match="cells in a Total or Mean on a device"):
        experiment.run(sc.EngineBackend.virtual(noisy=False, store=tmp_path), shots=20)
    assert all(name.startswith(("store.json", "processors/")) for name in packed(tmp_path))


@pytest.fixture(scope="module")
def one_call(tmp_path_factory):
    folder = tmp_path_factory.mktemp("store")
    dimer().run(sc.EngineBackend.virtual(noisy=False, seed=1, twirls=4, store=folder), shots=20)
    return packed(folder)


def assert_refused(folder, file):
    before = packed(folder)
    with pytest.raises(sc.InputError, match=f"{file.name} is damaged"):
        dimer().run(on(None, folder), shots=20)
    assert packed(folder) == before


@pytest.mark.parametrize("kind", ["calls", "contents"])
@pytest.mark.parametrize("damage", [lambda text: text[:-9], lambda text: "[]", lambda text: text.replace("0.", "1.")])
def test_a_damaged_call_is_named_and_left_alone(one_call, tmp_path, kind, damage):
    (file,) = unpack(one_call, tmp_path).glob(f"{kind}/*")
    file.write_text(damage(file.read_text()))
    assert_refused(tmp_path, file)


@pytest.mark.parametrize(
    ("kind", "edit"),
    [
        ("calls", lambda record: record.pop("plan")),
        ("calls", lambda record: record["problem"].update(times=[0.7])),
        ("contents", lambda record: record["rows"].clear()),
        ("contents", lambda record: record["readings"][0].update(scale=0.5)),
        ("contents", lambda record: record["formulas"][0][0].update(weights=[[5, 1.0]])),
        ("plans", lambda record: record.update(jobs=3)),
        ("plans", lambda record: record["jobs"][0].update(repetitions=21)),
        ("results", lambda record: record["counts"].pop()),
        ("results", lambda record: record["counts"][0].update({"1": 1000})),
        ("results", lambda record: record["counts"].__setitem__(0, {"01": 20})),
        ("processors", lambda record: record.update(device=3)),
    ],
)
def test_an_edit_is_noticed_even_with_a_new_checksum(one_call, tmp_path, kind, edit):
    file = min(unpack(one_call, tmp_path).glob(f"{kind}/*"))
    record = json.loads(file.read_text())["record"]
    edit(record)
    file.write_text(json.dumps({"record": record, "sha256": digest(kind, file.stem, record)}))
    assert_refused(tmp_path, file)


def test_lost_files_never_cost_a_shot(service, tmp_path, monkeypatch):
    values = dimer().run(on(service.engine(), tmp_path), shots=20).values
    (content,) = tmp_path.glob("contents/*")
    content.unlink()
    assert_refused(tmp_path, content)
    shutil.rmtree(tmp_path / "calls")
    with monkeypatch.context() as patch, pytest.raises(sc.InputError, match="new label"):
        make_other_circuits(patch)
        dimer().run(on(service.engine(), tmp_path), shots=20)
    assert dimer().run(on(service.engine(), tmp_path), shots=20).values == values
    service.recalibrate()
    for kind in ("processors", "results", "plans", "programs"):
        shutil.rmtree(tmp_path / kind)
        assert dimer().run(on(service.engine(), tmp_path), shots=20).values == values
    assert service.shots_run == CIRCUITS * 20


@contextlib.contextmanager
def stopped_after(count):
    settle, settled = jobs._Run._settle, []

    def stopping(*arguments):
        settled.append(settle(*arguments))
        if len(settled) == count:
            raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(jobs._Run, "_settle", stopping)
        yield


EIGHT_JOBS = {"mitigate": False, "max_shots_per_job": 100}


@pytest.mark.parametrize("noisy", [True, False])
def test_a_seeded_machine_resumes_to_the_numbers_of_a_whole_run(noisy, tmp_path):
    def machine(folder):
        return sc.EngineBackend.virtual(noisy=noisy, seed=5, store=folder, **EIGHT_JOBS)

    def script(backend):
        wide = case(ring(4), sc.FockState([0]), [number(1)], [0.9])
        return [numbers_of(experiment.run(backend, shots=800)) for experiment in (wide, dimer(1.5))]

    whole = script(machine(None))
    for count in (4, 12):
        with stopped_after(count):
            script(machine(tmp_path / str(count)))
        assert script(machine(tmp_path / str(count))) == whole
    with stopped_after(12):
        script(machine(tmp_path / "second alone"))
    assert numbers_of(dimer(1.5).run(machine(tmp_path / "second alone"), shots=800)) == whole[1]
    for folder in (None, tmp_path / "same object"):
        backend = machine(folder)
        with stopped_after(4):
            script(backend)
        assert script(backend) == whole


def test_so_does_a_virtual_engine_of_the_users_own(service, tmp_path):
    def run(folder):
        chip = cg.engine.SimulatedLocalProcessor(
            processor_id="willow_pink", sampler=cirq.Simulator(seed=1), device=service.device
        )
        return numbers_of(dimer(1.5).run(on(cg.engine.SimulatedLocalEngine([chip]), folder, **EIGHT_JOBS), shots=800))

    with stopped_after(4):
        run(tmp_path)
    assert run(tmp_path) == run(None)


def test_with_no_store_another_call_does_not_lose_an_interrupted_one(service):
    backend = on(service.engine(), None)
    with stopped_after(1):
        dimer().run(backend, shots=10)
    for time in (0.3, 0.6):
        dimer(time).run(backend, shots=10)
    assert service.shots_run == 2 * CIRCUITS * 10


@pytest.fixture
def in_step(monkeypatch):
    """Both threads find each record missing before either writes it."""
    barrier, publish = threading.Barrier(2), store._publish

    def together(*arguments):
        barrier.wait(60)
        return publish(*arguments)

    monkeypatch.setattr(store, "_publish", together)


def at_once(function):
    with concurrent.futures.ThreadPoolExecutor(2) as threads:
        return list(threads.map(function, range(2)))


@pytest.mark.parametrize("has_links", [True, False])
def test_the_first_of_two_writers_wins(tmp_path, monkeypatch, in_step, has_links):
    def no_links(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "link", os.link if has_links else no_links)
    kept = at_once(lambda k: store.JobStore(tmp_path).keep("results", "job", {"writer": k}))
    assert kept == [store.JobStore(tmp_path).read("results", "job")] * 2
    assert os.listdir(tmp_path / "results") == ["job.json"]


@pytest.mark.parametrize("is_virtual", [True, False])
def test_two_runs_at_once_agree_with_the_store(service, tmp_path, monkeypatch, is_virtual):
    # Each makes other circuits, as two processors might, and neither has seen the other's call when it keeps its own.
    def backend(k):
        limits = {"max_shots_per_job": 100 * (k + 1), "twirls": 4, "store": tmp_path}
        if is_virtual:
            return sc.EngineBackend.virtual(noisy=False, seed=k, **limits)
        return sc.EngineBackend(service.engine(), "willow_pink", **limits)

    runs = [(dimer(), backend(k)) for k in range(2)]
    circuits = runs[0][0].circuits(runs[0][1])
    make_other_circuits(monkeypatch)
    assert runs[1][0].circuits(runs[1][1]) != circuits
    barrier, admit = threading.Barrier(2), sc.EngineBackend._admit
    with monkeypatch.context() as patch:
        patch.setattr(sc.EngineBackend, "_admit", lambda *given: (admit(*given), barrier.wait(60)))
        results = at_once(lambda k: numbers_of(runs[k][0].run(runs[k][1], shots=100)))
    assert results == [numbers_of(dimer().run(on(None, tmp_path), shots=100))] * 2
    assert service.shots_run == (0 if is_virtual else CIRCUITS * 100)


def test_a_circuit_that_stops_cirqs_router_compiles():
    experiment = case(matrices(H2), sc.FockState([0]), [number(1)], [0.2], method="qsp", epsilon=0.1)
    result = experiment.run(sc.EngineBackend.virtual(noisy=False, mitigate=False, seed=1), shots=20_000)
    assert result.values == pytest.approx(experiment.reference().values, abs=0.02)
