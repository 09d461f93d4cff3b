"""Learning a free-fermion unitary."""

from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np

from shadow_cirq.core.inputs import Seed
from shadow_cirq.learning.arguments import SHOTS, Unknown, enough_shots, unknown_on_modes
from shadow_cirq.learning.fitting import RESAMPLES, SIGMAS, nearest_unitary, spread
from shadow_cirq.learning.measurer import Measurer
from shadow_cirq.learning.operator_states import OperatorStates, pauli_string
from shadow_cirq.learning.register import pivot_of, register_rows, tomography
from shadow_cirq.learning.result import LearnedUnitary
from shadow_cirq.support import InputError, checks, limits
from shadow_cirq.support.progress import tracked


def learn_free_fermions(
    circuit: cirq.AbstractCircuit | cirq.Gate,
    sampler: cirq.Sampler | None = None,
    *,
    encoding: str = "jordan_wigner",
    qubits: Sequence[cirq.Qid] | None = None,
    n_modes: int | None = None,
    shots: int = SHOTS,
    seed: Seed = None,
) -> LearnedUnitary[np.ndarray]:
    """Learns the real orthogonal R in U† c_p U = sum_q R[p, q] c_q.

    The Majorana operators are c_2j = a_j + a†_j and c_2j+1 = i(a†_j - a_j).

    Args:
        circuit: The unitary, in that encoding.
        sampler: What runs the circuits; by default a `SparseSimulator`.
        encoding: With "jordan_wigner" the circuit is U, with mode j on `qubits[j]`, and 6n + 1 runs give R with its
            sign. With "shadow" it applies R to the register `qubits`, which holds a Majorana index in binary. The
            overall sign is then unknown, and is chosen to make the largest entry of the first column positive.
        qubits: The qubits in order, idle ones included; by default the circuit's, sorted.
        n_modes: The number of modes, if they do not fill the register.
        shots: For each run.
        seed: For the default sampler and for resampling.

    Returns:
        An object with the matrix R as `value`, a `stderr` of the same form, `qubits`, `runs` and `shots`.

    Examples:
        >>> import cirq
        >>> import shadow_cirq as sc
        >>> learned = sc.learn_free_fermions(cirq.rz(0.5), shots=1000, seed=1)
        >>> round(float(learned.value[0, 0]), 1)  # cos(0.5)
        0.9
    """
    on_register = checks.one_of(encoding, ("jordan_wigner", "shadow"), "encoding") == "shadow"
    unknown = unknown_on_modes(circuit, qubits, allows_spare=on_register)
    if on_register:
        return _from_register(unknown, register_rows(unknown, n_modes, 2), sampler, shots, seed)
    if n_modes is not None and checks.whole_number(n_modes, "n_modes") != len(unknown.qubits):
        raise InputError(
            f"n_modes is {n_modes}, but there are {len(unknown.qubits)} Jordan-Wigner qubits. List any idle ones in "
            "qubits=, or use encoding='shadow' for a register."
        )
    return _from_jordan_wigner(unknown, sampler, shots, seed)


def _from_jordan_wigner(unknown: Unknown, sampler: Any, shots: Any, seed: Any) -> LearnedUnitary[np.ndarray]:
    n = len(unknown.qubits)
    if sampler is None:
        remedy = "Pass a sampler of your own, or a circuit on the register with encoding='shadow'."
        limits.require_within(n, limits.LEARNED_MODES, "Jordan-Wigner qubits for the default sampler", remedy)
    measurer = Measurer(sampler, 2 * n, enough_shots(shots, 2 * n), seed)
    states, majoranas = OperatorStates(unknown, measurer), _majorana_labels(n)
    rows = []
    for p, source in enumerate(tracked(majoranas, "learning", "row")):
        _require_linear(p, *states.terms(source), majoranas, unknown.qubits)
        rows.append(states.coefficients(source, majoranas))
    value = nearest_unitary(np.array([means for means, _ in rows]))
    noise = [measurer.rng.multivariate_normal(np.zeros(2 * n), covariance, RESAMPLES) for _, covariance in rows]
    stderr = spread(map(nearest_unitary, value + np.stack(noise, axis=1)), value)
    return LearnedUnitary(value, stderr, unknown.qubits, measurer.runs, measurer.shots)


def _majorana_labels(n: int) -> np.ndarray:
    """Z on every earlier qubit, then X for an even index and Y for an odd one."""
    indices, qubits = np.arange(2 * n)[:, None], np.arange(n)
    return np.hstack([qubits == indices // 2, qubits < (indices + 1) // 2])


def _require_linear(
    p: int, labels: np.ndarray, counts: np.ndarray, majoranas: np.ndarray, qubits: tuple[cirq.Qid, ...]
) -> None:
    known = {label.tobytes() for label in majoranas}
    strays = counts * [label.tobytes() not in known for label in labels]
    if strays.any():
        raise InputError(
            f"circuit is not a free-fermion unitary on these Jordan-Wigner qubits: {strays.sum()} of {counts.sum()} "
            f"shots found the image of c_{p} outside the Majorana operators, as in "
            f"{pauli_string(labels[strays.argmax()], qubits)}. Check the order of the qubits, or use "
            "learn_pauli_images."
        )


def _from_register(unknown: Unknown, rows: int, sampler: Any, shots: Any, seed: Any) -> LearnedUnitary[np.ndarray]:
    matrix, draws, measurer = tomography(unknown, rows, sampler, shots, seed)
    pivot = pivot_of(matrix)
    turned, *others = (_most_nearly_real(each, pivot) for each in (matrix, *draws))
    if (np.abs(turned.imag) > SIGMAS * (spread(others, turned).imag + rows / measurer.shots)).any():
        raise InputError(
            "circuit does not rotate Majorana operators: no global phase makes its matrix real, and an imaginary part "
            f"of {np.abs(turned.imag).max():.3f} remains. For a register of modes, use learn_passive_bosons."
        )
    value = nearest_unitary(turned.real)
    stderr = spread((nearest_unitary(each.real) for each in others), value)
    return LearnedUnitary(value, stderr, unknown.qubits, measurer.runs, measurer.shots)


def _most_nearly_real(matrix: np.ndarray, pivot: tuple[int, int]) -> np.ndarray:
    """The matrix times the phase that does that and leaves the real part of the pivot positive."""
    turned = matrix * np.exp(-0.5j * np.angle(np.sum(matrix**2)))
    return turned if turned[pivot].real > 0 else -turned
