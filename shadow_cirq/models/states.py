"""Initial states."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse

from shadow_cirq.core import checks, limits
from shadow_cirq.core.errors import InputError
from shadow_cirq.core.plan import System, require_system
from shadow_cirq.core.subsets import subset_of


class FockState:
    """The modes in `occupied` hold one particle each, and the others none.

    `occupied` is a list, a range, a lattice region or `{mode: count}`. An empty one gives the vacuum.
    """

    def __init__(self, occupied: Any = ()) -> None:
        if isinstance(occupied, Mapping):
            for mode, count in occupied.items():
                if checks.whole_number(count, f"The count of mode {mode}") > 1:
                    raise InputError(f"Mode {mode} is given {count} particles, but holds at most one fermion.")
            occupied = [mode for mode, count in occupied.items() if count]
        self._occupied = subset_of(occupied, "FockState(occupied)")

    def __repr__(self) -> str:
        return f"FockState({self._occupied})"


class SlaterState:
    """One fermion in each column of `orbitals`, a dense or sparse matrix with one row per mode.

    The columns must be independent but need not be orthonormal. A vector is a single orbital.
    """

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
    basis, triangle = np.linalg.qr(columns / np.linalg.norm(columns, axis=0))
    # Below this, rounding in the orbitals would show in the tenth digit of the values.
    fresh = np.abs(triangle.diagonal()) > 1e-6
    if fresh.sum() < columns.shape[1]:
        raise InputError(
            f"Column {np.argmin(np.r_[fresh, False])} of orbitals depends on the columns before it, so the "
            "determinant vanishes. Give independent orbitals."
        )
    return basis


class EvolvedState:
    """`state` after evolving under `system` for the time `t`. Any pure Gaussian state has this form."""

    def __init__(self, state: Any, system: System, t: float) -> None:
        if not isinstance(state, FockState | SlaterState | EvolvedState):
            raise InputError(f"EvolvedState needs a state such as FockState first, not {checks.brief(state)}.")
        self._state, self._system, self._time = state, require_system(system), checks.real_number(t, "t")

    def __repr__(self) -> str:
        return f"EvolvedState({self._state!r}, {self._system!r}, {self._time!r})"
