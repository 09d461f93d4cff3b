"""The public class for operators in the Heisenberg picture, which takes a bare circuit too."""

from typing import Any

import cirq

from shadow_cirq.experiment.evolved_operator import OperatorInTime
from shadow_cirq.models.qubits.register import qubits_of
from shadow_cirq.models.qubits.system import QubitSystem


class EvolvedOperator(OperatorInTime):
    """U(t)† operator U(t), as the state whose amplitudes are its coefficients. Its constant term is left out of that.

    `system_or_circuit` is any system, or a `cirq.Circuit`, for which t counts its repetitions. Methods that measure
    take `backend`, `seed`, `method` and `epsilon` as `Shadow.sample` does. With `shots=None` they read exact
    probabilities from simulating the same gates.
    """

    @staticmethod
    def _system_for(circuit: cirq.AbstractCircuit, operator: Any) -> QubitSystem:
        qubits = sorted(circuit.all_qubits() | qubits_of(operator, "the operator"))
        return QubitSystem(circuit, qubits=qubits, operators="all")
