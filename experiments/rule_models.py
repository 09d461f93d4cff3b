"""Models that are written as rules, each with a calculation that uses none of the library's physics.

Each takes the number of bits in a mode's number. The truths list the neighbourhood of the question in plain Python.
"""

from fractions import Fraction
from typing import Any, NamedTuple

import mpmath
import numpy as np
import openfermion as of
import scipy.sparse
import scipy.sparse.linalg

import shadow_cirq as sc

SX, SY = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]])
GOLDEN = np.pi * (5**0.5 - 1)


class Model(NamedTuple):
    """One particle or kick starts at `start` and is seen at `seen`. `row(j)` lists (k, entry) of the truth's matrix."""

    system: Any
    start: int
    seen: int
    time: float
    row: Any
    hops: int = 30
    mass: Any = None

    def experiment(self, **options):
        if self.mass:
            state, observable = sc.CoherentState(momenta={self.start: 1}), of.QuadOperator(((self.seen, "p"),))
        else:
            state, observable = sc.FockState([self.start]), of.FermionOperator(((self.seen, 1), (self.seen, 0)))
        return sc.Experiment(self.system, state, [observable], [self.time], **options)

    def truth(self):
        place, edge, entries = {self.start: 0}, [self.start], []
        for _ in range(self.hops):
            found = [(j, k, value) for j in edge for k, value in self.row(j) if value]
            edge = list(dict.fromkeys(k for _, k, _ in found if k not in place))
            place |= {k: len(place) + n for n, k in enumerate(edge)}
            entries += [(value, place[j], place[k]) for j, k, value in found]
        values, *where = zip(*entries)
        matrix, start = scipy.sparse.csr_array((values, where), (len(place),) * 2), np.eye(1, len(place))[0]
        if not self.mass:
            return abs(scipy.sparse.linalg.expm_multiply(-1j * self.time * matrix, start)[place[self.seen]]) ** 2
        inverse = scipy.sparse.diags_array([1 / self.mass(j) for j in place])
        newton = scipy.sparse.block_array([[None, -matrix], [inverse, None]])
        return scipy.sparse.linalg.expm_multiply(self.time * newton, np.r_[start, 0 * start])[place[self.seen]]


def _chain(energy):
    return lambda j: [(j + 1, -1), (j - 1, -1), (j, energy(j))]


def aubry_andre(bits):
    system = sc.FermionLattice((2**bits,), {(1,): -1}, potential=lambda x: 2.5 * np.cos(GOLDEN * x))

    def energy(j):
        with mpmath.workprec(300):
            return 2.5 * float(mpmath.cos(mpmath.mpf(GOLDEN) * j))

    return Model(system, 2**bits - 1000, 2**bits - 999, 3, _chain(energy))


def clipped_trap(bits):
    c = 2 ** (bits - 1) + 77
    system = sc.FermionLattice((2**bits,), {(1,): -1}, potential=lambda x: np.minimum(0.07 * (x - c) ** 2, 4))
    return Model(system, c + 6, c + 3, 3, _chain(lambda j: min(0.07 * (j - c) ** 2, 4)))


