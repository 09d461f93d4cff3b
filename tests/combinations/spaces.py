"""Two truths with one interface: density matrices, and Wick's theorem on linear equations of motion.

A step is a (`Piece`, duration) pair. A factor is an (operator, `Model`, time) triple.
"""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.special

from tests import truth


@dataclasses.dataclass(frozen=True, eq=False)
class Piece:
    """A Hamiltonian, as the terms that an Energy keeps or drops whole, or the unitary of a circuit."""

    terms: list
    jumps: tuple = ()
    unitary: Any = None


@dataclasses.dataclass(frozen=True)
class Model:
    """What the library is `given`, and the `steps` that it stands for between two times."""

    given: Any
    steps: Callable
    is_open: bool = False
    is_reversible: bool = True
    frame: Any = None

    def in_force(self, time):
        return self.steps(0, time or 1e-9)[-1][0]


def single(given, terms=(), unitary=None):
    piece = Piece(list(terms), unitary=unitary)
    return Model(given, lambda start, stop: [(piece, stop - start)])


class Hilbert:
    """A state is a density matrix. `parity` gives odd fermionic jumps their sign on odd operators."""

    def __init__(self, size, matrix, parity=None):
        self.size, self.matrix, self._parity = size, matrix, parity
        self.hamiltonian = functools.cache(lambda piece: sum(map(matrix, piece.terms), np.zeros((size, size), complex)))

    def _unitary(self, steps):
        total = np.eye(self.size)
        for piece, t in steps:
            if piece.unitary is None:
                total = scipy.linalg.expm(-1j * t * self.hamiltonian(piece)) @ total
            else:
                total = np.linalg.matrix_power(piece.unitary, round(t)) @ total
        return total

    def _jump(self, operator):
        is_odd = self._parity is not None and len(next(iter(operator.terms))) % 2
        return scipy.sparse.csr_array(self.matrix(operator) * (self._parity if is_odd else 1))

    def evolve(self, rho, steps):
        for piece, t in steps:
            if piece.jumps:
                hamiltonian = scipy.sparse.csr_array(self.hamiltonian(piece))
                rho = truth.lindblad(hamiltonian, map(self._jump, piece.jumps), rho, t)
            else:
                unitary = self._unitary([(piece, t)])
                rho = unitary @ rho @ unitary.conj().T
        return rho

    def _framed(self, operator, model, time):
        frame = self._unitary(model.frame.steps(0, time) if model.frame else [])
        return frame @ self.matrix(operator) @ frame.conj().T

    def expect(self, rho, factors):
        if not factors[0][1].is_open:
            for operator, model, time in reversed(factors):
                unitary = self._unitary(model.steps(0, time))
                rho = unitary.conj().T @ self._framed(operator, model, time) @ unitary @ rho
            return np.trace(rho)
        # The regression theorem: the earlier of the two outer factors acts next.
        factors, now = list(factors), 0
        while factors:
            is_left = factors[0][2] < factors[-1][2]
            operator, model, time = factors.pop(0 if is_left else -1)
            assert time >= now
            rho, now, matrix = self.evolve(rho, model.steps(now, time)), time, self._framed(operator, model, time)
            rho = rho @ matrix if is_left else matrix @ rho
        return np.trace(rho)

    def gap(self, piece):
        levels = np.linalg.eigvalsh(self.hamiltonian(piece))
        return min((level for level in levels - levels[0] if level > 1e-9), default=math.inf)

    def thermal(self, piece, beta):
        levels, vectors = np.linalg.eigh(self.hamiltonian(piece))
        weights = levels - levels[0] < 1e-9 if beta == math.inf else np.exp(-beta * (levels - levels[0]))
        return vectors * weights @ vectors.conj().T / weights.sum()

    def fock(self, counts):
        return pure(truth.fock_vector(np.flatnonzero(counts), len(counts)))

    def slater(self, orbitals):
        return pure(truth.slater_vector(orbitals))


def pure(vector):
    return np.outer(vector, vector.conj())


class Moments(NamedTuple):
    """The means and ordered covariance of a Gaussian state, then bosons `created` in it, then a `history`."""

    mean: np.ndarray
    covariance: np.ndarray
    created: tuple = ()
    history: tuple = ()


