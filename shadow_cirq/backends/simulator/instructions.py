"""Gates as instructions for the kernels. Each distinct gate is translated once."""

import cmath
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import cirq
import numpy as np

from shadow_cirq.backends.simulator.sparse_state import SparseState
from shadow_cirq.gates.base import Composite, outline_of, steps_of
from shadow_cirq.gates.tally import tally
from shadow_cirq.support.records import cached_by_value

TwoByTwo = tuple[complex, complex, complex, complex]

_BATCH = 2**15
# A gate with at most this many elementary gates is copied into its callers.
_INLINED = 48
_NOTS = {id(gate) for gate in (cirq.X, cirq.CNOT, cirq.TOFFOLI)}
_ROOT_HALF = math.sqrt(0.5)


class Code(NamedTuple):
    """Instructions, the matrices they refer to, and a global phase."""

    rows: np.ndarray
    matrices: np.ndarray
    phase: complex


class Call(NamedTuple):
    """A composite gate, with the wire for each of its qubits and work qubits, and then -1."""

    gate: Composite
    places: np.ndarray


Program = list[Code | Call]


class Writer:
    """Collects elementary and composite gates into a program."""

    def __init__(self) -> None:
        self._program: Program = []
        self._rows: list[int] = []
        self._matrices: list[TwoByTwo] = []
        self._phase = 1 + 0j

    def elementary(self, gate: cirq.Gate, wires: Sequence[int]) -> None:
        """One of the gates that a `Composite` may hold."""
        count, matrix = len(wires), -1
        if not count:
            self._phase *= complex(gate.coefficient)  # type: ignore[attr-defined]
            return
        if id(gate) not in _NOTS:
            matrix = len(self._matrices)
            self._matrices.append(matrix_of(gate))
        self._rows += (wires[-1], wires[0] if count > 1 else -1, wires[1] if count > 2 else -1, matrix)

    def sequence(self, distinct: Sequence[tuple[cirq.Gate, Sequence[int]]], order: Sequence[int]) -> None:
        """Elementary gates that each act on some qubit, as positions in a list of the `distinct` ones."""
        self._close()
        used, places = np.unique(order, return_inverse=True)
        for k in used.tolist():
            self.elementary(*distinct[k])
        self._close(places)

    def composite(self, gate: Composite, wires: Sequence[int], free: int) -> None:
        gate = gate._shortcut()
        places = [*wires, *range(free, free + outline_of(gate).work)]
        if tally(gate).operations > _INLINED:
            self._close()
            self._program.append(Call(gate, np.array([*places, -1], np.int32)))
        else:
            self.steps(gate, places, len(wires))

    def steps(self, gate: Composite, places: Sequence[int], own: int) -> None:
        first_work = places[own] if len(places) > own else 0
        for step in steps_of(gate):
            wires = [places[wire] for wire in step.wires]
            if isinstance(step.gate, Composite):
                self.composite(step.gate, wires, first_work + step.free - own)
            else:
                self.elementary(step.gate, wires)

    def _close(self, order: np.ndarray | slice = slice(None)) -> None:
        if self._rows or self._phase != 1:
            rows, matrices = np.array(self._rows, np.int32), np.array(self._matrices, complex)
            self._program.append(Code(rows.reshape(-1, 4)[order], matrices.reshape(-1, 4), self._phase))
            self._rows, self._matrices, self._phase = [], [], 1 + 0j

    def finish(self) -> Program:
        self._close()
        return self._program


def matrix_of(gate: cirq.Gate) -> TwoByTwo:
    """The matrix of a one-qubit gate, or of the target of a CZ."""
    if gate is cirq.CZ or gate is cirq.Z:
        return 1, 0, 0, -1
    if gate is cirq.H:
        return _ROOT_HALF, _ROOT_HALF, _ROOT_HALF, -_ROOT_HALF
    if isinstance(gate, cirq.XPowGate | cirq.YPowGate | cirq.ZPowGate):
        half = math.pi * float(gate.exponent) / 2
        phase, cos, sin = cmath.exp(1j * half * (2 * gate.global_shift + 1)), math.cos(half), math.sin(half)
        if isinstance(gate, cirq.XPowGate):
            return phase * cos, -1j * phase * sin, -1j * phase * sin, phase * cos
        if isinstance(gate, cirq.YPowGate):
            return phase * cos, -phase * sin, phase * sin, phase * cos
        return phase * complex(cos, -sin), 0, 0, phase * complex(cos, sin)
    (a, b), (c, d) = cirq.unitary(gate).tolist()
    return a, b, c, d


@cached_by_value
def _program_of(gate: Composite) -> Program:
    writer, own = Writer(), gate._num_qubits_()
    writer.steps(gate, range(own + outline_of(gate).work), own)
    return writer.finish()


def _unrolled(program: Program, places: np.ndarray | None) -> Iterator[tuple[Code, np.ndarray | None]]:
    for item in program:
        if isinstance(item, Code):
            yield item, places
        else:
            yield from _unrolled(_program_of(item.gate), item.places if places is None else places[item.places])


def execute(program: Program, state: SparseState, advance: Callable[[int], object] = int) -> None:
    """Runs a program in batches, and tells `advance` how many instructions each held."""
    rows: list[np.ndarray] = []
    matrices: list[np.ndarray] = []
    waiting, offset, phase = 0, 0, 1 + 0j

    def flush() -> None:
        state.run(np.concatenate(rows), np.concatenate(matrices))
        advance(waiting)
        rows.clear()
        matrices.clear()

    for code, places in _unrolled(program, None):
        moved = code.rows.copy()
        if places is not None:
            moved[:, :3] = places[moved[:, :3]]
        if offset and len(code.matrices):
            moved[:, 3] += offset * (moved[:, 3] >= 0)
        rows.append(moved)
        matrices.append(code.matrices)
        waiting, offset, phase = waiting + len(moved), offset + len(code.matrices), phase * code.phase
        # A large state makes each instruction slow, so smaller batches keep progress and Ctrl-C prompt.
        if waiting >= _BATCH or waiting * state.count > 2**26:
            flush()
            waiting = offset = 0
    if rows:
        flush()
    state.amplitudes[...] *= phase / abs(phase)
