"""From what users bring to a `Quadratic`, refusing what is not one."""

import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy.sparse

from shadow_cirq.models.bosons.coordinates import interleaved
from shadow_cirq.models.bosons.factorisation import semidefinite_within, square_factor
from shadow_cirq.models.bosons.quadratic import Quadratic, Springs, mechanical_gamma
from shadow_cirq.models.bosons.weyl import Symbol, Word, require_modes_within, spelled, symbols_of_terms
from shadow_cirq.models.expressions import combined
from shadow_cirq.support import InputError, checks, limits
from shadow_cirq.support.interrupts import on_matrix


def from_operator(operator: Any, n_modes: Any, hbar: Any) -> Quadratic:
    hbar = checks.real_number(hbar, "hbar")
    if hbar <= 0:
        raise InputError(f"hbar must be positive, not {hbar}.")
    terms = list(symbols_of_terms(operator, hbar, "the Hamiltonian"))
    checks.require_terms(len(terms), n_modes, "n_modes")
    n = checks.mode_count(n_modes, max((mode for term, _, _ in terms for mode, _ in term), default=-1) + 1)
    limits.require_within(n, limits.EXPLICIT_MODES, "modes to hold explicitly", "Use a BosonLattice.")
    sizes: dict[Word, float] = defaultdict(float)
    mode_constants = np.zeros(n)
    for term, coefficient, own in terms:
        require_modes_within(term, n, "the Hamiltonian")
        for word, value in own.items():
            sizes[word] += abs(coefficient * value)
        if len({mode for mode, _ in term}) == 1:
            mode_constants[term[0][0]] += (coefficient * own.get((), 0)).real
    symbol = combined((coefficient, own) for _, coefficient, own in terms)
    rounding = checks.rounding_of(list(operator.terms.values()))
    noise = _noise_in(symbol, 4 * rounding)
    for word, value in sorted(symbol.items(), key=lambda item: -len(item[0])):
        if len(word) > 2:
            term = next(term for term, _, own in terms if word in own)
            raise InputError(
                f"The Hamiltonian is interacting: the term {spelled(term)} is not quadratic. Only free bosons have a "
                "shadow; remove the interaction or replace it by its mean field."
            )
        if abs(value.imag) > noise(word) and not checks.are_real([value], sizes[word], rounding):
            term, coefficient, _ = max(terms, key=lambda item: (item[1] * item[2].get(word, 0)).imag * value.imag)
            partner = [(mode, 1 - action if action in (0, 1) else action) for mode, action in term[::-1]]
            raise InputError(
                f"The Hamiltonian is not Hermitian: the term {coefficient:.12g} {spelled(term)} needs the partner "
                f"{coefficient.conjugate():.12g} {spelled(partner)}. Add the Hermitian conjugate. "
                f"{checks.CUT_OFF_ADVICE}"
            )
    drive, pairs = np.zeros(2 * n), {word: value.real for word, value in symbol.items() if len(word) == 2}
    for word in (word for word in symbol if len(word) == 1):
        drive[word] = symbol[word].real
    half = scipy.sparse.csr_array(
        (list(pairs.values()), np.reshape(list(pairs), (-1, 2)).astype(int).T), (2 * n, 2 * n)
    )
    gamma = scipy.sparse.csr_array(half + half.T, dtype=float)
    gamma.eliminate_zeros()
    return Quadratic(gamma, drive, symbol.get((), 0j).real - mode_constants.sum(), mode_constants, hbar)


def _noise_in(symbol: Symbol, rounding: float) -> Callable[[Word], float]:
    """The rounding of a term, from the largest terms in P² and in Q², whose units may be far apart."""
    squares = [[abs(c) for w, c in symbol.items() if [p & 1 for p in w] == [kind] * 2] for kind in (0, 1)]
    largest = [max(sizes, default=0.0) for sizes in squares]
    mixed = math.sqrt(largest[0] * largest[1])

    def noise(word: Word) -> float:
        kinds = {letter & 1 for letter in word}
        return rounding * (largest[min(kinds)] if len(word) == 2 and len(kinds) == 1 else mixed * (len(word) != 1))

    return noise


