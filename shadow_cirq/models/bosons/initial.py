"""The means and the spread of a bosonic state at the start."""

import abc
import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from shadow_cirq.core.curves import BoseOccupation, OfBosons
from shadow_cirq.core.factors import Function, Hermitian
from shadow_cirq.core.inputs import Wave
from shadow_cirq.core.layout import Layout, integers
from shadow_cirq.core.plan import GivenShadow
from shadow_cirq.core.subsets import Points, Subset, fitted
from shadow_cirq.core.vectors import Separable
from shadow_cirq.models.bosons.coordinates import Coordinates, MatrixCoordinates, ModeCoordinates, column_sum
from shadow_cirq.models.bosons.grid import Grid, GridCoordinates
from shadow_cirq.models.bosons.quadratic import Quadratic
from shadow_cirq.models.equilibrium import Equilibrium
from shadow_cirq.models.expressions import Ket, Sparse, Weighted, given_ket
from shadow_cirq.models.model import require_alike
from shadow_cirq.models.states import CoherentState, FockState, Means, unwound
from shadow_cirq.models.timeline import Segments, Timeline
from shadow_cirq.support import InputError, checks, limits
from shadow_cirq.support.interrupts import on_matrix
from shadow_cirq.support.policy import classical_step

# Above this beta times the lowest frequency, a polynomial that skips the gap is the shorter one.
_COLD = 25
# Up to this many modes a wave is listed, which makes it one vector where its real and imaginary parts are four.
LISTED_WAVE = 1024


class Spread(abc.ABC):
    """A symmetric covariance V of the letters."""

    @abc.abstractmethod
    def on(self, coords: Coordinates) -> list[Weighted]:
        """T V T†."""

    @abc.abstractmethod
    def times(self, y: Sparse) -> Sparse: ...

    @abc.abstractmethod
    def matrix(self, n_modes: int) -> scipy.sparse.csr_array: ...


@dataclasses.dataclass(frozen=True)
class Even(Spread):
    """`variance` on every letter, plus the value of each level on its modes."""

    variance: float
    levels: tuple[tuple[Subset, float], ...] = ()

    def on(self, coords: Coordinates) -> list[Weighted]:
        return coords.spread(self.variance, self.levels)

    def _variances(self, modes: np.ndarray) -> np.ndarray:
        return np.full(len(modes), self.variance) + sum(value * subset.contains(modes) for subset, value in self.levels)

    def times(self, y: Sparse) -> Sparse:
        return dict(zip(y, self._variances(integers([letter >> 1 for letter in y], 64)) * list(y.values())))

    def matrix(self, n_modes: int) -> scipy.sparse.csr_array:
        return scipy.sparse.diags_array(self._variances(np.arange(2 * n_modes) >> 1), format="csr")


class ListedSpread(Spread):
    def __init__(self, covariance: Any) -> None:
        self._covariance = scipy.sparse.csc_array(covariance)
        self._on = functools.cache(lambda coords: coords.spread_of(self._covariance))

    def on(self, coords: Coordinates) -> list[Weighted]:
        assert isinstance(coords, MatrixCoordinates)
        return self._on(coords)

    def times(self, y: Sparse) -> Sparse:
        return column_sum(self._covariance, y)

    def matrix(self, n_modes: int) -> scipy.sparse.csr_array:
        return scipy.sparse.csr_array(self._covariance)


