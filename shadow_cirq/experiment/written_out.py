"""A plan whose means over cells and traces are sums of plain overlaps, whose circuits are far shallower."""

import dataclasses
import functools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from shadow_cirq.core.cell_means import CellMean
from shadow_cirq.core.factors import Factor, Hermitian, Local, OfSubset, Projector, Scale
from shadow_cirq.core.formulas import Formula, NonlinearTerm
from shadow_cirq.core.moments import QuadratureMoment
from shadow_cirq.core.plan import Instant, Overlap, Plan
from shadow_cirq.core.vectors import Amplitudes, Paired, Vector
from shadow_cirq.support import LimitError, limits

Terms = list[tuple[float, tuple[Overlap, ...]]]
"""A sum of products of overlaps."""

# Up to this many qubits, a trace takes one circuit with a second register, and not a circuit for each row.
_PURIFIED_QUBITS = 8
_LISTED_ENTRIES = 1 << 16
_FEWER = "Sum over fewer cells, or use a simulator."


def written_out(plan: Plan) -> Plan:
    terms_of = functools.cache(_terms_of)
    return tuple(_substituted(instant, [terms_of(variable) for variable in instant.overlaps]) for instant in plan)


def _terms_of(variable: Overlap | CellMean) -> Terms:
    if isinstance(variable, CellMean):
        return _by_cell(variable)
    sides, width = (variable.left, variable.right), max((f.at + f.n_qubits for f in variable.factors), default=0)
    is_listed = all(isinstance(v, Amplitudes | Paired) and v.support <= _LISTED_ENTRIES for v in sides)
    if not is_listed or not 0 < width < variable.n_qubits or variable.fixed is not None:
        return [(1.0, (variable,))]
    left, right = (_by_label(side, variable.n_qubits - width) for side in sides)
    labels = [label for label in left if label in right]
    if not 1 < len(labels) <= limits.DEVICE_CELLS or width + math.log2(len(labels)) <= _PURIFIED_QUBITS:
        return [(1.0, (variable,))]
    weighted = (_between(left[label], variable.factors, right[label], width) for label in labels)
    return [(weight, (overlap,)) for weight, overlap in weighted]


def _by_label(vector: Vector, bits: int) -> dict[int, dict[int, complex]]:
    """Its last qubits, which no factor touches, label the terms of a sum."""
    parts: dict[int, dict[int, complex]] = defaultdict(dict)
    for index, value in zip(*(part.tolist() for part in vector.entries())):
        parts[index % (1 << bits)][index >> bits] = value
    return parts


def _between(
    left: dict[int, complex], factors: Sequence[Factor], right: dict[int, complex], width: int
) -> tuple[float, Overlap]:
    """As a weight and an overlap of unit vectors."""
    weight = math.prod(float(np.linalg.norm(list(side.values()))) for side in (left, right))
    return weight, Overlap(Amplitudes.normalised(width, left), tuple(factors), Amplitudes.normalised(width, right))


def _by_cell(mean: CellMean) -> Terms:
    size = mean.box.size
    limits.require_within(size, limits.DEVICE_CELLS, "cells in a Total or Mean on a device", _FEWER)
    cells = mean.box.members()
    weights = np.ones(size) if mean.weight is None else mean.weight.submatrix(cells).diagonal().real
    each = zip(weights.tolist(), cells.tolist())
    return [_product(w / size, [part.at(mean.cells, cell) for part in mean.parts]) for w, cell in each if w]


def _product(weight: float, overlaps: list[Overlap]) -> tuple[float, tuple[Overlap, ...]]:
    """With the sparse operators at the ends of each overlap, such as a current, written into its vectors."""
    kept = []
    for overlap in overlaps:
        if not isinstance(overlap.left, Amplitudes) or not isinstance(overlap.right, Amplitudes):
            kept.append(overlap)
            continue
        left, right = (dict(zip(side.indices, side.values.tolist())) for side in (overlap.left, overlap.right))
        factors, width = list(overlap.factors), overlap.n_qubits
        # With no evolution, the state's own signs are still left to the circuit.
        stays = () if any(factor.evolution for factor in factors) else OfSubset
        while factors and _is_sparse(factors[0]) and not isinstance(factors[0], stays):
            left = _applied(factors.pop(0).adjoint(), left, width)
        while factors and _is_sparse(factors[-1]) and not isinstance(factors[-1], stays):
            right = _applied(factors.pop(), right, width)
        if not factors or not left or not right:
            weight *= sum(value.conjugate() * right.get(index, 0) for index, value in left.items()).real
            continue
        size, shortened = _between(left, factors, right, width)
        weight *= size
        kept.append(shortened)
    return weight, tuple(kept)


