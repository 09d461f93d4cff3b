"""Whatever a file holds, the only error is an InputError."""

import contextlib
import gzip
import io
import os

import hypothesis
import hypothesis.strategies as st
import numpy as np
import pytest
import scipy.sparse

import shadow_cirq as sc
from shadow_cirq.io.readers.load import edge_labels, load_system
from shadow_cirq.io.readers.matrices import read_masses, read_matrix
from shadow_cirq.io.readers.operators import KINDS, parse_operator

pytestmark = pytest.mark.filterwarnings("ignore")
examples = hypothesis.settings(max_examples=int(os.environ.get("FUZZ_EXAMPLES", 40)))


def saved(save, array):
    stream = io.BytesIO()
    save(stream, array)
    return stream.getvalue()


SEEDS = {
    "fermion.data": b"FermionOperator:\n(1+2j) [0^ 1] +\n(1-2j) [1^ 0] +\n1e-3 []",
    "quad.txt": b"Title\n0.5 [p0 p0] +\n0.5 [q0 q0]",
    "qubit.txt": b"0.5 [X0 Y1] - [Z1]",
    "majorana.txt": b"1j (0, 1) +\n(0+2j) (1, 2) +\n2.0 ()",
    "listed.mtx": b"%%MatrixMarket matrix coordinate complex hermitian\n%\n2 2 2\n1 1 1.5D+00 0\n2 1 -1 0,5\n",
    "array.mtx": b"%%MatrixMarket matrix array real symmetric\n2 2\n1\n-0.5\n3",
    "packed.mtx.gz": gzip.compress(b"%%MatrixMarket matrix array real general\n1 1\n1\n", mtime=0),
    "model_hr.dat": b"title\n1\n3\n2 1 2\n-1 0 0 1 1 -1.00 0.50\n0 0 0 1 1 0.25 0.00\n1 0 0 1 1 -1.00 -0.50",
    "sparse_hr.dat": b"! title\n3 ! rows\n2 ! orbitals\n3\n1 1 1\n1 0 0 1 2 1 2\n0 0 0 1 1 3 0\n-1 0 0 2 1 1 -2\n",
    "model_tb.dat": b"title\n1.0 0 0\n0 1 0\n0 0 1\n1\n2\n2 2\n\n-1 0 0\n1 1 0.1E+01 0.5\n\n1 0 0\n1 1 0.1E+01 -0.5\n"
    b"\n-1 0 0\n1 1 0 0 0 0 0 0\n",
    "sympy.txt": b"1/2 + I/3 [0^ 1] +\n(1/2 - I/3) [1^ 0] +\n-sqrt(2)*exp(I*pi)**2 []",
    "rounded.mtx": b"%%MatrixMarket matrix array real general\n2 2\n0.333333\n0.666667\n0.666666\n1.33333\n",
    "graph.txt": b"0 1 {'weight': np.float64(0.5), 'note': 'a, b'}\n1 2 {}\n",
    "grid.txt": b"(0, 0) (0, ('a', 1)) 0.5\n(0, 0) (1, 0) 2\n",
    "words.csv": b',source,target,weight\n0,a,"b c",0.5\n1,"b c",s10,1\n',
    "bare.txt": b"a b\nb c\n",
    "sizes.txt": b"3 3 2\n2 1 0.5\n3 2 0.5\n",
    "edges.csv": b'Title\nfrom;to;weight\n0;1;"0,5"\n1;2;1.234,5\n',
    "edges.txt": b"0 1 1j\n1 2 2.5",
    "masses.csv": b"mass\n1\n2.5\n",
    "dense.npy": saved(np.save, np.eye(2)),
    "sparse.npz": saved(lambda stream, a: scipy.sparse.save_npz(stream, a, False), scipy.sparse.csr_array(np.eye(2))),
}
PIECES = [*'\n\r\t ,;|"[]()+-.^#%*:ejD01\0²٣\u2212', "nan", "1e308", "1e999", "9" * 30, "9" * 5000, '\n""\n', "```", ""]
PIECES += [*"{}'!/I", "**", "sqrt(", "(" * 300]
pieces = st.sampled_from([piece.encode() for piece in PIECES]) | st.binary(max_size=3)


@st.composite
def mutated(draw, seed):
    data = seed
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(data)))
        piece = draw(pieces)
        data = data[:start] + piece + data[start + draw(st.sampled_from([0, len(piece), 1, 5, len(data)])) :]
    return data


@pytest.mark.parametrize("name", SEEDS)
@examples
@hypothesis.given(data=st.data())
def test_damaged_files(name, tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / name
    path.write_bytes(data.draw(mutated(SEEDS[name])))
    options = {"shape": 3} if name.endswith(".dat") else data.draw(st.sampled_from([{}, {}, {"masses": 1}]))
    for read in (lambda path: load_system(path, **options), read_matrix, read_masses, edge_labels):
        with contextlib.suppress(sc.InputError):
            read(path)


SHIFTS = b"## use_ws_distance=.true.\n-1 0 0 1 1\n2\n0 0 0\n2 0 0\n0 0 0 1 1\n1\n0 0 0\n1 0 0 1 1\n2\n-2 0 0\n0 0 0\n"


@examples
@hypothesis.given(content=mutated(SHIFTS))
def test_damaged_shifts(tmp_path_factory, content):
    folder = tmp_path_factory.getbasetemp()
    (folder / "shifted_hr.dat").write_bytes(SEEDS["model_hr.dat"])
    (folder / "shifted_wsvec.dat").write_bytes(content)
    with contextlib.suppress(sc.InputError):
        load_system(folder / "shifted_hr.dat", shape=5)


@examples
@hypothesis.given(st.lists(st.sampled_from([*PIECES, "X0", "q1", "0^", "[0]", "(0,)"])), st.sampled_from(KINDS))
def test_any_text_as_an_operator(parts, kind):
    with contextlib.suppress(sc.InputError):
        parse_operator("".join(parts), kind, "the operator")
