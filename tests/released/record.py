"""Writes a fixture with the shadow_cirq that is imported: python -m tests.released.record KIND FILE

A fixture is never written again. For a new gate class or store format, add a file beside the old ones.
"""

import contextlib
import gzip
import json
import pathlib
import sys
import tempfile

import cirq

import shadow_cirq as sc
import tests.conftest  # noqa: F401
from shadow_cirq.io.export import export_circuits
from shadow_cirq.sweeps.runner import result_key
from tests.backends.engine_fake import State, ends, fake_service, succeeds
from tests.released import catalogue, gates

FIXTURES = pathlib.Path(__file__).parents[1] / "fixtures"
SHOTS = 200
SWEEP_SETTINGS = [({"calculation": "reference"}, None), ({"calculation": "run", "shots": 100}, 7)]


def load(name):
    return json.loads(gzip.decompress((FIXTURES / name).read_bytes()))


def packed(folder):
    return {file.relative_to(folder).as_posix(): file.read_text() for file in sorted(folder.rglob("*.*"))}


def unpack(files, folder):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def stored_gates():
    return [entry for file in sorted(FIXTURES.glob("release_*_gates.json.gz")) for entry in load(file.name)]


def record_gates(folder):
    """Only the classes that no fixture holds yet."""
    wanted = gates.storable_classes() - {name for entry in stored_gates() for name in entry["classes"]}
    chosen = gates.examples(wanted)
    print("No example of:", sorted(wanted - chosen.keys()))
    return [
        {
            "classes": sorted(name for name in chosen if chosen[name] is gate),
            "gate": cirq.to_json(gate, indent=None),
            "action": [[index, round(a.real, 11), round(a.imag, 11)] for index, a in gates.action(gate).items()],
        }
        for gate in dict.fromkeys(chosen.values())
    ]


def record_problems(folder):
    entries = {}
    for name, make in catalogue.problems().items():
        print(name, flush=True)
        experiment = make()
        result = experiment.run()
        for suffix in ("json", "csv"):
            result.save(folder / f"result.{suffix}")
        keys = [result_key(experiment._problem, *settings) for settings in SWEEP_SETTINGS]
        entries[name] = {"files": packed(folder), "keys": keys}
    return entries


def record_files(folder):
    """The example problem files with their values, and an export in each format."""
    examples = pathlib.Path(sc.__file__).resolve().parents[1] / "experiments" / "problems"
    problems = {}
    for path in sorted(examples.glob("*.toml")):
        problem = sc.load_problem(path)
        point = problem.points[0] | ({"sample": 1} if problem.samples else {})
        problems[path.name] = {"point": point, "result": problem.experiment(**point).reference()._to_json()["values"]}
    experiment = catalogue.problems()["energy"]()
    for kind in ("json", "qasm"):
        export_circuits(experiment.circuits()[:2], folder / kind, kind == "qasm")
    ones = [gates.chances(circuit) for circuit in experiment.circuits()[:2]]
    return {"examples": packed(examples), "problems": problems, "exports": packed(folder), "chances": ones}


def record_store(folder, names=None):
    results = {}
    with fake_service() as service:
        for name, (label, options, experiment) in catalogue.device_calls().items():
            if names is None or name in names:
                options = options | {"store": folder, "label": label}
                if label == "client":
                    backend = sc.EngineBackend(service.engine(), "willow_pink", **options)
                else:
                    backend = sc.EngineBackend.virtual(noisy=label == "noisy", seed=len(name), **options)
                results[name] = experiment.run(backend, shots=SHOTS)._to_json()
                print(name, experiment.dry_run(backend, shots=SHOTS), experiment.resources(backend).method, flush=True)
    return {"files": packed(folder), "results": results}


def record_calls(folder):
    """A store with each kind of formula and twin, and what each problem is known by."""
    from shadow_cirq.experiment.identity import outline_of

    names = ["pairing", "bosons", "cut closure", "fourier", "open", "client"]
    identities = {name: make()._identify() for name, make in catalogue.problems().items()}
    outlines = {name: outline_of(problem) for name, problem in identities.items()}
    return record_store(folder, names) | {"identities": identities, "outlines": outlines}


def record_interrupted(folder):
    """With the default options: a finished call, and half-done ones on the service and on a virtual machine."""
    whole, half = (catalogue.device_calls()[name][2] for name in ("fourier", "fermions"))
    options, results = {"store": folder, "max_shots_per_job": 8 * SHOTS}, {}
    with fake_service() as service:
        backend = sc.EngineBackend(service.engine(), "willow_pink", label="client", **options)
        results["whole"] = whole.run(backend, shots=SHOTS)._to_json()
        service.fates.extend([succeeds, ends(State.CANCELLED)])
        with contextlib.suppress(sc.JobError):
            half.run(backend, shots=SHOTS)
        planned = half.dry_run(backend, shots=SHOTS)
    results["virtual"] = whole.run(sc.EngineBackend.virtual(seed=3, label="virtual", **options), shots=SHOTS)._to_json()
    plans = (json.loads(file.read_text())["record"] for file in folder.glob("plans/call-*"))
    (last,) = (plan["jobs"][-1]["id"] for plan in plans if plan["label"] == "virtual")
    (folder / "results" / f"{last}.json").unlink()
    return {"files": packed(folder), "results": results, "owed": planned.shots - planned.stored_shots}


def record_whole_chip(folder):
    results = {}
    for name, (options, experiment) in catalogue.whole_chip_calls().items():
        backend = sc.EngineBackend.virtual("rainbow", seed=1, store=folder, label=name, **options)
        results[name] = experiment.run(backend, shots=SHOTS)._to_json()
        print(name, experiment.dry_run(backend, shots=SHOTS), flush=True)
    return {"files": packed(folder), "results": results}


if __name__ == "__main__":
    kind, file = sys.argv[1:]
    with tempfile.TemporaryDirectory() as scratch:
        content = globals()[f"record_{kind}"](pathlib.Path(scratch))
    with open(FIXTURES / file, "xb") as output:
        output.write(gzip.compress(json.dumps(content).encode(), mtime=0))
