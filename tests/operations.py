"""Random operations of every kind that Cirq has, and the sparse simulator's state as a dense vector."""

import cirq
import numpy as np
import scipy.stats
from hypothesis import strategies as st

import shadow_cirq as sc

QUBITS = cirq.LineQubit.range(6)
GATES = [
    *(cirq.X, cirq.Y, cirq.Z, cirq.H, cirq.T, cirq.rx(0.3), cirq.ry(1.1), cirq.rz(-0.7), cirq.Y**0.5, cirq.I),
    *(cirq.CNOT, cirq.CZ, cirq.CZ**0.3, cirq.SWAP, cirq.ISWAP, cirq.FSimGate(0.4, 0.2), cirq.H.controlled()),
    *(cirq.TOFFOLI, cirq.CCZ, cirq.CSWAP, cirq.CCX**0.3, cirq.DensePauliString("XYZ", coefficient=1j)),
    cirq.PhasedXZGate(x_exponent=0.2, z_exponent=0.7, axis_phase_exponent=0.1),
    cirq.MatrixGate(scipy.stats.unitary_group.rvs(8, random_state=1)),
    cirq.QuantumFourierTransformGate(4),
    cirq.ry(0.4).controlled(control_values=[0, 1, 0]),
    cirq.X.controlled(control_values=cirq.SumOfProducts([[0, 1], [1, 0]])),
    cirq.ry(0).controlled(control_values=cirq.SumOfProducts([[0, 1], [1, 1]])),
    cirq.GlobalPhaseGate(1j),
]
operations = st.builds(
    lambda gate, order: gate.on(*order[: cirq.num_qubits(gate)]), st.sampled_from(GATES), st.permutations(QUBITS)
)


def dense(circuit, qubits):
    vector = np.zeros(2 ** len(qubits), complex)
    for index, amplitude in sc.SparseSimulator().amplitudes(circuit, qubit_order=qubits).items():
        vector[index] = amplitude
    return vector
