import concurrent.futures as futures
import csv
import functools
import json
import math
import multiprocessing
import os
import pathlib
import shutil
import socket
import sys

import cirq
import numpy as np
import openfermion as of
import pytest

import shadow_cirq as sc
from shadow_cirq.support import limits
from shadow_cirq.sweeps import runner
from shadow_cirq.sweeps.averaging import sample_mean
from shadow_cirq.sweeps.cluster import dask_executor
from shadow_cirq.sweeps.result import SweepResult
from shadow_cirq.sweeps.store import SweepStore
from shadow_cirq.sweeps.sweep import Sweep

FIXTURE = pathlib.Path(__file__).parents[1] / "fixtures" / "sweep_store_v1"
OBSERVABLES = {"density": of.FermionOperator("0^ 0"), "hop": of.FermionOperator("0^ 1")}


def chain(strength=1.0, sample=0, times=(0.5, 1.0), observables=OBSERVABLES, sites=4):
    lattice = sc.FermionLattice((sites,), {(1,): -1}, potential=sc.Disorder(strength, sample))
    return sc.Experiment(lattice, sc.FockState([0]), observables, times, method="direct")


SWEEP = Sweep(chain, {"strength": [1, 2.5]}, samples=2)


def numbers(swept):
    return [(r.names, r.values.tolist(), r.stderr.tolist()) for row in swept.sample_results for r in row]


@functools.cache
def serial():
    return numbers(SWEEP.run(shots=200, seed=7))


class Inline(futures.Executor):
    """Counts its tasks, and is interrupted after `allowed` of them."""

    def __init__(self, allowed=math.inf):
        self.count, self.allowed = 0, allowed

    def submit(self, function):
        if self.count >= self.allowed:
            raise KeyboardInterrupt
        self.count += 1
        future = futures.Future()
        future.set_result(function())
        return future


class Replacing(futures.Executor):
    """Passes tasks on to `inner`, with task `number` changed by `change`."""

    def __init__(self, inner, number, change):
        self.inner, self.left, self.change = inner, number, change

    def submit(self, function):
        self.left -= 1
        return self.inner.submit(self.change(function) if self.left == 0 else function)


def test_points_samples_and_means():
    swept = Sweep(chain, {"strength": np.array([1.0, 2.0]), "sites": range(4, 6)}, samples=[3, 9, 4]).reference()
    assert swept.points == [{"strength": w, "sites": n} for w in (1, 2) for n in (4, 5)]
    values = np.array([chain(2.0, seed, sites=4).reference().values for seed in (3, 9, 4)])
    np.testing.assert_array_equal([result.values for result in swept.sample_results[2]], values)
    np.testing.assert_allclose(swept.results[2].values, values.mean(axis=0))
    for part in (np.real, np.imag):
        expected = 4.302653 / 1.959964 * part(values).std(axis=0, ddof=1) / 3**0.5
        np.testing.assert_allclose(part(swept.results[2].stderr), expected, rtol=1e-6)
    assert list(swept.to_dataframe()) == ["strength", "sites", "time", "observable", "value", "stderr"]
    assert swept.to_dataframe(per_sample=True)["sample"].tolist()[:12] == [3] * 4 + [9] * 4 + [4] * 4
    assert "3 samples" in repr(swept) and "<table" in swept._repr_html_()


@pytest.mark.parametrize("count", [2, 3, 20])
@pytest.mark.parametrize(("disorder", "noise"), [(1, 0), (1, 0.5), (0, 1)])
def test_intervals_cover_95_percent(count, disorder, noise):
    trials = np.random.default_rng(1).normal(scale=math.hypot(disorder, noise), size=(count, 20_000, 1))
    mean = sample_mean([sc.Result(np.arange(20_000.0), ["x"], row, np.full_like(row, noise)) for row in trials])
    covered = (abs(mean.values) < 1.96 * mean.stderr).mean()
    assert 0.944 < covered < (1 if noise else 0.956)


def test_samples_that_agree_by_chance_keep_their_shot_noise():
    swept = Sweep(lambda sample: chain(times=[1e-4], observables=[OBSERVABLES["density"]]), samples=2).run(shots=20)
    assert swept.results[0].stderr[0, 0] > 0.01


