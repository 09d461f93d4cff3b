"""A matrix or a vector from any of the formats that hold one."""

from typing import Any

import numpy as np
import scipy.sparse

from shadow_cirq.io.readers.arrays import holds_array, read_array
from shadow_cirq.io.readers.edges import edge_table, read_edges
from shadow_cirq.io.readers.foreign import refuse_foreign_bytes, refuse_foreign_text
from shadow_cirq.io.readers.matrix_market import holds_matrix_market, read_matrix_market
from shadow_cirq.io.readers.precision import Precision
from shadow_cirq.io.readers.source import Source
from shadow_cirq.io.readers.table import NumberTable


def read_matrix(path: Any) -> Any:
    """A dense or sparse array, in the shape that the file declares.

    Text with one number on each line is a vector, and an edge list is a Hermitian matrix.
    """
    source = Source(path)
    declared = _declared_array(source)
    if declared is not None:
        return declared[0]
    table = edge_table(source)
    if isinstance(table, NumberTable) and table.width == 1:
        return _column(table)
    return read_edges(table).matrix()


def read_pairing(path: Any) -> Any:
    source = Source(path)
    declared = _declared_array(source)
    if declared is None:
        raise source.error("An edge list cannot give this matrix. Save it as Matrix Market, .npy or .npz.")
    return declared[1].symmetrised(declared[0], is_pairing=True)


def read_masses(path: Any, decimal: str | None = None) -> Any:
    """A vector or a matrix. Text must be one column."""
    source = Source(path)
    declared = _declared_array(source)
    if declared is None:
        table = NumberTable(source, decimal, {"mass", "masses"})
        if table.width != 1:
            raise source.error(
                f"Masses must be one column, in the order of the modes, and this has {table.width}. If it has decimal "
                "commas, give decimal=','.",
                table.first_line,
            )
        return _column(table)
    masses = declared[0]
    if masses.ndim == 2 and 1 not in masses.shape:
        return masses
    masses = masses.toarray() if scipy.sparse.issparse(masses) else masses
    return masses.ravel() if masses.ndim else masses


def _declared_array(source: Source) -> tuple[Any, Precision] | None:
    refuse_foreign_bytes(source)
    if holds_array(source):
        array = read_array(source)
        return array, Precision(array.dtype)
    if holds_matrix_market(source):
        return read_matrix_market(source)
    refuse_foreign_text(source)
    return None


def _column(table: NumberTable) -> np.ndarray:
    return np.array([table.numerals.number(cells[0], line) for line, cells in table.rows()])