def from_factors(first: Any, second: Any, drive: Any) -> Quadratic:
    rounding, first = checks.rounding_of(first, second), _matrix(first, "first")
    second = scipy.sparse.csr_array(first.T.conj()) if second is None else _matrix(second, "second")
    if first.shape[0] % 2 or second.shape != first.shape[::-1]:
        raise InputError(f"The factors have shapes {first.shape} and {second.shape}, but need (2n, M) and (M, 2n).")
    # P and Q may have units far apart, so the rounding is judged against the smaller of their blocks.
    product, n = scipy.sparse.csr_array(first @ second), first.shape[0] // 2
    noise = rounding * min(checks.norm_of(product[:n, :n]), checks.norm_of(product[n:, n:]))
    gamma = checks.hermitian_matrix(product, "(first @ second)", noise)
    if abs(gamma.imag).max() > max(checks.RELATIVE_TOLERANCE * abs(gamma).max(), noise):
        raise InputError("The product of the factors is Γ, which must be real.")
    order = np.argsort(interleaved(first.shape[0] // 2))
    linear = np.zeros(len(order)) if drive is None else checks.finite_array(drive, "drive")
    if linear.shape != order.shape or linear.dtype.kind == "c":
        raise InputError(f"drive must hold {len(order)} real numbers: the coefficients of every P, then of every Q.")
    return Quadratic(gamma.real[order][:, order], linear[order], factors=(first[order], second[:, order]))


def _matrix(value: Any, what: str) -> scipy.sparse.csr_array:
    value = value if scipy.sparse.issparse(value) else checks.finite_array(value, what)
    if value.ndim != 2 or not all(value.shape):
        raise InputError(f"{what} must be a matrix, not of shape {value.shape}.")
    limits.require_within(max(value.shape), 2 * limits.EXPLICIT_MODES, f"rows or columns in {what}", "Use a lattice.")
    matrix = scipy.sparse.csr_array(value, copy=True)
    matrix.data = checks.finite_array(matrix.data, f"{what}.data")
    return matrix


def _masses(masses: Any, count: int | None) -> np.ndarray:
    if scipy.sparse.issparse(masses) or checks.finite_array(masses, "masses").ndim == 2:
        matrix = checks.square_matrix(masses, "masses")
        if scipy.sparse.triu(abs(matrix) + abs(matrix.T), 1).count_nonzero():
            raise InputError("A matrix of masses must be diagonal. For a full one, use BosonSystem.from_factors.")
        masses = matrix.diagonal()
    values = checks.finite_array(masses, "masses")
    values = np.full(count, values) if not values.ndim and count else values
    if values.ndim != 1 or not len(values) or values.dtype.kind == "c" or count not in (None, len(values)):
        raise InputError(f"masses must be a list with one real number for each of the {count or 'n'} coordinates.")
    limits.require_within(len(values), limits.EXPLICIT_MODES, "modes to hold explicitly", "Use a BosonLattice.")
    if values.min() < 0:
        raise InputError(f"masses[{values.argmin()}] is {values.min():g}, and a mass cannot be negative.")
    return values


def from_springs(masses: Any, springs: Any) -> Quadratic:
    values = _masses(masses, None)
    if not values.all():
        raise InputError(f"masses[{values.argmin()}] is 0, and must be positive. from_stiffness condenses such a mass.")
    if not isinstance(springs, Mapping):
        raise InputError(f"springs must be a dict such as {{(0, 1): 1.0}}, not {checks.brief(springs)}.")
    limits.require_within(len(springs), limits.OPERATOR_TERMS, "springs", "Use a BosonLattice.")
    ends, constants = [], []
    for key, constant in springs.items():
        if not isinstance(key, tuple) or len(key) != 2:
            raise InputError(f"Each key of springs must be a pair of masses (j, k), not {checks.brief(key)}.")
        ends.append([checks.whole_number(end, f"Each end of the spring {key}") for end in key])
        constants.append(checks.real_number(constant, f"springs[{key}]"))
        if max(ends[-1]) >= len(values):
            raise InputError(
                f"The spring {key} names mass {max(key)}, but there are only masses 0 to {len(values) - 1}."
            )
    if twice := next((key for key in springs if key[0] < key[1] and key[::-1] in springs), None):
        warnings.warn(
            f"springs has both {twice} and {twice[::-1]}. They count as two springs, which add up.", stacklevel=4
        )
    first, second = np.reshape(ends, (-1, 2)).astype(int).T
    return network(values, Springs(first, second, np.array(constants, float)))


def network(masses: np.ndarray, springs: Springs) -> Quadratic:
    stretches = springs.incidence(len(masses))
    gamma = mechanical_gamma(1 / masses, (stretches * springs.constants) @ stretches.T)
    result = Quadratic(gamma, np.zeros(2 * len(masses)), is_mechanical=True, springs=springs)
    if not result.is_semidefinite:
        k = springs.constants.argmin()
        _refuse_unstable(f"the spring ({springs.first[k]}, {springs.second[k]}) is {springs.constants[k]:g}, and ")
    return result


def _refuse_unstable(cause: str = "") -> None:
    raise InputError(
        f"The network is unstable: {cause}its stiffness matrix has a negative eigenvalue, so some displacement grows "
        "without limit. If it is a rounded zero mode, give more digits. If it is meant, write H as a QuadOperator "
        "and use from_openfermion."
    )


def from_stiffness(masses: Any, stiffness: Any) -> Quadratic:
    matrix = checks.hermitian_matrix(stiffness, "stiffness")
    rounding = checks.rounding_of(stiffness)
    if abs(matrix.imag).max() > rounding * checks.norm_of(matrix):
        raise InputError("stiffness must be real.")
    matrix = semidefinite_within(matrix.real, rounding * abs(matrix).sum(axis=1))
    values = _masses(masses, matrix.shape[0])
    followers: dict[int, dict[int, complex]] = {}
    given = None if values.all() else matrix
    if not values.all():
        matrix, followers = _condensed(matrix, values == 0)
    gamma = mechanical_gamma((values > 0) / np.where(values, values, 1), matrix)
    result = Quadratic(gamma, np.zeros(2 * len(values)), is_mechanical=True, followers=followers, uncondensed=given)
    if not result.is_semidefinite:
        _refuse_unstable()
    return result


def _condensed(
    stiffness: scipy.sparse.csr_array, is_massless: np.ndarray
) -> tuple[scipy.sparse.csr_array, dict[int, dict[int, complex]]]:
    """A massless coordinate sits where the force on it vanishes."""
    light, heavy = np.flatnonzero(is_massless), np.flatnonzero(~is_massless)
    if not len(heavy):
        raise InputError("Every one of masses is 0, so nothing moves. At least one must be positive.")
    limits.require_within(len(is_massless), limits.DENSE_ROWS, "coordinates to condense among", "Condense them first.")
    if (factor := square_factor(stiffness)) is None:
        _refuse_unstable()
    assert factor is not None
    sizes = np.sqrt(stiffness.diagonal()[light])
    own = factor[light].toarray() / np.where(sizes, sizes, 1)[:, None]
    solution, _, rank, _ = on_matrix(np.linalg.lstsq, own.T, factor[heavy].toarray().T, 1e-7)
    if rank < len(light):
        loose = light[np.abs(np.linalg.svd(own)[0][:, -1]).argmax()]
        raise InputError(f"masses[{loose}] is 0 and no spring fixes that coordinate. Give it a mass, or remove it.")
    # Projecting the factor, and not subtracting matrices, keeps the result semidefinite.
    remaining = np.zeros(factor.shape)
    remaining[heavy] = factor[heavy].toarray() - solution.T @ own
    remaining[np.abs(remaining) < 1e-14 * np.sqrt(stiffness.diagonal())[:, None]] = 0
    followers: dict[int, dict[int, complex]] = {}
    for mode, row in zip(light.tolist(), -solution / sizes[:, None]):
        followers[2 * mode] = {}
        followers[2 * mode + 1] = {2 * k + 1: x for k, x in zip(heavy.tolist(), row.tolist()) if x}
    warnings.warn(
        f"{len(light)} of the {len(is_massless)} coordinates are massless, the first being {light[0]}, and are "
        "condensed away: each follows the others and has no momentum. Every coordinate keeps its number.",
        stacklevel=5,
    )
    return scipy.sparse.csr_array(remaining @ remaining.T), followers
