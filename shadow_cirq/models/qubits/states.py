"""States of qubits, and the expectations of Pauli strings in them."""

import abc
import functools
import math
from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np

from shadow_cirq.core.layout import Layout
from shadow_cirq.core.paulis import POWERS_OF_I, String
from shadow_cirq.models.qubits.register import Register
from shadow_cirq.models.qubits.stabilizers import tableau_of
from shadow_cirq.models.states import FockState
from shadow_cirq.support import InputError, checks, limits
from shadow_cirq.support.conjugation import require_unambiguous
from shadow_cirq.support.interrupts import on_matrix
from shadow_cirq.support.policy import classical_step


class QubitState(abc.ABC):
    @abc.abstractmethod
    def expectations(self, strings: Sequence[String]) -> np.ndarray: ...


def checked_circuit(state: cirq.AbstractCircuit, register: Register, what: str) -> cirq.FrozenCircuit:
    register.require_holds(state.all_qubits(), what)
    if cirq.is_parameterized(state):
        raise InputError(f"{what} has free parameters. Resolve them with cirq.resolve_parameters.")
    if any(cirq.is_measurement(op) or cirq.control_keys(op) for op in state.all_operations()):
        raise InputError(f"{what} measures. Remove the measurements; noise channels may stay.")
    require_unambiguous(state, what)
    return state.freeze()


def checked_array(state: Any, n_qubits: int, what: str) -> np.ndarray:
    """A unit vector, or a density matrix of trace 1."""
    is_array = isinstance(state, list | tuple) or hasattr(state, "toarray")
    if isinstance(state, str | range | dict) or not (is_array or np.ndim(state)):
        raise InputError(
            f"{what} must be a cirq.Circuit, a state vector, a density matrix or a FockState, "
            f"not {checks.brief(state)}."
        )
    array, tolerance = checks.finite_array(state, what).astype(complex), checks.normalisation_tolerance(state)
    if n_qubits > limits.VECTOR_QUBITS or array.shape not in ((1 << n_qubits,), (1 << n_qubits,) * 2):
        raise InputError(
            f"{what} has shape {array.shape}, but {n_qubits} qubits need a vector of 2^{n_qubits} amplitudes or a "
            "square matrix of that side. If some qubits are idle, pass them all as QubitSystem(..., qubits=...)."
        )
    size = np.linalg.norm(array) if array.ndim == 1 else array.trace().real
    if abs(size - 1) > tolerance:
        raise InputError(f"{what} has a {'norm' if array.ndim == 1 else 'trace'} of {size:.8g}. Normalise it.")
    if array.ndim == 2:
        if np.abs(array - array.conj().T).max() > tolerance or on_matrix(np.linalg.eigvalsh, array)[0] < -tolerance:
            raise InputError(f"{what} is not a density matrix: it must be Hermitian, with no negative eigenvalue.")
        array = (array + array.conj().T) / 2
    return array / size


def as_circuit(state: FockState, register: Register) -> cirq.FrozenCircuit:
    ones = state._filled_in_(Layout((len(register.qubits),))).members().tolist()
    return cirq.FrozenCircuit(cirq.X(register.qubits[k]) for k in ones)


def simulated(circuit: cirq.AbstractCircuit, qubits: Sequence[cirq.Qid]) -> np.ndarray:
    """The final state vector, or density matrix if there is noise."""
    is_pure = all(map(cirq.has_unitary, circuit.all_operations()))
    limits.require_within(
        len(qubits) * (2 - is_pure),
        limits.VECTOR_QUBITS,
        "entangled qubits in the state's circuit (with noise they count twice)",
        "Only Clifford circuits, and products of smaller states, are read at any size.",
    )
    if is_pure:
        return circuit.final_state_vector(qubit_order=qubits, dtype=np.complex128)
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128, split_untangled_states=False)
    return simulator.simulate(circuit, qubit_order=qubits).final_density_matrix


