"""Functions of shadow Hamiltonians as dense matrices on their rows, for small registers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse

from shadow_cirq.core.curves import Curve
from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.support import LimitError, limits
from shadow_cirq.support.caches import cached
from shadow_cirq.support.interrupts import on_matrix

# Levels are found to rounding of the largest, so those this much smaller are found again among themselves.
_GRADED = 1e-4
# Fewer steps than this are multiplied one by one.
_SHARED_STEPS = 16


class Stretch(NamedTuple):
    """exp(-i hamiltonian time - damping |time| + growth |time|), for a `damping` with no negative eigenvalue."""

    hamiltonian: ShadowHamiltonian
    time: float
    damping: ShadowHamiltonian | None = None
    growth: float = 0.0

    @property
    def is_unitary(self) -> bool:
        return self.damping is None and not self.growth


def is_graded(matrix: scipy.sparse.csr_array) -> bool:
    """Whether some rows are far larger than others, as beside a hard wall."""
    sizes = abs(matrix).sum(axis=1)
    return bool(sizes[sizes > 0].min(initial=np.inf) < _GRADED * sizes.max())


@cached
def eigensystem(hamiltonian: ShadowHamiltonian) -> tuple[np.ndarray, np.ndarray]:
    matrix = hamiltonian.matrix()
    levels, basis = on_matrix(np.linalg.eigh, matrix.toarray())
    low = np.ones(len(levels), bool)
    for _ in range(4 * is_graded(matrix)):
        low &= np.abs(levels) < _GRADED * np.abs(levels[low]).max(initial=0)
        levels[low], turn = on_matrix(np.linalg.eigh, basis[:, low].conj().T @ (matrix @ basis[:, low]))
        basis[:, low] = basis[:, low] @ turn
    return levels, basis


def evolution_matrix(hamiltonian: ShadowHamiltonian, time: float) -> np.ndarray:
    levels, basis = eigensystem(hamiltonian)
    return (basis * np.exp(-1j * time * levels)) @ basis.conj().T


def function_matrix(hamiltonian: ShadowHamiltonian, curve: Curve) -> np.ndarray:
    levels, basis = eigensystem(hamiltonian)
    matrix = (basis * curve.at(levels)) @ basis.conj().T
    return (matrix + matrix.conj().T) / 2


def product_matrix(stretches: Sequence[Stretch]) -> np.ndarray:
    """The product of stretches, first to last."""
    with np.errstate(over="ignore", invalid="ignore"):
        if len(stretches) > _SHARED_STEPS and stretches[0][1] < 0:
            # An adjoint shares its end with those of other times, so it is taken forwards.
            return require_bounded(_product(tuple(Stretch(h, -t, d, g) for h, t, d, g in stretches[::-1]))).conj().T
        return require_bounded(_product(tuple(stretches)))


def unitary_product(stretches: Sequence[Stretch]) -> np.ndarray:
    """Rounding takes a long product away from the unitaries, and synthesis needs one of them."""
    product = product_matrix(stretches)
    excess = product.conj().T @ product - np.eye(len(product))
    return product if np.abs(excess).max() < 1e-13 else product - product @ excess / 2


def _product(steps: tuple[Stretch, ...]) -> np.ndarray:
    """Runs are cut at powers of two, so that later times and later periods find them computed."""
    if len(steps) > _SHARED_STEPS:
        cut = 1 << (len(steps) - 1).bit_length() - 1
        return _product(steps[cut:]) @ _shared_product(steps[:cut])
    product = _stretch(*steps[0])
    for step in steps[1:]:
        product = _stretch(*step) @ product
    return product


_shared_product = cached(_product)


@cached
def _stretch(
    hamiltonian: ShadowHamiltonian, time: float, damping: ShadowHamiltonian | None, growth: float
) -> np.ndarray:
    if damping is None:
        return evolution_matrix(hamiltonian, time) * np.exp(growth * abs(time))
    exponent = (-1j * time * hamiltonian.matrix() - abs(time) * damping.matrix()).toarray()
    return on_matrix(scipy.linalg.expm, exponent + growth * abs(time) * np.eye(len(exponent)))


def require_bounded(values: np.ndarray) -> np.ndarray:
    if not np.abs(values).max(initial=0) <= limits.GROWTH:
        raise LimitError(f"This evolution grows by more than the limit of {limits.GROWTH:g}. Use a shorter time.")
    return values