class Gaussian:
    """On Y = (a_0, a_1, ..., a†_0, a†_1, ...). `sign` is 1 for bosons and -1 for fermions."""

    def __init__(self, n, sign, hbar=1):
        self.n, self.sign, self.hbar = n, sign, hbar
        self._bracket = np.kron([[0, 1], [-sign, 0]], np.eye(n))
        self._equations, self._step = functools.cache(self._equations), functools.cache(self._step)

    def _letter(self, mode, action):
        size, form = math.sqrt(self.hbar / 2), np.zeros(2 * self.n, complex)
        form[[mode, self.n + mode]] = {0: (1, 0), 1: (0, 1), "q": (size, size), "p": (-1j * size, 1j * size)}[action]
        return form

    def _equations(self, piece):
        """dY/dt = drift Y + force, and what the bath adds to the rate of change of the covariance."""
        bracket, force = self._bracket, np.zeros(2 * self.n, complex)
        quadratic, damping, noise = np.zeros((3, 2 * self.n, 2 * self.n), complex)
        for word, c in (item for term in piece.terms for item in term.terms.items()):
            forms = [self._letter(*letter) for letter in word]
            if len(forms) == 1:
                force += 1j / self.hbar * c * forms[0] @ bracket
            elif forms:
                left, right = (np.flatnonzero(form) for form in forms)
                quadratic[np.ix_(left, right)] += c * np.outer(forms[0][left], forms[1][right])
        for jump in piece.jumps:
            down = sum(c * self._letter(*letter) for (letter,), c in jump.terms.items())
            up = np.roll(down.conj(), self.n)
            damping += self.sign * (np.outer(bracket @ down, up) + np.outer(up @ bracket, down)) / 2
            noise += np.outer(up @ bracket, bracket @ down)
        return 1j / self.hbar * bracket.T @ (quadratic.T + self.sign * quadratic) + damping, force, noise

    def _step(self, piece, t):
        (drift, force, noise), m = self._equations(piece), 2 * self.n
        affine = scipy.linalg.expm(t * np.block([[drift, force[:, None]], [np.zeros(m + 1)]]))
        flow = affine[:m, :m]
        if piece.jumps:
            noise = scipy.linalg.expm(t * np.block([[drift, noise], [0 * drift, -drift.T]]))[:m, m:] @ flow.T
        return flow, affine[:m, m], noise

    def _flow(self, steps):
        flow, shift, noise = np.eye(2 * self.n), np.zeros(2 * self.n), np.zeros((2 * self.n,) * 2)
        for piece, t in steps:
            own, push, added = self._step(piece, t)
            flow, shift, noise = own @ flow, own @ shift + push, own @ noise @ own.T + added
        return flow, shift, noise

    def evolve(self, state, steps):
        return state._replace(history=(*state.history, *steps))

    def expect(self, state, factors, fluctuations=True):
        # Each row is a letter in terms of Y at the start. The created bosons stand on both sides of each word.
        flows = [self._flow([*state.history, *model.steps(0, time)]) for _, model, time in factors]
        frames = [
            self._flow([(piece, -t) for piece, t in (model.frame.steps(0, time)[::-1] if model.frame else [])])
            for _, model, time in factors
        ]
        letters, words = [], [((), 1)]
        for k, (operator, _, _) in enumerate(factors):
            own = list(dict.fromkeys(letter for word in operator.terms for letter in word))
            place = {letter: len(letters) + j for j, letter in enumerate(own)}
            words = [((*w, *map(place.get, v)), a * b) for w, a in words for v, b in operator.terms.items()]
            letters += [(k, self._letter(*letter)) for letter in own]
        owners = np.array([k for k, _ in letters], int)
        forms = np.reshape([form @ frames[k][0] for k, form in letters], (-1, 2 * self.n))
        edges = [self._letter(mode, action) for action in (0, 1) for mode in state.created]
        rows = np.reshape([*(form @ flows[k][0] for k, form in zip(owners, forms)), *edges], (-1, 2 * self.n))
        means, pairs = rows @ state.mean, rows @ state.covariance @ rows.T
        means[: len(letters)] += [form @ (frames[k][1] + frames[k][0] @ flows[k][1]) for k, form in letters]
        for j, k in np.ndindex(len(factors), len(factors)):
            first = min(j, k, key=lambda i: factors[i][2])
            if flows[first][2].any():
                left, right = (
                    forms[owners == i] @ self._flow(factors[i][1].steps(factors[first][2], factors[i][2]))[0]
                    if factors[i][1].is_open
                    else forms[owners == i] @ self._flow(factors[i][1].steps(0, factors[i][2]))[0]
                    for i in (j, k)
                )
                noise = flows[first][2] if factors[0][1].is_open else self._flow(state.history)[2]
                pairs[np.ix_(np.flatnonzero(owners == j), np.flatnonzero(owners == k))] += left @ noise @ right.T

        @functools.cache
        def wick(word):
            if not word:
                return 1
            head, rest = word[0], word[1:]
            paired = (self.sign**j * pairs[head, k] * wick(rest[:j] + rest[j + 1 :]) for j, k in enumerate(rest))
            return means[head] * wick(rest) + sum(paired)

        if not fluctuations:
            return sum(c * np.prod(means[list(word)]) for word, c in words)
        before, after = np.reshape(range(len(letters), len(rows)), (2, -1)).tolist()
        norm = math.prod(math.factorial(state.created.count(mode)) for mode in set(state.created))
        return sum(c * wick((*before, *word, *after)) for word, c in words) / norm

    def levels(self, piece):
        return np.linalg.eigvals(1j * self.hbar * self._equations(piece)[0])

    def gap(self, piece):
        return min((level for level in np.abs(self.levels(piece)) if level > 1e-9), default=math.inf)

    def thermal(self, piece, beta, resolution=None):
        matrix = 1j * self.hbar * self._equations(piece)[0]
        levels, vectors = np.linalg.eigh(matrix) if self.sign < 0 else np.linalg.eig(matrix)
        if resolution:
            empty = (1 + scipy.special.erf(levels / resolution)) / 2
        elif beta == math.inf:
            empty = (1 + np.sign(levels.real.round(9))) / 2
        else:
            empty = 1 / (1 - self.sign * np.exp(-beta * levels))
        return Moments(np.zeros(2 * self.n), vectors * empty @ np.linalg.solve(vectors, self._bracket))

    def coherent(self, positions, momenta):
        sizes = (positions + 1j * momenta) / math.sqrt(2 * self.hbar)
        return Moments(np.r_[sizes, sizes.conj()], np.kron([[0, 1], [0, 0]], np.eye(self.n)))

    def fock(self, counts):
        if self.sign < 0:
            return self.slater(np.eye(self.n)[:, np.flatnonzero(counts)])
        return self.coherent(*np.zeros((2, self.n)))._replace(created=tuple(np.repeat(range(self.n), counts).tolist()))

    def slater(self, orbitals):
        filled = orbitals @ np.linalg.pinv(orbitals) if orbitals.size else np.zeros((self.n, self.n))
        covariance = np.block([[0 * filled, np.eye(self.n) - filled], [filled.T, 0 * filled]])
        return Moments(np.zeros(2 * self.n), covariance)
