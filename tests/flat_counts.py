"""Counts taken from every step of a gate, and from its flat circuit."""

from collections import Counter

import cirq

import shadow_cirq as sc
from shadow_cirq.gates.base import Composite, kind_of, steps_of
from shadow_cirq.gates.logic import And
from shadow_cirq.gates.tally import tally


def listed_kinds(gate):
    """As `tally(gate).kinds`, with no outline trusted."""
    known = {}

    def kinds_of(gate, n_wires):
        if isinstance(gate, And):
            return Counter({"undo_and" if gate.undo else "and": 1})
        if not isinstance(gate, Composite):
            return Counter({kind_of(gate, n_wires): 1})
        if gate not in known:
            known[gate] = Counter()
            for step in steps_of(gate):
                known[gate].update(kinds_of(step.gate, len(step.wires)))
        return known[gate]

    return kinds_of(gate, cirq.num_qubits(gate))


def assert_counts_are_the_flat_circuits(gate):
    """Every AND is undone, and the pair counts as one."""
    counts, kinds = tally(gate), listed_kinds(gate)
    flat = sc.flatten(cirq.Circuit(gate.on(*cirq.LineQubit.range(cirq.num_qubits(gate)))))
    gates = Counter(operation.gate for operation in flat.all_operations())
    sizes = Counter()
    for each, times in gates.items():
        is_rotation = cirq.num_qubits(each) == 1 and not cirq.has_stabilizer_effect(each)
        sizes["rotation" if is_rotation else cirq.num_qubits(each)] += times
    assert kinds["and"] == kinds["undo_and"]
    assert counts.toffoli == sizes[3] - kinds["undo_and"]
    assert counts.two_qubit == sizes[2] + 6 * sizes[3]
    # An angle within 1e-8 of a Clifford's passes Cirq's test, and is still counted.
    assert sizes["rotation"] <= counts.rotations == kinds["rotation"] + kinds["t"]
