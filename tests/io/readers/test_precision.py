"""Rounding in a file is no instability and no asymmetry."""

import numpy as np
import openfermion as of
import pytest
import scipy.io
import scipy.linalg
import scipy.sparse

import shadow_cirq as sc

CHAIN = 2 / 3 * (np.diag([1, 2, 2, 1]) - np.eye(4, k=1) - np.eye(4, k=-1))


def written(folder, matrix, form, name="k.mtx"):
    matrix = np.asarray(matrix)
    is_complex = matrix.dtype.kind == "c"
    rows = [
        f"{j + 1} {k + 1} {form % x.real}" + f" {form % x.imag}" * is_complex
        for (j, k), x in np.ndenumerate(matrix)
        if x
    ]
    banner = f"%%MatrixMarket matrix coordinate {'complex' if is_complex else 'real'} general"
    (folder / name).write_text("\n".join([banner, f"{len(matrix)} {len(matrix)} {len(rows)}", *rows, ""]))
    return folder / name


def stiffness(path):
    system = sc.load_system(path, masses=1)
    return system.gamma.toarray()[system.n_modes :, system.n_modes :]


def free_beam(n, seed):
    """Not diagonally dominant, and with two rigid motions."""
    rng = np.random.default_rng(seed)
    bends = np.diff(np.eye(n), 2, axis=0) * rng.uniform(0.5, 2, n)
    return bends.T * rng.uniform(1, 3, n - 2) @ bends


@pytest.mark.parametrize("form", ["%.{}g", "%.{}e", "%.{}f"])
@pytest.mark.parametrize("digits", range(6, 13))
def test_a_free_chain_has_a_zero_mode(digits, form, tmp_path):
    path = written(tmp_path, CHAIN, form.format(digits))
    kick = sc.CoherentState(momenta={0: 1})
    result = sc.Experiment(sc.load_system(path, masses=1), kick, [of.QuadOperator("p1")], [2]).reference()
    assert np.allclose(result.values, 0.649498, atol=1e-5)
    assert abs(np.linalg.eigvalsh(stiffness(path))[0]) < 1e-12


@pytest.mark.parametrize("unit", [1e-20, 1, 1e9])
@pytest.mark.parametrize("n, digits", [(8, 6), (8, 10), (40, 7), (300, 6)])
def test_a_free_beam_moves_no_more_than_its_rounding(n, digits, unit, tmp_path):
    for seed in range(3):
        exact = unit * free_beam(n, seed)
        found = stiffness(written(tmp_path, exact, f"%.{digits}g"))
        assert (np.abs(found - exact) <= 10.0 ** (1 - digits) * np.abs(exact).sum(axis=1)).all()
        assert np.array_equal(found != 0, exact != 0)
        if np.linalg.eigvalsh(scipy.io.mmread(tmp_path / "k.mtx").toarray())[0] < 0:
            assert abs(np.linalg.eigvalsh(found)[0]) < 1e-12 * unit


@pytest.mark.parametrize("seed", range(3))
def test_single_precision(seed, tmp_path):
    exact = free_beam(9, seed)
    single = exact.astype(np.float32)
    np.save(tmp_path / "k.npy", single)
    scipy.sparse.save_npz(tmp_path / "k.npz", scipy.sparse.csr_array(single))
    scipy.io.mmwrite(tmp_path / "k.mtx", scipy.sparse.coo_array(single))
    for name in ("k.npy", "k.npz", "k.mtx"):
        assert np.allclose(stiffness(tmp_path / name), exact, rtol=1e-5)


def test_a_weak_wall_is_kept(tmp_path):
    matrix = [[1.000001, -1], [-1, 1]]
    assert stiffness(written(tmp_path, matrix, "%.7g")).tolist() == matrix


@pytest.mark.parametrize(
    "matrix, form",
    [
        *(([[1, -2], [-2, 1]], form) for form in ("%d", "%.1f", "%.6f", "%.0e")),
        ([[1, -1.01], [-1.01, 1]], "%g"),
        ([[100000, -100001], [-100001, 100000]], "%d"),
        (CHAIN - 1e-4 * np.eye(4), "%.6g"),
        (CHAIN - 1e-10 * np.eye(4), "%.12g"),
        (scipy.linalg.block_diag(1e9 * CHAIN, [[1, -1.001], [-1.001, 1]]), "%.6g"),
        (scipy.linalg.block_diag(10000.5, [[0.5, -0.6], [-0.6, 0.6]]), "%g"),
    ],
)
def test_what_is_unstable_is_refused(matrix, form, tmp_path):
    with pytest.raises(sc.InputError, match="unstable"):
        stiffness(written(tmp_path, matrix, form))


def test_halves_that_round_apart_are_averaged(tmp_path):
    h = np.array([[1.5 + 1e-17j, 0.1234565001 + 0.25j], [0.1234564999 - 0.25j, -1]])
    pairing = written(tmp_path, [[0, 0.3333335001], [-0.3333334999, 0]], "%.6g", "d.mtx")
    for form in ("%.6g", "%.6f"):
        loaded = sc.load_system(written(tmp_path, h, form), pairing=pairing)
        built = sc.FermionSystem.from_matrices((h + h.conj().T) / 2, pairing=[[0, 0.3333335], [-0.3333335, 0]])
        assert abs(loaded.gamma - built.gamma).max() < 1e-12
    (tmp_path / "e.csv").write_text("0,0,1.5+1e-17j\n0,1,0.123457+0.25j\n1,0,0.123456-0.25j\n1,1,-1\n")
    found = sc.load_system(tmp_path / "e.csv", repeated="once").shadow_hamiltonian(basis="modes").toarray()
    assert np.abs(found - h).max() < 1e-6


@pytest.mark.parametrize(
    "matrix",
    [[[0, 0.5], [0.6, 0]], [[10000.5, 0.5], [0.6, 0]], [[0, 0.123456], [0.123459, 0]], [[0.666667, 1e-6], [0, 1]]],
)
def test_what_is_asymmetric_is_refused(matrix, tmp_path):
    with pytest.raises(sc.InputError, match="not Hermitian"):
        sc.load_system(written(tmp_path, matrix, "%g"))


@pytest.mark.parametrize(
    "text", ["0,0,1+1e-3j\n", "%%MatrixMarket matrix coordinate real skew-symmetric\n2 2 1\n1 1 1e-30\n"]
)
def test_a_wrong_diagonal_is_refused(text, tmp_path):
    (tmp_path / "h.txt").write_text(text)
    with pytest.raises(sc.InputError, match="line .*diagonal"):
        sc.load_system(tmp_path / "h.txt")
