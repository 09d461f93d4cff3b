"""Problem files as people paste them, and messages in the words of a problem file."""

import numpy as np
import pytest

import shadow_cirq as sc
from tests.truth import numbers

PROBLEM = """version = 1
times = [1]
system = { type = "FermionLattice", shape = [3, 4], hopping = { "0,1" = "-1" }, potential = { "2,3" = 0.5 } }
state = { type = "FockState", occupied = ["0:2", 5] }
observables = { "my n" = "2^ 2" }
"""


def run(text, tmp_path):
    (tmp_path / "problem.toml").write_text(text, encoding="utf-8")
    return sc.load_problem(tmp_path / "problem.toml").run()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("version = 1", 'version = "1"'),
        (" ", "\u00a0"),
        (" = ", "\u202f=\u200b "),
        ("-1", "\u22121"),
        ('"0:2"', '"0\u00a0:2"'),
    ],
)
def test_other_spellings_give_the_same_value_and_keep_names(old, new, tmp_path):
    result = run(PROBLEM.replace(old, new), tmp_path)
    np.testing.assert_array_equal(result.values, run(PROBLEM, tmp_path).values)
    assert result.names == ["my n".replace(old, new)]


def test_allow_classical_is_a_key(tmp_path):
    assert run(PROBLEM, tmp_path).provenance["classical_steps"]
    assert not run("allow_classical = false\n" + PROBLEM, tmp_path).provenance["classical_steps"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('{ "0,1" = "-1" }', "3", 'a table such as { "1,0" = -1.0 }'),
        ('{ type = "FockState", occupied = ["0:2", 5] }', "[1, 0]", '{ type = "FockState", occupied = [0, 2] }'),
        ("times", 'method = "direct"\nallow_classical = false\ntimes', 'Use method = "qsp"'),
        ("shape", "flux = 0.1, shape", '{ type = "fraction", numerator = 1, denominator = 3 }'),
    ],
)
def test_remedies_are_written_in_toml(old, new, message, tmp_path):
    with pytest.raises(sc.InputError) as error:
        run(PROBLEM.replace(old, new), tmp_path)
    assert message in str(error.value)


def test_only_complex_rows_print_as_complex(tmp_path):
    result = run("reference = true\n" + PROBLEM.replace('"2^ 2"', '"2^ 2", hop = "0.3 [1^ 2] + 1j [0^ 0]"'), tmp_path)
    assert ["j" in line for line in repr(result).splitlines()[1:3]] == [False, True]


def test_a_map_of_densities_has_their_sites_as_ticks():
    result = sc.Experiment(sc.FermionLattice(30, {1: -1}), sc.FockState([0]), numbers(30), [0, 1]).reference()
    assert [tick.get_text() for tick in result.plot_map().get_xticklabels()] == [str(j) for j in range(0, 30, 3)]
