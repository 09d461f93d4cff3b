"""A factor as gates, and the error that it may have."""

import dataclasses
import math
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple

from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.gradient import price_of
from shadow_cirq.gates.tally import TOFFOLIS_PER_ROTATION, tally
from shadow_cirq.support.policy import T_COUNT, TWO_QUBIT, classical_refusal

# The share of a factor's error that rounded table entries may take.
TABLE_SHARE = 1 / 64
# Synthesising a gate of a dense matrix takes as long as simulating this many. Up to 5 qubits that goes unnoticed.
_SYNTHESIS_EFFORT = 300
_QUICK_SYNTHESIS = 1100
# A synthesis has about two rotations for each of its two-qubit gates.
_PRICE_OF_SYNTHESIS = 2 * TOFFOLIS_PER_ROTATION
_SMALL_SYNTHESIS = 50


class Tolerance(NamedTuple):
    """The error allowed to one factor, relative to its norm: if it is unitary, and if it leaks into ancillas."""

    unitary: float
    leaky: float

    def shared_by(self, count: int) -> "Tolerance":
        # The ancillas are reused, so what leaks from one evolution can return in another.
        return Tolerance(self.unitary / count, self.leaky / count**2)


class Choice(NamedTuple):
    """The method that was asked for, and what `auto` may choose from.

    Unless `allow_dense` the state must stay sparse. If it `is_simulated`, the time to build the gates counts too.
    A method may give up once its effort must exceed that of its `rival`.
    """

    method: str
    allow_dense: bool = True
    allow_classical: bool = True
    is_simulated: bool = False
    objective: str = TWO_QUBIT
    rival: float = math.inf

    def permit(self, step: str) -> tuple[str, ...]:
        """Call it before doing the problem's own work classically."""
        if not self.allow_classical:
            raise classical_refusal(step, "Use method='qsp'.")
        return (step,)


class PolynomialCost(NamedTuple):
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
    polynomial: PolynomialCost | None = None
    classical_steps: tuple[str, ...] = ()
    parts: tuple["Realisation", ...] = ()
    """Those that it runs in turn, if it is made of others."""

    @classmethod
    def of(cls, method: str, gates: list[Composite], alpha: float = 0.0, steps: tuple[str, ...] = ()) -> "Realisation":
        return cls(method, sum(tally(gate).two_qubit for gate in gates), lambda: gates, alpha, classical_steps=steps)

    @cached_property
    def gates(self) -> list[Composite]:
        return self.make()

    def price(self, objective: str) -> int:
        if objective != T_COUNT:
            return self.two_qubit
        if self.parts:
            return sum(part.price(objective) for part in self.parts)
        if self.method != "direct":
            return round(sum(price_of(gate).of_calls(1) for gate in self.gates))
        # A large synthesis is made only when its gates are needed.
        if self.two_qubit > _SMALL_SYNTHESIS:
            return _PRICE_OF_SYNTHESIS * self.two_qubit
        return sum(tally(gate).price(objective) for gate in self.gates)

    def effort(self, choice: Choice) -> float:
        """The price, or for a simulator that of as many gates as would take it as long."""
        is_slow = choice.is_simulated and self.method == "direct" and self.two_qubit > _QUICK_SYNTHESIS
        return self.price(choice.objective) * (_SYNTHESIS_EFFORT if is_slow else 1)


def cheapest(options: list[Realisation], choice: Choice) -> Realisation:
    """By gates times shots."""
    least = min(option.scale for option in options) or 1.0
    return min(options, key=lambda option: option.effort(choice) * (option.scale / least) ** 2)


def account_of(parts: Iterable[Realisation], steps: Iterable[str]) -> dict[str, list[str]]:
    """What was quantum: the methods in some circuits, and the work done classically for them or in `steps`."""
    distinct = list(dict.fromkeys(parts))
    methods = (name for part in distinct for name in part.method.split(" + "))
    every = (*steps, *(step for part in distinct for step in part.classical_steps))
    return {"methods": list(dict.fromkeys(methods)), "classical_steps": list(dict.fromkeys(every))}
