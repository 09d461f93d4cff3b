import gzip
import io
import re
import zipfile

import numpy as np
import openfermion as of
import pytest
import scipy.io
import scipy.sparse

import shadow_cirq as sc
from shadow_cirq.io.readers.load import load_system
from shadow_cirq.io.readers.matrices import read_matrix
from shadow_cirq.io.readers.operators import parse_operator
from shadow_cirq.support import limits
from shadow_cirq.support.errors import LimitError

H = np.array([[1500.25, -0.5, 0], [-0.5, 0, 0.2], [0, 0.2, 4]])
BANNER = "%%MatrixMarket matrix coordinate real symmetric\n"
SAMPLES = {
    "h.mtx": BANNER + "% note\n3 3 4\n1 1 1.50025e+03\n2 1 -0.5\n3 2 2.0e-1\n3 3 4\n",
    "h.csv": "source\ttarget\tweight\n0\t0\t1.50025e+03\n0\t1\t-0.5\n2\t1\t2.0e-1\n2\t2\t4\n",
    "h.data": "FermionOperator:\n1.50025e+03 [0^ 0] +\n-0.5 [0^ 1] +\n-0.5 [1^ 0] +\n2.0e-1 [1^ 2] +\n"
    "(0.2+0j) [2^ 1] +\n4 [2^ 2]\n",
    "h_hr.dat": "written today\n3\n1\n2\n"
    + "".join(f"0 0 0 {m + 1} {n + 1} {2 * H[m, n]:.6e} 0.0\n" for n in range(3) for m in range(3)),
}
VARIANTS = {
    "clean": str.encode,
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank rows": lambda text: text.replace("\n", "\n \n").encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "upper case": lambda text: text.upper().encode(),
    "title": lambda text: ("Modèle de 2024\n\n" + text).encode("cp1252"),
    "fortran": lambda text: re.sub(r"e(?=[+-])", "D", text).encode(),
    "decimal commas": lambda text: text.replace(".", ",").encode(),
    "semicolons": lambda text: text.replace("\t", ";").replace(".", ",").encode(),
    "commas": lambda text: text.replace("\t", ",").encode(),
    "spaces": lambda text: text.replace("\t", "  ").encode(),
    "minus signs": lambda text: text.replace("-", "\u2212").encode(),
    "fenced": lambda text: f"```\n{text}```\n".encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.fixture
def write(tmp_path):
    def written(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return written


def hopping(system):
    return system.shadow_hamiltonian(basis="modes").toarray()


def saved(save, *arrays, **named):
    stream = io.BytesIO()
    save(stream, *arrays, **named)
    return stream.getvalue()


def wannier(blocks, weights=None):
    weights = [(weights or {}).get(r, 1) for r in blocks]
    lines = ["title", str(len(next(iter(blocks.values())))), str(len(blocks))]
    lines += ["".join(f"{w:5d}" for w in weights[k : k + 15]) for k in range(0, len(weights), 15)]
    for r, block in blocks.items():
        for (n, m), value in np.ndenumerate(np.array(block, complex).T):
            lines.append("".join(f"{k:5d}" for k in (*r, m + 1, n + 1)) + f"{value.real:12.6f}{value.imag:12.6f}")
    return "\n".join(lines) + "\n"


CHAIN = wannier({(0, -1, 0): [[-1 - 0.5j]], (0, 0, 0): [[0.25]], (0, 1, 0): [[-1 + 0.5j]]})


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("name", SAMPLES)
def test_files_as_people_save_them(name, variant, write):
    options = {"shape": 1} if name.endswith("hr.dat") else {}
    assert np.array_equal(hopping(load_system(write(name, VARIANTS[variant](SAMPLES[name])), **options)), H)


@pytest.mark.parametrize(
    "kind, operator",
    [
        ("fermion", of.FermionOperator("1e+20 [0^ 11] + -0.5j [3] + (1+0j) [] + 2 [1 1^]")),
        ("fermion", of.MajoranaOperator((0, 3), 0.7j) + of.MajoranaOperator((2,), 1 - 2j) + of.MajoranaOperator((), 2)),
        ("boson", of.BosonOperator("1.5 [0^ 1] + [1 1^]")),
        ("boson", of.QuadOperator("0.5 [p0 q0] + 1e-7 [q1 q2]")),
        ("qubit", of.QubitOperator("(-0-1e-05j) [X0 Z7] + 3 []")),
    ],
)
def test_printed_operators_come_back(kind, operator):
    for text in (str(operator), str(operator).replace("\n", " ")):
        parsed = parse_operator(text, kind, "x")
        assert type(parsed) is type(operator) and parsed.terms == operator.terms


@pytest.mark.parametrize(
    "text, kind, terms",
    [
        ("3^ 3", "fermion", {((3, 1), (3, 0)): 1}),
        ("x1 Z0", "qubit", {((0, "Z"), (1, "X")): 1}),
        ("X0 Y0", "qubit", {((0, "Z"),): 1j}),
        ("q0", "boson", {((0, "q"),): 1}),
        ("1e-21 [0] - 2*[1] + 1e-21 [0]", "fermion", {((0, 0),): 2e-21, ((1, 0),): -2}),
        ("1j (1, 0)", "fermion", {(0, 1): -1j}),
        ("0", "qubit", {(): 0}),
    ],
)
def test_typed_operators(text, kind, terms):
    assert parse_operator(text, kind, "x").terms == terms


@pytest.mark.parametrize("text", ["", "0", "1+2j [0]", "[0] [1]", "Z0", "0^ 1 + 1^ 0", "1,500 [0]", "alpha\n[0]"])
def test_unclear_operators_are_refused(text):
    with pytest.raises(sc.InputError, match="^the observable"):
        parse_operator(text, "fermion", "the observable")


def test_openfermion_files(tmp_path, write):
    hop = of.FermionOperator("[0^ 1] + [1^ 0]")
    of.save_operator(hop, "text", str(tmp_path), plain_text=True)
    of.save_operator(hop, "binary", str(tmp_path))
    assert hopping(load_system(tmp_path / "text.data", n_modes=3)).tolist() == [[0, 1, 0], [1, 0, 0], [0, 0, 0]]
    with pytest.raises(sc.InputError, match="plain_text=True"):
        load_system(tmp_path / "binary.data")
    assert not hopping(load_system(write("zero.data", "FermionOperator:\n0"), n_modes=2)).any()
    assert isinstance(load_system(write("b.txt", str(hop)), kind="boson"), sc.BosonSystem)
    assert load_system(write("q.txt", "0.5 [q0 q0] +\n0.5 [p0 p0]"), hbar=2).hbar == 2
    assert isinstance(load_system(write("s.txt", "[X0 X1] + [Z0]"), qubits=3, max_weight=2), sc.QubitSystem)


def test_wannier_weights_axes_and_direction(write):
    blocks = {(r, 0, 0): [[{1: -1, 8: 0.2}.get(abs(r), 0)]] for r in range(-8, 9)}
    path = write("long_hr.dat", wannier(blocks, {(8, 0, 0): 2, (-8, 0, 0): 2}))
    assert hopping(load_system(path, shape=32))[0].sum() == pytest.approx(-1.8)
    chain = load_system(write("c.txt", CHAIN), shape=(2,), periodic=False, chemical_potential=1, potential={1: 3})
    assert np.allclose(hopping(chain), [[-0.75, -1 + 0.5j], [-1 - 0.5j, 2.25]])
    block = np.array([[1, -1234.5], [3j, 4]])
    path = write("two_hr.dat", wannier({(1, 0, 0): block, (-1, 0, 0): block.conj().T + 1e-6}))
    assert np.allclose(hopping(load_system(path, shape=(3, 1, 1)))[:2, 2:4], block)


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.coo_array])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "hermitian", "skew-symmetric"])
def test_matrix_market_as_scipy_writes_it(symmetry, form, write):
    a = np.arange(9).reshape(3, 3) ** 2 * (1 + 2j)
    matrix = {"general": a[:2], "symmetric": a + a.T, "hermitian": a + a.conj().T, "skew-symmetric": a - a.T}[symmetry]
    read = read_matrix(write("m.mtx", saved(scipy.io.mmwrite, form(matrix), symmetry=symmetry)))
    assert np.array_equal(scipy.sparse.coo_array(read).toarray(), matrix)


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr", "dia"])
def test_sparse_archives(layout, write):
    content = saved(scipy.sparse.save_npz, scipy.sparse.csr_array(H).asformat(layout))
    assert np.array_equal(hopping(load_system(write("h.npz", content))), H)


