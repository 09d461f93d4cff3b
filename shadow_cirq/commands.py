"""What the commands do with a problem. `cli.py` only reads their arguments, so that its help starts quickly."""

import concurrent.futures
import contextlib
import json
import multiprocessing
import pathlib
from typing import Any

import pandas

from shadow_cirq.core.errors import InputError
from shadow_cirq.experiment.cost_table import cost_row
from shadow_cirq.experiment.experiment import Experiment
from shadow_cirq.experiment.plots import plot_costs
from shadow_cirq.experiment.result import Result
from shadow_cirq.experiment.sweeps.cluster import dask_executor
from shadow_cirq.io.export import export_circuits
from shadow_cirq.io.problem import Problem

_MOST_CURVES = 12


def executor_for(scheduler: str | None, workers: int | None) -> contextlib.AbstractContextManager[Any]:
    if scheduler and workers:
        raise InputError("Give either --scheduler or --workers.")
    if workers:
        return concurrent.futures.ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
    return dask_executor(scheduler) if scheduler else contextlib.nullcontext()


def reported(result: Any, out: pathlib.Path | None, plot: pathlib.Path | None, as_json: bool) -> str:
    """Saves before anything else can fail, and returns the text to print."""
    if out:
        result.save(out)
    if plot:
        is_map = isinstance(result, Result) and len(result.names) > _MOST_CURVES and len(result.times) > 1
        (result.plot_map if is_map else result.plot)(path=plot)
    return json.dumps(result._to_json()) if as_json else result.to_dataframe().to_string(index=False)


def _experiments(problem: Problem) -> list[tuple[dict[str, Any], Experiment]]:
    """With samples, the first stands for them all."""
    return [
        (point, problem.experiment(**point, **({"sample": 0} if problem.samples else {}))) for point in problem.points
    ]


def resources(problem: Problem, error: float, plot: pathlib.Path | None, as_json: bool) -> str:
    if plot and (
        len(problem.parameters) != 1 or any(isinstance(x, complex) for p in problem.points for x in p.values())
    ):
        raise InputError("A plot of costs needs exactly one swept parameter with real values, such as a size.")
    backend, experiments = problem.backend(), _experiments(problem)
    costs = [cost_row(experiment.resources(backend), error) for _, experiment in experiments]
    if clash := set(problem.parameters) & set(costs[0]):
        raise InputError(f"The parameter {min(clash)!r} has the name of a column of costs. Rename it.")
    rows = [point | cost for (point, _), cost in zip(experiments, costs)]
    if plot:
        plot_costs(rows, next(iter(problem.parameters)), None, plot)
    return (
        json.dumps({"error": error, "costs": rows}, default=repr)
        if as_json
        else pandas.DataFrame(rows).to_string(index=False)
    )


def export(problem: Problem, folder: pathlib.Path, as_qasm: bool, as_json: bool) -> str:
    if problem.parameters or problem.samples:
        raise InputError("export takes one experiment. Give each parameter one value, and leave out samples.")
    names = export_circuits(problem.experiment().circuits(problem.backend()), folder, as_qasm)
    paths = [str(folder / name) for name in names]
    return (
        json.dumps({"circuits": paths})
        if as_json
        else "\n".join(paths) or "Symmetry fixes every value, so there is no circuit."
    )