def state_of(state: Any, register: Register, alternative: str) -> QubitState:
    """`alternative` says how to do without reading the state classically."""
    n = len(register.qubits)
    if isinstance(state, FockState):
        ones = state._filled_in_(Layout((n,))).members().tolist()
        return _BasisState(sum(1 << n - 1 - k for k in ones))
    if not isinstance(state, cirq.AbstractCircuit):
        array = checked_array(state, n, "The state")
        classical_step(
            "The expectations of the operators at time 0 were computed classically from the state.", alternative
        )
        return _Groups(n, [(list(range(n)), array)])
    circuit = checked_circuit(state, register, "The state's circuit")
    if not circuit.all_qubits():
        return _BasisState(0)
    classical_step(
        "The state's circuit was simulated classically, to find the expectations of the operators at time 0.",
        alternative,
    )
    group_of = {qubit: [qubit] for qubit in register.qubits}
    for operation in circuit.all_operations():
        for qubit in operation.qubits[1:]:
            if (small := group_of[qubit]) is not (large := group_of[operation.qubits[0]]):
                small, large = sorted((small, large), key=len)
                large += small
                group_of.update(dict.fromkeys(small, large))
    operations: dict[int, list[cirq.Operation]] = {id(group): [] for group in group_of.values()}
    for operation in (op for op in circuit.all_operations() if op.qubits):
        operations[id(group_of[operation.qubits[0]])].append(operation)
    factors = []
    for group in {id(group): group for group in group_of.values()}.values():
        part = cirq.Circuit(operations[id(group)])
        tableau = tableau_of(part, group) if len(group) > 12 else None
        places = [len(register.qubits) - 1 - register.bit_of[qubit] for qubit in group]
        factors.append((places, simulated(part, group) if tableau is None else tableau))
    return _Groups(len(register.qubits), factors)


class _BasisState(QubitState):
    def __init__(self, ones: int) -> None:
        self._ones = ones

    def expectations(self, strings: Sequence[String]) -> np.ndarray:
        return np.array([0.0 if x else (-1.0) ** (z & self._ones).bit_count() for x, z in strings])


class _Groups(QubitState):
    """A state for each group of qubits, which are given by their places in the register."""

    def __init__(self, n_qubits: int, factors: Sequence[tuple[list[int], Any]]) -> None:
        self._n, self._factors = n_qubits, factors

    def expectations(self, strings: Sequence[String]) -> np.ndarray:
        batch = max(2**25 // self._n, 1)
        return np.concatenate(
            [np.zeros(0), *(self._of_batch(strings[k : k + batch]) for k in range(0, len(strings), batch))]
        )

    def _of_batch(self, strings: Sequence[String]) -> np.ndarray:
        flips, signs = (unpacked([string[k] for string in strings], self._n) for k in (0, 1))
        values, alive = np.ones(len(strings)), np.arange(len(strings))
        for places, state in self._factors:
            x, z = flips[places][:, alive].T, signs[places][:, alive].T
            values[alive] *= (
                _of_tableau(state, x, z) if isinstance(state, cirq.CliffordTableau) else _of_array(state, x, z)
            )
            alive = alive[values[alive] != 0]
        return values


def unpacked(masks: Sequence[int], width: int) -> np.ndarray:
    """A row of bits for each qubit, with a column for each mask."""
    size = (width + 7) // 8
    packed = np.frombuffer(b"".join(mask.to_bytes(size) for mask in masks), np.uint8).reshape(-1, size)
    return np.unpackbits(packed.T.copy(), axis=0)[8 * size - width :]


def _of_array(state: np.ndarray, x: np.ndarray, z: np.ndarray) -> np.ndarray:
    width = x.shape[1]
    powers = 1 << np.arange(width, dtype=np.int64)[::-1]
    labels, which = np.unique((x @ powers) << width | z @ powers, return_inverse=True)
    limits.require_within(
        len(labels) << width,
        limits.AMPLITUDE_VISITS,
        "strings times amplitudes to read the state",
        "Use a simpler state.",
    )
    rows = np.arange(1 << width)

    @functools.lru_cache(maxsize=1)
    def coherences(flip: int) -> np.ndarray:
        return state * state[rows ^ flip].conj() if state.ndim == 1 else state[rows, rows ^ flip]

    values = np.zeros(len(labels))
    for k, (flip, sign) in enumerate(divmod(label, 1 << width) for label in labels.tolist()):
        total = coherences(flip) @ (1.0 - 2 * (np.bitwise_count(rows & sign) & 1))
        values[k] = (POWERS_OF_I[(flip & sign).bit_count() & 3] * total).real
    return np.where(np.abs(values) > 1e-15, values, 0)[which]


def _of_tableau(tableau: cirq.CliffordTableau, x: np.ndarray, z: np.ndarray) -> np.ndarray:
    """±1 for a product of stabilizers. The destabilizers that a string anticommutes with say which."""
    n, values = tableau.n, np.zeros(len(x))
    clashes = (
        x.astype(np.float32) @ tableau.zs.T.astype(np.float32) + z.astype(np.float32) @ tableau.xs.T.astype(np.float32)
    ) % 2
    stabilizers = tableau.stabilizers()
    for k in np.flatnonzero(~clashes[:, n:].any(axis=1)):
        chosen = (stabilizers[j] for j in np.flatnonzero(clashes[k, :n]))
        values[k] = complex(math.prod(chosen, start=cirq.DensePauliString("I" * n)).coefficient).real  # type: ignore[call-overload]
    return values
