"""A mass or a spring constant at each cell: a number, a number with `Disorder`, or a rule."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from shadow_cirq.core.layout import Layout
from shadow_cirq.core.profiles import Noise
from shadow_cirq.core.rule_profiles import values_on
from shadow_cirq.core.rules import algebra, tables
from shadow_cirq.core.rules.lowering import lowered
from shadow_cirq.core.rules.nodes import Computation, Node
from shadow_cirq.core.rules.text import Rule
from shadow_cirq.models.lattice_rules import CellRule
from shadow_cirq.models.potentials import Disorder
from shadow_cirq.support import InputError, checks


class Ruled(NamedTuple):
    """A rule, and its one output on the `cells`."""

    rule: Rule
    cells: Layout
    computation: Computation


class Quantity(NamedTuple):
    """mean + strength · noise at each cell, or a rule that stays within `strength` of `mean`."""

    mean: float
    strength: float = 0.0
    noise: Noise | None = None
    ruled: Ruled | None = None

    @classmethod
    def of(cls, value: Any, cells: Layout, what: str) -> "Quantity":
        if callable(value):
            rule = CellRule(value, cells, what)
            node = checked_node(rule.real_node(), what)
            ruled = None if node.is_constant else Ruled(rule.rule, cells, Computation.of(node))
            return cls(float(node.low + node.high) / 2, float(node.high - node.low) / 2, None, ruled)
        parts = list(value) if isinstance(value, list | tuple) else [value]
        random = [part for part in parts if isinstance(part, Disorder)]
        if len(random) > 1 or len(parts) - len(random) != 1:
            raise InputError(
                f"{what} must be a number, a rule, or a number and one Disorder about it: [1.0, Disorder(0.2, 7)]. "
                "For a value of its own on each cell, use BosonSystem.from_springs."
            )
        mean = sum(checks.real_number(part, what) for part in parts if not isinstance(part, Disorder))
        result = cls(mean, *next(((d.strength, Noise(cells, d.seed, d.bits)) for d in random if d.strength), ()))
        _require_physical(result.levels.min(), what)
        return result

    @property
    def is_uniform(self) -> bool:
        return self.noise is None and self.ruled is None

    @property
    def levels(self) -> np.ndarray:
        """Of a rule, only the least and the greatest."""
        if self.ruled is not None:
            (node,) = self.ruled.computation.outputs
            return np.array([node.low, node.high], float)
        return np.array(self.mean) if self.noise is None else self.mean + self.strength * self.noise.levels

    def at(self, cells: np.ndarray) -> np.ndarray:
        if self.ruled is not None:
            values = values_on(self.ruled.cells, self.ruled.computation.outputs, cells)[0]
            return values.astype(float).clip(*self.levels)
        return np.full(len(cells), self.mean) + (0 if self.noise is None else self.strength * self.noise.at(cells))

    def node(self, coordinates: Sequence[Node]) -> Node:
        if self.noise is not None:
            raise InputError("A Disorder cannot stand beside a rule for masses or springs. Write it with sc.noise.")
        if self.ruled is None:
            return algebra.constant(Fraction(self.mean))
        (own,) = self.ruled.computation.outputs
        node = lowered(self.ruled.rule, coordinates, "a mass or spring").as_real("It")
        return algebra.narrowed(node, own.low, own.high)


def checked_node(node: Node, what: str) -> Node:
    node = tables.tabulated(node) if node.low <= 0 else node
    _require_physical(float(node.low), what, " Bound its rule with np.maximum.")
    return node


def _require_physical(least: float, what: str, remedy: str = "") -> None:
    if least < 0 or (what == "mass" and not least):
        kind = "positive" if what == "mass" else "at least 0, or the lattice may be unstable"
        raise InputError(f"{what} reaches {least:g}, but must be {kind}.{remedy}")
