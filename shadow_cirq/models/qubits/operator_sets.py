"""Orthonormal operators, each a sum of Pauli strings, and their evolution."""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from shadow_cirq.core.drift import Drift
from shadow_cirq.core.factors import Factor, propagation
from shadow_cirq.core.formulas import Leak, Spill
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.paulis import String
from shadow_cirq.models.expressions import Sparse, significant
from shadow_cirq.models.qubits.closure import Closure, Motion
from shadow_cirq.models.qubits.register import IDENTITY, PauliSum, Register
from shadow_cirq.models.timeline import Member, Segment
from shadow_cirq.models.unitaries import Steps
from shadow_cirq.support import InputError, checks, limits
from shadow_cirq.support.interrupts import on_matrix
from shadow_cirq.support.policy import classical_step

_ROUNDING = 1e-10


def motion_of(member: Member) -> Motion:
    return member.coupling if member.is_open else member.model.motion


class StringSet:
    """The closure of `seeds` under the members, as far as `admits` allows. Each row is one string."""

    is_real = True

    def __init__(
        self,
        seeds: Iterable[String],
        members: Sequence[Member],
        register: Register,
        admits: Callable[[String], bool] | None,
    ) -> None:
        self.register, self.is_cut = register, admits is not None
        self._alternative = members[0].model.without_classical_steps
        self.closure = Closure(seeds, list(map(motion_of, members)), register, admits)
        self.drift = functools.cache(self._find_drift)
        self._gates, self._spill = functools.cache(self._find_gates), functools.cache(self._find_spill)
        self._starts: dict[tuple[tuple[int, complex], ...], np.ndarray] = {}

    @property
    def size(self) -> int:
        return len(self.closure.strings)

    @functools.cached_property
    def layout(self) -> Layout:
        return Layout((max(self.size, 2),))

    def name(self, row: int) -> Any:
        return self.register.name(self.closure.strings[row]) if row < self.size else None

    def operators(self) -> list[PauliSum]:
        return [{string: 1} for string in self.closure.strings]

    def weights(self, operator: PauliSum, what: str) -> tuple[Sparse, complex]:
        """The operator as weights on the rows, and a constant."""
        rows = {self.closure.row_of(string): c for string, c in operator.items() if string != IDENTITY}
        return rows, operator.get(IDENTITY, 0j)  # type: ignore[return-value]

    def from_strings(self, values: np.ndarray, axis: int = 0) -> np.ndarray:
        """Values for the operators, from values for the strings along an axis."""
        return values

    def _on_operators(self, matrix: scipy.sparse.csr_array, action: str) -> scipy.sparse.csr_array:
        return matrix[:, : self.size]

    def _square(self, matrix: scipy.sparse.csr_array, action: str, padding: float = 0) -> scipy.sparse.csr_array:
        extra = padding * scipy.sparse.eye_array(self.layout.size - self.size)
        return scipy.sparse.csr_array(scipy.sparse.block_diag([self._on_operators(matrix, action), extra]))

    def _find_drift(self, member: Member) -> Drift:
        if motion_of(member).gates is not None:
            raise InputError("A circuit has no Hamiltonian, so it has no H_S.")
        return Drift.of(1j * self._square(self.closure.rates(motion_of(member)), "its rate of change"))

    def _find_gates(self, member: Member) -> Steps:
        steps = (self._square(step, "its image under a gate", 1) for step in self.closure.steps(motion_of(member)))
        return Steps(list(steps), self.layout)

    def evolution(self, segments: Sequence[Segment]) -> tuple[Factor, ...]:
        stretches = []
        for member, duration in segments:
            is_circuit = motion_of(member).gates is not None
            stretches += (
                self._gates(member).repeated(duration) if is_circuit else [self.drift(member).stretch(duration)]
            )
        return propagation(stretches)

    def require_invariant(self, members: Sequence[Member]) -> None:
        for member in members:
            self.drift(member) if motion_of(member).gates is None else self._gates(member)

    def _find_spill(self, member: Member) -> tuple[scipy.sparse.csr_array, scipy.sparse.csr_array]:
        if motion_of(member).gates is not None:
            raise InputError("max_weight needs a Hamiltonian. For a circuit leave it out, or use operators='all'.")
        transposed = scipy.sparse.csr_array(self.closure.rates(motion_of(member)).T)
        return transposed[: self.size], transposed[self.size :]

    def leak(self, weights: Sparse, segments: Sequence[Segment]) -> Leak | None:
        if not self.is_cut:
            return None
        if self.closure.outside:
            classical_step(
                "The error bound was computed by evolving the observables classically in the cut set.",
                self._alternative,
            )
        key = tuple(weights.items())
        if key not in self._starts:
            start = np.zeros(self.size, complex)
            start[list(weights)] = list(weights.values())
            self._starts[key] = start if start.imag.any() else start.real
        return Leak(self._starts[key], tuple(Spill(*self._spill(member), time) for member, time in reversed(segments)))


