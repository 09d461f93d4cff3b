"""The energies at which a correlator can oscillate, which say whether a time step resolves it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from shadow_cirq.core.factors import Evolution, Propagator, Stretch
from shadow_cirq.core.hamiltonians import OracleHamiltonian, ShadowHamiltonian
from shadow_cirq.core.layout import integers
from shadow_cirq.core.plan import Instant
from shadow_cirq.core.subsets import Box, Progression

_DIAGONALISED_ROWS = 256


class Band(NamedTuple):
    """The energies lie between `low` and `high`, and are known to cover the width `least_width`."""

    low: float
    high: float
    least_width: float


def band_of(instant: Instant, observable: int) -> Band | None:
    """None unless one Hamiltonian evolves it, since a drive or a circuit has energies only up to folding."""
    formula = instant.formulas[observable]
    used = {*formula.weights, *(k for product in formula.products for k in product.variables.tolist())}
    moving = (f for k in used for f in instant.overlaps[k].factors if isinstance(f, Evolution | Propagator))
    stretches = [s for f in moving for s in (f.stretches if isinstance(f, Propagator) else [Stretch(f.hamiltonian, 0)])]
    if len({stretch.hamiltonian for stretch in stretches}) != 1:
        return None
    hamiltonian = stretches[0].hamiltonian
    inner, is_whole = _inner_bounds(hamiltonian)
    low, high = _harmonics(inner if is_whole else hamiltonian.spectral_bounds, formula.harmonics)
    is_plain = all(s.damping is None for s in stretches) and all(sum(pair) == 1 for pair in formula.harmonics)
    return Band(low, high, inner[1] - inner[0] if is_plain else 0.0)


def _harmonics(bounds: tuple[float, float], harmonics: Sequence[tuple[int, int]]) -> tuple[float, float]:
    low, high = bounds
    return min(m * low - n * high for m, n in harmonics), max(m * high - n * low for m, n in harmonics)


def _inner_bounds(hamiltonian: ShadowHamiltonian) -> tuple[tuple[float, float], bool]:
    """The levels of a corner lie within those of the whole. Also whether that corner is the whole."""
    if isinstance(hamiltonian, OracleHamiltonian):
        return (0.0, 0.0), False
    layout, sides = hamiltonian.layout, list(hamiltonian.layout.shape)
    while np.prod(sides, dtype=float) > _DIAGONALISED_ROWS:
        longest = sides.index(max(sides))
        sides[longest] //= 2
    rows = Box(layout, tuple(Progression(0, side) for side in sides)).members()
    levels = np.linalg.eigvalsh(hamiltonian.submatrix(integers(rows, layout.n_qubits)).toarray())
    return (float(levels[0]), float(levels[-1])), len(rows) == layout.size
