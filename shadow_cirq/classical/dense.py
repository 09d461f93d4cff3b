"""Factors as dense matrices on their rows, for small registers."""

import functools

import numpy as np
import scipy.linalg

from shadow_cirq.core.factors import Function, Propagator, Stretch
from shadow_cirq.core.hamiltonians import ShadowHamiltonian


@functools.lru_cache(maxsize=8)
def eigensystem(hamiltonian: ShadowHamiltonian) -> tuple[np.ndarray, np.ndarray]:
    return np.linalg.eigh(hamiltonian.matrix().toarray())


def evolution_matrix(hamiltonian: ShadowHamiltonian, time: float) -> np.ndarray:
    levels, basis = eigensystem(hamiltonian)
    return (basis * np.exp(-1j * time * levels)) @ basis.conj().T


def function_matrix(function: Function) -> np.ndarray:
    levels, basis = eigensystem(function.hamiltonian)
    matrix = (basis * function.curve.at(levels)) @ basis.conj().T
    return (matrix + matrix.conj().T) / 2


def contraction_matrix(propagator: Propagator) -> np.ndarray:
    """The propagator over its `norm`."""
    return functools.reduce(lambda before, after: after @ before, map(_stretch_matrix, propagator.stretches))


@functools.lru_cache(maxsize=16)
def _stretch_matrix(stretch: Stretch) -> np.ndarray:
    if stretch.damping is None:
        return evolution_matrix(stretch.hamiltonian, stretch.time)
    exponent = -1j * stretch.time * stretch.hamiltonian.matrix() - abs(stretch.time) * stretch.damping.matrix()
    return scipy.linalg.expm(exponent.toarray())
