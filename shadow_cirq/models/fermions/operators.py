"""The terms of OpenFermion's operator types, read directly so that its 1e-8 cut-off never applies."""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from shadow_cirq.core.layout import integers
from shadow_cirq.models.fermions.polynomials import NormalOrdered, Word, spelled
from shadow_cirq.support import InputError, checks, limits


@dataclasses.dataclass(frozen=True)
class Terms:
    """An operator as it was written. Products of two operators, usually nearly all, are kept in arrays."""

    pairs: np.ndarray
    pair_coefficients: np.ndarray
    others: list[tuple[Word, complex]]
    majorana: bool = False
    declared_modes: int = 0

    def __iter__(self) -> Iterator[tuple[Word, complex]]:
        yield from zip(map(tuple, self.pairs.tolist()), self.pair_coefficients.tolist())
        yield from self.others

    def __len__(self) -> int:
        return len(self.pairs) + len(self.others)

    @property
    def modes_named(self) -> int:
        highest = max((p for word, _ in self.others for p in word), default=-1)
        return max(highest, int(self.pairs.max(initial=-1))) // 2 + 1

    def polynomial(self) -> NormalOrdered:
        return NormalOrdered.ordered(self, self.majorana)


def read_polynomial(operator: Any, n_modes: int, what: str) -> tuple[NormalOrdered, float]:
    """The operator, and the sum of its absolute coefficients as it was written."""
    terms = terms_of(operator, what)
    require_modes_within(terms, n_modes, what)
    return terms.polynomial(), sum(abs(coefficient) for _, coefficient in terms)


def rounding_in(operator: Any) -> float:
    """That of its coefficients."""
    if hasattr(operator, "one_body") and hasattr(operator, "two_body"):
        return checks.rounding_of(operator.one_body, operator.two_body)
    if hasattr(operator, "n_body_tensors"):
        return checks.rounding_of(*operator.n_body_tensors.values())
    return checks.rounding_of(list(operator.terms.values()))


def terms_of(operator: Any, what: str) -> Terms:
    import openfermion as of

    if isinstance(operator, of.FermionOperator | of.MajoranaOperator | of.QubitOperator):
        limits.require_within(len(operator.terms), limits.OPERATOR_TERMS, f"terms in {what}", "Use a lattice.")
    if isinstance(operator, of.FermionOperator):
        return _ladder_terms(list(operator.terms), checks.coefficients(operator.terms, what))
    if isinstance(operator, of.MajoranaOperator):
        return _majorana_terms(list(zip(operator.terms, checks.coefficients(operator.terms, what).tolist())), what)
    if isinstance(operator, of.QubitOperator):
        words = [_jordan_wigner(string, what) for string in operator.terms]
        coefficients = checks.coefficients(operator.terms, what).tolist()
        return _majorana_terms([(word, phase * c) for (word, phase), c in zip(words, coefficients)], what)
    if isinstance(operator, of.DiagonalCoulombHamiltonian):
        terms = _tensor_terms({(): operator.constant, (1, 0): operator.one_body}, what)
        coulomb = checks.finite_array(operator.two_body, f"The two-body matrix of {what}")
        for j, k in np.argwhere(coulomb).tolist():
            terms.others.append(((2 * j + 1, 2 * j, 2 * k + 1, 2 * k), complex(coulomb[j, k])))
        return terms
    if isinstance(operator, of.PolynomialTensor) and not isinstance(operator, of.InteractionRDM):
        return _tensor_terms(operator.n_body_tensors, what)
    raise InputError(
        f"{what} must be a fermionic operator of OpenFermion's, such as of.FermionOperator('0^ 1'), "
        f"not {checks.brief(operator)}."
    )


def _ladder_terms(keys: list[Any], coefficients: np.ndarray) -> Terms:
    is_pair = np.fromiter(map(len, keys), int, len(keys)) == 2
    numbers = [2 * int(mode) + action for key in itertools.compress(keys, is_pair) for mode, action in key]
    others = [
        (tuple(2 * int(mode) + action for mode, action in keys[k]), complex(coefficients[k]))
        for k in np.flatnonzero(~is_pair)
    ]
    return Terms(_in_pairs(numbers), coefficients[is_pair], others)


def _in_pairs(numbers: list[int]) -> np.ndarray:
    return integers(numbers, max(numbers, default=0).bit_length()).reshape(-1, 2)


