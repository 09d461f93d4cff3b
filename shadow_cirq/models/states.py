"""Initial states. The members that models read have an underscore at each end, as Cirq's protocols do."""

import itertools
import numbers
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import cirq
import numpy as np
import scipy.sparse

from shadow_cirq.core.inputs import Matrix, Modes, PerMode, State, StateLike, Wave
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.plan import System
from shadow_cirq.core.subsets import Subset, fitted, may_overlap, subset_of
from shadow_cirq.models.model import require_alike, written_for
from shadow_cirq.models.system import timeline_of
from shadow_cirq.models.timeline import Segments, Timeline
from shadow_cirq.support import InputError, checks, limits
from shadow_cirq.support.interrupts import on_matrix
from shadow_cirq.support.recipes import recorded, snapshot


class FockState(State):
    """The modes in `occupied` hold one particle each, and the others none. For qubits, those are in |1>.

    Args:
        occupied: A range, a lattice region, a list of these and of modes, or `{mode or range: count}`. An empty one
            gives the vacuum.

    Examples:
        >>> import shadow_cirq as sc
        >>> ring = sc.FermionLattice(8, {1: -1}, onsite=1)
        >>> experiment = sc.Experiment(ring, sc.FockState(range(3)), [sc.Energy()], [0])
        >>> experiment.reference().values.real.round(3).ravel().tolist()
        [3.0]
    """

    @recorded
    def __init__(self, occupied: Modes | Mapping[Any, int] = ()) -> None:
        if not isinstance(occupied, Mapping):
            self._counted_ = [(subset_of(occupied, "FockState(occupied)"), 1)]
            return
        by_count: dict[int, list[Any]] = defaultdict(list)
        self._counted_ = []
        for key, given in occupied.items():
            if count := checks.whole_number(given, f"The count of mode {key}"):
                is_many = isinstance(key, range | Subset)
                self._counted_.append((subset_of(key, "FockState"), count)) if is_many else by_count[count].append(key)
        self._counted_ += [(subset_of(modes, "FockState(occupied)"), count) for count, modes in by_count.items()]
        for (first, _), (second, _) in itertools.combinations(self._counted_, 2):
            if may_overlap(first, second):
                raise InputError(f"FockState gives two counts to the modes that {first} and {second} may share.")

    def _filled_in_(self, layout: Layout) -> Subset:
        return fitted(self._occupied, layout, "FockState")

    @property
    def _occupied(self) -> Subset:
        for modes, count in self._counted_:
            if count > 1 and modes.most:
                raise InputError(f"Mode {modes.span[0]} is given {count} particles, but holds at most one fermion.")
        if len(self._counted_) == 1:
            return self._counted_[0][0]
        return subset_of([modes for modes, _ in self._counted_], "FockState")

    def __repr__(self) -> str:
        if all(count == 1 for _, count in self._counted_) and len(self._counted_) <= 1:
            return f"FockState({self._occupied})"
        return f"FockState({{{', '.join(f'{modes}: {count}' for modes, count in self._counted_)}}})"


class CoherentState(State):
    """The bosonic vacuum, displaced so that <Q> and <P> are `positions` and `momenta`. Each has a variance of hbar/2.

    Args:
        positions: `{mode, range or region: mean}`, whose entries add up where they overlap, or a list with every mode's
            mean. The means are 0 by default.
        momenta: The means of P, in the same form.
        amplitudes: In place of both, a `packet` or `plane_wave` that gives each <b>, where b = (Q + iP)/sqrt(2 hbar).

    Examples:
        >>> import openfermion as of
        >>> import shadow_cirq as sc
        >>> spring = sc.BosonSystem.from_springs([1], {(0, 0): 1})
        >>> experiment = sc.Experiment(spring, sc.CoherentState(momenta={0: 1}), [of.QuadOperator("q0")], [1])
        >>> experiment.reference().values.real.round(3).ravel().tolist()
        [0.841]
    """

    @recorded
    def __init__(
        self, *, positions: PerMode | None = None, momenta: PerMode | None = None, amplitudes: Wave | None = None
    ) -> None:
        if amplitudes is not None and (positions is not None or momenta is not None):
            raise InputError("CoherentState takes either amplitudes, or positions and momenta. Give only one.")
        self._wave_ = None if amplitudes is None else require_wave(amplitudes, "CoherentState(amplitudes=...)")
        self._means_of_q_, self._means_of_p_ = _means(positions, "positions"), _means(momenta, "momenta")
        self._list_lengths_ = {len(means) for means in (positions, momenta) if not isinstance(means, Mapping | None)}

    def __repr__(self) -> str:
        if self._wave_ is not None:
            return f"CoherentState(amplitudes={self._wave_!r})"

        def described(means: Means) -> str:
            pairs = [*means.listed.items(), *means.described]
            return f"{{{', '.join(f'{key}: {value:g}' for key, value in pairs)}}}" if len(pairs) <= 4 else "{...}"

        return f"CoherentState(positions={described(self._means_of_q_)}, momenta={described(self._means_of_p_)})"