class OwnSet(StringSet):
    """A user's operators, made orthonormal. `basis` has a row for each, and a column for each string."""

    def __init__(self, operators: Sequence[PauliSum], members: Sequence[Member], register: Register) -> None:
        super().__init__((string for operator in operators for string in operator), members, register, lambda _: False)
        self.is_cut, self._given = False, operators
        entries = [(k, self.closure.row_of(s), c) for k, operator in enumerate(operators) for s, c in operator.items()]
        rows, columns, values = zip(*entries)
        raw = scipy.sparse.csr_array(
            (np.array(values, complex), (rows, columns)), (len(operators), len(self.closure.strings))
        )
        self.is_real = not raw.data.imag.any()
        raw = raw.real if self.is_real else raw
        self._raw = scipy.sparse.csr_array(raw / np.sqrt(abs(raw).power(2).sum(axis=1))[:, None])
        self.basis = _orthonormal(self._raw)
        self.require_invariant(members)

    @property
    def size(self) -> int:
        return self.basis.shape[0]

    def operators(self) -> list[PauliSum]:
        return [self._operator(row) for row in range(self.size)]

    def _operator(self, row: int) -> PauliSum:
        span = slice(*self.basis.indptr[row : row + 2])
        return {self.closure.strings[k]: complex(c) for k, c in zip(self.basis.indices[span], self.basis.data[span])}

    def name(self, row: int) -> Any:
        if row >= self.size:
            return None
        (string, c), *others = self._operator(row).items()
        return f"o{row}" if others or c != 1 else self.register.name(string)

    def from_strings(self, values: np.ndarray, axis: int = 0) -> np.ndarray:
        moved = np.moveaxis(values, axis, 0)
        return np.moveaxis((self.basis @ moved.reshape(len(moved), -1)).reshape(-1, *moved.shape[1:]), 0, axis)

    def _on_operators(self, matrix: scipy.sparse.csr_array, action: str) -> scipy.sparse.csr_array:
        count, basis = self.basis.shape[1], self.basis
        images, sizes = self._raw @ matrix, (abs(self._raw) @ abs(matrix)).sum(axis=1)
        inside = images[:, :count]
        residual = abs(scipy.sparse.hstack([inside - inside @ basis.T.conj() @ basis, images[:, count:]], "coo"))
        wrong = np.flatnonzero(
            residual.data > np.maximum(_ROUNDING * sizes[residual.row], checks.ROUNDING * sizes.max())
        )
        if len(wrong):
            worst = max(wrong[residual.row[wrong] == residual.row[wrong].min()], key=lambda k: residual.data[k])
            k, string = residual.row[worst], [*self.closure.strings, *self.closure.outside][residual.col[worst]]
            operator = " ".join(str(self.register.written(self._given[k], self.register.by_cirq)).split())
            raise InputError(
                f"The operators lack the invariance property: for operators[{k}] = {operator[:80]}, {action} holds "
                f"{self.register.name(string) or 'the identity'}, outside their span. Add that, or use "
                "operators='closure'."
            )
        return scipy.sparse.csr_array(basis @ matrix[:, :count] @ basis.T.conj())

    def weights(self, operator: PauliSum, what: str) -> tuple[Sparse, complex]:
        vector, identity = np.zeros((2, self.basis.shape[1] + 2), complex)
        for target, terms in ((vector, operator), (identity, {IDENTITY: 1})):
            for string, coefficient in terms.items():
                row = self.closure.row_of(string)
                target[row if row is not None else -1 if string == IDENTITY else -2] += (
                    coefficient if row is not None or string == IDENTITY else abs(coefficient)
                )

        def outside(values: np.ndarray) -> np.ndarray:
            return values - np.r_[self.basis.T @ (self.basis.conj() @ values[:-2]), 0, 0]

        # The constant is whatever multiple of the identity brings the rest into the span.
        gap = np.linalg.norm(outside(identity))
        constant = np.vdot(outside(identity), outside(vector)) / gap**2 if gap > _ROUNDING else 0j
        vector -= constant * identity
        if np.linalg.norm(outside(vector)) > _ROUNDING * sum(map(abs, operator.values())):
            raise InputError(
                f"{what} is not a sum of the system's operators. Add it to them, or use operators='closure'."
            )
        return significant(self.basis.conj() @ vector[:-2]), constant


def _orthonormal(rows: scipy.sparse.csr_array) -> scipy.sparse.csr_array:
    """For independent rows, the nearest orthonormal ones."""
    gram = rows @ rows.T.conj()
    if abs(gram - scipy.sparse.eye_array(rows.shape[0])).max() < 1e-14:
        return rows
    limits.require_within(
        rows.shape[0] * rows.shape[1],
        limits.DENSE_ROWS**2,
        "operators times strings to make orthogonal",
        "Give orthogonal ones.",
    )
    left, sizes, right = on_matrix(np.linalg.svd, rows.toarray(), False)
    rank = int((sizes > 1e-9 * sizes[0]).sum())
    basis = left @ right if rank == rows.shape[0] else right[:rank]
    return scipy.sparse.csr_array(basis * (np.abs(basis) > 1e-15))
