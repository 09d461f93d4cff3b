"""From the terms of an operator to the matrices h and Δ, refusing what is not a free Hamiltonian."""

from typing import Any

import numpy as np
import scipy.sparse

from shadow_cirq.models.fermions.matrix_bilinear import MatrixBilinear
from shadow_cirq.models.fermions.nambu import MAJORANA_FROM_LADDER
from shadow_cirq.models.fermions.operators import Terms, require_modes_within, rounding_in, terms_of
from shadow_cirq.models.fermions.polynomials import NormalOrdered, Word, spelled
from shadow_cirq.support import InputError, checks, limits


def bilinear_of_operator(operator: Any, n_modes: int | None) -> MatrixBilinear:
    terms = terms_of(operator, "the Hamiltonian")
    checks.require_terms(getattr(operator, "terms", None) != {}, n_modes, "n_modes")
    n = checks.mode_count(n_modes, max(terms.modes_named, terms.declared_modes))
    require_modes_within(terms, n, "the Hamiltonian")
    limits.require_within(n, limits.EXPLICIT_MODES, "modes to hold explicitly", "Use a FermionLattice.")
    rows = np.bincount(terms.pairs[:, 0] >> 1, np.abs(terms.pair_coefficients))
    noise = rounding_in(operator) * float(rows.max(initial=0))
    rest = _quadratic_remainder(terms)
    constant = rest.pop((), 0j)
    pairs = np.concatenate([terms.pairs, np.array(list(rest), int).reshape(-1, 2)])
    coefficients = np.concatenate([terms.pair_coefficients, list(rest.values())])
    if terms.majorana:
        pairs, coefficients = _as_ladder_pairs(pairs, coefficients, noise)

    (j, k), (first_creates, second_creates) = pairs.T >> 1, (pairs.T & 1).astype(bool)

    def gathered(chosen: np.ndarray) -> scipy.sparse.csr_array:
        return scipy.sparse.csr_array((coefficients[chosen], (j[chosen], k[chosen])), (n, n))

    reversed_hops = gathered(~first_creates & second_creates)
    hopping = gathered(first_creates & ~second_creates) - reversed_hops.T
    creating, annihilating = gathered(first_creates & second_creates), gathered(~first_creates & ~second_creates)
    pairing, partner = creating - creating.T, (annihilating.T - annihilating).conj()
    _require_partners(hopping, hopping.T.conj().tocsr(), noise, creates_pair=False)
    _require_partners(pairing, partner.tocsr(), noise, creates_pair=True)

    mode_constants = reversed_hops.diagonal()
    total = constant + mode_constants.sum()
    if not checks.are_real([total], np.abs(coefficients).max(initial=0), rounding_in(operator)):
        raise InputError(f"The Hamiltonian is not Hermitian: its constant term [] is {total:.12g}. Make it real.")
    mode_constants = mode_constants.real + _constants_of_long_terms(terms, n)
    hopping = checks.square_matrix((hopping + hopping.T.conj()) / 2, "hopping")
    pairing = checks.square_matrix(_mean_pairing(pairing, partner, noise), "pairing")
    return MatrixBilinear(hopping, pairing, total.real, mode_constants)


def _mean_pairing(pairing: scipy.sparse.csr_array, partner: Any, noise: float) -> scipy.sparse.csr_array:
    """One that is nothing but rounding is dropped, so that particle number stays conserved."""
    is_noise = (pairing != partner).nnz and max(abs(pairing).max(), abs(partner).max()) <= noise
    return scipy.sparse.csr_array(pairing.shape) if is_noise else (pairing + partner) / 2


def bilinear_of_matrices(hopping: Any, pairing: Any, constant: Any) -> MatrixBilinear:
    noise = None
    if pairing is not None:
        rounding, pairing = checks.rounding_of(hopping, pairing), checks.square_matrix(pairing, "pairing")
        noise = rounding * checks.norm_of(checks.square_matrix(hopping, "hopping"), pairing)
    hopping = checks.hermitian_matrix(hopping, "hopping", noise)
    if noise is not None:
        if pairing.shape != hopping.shape:
            raise InputError(f"pairing has shape {pairing.shape} and hopping {hopping.shape}. They must agree.")
        if mismatch := checks.first_mismatch(pairing, -pairing.T.tocsr(), noise):
            j, k = mismatch
            raise InputError(
                f"pairing is not antisymmetric: pairing[{j}, {k}] is {pairing[j, k]:.12g} and pairing[{k}, {j}] "
                f"is {pairing[k, j]:.12g}. For g a†_j a†_k + h.c., set pairing[j, k] = g and pairing[k, j] = -g."
            )
        pairing = _mean_pairing(pairing, -pairing.T, noise)
    return MatrixBilinear(hopping, pairing, checks.real_number(constant, "constant"))