def graphene(bits):
    side, inner, outer = 2 ** (bits // 2), np.array([[0, -1], [-1, 0]]), np.array([[0, 0], [-1, 0]])
    sites = lambda x, y: [sc.noise(5, x, y, k) > 0.01 for k in (0, 1)]  # noqa: E731
    system = sc.FermionLattice((side, side), {(1, 0): outer, (0, 1): outer}, onsite=inner, sites=sites)

    def exists(j):
        return sc.noise(5, *divmod(j // 2, side), j % 2) > 0.01

    def row(j):
        others = (j - 1, j + 1, j + 2 * side - 1) if j % 2 else (j + 1, j - 1, j - 2 * side + 1)
        return [(k, -1.0 * exists(j) * exists(k)) for k in others]

    vacancy = next(j for j in range(side * side + 200, 2 * side * side, 2) if not exists(j))
    return Model(system, vacancy + 1, vacancy + 3, 1.5, row, hops=18)


def sample_between_leads(bits):
    a, b = 2 ** (bits - 2), 3 * 2 ** (bits - 2) + 5
    potential = lambda x: np.where((a <= x) & (x < b), 3 * (sc.noise(1, x) - 0.5), 0)  # noqa: E731
    system = sc.FermionLattice((2**bits,), {(1,): -1}, potential=potential, periodic=False)
    return Model(system, b + 1, b - 3, 3, _chain(lambda j: 3 * (sc.noise(1, j) - 0.5) * (j < b)))


def rashba(bits):
    side, hopping = 2 ** (bits // 2), {(1, 0): -np.eye(2) + 0.4j * SY, (0, 1): -np.eye(2) - 0.4j * SX}
    system = sc.FermionLattice((side, side), hopping, potential=lambda x, y: 2 * sc.noise(2, x, y) - 1)

    def row(j):
        cell, spin = divmod(j, 2)
        blocks = [(side * dx + dy, matrix) for (dx, dy), matrix in hopping.items()]
        blocks += [(-step, matrix.conj().T) for step, matrix in blocks]
        bonds = [(2 * (cell + step) + other, matrix[spin, other]) for step, matrix in blocks for other in (0, 1)]
        return [*bonds, (j, 2 * sc.noise(2, *divmod(cell, side)) - 1)]

    start = system.mode((side // 3, side // 5))
    return Model(system, start, start + 2 * side + 3, 0.8, row, hops=16)


def heavier_layer(bits):
    edge = 2 ** (bits - 1) + 3
    system = sc.BosonLattice((2**bits,), {(1,): 1}, mass=lambda x: np.where(x < edge, 1, 4))
    return Model(system, edge - 3, edge, 5, _chain(lambda j: 2), mass=lambda j: 1 if j < edge else 4)


def binary_tree(bits):
    def neighbours(j):
        children = [(2 * j + k, np.where(j < 2 ** (bits - 1), -1, 0) * (j > 0)) for k in (0, 1)]
        return [*children, (j // 2, np.where(j > 1, -1, 0))]

    def row(j):
        return [(2 * j, -(j < 2 ** (bits - 1))), (2 * j + 1, -(j < 2 ** (bits - 1))), (j // 2, -1.0 * (j > 1))]

    return Model(
        sc.FermionSystem.from_rule(2**bits, neighbours), 2 ** (bits - 4) + 9, 2 ** (bits - 3) + 19, 0.8, row, 14
    )


def affine_graph(bits):
    n, a, b = 2**bits + 3, int(Fraction(0.618) * 2**bits), 12345
    back = pow(a, -1, n)
    system = sc.FermionSystem.from_rule(n, lambda j: [((a * j + b) % n, -1), (back * (j - b) % n, -1)])
    return Model(system, 7, (7 * a + b) % n, 2, lambda j: [((a * j + b) % n, -1), (back * (j - b) % n, -1)])


def absorbing_edge(bits):
    n = 2**bits
    chain = sc.FermionLattice((n,), {(1,): -1}, periodic=False)
    system = sc.OpenSystem(chain, loss=lambda x: np.clip((x - (n - 12)) / 10, 0, 1) ** 2)

    def row(j):
        return [(j + 1, -1 * (j + 1 < n)), (j - 1, -1), (j, -0.5j * min(max((j - n + 12) / 10, 0), 1) ** 2)]

    return Model(system, n - 9, n - 5, 4, row)


UNITARY = {
    "Aubry-André chain": aubry_andre,
    "clipped trap": clipped_trap,
    "graphene, 1% vacancies": graphene,
    "disordered sample between leads": sample_between_leads,
    "Rashba lattice, disorder by cell": rashba,
    "wave meeting a heavier layer": heavier_layer,
    "binary tree": binary_tree,
    "j ~ aj + b mod n": affine_graph,
}
