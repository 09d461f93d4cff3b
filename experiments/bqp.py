"""Any circuit of H, Toffoli and phase gates as free fermions, whose occupation of a region is the circuit's output.

Run `python -m experiments.bqp`. Mode (l, x) is the basis state x after l gates. The couplings sqrt(l (L + 1 - l))/2
are those of a spin of length L/2, so a particle crosses all L gates exactly at t = pi (arXiv:2407.21775).
"""

import time

import cirq
import numpy as np
import openfermion as of

import shadow_cirq as sc
from experiments.benchmarks.common import agreement, duration, table

EPSILON, SEED = 1e-4, 0


def _columns(operation, place):
    """A gate as a controlled 2 × 2 matrix: the masks of its controls and target, and that matrix."""
    *controls, target = (1 << place[qubit] for qubit in operation.qubits)
    whole = cirq.unitary(operation)
    if not np.allclose(whole[:-2], np.eye(len(whole))[:-2]):
        raise ValueError(f"{operation} is not a one-qubit gate under controls.")
    return sum(controls), target, whole[-2:, -2:]


def as_fermions(circuit, qubits):
    """The system, and its number of gates."""
    width, place = len(qubits), {qubit: k for k, qubit in enumerate(reversed(qubits))}
    gates = [_columns(operation, place) for operation in circuit.all_operations()]
    count = len(gates)
    # Gate l joins the layers l - 1 and l. Those past either end have no strength.
    controls, targets, matrices = zip((0, 0, np.eye(2)), *gates, (0, 0, np.eye(2)))
    strengths = np.sqrt([k * (count + 1 - k) for k in range(count + 2)]) / 2
    entries = strengths[:, None, None, None] * np.array([[np.eye(2), matrix] for matrix in matrices])

    def neighbours(j):
        layer, x, bonds = j >> width, j % 2**width, []
        for gate, step, oriented in ((layer, -1, entries), (layer + 1, 1, entries.conj().swapaxes(2, 3))):
            mask, target = np.take(controls, gate), np.take(targets, gate)
            row = 4 * gate + 2 * (x & mask == mask) + (x & target != 0)
            for flip in (0, 1):
                values = oriented[:, :, [0, 1], [flip, 1 - flip]]
                bonds.append(((layer + step << width) + (x ^ target * flip), np.take(values, row)))
        return bonds

    return sc.FermionSystem.from_rule((count + 1) << width, neighbours), count


def output_experiment(circuit, qubits):
    """The number of particles in the last layer with the first qubit in |1>.

    The evolution conserves the particle, so the roles can be exchanged: the region is filled, and the start is read.
    """
    system, count = as_fermions(circuit, qubits)
    last, size = count << len(qubits), 2 ** len(qubits)
    filled = sc.FockState(range(last + size // 2, last + size))
    start = of.FermionOperator("0^ 0")
    return sc.Experiment(system, filled, [start], [-np.pi], method="qsp", epsilon=EPSILON)


def random_circuit(qubits, count, seed):
    draws, operations = np.random.default_rng(seed), [cirq.H(qubits[0]), cirq.H(qubits[1])]
    for _ in range(count - 2):
        gate = [cirq.H, cirq.H, cirq.TOFFOLI, cirq.T, cirq.Z ** draws.random()][draws.integers(5)]
        # The first qubits are drawn most often, so that the output is not simply 0 or 1/2.
        weights = 1 / np.arange(1, len(qubits) + 1)
        chosen = draws.choice(len(qubits), gate.num_qubits(), replace=False, p=weights / weights.sum())
        operations.append(gate.on(*(qubits[k] for k in chosen)))
    return cirq.Circuit(operations)


def probability(circuit, qubits):
    state = circuit.final_state_vector(qubit_order=qubits)
    return float(np.sum(np.abs(state[len(state) // 2 :]) ** 2))


def measure():
    qubits = cirq.LineQubit.range(10)
    circuit, start = random_circuit(qubits, 30, SEED), time.perf_counter()
    value, seconds = output_experiment(circuit, qubits).run().values.item(), time.perf_counter() - start
    error = agreement(value, probability(circuit, qubits), EPSILON, "The output probability")
    rows = []
    for width, count in ((10, 30), (50, 30), (50, 200), (50, 1000)):
        qubits, start = cirq.LineQubit.range(width), time.perf_counter()
        cost = output_experiment(random_circuit(qubits, count, SEED), qubits).resources()
        rows.append([width, count, cost.qubits, cost.walk_calls, cost.toffoli, duration(time.perf_counter() - start)])
    return (
        f"For 10 qubits and 30 gates, the occupation is {value:.6f} after {duration(seconds)} gate by gate, within "
        f"{error:.0e} of Cirq's probability.\n\n"
        + table(["circuit's qubits", "gates", "qubits", "walk calls", "Toffolis", "to count"], rows)
    )


if __name__ == "__main__":
    print(measure())