def _is_sparse(factor: Factor) -> bool:
    if isinstance(factor, Hermitian):
        return factor.hamiltonian.has_entries and factor.n_qubits <= limits.DEVICE_MEASURED_BITS
    return isinstance(factor, OfSubset | Local | Scale)


def _applied(factor: Factor, vector: dict[int, complex], width: int) -> dict[int, complex]:
    result: dict[int, complex] = defaultdict(complex)
    below = width - factor.at - factor.n_qubits
    for index, value in vector.items():
        own = index >> below & (1 << factor.n_qubits) - 1
        for row, entry in _column(factor, own).items():
            result[index ^ (own ^ row) << below] += entry * value
    largest = max(map(abs, result.values()), default=0)
    return {index: value for index, value in result.items() if abs(value) > 1e-14 * largest}


def _column(factor: Factor, index: int) -> dict[int, complex]:
    if isinstance(factor, Scale):
        return {index: factor.value}
    if isinstance(factor, Local):
        return dict(enumerate(factor.matrix[:, index].tolist()))
    indices = np.array([index])
    if isinstance(factor, OfSubset):
        is_marked = bool(factor.marks(indices, factor.at + factor.n_qubits)[0])
        return {index: int(is_marked) if isinstance(factor, Projector) else 1 - 2 * is_marked}
    assert isinstance(factor, Hermitian)
    layout = factor.hamiltonian.layout
    if not layout.holds(indices)[0]:
        return {}
    row = _matrix_of(factor)[layout.number(indices)].tocoo()
    return dict(zip(layout.index(row.col.astype(np.int64)).tolist(), row.data.conj().tolist()))


_matrix_of = functools.lru_cache(maxsize=8)(lambda factor: factor.hamiltonian.matrix())


def _substituted(instant: Instant, sums: list[Terms]) -> Instant:
    if all(terms == [(1.0, (variable,))] for terms, variable in zip(sums, instant.overlaps)):
        return instant
    overlaps = tuple(dict.fromkeys(overlap for terms in sums for weight, own in terms if weight for overlap in own))
    numbers = {overlap: k for k, overlap in enumerate(overlaps)}
    numbered = [[(weight, [numbers[overlap] for overlap in own]) for weight, own in terms if weight] for terms in sums]

    def formula_of(old: Formula) -> Formula:
        constant, products = old.constant, [_inside(term, numbered) for term in old.products]
        weights: dict[int, complex] = defaultdict(float)
        for k, coefficient in old.weights.items():
            for weight, own in numbered[k]:
                if len(own) > 1:
                    products.append(_plain_product(coefficient * weight, own))
                elif own:
                    weights[own[0]] += coefficient * weight
                else:
                    constant += coefficient * weight
        return dataclasses.replace(old, constant=constant, weights=dict(weights), products=tuple(products))

    return instant._replace(overlaps=overlaps, formulas=tuple(map(formula_of, instant.formulas)))


def _plain_product(coefficient: complex, variables: list[int]) -> QuadratureMoment:
    distinct, powers = np.unique(variables, return_counts=True)
    inputs = len(distinct) + math.comb(len(distinct) + 1, 2)
    slopes = np.eye(inputs, len(distinct), dtype=complex)
    return QuadratureMoment(coefficient, distinct, np.zeros(inputs, complex), slopes, tuple(powers.tolist()))


def _inside(term: Any, sums: list[list[tuple[float, list[int]]]]) -> NonlinearTerm:
    """Every kind of term is a function of `offset + slopes @ x[variables]`."""
    own = [sums[k] for k in term.variables.tolist()]
    if any(len(product) > 1 for terms in own for _, product in terms):
        raise LimitError("A device takes a Mean of products of operators only over cells that can be counted.")
    variables = sorted({k for terms in own for _, product in terms for k in product})
    change = np.zeros((len(own), len(variables) + 1))
    for row, terms in zip(change, own):
        for weight, product in terms:
            row[variables.index(product[0]) if product else -1] += weight
    offset, slopes = term.offset + term.slopes @ change[:, -1], term.slopes @ change[:, :-1]
    return dataclasses.replace(term, variables=np.array(variables, int), offset=offset, slopes=slopes)
