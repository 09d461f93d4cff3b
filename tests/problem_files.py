"""Problem files for the tests of files, results and commands."""

import pathlib

ROOT = pathlib.Path(__file__).parents[1]
EXAMPLES, FIXTURES = ROOT / "experiments" / "problems", ROOT / "tests" / "fixtures"
DIMER = """
version = 1
times = [0.7]
system = {type="FermionSystem.from_matrices", hopping = [[0.3, "0.5j"], ["-0.5j", 0]], pairing = [[0, 0.2], [-0.2, 0]]}
state = { type = "FockState", occupied = [0] }
observables = { n = "1^ 1", hop = "0^ 1" }
"""


def written(folder, text, name="problem.toml"):
    (folder / name).write_text(text)
    return folder / name
