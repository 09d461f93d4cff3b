"""Wannier90's files, against matrices that are summed entry by entry."""

import gzip
import itertools

import numpy as np
import pytest

import shadow_cirq as sc
from shadow_cirq.support import limits
from shadow_cirq.support.errors import LimitError

pytestmark = pytest.mark.filterwarnings("error")

MESH, SHAPE = 4, (7, 7)
CENTRES = np.array([[0, 0], [0.7, 0], [0.2, 0.6]])
VECTORS = [(x, y, 0) for x in range(-2, 3) for y in range(-2, 3)]
WEIGHTS = [(1 + (abs(x) == 2)) * (1 + (abs(y) == 2)) for x, y, _ in VECTORS]
PAIRS = list(itertools.product(range(3), repeat=2))
RANDOM = np.round(np.random.default_rng(5).normal(size=(MESH, MESH, 3, 3, 2)), 4) @ [1, 1j]
TITLE = " written on  3Mar2025 at 09:15:00\n"


def entry(r, m, n):
    """Periodic over the mesh, as the Fourier transform of H(k) is."""
    return RANDOM[r[0] % MESH, r[1] % MESH, m, n] + RANDOM[-r[0] % MESH, -r[1] % MESH, n, m].conjugate()


def nearest(r, m, n):
    shifts = list(itertools.product((-MESH, 0, MESH), repeat=2))
    distances = np.linalg.norm(np.add(shifts, r[:2]) + CENTRES[n] - CENTRES[m], axis=1)
    return [(*t, 0) for t, distance in zip(shifts, distances) if distance < distances.min() + 1e-9]


def expected(is_shifted):
    """With shifts, each bond of the mesh is shared among its shortest images, and no weight is needed."""
    bonds = [(r, m, n, 1 / weight) for r, weight in zip(VECTORS, WEIGHTS) for m, n in PAIRS]
    if is_shifted:
        mesh = [(r, m, n) for r in itertools.product(range(MESH), repeat=2) for m, n in PAIRS]
        bonds = [(np.add(r, t[:2]), m, n, 1 / len(nearest(r, m, n))) for r, m, n in mesh for t in nearest(r, m, n)]
    h = np.zeros((*SHAPE, 3, *SHAPE, 3), complex)
    for (r, m, n, share), (x, y) in itertools.product(bonds, np.ndindex(SHAPE)):
        h[x, y, m, (x + r[0]) % 7, (y + r[1]) % 7, n] += share * entry(r, m, n)
    return h.reshape(147, 147)


def columns(*numbers):
    return "".join(f"{k:5d}" for k in numbers)


COUNTS = f"{3:12d}\n{25:12d}\n{columns(*WEIGHTS[:15])}\n{columns(*WEIGHTS[15:])}\n"
ROWS = "".join(
    f"{columns(*r, m + 1, n + 1)}{entry(r, m, n).real:12.6f}{entry(r, m, n).imag:12.6f}\n"
    for r in VECTORS
    for n, m in PAIRS
)
HR = TITLE + COUNTS + ROWS
TB = (
    f"{TITLE} 2.5 0.0 0.0\n 0.0 2.5 0.0\n 0.0 0.0 20.0\n{COUNTS}"
    + "".join(
        f"\n{columns(*r)}\n"
        + "".join(
            f"{columns(m + 1, n + 1)} {entry(r, m, n).real:15.7E} {entry(r, m, n).imag:15.7E}\n" for n, m in PAIRS
        )
        for r in VECTORS
    )
    + "".join(
        f"\n{columns(*r)}\n" + "".join(columns(m + 1, n + 1) + "  0.10000000E+00" * 6 + "\n" for n, m in PAIRS)
        for r in VECTORS
    )
)


def wsvec(flag="true", shifts=nearest, vectors=VECTORS):
    lines = [f"##{TITLE[:-1]}  with use_ws_distance=.{flag}."]
    for r, (m, n) in itertools.product(vectors, PAIRS):
        lines += [columns(*r, m + 1, n + 1), columns(len(shifts(r, m, n))), *(columns(*t) for t in shifts(r, m, n))]
    return "\n".join(lines) + "\n"


SHIFTS, SHIFTED, UNSHIFTED = wsvec(), expected(True), expected(False)


