"""A Hamiltonian whose rows a rule lists."""

import functools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from shadow_cirq.core.graphs import Hopping
from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.core.layout import Layout, integers
from shadow_cirq.core.rules import algebra, values
from shadow_cirq.core.rules.lowering import in_rule
from shadow_cirq.core.rules.values import Value
from shadow_cirq.models.fermions.bilinears import Bilinear
from shadow_cirq.models.lattice_rules import diagonal_stencil, require_useful_range
from shadow_cirq.models.neighbour_rules import Slot, graph_of, neighbour_rule, slots_of


class GraphBilinear(Bilinear):
    """h[j, k] is the sum of the values that `neighbours(j)` lists for k."""

    conserves_number = has_mode_energies = True

    def __init__(self, n_modes: int, neighbours: Callable[..., Any]) -> None:
        self.layout, self._rule = Layout((n_modes,)), neighbour_rule(neighbours, "neighbours")
        self._generators: dict[bool, ShadowHamiltonian] = {}
        if isinstance(hopping := self.generator(False), Hopping):
            hopping.graph.require_partners(hopping.graph.sample(), one_by_one=False)
            require_useful_range("neighbours", hopping.energies.norm_bound, hopping.graph.largest, n_modes)

    def check_near(self, modes: Iterable[int]) -> None:
        if isinstance(hopping := self.generator(False), Hopping):
            nearby = hopping.graph.around(integers(modes, self.layout.n_qubits))
            hopping.graph.require_partners(nearby, one_by_one=False)

    def generator(self, paired: bool) -> ShadowHamiltonian:
        if paired not in self._generators:
            self._generators[paired] = self._hamiltonian(paired)
        return self._generators[paired]

    def _hamiltonian(self, paired: bool) -> ShadowHamiltonian:
        # Slots that always lead to j itself are energies, which cost alpha no slot.
        (mode,) = algebra.coordinates(self.layout.shape)
        slots = slots_of(self._rule, mode, "neighbours")
        with in_rule("neighbours"):
            own = functools.reduce(values.added, (slot.value for slot in slots if slot.end is mode), Value.of(0))
            energy = own.as_real("The energy of a mode")
        energies = diagonal_stencil(self.layout, energy, np.diag([1, -1][: 1 + paired]))
        bonds = self._with_holes() if paired else [slot for slot in slots if slot.end is not mode]
        return Hopping(graph_of(bonds, self.layout.size << paired), energies) if bonds else energies

    def _with_holes(self) -> list[Slot]:
        """The bonds on the rows 2j and 2j + 1. A hole sees minus the conjugate of what a particle sees."""
        (row,) = algebra.coordinates([2 * self.layout.size])
        mode, is_hole = algebra.shift(row, 1), algebra.low_bits(row, 1)
        sign = algebra.scaled(is_hole, -2, 1)
        return [
            Slot(
                algebra.total([(2, end), (1, is_hole)]),
                Value(algebra.product(sign, value.real), value.imag, algebra.product(sign, value.angle)),
            )
            for end, value in slots_of(self._rule, mode, "neighbours")
            if end is not mode
        ]
