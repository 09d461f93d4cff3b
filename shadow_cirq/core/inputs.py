"""The types of what users pass: operators, modes, states and observables."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import cirq
import numpy as np
import numpy.typing as npt
import scipy.sparse

from shadow_cirq.core.subsets import Subset
from shadow_cirq.support.recipes import Value


class State(Value):
    """An initial state, such as a `FockState`."""


class Observable(Value):
    """An observable that is not written as one operator, such as an `Energy`."""


# OpenFermion takes seconds to import and has no type stubs, so its operators are known by their shape.
class SymbolicOperator(Protocol):
    terms: dict[Any, Any]


class TensorOperator(Protocol):
    constant: Any


Region: TypeAlias = Subset
Matrix: TypeAlias = npt.ArrayLike | scipy.sparse.sparray | scipy.sparse.spmatrix
Operator: TypeAlias = SymbolicOperator | TensorOperator | cirq.PauliSum | cirq.PauliString | Mapping | np.ndarray
Modes: TypeAlias = int | Subset | Iterable[int | range | Subset]
StateLike: TypeAlias = State | cirq.AbstractCircuit | Sequence | np.ndarray | int | cirq.ProductState
ObservableLike: TypeAlias = Observable | Operator
