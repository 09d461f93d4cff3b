"""All that an experiment asks, in the three kinds of quantity that observables are made of."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from shadow_cirq.core.layout import Layout
from shadow_cirq.core.plan import Strategy
from shadow_cirq.core.subsets import Progression, Subset, fitted
from shadow_cirq.models.timeline import Segment, Timeline
from shadow_cirq.support import InputError, LimitError


@dataclasses.dataclass(frozen=True)
class EnergyTerms:
    """The terms of H within `modes`, or all of them."""

    modes: Subset | None = None
    part: str = "total"
    fluctuations: bool = True

    def modes_in(self, layout: Layout, what: str) -> Subset:
        return Progression(0, layout.size) if self.modes is None else fitted(self.modes, layout, what)

    def require_plain(self) -> None:
        if self.part != "total" or not self.fluctuations:
            raise InputError(f"{self!r} has options that only a bosonic system takes. Use Energy(modes).")

    def __repr__(self) -> str:
        arguments = [str(self.modes)] * (self.modes is not None) + [f"part={self.part!r}"] * (self.part != "total")
        return f"Energy({', '.join(arguments + ['fluctuations=False'] * (not self.fluctuations))})"


class Insertion(NamedTuple):
    """An operator at a fixed `time` or at the experiment's, under its own `timeline` or the experiment's."""

    operator: Any
    time: float | None = None
    timeline: Timeline | None = None

    def when(self, time: float) -> float:
        return time if self.time is None else self.time


@dataclasses.dataclass(frozen=True, eq=False)
class Products:
    """A weighted sum of orders of the same insertions, which is zero before `start`."""

    orders: Sequence[tuple[complex, Sequence[Insertion]]]
    start: float | None = None

    def __post_init__(self) -> None:
        if len({tuple(sorted(map(id, order))) for _, order in self.orders}) != 1:
            raise ValueError("Each order of a Products must hold the very same Insertion objects.")

    def at(self, time: float) -> Sequence[tuple[complex, Sequence[Insertion]]]:
        return [] if self.start is not None and time < self.start else self.orders

    @property
    def insertions(self) -> Sequence[Insertion]:
        return self.orders[0][1]


class Sum:
    """The base of a sum over cells. It needs the register to be laid out as the system was given."""


@dataclasses.dataclass(frozen=True)
class Question:
    """`needs` are the quantities, each with a name for errors: an operator, `EnergyTerms`, `Products` or a `Sum`.

    `stand_in` replaces the timelines that insertions bring, where a model answers through another.
    """

    timeline: Timeline
    state: Any
    needs: Sequence[tuple[str, Any]]
    times: Sequence[float]
    strategy: Strategy
    stand_in: Callable[[Timeline], Timeline] = lambda timeline: timeline

    @property
    def operators(self) -> list[tuple[str, Any]]:
        """The needs at one time, energies included."""
        return [(what, need) for what, need in self.needs if not isinstance(need, Products | Sum)]

    @property
    def has_sums(self) -> bool:
        return any(isinstance(need, Sum) for _, need in self.needs)

    @property
    def products(self) -> list[tuple[str, Products]]:
        return [(what, need) for what, need in self.needs if isinstance(need, Products)]

    @property
    def insertions(self) -> list[Insertion]:
        return [item for _, products in self.products for item in products.insertions]

    @property
    def timelines(self) -> list[Timeline]:
        return list(dict.fromkeys([self.timeline, *map(self.timeline_of, self.insertions)]))

    def timeline_of(self, item: Insertion) -> Timeline:
        return self.stand_in(item.timeline) if item.timeline else self.timeline

    def segments(self, item: Insertion, time: float) -> list[Segment]:
        return self.timeline_of(item).segments(item.when(time))

    def refuse_sampling(self) -> None:
        if self.strategy is Strategy.SAMPLING:
            raise LimitError("estimator='sampling' is for free fermions. Use 'auto'.")