def write(folder, name, text):
    (folder / name).write_bytes(gzip.compress(text.encode()) if name.endswith(".gz") else text.encode())
    return folder / name


def gives(path, truth, shape=SHAPE, **options):
    found = sc.load_system(path, shape=shape, **options).shadow_hamiltonian(basis="modes").toarray()
    return np.abs(found - truth).max() < 1e-12


@pytest.mark.parametrize("shifts", ["a_wsvec.dat", "a_wsvec.dat.gz"])
@pytest.mark.parametrize("name", ["a_hr.dat", "a_hr.dat.gz", "a_tb.dat", "a_tb.dat.gz"])
def test_shifts_beside_the_model_are_applied(name, shifts, tmp_path):
    path = write(tmp_path, name, HR if "hr" in name else TB)
    assert gives(path, UNSHIFTED)
    write(tmp_path, shifts, SHIFTS)
    assert gives(path, SHIFTED) and gives(path, UNSHIFTED, shifts=False) and not np.allclose(SHIFTED, UNSHIFTED)


def test_the_option_names_or_demands_the_file(tmp_path):
    path = write(tmp_path, "model.txt", TB)
    assert gives(path, SHIFTED, shifts=write(tmp_path, "other.txt", SHIFTS))
    for shifts, message in [(True, "beside the model"), (3, "True, False or"), (tmp_path / "none", "no such file")]:
        with pytest.raises(sc.InputError, match=message):
            gives(path, SHIFTED, shifts=shifts)


@pytest.mark.parametrize(
    "text",
    [wsvec("false", lambda *_: [(0, 0, 0)]), wsvec("false", vectors=[]), wsvec("true. write_ndegen_applied=.true")],
    ids=["off", "off and bare", "already applied"],
)
def test_shifts_that_are_off_change_nothing_and_say_nothing(text, tmp_path):
    write(tmp_path, "a_wsvec.dat", text)
    assert gives(write(tmp_path, "a_hr.dat", HR), UNSHIFTED)


@pytest.mark.parametrize(
    "text, message",
    [
        ("", "empty"),
        (SHIFTS[:-16], "cut short"),
        (SHIFTS[:-4], "cut short"),
        (wsvec(vectors=VECTORS[:-1]), "216 of the 225 entries"),
        (wsvec(vectors=[*VECTORS, (3, 0, 0)]), "does not belong"),
        (wsvec(vectors=[*VECTORS, (0, 0, 0)]), "twice"),
        (wsvec(shifts=lambda *_: [(4, 0, 0)]), "not Hermitian"),
        (wsvec(shifts=lambda *_: []), "at least 1"),
        (wsvec("false"), "not 0"),
        (SHIFTS.replace("   -4", "*****"), "overflowed"),
    ],
    ids=lambda value: value[-12:],
)
def test_wrong_shifts_are_refused(text, message, tmp_path):
    write(tmp_path, "a_wsvec.dat", text)
    with pytest.raises(sc.InputError, match=f"a_wsvec.dat.*{message}"):
        gives(write(tmp_path, "a_hr.dat", HR), SHIFTED)


def test_shifts_from_another_day_are_pointed_out(tmp_path):
    write(tmp_path, "a_wsvec.dat", SHIFTS.replace("3Mar", "1Mar"))
    with pytest.warns(UserWarning, match="2025-03-01"):
        assert gives(write(tmp_path, "a_hr.dat", HR), SHIFTED)


@pytest.mark.parametrize("limit, value", [("SHIFT_LINES", 99), ("SHIFTED_ENTRIES", 99), ("LATTICE_VECTORS", 25)])
def test_limits_on_shifts(limit, value, tmp_path, monkeypatch):
    write(tmp_path, "a_wsvec.dat", wsvec(shifts=lambda r, *_: [(0, 0, 0), (4 * r[0], 0, 0)]))
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(LimitError, match="a_wsvec.dat"):
        gives(write(tmp_path, "a_hr.dat", HR), SHIFTED)


