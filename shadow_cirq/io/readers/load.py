"""A system from a file."""

import difflib
import warnings
from collections.abc import Callable
from os import PathLike
from typing import Any

import numpy as np
import scipy.sparse

from shadow_cirq.core.plan import System
from shadow_cirq.io.readers.arrays import holds_array, read_array
from shadow_cirq.io.readers.edges import Edges, edge_table, read_edges
from shadow_cirq.io.readers.foreign import refuse_foreign_bytes, refuse_foreign_text
from shadow_cirq.io.readers.graph_table import holds_python_values
from shadow_cirq.io.readers.matrices import read_masses, read_pairing
from shadow_cirq.io.readers.matrix_market import holds_matrix_market, read_matrix_market
from shadow_cirq.io.readers.operators import holds_operator, read_operator
from shadow_cirq.io.readers.precision import Precision
from shadow_cirq.io.readers.source import Source
from shadow_cirq.io.readers.wannier import read_wannier
from shadow_cirq.io.readers.wannier_header import holds_wannier
from shadow_cirq.models.bosons.system import BosonSystem
from shadow_cirq.models.fermions.system import FermionSystem
from shadow_cirq.models.qubits.system import QubitSystem
from shadow_cirq.support import checks
from shadow_cirq.support.files import Path

Options = dict[str, Any]

_OPERATOR_SYSTEMS: dict[str, tuple[Callable[..., Any], tuple[str, ...]]] = {
    "fermion": (FermionSystem.from_openfermion, ("n_modes", "max_degree")),
    "boson": (BosonSystem.from_openfermion, ("n_modes", "hbar")),
    "qubit": (QubitSystem, ("qubits", "operators", "max_weight")),
}
_WANNIER_OPTIONS = ("shape", "periodic", "potential", "chemical_potential", "shifts")
_EDGE_OPTIONS = ("n_modes", "index_base", "repeated", "columns", "labels")


def load_system(path: Path, **options: Any) -> System:
    """The system in a file, whose format is recognised from its content and its name. See docs/files.md.

    Args:
        path: An OpenFermion operator as text, a Wannier90 `_hr.dat` or `_tb.dat`, a Matrix Market, `.npy` or `.npz`
            matrix, or an edge list. Any of them may be gzipped.
        **options: For an operator, `kind` ("fermion", "boson" or "qubit") and the options of that kind of system.
            For Wannier90, `shape`, `periodic`, `potential`, `chemical_potential` and `shifts`. A matrix or an edge
            list is the hopping of fermions, with `pairing` and `constant`, unless `masses` makes it a stiffness or
            springs. `format` overrides the recognition.

    Returns:
        A `FermionSystem`, a `FermionLattice`, a `BosonSystem` or a `QubitSystem`.

    Examples:
        >>> import pathlib, tempfile
        >>> import shadow_cirq as sc
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = pathlib.Path(folder, "chain.txt").write_text("0 1 -1\\n1 2 -1\\n")
        ...     system = sc.load_system(f"{folder}/chain.txt")
        >>> system.n_modes
        3
    """
    source = Source(path)
    options = {name: value for name, value in options.items() if value is not None}
    return _FORMATS[_format_of(source, options)](source, options)


def edge_labels(path: Path, **options: Any) -> list[Any]:
    """What an edge list calls each mode.

    Args:
        path: An edge list.
        **options: Those of `load_system`.

    Returns:
        Item j is the label of mode j in `load_system(path, **options)`: a whole number, a word or a tuple. So
        `edge_labels(path).index(label)` is a label's mode.

    Examples:
        >>> import pathlib, tempfile
        >>> import shadow_cirq as sc
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = pathlib.Path(folder, "chain.txt").write_text("left middle -1\\nmiddle right -1\\n")
        ...     labels = sc.edge_labels(f"{folder}/chain.txt")
        >>> labels
        ['left', 'middle', 'right']
    """
    source = Source(path)
    options = {name: value for name, value in options.items() if value is not None}
    if (found := _format_of(source, options)) != "edges":
        raise source.error(f"Only an edge list has labels, and this has format={found!r}.")
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return list(_edges_and_masses(source, options)[0].labels)


def _format_of(source: Source, options: Options) -> str:
    refuse_foreign_bytes(source)
    if "format" in options:
        return checks.one_of(options["format"], list(_FORMATS), "format")
    if holds_array(source):
        return "numpy"
    if holds_matrix_market(source):
        return "matrix_market"
    refuse_foreign_text(source)
    if holds_wannier(source):
        return "wannier90"
    return "operator" if holds_operator(source) and not holds_python_values(source) else "edges"