def test_a_mean_spectrum_takes_its_error_from_the_samples(tmp_path):
    green = [sc.Correlator.retarded(of.FermionOperator("0"), of.FermionOperator("0^"))]
    swept = Sweep(lambda sample: chain(2, sample, np.linspace(0, 4, 9), green), samples=3).reference()
    each = [result.spectrum().values for result in swept.sample_results[0]]
    expected = 4.302653 / 1.959964 * np.std(each, axis=0, ddof=1) / 3**0.5
    np.testing.assert_allclose(swept.results[0].spectrum().stderr, expected, rtol=1e-6)
    swept.results[0].save(tmp_path / "mean.json")
    with pytest.raises(sc.InputError, match="correlated"):
        sc.Result.load(tmp_path / "mean.json").spectrum()


def test_seeds():
    assert numbers(Sweep(chain, {"strength": [2.5]}, samples=2).run(shots=200, seed=7)) == serial()[2:]
    same = Sweep(lambda sample: chain(), samples=2)
    drawn = same.run(shots=200)
    assert numbers(drawn)[0] != numbers(drawn)[1]
    assert numbers(same.run(shots=200, seed=drawn.seed)) == numbers(drawn)
    last = drawn.sample_results[0][1]
    assert np.array_equal(chain().run(shots=200, seed=last.provenance["seed"]).values, last.values)
    assert same.run(sc.SparseSimulator(seed=1), shots=9).seed == same.run(sc.SparseSimulator(seed=1), shots=9).seed


def test_threads_give_the_serial_numbers():
    with futures.ThreadPoolExecutor(3) as executor:
        assert numbers(SWEEP.run(shots=200, seed=7, executor=executor)) == serial()
        assert numbers(SWEEP.run(executor=executor)) == numbers(SWEEP.run())
        large = Sweep(functools.partial(chain, sites=2**30, times=[3, 1, 2, 3]), samples=2)
        assert numbers(large.reference(executor=executor)) == numbers(large.reference())


def test_one_experiment_is_spread_and_keeps_its_numbers():
    experiment, circuits, overlaps = chain(times=range(1, 7)), Inline(), Inline()
    spread = Sweep(lambda: experiment).run(shots=50, seed=3, executor=circuits).results[0]
    assert spread._to_json() == experiment.run(shots=50, seed=3)._to_json()
    assert Sweep(lambda: experiment).reference(executor=overlaps).results[0]._to_json() == (
        experiment.reference()._to_json()
    )
    assert circuits.count == len(experiment.circuits()) and overlaps.count >= 6


def test_other_backends_run_in_turn():
    sweep = Sweep(chain, {"strength": [1, 2]})
    for ours, theirs in zip(sweep.reference().results, sweep.run(cirq.Simulator()).results):
        np.testing.assert_allclose(theirs.values, ours.values, atol=1e-5)


def test_an_interrupted_sweep_resumes_with_its_drawn_seed(tmp_path):
    whole, rest, nothing = Inline(), Inline(), Inline()
    with pytest.raises(KeyboardInterrupt):
        SWEEP.run(shots=200, executor=Inline(allowed=7), store=tmp_path)
    resumed = SWEEP.run(shots=200, executor=rest, store=tmp_path)
    assert numbers(resumed) == numbers(SWEEP.run(shots=200, seed=resumed.seed, executor=whole))
    assert rest.count == whole.count - 7
    assert numbers(SWEEP.run(shots=200, executor=nothing, store=tmp_path)) == numbers(resumed)
    assert nothing.count == 0 and not list((tmp_path / "parts").iterdir())


@pytest.mark.parametrize(
    ("change", "options"),
    [
        ({"strength": 1 + 1e-12}, {}),
        ({"sample": 1}, {}),
        ({"times": (1.0, 0.5)}, {}),
        ({"observables": dict(reversed(OBSERVABLES.items()))}, {}),
        ({}, {"shots": 51}),
        ({}, {"seed": 2}),
    ],
)
def test_a_changed_problem_is_not_taken_for_a_finished_one(change, options, tmp_path):
    Sweep(chain).run(shots=50, seed=1, store=tmp_path)
    changed, options = Sweep(lambda: chain(**change)), {"shots": 50, "seed": 1} | options
    assert numbers(changed.run(**options, store=tmp_path)) == numbers(changed.run(**options))


