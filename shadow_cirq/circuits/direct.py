"""Factors computed classically and synthesised whole."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from shadow_cirq.circuits.realisation import Choice, Realisation, cheapest
from shadow_cirq.core.layout import Layout
from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.synthesis.shannon import two_qubit_gates
from shadow_cirq.gates.unitary import Dilation, Unitary
from shadow_cirq.support import limits
from shadow_cirq.support.errors import LimitError, those_within_limits

# Rounding in the 4^qubits gates of a synthesis adds up like a random walk, to less than this for each row.
_SYNTHESIS_ROUNDING = 1e-14
# A small synthesis is quick, and structure can make it cheaper than the general count.
_SYNTHESISED_TO_COUNT = 3
EXPONENTIATED = "H_S was exponentiated classically, and the circuit only applies the result (method 'direct')."
DIAGONALISED = "H_S was diagonalised classically, and the circuit only applies a function of it (method 'direct')."


def require_possible(qubits: int, choice: Choice, step: str) -> None:
    choice.permit(step)
    limits.require_within(
        qubits, limits.DIRECT_QUBITS, "qubits for method='direct'", "It synthesises a dense matrix; use 'qsp'."
    )


def against(
    stepwise: Callable[[], Realisation], whole: Callable[[], Realisation], qubits: int, choice: Choice
) -> Realisation:
    """The cheaper of two ways. For a simulator, the `whole` matrix is not computed if its gates must take longer."""
    if choice.method != "auto":
        return whole() if choice.method == "direct" else stepwise()
    stepwise, least = functools.cache(stepwise), Realisation("direct", two_qubit_gates(qubits), list)
    with contextlib.suppress(LimitError):
        if least.effort(choice) > least.price(choice.objective) and least.effort(choice) > stepwise().effort(choice):
            return stepwise()
    return cheapest(those_within_limits((stepwise, whole)), choice)


def _counted(qubits: int, error: float, general_count: int, gate: Callable[[], Composite], step: str) -> Realisation:
    if error < _SYNTHESIS_ROUNDING * 2**qubits:
        raise LimitError("method='direct' cannot reach this epsilon at this size in double precision. Use 'qsp'.")
    if qubits <= _SYNTHESISED_TO_COUNT:
        return Realisation.of("direct", [gate()], steps=(step,))
    return Realisation("direct", general_count, lambda: [gate()], classical_steps=(step,))


def synthesised(layout: Layout, matrix: Callable[[], np.ndarray], error: float) -> Realisation:
    """A unitary, whose matrix is computed only when the gates are needed."""
    qubits = layout.n_qubits
    return _counted(
        qubits, error, two_qubit_gates(qubits), lambda: Unitary.of(layout.padded(matrix(), 1)), EXPONENTIATED
    )


def dilated(layout: Layout, matrix: np.ndarray, error: float, step: str) -> Realisation:
    """Any matrix, over its own norm, within the absolute `error`."""
    qubits, norm = layout.n_qubits, float(np.linalg.norm(matrix, 2))
    gate = Dilation(layout.padded(matrix / (norm or 1), 1))
    counted = _counted(qubits, error / (norm or error), 2 * two_qubit_gates(qubits) + (1 << qubits), lambda: gate, step)
    return dataclasses.replace(counted, flags=1, scale=norm)
