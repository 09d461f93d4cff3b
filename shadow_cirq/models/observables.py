"""Observables that are not written as an operator."""

from typing import Any

from shadow_cirq.core.subsets import subset_of


class Energy:
    """The terms of the Hamiltonian that lie wholly inside `modes`: a list, a range or a lattice region.

    The Hamiltonian's constant belongs to no mode, so it counts only when every mode is included.
    """

    def __init__(self, modes: Any = None) -> None:
        self._modes = None if modes is None else subset_of(modes, "Energy(modes)")

    def __repr__(self) -> str:
        return "Energy()" if self._modes is None else f"Energy({self._modes})"