@dataclasses.dataclass(frozen=True)
class Thermal(Spread):
    """A function of the H_S of `model`, in its own coordinates."""

    model: Any
    curve: OfBosons

    def on(self, coords: Coordinates) -> list[Weighted]:
        curve, bosons, hamiltonian = self.model.planned_curve(self.curve), self.model.bosons, coords.drift.hermitian
        if isinstance(coords, ModeCoordinates):
            occupation = (bosons.hbar, (Function(hamiltonian, BoseOccupation(curve.beta, curve.gap)),))
            return [(bosons.hbar / 2, ())] + [occupation] * (curve.beta is not None)
        if (
            coords.layout.size == 2 * bosons.n_modes - len(bosons.followers)
            and (curve.beta or np.inf) * curve.gap < _COLD
        ):
            curve = dataclasses.replace(curve, gap=0.0)
        return [(bosons.hbar, (Function(hamiltonian, curve),))]

    def times(self, y: Sparse) -> Sparse:
        return self._listed().times(y)

    def matrix(self, n_modes: int) -> scipy.sparse.csr_array:
        return self._listed().matrix(n_modes)

    def _listed(self) -> ListedSpread:
        classical_step(
            "H_S was diagonalised classically, to find the covariances of the equilibrium state.",
            "Take the equilibrium of the closed system that evolves it, or of one with its springs in other sizes.",
        )
        return self._covariance

    @functools.cached_property
    def _covariance(self) -> ListedSpread:
        bosons = self.model.explicit
        coords = bosons.equilibrium_coords
        limits.require_within(
            coords.layout.size,
            limits.DENSE_ROWS,
            "rows to diagonalise for this equilibrium state",
            "Tie every mass to a wall.",
        )
        levels, basis = on_matrix(np.linalg.eigh, coords.drift.matrix().toarray())
        modes = coords.inverse[0] @ basis
        return ListedSpread(bosons.hbar * ((modes * self.curve.at(levels)) @ modes.conj().T).real)


@dataclasses.dataclass(frozen=True)
class InitialMoments:
    """`photons` are the counts of a Fock state, whose moments beyond the second are not a Gaussian's."""

    kets: Callable[[Coordinates], list[Ket]]
    mean: Callable[[Sparse], complex]
    spread: Spread | None
    photons: tuple[tuple[Subset, int], ...] = ()
    source: Any = None
    displacements: Callable[[], Sequence[Means]] = tuple

    def require_spread(self) -> Spread:
        if self.spread is None:
            raise InputError(
                "An OracleState holds only means, so it gives linear observables and Energy(..., fluctuations=False)."
            )
        return self.spread


def start_of(state: Any, timeline: Timeline) -> tuple[InitialMoments, Segments]:
    state, history = unwound(state, timeline)
    if isinstance(state, Equilibrium):
        require_alike([timeline, state._timeline_], f"The systems of an experiment and its {type(state).__name__}")
    return timeline.lead.read_state(state), history


@functools.singledispatch
def initial_moments(state: Any, bosons: Any, layout: Layout) -> InitialMoments:
    raise InputError(
        "The state of bosons must be a CoherentState, FockState, GroundState, ThermalState or EvolvedState, such "
        f"as sc.CoherentState(momenta={{0: 1.0}}), not {checks.brief(state)}."
    )


@initial_moments.register
def _of_oracle(state: GivenShadow, bosons: Any, layout: Layout) -> InitialMoments:
    return InitialMoments(lambda coords: [given_ket(state, coords.layout.n_qubits)], _unknown_mean, None)


@initial_moments.register
def _of_equilibrium(state: Equilibrium, bosons: Any, layout: Layout) -> InitialMoments:
    (source,), spread = state._timeline_.members, Thermal(state._timeline_.lead, cast(OfBosons, state._curve_))
    return dataclasses.replace(_displaced(_rest_of(source.model.bosons), spread), source=source)


@initial_moments.register
def _of_fock(state: FockState, bosons: Any, layout: Layout) -> InitialMoments:
    photons = tuple((fitted(modes, layout, "FockState"), count) for modes, count in state._counted_ if modes.most)
    _require_masses(bosons, [modes for modes, _ in photons])
    levels = tuple((modes, bosons.hbar * count) for modes, count in photons)
    return InitialMoments(lambda _: [], lambda _: 0.0, Even(bosons.hbar / 2, levels), photons)


@initial_moments.register
def _of_coherent(state: CoherentState, bosons: Any, layout: Layout) -> InitialMoments:
    if state._wave_ is not None:
        return _in_wave(state._wave_, bosons, layout)
    if state._list_lengths_ - {layout.size}:
        raise InputError(
            f"A list of means needs one for each of the {layout.size} modes. Otherwise use {{mode: mean}}."
        )
    both = [_fitted(means, layout, bosons) for means in (state._means_of_p_, state._means_of_q_)]
    return _displaced(both, Even(bosons.hbar / 2))


