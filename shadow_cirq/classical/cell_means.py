"""The variables of a plan with means over cells: exactly, or at cells drawn at random."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from shadow_cirq.classical.exact_sums import ExactMean
from shadow_cirq.classical.overlaps import evolutions_needed, overlap_values
from shadow_cirq.classical.patterns import alike_cells
from shadow_cirq.core import dense
from shadow_cirq.core import factors as kinds
from shadow_cirq.core.cell_means import CellMean, Moving, drawn_cells, moved_indices
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.plan import Instant, Plan
from shadow_cirq.core.subsets import Box
from shadow_cirq.support import LimitError, limits

# For at least this many cells of a register with at most this many rows, whole matrices are quicker than columns.
_MANY_CELLS, _DENSE_ROWS = 128, 2048


def _means(plan: Plan) -> list[CellMean]:
    return list(dict.fromkeys(item for instant in plan for item in instant.overlaps if isinstance(item, CellMean)))


def _without_means(plan: Plan) -> Plan:
    return tuple(Instant(tuple(item for item in i.overlaps if not isinstance(item, CellMean)), ()) for i in plan)


def effort(plan: Plan) -> float:
    """About how many vectors the exact values take."""
    cells = (math.inf if (alike := alike_cells(mean)) is None else len(alike[0]) for mean in _means(plan))
    return evolutions_needed(_without_means(plan)) + sum(cells)


def variable_values(plan: Plan, samples: int | None = None, seed: np.random.SeedSequence | None = None) -> list[list]:
    """For each time, the value of each variable. A mean that has no exact one gets its values at `samples` cells."""
    plain = _without_means(plan)
    found: dict = {key: x for i, row in zip(plain, overlap_values(plain)) for key, x in zip(i.overlaps, row)}
    entropy = np.random.default_rng(seed).integers(2**63)

    @functools.cache
    def drawn(box: Box) -> tuple[np.ndarray, np.ndarray]:
        return np.unique(drawn_cells(box, samples or 0, np.random.default_rng(entropy)), return_inverse=True)

    for instant in plan:
        # The products of one time share their parts, and its parts their matrices.
        part_values, matrix = functools.cache(_part_values), functools.lru_cache(maxsize=4)(_product_matrix)
        for mean in (mean for mean in _means((instant,)) if mean not in found):
            if (alike := alike_cells(mean)) is None and samples is None:
                raise LimitError(
                    f"No period or light cone reduces this sum over {mean.box.size:,} cells to at most "
                    f"{limits.REFERENCE_CELLS:,} different ones. Call reference(samples=1000) to draw some, with error "
                    "bars."
                )
            cells = (alike or drawn(mean.box))[0]
            weights = np.ones(len(cells)) if mean.weight is None else mean.weight.submatrix(cells).diagonal().real
            parts = [part_values(part, mean.cells, tuple(cells.tolist()), matrix) for part in mean.parts]
            if alike:
                is_pure = all(factor.is_unitary or isinstance(factor, kinds.Hermitian) for factor in mean.factors)
                found[mean] = ExactMean.of(weights, parts, alike[1], is_pure)
            else:
                found[mean] = np.prod([weights, *parts], axis=0)[drawn(mean.box)[1]]
    return [[found[item] for item in instant.overlaps] for instant in plan]


def _part_values(
    part: Moving, cells: Layout, chosen: Sequence[int], matrix: functools._lru_cache_wrapper
) -> np.ndarray:
    overlap, layout = part.overlap, _dense_layout(part.overlap.factors)
    if layout is None or part.is_pinned or len(chosen) < _MANY_CELLS:
        return overlap_values((Instant(tuple(part.at(cells, cell) for cell in chosen), ()),))[0]
    by, label_bits = np.array(chosen)[:, None], overlap.n_qubits - layout.n_qubits
    (rows, left), (columns, right) = (
        (moved_indices(vector, cells, by), vector.entries()[1]) for vector in (overlap.left, overlap.right)
    )
    first, second = np.nonzero((rows[0, :, None] ^ columns[0]) % (1 << label_bits) == 0)
    rows, columns = layout.number(rows[:, first] >> label_bits), layout.number(columns[:, second] >> label_bits)
    return (matrix(overlap.factors, layout)[rows, columns] @ (left[first].conj() * right[second])).real


def _dense_layout(factors: Sequence[kinds.Factor]) -> Layout | None:
    """The one layout of all the factors, if it is small and `_product_matrix` knows their kinds."""
    layouts = [factor.hamiltonian.layout for factor in factors if isinstance(factor, kinds.OfHamiltonian)]
    if not layouts or layouts[0].size > _DENSE_ROWS or set(layouts) != {layouts[0]}:
        return None
    plain = (
        isinstance(f, kinds.Signs) or isinstance(f, kinds.OfHamiltonian) and f.hamiltonian.has_entries for f in factors
    )
    is_whole = all(
        f.n_qubits == layouts[0].n_qubits and not f.at for f in factors if isinstance(f, kinds.OfHamiltonian)
    )
    return layouts[0] if all(plain) and is_whole else None


def _product_matrix(factors: Sequence[kinds.Factor], layout: Layout) -> np.ndarray:
    product = np.eye(layout.size, dtype=complex)
    for factor in reversed(factors):
        factor.require_resolved(1e-10, "use a shorter time")
        if isinstance(factor, kinds.Signs):
            product = kinds.signs_at([factor], layout.indices(), layout.n_qubits)[:, None] * product
        elif isinstance(factor, kinds.Evolution):
            product = dense.evolution_matrix(factor.hamiltonian, factor.time) @ product
        elif isinstance(factor, kinds.Function):
            product = dense.function_matrix(factor.hamiltonian, factor.curve) @ product
        else:
            assert isinstance(factor, kinds.Hermitian)
            product = factor.hamiltonian.matrix() @ product
    return product
