"""Routing without swaps: couplers' Clifford gates that bring each Pauli rotation onto one qubit.

No Clifford gate is ever undone, and one gate can serve many rotations. That suits Fourier and Trotter circuits,
whose rotations act on parities of qubits that a swap router would have to bring together one by one.
"""

import functools
import itertools
import math

import numpy as np

from shadow_cirq.backends.engine.first_routes import first_route
from shadow_cirq.backends.engine.rotations import PackedPauli, Rotations
from shadow_cirq.backends.engine.routes import Pairs, Routing, best_route
from shadow_cirq.backends.engine.skeleton import PAULIS, TO_Z, Skeleton, Sketch
from shadow_cirq.support.policy import FIRST_EDITION, policy

MAX_WIRES = 12
MAX_ROTATIONS = 400


def pauli_network(circuit: Rotations, edges: Pairs, most: int) -> Skeleton | None:
    """The circuit on wires coupled by `edges`, if a way with at most `most` CZs is found."""
    strings, route = tuple((s.x, s.z) for s in _strings(circuit)), best_route
    if policy().edition == FIRST_EDITION:
        route = first_route
    # Angles play no part, and the limit is rounded, so that times can share a search.
    found = route(circuit.n_wires, strings, len(circuit.rotations), edges, 1 << most.bit_length())
    return _replay(circuit, found) if found and len(found.moves) <= most else None


def _strings(circuit: Rotations) -> list[PackedPauli]:
    return [*(rotation.string for rotation in circuit.rotations), *circuit.measured]


@functools.cache
def signed_images(p: int, q: int) -> dict[tuple[int, int], tuple[int, int, int]]:
    turn = np.kron(TO_Z[p], TO_Z[q])
    gate = turn.conj().T @ np.diag([1, 1, 1, -1]) @ turn
    pairs = {(a, b): np.kron(PAULIS[a], PAULIS[b]) for a, b in itertools.product(range(4), repeat=2)}
    overlaps = {
        (old, new): round(np.vdot(pairs[new], gate @ pairs[old] @ gate).real / 4) for old in pairs for new in pairs
    }
    return {old: (*new, sign) for (old, new), sign in overlaps.items() if sign}


def _replay(circuit: Rotations, routing: Routing) -> Skeleton:
    strings = _strings(circuit)
    order = np.argsort(routing.placement).tolist()
    letters = [[(s.x >> w & 1) + 2 * (s.z >> w & 1) for w in order] for s in strings]
    signs = [s.sign for s in strings]
    waiting, sketch = list(range(len(circuit.rotations))), Sketch(circuit.n_wires)

    def conjugate(a: int, b: int, p: int, q: int) -> None:
        for i, row in enumerate(letters):
            row[a], row[b], sign = signed_images(p, q)[row[a], row[b]]
            signs[i] *= sign

    for gate in routing.unseen:
        conjugate(*gate)
    for move in [*routing.moves, None]:
        for i in list(waiting):
            is_local = letters[i].count(0) == circuit.n_wires - 1
            if is_local and all(strings[i].commutes(strings[j]) for j in waiting if j < i):
                wires = np.flatnonzero(letters[i])
                half = signs[i] * circuit.rotations[i].angle / 2
                sketch.one(math.cos(half) * PAULIS[0] - 1j * math.sin(half) * PAULIS[letters[i][wires[0]]], wires[0])
                waiting.remove(i)
        if move:
            a, b, p, q = move
            sketch.cz(a, b, TO_Z[[p, q]])
            sketch.one(TO_Z[p].conj().T, a)
            sketch.one(TO_Z[q].conj().T, b)
            conjugate(*move)
    measured = []
    for row, sign in list(zip(letters, signs))[len(circuit.rotations) :]:
        measured.append(int(np.flatnonzero(row)[0]))
        sketch.one(PAULIS[int(sign < 0)] @ TO_Z[row[measured[-1]]], measured[-1])
    return sketch.finish(measured)
