"""Totals, means and their correlations, for free fermions."""

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from shadow_cirq.core.factors import Factor, Hermitian, Local, Signs, adjoint
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.moments import QuadratureMoment
from shadow_cirq.core.plan import Overlap
from shadow_cirq.core.rules import algebra
from shadow_cirq.core.subsets import Box, Points, fitted
from shadow_cirq.models.expressions import Affine, Expression, Pending, Sparse, combined, real_trace
from shadow_cirq.models.fermions.currents import Flow, flow_of
from shadow_cirq.models.fermions.dynamics import FermionDynamics
from shadow_cirq.models.fermions.probers import Prober, SamplingProber, ShadowProber
from shadow_cirq.models.lattice_rules import weight_stencil
from shadow_cirq.models.physics import WickPhysics
from shadow_cirq.models.question import Insertion, Products
from shadow_cirq.models.sums import one_body
from shadow_cirq.models.sums.averaging import at_cell_zero, each_group, finished, summed_over
from shadow_cirq.models.sums.cell_sum import CellSum
from shadow_cirq.models.sums.one_body import Entry, summed_entries
from shadow_cirq.models.timeline import between
from shadow_cirq.support import LimitError

# Between a vector and itself, this turns an imaginary part into a real one.
_TIMES_MINUS_I = Local(-1j * np.eye(2))


