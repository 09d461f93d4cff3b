"""The operators that stand between the two vectors of an overlap."""

import abc
import dataclasses
from collections.abc import Sequence
from typing import Self

import numpy as np

from shadow_cirq.core.errors import LimitError
from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.core.layout import Layout, integers
from shadow_cirq.core.records import Record
from shadow_cirq.core.subsets import Subset
from shadow_cirq.core.vectors import Amplitudes


class Factor(Record, abc.ABC):
    """An operator on the `n_qubits` qubits that start at qubit `at`."""

    at: int = dataclasses.field(default=0, kw_only=True)

    @property
    @abc.abstractmethod
    def n_qubits(self) -> int: ...

    def adjoint(self) -> Self:
        return self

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

    def require_resolved(self, error: float) -> None:
        """Refuses a time so long that rounding H_S alone would shift a phase by more than `error`."""
        phase = self.hamiltonian.norm_bound * abs(self.time)
        if not 4 * phase * np.finfo(float).eps <= error:
            raise LimitError(
                f"At t = {abs(self.time):g} the phases reach {phase:.3g} radians, which double precision cannot "
                f"hold to {error:.1g}. Check the units of the time and the Hamiltonian (hbar = 1)."
            )


class Generator(OfHamiltonian):
    """H_S itself."""


class Local(Factor):
    """A unitary on one qubit."""

    matrix: np.ndarray

    @property
    def n_qubits(self) -> int:
        return 1

    def adjoint(self) -> Self:
        return dataclasses.replace(self, matrix=self.matrix.conj().T)


class Reflection(Factor):
    """1 - 2|normal><normal|."""

    normal: Amplitudes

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


def adjoint(product: Sequence[Factor]) -> tuple[Factor, ...]:
    return tuple(factor.adjoint() for factor in reversed(product))


def on_each_register(product: Sequence[Factor], width: int, registers: int) -> tuple[Factor, ...]:
    return tuple(factor.moved(k * width) for k in range(registers) for factor in product)


def signs_at(product: Sequence[Signs], indices: np.ndarray, register_qubits: int) -> np.ndarray:
    """The diagonal of a product of `Signs`, at the given basis states."""
    negative = np.zeros(len(indices), bool)
    for factor in product:
        negative ^= factor.marks(indices, register_qubits)
    return 1 - 2 * negative.astype(np.int8)
