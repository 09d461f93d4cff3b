"""Sums of entries of X (see `wick`) as overlaps, one class for each strategy."""

import abc
import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from shadow_cirq.core.boxes import complement
from shadow_cirq.core.factors import Factor, Hermitian, Local, Projector, Signs, adjoint, on_registers
from shadow_cirq.core.layout import bits_for
from shadow_cirq.core.plan import Overlap
from shadow_cirq.core.subsets import Box, Progression, Subset, listed
from shadow_cirq.core.vectors import Amplitudes, Paired, Vector, even_cover
from shadow_cirq.models.expressions import Affine, combined, length
from shadow_cirq.models.fermions.bilinears import Bilinear
from shadow_cirq.models.fermions.dynamics import FermionDynamics
from shadow_cirq.models.fermions.shadows import all_pairs, pair_shadow
from shadow_cirq.models.timeline import Segment
from shadow_cirq.support import LimitError, limits
from shadow_cirq.support.policy import FIRST_EDITION, policy

Sum = Mapping[tuple[int, int], complex]
"""The real part of the sum of weight * X[row, column]."""

Probe = Callable[[Sequence[Segment]], Affine]
"""A real quantity, after some evolution."""
_WEIGHT_BITS = 50


class Prober(abc.ABC):
    def __init__(self, dynamics: FermionDynamics) -> None:
        self.dynamics, self.paired = dynamics, dynamics.paired
        self.modes, self.register = dynamics.modes, dynamics.register
        self._x_terms = functools.lru_cache(maxsize=1)(self._find_x_terms)

    @abc.abstractmethod
    def sum_probe(self, weights: Sum) -> Probe: ...

    @abc.abstractmethod
    def energy_probe(self, bilinear: Bilinear, modes: Subset) -> Probe:
        """tr(Π H_S Π X), where Π projects on `modes`."""

    def shares_densities(self) -> bool:
        """Whether one circuit gives every diagonal entry of X."""
        return False

    def sums_densities(self) -> bool:
        """Whether that circuit gives a sum of them with the shots of one."""
        return False

    def energy_range(self, bilinear: Bilinear) -> float:
        """A bound on how far any energy moves, if the state gives one."""
        return math.inf

    def trace(self, bilinear: Bilinear, modes: Subset) -> Affine:
        """tr(Π h Π), which needs no evolution."""
        mixture, restricted = self._restricted_generator(bilinear, modes, holes=False)
        return {Overlap(mixture, restricted, mixture): mixture.support}

    def _find_x_terms(self, segments: tuple[Segment, ...]) -> list[tuple[float, tuple[Factor, ...]]]:
        return [(term.weight, term.factors) for term in self.dynamics.x_after(segments)]

    def _around_x(
        self, scale: float, left: Vector, before: tuple[Factor, ...], after: tuple[Factor, ...], right: Vector
    ) -> Probe:
        def overlap(factors: tuple[Factor, ...]) -> Affine:
            if factors or not isinstance(left, Amplitudes) or not isinstance(right, Amplitudes):
                return {Overlap(left, factors, right): 1}
            entries = dict(zip(right.indices, right.values))
            return {None: sum((a.conjugate() * entries.get(k, 0)).real for k, a in zip(left.indices, left.values))}

        return lambda segments: combined(
            (scale * weight, overlap(before + x + after)) for weight, x in self._x_terms(tuple(segments))
        )

    def _index(self, ladder: int) -> int:
        return self.register.index(ladder if self.paired else ladder >> 1)

    def _restricted_generator(
        self, bilinear: Bilinear, modes: Subset, holes: bool = True
    ) -> tuple[Paired, tuple[Factor, ...]]:
        """A mixture that covers `modes`, and Π H_S Π for it without the projectors that would do nothing."""
        axes = even_cover(modes, self.modes).axes
        projector = (Projector(self.modes, modes),)
        product = bilinear.in_ladder_basis(Hermitian(bilinear.generator(self.paired)), self.paired)
        if modes.size < self.modes.size:
            product = projector + product
        if modes.size < math.prod(axis.count for axis in axes):
            product = product + projector
        kinds = (Progression(0, 1 + holes),) if self.paired else ()
        return Paired(Box(self.register, axes + kinds)), product


