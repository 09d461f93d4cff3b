"""Learning a Clifford circuit exactly."""

from collections.abc import Iterable

import cirq
import numpy as np

from shadow_cirq.learning.arguments import unknown_unitary
from shadow_cirq.learning.doubling import doubled, inverted, on_labels
from shadow_cirq.learning.measurer import Measurer, basis_state
from shadow_cirq.support import InputError
from shadow_cirq.support.progress import tracked


def learn_clifford(circuit: cirq.AbstractCircuit, sampler: cirq.Sampler | None = None) -> cirq.CliffordTableau:
    """Learns a circuit C of Clifford gates on n qubits exactly, signs included, from 2n + 1 single shots.

    Args:
        circuit: The circuit. Each of its gates must be Clifford.
        sampler: What runs the circuits, without noise; by default a `cirq.StabilizerSampler`.

    Returns:
        The tableau on the sorted qubits. As in Cirq's own simulation, the rows are C X_q C† and then C Z_q C†.

    Examples:
        >>> import cirq
        >>> import shadow_cirq as sc
        >>> a, b = cirq.LineQubit.range(2)
        >>> tableau = sc.learn_clifford(cirq.Circuit(cirq.H(a), cirq.CNOT(a, b)))
        >>> [str(string) for string in tableau.stabilizers()]
        ['+XX', '+ZZ']
    """
    unknown = unknown_unitary(circuit)
    n = len(unknown.qubits)
    measurer = Measurer(cirq.StabilizerSampler() if sampler is None else sampler, 2 * n, shots=1)
    pairs = list(doubled(unknown.operations, n))
    _require_clifford_gates(pairs, measurer.sampler)

    # The phases that make the labels Hermitian are not Clifford, and change no outcome here.
    body = measurer.body(on_labels(pairs, n, hermitian=False), flat=False)
    images = [measurer.bits(basis_state([qubit]), body)[0] for qubit in tracked(measurer.qubits, "learning", "run")]
    xs, zs = np.hsplit(np.array(images), 2)
    _require_symplectic(xs.astype(int), zs.astype(int))

    # Undoing a guess with the right images leaves one Pauli string, which anticommutes with just the generators
    # whose sign in the guess is wrong. Acting on half of vec(1), it shows its own label.
    unsigned = cirq.CliffordTableau(n, rs=np.zeros(2 * n, bool), xs=xs, zs=zs)
    guess = cirq.decompose_clifford_tableau_to_operations(measurer.qubits[:n], unsigned)
    remainder = on_labels([*unknown.operations, *inverted(guess)], n, hermitian=False)
    label = measurer.bits([], measurer.body(remainder, flat=False))[0]
    return cirq.CliffordTableau(n, rs=np.roll(label, n), xs=xs, zs=zs)


def _require_clifford_gates(operations: Iterable[cirq.Operation], sampler: cirq.Sampler) -> None:
    """Single shots cannot show that a circuit is not Clifford, so each gate is checked beforehand."""
    needs_stabilizer_form = isinstance(sampler, cirq.StabilizerSampler | cirq.CliffordSimulator)
    for operation in operations:
        if _acts_on_a_tableau(operation):
            continue
        name = " ".join(str(operation.gate or operation).split())[:60]
        if not cirq.has_stabilizer_effect(operation):
            raise InputError(
                f"learn_clifford needs every gate to be Clifford, and {name} is not known to be. Write the circuit "
                "in Clifford gates, or use learn_pauli_images."
            )
        if needs_stabilizer_form:
            raise InputError(
                f"Cirq's stabilizer simulators cannot run the Clifford gate {name}. Write it in H, S and CNOT, "
                "or pass sampler=cirq.Simulator()."
            )


def _acts_on_a_tableau(operation: cirq.Operation) -> bool:
    scratch = cirq.CliffordTableauSimulationState(cirq.CliffordTableau(len(operation.qubits)), qubits=operation.qubits)
    try:
        cirq.act_on(operation, scratch)
    except (TypeError, ValueError):
        return False
    return True


def _require_symplectic(xs: np.ndarray, zs: np.ndarray) -> None:
    expected = np.roll(np.eye(len(xs), dtype=int), len(xs) // 2, axis=0)
    if not np.array_equal((xs @ zs.T + zs @ xs.T) % 2, expected):
        raise InputError(
            "The measured images do not commute as those of a Clifford circuit do, so the sampler made errors. "
            "learn_clifford takes single shots and needs a noiseless sampler."
        )
