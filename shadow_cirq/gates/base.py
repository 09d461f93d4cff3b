"""Gates that are defined by their steps. Cirq's protocols, counts and simulation all follow from those."""

import abc
import dataclasses
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any, ClassVar

import cirq
import numpy as np

from shadow_cirq.gates.builder import Builder, Step, Wires, inverse
from shadow_cirq.support import limits
from shadow_cirq.support.records import Record, cached_by_value


@dataclasses.dataclass
class Outline:
    """One level of the call graph: elementary gates by kind, composite gates by value, and work qubits."""

    elementary: Counter[str] = dataclasses.field(default_factory=Counter)
    calls: Counter["Composite"] = dataclasses.field(default_factory=Counter)
    work: int = 0


class Composite(Record, cirq.Gate):
    """A gate made of other composite gates and of one-qubit gates, CNOT, CZ, TOFFOLI and global phases.

    Registers are big-endian. Work qubits come from Cirq's qubit manager and are returned in |0>.
    """

    self_inverse: ClassVar[bool] = False
    # A controlled gate is itself built from composite gates, so control.py, a layer above, supplies it.
    under_controls: ClassVar[Callable[..., "Composite"]]

    @property
    @abc.abstractmethod
    def registers(self) -> dict[str, int]:
        """The name and size of each register, in the order of the qubits."""

    @abc.abstractmethod
    def _build(self, b: Builder, *registers: Any, **never: Any) -> None:
        """Adds the steps, given the wires of each register. This signature lets an override name them."""

    def _controlled_form(self) -> "Composite | None":
        """A gate with one more leading qubit that beats controlling each step."""
        return None

    def _shortcut(self) -> "Composite":
        """An equal gate, with no more work qubits, that the sparse simulator runs in its place."""
        return self

    def _outline(self) -> Outline:
        outline, own = Outline(), self._num_qubits_()
        for gate, wires, free, _ in steps_of(self):
            if isinstance(gate, Composite):
                outline.calls[gate] += 1
                free += outline_of(gate).work
            else:
                outline.elementary[kind_of(gate, len(wires))] += 1
            outline.work = max(outline.work, free - own)
        return outline

    def _split(self, wires: Wires) -> list[list[int]]:
        ends = np.cumsum(list(self.registers.values()))
        return [list(wires[end - size : end]) for end, size in zip(ends, self.registers.values())]

    def _num_qubits_(self) -> int:
        return sum(self.registers.values())

    def _has_unitary_(self) -> bool:
        return True

    def _equal_up_to_global_phase_(self, other: Any, atol: float = 1e-8) -> Any:
        # Cirq would build both unitaries first, which is how Qualtran asks whether a gate is a T gate.
        if isinstance(other, cirq.Gate) and cirq.num_qubits(other) != self._num_qubits_():
            return False
        return super()._equal_up_to_global_phase_(other, atol)

    def _has_stabilizer_effect_(self) -> Any:
        # Cirq's stabilizer simulators cannot allocate work qubits.
        return False if outline_of(self).work else NotImplemented

    def _decompose_with_context_(
        self, qubits: Sequence[cirq.Qid], context: cirq.DecompositionContext | None = None
    ) -> Iterator[cirq.Operation]:
        manager = context.qubit_manager if context else cirq.SimpleQubitManager(prefix="work")
        steps = steps_of(self)
        needed = max((max(step.wires) + 1 for step in steps if step.wires), default=0) - len(qubits)
        work = manager.qalloc(max(needed, 0))
        available = [*qubits, *work]
        for step in steps:
            yield step.gate.on(*(available[wire] for wire in step.wires))
        manager.qfree(work)

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        # Cirq's own route through a decomposition with work qubits builds their whole unitary matrix.
        work, rank = outline_of(self).work, args.target_tensor.ndim
        limits.require_within(
            np.log2(args.target_tensor.size) + work,
            limits.DENSE_QUBITS,
            "qubits for a dense state, work qubits included",
            "Use sc.SparseSimulator.",
        )
        tensor = np.zeros(args.target_tensor.shape + (2,) * work, args.target_tensor.dtype)
        clean: Any = (..., *(0,) * work)
        tensor[clean] = args.target_tensor
        buffer, axes = np.empty_like(tensor), [*args.axes, *range(rank, rank + work)]
        for gate, wires in elementary_steps(self, range(len(args.axes)), len(args.axes)):
            result = cirq.apply_unitary(gate, cirq.ApplyUnitaryArgs(tensor, buffer, [axes[w] for w in wires]))
            tensor, buffer = result, tensor if result is buffer else buffer
        args.target_tensor[...] = tensor[clean]
        return args.target_tensor

    def __pow__(self, exponent: object) -> Any:
        if not isinstance(exponent, int | float | np.integer) or exponent != int(exponent):
            return NotImplemented
        base = self._inverse() if exponent < 0 else self
        return base if abs(exponent) == 1 else Repeat(base, abs(int(exponent)))

    def _inverse(self) -> "Composite":
        return self if self.self_inverse else Adjoint(self)

    def controlled(
        self,
        num_controls: int | None = None,
        control_values: cirq.ops.AbstractControlValues | Sequence[int | Collection[int]] | None = None,
        control_qid_shape: tuple[int, ...] | None = None,
    ) -> cirq.Gate:
        """The gate under controls, which are left off the steps that undo each other.

        Args:
            num_controls: How many controls to add, before the gate's own qubits. By default one for each value, or 1.
            control_values: What the controls must hold, as in Cirq. By default all 1.
            control_qid_shape: The dimension of each control. By default all 2.

        Returns:
            The controlled gate. It is Cirq's generic one if a control is a qudit or may hold several values.
        """
        generic = super().controlled(num_controls, control_values, control_qid_shape)
        if not isinstance(generic, cirq.ControlledGate) or set(generic.control_qid_shape) != {2}:
            return generic
        options = list(generic.control_values.expand())
        return Composite.under_controls(self, tuple(options[0])) if len(options) == 1 else generic

    def _conjugate_(self) -> "Composite":
        return Conjugate(self)

    def _title(self) -> str:
        return type(self).__name__

    def _wire_names(self) -> list[str]:
        return [f"{self._title()}:{name}" for name, size in self.registers.items() for _ in range(size)]

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> cirq.CircuitDiagramInfo:
        return cirq.CircuitDiagramInfo(self._wire_names())

    def __str__(self) -> str:
        return self._title()