def test_matrices_with_pairing_or_masses(write):
    path, pairing = write("h.npz", saved(np.savez, h=H, k=H @ H)), np.triu(H, 1) - np.tril(H, -1)
    loaded = load_system(path, array="h", pairing=write("d.npy", saved(np.save, pairing)), constant=2)
    built = sc.FermionSystem.from_matrices(H, pairing=pairing, constant=2)
    assert (loaded.gamma != built.gamma).nnz == 0 and loaded.constant == built.constant
    expected = sc.BosonSystem.from_stiffness([1, 2.5, 3], H @ H).gamma
    for masses in (
        [1, 2.5, 3],
        write("m.csv", "Mass (kg)\n1\n2.5\n3\n"),
        write("m.mtx", "%%MatrixMarket matrix array real general\n3 1\n1\n2.5\n3\n"),
        write("diagonal.mtx", BANNER + "3 3 3\n1 1 1\n2 2 2.5\n3 3 3\n"),
    ):
        assert (load_system(path, array="k", masses=masses).gamma != expected).nnz == 0
    commas = write("commas.csv", "1\n2,5\n3\n")
    assert (load_system(path, array="k", masses=commas, decimal=",").gamma != expected).nnz == 0


@pytest.mark.parametrize("first", ["NaN", "n/a", '""', "#DIV/0!", "about 1.5", "1,5"])
def test_a_damaged_first_mass_is_not_taken_for_a_title(first, write):
    with pytest.raises(sc.InputError, match="m.csv, line [23]"):
        load_system(write("e.csv", "0,1,1\n"), masses=write("m.csv", f"mass\n{first}\n2.5\n3\n"))


