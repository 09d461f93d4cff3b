"""The types of what users pass: operators, modes, states and observables."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import cirq
import numpy as np
import numpy.typing as npt
import scipy.sparse

from shadow_cirq.core.envelopes import Envelope
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.subsets import Subset
from shadow_cirq.core.vectors import Amplitudes, Separable
from shadow_cirq.support import InputError
from shadow_cirq.support.recipes import Value


class State(Value):
    """An initial state, such as a `FockState`.

    It is frozen, and equal to any other that the same constructor made from equal arguments.

    Examples:
        >>> import shadow_cirq as sc
        >>> isinstance(sc.FockState([0]), sc.State) and sc.FockState([0]) == sc.FockState(occupied=(0,))
        True
    """


class Observable(Value):
    """An observable that is not written as one operator, such as an `Energy`.

    It is frozen, and equal to any other that the same constructor made from equal arguments.

    Examples:
        >>> import shadow_cirq as sc
        >>> isinstance(sc.Energy(), sc.Observable) and sc.Energy() == sc.Energy(part="total")
        True
    """


class Wave(Value):
    """An amplitude on each mode of a lattice, of unit length, as `lattice.packet` and `lattice.plane_wave` return it.

    It is never listed, so it may cover 2^60 modes. It is frozen, and equal to any other from an equal call.

    Examples:
        >>> import shadow_cirq as sc
        >>> ring = sc.FermionLattice(2**60, {1: -1})
        >>> isinstance(ring.plane_wave(0.5), sc.Wave) and ring.packet(7, 3) == ring.packet(7, width=3)
        True
    """

    def __init__(self, _vector: Separable, _is_of_bosons: bool, _call: str) -> None:
        # Only a lattice makes one, so the arguments are private.
        self._vector, self._is_of_bosons_, self._call = _vector, _is_of_bosons, _call

    @property
    def _n_modes_(self) -> int:
        return self._vector.layout.size

    @property
    def _support_(self) -> int:
        return self._vector.support

    def _listed_(self) -> dict[int, complex]:
        """The amplitude on each mode that it reaches."""
        indices, values = self._vector.entries()
        return dict(zip(self._vector.layout.number(indices).tolist(), values.tolist()))

    def _vector_(self, layout: Layout) -> Separable | Amplitudes:
        """The wave on a layout of its modes. It is listed only for a system that has no lattice."""
        if layout.size != self._n_modes_:
            raise InputError(
                f"{self!r} is on a lattice of {self._n_modes_} modes, but the system has {layout.size}. Make the "
                "wave with the system's own lattice."
            )
        long = [axis for axis in self._vector.axes if axis.side > 1]
        if [axis.side for axis in long] != [side for side in layout.shape if side > 1]:
            if sum(side > 1 for side in layout.shape) > 1:
                raise InputError(f"{self!r} is on a lattice of another shape. Make it with the system's own lattice.")
            return Amplitudes.normalised(layout.n_qubits, {layout.index(k): x for k, x in self._listed_().items()})
        phase = sum(axis.phase_at(0) for axis in self._vector.axes if axis.side == 1)
        return Separable(tuple(long.pop(0) if side > 1 else Envelope(1, 0, 1) for side in layout.shape), phase)

    def __repr__(self) -> str:
        return self._call


# OpenFermion takes seconds to import and has no type stubs, so its operators are known by their shape.
class SymbolicOperator(Protocol):
    terms: dict[Any, Any]


class TensorOperator(Protocol):
    constant: Any


# The models lie below the gates, so they know a `gates.BlockEncoding` and a `gates.SpringEncoding` by their shape too.
class Encoding(Protocol):
    @property
    def n_system(self) -> int: ...


class EncodedSprings(Protocol):
    @property
    def mode_qubits(self) -> int: ...


Region: TypeAlias = Subset
"""A set of modes of any size, as `lattice.region` returns it."""

Modes: TypeAlias = Subset | Iterable[int | np.integer | range | Subset]
"""A region, a range, or a list of these and of mode numbers."""

Matrix: TypeAlias = npt.ArrayLike | scipy.sparse.sparray | scipy.sparse.spmatrix
"""A dense or sparse matrix."""

# A mapping's keys are invariant, so naming their kinds would make a type checker refuse a `dict[int, float]`.
PerMode: TypeAlias = Mapping[Any, float] | Sequence[float] | np.ndarray
"""A number for each mode, as a list or as `{mode, range or region: number}`."""

RuleLike: TypeAlias = Callable[..., Any]
"""A function of whole numbers, written as for NumPy arrays. It is called once, with stand-ins for them."""

Bonds: TypeAlias = Mapping[Any, Matrix | RuleLike]
"""`{offset: number, matrix or rule}`, where an offset has a whole number for each axis of a lattice."""

Coefficients: TypeAlias = Mapping[int, complex] | Sequence[complex] | np.ndarray
"""A number for each operator of a Lie algebra, as a list or as `{index: number}`."""

Operator: TypeAlias = SymbolicOperator | TensorOperator | cirq.PauliSum | cirq.PauliString | Coefficients | int
"""An operator of OpenFermion or Cirq. For a Lie algebra it is the index of one, or a coefficient for each."""

StateLike: TypeAlias = State | cirq.AbstractCircuit | Sequence[cirq.OP_TREE] | Matrix | Coefficients
"""A `State`, a circuit that prepares one, a vector or density matrix of qubits, or a Lie algebra's expectations."""

ObservableLike: TypeAlias = Observable | Operator
"""An `Observable` or an `Operator`."""

Axis: TypeAlias = int | np.integer | range | slice | None
Qubits: TypeAlias = int | Sequence[cirq.Qid]
Times: TypeAlias = float | Iterable[float]
Seed: TypeAlias = int | np.integer | np.random.Generator | np.random.RandomState | None
