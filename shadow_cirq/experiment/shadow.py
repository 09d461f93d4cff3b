"""The shadow state itself."""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any, Self

import cirq
import numpy as np

from shadow_cirq.backends.outcomes import circuit_seeds, keeps_states_sparse, run_circuit
from shadow_cirq.circuits.methods import METHODS
from shadow_cirq.circuits.preparation import preparation
from shadow_cirq.circuits.readout import MeasuredCircuit, circuit_of
from shadow_cirq.classical.apply import apply_all
from shadow_cirq.core.factors import Factor
from shadow_cirq.core.inputs import Operator, Seed, StateLike
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.plan import ShadowRequest, ShadowState, System, require_system
from shadow_cirq.core.vectors import Entries
from shadow_cirq.experiment.estimators import Settings
from shadow_cirq.experiment.resources import Resources
from shadow_cirq.experiment.shadow_resources import ShadowResources
from shadow_cirq.support import InputError, checks, limits
from shadow_cirq.support.labels import Labels
from shadow_cirq.support.policy import OBJECTIVES, TWO_QUBIT, aiming_at, classical_step

# One time, or one for each register.
Time = float | Sequence[float] | np.ndarray


class Shadow:
    """The state whose amplitudes are the expectations of all products of `degree` operators.

    For fermions the operators are the Majoranas, and the basis state |j>|k>... holds <c_j c_k ...>/norm, or 0 if an
    index repeats.

    Args:
        system: What the state evolves under.
        state: One that suits the system, such as a `FockState` or a `cirq.Circuit`.
        degree: How many operators each product has. For fermions it is even, and 2 by default. For other systems it is
            1 by default.
        basis: Chooses the operators, which are those of `system.labels(basis)`.
        keep: The Pauli strings to keep, out of all of them.

    Examples:
        >>> import openfermion as of
        >>> import shadow_cirq as sc
        >>> shadow = sc.Shadow(sc.QubitSystem(of.QubitOperator("X0"), operators="all"), sc.FockState([]))
        >>> len(shadow.qubits), (abs(shadow.vector(0)) ** 2).round(3).tolist()
        (2, [0.5, 0.5, 0.0, 0.0])
    """

    def __init__(
        self,
        system: System,
        state: StateLike,
        *,
        degree: int | None = None,
        basis: str | None = None,
        keep: Sequence[Operator] | None = None,
    ) -> None:
        self._shadow = require_system(system)._shadow_(ShadowRequest(state, _checked_degree(degree), basis, keep))

    @classmethod
    def correlator(cls, systems: Sequence[System], state: StateLike) -> Self:
        """The state with <O_j(t_1) O_k(t_2) ...> on |j>|k>..., repeated indices included.

        Args:
            systems: Register k evolves under `systems[k]`.
            state: One that suits the system, such as a `FockState` or a `cirq.Circuit`.

        Returns:
            A shadow whose methods take a list of times, one for each register.
        """
        if not isinstance(systems, list | tuple) or not systems:
            raise InputError("systems must be a list with one system for each operator, such as [system, system].")
        members = tuple(map(require_system, systems))
        return cls._of(members[0]._shadow_(ShadowRequest(state, _checked_degree(len(members)), systems=members)))

    @classmethod
    def _of(cls, shadow: ShadowState) -> Self:
        result = cls.__new__(cls)
        result._shadow = shadow
        return result

    @cached_property
    def _registers(self) -> Layout:
        return Layout(tuple(1 << layout.n_qubits for layout in self._shadow.registers))

    @cached_property
    def norm(self) -> float:
        """The length of the vector of expectations, sqrt(A), at time 0."""
        return self.norm_at(0)

    def norm_at(self, t: Time) -> float:
        """The length of the vector of expectations at any time.

        Args:
            t: One time, or a list with one for each register.

        Returns:
            The length. It differs from `norm` only if H_S is not Hermitian, and is then computed classically.
        """
        return self._shadow.scale * self._length(self._factors(t))

    @property
    def qubits(self) -> list[cirq.LineQubit]:
        """The registers, one after another and big-endian."""
        return cirq.LineQubit.range(self._registers.n_qubits)

    @property
    def labels(self) -> Sequence[Any]:
        """For each entry of `vector`, the operators' numbers (j, k, ...) or their names; None for padding."""
        return Labels(self._registers.size, self._label)

    def _rows(self, index: int) -> tuple[int, ...] | None:
        parts = list(zip(self._shadow.registers, self._registers.fields_of(index)))
        return tuple(layout.number(part) for layout, part in parts) if all(a.holds(b) for a, b in parts) else None

    def _label(self, index: int) -> Any:
        rows = self._rows(index)
        return None if rows is None else self._shadow.name(rows)

    def _factors(self, t: Any) -> tuple[Factor, ...]:
        """First to last."""
        count = len(self._shadow.registers)
        times = list(t) if np.ndim(t) else [t] * count
        if len(times) != count:
            raise InputError(f"t must be one time, or a list of {count}, one for each register.")
        return self._shadow.factors([checks.real_number(time, "t") for time in times])[::-1]

    def _entries(self, factors: Sequence[Factor]) -> Entries:
        return apply_all(factors, self._shadow.start.entries(), self._registers.n_qubits)

    def _length(self, factors: Sequence[Factor], values: np.ndarray | None = None) -> float:
        """`values` are those of `_entries(factors)`, if they are at hand."""
        if all(factor.is_unitary for factor in factors):
            return 1.0
        if not self._shadow.length:
            classical_step(
                "The state was evolved classically, for the norm that amplitude amplification needs.",
                "Use an Experiment.",
            )
        length = self._shadow.length or float(np.linalg.norm(self._entries(factors)[1] if values is None else values))
        if length <= 1e-12 * min(math.prod(factor.norm for factor in factors), 1):
            raise InputError("Every expectation in this shadow is zero, so it is not a state. Use an Experiment.")
        return length

    def vector(self, t: Time) -> np.ndarray:
        """The expectations over `norm_at(t)` on the whole register, computed classically.

        Args:
            t: One time, or a list with one for each register.

        Returns:
            A unit vector, with an entry for each of `labels`.
        """
        limits.require_within(
            self._registers.size, limits.VECTOR_ENTRIES, "amplitudes to hold classically", "Use an Experiment."
        )
        factors = self._factors(t)
        indices, values = self._entries(factors)
        vector = np.zeros(self._registers.size, complex)
        vector[indices] = values / self._length(factors, values)
        return vector

    def _measured(self, t: Time, method: str, epsilon: float) -> MeasuredCircuit:
        factors, method, epsilon = self._factors(t), checks.one_of(method, METHODS, "method"), checks.accuracy(epsilon)
        return preparation(self._shadow.start, factors, self._length(factors), method, epsilon)

    def circuit(
        self, t: Time, method: str = "auto", epsilon: float = 1e-6, *, objective: str = TWO_QUBIT
    ) -> cirq.Circuit:
        """Prepares `vector(t)` on `qubits`, phase included, with every other qubit back at 0.

        That part of the final state is within `epsilon` of the vector. With "qsp", the other qubits end
        elsewhere with a probability of at most 2 epsilon.

        Args:
            t: One time, or a list with one for each register.
            method: "qsp", "fourier", "trotter", "direct", or "auto" for the cheapest.
            epsilon: The bound on the distance of the prepared state from the exact one.
            objective: What the choices make small, "two_qubit" gates or the "t_count", as for an `Experiment`.

        Returns:
            The circuit, with no measurement.
        """
        with _aiming_at(objective):
            return circuit_of(self._measured(t, method, epsilon).block)

    def resources(
        self, t: Time, method: str = "auto", epsilon: float = 1e-6, *, objective: str = TWO_QUBIT
    ) -> Resources:
        """The cost of `circuit` with the same arguments, and of sampling it.

        Args:
            t: One time, or a list with one for each register.
            method: "qsp", "fourier", "trotter", "direct", or "auto" for the cheapest.
            epsilon: The bound on the distance of the prepared state from the exact one.
            objective: What the choices make small, "two_qubit" gates or the "t_count", as for an `Experiment`.

        Returns:
            The counts of qubits and gates, and the shots for any error in the share of a label or a set of labels.
        """
        with _aiming_at(objective):
            settings = Settings(method, "sampling", checks.accuracy(epsilon), 1, False, objective=objective)
            return ShadowResources(self._measured(t, method, epsilon), self._factors(t), settings)

    def _distribution(
        self,
        t: Time,
        shots: Any,
        backend: Any = None,
        seed: Any = None,
        method: str = "auto",
        epsilon: float = 1e-6,
        objective: str = TWO_QUBIT,
    ) -> tuple[list[tuple[int, float]], MeasuredCircuit]:
        """Each outcome with its frequency, and the circuit."""
        with _aiming_at(objective):
            circuit = self._measured(t, method, epsilon)
        keeps_states_sparse(backend)
        outcomes = run_circuit(circuit, backend, shots, circuit_seeds(seed, backend, 1)[0])
        return list(zip(outcomes.values.tolist(), outcomes.frequencies.tolist())), circuit

    def sample(
        self,
        t: Time,
        shots: int,
        backend: cirq.Sampler | None = None,
        *,
        seed: Seed = None,
        method: str = "auto",
        epsilon: float = 1e-6,
        objective: str = TWO_QUBIT,
    ) -> Counter[Any]:
        """Measures the circuit, and counts the labels. Each comes up in proportion to |<O>|².

        Args:
            t: One time, or a list with one for each register.
            shots: How many times to measure.
            backend: A `cirq.Sampler`; by default a `SparseSimulator`.
            seed: Fixes the samples of the sparse simulator.
            method: "qsp", "fourier", "trotter", "direct", or "auto" for the cheapest.
            epsilon: The bound on the distance of the prepared state from the exact one.
            objective: As for `circuit`.

        Returns:
            How often each label came up.
        """
        shots = checks.shot_count(shots)
        counts: Counter[Any] = Counter()
        for index, frequency in self._distribution(t, shots, backend, seed, method, epsilon, objective)[0]:
            counts[self._label(index)] += round(frequency * shots)
        return counts


def _aiming_at(objective: str) -> AbstractContextManager[Any]:
    return aiming_at(checks.one_of(objective, OBJECTIVES, "objective"))


def _checked_degree(degree: Any) -> int | None:
    if degree is None:
        return None
    degree = checks.whole_number(degree, "degree", minimum=1)
    limits.require_within(degree, limits.SHADOW_DEGREE, "registers in a shadow", "Use an Experiment.")
    return degree
