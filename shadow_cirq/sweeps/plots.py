"""Plots of sweeps."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes

from shadow_cirq.results.plots import axes_for, finished, labelled_curves
from shadow_cirq.results.result import Result
from shadow_cirq.results.spectrum import Spectrum
from shadow_cirq.support.files import Path
from shadow_cirq.sweeps.grid import Point, describe


def plot_sweep(
    points: Sequence[Point],
    results: Sequence[Result],
    references: Sequence[Result] | None,
    ax: Axes | None,
    path: Path | None,
) -> Axes:
    along = _parameter_axis(points, [*results, *(references or ())])
    ax = axes_for(ax)
    exact = None if references is None else [result for _, result in _series(points, references, along)]
    first, labels = len(ax.containers), []
    for k, (point, result) in enumerate(_series(points, results, along)):
        reference = None if exact is None else exact[k]
        result.plot(reference=reference, ax=ax)
        labels += [
            f"{label}, {describe(point)}" if point else label for label, _, _ in labelled_curves(result, reference)
        ]
    if legend := ax.get_legend():
        legend.remove()
    if along:
        ax.set_xlabel(f"{along}, at time {results[0].times[0]:g}", parse_math=False)
    return finished(ax, path, ax.containers[first:], labels)


def plot_spectra(
    points: Sequence[Point],
    spectra: Sequence[Spectrum],
    references: Sequence[Spectrum] | None,
    ax: Axes | None,
    path: Path | None,
) -> Axes:
    ax, handles, labels = axes_for(ax), [], []
    for k, (point, spectrum) in enumerate(zip(points, spectra)):
        lines = spectrum.plot(ax=ax).lines[-len(spectrum.names) :]
        handles += lines
        labels += [f"{name}, {describe(point)}" if point else name for name in spectrum.names]
        if references is not None:
            order = np.argsort(references[k].energies)
            for line, values in zip(lines, references[k].values[order].T):
                ax.plot(references[k].energies[order], values, "--", color=line.get_color(), lw=1)
    if legend := ax.get_legend():
        legend.remove()
    return finished(ax, path, handles, labels)


def _parameter_axis(points: Sequence[Point], results: Sequence[Result]) -> str | None:
    """The parameter to draw along, if time would give only one dot for each curve."""
    if any(r.times.tolist() != [results[0].times[0]] or r.names != results[0].names for r in results):
        return None
    for name in reversed(points[0]):
        values = [point[name] for point in points]
        if all(type(value) in (int, float) and math.isfinite(value) for value in values) and len(set(values)) > 1:
            return name
    return None


def _series(points: Sequence[Point], results: Sequence[Result], along: str | None) -> Iterator[tuple[Point, Result]]:
    """The results to draw, with the values of the parameter `along` in place of their times."""
    if along is None:
        yield from zip(points, results)
        return
    groups = defaultdict(list)
    for point, result in zip(points, results):
        groups[tuple(item for item in point.items() if item[0] != along)].append((point[along], result))
    for others, members in groups.items():
        places, rows = zip(*members)
        values, stderr = np.vstack([row.values for row in rows]), np.vstack([row.stderr for row in rows])
        bounds = np.vstack([np.zeros(r.values.shape) if r.error_bound is None else r.error_bound for r in rows])
        result = Result(np.array(places, float), rows[0].names, values, stderr)
        yield dict(others), dataclasses.replace(result, error_bound=bounds if bounds.any() else None)
