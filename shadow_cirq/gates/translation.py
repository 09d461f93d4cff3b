"""Moving a cell of a lattice by another."""

from shadow_cirq.core.layout import Layout
from shadow_cirq.gates.arithmetic import Add, AddConstant
from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.rules.bits import of_wires, toggle
from shadow_cirq.gates.rules.sums import Operand, top_bit, weighted


class Translate(Composite):
    """|d, x> -> |d, x + d>, around every axis. Both must be cells of the layout."""

    cells: Layout

    @property
    def registers(self) -> dict[str, int]:
        return {"by": self.cells.n_qubits, "cell": self.cells.n_qubits}

    def _build(self, b: Builder, by: Wires, cell: Wires) -> None:
        for side, d, x in zip(self.cells.shape, self.cells.split(by), self.cells.split(cell)):
            if side.bit_count() == 1:
                b.add(Add(len(d), len(x)), *d, *x)
                continue
            mark = b.mark()
            (is_short,) = b.work(1)
            b.add(Add(len(d), len(x) + 1), *d, is_short, *x)
            b.add(AddConstant(len(x) + 1, -side), is_short, *x)
            b.add(AddConstant(len(x), side, True), is_short, *x)
            # The sum wrapped around exactly if it is now below d.
            difference = weighted([(1, Operand(of_wires(x))), (-1, Operand(of_wires(d)))], 0, len(x) + 1)
            with b.computed(top_bit, difference, len(x) + 1) as wrapped:
                toggle(b, wrapped ^ 1, is_short)
            b.free = mark.free
