"""The energies at which a correlator can oscillate, which say whether a time step resolves it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from shadow_cirq.core.cell_means import overlaps_in
from shadow_cirq.core.factors import Factor, Propagator
from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.core.layout import integers
from shadow_cirq.core.plan import Instant, Overlap
from shadow_cirq.core.subsets import Box, Progression
from shadow_cirq.core.vectors import Amplitudes

_DIAGONALISED_ROWS = 256


class Band(NamedTuple):
    """The energies lie between `low` and `high`, and are known to cover the width `least_width`."""

    low: float
    high: float
    least_width: float


def band_of(instant: Instant, observable: int, time: float) -> Band | None:
    """None for a periodic drive or a circuit, which has energies only up to folding."""
    formula = instant.formulas[observable]
    used = {*formula.weights, *(k for product in formula.products for k in product.variables.tolist())}
    overlaps = [overlap for k in used for overlap in overlaps_in(instant.overlaps[k])]
    moving = [(o, f) for o in overlaps for f in o.factors if f.evolution]
    stretches = [stretch for _, factor in moving for stretch in factor.evolution]
    if len({stretch.hamiltonian for stretch in stretches}) != 1:
        bounds = _mean_bounds([factor for _, factor in moving], time)
        return bounds and Band(*_harmonics(bounds, formula.harmonics), 0.0)
    hamiltonian, is_damped = stretches[0].hamiltonian, any(s.damping is not None for s in stretches)
    is_whole = hamiltonian.layout.size <= _DIAGONALISED_ROWS and hamiltonian.has_entries
    inner = _inner_bounds(hamiltonian, _rows_named(moving) if is_whole and not is_damped else None)
    low, high = _harmonics(inner if is_whole else hamiltonian.spectral_bounds, formula.harmonics)
    is_plain = not is_damped and all(sum(pair) == 1 for pair in formula.harmonics)
    return Band(low, high, inner[1] - inner[0] if is_plain else 0.0)


def _mean_bounds(evolutions: Sequence[Factor], time: float) -> tuple[float, float] | None:
    """Those of H averaged over the time, as after a quench or in a rotating frame."""
    stretches = max((f.stretches for f in evolutions if isinstance(f, Propagator)), key=len, default=())
    if not time or not stretches or len({stretch.hamiltonian for stretch in stretches}) < len(stretches):
        return None
    ends = [sorted(s.time / time * end for end in s.hamiltonian.spectral_bounds) for s in stretches]
    return sum(low for low, _ in ends), sum(high for _, high in ends)


def _harmonics(bounds: tuple[float, float], harmonics: Sequence[tuple[int, int]]) -> tuple[float, float]:
    low, high = bounds
    return min(m * low - n * high for m, n in harmonics), max(m * high - n * low for m, n in harmonics)


def _rows_named(moving: Sequence[tuple[Overlap, Factor]]) -> list[int] | None:
    """The indices that the vectors hold on the register of each evolution, if they are listed."""
    indices = set()
    for overlap, factor in moving:
        for vector in (overlap.left, overlap.right):
            if not isinstance(vector, Amplitudes):
                return None
            below = overlap.n_qubits - factor.at - factor.n_qubits
            indices |= {index >> below & (1 << factor.n_qubits) - 1 for index in vector.indices}
    return sorted(indices)


def _inner_bounds(hamiltonian: ShadowHamiltonian, indices: list[int] | None) -> tuple[float, float]:
    """The levels of a corner lie within those of the whole. With `indices`, only levels that reach them count."""
    if not hamiltonian.has_entries:
        return 0.0, 0.0
    layout, sides = hamiltonian.layout, list(hamiltonian.layout.shape)
    while np.prod(sides, dtype=float) > _DIAGONALISED_ROWS:
        sides[sides.index(max(sides))] //= 2
    rows = integers(Box(layout, tuple(Progression(0, side) for side in sides)).members(), layout.n_qubits)
    levels, basis = np.linalg.eigh(hamiltonian.submatrix(rows).toarray())
    if indices is not None:
        levels = levels[np.abs(basis[np.isin(layout.index(rows), indices)]).max(axis=0, initial=0) > 1e-7]
    return (float(levels[0]), float(levels[-1])) if len(levels) else (0.0, 0.0)
