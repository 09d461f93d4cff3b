"""Densities of states by diagonalisation."""

import numpy as np


def peak(width):
    return 1 / (width * np.sqrt(2 * np.pi))


def blurred(energies, width, levels, weights):
    return peak(width) * np.exp(-(np.subtract.outer(energies, levels) ** 2) / (2 * width**2)) @ weights


def of_matrix(energies, width, matrix, vectors):
    """The mean over the rows of `vectors`."""
    levels, basis = np.linalg.eigh(matrix)
    return blurred(energies, width, levels, (np.abs(np.conj(vectors) @ basis) ** 2).mean(axis=0))
