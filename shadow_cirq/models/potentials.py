"""Potentials and other quantities that vary over a lattice."""

import itertools
import math
import numbers
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import numpy.typing as npt

from shadow_cirq.core.inputs import PerMode, RuleLike
from shadow_cirq.core.layout import Layout, integers
from shadow_cirq.core.profiles import Levels, Noise, Profile, Table
from shadow_cirq.core.regions import Where
from shadow_cirq.core.rule_profiles import parts_of_value
from shadow_cirq.core.rules import algebra
from shadow_cirq.core.rules import values as rule_values
from shadow_cirq.core.rules.nodes import Node
from shadow_cirq.core.scramble import MAX_OUTPUT_BITS
from shadow_cirq.core.subsets import Points, Progression, Subset, are_disjoint, fitted, listed, subset_of
from shadow_cirq.models.lattice_rules import CellRule, cells_in
from shadow_cirq.support import InputError, checks
from shadow_cirq.support.recipes import Value, recorded


class Disorder(Value):
    """A random energy on every mode, uniform on 2^bits levels from -strength to strength.

    The circuit computes each energy from the mode's number by a seeded hash, so nothing is stored.
    One seed gives one sample, in every release. The levels include both ends, so the variance is
    (2^bits + 1)/(2^bits - 1) times that of a continuous box: 13% more at 4 bits. Each orbital of a cell gets its own
    energy, so on a lattice with spin this disorder is magnetic. A rule with `noise` gives any other kind.

    Args:
        strength: The largest size of an energy.
        seed: Chooses the sample.
        bits: The number of bits in each energy.

    Examples:
        >>> import shadow_cirq as sc
        >>> sorted(set(sc.Disorder(3, seed=7, bits=2).values(range(100)).round(3).tolist()))
        [-3.0, -1.0, 1.0, 3.0]
    """

    @recorded
    def __init__(self, strength: float, seed: int, *, bits: int = 4) -> None:
        self.strength = checks.real_number(strength, "strength")
        self.seed = checks.whole_number(seed, "seed")
        self.bits = checks.whole_number(bits, "bits", minimum=1)
        if self.strength < 0 or self.bits > MAX_OUTPUT_BITS:
            raise InputError(f"Disorder needs strength >= 0 and at most {MAX_OUTPUT_BITS} bits, not {self!r}.")

    def values(self, modes: npt.ArrayLike | Subset) -> np.ndarray:
        """The energies of some modes, computed classically.

        Args:
            modes: A mode, or a list, array, range or region of modes.

        Returns:
            Their energies, in the order given.
        """
        if isinstance(modes, range | Subset):
            chosen = subset_of(modes, "modes").members()
            chosen = chosen[::-1] if isinstance(modes, range) and modes.step < 0 else chosen
        elif isinstance(modes, np.ndarray) and modes.dtype.kind in "iu" and modes.min(initial=0) >= 0:
            chosen = modes
        else:
            given = np.array(modes, object)
            checked = [checks.whole_number(mode, "Every mode") for mode in given.ravel()]
            chosen = integers(checked, max(checked, default=0).bit_length()).reshape(given.shape)
        energies = self.strength * Noise(Layout((1,)), self.seed, self.bits).at(chosen.ravel())
        return energies.reshape(chosen.shape)[()]

    def __repr__(self) -> str:
        return f"Disorder({self.strength!r}, {self.seed!r}, bits={self.bits})"


Disordered = float | Disorder | Sequence[float | Disorder] | RuleLike
"""A number that may vary from cell to cell, at random or by a rule."""

Potential = float | PerMode | Disorder | RuleLike | Sequence["Potential"]
"""A number for each mode, or a list of parts that add up."""

Scaled = tuple[float, Profile]
"""A function as a size times a profile."""


def parts_of(potential: Any) -> list[Any]:
    """The parts that add up. A list of nothing but numbers, or of lists of them, is one array."""
    if not isinstance(potential, list | tuple):
        return [] if potential is None else [potential]
    is_array = len(potential) > 1 and all(isinstance(p, numbers.Number | list | tuple) for p in potential)
    return [potential] if is_array else list(potential)


def potential_profiles(potential: Any, layout: Layout, what: str = "potential") -> tuple[float, list[Scaled]]:
    """A user's potential as a constant plus scaled profiles, each centred on zero to keep alpha low."""
    scaled: list[Scaled] = []
    entries: list[tuple[Subset, complex]] = []
    ruled: list[Node] = []
    constant = 0.0
    for part in parts_of(potential):
        if isinstance(part, Disorder):
            scaled.append((part.strength, Noise(layout, part.seed, part.bits)))
        elif isinstance(part, Mapping):
            for key, given in part.items():
                modes, energy = modes_of(key, layout, what), checks.real_number(given, f"{what}[{key}]")
                if isinstance(modes, Where):
                    ruled.append(algebra.scaled(modes.condition, Fraction(energy)))
                else:
                    entries.append((modes, energy))
        elif callable(part):
            ruled.append(CellRule(part, cells_in(layout), what).on_modes(layout))
        else:
            middle, profiles = potential_from_values(_energies(part, layout, what), layout)
            constant, scaled = constant + middle, scaled + profiles
    for weight, profile in parts_of_value(rule_values.Value(algebra.total((1, node) for node in ruled)), layout):
        constant += weight.real * (profile is None)
        scaled += [] if profile is None else [(weight.real, profile)]
    for subsets, values in piecewise(entries, layout):
        middle = (values.real.min() + values.real.max()) / 2
        constant += middle
        scaled += normalised(layout, subsets, values.real - middle)
    return constant, scaled


