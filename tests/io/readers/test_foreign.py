"""A format that is not read is named, with the way to convert it."""

import bz2
import gzip
import io
import json
import lzma
import pickle
import tarfile
import zipfile

import networkx as nx
import numpy as np
import openfermion as of
import pytest
import scipy.io
import scipy.sparse

import shadow_cirq as sc
from shadow_cirq.io.readers.matrices import read_masses, read_matrix

GRAPH, EDGES = nx.cycle_graph(3, nx.DiGraph), b"0,1,0.5\n"


def zipped(*names):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name in names:
            archive.writestr(name, "application/vnd.oasis" if name == "mimetype" else "0")
    return stream.getvalue()


def molecule(path):
    of.MolecularData([("H", (0, 0, 0))], "sto-3g", 2, filename=str(path)).save()
    path.with_suffix(".hdf5").rename(path)


@pytest.mark.parametrize(
    "name, content, message",
    [
        ("a", b" &FCI NORB=2,NELEC=2,MS2=0,\n ORBSYM=1,1,\n &END\n 0.67 1 1 1 1\n", "FCIDUMP.*pyscf"),
        ("a", b"\x89HDF\r\n\x1a\n\0\0", "HDF5.*h5py"),
        ("a", molecule, "MolecularData.*from_openfermion"),
        ("a", b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF", "MATLAB 7.3.*h5py"),
        ("a.mat", lambda path: scipy.io.savemat(path, {"h": np.eye(2)}), "MATLAB.*loadmat"),
        ("a.mat", lambda path: scipy.io.savemat(path, {"h": np.eye(2)}, format="4"), "MATLAB.*loadmat"),
        ("a", lambda path: scipy.io.hb_write(path, scipy.sparse.csc_array(np.eye(2))), "Harwell-Boeing.*hb_read"),
        ("a", b"Title  key\n  3 1 1 1\nrsa      2 2 2 0\n(40I2) (40I2) (3E25.16)\n 1 2 3\n", "Rutherford-Boeing"),
        ("a", lambda path: nx.write_graphml(GRAPH, path), "read_graphml"),
        ("a", lambda path: nx.write_gexf(GRAPH, path), "read_gexf"),
        ("a", lambda path: nx.write_gml(GRAPH, path), "read_gml"),
        ("a", lambda path: nx.write_pajek(GRAPH, path), "read_pajek"),
        ("a", lambda path: nx.write_adjlist(GRAPH, path), "adjacency list.*read_adjlist"),
        ("a", lambda path: nx.write_multiline_adjlist(GRAPH, path), "adjacency list"),
        ("a", b"graph G {\n a -- b;\n}\n", "Graphviz"),
        ("a", json.dumps({"links": [[0, 1]]}, indent=1).encode(), "JSON"),
        ("a", json.dumps(np.eye(2).tolist()).encode(), "JSON"),
        ("a", pickle.dumps([1]), "pickle"),
        ("a", zipped("[Content_Types].xml", "xl/workbook.xml"), "Excel.*CSV"),
        ("a", b"\xd0\xcf\x11\xe0\0", "Excel.*CSV"),
        ("a", zipped("mimetype"), "OpenDocument.*CSV"),
        ("a", zipped("edges.csv"), "zip archive.*Unpack"),
        ("a", bz2.compress(EDGES), "bzip2.*Unpack"),
        ("a", lzma.compress(EDGES), "xz.*Unpack"),
        ("a", gzip.compress(tarfile.TarInfo("a_hr.dat").tobuf(), mtime=0), "tar.*Unpack"),
        ("a", b"num_wann = 4\nbegin projections\n", "Wannier90's input.*write_hr"),
        ("a.wout", b" +---+\n | WANNIER90 |\n", "Wannier90's log"),
        ("a.chk", b"!\0\0\0written on", "checkpoint"),
        ("a.eig", b"1 1 -5.8\n2 1 6.2\n", "Wannier90's working files"),
        ("a", b"## written with use_ws_distance=.true.\n 0 0 0 1 1\n 1\n 0 0 0\n", "list of shifts"),
        ("a_band.dat", b"  0.00000000E+00 -0.13688560E+02\n", "band structure"),
        ("a_r.dat", b"written on\n 1\n 1\n 0 0 0 1 1" + b"  -0.000000" * 6 + b"\n", "position operator"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_named(name, content, message, tmp_path):
    path = tmp_path / name
    if callable(content):
        content(path)
    else:
        path.write_bytes(content)
    for read in (sc.load_system, read_matrix, read_masses):
        with pytest.raises(sc.InputError, match=f": This is .*{message}"):
            read(path)


@pytest.mark.parametrize("name", ["a_band.dat", "a_r.dat", "a_tb.dat", "a.mat", "a.json"])
def test_an_edge_list_may_have_a_similar_name(name, tmp_path):
    (tmp_path / name).write_bytes(EDGES)
    assert sc.load_system(tmp_path / name).n_modes == 2
