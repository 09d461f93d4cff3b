"""Plots of results."""

import os
from collections.abc import Iterator
from typing import Any

import matplotlib.axes
import matplotlib.pyplot as plt
import numpy as np

from shadow_cirq.core import checks
from shadow_cirq.core.errors import InputError
from shadow_cirq.experiment.result import Result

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
        if reference is not None:
            order, column = np.argsort(reference.times), reference.names.index(name)
            ax.plot(reference.times[order], part(reference.values[order, column]), color=drawn[0].get_color(), lw=1)
    ax.set(xlabel="time", ylabel="expectation value")
    if len(labels) <= _LONGEST_LEGEND:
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