def _energies(given: Any, layout: Layout, what: str) -> np.ndarray:
    """One for each mode, from an array over the modes, the cells, or the cells and their orbitals."""
    cells = layout.shape[:-1] or layout.shape
    if not isinstance(given, list | tuple) and not np.ndim(given):
        raise InputError(
            f"{what} must be {{mode, cell or range: energy}}, an array, a Disorder, a rule or a list of these, "
            f"not {checks.brief(given)}."
        )
    values = checks.finite_array(given, what)
    if values.shape not in ((layout.size,), cells, layout.shape):
        raise InputError(
            f"{what} lists numbers in the shape {values.shape}, but needs one for each of the {layout.size} modes, or "
            f"the shape {cells} of the cells."
        )
    if np.abs(values.imag).max() > checks.rounding_of(given) * np.abs(values).max():
        raise InputError(f"{what} must be real.")
    return np.repeat(values.real.ravel(), layout.size // values.size)


def potential_from_values(energies: np.ndarray, layout: Layout) -> tuple[float, list[Scaled]]:
    """Like `potential_profiles`, from one energy for each mode: as a few steps and defects, or else a table."""
    middle = float(energies.min() + energies.max()) / 2
    levels, counts = np.unique(energies, return_counts=True)
    if len(levels) <= 16:
        order = np.argsort(counts, kind="stable")
        subsets = [listed(np.flatnonzero(energies == level).tolist()) for level in levels[order[:-1]]]
        if sum(subset.size for subset in subsets if isinstance(subset, Points)) * layout.n_qubits <= layout.size:
            return middle, normalised(layout, subsets, levels[order] - middle)
    size = float(np.abs(energies - middle).max())
    return middle, [(size, Table(layout, (energies - middle) / size))]


def modes_of(key: Any, layout: Layout, what: str) -> Subset:
    if isinstance(key, tuple):
        cell, cells = (
            [checks.whole_number(x, f"A coordinate in {what}") for x in key],
            layout.shape[:-1] or layout.shape,
        )
        if len(cell) != len(cells) or any(x >= side for x, side in zip(cell, cells)):
            raise InputError(f"{what} names the cell {key}, but the cells have the shape {cells} and count from 0.")
        orbitals = layout.size // math.prod(cells)
        first = Layout(cells).number_at(cell) * orbitals
        return Points(tuple(range(first, first + orbitals)))
    return fitted(subset_of(key if isinstance(key, range | Subset) else [key], what), layout, what)


def normalised(layout: Layout, subsets: Sequence[Subset], values: np.ndarray) -> list[Scaled]:
    """One layer of `piecewise` as a scaled profile; nothing if it is zero."""
    size = float(np.abs(values).max())
    if not size:
        return []
    profile: Profile = Levels(layout, tuple(subsets), values[:-1] / size, values[-1] / size)
    # Each subset costs a comparator and two rotations; a table costs less than that for each row.
    if len(subsets) * layout.n_qubits > 2 * layout.size:
        table = np.full(layout.size, values[-1] / size)
        for subset, value in zip(subsets[::-1], values[-2::-1] / size):
            table[subset.members()] = value
        profile = Table(layout, table)
    return [(size, profile)]


def piecewise(entries: list[tuple[Subset, complex]], layout: Layout) -> Iterator[tuple[list[Subset], np.ndarray]]:
    """A sum of constants on subsets, as a sum of layers that each obey the overlap rule of `Levels`.

    A layer is its subsets, and their values followed by the value elsewhere.
    """
    points: dict[int, complex] = defaultdict(complex)
    steps: dict[int, list[complex]] = defaultdict(list)
    shapes: dict[Subset, complex] = defaultdict(complex)
    for subset, value in entries:
        if isinstance(subset, Points) or subset.size == 1:
            for number in subset.members().tolist():
                points[number] += value
        elif subset.size == subset.span[1] - subset.span[0] + 1:
            steps[subset.span[0]].append(value)
            steps[subset.span[1] + 1].append(-value)
        else:
            shapes[subset] += value
    layers: list[dict[Subset, complex]] = [_intervals(steps)]
    for subset, value in shapes.items():
        home = next((layer for layer in layers if all(are_disjoint(subset, other) for other in layer)), None)
        layers.append({subset: value}) if home is None else home.update({subset: value})
    for k, layer in enumerate(layers):
        background = layer.popitem()[1] if sum(subset.size for subset in layer) == layout.size else 0j
        if k == 0 and points:
            layer = _on_top(points, layer, background, layout) | layer
        yield list(layer), np.array([*layer.values(), background])


def _intervals(steps: Mapping[int, list[complex]]) -> dict[Subset, complex]:
    intervals: dict[Subset, complex] = {}
    passed: list[complex] = []
    for start, stop in itertools.pairwise(sorted(steps)):
        passed += steps[start]
        if level := complex(math.fsum(v.real for v in passed), math.fsum(v.imag for v in passed)):
            intervals[Progression(start, stop - start)] = level
        else:
            passed = []
    return intervals


def _on_top(
    points: Mapping[int, complex], layer: Mapping[Subset, complex], background: complex, layout: Layout
) -> dict[Subset, complex]:
    """The points, grouped by their total value and by what lies beneath them."""
    modes = sorted(points)
    beneath = Levels(layout, tuple(layer), np.array(list(layer.values()), complex), background)
    groups: dict[tuple[complex, complex], list[int]] = defaultdict(list)
    for number, below in zip(modes, beneath.at(integers(modes, layout.n_qubits)).tolist()):
        groups[below, points[number]].append(number)
    return {Points(tuple(group)): below + own for (below, own), group in groups.items()}
