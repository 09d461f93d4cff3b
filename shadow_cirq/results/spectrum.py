"""Curves in energy, and how Green's functions give them."""

import dataclasses
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas
from matplotlib.axes import Axes

from shadow_cirq.core.bands import band_of
from shadow_cirq.core.plan import Plan
from shadow_cirq.results import spectrum_file
from shadow_cirq.results.plots import axes_for, finished, nearest, plot_bands, plot_cells
from shadow_cirq.results.provenance import Provenance
from shadow_cirq.results.tabular import Tabular
from shadow_cirq.results.time_series import TimeSeries
from shadow_cirq.support import InputError, checks, limits
from shadow_cirq.support.files import Path

# The window falls to exp(-8) over this many of its widths.
_WIDTHS = 4


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Spectrum(Tabular):
    """Curves in energy: densities of states, or spectral functions as `Result.spectrum` returns them.

    Args:
        energies: Where they are evaluated.
        names: The name of each place or Green's function.
        values: `values[i, k]` is the density, or -Im G/pi, for `names[k]` at `energies[i]`.
        stderr: The standard error of each value.
        broadening: The width of the Gaussian that blurs them.

    Examples:
        >>> import numpy as np
        >>> import openfermion as of
        >>> import shadow_cirq as sc
        >>> level = sc.FermionSystem.from_matrices([[1.5]])
        >>> green = sc.Correlator.retarded(of.FermionOperator("0"), of.FermionOperator("0^"))
        >>> result = sc.Experiment(level, sc.FockState([]), [green], np.linspace(0, 10, 21)).reference()
        >>> spectrum = result.spectrum([0.5, 1, 1.5, 2])
        >>> float(spectrum.energies[spectrum.values.argmax()])
        1.5
    """

    energies: np.ndarray
    names: list[str]
    values: np.ndarray
    stderr: np.ndarray
    broadening: float
    _provenance: Provenance | None = None

    @property
    def provenance(self) -> dict[str, Any]:
        """As for a `Result`: the problem, shots, seed, backend, `methods` and `classical_steps`."""
        return {} if self._provenance is None else self._provenance.facts()

    def _classical_steps(self) -> list[str] | None:
        return None if self._provenance is None else self._provenance.classical_steps

    def _fact(self, name: str) -> Any:
        return None if self._provenance is None else self._provenance.fact(name)

    @property
    def _meaning(self) -> str:
        return str(self._fact("quantity") or "spectral function")

    def save(self, path: Path) -> None:
        """Writes the spectrum to a file, atomically.

        Args:
            path: A .json file, which holds all that is needed to repeat a density of states, or a .csv table.
        """
        spectrum_file.save(self, path)

    @staticmethod
    def load(path: Path) -> "Spectrum":
        """Reads a file that `save` wrote.

        Args:
            path: A .json file.

        Returns:
            The spectrum.
        """
        return Spectrum(*spectrum_file.fields_from(spectrum_file.read(path), f"the spectrum {path}"))

    def _to_json(self) -> dict[str, Any]:
        return spectrum_file.to_json(self)

    @staticmethod
    def _from_json(data: Any) -> "Spectrum":
        return Spectrum(*spectrum_file.fields_from(data, "the spectrum"))

    def to_dataframe(self) -> pandas.DataFrame:
        """The curves as a table.

        Returns:
            One row for each energy and observable.
        """
        columns = {"energy": np.repeat(self.energies, len(self.names)), "observable": self.names * len(self.energies)}
        return pandas.DataFrame(columns | {"value": self.values.ravel(), "stderr": self.stderr.ravel()})

    def plot(self, *, ax: Axes | None = None, path: Path | None = None) -> Axes:
        """Draws each curve with a band of one standard error.

        Args:
            ax: The axes to draw on; by default those of a new figure.
            path: Where to save the figure, if anywhere.

        Returns:
            The axes that were drawn on.
        """
        ax, order, handles = axes_for(ax), np.argsort(self.energies), []
        energies = self.energies[order]
        for values, errors in zip(self.values[order].T, self.stderr[order].T):
            handles += ax.plot(energies, values)
            ax.fill_between(energies, values - errors, values + errors, color=handles[-1].get_color(), alpha=0.3)
        ax.set(xlabel="energy", ylabel=self._meaning)
        return finished(ax, path, handles, self.names)

    def plot_bands(self, *, ax: Axes | None = None, path: Path | None = None) -> Axes:
        """Draws the curves as colours, side by side with the energy upwards. For waves that is the picture A(k, E).

        Args:
            ax: The axes to draw on; by default those of a new figure.
            path: Where to save the figure, if anywhere.

        Returns:
            The axes that were drawn on.
        """
        return plot_bands(self.energies, self.names, self._fact("momenta"), self.values, self._meaning, ax, path)

    def plot_lattice(self, energy: float | None = None, *, ax: Axes | None = None, path: Path | None = None) -> Axes:
        """Draws local densities of states as a map of the lattice. The places in one cell add up.

        Args:
            energy: The nearest of `energies` is drawn. It may be left out if there is only one.
            ax: The axes to draw on; by default those of a new figure.
            path: Where to save the figure, if anywhere.

        Returns:
            The axes that were drawn on.
        """
        if not (cells := self._fact("cells")):
            raise InputError("A map needs a DensityOfStates of a lattice, whose at lists modes or single cells.")
        row = nearest(self.energies, energy, "energy")
        return plot_cells(cells, self.values[row], f"{self._meaning} at energy {self.energies[row]:.4g}", ax, path)


