"""The numbers of a result, which are all that its files, plots and spectra need."""

import dataclasses
from typing import Any, Self

import numpy as np
import pandas

from shadow_cirq.results.provenance import Provenance
from shadow_cirq.results.tabular import Tabular


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class TimeSeries(Tabular):
    """A value and a standard error for each time and name. `Result` describes the fields."""

    times: np.ndarray
    names: list[str]
    values: np.ndarray
    stderr: np.ndarray
    raw: Self | None = None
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

    def to_dataframe(self) -> pandas.DataFrame:
        """The values as a table.

        Returns:
            One row for each time and observable, with the columns time, observable, value and stderr. It has the
            columns raw and error_bound too, if the result has them.
        """
        columns = {"time": np.repeat(self.times, len(self.names)), "observable": self.names * len(self.times)}
        raw = {} if self.raw is None else {"raw": self.raw.values.ravel()}
        bound = {} if self.error_bound is None else {"error_bound": self.error_bound.ravel()}
        return pandas.DataFrame(columns | {"value": self.values.ravel(), "stderr": self.stderr.ravel()} | raw | bound)
