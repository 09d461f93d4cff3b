"""The operators that stand between the two vectors of an overlap."""

import abc
import dataclasses
import itertools
import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import ClassVar, Self

import cirq
import numpy as np

from shadow_cirq.core.curves import Curve, Interval
from shadow_cirq.core.dense import Stretch, product_matrix, require_bounded
from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.core.layout import Layout, integers
from shadow_cirq.core.subsets import Subset
from shadow_cirq.core.vectors import Amplitudes, Separable
from shadow_cirq.support import LimitError, limits
from shadow_cirq.support.policy import policy
from shadow_cirq.support.records import Record

_MEASURED_QUBITS = 8


class Factor(Record, abc.ABC):
    """An operator on the `n_qubits` qubits that start at qubit `at`."""

    at: int = dataclasses.field(default=0, kw_only=True)
    keeps_length: ClassVar[bool] = True

    @property
    def norm(self) -> float:
        """A bound on its operator norm."""
        return 1.0

    @property
    def is_unitary(self) -> bool:
        return self.keeps_length

    @property
    @abc.abstractmethod
    def n_qubits(self) -> int: ...

    def adjoint(self) -> Self:
        return self

    @property
    def evolution(self) -> tuple[Stretch, ...]:
        """The factor as stretches of evolution, if it is one. Long products share these objects."""
        return ()

    @property
    def leading_stretches(self) -> tuple[Stretch, ...]:
        """Its `evolution`, if that is of the leading register."""
        return () if self.at else self.evolution

    def require_resolved(self, error: float, remedy: str = "use a larger epsilon") -> None:
        """Refuses a time so long that rounding H_S alone would shift a phase by more than `error`."""
        phase = sum(stretch.hamiltonian.norm_bound * abs(stretch.time) for stretch in self.evolution)
        if not 4 * phase * np.finfo(float).eps <= error:
            time = sum(abs(stretch.time) for stretch in self.evolution)
            raise LimitError(
                f"At t = {time:g} the phases reach {phase:.3g} radians, which double precision cannot hold to "
                f"{error:.1g}. Check the units of the time and the Hamiltonian (hbar = 1), or {remedy}."
            )

    def moved(self, qubits: int) -> Self:
        return dataclasses.replace(self, at=self.at + qubits)


class OfHamiltonian(Factor):
    """A function of a shadow Hamiltonian."""

    hamiltonian: ShadowHamiltonian

    @property
    def n_qubits(self) -> int:
        return self.hamiltonian.layout.n_qubits


class Evolution(OfHamiltonian):
    """exp(-i H_S time), on the first rows of a larger register: where its `idle` leading qubits are 0."""

    time: float
    idle: int = 0

    @property
    def n_qubits(self) -> int:
        return self.idle + super().n_qubits

    def adjoint(self) -> Self:
        return dataclasses.replace(self, time=-self.time)

    @cached_property
    def evolution(self) -> tuple[Stretch, ...]:
        return (Stretch(self.hamiltonian, self.time),)

    @property
    def leading_stretches(self) -> tuple[Stretch, ...]:
        return () if self.idle else super().leading_stretches


class Propagator(Factor):
    """`stretches` of evolution on one register, first to last. Its norm is found classically only if `may_measure`."""

    stretches: tuple[Stretch, ...]
    may_measure: bool = True

    @property
    def evolution(self) -> tuple[Stretch, ...]:
        return self.stretches

    @property
    def layout(self) -> Layout:
        return self.stretches[0].hamiltonian.layout

    @property
    def n_qubits(self) -> int:
        return self.layout.n_qubits

    @cached_property
    def is_damped(self) -> bool:
        return any(stretch.damping is not None for stretch in self.stretches)

    @cached_property
    def growth(self) -> float:
        """A bound on its norm, which can be far too high if it is damped."""
        exponent = math.fsum(stretch.growth * abs(stretch.time) for stretch in self.stretches)
        return math.exp(min(exponent, math.log(limits.GROWTH) + 1))

    @property
    def has_tight_norm(self) -> bool:
        return self.has_measured_norm or not self.is_damped or self.growth <= math.e

    @property
    def has_measured_norm(self) -> bool:
        return self.may_measure and self.n_qubits <= _MEASURED_QUBITS and self.is_damped and self.growth > math.e

    @cached_property
    def norm(self) -> float:
        if self.has_measured_norm:
            return float(np.linalg.norm(product_matrix(self.stretches), 2))
        return float(require_bounded(np.array(self.growth)))

    @property
    def is_unitary(self) -> bool:
        return all(stretch.is_unitary for stretch in self.stretches)

    def adjoint(self) -> Self:
        return self._adjoint

    @cached_property
    def _adjoint(self) -> Self:
        distinct = {id(stretch): stretch for stretch in self.stretches}
        undone = {key: stretch._replace(time=-stretch.time) for key, stretch in distinct.items()}
        return dataclasses.replace(self, stretches=tuple(undone[id(stretch)] for stretch in self.stretches[::-1]))


