"""A state loaded from an oracle for its amplitudes."""

import math
from collections.abc import Sequence
from functools import cached_property

import cirq
import numpy as np

from shadow_cirq.core.layout import bits_for
from shadow_cirq.core.vectors import Entries
from shadow_cirq.gates.amplification import Amplified
from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.foreign import adopted
from shadow_cirq.gates.logic import output_of
from shadow_cirq.gates.lookup import TableRotation
from shadow_cirq.gates.multiplexers import diagonal, padded
from shadow_cirq.gates.reversible import run_classically
from shadow_cirq.support import InputError, LimitError, checks, limits

_LISTED_QUBITS = 20
_SAMPLED_ROWS = 2**14


class OracleAttempt(Composite):
    """|0>|0> -> |0> sum_m values[code(m)]/max|values| |m>/sqrt(2^n), plus a part where the flag is 1."""

    oracle: cirq.Gate
    values: tuple[complex, ...]

    @property
    def registers(self) -> dict[str, int]:
        return {"flag": 1, "x": cirq.num_qubits(self.oracle) - bits_for(len(self.values))}

    def _build(self, b: Builder, flag: Wires, x: Wires) -> None:
        values = padded(np.array(self.values, complex), bits_for(len(self.values)))
        for wire in x:
            b.add(cirq.H, wire)
        with b.computed(output_of, adopted(self.oracle), *x) as code:
            b.add(TableRotation("y", 2 * np.arccos(np.abs(values) / np.abs(values).max()), 52), *code, *flag)
            diagonal(b, np.angle(values), code)


class BlackBoxLoad(Composite):
    """|0>|0> -> |0> sum_m v_m |m>/norm, by amplitude amplification that ends exactly on that state.

    `oracle` is a gate |m, z> -> |m, z xor code>, where v_m = values[code]. `norm` is the length of v. If the oracle is
    made of X, CNOT and Toffoli gates, the norm is computed for up to 2^20 rows, and checked on a sample beyond.
    The gate takes `rounds` rounds, about (pi/4) sqrt(2^n) max|values|/norm, and `oracle_calls` calls.
    """

    oracle: cirq.Gate
    values: Sequence[complex]
    norm: float | None = None

    def _check(self) -> None:
        values = checks.finite_array(self.values, "values")
        if values.ndim != 1 or not values.any():
            raise InputError("values must list the amplitudes that the codes stand for, at least one of them not zero.")
        object.__setattr__(self, "values", tuple(values.astype(complex).tolist()))
        if cirq.num_qubits(adopted(self.oracle)) <= bits_for(len(values)):
            raise InputError(
                f"The oracle needs qubits for the row, and then {bits_for(len(values))} for the codes of "
                f"{len(values)} values, but acts on only {cirq.num_qubits(self.oracle)}."
            )
        object.__setattr__(self, "norm", self._checked_norm())
        if not 0 < self._amplitude <= 1 + 1e-12:
            raise InputError(f"norm is {self.norm:.6g}, but must be above 0 and at most sqrt(2^n) max|values|.")
        limits.require_within(
            self.rounds, limits.AMPLIFICATION, "rounds of amplification", "Only spread-out amplitudes load cheaply."
        )

    def _checked_norm(self) -> float:
        given = None if self.norm is None else checks.real_number(self.norm, "norm")
        size, is_listed = 1 << self.n_system, self.n_system <= _LISTED_QUBITS
        draws = np.random.default_rng(0)
        sample = (int.from_bytes(draws.bytes(self.n_system // 8 + 1)) % size for _ in range(_SAMPLED_ROWS))
        amplitudes = self._amplitudes_at(np.arange(size) if is_listed else np.array(list(sample), object))
        if given is None and (amplitudes is None or not is_listed):
            raise InputError("Give norm, the square root of the sum of |v_m|². It cannot be computed for this oracle.")
        if amplitudes is None:
            return given or 0.0
        largest = max(map(abs, self.values))
        seen = float(np.mean(np.abs(amplitudes / largest) ** 2))
        if given is not None:
            claimed = (given / largest) ** 2 / size
            slack = 1e-9 * seen if is_listed else 6 * math.sqrt(claimed / _SAMPLED_ROWS) + 12 / _SAMPLED_ROWS
            if abs(claimed - seen) > slack:
                found = largest * math.sqrt(seen * size)
                raise InputError(
                    f"norm is {given:.10g}, but the oracle gives {'about ' * (not is_listed)}{found:.10g}."
                )
        return largest * math.sqrt(seen * size) if is_listed else given or 0.0

    def _amplitudes_at(self, rows: np.ndarray) -> np.ndarray | None:
        bits = bits_for(len(self.values))
        answers = run_classically(self.oracle, rows << bits)
        if answers is None:
            return None
        if [answer >> bits for answer in answers] != rows.tolist():
            raise InputError("The oracle changes its first register. It must only write the code.")
        codes = np.array([answer % (1 << bits) for answer in answers])
        if codes.max() >= len(self.values):
            raise InputError(f"The oracle returns the code {codes.max()}, but values has no such item.")
        return np.array(self.values)[codes]

    def _entries_(self) -> Entries:
        amplitudes = self._amplitudes_at(np.arange(1 << self.n_system))
        if amplitudes is None:
            raise LimitError("This oracle holds more than X, CNOT and Toffoli gates, so it has no classical reference.")
        return np.flatnonzero(amplitudes), amplitudes[amplitudes != 0] / self.norm

    @property
    def n_system(self) -> int:
        return cirq.num_qubits(self.oracle) - bits_for(len(self.values))

    @property
    def _amplitude(self) -> float:
        return (self.norm or 0.0) / max(map(abs, self.values)) / math.sqrt(1 << self.n_system)

    @cached_property
    def _amplified(self) -> Amplified:
        return Amplified(OracleAttempt(self.oracle, tuple(self.values)), self.n_system, self._amplitude)

    @property
    def rounds(self) -> int:
        return self._amplified.rounds

    @property
    def oracle_calls(self) -> int:
        """Each attempt writes the code and erases it."""
        return 2 * (2 * self.rounds + 1)

    @property
    def registers(self) -> dict[str, int]:
        return self._amplified.registers

    def _build(self, b: Builder, ancilla: Wires, x: Wires) -> None:
        b.add(self._amplified, *ancilla, *x)
