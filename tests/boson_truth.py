"""Independent truths for bosons: Newton's equations, and a truncated Fock space."""

import functools
import math

import numpy as np
import openfermion as of
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

B, Q = of.BosonOperator, of.QuadOperator


def q(j):
    return Q(((j, "q"),))


def p(j):
    return Q(((j, "p"),))


def photons(j):
    return B(((j, 1), (j, 0)))


def plus_conjugate(operator):
    return operator + of.hermitian_conjugated(operator)


def stiffness_of(springs, n):
    stiffness = np.zeros((n, n))
    for (j, k), constant in springs:
        stretch = np.eye(n)[j] - (j != k) * np.eye(n)[k]
        stiffness += constant * np.outer(stretch, stretch)
    return stiffness


def flow(masses, stiffness, t):
    """The matrix that takes (positions, momenta) at time 0 to those at time t."""
    n, root = len(masses), np.sqrt(masses)
    squares, modes = np.linalg.eigh(stiffness / root / root[:, None])
    w = np.sqrt(squares.clip(0))
    cos, sinc = ((modes * values) @ modes.T for values in (np.cos(w * t), t * np.sinc(w * t / np.pi)))
    pull = (modes * w * np.sin(w * t)) @ modes.T
    scale = np.r_[1 / root, root]
    assert scale.shape == (2 * n,)
    return scale[:, None] * np.block([[cos, sinc], [-pull, cos]]) / scale


def newton(masses, stiffness, positions, momenta, t):
    return np.split(flow(np.asarray(masses, float), stiffness, t) @ np.r_[positions, momenta], 2)


class Fock:
    """n modes with `levels` levels each."""

    def __init__(self, n, levels, hbar=1):
        self.n, self.levels, self.hbar = n, levels, hbar
        lower = scipy.sparse.diags_array(np.sqrt(np.arange(1, levels)), offsets=1)
        size = math.sqrt(hbar / 2)
        self._letters = {0: lower, 1: lower.T, "q": size * (lower + lower.T), "p": 1j * size * (lower.T - lower)}

    def matrix(self, operator):
        total = scipy.sparse.csr_array((self.levels**self.n,) * 2, dtype=complex)
        for term, coefficient in operator.terms.items():
            factors = [scipy.sparse.eye_array(self.levels)] * self.n
            for mode, action in term:
                factors[mode] = factors[mode] @ self._letters[action]
            total = total + coefficient * functools.reduce(scipy.sparse.kron, factors)
        return scipy.sparse.csr_array(total)

    def number_state(self, counts):
        return functools.reduce(np.kron, np.eye(self.levels, dtype=complex)[list(counts)])

    def coherent(self, positions, momenta):
        sizes = (np.array(positions) + 1j * np.array(momenta)) / math.sqrt(2 * self.hbar)
        roots = np.sqrt([float(math.factorial(k)) for k in range(self.levels)])
        return functools.reduce(
            np.kron, [np.exp(-(abs(a) ** 2) / 2) * a ** np.arange(self.levels) / roots for a in sizes]
        )

    def evolve(self, hamiltonian, vector, t):
        return scipy.sparse.linalg.expm_multiply(-1j * t / self.hbar * self.matrix(hamiltonian), vector)

    def values(self, hamiltonian, vector, observables, times):
        states = [self.evolve(hamiltonian, vector, t) for t in times]
        return np.array([[np.vdot(state, self.matrix(o) @ state) for o in observables] for state in states])