def _in_wave(wave: Wave, bosons: Any, layout: Layout) -> InitialMoments:
    """<Q + iP> is sqrt(2 hbar) times the wave."""
    vector, size, vacuum = wave._vector_(layout), math.sqrt(2 * bosons.hbar), Even(bosons.hbar / 2)

    @functools.cache
    def listed() -> list[Means]:
        amplitudes = wave._listed_().items()
        parts = ({mode: size * (value / unit).real for mode, value in amplitudes} for unit in (1j, 1))
        return [_fitted(Means(part, []), layout, bosons) for part in parts]

    if wave._support_ <= LISTED_WAVE or not isinstance(bosons, Grid) or not isinstance(vector, Separable):
        return _displaced(listed(), vacuum)

    def kets(coords: Coordinates) -> list[Ket]:
        return _wave_kets(vector, size, coords) if isinstance(coords, GridCoordinates) else coords.kets(*listed())

    def mean(y: Sparse) -> complex:
        values = size * vector.at(layout.index(integers([letter >> 1 for letter in y], layout.n_qubits)))
        return sum(weight * (x.real if letter & 1 else x.imag) for (letter, weight), x in zip(y.items(), values))

    return InitialMoments(functools.cache(kets), mean, vacuum, displacements=listed)


def _wave_kets(wave: Separable, size: float, coords: GridCoordinates) -> list[Ket]:
    """P and Q are sums of the wave and its conjugate. Q stretches the springs by -i H_S sqrt(m) Q."""
    wave = wave.on_row(0, coords.layout.shape[-1])
    if wave == wave.conjugate():
        parts = [(1, wave, -1, size)]
    else:
        halves = [(0, wave, -1), (0, wave.conjugate(), 1), (1, wave, -1), (1, wave.conjugate(), -1)]
        parts = [(*half, size / 2) for half in halves]
    kets = []
    for is_position, half, quarter_turns, weight in parts:
        scale, factors = coords.mass_power(is_position - 0.5, True)
        turned = dataclasses.replace(half, phase=half.phase + quarter_turns * math.pi / 2)
        kets.append(Ket(scale * weight, (Hermitian(coords.drift.hermitian),) * is_position + factors, turned))
    return kets


def _displaced(both: Sequence[Means], spread: Spread) -> InitialMoments:
    """`both` holds the mean momenta and positions."""

    def mean(y: Sparse) -> complex:
        return sum(weight * _value_at(both[letter & 1], letter >> 1) for letter, weight in y.items())

    return InitialMoments(functools.cache(lambda coords: coords.kets(*both)), mean, spread, displacements=lambda: both)


def _rest_of(bosons: Any) -> list[Means]:
    """The means in equilibrium, where the linear terms of H are balanced."""
    if not isinstance(bosons, Quadratic) or not bosons.drive.any():
        return [Means({}, []), Means({}, [])]
    classical_step(
        "The displacement of the equilibrium state by the linear terms of H was solved for classically.",
        "Take the equilibrium of the system without them.",
    )
    point = on_matrix(scipy.sparse.linalg.spsolve, bosons.gamma.tocsc(), -bosons.drive)
    return [Means(dict(enumerate(point[kind::2].tolist())), []) for kind in (0, 1)]


def _value_at(means: Means, mode: int) -> float:
    here = integers([mode], mode.bit_length())
    return means.listed.get(mode, 0.0) + sum(value for modes, value in means.described if modes.contains(here)[0])


def _fitted(means: Means, layout: Layout, bosons: Any) -> Means:
    fitted(Points(tuple(sorted(means.listed))), layout, "CoherentState")
    described = [(fitted(modes, layout, "CoherentState"), value) for modes, value in means.described if value]
    moved = Points(tuple(sorted(mode for mode, value in means.listed.items() if value)))
    _require_masses(bosons, [moved, *(modes for modes, _ in described)])
    return Means(means.listed, described)


def _require_masses(bosons: Any, subsets: list[Subset]) -> None:
    massless = np.array(list(bosons.followers), int) >> 1
    for subset in subsets if len(massless) else ():
        if (named := massless[subset.contains(massless)]).size:
            raise InputError(f"The state names coordinate {named[0]}, which is massless and only follows the others.")


def _unknown_mean(y: Sparse) -> complex:
    if y:
        raise InputError(
            f"An OracleState holds only momenta and stretches, which do not fix where mode {min(y) >> 1} starts."
        )
    return 0.0
