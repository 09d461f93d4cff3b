"""Plots of results."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import matplotlib.axes
import matplotlib.pyplot as plt
import numpy as np

from shadow_cirq.results.result import Result
from shadow_cirq.results.spectrum import Spectrum
from shadow_cirq.support import checks
from shadow_cirq.support.errors import InputError

_LONGEST_LEGEND = 12


def plot_curves(
    result: Result, reference: Result | None, ax: Any, path: str | os.PathLike[str] | None
) -> matplotlib.axes.Axes:
    if reference is not None and not isinstance(reference, Result):
        raise InputError(f"reference must be a Result, such as experiment.reference(), not {checks.brief(reference)}.")
    if reference is not None and not set(result.names) <= set(reference.names):
        raise InputError(f"The reference lacks the observables {sorted(set(result.names) - set(reference.names))}.")
    ax = ax or plt.subplots(layout="constrained")[1]
    handles, labels = [], []
    for label, name, part in _curves(result, reference):
        order, column = np.argsort(result.times), result.names.index(name)
        errors = part(result.stderr[order, column])
        style = "o" if reference is not None or errors.any() else "o-"
        drawn = ax.errorbar(result.times[order], part(result.values[order, column]), errors, fmt=style, ms=4, capsize=2)
        handles.append(drawn)
        labels.append(label)
        if result.error_bound is not None:
            middle, bound = part(result.values[order, column]), result.error_bound[order, column]
            ax.fill_between(result.times[order], middle - bound, middle + bound, color=drawn[0].get_color(), alpha=0.2)
        if reference is not None:
            order, column = np.argsort(reference.times), reference.names.index(name)
            ax.plot(reference.times[order], part(reference.values[order, column]), color=drawn[0].get_color(), lw=1)
    ax.set(xlabel="time", ylabel="expectation value")
    return _finished(ax, path, handles, labels)


def plot_spectrum(spectrum: Spectrum, ax: Any, path: str | os.PathLike[str] | None) -> matplotlib.axes.Axes:
    ax = ax or plt.subplots(layout="constrained")[1]
    order, handles = np.argsort(spectrum.energies), []
    for values, errors in zip(spectrum.values[order].T, spectrum.stderr[order].T):
        handles += ax.plot(spectrum.energies[order], values)
        ax.fill_between(
            spectrum.energies[order], values - errors, values + errors, color=handles[-1].get_color(), alpha=0.3
        )
    ax.set(xlabel="energy", ylabel="spectral function")
    return _finished(ax, path, handles, spectrum.names)


def plot_map(
    times: np.ndarray,
    sites: Sequence[str],
    values: np.ndarray,
    meaning: str,
    ax: Any,
    path: str | os.PathLike[str] | None,
) -> matplotlib.axes.Axes:
    ax = ax or plt.subplots(layout="constrained")[1]
    distinct, order = np.unique(times, return_index=True)
    ax.figure.colorbar(ax.pcolormesh(np.arange(len(sites)), distinct, values[order], shading="nearest"), label=meaning)
    ticks = range(0, len(sites), -(-len(sites) // _LONGEST_LEGEND) or 1)
    densities = [re.fullmatch(r"(?:\d+: )?(?:1(?:\.0)? )?\[(?:(\d+)\^ \1|[XYZpq](\d+))\]", site) for site in sites]
    kinds = {re.sub(r"[\d.: ]", "", site) for site in sites}
    labels = (
        [match[1] or match[2] for match in filter(None, densities)] if all(densities) and len(kinds) == 1 else sites
    )
    slant = {"rotation": 45, "ha": "right"} if max(map(len, labels), default=0) > 4 else {}
    ax.set_xticks(ticks, [labels[k] for k in ticks], parse_math=False, **slant)
    ax.set(xlabel="site", ylabel="time")
    return _finished(ax, path)


def plot_maps(results: Sequence[Result], titles: Sequence[str], path: str | os.PathLike[str]) -> None:
    columns = min(len(results), 3)
    rows = -(-len(results) // columns)
    figure = plt.figure(figsize=(6 * columns, 4.5 * rows), layout="constrained")
    for place, (result, title) in enumerate(zip(results, titles), start=1):
        result.plot_map(ax=figure.add_subplot(rows, columns, place)).set_title(title, parse_math=False)
    figure.savefig(path, dpi=150)


def plot_costs(
    rows: Sequence[Mapping[str, Any]], size: str, ax: Any, path: str | os.PathLike[str] | None
) -> matplotlib.axes.Axes:
    ax = ax or plt.subplots(layout="constrained")[1]
    rows = sorted(rows, key=lambda row: row[size])
    sizes = [float(row[size]) for row in rows]
    names = [n for n in ("qubits", "toffoli", "rotations", "two_qubit", "shots") if any(row[n] for row in rows)]
    # A count of 0 has no place on a logarithmic axis.
    handles = [ax.plot(sizes, [float(row[name]) or np.nan for row in rows], "o-")[0] for name in names]
    if sizes[0] > 0:
        ax.set_xscale("log", base=2)
    ax.set(ylabel="count for the largest circuit", yscale="log")
    ax.set_xlabel(size, parse_math=False)
    return _finished(ax, path, handles, names)


def _finished(
    ax: Any, path: str | os.PathLike[str] | None, handles: Sequence[Any] = (), labels: Sequence[str] = ()
) -> matplotlib.axes.Axes:
    if 0 < len(labels) <= _LONGEST_LEGEND:
        # Labels are set afterwards, so that a name is never read as maths or hidden for a leading underscore.
        for text, label in zip(ax.legend(handles, ["."] * len(labels)).get_texts(), labels):
            text.set(text=label, parse_math=False)
    if path is not None:
        ax.figure.savefig(path, dpi=150)
    return ax


def _curves(result: Result, reference: Result | None) -> Iterator[tuple[str, str, Any]]:
    for column, name in enumerate(result.names):
        is_complex = result.values[:, column].imag.any() or result.stderr[:, column].imag.any()
        if is_complex or (reference is not None and reference.values[:, reference.names.index(name)].imag.any()):
            yield from ((f"Re {name}", name, np.real), (f"Im {name}", name, np.imag))
        else:
            yield name, name, np.real
