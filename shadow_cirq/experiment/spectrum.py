"""Spectral functions from retarded Green's functions."""

import dataclasses
import math
import os
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from shadow_cirq.core import checks, limits
from shadow_cirq.core.errors import InputError
from shadow_cirq.experiment.tabular import Tabular

if TYPE_CHECKING:
    import matplotlib.axes
    import pandas

    from shadow_cirq.experiment.result import Result

# The window falls to exp(-8) over this many of its widths.
_WIDTHS = 4


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Spectrum(Tabular):
    """`values[i, k]` is -Im G/pi for `names[k]` at `energies[i]`, blurred by a Gaussian of width `broadening`."""

    energies: np.ndarray
    names: list[str]
    values: np.ndarray
    stderr: np.ndarray
    broadening: float

    def to_dataframe(self) -> "pandas.DataFrame":
        """One row for each energy and observable."""
        import pandas

        columns = {"energy": np.repeat(self.energies, len(self.names)), "observable": self.names * len(self.energies)}
        return pandas.DataFrame(columns | {"value": self.values.ravel(), "stderr": self.stderr.ravel()})

    def plot(self, *, ax: Any = None, path: str | os.PathLike[str] | None = None) -> "matplotlib.axes.Axes":
        """Draws each curve with a band of one standard error. Saves to `path` if given."""
        from shadow_cirq.experiment.plots import plot_spectrum

        return plot_spectrum(self, ax, path)


def spectrum_of(result: "Result", energies: Any, broadening: Any) -> Spectrum:
    order = np.argsort(result.times)
    times = result.times[order]
    step = times[-1] / max(len(times) - 1, 1)
    if len(times) < 3 or np.abs(times - step * np.arange(len(times))).max() > 1e-9 * step:
        raise InputError("A spectral function needs evenly spaced times from 0, such as np.linspace(0, 20, 81).")
    if result.values.dtype.kind != "c" or (result._provenance and result._provenance.denies_retarded(result.names)):
        raise InputError(
            "A spectral function needs retarded Green's functions. Every observable must be Correlator.retarded(a, b)."
        )
    if result._provenance and result._provenance.is_mean:
        raise InputError(
            "The errors of a mean over samples are correlated in time. Take the spectrum from its SweepResult."
        )
    width = _WIDTHS / times[-1] if broadening is None else checks.real_number(broadening, "broadening")
    if width <= 0:
        raise InputError(f"broadening must be a positive energy, not {broadening}.")
    if width * times[-1] < 0.75 * _WIDTHS:
        warnings.warn(
            f"Times up to {times[-1]:g} resolve only {_WIDTHS / times[-1]:.3g}, so the curves will ring.", stacklevel=3
        )
    edge = math.pi / step
    grid = (
        np.linspace(-edge, edge, 4 * len(times) + 1)
        if energies is None
        else np.atleast_1d(checks.finite_array(energies, "energies"))
    )
    if grid.ndim != 1 or grid.dtype.kind == "c" or not len(grid) or np.abs(grid).max() > edge * (1 + 1e-9):
        raise InputError(f"energies must be a list of real numbers up to pi over the time step, {edge:.6g}, in size.")
    limits.require_within(len(grid) * len(times), limits.EXPLICIT_ENTRIES, "energies times times", "Ask for fewer.")
    weights = step * np.exp(-((width * times) ** 2) / 2) / -math.pi
    weights[[0, -1]] /= 2
    kernel, errors = np.exp(1j * np.outer(grid, times)) * weights, result.stderr[order]
    variances = kernel.imag**2 @ errors.real**2 + kernel.real**2 @ errors.imag**2
    return Spectrum(grid, list(result.names), (kernel @ result.values[order]).imag, np.sqrt(variances), width)
