"""Densities of states in problem files, saved files, sweeps, plots and the command line."""

import concurrent.futures
import json
import pathlib
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas
import pytest
from click.testing import CliRunner

import shadow_cirq as sc
from shadow_cirq.cli.arguments import cli
from tests.truth import number

FIXTURE = pathlib.Path(__file__).parents[1] / "fixtures" / "spectrum_v1.json"
HEAD = """version = 1
epsilon = 1e-3
system = { type = "FermionLattice", shape = [5, 3], hopping = { "1,0" = -1, "0,1" = "0.5*1j" }, potential = "0.1 * x" }
"""
TABLE = "[density_of_states]\nenergies = [-1, 0, 2]\nbroadening = 1.5\n"
LATTICE = sc.FermionLattice((5, 3), {(1, 0): -1, (0, 1): 0.5j}, potential=lambda x, y: 0.1 * x)


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


def written(tmp_path, text):
    (tmp_path / "problem.toml").write_text(text)
    return tmp_path / "problem.toml"


def density(at=None, energies=(-1, 0, 2), system=LATTICE):
    return sc.DensityOfStates(system, energies, broadening=1.5, at=at, epsilon=1e-3)


@pytest.mark.parametrize(
    ("text", "at"),
    [
        ("", None),
        ('at = "2^2"', 4),
        ('at = [1, "2:9", [0, 4, 5]]', [1, range(2, 9), [0, 4, 5]]),
        ('at = { edge = { type = "region", where = "y == 0" } }', {"edge": LATTICE.region(where=lambda x, y: y == 0)}),
        (
            'at = { type = "each", j = "0:2", at = { type = "plane_wave", momentum = ["j / 2", 0] } }',
            [LATTICE.plane_wave((k, 0)) for k in (0.0, 0.5)],
        ),
    ],
)
def test_a_file_and_a_saved_spectrum_repeat_the_call(text, at, tmp_path):
    spectrum = sc.load_problem(written(tmp_path, f"shots = 50\nseed = 3\n{HEAD}{TABLE}{text}")).run()
    direct = density(at).run(shots=50, seed=3)
    np.testing.assert_allclose(spectrum.values, direct.values, atol=1e-12)
    direct.save(tmp_path / "saved.json")
    for again in (sc.Spectrum.load(tmp_path / "saved.json"), sc.load_problem(tmp_path / "saved.json").run()):
        assert (again.values == direct.values).all() and (again.stderr == direct.stderr).all()
        assert again.names == direct.names


def test_draws_are_repeated_without_a_seed(tmp_path):
    huge = sc.FermionLattice(2**30, {1: -1}, potential=sc.Disorder(1, 2))
    spectrum = density(system=huge).reference(samples=3)
    spectrum.save(tmp_path / "saved.json")
    assert spectrum.stderr.all() and (sc.load_problem(tmp_path / "saved.json").run().values == spectrum.values).all()
    spectrum.save(tmp_path / "saved.csv")
    np.testing.assert_allclose(pandas.read_csv(tmp_path / "saved.csv")["value"], spectrum.values[:, 0])


def test_a_cell_is_not_taken_for_modes():
    with pytest.raises(sc.InputError, match="lattice.mode"):
        sc.DensityOfStates(sc.FermionLattice((5, 3), {(1, 0): -1}), [0], broadening=0.1, at=(1, 2))


def test_format_1_is_read_and_repeated():
    saved = sc.Spectrum.load(FIXTURE)
    assert saved.names == ["total", "mode 4"] and saved.broadening == 1.5
    np.testing.assert_allclose(saved.values, density([None, 4]).reference().values, atol=1e-12)
    np.testing.assert_allclose(sc.load_problem(FIXTURE).run().values, saved.values, atol=1e-12)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"version": 2}, "Upgrade"), ({"values": [[1]]}, "damaged"), ({"names": 3}, "damaged"), ({"format": 1}, "not a")],
)
def test_a_damaged_spectrum(change, message, tmp_path):
    (tmp_path / "saved.json").write_text(json.dumps(json.loads(FIXTURE.read_text()) | change))
    with pytest.raises(sc.InputError, match=message):
        sc.Spectrum.load(tmp_path / "saved.json")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"times = [1]\n{HEAD}{TABLE}", "takes no times"),
        (f"{HEAD}[density_of_states]\nenergies = [0]", "needs the key 'broadening'"),
        (f"{HEAD}{TABLE}broadning = 1", "Did you mean"),
        (f"{HEAD}{TABLE}at = 15", "only modes 0 to 14"),
        (f'{HEAD}{TABLE}at = {{ type = "each", j = 1 }}', "each needs"),
        (f"reference = {{ samples = 1 }}\n{HEAD}{TABLE}", "samples"),
    ],
)
def test_bad_files(text, message, tmp_path):
    with pytest.raises(sc.InputError, match=message):
        sc.load_problem(written(tmp_path, text)).run()


