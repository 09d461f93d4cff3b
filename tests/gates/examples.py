"""Small circuits that between them hold every gate that can appear in a stored circuit."""

import cirq
import numpy as np

import shadow_cirq as sc
from tests.truth import F, number


def example_circuits():
    ring, state = sc.FermionLattice((4,), {(1,): -1j}, pairing={(1,): 0.3}), sc.FockState(range(2))
    rough = sc.FermionLattice(
        (3, 2), {(1, 1): -1, (0, 1): 0.5}, flux=1 / 3, potential=[{range(3): 0.5}, sc.Disorder(1, 2, bits=2), {1: 0.2}]
    )
    table = sc.FermionLattice((4,), {(1,): 1}, potential={0: 0.1, 1: 0.4, 2: -0.3, 3: 0.8, range(1): 0.1})
    matrix = np.array([[0.3, 1j, 0.2], [-1j, 0, 0], [0.2, 0, -0.5]])
    explicit, huge = sc.FermionSystem.from_matrices(matrix), sc.FermionLattice((512,), {(1,): 1})

    def last(system, state, observable, **options):
        return sc.Experiment(system, state, [observable], [0.2], epsilon=1e-2, **options).circuits()[-1]

    gates = [sc.gates.QubitizationWalk(sc.gates.block_encoding(h, kind="sparse")) ** -1 for h in (matrix, ring)]
    return [
        last(ring, state, number(1), method="fourier", estimator="swap"),
        last(ring, state, F("0^ 1"), method="direct", estimator="amplitude"),
        last(rough, sc.FockState(rough.region(parity=0)), number(1), method="qsp"),
        last(table, state, number(1), method="trotter"),
        last(explicit, sc.SlaterState([1, 1j, 0.5]), number(1), method="trotter"),
        last(explicit, state, number(1), method="qsp", estimator="hadamard"),
        last(huge, state, sc.Energy(range(1, 300)), method="qsp"),
        sc.Shadow(explicit, state, degree=4).circuit(0),
        *(cirq.Circuit(gate.on(*cirq.LineQubit.range(cirq.num_qubits(gate)))) for gate in gates),
    ]
