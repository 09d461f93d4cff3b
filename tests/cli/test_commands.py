"""The commands run, resources and export."""

import json
import pathlib
import re
import sys

import cirq
import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy.sparse
import scipy.special
from cirq.contrib.qasm_import import circuit_from_qasm

import shadow_cirq as sc
from shadow_cirq.cli import main
from tests.problem_files import DIMER, EXAMPLES, written


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("warnings.formatwarning", None)
    monkeypatch.setattr("sys.unraisablehook", sys.unraisablehook)

    def call(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["shadow-cirq", *map(str, arguments)])
        if status:
            with pytest.raises(SystemExit, match=str(status)):
                main()
        else:
            main()
        output = capsys.readouterr()
        assert not status or (not output.out and output.err.count("\n") == 1)
        return output.err if status else output.out

    return call


def test_run_prints_saves_plots_and_repeats(command, tmp_path):
    printed = json.loads(
        command("run", EXAMPLES / "ring.toml", "--json", "--out", "r.json", "--plot", "r.png", "--seed", 5)
    )
    exact = (1 - scipy.special.j0(2 * np.arange(3)) ** 2) / 2
    assert (np.abs(np.ravel(printed["values"]["real"]) - exact) < 4 * np.ravel(printed["stderr"]["real"])).all()
    assert (
        json.loads(command("run", "r.json", "--json"))["values"] == printed["values"] and (tmp_path / "r.png").exists()
    )
    assert f"{exact[1]:.6f}" in command("run", EXAMPLES / "ring.toml", "--reference")
    assert "overwrite" in command("run", "r.json", "--out", "r.json", status=2)


def test_a_sweep_from_the_command_line_resumes_and_repeats(command, tmp_path):
    text = DIMER.replace("0.3", '"W"') + "shots = 100\n[parameters]\nW = [0.1, 2]"
    first = command("run", written(tmp_path, text), "--store", "work", "--out", "sweep.json")
    assert command("run", "problem.toml", "--store", "work") == command("run", "sweep.json") == first
    assert [point["W"] for point in sc.SweepResult.load(tmp_path / "sweep.json").points] == [0.1, 2]


def test_a_spectrum_and_averaged_maps_from_the_command_line(command, tmp_path):
    text = """
        version = 1
        times = "0:20"
        reference = true
        system = { type = "FermionLattice", shape = 13, hopping = {}, onsite = 0.7 }
        state = { type = "FockState", occupied = [0] }
        observables = { g = { type = "Correlator.retarded", a = "[0]", b = "0^" } }
    """
    found = json.loads(command("run", written(tmp_path, text), "--spectrum", "--json", "--plot", "s.png"))
    assert found["energy"][np.argmax(found["value"])] == pytest.approx(0.7, abs=0.04)
    text = text.replace('"Correlator.retarded", a = "[0]", b = "0^"', '"each", j = "0:13", observable = "{j}^ {j}"')
    command("run", written(tmp_path, text.replace("0.7", '"W"') + "parameters = { W = [1, 2] }"), "--plot", "m.png")
    assert [ax.get_title() for ax in plt.gcf().axes if ax.get_title()] == ["W=1", "W=2"]


def test_an_export_replaces_only_an_earlier_one(command, tmp_path):
    path = written(tmp_path, DIMER)
    command("export", path, "--format", "qasm")
    names = command("export", path).split()
    assert len(list((tmp_path / "circuits").iterdir())) == len(names) + 1
    written(tmp_path, "{}", "index.json")
    assert "not from an export" in command("export", path, "--out", ".", status=2)


def test_resources_against_size(command, tmp_path):
    rows = json.loads(command("resources", EXAMPLES / "sizes.toml", "--json", "--plot", "costs.png"))["costs"]
    assert [row["n"] for row in rows] == [2**k for k in range(10, 61, 10)] and (tmp_path / "costs.png").exists()
    assert len(set(np.diff([row["qubits"] for row in rows]))) == 1 and {row["shots"] for row in rows} == {2500}
    problem = sc.load_problem(EXAMPLES / "sizes.toml")
    table = sc.CostTable({n: problem.experiment(n=n) for n in (2**10, 2**60)})
    assert (
        table.to_dataframe()["toffoli"].tolist() == [rows[0]["toffoli"], rows[-1]["toffoli"]]
        and "<table" in table._repr_html_()
    )


