"""Plots of results."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from shadow_cirq.results.time_series import TimeSeries
from shadow_cirq.support import InputError, checks, limits
from shadow_cirq.support.files import Path

_LONGEST_LEGEND = 12


def plot_curves(result: TimeSeries, reference: TimeSeries | None, ax: Axes | None, path: Path | None) -> Axes:
    if reference is not None and not isinstance(reference, TimeSeries):
        raise InputError(f"reference must be a Result, such as experiment.reference(), not {checks.brief(reference)}.")
    if reference is not None and not set(result.names) <= set(reference.names):
        raise InputError(f"The reference lacks the observables {sorted(set(result.names) - set(reference.names))}.")
    ax = axes_for(ax)
    handles, labels = [], []
    for label, name, part in labelled_curves(result, reference):
        order, column = np.argsort(result.times), result.names.index(name)
        values, errors = part(result.values[order, column]), part(result.stderr[order, column])
        style = "o" if reference is not None or errors.any() else "o-"
        drawn = ax.errorbar(result.times[order], values, errors, fmt=style, ms=4, capsize=2)
        handles.append(drawn)
        labels.append(label)
        if result.error_bound is not None:
            bound = result.error_bound[order, column]
            ax.fill_between(result.times[order], values - bound, values + bound, color=drawn[0].get_color(), alpha=0.2)
        if reference is not None:
            order, column = np.argsort(reference.times), reference.names.index(name)
            ax.plot(reference.times[order], part(reference.values[order, column]), color=drawn[0].get_color(), lw=1)
    ax.set(xlabel="time", ylabel="expectation value")
    return finished(ax, path, handles, labels)


def plot_map(
    times: np.ndarray, sites: Sequence[str], values: np.ndarray, meaning: str, ax: Axes | None, path: Path | None
) -> Axes:
    ax = axes_for(ax)
    distinct, order = np.unique(times, return_index=True)
    ax.figure.colorbar(ax.pcolormesh(np.arange(len(sites)), distinct, values[order], shading="nearest"), label=meaning)
    ticks = range(0, len(sites), -(-len(sites) // _LONGEST_LEGEND) or 1)
    densities = [re.fullmatch(r"(?:\d+: )?(?:1(?:\.0)? )?\[(?:(\d+)\^ \1|[XYZpq](\d+))\]", site) for site in sites]
    kinds = {re.sub(r"[\d.: ]", "", site) for site in sites}
    is_one_kind = all(densities) and len(kinds) == 1
    labels = [match[1] or match[2] for match in filter(None, densities)] if is_one_kind else sites
    slant: dict[str, Any] = {"rotation": 45, "ha": "right"} if max(map(len, labels), default=0) > 4 else {}
    ax.set_xticks(ticks, [labels[k] for k in ticks], parse_math=False, **slant)
    ax.set(xlabel="site", ylabel="time")
    return finished(ax, path)


def plot_bands(
    energies: np.ndarray,
    names: Sequence[str],
    momenta: Sequence[Sequence[float]] | None,
    values: np.ndarray,
    meaning: str,
    ax: Axes | None,
    path: Path | None,
) -> Axes:
    """Momenta that rise or fall along one axis are drawn to scale. Other paths get even steps, and ticks at turns."""
    ax, (distinct, order) = axes_for(ax), np.unique(energies, return_index=True)
    points = np.array(momenta or np.zeros((len(names), 0)), float)
    steps, across = np.diff(points, axis=0), np.arange(len(names), dtype=float)
    (moving,) = np.nonzero(steps.any(axis=0))
    is_to_scale = len(moving) == 1 and abs(np.sign(steps[:, moving[0]]).sum()) == len(steps)
    across = points[:, moving[0]] if is_to_scale else across
    ax.figure.colorbar(ax.pcolormesh(across, distinct, values[order], shading="nearest"), label=meaning)
    if not is_to_scale:
        ticks = list(range(0, len(names), -(-len(names) // _LONGEST_LEGEND)))
        directions = steps / np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-300)
        turns = 1 + np.flatnonzero(np.abs(np.diff(directions, axis=0)).max(axis=1, initial=0) > 0.05)
        ticks = [0, *turns.tolist(), len(names) - 1] if len(moving) and len(turns) < _LONGEST_LEGEND else ticks
        labels = [f"({', '.join(f'{k:.3g}' for k in points[t])})" if len(moving) else names[t] for t in ticks]
        ax.set_xticks(ticks, labels, parse_math=False, rotation=45, ha="right")
    ax.set(xlabel="momentum" if len(moving) else "place", ylabel="energy")
    return finished(ax, path)


def plot_cells(
    cells: Sequence[Sequence[int]], values: np.ndarray, meaning: str, ax: Axes | None, path: Path | None
) -> Axes:
    """Values in the same cell add up, and cells with none are left blank."""
    lines = [sorted(set(line)) for line in zip(*cells)]
    varying = [axis for axis, line in enumerate(lines) if len(line) > 1]
    if len(lines) < 2 or len(varying) > 2:
        raise InputError("A map needs cells in one plane of a lattice with at least two axes.")
    shown = sorted([*varying, *(axis for axis in range(len(lines)) if axis not in varying)][:2])
    limits.require_within(math.prod(map(len, lines)), limits.MAP_CELLS, "cells in a map", "Choose cells on a grid.")
    ranks = [{x: k for k, x in enumerate(lines[axis])} for axis in shown]
    places = tuple(np.array([rank[cell[axis]] for cell in cells]) for axis, rank in zip(shown, ranks))
    grid = np.full([len(rank) for rank in ranks], np.nan)
    grid[places] = 0
    np.add.at(grid, places, values)
    # A float cannot tell neighbours apart far out on a huge lattice, so those are counted from the first.
    origins = [lines[axis][0] * (lines[axis][0] > 10**5) for axis in shown]
    x, y = ([float(c - origin) for c in lines[axis]] for axis, origin in zip(shown, origins))
    ax = axes_for(ax)
    ax.figure.colorbar(ax.pcolormesh(x, y, grid.T, shading="nearest"), label=meaning)
    labels = [f"cell along axis {axis}" + f", from {origin:,}" * bool(origin) for axis, origin in zip(shown, origins)]
    ax.set(xlabel=labels[0], ylabel=labels[1], aspect="equal")
    return finished(ax, path)


def plot_lattice(result: TimeSeries, shape: Any, time: float | None, ax: Axes | None, path: Path | None) -> Axes:
    if not isinstance(shape, Sequence) or len(shape) != 2:
        raise InputError(f"shape must be the two sides of the map, such as (8, 8), not {checks.brief(shape)}.")
    width, height = (checks.whole_number(side, "Each side of shape", minimum=1) for side in shape)
    each, left = divmod(len(result.names), width * height)
    if left:
        raise InputError(f"{len(result.names)} observables do not fill {width} × {height} cells evenly.")
    row = nearest(result.times, time, "time")
    values, meaning = result.values[row], f"at time {result.times[row]:.4g}"
    cells = [divmod(k // each, height) for k in range(len(values))]
    if values.imag.any():
        return plot_cells(cells, np.abs(values), f"size of the value {meaning}", ax, path)
    return plot_cells(cells, values.real, f"expectation value {meaning}", ax, path)


def nearest(grid: np.ndarray, wanted: float | None, what: str) -> int:
    if wanted is None and len(grid) > 1:
        raise InputError(f"A map shows one {what}. Give it, such as {what}={grid[len(grid) // 2]:g}.")
    return 0 if wanted is None else int(np.abs(grid - checks.real_number(wanted, what)).argmin())


def plot_costs(rows: Sequence[Mapping[str, Any]], size: str, ax: Axes | None, path: Path | None) -> Axes:
    ax = axes_for(ax)
    rows = sorted(rows, key=lambda row: row[size])
    sizes = [float(row[size]) for row in rows]
    names = [n for n in ("qubits", "toffoli", "rotations", "two_qubit", "shots") if any(row[n] for row in rows)]
    # A count of 0 has no place on a logarithmic axis.
    handles = [ax.plot(sizes, [float(row[name]) or np.nan for row in rows], "o-")[0] for name in names]
    if sizes[0] > 0:
        ax.set_xscale("log", base=2)
    ax.set(ylabel="count for the largest circuit", yscale="log")
    ax.set_xlabel(size, parse_math=False)
    return finished(ax, path, handles, names)


def axes_for(ax: Axes | None) -> Axes:
    return ax or plt.subplots(layout="constrained")[1]


def finished(ax: Any, path: Path | None, handles: Sequence[Any] = (), labels: Sequence[str] = ()) -> Axes:
    if 0 < len(labels) <= _LONGEST_LEGEND:
        # Labels are set afterwards, so that a name is never read as maths or hidden for a leading underscore.
        for text, label in zip(ax.legend(handles, ["."] * len(labels)).get_texts(), labels):
            text.set(text=label, parse_math=False)
    if path is not None:
        ax.figure.savefig(path, dpi=150)
    return ax


def labelled_curves(result: TimeSeries, reference: TimeSeries | None) -> Iterator[tuple[str, str, Any]]:
    for column, name in enumerate(result.names):
        is_complex = result.values[:, column].imag.any() or result.stderr[:, column].imag.any()
        if is_complex or (reference is not None and reference.values[:, reference.names.index(name)].imag.any()):
            yield from ((f"Re {name}", name, np.real), (f"Im {name}", name, np.imag))
        else:
            yield name, name, np.real