def test_damaged_entries_are_redone(tmp_path):
    SWEEP.run(shots=200, seed=7, store=tmp_path)
    cut, edited, replaced, intact = sorted(tmp_path.glob("results/*.json"))
    cut.write_bytes(cut.read_bytes()[:100])
    entry = json.loads(edited.read_text())
    entry["content"]["values"]["real"][0][0] = 0.123
    edited.write_text(json.dumps(entry))
    shutil.copy(intact, replaced)
    assert numbers(SWEEP.run(shots=200, seed=7, store=tmp_path)) == serial()
    assert numbers(SWEEP.run(shots=200, seed=7, store=tmp_path, executor=Inline(allowed=0))) == serial()


def test_format_1_stays_readable(tmp_path, monkeypatch):
    store = SweepStore(shutil.copytree(FIXTURE, tmp_path / "store"))
    (file,) = store.path.glob("results/*.json")
    result = sc.Result._from_json(store.read(f"results/{file.stem}"))
    facts = result.provenance
    monkeypatch.setattr(runner, "__version__", facts["versions"]["shadow_cirq"])
    assert runner.result_key(facts["problem"], {"calculation": "run", "shots": 200}, facts["seed"]) == file.stem
    assert abs(result.values - chain().reference().values).max() < 0.15
    (part,) = store.path.glob("parts/*/*.json")
    ((_, frequencies),) = store.read(f"parts/{part.parent.name}/{part.stem}")
    assert sum(frequencies) == pytest.approx(1)
    saved = SweepResult.load(FIXTURE / "saved_result.json")
    assert saved.seed == store.lasting_seed(0) and numbers(saved)[0][1] == result.values.tolist()


def test_folders_that_are_not_stores_are_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    for store, message in [(tmp_path, "not a sweep store"), (tmp_path / "notes.txt", "as a folder"), (3, "path")]:
        with pytest.raises(sc.InputError, match=message):
            SWEEP.reference(store=store)
    assert os.listdir(tmp_path) == ["notes.txt"]
    (tmp_path / "store.json").write_text('{"format": "shadow_cirq sweep store", "version": 2}')
    with pytest.raises(sc.InputError, match="version 2"):
        SWEEP.reference(store=tmp_path)


def test_an_experiment_that_cannot_be_described_is_refused_a_store(tmp_path):
    class Flip(cirq.testing.SingleQubitGate):
        def _unitary_(self):
            return np.array([[0.0, 1], [1, 0]])

    system, state = sc.QubitSystem(of.QubitOperator("X0")), cirq.Circuit(Flip().on(cirq.LineQubit(0)))
    sweep = Sweep(lambda: sc.Experiment(system, state, [of.QubitOperator("Z0")], [0]))
    assert sweep.reference().results[0].values[0, 0] == pytest.approx(-1)
    with pytest.raises(sc.InputError, match="store cannot tell"):
        sweep.reference(store=tmp_path)


def test_files(tmp_path):
    values = ["=1+1", -2, 1j, (1, (2.5, "a")), None, math.inf, 2**60 + 1]
    swept = Sweep(lambda label, sample: chain(1, sample), {"label": values}, samples=2).reference()
    swept.problem = {"title": ["anything"]}
    swept.save(tmp_path / "sweep.json")
    loaded = SweepResult.load(tmp_path / "sweep.json")
    assert loaded._to_json() == swept._to_json() and [point["label"] for point in loaded.points] == values
    swept.save(tmp_path / "sweep.csv")
    rows = list(csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines()))
    assert [row["label"] for row in rows[::4]] == ["'=1+1", *map(str, values[1:])]
    assert complex(float(rows[1]["value"]), float(rows[1]["value_imag"])) == swept.results[0].values[0, 1]


