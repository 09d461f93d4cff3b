"""The steps of a circuit, as they act on a shadow, written as evolutions."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.csgraph

from shadow_cirq.core import limits
from shadow_cirq.core.errors import InputError
from shadow_cirq.core.factors import Stretch
from shadow_cirq.core.hamiltonians import BalancedHamiltonian
from shadow_cirq.core.layout import Layout

# Neighbouring steps are multiplied together while no more rows than this mix.
_LARGEST_MERGED_BLOCK = 8


def repetitions(time: float, steps: int) -> int:
    """A circuit in place of H takes one unit of time."""
    if time != round(time):
        raise InputError(f"For a circuit the time counts its repetitions, so it must be whole, not {time:g}.")
    limits.require_within(abs(time) * steps, 10 * limits.SEGMENTS, "steps of a repeated circuit", "Use a shorter time.")
    return round(time)


def repeated(stretches: Sequence[Stretch], time: float) -> list[Stretch]:
    count = repetitions(time, len(stretches))
    return list(stretches) * count + [stretch._replace(time=-stretch.time) for stretch in stretches[::-1]] * -count


def stretches_of(unitaries: Iterable[scipy.sparse.csr_array], layout: Layout) -> list[Stretch]:
    """One unit of time under the logarithm of each sparse unitary, first to last."""
    return [Stretch(BalancedHamiltonian(_logarithm(unitary), layout), 1.0) for unitary in _merged(unitaries)]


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
