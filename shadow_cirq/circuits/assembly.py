"""Vectors and factors as gates on numbered wires."""

import dataclasses
from collections.abc import Sequence

from shadow_cirq.circuits.functions import realise_function
from shadow_cirq.circuits.methods import realise
from shadow_cirq.circuits.propagators import realise_propagator
from shadow_cirq.circuits.realisation import Choice, Realisation, Tolerance
from shadow_cirq.core.factors import (
    CircuitFactor,
    Evolution,
    Factor,
    Function,
    Hermitian,
    Local,
    Projector,
    Propagator,
    Reflection,
    Scale,
    Signs,
    Weyl,
)
from shadow_cirq.core.vectors import Loaded, Patches, Vector, Wedge
from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.bell import WeylRotation
from shadow_cirq.gates.block import Block, Named, Placed
from shadow_cirq.gates.builder import Wires
from shadow_cirq.gates.control import Controlled
from shadow_cirq.gates.encodings.choice import encode
from shadow_cirq.gates.foreign import Subcircuit
from shadow_cirq.gates.loading import Load, LoadPatches, Reflect
from shadow_cirq.gates.membership import Membership, SignOracle
from shadow_cirq.gates.unitary import Unitary
from shadow_cirq.gates.wedge import LoadWedge

Control = tuple[int, int] | None
"""A wire and the value it must hold."""


Approximate = Evolution | Propagator | Function


@dataclasses.dataclass
class Realiser:
    """Realises each distinct factor once."""

    method: str
    allow_dense: bool
    allow_classical: bool = True
    is_simulated: bool = False
    _done: dict[tuple[Factor, Tolerance], Realisation] = dataclasses.field(default_factory=dict)

    def __call__(self, factor: Approximate, tolerance: Tolerance) -> Realisation:
        key = factor.moved(-factor.at), tolerance
        if key not in self._done:
            choice = Choice(self.method, self.allow_dense, self.allow_classical, self.is_simulated)
            if isinstance(factor, Function):
                self._done[key] = realise_function(factor, choice, tolerance)
            elif isinstance(factor, Propagator):
                self._done[key] = realise_propagator(factor, choice, tolerance)
            else:
                self._done[key] = realise(factor, choice, tolerance)
        return self._done[key]


class Assembly:
    """A circuit in the making. Where its `flags` are 0, it has applied its factors over `scale`."""

    def __init__(self, realiser: Realiser, tolerance: Tolerance) -> None:
        self.width = 0
        self.gates: list[Placed] = []
        self.realisations: list[Realisation] = []
        self.scale = 1.0
        self.flags: list[int] = []
        self._realiser, self._tolerance = realiser, tolerance
        self._shared: list[int] = []

    def wires(self, count: int) -> list[int]:
        self.width += count
        return list(range(self.width - count, self.width))

    def _new_flags(self, count: int) -> list[int]:
        flags = self.wires(count)
        self.flags += flags
        return flags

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
        self._add_with_ancillas(_loader(vector), wires, control)

    def apply(self, factors: Sequence[Factor], register: Wires, control: Control = None) -> None:
        """Adds the factors, first to last."""
        for factor in factors:
            wires = register[factor.at : factor.at + factor.n_qubits]
            if isinstance(factor, Approximate):
                realisation = self._realiser(factor, self._tolerance)
                self.realisations.append(realisation)
                self.scale *= realisation.scale
                flags, idle = self._new_flags(realisation.flags), factor.idle if isinstance(factor, Evolution) else 0
                for gate in realisation.gates:
                    self._add_with_ancillas(gate, [*flags, *wires[idle:]], control, wires[:idle])
            elif isinstance(factor, Hermitian):
                encoding = encode(factor.hamiltonian, self._tolerance.leaky / 16, centred=False)
                self.add(encoding, *self._new_flags(encoding.n_ancilla), *wires, control=control)
                self.scale *= encoding.alpha
            elif isinstance(factor, Scale):
                self.scale *= factor.value
            elif isinstance(factor, Projector):
                (outside,) = self._new_flags(1)
                self.add(Named("X"), outside, control=control)
                self.add(Membership(factor.layout, factor.subset), *wires, outside, control=control)
            else:
                self.add(unitary_gate(factor), *wires, control=control)

    def block(self) -> Block:
        return Block(self.width, tuple(self.gates))


def _loader(vector: Vector) -> Composite:
    if isinstance(vector, Loaded):
        return vector.loader
    if isinstance(vector, Patches):
        return LoadPatches(vector)
    return LoadWedge(vector) if isinstance(vector, Wedge) and vector.copies > 1 else Load(vector)


def unitary_gate(factor: Factor) -> Composite:
    if isinstance(factor, CircuitFactor):
        return Subcircuit(factor.circuit, factor.width) ** (-1 if factor.inverted else 1)
    if isinstance(factor, Weyl):
        return WeylRotation(1 << factor.bits)
    if isinstance(factor, Local):
        return Unitary.of(factor.matrix)
    if isinstance(factor, Reflection):
        return Reflect(factor.normal)
    assert isinstance(factor, Signs)
    return SignOracle(factor.layout, factor.subset)


def count_approximate(factors: Sequence[Factor]) -> int:
    return max(sum(isinstance(factor, Approximate) for factor in factors), 1)
