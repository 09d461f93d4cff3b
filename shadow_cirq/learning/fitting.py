"""The nearest unitary to a measured matrix, and errors from resampling."""

from collections.abc import Iterable

import numpy as np
import scipy.linalg

RESAMPLES = 200
"""Gives each standard error to about 5%."""

SIGMAS = 6
"""How many standard errors the data may stray from the promise. Chance alone does so in 2 of 10^9 comparisons."""


def nearest_unitary(matrix: np.ndarray) -> np.ndarray:
    return scipy.linalg.polar(matrix)[0]


def spread(draws: Iterable[np.ndarray], centre: np.ndarray) -> np.ndarray:
    """The root-mean-square distance from `centre`, which counts bias too; for each part of a complex number."""
    gaps = np.array(list(draws)) - centre
    real, imaginary = (np.sqrt(np.mean(part**2, axis=0)) for part in (gaps.real, gaps.imag))
    return real + 1j * imaginary if np.iscomplexobj(gaps) else real
