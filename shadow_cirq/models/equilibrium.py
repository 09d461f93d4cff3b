"""Ground and thermal states."""

import math

from shadow_cirq.core.curves import Curve
from shadow_cirq.core.inputs import State
from shadow_cirq.core.plan import System
from shadow_cirq.models.model import HasEquilibrium
from shadow_cirq.models.system import timeline_of
from shadow_cirq.models.timeline import any_open
from shadow_cirq.support import InputError, checks
from shadow_cirq.support.recipes import recorded


class Equilibrium(State):
    """A state whose second moments are `curve` of the H_S of its timeline, with the levels moved by `level_shift`."""

    def __init__(self, system: System) -> None:
        self._timeline_ = timeline = timeline_of(system)
        self._curve_: Curve | None = None
        self._level_shift_ = 0.0
        if not timeline.is_constant or any_open(timeline.members) or not isinstance(timeline.lead, HasEquilibrium):
            raise InputError(
                f"A {type(self).__name__} needs a single closed system of free fermions or bosons, "
                f"not {checks.brief(system)}."
            )


class ThermalState(Equilibrium):
    """The state exp(-beta H)/Z, in equilibrium at a temperature. Any chemical potential is part of H.

    Args:
        system: Free fermions, or free bosons whose frequencies are all positive.
        beta: The inverse temperature, which is finite and not negative.

    Examples:
        >>> import shadow_cirq as sc
        >>> dimer = sc.FermionSystem.from_matrices([[0, -1], [-1, 0]])
        >>> experiment = sc.Experiment(dimer, sc.ThermalState(dimer, beta=2), [sc.Energy()], [0])
        >>> experiment.reference().values.real.round(3).ravel().tolist()
        [-0.762]
    """

    @recorded
    def __init__(self, system: System, beta: float) -> None:
        super().__init__(system)
        if isinstance(beta, float) and beta == math.inf:
            raise InputError("beta is not finite. Use GroundState(system).")
        self.beta = checks.real_number(beta, "beta")
        if self.beta < 0:
            raise InputError(f"beta must not be negative, but is {beta}.")
        self._curve_ = self._timeline_.lead.thermal_curve(self.beta)

    def __repr__(self) -> str:
        return f"ThermalState({self._timeline_!r}, {self.beta!r})"


class GroundState(Equilibrium):
    """The state of least energy. For fermions that is the Fermi sea; any chemical potential is part of H.

    Args:
        system: Free fermions, or free bosons whose frequencies are all positive.
        zero_modes: What to do with fermionic levels at zero energy, which make the ground state degenerate: "mixed"
            for the even mixture of all ground states, or, without pairing, "empty" or "filled".
        resolution: Fill each fermionic level E to (1 - erf(E/resolution))/2, so that no gap is needed. A large
            lattice with no provable gap takes a hundredth of its bandwidth by default, with a warning.

    Attributes:
        gap: A lower bound on the size of the levels that are not zero; None if a resolution is used.
        resolution: The one used, or None.

    Examples:
        >>> import shadow_cirq as sc
        >>> dimer = sc.FermionSystem.from_matrices([[0, -1], [-1, 0]])
        >>> experiment = sc.Experiment(dimer, sc.GroundState(dimer), [sc.Energy()], [0])
        >>> experiment.reference().values.real.round(3).ravel().tolist()
        [-1.0]
    """

    @recorded
    def __init__(self, system: System, *, zero_modes: str | None = None, resolution: float | None = None) -> None:
        super().__init__(system)
        if zero_modes is not None:
            checks.one_of(zero_modes, ("mixed", "empty", "filled"), "zero_modes")
        if resolution is not None and not (resolution := checks.real_number(resolution, "resolution")) > 0:
            raise InputError(f"resolution must be a positive energy, not {resolution}.")
        self._curve_, self._level_shift_, self.gap = self._timeline_.lead.ground_curve(zero_modes, resolution)
        self.resolution: float | None = getattr(self._curve_, "resolution", None)

    def __repr__(self) -> str:
        blur = "" if self.resolution is None else f", resolution={self.resolution:.6g}"
        return f"GroundState({self._timeline_!r}{blur})"
