"""How far equal steps are from the smooth change that they stand for."""

import functools
import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

import cirq
import numpy as np
import scipy.sparse

from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.core.layout import integers
from shadow_cirq.core.plan import System
from shadow_cirq.core.profiles import Levels, Medium, Noise, Profile, Table
from shadow_cirq.core.rule_profiles import Computed, Selected
from shadow_cirq.core.stencil import Stencil
from shadow_cirq.core.vacancies import WithVacancies
from shadow_cirq.models.local_rates import LocalRates
from shadow_cirq.models.model import Rates
from shadow_cirq.models.system import timeline_of
from shadow_cirq.support.errors import unknown_kind

_TOLERATED = 0.01
_PROBES = 512
# Large systems get fewer probes, so that these hold about this many coefficients in all.
_PROBED_COEFFICIENTS = 2**22
_LISTED_ROWS = 256

_Keyed = Iterator[tuple[Hashable, np.ndarray]]


def warn_of_coarse_steps(system_at: Callable[[float], Any], middles: Sequence[Any], length: float) -> None:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            error, spacing = _estimated_error(system_at, middles, length)
    except Exception:
        # A function need be defined only at the middles, and oracles do not show their coefficients.
        return
    if error > _TOLERATED:
        warnings.warn(
            f"These {len(middles)} steps are too coarse for this function: probed every {spacing:.2g}, it differs from "
            f"the staircase by enough to move a value by up to about {min(error, 2):.2g}, which epsilon does not "
            "cover. Use more steps, or give a short pulse steps of its own in Schedule([...]).",
            stacklevel=3,
        )


def _estimated_error(system_at: Callable[[float], Any], middles: Sequence[Any], length: float) -> tuple[float, float]:
    """In radians, for the worst term.

    Steps miss some area and some slope. Each is bounded in two ways: as if the misses all added up, and as if they
    cancelled but for the turning of H. A wiggle within a step counts as far as H turns in that step.
    """
    size = sum(np.size(rate) for rate in _rates(middles[0]).values())
    count = 2 * max(min(_PROBES, _PROBED_COEFFICIENTS // max(size, 1)) // (2 * len(middles)), 1)
    offsets = ((np.arange(count) + 0.5) / count - 0.5) * length
    missed: Rates = {}
    areas = turned_areas = steepest = turned_slopes = wiggles = 0.0
    for k, system in enumerate(middles):
        middle = _rates(system)
        gaps = [_sum([(1, _rates(system_at((k + 0.5) * length + s))), (-1, middle)]) for s in offsets.tolist()]
        mean = _sum([(1 / count, gap) for gap in gaps])
        slope = _sum(list(zip(offsets / (offsets @ offsets), gaps)))
        missed = _sum([(1, missed), (length, mean)])
        areas += length * _norm(mean)
        turned_areas += length * _norm_across(middle, missed) * _norm(missed)
        steepest = max(steepest, _norm(slope))
        turned_slopes += length * _norm_across(middle, slope) * _norm(slope)
        rest = (_norm(_sum([(1, gap), (-1, mean), (-s, slope)])) for s, gap in zip(offsets, gaps) if count > 2)
        wiggles += length * min(_norm(middle) * length, 1) * sum(rest) / count
    slopes = min(steepest, turned_slopes) * length**2 / 6
    return min(areas, _norm(missed) + turned_areas) + slopes + wiggles, length / count


def _rates(system: System) -> Rates:
    """Of a system with one member."""
    ((model, bath),) = timeline_of(system).members
    if bath is None:
        return model.rates()
    sizes = {("jump", k): _squared_size(jump) for k, jump in enumerate(bath.jumps)}
    return model.rates() | {"loss": bath.loss, "gain": bath.gain} | sizes


def _squared_size(jump: Any) -> float:
    if isinstance(jump, LocalRates):
        return float(sum(node.high for node in jump.nodes))
    if isinstance(jump, cirq.PauliString | cirq.PauliSum):
        return sum(abs(string.coefficient) ** 2 for string in cirq.PauliSum.wrap(jump))
    return sum(abs(c) ** 2 for c in jump.terms.values())


def _norm_across(rates: Rates, direction: Rates) -> float:
    """Of the part that is not a multiple of `direction`, and so may fail to commute with it."""

    def along(other: Rates) -> complex:
        return sum(np.sum(np.conj(rate) * other[key]) for key, rate in direction.items() if key in other)

    return _norm(_sum([(1, rates), (-(along(rates) / (along(direction) or 1)).real, direction)]))


def _sum(terms: Sequence[tuple[float, Rates]]) -> Rates:
    total: Rates = {}
    for weight, rates in terms:
        for key, rate in rates.items():
            total[key] = total[key] + weight * rate if key in total else weight * rate
    return total


def _norm(rates: Rates) -> float:
    return max(
        (float(abs(r).sum(axis=1).max()) if np.ndim(r) == 2 else np.abs(r).max() for r in rates.values()), default=0
    )


def rates_of(hamiltonian: ShadowHamiltonian) -> Rates:
    if isinstance(hamiltonian, WithVacancies):
        return rates_of(hamiltonian.stencil)
    if isinstance(hamiltonian, Stencil) and hamiltonian.layout.size > _LISTED_ROWS:
        return _sum([(1, {key: rate}) for key, rate in _stencil_rates(hamiltonian)])
    return {"H": compact(hamiltonian.matrix())}


def compact(matrix: scipy.sparse.sparray) -> Any:
    """Arithmetic on a small matrix is far quicker if it is dense."""
    return matrix.toarray() if matrix.shape[0] <= 64 else matrix


def _stencil_rates(stencil: Stencil) -> _Keyed:
    """Keyed by place and not by profile, whose values change with time."""
    yield ((0,) * len(stencil.cells), ()), stencil.onsite
    for term in stencil.terms:
        key = term.offset, term.twist
        matrix = term.matrix if any(term.offset) else term.matrix + term.matrix.conj().T
        yield from [(key, matrix)] if term.profile is None else _profile_rates(term.profile, key, matrix)


@functools.singledispatch
def _profile_rates(profile: Profile, key: Hashable, matrix: np.ndarray) -> _Keyed:
    raise unknown_kind(profile, "list the rates of")


@_profile_rates.register
def _level_rates(profile: Levels, key: Hashable, matrix: np.ndarray) -> _Keyed:
    yield key, profile.background * matrix
    yield from (((key, s), (v - profile.background) * matrix) for s, v in zip(profile.subsets, profile.values))


@_profile_rates.register
def _table_rates(profile: Table | Medium, key: Hashable, matrix: np.ndarray) -> _Keyed:
    yield (key, profile.values.shape), np.multiply.outer(profile.values, matrix).ravel()


@_profile_rates.register
def _noise_rates(profile: Noise, key: Hashable, matrix: np.ndarray) -> _Keyed:
    yield (key, profile), matrix


@_profile_rates.register
def _rule_rates(profile: Selected | Computed, key: Hashable, matrix: np.ndarray) -> _Keyed:
    """At places spread over the lattice, and near its ends and its middle."""
    size = profile.layout.size
    places = [(start + k) % size for start in (0, size // 2) for k in range(-32, 32)]
    places += [size * k // 127 + k for k in range(127) if size * k // 127 + k < size]
    yield (key, "rule"), np.multiply.outer(profile.at(integers(places, profile.layout.n_qubits)), matrix).ravel()
