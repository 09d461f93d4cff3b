"""The means and the spread of a bosonic state at the start."""

import abc
import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from shadow_cirq.core.curves import BoseOccupation, OfBosons
from shadow_cirq.core.factors import Function
from shadow_cirq.core.layout import Layout, integers
from shadow_cirq.core.plan import GivenShadow
from shadow_cirq.core.subsets import Points, Subset, fitted
from shadow_cirq.models.bosons.choice import explicit
from shadow_cirq.models.bosons.factorisation import LARGEST_DENSE
from shadow_cirq.models.bosons.forms import Form, MatrixForm, ModeForm, column_sum
from shadow_cirq.models.bosons.quadratic import Quadratic
from shadow_cirq.models.equilibrium import Equilibrium
from shadow_cirq.models.expressions import Ket, Sparse, Weighted, given_ket
from shadow_cirq.models.states import CoherentState, FockState, Means
from shadow_cirq.models.timeline import Timeline, require_alike
from shadow_cirq.support import checks, limits
from shadow_cirq.support.errors import InputError
from shadow_cirq.support.interrupts import on_matrix
from shadow_cirq.support.policy import classical_step

# Above this beta times the lowest frequency, a polynomial that skips the gap is the shorter one.
_COLD = 25


class Spread(abc.ABC):
    """A symmetric covariance V of the letters."""

    @abc.abstractmethod
    def on(self, form: Form) -> list[Weighted]:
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

    def on(self, form: Form) -> list[Weighted]:
        return form.spread(self.variance, self.levels)

    def _variances(self, modes: np.ndarray) -> np.ndarray:
        return np.full(len(modes), self.variance) + sum(value * subset.contains(modes) for subset, value in self.levels)

    def times(self, y: Sparse) -> Sparse:
        return dict(zip(y, self._variances(integers([letter >> 1 for letter in y], 64)) * list(y.values())))

    def matrix(self, n_modes: int) -> scipy.sparse.csr_array:
        return scipy.sparse.diags_array(self._variances(np.arange(2 * n_modes) >> 1), format="csr")


class Listed(Spread):
    def __init__(self, covariance: Any) -> None:
        self._covariance = scipy.sparse.csc_array(covariance)
        self._on = functools.cache(lambda form: form.spread_of(self._covariance))

    def on(self, form: Form) -> list[Weighted]:
        assert isinstance(form, MatrixForm)
        return self._on(form)

    def times(self, y: Sparse) -> Sparse:
        return column_sum(self._covariance, y)

    def matrix(self, n_modes: int) -> scipy.sparse.csr_array:
        return scipy.sparse.csr_array(self._covariance)


@dataclasses.dataclass(frozen=True)
class Thermal(Spread):
    """A function of the H_S of `system`, in one of that system's own forms."""

    system: Any
    curve: OfBosons

    def on(self, form: Form) -> list[Weighted]:
        curve, model, hamiltonian = self.system._planned_curve(self.curve), self.system._model, form.drift.hermitian
        if isinstance(form, ModeForm):
            occupation = (model.hbar, (Function(hamiltonian, BoseOccupation(curve.beta, curve.gap)),))
            return [(model.hbar / 2, ())] + [occupation] * (curve.beta is not None)
        if form.layout.size == 2 * model.n_modes - len(model.followers) and (curve.beta or np.inf) * curve.gap < _COLD:
            curve = dataclasses.replace(curve, gap=0.0)
        return [(model.hbar, (Function(hamiltonian, curve),))]

    def times(self, y: Sparse) -> Sparse:
        return self._listed().times(y)

    def matrix(self, n_modes: int) -> scipy.sparse.csr_array:
        return self._listed().matrix(n_modes)

    def _listed(self) -> Listed:
        classical_step(
            "H_S was diagonalised classically, to find the covariances of the equilibrium state.",
            "Take the equilibrium of the closed system that evolves it, or of one with its springs in other sizes.",
        )
        return self._covariance

    @functools.cached_property
    def _covariance(self) -> Listed:
        model = explicit(self.system)
        form = model.equilibrium_form
        limits.require_within(
            form.layout.size,
            LARGEST_DENSE,
            "rows to diagonalise for this equilibrium state",
            "Tie every mass to a wall.",
        )
        levels, basis = on_matrix(np.linalg.eigh, form.drift.matrix().toarray())
        modes = form.inverse[0] @ basis
        return Listed(model.hbar * ((modes * self.curve.at(levels)) @ modes.conj().T).real)


