"""An evolved operator whose coefficients are a vector on one register."""

import abc
from collections.abc import Callable, Sequence
from typing import Any

from shadow_cirq.core.factors import Factor
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.plan import Evolver, HeisenbergOperator, OperatorState
from shadow_cirq.models.expressions import Sparse, listed_kets
from shadow_cirq.models.timeline import Timeline
from shadow_cirq.support.errors import InputError


class OperatorOnRegister(HeisenbergOperator):
    """`weights` are its coefficients by row, and `evolution` gives the factors that some segments apply to them."""

    def __init__(
        self, timeline: Timeline, weights: Sparse, layout: Layout, evolution: Callable[[Any], tuple[Factor, ...]]
    ) -> None:
        if not (kets := listed_kets(weights, layout)):
            raise InputError("The operator is zero.")
        self._layout = layout
        self._shadow = kets[0].shadow(layout, lambda time: evolution(timeline.segments(time)), self.name)

    def name(self, rows: tuple[int, ...]) -> Any:
        return rows

    def sites(self, rows: tuple[int, ...]) -> Sequence[Any]:
        return list(rows)

    @abc.abstractmethod
    def written(self, weights: dict[int, complex]) -> Any:
        """The operator with these coefficients, in the type that it came in."""

    def state(self) -> OperatorState:
        return OperatorState(self._shadow, self.sites)

    def at(self, time: float, evolve: Evolver) -> Any:
        indices, values = evolve(self._shadow, time)
        return self.written(dict(zip(self._layout.number(indices).tolist(), values.tolist())))
