"""Users' qubits, and their operators as sums of packed Pauli strings."""

import dataclasses
import numbers
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import cirq

from shadow_cirq.core.paulis import String, set_bits
from shadow_cirq.support import InputError, checks, limits

PauliSum = dict[String, complex]
IDENTITY = (0, 0)

_LETTERS = {"X": (1, 0), "Y": (1, 1), "Z": (0, 1)}


def checked_qubits(qubits: Any, used: Iterable[cirq.Qid], what: str) -> tuple[cirq.Qid, ...]:
    """A user's list of qubits, or a count of `cirq.LineQubit`s. By default those `used`, sorted."""
    used = sorted(used)
    if isinstance(qubits, numbers.Number):
        count = checks.whole_number(qubits, "qubits", minimum=1)
        qubits = cirq.LineQubit.range(min(count, limits.LISTED_QUBITS + 1))
    listed = tuple(used if qubits is None else qubits if isinstance(qubits, Iterable) else [qubits])
    limits.require_within(len(listed), limits.LISTED_QUBITS, "qubits to list", "Use QubitSystem.from_fields.")
    if not all(isinstance(q, cirq.Qid) and q.dimension == 2 for q in listed) or len(set(listed)) < len(listed):
        raise InputError(f"qubits must be a count, or a list of different Cirq qubits, not {checks.brief(qubits)}.")
    if missing := set(used) - set(listed):
        raise InputError(f"The qubit {min(missing)} of {what} is not among qubits. Add it.")
    if not listed:
        raise InputError(f"There is no qubit in {what}, so give qubits.")
    return listed


def terms_of(operator: Any, what: str) -> list[tuple[list[tuple[cirq.Qid, str]], complex]]:
    """Each term's letters and coefficient. OpenFermion's qubit j is `cirq.LineQubit(j)`."""
    import openfermion as of

    if isinstance(operator, of.QubitOperator):
        limits.require_within(len(operator.terms), limits.OPERATOR_TERMS, f"terms in {what}", "Use fewer.")
        words: Iterable[Any] = ([(cirq.LineQubit(j), letter) for j, letter in term] for term in operator.terms)
        return list(zip(words, checks.coefficients(operator.terms, what).tolist()))
    if not isinstance(operator, cirq.PauliSum | cirq.PauliString):
        raise InputError(
            f"{what} must be an of.QubitOperator, a cirq.PauliSum or a cirq.PauliString, not {checks.brief(operator)}."
        )
    return [
        (
            [(qubit, str(pauli)) for qubit, pauli in string.items()],
            checks.finite_number(string.coefficient, f"The coefficient of a term in {what}"),
        )
        for string in (operator if isinstance(operator, cirq.PauliSum) else [operator])
    ]


def qubits_of(operator: Any, what: str) -> set[cirq.Qid]:
    return {qubit for word, _ in terms_of(operator, what) for qubit, _ in word}


def is_cirqs(operator: Any) -> bool:
    return isinstance(operator, cirq.PauliSum | cirq.PauliString | cirq.AbstractCircuit)


def is_hermitian(terms: PauliSum) -> bool:
    size = max((abs(c) for string, c in terms.items() if string != IDENTITY), default=0)
    return checks.are_real(terms.values(), size)


@dataclasses.dataclass(frozen=True)
class Register:
    """`qubits`, with the first in the top bit of every mask. Strings are named in Cirq's way if `by_cirq`."""

    qubits: tuple[cirq.Qid, ...]
    by_cirq: bool = False

    @cached_property
    def bit_of(self) -> dict[cirq.Qid, int]:
        return {qubit: len(self.qubits) - 1 - k for k, qubit in enumerate(self.qubits)}

    def require_holds(self, qubits: Iterable[cirq.Qid], what: str) -> None:
        if missing := [qubit for qubit in qubits if qubit not in self.bit_of]:
            raise InputError(
                f"{what} acts on {min(missing)}, which is not a qubit of the system. A Hamiltonian does not record its "
                "idle qubits, so pass them all as QubitSystem(..., qubits=...)."
            )

    def read(self, operator: Any, what: str) -> PauliSum:
        result: PauliSum = {}
        for word, coefficient in terms_of(operator, what):
            self.require_holds((qubit for qubit, _ in word), what)
            x, z = (sum(_LETTERS[letter][k] << self.bit_of[qubit] for qubit, letter in word) for k in (0, 1))
            result[x, z] = result.get((x, z), 0) + coefficient
        return {string: coefficient for string, coefficient in result.items() if coefficient}

    def letters(self, string: String) -> list[tuple[cirq.Qid, str]]:
        x, z = string
        return [(self.qubits[-1 - bit], "IXZY"[(x >> bit & 1) + 2 * (z >> bit & 1)]) for bit in set_bits(x | z)]

    def name(self, string: String) -> Any:
        """A `cirq.PauliString`, or text as OpenFermion reads it."""
        if self.by_cirq:
            return cirq.PauliString(dict(self.letters(string)))
        return " ".join(f"{letter}{qubit.x}" for qubit, letter in self.letters(string))  # type: ignore[attr-defined]

    def written(self, terms: Mapping[String, complex], as_cirq: bool) -> Any:
        return qubit_operator(((self.letters(string), c) for string, c in terms.items()), as_cirq)


def qubit_operator(terms: Iterable[tuple[Iterable[tuple[Any, str]], complex]], as_cirq: bool) -> Any:
    """Cirq's or OpenFermion's sum, from the qubits and letters of each term and its coefficient."""
    if as_cirq:
        return cirq.PauliSum.from_pauli_strings([cirq.PauliString(dict(word), coefficient=c) for word, c in terms])
    import openfermion as of

    result = of.QubitOperator()
    result.terms = {tuple(sorted((qubit.x, letter) for qubit, letter in word)): c for word, c in terms}
    return result
