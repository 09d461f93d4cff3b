"""Values with error bars."""

import dataclasses
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from shadow_cirq.results import result_file
from shadow_cirq.results.plots import plot_curves, plot_map
from shadow_cirq.results.spectrum import Spectrum, spectrum_of
from shadow_cirq.results.time_series import TimeSeries
from shadow_cirq.support.files import Path


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Result(TimeSeries):
    """`values[i, k]` is observable `names[k]` at `times[i]`, and `stderr[i, k]` its standard error.

    The arrays are real when every observable is Hermitian. Otherwise the real and imaginary parts of `stderr`
    belong to those of the value. `stderr` is the sampling error alone, and 0 where nothing was sampled.
    From an `EngineBackend` it includes what mitigation adds, and `raw` is the result before mitigation.
    Where the model itself is cut, `error_bound[i, k]` bounds how far that can move the value; else it is None.
    """

    def save(self, path: Path) -> None:
        """Writes a .json file, with all that is needed to repeat the run, or a .csv table. It is written atomically."""
        result_file.save(self, path)

    @staticmethod
    def load(path: Path) -> "Result":
        """Reads a file that `save` wrote."""
        return result_file.load(Result, path)

    def _to_json(self) -> dict[str, Any]:
        return result_file.to_json(self)

    @staticmethod
    def _from_json(data: Any) -> "Result":
        return result_file.from_json(Result, data)

    def plot(self, *, reference: "Result | None" = None, ax: Axes | None = None, path: Path | None = None) -> Axes:
        """Draws the values against time with one standard error, `error_bound` as a band, and `reference` as lines.

        Saves to `path` if given.
        """
        return plot_curves(self, reference, ax, path)

    def plot_map(self, *, ax: Axes | None = None, path: Path | None = None) -> Axes:
        """Draws the values as colours, with the observables across and the time upwards. Complex ones by their size."""
        if self.values.imag.any():
            return plot_map(self.times, self.names, np.abs(self.values), "size of the value", ax, path)
        return plot_map(self.times, self.names, self.values.real, "expectation value", ax, path)

    def spectrum(self, energies: ArrayLike | None = None, *, broadening: float | None = None) -> Spectrum:
        """The spectral functions -Im G/pi, if the values are Green's functions at evenly spaced times from 0.

        A lesser function gives the occupied part of the spectrum, and a greater one the empty part. The default
        `broadening` is 4 over the last time. A time step too long for the width of the band is refused.
        """
        return spectrum_of(self, energies, broadening)
