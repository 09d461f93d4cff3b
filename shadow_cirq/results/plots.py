"""Plots of results."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from shadow_cirq.results.time_series import TimeSeries
from shadow_cirq.support import InputError, checks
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
