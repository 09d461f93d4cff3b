"""Systems coupled to a bath."""

import functools
from collections.abc import Iterable
from typing import Any

from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.core.plan import System
from shadow_cirq.models.timeline import Family, Mapped, Rates, Segment, Timeline, require_timeline
from shadow_cirq.support import checks
from shadow_cirq.support.errors import InputError
from shadow_cirq.support.recipes import recorded


class OpenSystem(Timeline):
    """d rho/dt = -i[H, rho] + sum over `jumps` of (J rho J† - {J† J, rho}/2).

    Args:
        system: Fermions, bosons or qubits, or a `Schedule` of them. A bath that it already has adds to this one.
        jumps: Lindblad operators in the system's operator type, each with the square root of its rate in it. For free
            fermions and bosons they must be linear.
        loss: The rate at which every mode loses a particle, on a lattice of any size too. A qubit goes from 1 to 0.
        gain: The rate at which every mode gains one.
    """

    @recorded
    def __init__(self, system: System, jumps: Iterable[Any] = (), *, loss: float = 0, gain: float = 0) -> None:
        self._system = require_timeline(system)
        if self._system._has_frame:
            raise InputError(
                "Jumps could be meant in either frame. Put the bath inside: RotatingFrame(OpenSystem(system), frame)."
            )
        if not hasattr(self._system._members[0]._closed, "_bath"):
            raise InputError(f"An OpenSystem needs fermions, bosons or qubits, not {checks.brief(system)}.")
        rates = checks.real_number(loss, "loss"), checks.real_number(gain, "gain")
        if min(rates) < 0:
            raise InputError(f"loss and gain are rates, so they cannot be negative, but are {loss} and {gain}.")
        is_several = isinstance(jumps, Iterable) and not any(hasattr(jumps, name) for name in ("terms", "qubits"))
        listed = list(jumps) if is_several else [jumps]
        self._opened = Mapped(self._system, functools.cache(lambda member: _Bathed(member, listed, *rates)))
        self._bathed = self._opened._members

    @property
    def _family(self) -> Family:
        return self._system._family

    @property
    def _members(self) -> tuple[Any, ...]:
        return self._bathed

    def _segments(self, time: float) -> list[Segment]:
        if time < 0:
            raise InputError(f"An open system cannot be run backwards, so the time {time:g} must not be negative.")
        return self._opened._segments(time)

    def _in_force(self, time: float) -> Any:
        return self._system._in_force(time)

    def _rates(self) -> Rates:
        (member,) = self._members
        sizes = {("jump", k): _squared_size(jump) for k, jump in enumerate(member._jumps)}
        return member._closed._rates() | {"loss": member._loss, "gain": member._gain} | sizes

    def _generator_(self) -> ShadowHamiltonian:
        raise InputError("The H_S of an OpenSystem is not Hermitian, so it has no block encoding of this kind.")

    def __repr__(self) -> str:
        return f"OpenSystem({self._system!r})"


class _Bathed:
    """A single system and its bath, as a member of a timeline."""

    _is_open = True

    def __init__(self, member: Any, jumps: list[Any], loss: float, gain: float) -> None:
        if member._is_open:
            jumps, loss, gain = [*member._jumps, *jumps], member._loss + loss, member._gain + gain
        self._closed: Any = member._closed
        self._jumps: list[Any] = jumps
        self._loss: float = loss
        self._gain: float = gain
        self._coupling = self._closed._bath(jumps, loss, gain)


def _squared_size(jump: Any) -> float:
    if hasattr(jump, "terms"):
        return sum(abs(c) ** 2 for c in jump.terms.values())
    return sum(abs(string.coefficient) ** 2 for string in ([jump] if hasattr(jump, "coefficient") else jump))