def spectrum_of(result: TimeSeries, energies: Any, broadening: Any) -> Spectrum:
    order = np.argsort(result.times)
    times = result.times[order]
    step = times[-1] / max(len(times) - 1, 1)
    if len(times) < 3 or np.abs(times - step * np.arange(len(times))).max() > 1e-9 * step:
        raise InputError("A spectral function needs evenly spaced times from 0, such as np.linspace(0, 20, 81).")
    known = result._provenance.green_functions(result.names) if result._provenance else [{}] * len(result.names)
    if result.values.dtype.kind != "c" or known is None:
        raise InputError(
            "A spectral function needs Green's functions from t0 = 0. Every observable must be "
            "Correlator.retarded(a, b), or lesser or greater."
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
    if not all(known):
        warnings.warn(
            "This result does not hold the bounds of H, so energies beyond pi over the time step fold back.",
            stacklevel=3,
        )
    bands = [facts["band"] for facts in known if facts.get("band")]
    window = _window(bands, step)
    grid = np.linspace(*window, 4 * len(times) + 1) if energies is None else _checked_energies(energies, *window, bands)
    limits.require_within(len(grid) * len(times), limits.EXPLICIT_ENTRIES, "energies times times", "Ask for fewer.")
    weights = step * np.exp(-((width * times) ** 2) / 2) / -math.pi
    weights[[0, -1]] /= 2
    kernel, errors = np.exp(1j * np.outer(grid, times)) * weights, result.stderr[order]
    variances = kernel.imag**2 @ errors.real**2 + kernel.real**2 @ errors.imag**2
    values = (kernel @ result.values[order]).imag * [facts.get("sign", 1) for facts in known]
    steps = result._classical_steps()
    provenance = None if steps is None else Provenance({"classical_steps": steps})
    return Spectrum(grid, list(result.names), values, np.sqrt(variances), width, provenance)


def green_facts(observables: Mapping[str, Any], plan: Plan, times: Sequence[float]) -> dict[str, Any]:
    """What a result must keep of its Green's functions, for their spectra."""
    last, facts = plan[int(np.argmax(times))], {}
    for k, (name, observable) in enumerate(observables.items()):
        if sign := getattr(observable, "_spectral_sign", None):
            facts[name] = {"sign": sign, "band": (band := band_of(last, k, max(times))) and list(band)}
    return facts


def _window(bands: Sequence[Sequence[float]], step: float) -> tuple[float, float]:
    """Energies 2 pi over the step apart give the same values, so this is the one such range that holds the bands."""
    edge = math.pi / step
    low, high = min((band[0] for band in bands), default=0), max((band[1] for band in bands), default=0)
    if high - low > 2 * edge * (1 + 1e-9):
        needed = 2 * math.pi / (high - low)
        advice = f"The energies lie between {low:.4g} and {high:.4g}, so use a time step below {needed:.3g}."
        if max(band[2] for band in bands) > 2 * edge * (1 + 1e-9):
            raise InputError(f"A time step of {step:.4g} folds this spectrum onto itself. {advice}")
        warnings.warn(f"A time step of {step:.4g} may fold this spectrum onto itself. {advice}", stacklevel=4)
    centre = 0 if max(-low, high) <= edge else (low + high) / 2
    return centre - edge, centre + edge


def _checked_energies(energies: Any, low: float, high: float, bands: Sequence[Sequence[float]]) -> np.ndarray:
    grid = np.atleast_1d(checks.finite_array(energies, "energies"))
    if grid.ndim != 1 or grid.dtype.kind == "c" or not len(grid):
        raise InputError("energies must be a list of real numbers.")
    # Beyond these, a copy of a band begins.
    period = high - low
    first = min(low, max((band[1] - period for band in bands), default=low))
    last = max(high, min((band[0] + period for band in bands), default=high))
    if grid.min() < first - 1e-9 * period or grid.max() > last + 1e-9 * period:
        raise InputError(
            f"energies must lie between {first:.6g} and {last:.6g}, since the spectrum repeats every 2 pi over the "
            "time step. For others, use a shorter step."
        )
    return grid
