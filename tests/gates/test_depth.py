"""Depth from the call graph, against the longest chain in the flat circuit."""

import cirq
import networkx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import shadow_cirq as sc
from shadow_cirq.gates import depth, qsp
from shadow_cirq.gates.base import Composite, Repeat, elementary_steps, steps_of
from shadow_cirq.gates.block import Block, Named, Swap
from shadow_cirq.gates.control import Controlled
from shadow_cirq.gates.depth import non_clifford_depth, rotation_depth
from shadow_cirq.gates.logic import AND, UNDO_AND
from shadow_cirq.gates.lookup import Lookup, TableRotation
from shadow_cirq.gates.tally import tally
from shadow_cirq.support import limits
from tests.lattices import CHERN, cost_of, ring
from tests.truth import number


def undoings(gate):
    """For each gate of the flat circuit, whether it undoes an AND."""
    for step in steps_of(gate):
        yield from undoings(step.gate) if isinstance(step.gate, Composite) else [gate == UNDO_AND]


def flat_depth(gate, only_rotations=False):
    width = cirq.num_qubits(gate)
    graph, last = networkx.DiGraph(), {}
    for k, ((part, wires), undoes) in enumerate(zip(elementary_steps(gate, range(width), width), undoings(gate))):
        eighths = 4 * getattr(part, "exponent", 1) if len(wires) == 1 else 0
        counts = eighths % 1 if only_rotations else eighths % 2 or (len(wires) == 3 and not undoes)
        graph.add_edges_from(((last.get(wire, -1), k) for wire in wires), weight=int(bool(counts)))
        last |= dict.fromkeys(wires, k)
    return networkx.dag_longest_path_length(graph)


PARTS = [
    *(AND, UNDO_AND, Named("H"), Swap(1), Controlled(Named("H")), Controlled(Swap(1), (0, 1))),
    *(TableRotation("y", np.array([0.3, -1.1]), 8), Lookup.of(2, 2, {0: 1, 3: 2})),
]
placed = st.builds(
    lambda gate, order: (gate, tuple(order[: cirq.num_qubits(gate)])), st.sampled_from(PARTS), st.permutations(range(8))
)


@given(st.lists(placed, max_size=6), st.lists(placed, max_size=6), st.permutations(range(9)))
def test_small_circuits_are_exact(first, second, order):
    gate = Block(9, ((Block(8, tuple(first)), tuple(order[:8])), *second))
    assert non_clifford_depth(gate) == flat_depth(gate)
    assert rotation_depth(gate) == flat_depth(gate, only_rotations=True)


@pytest.mark.parametrize("opened", [limits.DEPTH_OPERATIONS, 0])
@pytest.mark.parametrize(
    ("system", "options"),
    [
        (ring(1000, pairing={(1,): 0.5}), {"method": "qsp", "estimator": "swap"}),
        (ring(2**8, potential=sc.Disorder(1, 0)), {"method": "qsp"}),
        (ring(2**8), {"method": "fourier"}),
        (ring(10, periodic=False), {"method": "trotter", "estimator": "amplitude", "amplification": 1}),
        (sc.FermionLattice((8, 5), **CHERN), {"method": "qsp"}),
    ],
)
def test_whole_circuits_have_a_close_upper_bound(system, options, opened, monkeypatch):
    monkeypatch.setattr(limits, "DEPTH_OPERATIONS", opened)
    cost = sc.Experiment(system, sc.FockState([1, 3]), [number(1)], [0.1], epsilon=1e-2, **options).resources()
    assert "toffoli_depth" not in vars(cost)
    # A function of its own has no cache from the other limit.
    found = (
        depth._depth_in(("toffoli", "and", "t", "rotation"))(cost._largest.block) if not opened else cost.toffoli_depth
    )
    least = flat_depth(cost._largest.block)
    assert least <= found <= cost.toffoli + cost.rotations
    assert found <= (1.02 if opened else 1.1) * least


def test_gates_side_by_side_share_their_layers():
    turns = Repeat(TableRotation("y", np.array([0.3, -1.1]), 8), 10**9)
    gate = Block(4, ((turns, (0, 1)), (turns, (2, 3))))
    assert non_clifford_depth(gate) == 2 * 10**9 == tally(gate).rotations // 2


def test_nothing_large_is_listed(monkeypatch):
    monkeypatch.setattr(qsp.QSPEvolution, "_parts", None)
    table = Lookup.of(16, 16, np.arange(2**16) + 1 >> 1)
    with monkeypatch.context() as patch:
        patch.setattr(Lookup, "_build", None)
        assert non_clifford_depth(table) == tally(table).toffoli > 65_000
    for time, estimator in [(400_000, "heisenberg"), (10_000, "amplitude"), (10_000, "swap")]:
        cost = cost_of(
            ring(2**60 if estimator != "swap" else 64), time, method="qsp", estimator=estimator, epsilon=1e-3
        )
        assert 10**5 < cost.toffoli_depth <= cost.toffoli + cost.rotations