@pytest.mark.parametrize("option, truth", [("", 1), ("shifts = false", 0), ('shifts = "a_wsvec.dat"', 1)])
def test_a_problem_takes_the_option_and_its_result_replays_without_the_files(option, truth, tmp_path):
    files = [write(tmp_path, "a_hr.dat", HR), write(tmp_path, "a_wsvec.dat", SHIFTS)]
    problem = f"""version = 1\ntimes = [0.2]\nreference = true\n[state]\ntype = "FockState"\noccupied = [0]
        [observables]\nn = "46^ 46"\n[system]\ntype = "file"\npath = "a_hr.dat"\nshape = [7, 7]\n{option}"""
    result = sc.load_problem(write(tmp_path, "p.toml", problem)).run()
    levels, modes = np.linalg.eigh(SHIFTED if truth else UNSHIFTED)
    assert np.allclose(result.values, abs(modes[46] * np.exp(-0.2j * levels) @ modes[0].conj()) ** 2, atol=1e-9)
    result.save(tmp_path / "r.json")
    for file in files:
        file.unlink()
    assert np.array_equal(sc.load_problem(tmp_path / "r.json").run().values, result.values)


WEIGHT_LINES = "\n".join(map(str, WEIGHTS)) + "\n"


@pytest.mark.parametrize("name", ["a_hr.dat", "model.txt"])
@pytest.mark.parametrize(
    "header",
    [
        f"title\n3 ! orbitals\n25 # vectors\n{columns(*WEIGHTS)} ! weights\n",
        f"3 band model\n3 orbitals\n25 (vectors)\n{columns(*WEIGHTS)}\n",
        f"3 band model\n3\n25\n{columns(*WEIGHTS, 1, 1, 1, 1, 1)}\n",
        f"title\n3\n25\n{columns(*WEIGHTS)}\n1 1 1 1 1 1 1\n",
        f"title\n3\n25\n{WEIGHT_LINES}",
        f"! sparse\n225 ! rows\n3 ! orbitals\n25 ! vectors\n{columns(*WEIGHTS)}\n",
    ],
    ids=["remarks", "words", "spare", "spare line", "one to a line", "sparse"],
)
def test_headers(header, name, tmp_path):
    assert gives(write(tmp_path, name, header + ROWS), UNSHIFTED)


def test_spare_weights_that_are_not_padding_are_pointed_out(tmp_path):
    with pytest.warns(UserWarning, match="first 25"):
        assert gives(write(tmp_path, "a_hr.dat", f"title\n3\n25\n{columns(*WEIGHTS, 2)}\n{ROWS}"), UNSHIFTED)


SPARSE = "1 0 0 1 2 0.5 0.25\n0 0 0 2 2 3 0\n-1 0 0 2 1 0.5 -0.25\n"


@pytest.mark.parametrize("header", ["3\n2\n3\n1 1 1\n", "3\n2\n5\n1 1 1 1 1\n", "3 ! rows\n2 ! orbitals\n"])
def test_sparse_rows(header, tmp_path):
    h = np.diag([0, 3, 0, 3]) + 0j
    h[0, 3], h[3, 0] = 0.5 + 0.25j, 0.5 - 0.25j
    assert gives(write(tmp_path, "a_hr.dat", f"title\n{header}{SPARSE}"), h, shape=2, periodic=False)


@pytest.mark.parametrize(
    "text, message",
    [
        (HR[:-25] + "*" * 12 + HR[-13:], "line 230.*overflowed"),
        (HR.replace("    4    2", "*****    2", 1), "line 4.*overflowed"),
        (TITLE + "3\n25\n" + ROWS, "25 positive weights"),
        ("title\n1\n2\n0 0 0 1 1 0.5 0\n", "2 positive weights"),
        (TB[:3000], "cut short"),
        (TB.replace(f"{25:12d}", f"{24:12d}").replace("2    4\n\n", "2\n\n"), "follows the 216 rows"),
        ("title\n4\n2\n3\n1 1 1\n" + SPARSE, "cut short after 3 of its 4"),
        ("title\n3\n2\n4\n1 2 2 1\n" + SPARSE, "cannot be matched"),
        ("title\n3\n2\n" + SPARSE.replace("2 2 3", "2 1 3"), "partner is not listed"),
        ("title\n1\n3\n1 1 1\n-1 0 0 1 1 0.5 0\n0 0 0 1 1 1000.0 0\n1 0 0 1 1 0.6 0\n", "not Hermitian"),
    ],
    ids=lambda value: value[-12:],
)
def test_refusals(text, message, tmp_path):
    with pytest.raises(sc.InputError, match=message):
        sc.load_system(write(tmp_path, "a_hr.dat", text), shape=SHAPE)