def _majorana_terms(terms: list[tuple[Word, complex]], what: str) -> Terms:
    numbered = [(tuple(checks.whole_number(p, f"An index in {what}") for p in word), c) for word, c in terms]
    ordered = NormalOrdered.ordered(numbered, majorana=True).terms
    pairs = {word: c for word, c in ordered.items() if len(word) == 2}
    others = [(word, c) for word, c in ordered.items() if len(word) != 2]
    modes = max((p for word, _ in numbered for p in word), default=-1) // 2 + 1
    numbers = _in_pairs([p for word in pairs for p in word])
    return Terms(numbers, np.array(list(pairs.values()), complex), others, True, modes)


def _jordan_wigner(string: tuple[tuple[int, str], ...], what: str) -> tuple[Word, complex]:
    """A Pauli string as a phase times a product of Majorana operators."""
    word: list[int] = []
    phase: complex = 1
    in_string = False
    above = 0
    for qubit, pauli in sorted(string, reverse=True) + [(-1, "I")]:
        if in_string:
            length = len(word) + 2 * (above - qubit - 1)
            limits.require_within(
                length, limits.OBSERVABLE_DEGREE, f"Majorana operators in {string} of {what}", "Use fermion operators."
            )
            for idle in range(above - 1, qubit, -1):
                word += [2 * idle, 2 * idle + 1]
                phase *= -1j
        if qubit < 0:
            break
        if in_string:
            # The operators above bring a Z to this qubit, and P = (P Z) Z.
            pauli, factor = {"X": ("Y", -1j), "Y": ("X", 1j), "Z": ("I", 1)}[pauli]
            phase *= factor
        word = word + {"X": [2 * qubit], "Y": [2 * qubit + 1], "Z": [2 * qubit, 2 * qubit + 1], "I": []}[pauli]
        phase *= -1j if pauli == "Z" else 1
        # Writing this qubit's operator after those above costs a sign if it anticommutes with their Z.
        phase *= -1 if in_string and pauli in "XY" else 1
        in_string ^= pauli in "XY"
        above = qubit
    return tuple(word), phase


def _tensor_terms(tensors: dict[tuple[int, ...], Any], what: str) -> Terms:
    pairs, coefficients, others, modes = [np.zeros((0, 2), int)], [np.zeros(0, complex)], [], 0
    for actions, given in tensors.items():
        tensor = checks.finite_array(given, f"The {actions or 'constant'} part of {what}")
        modes = max([modes, *tensor.shape])
        if actions == (1, 1, 0, 0):
            tensor = _surviving_two_body(tensor)
        words, values = 2 * np.argwhere(tensor) + np.array(actions, int), tensor[tensor != 0]
        if len(actions) == 2:
            pairs.append(words)
            coefficients.append(values)
        else:
            others += list(zip(map(tuple, words.tolist()), values.astype(complex).tolist()))
    return Terms(np.concatenate(pairs), np.concatenate(coefficients), others, declared_modes=modes)


def _surviving_two_body(tensor: np.ndarray) -> np.ndarray:
    """One entry for each a†_p a†_q a_r a_s with p < q and r < s that does not cancel."""
    total, size = tensor, np.abs(tensor)
    for first, second in ((0, 1), (2, 3)):
        total, size = total - total.swapaxes(first, second), size + size.swapaxes(first, second)
    upper = np.triu(np.ones(tensor.shape[:2], bool), 1)
    return total * (np.abs(total) > 4e-15 * size) * upper[:, :, None, None] * upper


def require_modes_within(terms: Terms, n_modes: int, what: str) -> None:
    if terms.modes_named > n_modes:
        word = next(word for word, _ in terms if word and max(word) // 2 >= n_modes)
        raise InputError(
            f"The term {spelled(word, terms.majorana)} of {what} acts on mode {max(word) // 2}, but the system "
            f"has only modes 0 to {n_modes - 1}. Give a larger n_modes when you build the system."
        )


def operator_like(model: Any, polynomial: NormalOrdered) -> Any:
    """As a `MajoranaOperator` or a `QubitOperator` if `model` is one, and otherwise as a `FermionOperator`."""
    import openfermion as of

    if isinstance(model, of.MajoranaOperator | of.QubitOperator):
        result = of.MajoranaOperator.from_dict(dict(polynomial.on_majoranas().terms))
        return of.jordan_wigner(result) if isinstance(model, of.QubitOperator) else result
    result = of.FermionOperator()
    result.terms = {tuple(divmod(p, 2) for p in word): c for word, c in polynomial.on_ladders().terms.items()}
    return result


def require_ladders(operator: Any) -> None:
    import openfermion as of

    if not isinstance(operator, of.FermionOperator | of.MajoranaOperator):
        raise InputError(f"A sum over the cells of fermions needs a fermionic operator, not {checks.brief(operator)}.")
