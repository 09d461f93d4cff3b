"""Factors computed classically and synthesised whole."""

import dataclasses
from collections.abc import Callable

import numpy as np

from shadow_cirq.circuits.realisation import Realisation
from shadow_cirq.core import limits
from shadow_cirq.core.errors import LimitError
from shadow_cirq.core.layout import Layout
from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.synthesis.shannon import two_qubit_gates
from shadow_cirq.gates.unitary import Dilation, Unitary

# Rounding in the 4^qubits gates of a synthesis adds up like a random walk, to less than this for each row.
_SYNTHESIS_ROUNDING = 1e-14


def require_small(qubits: int) -> None:
    limits.require_within(
        qubits, limits.DIRECT_QUBITS, "qubits for method='direct'", "It synthesises a dense matrix; use 'qsp'."
    )


def _counted(qubits: int, error: float, general_count: int, gate: Callable[[], Composite]) -> Realisation:
    if error < _SYNTHESIS_ROUNDING * 2**qubits:
        raise LimitError("method='direct' cannot reach this epsilon at this size in double precision. Use 'qsp'.")
    # A small synthesis is quick, and structure can make it cheaper than the general count.
    return Realisation.of("direct", [gate()]) if qubits <= 3 else Realisation("direct", general_count, lambda: [gate()])


def _padded(matrix: np.ndarray, layout: Layout) -> np.ndarray:
    whole, rows = np.eye(1 << layout.n_qubits, dtype=complex), layout.index(np.arange(layout.size))
    whole[rows[:, None], rows] = matrix
    return whole


def synthesised(layout: Layout, matrix: Callable[[], np.ndarray], error: float) -> Realisation:
    """A unitary, whose matrix is computed only when the gates are needed."""
    qubits = layout.n_qubits
    return _counted(qubits, error, two_qubit_gates(qubits), lambda: Unitary.of(_padded(matrix(), layout)))


def dilated(layout: Layout, matrix: np.ndarray, error: float) -> Realisation:
    """Any matrix, over its own norm, within the absolute `error`."""
    qubits, norm = layout.n_qubits, float(np.linalg.norm(matrix, 2))
    gate = Dilation(_padded(matrix / (norm or 1), layout))
    counted = _counted(qubits, error / (norm or error), 2 * two_qubit_gates(qubits) + (1 << qubits), lambda: gate)
    return dataclasses.replace(counted, flags=1, scale=norm)
