"""The models of Pauli strings, and that of listed qubits."""

from collections.abc import Iterator
from typing import Any

import cirq

from shadow_cirq.core.layout import Layout
from shadow_cirq.models.cell_grid import Lattice
from shadow_cirq.models.physics import Physics
from shadow_cirq.models.qubits.base import StringAlgebra
from shadow_cirq.models.qubits.closure import Motion
from shadow_cirq.models.qubits.operator_sets import OwnSet
from shadow_cirq.models.qubits.physics import StringPhysics
from shadow_cirq.models.qubits.register import IDENTITY, PauliSum, Register, checked_qubits, is_cirqs, qubits_of
from shadow_cirq.models.qubits.shadows import StringOperatorInTime, string_shadow
from shadow_cirq.models.qubits.states import QubitState, state_of
from shadow_cirq.models.question import EnergyTerms, Question
from shadow_cirq.models.states import unwound
from shadow_cirq.models.timeline import Member
from shadow_cirq.support import InputError, checks
from shadow_cirq.support.conjugation import unitary_circuit


class StringModel(StringAlgebra):
    shadow, operator_in_time = staticmethod(string_shadow), StringOperatorInTime

    def physics(self, question: Question) -> Iterator[Physics]:
        question.refuse_sampling()
        yield StringPhysics(question, *unwound(question.state, question.timeline))


class QubitModel(StringModel):
    """The arguments are those of `QubitSystem`."""

    kind, has_overlaps = "qubits", True
    remedies = {kind: "Build them with the same qubits=, in the same order."}

    def __init__(self, hamiltonian: Any, qubits: Any, operators: Any = "closure", max_weight: Any = None) -> None:
        what = "the Hamiltonian"
        if isinstance(hamiltonian, cirq.AbstractCircuit):
            self.circuit = unitary_circuit(hamiltonian, "The circuit")
        used: Any = qubits_of(hamiltonian, what) if self.circuit is None else self.circuit.all_qubits()
        checks.require_terms(getattr(hamiltonian, "terms", None) != {}, qubits, "qubits")
        is_list = isinstance(operators, list | tuple)
        for k, operator in enumerate(operators) if is_list else ():
            used = used | qubits_of(operator, f"operators[{k}]")
        if qubits is None and used and not is_cirqs(hamiltonian) and all(isinstance(q, cirq.LineQubit) for q in used):
            qubits = max(used).x + 1
        self.register = Register(checked_qubits(qubits, used, what), is_cirqs(hamiltonian))
        self.size = self.register.qubits
        if self.circuit is None:
            self.motion = Motion(_hermitian(hamiltonian, self.register))
        else:
            self.motion = Motion({}, gates=list(self.circuit.all_operations()))
        if max_weight is not None:
            weight = checks.whole_number(max_weight, "max_weight", minimum=1)
            if is_list or operators != "closure" or self.circuit is not None:
                raise InputError(
                    "max_weight cuts the closure under a Hamiltonian, so it needs operators='closure' and no circuit."
                )
            self.admits = lambda string: (string[0] | string[1]).bit_count() <= weight
        if not is_list:
            self.operators = checks.one_of(operators, ("closure", "all"), "operators, unless it is a list,")
            return
        self.operators = [self.register.read(operator, f"operators[{k}]") for k, operator in enumerate(operators)]
        if not self.operators or not all(self.operators):
            raise InputError("operators must list at least one operator, and none that is zero.")
        self.own_set = OwnSet(self.operators, [Member(self)], self.register)

    def lattice(self) -> Lattice:
        if list(self.register.qubits) != cirq.LineQubit.range(len(self.register.qubits)):
            raise InputError(
                "A Total or Mean needs the qubits to be cirq.LineQubit.range(n), so that it can move along them."
            )
        return Lattice.of_modes(len(self.register.qubits))

    def describe(self, name: str) -> str:
        return f"<QubitSystem on {len(self.size):,} qubits{', from a circuit' * (self.circuit is not None)}>"

    def read_operator(self, operator: Any, what: str) -> tuple[PauliSum, float]:
        terms = self.register.read(operator, what)
        return terms, sum(map(abs, terms.values()))

    def write_operator(self, terms: PauliSum, like: Any) -> Any:
        if not is_cirqs(like) and not all(isinstance(qubit, cirq.LineQubit) for qubit in self.register.qubits):
            raise InputError("OpenFermion knows only cirq.LineQubits, so give the operator as a cirq.PauliSum.")
        return self.register.written(terms, is_cirqs(like))

    def read_state(self, state: Any) -> QubitState:
        return state_of(state, self.register, self.without_classical_steps)

    def read_energy(self, terms: EnergyTerms, what: str) -> tuple[PauliSum, float]:
        if self.circuit is not None:
            raise InputError(f"A circuit has no Hamiltonian, so {what} cannot be an Energy.")
        n = len(self.register.qubits)
        outside = (1 << n) - 1 - sum(1 << (n - 1 - k) for k in terms.modes_in(Layout((n,)), what).members().tolist())
        items = self.motion.terms.items()
        kept = {s: c for s, c in items if not (s[0] | s[1]) & outside and (s != IDENTITY or not outside)}
        return kept, sum(map(abs, kept.values()))

    def lowering(self, site: int) -> PauliSum:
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
