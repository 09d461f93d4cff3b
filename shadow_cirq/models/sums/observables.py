"""Totals and means over the cells of a system, and the current."""

import dataclasses
import inspect
from collections.abc import Iterable
from typing import Any, ClassVar, NoReturn

from shadow_cirq.core.inputs import Modes, Operator, RuleLike
from shadow_cirq.core.rules.lowering import traced
from shadow_cirq.core.rules.text import Rule, axes_named
from shadow_cirq.core.subsets import subset_of
from shadow_cirq.models.expressions import Expression
from shadow_cirq.models.model import Model
from shadow_cirq.models.physics import Physics
from shadow_cirq.models.planner import PlannedObservable, resolved
from shadow_cirq.models.sums.cell_sum import CellSum, SummedObservable, symbolic
from shadow_cirq.models.sums.cells import Cells
from shadow_cirq.support import InputError, checks
from shadow_cirq.support.recipes import recorded


class Current(SummedObservable):
    """The particle current along an axis, on the bonds that start in one cell, for a `Total` or a `Mean`.

    It is the sum of d[axis] (i a†_x hopping[d] a_(x+d) + h.c.) over the offsets d, so its total is i[H, X] for the
    cell's coordinate X. The hopping is that of the `FermionLattice` at the time, with its rules, flux and vacancies.

    Args:
        axis: The axis, from 0.

    Examples:
        >>> import shadow_cirq as sc
        >>> ring = sc.FermionLattice(2**30, {1: -1})
        >>> crossing = sc.Total(sc.Current(0), over=[4])
        >>> sc.Experiment(ring, sc.FockState(range(5)), [crossing], [0.1]).reference().values.round(3).tolist()
        [[0.198]]
    """

    @recorded
    def __init__(self, axis: int) -> None:
        self.axis = checks.whole_number(axis, "axis")

    def _sum_(self, model: Model) -> NoReturn:
        raise InputError(f"A Current is the operator of a sum. Write sc.Mean({self!r}), or a Total over some cells.")

    def __repr__(self) -> str:
        return f"Current({self.axis})"


class OverCells(SummedObservable):
    """What `Total` and `Mean` share."""

    _is_mean: ClassVar[bool]
    # With the cells and the weight, so a run says when epsilon leaves the value unresolved.
    _scale_grows_ = True

    def _take(self, operator: Any, over: Any, weight: Any) -> None:
        name = type(self).__name__
        self._operator = operator if isinstance(operator, Current) else symbolic(operator, f"The operator of a {name}")
        self._over = None if over is None else subset_of(over, "over")
        if weight is not None and not callable(weight):
            raise InputError(f"weight must be a function of the cell, such as lambda x: x, not {checks.brief(weight)}.")
        self._axes = 0 if weight is None else _axes_of(weight)
        self._weight = None if weight is None else traced(weight, self._axes, "weight")
        self._is_text = isinstance(weight, Rule)

    def _sum_(self, model: Model) -> CellSum:
        lattice = model.lattice()
        count = len(lattice.cells.shape)
        if self._axes > count or 0 < self._axes < count and not self._is_text:
            raise InputError(f"The weight of {self!r} takes {self._axes} coordinates, but a cell has {count}.")
        cells = Cells(lattice, self._over, self._weight)
        if isinstance(self._operator, Current):
            return CellSum(cells, self._is_mean, axis=self._operator.axis)
        model.require_own_operator(self._operator)
        return CellSum(cells, self._is_mean, self._operator)

    def __repr__(self) -> str:
        options = f", over={self._over}" * (self._over is not None) + ", weight=..." * (self._weight is not None)
        return f"{type(self).__name__}({' '.join(str(self._operator).split())}{options})"


def _axes_of(weight: Any) -> int:
    """The lattice is not known yet, so the rule says how many coordinates it takes."""
    if isinstance(weight, Rule):
        return axes_named(weight)
    try:
        parameters = list(inspect.signature(weight).parameters.values())
    except ValueError:
        return 1
    if any(p.kind is p.VAR_POSITIONAL for p in parameters):
        raise InputError("weight must name each coordinate, as in lambda x, y: x.")
    return max(sum(p.default is p.empty and p.kind is not p.VAR_KEYWORD for p in parameters), 1)


class Total(OverCells):
    """The sum over the cells x of `weight(x)` times `operator` moved by x.

    Terms that leave an open lattice or touch a vacancy drop out. Without a lattice, a cell is a mode. `epsilon` is
    relative to the operator's coefficients times the largest weight, times the cells or, if fewer, the particles.

    Args:
        operator: One of any degree, written at the cell 0, or a `Current`.
        over: A region, a range or a list of the modes of whole cells. By default it is every cell.
        weight: A rule of the cell's coordinates.

    Examples:
        >>> import openfermion as of
        >>> import shadow_cirq as sc
        >>> ring, right = sc.FermionLattice(2**30, {1: -1}), range(1, 2**29)
        >>> passed = sc.Total(of.FermionOperator("0^ 0"), over=right)
        >>> sc.Experiment(ring, sc.FockState([0]), [passed], [1]).run().values.round(3).tolist()
        [[0.475]]
    """

    _is_mean = False

    @recorded
    def __init__(
        self, operator: Operator | Current, *, over: Modes | None = None, weight: RuleLike | None = None
    ) -> None:
        self._take(operator, over, weight)


class Mean(OverCells):
    """A `Total` divided by the number of cells in `over` that exist. Its shots do not depend on that number.

    `epsilon` is relative to the operator's coefficients times the largest weight.

    Args:
        operator: One of any degree, written at the cell 0, or a `Current`.
        over: A region, a range or a list of the modes of whole cells. By default it is every cell.
        weight: A rule of the cell's coordinates.

    Examples:
        >>> import openfermion as of
        >>> import shadow_cirq as sc
        >>> ring, pairs = sc.FermionLattice(2**30, {1: -1}), sc.Mean(of.FermionOperator("0^ 0 1^ 1"))
        >>> sc.Experiment(ring, sc.FockState(range(0, 2**30, 2)), [pairs], [1]).reference().values.round(3).tolist()
        [[0.209]]
    """

    _is_mean = True

    @recorded
    def __init__(
        self, operator: Operator | Current, *, over: Modes | None = None, weight: RuleLike | None = None
    ) -> None:
        self._take(operator, over, weight)


@dataclasses.dataclass(frozen=True, eq=False)
class _Summed(PlannedObservable):
    """A sum on one model. `listed` is the whole of it as an operator, where that is the way to measure it."""

    cell_sum: CellSum
    listed: Any = None

    def _needs_(self) -> Iterable[Any]:
        return (
            [self.listed] if self.listed is not None else [self.cell_sum, *(g.operator for g in self.cell_sum.groups)]
        )

    def _expression_(self, physics: Physics, what: str, time: float) -> Expression:
        if self.listed is None:
            return physics.total(self.cell_sum, what, time)
        scale = self.cell_sum.scale(self.cell_sum.coefficients, physics.particles)
        return dataclasses.replace(physics.expectation(self.listed, what, time), scale=scale)


@resolved.register
def _resolved_sum(observable: SummedObservable, timeline: Any, state: Any) -> _Summed:
    cell_sum = observable._sum_(timeline.lead)
    obstacle = timeline.lead.why_not_summed(cell_sum, timeline, state)
    if cell_sum.axis is not None and obstacle:
        raise InputError(obstacle)
    is_listed = obstacle or cell_sum.is_short
    return _Summed(cell_sum, cell_sum.listed(obstacle or "Use fewer terms.") if is_listed else None)
