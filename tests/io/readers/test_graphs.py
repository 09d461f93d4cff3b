"""Edge lists as NetworkX, pandas and NumPy write them."""

import functools
import io
import re

import networkx as nx
import numpy as np
import openfermion as of
import pandas as pd
import pytest

import shadow_cirq as sc

pytestmark = pytest.mark.filterwarnings("error")

EDGES = [(2, 0, 0.5 + 0.25j), (0, 1, np.float64(-1.5)), (1, 3, np.complex128(2j)), (3, 3, 4), (3, 2, 1e-7)]
LABELS = {
    "numbers": [0, 1, 2, 3],
    "words": ["Na", "s2", "s10", "é"],
    "cells": [(-1, 0), (0, 2), (0, 10), (1, 0)],
    "nested": [("A", (np.int64(0),)), ("A", (1,)), ("B, b", (0.5,)), ("C", ())],
}
WRITERS = {
    "default": nx.write_edgelist,
    "commas": functools.partial(nx.write_edgelist, delimiter=","),
    "weighted": nx.write_weighted_edgelist,
    "tabs": functools.partial(nx.write_weighted_edgelist, delimiter="\t"),
    "pandas": lambda graph, path: nx.to_pandas_edgelist(graph).to_csv(path),
    "pandas without index": lambda graph, path: nx.to_pandas_edgelist(graph).to_csv(path, index=False, sep=";"),
}
H = np.zeros((4, 4), complex)
for j, k, w in EDGES:
    H[j, k], H[k, j] = w, np.conj(w)


