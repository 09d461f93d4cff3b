"""Waves written out from their definition."""

import functools

import numpy as np


def packet_of(shape, periodic, centre, width, momentum, orbital=0, orbitals=1):
    """With a width of None, the plane wave."""
    axes = []
    for side, wraps, c, w, k in zip(shape, periodic, centre, width, momentum):
        u = np.arange(side) - c
        u = (u + side / 2) % side - side / 2 if wraps and w else u
        axes.append(np.exp(1j * k * u - (u**2 / (4 * w**2) if w else 0)))
    wave = functools.reduce(np.kron, [*axes, np.eye(orbitals)[orbital]])
    return wave / np.linalg.norm(wave)
