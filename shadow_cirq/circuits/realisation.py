"""A factor as gates, and the error that it may have."""

import dataclasses
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.tally import tally

# The share of a factor's error that rounded table entries may take.
TABLE_SHARE = 1 / 64


class Tolerance(NamedTuple):
    """The error allowed to one factor, relative to its norm: if it is unitary, and if it leaks into ancillas."""

    unitary: float
    leaky: float

    def shared_by(self, count: int) -> "Tolerance":
        # The ancillas are reused, so what leaks from one evolution can return in another.
        return Tolerance(self.unitary / count, self.leaky / count**2)


class Polynomial(NamedTuple):
    """A polynomial of H_S in a circuit: what it is for, its degree, and what sets that beside alpha and epsilon."""

    purpose: str
    degree: int
    set_by: str


@dataclasses.dataclass(frozen=True, eq=False)
class Realisation:
    """A factor by one method. Each gate acts on some ancillas, then `flags` qubits, then the register.

    The ancillas return to 0. Where the flags do too, the register has taken the factor over `scale`.
    """

    method: str
    two_qubit: int
    make: Callable[[], list[Composite]]
    alpha: float = 0.0
    flags: int = 0
    scale: float = 1.0
    polynomial: Polynomial | None = None

    @classmethod
    def of(cls, method: str, gates: list[Composite], alpha: float = 0.0) -> "Realisation":
        return cls(method, sum(tally(gate).two_qubit for gate in gates), lambda: gates, alpha)

    @cached_property
    def gates(self) -> list[Composite]:
        return self.make()


def cheapest(options: list[Realisation]) -> Realisation:
    """By gates times shots."""
    least = min(option.scale for option in options) or 1.0
    return min(options, key=lambda option: option.two_qubit * (option.scale / least) ** 2)
