"""Learning a unitary that maps each Pauli operator to a few Pauli strings."""

from collections.abc import Sequence

import cirq
import numpy as np

from shadow_cirq.core.inputs import Seed
from shadow_cirq.learning.arguments import SHOTS, enough_shots, unknown_unitary
from shadow_cirq.learning.measurer import Measurer
from shadow_cirq.learning.operator_states import OperatorStates, pauli_string
from shadow_cirq.learning.result import LearnedUnitary
from shadow_cirq.support import InputError, checks, limits
from shadow_cirq.support.progress import tracked

MAX_UNSEEN_WEIGHT = 0.02


def learn_pauli_images(
    circuit: cirq.AbstractCircuit | cirq.Gate,
    sampler: cirq.Sampler | None = None,
    *,
    qubits: Sequence[cirq.Qid] | None = None,
    max_terms: int = 64,
    shots: int = SHOTS,
    seed: Seed = None,
) -> LearnedUnitary[dict[cirq.PauliString, cirq.PauliSum]]:
    """Learns U† P U for P = X and Z on each of n qubits, with every sign, from 6n + 1 runs on 2n qubits.

    Args:
        circuit: The unitary U.
        sampler: What runs the circuits; by default a `SparseSimulator`.
        qubits: The qubits in order, idle ones included; by default the circuit's, sorted.
        max_terms: An image that shows more strings than this is refused.
        shots: For each run. Terms well below 1/sqrt(shots) go unseen.
        seed: For the default sampler and for resampling.

    Returns:
        An object with the dict {P: U† P U} as `value`, a `stderr` of the same form, `qubits`, `runs` and `shots`. Its
        `unseen_weight` estimates the sum of the squared coefficients that never showed up.

    Examples:
        >>> import cirq
        >>> import shadow_cirq as sc
        >>> qubit = cirq.LineQubit(0)
        >>> learned = sc.learn_pauli_images(cirq.Circuit(cirq.H(qubit)), shots=200, seed=1)
        >>> print(learned.value[cirq.X(qubit)])
        1.000*Z(q(0))
    """
    unknown = unknown_unitary(circuit, qubits)
    n, max_terms = len(unknown.qubits), checks.whole_number(max_terms, "max_terms", minimum=1)
    limits.require_within(max_terms, limits.LEARNED_TERMS, "terms in an image", "Lower max_terms.")
    if sampler is None:
        limits.require_within(n, limits.LEARNED_QUBITS, "qubits for the default sampler", "Pass a sampler of your own.")
    measurer = Measurer(sampler, 2 * n, enough_shots(shots), seed)
    states = OperatorStates(unknown, measurer)
    images, errors, unseen = {}, {}, []
    for source in tracked(np.eye(2 * n, dtype=bool), "learning", "image"):
        pauli = pauli_string(source, unknown.qubits)
        labels, counts = states.terms(source)
        unseen.append(_unseen_weight(pauli, counts, max_terms))
        coefficients, covariance = states.coefficients(source, labels)
        strings = [pauli_string(label, unknown.qubits) for label in labels]
        images[pauli] = _pauli_sum(strings, coefficients)
        errors[pauli] = _pauli_sum(strings, np.sqrt(covariance.diagonal()))
    return LearnedUnitary(images, errors, unknown.qubits, measurer.runs, measurer.shots, max(unseen))


def _unseen_weight(pauli: cirq.PauliString, counts: np.ndarray, max_terms: int) -> float:
    """The Good-Turing estimate from the strings seen once, plus one shot. Refuses an image that is not sparse."""
    if len(counts) > max_terms:
        raise InputError(
            f"The image of {pauli} is not a few Pauli strings: {len(counts)} showed up, and max_terms is "
            f"{max_terms}. Raise max_terms, or learn a shallower circuit."
        )
    weight = float((np.count_nonzero(counts == 1) + 1) / counts.sum())
    if weight > MAX_UNSEEN_WEIGHT:
        raise InputError(f"About {weight:.0%} of the weight in the image of {pauli} went unseen. Take more shots.")
    return weight


def _pauli_sum(strings: list[cirq.PauliString], coefficients: np.ndarray) -> cirq.PauliSum:
    return cirq.PauliSum.from_pauli_strings([string * value for string, value in zip(strings, coefficients.tolist())])
