"""The shadow state itself."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np

from shadow_cirq.backends.outcomes import job_seeds, keeps_states_sparse, run_job
from shadow_cirq.circuits.assembly import Assembly, Realiser, count_evolutions
from shadow_cirq.circuits.methods import METHODS, Tolerance
from shadow_cirq.circuits.readout import Job, circuit_of
from shadow_cirq.classical.apply import apply_all
from shadow_cirq.core import checks, limits
from shadow_cirq.core.factors import Factor, on_each_register
from shadow_cirq.core.labels import Labels
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.plan import System, require_system

Label = tuple[int, ...]


class Shadow:
    """The state whose amplitudes are the expectations of all products of `degree` operators.

    For fermions the operators are the Majoranas and the degree is even, 2 by default. The basis state
    |j>|k>... then holds <c_j c_k ...>/norm, or 0 if an index repeats.
    """

    def __init__(self, system: System, state: Any, *, degree: int | None = None) -> None:
        self._shadow = require_system(system)._shadow_(state, degree)
        self._registers = Layout((1 << self._shadow.layout.n_qubits,) * self._shadow.degree)

    @property
    def norm(self) -> float:
        """The length of the vector of expectations, sqrt(A)."""
        return self._shadow.norm

    @property
    def qubits(self) -> list[cirq.LineQubit]:
        """The registers, one after another and big-endian."""
        return cirq.LineQubit.range(self._registers.n_qubits)

    @property
    def labels(self) -> Sequence[Label | None]:
        """For each entry of `vector`, the operators' numbers (j, k, ...); None for padding."""
        return Labels(self._registers.size, self._label)

    def _label(self, index: int) -> Label | None:
        layout, parts = self._shadow.layout, self._registers.fields_of(index)
        return tuple(map(layout.number, parts)) if all(map(layout.holds, parts)) else None

    def _factors(self, t: Any) -> tuple[Factor, ...]:
        """First to last, one register after another."""
        product = self._shadow.factors(checks.real_number(t, "t"))
        return on_each_register(product[::-1], self._shadow.layout.n_qubits, self._shadow.degree)

    def vector(self, t: float) -> np.ndarray:
        """The expectations over `norm` on the whole register, computed classically."""
        limits.require_within(
            self._registers.size, limits.VECTOR_ENTRIES, "amplitudes to hold classically", "Use an Experiment."
        )
        indices, values = apply_all(self._factors(t), self._shadow.start.entries(), self._registers.n_qubits)
        vector = np.zeros(self._registers.size, complex)
        vector[indices] = values
        return vector

    def _job(self, t: float, method: str, epsilon: float) -> Job:
        factors, epsilon = self._factors(t), checks.accuracy(epsilon)
        tolerance = Tolerance(epsilon, epsilon).shared_by(count_evolutions(factors))
        assembly = Assembly(Realiser(checks.one_of(method, METHODS, "method"), allow_dense=True), tolerance)
        register = assembly.wires(self._registers.n_qubits)
        assembly.load(self._shadow.start, register)
        assembly.apply(factors, register)
        return Job(assembly.block(), tuple(register), tuple(assembly.realisations))

    def circuit(self, t: float, method: str = "auto", epsilon: float = 1e-6) -> cirq.Circuit:
        """Prepares `vector(t)` on `qubits`, phase included, with every other qubit back at 0.

        That part of the final state is within `epsilon` of the vector. With "qsp", the other qubits end
        elsewhere with a probability of at most 2 epsilon.
        """
        return circuit_of(self._job(t, method, epsilon).block)

    def sample(
        self,
        t: float,
        shots: int,
        backend: cirq.Sampler | None = None,
        *,
        seed: Any = None,
        method: str = "auto",
        epsilon: float = 1e-6,
    ) -> Counter[Label | None]:
        """Measures the circuit, and counts the labels. Each comes up in proportion to |<O>|²."""
        keeps_states_sparse(backend)
        shots = checks.shot_count(shots)
        outcomes = run_job(self._job(t, method, epsilon), backend, shots, job_seeds(seed, backend, 1)[0])
        counts: Counter[Label | None] = Counter()
        for index, frequency in zip(outcomes.values.tolist(), outcomes.frequencies):
            counts[self._label(index)] += round(frequency * shots)
        return counts
