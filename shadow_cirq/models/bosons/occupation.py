"""b†b of a wave that is never listed. With a wall on every mass, b is <u|O> for a sum u of two copies of the wave."""

import dataclasses
import functools
import itertools
import math

from shadow_cirq.core.inputs import Wave
from shadow_cirq.core.moments import QuadratureMoment
from shadow_cirq.core.vectors import Separable
from shadow_cirq.models.bosons.coordinates import Coordinates
from shadow_cirq.models.bosons.dynamics import BosonDynamics, sandwich
from shadow_cirq.models.bosons.grid import GridCoordinates
from shadow_cirq.models.expressions import Affine, Expression, Ket, Pending, combined, real_overlap
from shadow_cirq.models.timeline import Segments
from shadow_cirq.support import LimitError, limits


def wide_occupation(dynamics: BosonDynamics, wave: Wave, segments: Segments) -> Expression:
    """|<b>|², plus the symmetric variance of b, less the vacuum's half."""
    terms: list[tuple[complex, Affine]] = [(-0.5, {None: 1})]
    for weight, spread, start, remaining in dynamics.sources(segments):
        scale, factors, end = dynamics.evolution(remaining, start)
        pairs = list(itertools.combinations_with_replacement(_lowering(wave, end), 2))
        for (size, middle), (bra, ket) in itertools.product(spread.on(start), pairs):
            overlap = real_overlap([bra], sandwich(factors, middle, factors), [ket])
            terms.append((weight * size * scale**2 * (1 if bra is ket else 2), overlap))
    (scale, factors, end), kets = dynamics.evolution(segments), dynamics.initial.kets(dynamics.start)
    parts = [combined([(scale, real_overlap(_lowering(wave, end, turn), factors, kets))]) for turn in (0, math.pi / 2)]
    square = functools.partial(QuadratureMoment, 1.0, powers=(2,), counts=())
    return Expression(combined(terms), 1.0, True, [Pending([part, {}], square) for part in parts if part])


def _lowering(wave: Wave, coords: Coordinates, turn: float = 0) -> list[Ket]:
    """The two parts of u, times exp(i turn)."""
    if isinstance(coords, GridCoordinates) and isinstance(vector := wave._vector_(coords.modes), Separable):
        springs, rows = coords.grid.springs, coords.layout.shape[-1]
        if (wall := springs.get(None)) is not None and wall.is_uniform and wall.mean:
            on_walls, on_masses = (
                dataclasses.replace(vector.on_row(row, rows), phase=vector.phase + turn + phase)
                for row, phase in ((1 + list(springs).index(None), 0), (0, -math.pi / 2))
            )
            scale, factors = coords.mass_power(0.5, True)
            return [Ket((2 * wall.mean) ** -0.5, (), on_walls), Ket(scale / math.sqrt(2), factors, on_masses)]
    raise LimitError(
        f"An Occupation of bosons in a wave on more than {limits.OCCUPIED_BOSON_WAVE:,} modes needs a BosonLattice "
        "with the same wall on every mass. Give it a wall, or use a narrower packet."
    )
