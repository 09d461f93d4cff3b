"""What the commands do with a problem. `arguments.py` only reads their arguments, so that help starts quickly."""

import concurrent.futures
import contextlib
import json
import logging
import multiprocessing
import pathlib
from collections.abc import Iterator
from typing import Any

import matplotlib.pyplot as plt
import pandas

from shadow_cirq.experiment.cost_table import cost_row
from shadow_cirq.experiment.experiment import Experiment
from shadow_cirq.io.export import export_circuits
from shadow_cirq.io.problem import Problem
from shadow_cirq.io.spelling import in_toml
from shadow_cirq.results.plots import plot_costs
from shadow_cirq.results.result import Result
from shadow_cirq.support.errors import InputError
from shadow_cirq.sweeps.cluster import dask_executor
from shadow_cirq.sweeps.grid import describe
from shadow_cirq.sweeps.result import SweepResult

_MOST_CURVES = 12
_MOST_PANELS = 24


@contextlib.contextmanager
def _quiet_cluster(scheduler: str) -> Iterator[Any]:
    """Dask logs tracebacks for a lost scheduler, which we report in one line."""
    logging.disable(logging.ERROR)
    try:
        with dask_executor(scheduler) as executor:
            yield executor
    finally:
        logging.disable(logging.NOTSET)


def executor_for(scheduler: str | None, workers: int | None) -> contextlib.AbstractContextManager[Any]:
    if scheduler and workers:
        raise InputError("Give either --scheduler or --workers.")
    if workers:
        return concurrent.futures.ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
    return _quiet_cluster(scheduler) if scheduler else contextlib.nullcontext()


def reported(result: Any, out: pathlib.Path | None, plot: pathlib.Path | None, as_json: bool, spectrum: bool) -> str:
    """Saves before anything else can fail, and returns the text to print."""
    if out:
        result.save(out)
    if spectrum:
        result = (result if isinstance(result, Result) else result.results[0]).spectrum()
    if plot:
        _plot(result, plot)
    if as_json:
        return json.dumps(result.to_dataframe().to_dict("list") if spectrum else result._to_json())
    return result._text()


def _plot(result: Any, path: pathlib.Path) -> None:
    """Many observables are drawn as a map, with a panel for each point of a sweep."""
    results, points = (result.results, result.points) if isinstance(result, SweepResult) else ([result], [{}])
    is_map = all(isinstance(r, Result) and len(r.names) > _MOST_CURVES and len(r.times) > 1 for r in results)
    if not is_map or len(results) > _MOST_PANELS:
        result.plot(path=path)
        return
    columns = min(len(results), 3)
    rows = -(-len(results) // columns)
    figure = plt.figure(figsize=(6 * columns, 4.5 * rows), layout="constrained")
    for place, (each, point) in enumerate(zip(results, points), start=1):
        each.plot_map(ax=figure.add_subplot(rows, columns, place)).set_title(describe(point), parse_math=False)
    figure.savefig(path, dpi=150)


def _experiments(problem: Problem) -> list[tuple[dict[str, Any], Experiment]]:
    """With samples, the first stands for them all."""
    return [
        (point, problem.experiment(**point, **({"sample": 0} if problem.samples else {}))) for point in problem.points
    ]


@in_toml()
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


@in_toml()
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
