"""Running circuits on any sampler, and counting them."""

from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np

from shadow_cirq.backends.simulator.sparse_simulator import SparseSimulator
from shadow_cirq.circuits.flatten import flatten
from shadow_cirq.core.inputs import Seed
from shadow_cirq.support import InputError, checks, limits
from shadow_cirq.support.conjugation import CHECKED_QUBITS

_KEY = "m"


class Measurer:
    """Measures the first `width` line qubits, `shots` times a run. `seed` is for the default sampler and for `rng`."""

    def __init__(self, sampler: Any, width: int, shots: int, seed: Seed = None) -> None:
        if sampler is not None and not isinstance(sampler, cirq.Sampler):
            raise InputError(
                f"sampler must be a cirq.Sampler, such as cirq.Simulator(), not {checks.brief(sampler)}. "
                "All later arguments are keyword arguments."
            )
        limits.require_within(shots * width, limits.STORED_BITS, "measured bits to store", "Use fewer shots.")
        sampling, self.rng = map(np.random.default_rng, checks.seed_sequence(seed).spawn(2))
        self.sampler = SparseSimulator(seed=sampling) if sampler is None else sampler
        self.qubits, self.shots, self.runs = cirq.LineQubit.range(width), shots, 0

    def body(self, operations: Sequence[cirq.Operation], *, flat: bool = True) -> cirq.Circuit:
        """The part that many runs share. With `flat`, a sampler other than ours gets elementary gates."""
        circuit = cirq.Circuit(map(_hashable, operations) if flat else operations)
        circuit.append(cirq.I.on_each(sorted(set(self.qubits) - circuit.all_qubits())))
        if flat and not isinstance(self.sampler, SparseSimulator):
            circuit = flatten(circuit)
        if isinstance(self.sampler, cirq.Simulator | cirq.DensityMatrixSimulator):
            width = len(circuit.all_qubits()) * (2 if isinstance(self.sampler, cirq.DensityMatrixSimulator) else 1)
            what = f"qubits for {type(self.sampler).__name__} (a density matrix counts twice)"
            limits.require_within(width, limits.DENSE_QUBITS, what, "Use fewer qubits or another sampler.")
        return cirq.Circuit(cirq.Moment(op for op in moment if op.qubits) for moment in circuit)

    def bits(self, before: cirq.OP_TREE, body: cirq.Circuit, after: cirq.OP_TREE = ()) -> np.ndarray:
        """The outcomes of one run, as shots × width booleans."""
        ending = cirq.Moment(cirq.measure(*self.qubits, key=_KEY))
        circuit = cirq.Circuit([*cirq.Circuit(before), *body, *cirq.Circuit(after), ending])
        records = self.sampler.run(circuit, repetitions=self.shots).records.get(_KEY)
        self.runs += 1
        shape = self.shots, 1, len(self.qubits)
        if records is None or records.shape != shape or records.min() < 0 or records.max() > 1:
            raise InputError(
                f"The sampler did not return {self.shots} shots of {len(self.qubits)} bits under the key {_KEY!r}. "
                "Use a sampler that runs every shot it is asked for."
            )
        return records[:, 0].astype(bool)


def _hashable(operation: cirq.Operation) -> cirq.Operation:
    """Elementary gates are cached by the gate they come from, and some of OpenFermion's gates have no hash."""
    if type(operation.gate).__hash__ is None and len(operation.qubits) <= CHECKED_QUBITS:
        return cirq.MatrixGate(cirq.unitary(operation)).on(*operation.qubits)
    return operation


def ones_of(label: Any, qubits: Sequence[cirq.Qid]) -> list[cirq.Qid]:
    return [qubit for bit, qubit in zip(label, qubits) if bit]


def basis_state(ones: Sequence[cirq.Qid]) -> list[cirq.Operation]:
    return cirq.X.on_each(ones)


def with_zero(ones: Sequence[cirq.Qid]) -> list[cirq.Operation]:
    """Prepares the even superposition of |0> and a basis state."""
    first, *others = ones
    return [cirq.H(first), *(cirq.CNOT(first, other) for other in others)]
