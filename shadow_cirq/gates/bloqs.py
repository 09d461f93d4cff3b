"""Our gates as Qualtran's bloqs. Only `Resources.to_bloq` imports this, since Qualtran is optional."""

import dataclasses
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import cirq
import numpy as np
import qualtran
import sympy
from qualtran.bloqs import basic_gates, bookkeeping, mcmt
from qualtran.cirq_interop import cirq_gate_to_bloq
from qualtran.resource_counting import QubitCount

from shadow_cirq.gates.base import Composite, kind_of, outline_of, steps_of
from shadow_cirq.gates.logic import And
from shadow_cirq.support import limits

# An outline knows only the kind of each elementary gate, so each kind has one bloq that costs the same.
_STAND_INS = {
    "toffoli": basic_gates.Toffoli(),
    "and": mcmt.And(),
    "undo_and": mcmt.And().adjoint(),
    "t": basic_gates.TGate(),
    "rotation": basic_gates.Rz(sympy.Symbol("theta")),
    "clifford": bookkeeping.ArbitraryClifford(1),
    "two_qubit": bookkeeping.ArbitraryClifford(2),
    "phase": basic_gates.GlobalPhase(exponent=sympy.Symbol("phi")),
}
_POWERS = {
    cirq.XPowGate: basic_gates.XPowGate,
    cirq.YPowGate: basic_gates.YPowGate,
    cirq.ZPowGate: basic_gates.ZPowGate,
}


def bloq_of(gate: Composite) -> qualtran.Bloq:
    return _STAND_INS["undo_and" if gate.undo else "and"] if isinstance(gate, And) else GateBloq(gate)


@dataclasses.dataclass(frozen=True, repr=False)
class GateBloq(qualtran.Bloq):
    """Its call graph is the outline of `gate`, and its decomposition the steps, with their true angles."""

    gate: Composite

    @cached_property
    def signature(self) -> qualtran.Signature:
        return qualtran.Signature.build(**{name: int(size) for name, size in self.gate.registers.items() if size})

    def build_call_graph(self, ssa: Any) -> dict[qualtran.Bloq, int]:
        outline, calls = outline_of(self.gate), Counter[qualtran.Bloq]()
        for kind, times in outline.elementary.items():
            calls[_STAND_INS[kind]] += int(times)
        for called, times in outline.calls.items():
            calls[bloq_of(called)] += int(times)
        return dict(+calls)

    def my_static_costs(self, cost_key: Any) -> Any:
        # Qualtran would decompose every gate to find this.
        if isinstance(cost_key, QubitCount):
            return int(self.gate._num_qubits_() + outline_of(self.gate).work)
        return NotImplemented

    def adjoint(self) -> qualtran.Bloq:
        return bloq_of(self.gate**-1)

    def build_composite_bloq(self, bb: qualtran.BloqBuilder, **registers: Any) -> dict[str, Any]:
        outline = outline_of(self.gate)
        if (steps := outline.calls.total() + outline.elementary.total()) > limits.BLOQ_STEPS:
            raise qualtran.DecomposeTypeError(
                f"{self} has {steps:,} steps, and the limit is {limits.BLOQ_STEPS:,}. Use its call graph."
            )
        wiring = _Wiring(bb)
        wiring.put(self.signature, registers, range(self.gate._num_qubits_()))
        for gate, wires, _, _ in steps_of(self.gate):
            for bloq in [bloq_of(gate)] if isinstance(gate, Composite) else _elementary(gate, len(wires)):
                wiring.put(bloq.signature, bb.add_d(bloq, **wiring.take(bloq.signature, wires)), wires)
        outputs = wiring.take(self.signature, range(self.gate._num_qubits_()))
        for work in wiring.open.values():
            bb.free(work)
        return outputs

    def __str__(self) -> str:
        return str(self.gate)

    def __repr__(self) -> str:
        # The fields of a gate may be a large table.
        return f"<GateBloq: {self.gate} on {self.gate._num_qubits_()} qubits>"


def _elementary(gate: cirq.Gate, n_wires: int) -> Iterator[qualtran.Bloq]:
    power = next((bloq for kind, bloq in _POWERS.items() if isinstance(gate, kind)), None)
    if power is None or gate is cirq.X or gate is cirq.Z:
        yield cirq_gate_to_bloq(gate)
        return
    assert isinstance(gate, cirq.EigenGate)
    exponent = float(gate.exponent)
    if gate.global_shift:
        yield basic_gates.GlobalPhase(exponent=exponent * gate.global_shift)
    exponent = math.remainder(exponent, 2)
    # Qualtran knows a T gate only by an exponent of ±1/4.
    if kind_of(gate, n_wires) == "t" and abs(exponent) != 0.25:
        yield power(exponent=exponent - 0.25)
        exponent = 0.25
    yield power(exponent=exponent)


class _Wiring:
    """The open end of each numbered wire. A wire that has none is in |0>."""

    def __init__(self, builder: qualtran.BloqBuilder) -> None:
        self._builder = builder
        self.open: dict[int, Any] = {}

    def take(self, signature: qualtran.Signature, wires: Sequence[int]) -> dict[str, Any]:
        """The inputs of a bloq on these wires."""
        bb, inputs = self._builder, {}
        for register, own in _wires_by_register(signature, wires):
            if register.side == qualtran.Side.RIGHT:
                # Qualtran's And makes its own target.
                for wire in self.open.keys() & own:
                    bb.free(self.open.pop(wire))
                continue
            ends = np.array([self.open.pop(wire, None) or bb.allocate(dtype=qualtran.QBit()) for wire in own])
            inputs[register.name] = ends if register.shape else ends[0] if len(own) == 1 else bb.join(ends)
        return inputs

    def put(self, signature: qualtran.Signature, outputs: dict[str, Any], wires: Sequence[int]) -> None:
        for register, own in _wires_by_register(signature, wires):
            if register.side != qualtran.Side.LEFT:
                end = outputs[register.name]
                self.open.update(zip(own, self._builder.split(end) if register.bitsize > 1 else np.ravel(end)))


def _wires_by_register(signature: qualtran.Signature, wires: Sequence[int]) -> Iterator[tuple[Any, Sequence[int]]]:
    start = 0
    for register in signature:
        yield register, wires[start : (start := start + register.total_bits())]
