"""Cost against size."""

from collections.abc import Mapping
from typing import Any

import pandas
from matplotlib.axes import Axes

from shadow_cirq.experiment.density import DensityOfStates
from shadow_cirq.experiment.experiment import Backend, Experiment
from shadow_cirq.experiment.resources import Resources
from shadow_cirq.experiment.rotation_synthesis import ROSS_SELINGER
from shadow_cirq.results.plots import plot_costs
from shadow_cirq.results.tabular import Tabular
from shadow_cirq.support import InputError, checks
from shadow_cirq.support.files import Path

_COLUMNS = ("method", "estimator", "circuits", "qubits", "toffoli", "rotations", "two_qubit", "t_count", "walk_calls")


def cost_row(resources: Resources, error: float, synthesis: str) -> dict[str, Any]:
    row = {name: getattr(resources, name) for name in _COLUMNS} | {"shots": resources.shots(error)}
    row |= {"t_gates": resources.t_gates, "toffoli_depth": resources.toffoli_depth}
    return row if synthesis == ROSS_SELINGER else row | {"t_count": resources.t_count_with(synthesis)}


class CostTable(Tabular):
    """The resources of several experiments, side by side.

    Args:
        experiments: A dict from a size, or any other number, to an `Experiment` or a `DensityOfStates`.
        backend: A `cirq.Sampler` or an `EngineBackend`; by default a `SparseSimulator`.
        error: The standard error that the column `shots` is for. It counts the shots of each circuit.
        synthesis: That of the rotations in the column `t_count`: "ross_selinger" or "mixed_fallback".

    Attributes:
        rows: A dict of counts for each size.

    Examples:
        >>> import openfermion as of
        >>> import shadow_cirq as sc
        >>> def experiment(n):
        ...     ring = sc.FermionLattice((n,), {(1,): -1})
        ...     return sc.Experiment(ring, sc.FockState([0]), [of.FermionOperator("0^ 0")], [1])
        >>> small, large = sc.CostTable({n: experiment(n) for n in (8, 16)}).rows
        >>> small["qubits"] < large["qubits"]
        True
    """

    def __init__(
        self,
        experiments: Mapping[Any, Experiment | DensityOfStates],
        backend: Backend = None,
        *,
        error: float = 0.01,
        synthesis: str = ROSS_SELINGER,
    ) -> None:
        if not isinstance(experiments, Mapping) or not all(
            isinstance(e, Experiment | DensityOfStates) for e in experiments.values()
        ):
            raise InputError(f"experiments must be a dict {{size: Experiment}}, not {checks.brief(experiments)}.")
        if not experiments:
            raise InputError("experiments must hold at least one Experiment.")
        for size in experiments:
            checks.real_number(size, "Each size")
        self.rows = [
            {"size": size} | cost_row(e.resources(backend), error, synthesis) for size, e in experiments.items()
        ]

    def to_dataframe(self) -> pandas.DataFrame:
        """The counts as a table.

        Returns:
            One row for each size.
        """
        return pandas.DataFrame(self.rows)

    def plot(self, *, ax: Axes | None = None, path: Path | None = None) -> Axes:
        """Draws the counts against the size, both on logarithmic axes.

        Args:
            ax: The axes to draw on; by default those of a new figure.
            path: Where to save the figure, if anywhere.

        Returns:
            The axes that were drawn on.
        """
        return plot_costs(self.rows, "size", ax, path)
