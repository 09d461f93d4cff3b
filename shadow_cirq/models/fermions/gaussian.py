"""A Gaussian state as a product state and a change of basis."""

import dataclasses
import functools
from typing import Any

import numpy as np

from shadow_cirq.core import checks
from shadow_cirq.core.errors import InputError
from shadow_cirq.core.factors import Factor, Reflection
from shadow_cirq.core.layout import Layout, integers
from shadow_cirq.core.subsets import Subset, fitted, listed
from shadow_cirq.core.vectors import Amplitudes
from shadow_cirq.models.fermions.forms import Form
from shadow_cirq.models.states import EvolvedState, FockState, SlaterState


@dataclasses.dataclass(frozen=True)
class Gaussian:
    """The modes `occupied` are filled, reflected in each of `normals` (the last first), and then evolved."""

    layout: Layout
    occupied: Subset
    normals: tuple[Amplitudes, ...] = ()
    evolutions: tuple[tuple[Form, float], ...] = ()

    @property
    def conserves_number(self) -> bool:
        return all(form.conserves_number for form, _ in self.evolutions)

    def factors(self, paired: bool) -> tuple[Factor, ...]:
        """The change of basis, as a product of factors."""
        product = [factor for form, time in self.evolutions[::-1] for factor in form.evolution(time, paired)]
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
    if not isinstance(state, EvolvedState):
        raise InputError(
            "The state must be a FockState, SlaterState or EvolvedState, such as sc.FockState([0, 2]), "
            f"not {checks.brief(state)}."
        )
    form = getattr(state._system, "_form", None)
    if not isinstance(form, Form) or form.layout.size > layout.size:
        raise InputError(
            f"EvolvedState evolves under {state._system!r}, but needs a fermionic system on at most the "
            f"{layout.size} modes of the experiment."
        )
    before = gaussian_of(state._state, layout)
    return dataclasses.replace(before, evolutions=(*before.evolutions, (form.on(layout), state._time)))


@functools.lru_cache(maxsize=1)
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