class Pickling(concurrent.futures.ThreadPoolExecutor):
    def submit(self, function):
        return super().submit(pickle.loads(pickle.dumps(function)))


@pytest.mark.parametrize("how", ["run", "reference"])
def test_sweeps(how, tmp_path):
    def build(strength, sample):
        sites = 6 if how == "run" else 2**30
        return density(system=sc.FermionLattice(sites, {1: -1}, potential=sc.Disorder(strength, sample)))

    sweep = sc.Sweep(build, {"strength": [0.5, 1]}, samples=2)
    options = {"seed": 1} | ({"shots": 100} if how == "run" else {"samples": 2})
    swept = getattr(sweep, how)(**options)
    with Pickling(1) as pool:
        others = [getattr(sweep, how)(**options, executor=pool, store=tmp_path / "store") for _ in range(2)]
    swept.save(tmp_path / "swept.json")
    swept.save(tmp_path / "swept.csv")
    for other in (*others, sc.SweepResult.load(tmp_path / "swept.json")):
        pandas.testing.assert_frame_equal(other.to_dataframe(), swept.to_dataframe(), check_exact=True)
    np.testing.assert_allclose(swept.results[1].values, np.mean([s.values for s in swept.sample_results[1]], axis=0))
    assert len(swept.plot(reference=swept).lines) == 4


def test_the_band_picture_and_the_maps():
    momenta = np.linspace(-2, 2, 5)
    spectrum = density([LATTICE.plane_wave((k, 0)) for k in momenta]).reference()
    ax = spectrum.plot_bands()
    assert ax.get_xlim() == (-2.5, 2.5) and (ax.collections[0].get_array() == spectrum.values).all()
    path = density([LATTICE.plane_wave(k) for k in [(0, 0), (1, 0), (2, 0), (2, 1), (2, 2)]]).reference()
    assert [label.get_text() for label in path.plot_bands().get_xticklabels()] == ["(0, 0)", "(2, 0)", "(2, 2)"]
    with pytest.raises(sc.InputError, match="modes or single cells"):
        spectrum.plot_lattice(0)

    local = density(list(range(1, 15))).reference()
    drawn = local.plot_lattice(1.8).collections[0].get_array()
    assert drawn.mask[0, 0] and (drawn.T.ravel()[1:] == local.values[2]).all()
    with pytest.raises(sc.InputError, match="one energy"):
        local.plot_lattice()
    result = sc.Experiment(LATTICE, sc.FockState([1]), list(map(number, range(15))), [0, 1]).reference()
    assert (result.plot_lattice((5, 3), 1).collections[0].get_array().T.ravel() == result.values[1]).all()
    with pytest.raises(sc.InputError, match="evenly"):
        result.plot_lattice((4, 3), 1)


@pytest.mark.parametrize("energies", ["[0.5]", "[0, 1]"])
def test_the_command_line(energies, tmp_path, monkeypatch):
    def command(*arguments):
        outcome = CliRunner().invoke(cli, list(arguments), catch_exceptions=False)
        assert outcome.exit_code == 0
        return outcome.stdout

    monkeypatch.chdir(tmp_path)
    table = (
        f'[density_of_states]\nenergies = {energies}\nbroadening = 9\nat = {{ type = "each", j = "0:15", at = "j" }}'
    )
    written(tmp_path, HEAD + table)
    assert "mode 14" in command("run", "problem.toml", "--reference", "--plot", "map.png", "--out", "saved.json")
    assert (
        json.loads(command("run", "saved.json", "--json"))["values"] == sc.Spectrum.load("saved.json").values.tolist()
    )
    assert json.loads(command("resources", "problem.toml", "--json"))["costs"][0]["method"] == "qsp"
    written(tmp_path, HEAD + table.replace("0:15", "0:1"))
    assert command("export", "problem.toml").count("circuits/") > 1 and (tmp_path / "map.png").exists()
