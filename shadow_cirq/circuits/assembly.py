"""Vectors and factors as gates on numbered wires."""

import dataclasses
from collections.abc import Sequence

from shadow_cirq.circuits.methods import Realisation, Tolerance, realise
from shadow_cirq.core.factors import Evolution, Factor, Generator, Local, Projector, Reflection, Signs
from shadow_cirq.core.vectors import Vector, Wedge
from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.block import Block, Named, Placed
from shadow_cirq.gates.builder import Wires
from shadow_cirq.gates.control import Controlled
from shadow_cirq.gates.encodings.choice import encode
from shadow_cirq.gates.loading import Load, Reflect
from shadow_cirq.gates.membership import Membership, SignOracle
from shadow_cirq.gates.unitary import Unitary
from shadow_cirq.gates.wedge import LoadWedge

Control = tuple[int, int] | None
"""A wire and the value it must hold."""


@dataclasses.dataclass
class Realiser:
    """Realises each distinct evolution once."""

    method: str
    allow_dense: bool
    _done: dict[tuple[Evolution, Tolerance], Realisation] = dataclasses.field(default_factory=dict)

    def __call__(self, evolution: Evolution, tolerance: Tolerance) -> Realisation:
        key = evolution.moved(-evolution.at), tolerance
        if key not in self._done:
            self._done[key] = realise(evolution, self.method, tolerance, self.allow_dense)
        return self._done[key]


class Assembly:
    """A circuit in the making. Its non-unitary factors shrink the state by `scale` in all."""

    def __init__(self, realiser: Realiser, tolerance: Tolerance) -> None:
        self.width = 0
        self.gates: list[Placed] = []
        self.realisations: list[Realisation] = []
        self.scale = 1.0
        self._realiser, self._tolerance = realiser, tolerance
        self._shared: list[int] = []

    def wires(self, count: int) -> list[int]:
        self.width += count
        return list(range(self.width - count, self.width))

    def add(self, gate: Composite, *wires: int, control: Control = None) -> None:
        if control:
            gate, wires = Controlled(gate, control[1:]), (control[0], *wires)
        self.gates.append((gate, wires))

    def _add_with_ancillas(self, gate: Composite, wires: Wires, control: Control, idle: Wires = ()) -> None:
        """Adds a gate that returns its leading ancillas to 0, within the tolerance, so they can be shared."""
        needed = gate._num_qubits_() - len(wires)
        self._shared += self.wires(max(needed - len(self._shared), 0))
        gate = Controlled(gate, (0,) * len(idle)) if idle else gate
        self.add(gate, *idle, *self._shared[:needed], *wires, control=control)

    def load(self, vector: Vector, wires: Wires, control: Control = None) -> None:
        gate = LoadWedge(vector) if isinstance(vector, Wedge) and vector.copies > 1 else Load(vector)
        self._add_with_ancillas(gate, wires, control)

    def apply(self, factors: Sequence[Factor], register: Wires, control: Control = None) -> None:
        """Adds the factors, first to last."""
        for factor in factors:
            wires = register[factor.at : factor.at + factor.n_qubits]
            if isinstance(factor, Evolution):
                self.realisations.append(self._realiser(factor, self._tolerance))
                for gate in self.realisations[-1].gates:
                    self._add_with_ancillas(gate, wires[factor.idle :], control, wires[: factor.idle])
            elif isinstance(factor, Generator):
                encoding = encode(factor.hamiltonian, self._tolerance.leaky / 16, centred=False)
                self.add(encoding, *self.wires(encoding.n_ancilla), *wires, control=control)
                self.scale *= encoding.alpha
            elif isinstance(factor, Projector):
                (outside,) = self.wires(1)
                self.add(Named("X"), outside, control=control)
                self.add(Membership(factor.layout, factor.subset), *wires, outside, control=control)
            else:
                self.add(unitary_gate(factor), *wires, control=control)

    def block(self) -> Block:
        return Block(self.width, tuple(self.gates))


def unitary_gate(factor: Factor) -> Composite:
    if isinstance(factor, Local):
        return Unitary.of(factor.matrix)
    if isinstance(factor, Reflection):
        return Reflect(factor.normal)
    assert isinstance(factor, Signs)
    return SignOracle(factor.layout, factor.subset)


def count_evolutions(factors: Sequence[Factor]) -> int:
    return max(sum(isinstance(factor, Evolution) for factor in factors), 1)