def _require_known(source: Source, options: Options, known: tuple[str, ...], what: str) -> None:
    known = (*known, "format")
    for name in options:
        if name not in known:
            nearest = difflib.get_close_matches(name.lower(), known, n=1)
            hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
            raise source.error(f"{name!r} is not an option for {what}, which takes {', '.join(known)}.{hint}")


def _among(options: Options, names: tuple[str, ...]) -> Options:
    return {name: options[name] for name in names if name in options}


def _from_operator(source: Source, options: Options) -> Any:
    operator, kind = read_operator(source, options.pop("kind", None))
    build, known = _OPERATOR_SYSTEMS[kind]
    _require_known(source, options, ("kind", *known), f"an operator of kind={kind!r}")
    with source.named_in_errors():
        return build(operator, **_among(options, known))


def _from_wannier(source: Source, options: Options) -> Any:
    _require_known(source, options, _WANNIER_OPTIONS, "a Wannier90 file")
    return read_wannier(source, **_among(options, _WANNIER_OPTIONS))


def _require_matrix_options(source: Source, options: Options, own: tuple[str, ...], what: str) -> None:
    if "masses" in options:
        _require_known(source, options, tuple(dict.fromkeys(("masses", "decimal", *own))), f"{what} with masses")
    else:
        _require_known(source, options, ("pairing", "constant", "masses", *own), what)


def _from_matrix_market(source: Source, options: Options) -> Any:
    _require_matrix_options(source, options, ("repeated",), "a Matrix Market file")
    return _from_matrix(source, *read_matrix_market(source, options.get("repeated")), options)


def _from_array(source: Source, options: Options) -> Any:
    _require_matrix_options(source, options, ("array",), "a NumPy or SciPy file")
    array = read_array(source, options.get("array"))
    return _from_matrix(source, array, Precision(array.dtype), options)


def _from_matrix(source: Source, matrix: Any, precision: Precision, options: Options) -> Any:
    masses, pairing = _masses(options), options.get("pairing")
    pairing = read_pairing(pairing) if isinstance(pairing, str | PathLike) else pairing
    with source.named_in_errors():
        if masses is not None:
            return BosonSystem.from_stiffness(masses, precision.stabilised(matrix))
        matrix = precision.symmetrised(matrix)
        return FermionSystem.from_matrices(matrix, pairing=pairing, constant=options.get("constant", 0))


def _masses(options: Options) -> Any:
    masses = options.get("masses")
    return read_masses(masses, options.get("decimal")) if isinstance(masses, str | PathLike) else masses


def _edges_and_masses(source: Source, options: Options) -> tuple[Edges, Any]:
    _require_matrix_options(source, options, (*_EDGE_OPTIONS, "decimal"), "an edge list")
    table, masses = edge_table(source, options.get("decimal")), _masses(options)
    reading = _among(options, _EDGE_OPTIONS)
    if masses is not None:
        masses = masses if scipy.sparse.issparse(masses) else checks.finite_array(masses, "masses")
        if masses.ndim and reading.setdefault("n_modes", masses.shape[0]) != masses.shape[0]:
            raise source.error(
                f"n_modes={reading['n_modes']!r} does not match the {masses.shape[0]} masses. Leave it out."
            )
    return read_edges(table, is_declared="format" in options, **reading), masses


def _from_edges(source: Source, options: Options) -> Any:
    edges, masses = _edges_and_masses(source, options)
    if masses is None:
        return _from_matrix(source, edges.matrix(), Precision(), options)
    springs = edges.springs(source)
    if isinstance(options["masses"], str | PathLike) and masses.ndim == 1:
        joined = 1 + max(map(max, springs))
        if masses[0] == joined == len(masses) - 1:
            warnings.warn(
                f"{options['masses']} starts with {joined}, which is read as a mass, and its last mass has no spring. "
                "If that number counts the masses, remove it.",
                stacklevel=3,
            )
    with source.named_in_errors():
        return BosonSystem.from_springs(masses if masses.ndim else np.full(edges.n_modes, masses), springs)


_FORMATS: dict[str, Callable[[Source, Options], Any]] = {
    "numpy": _from_array,
    "matrix_market": _from_matrix_market,
    "wannier90": _from_wannier,
    "operator": _from_operator,
    "edges": _from_edges,
}