def _quadratic_remainder(terms: Terms) -> dict[Word, complex]:
    """What the terms not written as pairs reduce to, which must be pairs and a constant."""
    rest = NormalOrdered.ordered(terms.others, terms.majorana).terms
    for word, coefficient in rest.items():
        written = (
            next((w for w, _ in terms.others if sorted(w) == sorted(word)), word) if len(word) not in (0, 2) else ()
        )
        name = spelled(written, terms.majorana) + (" of Majorana operators" if terms.majorana else "")
        if len(word) % 2:
            raise InputError(
                f"The term {name} of the Hamiltonian has odd parity: it is not quadratic and does not "
                "conserve fermion parity. Remove it."
            )
        if len(word) > 2:
            raise InputError(
                f"The Hamiltonian is interacting: the {'quartic' if len(word) == 4 else 'many-body'} term {name} "
                f"survives with size {abs(coefficient):.6g}. Only quadratic Hamiltonians have an exact shadow. "
                "Pass max_degree=4 for a truncated one with a bound on its error, or use QubitSystem for qubits."
            )
    return rest


def _constants_of_long_terms(terms: Terms, n: int) -> np.ndarray:
    constants = np.zeros(n)
    for word, coefficient in terms.others:
        if len({p >> 1 for p in word}) == 1:
            constants[word[0] >> 1] += NormalOrdered.ordered([(word, coefficient)]).terms.get((), 0j).real
    return constants


def _as_ladder_pairs(pairs: np.ndarray, coefficients: np.ndarray, noise: float) -> tuple[np.ndarray, np.ndarray]:
    wrong = np.abs(coefficients.real) > np.maximum(checks.RELATIVE_TOLERANCE * np.abs(coefficients.imag), noise)
    if wrong.any():
        raise InputError(
            f"The Hamiltonian is not Hermitian: the product {tuple(pairs[wrong][0].tolist())} of Majorana "
            f"operators has the coefficient {coefficients[wrong][0]:.12g}, which must be imaginary."
        )
    parts = [(a, b) for a in (0, 1) for b in (0, 1)]
    weights = [MAJORANA_FROM_LADDER[pairs[:, 0] & 1, a] * MAJORANA_FROM_LADDER[pairs[:, 1] & 1, b] for a, b in parts]
    ladder = np.concatenate([(pairs & ~1) + part for part in parts])
    return ladder, np.concatenate([1j * coefficients.imag * weight for weight in weights])


def _require_partners(
    matrix: scipy.sparse.csr_array, partner: scipy.sparse.csr_array, noise: float, creates_pair: bool
) -> None:
    mismatch = checks.first_mismatch(matrix, partner, noise)
    if mismatch is None:
        return
    j, k = mismatch
    if abs(matrix[j, k]) < abs(partner[j, k]):
        j, k = k, j
    term = ((2 * j + 1, 2 * k + creates_pair), matrix[j, k])
    conjugate = ((2 * k + 1 - creates_pair, 2 * j), np.conj(partner[j, k]))
    (word, coefficient), (missing, found) = sorted([term, conjugate], key=lambda item: -abs(item[1]))
    if word == missing:
        raise InputError(
            f"The Hamiltonian is not Hermitian: the term {spelled(word)} has the coefficient "
            f"{coefficient:.12g}, which must be real."
        )
    raise InputError(
        f"The Hamiltonian is not Hermitian: the term {coefficient:.12g} {spelled(word)} needs the partner "
        f"{np.conj(coefficient):.12g} {spelled(missing)}, but that has the coefficient {found:.12g}. "
        f"Add the Hermitian conjugate. {checks.CUT_OFF_ADVICE}"
    )
