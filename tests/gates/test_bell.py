import functools
import itertools

import cirq
import numpy as np
import pytest

import shadow_cirq as sc
from shadow_cirq.gates.bell import bell_operations
from shadow_cirq.gates.tally import tally
from shadow_cirq.support.limits import SYNTHESISED_DIMENSION
from tests.truth import gate_block

X, Y, Z = (cirq.unitary(pauli) for pauli in (cirq.X, cirq.Y, cirq.Z))


@pytest.mark.parametrize("n", [1, 2, 3])
@pytest.mark.parametrize("hermitian", [True, False])
def test_bell_rotation_has_the_paulis_as_rows(n, hermitian):
    single = {(0, 0): np.eye(2), (1, 0): X, (0, 1): Z, (1, 1): Y if hermitian else X @ Z}
    rows = [
        functools.reduce(np.kron, [single[pair] for pair in zip(bits[:n], bits[n:])]).T.ravel() / 2 ** (n / 2)
        for bits in itertools.product((0, 1), repeat=2 * n)
    ]
    np.testing.assert_allclose(cirq.unitary(sc.gates.BellRotation(n, hermitian=hermitian)), rows, atol=1e-12)
    plain = cirq.Circuit(bell_operations(cirq.LineQubit.range(2 * n), hermitian=hermitian))
    np.testing.assert_allclose(plain.unitary(), rows, atol=1e-12)


def test_without_hermitian_labels_the_stabilizer_sampler_runs_it():
    gate, qubits = sc.gates.BellRotation(5, hermitian=False), cirq.LineQubit.range(10)
    circuit = cirq.Circuit(
        gate.on(*qubits) ** -1, cirq.X(qubits[0]), cirq.Y(qubits[3]), gate.on(*qubits), cirq.measure(*qubits, key="m")
    )
    assert cirq.StabilizerSampler().run(circuit).measurements["m"].tolist() == [[1, 0, 0, 1, 0, 0, 0, 0, 1, 0]]
    assert cirq.has_stabilizer_effect(gate) and not cirq.has_stabilizer_effect(sc.gates.BellRotation(5))


@pytest.mark.parametrize("size", [2, 3, 4, 5, 6, 7, 8, 11, 16])
def test_weyl_rotation_has_the_shifts_and_clocks_as_rows(size):
    shift, clock = np.roll(np.eye(size), 1, axis=0), np.diag(np.exp(-2j * np.pi * np.arange(size) / size))
    pairs, power = list(itertools.product(range(size), repeat=2)), np.linalg.matrix_power
    rows = [(power(shift, x) @ power(clock, z)).T.ravel() / np.sqrt(size) for x, z in pairs]
    used = [(a << (size - 1).bit_length()) + b for a, b in pairs]
    np.testing.assert_allclose(gate_block(sc.gates.WeylRotation(size), used), rows, atol=1e-11)


def test_weyl_rotation_of_a_power_of_two_is_quadratic_in_the_qubits():
    assert tally(sc.gates.WeylRotation(2**40)).operations < 4 * 40**2


@pytest.mark.parametrize(
    "gate", [sc.gates.BellRotation(2), sc.gates.BellRotation(1, hermitian=False), sc.gates.WeylRotation(4)], ids=repr
)
def test_cirq_protocols(gate):
    cirq.testing.assert_implements_consistent_protocols(gate, exponents=(-1,), setup_code="import cirq, shadow_cirq")
    resolvers = [sc.gates.json_resolver, *cirq.DEFAULT_RESOLVERS]
    assert cirq.read_json(json_text=cirq.to_json(gate), resolvers=resolvers) == gate
    size = 2 ** cirq.num_qubits(gate)
    expected = cirq.block_diag(np.eye(size), cirq.unitary(gate))
    np.testing.assert_allclose(gate_block(gate.controlled(), range(2 * size)), expected, atol=1e-12)


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: sc.gates.BellRotation(0), "at least 1"),
        (lambda: sc.gates.BellRotation(1.5), "whole number"),
        (lambda: sc.gates.BellRotation(1, hermitian="no"), "True or False"),
        (lambda: sc.gates.WeylRotation(1), "at least 2"),
        (lambda: sc.gates.WeylRotation(SYNTHESISED_DIMENSION + 1), "power of two"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(sc.InputError, match=message):
        make()
