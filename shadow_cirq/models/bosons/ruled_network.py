"""Masses and springs on a graph that a rule lists."""

import functools
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from shadow_cirq.core.boxes import boxes_of
from shadow_cirq.core.drift import Drift
from shadow_cirq.core.factors import Factor, Hermitian, Projector
from shadow_cirq.core.graphs import Oscillation
from shadow_cirq.core.layout import Layout, integers
from shadow_cirq.core.rules import algebra, reals
from shadow_cirq.core.rules.lowering import in_rule
from shadow_cirq.core.rules.values import Value
from shadow_cirq.core.subsets import Box, Progression, Subset, listed
from shadow_cirq.models.bosons.inputs import network
from shadow_cirq.models.bosons.networks import NetworkCoordinates, Oracles, Triples
from shadow_cirq.models.bosons.quadratic import Quadratic, Springs
from shadow_cirq.models.bosons.quantities import Quantity, checked_node
from shadow_cirq.models.expressions import Sparse, Weighted
from shadow_cirq.models.lattice_rules import diagonal_stencil
from shadow_cirq.models.neighbour_rules import Slot, graph_of, neighbour_rule, slots_of
from shadow_cirq.support import InputError, limits


class RuleCoordinates(NetworkCoordinates):
    """The rows of an `Oscillation`. `springs` is the same graph with the spring constants as its values."""

    def __init__(self, n_modes: int, springs: Callable[..., Any], mass: Any) -> None:
        self.modes = Layout((n_modes,))
        self._mass = Quantity.of(mass, self.modes, "mass")
        (mode,) = algebra.coordinates(self.modes.shape)
        slots = slots_of(neighbour_rule(springs, "springs"), mode, "springs")
        if not slots:
            raise InputError("The rule for springs lists no spring that is not zero.")
        with in_rule("springs"):
            constants = [slot.value.as_real("A spring constant") for slot in slots]
        constants = [checked_node(node, "springs") for node in constants]
        self.springs = graph_of([Slot(slot.end, Value(node)) for slot, node in zip(slots, constants)], n_modes)
        self.springs.require_partners(self.springs.sample(), one_by_one=True)
        roots = (reals.power(reals.divided(node, self._mass.node([mode])), Fraction(1, 2)) for node in constants)
        self._hamiltonian = Oscillation(graph_of([Slot(s.end, Value(r)) for s, r in zip(slots, roots)], n_modes))
        self.drift = Drift(self._hamiltonian)
        self._mass_power = functools.cache(self._find_mass_power)

    def masses(self, modes: np.ndarray) -> np.ndarray:
        return self._mass.at(modes)

    def mass_rows(self, modes: Any) -> Any:
        return modes * self.layout.shape[-1]

    def stretches(self, modes: np.ndarray) -> Triples:
        rows, values = self._hamiltonian.stretches(modes)
        which = np.repeat(np.arange(len(modes)), rows.shape[1])
        return rows.ravel(), which, (values * np.sqrt(self.masses(modes))[:, None]).ravel()

    def weights_of(self, letter: int) -> Sparse | None:
        ends, constants = self.springs.rows(self._listed([letter >> 1]))
        walls = constants[0].real * (ends[0] == letter >> 1)
        if letter & 1 and walls.max() > 1e-12 * self.springs.largest:
            return {self.layout.number_at([1, letter >> 1, int(walls.argmax())]): walls.max() ** -0.5}
        return super().weights_of(letter)

    def mass_box(self, box: Box) -> Box:
        return Box(self.layout, (Progression(0, 1), *box.axes, Progression(0, 1)))

    def mass_power(self, exponent: float, on_masses: bool) -> Weighted:
        if self._mass.is_uniform:
            return self._mass.mean**exponent, () if on_masses else (Projector(self.layout, self._all_masses),)
        return self._mass_power(exponent)

    @property
    def _all_masses(self) -> Box:
        return self.mass_box(Box.whole(self.modes))

    def _find_mass_power(self, exponent: float) -> Weighted:
        kind, mode, slot = algebra.coordinates(self.layout.shape)
        power = reals.power(self._mass.node([mode]), Fraction(exponent))
        node = algebra.choice(algebra.is_zero(algebra.plus(kind, slot)), power, algebra.ZERO)
        return 1.0, (Hermitian(diagonal_stencil(self.layout, node, np.eye(1))),)

    def projector(self, modes: Subset) -> Factor:
        return Projector(self.modes, modes, at=1)

    def energy_rows(self, modes: Subset, part: str) -> tuple[list[Subset], float]:
        rows: list[Subset] = [self.mass_box(box) for box in boxes_of(modes, self.modes) if part != "potential"]
        if part != "kinetic" and modes.fills(self.modes):
            rows.append(Box(self.layout, (Progression(1, 1), *Box.whole(self.layout).axes[1:])))
        elif part != "kinetic":
            remedy = "Ask for all the modes, or for part='kinetic'."
            limits.require_within(modes.size, limits.LISTED_PAIRS, "modes whose springs must be listed", remedy)
            members = self._listed(modes.members())
            which, slots = np.nonzero(modes.contains(self.springs.neighbours(members)))
            rows.append(listed(self.layout.number_at([1, members[which], slots]).tolist()))
        weight = self.springs.largest if part == "potential" else 1 / self._mass.levels.max()
        return rows, modes.size * weight / 2

    def label(self, row: int) -> str:
        kind, j, slot = self.layout.coordinates(row)
        ends, constants = self.springs.rows(self._listed([j]))
        if not kind or abs(constants[0, slot]) <= 1e-15 * self.springs.largest:
            return "" if kind or slot else f"p{j}"
        return f"q{j}" if ends[0, slot] == j else f"q{j}-q{ends[0, slot]}"


class RuledNetwork(Oracles):
    """Unlike oracles, a rule can be listed if it is small."""

    default_coords: RuleCoordinates

    def check_near(self, modes: Iterable[int]) -> None:
        springs = self.default_coords.springs
        springs.require_partners(springs.around(integers(modes, springs.size.bit_length())), one_by_one=True)

    @cached_property
    def explicit(self) -> Quadratic:
        coords, modes = self.default_coords, self.n_modes
        remedy = "At any size a rule takes uniform loss and gain, and no change of its springs."
        limits.require_within(modes * len(coords.springs.parts), limits.LISTED_MODES, "springs to list", remedy)
        ends, constants = coords.springs.rows(np.arange(modes))
        first, slots = np.nonzero(
            (ends >= np.arange(modes)[:, None]) & (constants.real > 1e-15 * coords.springs.largest)
        )
        return network(
            coords.masses(np.arange(modes)), Springs(first, ends[first, slots], constants.real[first, slots])
        )

    def lowest_frequency(self) -> float:
        return self.explicit.lowest_frequency()
