"""Sums of entries of X (see `wick`) as overlaps, one class for each route."""

import abc
import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from shadow_cirq.core import limits
from shadow_cirq.core.errors import LimitError
from shadow_cirq.core.factors import Factor, Generator, Local, Projector, Signs, adjoint, on_each_register
from shadow_cirq.core.layout import Layout, bits_for
from shadow_cirq.core.plan import Overlap
from shadow_cirq.core.subsets import Box, Points, Progression, Subset
from shadow_cirq.core.vectors import Amplitudes, Paired, Wedge, even_cover
from shadow_cirq.models.fermions.forms import Form
from shadow_cirq.models.fermions.gaussian import Gaussian

Sum = Mapping[tuple[int, int], complex]
"""The real part of the sum of weight * X[row, column]."""


class Probe(NamedTuple):
    """A real quantity that equals `offset + slope * overlap(t)`."""

    overlap: Callable[[float], Overlap]
    slope: float
    offset: float = 0.0


class FermionRoute(abc.ABC):
    def __init__(self, form: Form, state: Gaussian, paired: bool) -> None:
        self.form, self.state, self.paired = form, state, paired
        self.modes = form.layout
        self.register = Layout((*self.modes.shape, 2)) if paired else self.modes
        self._preparation = state.factors(paired)

    @abc.abstractmethod
    def sum_probe(self, weights: Sum) -> Probe: ...

    @abc.abstractmethod
    def energy_probe(self, modes: Subset) -> Probe:
        """tr(Π H_S Π X), where Π projects on `modes`."""

    def shares_densities(self) -> bool:
        """Whether one circuit gives every diagonal entry of X."""
        return False

    def trace_probe(self, modes: Subset) -> Probe:
        """tr(Π h Π), which needs no evolution."""
        mixture, restricted = self._restricted_generator(modes, holes=False)
        return Probe(lambda _: Overlap(mixture, restricted, mixture), mixture.support)

    def evolution(self, time: float) -> tuple[Factor, ...]:
        """R(t) times the change of basis that prepares the state."""
        return self.form.evolution(time, self.paired) + self._preparation

    def _index(self, ladder: int) -> int:
        return self.register.index(ladder if self.paired else ladder >> 1)

    def _restricted_generator(self, modes: Subset, holes: bool = True) -> tuple[Paired, tuple[Factor, ...]]:
        """A mixture that covers `modes`, and Π H_S Π for it without the projectors that would do nothing."""
        axes = even_cover(modes, self.modes).axes
        projector = (Projector(self.modes, modes),)
        product = self.form.in_ladder_basis(Generator(self.form.generator(self.paired)), self.paired)
        if modes.size < self.modes.size:
            product = projector + product
        if modes.size < math.prod(axis.count for axis in axes):
            product = product + projector
        kinds = (Progression(0, 1 + holes),) if self.paired else ()
        return Paired(Box(self.register, axes + kinds)), product


class HeisenbergRoute(FermionRoute):
    """X is measured between two vectors on one register, so the shots do not grow with the modes."""

    def x_factors(self, time: float) -> tuple[Factor, ...]:
        signs = [Signs(self.modes, self.state.occupied)]
        if self.paired:
            signs.append(Signs(Layout((2,)), Points((1,)), at=self.modes.n_qubits))
        forward = self.evolution(time)
        return (*forward, *signs, *adjoint(forward))

    def sum_probe(self, weights: Sum) -> Probe:
        # Row by row, the sum is <row| X |weights in that row>; a label on extra qubits picks the row.
        rows = min(_by_row(weights), _by_row(_hermitian_part(weights)), key=_rounded_weight)
        label_qubits = bits_for(len(rows))
        left, right = {}, {}
        for label, (row, entries) in enumerate(rows.items()):
            root = math.sqrt(_norm(entries))
            left[self._index(row) << label_qubits | label] = root
            for column, weight in entries.items():
                right[self._index(column) << label_qubits | label] = weight / root
        bra, ket = (Amplitudes.normalised(self.register.n_qubits + label_qubits, side) for side in (left, right))
        if bra.indices == ket.indices and np.abs(bra.values - ket.values).max() < 1e-15:
            ket = bra
        return Probe(lambda t: Overlap(bra, self.x_factors(t), ket), sum(map(_norm, rows.values())))

    def energy_probe(self, modes: Subset) -> Probe:
        mixture, restricted = self._restricted_generator(modes)
        return Probe(lambda t: Overlap(mixture, self.x_factors(t) + restricted, mixture), mixture.support)


