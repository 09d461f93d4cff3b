"""Bosonic operators as Weyl symbols: polynomials in commuting letters, 2j for P_j and 2j + 1 for Q_j.

A monomial stands for the mean of all orderings of its operators. An operator is Hermitian if its symbol is real.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from shadow_cirq.models.expressions import combined
from shadow_cirq.support import InputError, checks, limits

Word = tuple[int, ...]
Symbol = dict[Word, complex]


def symbols_of_terms(operator: Any, hbar: float, what: str) -> Iterator[tuple[Any, complex, Symbol]]:
    """Each term as it was written, its coefficient, and its symbol."""
    import openfermion as of

    if not isinstance(operator, of.BosonOperator | of.QuadOperator):
        raise InputError(
            f"{what} must be an of.BosonOperator or an of.QuadOperator, such as of.QuadOperator('q0'), "
            f"not {checks.brief(operator)}."
        )
    limits.require_within(len(operator.terms), limits.OPERATOR_TERMS, f"terms in {what}", "Use a BosonLattice.")
    for term, coefficient in zip(operator.terms, checks.coefficients(operator.terms, what).tolist()):
        limits.require_within(len(term), limits.OBSERVABLE_DEGREE, "operators in one term", "Use shorter products.")
        symbol: Symbol = {(): 1}
        for mode, action in term:
            momentum, position = {"p": (1, 0), "q": (0, 1), 0: (1j, 1), 1: (-1j, 1)}[action]
            symbol = _times(symbol, 2 * int(mode), momentum, position, hbar)
            limits.require_within(
                len(symbol), limits.BOSON_MONOMIALS, f"monomials in a term of {what}", "Use fewer modes in it."
            )
        scale = (2 * hbar) ** (-len(term) / 2) if isinstance(operator, of.BosonOperator) else 1
        yield term, coefficient, {word: scale * value for word, value in symbol.items()}


def _times(symbol: Symbol, letter: int, momentum: complex, position: complex, hbar: float) -> Symbol:
    """The symbol of the product with momentum·P + position·Q on one mode."""
    result: Symbol = defaultdict(complex)
    for word, value in symbol.items():
        for own, weight, sign in ((letter, momentum, 1), (letter + 1, position, -1)):
            if weight:
                result[tuple(sorted((*word, own)))] += value * weight
                if count := word.count(own ^ 1):
                    at = word.index(own ^ 1)
                    result[word[:at] + word[at + 1 :]] += 0.5j * hbar * sign * count * value * weight
    return {word: value for word, value in result.items() if value}


def spelled(term: Any) -> str:
    """A term as OpenFermion prints it."""
    return "[" + " ".join(f"{a}{mode}" if isinstance(a, str) else f"{mode}{'^' * a}" for mode, a in term) + "]"


def symbol_of(operator: Any, bosons: Any, what: str) -> tuple[Symbol, float]:
    """The symbol on a system's modes, and the sum of the operator's absolute coefficients."""
    terms = list(symbols_of_terms(operator, bosons.hbar, what))
    for term, _, _ in terms:
        require_modes_within(term, bosons.n_modes, what)
        for mode, action in term:
            if 2 * mode in bosons.followers and action != "q" and (action != "p" or len(term) > 1):
                raise InputError(
                    f"The term {spelled(term)} of {what} needs the momentum of a massless coordinate. Use q{mode}."
                )
    return combined((c, symbol) for _, c, symbol in terms), sum(abs(c) for _, c, _ in terms)


def require_modes_within(term: Any, n_modes: int, what: str) -> None:
    if (highest := max((mode for mode, _ in term), default=-1)) >= n_modes:
        raise InputError(
            f"The term {spelled(term)} of {what} acts on mode {highest}, but the system has only modes 0 to "
            f"{n_modes - 1}. Give a larger n_modes when you build the system."
        )


def is_hermitian(symbol: Symbol) -> bool:
    largest: dict[int, float] = defaultdict(float)
    for word, value in symbol.items():
        largest[len(word)] = max(largest[len(word)], abs(value))
    return all(abs(value.imag) <= checks.RELATIVE_TOLERANCE * largest[len(word)] for word, value in symbol.items())
