import cirq
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shadow_cirq.backends.engine.network import pauli_network
from shadow_cirq.backends.engine.rotations import TimedGate, as_rotations
from shadow_cirq.backends.engine.truncation import truncated_by_outcomes

WIRES, EDGES = 5, ((0, 1), (0, 3), (1, 2), (1, 4), (3, 4))


def phases_then_mixing(seed):
    """Phases of many sizes on an even superposition, and then gates that do not commute."""
    rng = np.random.default_rng(seed)
    gates = [TimedGate(cirq.H, (wire,)) for wire in range(WIRES)]
    for k in range(40):
        a, b = rng.choice(WIRES, 2, replace=False).tolist()
        turn = (cirq.rz if k < 30 or k % 2 else cirq.ry)(rng.normal() * 10 ** rng.uniform(-3, 0.3))
        gates += [TimedGate(cirq.CNOT, (a, b)), TimedGate(turn, (b,))]
    return gates + [TimedGate(gate, (wire,)) for wire, gate in enumerate([cirq.H, cirq.X**0.5, cirq.H, cirq.Y**0.3])]


def by_cirq(gates):
    qubits = cirq.LineQubit.range(WIRES)
    circuit = cirq.Circuit(gate.on(*(qubits[wire] for wire in wires)) for gate, wires, _ in gates)
    return np.abs(circuit.final_state_vector(qubit_order=qubits, dtype=np.complex128)) ** 2


@settings(max_examples=4)
@given(st.integers(0, 1000), st.sampled_from([0.0, 0.01]))
def test_a_network_keeps_the_outcomes_of_every_wire_within_the_distance(seed, distance):
    gates = phases_then_mixing(seed)
    whole = as_rotations(WIRES, gates, range(WIRES))
    circuit = truncated_by_outcomes(whole, range(WIRES), distance)
    skeleton = pauli_network(circuit, EDGES, 200)
    assert set(skeleton.pairs) <= set(EDGES)
    assert np.abs(skeleton.probabilities() - by_cirq(gates)).sum() / 2 <= distance + 1e-9
    assert (len(circuit.rotations) < len(whole.rotations)) == bool(distance)


def test_a_network_that_is_too_long_is_not_returned():
    circuit = as_rotations(WIRES, phases_then_mixing(0), [2, 0])
    skeleton = pauli_network(circuit, EDGES, 200)
    expected = by_cirq(phases_then_mixing(0)).reshape(2, 2, 2, 4).sum(axis=(1, 3)).T.ravel()
    assert skeleton.probabilities() == pytest.approx(expected, abs=1e-9)
    assert pauli_network(circuit, EDGES, 5) is None