def test_springs(write):
    expected = sc.BosonSystem.from_springs([2, 2], {(0, 1): 0.5, (1, 1): 3}).gamma
    assert (load_system(write("a.csv", "2;1;0,5\n2;2;3\n;;\n"), masses=[2, 2]).gamma != expected).nnz == 0
    assert (load_system(write("b.csv", "0 1 .25\n1 0 .25\n1 1 3"), masses=2, repeated="add").gamma != expected).nnz == 0


@pytest.mark.parametrize(
    "text, options, value",
    [
        ("Weight (eV),To,From\n2j,1,0\n", {}, 2j),
        ("weight,to,from\neV,-,-\n2j,1,0\n", {}, 2j),
        ("Hopping, open chain, eV\na,b,t\n0,1,3\n", {}, 3),
        (",i,j,J\n7,0,1,3\n", {}, 3),
        ("# source target re im\n0 1 1 -2\n", {}, 1 - 2j),
        ("a,b,length,t\n0,1,9,2\n", {"columns": ["a", "b", "t"]}, 2),
        ("0,1,1j\n1,0,-1j\n", {"repeated": "once"}, 1j),
        ('0,1,"1,500"\n', {"decimal": "."}, 1500),
        ("0;1;1,500\n", {"decimal": ","}, 1.5),
        ("0;1;1.234,5\n", {}, 1234.5),
        ("0 1 1.5-101\n", {}, 1.5e-101),
        ("1,2,5\n", {"index_base": 1}, 5),
    ],
)
def test_edge_lists(text, options, value, write):
    assert hopping(load_system(write("e.csv", text), **options)).tolist() == [[0, value], [np.conj(value), 0]]