@pytest.mark.parametrize("method", ["direct", "qsp"])
@pytest.mark.parametrize("kind", ["json", "qasm"])
def test_exported_circuits_give_the_same_values_in_plain_cirq(kind, method, command, tmp_path):
    path = written(tmp_path, f'{DIMER}method = "{method}"\nepsilon = 1e-2')
    texts = [pathlib.Path(name).read_text() for name in command("export", path, "--format", kind).split()]
    circuits = [circuit_from_qasm(text) if kind == "qasm" else cirq.read_json(json_text=text) for text in texts]
    experiment = sc.load_problem(path).experiment()
    for circuit, original in zip(circuits, map(sc.flatten, experiment.circuits()), strict=True):
        states = [cirq.drop_terminal_measurements(c).final_state_vector() for c in (circuit, original)]
        assert abs(np.vdot(*states)) == pytest.approx(1, abs=1e-12)
    result, exact = (
        experiment.estimate([cirq.Simulator(seed=1).run(c, repetitions=4000) for c in circuits]),
        experiment.run(),
    )
    assert (np.abs(result.values - exact.values) < 4 * np.abs(result.stderr)).all()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("times", "time", "'time' is unknown. Did you mean 'times'"),
        ("pairing =", "paring =", "In system: the key 'paring' is unknown. Did you mean 'pairing'"),
        ("FockState", "FokState", "In state: .*Did you mean 'FockState'"),
        ("version = 1", "", "needs the key 'version'"),
        ('type = "FockState", ', "", "state needs the key type"),
        ("[0.7]", '["2J"]\nparameters = { J = 1 }', "2J is ambiguous"),
        ('"1^ 1"', '"2J [1^ 1]"', "2J is ambiguous"),
        ('"1^ 1"', '{ type = "each", j = [0], observable = "{2j} [0^ 0]" }', "2j is ambiguous"),
        ('"1^ 1"', '"2{0.5} [1^ 1]"', "joins a number to braces"),
        ('"1^ 1"', '"{1} 1^ 1"', "a coefficient or a mode"),
        ('"1^ 1"', '"1^ 1 + 0^ 0"', "in brackets"),
        ('"0^ 1" }', '"J [0^ 1]" }\nparameters = { J = 1 }', "in braces"),
        ('"0^ 1" }', '"0^ 1", shots = 5 }', "above the first"),
        ("[0] }", "[0], seed = 5 }", "above the first"),
        ("[0.7]", "[0.7]\nparameters = { shots = 5 }", "above the first"),
        ("[0.7]", "[0.7]\nparameters = { W = [1, 2] }", "nothing uses it"),
        ("[0.7]", "[0.7]\nsamples = 3", "nothing changes"),
        ("[0.7]", "[0.7]\nshots = 0", "at least 1,"),
        ("[0.7]", "[1e300]", "too large for double precision"),
        ("[0.7]", "{ start = 0, stop = 1, count = 3 }", "needs the key type"),
        ("[0] }", '["sample"] }', "Add samples"),
        (".from_matrices", "", "Did you mean 'FermionSystem.from_openfermion' or"),
        ("version = 1", "version = 2", "version 2"),
        ("[0.7]", '["0.7 s"]', r"In times\[0\]: .*not a number"),
        ("[0.7]", '["__import__(1)"]', "not a number"),
        ("[0.7]", '["9^9^9^9"]', "too large"),
        ("[0.7]", '"0:2^70"', "Too many times"),
        ("[0.7]", "[0.7", "not valid TOML.*line"),
        ("[[0, 0.2], [-0.2, 0]]", '["0:10^12"]', "Too many numbers to list in pairing"),
        ('"1^ 1"', '"Z0"', "In observables.n"),
        ('"-0.5j"', '"0.5j"', "In system: hopping is not Hermitian"),
        ("hopping = [[0.3", 'hopping = [["system"', "refer to itself"),
        ("version = 1", 'version = 1\nbackend = { type = "Simulator", nois = 1 }', "In backend: the key 'nois'"),
    ],
)
def test_bad_problems_exit_2_with_one_line(old, new, message, command, tmp_path):
    assert re.search(message, command("run", written(tmp_path, DIMER.replace(old, new)), status=2))