class SamplingRoute(HeisenbergRoute):
    """An occupied mode, drawn at random, evolves forwards. Where it lands gives every density at once."""

    def __init__(self, form: Form, state: Gaussian, paired: bool) -> None:
        super().__init__(form, state, paired)
        particles = state.occupied.size
        if paired or not particles:
            raise LimitError("estimator='sampling' needs a fixed, non-zero particle number. Use 'heisenberg'.")
        limits.require_within(particles, 2**12, "particles for estimator='sampling'", "Use 'heisenberg'.")
        labelled = enumerate(state.occupied.members().tolist())
        width = bits_for(particles)
        self._mixture = Amplitudes.normalised(
            self.modes.n_qubits + width, {self.modes.index(mode) << width | k: 1 for k, mode in labelled}
        )

    def shares_densities(self) -> bool:
        return True

    def sum_probe(self, weights: Sum) -> Probe:
        (row, column), weight = next(iter(weights.items()))
        if len(weights) > 1 or row != column:
            return super().sum_probe(weights)
        particles, here = self.state.occupied.size, Signs(self.modes, Points((row >> 1,)))

        def overlap(time: float) -> Overlap:
            forward = self.evolution(time)
            return Overlap(self._mixture, (*adjoint(forward), here, *forward), self._mixture, 1 - 2 / particles)

        return Probe(overlap, weight.real * particles, weight.real * (1 - particles))


class ShadowRoute(FermionRoute):
    """Overlaps with the pair shadow, whose amplitude on |p>|q> is X[p, q ^ 1]/sqrt(2n)."""

    @cached_property
    def _anchor(self) -> Amplitudes | None:
        """The anticommutators, which no evolution changes. Only devices use them, so only small ones are listed."""
        if self.modes.size > 64:
            return None
        pairs = ((self._index(p), self._index(p ^ 1)) for p in range(self.register.size))
        return Amplitudes.normalised(2 * self.register.n_qubits, {p << self.register.n_qubits | q: 1 for p, q in pairs})

    def _with_shadow(self, left: Amplitudes | Paired, before: tuple[Factor, ...], slope: float) -> Probe:
        shadow = Wedge(Paired(Box.whole(self.modes), self.state.occupied), 1)
        width, anchor = self.register.n_qubits, None if before else self._anchor
        return Probe(
            lambda t: Overlap(left, before + on_each_register(self.evolution(t), width, 2), shadow, anchor=anchor),
            slope * math.sqrt(self.register.size),
        )

    def sum_probe(self, weights: Sum) -> Probe:
        # Spreading the weights over all four equal entries gives the shortest vector, so the fewest shots.
        width = self.register.n_qubits
        target: dict[int, complex] = defaultdict(complex)
        for (row, column), weight in _hermitian_part(weights).items():
            first, second = self._index(row), self._index(column ^ 1)
            target[first << width | second] += weight.conjugate() / 2
            target[second << width | first] -= weight.conjugate() / 2
        return self._with_shadow(Amplitudes.normalised(2 * width, target), (), _norm(target))

    def energy_probe(self, modes: Subset) -> Probe:
        mixture, restricted = self._restricted_generator(modes)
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


def _norm(entries: Mapping[int, complex]) -> float:
    return math.hypot(*map(abs, entries.values()))


def _rounded_weight(rows: Mapping[int, Mapping[int, complex]]) -> float:
    return round(sum(map(_norm, rows.values())), 9)
