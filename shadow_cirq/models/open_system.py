"""Systems coupled to a bath."""

from collections.abc import Iterable
from typing import Any, cast

from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.core.inputs import Operator, RuleLike
from shadow_cirq.core.plan import System
from shadow_cirq.models.local_rates import LocalRates
from shadow_cirq.models.model import TakesBath
from shadow_cirq.models.system import ModelSystem, timeline_of
from shadow_cirq.models.timeline import Bath, Mapped, Member, Segment
from shadow_cirq.support import InputError, checks
from shadow_cirq.support.recipes import recorded


class OpenSystem(ModelSystem):
    """d rho/dt = -i[H, rho] + sum over `jumps` of (J rho J† - {J† J, rho}/2).

    Args:
        system: Fermions, bosons or qubits, or a `Schedule` of them. A bath that it already has adds to this one.
        jumps: Lindblad operators in the system's operator type, each with the square root of its rate in it. For free
            fermions and bosons they must be linear.
        loss: The rate at which every mode loses a particle, on a lattice of any size too. A qubit goes from 1 to 0.
            For free fermions and bosons it may be a rule, as a lattice's potential may.
        gain: The rate at which every mode gains one, in the same form.

    Examples:
        >>> import openfermion as of
        >>> import shadow_cirq as sc
        >>> leaky = sc.OpenSystem(sc.FermionSystem.from_matrices([[1]]), loss=1)
        >>> experiment = sc.Experiment(leaky, sc.FockState([0]), [of.FermionOperator("0^ 0")], [0, 1])
        >>> experiment.reference().values.real.round(3).ravel().tolist()
        [1.0, 0.368]
    """

    @recorded
    def __init__(
        self,
        system: System,
        jumps: Operator | Iterable[Operator] = (),
        *,
        loss: float | RuleLike = 0,
        gain: float | RuleLike = 0,
    ) -> None:
        timeline = timeline_of(system)
        if timeline.has_frame:
            raise InputError(
                "Jumps could be meant in either frame. Put the bath inside: RotatingFrame(OpenSystem(system), frame)."
            )
        if not isinstance(timeline.lead, TakesBath):
            raise InputError(f"An OpenSystem needs fermions, bosons or qubits, not {checks.brief(system)}.")
        given = {"loss": loss, "gain": gain}
        rates = [0.0 if callable(rate) else checks.real_number(rate, name) for name, rate in given.items()]
        if min(rates) < 0:
            raise InputError(f"loss and gain are rates, so they cannot be negative, but are {loss} and {gain}.")
        is_several = isinstance(jumps, Iterable) and not any(hasattr(jumps, name) for name in ("terms", "qubits"))
        listed: list[Any] = list(cast(Iterable[Operator], jumps)) if is_several else [jumps]
        if callable(loss) or callable(gain):
            if (modes := timeline.lead.modes) is None:
                raise InputError("Only free fermions and bosons take a rule for loss or gain. List the jumps instead.")
            listed.append(LocalRates.of(modes, **{name: r if callable(r) else None for name, r in given.items()}))

        def opened(member: Member) -> Member:
            old = member.bath or Bath([], 0, 0, None)
            return member.model.in_bath([*old.jumps, *listed], old.loss + rates[0], old.gain + rates[1])

        super().__init__(_Forwards(timeline, opened, f"OpenSystem({timeline!r})"), system)

    def _generator_(self) -> ShadowHamiltonian:
        raise InputError("The H_S of an OpenSystem is not Hermitian, so it has no block encoding of this kind.")


class _Forwards(Mapped):
    def segments(self, time: float) -> list[Segment]:
        if time < 0:
            raise InputError(f"An open system cannot be run backwards, so the time {time:g} must not be negative.")
        return super().segments(time)