class GateSequence(Composite):
    """Composite gates in a row on the same qubits, too many to list just to count them."""

    @abc.abstractmethod
    def _parts(self) -> Iterable[Composite]: ...

    @abc.abstractmethod
    def _stand_ins(self) -> Counter[Composite]:
        """Gates that cost what the parts do, and how often each occurs."""

    def _build(self, b: Builder, *registers: Any) -> None:
        wires = range(self._num_qubits_())
        for part in self._parts():
            b.add(part, *wires)

    def _outline(self) -> Outline:
        return outline_of_calls(self._stand_ins())


class OfGate(Composite):
    """A gate on the registers of another."""

    gate: Composite

    @property
    def registers(self) -> dict[str, int]:
        return self.gate.registers


class Repeat(OfGate, GateSequence):
    """`gate`, `times` times."""

    times: int

    def _parts(self) -> Iterable[Composite]:
        return [self.gate] * self.times

    def _stand_ins(self) -> Counter[Composite]:
        return +Counter({self.gate: self.times})

    def _title(self) -> str:
        return f"{self.gate._title()}^{self.times}"


class Adjoint(OfGate):
    """The inverse of `gate`."""

    def _build(self, b: Builder, *registers: Any) -> None:
        b.steps += [step._replace(gate=inverse(step.gate)) for step in reversed(steps_of(self.gate))]

    def _outline(self) -> Outline:
        outline = outline_of(self.gate)
        if not _lasting_ands(self.gate):
            return outline
        kinds = {"and": "undo_and", "undo_and": "and"}
        elementary = Counter({kinds.get(kind, kind): count for kind, count in outline.elementary.items()})
        return Outline(elementary, Counter({g._inverse(): n for g, n in outline.calls.items()}), outline.work)

    def _inverse(self) -> Composite:
        return self.gate

    def _title(self) -> str:
        return f"{self.gate._title()}†"


class Conjugate(OfGate):
    """The entrywise conjugate of `gate`."""

    def _build(self, b: Builder, *registers: Any) -> None:
        b.steps += [step._replace(gate=_conjugated(step.gate)) for step in steps_of(self.gate)]

    def _outline(self) -> Outline:
        return outline_of(self.gate)

    def _conjugate_(self) -> Composite:
        return self.gate

    def _title(self) -> str:
        return f"conj({self.gate._title()})"


def _conjugated(gate: cirq.Gate) -> cirq.Gate:
    if isinstance(gate, Composite):
        return gate._conjugate_()
    if isinstance(gate, cirq.YPowGate):
        return cirq.YPowGate(exponent=gate.exponent, global_shift=-1 - gate.global_shift)
    # The other elementary gates are symmetric matrices, or else general ones on one qubit.
    is_symmetric = isinstance(gate, cirq.EigenGate | cirq.GlobalPhaseGate)
    return inverse(gate) if is_symmetric else cirq.MatrixGate(cirq.unitary(gate).conj())


@cached_by_value
def steps_of(gate: Composite) -> list[Step]:
    count = gate._num_qubits_()
    b = Builder(count)
    gate._build(b, *gate._split(range(count)))
    return b.steps


@cached_by_value
def outline_of(gate: Composite) -> Outline:
    return gate._outline()


@cached_by_value
def _lasting_ands(gate: Composite) -> int:
    """How many more ANDs it makes than it undoes. The inverse of any other gate costs the same."""
    outline = outline_of(gate)
    called = sum(times * _lasting_ands(callee) for callee, times in outline.calls.items())
    return called + outline.elementary["and"] - outline.elementary["undo_and"]


def outline_of_calls(calls: Counter[Composite]) -> Outline:
    """The outline of gates that all act on the caller's own qubits."""
    return Outline(calls=calls, work=max((outline_of(gate).work for gate in calls), default=0))


def kind_of(gate: cirq.Gate, n_wires: int) -> str:
    if n_wires != 1:
        return {0: "phase", 2: "two_qubit", 3: "toffoli"}[n_wires]
    if isinstance(gate, cirq.XPowGate | cirq.YPowGate | cirq.ZPowGate):
        return {0: "clifford", 0.25: "t"}.get(float(gate.exponent) % 0.5, "rotation")
    return "clifford" if gate is cirq.H else "rotation"


def elementary_steps(gate: Composite, wires: Wires, free: int) -> Iterator[tuple[cirq.Gate, tuple[int, ...]]]:
    """Every elementary gate in `gate` on `wires`, with work space from the wire `free` upwards."""
    places = [*wires, *range(free, free + outline_of(gate).work)]
    for step in steps_of(gate):
        moved = tuple([places[wire] for wire in step.wires])
        if isinstance(step.gate, Composite):
            yield from elementary_steps(step.gate, moved, free + step.free - len(wires))
        else:
            yield step.gate, moved
