"""An energy as the sum of O_m²/2 over some rows, in a few circuits whatever their number."""

import itertools
from collections.abc import Sequence

from shadow_cirq.core.factors import Projector, Signs, adjoint
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.plan import Overlap
from shadow_cirq.core.subsets import Points, Subset
from shadow_cirq.core.vectors import Paired, even_cover
from shadow_cirq.models.bosons.coordinates import Coordinates
from shadow_cirq.models.bosons.dynamics import BosonDynamics, Factors, sandwich
from shadow_cirq.models.expressions import Affine, combined, real_overlap, real_trace
from shadow_cirq.models.timeline import Segments

_LISTED_ROWS = 64


def _evolution_to(
    dynamics: BosonDynamics, segments: Segments, start: Coordinates, end: Coordinates
) -> tuple[float, Factors]:
    scale, factors, coords = dynamics.evolution(segments, start)
    rescaling = dynamics.rescaling(coords, end)
    assert rescaling is not None
    return scale, rescaling + factors


def classical_energy(dynamics: BosonDynamics, rows: Sequence[Subset], segments: Segments, end: Coordinates) -> Affine:
    """Measuring the shadow shares out the energy of the means among the rows."""
    scale, factors = _evolution_to(dynamics, segments, dynamics.start, end)
    signs = tuple(Signs(dynamics.layout, subset) for subset in rows)
    there_and_back = sandwich(adjoint(factors), (), adjoint(factors))
    terms = []
    for (j, bra), (k, ket) in itertools.combinations_with_replacement(
        enumerate(dynamics.initial.kets(dynamics.start)), 2
    ):
        is_known = j == k and not ket.factors and not there_and_back
        whole = {None: ket.weight**2} if is_known else real_overlap([bra], there_and_back, [ket])
        weight = scale**2 / 4 * (1 if j == k else 2)
        terms += [(weight, whole), (-weight, real_overlap([bra], (*adjoint(factors), *signs, *factors), [ket]))]
    return combined(terms)


def fluctuation_energy(dynamics: BosonDynamics, rows: Sequence[Subset], segments: Segments, end: Coordinates) -> Affine:
    terms = []
    for weight, spread, coords, remaining in dynamics.sources(segments):
        scale, factors = _evolution_to(dynamics, remaining, coords, end)
        for size, middle in spread.on(coords):
            product = sandwich(factors, middle, factors)
            terms += [(weight * size * scale**2 / 2, _trace(subset, dynamics.layout, product)) for subset in rows]
    return combined(terms)


def _trace(rows: Subset, layout: Layout, factors: Factors) -> Affine:
    if not factors:
        return {None: rows.size}
    if isinstance(rows, Points) or rows.size <= _LISTED_ROWS:
        return real_trace([({row: 1}, {row: 1}) for row in rows.members().tolist()], layout, factors)
    mixture = Paired(even_cover(rows, layout))
    if mixture.support > rows.size:
        factors = (Projector(layout, rows), *factors)
    return {Overlap(mixture, factors, mixture): mixture.support}