class HeisenbergProber(Prober):
    """X is measured between two vectors on one register, so the shots do not grow with the modes."""

    def sum_probe(self, weights: Sum) -> Probe:
        # Row by row, the sum is <row| X |weights in that row>; a label on extra qubits picks the row.
        rows = min(_by_row(weights), _by_row(_hermitian_part(weights)), key=_rounded_weight)
        label_qubits = bits_for(len(rows))
        left, right = {}, {}
        for label, (row, entries) in enumerate(rows.items()):
            root = math.sqrt(length(entries))
            left[self._index(row) << label_qubits | label] = root
            for column, weight in entries.items():
                right[self._index(column) << label_qubits | label] = weight / root
        bra, ket = (Amplitudes.normalised(self.register.n_qubits + label_qubits, side) for side in (left, right))
        if bra.indices == ket.indices and np.abs(bra.values - ket.values).max() < 1e-15:
            ket = bra
        return self._around_x(sum(map(length, rows.values())), bra, (), (), ket)

    def energy_probe(self, bilinear: Bilinear, modes: Subset) -> Probe:
        mixture, restricted = self._restricted_generator(bilinear, modes)
        return self._around_x(mixture.support, mixture, (), restricted, mixture)


class SamplingProber(HeisenbergProber):
    """An occupied mode, drawn at random, evolves forwards. Where it lands gives every density at once.

    In a band that is nearly full, an empty mode is drawn instead.
    """

    def __init__(self, dynamics: FermionDynamics) -> None:
        super().__init__(dynamics)
        occupied, self._is_first_edition = dynamics.state.occupied, policy().edition == FIRST_EDITION
        if self.paired or dynamics.is_open or not (occupied.size or dynamics.state.wave):
            raise LimitError("estimator='sampling' needs a fixed, non-zero particle number. Use 'heisenberg'.")
        if dynamics.state.wave is not None:
            self._sign, self._count = 1, 1
            self._mixture: Vector = dynamics.state.wave
            return
        holes = self.modes.size - occupied.size
        self._sign = -1 if 0 < holes < occupied.size and not self._is_first_edition else 1
        self._count = occupied.size if self._sign > 0 else holes
        limits.require_within(
            self._count, limits.SAMPLED_PARTICLES, "particles for estimator='sampling'", "Use 'heisenberg'."
        )
        drawn = occupied.members().tolist() if self._sign > 0 else complement(occupied, self.modes)
        width = bits_for(self._count)
        self._mixture = Amplitudes.normalised(
            self.modes.n_qubits + width, {self.modes.index(mode) << width | k: 1 for k, mode in enumerate(drawn)}
        )

    def shares_densities(self) -> bool:
        return True

    def sums_densities(self) -> bool:
        return not self._is_first_edition

    def energy_range(self, bilinear: Bilinear) -> float:
        return math.inf if self._is_first_edition else self._count * bilinear.generator(False).norm_bound

    def sum_probe(self, weights: Sum) -> Probe:
        if any(row != column for row, column in weights):
            return super().sum_probe(weights)
        layers = [
            (self._sign * size, len(modes), Signs(self.modes, listed(modes)))
            for size, modes in _layers({row >> 1: weight.real for (row, _), weight in weights.items()})
        ]

        def probe(segments: Sequence[Segment]) -> Affine:
            forward, count = self.dynamics.from_start(segments), self._count
            total: Affine = {None: sum(size * (modes - count) for size, modes, _ in layers)}
            for size, modes, here in layers:
                product, at_least = (*adjoint(forward), here, *forward), max(1 - 2 * modes / count, -1.0)
                overlap = Overlap(self._mixture, product, self._mixture, at_least)
                total[overlap] = total.get(overlap, 0) + size * count
            return total

        return probe

    def energy_probe(self, bilinear: Bilinear, modes: Subset) -> Probe:
        """X is ±(1 - 2 D), so only the energy of the few that were drawn depends on the time."""
        if self._is_first_edition:
            return super().energy_probe(bilinear, modes)
        inside = (Projector(self.modes, modes),) * (modes.size < self.modes.size)
        restricted = (*inside, Hermitian(bilinear.generator(False)), *inside)
        trace = self.trace(bilinear, modes) if bilinear.has_mode_energies else {}

        def probe(segments: Sequence[Segment]) -> Affine:
            forward = self.dynamics.from_start(segments)
            drawn = Overlap(self._mixture, (*adjoint(forward), *restricted, *forward), self._mixture)
            return combined([(self._sign, trace), (-2 * self._sign * self._count, {drawn: 1})])

        return probe


