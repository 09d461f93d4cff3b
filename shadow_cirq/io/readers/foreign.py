"""Formats that are not read, each with its name and the way to convert it."""

import re
from typing import NamedTuple

from shadow_cirq.io.readers.source import Source


class _Format(NamedTuple):
    """`start` matches the first bytes, `text` the first lines, and `ending` the end of the file's name."""

    name: str
    advice: str
    start: bytes | None = None
    text: str | None = None
    ending: str | None = None


_SAVE = "save the matrix with scipy.io.mmwrite or numpy.save"
_MOLECULE = (
    "take of.get_fermion_operator of its Hamiltonian, and give that to FermionSystem.from_openfermion with max_degree"
)
_MODEL = "Load seedname_hr.dat or seedname_tb.dat, which Wannier90 writes with write_hr or write_tb = .true."
_SHEET = "Save the sheet as CSV, with the columns source, target and weight"


def _graph(reader: str) -> str:
    return f"Read it with networkx.{reader}, and save it with networkx.write_edgelist"


_BINARY = (
    _Format(
        "a MATLAB 7.3 file, which is binary HDF5", f"Read it with h5py, transpose it, and {_SAVE}", rb"MATLAB 7\.3"
    ),
    _Format("a binary MATLAB .mat file", f"Read it with scipy.io.loadmat, and {_SAVE}", rb"MATLAB \d\.\d MAT-file"),
    _Format(
        "OpenFermion's MolecularData, in binary HDF5",
        f"Load it with of.MolecularData(filename=...), {_MOLECULE}",
        rb"\x89HDF.*one_body_integrals",
    ),
    _Format("a binary HDF5 file", f"Read it with h5py, and {_SAVE}", rb"\x89HDF"),
    _Format("a binary pickle, unsafe to load", f"If you trust it, load it yourself and {_SAVE}", rb"\x80[\x02-\x05]"),
    _Format("an Excel spreadsheet", _SHEET, rb"\xd0\xcf\x11\xe0|PK\x03\x04.*(xl/work|\[Content_Types\]\.xml)"),
    _Format("an OpenDocument spreadsheet", _SHEET, rb"PK\x03\x04.{26}mimetypeapplication/vnd\.oasis"),
    _Format("a Parquet or Feather table", "Read it with pandas, and save it with to_csv", rb"PAR1\x15|ARROW1\0"),
    *(
        _Format(f"a {name} archive", "Unpack it; only gzip of a single file is read as it is", start)
        for name, start in {
            "bzip2": rb"BZh\d1AY",
            "xz": rb"\xfd7zXZ",
            "Zstandard": rb"\x28\xb5\x2f\xfd",
            "7-Zip": rb"7z\xbc\xaf",
            "RAR": rb"Rar!\x1a",
            "tar": rb".{257}ustar[\0 ]",
            "doubly gzipped": rb"\x1f\x8b",
        }.items()
    ),
    _Format("Wannier90's binary checkpoint, or another program's", _MODEL, rb"[^\n]{0,3}\0", ending=r"\.chk"),
    _Format("a binary MATLAB .mat file", f"Read it with scipy.io.loadmat, and {_SAVE}", rb".{0,3}\0", ending=r"\.mat"),
)
_INTEGERS = r"(?:-?\d++[ \t]++)"
_TEXT = (
    _Format(
        "an FCIDUMP file",
        "Read it with pyscf.tools.fcidump.read. Save the one-body matrix with numpy.save; or for the interactions too, "
        f"build an of.InteractionOperator, {_MOLECULE}",
        text=r"^[&$]FCI\b",
    ),
    _Format(
        "a Harwell-Boeing or Rutherford-Boeing matrix",
        "Use its Matrix Market copy, which the SuiteSparse collection has; or if its type is RUA, read it with "
        "scipy.io.hb_read and save it with scipy.io.mmwrite",
        text=r"^[RCPIQ][SUHZR][AE](?: ++\d++){3,4}\n\(",
    ),
    _Format("a GraphML file", _graph("read_graphml"), text=r"<graphml\b"),
    _Format("a GEXF file", _graph("read_gexf"), text=r"<gexf\b"),
    _Format("XML or HTML", "Save the data itself as CSV or Matrix Market", text=r"\A<(\?xml|!doctype|html)"),
    _Format("a GML file", _graph("read_gml"), text=r"^graph\s*+\[\s*+(?:[a-z]|\Z)"),
    _Format("a Pajek file", _graph("read_pajek"), text=r"^\*vertices\s++\d"),
    _Format("a Graphviz file", _graph("nx_pydot.read_dot"), text=r"\A(strict )?(di)?graph\b[^\n{]*+\s*+\{"),
    _Format("a graph6 or sparse6 file", _graph("read_graph6 or read_sparse6"), text=r"\A>>(graph|sparse)6<<"),
    *(
        _Format("an adjacency list", _graph("read_adjlist or read_multiline_adjlist"), text=text, ending=ending)
        for text, ending in ((r"\A#.*\n# GMT .*\n#$", None), (None, r"\.(multiline_)?adjlist"))
    ),
    _Format(
        "JSON",
        f"Open a problem or a saved result with load_problem. Otherwise read it with json.load, and {_SAVE}",
        text=r'\A(\{\s*+["}]|\[\s*+[\[{]|\[\s*+-?\d[\d.e+-]*+\s*+,)',
    ),
    _Format("a problem file", "Open it with load_problem", text=r"^version\s*=", ending=r"\.toml"),
    _Format("Git LFS's pointer to a file", "Fetch the file with git lfs pull", text=r"\Aversion https://git-lfs"),
    _Format("Wannier90's input", _MODEL, text=r"^begin (unit_cell_cart|projections|atoms_frac)$"),
    _Format("Wannier90's input", _MODEL, ending=r"\.win"),
    _Format("Wannier90's log", _MODEL, ending=r"\.wout"),
    _Format("one of Wannier90's working files", _MODEL, ending=r"\.(chk|chk\.fmt|amn|mmn|eig|nnkp)"),
    *(
        _Format(
            "Wannier90's list of shifts", f"{_MODEL} The shifts beside it are then applied", text=text, ending=ending
        )
        for text, ending in ((r"\A##.*use_ws_distance.*\n" + _INTEGERS + r"{4}\d++$", None), (None, r"_wsvec\.dat"))
    ),
    _Format("Wannier90's band structure", _MODEL, text=r"\A\S+E[+-]\d\d +\S+E[+-]\d\d\b", ending=r"_band\.dat"),
    _Format("Wannier90's path of momenta", _MODEL, ending=r"_band\.(kpt|gnu|labelinfo\.dat)"),
    _Format("Wannier90's position operator", _MODEL, text=rf"^\d++\n{_INTEGERS}{{5}}(?:-?\d++\.\d++ *+){{6}}$"),
)


def refuse_foreign_bytes(source: Source) -> None:
    start = source.data[: 2**16]
    for known in _BINARY:
        if known.start and re.match(known.start, start, re.DOTALL):
            _refuse_if_named(source, known)


def refuse_foreign_text(source: Source) -> None:
    head = "\n".join(line[:200] for line in source.head)
    for known in _TEXT:
        if known.text is None or re.search(known.text, head, re.ASCII | re.IGNORECASE | re.MULTILINE):
            _refuse_if_named(source, known)


def _refuse_if_named(source: Source, known: _Format) -> None:
    if known.ending is None or re.search(rf"(?:{known.ending})\Z", source.plain_name):
        raise source.error(f"This is {known.name}, which is not read. {known.advice.removesuffix('.')}.")
