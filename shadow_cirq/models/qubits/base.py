"""What systems of Pauli strings share: qubits, and interacting fermions after Jordan-Wigner."""

import abc
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import cirq

from shadow_cirq.core.paulis import String
from shadow_cirq.models.qubits.closure import Rule
from shadow_cirq.models.qubits.operator_sets import OwnSet, StringSet
from shadow_cirq.models.qubits.register import IDENTITY, PauliSum, Register
from shadow_cirq.models.qubits.states import QubitState
from shadow_cirq.models.timeline import Rates, Timeline
from shadow_cirq.support.errors import InputError

_LARGEST_LISTED_BASIS = 8


class StringSystem(Timeline):
    """`_operators` is "closure", "all" or a list. `_admits` cuts a closure."""

    _register: Register
    _rule: Rule
    _circuit: cirq.FrozenCircuit | None = None
    _operators: str | list[PauliSum] = "closure"
    _admits: Callable[[String], bool] | None = None
    _without_classical_steps = (
        "A closed system with operators='all' does all the work in its circuits, for observables at one time."
    )

    @abc.abstractmethod
    def _read(self, operator: Any, what: str) -> tuple[PauliSum, float]:
        """The operator, and the sum of its absolute coefficients as it was written."""

    @abc.abstractmethod
    def _write(self, terms: PauliSum, model: Any) -> Any:
        """An operator of the same type as `model`."""

    @abc.abstractmethod
    def _state(self, state: Any) -> QubitState: ...

    @abc.abstractmethod
    def _energy(self, modes: Any, what: str) -> tuple[PauliSum, float]: ...

    @abc.abstractmethod
    def _lowering(self, site: int) -> PauliSum: ...

    def _sites(self, string: String) -> list[Any]:
        return [qubit if self._register.by_cirq else qubit.x for qubit, _ in self._register.letters(string)]  # type: ignore[attr-defined]

    def _is_even(self, terms: PauliSum) -> bool:
        """Whether an operator commutes with the parity of fermions, if these are any."""
        return True

    def _rates(self) -> Rates:
        return {string: 2 * c for string, c in self._rule.terms.items() if string != IDENTITY}

    def _bath(self, jumps: list[Any], loss: float, gain: float) -> Rule:
        if self._circuit is not None:
            raise InputError("A bath needs a Hamiltonian, not a circuit.")
        listed = [self._read(jump, f"jumps[{k}]")[0] for k, jump in enumerate(jumps)]
        for site in range(len(self._register.qubits)):
            lowering = self._lowering(site)
            listed += [{string: loss**0.5 * c for string, c in lowering.items()}] * bool(loss)
            listed += [{string: gain**0.5 * c.conjugate() for string, c in lowering.items()}] * bool(gain)
        return Rule(self._rule.terms, listed)


def operator_set(members: Sequence[Any], seeds: Iterable[String]) -> StringSet:
    """The set that the first of the members asks for. A closure starts from the seeds."""
    lead = members[0]._closed
    if isinstance(lead._operators, list):
        return OwnSet(lead._operators, members, lead._register)
    return StringSet((seed for seed in seeds if seed != IDENTITY), members, lead._register, lead._admits)


def every_string(members: Sequence[Any]) -> StringSet:
    """In the order of their labels."""
    register = members[0]._closed._register
    if len(register.qubits) > _LARGEST_LISTED_BASIS:
        raise InputError(
            f"This lists every string, so it takes at most {_LARGEST_LISTED_BASIS} qubits. Use operators='closure'."
        )
    size = 1 << len(register.qubits)
    return StringSet(((x, z) for x in range(size) for z in range(size)), members, register, None)


def natural_set(members: Sequence[Any]) -> StringSet:
    """The operators of a shadow, where there are no observables to start from."""
    lead = members[0]._closed
    if lead._operators == "all":
        return every_string(members)
    seeds = [string for member in members for string in member._closed._rule.terms if string != IDENTITY]
    if not seeds and lead._operators == "closure":
        raise InputError("There are no terms of H to take the closure of. Pass operators='all', or a list.")
    return operator_set(members, seeds)
