"""A profile as a table of values, and the keys to it that a circuit computes from the row."""

import dataclasses
from functools import singledispatch
from typing import NamedTuple, TypeAlias

import numpy as np

from shadow_cirq.core.layout import bits_for
from shadow_cirq.core.profiles import Levels, Medium, Noise, Profile, Table
from shadow_cirq.core.rule_profiles import Computed, Selected
from shadow_cirq.core.subsets import Points
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.encodings.hashing import scrambled
from shadow_cirq.gates.logic import flag_by
from shadow_cirq.gates.lookup import Lookup
from shadow_cirq.gates.membership import Membership
from shadow_cirq.gates.multiplexers import padded
from shadow_cirq.gates.rules.bits import copied
from shadow_cirq.gates.rules.evaluation import evaluate
from shadow_cirq.support.errors import unknown_kind

Key: TypeAlias = Noise | Levels | Selected | Table
"""A profile with its values blanked, so that those that differ only in their values share one computation."""


class Tabulated(NamedTuple):
    """The profile is `values` at the bits of the keys side by side. Each is computed at its offset, or at x if None."""

    keys: tuple[Key, ...]
    offsets: tuple[tuple[int, ...] | None, ...]
    values: np.ndarray


CONSTANT = Tabulated((), (), np.ones(1))


@singledispatch
def tabulated(profile: Profile) -> Tabulated:
    raise unknown_kind(profile, "tabulate")


tabulated.register(Noise, lambda noise: Tabulated((noise,), (None,), noise.levels))
# It has too many values for a table, and takes a `RulePhase`.
tabulated.register(Computed, lambda profile: CONSTANT)


@tabulated.register
def _(profile: Levels) -> Tabulated:
    key = Levels(profile.layout, profile.subsets, np.zeros(len(profile.subsets)), 0.0)
    return Tabulated((key,), (None,), padded(profile.levels, bits_for(len(profile.levels))))


@tabulated.register
def _(profile: Selected) -> Tabulated:
    return Tabulated((dataclasses.replace(profile, values=np.zeros(0)),), (None,), profile.values)


@tabulated.register
def _(profile: Table) -> Tabulated:
    values = np.zeros(1 << profile.layout.n_qubits, profile.values.dtype)
    values[profile.layout.indices()] = profile.values
    return Tabulated((Table(profile.layout, np.zeros(0)),), (None,), values)


@tabulated.register
def _(profile: Medium) -> Tabulated:
    noises = tuple(dataclasses.replace(noise, layout=profile.layout) for noise in profile.noises)
    values = profile.values.ravel()
    if profile.inside is None:
        return Tabulated(noises, profile.offsets, values)
    inside = Levels(profile.layout, (profile.inside,), np.zeros(1), 0.0)
    return Tabulated((inside, *noises), (None, *profile.offsets), np.r_[values, 0 * values])


@singledispatch
def key_wires(key: Key, b: Builder, row: Wires) -> Wires:
    """The caller must undo it. Only a table's key is on the row's own wires."""
    raise unknown_kind(key, "compute the key of")


key_wires.register(Noise, lambda noise, b, row: scrambled(b, noise.layout, row, noise))
key_wires.register(Table, lambda table, b, row: row)


@key_wires.register
def _(key: Selected, b: Builder, row: Wires) -> Wires:
    return [wire for bits in evaluate(b, key.keys.outputs, key.layout.split(row)) for wire in copied(b, bits)]


@key_wires.register
def _(key: Levels, b: Builder, row: Wires) -> Wires:
    layout, background = key.layout, len(key.subsets)
    level = b.work(bits_for(background + 1))
    b.flip(background, level)
    listed = {n: k for k, s in reversed(list(enumerate(key.subsets))) if isinstance(s, Points) for n in s.numbers}
    regions = {k: subset for k, subset in enumerate(key.subsets) if not isinstance(subset, Points)}
    for k, region in regions.items():
        b.flip(k ^ background, level, control=flag_by(b, Membership(layout, region), *row))
    if listed:
        numbers = Points(tuple(sorted(listed))).members()
        beneath = Levels(layout, tuple(regions.values()), np.array(list(regions), int), background).at(numbers)
        changes = {layout.index(n): listed[n] ^ int(k) for n, k in zip(numbers.tolist(), beneath)}
        b.add(Lookup.of(len(row), len(level), changes), *row, *level)
    return level
