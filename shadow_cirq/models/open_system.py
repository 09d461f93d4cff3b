"""Systems coupled to a bath."""

from collections.abc import Iterable
from typing import Any

from shadow_cirq.core import checks
from shadow_cirq.core.errors import InputError
from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.core.plan import System
from shadow_cirq.core.recipes import recorded
from shadow_cirq.models.timeline import Family, Segment, Timeline, require_timeline


class OpenSystem(Timeline):
    """d rho/dt = -i[H, rho] + sum over `jumps` of (J rho J† - {J† J, rho}/2).

    Args:
        system: Fermions, bosons or qubits.
        jumps: Lindblad operators in the system's operator type, each with the square root of its rate in it. For free
            fermions and bosons they must be linear.
        loss: The rate at which every mode loses a particle, on a lattice of any size too. A qubit goes from 1 to 0.
        gain: The rate at which every mode gains one.
    """

    _is_open = True

    @recorded
    def __init__(self, system: System, jumps: Iterable[Any] = (), *, loss: float = 0, gain: float = 0) -> None:
        self._system: Any = require_timeline(system)
        if not hasattr(system, "_bath"):
            raise InputError(
                f"An OpenSystem needs a single system of fermions, bosons or qubits, not {checks.brief(system)}. "
                "For a change in time, put OpenSystems in a Schedule."
            )
        rates = checks.real_number(loss, "loss"), checks.real_number(gain, "gain")
        if min(rates) < 0:
            raise InputError(f"loss and gain are rates, so they cannot be negative, but are {loss} and {gain}.")
        is_several = isinstance(jumps, Iterable) and not any(hasattr(jumps, name) for name in ("terms", "qubits"))
        self._coupling = system._bath(list(jumps) if is_several else [jumps], *rates)

    @property
    def _family(self) -> Family:
        return self._system._family

    @property
    def _closed(self) -> Any:
        return self._system

    def _segments(self, time: float) -> list[Segment]:
        if time < 0:
            raise InputError(f"An open system cannot be run backwards, so the time {time:g} must not be negative.")
        return super()._segments(time)

    def _generator_(self) -> ShadowHamiltonian:
        raise InputError("The H_S of an OpenSystem is not Hermitian, so it has no block encoding of this kind.")

    def __repr__(self) -> str:
        return f"OpenSystem({self._system!r})"