def test_a_file_too_large_to_load_is_never_written(tmp_path, monkeypatch):
    swept, path = SWEEP.reference(), tmp_path / "sweep.json"
    swept.save(path)
    monkeypatch.setattr(limits, "STORED_BYTES", path.stat().st_size - 1)
    swept.save(path)
    assert path.stat().st_size <= limits.STORED_BYTES and numbers(SweepResult.load(path)) == numbers(swept)
    monkeypatch.setattr(limits, "STORED_BYTES", 100)
    with pytest.raises(sc.InputError, match=r"\.csv"):
        swept.save(path)


@pytest.mark.parametrize(
    "damage", [{"version": 2}, {"format": "other"}, {"points": []}, {"points": [3]}, {"samples": [0, 1, 2]}]
)
def test_damaged_files_are_refused(damage, tmp_path):
    (tmp_path / "sweep.json").write_text(json.dumps(SWEEP.reference()._to_json() | damage))
    with pytest.raises(sc.InputError, match="sweep.json"):
        SweepResult.load(tmp_path / "sweep.json")


def test_plots(tmp_path):
    swept = SWEEP.reference()
    ax = swept.plot(reference=swept, path=tmp_path / "sweep.png")
    assert ax.get_legend().get_texts()[-1].get_text() == "Im hop, strength=2.5" and (tmp_path / "sweep.png").exists()
    late = Sweep(functools.partial(chain, times=[2]), {"strength": [3, 1]}).reference()
    ax = late.plot()
    assert ax.get_xlabel() == "strength, at time 2"
    expected = [[1, late.results[1].values[0, 0].real], [3, late.results[0].values[0, 0].real]]
    assert ax.lines[0].get_xydata().tolist() == expected


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Sweep(chain()), "must be a function"),
        (lambda: Sweep(chain, {"strenght": [1]}), "strenght"),
        (lambda: Sweep(lambda: chain(), samples=2), "sample"),
        (lambda: Sweep(chain, [1, 2]), "dict"),
        (lambda: Sweep(chain, {"strength": 1}), "list of values"),
        (lambda: Sweep(chain, {"strength": []}), "no values"),
        (lambda: Sweep(chain, {"strength": [1, 1.0]}), "twice"),
        (lambda: Sweep(chain, {"strength": [math.nan]}), "not finite"),
        (lambda: Sweep(chain, {"strength": [object()]}), "Sweep over names"),
        (lambda: Sweep(chain, {"time": [1]}), "column"),
        (lambda: Sweep(chain, {"sample": [1]}, samples=2), "is taken"),
        (lambda: Sweep(chain, samples=1), "2 or more"),
        (lambda: Sweep(chain, samples=[4, 4]), "twice"),
        (lambda: Sweep(chain, samples=10**30), "limit"),
        (lambda: Sweep(chain, {"strength": range(1000)}, samples=1000), "Too many experiments"),
        (lambda: Sweep(functools.partial(chain, times=range(60)), samples=10**5).reference(), "Too many values"),
        (lambda: Sweep(lambda: None).run(), "must return an Experiment"),
        (lambda: Sweep(chain, {"sites": [4, -1]}).reference(), "^At sites=-1: "),
        (lambda: Sweep(lambda sample: chain(times=[sample]), samples=2).reference(), "same times"),
        (lambda: SWEEP.run(executor=4), "Executor"),
        (lambda: SWEEP.run(cirq.Simulator(), executor=Inline()), "sparse simulator"),
        (lambda: SWEEP.run(cirq.Simulator(), store="unused"), "sparse simulator"),
        (lambda: SWEEP.reference().save("sweep.txt"), ".json or .csv"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(sc.InputError, match=message):
        call()


def test_a_broken_process_pool_leaves_its_work_in_the_store(tmp_path):
    with (
        futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        pytest.raises(futures.BrokenExecutor, match="after 1 of 4 experiments.*Repeat the call with that store"),
    ):
        # A fresh process is also the place to see that the extras load only when used.
        imports = "import sys, shadow_cirq.sweeps.sweep, shadow_cirq.sweeps.cluster"
        pool.submit(exec, imports + "; assert not {'dask', 'qsimcirq'} & set(sys.modules)", {}).result()
        dying = Replacing(pool, 8, lambda _: functools.partial(os._exit, 1))
        SWEEP.run(shots=200, seed=7, executor=dying, store=tmp_path)
    assert numbers(SWEEP.run(shots=200, seed=7, store=tmp_path)) == serial()


def test_cancelled_tasks_say_how_to_resume():
    class Cancelling(futures.Executor):
        def submit(self, function):
            future = futures.Future()
            future.cancel()
            return future

    with pytest.raises(futures.BrokenExecutor, match="after 0 of 4 experiments.*cancelled.*Give a store"):
        SWEEP.reference(executor=Cancelling())


# Dask finds its own address by pointing a socket at a public host, unless it is told one.
LOOPBACK_ONLY = """
import distributed.utils

def own_address(host, port, family):
    assert host == "127.0.0.1", f"Dask asked for a route to {host}."
    return host

distributed.utils._get_ip = own_address
"""


@pytest.fixture
def distributed(monkeypatch):
    module = pytest.importorskip("distributed")
    monkeypatch.setattr(module.utils, "_get_ip", module.utils._get_ip)
    exec(LOOPBACK_ONLY, {})
    return module


def test_a_dask_cluster_gives_the_serial_numbers_though_a_worker_is_killed(distributed, tmp_path):
    marker = tmp_path / "killed"

    def fatal_at_first(function):
        def task():
            if not marker.exists():
                marker.touch()
                os._exit(1)
            return function()

        return task

    with (
        distributed.LocalCluster(
            host="127.0.0.1",
            n_workers=2,
            threads_per_worker=1,
            memory_limit=None,
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            local_directory=str(tmp_path),
            preload=[LOOPBACK_ONLY],
        ) as cluster,
        dask_executor(cluster.scheduler_address) as executor,
    ):
        dying = Replacing(executor, 5, fatal_at_first)
        assert numbers(SWEEP.run(shots=200, seed=7, executor=dying, store=tmp_path / "store")) == serial()
        assert marker.exists()
        assert numbers(SWEEP.reference(executor=executor)) == numbers(SWEEP.reference())
        with distributed.Client(cluster, set_as_default=False) as client:
            result = chain().run(shots=50, seed=1, executor=client.get_executor())
        assert np.array_equal(result.values, chain().run(shots=50, seed=1).values)


def test_a_scheduler_that_cannot_be_reached(distributed, monkeypatch):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        for given, message in [(address, "No Dask scheduler answers"), ("tcp://127.0.0.1:x", "address"), ("", "text")]:
            with pytest.raises(sc.InputError, match=message), dask_executor(given, timeout=0.2):
                pass
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(sc.InputError, match=r"shadow_cirq\[dask\]"), dask_executor(address):
            pass


def test_a_worker_with_another_release_is_refused_whenever_it_joins(monkeypatch):
    class Outdated(futures.ThreadPoolExecutor):
        def submit(self, task):
            monkeypatch.setattr("shadow_cirq.support.version.__version__", "0.0.1")
            return super().submit(task)

    experiment = sc.Experiment(sc.FermionLattice(3, {1: -1}), sc.FockState([0]), [sc.Energy([0, 1])], [1])
    with Outdated(1) as executor, pytest.raises(sc.InputError, match="A worker has shadow_cirq 0.0.1"):
        experiment.run(executor=executor)


def test_results_of_an_earlier_release_are_reused_with_a_warning(tmp_path, monkeypatch):
    sweep = sc.Sweep(lambda: sc.Experiment(sc.FermionLattice(3, {1: -1}), sc.FockState([0]), [sc.Energy([0, 1])], [1]))
    with monkeypatch.context() as earlier:
        earlier.setattr(runner, "__version__", "0.1.0")
        stored = sweep.run(shots=100, store=tmp_path)
    monkeypatch.setattr("shadow_cirq.sweeps.sweep.circuit_work", None)
    with pytest.warns(UserWarning, match="stored by shadow_cirq 0.1.0"):
        assert sweep.run(shots=100, store=tmp_path).results[0].values == stored.results[0].values
