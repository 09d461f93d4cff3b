"""What systems of Pauli strings share: qubits, and interacting fermions after Jordan-Wigner."""

import abc
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import cirq

from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.core.paulis import String
from shadow_cirq.models.model import Model, Rates, TakesBath
from shadow_cirq.models.qubits.closure import Motion
from shadow_cirq.models.qubits.operator_sets import OwnSet, StringSet
from shadow_cirq.models.qubits.register import IDENTITY, PauliSum, Register
from shadow_cirq.models.qubits.states import QubitState
from shadow_cirq.models.timeline import Member
from shadow_cirq.support import InputError, limits


class StringAlgebra(Model[tuple[PauliSum, float], QubitState], TakesBath):
    """It reads an operator with the sum of its absolute coefficients as it was written.

    `operators` is "closure", "all" or a list. `admits` cuts a closure.
    """

    register: Register
    motion: Motion
    circuit: cirq.FrozenCircuit | None = None
    operators: str | list[PauliSum] = "closure"
    admits: Callable[[String], bool] | None = None
    has_overlaps = False
    without_classical_steps = (
        "A closed system with operators='all' does all the work in its circuits, for observables at one time."
    )

    @abc.abstractmethod
    def write_operator(self, terms: PauliSum, like: Any) -> Any:
        """An operator of the same type as `like`."""

    @abc.abstractmethod
    def lowering(self, site: int) -> PauliSum: ...

    def sites(self, string: String) -> list[Any]:
        return [qubit if self.register.by_cirq else qubit.x for qubit, _ in self.register.letters(string)]  # type: ignore[attr-defined]

    def is_even(self, terms: PauliSum) -> bool:
        """Whether an operator commutes with the parity of fermions, if these are any."""
        return True

    @cached_property
    def own_set(self) -> StringSet:
        return natural_set([Member(self)])

    def generator(self) -> ShadowHamiltonian:
        return self.own_set.drift(Member(self)).hermitian

    def rates(self) -> Rates:
        return {string: 2 * c for string, c in self.motion.terms.items() if string != IDENTITY}

    def coupling(self, jumps: list[Any], loss: float, gain: float) -> Motion:
        if self.circuit is not None:
            raise InputError("A bath needs a Hamiltonian, not a circuit.")
        listed = [self.read_operator(jump, f"jumps[{k}]")[0] for k, jump in enumerate(jumps)]
        for site in range(len(self.register.qubits)):
            lowering = self.lowering(site)
            listed += [{string: loss**0.5 * c for string, c in lowering.items()}] * bool(loss)
            listed += [{string: gain**0.5 * c.conjugate() for string, c in lowering.items()}] * bool(gain)
        return Motion(self.motion.terms, listed)


def operator_set(members: Sequence[Member], seeds: Iterable[String]) -> StringSet:
    """The set that the first of the members asks for. A closure starts from the seeds."""
    lead = members[0].model
    if isinstance(lead.operators, list):
        return OwnSet(lead.operators, members, lead.register)
    return StringSet((seed for seed in seeds if seed != IDENTITY), members, lead.register, lead.admits)


def every_string(members: Sequence[Member]) -> StringSet:
    """In the order of their labels."""
    register = members[0].model.register
    if len(register.qubits) > limits.COMPLETE_BASIS_QUBITS:
        raise InputError(
            f"This lists every string, so it takes at most {limits.COMPLETE_BASIS_QUBITS} qubits. "
            "Use operators='closure'."
        )
    size = 1 << len(register.qubits)
    return StringSet(((x, z) for x in range(size) for z in range(size)), members, register, None)


def natural_set(members: Sequence[Member]) -> StringSet:
    """The operators of a shadow, where there are no observables to start from."""
    lead = members[0].model
    if lead.operators == "all":
        return every_string(members)
    seeds = [string for member in members for string in member.model.motion.terms if string != IDENTITY]
    if not seeds and lead.operators == "closure":
        raise InputError("There are no terms of H to take the closure of. Pass operators='all', or a list.")
    return operator_set(members, seeds)
