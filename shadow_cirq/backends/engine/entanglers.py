"""A CZ in each of the two-qubit gates that Google's devices have."""

import functools
from typing import NamedTuple

import cirq
import cirq_google
import numpy as np

_I, _X, _Z, _H, _S = (cirq.unitary(gate).astype(complex) for gate in (cirq.I, cirq.X, cirq.Z, cirq.H, cirq.S))
# In order of preference, each with the word by which a calibration names it.
ENTANGLERS: dict[cirq.Gate, str] = {
    cirq.CZ: "cz",
    cirq.SQRT_ISWAP: "sqrt_iswap",
    cirq.SQRT_ISWAP_INV: "sqrt_iswap",
    cirq_google.SYC: "sycamore",
}


class CzRecipe(NamedTuple):
    """`first`, the gate, each of `between` with the gate again, and `last`. Each holds a matrix for both qubits."""

    first: np.ndarray
    between: tuple[np.ndarray, ...]
    last: np.ndarray


@functools.cache
def cz_recipe(entangler: cirq.Gate) -> CzRecipe:
    """Up to a global phase."""
    if entangler == cirq.CZ:
        return CzRecipe(np.array([_I, _I]), (), np.array([_I, _I]))
    if entangler == cirq.SQRT_ISWAP:
        # An X between the two cancels their YY parts and leaves exp(i pi XX/4).
        return CzRecipe(np.array([_H, _H]), (np.array([_X, _I]),), np.array([_S @ _H @ _X, _S @ _H]))
    if entangler == cirq.SQRT_ISWAP_INV:
        first, (between,), last = cz_recipe(cirq.SQRT_ISWAP)
        turn = np.array([_Z, _I])
        return CzRecipe(turn @ first, (turn @ between @ turn,), last @ turn)
    gaps = [np.array([_I, _I])]
    steps = cirq_google.transformers.known_2q_op_to_sycamore_operations(cirq.CZ(*(qubits := cirq.LineQubit.range(2))))
    for operation in cirq.flatten_to_ops(steps or ()):
        if len(operation.qubits) == 2:
            gaps.append(np.array([_I, _I]))
        else:
            side = qubits.index(operation.qubits[0])  # type: ignore[arg-type]
            gaps[-1][side] = cirq.unitary(operation) @ gaps[-1][side]
    return CzRecipe(gaps[0], tuple(gaps[1:-1]), gaps[-1])