@pytest.mark.parametrize(
    "text, notice",
    [
        ("2,1,1\n", "label 1 is mode 0"),
        ("0,1\n", "weight 1"),
        (BANNER.replace("real", "pattern") + "2 2 1\n2 1", "is 1"),
    ],
)
def test_what_is_assumed_is_said(text, notice, write):
    with pytest.warns(UserWarning, match=notice):
        assert hopping(load_system(write("e.txt", text))).tolist() == [[0, 1], [1, 0]]


def sparse_archive(**changed):
    arrays = {"format": "csr", "shape": [2, 2], "data": [1.0], "indices": [0], "indptr": [0, 1, 1]}
    return saved(np.savez, **arrays | changed)


@pytest.mark.parametrize(
    "name, content, options, message",
    [
        ("a.data", "FermionOperator:\n", {}, "no terms.*1e-8"),
        ("a.data", "FermionOperator:\n1 [0^ 0] +\n1 [1^", {}, "line 3.*cut short"),
        ("a.data", "FermionOperator:\n1 [0^ 0] +\n", {}, "line 2.*cut short"),
        ("a.data", "FermionOperator:\n1 [0^ 0] +\nnan [1^ 1]", {}, "line 3.*not finite"),
        ("a.data", "FermionOperator:\n1 [0^ 0]", {"kind": "boson"}, "is a FermionOperator"),
        ("a.data", "FermionOperator:\n1 [0^ 0]", {"nmodes": 2}, "Did you mean 'n_modes'"),
        ("a.txt", "nanj (0, 1) +\n1j (1, 2)", {}, "line 1.*not"),
        ("a.txt", "Free bosons\n1 [0^ 0]", {}, "kind='boson'"),
        ("a.txt", "1 [0^ 1]", {}, "not Hermitian"),
        ("a.mtx", BANNER + "2 2 2\n2 1 1\n1 2 1\n", {}, "line 4.*line 3 from the other triangle"),
        ("a.mtx", BANNER + "2 2 2\n2 1 1\n", {}, "line 3.*cut short"),
        ("a.mtx", BANNER + "2 2 1\n2 1 1\n1 1 1\n", {}, "line 4.*follows"),
        ("a.mtx", BANNER + "2 2 3\n1 1 1.25e+06\n2 1 2.25e+06\n2 2 1.25e+0", {}, "line 5.*cut short"),
        ("a.mtx", BANNER + "2 2 1\n0 1 1\n", {}, "line 3.*count from 1"),
        ("a.mtx", BANNER + "2 2 1\n1 1 1e-400\n", {}, "line 3.*range"),
        ("a.mtx", "2 2 1\n1 1 1\n", {}, "line 1.*header"),
        ("a.mtx.gz", gzip.compress(SAMPLES["h.mtx"].encode(), mtime=0)[:-9], {}, "cut short"),
        ("a.csv", "0,1,1\n1,0,1\n", {}, "line 2.*repeated="),
        ("a.csv", "0,1,1\n1,0,2\n", {"repeated": "once"}, "line 2.*another value"),
        ("a.csv", "0;1;1,500\n", {}, "line 1.*1.5 or 1500"),
        ("a.csv", "0;1;1.500\n", {}, "line 1.*1.5 or 1500"),
        ("a.csv", "0;1;0.5\n1;2;0,5\n", {}, "line 2.*decimal mark"),
        ("a.csv", "i,j,t\n0,1,0,5\n", {}, "line 2"),
        ("a.csv", "0,1,0,5\n", {}, "line 1.*Decimal commas"),
        ("a.csv", "O,l,0.5\n0,1,1\n", {}, "line 1.*neither"),
        ("a.csv", "0,1,1\n1,2\n", {}, "line 2.*empty"),
        ("a.csv", "0,1,(0.5)\n", {}, "line 1.*not a number"),
        ("a.csv", "from,to,weight,phase\n0,1,1,2\n", {}, "columns="),
        ("a.csv", "0,1,0\n1,0,1\n0,1,0\n", {}, "full symmetric matrix"),
        ("a.csv", "2,3,1\n", {}, "line 1.*index_base"),
        ("a.csv", "1,2,1\n", {"masses": [1, 1, 1]}, "index_base"),
        ("a.csv", "0,1,1\n", {"masses": 1, "constant": 2}, "'constant' is not an option"),
        ("a_hr.dat", CHAIN, {}, "shape="),
        ("a_hr.dat", CHAIN, {"shape": (2, 2, 2, 2)}, "1 or 3 sides"),
        ("a_hr.dat", CHAIN[:-3], {"shape": 4}, "line 7.*cut short"),
        ("a_hr.dat", CHAIN[:-50], {"shape": 4}, "line 6.*cut short"),
        ("a_hr.dat", CHAIN.replace("-0.500000", "-0.500002"), {"shape": 4}, "line 5.*not Hermitian.*line 7"),
        ("a_hr.dat", CHAIN.replace("-0.500000", "-0.6"), {"shape": 4}, "not Hermitian"),
        ("a_hr.dat", wannier({(1, 0, 0): [[1]]}), {"shape": 4}, "line 5.*no partner"),
        ("a.npy", saved(np.save, np.array([{}])), {}, "pickled"),
        ("a.npy", saved(np.save, H)[:-1], {}, "cut short"),
        ("a.npz", saved(np.savez, h=H, k=H), {}, "array="),
        ("a.npz", sparse_archive(indices=[9]), {}, "damaged"),
        ("a.npz", sparse_archive(indptr=[0, 9, 0]), {}, "damaged"),
        ("a.h5", b"\x89HDF\r\n", {}, "binary"),
    ],
    ids=lambda value: "" if isinstance(value, bytes | dict) else value[-20:],
)
def test_refusals_name_the_file_and_the_cause(name, content, options, message, write):
    with pytest.raises(sc.InputError, match=f"{name}.*{message}"):
        load_system(write(name, content), **options)


