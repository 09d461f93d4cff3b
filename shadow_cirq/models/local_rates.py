"""Loss or gain at a rate that a rule gives for each mode."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from shadow_cirq.core.layout import Layout
from shadow_cirq.core.rule_profiles import values_on
from shadow_cirq.core.rules import algebra, tables
from shadow_cirq.core.rules.nodes import Computation, Node
from shadow_cirq.models.lattice_rules import CellRule, cells_in
from shadow_cirq.support import InputError, limits


@dataclasses.dataclass(frozen=True)
class LocalRates:
    """Among a bath's jumps it stands for one that empties and one that fills each of the `modes`."""

    modes: Layout
    loss_and_gain: Computation

    @classmethod
    def of(cls, modes: Layout, **rules: Callable[..., Any] | None) -> "LocalRates":
        nodes = []
        for what, rule in rules.items():
            node = algebra.ZERO if rule is None else CellRule(rule, cells_in(modes), what).on_modes(modes)
            nodes.append(tables.tabulated(node) if node.low < 0 else node)
            if nodes[-1].low < 0:
                raise InputError(
                    f"The rule for {what} may reach {float(node.low):g}, but a rate cannot be negative. Bound it with "
                    "np.maximum."
                )
        return cls(modes, Computation.of(*nodes))

    @property
    def nodes(self) -> tuple[Node, ...]:
        return self.loss_and_gain.outputs

    def listed(self, remedy: str) -> np.ndarray:
        """A row of loss and gain for each mode."""
        limits.require_within(self.modes.size, limits.LISTED_MODES, "modes to list a rule's rates for", remedy)
        return np.stack(values_on(self.modes, self.nodes, np.arange(self.modes.size)), axis=1).astype(float).clip(0)


def apart(jumps: Sequence[Any]) -> tuple[list[Any], LocalRates | None]:
    """The operators among some jumps, and the sum of the rates."""
    rates = [jump for jump in jumps if isinstance(jump, LocalRates)]
    sums = [algebra.total((1, rate.nodes[kind]) for rate in rates) for kind in range(2)]
    operators = [jump for jump in jumps if not isinstance(jump, LocalRates)]
    return operators, LocalRates(rates[0].modes, Computation.of(*sums)) if rates else None
