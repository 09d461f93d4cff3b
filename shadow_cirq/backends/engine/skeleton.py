"""A device circuit as CZ gates with a one-qubit unitary in every gap."""

import dataclasses
from collections.abc import Iterable, Sequence

import cirq
import numpy as np
import scipy.linalg

from shadow_cirq.backends.engine.entanglers import cz_recipe
from shadow_cirq.gates.builder import Builder
from shadow_cirq.gates.synthesis.small import euler_angles, two_qubit_chain

# Letters are numbered x + 2z, so that a product of two is their XOR: I, X, Z, Y.
PAULIS = np.array([np.eye(2), [[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, -1j], [1j, 0]]])
_HADAMARD, _CZ = cirq.unitary(cirq.H), np.array([1, 1, 1, -1])
# TO_Z[letter] turns that Pauli operator into Z.
TO_Z = np.array([np.eye(2), _HADAMARD, np.eye(2), cirq.unitary(cirq.rx(np.pi / 2))])


@dataclasses.dataclass(frozen=True, eq=False)
class Skeleton:
    """From |0>: for each k, `before[k]` on the two wires `pairs[k]` and a CZ; then `last`, and a measurement.

    It equals its source up to a global phase, so any control must be in place already.
    """

    pairs: list[tuple[int, int]]
    before: np.ndarray
    last: np.ndarray
    measured: list[int]

    def layers(self) -> list[int]:
        """The earliest layer of CZs that each can run in."""
        free, layers = [0] * len(self.last), []
        for a, b in self.pairs:
            layers.append(max(free[a], free[b]))
            free[a] = free[b] = layers[-1] + 1
        return layers

    def probabilities(self) -> np.ndarray:
        """Of each outcome, without noise. For a dozen wires at most."""
        state = np.eye(1, 1 << len(self.last), dtype=complex).reshape((2,) * len(self.last))
        for pair, matrices in zip(self.pairs, self.before):
            gate = (_CZ[:, None] * np.kron(*matrices)).reshape(2, 2, 2, 2)
            state = np.moveaxis(np.tensordot(gate, state, ((2, 3), pair)), (0, 1), pair)
        for matrix in self.last:
            state = np.tensordot(state, matrix, (0, 1))
        weights = np.moveaxis(np.abs(state) ** 2, self.measured, range(len(self.measured)))
        return weights.reshape(1 << len(self.measured), -1).sum(axis=1)

    def moments(self, qubits: Sequence[cirq.Qid], entangler: cirq.Gate) -> list[cirq.Moment]:
        """Alternate layers of PhasedXZ and two-qubit gates. Every gap gets a gate, so variants share their noise."""
        native = self if entangler == cirq.CZ else _in_native_gates(self, entangler)
        layers = native.layers()
        moments: list[list[cirq.Operation]] = [[] for _ in range(2 * max(layers, default=-1) + 3)]
        for layer, pair, matrices in zip(layers, native.pairs, native.before):
            moments[2 * layer] += [phased_xz(matrix).on(qubits[wire]) for wire, matrix in zip(pair, matrices)]
            moments[2 * layer + 1].append(entangler.on(*(qubits[wire] for wire in pair)))
        moments[-1] = [phased_xz(native.last[wire]).on(qubits[wire]) for wire in self.measured]
        return [cirq.Moment.from_ops(*operations) for operations in moments]


class Sketch:
    """Builds a skeleton, merging one-qubit gates as they come."""

    def __init__(self, n_wires: int) -> None:
        self._pairs: list[tuple[int, int]] = []
        self._before: list[np.ndarray] = []
        self._pending = np.tile(np.eye(2, dtype=complex), (n_wires, 1, 1))

    def one(self, matrix: np.ndarray, wire: int) -> None:
        self._pending[wire] = matrix @ self._pending[wire]

    def cz(self, a: int, b: int, before: Iterable[np.ndarray] = ()) -> None:
        for matrix, wire in zip(before, (a, b)):
            self.one(matrix, wire)
        self._pairs.append((a, b))
        self._before.append(self._pending[[a, b]])
        self._pending[[a, b]] = np.eye(2)

    def gate(self, gate: cirq.Gate, wires: Sequence[int]) -> None:
        """A one-qubit gate, a CNOT or a CZ."""
        if len(wires) == 1:
            self.one(cirq.unitary(gate), wires[0])
            return
        turn = _HADAMARD if gate is cirq.CNOT else np.eye(2)
        self.cz(wires[0], wires[1], (np.eye(2), turn))
        self.one(turn, wires[1])

    def finish(self, measured: Sequence[int], last: Iterable[np.ndarray] = ()) -> Skeleton:
        for wire, matrix in enumerate(last):
            self.one(matrix, wire)
        return Skeleton(self._pairs, np.array(self._before).reshape(-1, 2, 2, 2), self._pending, list(measured))


def tidied(skeleton: Skeleton) -> Skeleton:
    """Drops gates that no measurement can see, and rewrites each run on one pair with at most three CZs."""
    seen, kept = set(skeleton.measured), []
    for k in reversed(range(len(skeleton.pairs))):
        if seen.intersection(skeleton.pairs[k]):
            seen.update(skeleton.pairs[k])
            kept.append(k)
    runs: list[list[int]] = []
    latest: dict[int, list[int]] = {}
    for k in reversed(kept):
        a, b = skeleton.pairs[k]
        if a not in latest or latest[a] is not latest.get(b):
            runs.append([])
            latest[a] = latest[b] = runs[-1]
        latest[a].append(k)
    sketch = Sketch(len(skeleton.last))
    for run in runs:
        pair, product = skeleton.pairs[run[0]], np.eye(4)
        if len(run) == 1:
            sketch.cz(*pair, skeleton.before[run[0]])
            continue
        for k in run:
            product = _CZ[:, None] * np.kron(*skeleton.before[k][:: 1 if skeleton.pairs[k] == pair else -1]) @ product
        try:
            next(two_qubit_chain(builder := Builder(2), product[None], (0, 1)))
        except ArithmeticError:
            # Rounding has taken the product of a long run away from the unitaries.
            next(two_qubit_chain(builder := Builder(2), scipy.linalg.polar(product)[0][None], (0, 1)))
        for step in builder.steps:
            sketch.gate(step.gate, [pair[wire] for wire in step.wires])
    return sketch.finish(skeleton.measured, skeleton.last)


def phased_xz(matrix: np.ndarray) -> cirq.Gate:
    _, first, tilt, last = (angle / np.pi for angle in euler_angles(matrix))
    # Angles travel as float32. Rounding them here keeps job ids stable against the last bits of linear algebra.
    x, z, axis = (round((angle + 1) % 2 - 1, 6) + 0.0 for angle in (tilt, first + last, 0.5 - first))
    return cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=axis)


def _in_native_gates(skeleton: Skeleton, entangler: cirq.Gate) -> Skeleton:
    """The one-qubit gates for a device whose CZ is several of another gate, which stand where the CZs would."""
    recipe, sketch = cz_recipe(entangler), Sketch(len(skeleton.last))
    for (a, b), matrices in zip(skeleton.pairs, skeleton.before):
        for gap in (recipe.first @ matrices, *recipe.between):
            sketch.cz(a, b, gap)
        sketch.one(recipe.last[0], a)
        sketch.one(recipe.last[1], b)
    return sketch.finish(skeleton.measured, skeleton.last)
