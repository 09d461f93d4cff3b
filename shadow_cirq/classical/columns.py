"""Factors on a large register, applied to one sparse vector."""

import contextlib
from collections.abc import Sequence
from functools import singledispatch

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from shadow_cirq.classical import chebyshev, light_cone, momenta
from shadow_cirq.classical.planes import planes_for
from shadow_cirq.core.curves import Interval, chebyshev_series
from shadow_cirq.core.dense import require_bounded
from shadow_cirq.core.factors import Evolution, Function, Hermitian, Propagator, Reflection, Stretch, Walk
from shadow_cirq.core.graphs import Hopping, Oscillation
from shadow_cirq.core.hamiltonians import MatrixHamiltonian, OracleHamiltonian, ShadowHamiltonian
from shadow_cirq.core.layout import integers
from shadow_cirq.core.paulis import PauliHamiltonian
from shadow_cirq.core.stencil import Stencil
from shadow_cirq.core.vacancies import WithVacancies
from shadow_cirq.core.vectors import Entries
from shadow_cirq.support.caches import CACHE
from shadow_cirq.support.errors import unknown_kind

ByColumn = Evolution | Propagator | Function | Walk | Hermitian | Reflection
_CURVE_ACCURACY = 2e-12
_LARGEST_DIAGONALISED_QUBITS = 12


def is_too_steep(function: Function) -> bool:
    """Whether diagonalising is quicker than the series."""
    steepness = function.hamiltonian.norm_bound / function.curve.finest_scale
    return function.n_qubits <= _LARGEST_DIAGONALISED_QUBITS and steepness > 1000


@singledispatch
def apply(factor: ByColumn, entries: Entries) -> Entries:
    raise unknown_kind(factor, "apply")


@apply.register
def _evolved(factor: Evolution, entries: Entries) -> Entries:
    return _stretched(Stretch(factor.hamiltonian, factor.time), entries)


@apply.register
def _transformed(factor: Function, entries: Entries) -> Entries:
    radius = factor.hamiltonian.norm_bound or 1.0
    weights = chebyshev_series(factor.curve, radius, _CURVE_ACCURACY * factor.norm)
    return _polynomial(factor.hamiltonian, Interval(0.0, radius), weights, entries)


@apply.register
def _walked(factor: Walk, entries: Entries) -> Entries:
    return _polynomial(factor.hamiltonian, factor.interval, np.eye(1, factor.steps + 1, factor.steps)[0], entries)


def _polynomial(hamiltonian: ShadowHamiltonian, interval: Interval, weights: np.ndarray, entries: Entries) -> Entries:
    recursion = recursion_on(hamiltonian, interval, entries, len(weights))
    even, odd = chebyshev.series(recursion, weights[None])
    return recursion.indices(), recursion.values(even[0] + odd[0])


def recursion_on(
    hamiltonian: ShadowHamiltonian, interval: Interval, entries: Entries, steps: int, time: float = 0.0
) -> chebyshev.Recursion:
    """The quickest one that is exact for `steps`, or if a `time` is given, good enough for an evolution that long."""
    hops = 0 if time else max(steps, 2)
    if (planes := planes_for(hamiltonian, interval, entries, time, hops)) is not None:
        return planes
    near = _Near(hamiltonian, entries[0], time, hops)
    return chebyshev.Ball(near.matrix, interval, (near.rows, entries[1]), steps, near.indices_of)


