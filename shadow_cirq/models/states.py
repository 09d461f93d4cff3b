"""Initial states."""

import itertools
import numbers
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import cirq
import numpy as np
import scipy.sparse

from shadow_cirq.core.plan import System
from shadow_cirq.core.subsets import Subset, may_overlap, subset_of
from shadow_cirq.models.timeline import Segment, Timeline, require_alike, require_timeline
from shadow_cirq.support import checks, limits
from shadow_cirq.support.errors import InputError
from shadow_cirq.support.interrupts import on_matrix
from shadow_cirq.support.recipes import Frozen, recorded, snapshot


class FockState(Frozen):
    """The modes in `occupied` hold one particle each, and the others none. For qubits, those are in |1>.

    `occupied` is a range, a lattice region, a list of these and of modes, or `{mode or range: count}`. An empty one
    gives the vacuum.
    """

    @recorded
    def __init__(self, occupied: Any = ()) -> None:
        if not isinstance(occupied, Mapping):
            self._levels = [(subset_of(occupied, "FockState(occupied)"), 1)]
            return
        by_count: dict[int, list[Any]] = defaultdict(list)
        self._levels = []
        for key, given in occupied.items():
            if count := checks.whole_number(given, f"The count of mode {key}"):
                is_many = isinstance(key, range | Subset)
                self._levels.append((subset_of(key, "FockState"), count)) if is_many else by_count[count].append(key)
        self._levels += [(subset_of(modes, "FockState(occupied)"), count) for count, modes in by_count.items()]
        for (first, _), (second, _) in itertools.combinations(self._levels, 2):
            if may_overlap(first, second):
                raise InputError(f"FockState gives two counts to the modes that {first} and {second} may share.")

    @property
    def _occupied(self) -> Subset:
        """The modes with one particle, where no mode can hold more."""
        for modes, count in self._levels:
            if count > 1 and modes.size:
                raise InputError(f"Mode {modes.span[0]} is given {count} particles, but holds at most one fermion.")
        if len(self._levels) == 1:
            return self._levels[0][0]
        return subset_of([modes for modes, _ in self._levels], "FockState")

    def __repr__(self) -> str:
        if all(count == 1 for _, count in self._levels) and len(self._levels) <= 1:
            return f"FockState({self._occupied})"
        return f"FockState({{{', '.join(f'{modes}: {count}' for modes, count in self._levels)}}})"


class CoherentState(Frozen):
    """The vacuum, displaced so that <Q> and <P> are `positions` and `momenta`. Each has a variance of hbar/2.

    Give `{mode, range or region: mean}`, whose entries add up where they overlap, or a list with every mode's mean.
    """

    @recorded
    def __init__(self, *, positions: Any = None, momenta: Any = None) -> None:
        self._positions, self._momenta = _means(positions, "positions"), _means(momenta, "momenta")
        self._lengths = {len(means) for means in (positions, momenta) if not isinstance(means, Mapping | None)}

    def __repr__(self) -> str:
        def described(means: Means) -> str:
            pairs = [*means.listed.items(), *means.described]
            return f"{{{', '.join(f'{key}: {value:g}' for key, value in pairs)}}}" if len(pairs) <= 4 else "{...}"

        return f"CoherentState(positions={described(self._positions)}, momenta={described(self._momenta)})"


class Means(NamedTuple):
    """A value on each of some modes, plus one on each of some subsets."""

    listed: dict[int, float]
    described: list[tuple[Subset, float]]


def _means(given: Any, what: str) -> Means:
    means = Means({}, [])
    if given is not None and not isinstance(given, Mapping):
        if isinstance(given, str | range) or checks.finite_array(given, what).ndim != 1:
            raise InputError(f"{what} must be {{mode or range: mean}} or a list of means, not {checks.brief(given)}.")
        given = dict(enumerate(given))
    for key, value in (given or {}).items():
        mean = checks.real_number(value, f"{what}[{key}]")
        if isinstance(key, range | Subset):
            means.described.append((subset_of(key, what), mean))
        else:
            means.listed[checks.whole_number(key, f"Every mode in {what}")] = mean
    return means


