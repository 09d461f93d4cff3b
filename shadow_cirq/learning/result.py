"""What was learned about a unitary."""

import dataclasses
from typing import Generic, TypeVar

import cirq

_Value = TypeVar("_Value")


@dataclasses.dataclass(frozen=True, eq=False)
class LearnedUnitary(Generic[_Value]):
    """The action of a unitary on `qubits`, from `runs` circuits of `shots` shots each.

    `value` is a matrix or a dict of Pauli sums, and `stderr` has the same form. Where the value is complex, the two
    parts of `stderr` belong to its two parts. For Pauli sums, `unseen_weight` estimates the sum of the squared
    coefficients that never showed up, in the sum where that is largest.
    """

    value: _Value
    stderr: _Value
    qubits: tuple[cirq.Qid, ...]
    runs: int
    shots: int
    unseen_weight: float = 0.0