def evolved(
    hamiltonian: ShadowHamiltonian,
    entries: Entries,
    times: Sequence[float],
    most: int = 0,
    wanted: tuple[int, ...] = (),
) -> list[Entries]:
    """The vector at the first of `times`, which is the longest, and at as many more as fit in `most` amplitudes.

    If only some indices are `wanted`, it may leave out the others.
    """
    if isinstance(hamiltonian, Stencil) and light_cone.is_too_dense_to_hold(hamiltonian, entries[0], times[0]):
        by_momenta = momenta.evolved(hamiltonian, entries, times, most)
        return by_momenta or [light_cone.evolved_by_blocks(hamiltonian, entries, times[0])]
    interval = Interval.between(*hamiltonian.spectral_bounds)
    steps = chebyshev.degree_at(interval, times[0])
    recursion = recursion_on(hamiltonian, interval, entries, steps, times[0])
    if wanted and len(wanted) * (len(times) + steps) <= most:
        return chebyshev.propagate_at(recursion, times, integers(wanted, hamiltonian.layout.n_qubits))
    return chebyshev.propagate(recursion, times[: max(most // recursion.size, 1)])


@apply.register
def _multiplied(factor: Hermitian, entries: Entries) -> Entries:
    near = _Near(factor.hamiltonian, entries[0], hops=1)
    # The operator is Hermitian, so the rows at hand stand in for its columns.
    touched = near.matrix[near.rows].tocoo()
    rows, which = np.unique(touched.col, return_inverse=True)
    values = np.zeros(len(rows), complex)
    np.add.at(values, which, touched.data.conj() * entries[1][touched.row])
    return near.indices_of(rows), values


@apply.register
def _propagated(factor: Propagator, entries: Entries) -> Entries:
    """Carries on from an earlier time whose stretches, but for the last, these begin with."""
    stretches = factor.stretches
    key = _propagated, stretches[0], tuple(entries[0].tolist()), entries[1].tobytes()
    done: tuple[Stretch, ...] = ()
    with contextlib.suppress(KeyError):
        earlier, reached = CACHE.get(key)
        done, entries = (earlier, reached) if stretches[: len(earlier)] == earlier else (done, entries)
    for stretch in stretches[len(done) : -1]:
        entries = _stretched(stretch, entries)
    if len(done) < len(stretches):
        CACHE.put(key, (stretches[:-1], entries))
        entries = _stretched(stretches[-1], entries)
    return entries[0], require_bounded(entries[1])


@singledispatch
def _reached(hamiltonian: ShadowHamiltonian, rows: np.ndarray, time: float, hops: int) -> tuple:
    """The numbers of the rows that matter, or None for all of them, and the matrix on those."""
    raise unknown_kind(hamiltonian, "apply")


_reached.register(Stencil, light_cone.window)
_reached.register(WithVacancies, light_cone.vacant_window)
_reached.register(Hopping | Oscillation, light_cone.ball)
_reached.register(MatrixHamiltonian | PauliHamiltonian | OracleHamiltonian, lambda whole, *_: (None, whole.matrix()))


class _Near:
    """The `matrix` on what some indices can reach in a time or a number of hops, and their `rows` in it."""

    def __init__(self, hamiltonian: ShadowHamiltonian, indices: np.ndarray, time: float = 0, hops: int = 0) -> None:
        self._layout, numbers = hamiltonian.layout, hamiltonian.layout.number(indices)
        self._numbers, self.matrix = _reached(hamiltonian, numbers, time, hops)
        self.rows = numbers if self._numbers is None else np.searchsorted(self._numbers, numbers)

    def restricted(self, other: ShadowHamiltonian) -> scipy.sparse.csr_array:
        return other.matrix() if self._numbers is None else other.submatrix(self._numbers)

    def indices_of(self, rows: np.ndarray) -> np.ndarray:
        numbers = rows if self._numbers is None else self._numbers[rows]
        return self._layout.index(integers(numbers, self._layout.n_qubits))


def _stretched(stretch: Stretch, entries: Entries) -> Entries:
    """A stencil's damping stays within a cell, or else its rows join the question, so it widens no light cone."""
    hamiltonian, time, damping, growth = stretch
    if damping is None:
        ((indices, values),) = evolved(hamiltonian, entries, [time])
        return indices, values * np.exp(min(growth * abs(time), 700)) if growth else values
    is_local = isinstance(damping, Stencil)
    linked = (
        hamiltonian.layout.index(light_cone.linked_rows(damping)) if isinstance(damping, Stencil) else entries[0][:0]
    )
    held = hamiltonian if is_local else MatrixHamiltonian(hamiltonian.matrix(), hamiltonian.layout)
    near = _Near(held, np.concatenate([entries[0], linked]), time)
    vector = np.zeros(near.matrix.shape[0], complex)
    vector[near.rows[: len(entries[1])]] = entries[1]
    loss = near.restricted(damping) - growth * scipy.sparse.eye_array(len(vector))
    vector = scipy.sparse.linalg.expm_multiply(-1j * time * near.matrix - abs(time) * loss, vector)
    return near.indices_of(np.flatnonzero(vector)), vector[vector != 0]


@apply.register
def _reflected(factor: Reflection, entries: Entries) -> Entries:
    (indices, values), (places, normal) = entries, factor.normal.entries()
    support, which = np.unique(np.concatenate([indices, places]), return_inverse=True)
    result = np.zeros(len(support), complex)
    result[which[: len(indices)]] = values
    result[which[len(indices) :]] -= 2 * np.vdot(normal, result[which[len(indices) :]]) * normal
    return support, result