class FermionSums:
    def __init__(self, physics: WickPhysics, dynamics: FermionDynamics, prober: Prober) -> None:
        self._physics, self._dynamics, self._prober = physics, dynamics, prober
        self._flow = functools.cache(lambda model, axis: flow_of(dynamics.laid[model], axis, dynamics.paired))
        self._whole = functools.cache(self._find_whole)

    def _require_possible(self) -> None:
        if isinstance(self._prober, ShadowProber):
            raise LimitError(
                "A Total or Mean of this size needs estimator='heisenberg' or 'sampling', and no OracleState."
            )

    def _flow_at(self, operator: Any, time: float) -> Flow | None:
        is_current = isinstance(operator, CellSum) and operator.axis is not None
        return self._flow(self._physics.in_force(time), operator.axis) if is_current else None

    def _scale(self, cell_sum: CellSum, time: float) -> float:
        flow = self._flow_at(cell_sum, time)
        return cell_sum.scale(flow.coefficients if flow else cell_sum.coefficients, self._physics.particles)

    def total(self, cell_sum: CellSum, what: str, time: float) -> Expression:
        self._require_possible()
        total, is_real = self._expectation(cell_sum, what, time)
        return finished(total, [cell_sum], self._scale(cell_sum, time), is_real)

    def _expectation(self, cell_sum: CellSum, what: str, time: float) -> tuple[Affine, bool]:
        """Before any division by the cells."""
        physics, flow = self._physics, self._flow_at(cell_sum, time)
        is_real = all(physics.read(group.operator, what, 0)[0].is_hermitian() for group in cell_sum.groups)
        if isinstance(self._prober, SamplingProber):
            return self._by_particle(cell_sum, flow, what, time, is_real), is_real
        if flow is None:
            expressions = (physics.expectation(group.operator, what, time) for group in cell_sum.groups)
            return combined(each_group(cell_sum, expressions)), is_real
        # <a†_j a_k> is (1 - X)[k, j]/2, and the current has no term on a single mode.
        x: one_body.Products = [
            (-term.weight / 2, term.factors) for term in self._dynamics.x_after(physics.segments(time))
        ]
        return self._traced(cell_sum, flow, what, x, is_hermitian=True), True

    def _entries(self, operator: Any, what: str, mirrored: bool) -> Iterator[tuple[int, int, complex]]:
        """Its quadratic terms as the sum of value × Ψ†_row Ψ_column. If `mirrored`, each comes for the holes too."""
        paired = self._dynamics.paired
        for word, value in self._physics.words(operator, what)[0].items():
            if len(word) > 2:
                raise LimitError("estimator='sampling' takes only quadratic observables. Use 'heisenberg'.")
            if len(word) == 2 and paired:
                yield from [(word[0] ^ 1, word[1], value), (word[1] ^ 1, word[0], -value)][: 1 + mirrored]
            elif len(word) == 2 and (word[0] ^ word[1]) & 1:
                # Normal order puts the lower mode first, which may be the one that is emptied.
                created, emptied = word if word[0] & 1 else word[::-1]
                yield created >> 1, emptied >> 1, value if word[0] & 1 else -value

    def _find_whole(self, cell_sum: CellSum, flow: Flow | None, what: str) -> one_body.Products:
        """The matrix B of the whole sum, which is a†B a, or with pairing Ψ†BΨ/2, up to a constant."""
        cells, register = cell_sum.cells, self._dynamics.register
        if flow is None:
            groups = ((group, self._entries(group.operator, what, mirrored=True)) for group in cell_sum.groups)
            return summed_entries((Entry(*e, group.modes) for group, own in groups for e in own), cells, register)
        weight = cells.weight_anywhere((), algebra.coordinates(cells.box.layout.shape))
        if _is_everywhere(cell_sum):
            return [(float(cells.weight_in_box().high), flow.j)] if flow.j else []
        on_cells = Hermitian(weight_stencil(cells.box.layout, weight))
        holes = (Signs(Layout((2,)), Points((1,)), at=register.n_qubits - 1),) * self._dynamics.paired
        products: one_body.Products = [(0.5, (on_cells, *flow.j)), (0.5, (*flow.j, on_cells))] if flow.j else []
        return products + (
            [(0.5j, (on_cells, *flow.k, *holes)), (-0.5j, (*flow.k, on_cells, *holes))] if flow.k else []
        )

    def _by_particle(self, cell_sum: CellSum, flow: Flow | None, what: str, time: float, is_real: bool) -> Affine:
        """Each particle evolves forwards, and the sum is measured where it lands."""
        assert isinstance(self._prober, SamplingProber)
        count, mixture = self._prober.particles()
        forward = self._dynamics.from_start(self._physics.segments(time))
        terms: list[tuple[complex, Affine]] = []
        for group in cell_sum.groups:
            constant = self._physics.words(group.operator, what)[0].get((), 0)
            terms.append((1, summed_over(group.box, group.weight.outputs[0], [(constant, ())] * bool(constant))))
        products = self._counted(cell_sum, what) or self._whole(cell_sum, flow, what)
        for weight, factors in products:
            is_hermitian = factors == adjoint(factors)
            for unit, turn in ((1, ()), (1j, (_TIMES_MINUS_I,)))[: 1 if is_hermitian else 2]:
                size = count * ((weight * unit).real if is_real else weight * unit)
                overlap = Overlap(mixture, (*adjoint(forward), *turn, *factors, *forward), mixture) if factors else None
                terms.append((size, {overlap: 1}))
        return combined(terms)

    def _counted(self, cell_sum: CellSum, what: str) -> one_body.Products:
        """A plain number of particles in a region, which is read off the measured place."""
        cells, modes = cell_sum.cells, self._dynamics.modes
        entries = [entry for group in cell_sum.groups for entry in self._entries(group.operator, what, False)]
        block, values = cells.lattice.orbitals, {value for _, _, value in entries}
        is_number = sorted(entry[:2] for entry in entries) == [(k, k) for k in range(block)] and len(values) == 1
        if not is_number or cells.weight is not None or len(cell_sum.groups) > 1 or cells.lattice.sites is not None:
            return []
        region = Box.whole(modes) if cells.over is None else fitted(cells.over, modes, "over")
        (value,) = values
        return [(value, ())] if region.fills(modes) else [(value / 2, ()), (-value / 2, (Signs(modes, region),))]

    def _traced(
        self, anchor: Any, flow: Flow | None, what: str, matrix: one_body.Products, is_hermitian: bool = False
    ) -> Affine:
        """tr(A M), where A is an operator, or a sum whose rows are taken cell by cell."""
        register = self._dynamics.register

        def trace(pairs: list[tuple[Sparse, Sparse]], products: one_body.Products) -> Affine:
            terms = []
            for (weight, factors), unit in ((product, unit) for product in products for unit in (1, 1j)):
                size = (weight * unit).real if is_hermitian else weight * unit
                turned = [({row: unit * value for row, value in bra.items()}, ket) for bra, ket in pairs]
                terms += [(size, real_trace(turned, register, factors))] if size else []
            return combined(terms)

        def of_operator(operator: Any) -> Affine:
            entries = self._entries(operator, what, mirrored=False)
            return trace([({column: value.conjugate()}, {row: 1}) for row, column, value in entries], matrix)

        if not isinstance(anchor, CellSum):
            return of_operator(anchor)
        if flow is None:
            parts = ((g, at_cell_zero(of_operator(g.operator))) for g in anchor.groups)
            return combined((1, summed_over(g.box, g.weight.outputs[0], monomials)) for g, monomials in parts)
        sides = [(1, 0, flow.j)] if _is_everywhere(anchor) else [(1, 0, flow.j), (1j, 0, flow.k)]
        if len(sides) > 1 and not is_hermitian:
            sides = [(0.5, 0, flow.j), (0.5j, 0, flow.k), (0.5, 1, flow.j), (-0.5j, 1, flow.k)]
        products = [(c * w, (*m, *own) if last else (*own, *m)) for c, last, own in sides if own for w, m in matrix]
        rows = [k << self._dynamics.paired for k in range(anchor.cells.lattice.orbitals)]
        monomials = at_cell_zero(trace([({row: 1}, {row: 1}) for row in rows], products))
        return summed_over(anchor.cells.box, anchor.cells.weight_in_box(), monomials)

    def response(self, products: Products, what: str, time: float) -> Expression:
        """<A B> = <A><B> + tr(A P B Q), where P = (1 + X)/2 and Q = (1 - X)/2. A sum B enters as one matrix."""
        self._require_possible()
        if isinstance(self._prober, SamplingProber):
            raise LimitError("estimator='sampling' takes no Correlator. Use 'heisenberg'.")
        physics, dynamics = self._physics, self._dynamics
        # The sum with fewer cells is the one that is taken cell by cell.
        a, b = sorted(products.insertions, key=_cells_in)
        times, orders = [item.when(time) for item in (a, b)], products.at(time)
        self._require_no_hidden_pairing(a, b, what)
        first, second = (physics.timeline.segments(when) for when in times)
        onwards, x = dynamics.evolution(between(second, first)), dynamics.x_after(second)
        sides: one_body.Products = [(term.weight, term.factors) for term in x]
        matrix: list[tuple[complex, dict[tuple[Factor, ...], complex]]] = []
        for weight, order in orders:
            sign = 1 if order[0] is a else -1
            for c, middle in self._whole(b.operator, self._flow_at(b.operator, times[1]), what):
                for left, before in [(1, ()), *((sign * w, f) for w, f in sides)]:
                    for right, after in [(1, ()), *((-sign * w, f) for w, f in sides)]:
                        whole = (*onwards, *before, *middle, *after, *adjoint(onwards))
                        matrix.append((weight * c * left * right / 4, {whole: 1}))
        kept = [(weight, factors) for factors, weight in combined(matrix).items()]
        connected = self._traced(a.operator, self._flow_at(a.operator, times[0]), what, kept)
        return self._with_means(connected, sum(weight for weight, _ in orders), list(zip((a, b), times)), what)

    def _require_no_hidden_pairing(self, a: Insertion, b: Insertion, what: str) -> None:
        def has_pairs(item: Any) -> bool:
            operators = [group.operator for group in item.groups] if isinstance(item, CellSum) else [item]
            words = (word for operator in operators for word in self._physics.words(operator, what)[0])
            return any(len(word) == 2 and not (word[0] ^ word[1]) & 1 for word in words)

        if not self._dynamics.paired and has_pairs(a.operator) and has_pairs(b.operator):
            raise LimitError(f"At this size, {what} can correlate sums of pairs only in a system with pairing.")

    def _with_means(
        self, connected: Affine, weight: complex, stamped: list[tuple[Insertion, float]], what: str
    ) -> Expression:
        """The product of the means cancels in a commutator."""
        physics, sums = self._physics, [item.operator for item, _ in stamped if isinstance(item.operator, CellSum)]
        scale, means = 1.0, []
        for item, when in stamped:
            is_sum = isinstance(item.operator, CellSum)
            scale *= self._scale(item.operator, when) if is_sum else physics.words(item.operator, what)[1]
            if weight:
                means.append((self.total if is_sum else physics.expectation)(item.operator, what, when))
        if any(mean.products for mean in means):
            raise LimitError(f"Unless {what} is retarded, its Mean must be over cells that can be counted.")
        result = finished(connected, sums, scale, False)
        inputs = [*(mean.linear for mean in means), *[{}] * math.comb(3, 2)]
        products = [Pending(inputs, functools.partial(QuadratureMoment, weight, powers=(1, 1)))] if means else []
        return Expression(result.linear, scale, False, [*result.products, *products], harmonics=((1, 1),))


def _cells_in(item: Insertion) -> tuple[float, bool]:
    is_sum = isinstance(item.operator, CellSum)
    return (item.operator.cells.box.size, not item.operator.is_mean) if is_sum else (0, False)


def _is_everywhere(cell_sum: CellSum) -> bool:
    """Vacancies have no bonds anyway."""
    cells = cell_sum.cells
    return cells.over is None and cells.weight is None