class SlaterState(Frozen):
    """One fermion in each column of `orbitals`, a dense or sparse matrix with one row per mode.

    The columns must be independent but need not be orthonormal. A vector is a single orbital.
    """

    @recorded
    def __init__(self, orbitals: Any) -> None:
        if not scipy.sparse.issparse(orbitals):
            orbitals = checks.finite_array(orbitals, "orbitals")
        if orbitals.ndim not in (1, 2) or orbitals.shape[0] < (orbitals.shape + (1,))[1]:
            raise InputError(
                f"orbitals has shape {orbitals.shape}, but needs a row for each mode and a column for each "
                "particle. If each row is an orbital, as in OpenFermion, pass the transpose."
            )
        entries = scipy.sparse.coo_array(orbitals if orbitals.ndim == 2 else orbitals.reshape((-1, 1)))
        self._n_modes, particles = entries.shape
        self._modes, rows = np.unique(entries.row, return_inverse=True)
        limits.require_within(
            len(self._modes) * particles, limits.SLATER_ENTRIES, "orbital entries", "Use an EvolvedState."
        )
        columns = np.zeros((len(self._modes), particles), complex)
        np.add.at(columns, (rows, entries.col), checks.finite_array(entries.data, "orbitals.data"))
        self._orbitals = _orthonormal(columns)

    def __repr__(self) -> str:
        return f"SlaterState(<{self._orbitals.shape[1]} orbitals on {self._n_modes} modes>)"


def _orthonormal(columns: np.ndarray) -> np.ndarray:
    sizes = np.abs(columns).max(axis=0, initial=0)
    if not sizes.all():
        raise InputError(f"Column {np.argmin(sizes)} of orbitals is zero. Remove it.")
    columns = columns / sizes
    basis, triangle = on_matrix(np.linalg.qr, columns / np.linalg.norm(columns, axis=0))
    # Below this, rounding in the orbitals would show in the tenth digit of the values.
    fresh = np.abs(triangle.diagonal()) > 1e-6
    if fresh.sum() < columns.shape[1]:
        raise InputError(
            f"Column {np.argmin(np.r_[fresh, False])} of orbitals depends on the columns before it, so the "
            "determinant vanishes. Give independent orbitals."
        )
    return basis


class EvolvedState(Frozen):
    """`state` after evolving under `system` for the time `t`. Any pure Gaussian state has this form."""

    @recorded
    def __init__(self, state: Any, system: System, t: float) -> None:
        if isinstance(state, System | str | range | numbers.Number | None):
            raise InputError(f"EvolvedState needs a state such as FockState first, not {checks.brief(state)}.")
        self._state, self._system, self._time = snapshot(state), require_timeline(system), checks.real_number(t, "t")
        self._segments = self._system._segments(self._time)

    def __repr__(self) -> str:
        return f"EvolvedState({self._state!r}, {self._system!r}, {self._time!r})"


def circuit_in(state: Any) -> cirq.FrozenCircuit | None:
    """A circuit, or the nested lists of operations that OpenFermion's `prepare_gaussian_state` gives."""
    if isinstance(state, cirq.AbstractCircuit):
        return state.freeze()
    first = state
    while isinstance(first, list | tuple):
        first = next((item for item in first if not isinstance(item, list | tuple) or item), None)
    return cirq.FrozenCircuit(state) if isinstance(first, cirq.Operation | cirq.Moment) else None


def unwound(state: Any, system: Timeline) -> tuple[Any, list[Segment]]:
    """The state inside any `EvolvedState`s, and what then evolves it. Their systems must be like `system`."""
    if not isinstance(state, EvolvedState):
        return state, []
    if (system._family.name, state._system._family.name) == ("interacting fermions", "fermions"):
        # It is then a Gaussian state, which that system reads whole.
        return state, []
    require_alike([system, state._system], "The systems of an experiment and its EvolvedState")
    origin, earlier = unwound(state._state, system)
    return origin, earlier + state._segments
