import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg
import scipy.special

import shadow_cirq as sc
from shadow_cirq.classical.overlaps import overlap_values
from shadow_cirq.core.plan import Strategy
from tests import truth
from tests.truth import F, number


@pytest.mark.parametrize("dtype", [float, complex])
def test_against_scipy_on_a_large_sparse_matrix(dtype):
    n = 60_000
    half = scipy.sparse.random_array((n, n), density=4 / n, rng=0, dtype=dtype) + scipy.sparse.eye_array(n) * 0.3
    matrix, orbital = (half + half.T.conj()).tocsr(), np.zeros(n, dtype)
    orbital[[3, 77]] = 0.6, 0.8j if dtype is complex else -0.8
    final = scipy.sparse.linalg.expm_multiply(1.5j * matrix, orbital)
    j, k = np.argsort(-np.abs(final))[:2].tolist()
    experiment = sc.Experiment(
        sc.FermionSystem.from_matrices(matrix), sc.SlaterState(orbital), [F(((j, 1), (k, 0)))], [-1.5]
    )
    assert experiment.reference().values[0, 0] == pytest.approx(final[j].conjugate() * final[k], abs=1e-12)


@pytest.mark.parametrize(("shape", "t"), [((2**60,), 2000), ((2**30, 10**9), 15), ((2**20, 2**20, 7 * 10**5), 1.5)])
def test_the_light_cone_loses_nothing(shape, t):
    axes = np.eye(len(shape), dtype=int).tolist()
    lattice = sc.FermionLattice(shape, {tuple(axis): -1 for axis in axes}, onsite=0.7)
    distances = [0, int(2 * t), -int(2 * t) - 3]
    sites = [lattice.mode([r] + [1] * (len(shape) - 1)) for r in distances]
    found = sc.Experiment(lattice, sc.FockState([0]), list(map(number, sites)), [t]).reference().values[0]
    expected = (scipy.special.jv(distances, 2 * t) * scipy.special.j1(2 * t) ** (len(shape) - 1)) ** 2
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12)


def test_every_route_is_the_same_plan_to_the_reference():
    system = sc.FermionSystem.from_matrices(truth.random_matrices(5, 2, pairing=False)[0])
    observables = {"n": number(1), "z": F("0^ 3"), "E": sc.Energy([0, 1, 4])}
    plans = [next(system._plans_(sc.FockState([1, 2]), observables, [0.8], route)) for route in Strategy]
    values = [[formula.value(overlap_values(plan)[0]) for formula in plan[0].formulas] for plan in plans]
    np.testing.assert_allclose(values, values[:1] * 3, atol=1e-13)


def test_too_large_a_cone_is_refused():
    cube = sc.FermionLattice((2**20,) * 3, {(1, 0, 0): -1, (0, 1, 0): -1, (0, 0, 1): -1})
    with pytest.raises(sc.InputError, match="light cone"):
        sc.Experiment(cube, sc.FockState([0]), [number(0)], [1000]).reference()
