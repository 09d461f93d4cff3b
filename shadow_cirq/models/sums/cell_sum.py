"""An operator at the cell 0, to be summed over cells. It is kept in OpenFermion's terms, whatever the particles."""

import abc
import dataclasses
from collections import defaultdict
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import cirq
import numpy as np

from shadow_cirq.core.inputs import Observable
from shadow_cirq.core.rule_profiles import values_on
from shadow_cirq.core.rules.nodes import Computation, Node
from shadow_cirq.core.subsets import Box
from shadow_cirq.models.question import Sum
from shadow_cirq.models.sums.cells import Cells
from shadow_cirq.support import InputError, checks, limits

# A sum over at most this many cells is written out. That needs no register for the cell, so a device can run it.
FEW_CELLS = 16


class SummedObservable(Observable, abc.ABC):
    @abc.abstractmethod
    def _sum_(self, model: Any) -> "CellSum": ...


class Group(NamedTuple):
    """Terms that count at the same cells. `modes` are those of one of them."""

    operator: Any
    box: Box
    weight: Computation
    modes: tuple[int, ...]


def symbolic(operator: Any, what: str) -> Any:
    """As one of OpenFermion's sums of terms."""
    import openfermion as of

    if isinstance(operator, cirq.PauliSum | cirq.PauliString):
        words = [(list(string.items()), complex(string.coefficient)) for string in cirq.PauliSum.wrap(operator)]
        if not all(isinstance(qubit, cirq.LineQubit) and qubit.x >= 0 for word, _ in words for qubit, _ in word):
            raise InputError(f"{what} must act on cirq.LineQubits, counted from 0.")
        terms = {tuple(sorted((q.x, str(letter)) for q, letter in word)): c for word, c in words}  # type: ignore[attr-defined]
        return _with_terms(of.QubitOperator(), terms)
    if isinstance(operator, of.PolynomialTensor | of.DiagonalCoulombHamiltonian):
        return of.get_fermion_operator(operator)
    if not isinstance(operator, of.SymbolicOperator | of.MajoranaOperator):
        raise InputError(
            f"{what} must be an operator of OpenFermion or Cirq, or a Current, not {checks.brief(operator)}."
        )
    return operator


def _with_terms(like: Any, terms: dict[Any, complex]) -> Any:
    """OpenFermion's own addition would drop small coefficients."""
    operator = type(like)()
    operator.terms = terms
    return operator


def _modes_of(term: tuple[Any, ...]) -> tuple[int, ...]:
    return tuple(sorted({int(factor[0]) if isinstance(factor, tuple) else factor // 2 for factor in term}))


def _renumbered(like: Any, term: tuple[Any, ...], place: Callable[[int], int]) -> dict[Any, complex]:
    moved = tuple((place(f[0]), f[1]) if isinstance(f, tuple) else 2 * place(f // 2) + f % 2 for f in term)
    return type(like)(moved).terms


@dataclasses.dataclass(frozen=True, eq=False)
class CellSum(Sum):
    """The sum over `cells` of the weight times `operator`, or times the current along `axis`; or else its mean."""

    cells: Cells
    is_mean: bool
    operator: Any = None
    axis: int | None = None

    @cached_property
    def groups(self) -> list[Group]:
        alike: dict[tuple[Box, Node], dict[Any, complex]] = defaultdict(dict)
        weights: dict[tuple[int, ...], Node] = {}
        for term, coefficient in self.operator.terms.items() if self.axis is None else ():
            if (modes := _modes_of(term)) and modes[-1] >= self.cells.lattice.modes.size:
                raise InputError(f"The operator of a Total or Mean names mode {modes[-1]}, which the system lacks.")
            key = modes if self.cells.lattice.sites else ()
            weights[key] = weights.get(key) or self.cells.weight_in_box(key)
            alike[self.cells.box_for(modes), weights[key]][term] = coefficient
        return [
            Group(_with_terms(self.operator, terms), box, Computation.of(weight), _modes_of(next(iter(terms))))
            for (box, weight), terms in alike.items()
            if box.size
        ]

    @property
    def is_short(self) -> bool:
        return self.axis is None and self.cells.box.size <= FEW_CELLS

    def scale(self, coefficients: float, particles: float) -> float:
        """What epsilon is relative to."""
        cells = 1 if self.is_mean else min(self.cells.count or self.cells.box.size, particles or 1)
        return coefficients * self.cells.largest_weight * cells

    @cached_property
    def coefficients(self) -> float:
        return float(np.abs(checks.coefficients(self.operator.terms, "the operator of a Total or Mean")).sum())

    def listed(self, remedy: str) -> Any:
        """The whole sum as one operator."""
        lattice, terms = self.cells.lattice, defaultdict(complex)  # type: ignore[var-annotated]
        count = self.cells.box.size * len(self.operator.terms)
        limits.require_within(count, limits.LISTED_SUM_TERMS, "terms to list a Total or Mean", remedy)
        for operator, box, weight, _ in self.groups:
            members = box.members()
            for cell, size in zip(members.tolist(), values_on(lattice.cells, weight.outputs, members)[0].tolist()):
                here = lattice.cells.coordinates(cell)

                def place(mode: int, here: list[int] = here) -> int:
                    offset, orbital = lattice.place_of(mode)
                    there = [(x + d) % side for x, d, side in zip(here, offset, lattice.cells.shape)]
                    return lattice.cells.number_at(there) * lattice.orbitals + orbital

                for term, coefficient in operator.terms.items() if size else ():
                    for moved, sign in _renumbered(operator, term, place).items():
                        terms[moved] += sign * coefficient * size / (self.divisor or 1)
        return _with_terms(self.operator, dict(terms))

    @property
    def divisor(self) -> int | None:
        """None for a mean over cells that cannot be counted."""
        if self.is_mean and self.cells.count == 0:
            raise InputError("A Mean needs at least one cell, but over holds none that exists.")
        return self.cells.count if self.is_mean else 1
