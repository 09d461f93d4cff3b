"""Gates that take |0> to a vector of a plan, phase included."""

import math
from functools import singledispatch

import cirq
import numpy as np

from shadow_cirq.core.layout import bits_for
from shadow_cirq.core.subsets import Box
from shadow_cirq.core.vectors import Amplitudes, Paired, Patches, Separable, Vector, Wedge
from shadow_cirq.gates.arithmetic import AddConstant
from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.control import add_controlled, where_equal
from shadow_cirq.gates.logic import flag_by, negate_zero, transpose
from shadow_cirq.gates.membership import Membership, SignOracle
from shadow_cirq.gates.multiplexers import prepare
from shadow_cirq.gates.waves import add_gaussian, add_phases_and_start
from shadow_cirq.support import limits
from shadow_cirq.support.errors import unknown_kind


class Uniform(Composite):
    """|0> -> the even superposition of 0, ..., count - 1, in O(log count) gates."""

    count: int

    @property
    def registers(self) -> dict[str, int]:
        return {"x": bits_for(self.count)}

    def _build(self, b: Builder, x: Wires) -> None:
        x = x[::-1]
        ones = [k for k in reversed(range(len(x))) if self.count >> k & 1]
        for wire in x[: ones[-1]] if ones else x:
            b.add(cirq.H, wire)
        # The range is one aligned block for each 1 in `count`. Going down, a set bit means a later block.
        for above, k in zip([None, *ones], ones[:-1]):
            tilt = 2 * math.atan(math.sqrt(self.count % (1 << k) / (1 << k)))
            if above is None:
                b.rotate("y", tilt, x[k])
            else:
                add_controlled(b, cirq.ry(tilt), x[above], x[k])
        for low, k in zip(ones[::-1], ones[-2::-1]):
            with b.within(cirq.X, x[k]):
                for wire in x[low:k]:
                    add_controlled(b, cirq.H, x[k], wire)


class Load(Composite):
    """|0> -> `vector`."""

    vector: Vector

    @property
    def registers(self) -> dict[str, int]:
        return {"x": self.vector.n_qubits}

    def _build(self, b: Builder, x: Wires) -> None:
        _load(self.vector, b, x)  # type: ignore[arg-type]


class Reflect(Composite):
    """1 - 2|normal><normal|."""

    normal: Vector
    self_inverse = True

    @property
    def registers(self) -> dict[str, int]:
        return {"x": self.normal.n_qubits}

    def _build(self, b: Builder, x: Wires) -> None:
        with b.within(Load(self.normal) ** -1, *x):
            negate_zero(b, x)


class LoadWave(Composite):
    """|0> -> `vector`, within `error`. With `reflects` it is 1 - 2|vector><vector| instead."""

    vector: Separable
    error: float
    reflects: bool = False

    @property
    def registers(self) -> dict[str, int]:
        return {"x": self.vector.n_qubits}

    def _build(self, b: Builder, x: Wires) -> None:
        if not self.reflects:
            _load_separable(self.vector, b, x, self.error)
            return
        with b.within(LoadWave(self.vector, self.error / 2) ** -1, *x):
            negate_zero(b, x)


class LoadBox(Composite):
    """|0> -> the even superposition over a box with no parity."""

    box: Box

    @property
    def registers(self) -> dict[str, int]:
        return {"x": self.box.layout.n_qubits}

    def _build(self, b: Builder, x: Wires) -> None:
        _load_box(b, self.box, x)


class LoadPatches(Composite):
    """|0>|0> -> |0>|vector>. The label picks a box, and is erased by asking which box the row is in."""

    vector: Patches

    @property
    def registers(self) -> dict[str, int]:
        return {"label": bits_for(len(self.vector.boxes)), "x": self.vector.n_qubits}

    def _build(self, b: Builder, label: Wires, x: Wires) -> None:
        prepare(b, self.vector.values, label)
        for k, box in enumerate(self.vector.boxes):
            b.add(where_equal(LoadBox(box), k, len(label)), *label, *x)
        for k, box in list(enumerate(self.vector.boxes))[1:]:
            with b.computed(flag_by, Membership(box.layout, box), *x) as inside:
                b.flip(k, label, control=inside)


