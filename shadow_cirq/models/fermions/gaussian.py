"""A Gaussian state as a product state and a change of basis."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from shadow_cirq.core.factors import Factor, Function, Reflection, Signs
from shadow_cirq.core.layout import Layout, integers
from shadow_cirq.core.plan import GivenShadow
from shadow_cirq.core.subsets import Points, Subset, fitted, listed
from shadow_cirq.core.vectors import Amplitudes
from shadow_cirq.models.equilibrium import Equilibrium, GroundState
from shadow_cirq.models.fermions.forms import Form, MatrixForm
from shadow_cirq.models.fermions.matchgates import prepared_by
from shadow_cirq.models.fermions.nambu import TO_MAJORANA
from shadow_cirq.models.gaps import LARGEST_DIAGONALISED
from shadow_cirq.models.states import EvolvedState, FockState, SlaterState, circuit_in
from shadow_cirq.models.timeline import Segment
from shadow_cirq.support import checks
from shadow_cirq.support.caches import cached
from shadow_cirq.support.errors import InputError
from shadow_cirq.support.interrupts import on_matrix


@dataclasses.dataclass(frozen=True)
class Gaussian:
    """The modes `occupied` are filled, reflected in each of `normals` (the last first), and evolved in `stages`.

    An `equilibrium` state, or a `given` shadow, stands in place of the filled modes.
    """

    layout: Layout
    occupied: Subset
    normals: tuple[Amplitudes, ...] = ()
    stages: tuple[tuple[Segment, ...], ...] = ()
    equilibrium: Equilibrium | None = None
    given: GivenShadow | None = None

    @property
    def history(self) -> list[Segment]:
        return [segment for stage in self.stages for segment in stage]

    @property
    def is_product(self) -> bool:
        return self.equilibrium is None and self.given is None

    @property
    def conserves_number(self) -> bool:
        """Before any evolution."""
        return self.given is None and (self.equilibrium is None or self.equilibrium._system._form.conserves_number)

    @property
    def shadow_length(self) -> float | None:
        """That of X over that of the identity, if no sum over levels is needed to know it."""
        is_pure = isinstance(self.equilibrium, GroundState) and self.equilibrium.gap is not None
        return 1.0 if is_pure and self.layout.size > LARGEST_DIAGONALISED else None

    def middle(self, paired: bool) -> tuple[Factor, ...] | None:
        """X before the change of basis, as a product; None if it is zero."""
        if self.equilibrium is None:
            holes = [Signs(Layout((2,)), Points((1,)), at=self.layout.n_qubits)] * paired
            return (Signs(self.layout, self.occupied), *holes)
        curve, form = self.equilibrium._planned_curve(), _laid(self.equilibrium, self.layout)
        return None if curve is None else form.in_ladder_basis(Function(form.generator(paired), curve), paired)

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


def gaussian_of(state: Any, layout: Layout) -> Gaussian:
    if isinstance(state, FockState):
        return Gaussian(layout, fitted(state._occupied, layout, "FockState"))
    if isinstance(state, SlaterState):
        return _householder(state, layout)
    if isinstance(state, GivenShadow):
        return Gaussian(layout, Points(()), given=state)
    if (circuit := circuit_in(state)) is not None:
        filled, history = prepared_by(circuit, layout.size)
        return Gaussian(layout, listed(filled), stages=(history,))
    if not isinstance(state, EvolvedState | Equilibrium):
        raise InputError(
            "The state of fermions must be a FockState, SlaterState, GroundState, ThermalState, EvolvedState or "
            f"circuit, such as sc.FockState([0, 2]), not {checks.brief(state)}."
        )
    name, size = state._system._family[:2]
    is_plain = isinstance(state, EvolvedState) and not any(member._is_open for member in state._system._members)
    if name != "fermions" or size > layout.size or (size < layout.size and not is_plain):
        raise InputError(
            f"{type(state).__name__} has the system {state._system!r}, but needs a free fermionic system on "
            f"{'at most ' * is_plain}the {layout.size} modes of the experiment."
        )
    if isinstance(state, Equilibrium):
        return Gaussian(layout, Points(()), equilibrium=state)
    before = gaussian_of(state._state, layout)
    return dataclasses.replace(before, stages=(*before.stages, tuple(state._segments)))


def majorana_correlations(state: Gaussian) -> np.ndarray:
    """<c_p c_q> for p != q, as a dense matrix."""
    n, equilibrium = state.layout.size, state.equilibrium
    x = np.diag(np.kron(1.0 - 2 * state.occupied.contains(np.arange(n)), [1, -1])).astype(complex)

    def function_of(form: Form, values: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        generator = np.zeros((2 * n, 2 * n), complex)
        generator[: 2 * form.layout.size, : 2 * form.layout.size] = form.generator(True).matrix().toarray()
        levels, basis = on_matrix(np.linalg.eigh, generator)
        return (basis * values(levels)) @ basis.conj().T

    if equilibrium is not None:
        x = (
            0 * x
            if equilibrium._curve is None
            else function_of(_laid(equilibrium, state.layout), equilibrium._curve.at)
        )
    steps = []
    for normal in state.normals[::-1]:
        halves = np.zeros((2, n, 2), complex)
        halves[0, list(normal.indices), 0], halves[1, list(normal.indices), 1] = normal.values, normal.values.conj()
        steps.append(np.eye(2 * n) - 2 * halves.reshape(2, -1).T @ halves.reshape(2, -1).conj())
    for member, duration in state.history:
        if member._is_open:
            raise InputError("For interacting fermions, evolve the state under a bath that has a max_degree too.")
        steps.append(function_of(member._form, lambda levels, t=duration: np.exp(-1j * t * levels)))  # type: ignore[misc]
    for step in [*steps, np.kron(np.eye(n), TO_MAJORANA)]:
        x = step @ x @ step.conj().T
    return x


@cached
def _laid(state: Equilibrium, layout: Layout) -> Form:
    form = state._system._form
    if state._offset:
        form = MatrixForm(form.matrices()[0] + state._offset * scipy.sparse.eye_array(layout.size, format="csr"))
    return form.on(layout)


@cached
def _householder(state: SlaterState, layout: Layout) -> Gaussian:
    """One reflection for each orbital, which takes a single mode to it."""
    if state._n_modes != layout.size:
        raise InputError(
            f"SlaterState has orbitals with {state._n_modes} rows, but the system has {layout.size} modes. "
            "Give a row for each mode and a column for each particle."
        )
    columns = state._orbitals.copy()
    indices = layout.index(integers(state._modes, layout.n_qubits))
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
    return Gaussian(layout, listed(sorted(state._modes[pivots].tolist())), tuple(normals))
