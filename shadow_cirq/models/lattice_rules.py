"""Rules of a cell's coordinates, as numbers, matrices and sets of a lattice."""

import warnings
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from shadow_cirq.core.layout import Layout
from shadow_cirq.core.profiles import Profile
from shadow_cirq.core.regions import Where
from shadow_cirq.core.rule_profiles import parts_of_value
from shadow_cirq.core.rules import algebra
from shadow_cirq.core.rules.lowering import in_rule, lowered, traced
from shadow_cirq.core.rules.nodes import Node
from shadow_cirq.core.rules.text import Rule
from shadow_cirq.core.rules.values import Value
from shadow_cirq.core.stencil import Stencil, Term
from shadow_cirq.support import InputError, limits

# Past this ratio of energies a rule earns a warning, and past the limit on a polynomial's degree a refusal.
_CENTRED_WEIGHT = 1000
_COSTLY_RATIO = 1e4

Profiled = list[tuple[np.ndarray, Profile | None]]
"""A sum of matrices times profiles. None stands for 1."""


def cells_in(modes: Layout) -> Layout:
    """Without a lattice, each mode is a cell."""
    return Layout(modes.shape[:-1] or modes.shape)


class CellRule:
    """A user's function of a cell, traced once. `values` is an array of `Value`s with the shape of its result."""

    def __init__(self, function: Callable[..., Any], cells: Layout, what: str) -> None:
        self.cells, self.what = cells, what
        self.rule: Rule = traced(function, len(cells.shape), what)
        self.values = self._array(lowered(self.rule, algebra.coordinates(cells.shape), what))

    def _array(self, result: Any) -> np.ndarray:
        if not isinstance(result, list):
            holder = np.empty((), object)
            holder[()] = result
            return holder
        parts = list(map(self._array, result))
        if len({part.shape for part in parts}) != 1:
            raise InputError(
                f"The rule for {self.what} must give a number, a list or a matrix, with rows of one length."
            )
        return np.stack(parts)

    def _require_shape(self, shape: tuple[int, ...], kind: str) -> None:
        if self.values.shape not in ((), shape):
            raise InputError(
                f"The rule for {self.what} gives the shape {self.values.shape}, but must give a number{kind}."
                + " The number of orbitals is that of the matrices in hopping or onsite." * bool(kind)
            )

    def _by_orbital(self, orbitals: int) -> None:
        self._require_shape((orbitals,), f" or a list with one for each of the {orbitals} orbitals")

    def real_node(self) -> Node:
        self._require_shape((), "")
        with in_rule(self.what):
            return self.values.item().as_real("Its value")

    def matrix(self, orbitals: int) -> Profiled:
        """A number stands for that multiple of the identity."""
        self._require_shape((orbitals,) * 2, f" or a {orbitals} × {orbitals} matrix")
        return self._profiled(self.values, orbitals, lambda place: place or np.diag_indices(orbitals))

    def diagonal(self, orbitals: int) -> Profiled:
        self._by_orbital(orbitals)
        real = np.empty(self.values.shape, object)
        with in_rule(self.what):
            for place, value in np.ndenumerate(self.values):
                real[place] = Value(value.as_real("Its value"))
        parts = self._profiled(real, orbitals, lambda place: place * 2 or np.diag_indices(orbitals))
        return [(matrix.real, profile) for matrix, profile in parts]

    def _profiled(self, values: np.ndarray, orbitals: int, entries: Callable[[tuple[int, ...]], Any]) -> Profiled:
        matrices: dict[Profile | None, np.ndarray] = defaultdict(lambda: np.zeros((orbitals,) * 2, complex))
        for place, value in np.ndenumerate(values):
            for weight, profile in parts_of_value(value, self.cells):
                matrices[profile][entries(place)] += weight
        return [(matrix, profile) for profile, matrix in matrices.items()]

    def on_modes(self, modes: Layout) -> Node:
        """A real value for each mode, as a node of the coordinates of `modes`."""
        orbitals = modes.size // self.cells.size
        self._by_orbital(orbitals)
        with in_rule(self.what):
            *others, node = (value.as_real("Its value") for value in self.values.ravel())
        orbital = algebra.variable(len(self.cells.shape), 0, orbitals - 1)
        for k, other in enumerate(others):
            node = algebra.choice(algebra.is_zero(algebra.scaled(orbital, 1, -k)), other, node)
        return node

    def subset(self, modes: Layout) -> Where:
        """The modes where it holds."""
        self._by_orbital(modes.size // self.cells.size)
        if not all(value.is_real and value.real.is_bit for value in self.values.ravel()):
            raise InputError(f"The rule for {self.what} must give a condition, such as x > 5, and not a number.")

        def holds(*coordinates: Any) -> Any:
            result = self.rule(*coordinates[: len(self.cells.shape)])
            *others, answer = result if isinstance(result, list) else [result]
            for k, other in enumerate(others):
                answer = np.where(coordinates[-1] == k, other, answer)
            return answer

        return Where.of(modes, holds)


def diagonal_stencil(layout: Layout, node: Node, inner: np.ndarray, centred: bool = True) -> Stencil:
    """A real node of the layout's coordinates, times a Hermitian matrix on one more axis."""
    here = (0,) * len(layout.shape)
    parts = parts_of_value(Value(node), layout, centred)
    terms = [Term(here, weight.real / 2 * inner, profile) for weight, profile in parts]
    return Stencil.reduced(layout.shape, [False] * len(here), (len(inner),), 0 * inner, terms)


def may_be_centred(weight: Node) -> bool:
    """The small values of a weight of wide range would be lost beside its centre. A centred cosine is cheaper."""
    is_wave = all(part.op in ("cos", "sin") for _, part in algebra.terms_of(weight)[1])
    return is_wave or (weight.is_whole and weight.magnitude <= _CENTRED_WEIGHT)


def weight_stencil(layout: Layout, weight: Node) -> Stencil:
    return diagonal_stencil(layout, weight, np.eye(1), may_be_centred(weight))


def require_useful_range(what: str, reach: float, bond: float, n_modes: int) -> None:
    """The cost of a circuit follows the largest value anywhere, while the time that matters follows the bonds."""
    if not bond or reach <= _COSTLY_RATIO * bond or n_modes <= 1 << limits.DIRECT_QUBITS:
        return
    message = (
        f"The rule for {what} may reach {reach:.3g} somewhere, which is {reach / bond:.2g} times the strongest other "
        "bond. Alpha and the cost of every circuit grow by that factor. Bound it with np.clip, np.minimum or np.where "
        "at an energy that the state does not reach, or at its true bound if this one is too cautious."
    )
    if reach > limits.POLYNOMIAL_DEGREE * bond:
        raise InputError(message)
    warnings.warn(message, stacklevel=5)