def _layers(weights: Mapping[int, float]) -> Iterator[tuple[float, list[int]]]:
    """Weights as a sum of constants on ascending modes, whose sizes add up to no more than the weights' range."""
    for sign in (1, -1):
        sizes = {mode: sign * weight for mode, weight in sorted(weights.items()) if sign * weight > 0}
        levels = sorted(set(sizes.values()))
        if len(levels) <= _WEIGHT_BITS:
            for below, level in itertools.pairwise([0, *levels]):
                yield sign * (level - below), [mode for mode, size in sizes.items() if size >= level]
            continue
        # Nested sets would take work as the square of their number, so these go digit by digit.
        unit = levels[-1] / (2**_WEIGHT_BITS - 1)
        whole = {mode: min(round(size / unit), 2**_WEIGHT_BITS - 1) for mode, size in sizes.items()}
        for bit in range(_WEIGHT_BITS):
            yield sign * unit * 2**bit, [mode for mode, digits in whole.items() if digits >> bit & 1]


class ShadowProber(Prober):
    """Overlaps with the pair shadow, whose amplitude on |p>|q> is X[p, q ^ 1]/sqrt(2n)."""

    @cached_property
    def _fixed_vector(self) -> Amplitudes | None:
        """The anticommutators, which no evolution changes. Only devices use them, so only small ones are listed."""
        if self.modes.size > 64 or not self.dynamics.state.is_product:
            return None
        pairs = ((self._index(p), self._index(p ^ 1)) for p in range(self.register.size))
        return Amplitudes.normalised(2 * self.register.n_qubits, {p << self.register.n_qubits | q: 1 for p, q in pairs})

    def _with_shadow(self, left: Amplitudes | Paired, before: tuple[Factor, ...], slope: float) -> Probe:
        if self.dynamics.is_open or self.dynamics.state.equilibrium is not None:
            scale, flip, pairs = all_pairs(self.dynamics)
            return self._around_x(slope * scale, left, before, flip, pairs)
        (scale, first, shadow), fixed = pair_shadow(self.dynamics), None if before else self._fixed_vector

        def probe(segments: Sequence[Segment]) -> Affine:
            both = on_registers([self.dynamics.from_start(segments)] * 2, self.register.n_qubits)
            return {Overlap(left, before + both + first, shadow, fixed=fixed): slope * scale}

        return probe

    def sum_probe(self, weights: Sum) -> Probe:
        # Spreading the weights over all four equal entries gives the shortest vector, so the fewest shots.
        width = self.register.n_qubits
        target: dict[int, complex] = defaultdict(complex)
        for (row, column), weight in _hermitian_part(weights).items():
            first, second = self._index(row), self._index(column ^ 1)
            target[first << width | second] += weight.conjugate() / 2
            target[second << width | first] -= weight.conjugate() / 2
        return self._with_shadow(Amplitudes.normalised(2 * width, target), (), length(target))

    def energy_probe(self, bilinear: Bilinear, modes: Subset) -> Probe:
        mixture, restricted = self._restricted_generator(bilinear, modes)
        flip = Local(np.array([[0.0, 1], [1, 0]]), at=2 * self.register.n_qubits - 1)
        return self._with_shadow(mixture, (*adjoint(restricted), flip), math.sqrt(mixture.support))


def _hermitian_part(weights: Sum) -> Sum:
    result: dict[tuple[int, int], complex] = defaultdict(complex)
    for (row, column), weight in weights.items():
        result[row, column] += weight / 2
        result[column, row] += weight.conjugate() / 2
    return result


def _by_row(weights: Sum) -> dict[int, dict[int, complex]]:
    rows: dict[int, dict[int, complex]] = defaultdict(dict)
    for (row, column), weight in sorted(weights.items()):
        rows[row][column] = weight
    return rows


def _rounded_weight(rows: Mapping[int, Mapping[int, complex]]) -> float:
    return round(sum(map(length, rows.values())), 9)
