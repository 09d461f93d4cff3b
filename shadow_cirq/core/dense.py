"""Functions of shadow Hamiltonians as dense matrices on their rows, for small registers."""

import functools
from collections.abc import Iterable

import numpy as np
import scipy.linalg

from shadow_cirq.core import limits
from shadow_cirq.core.curves import Curve
from shadow_cirq.core.errors import LimitError
from shadow_cirq.core.hamiltonians import ShadowHamiltonian


@functools.lru_cache(maxsize=8)
def eigensystem(hamiltonian: ShadowHamiltonian) -> tuple[np.ndarray, np.ndarray]:
    return np.linalg.eigh(hamiltonian.matrix().toarray())


def evolution_matrix(hamiltonian: ShadowHamiltonian, time: float) -> np.ndarray:
    levels, basis = eigensystem(hamiltonian)
    return (basis * np.exp(-1j * time * levels)) @ basis.conj().T


def function_matrix(hamiltonian: ShadowHamiltonian, curve: Curve) -> np.ndarray:
    levels, basis = eigensystem(hamiltonian)
    matrix = (basis * curve.at(levels)) @ basis.conj().T
    return (matrix + matrix.conj().T) / 2


def product_matrix(stretches: Iterable[tuple[ShadowHamiltonian, float, ShadowHamiltonian | None, float]]) -> np.ndarray:
    """The product of stretches, first to last."""
    with np.errstate(over="ignore", invalid="ignore"):
        return require_bounded(
            functools.reduce(lambda before, after: after @ before, (_stretch(*s) for s in stretches))
        )


@functools.lru_cache(maxsize=16)
def _stretch(
    hamiltonian: ShadowHamiltonian, time: float, damping: ShadowHamiltonian | None, growth: float
) -> np.ndarray:
    if damping is None:
        return evolution_matrix(hamiltonian, time) * np.exp(growth * abs(time))
    exponent = (-1j * time * hamiltonian.matrix() - abs(time) * damping.matrix()).toarray()
    return scipy.linalg.expm(exponent + growth * abs(time) * np.eye(len(exponent)))


def require_bounded(values: np.ndarray) -> np.ndarray:
    if not np.abs(values).max(initial=0) <= limits.GROWTH:
        raise LimitError(f"This evolution grows by more than the limit of {limits.GROWTH:g}. Use a shorter time.")
    return values
