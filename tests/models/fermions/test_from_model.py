"""Lattices from PythTB and TBmodels.

TBmodels needs NumPy 1 and PythTB 2 needs Python 3.12, so the fixture stands in for them. It holds the attributes of
models that the real libraries built, and the band energies that they gave at each momentum of a small lattice.
"""

import gzip
import itertools
import json
import pathlib
import types
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse

import shadow_cirq as sc
from tests import truth


def decoded(table):
    ((kind, data),) = table.items() if len(table) == 1 else [(None, None)]
    readers = {
        "array": np.array,
        "complex": lambda parts: complex(*parts),
        "sparse": scipy.sparse.csr_matrix,
        "pairs": lambda items: {tuple(key) if isinstance(key, list) else key: value for key, value in items},
    }
    return readers[kind](data) if kind in readers else table


FIXTURE = pathlib.Path(__file__).parents[2] / "fixtures/tight_binding_models.json.gz"
RECORDED = json.loads(gzip.decompress(FIXTURE.read_bytes()), object_hook=decoded)


def model_of(name, **changes):
    return types.SimpleNamespace(**RECORDED[name]["attributes"] | changes)


def matrix_of(lattice):
    return lattice._generator_().matrix().toarray()


def bands_of(lattice):
    """At each momentum, so that k and -k are told apart."""
    cells, h = np.array(list(itertools.product(*map(range, lattice.shape)))), matrix_of(lattice)
    for k in cells / lattice.shape:
        waves = np.kron(np.exp(2j * np.pi * cells @ k)[:, None], np.eye(lattice.orbitals)) / len(cells) ** 0.5
        yield np.linalg.eigvalsh(waves.conj().T @ h @ waves)


@pytest.mark.parametrize("name", RECORDED)
def test_the_bands_and_positions_are_the_librarys_own(name):
    lattice = sc.FermionLattice.from_model(model_of(name), RECORDED[name]["shape"])
    np.testing.assert_allclose(list(bands_of(lattice)), RECORDED[name]["bands"], rtol=0, atol=1e-12)
    assert lattice._recipe.arguments["positions"].tolist() == RECORDED[name]["positions"]


def test_against_an_installed_pythtb():
    pythtb = pytest.importorskip("pythtb")
    model = pythtb.tb_model(1, 2, [[1.0, 0], [0, 1]], [[0, 0.2], [0.4, 0.5]], per=[1], nspin=2)
    model.set_onsite([[0.3, 0.1, 0.2, 0.4], -0.2])
    model.set_hop([1, 0.2j, 0.5, 0], 0, 1, [0, 0])
    model.set_hop([0.3j, 0, 0.1, 0.7], 1, 0, [0, -2])
    momenta = [[k / 5] for k in range(5)]
    bands = model.solve_ham(momenta) if hasattr(model, "solve_ham") else model.solve_all(momenta).T
    np.testing.assert_allclose(list(bands_of(sc.FermionLattice.from_model(model, 5))), bands, rtol=0, atol=1e-12)


def test_options_pass_through_and_a_saved_result_needs_no_library(tmp_path):
    options = {"periodic": [True, False], "flux": Fraction(1, 3), "potential": {(1, 1): 0.4}}
    lattice = sc.FermionLattice.from_model(model_of("TBmodels 1.4.3"), (3, 2), **options)
    moved = sc.FermionLattice.from_model(model_of("TBmodels 1.4.3"), (3, 2), positions=np.zeros((3, 2)), **options)
    assert np.abs(np.linalg.eigvalsh(matrix_of(lattice)) - np.linalg.eigvalsh(matrix_of(moved))).max() > 1e-3
    result = sc.Experiment(lattice, sc.FockState([0, 4]), [truth.hop(1, 9, 1j)], [0.7]).reference()
    result.save(tmp_path / "result.json")
    assert result.provenance["problem"]["system"]["type"] == "FermionLattice"
    assert sc.load_problem(tmp_path / "result.json").experiment().reference().values == pytest.approx(result.values)


@pytest.mark.parametrize(
    ("model", "shape", "options", "message"),
    [
        ("graphene_hr.dat", (3, 3), {}, "load_system"),
        (model_of("TBmodels 1.4.3"), 9, {}, "periodic along 2"),
        (model_of("TBmodels 1.4.3"), (3, 3), {"onsite": 1}, "potential"),
        (model_of("PythTB 1.8.0, sheet", _per=[]), (), {}, "from_matrices"),
        (model_of("PythTB 2.0.2, sheet", parameters=[{"names": ("t",)}]), (3, 3), {}, "with_parameters"),
    ],
)
def test_bad_input_is_refused(model, shape, options, message):
    with pytest.raises(sc.InputError, match=message):
        sc.FermionLattice.from_model(model, shape, **options)
