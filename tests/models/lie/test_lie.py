"""Lie algebras against their matrices."""

import itertools

import numpy as np
import openfermion as of
import pytest
import scipy.linalg
import scipy.sparse

import shadow_cirq as sc
from tests.truth import assert_both, matrix_of, prepared, random_vector


def spin_matrices(j):
    m = np.arange(j, -j - 1, -1)
    up = np.diag(np.sqrt(j * (j + 1) - m[1:] * (m[1:] + 1)), 1)
    return [(up + up.T) / 2, (up - up.T) / 2j, np.diag(m)]


def majorana_pairs(count):
    return [matrix_of(of.MajoranaOperator(pair, 1j), count // 2) for pair in itertools.combinations(range(count), 2)]


def gell_mann():
    matrices = np.zeros((8, 3, 3), complex)
    for k, (a, b) in zip((0, 3, 5), ((0, 1), (0, 2), (1, 2))):
        matrices[k, a, b], matrices[k + 1, a, b] = 1, -1j
    matrices += matrices.conj().mT
    matrices[2], matrices[7] = np.diag([1, -1, 0]), np.diag([1, 1, -2]) / 3**0.5
    return list(matrices)


@pytest.mark.parametrize(
    ("build", "matrices", "lowest"),
    [
        (lambda c: sc.LieSystem.su2(2.5, c), spin_matrices(2.5), 5),
        (lambda c: sc.LieSystem.su(3, c), gell_mann(), 2),
        (lambda c: sc.LieSystem.so(6, c), majorana_pairs(6), 0),
        (lambda c: sc.LieSystem.from_matrices(spin_matrices(1), c), spin_matrices(1), 2),
    ],
)
def test_lie_examples_from_a_coherent_state(build, matrices, lowest):
    coefficients, generator, weights = np.random.default_rng(3).normal(size=(3, len(matrices))) / 2
    system, hamiltonian = build(coefficients), np.tensordot(coefficients, matrices, 1)
    vector = (
        scipy.linalg.expm(-0.8j * hamiltonian)
        @ scipy.linalg.expm(-1j * np.tensordot(generator, matrices, 1))[:, lowest]
    )
    values = np.array([np.vdot(vector, matrix @ vector).real for matrix in matrices])
    experiment = sc.Experiment(system, system.coherent_state(generator), [1, weights, sc.Energy()], [0.8])
    assert_both(experiment, [values[1], weights @ values, coefficients @ values])
    assert experiment.reference().values.dtype == float


@pytest.mark.parametrize("source", ["dense", "sparse", "dict", "matrices"])
@pytest.mark.parametrize("is_hermitian", [True, False])
def test_lie_algebras_in_a_skew_basis(source, is_hermitian):
    rng = np.random.default_rng(8)
    mixing = rng.normal(size=(3, 3)) + (0 if is_hermitian else 1j * rng.normal(size=(3, 3)))
    matrices, field = np.tensordot(mixing, spin_matrices(1.5), 1), rng.normal(size=3)
    coefficients, flat = field @ np.linalg.inv(mixing), matrices.reshape(3, -1)
    f = np.array([[np.linalg.lstsq(flat.T, (a @ b - b @ a).ravel())[0] for b in matrices] for a in matrices])
    f = 1j * f.imag if is_hermitian else f
    given = {
        "dense": f,
        "sparse": scipy.sparse.coo_array(f),
        "dict": {k: f[k] for k in np.ndindex(f.shape) if k[0] < k[1]},
    }
    system = (
        sc.LieSystem(given[source], coefficients)
        if source in given
        else sc.LieSystem.from_matrices(matrices, coefficients)
    )
    np.testing.assert_allclose(system.shadow_hamiltonian().toarray(), -np.tensordot(coefficients, f, 1), atol=1e-12)
    vector, unitary = random_vector(4, 2), scipy.linalg.expm(-0.7j * np.tensordot(field, spin_matrices(1.5), 1))
    start, end = ([np.vdot(v, matrix @ v) for matrix in matrices] for v in (vector, unitary @ vector))
    start = np.real(start) if is_hermitian else start
    experiment = sc.Experiment(system, system.expectations(vector) if source == "matrices" else start, [0, 1, 2], [0.7])
    assert_both(experiment, end)
    assert (experiment.resources().normalisation == 1) == (is_hermitian or source == "matrices")
    shadow = sc.Shadow(system, start)
    np.testing.assert_allclose(shadow.norm_at(0.7) * prepared(shadow.circuit(0.7), shadow.qubits)[:3], end, atol=1e-5)
    np.testing.assert_allclose(
        np.tensordot(sc.EvolvedOperator(system, 0).at(0.7), matrices, 1),
        unitary.conj().T @ matrices[0] @ unitary,
        atol=1e-10,
    )


def test_a_non_compact_algebra_runs_too():
    # K0, K1 and K2 of su(1, 1). Squeezing the vacuum gives <K0> = cosh(t)/4.
    system = sc.LieSystem({(1, 2, 0): -1j, (2, 0, 1): 1j, (0, 1, 2): 1j}, [0, 1, 0])
    assert_both(sc.Experiment(system, {0: 0.25}, [0], [1.2]), [np.cosh(1.2) / 4])


def test_lie_oracles():
    listed = sc.LieSystem.su(3, np.eye(8)[0] * 0.7 - np.eye(8)[4] * 0.4)
    parts = [
        sc.gates.block_encoding(-listed.with_coefficients({k: 1}).shadow_hamiltonian(), kind="sparse") for k in (0, 4)
    ]
    expected = sc.Experiment(listed, listed.lowest_weight(), [3, 7], [0.6]).reference().values
    ours = sc.Experiment(sc.LieSystem.from_oracles(parts, [0.7, -0.4]), {7: -2 / 3**0.5}, [3, 7], [0.6])
    np.testing.assert_allclose(ours.run().values, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sc.LieSystem(np.ones((3, 3, 3)), [1, 0, 0]), "antisymmetric"),
        (lambda: sc.LieSystem({(0, 1, 2): 1j, (1, 2, 1): 1j}, [1, 0, 0]), "Jacobi"),
        (lambda: sc.LieSystem.su2(1, [1j, 0, 0]), "not Hermitian"),
        (lambda: sc.LieSystem.su2(0.3, [1, 0, 0]), "spin"),
        (lambda: sc.LieSystem.from_matrices(spin_matrices(1)[:2], [1, 0]), r"matrices\[0\] and matrices\[1\]"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(sc.InputError, match=message):
        build()
