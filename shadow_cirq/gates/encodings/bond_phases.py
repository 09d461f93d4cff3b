"""Phases that depend on position, which give a stencil its potentials, regions and magnetic field."""

import itertools
from fractions import Fraction
from functools import singledispatch

import cirq
import numpy as np

from shadow_cirq.core.layout import Layout, bits_for
from shadow_cirq.core.profiles import Levels, Medium, Noise, Profile, Table
from shadow_cirq.core.rule_profiles import Computed, Selected
from shadow_cirq.core.rules.fixed_point import weighted_wholes
from shadow_cirq.core.rules.values import Value
from shadow_cirq.core.stencil import turns
from shadow_cirq.core.subsets import Points
from shadow_cirq.gates.arithmetic import AddConstant, AddModulo
from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.control import add_controlled
from shadow_cirq.gates.encodings.hashing import scrambled
from shadow_cirq.gates.logic import flag_by, output_of
from shadow_cirq.gates.lookup import TableRotation
from shadow_cirq.gates.membership import Membership
from shadow_cirq.gates.rules.evaluation import evaluate, evaluated
from shadow_cirq.gates.rules.phases import add_turn
from shadow_cirq.support.errors import unknown_kind


class BondPhase(Composite):
    """Rz(2 φ(x)) on the target, for φ = 2 pi twist·x + arg f + branch * arccos|f| and the profile f.

    The mean of exp(iφ) over branch = ±1 is f. With branch 0 the profile adds arccos f, for a real f.
    With `rate`, it adds the real part of rate * f instead.
    """

    layout: Layout
    profile: Profile | None
    branch: int
    twist: tuple[int, ...]
    bits: int
    rate: complex | None = None

    @property
    def registers(self) -> dict[str, int]:
        return {"row": self.layout.n_qubits, "target": 1}

    def angles(self, values: np.ndarray) -> np.ndarray:
        if self.rate is not None:
            return 2 * (self.rate * values).real
        if not self.branch:
            return 2 * np.arccos(values.real.clip(-1, 1))
        return 2 * (np.angle(values) + self.branch * np.arccos(np.abs(values).clip(0, 1)))

    def _build(self, b: Builder, *registers: Wires) -> None:
        row, (target,) = registers
        for twist, field in zip(self.twist, self.layout.split(row)):
            for place, wire in enumerate(field[::-1]):
                if abs(angle := 4 * np.pi * turns(twist << place)) > 1e-30:
                    add_controlled(b, cirq.rz(angle), wire, target)
        if self.profile is not None:
            _add_profile(self.profile, self, b, row[: self.profile.layout.n_qubits], target)


@singledispatch
def _add_profile(profile: Profile, phase: BondPhase, b: Builder, row: Wires, target: int) -> None:
    raise unknown_kind(profile, "build a circuit for")


@_add_profile.register
def _add_table(profile: Table, phase: BondPhase, b: Builder, row: Wires, target: int) -> None:
    angles = np.zeros(1 << len(row))
    angles[profile.layout.indices()] = phase.angles(profile.values)
    b.add(TableRotation("z", angles, phase.bits), *row, target)


@_add_profile.register
def _add_noise(profile: Noise, phase: BondPhase, b: Builder, row: Wires, target: int) -> None:
    with b.computed(scrambled, profile.layout, row, profile) as level:
        b.add(TableRotation("z", phase.angles(profile.levels), phase.bits), *level, target)


@_add_profile.register
def _add_medium(profile: Medium, phase: BondPhase, b: Builder, row: Wires, target: int) -> None:
    mark = b.mark()
    key, values = [], profile.values.ravel()
    if profile.inside is not None:
        key, values = output_of(b, Membership(profile.layout, profile.inside), *row), np.r_[0 * values, values]
    for noise, offset in zip(profile.noises, profile.offsets):
        axes = zip(profile.layout.shape, offset, profile.layout.split(row))
        moves = [(_rotation_of(side, d % side), field) for side, d, field in axes if d % side]
        for move, field in moves:
            b.add(move, *field)
        key += scrambled(b, profile.layout, row, noise)
        for move, field in moves:
            b.add(move**-1, *field)
    with b.undoing(mark):
        b.add(TableRotation("z", phase.angles(values), phase.bits), *key, target)


@_add_profile.register
def _add_levels(profile: Levels, phase: BondPhase, b: Builder, row: Wires, target: int) -> None:
    angles = phase.angles(profile.levels)
    b.rotate("z", angles[-1], target)
    for k, subset in enumerate(profile.subsets):
        beneath = angles[-1]
        if isinstance(subset, Points):
            later = Levels(profile.layout, profile.subsets[k + 1 :], angles[k + 1 : -1], beneath)
            (beneath,) = later.at(subset.members()[:1])
        with b.computed(flag_by, Membership(profile.layout, subset), *row) as inside:
            add_controlled(b, cirq.rz(angles[k] - beneath), inside, target)


@_add_profile.register
def _add_selected(profile: Selected, phase: BondPhase, b: Builder, row: Wires, target: int) -> None:
    with evaluated(b, profile.keys.outputs, profile.layout.split(row)) as keys:
        b.add(TableRotation("z", phase.angles(profile.values), phase.bits), *itertools.chain(*keys), target)


@_add_profile.register
def _add_computed(profile: Computed, phase: BondPhase, b: Builder, row: Wires, target: int) -> None:
    """Only with a rate. A block encoding takes a `RulePhase`, which needs no arccos."""
    assert phase.rate is not None
    size, angle = profile.polar.outputs
    real, imag, _ = Value(size, angle=angle).rectangular()
    parts = ((phase.rate.real, real), (-phase.rate.imag, imag))
    # The rate stays outside the rounding, so that every step of a product formula shares one computation.
    rounded = [(Fraction(rate), *weighted_wholes(part, Fraction(1, 2**phase.bits))) for rate, part in parts if rate]
    terms = [(rate * weight, node) for rate, _, own in rounded for weight, node in own]
    with b.computed(evaluate, [node for _, node in terms], profile.layout.split(row)) as numbers:
        add_turn(b, sum(rate * offset for rate, offset, _ in rounded), terms, numbers, target)


def _rotation_of(side: int, step: int) -> Composite:
    return AddConstant(bits_for(side), step) if side.bit_count() == 1 else AddModulo(side, step)