@pytest.fixture
def write(tmp_path):
    def written(content, name="edges.txt"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return written


def hopping(path, **options):
    return sc.load_system(path, **options).shadow_hamiltonian(basis="modes").toarray()


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("kind", LABELS)
def test_graphs_come_back(kind, writer, tmp_path):
    labels, path, graph = LABELS[kind], tmp_path / "graph.txt", nx.DiGraph()
    graph.add_weighted_edges_from((labels[j], labels[k], w) for j, k, w in EDGES)
    WRITERS[writer](graph, path)
    assert sc.edge_labels(path) == labels
    assert np.array_equal(hopping(path, labels=labels[::-1]), H[::-1, ::-1])
    if kind != "numbers":
        with pytest.warns(UserWarning, match="sorted.*edge_labels"):
            assert np.array_equal(hopping(path), H)


def test_a_path_evolves(tmp_path):
    graph = nx.path_graph(4)
    nx.set_edge_attributes(graph, -0.5, "weight")
    nx.set_edge_attributes(graph, "dark {red}, 1: 2", "colour")
    nx.write_edgelist(graph, tmp_path / "path")
    experiment = sc.Experiment(sc.load_system(tmp_path / "path"), sc.FockState([0]), [of.FermionOperator("1^ 1")], [2])
    assert np.allclose(experiment.reference().values, 0.498218, atol=1e-6)


def test_a_grid_is_numbered_as_a_lattice(tmp_path):
    nx.write_edgelist(nx.grid_2d_graph(3, 11), tmp_path / "grid")
    lattice = sc.FermionLattice((3, 11), {(1, 0): 1, (0, 1): 1}, periodic=False)
    with pytest.warns(UserWarning, match="weight 1|sorted"):
        assert np.array_equal(hopping(tmp_path / "grid"), lattice.shadow_hamiltonian(basis="modes").toarray())


def test_arrays_of_edges(write):
    real = np.real(np.array(EDGES, complex))
    for edges, truth in [(np.array(EDGES, complex), H), (real, H.real)]:
        stream = io.BytesIO()
        np.savetxt(stream, edges)
        assert np.array_equal(hopping(write(stream.getvalue())), truth)
    for index in (True, False):
        assert np.array_equal(hopping(write(pd.DataFrame(real).to_csv(index=index))), H.real)


@pytest.mark.parametrize(
    "text, options, notice",
    [
        ("0 1 {}\n", {}, "weight 1"),
        ("0 1 {}\n1 1 {'weight': 0}\n", {}, "no weight for 1 edges"),
        ("source,target\nb,a\n", {}, "sorted|weight 1"),
        ("A chain of two\nu,v,t\na,b,1\n", {}, "sorted"),
        ("weight;to;from\n1,0;b;a\n", {}, "sorted"),
        ('"weight","target","source"\n"1","(0, 1)","(0, 0)"\n', {}, "sorted"),
        ("name,type,source,target,weight\ne,bond,0,1,1\n", {}, None),
        ("0 1 {'t': 1}\n", {}, None),
        ("0 1 {'weight': 7, 'J': 1}\n", {"columns": ["source", "target", "J"]}, None),
        ("-1 lead 1\n", {"labels": ["lead", -1]}, None),
        ("700 900 1\n", {"labels": np.array([700, 900])}, None),
        ("(0, 1) (1, 1) 1\n", {"labels": [[0, 1], [1, 1]]}, None),
    ],
)
def test_one_edge(text, options, notice, write, recwarn):
    assert hopping(write(text), **options).tolist() == [[0, 1], [1, 0]]
    assert re.search(notice or "^$", "".join(str(caught.message) for caught in recwarn))


def test_labels_place_masses_and_idle_modes(write):
    path, labels = write("b a 2\nb b 3\n"), ["b", "idle", "a"]
    expected = sc.BosonSystem.from_springs([1, 2, 4], {(0, 2): 2, (0, 0): 3})
    assert (sc.load_system(path, masses=[1, 2, 4], labels=labels).gamma != expected.gamma).nnz == 0
    assert sc.edge_labels(path, labels=labels) == labels
    assert sc.edge_labels(write("1,3,0.5\n"), index_base=1, n_modes=4) == [1, 2, 3, 4]
    with pytest.raises(sc.InputError, match="Only an edge list"):
        sc.edge_labels(write("[0^ 0]"))


def test_labels_in_a_problem_file(write):
    write("(0, 1) (1, 1) 0.5\n(0, 1) (0, 0) 0\n")
    problem = """version = 1\ntimes = [1]\nreference = true\nstate = { type = "FockState", occupied = [0] }
        system = { type = "file", path = "edges.txt", labels = [[1, 1], "idle", [0, 1], [0, 0]] }
        observables = { n = "2^ 2" }"""
    assert np.allclose(sc.load_problem(write(problem, "p.toml")).run().values, np.sin(0.5) ** 2)


@pytest.mark.parametrize(
    "text, options, message",
    [
        ("0 1 {'weight': 1}\n1 2 {'weight': 1.", {}, "line 2.*cut short"),
        ("0 1 0.5\n1 2 {'weight': 1}\n", {}, "line 1.*neither"),
        ("0 1 {'weight': nan}\n", {}, "not finite"),
        ("0 1 {'weight': (1,5)}\n", {}, "not a number"),
        ("0 1 {'weight': __import__('os')}\n", {}, "not a number"),
        ("0 1 {'weight': 1, 'phase': 0.5}\n", {}, "columns="),
        ("0 1 {'t': 1}\n1 2 {}\n", {}, "line 2.*'t' is empty"),
        ("0 1 {}\n0 1 {}\n", {}, "repeated="),
        ("New York Boston {}\n", {}, "spaces"),
        ("a,b,nan\nb,c,1\nc,d,1\n", {}, "line 1.*neither"),
        ("a,b,1\nb,c\nc,d,1\n", {}, "line 2.*empty"),
        ("a,b,1\nb,nan,1\nc,d,1\n", {}, "line 2.*missing"),
        ("0,1,1\n1,O,1\n", {}, "line 2.*not a whole number"),
        ("Model of 2024\na b 1\nb c 1\n", {}, "line 1.*or a title"),
        ("New York b 1\nb c 1\nc d 1\n", {}, "line 1.*spaces"),
        ("（0, 0） （1, 0） 0.5\n(0, 0) (0, 1) 1\n(0, 1) (1, 1) 1\n", {}, "line 1.*neither"),
        ("a b\x1b 1\n", {}, "control character"),
        ("u,v\na,b\n", {}, "header"),
        ("é,b,1\nè,b,1\n".encode("cp1252"), {}, "UTF-8"),
        ("(0, 1) (0, f(1)) 1\n", {}, "not a tuple"),
        (f"(0, 1) {'(' * 9}0,{')' * 9} 1\n", {}, "8 deep"),
        (f"a {'b' * 300} 1\n", {}, "256 characters"),
        ("a b 1\n", {"masses": [1, 1, 1]}, "2 labels and 3"),
        ("a b 1\n", {"index_base": 1}, "index_base"),
        ("a b 1\n", {"labels": ["a"]}, "line 1.*'b' is not in labels"),
        ("a b 1\n", {"labels": ["a", "b", "a"]}, "twice"),
        ("a b 1\n", {"labels": {"a", "b"}}, "no order"),
        ("a b 1\n", {"labels": {"a": 1, "b": 0}}, "in order"),
        ("a b 1\n", {"labels": "ab"}, "in order"),
        ("4 4 3\n2 1 -0.5\n3 2 -0.5\n4 3 -0.5\n", {"n_modes": 4}, "line 1.*may be an edge.*MatrixMarket"),
        ("% note\n4 4 2\n0 1 -1\n3 2 -1\n", {"index_base": 0}, "line 2.*may be an edge"),
        ("4 3\n0 1\n1 2\n2 3\n", {}, "line 1.*may be an edge"),
        ("4 2\n0 1 0.5\n1 2 0.5\n", {}, "line 1.*sizes"),
        ("4 4 2\n2 1\n3 2\n", {}, "line 1.*sizes"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_refusals(text, options, message, write):
    with pytest.raises(sc.InputError, match=f"edges.txt.*{message}"):
        sc.load_system(write(text), **options)


def test_a_first_row_can_be_declared_an_edge(write):
    assert hopping(write("2 2 1\n1 2 0.5\n"), index_base=1, format="edges").tolist() == [[0, 0.5], [0.5, 1]]
    assert hopping(write("i j t\n2 2 1\n1 2 0.5\n"), index_base=1).tolist() == [[0, 0.5], [0.5, 1]]


def test_doubtful_first_rows_are_pointed_out(write):
    with pytest.warns(UserWarning, match="pandas"):
        hopping(write("0,1,2\n1,2,0.5\n2,3,0.5\n"))
    with pytest.warns(UserWarning, match="sizes"):
        hopping(write("3 3 4\n2 1 0.5\n3 2 0.5\n"), n_modes=3)
    with pytest.warns(UserWarning, match="counts the masses"):
        sc.load_system(write("0,1,0.5\n"), masses=write("2\n1.5\n2.5\n", "masses.txt"))
