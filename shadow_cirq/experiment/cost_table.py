"""Cost against size."""

from collections.abc import Mapping
from typing import Any

import pandas
from matplotlib.axes import Axes

from shadow_cirq.experiment.experiment import Backend, Experiment
from shadow_cirq.experiment.resources import Resources
from shadow_cirq.results.plots import plot_costs
from shadow_cirq.results.tabular import Tabular
from shadow_cirq.support import checks
from shadow_cirq.support.errors import InputError
from shadow_cirq.support.files import Path

_COLUMNS = ("method", "estimator", "circuits", "qubits", "toffoli", "rotations", "two_qubit", "t_count", "walk_calls")


def cost_row(resources: Resources, error: float) -> dict[str, Any]:
    return {name: getattr(resources, name) for name in _COLUMNS} | {"shots": resources.shots(error)}


class CostTable(Tabular):
    """The resources of `experiments`, a dict from a size, or any other number, to an `Experiment`.

    The column `shots` is for each circuit, to bring every standard error down to `error`.
    """

    def __init__(self, experiments: Mapping[Any, Experiment], backend: Backend = None, *, error: float = 0.01) -> None:
        if not isinstance(experiments, Mapping) or not all(isinstance(e, Experiment) for e in experiments.values()):
            raise InputError(f"experiments must be a dict {{size: Experiment}}, not {checks.brief(experiments)}.")
        if not experiments:
            raise InputError("experiments must hold at least one Experiment.")
        for size in experiments:
            checks.real_number(size, "Each size")
        self.rows = [{"size": size} | cost_row(e.resources(backend), error) for size, e in experiments.items()]

    def to_dataframe(self) -> pandas.DataFrame:
        """One row for each size."""
        return pandas.DataFrame(self.rows)

    def plot(self, *, ax: Axes | None = None, path: Path | None = None) -> Axes:
        """Draws the counts against the size, both on logarithmic axes. Saves to `path` if given."""
        return plot_costs(self.rows, "size", ax, path)
