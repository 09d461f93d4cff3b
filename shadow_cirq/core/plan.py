"""A plan: the overlaps to find, and the formulas that combine them. Also what a system must provide."""

import abc
import dataclasses
import enum
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from shadow_cirq.core import checks
from shadow_cirq.core.errors import InputError
from shadow_cirq.core.factors import Factor, Signs
from shadow_cirq.core.formulas import Formula
from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.records import Record
from shadow_cirq.core.vectors import Vector


class Branch(NamedTuple):
    """A vector and the factors applied to it, first to last."""

    vector: Vector
    factors: tuple[Factor, ...]


class Overlap(Record):
    """The real part of <left| F_1 ... F_k |right>, which is known to be at least `at_least`.

    `anchor`, if known, is a vector that the factors leave fixed and that is orthogonal to both the others.
    """

    left: Vector
    factors: tuple[Factor, ...]
    right: Vector
    at_least: float = -1.0
    anchor: Vector | None = None

    @property
    def n_qubits(self) -> int:
        return self.right.n_qubits

    def halves(self) -> tuple[Branch, tuple[Signs, ...], Branch]:
        """The same overlap as <L| signs |R>, cut where the two sides have the most factors in common."""
        backwards = tuple(factor.adjoint() for factor in self.factors)
        best, start, stop, position = -1, 0, 0, 0
        for are_signs, run in itertools.groupby(self.factors, lambda factor: isinstance(factor, Signs)):
            first, position = position, position + len(list(run))
            if are_signs and (shared := common_tail(backwards[:first], self.factors[position:][::-1])) > best:
                best, start, stop = shared, first, position
        signs = tuple(factor for factor in self.factors[start:stop] if isinstance(factor, Signs))
        return Branch(self.left, backwards[:start]), signs, Branch(self.right, self.factors[stop:][::-1])


def common_tail(first: Sequence[Factor], second: Sequence[Factor]) -> int:
    """How many factors at the end of two sequences are equal."""
    count = 0
    while count < min(len(first), len(second)) and first[-1 - count] == second[-1 - count]:
        count += 1
    return count


@dataclasses.dataclass(frozen=True)
class Plan:
    """`overlaps[i][k]` is variable k of the `formulas` at time number i. There is one formula per observable."""

    overlaps: tuple[tuple[Overlap, ...], ...]
    formulas: tuple[Formula, ...]


class Route(enum.Enum):
    """The ways to write an observable in overlaps."""

    HEISENBERG = "evolve the observable on one register"
    SHADOW = "overlap with the evolved shadow state"
    SAMPLING = "evolve the state on one register and count where it lands"


@dataclasses.dataclass(frozen=True)
class ShadowState:
    """The expectations of all products at time t are `norm` times `start`, with `factors(t)` on each register."""

    layout: Layout
    degree: int
    norm: float
    start: Vector
    factors: Callable[[float], tuple[Factor, ...]]


class System(abc.ABC):
    """A kind of physics. These methods are all that the other layers see of it."""

    @abc.abstractmethod
    def _generator_(self) -> ShadowHamiltonian:
        """H_S in the basis that the system's circuits use."""

    @abc.abstractmethod
    def _plans_(
        self, state: Any, observables: Mapping[str, Any], times: Sequence[float], route: Route
    ) -> Iterator[Plan]:
        """Equivalent plans: first for the system as given, then for any forms whose circuits may be cheaper.

        Raises `LimitError` if the input is valid but the route cannot take it.
        """

    @abc.abstractmethod
    def _shadow_(self, state: Any, degree: int | None) -> ShadowState: ...


def require_system(system: Any) -> System:
    if not isinstance(system, System):
        raise InputError(
            f"Expected a system, not {checks.brief(system)}. "
            "Build one with FermionSystem.from_openfermion, FermionSystem.from_matrices or FermionLattice."
        )
    return system
