import cirq
import numpy as np
import pytest

import shadow_cirq as sc
from tests import truth
from tests.truth import F, number


class Neighbours(cirq.Gate):
    """|j, l> -> |j, j xor (l + 1 mod 4)> on two qubits a register."""

    def _num_qubits_(self):
        return 4

    def _decompose_(self, q):
        return [cirq.CNOT(q[3], q[2]), cirq.X(q[3]), cirq.CNOT(q[0], q[2]), cirq.CNOT(q[1], q[3])]


class Entries(cirq.Gate):
    """Writes codes[j, k]."""

    def __init__(self, codes):
        self.codes = codes

    def _num_qubits_(self):
        return 6

    def _decompose_(self, q):
        for (j, k), code in self.codes.items():
            for bit in np.flatnonzero([code >> 1, code & 1]):
                yield cirq.X(q[4 + bit]).controlled_by(*q[:4], control_values=[j >> 1, j & 1, k >> 1, k & 1])


VALUES = [0, -0.8, 0.3 + 0.4j, 0.3 - 0.4j]
CODES = {(0, 1): 1, (1, 0): 1, (0, 2): 2, (2, 0): 3, (1, 3): 3, (3, 1): 2}


def matrix_of(codes, values):
    return np.array([[values[codes.get((j, k), 0)] for k in range(4)] for j in range(4)])


def test_oracles_for_h():
    system = sc.FermionSystem.from_oracles(sc.gates.SparseBlockEncoding(Entries(CODES), Neighbours(), VALUES, 2))
    hamiltonian, observables = truth.operator_of(matrix_of(CODES, VALUES)), [number(3), F("0^ 2")]
    experiment = sc.Experiment(system, sc.FockState([0, 3]), [*observables, sc.Energy([0, 2])], [1.2])
    expected = truth.expectations(
        hamiltonian, truth.fock_vector([0, 3], 4), [*observables, truth.hop(0, 2, VALUES[2])], [1.2]
    )
    np.testing.assert_allclose(experiment.run().values, expected, atol=3e-6)
    assert experiment.resources().alpha == pytest.approx(1.6)
    with pytest.raises(sc.InputError, match="no classical reference"):
        experiment.reference()


@pytest.mark.parametrize("estimator", ["heisenberg", "hadamard"])
def test_oracles_for_gamma(estimator):
    h, delta = truth.random_matrices(3, 2)
    explicit = sc.FermionSystem.from_matrices(h, pairing=delta, constant=-h.trace().real / 2)
    encoding = sc.gates.block_encoding(explicit.shadow_hamiltonian())
    system = sc.FermionSystem.from_oracles(encoding, n_modes=3, basis="majorana")
    observables, hamiltonian = [number(0), F("0^ 2^")], truth.operator_of(h, delta, -h.trace().real / 2)
    experiment = sc.Experiment(system, sc.FockState([1]), [*observables, sc.Energy()], [0.5], estimator=estimator)
    expected = truth.expectations(hamiltonian, truth.fock_vector([1], 3), [*observables, hamiltonian], [0.5])
    np.testing.assert_allclose(experiment.run().values, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("entry", "location", "message"),
    [
        (Entries(CODES | {(2, 0): 2}), Neighbours(), "not Hermitian"),
        (Entries(CODES), cirq.IdentityGate(4), "omits column"),
        (Entries(CODES), cirq.CNOT, "two equal registers"),
        (Entries(CODES), cirq.DensePauliString("XIII"), "first register"),
        (cirq.MatrixGate(np.eye(64)), "a string", "cirq.Gate"),
    ],
)
def test_wrong_oracles_are_refused(entry, location, message):
    with pytest.raises(sc.InputError, match=message):
        sc.gates.SparseBlockEncoding(entry, location, VALUES, 2)
