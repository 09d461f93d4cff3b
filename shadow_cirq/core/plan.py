"""A plan: the overlaps to find, and the formulas that combine them. Also what a system must provide."""

import abc
import dataclasses
import enum
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from shadow_cirq.core.factors import Factor, Hermitian, OfSubset, Signs
from shadow_cirq.core.formulas import Formula, Leak
from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.single_particle import SingleParticle
from shadow_cirq.core.vectors import Entries, Vector
from shadow_cirq.support import InputError, checks
from shadow_cirq.support.records import Record


class Branch(NamedTuple):
    """A vector and the factors applied to it, first to last."""

    vector: Vector
    factors: tuple[Factor, ...]


class Overlap(Record):
    """The real part of <left| F_1 ... F_k |right>, which is known to be at least `at_least`.

    `fixed`, if known, is a vector that the factors leave fixed and that is orthogonal to both the others.
    """

    left: Vector
    factors: tuple[Factor, ...]
    right: Vector
    at_least: float = -1.0
    fixed: Vector | None = None

    @property
    def n_qubits(self) -> int:
        return self.right.n_qubits

    def halves(self) -> tuple[Branch, tuple[Signs, ...], Branch]:
        """The same overlap as <L| signs |R>, cut where the two sides have the most factors in common."""
        backwards = tuple(factor.adjoint() for factor in self.factors)
        start = stop = common_head(backwards[: len(backwards) // 2], self.factors[::-1])
        best, position = -1, 0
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


def common_head(first: Sequence[Factor], second: Sequence[Factor]) -> int:
    """How many factors at the start are equal, up to the first that is too cheap to be worth sharing."""
    costly = itertools.takewhile(lambda factor: not isinstance(factor, OfSubset | Hermitian), first)
    return common_tail(list(costly)[::-1], second[::-1])


class Instant(NamedTuple):
    """One time of a plan: a formula for each observable, whose variable k is `overlaps[k]`, or a `CellMean` there.

    `classical_steps` name the work that planning did in place of a circuit.
    """

    overlaps: tuple[Overlap, ...]
    formulas: tuple[Formula, ...]
    classical_steps: tuple[str, ...] = ()


Plan = tuple[Instant, ...]


class Strategy(enum.Enum):
    """The ways to write an observable in overlaps."""

    HEISENBERG = "evolve the observable on one register"
    SHADOW = "overlap with the evolved shadow state"
    SAMPLING = "evolve the state on one register and count where it lands"


@dataclasses.dataclass(frozen=True)
class ShadowState:
    """The expectations of all products are `scale` times the product `factors(times)` on `start`.

    There is a register and a time for each operator of a product. `length` is that of the vector without `scale`,
    where the factors are not unitary but it is known anyway. `name` turns row numbers into a label.
    """

    registers: tuple[Layout, ...]
    scale: float
    start: Vector
    factors: Callable[[Sequence[float]], tuple[Factor, ...]]
    length: float | None = None
    name: Callable[[tuple[int, ...]], Any] = tuple


class ShadowRequest(NamedTuple):
    """With `systems`, one for each register, it is the correlator state, which keeps repeated indices."""

    state: Any
    degree: int | None = None
    basis: str | None = None
    keep: Any = None
    systems: tuple["System", ...] = ()


@dataclasses.dataclass(frozen=True)
class OperatorState:
    """An operator's coefficients, as a shadow. `sites` lists the qubits or modes on which a label acts."""

    shadow: ShadowState
    sites: Callable[[tuple[int, ...]], Sequence[Any]]


class GivenShadow:
    """A state known only by its shadow: the expectations are `norm` times `vector`."""

    _vector: Vector
    _is_real: bool
    norm: float

    def _require_qubits(self, count: int) -> None:
        if self._vector.n_qubits != count:
            raise InputError(f"The OracleState has {self._vector.n_qubits} qubits, but this shadow has {count}.")


class System(abc.ABC):
    """What a state evolves under: a Hamiltonian, a bath with it, or a schedule of these.

    It is the type of every system, such as a `FermionLattice` or a `Schedule`. Build one of those, since this class is
    abstract. Its private methods are all that the other layers see of a kind of physics.

    Examples:
        >>> import shadow_cirq as sc
        >>> isinstance(sc.FermionLattice(8, {1: -1}), sc.System)
        True
    """

    @abc.abstractmethod
    def _generator_(self) -> ShadowHamiltonian:
        """H_S in the basis that the system's circuits use."""

    @abc.abstractmethod
    def _plans_(
        self, state: Any, observables: Mapping[str, Any], times: Sequence[float], strategy: Strategy
    ) -> Iterator[Plan]:
        """Equivalent plans: first for the system as given, then for any forms whose circuits may be cheaper.

        Raises `LimitError` if the input is valid but the strategy cannot take it.
        """

    @abc.abstractmethod
    def _shadow_(self, request: ShadowRequest) -> ShadowState: ...

    @abc.abstractmethod
    def _operator_(self, operator: Any) -> "HeisenbergOperator": ...

    def _particle_(self) -> SingleParticle:
        """The levels that a density of states counts."""
        raise InputError(f"A density of states needs free fermions or bosons, not a {type(self).__name__}.")


Evolver = Callable[[ShadowState, float], Entries]
"""Computes the entries of a shadow at a time, `scale` included."""


class HeisenbergOperator(abc.ABC):
    """An operator that evolves under a system."""

    @abc.abstractmethod
    def state(self) -> OperatorState: ...

    @abc.abstractmethod
    def at(self, time: float, evolve: Evolver) -> Any:
        """The evolved operator, in the type that it came in."""

    def leak(self, time: float) -> Leak | None:
        return None


def require_system(system: Any) -> System:
    if not isinstance(system, System):
        raise InputError(
            f"Expected a system, not {checks.brief(system)}. "
            "Build one with FermionSystem.from_openfermion, BosonSystem.from_springs, QubitSystem or a lattice."
        )
    return system
