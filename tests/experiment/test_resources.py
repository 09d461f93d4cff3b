import cirq
import numpy as np
import pytest

import shadow_cirq as sc
from shadow_cirq.gates.base import Composite, steps_of
from shadow_cirq.gates.logic import UNDO_AND
from tests import truth
from tests.lattices import CHERN, cost_of, ring
from tests.truth import F, number


def undone_ands(gate):
    if not isinstance(gate, Composite):
        return 0
    return 1 if gate == UNDO_AND else sum(undone_ands(step.gate) for step in steps_of(gate))


@pytest.mark.parametrize(
    ("system", "observable", "options"),
    [
        (ring(2**60), number(5), {"method": "qsp"}),
        (ring(1000, pairing={(1,): 0.5}), F("0^ 1^"), {"method": "qsp", "estimator": "swap"}),
        (ring(2**20, potential=sc.Disorder(1, 0)), number(1), {"estimator": "hadamard"}),
        (ring(2**12), sc.Energy(range(5, 900)), {"method": "fourier"}),
        (ring(10, periodic=False), number(1), {"method": "trotter", "estimator": "amplitude", "amplification": 3}),
        (sc.FermionLattice((8, 5), **CHERN), number(1), {"method": "qsp"}),
        (sc.FermionSystem.from_matrices(truth.random_matrices(6, 0)[0]), number(1), {"method": "direct"}),
        (
            sc.FermionSystem.from_matrices(np.diag(np.arange(300) % 3 - 1.5) + np.eye(300)[::-1]),
            number(1),
            {"method": "qsp"},
        ),
    ],
)
def test_counts_are_those_of_the_flat_circuit(system, observable, options):
    experiment = sc.Experiment(system, sc.FockState(range(1, 6, 2)), [observable], [0.1], epsilon=1e-2, **options)
    cost = experiment.resources()
    pairs = [(circuit, sc.flatten(circuit)) for circuit in experiment.circuits()]
    circuit, flat = max(pairs, key=lambda pair: sum(len(op.qubits) > 1 for op in pair[1].all_operations()))
    *gates, measurement = (op.gate for op in flat.all_operations())
    assert cirq.is_measurement(measurement) and all(type(gate).__module__.startswith("cirq.") for gate in gates)
    toffolis = sum(gate is cirq.TOFFOLI for gate in gates)
    assert cost.toffoli == toffolis - sum(undone_ands(op.gate) for op in circuit.all_operations())
    assert cost.two_qubit == 6 * toffolis + sum(gate.num_qubits() == 2 for gate in gates)
    assert cost.rotations == sum(gate.num_qubits() == 1 and not cirq.has_stabilizer_effect(gate) for gate in gates)
    assert (cost.qubits, cost.circuits) == (len(flat.all_qubits()), len(experiment.circuits()))
    totals = cost.breakdown().sum()
    assert (totals.toffoli, totals.rotations, totals.two_qubit) == (cost.toffoli, cost.rotations, cost.two_qubit)


def test_the_ring_of_a_billion_sites():
    cost = cost_of(ring(2**30), method="qsp")
    assert cost.toffoli <= 1200 and cost.walk_calls <= 40 and cost.qubits <= 64
    assert (cost.alpha, cost.qsp_scheme) == (2, "d+2")
    assert cost.t_count > 4 * cost.toffoli + 3 * np.log2(1e6) * (cost.rotations - 4)
    assert cost.cost(0.01).toffoli == 2500 * cost.toffoli


def test_counts_grow_as_a_power_of_log_n():
    def toffolis(bits):
        shape = (3 * 2**bits, 2**bits + 1)
        plain = sc.FermionLattice(shape, {})
        box = plain.region(range(5, 2**bits, 3), range(7, 2 ** (bits - 1)), parity=1)
        lattice = sc.FermionLattice(
            shape,
            {(1, 0): -1, (7, 1): 1j},
            flux=1 / 3,
            potential=[sc.Disorder(1, 0), {box: 1, 11: 2}],
            periodic=(True, False),
        )
        return cost_of(lattice, 1, sc.FockState(range(1, plain.n_modes, 5)), sc.Energy(box)).toffoli

    assert toffolis(40) < 4 * toffolis(20) < 16 * toffolis(10)


def test_long_times_are_counted_without_building():
    cost = cost_of(ring(2**60), 400_000, method="qsp")
    assert cost.qsp_scheme == "2d" and 1_600_000 < cost.walk_calls < 1_605_000
    with pytest.raises(sc.InputError, match="flat circuit"):
        sc.flatten(sc.Experiment(ring(2**60), sc.FockState([0]), [number(1)], [400_000]).circuits()[0])