def require_wave(wave: Any, what: str) -> Wave:
    if not isinstance(wave, Wave):
        raise InputError(f"{what} needs lattice.packet(...) or lattice.plane_wave(...), not {checks.brief(wave)}.")
    return wave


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


class SlaterState(State):
    """A Slater determinant, with one fermion in each column of `orbitals`.

    Args:
        orbitals: A dense or sparse matrix with one row per mode. The columns must be independent but need not be
            orthonormal. A vector is a single orbital, and so is a lattice's `packet` or `plane_wave`, at any size.

    Examples:
        >>> import shadow_cirq as sc
        >>> dimer = sc.FermionSystem.from_matrices([[0, -1], [-1, 0]])
        >>> experiment = sc.Experiment(dimer, sc.SlaterState([1, 1]), [sc.Energy()], [0])
        >>> experiment.reference().values.real.round(3).ravel().tolist()
        [-1.0]
    """

    @recorded
    def __init__(self, orbitals: Matrix | Wave) -> None:
        self._wave_ = orbitals if isinstance(orbitals, Wave) else None
        if self._wave_ is not None:
            return
        if isinstance(orbitals, list | tuple) and any(isinstance(orbital, Wave) for orbital in orbitals):
            raise InputError("A SlaterState takes one wave, as SlaterState(wave). For more fermions, give a matrix.")
        matrix: Any = orbitals if scipy.sparse.issparse(orbitals) else checks.finite_array(orbitals, "orbitals")
        if matrix.ndim not in (1, 2) or matrix.shape[0] < (matrix.shape + (1,))[1]:
            raise InputError(
                f"orbitals has shape {matrix.shape}, but needs a row for each mode and a column for each "
                "particle. If each row is an orbital, as in OpenFermion, pass the transpose."
            )
        entries = scipy.sparse.coo_array(matrix if matrix.ndim == 2 else matrix.reshape((-1, 1)))
        self._n_rows_, particles = entries.shape
        self._used_rows_, rows = np.unique(entries.row, return_inverse=True)
        limits.require_within(
            len(self._used_rows_) * particles, limits.SLATER_ENTRIES, "orbital entries", "Use an EvolvedState."
        )
        columns = np.zeros((len(self._used_rows_), particles), complex)
        np.add.at(columns, (rows, entries.col), checks.finite_array(entries.data, "orbitals.data"))
        self._columns_ = _orthonormal(columns)

    def __repr__(self) -> str:
        if self._wave_ is not None:
            return f"SlaterState({self._wave_!r})"
        return f"SlaterState(<{self._columns_.shape[1]} orbitals on {self._n_rows_} modes>)"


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


class EvolvedState(State):
    """`state` after evolving under `system` for the time `t`. Any pure Gaussian state has this form.

    Args:
        state: The state before the evolution.
        system: What it evolves under, which need not be the system of the experiment.
        t: How long it evolves.

    Examples:
        >>> import openfermion as of
        >>> import shadow_cirq as sc
        >>> dimer = sc.FermionSystem.from_matrices([[0, -1], [-1, 0]])
        >>> spread = sc.EvolvedState(sc.FockState([0]), dimer, 0.5)
        >>> experiment = sc.Experiment(dimer, spread, [of.FermionOperator("1^ 1")], [0])
        >>> experiment.reference().values.real.round(3).ravel().tolist()
        [0.23]
    """

    @recorded
    def __init__(self, state: StateLike, system: System, t: float) -> None:
        if isinstance(state, System | str | range | numbers.Number | None):
            raise InputError(f"EvolvedState needs a state such as FockState first, not {checks.brief(state)}.")
        self._timeline_, self._time = timeline_of(system), checks.real_number(t, "t")
        self._earlier_ = written_for(snapshot(state), self._timeline_.lead)
        self._segments_ = tuple(self._timeline_.segments(self._time))

    def __repr__(self) -> str:
        return f"EvolvedState({self._earlier_!r}, {self._timeline_!r}, {self._time!r})"


def circuit_in(state: Any) -> cirq.FrozenCircuit | None:
    """A circuit, or the nested lists of operations that OpenFermion's `prepare_gaussian_state` gives."""
    if isinstance(state, cirq.AbstractCircuit):
        return state.freeze()
    first = state
    while isinstance(first, list | tuple):
        first = next((item for item in first if not isinstance(item, list | tuple) or item), None)
    return cirq.FrozenCircuit(state) if isinstance(first, cirq.Operation | cirq.Moment) else None


def unwound(state: Any, timeline: Timeline) -> tuple[Any, Segments]:
    """The state inside any `EvolvedState`s, and what then evolves it. Their systems must be like `timeline`."""
    if not isinstance(state, EvolvedState) or state._timeline_.lead.kind in timeline.lead.reads_states_of:
        return state, ()
    require_alike([timeline, state._timeline_], "The systems of an experiment and its EvolvedState")
    initial, history = unwound(state._earlier_, timeline)
    return initial, history + state._segments_
