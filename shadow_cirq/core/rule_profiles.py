"""Profiles that a rule computes, and a rule's value as a constant plus multiples of them."""

import cmath
import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Self

import numpy as np

from shadow_cirq.core.layout import Layout, bits_for, integers
from shadow_cirq.core.profiles import Profile
from shadow_cirq.core.rules import algebra, smooth, tables
from shadow_cirq.core.rules.algebra import ZERO, scaled
from shadow_cirq.core.rules.evaluation import table_index, values_of
from shadow_cirq.core.rules.nodes import Computation, Node, ancestors
from shadow_cirq.core.rules.values import Value

# A table takes a rotation for each entry, so beyond this many bits its values are written out as numbers.
_ROTATED_BITS = 5

Parts = list[tuple[complex, Profile | None]]
"""A sum of weights times profiles. None stands for 1."""


def values_on(layout: Layout, nodes: tuple[Node, ...], numbers: np.ndarray) -> list[np.ndarray]:
    """Of nodes whose variables are the coordinates of a layout."""
    return values_of(nodes, layout.coordinates(integers(numbers, layout.n_qubits + 1)))


class Selected(Profile):
    """values[index], where the index is the bits of the `keys` side by side."""

    keys: Computation
    values: np.ndarray

    @property
    def levels(self) -> np.ndarray:
        return self.values

    def at(self, numbers: np.ndarray) -> np.ndarray:
        return self.values[table_index(self.keys.outputs, values_on(self.layout, self.keys.outputs, numbers))]

    def conjugate(self) -> Self:
        return dataclasses.replace(self, values=self.values.conj())


class Computed(Profile):
    """size × exp(i angle), for the two real outputs of `polar`."""

    polar: Computation

    @property
    def levels(self) -> np.ndarray:
        return np.array([1, -1] if self.polar.outputs[1] is ZERO else [1, -1, 1j, -1j])

    def at(self, numbers: np.ndarray) -> np.ndarray:
        value = Value(self.polar.outputs[0], ZERO, self.polar.outputs[1]).rectangular()
        real, imag = (part.astype(float) for part in values_on(self.layout, value[:2], numbers))
        return real if value.is_real else real + 1j * imag

    def conjugate(self) -> Self:
        size, angle = self.polar.outputs
        return dataclasses.replace(self, polar=Computation.of(size, scaled(angle, -1)))


def parts_of_value(value: Value, layout: Layout, centred: bool = True) -> Parts:
    """Multiples of one value get the same profiles. A real value that is not `centred` gives one part at most."""
    weights: dict[Profile | None, complex] = defaultdict(complex)
    for weight, profile in _parts(value, layout, centred):
        weights[profile] += weight
    return [(weight, profile) for profile, weight in weights.items() if weight]


def _parts(value: Value, layout: Layout, centred: bool) -> Iterator[tuple[complex, Profile | None]]:
    start = algebra.terms_of(value.angle)[0]
    angle, turned = scaled(value.angle, 1, -start), cmath.exp(1j * float(start % smooth.TURN))
    selectors = _selectors(layout, *value)
    is_listed = not value.real.is_constant and not value.imag.is_constant
    if selectors and (is_listed or angle is not ZERO and tables.key_bits(selectors) <= _ROTATED_BITS):
        real, imag, angles = (np.array(tables.listed_values(part, selectors), object) for part in value)
        values = (real.astype(float) + 1j * imag.astype(float)) * np.exp(1j * (angles % smooth.TURN).astype(float))
        yield from _selected(values, selectors, layout)
        return
    for unit, node in ((turned, value.real), (1j * turned, value.imag)):
        for weight, profile in _real_parts(node, layout, centred) if angle is ZERO else _polar(node, angle, layout):
            yield unit * weight, profile


def _selected(values: np.ndarray, selectors: list[Node], layout: Layout) -> Iterator[tuple[complex, Profile | None]]:
    largest = values[np.abs(values).argmax()]
    keys, (distinct, which) = tables.keys_of(selectors), np.unique(values / (largest or 1), return_inverse=True)
    if len(values) > 1 << _ROTATED_BITS and 2 * len(distinct) <= len(values):
        # A lookup is cheaper than a rotation, so it first finds which of the distinct values this is.
        keys, values = [algebra.table(keys, which.tolist())], np.resize(distinct, 1 << bits_for(len(distinct)))
    else:
        values = distinct[which]
    yield complex(largest), Selected(layout, Computation.of(*keys), values) if len(distinct) > 1 else None


def _polar(size: Node, angle: Node, layout: Layout) -> Iterator[tuple[complex, Profile]]:
    if size is not ZERO:
        weights = [weight for weight, _ in algebra.terms_of(size)[1]] or [size.low]
        unit = size.magnitude if weights[0] > 0 else -size.magnitude
        yield float(unit), Computed(layout, Computation.of(scaled(size, Fraction(1) / unit), angle))


def _real_parts(node: Node, layout: Layout, centred: bool) -> Iterator[tuple[complex, Profile | None]]:
    # A cosine needs no arithmetic at all, so it gets a profile of its own.
    for weight, part in algebra.terms_of(node)[1] if centred else ():
        if part.op in ("cos", "sin") and part.high - part.low > 1:
            node = algebra.total([(1, node), (-weight, part)])
            yield float(weight), Computed(layout, Computation.of(part, ZERO))
    selectors = _selectors(layout, node)
    is_linear = all(part.op in ("sum", "noise", "variable") for part in ancestors(node))
    if selectors is not None and (not is_linear or tables.key_bits(selectors) <= _ROTATED_BITS):
        values = tables.listed_values(node, selectors)
        if len(set(values)) <= 1 << _ROTATED_BITS:
            middle = Fraction(min(values) + max(values), 2) * centred
            yield float(middle), None
            yield from _selected(np.array([value - middle for value in values], float), selectors, layout)
            return
        node = algebra.table(tables.keys_of(selectors), values)
    middle = Fraction(node.low + node.high, 2) * centred
    yield float(middle), None
    yield from _polar(scaled(node, 1, -middle), ZERO, layout)


def _selectors(layout: Layout, *nodes: Node) -> list[Node] | None:
    """On a small lattice, a table of the coordinates themselves is cheaper than wide arithmetic."""
    steps = ancestors(*nodes)
    is_wide = any(node.is_whole and node.width > 3 * layout.n_qubits for node in steps)
    if is_wide and layout.n_qubits <= tables.MOST_BITS and not any(node.op == "noise" for node in steps):
        return sorted((node for node in steps if node.op == "variable"), key=lambda node: node.data)
    return tables.selectors_of(*nodes)


def sum_at(parts: Iterable[tuple[complex, Profile | None]], numbers: np.ndarray) -> np.ndarray:
    total = np.zeros(len(numbers), complex)
    for weight, profile in parts:
        total += weight if profile is None else weight * profile.at(numbers)
    return total