def propagation(stretches: Iterable[Stretch]) -> tuple[Factor, ...]:
    """Stretches, first to last, as one factor at most. Neighbours under the same Hamiltonian are joined."""
    joined: list[Stretch] = []
    for stretch in stretches:
        is_alike = joined and joined[-1].hamiltonian == stretch.hamiltonian and joined[-1][2:] == stretch[2:]
        if is_alike and (stretch.is_unitary or joined[-1].time * stretch.time > 0):
            stretch = stretch._replace(time=joined.pop().time + stretch.time)
        if stretch.time:
            joined.append(stretch)
    if len(joined) == 1 and joined[0].is_unitary:
        return (Evolution(joined[0].hamiltonian, joined[0].time),)
    return (Propagator(tuple(joined), policy().allow_classical),) if joined else ()


def simplified(product: Sequence[Factor]) -> tuple[Factor, ...]:
    """The product with each run of evolutions on the leading register as one factor."""
    result: list[Factor] = []
    for evolves, group in itertools.groupby(product, lambda factor: bool(factor.leading_stretches)):
        run = list(group)
        result += propagation([s for f in run[::-1] for s in f.leading_stretches]) if evolves and run[1:] else run
    return tuple(result)


class Hermitian(OfHamiltonian):
    """H_S itself, or another Hermitian operator."""

    keeps_length = False

    @property
    def norm(self) -> float:
        return self.hamiltonian.norm_bound


class Function(OfHamiltonian):
    """`curve` of H_S."""

    curve: Curve
    keeps_length = False

    @property
    def norm(self) -> float:
        return self.curve.bound(self.hamiltonian.norm_bound)


class Walk(OfHamiltonian):
    """T_steps of H_S on `interval`, which is the block of that many steps of the qubitization walk.

    For a circuit, the interval is the shift and the alpha of the block encoding that errs by `rounding`.
    """

    steps: int
    interval: Interval
    rounding: float = 0.0
    keeps_length = False


class CircuitFactor(Factor):
    """A unitary circuit on `cirq.LineQubit.range(width)`, or its inverse."""

    circuit: cirq.FrozenCircuit
    width: int
    inverted: bool = False

    @property
    def n_qubits(self) -> int:
        return self.width

    def adjoint(self) -> Self:
        return dataclasses.replace(self, inverted=not self.inverted)


class Scale(Factor):
    """A positive number."""

    value: float
    keeps_length = False
    n_qubits = 0

    @property
    def norm(self) -> float:
        return self.value


class Local(Factor):
    """A unitary on one qubit."""

    matrix: np.ndarray

    n_qubits = 1

    def adjoint(self) -> Self:
        return dataclasses.replace(self, matrix=self.matrix.conj().T)


class Weyl(Factor):
    """Takes vec(rho), on two registers of `bits` qubits, to the expectations of the Heisenberg-Weyl operators."""

    bits: int

    @property
    def n_qubits(self) -> int:
        return 2 * self.bits

    def adjoint(self) -> Self:
        raise NotImplementedError("Only shadows hold this factor, and nothing undoes them.")


class Reflection(Factor):
    """1 - 2|normal><normal|."""

    normal: Amplitudes | Separable

    @property
    def n_qubits(self) -> int:
        return self.normal.n_qubits


class OfSubset(Factor):
    """A diagonal operator that tells the rows in a subset from the rest."""

    layout: Layout
    subset: Subset

    @property
    def n_qubits(self) -> int:
        return self.layout.n_qubits

    def own_indices(self, indices: np.ndarray, register_qubits: int) -> np.ndarray:
        """This factor's part of basis states of the whole register."""
        own = (indices >> (register_qubits - self.at - self.n_qubits)) & ((1 << self.n_qubits) - 1)
        return integers(own, self.n_qubits)

    def marks(self, indices: np.ndarray, register_qubits: int) -> np.ndarray:
        """Which basis states of the whole register lie in the subset."""
        own = self.own_indices(indices, register_qubits)
        return self.layout.holds(own) & self.subset.contains(self.layout.number(own))


class Signs(OfSubset):
    """-1 on the subset, +1 elsewhere."""


class Projector(OfSubset):
    """1 on the subset, 0 elsewhere."""

    keeps_length = False


def adjoint(product: Sequence[Factor]) -> tuple[Factor, ...]:
    return tuple(factor.adjoint() for factor in reversed(product))


def on_registers(products: Sequence[Sequence[Factor]], widths: int | Sequence[int]) -> tuple[Factor, ...]:
    """Each product on its own register."""
    starts = itertools.accumulate([widths] * len(products) if isinstance(widths, int) else widths, initial=0)
    return tuple(factor.moved(start) for product, start in zip(products, starts) for factor in product)


def signs_at(product: Sequence[Signs], indices: np.ndarray, register_qubits: int) -> np.ndarray:
    """The diagonal of a product of `Signs`, at the given basis states."""
    negative = np.zeros(len(indices), bool)
    for factor in product:
        negative ^= factor.marks(indices, register_qubits)
    return 1 - 2 * negative.astype(np.int8)
