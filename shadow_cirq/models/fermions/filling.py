"""Which levels the ground state fills."""

import warnings

import numpy as np

from shadow_cirq.core.curves import Curve, Sign, SoftSign
from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.models.fermions.bilinears import Bilinear
from shadow_cirq.models.gaps import is_diagonalised, levels_of, provable_gap
from shadow_cirq.support import InputError, checks

_DEFAULT_RESOLUTION = 0.01


def _default_resolution(hamiltonian: ShadowHamiltonian) -> float:
    low, high = hamiltonian.spectral_bounds
    return _DEFAULT_RESOLUTION * (high - low) or 1.0


def proved_curve(bilinear: Bilinear) -> Sign | None:
    """The ground state's function, if a useful gap can be proved without diagonalising."""
    hamiltonian = bilinear.generator(not bilinear.conserves_number)
    gap = provable_gap(hamiltonian)
    return Sign(gap) if gap > _default_resolution(hamiltonian) / 100 else None


def ground_curve(
    bilinear: Bilinear, zero_modes: str | None, resolution: float | None
) -> tuple[Curve, float, float | None]:
    """The function of H_S, an energy to add to every level first, and the gap."""
    if resolution is not None:
        if zero_modes not in (None, "mixed"):
            raise InputError("A resolution half fills the levels at zero. Leave out either it or zero_modes.")
        return SoftSign(resolution), 0.0, None
    paired = not bilinear.conserves_number
    hamiltonian = bilinear.generator(paired)
    if not is_diagonalised(hamiltonian):
        if (proved := proved_curve(bilinear)) is not None:
            return proved, 0.0, proved.gap
        resolution = _default_resolution(hamiltonian)
        warnings.warn(
            f"This system is gapless, or its gap cannot be proved at this size. Its ground state is taken with the "
            f"energy resolution {resolution:.6g}: levels closer to zero than that are partly filled. Pass "
            "resolution= to choose it.",
            stacklevel=5,
        )
        return ground_curve(bilinear, zero_modes, resolution)
    levels, least = levels_of(hamiltonian)
    sizes = np.abs(levels)
    is_zero = sizes <= np.maximum(least, checks.ROUNDING * sizes.max())
    lost = sizes[is_zero & (sizes > least)].max(initial=0)
    doubt = bool(lost) * (
        f" A level of size {lost:.3g} counts as zero, because it is within rounding of the largest, {sizes.max():.3g}. "
        "If that is a hard wall, lower it or leave its modes out."
    )
    gap, zeros = float(sizes[~is_zero].min(initial=sizes.max() or 1)), int(is_zero.sum()) // (1 + paired)
    if zeros and (zero_modes is None or (paired and zero_modes != "mixed")):
        choices = "add a small term to H that picks one" if paired else "'empty' or 'filled' for one of them"
        raise InputError(
            f"The ground state is degenerate: {zeros} level{'s have' if zeros > 1 else ' has'} zero energy, so it is "
            f"{'twofold' if zeros == 1 else f'2^{zeros}-fold'}. Choose zero_modes='mixed' for their even mixture, "
            f"or {choices}.{doubt}"
        )
    if doubt:
        warnings.warn(doubt.strip(), stacklevel=5)
    if zeros and zero_modes != "mixed":
        return Sign(gap / 2), gap / 2 * (1 if zero_modes == "empty" else -1), gap
    return Sign(gap), 0.0, gap