@dataclasses.dataclass(frozen=True)
class Origin:
    """`photons` are the counts of a Fock state, whose moments beyond the second are not a Gaussian's."""

    kets: Callable[[Form], list[Ket]]
    mean: Callable[[Sparse], complex]
    spread: Spread | None
    photons: tuple[tuple[Subset, int], ...] = ()
    source: Any = None
    displacements: tuple[Means, ...] = ()

    def require_spread(self) -> Spread:
        if self.spread is None:
            raise InputError(
                "An OracleState holds only means, so it gives linear observables and Energy(..., fluctuations=False)."
            )
        return self.spread


def origin_of(state: Any, system: Timeline) -> Origin:
    lead = system._members[0]._closed
    model, layout = lead._model, lead._mode_layout
    if isinstance(state, GivenShadow):
        return Origin(functools.partial(_given, state), _unknown_mean, None)
    if isinstance(state, Equilibrium):
        require_alike([system, state._system], f"The systems of an experiment and its {type(state).__name__}")
        assert isinstance(state._curve, OfBosons)
        spread = Thermal(state._system, state._curve)
        return dataclasses.replace(_displaced(_rest_of(state._system._model), spread), source=state._system)
    if isinstance(state, FockState):
        photons = tuple((fitted(modes, layout, "FockState"), count) for modes, count in state._levels if modes.size)
        _require_masses(model, [modes for modes, _ in photons])
        levels = tuple((modes, model.hbar * count) for modes, count in photons)
        return Origin(lambda _: [], lambda _: 0.0, Even(model.hbar / 2, levels), photons)
    if not isinstance(state, CoherentState):
        raise InputError(
            "The state of bosons must be a CoherentState, FockState, GroundState, ThermalState or EvolvedState, such "
            f"as sc.CoherentState(momenta={{0: 1.0}}), not {checks.brief(state)}."
        )
    if state._lengths - {layout.size}:
        raise InputError(
            f"A list of means needs one for each of the {layout.size} modes. Otherwise use {{mode: mean}}."
        )
    return _displaced(
        [_fitted(means, layout, model) for means in (state._momenta, state._positions)], Even(model.hbar / 2)
    )


def _displaced(both: Sequence[Means], spread: Spread) -> Origin:
    """`both` holds the mean momenta and positions."""

    def mean(y: Sparse) -> complex:
        return sum(weight * _value_at(both[letter & 1], letter >> 1) for letter, weight in y.items())

    return Origin(functools.cache(lambda form: form.kets(*both)), mean, spread, displacements=tuple(both))


def _rest_of(model: Any) -> list[Means]:
    """The means in equilibrium, where the linear terms of H are balanced."""
    if not isinstance(model, Quadratic) or not model.drive.any():
        return [Means({}, []), Means({}, [])]
    classical_step(
        "The displacement of the equilibrium state by the linear terms of H was solved for classically.",
        "Take the equilibrium of the system without them.",
    )
    point = on_matrix(scipy.sparse.linalg.spsolve, model.gamma.tocsc(), -model.drive)
    return [Means(dict(enumerate(point[kind::2].tolist())), []) for kind in (0, 1)]


def _value_at(means: Means, mode: int) -> float:
    here = integers([mode], mode.bit_length())
    return means.listed.get(mode, 0.0) + sum(value for modes, value in means.described if modes.contains(here)[0])


def _fitted(means: Means, layout: Layout, model: Any) -> Means:
    fitted(Points(tuple(sorted(means.listed))), layout, "CoherentState")
    described = [(fitted(modes, layout, "CoherentState"), value) for modes, value in means.described if value]
    moved = Points(tuple(sorted(mode for mode, value in means.listed.items() if value)))
    _require_masses(model, [moved, *(modes for modes, _ in described)])
    return Means(means.listed, described)


def _require_masses(model: Any, subsets: list[Subset]) -> None:
    massless = np.array(list(model.followers), int) >> 1
    for subset in subsets if len(massless) else ():
        if (named := massless[subset.contains(massless)]).size:
            raise InputError(f"The state names coordinate {named[0]}, which is massless and only follows the others.")


def _given(state: GivenShadow, form: Form) -> list[Ket]:
    return [given_ket(state, form.layout.n_qubits)]


def _unknown_mean(y: Sparse) -> complex:
    if y:
        raise InputError(
            f"An OracleState holds only momenta and stretches, which do not fix where mode {min(y) >> 1} starts."
        )
    return 0.0
