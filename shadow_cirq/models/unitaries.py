"""The steps of a circuit, as they act on a shadow, written as evolutions."""

import functools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.csgraph

from shadow_cirq.core.factors import Stretch
from shadow_cirq.core.hamiltonians import BalancedHamiltonian
from shadow_cirq.core.layout import Layout
from shadow_cirq.support import InputError, limits
from shadow_cirq.support.policy import classical_step, policy

# Neighbouring steps are multiplied together while no more rows than this mix.
_LARGEST_MERGED_BLOCK = 8


def repetitions(time: float, steps: int) -> int:
    """A circuit in place of H takes one unit of time."""
    if not math.isclose(time, round(time), rel_tol=1e-14):
        raise InputError(f"For a circuit the time counts its repetitions, so it must be whole, not {time:g}.")
    limits.require_within(abs(time) * steps, 10 * limits.SEGMENTS, "steps of a repeated circuit", "Use a shorter time.")
    return round(time)


class Steps:
    """Sparse unitaries, first to last. Each acts as one unit of time under its logarithm."""

    def __init__(self, unitaries: Sequence[scipy.sparse.csr_array], layout: Layout) -> None:
        self._unitaries, self._layout = unitaries, layout
        self._stretches = functools.cache(self._find_stretches)

    def _find_stretches(self, merged: bool) -> list[Stretch]:
        unitaries = _merged(self._unitaries) if merged else self._unitaries
        return [Stretch(BalancedHamiltonian(_logarithm(unitary), self._layout), 1.0) for unitary in unitaries]

    def repeated(self, time: float) -> list[Stretch]:
        stretches = self._stretches(policy().allow_classical)
        if (count := repetitions(time, len(stretches))) and len(stretches) < len(self._unitaries):
            classical_step("Neighbouring gates of a circuit were multiplied classically, as they act on the shadow.")
        return stretches * count if count >= 0 else [s._replace(time=-s.time) for s in stretches[::-1]] * -count


def _blocks(unitary: scipy.sparse.csr_array) -> np.ndarray:
    return scipy.sparse.csgraph.connected_components(abs(unitary) > 1e-14, directed=False)[1]


def _merged(unitaries: Iterable[scipy.sparse.csr_array]) -> Iterator[scipy.sparse.csr_array]:
    held = None
    for unitary in unitaries:
        product = unitary if held is None else unitary @ held
        if held is not None and np.bincount(_blocks(product)).max() > _LARGEST_MERGED_BLOCK:
            yield held
            product = unitary
        held = product
    if held is not None:
        yield held


def _logarithm(unitary: scipy.sparse.csr_array) -> scipy.sparse.csr_array:
    """A Hermitian H with exp(-iH) equal to it, block by block."""
    block_of = _blocks(unitary)
    sizes = np.bincount(block_of)
    alone = np.flatnonzero(sizes[block_of] == 1)
    rows, columns, values = [alone], [alone], [-np.angle(unitary.diagonal()[alone]) + 0j]
    order = np.argsort(block_of, kind="stable")
    ordered, ends = unitary[order][:, order], np.cumsum(sizes)
    for start, stop in zip((ends - sizes)[sizes > 1].tolist(), ends[sizes > 1].tolist()):
        triangle, basis = scipy.linalg.schur(ordered[start:stop, start:stop].toarray(), output="complex")
        block = (basis * -np.angle(triangle.diagonal())) @ basis.conj().T
        rows.append(np.repeat(order[start:stop], stop - start))
        columns.append(np.tile(order[start:stop], stop - start))
        values.append((block + block.conj().T).ravel() / 2)
    entries = np.concatenate(values)
    kept = np.abs(entries) > 1e-15
    return scipy.sparse.csr_array(
        (entries[kept], (np.concatenate(rows)[kept], np.concatenate(columns)[kept])), unitary.shape
    )
