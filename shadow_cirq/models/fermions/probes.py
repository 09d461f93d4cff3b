"""Fermionic observables in probes, with every one that two observables need measured once."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from shadow_cirq.core.formulas import WickProduct
from shadow_cirq.core.subsets import Subset
from shadow_cirq.models.expressions import Affine, Expression, Pending, combined, real_parts
from shadow_cirq.models.fermions.bilinears import Bilinear
from shadow_cirq.models.fermions.columns import Columns, TwoPoint
from shadow_cirq.models.fermions.probers import HeisenbergProber, Probe, Prober
from shadow_cirq.models.fermions.wick import Element, Elements, Expansion, ladder_two_point
from shadow_cirq.models.timeline import Segment


@dataclasses.dataclass(frozen=True)
class Listed:
    expansion: Expansion
    scale: float
    is_real: bool


class EnergyRegion(NamedTuple):
    """An energy that is read through the block encoding of H_S."""

    modes: Subset
    scale: float


class Probes:
    """The distinct probes of a plan."""

    def __init__(self, prober: Prober) -> None:
        self._prober, self._columns = prober, Columns(prober.dynamics)
        self._probes: dict[tuple[tuple[Element, float], ...], Probe] = {}
        self._measured_alone: set[Element | None] = set()
        self._linear_parts: dict[int, list[tuple[complex, Probe]]] = {}

    def expect(self, items: Iterable[Listed]) -> None:
        for expansion in (item.expansion for item in items):
            for _, entries in expansion.products:
                self._measured_alone.update(*entries.values())
            for _, part in _real_parts(expansion):
                if len(part) == 1:
                    self._measured_alone.update(part)

    def expression(self, item: Listed, segments: Sequence[Segment]) -> Expression:
        if id(item) not in self._linear_parts:
            parts = [(unit, part) for unit, part in _real_parts(item.expansion) if unit == 1 or not item.is_real]
            sums = ((unit, self._sum(piece)) for unit, part in parts for piece in self._pieces(part))
            self._linear_parts[id(item)] = [(unit * size, probe) for unit, (size, probe) in sums]
        constant: Affine = {None: item.expansion.linear.get(None, 0j)}
        linear = combined([(1, constant), *((w, probe(segments)) for w, probe in self._linear_parts[id(item)])])
        products = [self._product(*product, segments) for product in item.expansion.products]
        return Expression(linear, item.scale, item.is_real, products)

    def two_point(self, entry: TwoPoint, segments: Sequence[Segment]) -> Expression:
        """With the rest of its column, unless it is alone there or the estimator works on the pair shadow."""
        prober, diagonal = self._prober, entry.first ^ 1 == entry.second
        if isinstance(prober, HeisenbergProber) and diagonal:
            # Densities from one sampling circuit would be correlated, and an entropy's error takes them as independent.
            probe = HeisenbergProber.sum_probe(prober, {(entry.second, entry.second): 1})
            return Expression(combined([(0.5, {None: 1}), (-0.5, probe(segments))]), 1.0, True)
        if isinstance(prober, HeisenbergProber) and (len(entry.rows) > 1 or prober.paired):
            return Expression(self._columns.read(entry, segments), 1.0, False)
        elements = ladder_two_point(entry.first, entry.second, not prober.dynamics.number_is_fixed)
        alone = (
            (w, self._sum({element: 1.0})[1](segments) if element else {None: 1}) for element, w in elements.items()
        )
        return Expression(combined(alone), 1.0, diagonal)

    def energy(self, bilinear: Bilinear, region: EnergyRegion, segments: Sequence[Segment]) -> Expression:
        prober, (modes, scale) = self._prober, region
        terms = [(-1 / (4 if prober.paired else 2), prober.energy_probe(bilinear, modes)(segments))]
        terms += [(0.5, prober.trace(bilinear, modes))] if bilinear.has_mode_energies else []
        return Expression(combined([*terms, (bilinear.constant_within(modes), {None: 1})]), scale, True)

    def _pieces(self, part: dict[Element, float]) -> list[dict[Element, float]]:
        """A sum as elements that are measured anyway, or as one circuit of its own."""
        free = {e for e in part if e.row == e.column and self._prober.shares_densities()}
        summed = {element: part[element] for element in part if element in free and self._prober.sums_densities()}
        if sum(e not in self._measured_alone and e not in free for e in part) <= 1:
            free = set(part)
        rest = {element: weight for element, weight in part.items() if element not in free}
        alone = [{element: part[element]} for element in part if element in free and element not in summed]
        return [piece for piece in (summed, *alone, rest) if piece]

    def _sum(self, part: Mapping[Element, float]) -> tuple[float, Probe]:
        """A sum of elements as a multiple of a probe."""
        ordered = sorted(part.items())
        unit = math.copysign(max(map(abs, part.values())), ordered[0][1])
        key = tuple((element, float(f"{weight / unit:.14e}")) for element, weight in ordered)
        if key not in self._probes:
            weights: dict[tuple[int, int], complex] = defaultdict(complex)
            for element, weight in ordered:
                weights[element.row, element.column] += weight / unit * (-1j if element.imaginary else 1)
            self._probes[key] = self._prober.sum_probe(weights)
        return unit, self._probes[key]

    def _product(
        self, coefficient: complex, entries: dict[tuple[int, int], Elements], segments: Sequence[Segment]
    ) -> Pending:
        elements = sorted({element for entry in entries.values() for element in entry if element is not None})
        columns = {element: k for k, element in enumerate([None, *elements])}
        size = max(entries)[1] + 1
        matrix = np.zeros((size, size, len(columns)), complex)
        for (a, b), entry in entries.items():
            for element, weight in entry.items():
                matrix[a, b, columns[element]], matrix[b, a, columns[element]] = weight, -weight

        def make(variables: np.ndarray, offset: np.ndarray, slopes: np.ndarray) -> WickProduct:
            return WickProduct(coefficient, variables, matrix @ np.r_[1, offset], matrix[..., 1:] @ slopes)

        return Pending([self._sum({element: 1.0})[1](segments) for element in elements], make)


def _real_parts(expansion: Expansion) -> Iterator[tuple[complex, dict[Element, float]]]:
    return real_parts({element: weight for element, weight in expansion.linear.items() if element})