def _load_box(b: Builder, box: Box, x: Wires) -> None:
    for axis, field in zip(box.axes, box.layout.split(x)):
        unit = axis.step & -axis.step
        stop, spread = len(field) - bits_for(unit), bits_for(axis.count)
        if spread:
            b.add(Uniform(axis.count), *field[stop - spread : stop])
        # Multiplying by an odd number adds, for each bit, only to the bits above it.
        for place in range(max(stop - spread, 1), stop) if axis.step > unit else ():
            b.add(AddConstant(place, axis.step // unit // 2, True), field[place], *field[:place])
        if axis.start & ((1 << spread) - 1) * unit or (axis.start and axis.step > unit):
            b.add(AddConstant(len(field), axis.start), *field)
        else:
            b.flip(axis.start, field)


@singledispatch
def _load(vector: Amplitudes | Paired | Separable | Wedge, b: Builder, x: Wires) -> None:
    raise unknown_kind(vector, "load without ancillas")


@_load.register
def _load_separable(vector: Separable, b: Builder, x: Wires, error: float = 0.0) -> None:
    """With no `error` it is as exact as double precision allows."""
    share = error / max(sum(axis.width is not None for axis in vector.axes), 1)
    for axis, field in zip(vector.axes, vector.layout.split(x)):
        steps = field[len(field) - bits_for(axis.count) :]
        if axis.width is not None:
            add_gaussian(b, axis, steps, share)
        elif steps:
            b.add(Uniform(axis.count), *steps)
        add_phases_and_start(b, axis, field)
    b.phase(vector.phase + sum(axis.phase_at(0) for axis in vector.axes))


@_load.register
def _load_wedge(vector: Wedge, b: Builder, x: Wires) -> None:
    assert vector.copies == 1, "LoadWedge takes higher degrees"
    (*first, first_last), (*second, second_last) = x[: len(x) // 2], x[len(x) // 2 :]
    _load_paired(vector.pairs, b, [*first, *second])
    b.rotate("y", -math.pi / 2, first_last)
    b.add(cirq.X, second_last)
    b.add(cirq.CNOT, first_last, second_last)


@_load.register
def _load_paired(vector: Paired, b: Builder, x: Wires) -> None:
    layout, first, second = vector.box.layout, x[: len(x) // 2], x[len(x) // 2 :]
    _load_box(b, vector.box, first)
    if vector.negated is not None and vector.negated.most:
        if first:
            b.add(SignOracle(layout, vector.negated), *first)
        else:
            b.phase(math.pi)
    b.xor(first, second)


@_load.register
def _load_amplitudes(vector: Amplitudes, b: Builder, x: Wires) -> None:
    """Loads on as few qubits as span the indices over GF(2); CNOTs then fill in the others."""
    limits.require_within(
        vector.support, limits.LOADED_AMPLITUDES, "amplitudes to load", "Use fewer terms, or an Energy."
    )
    origin, basis = _affine_span(vector.indices)
    pivots = [x[len(x) - word.bit_length()] for word in basis]
    places = [
        sum((index >> (word.bit_length() - 1) & 1) << k for k, word in enumerate(basis[::-1]))
        for index in vector.indices
    ]
    if 1 << len(basis) <= 8 * len(basis) * len(places) or not basis:
        dense = np.zeros(1 << len(basis), complex)
        dense[places] = vector.values
        prepare(b, dense, pivots)
    else:
        prepare(b, vector.values[np.argsort(np.array(places, object))], pivots[len(pivots) - bits_for(len(places)) :])
        for k, place in reversed(list(enumerate(sorted(places)))):
            transpose(b, pivots, k, place)
    for pivot, word in zip(pivots, basis):
        b.flip(word ^ (1 << (word.bit_length() - 1)), x, control=pivot)
    b.flip(origin, x)


def _affine_span(indices: tuple[int, ...]) -> tuple[int, list[int]]:
    """An origin and a reduced basis, descending: the top bit of each word is clear in all the rest."""
    basis: list[int] = []

    def reduced(value: int) -> int:
        for word in basis:
            value = min(value, value ^ word)
        return value

    for index in indices:
        if fresh := reduced(index ^ indices[0]):
            basis = sorted([fresh, *(min(word, word ^ fresh) for word in basis)], reverse=True)
    return reduced(indices[0]), basis
