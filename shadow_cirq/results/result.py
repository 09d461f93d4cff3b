"""Values with error bars."""

import dataclasses
import os
from typing import TYPE_CHECKING, Any

import numpy as np

from shadow_cirq.results.provenance import Provenance
from shadow_cirq.results.tabular import Tabular

if TYPE_CHECKING:
    import matplotlib.axes
    import pandas

    from shadow_cirq.results.spectrum import Spectrum


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Result(Tabular):
    """`values[i, k]` is observable `names[k]` at `times[i]`, and `stderr[i, k]` its standard error.

    The arrays are real when every observable is Hermitian. Otherwise the real and imaginary parts of `stderr`
    belong to those of the value. `stderr` is the sampling error alone, and 0 where nothing was sampled.
    From an `EngineBackend` it includes what mitigation adds, and `raw` is the result before mitigation.
    Where the model itself is cut, `error_bound[i, k]` bounds how far that can move the value; else it is None.
    """

    times: np.ndarray
    names: list[str]
    values: np.ndarray
    stderr: np.ndarray
    raw: "Result | None" = None
    error_bound: np.ndarray | None = None
    _provenance: Provenance | None = None

    @property
    def provenance(self) -> dict[str, Any]:
        """The problem, shots, seed, backend and versions of the run. A result from a CSV file has none.

        `methods` lists the methods that ran, and `classical_steps` the problem's own work that was done classically.
        """
        return {} if self._provenance is None else self._provenance.facts()

    def _classical_steps(self) -> list[str] | None:
        return None if self._provenance is None else self._provenance.classical_steps

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a .json file, with all that is needed to repeat the run, or a .csv table. It is written atomically."""
        from shadow_cirq.results import result_file

        result_file.save(self, path)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Result":
        """Reads a file that `save` wrote."""
        from shadow_cirq.results import result_file

        return result_file.load(path)

    def _to_json(self) -> dict[str, Any]:
        from shadow_cirq.results import result_file

        return result_file.to_json(self)

    @staticmethod
    def _from_json(data: Any) -> "Result":
        from shadow_cirq.results import result_file

        return result_file.from_json(data)

    def to_dataframe(self) -> "pandas.DataFrame":
        """One row for each time and observable, with the columns time, observable, value and stderr.

        It has the columns raw and error_bound too, if the result has them.
        """
        import pandas

        columns = {"time": np.repeat(self.times, len(self.names)), "observable": self.names * len(self.times)}
        raw = {} if self.raw is None else {"raw": self.raw.values.ravel()}
        bound = {} if self.error_bound is None else {"error_bound": self.error_bound.ravel()}
        return pandas.DataFrame(columns | {"value": self.values.ravel(), "stderr": self.stderr.ravel()} | raw | bound)

    def plot(
        self, *, reference: "Result | None" = None, ax: Any = None, path: str | os.PathLike[str] | None = None
    ) -> "matplotlib.axes.Axes":
        """Draws the values against time with one standard error, `error_bound` as a band, and `reference` as lines.

        Saves to `path` if given.
        """
        from shadow_cirq.results.plots import plot_curves

        return plot_curves(self, reference, ax, path)

    def plot_map(self, *, ax: Any = None, path: str | os.PathLike[str] | None = None) -> "matplotlib.axes.Axes":
        """Draws the values as colours, with the observables across and the time upwards. Complex ones by their size."""
        from shadow_cirq.results.plots import plot_map

        if self.values.imag.any():
            return plot_map(self.times, self.names, np.abs(self.values), "size of the value", ax, path)
        return plot_map(self.times, self.names, self.values.real, "expectation value", ax, path)

    def spectrum(self, energies: Any = None, *, broadening: float | None = None) -> "Spectrum":
        """The spectral functions -Im G/pi, if the values are Green's functions at evenly spaced times from 0.

        A lesser function gives the occupied part of the spectrum, and a greater one the empty part. The default
        `broadening` is 4 over the last time. A time step too long for the width of the band is refused.
        """
        from shadow_cirq.results.spectrum import spectrum_of

        return spectrum_of(self, energies, broadening)
