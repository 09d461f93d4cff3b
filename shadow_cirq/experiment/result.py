"""Values with error bars."""

import dataclasses
import os
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import matplotlib.axes
    import pandas


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Result:
    """`values[i, k]` is observable `names[k]` at `times[i]`, and `stderr[i, k]` its standard error.

    The arrays are real when every observable is Hermitian. Otherwise the real and imaginary parts of `stderr`
    belong to those of the value. `stderr` is the sampling error alone, and 0 where nothing was sampled.
    From an `EngineBackend` it includes what mitigation adds, and `raw` is the result before mitigation.
    """

    times: np.ndarray
    names: list[str]
    values: np.ndarray
    stderr: np.ndarray
    raw: "Result | None" = None

    def to_dataframe(self) -> "pandas.DataFrame":
        """One row for each time and observable, with the columns time, observable, value, stderr and perhaps raw."""
        import pandas

        columns = {"time": np.repeat(self.times, len(self.names)), "observable": self.names * len(self.times)}
        raw = {} if self.raw is None else {"raw": self.raw.values.ravel()}
        return pandas.DataFrame(columns | {"value": self.values.ravel(), "stderr": self.stderr.ravel()} | raw)

    def plot(
        self, *, reference: "Result | None" = None, ax: Any = None, path: str | os.PathLike[str] | None = None
    ) -> "matplotlib.axes.Axes":
        """Draws the values against time with one standard error, and `reference` as lines. Saves to `path` if given."""
        from shadow_cirq.experiment.plots import plot_curves

        return plot_curves(self, reference, ax, path)

    def __repr__(self) -> str:
        return self.to_dataframe().to_string(index=False, max_rows=60)

    def _repr_html_(self) -> str:
        return self.to_dataframe().to_html(index=False, max_rows=60)
