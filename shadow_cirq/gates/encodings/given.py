"""A user's own Cirq gate as a block encoding."""

import random
from collections import defaultdict

import cirq

from shadow_cirq.gates.base import Composite, elementary_steps
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.encodings.base import BlockEncoding
from shadow_cirq.gates.foreign import adopted
from shadow_cirq.support import InputError, checks

# The check on U² follows this many basis states, each until it has taken this many updates of an amplitude.
_TRIED_STATES = 4
_MOST_UPDATES = 200_000


class GateEncoding(BlockEncoding):
    """Any Cirq gate U with U² = 1, as the block encoding of H = shift + alpha <0|U|0>.

    U² is tried on a few basis states, where that is quick, and the gate is refused if one does not return.

    Args:
        gate: U, with the ancillas first. It needs a decomposition, or a matrix on at most six qubits.
        ancillas: How many of its qubits are ancillas.
        scale: Alpha.
        offset: The shift.

    Examples:
        >>> import cirq
        >>> import shadow_cirq as sc
        >>> dimer = sc.FermionSystem.from_oracles(sc.gates.GateEncoding(cirq.X, ancillas=0, scale=2))
        >>> dimer.n_modes
        2
    """

    gate: cirq.Gate
    ancillas: int
    scale: float = 1.0
    offset: float = 0.0

    def _check(self) -> None:
        gate = adopted(self.gate)
        object.__setattr__(self, "ancillas", checks.whole_number(self.ancillas, "ancillas"))
        for name in ("scale", "offset"):
            object.__setattr__(self, name, checks.real_number(getattr(self, name), name))
        if self.scale <= 0 or self.n_system < 1:
            raise InputError("A block encoding needs a positive scale, and at least one qubit besides its ancillas.")
        draw = random.Random(0)
        for start in [0, *(draw.getrandbits(gate._num_qubits_()) for _ in range(_TRIED_STATES - 1))]:
            if (amplitude := _returning(gate, start)) is not None and abs(amplitude - 1) > 1e-9:
                raise InputError(
                    f"A block encoding needs U² = 1, but {checks.brief(self.gate)} applied twice returns a basis state "
                    f"with the amplitude {amplitude:.6g}. For any other U, use |0><1| ⊗ U + |1><0| ⊗ U† between "
                    "Hadamard gates on one more ancilla."
                )

    @property
    def alpha(self) -> float:
        return self.scale

    @property
    def shift(self) -> float:
        return self.offset

    @property
    def n_ancilla(self) -> int:
        # Signal processing reflects about the ancillas, so it needs one.
        return max(self.ancillas, 1)

    @property
    def n_system(self) -> int:
        return cirq.num_qubits(self.gate) - self.ancillas

    def _build(self, b: Builder, ancilla: Wires, system: Wires) -> None:
        b.add(adopted(self.gate), *ancilla[: self.ancillas], *system)


def _returning(gate: Composite, start: int) -> complex | None:
    """<start|gate²|start>, or None if that takes too long. Bit k of a state is wire k."""
    state, updates, width = {start: 1 + 0j}, 0, gate._num_qubits_()
    for _ in range(2):
        for step, wires in elementary_steps(gate, range(width), width):
            if (updates := updates + len(state) + 16) > _MOST_UPDATES:
                return None
            matrix, others = cirq.unitary(step).tolist(), ~sum(1 << wire for wire in wires)
            patterns = [sum((row >> k & 1) << w for k, w in enumerate(wires[::-1])) for row in range(len(matrix))]
            following: dict[int, complex] = defaultdict(complex)
            for basis, amplitude in state.items():
                column = patterns.index(basis & ~others)
                for pattern, row in zip(patterns, matrix):
                    if row[column]:
                        following[basis & others | pattern] += row[column] * amplitude
            state = {basis: amplitude for basis, amplitude in following.items() if abs(amplitude) > 1e-14}
    return state.get(start, 0j)
