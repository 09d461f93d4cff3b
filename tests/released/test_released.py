"""What release 0.1.0 wrote still opens and means the same. tests/released/record.py made the fixtures."""

import json

import cirq
import numpy as np
import pytest
from cirq.contrib.qasm_import import circuit_from_qasm

import shadow_cirq as sc
from shadow_cirq.io.export import export_circuits
from shadow_cirq.support.policy import FIRST_EDITION
from shadow_cirq.sweeps import runner
from tests.released import catalogue, gates
from tests.released.record import SHOTS, SWEEP_SETTINGS, load, stored_gates, unpack
from tests.truth import F, number

PROBLEMS, FILES, STORE = (load(f"release_0.1.0_{kind}.json.gz") for kind in ("problems", "files", "store"))


def test_every_class_in_circuit_json_has_a_fixture():
    """For a new class, add an example to tests/released/gates.py and record a new file of gates."""
    assert gates.storable_classes() == {name for entry in stored_gates() for name in entry["classes"]}


@pytest.mark.parametrize("entry", stored_gates(), ids=lambda entry: entry["classes"][0].partition(".")[2])
def test_a_stored_gate_does_the_same(entry):
    assert set(entry["classes"]) <= gates.classes_in(json.loads(entry["gate"]))
    action = gates.action(cirq.read_json(json_text=entry["gate"], resolvers=gates.RESOLVERS))
    expected = {index: complex(real, imag) for index, real, imag in entry["action"]}
    assert max(abs(action.get(index, 0) - expected.get(index, 0)) for index in {*action, *expected}) < 1e-7


@pytest.fixture(scope="module")
def problems():
    return catalogue.problems()


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_sweep_finds_its_work_by_the_same_hash(name, problems, monkeypatch):
    monkeypatch.setattr(runner, "__version__", "0.1.0")
    problem = problems[name]()._problem
    assert problem == json.loads(PROBLEMS[name]["files"]["result.json"])["provenance"]["problem"]
    assert [runner.result_key(problem, *settings) for settings in SWEEP_SETTINGS] == PROBLEMS[name]["keys"]


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_saved_result_opens_and_replays(name, tmp_path):
    saved = json.loads(PROBLEMS[name]["files"]["result.json"])["values"]
    values = np.array(saved["real"]) + 1j * np.array(saved.get("imag", 0))
    unpack(PROBLEMS[name]["files"], tmp_path)
    for suffix in ("json", "csv"):
        assert np.array_equal(sc.Result.load(tmp_path / f"result.{suffix}").values, values)
    np.testing.assert_allclose(sc.load_problem(tmp_path / "result.json").run().values, values, atol=1e-9)


@pytest.mark.parametrize("name", FILES["problems"])
def test_a_problem_file_gives_its_values(name, tmp_path):
    entry = FILES["problems"][name]
    result = sc.load_problem(unpack(FILES["examples"], tmp_path) / name).experiment(**entry["point"]).reference()
    np.testing.assert_allclose(result.values.real, entry["result"]["real"], atol=1e-8)
    np.testing.assert_allclose(result.values.imag, entry["result"].get("imag", 0), atol=1e-8)


@pytest.mark.parametrize("kind", ["json", "qasm"])
def test_an_export_runs_and_is_replaced_by_the_next(kind, tmp_path):
    folder = unpack(FILES["exports"], tmp_path) / kind
    index = json.loads((folder / "index.json").read_text())
    read = {"json": lambda text: cirq.read_json(json_text=text), "qasm": circuit_from_qasm}[kind]
    circuits = [read((folder / name).read_text()) for name in index["circuits"]]
    for circuit, chances in zip(circuits, FILES["chances"], strict=True):
        np.testing.assert_allclose(sorted(gates.chances(circuit)), sorted(chances), atol=1e-8)
    export_circuits(circuits, folder, kind == "qasm")
    assert json.loads((folder / "index.json").read_text()).items() >= index.items()
    export_circuits(circuits[:1], folder, kind == "qasm")
    assert not (folder / index["circuits"][1]).exists()


@pytest.fixture(scope="module")
def calls():
    return catalogue.device_calls()


@pytest.mark.parametrize("name", STORE["results"])
def test_a_store_of_format_1_gives_its_values(name, calls, tmp_path):
    """Fails if the first edition makes other circuits, for which a user would have to pay again."""
    label, options, experiment = calls[name]
    backend = sc.EngineBackend(None, "willow_pink", store=unpack(STORE["files"], tmp_path), label=label, **options)
    result, saved = experiment.run(backend, shots=SHOTS), sc.Result._from_json(STORE["results"][name])
    for found, expected in ((result, saved), (result.raw, saved.raw)):
        np.testing.assert_allclose(found.values, expected.values, atol=1e-9)
        np.testing.assert_allclose(found.stderr, expected.stderr, atol=1e-9)
    assert (result.error_bound is None) == (saved.error_bound is None)
    assert saved.error_bound is None or np.all(result.error_bound <= saved.error_bound + 1e-9)


def sum_of_densities():
    return sc.Experiment(catalogue.ring(16), sc.FockState([0, 1]), [sum(map(number, (2, 3, 4)), F())], [1])


def test_results_of_circuits_that_the_first_edition_exported_are_read_as_its_own():
    first, today = sum_of_densities(), sum_of_densities()
    first._edition = FIRST_EDITION
    assert (first.resources().estimator, today.resources().estimator) == ("heisenberg", "sampling")
    for source, key in ((first, "m0"), (today, "m0_2")):
        (circuit,) = source.circuits()
        assert cirq.measurement_key_names(circuit) == {key}
        result = today.estimate([sc.SparseSimulator(seed=1).run(circuit, repetitions=4000)])
        assert abs(result.values - today.reference().values) < 4 * result.stderr


def test_a_seeded_result_of_the_first_edition_repeats_exactly(tmp_path):
    first = sum_of_densities()
    first._edition = FIRST_EDITION
    saved = first.run(shots=100, seed=3)._to_json()
    del saved["provenance"]["edition"]
    (tmp_path / "result.json").write_text(json.dumps(saved))
    assert sc.load_problem(tmp_path / "result.json").run().values.tolist() == saved["values"]["real"]
