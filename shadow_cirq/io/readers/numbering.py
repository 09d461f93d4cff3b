"""Which mode each label of an edge list is."""

import dataclasses
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from shadow_cirq.io.readers.entries import MatrixEntries
from shadow_cirq.io.readers.labels import Label, given_labels, in_order
from shadow_cirq.io.readers.source import Source
from shadow_cirq.support import InputError, checks, limits


def numbered(
    source: Source, entries: MatrixEntries, found: list[Label], labels: Any, index_base: Any, n_modes: int | None
) -> tuple[MatrixEntries, Sequence[Label]]:
    """The entries between modes, and the label of each mode. The ends of `entries` are places in `found`."""

    def line_of(label: Label) -> int:
        k = found.index(label)
        return int(entries.lines[((entries.rows == k) | (entries.columns == k)).argmax()])

    whole = [label for label in found if isinstance(label, int)]
    if labels is None and len(whole) == len(found):
        low, high = min(whole), max(whole)
        if low < 0:
            message = f"The label {low} is negative. Number the modes from 0 or from 1, or give labels."
            raise source.error(message, line_of(low))
        source.require_within(high, limits.MATRIX_ROWS, "modes", line_of(high))
        entries = entries.renumbered(whole)
        base, count = _base(source, entries, index_base, n_modes)
        entries = dataclasses.replace(entries, rows=entries.rows - base, columns=entries.columns - base)
        return entries, range(base, base + count)
    if labels is None and whole:
        word = next(label for label in found if not isinstance(label, int))
        raise source.error(
            f"The label {checks.brief(word)} is not a whole number, as {whole[0]} is. Correct it, or give labels.",
            line_of(word),
        )
    if index_base is not None:
        raise source.error("index_base is for labels that are numbers, and not with labels=. Leave it out.")
    with source.named_in_errors():
        order = in_order(found) if labels is None else given_labels(labels)
    modes = {label: mode for mode, label in enumerate(order)}
    for label in found:
        if label not in modes:
            raise source.error(f"The label {checks.brief(label)} is not in labels.", line_of(label))
    if n_modes not in (None, len(order)):
        raise source.error(
            f"There are {len(order):,} labels and {n_modes:,} modes or masses. Give labels, with one for each mode."
        )
    if labels is None:
        warnings.warn(
            f"The labels of {source.name} are sorted, so modes 0, 1, ... are {', '.join(map(repr, order[:4]))}"
            f"{', ...' * (len(order) > 4)}. sc.edge_labels lists them all; give labels to confirm or change the order.",
            stacklevel=3,
        )
    return entries.renumbered([modes[label] for label in found]), order


def _base(source: Source, entries: MatrixEntries, index_base: Any, n_modes: int | None) -> tuple[int, int]:
    """The label of mode 0, and the number of modes."""
    low, high = np.minimum(entries.rows, entries.columns), np.maximum(entries.rows, entries.columns)
    if index_base is not None:
        base = checks.whole_number(index_base, "index_base")
        if base > 1:
            raise InputError(f"index_base must be 0 or 1, not {base}.")
    elif low.min() == 0 or high.max() == n_modes:
        base = min(int(low.min()), 1)
    elif low.min() == 1 and n_modes is None:
        base = 1
        warnings.warn(
            f"{source.name} has no label 0, so its label 1 is mode 0. Give index_base=1 to confirm this, or "
            "index_base=0 if mode 0 has no edge.",
            stacklevel=3,
        )
    else:
        raise source.error(
            f"The labels run from {low.min()} to {high.max()}, so they may count from 0 or from 1. Give index_base.",
            entries.lines[low.argmin()],
        )
    if low.min() < base:
        raise source.error("The label 0 does not fit index_base=1.", entries.lines[low.argmin()])
    count = int(high.max()) - base + 1
    if n_modes is not None and count > n_modes:
        raise source.error(
            f"The label {high.max()} is past the {n_modes} modes or masses given, which count from {base}.",
            entries.lines[high.argmax()],
        )
    return base, n_modes or count
