"""Qubits."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import cirq
import scipy.sparse

from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.core.labels import Labels
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.subsets import fitted
from shadow_cirq.models.qubits.base import StringSystem, natural_set
from shadow_cirq.models.qubits.closure import Rule
from shadow_cirq.models.qubits.free import FreeQubits
from shadow_cirq.models.qubits.operator_sets import OwnSet, StringSet
from shadow_cirq.models.qubits.planning import plans
from shadow_cirq.models.qubits.register import IDENTITY, PauliSum, Register, checked_qubits, is_cirqs, qubits_of
from shadow_cirq.models.qubits.shadows import StringOperatorInTime, shadow
from shadow_cirq.models.qubits.states import QubitState, state_of
from shadow_cirq.models.timeline import Family
from shadow_cirq.support import checks
from shadow_cirq.support.conjugation import unitary_circuit
from shadow_cirq.support.errors import InputError
from shadow_cirq.support.recipes import recorded


class QubitSystem(StringSystem):
    """A Hamiltonian on qubits, or a circuit in its place, and the operators whose expectations are followed.

    Args:
        hamiltonian: An `of.QubitOperator`, a `cirq.PauliSum`, or a `cirq.Circuit`, for which the time counts its
            repetitions. OpenFermion's qubit j is `cirq.LineQubit(j)`.
        qubits: All the qubits in order, or their number. By default they are 0 to the highest of a `QubitOperator`,
            and otherwise those that Cirq's object names, sorted.
        operators: "closure" for the Pauli strings that the observables reach under [H, ·], or for a `Shadow` those that
            the terms of H reach; "all" for every string, on twice the qubits; or a list whose span H keeps to itself.
        max_weight: Leave out of the closure the strings on more qubits than this. Results then carry an `error_bound`.
    """

    @recorded
    def __init__(
        self, hamiltonian: Any, *, qubits: Any = None, operators: Any = "closure", max_weight: int | None = None
    ) -> None:
        what = "the Hamiltonian"
        if isinstance(hamiltonian, cirq.AbstractCircuit):
            self._circuit = unitary_circuit(hamiltonian, "The circuit")
        used: Any = qubits_of(hamiltonian, what) if self._circuit is None else self._circuit.all_qubits()
        checks.require_terms(getattr(hamiltonian, "terms", None) != {}, qubits, "qubits")
        is_list = isinstance(operators, list | tuple)
        for k, operator in enumerate(operators) if is_list else ():
            used = used | qubits_of(operator, f"operators[{k}]")
        if qubits is None and used and not is_cirqs(hamiltonian) and all(isinstance(q, cirq.LineQubit) for q in used):
            qubits = max(used).x + 1
        self._register = Register(checked_qubits(qubits, used, what), is_cirqs(hamiltonian))
        if self._circuit is None:
            self._rule = Rule(_hermitian(hamiltonian, self._register))
        else:
            self._rule = Rule({}, gates=list(self._circuit.all_operations()))
        if max_weight is not None:
            weight = checks.whole_number(max_weight, "max_weight", minimum=1)
            if is_list or operators != "closure" or self._circuit is not None:
                raise InputError(
                    "max_weight cuts the closure under a Hamiltonian, so it needs operators='closure' and no circuit."
                )
            self._admits = lambda string: (string[0] | string[1]).bit_count() <= weight
        if not is_list:
            self._operators = checks.one_of(operators, ("closure", "all"), "operators, unless it is a list,")
            return
        self._operators = [self._register.read(operator, f"operators[{k}]") for k, operator in enumerate(operators)]
        if not self._operators or not all(self._operators):
            raise InputError("operators must list at least one operator, and none that is zero.")
        self.__dict__["_natural"] = OwnSet(self._operators, [self], self._register)

    @staticmethod
    @recorded
    def from_fields(n_qubits: int, *, x: Any = 0, y: Any = 0, z: Any = 0) -> FreeQubits:
        """H = sum_j (x_j X_j + y_j Y_j + z_j Z_j) on any number of qubits, with 3n operators and nothing listed.

        Each field is a number, `{qubit or range: value}`, an array, a `Disorder`, or a list of these, which add up.
        """
        return FreeQubits(n_qubits, (x, y, z), QubitSystem)

    @property
    def qubits(self) -> list[cirq.Qid]:
        """The qubits, in the order of their indices."""
        return list(self._register.qubits)

    @cached_property
    def _natural(self) -> StringSet:
        return natural_set([self])

    def shadow_hamiltonian(self) -> scipy.sparse.csr_array:
        """H_S on `operators()`."""
        return self._natural.drift(self).matrix()[: self._natural.size, : self._natural.size]

    def labels(self) -> Sequence[Any]:
        """The Pauli string of each row of `shadow_hamiltonian()`; "o0", "o1", ... for operators that are sums."""
        return Labels(self._natural.size, self._natural.name)

    def operators(self) -> list[Any]:
        """The operator of each row. A list that was given comes back orthonormal, with tr(O† O) = tr(1)."""
        return [self._register.written(terms, self._register.by_cirq) for terms in self._natural.operators()]

    def __repr__(self) -> str:
        return (
            f"<QubitSystem on {len(self._register.qubits):,} qubits{', from a circuit' * (self._circuit is not None)}>"
        )

    @property
    def _family(self) -> Family:
        return Family("qubits", self._register.qubits, plans, shadow, StringOperatorInTime)

    def _generator_(self) -> ShadowHamiltonian:
        return self._natural.drift(self).hermitian

    def _read(self, operator: Any, what: str) -> tuple[PauliSum, float]:
        terms = self._register.read(operator, what)
        return terms, sum(map(abs, terms.values()))

    def _write(self, terms: PauliSum, model: Any) -> Any:
        if not is_cirqs(model) and not all(isinstance(qubit, cirq.LineQubit) for qubit in self._register.qubits):
            raise InputError("OpenFermion knows only cirq.LineQubits, so give the operator as a cirq.PauliSum.")
        return self._register.written(terms, is_cirqs(model))

    def _state(self, state: Any) -> QubitState:
        return state_of(state, self._register, self._without_classical_steps)

    def _energy(self, modes: Any, what: str) -> tuple[PauliSum, float]:
        if self._circuit is not None:
            raise InputError(f"A circuit has no Hamiltonian, so {what} cannot be an Energy.")
        n = len(self._register.qubits)
        places = range(n) if modes is None else fitted(modes, Layout((n,)), what).members().tolist()
        outside = (1 << n) - 1 - sum(1 << (n - 1 - k) for k in places)
        terms = {
            s: c for s, c in self._rule.terms.items() if not (s[0] | s[1]) & outside and (s != IDENTITY or not outside)
        }
        return terms, sum(map(abs, terms.values()))

    def _lowering(self, site: int) -> PauliSum:
        return {(1 << site, 0): 0.5, (1 << site, 1 << site): 0.5j}


def _hermitian(hamiltonian: Any, register: Register) -> PauliSum:
    terms = register.read(hamiltonian, "the Hamiltonian")
    rounding = checks.rounding_of(list(terms.values()))
    # A large constant must not hide the imaginary part of another term.
    size = max((abs(c) for string, c in terms.items() if string != IDENTITY), default=0)
    for string, coefficient in terms.items():
        if not checks.are_real([coefficient], size, rounding):
            raise InputError(
                f"The Hamiltonian is not Hermitian: the term [{register.name(string)}] has the coefficient "
                f"{coefficient:.12g}, which must be real."
            )
    return {string: complex(coefficient.real) for string, coefficient in terms.items() if coefficient.real}
