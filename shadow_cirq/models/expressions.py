"""Observables as expressions in overlaps, and their numbering into a plan."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from shadow_cirq.core.factors import Factor, adjoint
from shadow_cirq.core.formulas import Formula, Harmonics, Leak, NonlinearTerm
from shadow_cirq.core.layout import Layout, bits_for
from shadow_cirq.core.plan import GivenShadow, Instant, Overlap, Plan, ShadowState
from shadow_cirq.core.subsets import Box, Progression
from shadow_cirq.core.vectors import Amplitudes, Patches, Vector
from shadow_cirq.support import limits

Affine = dict[Any, complex]
"""A weighted sum of `Overlap`s and `CellMean`s, with its constant under None."""

Weighted = tuple[float, tuple[Factor, ...]]
"""A number times a product."""

Sparse = Mapping[int, complex]
"""A vector, by row number."""

# A run of equal amplitudes this long is cheaper to load by arithmetic than from a table.
_LONG_RUN = 32
_ROUNDING = 4e-15


def combined(terms: Iterable[tuple[complex, Mapping]]) -> dict:
    """The weighted sum of some sums. What is left of a cancellation is judged against the terms that cancelled."""
    total: dict = defaultdict(complex)
    sizes: dict = defaultdict(float)
    for coefficient, weights in terms:
        for key, weight in weights.items():
            total[key] += coefficient * weight
            sizes[key] += abs(coefficient * weight)
    return {key: value for key, value in total.items() if abs(value) > _ROUNDING * sizes[key]}


def conjugated(weights: Mapping) -> dict:
    return {key: weight.conjugate() for key, weight in weights.items()}


def real_parts(weights: Mapping, units: Sequence[complex] = (1, 1j)) -> Iterator[tuple[complex, dict]]:
    """Complex weights as real ones along each of `units`, without what is only the rounding of the other part."""
    for unit in units:
        turned = ((key, (weight / unit).real, abs(weight)) for key, weight in weights.items())
        yield unit, {key: value for key, value, size in turned if abs(value) > _ROUNDING * size}


def significant(vector: np.ndarray, share: float = 1e-15) -> dict[int, complex]:
    """The entries that are more than rounding beside the largest."""
    return {row: vector[row] for row in np.flatnonzero(np.abs(vector) > share * np.abs(vector).max()).tolist()}


def length(vector: Sparse) -> float:
    return math.hypot(*map(abs, vector.values()))


class Ket(NamedTuple):
    """`weight` times the product `factors` on `vector`."""

    weight: float
    factors: tuple[Factor, ...]
    vector: Vector

    def shadow(
        self, layout: Layout, evolution: Callable[[float], tuple[Factor, ...]], name: Callable = tuple
    ) -> ShadowState:
        """The shadow on one register that starts as this ket."""
        return ShadowState((layout,), self.weight, self.vector, lambda t: evolution(t[0]) + self.factors, name=name)


def given_ket(state: GivenShadow, n_qubits: int) -> Ket:
    state._require_qubits(n_qubits)  # noqa: SLF001
    return Ket(state.norm, (), state._vector)  # noqa: SLF001


def listed_kets(vector: Sparse, layout: Layout) -> list[Ket]:
    """The vector as one ket, or none if it is zero."""
    rows = sorted(row for row, value in vector.items() if value)
    if not rows:
        return []
    indices, values = [layout.index(row) for row in rows], np.array([vector[row] for row in rows], complex)
    weight = length(vector)
    if len(rows) >= _LONG_RUN:
        breaks = [k for k in range(1, len(rows)) if indices[k] != indices[k - 1] + 1 or values[k] != values[k - 1]]
        if _LONG_RUN * (len(breaks) + 1) <= len(rows):
            flat, runs = Layout((1 << layout.n_qubits,)), list(zip([0, *breaks], [*breaks, len(rows)]))
            boxes = [(Box(flat, (Progression(indices[a], b - a),)), values[a]) for a, b in runs]
            return [patch_ket(boxes)]
    return [Ket(weight, (), Amplitudes(layout.n_qubits, tuple(indices), values / weight))]


def patch_ket(pieces: Sequence[tuple[Box, complex]]) -> Ket:
    """A constant on each of some boxes that do not overlap."""
    amplitudes = np.array([value * math.sqrt(box.size) for box, value in pieces], complex)
    weight = math.hypot(*np.abs(amplitudes))
    return Ket(weight, (), Patches(tuple(box for box, _ in pieces), amplitudes / weight))


def real_overlap(bras: Iterable[Ket], factors: Sequence[Factor], kets: Sequence[Ket]) -> Affine:
    """Re <bras| factors |kets>, each side being a sum."""
    return combined(
        (bra.weight * ket.weight, {Overlap(bra.vector, (*adjoint(bra.factors), *factors, *ket.factors), ket.vector): 1})
        for bra in bras
        for ket in kets
    )


def real_sum(weights: Sparse, layout: Layout, factors: Sequence[Factor], kets: Sequence[Ket]) -> Affine:
    """The real part of the sum of weights[m] times entry m of `factors` on the kets."""
    # A vector and its negative share a circuit.
    first = weights[min(weights)] if weights else 0
    sign = math.copysign(1, first.real or -first.imag)
    bras = listed_kets({row: sign * weight.conjugate() for row, weight in weights.items()}, layout)
    return combined([(sign, real_overlap(bras, factors, kets))])


def complex_sum(
    weights: Sparse,
    layout: Layout,
    factors: Sequence[Factor],
    kets: Sequence[Ket],
    real: bool,
    units: Sequence[complex] = (1, 1j),
) -> Affine:
    """The parts of the same sum along `units`. If `real`, those entries are known to be real."""
    whole = ((unit, {row: weight / unit for row, weight in weights.items() if weight}) for unit in units)
    parts = real_parts(weights, units) if real else whole
    return combined((unit, real_sum(part, layout, factors, kets)) for unit, part in parts)


def real_trace(pairs: Sequence[tuple[Sparse, Sparse]], layout: Layout, factors: Sequence[Factor]) -> Affine:
    """The real part of the sum of <bra| factors |ket> over the pairs. A label on extra qubits picks the pair."""
    sized = [(bra, ket, length(bra), length(ket)) for bra, ket in pairs]
    sized = [item for item in sized if item[2] and item[3]]
    if not factors or not sized:
        return {None: sum((bra.get(row, 0).conjugate() * x).real for bra, ket in pairs for row, x in ket.items())}
    bits = bits_for(len(sized))
    sides: tuple[dict[int, complex], dict[int, complex]] = {}, {}
    for label, (bra, ket, bra_size, ket_size) in enumerate(sized):
        ratio = math.sqrt(ket_size / bra_size)
        for side, vector, scale in zip(sides, (bra, ket), (ratio, 1 / ratio)):
            side.update({layout.index(row) << bits | label: scale * value for row, value in vector.items()})
    left, right = (Amplitudes.normalised(layout.n_qubits + bits, side) for side in sides)
    weight = sum(a * b for _, _, a, b in sized)
    for sign in (1, -1) if left.indices == right.indices else ():
        if np.abs(left.values - sign * right.values).max() < 1e-15:
            return {Overlap(left, tuple(factors), left): sign * weight}
    return {Overlap(left, tuple(factors), right): weight}


class Pending(NamedTuple):
    """A product of `inputs`. `make` takes variables, and the offset and slopes that give the inputs from them."""

    inputs: Sequence[Affine]
    make: Callable[[np.ndarray, np.ndarray, np.ndarray], NonlinearTerm]


@dataclasses.dataclass(frozen=True)
class Expression:
    """A `Formula` whose overlaps have no numbers yet."""

    linear: Affine
    scale: float
    is_real: bool
    products: Sequence[Pending] = ()
    leak: Leak | None = None
    harmonics: Harmonics = ((1, 0),)


def plan_of(times: Sequence[float], expressions_at: Callable[[float], Iterable[Expression]]) -> Plan:
    instants: dict[float, Instant] = {}
    previous: tuple[Formula, ...] = ()
    for time in dict.fromkeys(times):
        numbers: dict[Overlap, int] = {}
        formulas = tuple(numbered(expression, numbers) for expression in expressions_at(time))
        limits.require_within(
            len(numbers) * len(times), limits.OVERLAPS, "overlaps", "Ask for fewer times or observables."
        )
        # Formulas that do not change with time are one object, so that their errors are bounded once.
        previous = previous if previous and all(map(_are_equal, formulas, previous)) else formulas
        instants[time] = Instant(tuple(numbers), previous)
    return tuple(instants[time] for time in times)


def numbered(expression: Expression, numbers: dict[Overlap, int]) -> Formula:
    linear = expression.linear
    weights = {numbers.setdefault(key, len(numbers)): w for key, w in linear.items() if key is not None and w}
    products = []
    for inputs, make in expression.products:
        columns = {key: k for k, key in enumerate(dict.fromkeys(key for a in inputs for key in a if key is not None))}
        slopes = np.zeros((len(inputs), len(columns)), complex)
        for row, affine in enumerate(inputs):
            for key, weight in affine.items():
                if key is not None:
                    slopes[row, columns[key]] = weight
        variables = np.array([numbers.setdefault(key, len(numbers)) for key in columns], int)
        products.append(make(variables, np.array([affine.get(None, 0) for affine in inputs], complex), slopes))
    kept = expression.scale, expression.is_real, expression.leak, expression.harmonics
    return Formula(linear.get(None, 0j), weights, tuple(products), *kept)


def _are_equal(first: Formula, second: Formula) -> bool:
    if first.leak or second.leak or len(first.products) != len(second.products):
        return False
    fields = (zip(vars(a).values(), vars(b).values()) for a, b in zip(first.products, second.products))
    plain = [(f.constant, f.weights, f.scale, f.is_real) for f in (first, second)]
    return plain[0] == plain[1] and all(np.array_equal(x, y) for pairs in fields for x, y in pairs)
