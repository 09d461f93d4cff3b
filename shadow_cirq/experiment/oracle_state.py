"""A state known only through an oracle for its shadow."""

from collections.abc import Sequence

import cirq

from shadow_cirq.core.inputs import State
from shadow_cirq.core.plan import GivenShadow
from shadow_cirq.core.vectors import Loaded
from shadow_cirq.gates.black_box import BlackBoxLoad
from shadow_cirq.support.recipes import recorded


class OracleState(GivenShadow, State):
    """The state whose shadow has the expectation values[code(m)] on row m, for any kind of system.

    Args:
        oracle: A gate |m, z> -> |m, z xor code(m)>, with m on `Shadow.qubits`.
        values: The expectation for each code.
        norm: The length of the vector of expectations. It may be left out for up to 2^20 rows if the oracle is made of
            X, CNOT and Toffoli gates.

    Attributes:
        gate: The gate that loads the shadow.
        rounds: Its rounds of amplitude amplification, about (pi/4) sqrt(rows) max|values|/norm.
        oracle_calls: 4 rounds + 2.

    Examples:
        >>> import cirq
        >>> import shadow_cirq as sc
        >>> state = sc.OracleState(cirq.CCX, values=[0, 0.7])  # Of four rows, only the last holds 0.7.
        >>> round(state.norm, 6)
        0.7
    """

    @recorded
    def __init__(self, oracle: cirq.Gate, values: Sequence[complex], *, norm: float | None = None) -> None:
        self.gate = BlackBoxLoad(oracle, values, norm)
        self.norm, self.rounds, self.oracle_calls = self.gate.norm or 0.0, self.gate.rounds, self.gate.oracle_calls
        self._is_real = not any(value.imag for value in self.gate.values)
        self._vector = Loaded(self.gate, self.gate.n_system)

    def __repr__(self) -> str:
        return f"<OracleState on {self.gate.n_system} qubits: {self.rounds} rounds, {self.oracle_calls} oracle calls>"
