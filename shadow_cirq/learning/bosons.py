"""Learning a passive linear-optical unitary."""

from collections.abc import Sequence

import cirq
import numpy as np

from shadow_cirq.core.inputs import Seed
from shadow_cirq.learning.arguments import SHOTS, unknown_on_modes
from shadow_cirq.learning.fitting import spread
from shadow_cirq.learning.register import pivot_of, register_rows, tomography
from shadow_cirq.learning.result import LearnedUnitary


def learn_passive_bosons(
    circuit: cirq.AbstractCircuit | cirq.Gate,
    sampler: cirq.Sampler | None = None,
    *,
    qubits: Sequence[cirq.Qid] | None = None,
    n_modes: int | None = None,
    shots: int = SHOTS,
    seed: Seed = None,
) -> LearnedUnitary[np.ndarray]:
    """Learns the unitary u in U† b_j U = sum_k u[j, k] b_k, up to one phase.

    The phase is chosen to make the largest entry of the first column positive. Fermions that keep their number are
    learned the same way.

    Args:
        circuit: Applies u to a register that holds the number of a mode in binary.
        sampler: What runs the circuits; by default a `SparseSimulator`.
        qubits: The register; by default the circuit's qubits, sorted. Any other qubit starts at 0.
        n_modes: The number of modes, if they do not fill the register.
        shots: For each run.
        seed: For the default sampler and for resampling.

    Returns:
        An object with the matrix u as `value`, a `stderr` of the same form, `qubits`, `runs` and `shots`.

    Examples:
        >>> import cirq
        >>> import shadow_cirq as sc
        >>> splitter = sc.learn_passive_bosons(cirq.H, shots=1000, seed=1)
        >>> (abs(splitter.value) ** 2).round(1).tolist()
        [[0.5, 0.5], [0.5, 0.5]]
    """
    unknown = unknown_on_modes(circuit, qubits, allows_spare=True)
    matrix, draws, measurer = tomography(unknown, register_rows(unknown, n_modes, 1), sampler, shots, seed)
    pivot = pivot_of(matrix)
    value, *others = (each * np.exp(-1j * np.angle(each[pivot])) for each in (matrix, *draws))
    return LearnedUnitary(value, spread(others, value), unknown.qubits, measurer.runs, measurer.shots)
