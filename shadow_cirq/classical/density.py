"""Densities of states, computed classically."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from shadow_cirq.classical import chebyshev, kernels, light_cone, momenta
from shadow_cirq.classical.columns import recursion_on
from shadow_cirq.core import dense
from shadow_cirq.core.broadening import Gaussians
from shadow_cirq.core.curves import Interval
from shadow_cirq.core.hamiltonians import MatrixHamiltonian
from shadow_cirq.core.layout import integers
from shadow_cirq.core.single_particle import Place, SingleParticle
from shadow_cirq.core.stencil import Stencil
from shadow_cirq.core.subsets import Box, Progression, Subset
from shadow_cirq.core.vacancies import WithVacancies
from shadow_cirq.core.vectors import Entries, Separable, Vector
from shadow_cirq.support import LimitError, limits
from shadow_cirq.support.progress import tracked

_ACCURACY = 2e-11
# A matrix this small is diagonalised in a moment, and a mean over so few modes is never sampled.
_SMALL_ROWS, _FEW_MODES = 512, 16
# In site updates: what a step costs before its first, and what diagonalising costs for each cubed row.
_STEP_WORK, _DIAGONALISING_WORK = 5000, 0.1
# A smaller tile than the first would save no time.
_TILE_MODES = 2**12, 2**22


class Densities:
    """The `gaussians` of a particle's levels, at any place. One recursion from a vector serves every energy."""

    def __init__(self, particle: SingleParticle, gaussians: Gaussians, places: Sequence[Place]) -> None:
        self._particle, self._gaussians, self._hamiltonian = particle, gaussians, particle.hamiltonian
        if not self._hamiltonian.has_entries:
            self._hamiltonian.matrix()
        self._interval = Interval.between(*self._hamiltonian.spectral_bounds)
        self._steps = gaussians.rough_degree(self._interval, _ACCURACY) // 2 + 1
        self._places = places

    @cached_property
    def _series(self) -> np.ndarray:
        return self._gaussians.series(self._interval, _ACCURACY)

    @cached_property
    def _work(self) -> int:
        """About how many site updates one vector takes."""
        stencil, rows = self._particle.stencil, self._hamiltonian.layout.size
        if stencil is not None:
            moves = light_cone.longest_moves(stencil)
            sides = (min(side, 2 * self._steps * move + 1) for side, move in zip(stencil.cells, moves))
            rows = math.prod(sides) * max(len(stencil.onsite), stencil.entries_per_cell // 8)
        return self._steps * (min(rows, limits.LIGHT_CONE_ROWS) + _STEP_WORK)

    def _is_diagonalised(self, samples: int | None) -> bool:
        rows = self._hamiltonian.layout.size
        counts = (1 if isinstance(p, Vector) else min(p.most, samples or p.most) for p in self._places)
        is_quicker = rows <= limits.DENSE_ROWS and _DIAGONALISING_WORK * rows**3 < sum(counts) * self._work
        return rows <= _SMALL_ROWS or is_quicker

    def found(self, samples: int | None, rng: np.random.Generator) -> list[np.ndarray]:
        """For each place, a row with its exact density, or a row for each of `samples` that it took."""
        by_levels = self._is_diagonalised(samples)
        return [
            self._by_levels(place)[None] if by_levels else self._by_steps(place, samples, rng)
            for place in tracked(self._places, "reference", "place")
        ]

    def _entries(self, vector: Vector) -> Entries:
        indices, values = vector.entries()
        if isinstance(self._hamiltonian, WithVacancies):
            values = values * self._hamiltonian.has_rows(self._hamiltonian.layout.number(indices))
        return indices[values != 0], values[values != 0]

    def _by_levels(self, place: Place) -> np.ndarray:
        (levels, basis), layout = dense.eigensystem(self._hamiltonian), self._hamiltonian.layout
        if isinstance(place, Vector):
            indices, values = self._entries(place)
            return self._gaussians.summed(levels, np.abs(values.conj() @ basis[layout.number(indices)]) ** 2)
        rows = layout.number(self._particle.indices(self._particle.existing(place.members())))
        return self._gaussians.summed(levels, (np.abs(basis[rows]) ** 2).sum(axis=0) / max(len(rows), 1))

    def _by_steps(self, place: Place, samples: int | None, rng: np.random.Generator) -> np.ndarray:
        if isinstance(place, Vector):
            return self._of_wave(place)[None]
        modes = self._particle.listed(place)
        most = max(samples or limits.TRACE_UPDATES // self._work, _FEW_MODES)
        if modes is not None and len(modes) <= most:
            indices, total = self._particle.indices(modes), np.zeros(len(self._gaussians.energies))
            for k in tracked(range(len(indices)), "reference", "mode") if len(indices) > 1 else range(len(indices)):
                total += self._of_entries((indices[k : k + 1], np.ones(1)))
            return total[None] / max(len(indices), 1)
        if samples is None:
            cause = "The mean over so many modes has no symmetry that would make it exact."
            if modes is not None:
                cause = f"The exact mean takes {len(modes):,} recursions, and runs only if samples is at least that."
            raise LimitError(f"{cause} Draw from the modes, as in reference(samples=16), which gives error bars.")
        drawn = self._particle.drawn(place, samples, rng)[0].tolist()
        return np.array([self._around(mode, place, rng) for mode in tracked(drawn, "reference", "sample")])

    def _of_entries(self, entries: Entries) -> np.ndarray:
        if not len(entries[0]):
            return np.zeros(len(self._gaussians.energies))
        terms = self._series.shape[1]
        recursion = recursion_on(self._hamiltonian, self._interval, entries, terms // 2)
        return self._series @ chebyshev.moments(recursion, terms - 1)

    def _of_wave(self, wave: Vector) -> np.ndarray:
        stencil = self._hamiltonian
        found = None
        if isinstance(wave, Separable) and isinstance(stencil, Stencil):
            found = momenta.levels_under(stencil, wave, self._series.shape[1])
        if found is None:
            return self._of_entries(self._entries(wave))
        (levels, weights), terms = found, self._series.shape[1]
        if len(levels) <= terms:
            return self._gaussians.summed(levels, weights)
        scaled = (levels - self._interval.centre) / (self._interval.radius or 1)
        return self._series @ kernels.level_moments(scaled, weights, terms)

    def _around(self, mode: int, region: Subset, rng: np.random.Generator) -> np.ndarray:
        """The mean over the tile that holds a mode, in expectation: random signs cancel the terms between modes.

        A tile costs little more than the light cone of one cell, and scatters far less. Tiles do not overlap, so
        drawing the mode evenly gives each its due weight.
        """
        layout = self._particle.modes
        starts = [x // side * side for x, side in zip(layout.coordinates(mode), self._tile)]
        axes = [Progression(x, min(side, whole - x)) for x, side, whole in zip(starts, self._tile, layout.shape)]
        modes = integers(Box(layout, tuple(axes)).members(), layout.n_qubits + 1)
        modes = self._particle.existing(modes if region.fills(layout) else modes[region.contains(modes)])
        signs = 1.0 - 2 * rng.integers(2, size=len(modes), dtype=np.int8)
        return self._of_entries((self._particle.indices(modes), signs)) / len(modes)

    @cached_property
    def _tile(self) -> list[int]:
        stencil, shape = self._particle.stencil, self._particle.modes.shape
        if stencil is None:
            # On a graph that is never listed, each further mode would bring a light cone of its own.
            is_held = isinstance(self._hamiltonian, MatrixHamiltonian) or shape[0] <= 2**16
            return [min(side, limits.VECTOR_ENTRIES) if is_held else 1 for side in shape]
        shortest, longest = (round((n / len(stencil.onsite)) ** (1 / len(stencil.cells))) for n in _TILE_MODES)
        reaches = [self._steps * move for move in light_cone.longest_moves(stencil)]
        sides = [min(side if side <= 4 * r else max(r // 2, shortest), longest) for side, r in zip(shape, reaches)]
        return [*sides, *shape[len(sides) :]]
