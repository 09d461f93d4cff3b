"""A system from a file."""

import difflib
from collections.abc import Callable
from os import PathLike
from typing import Any

import numpy as np
import scipy.sparse

from shadow_cirq.core import checks
from shadow_cirq.io.readers.arrays import holds_array, read_array
from shadow_cirq.io.readers.edges import COLUMN_NAMES, read_edges
from shadow_cirq.io.readers.matrices import read_masses, read_matrix
from shadow_cirq.io.readers.matrix_market import holds_matrix_market, read_matrix_market
from shadow_cirq.io.readers.operators import holds_operator, read_operator
from shadow_cirq.io.readers.source import Source
from shadow_cirq.io.readers.table import Table
from shadow_cirq.io.readers.wannier import holds_wannier, read_wannier
from shadow_cirq.models.bosons.system import BosonSystem
from shadow_cirq.models.fermions.system import FermionSystem
from shadow_cirq.models.qubits.system import QubitSystem

Options = dict[str, Any]

_OPERATOR_SYSTEMS: dict[str, tuple[Callable[..., Any], tuple[str, ...]]] = {
    "fermion": (FermionSystem.from_openfermion, ("n_modes", "max_degree")),
    "boson": (BosonSystem.from_openfermion, ("n_modes", "hbar")),
    "qubit": (QubitSystem, ("qubits", "operators", "max_weight")),
}
_WANNIER_OPTIONS = ("shape", "periodic", "potential", "chemical_potential")
_EDGE_OPTIONS = ("n_modes", "index_base", "repeated", "columns")


def load_system(path: str | PathLike[str], **options: Any) -> Any:
    """The system in a file, whose format is recognised from its content and its name. See docs/files.md.

    Args:
        path: An OpenFermion operator as text, a Wannier90 `_hr.dat`, a Matrix Market, `.npy` or `.npz` matrix, or a
            CSV edge list. Any of them may be gzipped.
        options: For an operator, `kind` ("fermion", "boson" or "qubit") and the options of that kind of system.
            For Wannier90, `shape`, `periodic`, `potential` and `chemical_potential`. A matrix or an edge list is the
            hopping of fermions, with `pairing` and `constant`, unless `masses` makes it a stiffness or springs.
            `format` overrides the recognition.
    """
    source = Source(path)
    options = {name: value for name, value in options.items() if value is not None}
    if "format" in options:
        return _FORMATS[checks.one_of(options.pop("format"), list(_FORMATS), "format")][1](source, options)
    return next(build for holds, build in _FORMATS.values() if holds(source))(source, options)


def _require_known(source: Source, options: Options, known: tuple[str, ...], what: str) -> None:
    known = (*known, "format")
    for name in options:
        if name not in known:
            nearest = difflib.get_close_matches(name.lower(), known, n=1)
            hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
            raise source.error(f"{name!r} is not an option for {what}, which takes {', '.join(known)}.{hint}")


def _from_operator(source: Source, options: Options) -> Any:
    operator, kind = read_operator(source, options.pop("kind", None))
    build, known = _OPERATOR_SYSTEMS[kind]
    _require_known(source, options, ("kind", *known), f"an operator of kind={kind!r}")
    with source.named_in_errors():
        return build(operator, **options)


def _from_wannier(source: Source, options: Options) -> Any:
    _require_known(source, options, _WANNIER_OPTIONS, "a Wannier90 file")
    return read_wannier(source, **options)


def _require_matrix_options(source: Source, options: Options, own: tuple[str, ...], what: str) -> None:
    if "masses" in options:
        _require_known(source, options, tuple(dict.fromkeys(("masses", "decimal", *own))), f"{what} with masses")
    else:
        _require_known(source, options, ("pairing", "constant", "masses", *own), what)


def _from_matrix_market(source: Source, options: Options) -> Any:
    _require_matrix_options(source, options, ("repeated",), "a Matrix Market file")
    return _from_matrix(source, read_matrix_market(source, options.get("repeated")), options)


def _from_array(source: Source, options: Options) -> Any:
    _require_matrix_options(source, options, ("array",), "a NumPy or SciPy file")
    return _from_matrix(source, read_array(source, options.get("array")), options)


def _from_matrix(source: Source, matrix: Any, options: Options) -> Any:
    masses, pairing = _masses(options), options.get("pairing")
    pairing = read_matrix(pairing, edges=False) if isinstance(pairing, str | PathLike) else pairing
    with source.named_in_errors():
        if masses is not None:
            return BosonSystem.from_stiffness(masses, matrix)
        return FermionSystem.from_matrices(matrix, pairing=pairing, constant=options.get("constant", 0))


def _masses(options: Options) -> Any:
    masses = options.get("masses")
    return read_masses(masses, options.get("decimal")) if isinstance(masses, str | PathLike) else masses


def _from_edges(source: Source, options: Options) -> Any:
    _require_matrix_options(source, options, (*_EDGE_OPTIONS, "decimal"), "an edge list")
    table, masses = Table(source, options.get("decimal"), COLUMN_NAMES), _masses(options)
    reading = {name: options[name] for name in _EDGE_OPTIONS if name in options}
    if masses is None:
        return _from_matrix(source, read_edges(table, **reading).matrix(), options)
    masses = masses if scipy.sparse.issparse(masses) else checks.finite_array(masses, "masses")
    if masses.ndim and reading.setdefault("n_modes", masses.shape[0]) != masses.shape[0]:
        raise source.error(f"n_modes={reading['n_modes']!r} does not match the {masses.shape[0]} masses. Leave it out.")
    edges = read_edges(table, **reading)
    springs = edges.springs(source)
    with source.named_in_errors():
        return BosonSystem.from_springs(masses if masses.ndim else np.full(edges.n_modes, masses), springs)


# In the order in which they are tried.
_FORMATS: dict[str, tuple[Callable[[Source], bool], Callable[[Source, Options], Any]]] = {
    "numpy": (holds_array, _from_array),
    "matrix_market": (holds_matrix_market, _from_matrix_market),
    "wannier90": (holds_wannier, _from_wannier),
    "operator": (holds_operator, _from_operator),
    "edges": (lambda _: True, _from_edges),
}
