"""A Gaussian state as a product state and a change of basis."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from shadow_cirq.core.factors import Factor, Function, Reflection, Signs
from shadow_cirq.core.layout import Layout, integers
from shadow_cirq.core.plan import GivenShadow
from shadow_cirq.core.subsets import Points, Subset, listed
from shadow_cirq.core.vectors import Amplitudes, Separable, Vector
from shadow_cirq.models.equilibrium import Equilibrium, GroundState
from shadow_cirq.models.fermions.bilinears import Bilinear
from shadow_cirq.models.fermions.matchgates import prepared_by
from shadow_cirq.models.fermions.matrix_bilinear import MatrixBilinear, laid_on
from shadow_cirq.models.fermions.nambu import TO_MAJORANA
from shadow_cirq.models.states import EvolvedState, FockState, SlaterState, circuit_in
from shadow_cirq.models.timeline import Segment, any_open
from shadow_cirq.support import InputError, checks, limits
from shadow_cirq.support.caches import cached
from shadow_cirq.support.interrupts import on_matrix


@dataclasses.dataclass(frozen=True)
class Gaussian:
    """The modes `occupied` are filled, reflected in each of `normals` (the last first), and evolved in `stages`.

    An `equilibrium` state, a `given` shadow, or one fermion in a `wave` stands in place of the filled modes.
    """

    layout: Layout
    occupied: Subset
    normals: tuple[Amplitudes, ...] = ()
    stages: tuple[tuple[Segment, ...], ...] = ()
    equilibrium: Equilibrium | None = None
    given: GivenShadow | None = None
    wave: Separable | None = None

    @property
    def history(self) -> list[Segment]:
        return [segment for stage in self.stages for segment in stage]

    @property
    def is_product(self) -> bool:
        return self.equilibrium is None and self.given is None and self.wave is None

    def as_product(self) -> "Gaussian":
        """The same state with its wave listed, for what needs filled modes and a change of basis."""
        return (
            self if self.wave is None else dataclasses.replace(_in_orbital(self.wave, self.layout), stages=self.stages)
        )

    @property
    def conserves_number(self) -> bool:
        """Before any evolution."""
        return self.given is None and (
            self.equilibrium is None or self.equilibrium._timeline_.lead.bilinear.conserves_number
        )

    @property
    def shadow_length(self) -> float | None:
        """That of X over that of the identity, if no sum over levels is needed to know it."""
        is_pure = isinstance(self.equilibrium, GroundState) and self.equilibrium.gap is not None
        return 1.0 if is_pure and self.layout.size > limits.DENSE_ROWS else None

    def middle(self, paired: bool) -> tuple[Factor, ...] | None:
        """X before the change of basis, as a product; None if it is zero."""
        if self.equilibrium is None:
            holes = [Signs(Layout((2,)), Points((1,)), at=self.layout.n_qubits)] * paired
            if self.wave is None:
                return (Signs(self.layout, self.occupied), *holes)
            waves = (self.wave.on_row(0, 2), self.wave.conjugate().on_row(1, 2)) if paired else (self.wave,)
            return (*map(Reflection, waves), *holes)
        curve = self.equilibrium._timeline_.lead.planned_curve(self.equilibrium._curve_)
        bilinear = _laid(self.equilibrium, self.layout)
        return None if curve is None else bilinear.in_ladder_basis(Function(bilinear.generator(paired), curve), paired)

    def reflections(self, paired: bool) -> tuple[Factor, ...]:
        product: list[Factor] = []
        for normal in self.normals:
            if not paired:
                product.append(Reflection(normal))
                continue
            for hole, values in enumerate((normal.values, normal.values.conj())):
                indices = tuple(2 * index + hole for index in normal.indices)
                product.append(Reflection(Amplitudes(normal.width + 1, indices, values)))
        return tuple(product)


@functools.singledispatch
def gaussian_of(state: Any, layout: Layout) -> Gaussian:
    if (circuit := circuit_in(state)) is None:
        raise InputError(
            "The state of fermions must be a FockState, SlaterState, GroundState, ThermalState, EvolvedState or "
            f"circuit, such as sc.FockState([0, 2]), not {checks.brief(state)}."
        )
    filled, history = prepared_by(circuit, layout.size)
    return Gaussian(layout, listed(filled), stages=(history,))


gaussian_of.register(FockState, lambda state, layout: Gaussian(layout, state._filled_in_(layout)))
gaussian_of.register(GivenShadow, lambda state, layout: Gaussian(layout, Points(()), given=state))


@gaussian_of.register
def _of_equilibrium(state: Equilibrium, layout: Layout) -> Gaussian:
    _require_fermions(state, layout, may_be_smaller=False)
    return Gaussian(layout, Points(()), equilibrium=state)


@gaussian_of.register
def _of_evolved(state: EvolvedState, layout: Layout) -> Gaussian:
    _require_fermions(state, layout, may_be_smaller=not any_open(state._timeline_.members))
    before = gaussian_of(state._earlier_, layout)
    return dataclasses.replace(before, stages=(*before.stages, state._segments_))


def _require_fermions(state: Equilibrium | EvolvedState, layout: Layout, may_be_smaller: bool) -> None:
    model = state._timeline_.lead
    if model.kind != "fermions" or model.size > layout.size or (model.size < layout.size and not may_be_smaller):
        raise InputError(
            f"{type(state).__name__} has the system {state._timeline_!r}, but needs a free fermionic system on "
            f"{'at most ' * may_be_smaller}the {layout.size} modes of the experiment."
        )


def majorana_correlations(state: Gaussian) -> np.ndarray:
    """<c_p c_q> for p != q, as a dense matrix."""
    state = state.as_product()
    n, equilibrium = state.layout.size, state.equilibrium
    x = np.diag(np.kron(1.0 - 2 * state.occupied.contains(np.arange(n)), [1, -1])).astype(complex)

    def function_of(bilinear: Bilinear, values: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        generator = np.zeros((2 * n, 2 * n), complex)
        generator[: 2 * bilinear.layout.size, : 2 * bilinear.layout.size] = bilinear.generator(True).matrix().toarray()
        levels, basis = on_matrix(np.linalg.eigh, generator)
        return (basis * values(levels)) @ basis.conj().T

    if equilibrium is not None:
        curve = equilibrium._curve_
        x = 0 * x if curve is None else function_of(_laid(equilibrium, state.layout), curve.at)
    steps = []
    for normal in state.normals[::-1]:
        halves = np.zeros((2, n, 2), complex)
        halves[0, list(normal.indices), 0], halves[1, list(normal.indices), 1] = normal.values, normal.values.conj()
        steps.append(np.eye(2 * n) - 2 * halves.reshape(2, -1).T @ halves.reshape(2, -1).conj())
    for member, duration in state.history:
        if member.is_open:
            raise InputError("For interacting fermions, evolve the state under a bath that has a max_degree too.")
        steps.append(function_of(member.model.bilinear, lambda levels, t=duration: np.exp(-1j * t * levels)))  # type: ignore[misc]
    for step in [*steps, np.kron(np.eye(n), TO_MAJORANA)]:
        x = step @ x @ step.conj().T
    return x


def _laid(state: Equilibrium, layout: Layout) -> Bilinear:
    return _shifted(state._timeline_.lead, state._level_shift_, layout)


@cached
def _shifted(model: Any, shift: float, layout: Layout) -> Bilinear:
    bilinear = model.bilinear
    if shift:
        bilinear = MatrixBilinear(bilinear.matrices()[0] + shift * scipy.sparse.eye_array(layout.size, format="csr"))
    return laid_on(bilinear, layout)


@gaussian_of.register(SlaterState)
@cached
def _of_slater(state: SlaterState, layout: Layout) -> Gaussian:
    if state._wave_ is not None:
        wave = state._wave_._vector_(layout)
        return Gaussian(layout, Points(()), wave=wave) if isinstance(wave, Separable) else _in_orbital(wave, layout)
    if state._n_rows_ != layout.size:
        raise InputError(
            f"SlaterState has orbitals with {state._n_rows_} rows, but the system has {layout.size} modes. "
            "Give a row for each mode and a column for each particle."
        )
    return _householder(state._used_rows_, state._columns_, layout)


def _in_orbital(orbital: Vector, layout: Layout) -> Gaussian:
    indices, values = orbital.entries()
    return _householder(layout.number(indices), values[:, None], layout)


def _householder(modes: np.ndarray, columns: np.ndarray, layout: Layout) -> Gaussian:
    """One reflection for each orbital, which takes a single mode to it."""
    columns = columns.copy()
    indices = layout.index(integers(modes, layout.n_qubits))
    pivots: list[int] = []
    normals = []
    for k in range(columns.shape[1]):
        normal = columns[:, k].copy()
        normal[pivots] = 0
        pivots.append(int(np.abs(normal).round(12).argmax()))
        if np.count_nonzero(normal) > 1:
            normal[pivots[-1]] *= 1 + 1 / abs(normal[pivots[-1]])
            normal /= np.linalg.norm(normal)
            columns[:, k + 1 :] -= 2 * np.outer(normal, normal.conj() @ columns[:, k + 1 :])
            normals.append(Amplitudes(layout.n_qubits, indices[normal != 0].tolist(), normal[normal != 0]))
    return Gaussian(layout, listed(sorted(modes[pivots].tolist())), tuple(normals))
