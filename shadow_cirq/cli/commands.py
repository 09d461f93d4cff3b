"""What the commands do with a problem. `arguments.py` only reads their arguments, so that help starts quickly."""

import contextlib
import dataclasses
import json
import logging
import multiprocessing
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas

from shadow_cirq.experiment.cost_table import cost_row
from shadow_cirq.experiment.density import DensityOfStates
from shadow_cirq.experiment.experiment import Experiment
from shadow_cirq.experiment.resources import Resources
from shadow_cirq.io.export import export_circuits
from shadow_cirq.io.problem import load_problem
from shadow_cirq.io.spelling import in_toml
from shadow_cirq.results.plots import plot_costs
from shadow_cirq.results.result import Result
from shadow_cirq.results.spectrum import Spectrum
from shadow_cirq.support import InputError
from shadow_cirq.support.files import write_atomically
from shadow_cirq.sweeps.cluster import dask_executor
from shadow_cirq.sweeps.grid import describe
from shadow_cirq.sweeps.result import SweepResult

_MOST_CURVES = 12
_MOST_PANELS = 24


@contextlib.contextmanager
def _executor(scheduler: str | None, workers: int | None) -> Iterator[Any]:
    if scheduler and workers:
        raise InputError("Give either --scheduler or --workers.")
    with contextlib.ExitStack() as stack:
        if scheduler:
            # Dask logs tracebacks for a lost scheduler, which we report in one line.
            logging.disable(logging.ERROR)
            stack.callback(logging.disable, logging.NOTSET)
            yield stack.enter_context(dask_executor(scheduler))
        else:
            yield workers and stack.enter_context(ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")))


def run(path: Path, out: Path | None, plot: Path | None, as_json: bool, spectrum: bool, **options: Any) -> str:
    """Returns the text to print, as every command does."""
    if out and out.exists() and out.samefile(path):
        raise InputError(f"--out would overwrite the problem {path}. Give another file.")
    if options["reference"] and options["shots"]:
        raise InputError("--reference runs no circuit, so it takes no --shots.")
    problem = load_problem(path)
    problem.shots = options["shots"] or problem.shots
    problem.seed = problem.seed if options["seed"] is None else options["seed"]
    problem.reference = options["reference"] or (problem.reference and not options["shots"])
    if spectrum and len(problem.points) > 1:
        raise InputError("--spectrum takes one value of each parameter. In Python, each of a sweep's results has one.")
    with _executor(options["scheduler"], options["workers"]) as executor:
        result: Any = problem.run(executor=executor, store=options["store"])
    # It is saved before anything else can fail.
    if out:
        result.save(out)
    if spectrum:
        result = result.results[0] if isinstance(result, SweepResult) else result
        result = result.spectrum() if isinstance(result, Result) else result
    if plot:
        _plot(result, plot)
    if as_json:
        return json.dumps(result.to_dataframe().to_dict("list") if spectrum else result._to_json())
    return result._text()


def _plot(result: Any, path: Path) -> None:
    """Many observables are drawn as a map, with a panel for each point of a sweep."""
    results, points = (result.results, result.points) if isinstance(result, SweepResult) else ([result], [{}])
    if not all(map(_picture, results)) or len(results) > _MOST_PANELS:
        result.plot(path=path)
        return
    columns = min(len(results), 3)
    rows = -(-len(results) // columns)
    figure = plt.figure(figsize=(6 * columns, 4.5 * rows), layout="constrained")
    for place, (each, point) in enumerate(zip(results, points), start=1):
        _picture(each)(ax=figure.add_subplot(rows, columns, place)).set_title(describe(point), parse_math=False)
    figure.savefig(path, dpi=150)


def _picture(result: Result | Spectrum) -> Any:
    """The method that draws it in colours, or None if curves are better."""
    if isinstance(result, Result):
        return result.plot_map if len(result.names) > _MOST_CURVES and len(result.times) > 1 else None
    if len(result.energies) > 1:
        return result.plot_bands if len(result.names) > _MOST_CURVES else None
    return result.plot_lattice if sum(len(set(line)) > 1 for line in zip(*result._fact("cells") or ())) == 2 else None


def resources(
    path: Path,
    error: float | None,
    synthesis: str,
    physical: bool,
    logical_counts: bool,
    call_graph: Path | None,
    plot: Path | None,
    as_json: bool,
    **machine: Any,
) -> str:
    """Any option of the `machine` implies `physical`."""
    problem = load_problem(path)
    machine = {name: value for name, value in machine.items() if value is not None}
    if call_graph and len(problem.points) > 1:
        raise InputError("--call-graph takes one experiment. Give each parameter one value.")
    with in_toml():
        values = (value for listed in problem.parameters.values() for value in listed)
        if plot and (len(problem.parameters) != 1 or any(isinstance(value, complex) for value in values)):
            raise InputError("A plot of costs needs exactly one swept parameter with real values, such as a size.")
        # With samples, the first stands for them all.
        backend, sample = problem.backend(), {"sample": 0} if problem.samples else {}
        experiments = [problem.experiment(**point, **sample) for point in problem.points]
        counted = [experiment.resources(backend) for experiment in experiments]
        errors = [_default_error(experiment) if error is None else error for experiment in experiments]
        costs = [cost_row(each, own, synthesis) for each, own in zip(counted, errors)]
        for cost, each, own in zip(costs, counted, errors):
            if physical or machine:
                cost["physical"] = dataclasses.asdict(each.physical(own, synthesis=synthesis, **machine))
            if logical_counts:
                cost["logical_counts"] = each.logical_counts()
    if clash := set(problem.parameters) & set(costs[0]):
        raise InputError(f"The parameter {min(clash)!r} has the name of a column of costs. Rename it.")
    rows = [point | cost for point, cost in zip(problem.points, costs)]
    if plot:
        plot_costs(rows, next(iter(problem.parameters)), None, plot)
    if call_graph:
        write_atomically(call_graph, _call_graph(counted[0]))
    if as_json:
        shared = errors[0] if len(set(errors)) == 1 else errors
        return json.dumps({"error": shared, "synthesis": synthesis, "costs": rows}, default=repr)
    return _cost_tables(list(problem.points), costs)


def _default_error(experiment: Experiment | DensityOfStates) -> float:
    return (isinstance(experiment, Experiment) and experiment._settings.target_error) or 0.01


def _call_graph(resources: Resources) -> str:
    bloq = resources.to_bloq()
    from qualtran.drawing import GraphvizCallGraph

    return GraphvizCallGraph.from_bloq(bloq).get_graph().to_string()


def _cost_tables(points: list[dict[str, Any]], costs: list[dict[str, Any]]) -> str:
    """The counts, then a table for each group of columns, with the assumptions that all its rows share under it."""

    def table(rows: list[dict[str, Any]]) -> str:
        return pandas.DataFrame([point | row for point, row in zip(points, rows)]).to_string(index=False)

    parts = [table([{name: value for name, value in cost.items() if not isinstance(value, dict)} for cost in costs])]
    if "physical" in costs[0]:
        machines = [dict(cost["physical"]) for cost in costs]
        stated = [machine.pop("assumptions") for machine in machines]
        shared = {name: value for name, value in stated[0].items() if all(s.get(name) == value for s in stated)}
        parts.append("On a surface code, for the whole answer:\n" + table(machines))
        parts.append("\n".join(f"{name}: {value}" for name, value in shared.items()))
    if "logical_counts" in costs[0]:
        parts.append("For QDK, one shot of the largest circuit:\n" + table([cost["logical_counts"] for cost in costs]))
    return "\n\n".join(parts)


def export(path: Path, folder: Path, as_qasm: bool, as_json: bool) -> str:
    problem = load_problem(path)
    if problem.parameters or problem.samples:
        raise InputError("export takes one experiment. Give each parameter one value, and leave out samples.")
    with in_toml():
        names = export_circuits(problem.experiment().circuits(problem.backend()), folder, as_qasm)
    paths = [str(folder / name) for name in names]
    if as_json:
        return json.dumps({"circuits": paths})
    return "\n".join(paths) or "Symmetry fixes every value, so there is no circuit."
