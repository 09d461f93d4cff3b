"""Oracles of classical logic, run on many inputs at once."""

from collections.abc import Sequence

import cirq
import numpy as np

from shadow_cirq.core.layout import integers
from shadow_cirq.gates.base import elementary_steps, outline_of
from shadow_cirq.gates.foreign import adopted
from shadow_cirq.support import InputError


def run_classically(gate: cirq.Gate, inputs: Sequence[int] | np.ndarray) -> list[int] | None:
    """The basis state that each input becomes, or None if the gate holds more than classical logic."""
    composite, width = adopted(gate), cirq.num_qubits(gate)
    values, everyone = integers(inputs, width), (1 << len(inputs)) - 1
    bits = (((values >> k) & 1).astype(bool) for k in reversed(range(width)))
    planes = [int.from_bytes(np.packbits(plane, bitorder="little").tobytes(), "little") for plane in bits]
    planes += [0] * outline_of(composite).work
    for step, (*controls, target) in ((g, w) for g, w in elementary_steps(composite, range(width), width) if w):
        if not (step is cirq.X or step is cirq.CNOT or step is cirq.TOFFOLI):
            return None
        chosen = everyone
        for control in controls:
            chosen &= planes[control]
        planes[target] ^= chosen
    if any(planes[width:]):
        raise InputError(f"The oracle {gate} leaves a work qubit set. It must return them all to 0.")
    values = 0 * values
    for plane in planes[:width]:
        packed = np.frombuffer(plane.to_bytes(len(values) // 8 + 1, "little"), np.uint8)
        values = values << 1 | integers(np.unpackbits(packed, count=len(values), bitorder="little"), width)
    return values.tolist()
