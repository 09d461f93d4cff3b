"""The circuit for a mean over cells: one register draws the cell, and each overlap has a test of its own there."""

import functools
import math
from collections.abc import Sequence

from shadow_cirq.circuits.assembly import Assembly, Realiser
from shadow_cirq.circuits.readout import Drawn, MeasuredCircuit, OverlapTest, interference_test
from shadow_cirq.core.cell_means import CellMean, Moving
from shadow_cirq.core.layout import Layout
from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.block import Block, Named
from shadow_cirq.gates.control import Controlled
from shadow_cirq.gates.encodings.periods import cheaper_subset
from shadow_cirq.gates.loading import LoadBox
from shadow_cirq.gates.membership import Membership
from shadow_cirq.gates.translation import Translate


def mean_test(mean: CellMean, realiser: Realiser, error: float) -> OverlapTest:
    """Each part leaves its sign on one qubit. Given the cell the parts are independent, so their signs multiply."""
    label, tested = range(mean.cells.n_qubits), mean.tested
    parts, scales = zip(*(_part(part, mean.cells, realiser, error / len(tested)) for part in tested))
    gates: list[tuple[Composite, tuple[int, ...]]] = [(LoadBox(mean.box), tuple(label))]
    width, answers = len(label), []
    for part in parts:
        wires = [*label, *range(width, width + part.block.width - len(label))]
        gates += [(gate, tuple(wires[k] for k in places)) for gate, places in part.block.gates]
        width += part.block.width - len(label)
        answers.append(width - 1)
    realisations = tuple(each for part in parts for each in part.realisations)
    circuit = MeasuredCircuit(Block(width, tuple(gates)), tuple(answers), realisations, drawn=Drawn(mean.box, parts))
    return OverlapTest((circuit,), len(answers), (), math.prod(scales))


def _part(part: Moving, cells: Layout, realiser: Realiser, error: float) -> tuple[MeasuredCircuit, float]:
    """Its first wires hold the cell, and its last the sign."""
    move = functools.partial(_move, cells, part.is_pinned)
    test = interference_test(part.overlap, realiser, error, cells.n_qubits, move, sides_differ=part.is_pinned)
    (circuit,) = test.jobs
    answer, register = circuit.block.width, circuit.measured[test.parity_bits :]
    gates = [
        *circuit.block.gates,
        *((Controlled(Named("X")), (w, answer)) for w in circuit.measured[: test.parity_bits]),
    ]
    for sign in test.signs:
        oracle = Membership(sign.layout, cheaper_subset(sign.subset, sign.layout))
        gates.append((oracle, (*register[sign.at : sign.at + sign.n_qubits], answer)))
    return MeasuredCircuit(Block(answer + 1, tuple(gates)), (answer,), circuit.realisations), test.scale


def _move(cells: Layout, is_pinned: bool, assembly: Assembly, register: Sequence[int], switch: Sequence[int]) -> None:
    wires = [*range(cells.n_qubits), *register[: cells.n_qubits]]
    assembly.add(Translate(cells), *wires, control=(switch[0], 0) if is_pinned else None)