def test_missing_files(tmp_path):
    for path in (tmp_path / "missing", tmp_path, "a\0b", 3):
        with pytest.raises(sc.InputError):
            load_system(path)


def test_declared_sizes_are_refused_before_allocating(write):
    huge = saved(np.lib.format.write_array_header_1_0, {"descr": "<f8", "fortran_order": False, "shape": (10**6,) * 2})
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as members:
        members.writestr("h.npy", huge)
    for content in (
        huge,
        archive.getvalue(),
        sparse_archive(shape=[10**12] * 2),
        BANNER + "1000000000000 1000000000000 1\n1 1 1\n",
        BANNER + "2 2 1000000000000\n",
        "0,1000000000000,1\n",
        "1 [1000000000000^ 1000000000000]",
        "1 [Z1000000000000]",
    ):
        with pytest.raises(LimitError):
            load_system(write("large", content))
    with pytest.raises(LimitError):
        load_system(write("large_hr.dat", "title\n200\n10000\n"), shape=2)


@pytest.mark.parametrize(
    "limit, value, content",
    [
        ("FILE_BYTES", 10, SAMPLES["h.csv"]),
        ("FILE_BYTES", 1000, gzip.compress(b"\n" * 2000)),
        ("FILE_BYTES", 1000, saved(np.savez_compressed, np.zeros((20, 20)))),
        ("FILE_LINES", 5, SAMPLES["h.mtx"]),
        ("TABLE_ROWS", 3, SAMPLES["h.csv"]),
        ("LINE_CHARACTERS", 10, SAMPLES["h.csv"]),
        ("OPERATOR_CHARACTERS", 10, SAMPLES["h.data"]),
        ("FILE_OPERATOR_TERMS", 5, SAMPLES["h.data"]),
        ("OPERATOR_FACTORS", 11, SAMPLES["h.data"]),
    ],
    ids=lambda value: value if isinstance(value, str) and value.isupper() else "",
)
def test_limits(limit, value, content, write, monkeypatch):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(LimitError, match="large"):
        load_system(write("large", content))
