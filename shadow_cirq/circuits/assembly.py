"""Vectors and factors as gates on numbered wires."""

import contextlib
import dataclasses
from collections.abc import Iterator, Sequence
from functools import singledispatch

from shadow_cirq.circuits.functions import realise_function, realise_walk
from shadow_cirq.circuits.methods import realise
from shadow_cirq.circuits.propagators import realise_propagator
from shadow_cirq.circuits.realisation import Choice, Realisation, Tolerance
from shadow_cirq.core import factors as kinds
from shadow_cirq.core.factors import Factor
from shadow_cirq.core.vectors import Amplitudes, Loaded, Paired, Patches, Separable, Vector, Wedge
from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.bell import WeylRotation
from shadow_cirq.gates.block import Block, Named, Placed
from shadow_cirq.gates.builder import Wires
from shadow_cirq.gates.control import Controlled
from shadow_cirq.gates.encodings.choice import encode
from shadow_cirq.gates.encodings.periods import cheaper_subset
from shadow_cirq.gates.foreign import Subcircuit
from shadow_cirq.gates.gradient import fault_tolerant
from shadow_cirq.gates.loading import Load, LoadPatches, LoadWave, Reflect
from shadow_cirq.gates.membership import Membership, SignOracle
from shadow_cirq.gates.unitary import Unitary
from shadow_cirq.gates.wedge import LoadWedge
from shadow_cirq.support.errors import unknown_kind
from shadow_cirq.support.policy import EDITION, T_COUNT, TWO_QUBIT, planning

Control = tuple[int, int] | None
"""A wire and the value it must hold."""


# The gates of a wave, and of a phase gradient, grow only as the logarithm of their error. So that is made negligible
# beside an evolution's.
_NEGLIGIBLE_SHARE = 2.0**-10

Approximate = kinds.Evolution | kinds.Propagator | kinds.Function | kinds.Walk
Exact = kinds.CircuitFactor | kinds.Weyl | kinds.Local | kinds.Reflection | kinds.Signs


@singledispatch
def _realisation(factor: Approximate, choice: Choice, tolerance: Tolerance) -> Realisation:
    raise unknown_kind(factor, "choose a method for")


_realisation.register(kinds.Evolution, realise)
_realisation.register(kinds.Propagator, realise_propagator)
_realisation.register(kinds.Function, realise_function)
_realisation.register(kinds.Walk, realise_walk)


@dataclasses.dataclass
class Realiser:
    """Realises each distinct factor once."""

    method: str
    allow_dense: bool
    allow_classical: bool = True
    is_simulated: bool = False
    edition: int = EDITION
    objective: str = TWO_QUBIT
    _done: dict[tuple[Factor, Tolerance], Realisation] = dataclasses.field(default_factory=dict)

    def __call__(self, factor: Approximate, tolerance: Tolerance) -> Realisation:
        key = factor.moved(-factor.at), tolerance
        if key not in self._done:
            choice = Choice(self.method, self.allow_dense, self.allow_classical, self.is_simulated, self.objective)
            self._done[key] = _realisation(factor, choice, tolerance)
        return self._done[key]


class Assembly:
    """A circuit in the making. Where its `flags` are 0, it has applied its factors over `scale`."""

    def __init__(self, realiser: Realiser, tolerance: Tolerance) -> None:
        self.width = 0
        self.gates: list[Placed] = []
        self.realisations: list[Realisation] = []
        self.scale = 1.0
        self.flags: list[int] = []
        self.realiser, self.tolerance = realiser, tolerance
        self._shared: list[int] = []

    def wires(self, count: int) -> list[int]:
        self.width += count
        return list(range(self.width - count, self.width))

    def new_flags(self, count: int) -> list[int]:
        flags = self.wires(count)
        self.flags += flags
        return flags

    def add(self, gate: Composite, *wires: int, control: Control = None) -> None:
        if control:
            gate, wires = Controlled(gate, control[1:]), (control[0], *wires)
        self.gates.append((gate, wires))

    def add_with_ancillas(self, gate: Composite, wires: Wires, control: Control, idle: Wires = ()) -> None:
        """Adds a gate that returns its leading ancillas to 0, within the tolerance, so they can be shared."""
        needed = gate._num_qubits_() - len(wires)
        self._shared += self.wires(max(needed - len(self._shared), 0))
        gate = Controlled(gate, (0,) * len(idle)) if idle else gate
        self.add(gate, *idle, *self._shared[:needed], *wires, control=control)

    def load(self, vector: Vector, wires: Wires, control: Control = None) -> None:
        gate = LoadWave(vector, self.wave_error) if isinstance(vector, Separable) else _loader(vector)
        with self.as_one_part():
            self.add_with_ancillas(gate, wires, control)

    @contextlib.contextmanager
    def as_one_part(self, norm: float = 1.0) -> Iterator[None]:
        """For a T count, the gates added in the block share a phase gradient, if that pays."""
        start, known, scale = len(self.gates), len(self.realisations), self.scale
        yield
        # A synthesis is slow to rebuild, and hardly any of its rotations are in tables.
        if self.realiser.objective == T_COUNT and all(part.method != "direct" for part in self.realisations[known:]):
            # The error is relative to the norm of the factor, which the gates apply over their own scale.
            shrinking = min(norm * scale / self.scale, 1.0) if self.scale and norm else 1.0
            part = Block(self.width, tuple(self.gates[start:]))
            cheaper = fault_tolerant(part, _NEGLIGIBLE_SHARE * self.tolerance.leaky * shrinking**2)
            self.gates[start:] = part.gates if cheaper is part else [(cheaper, tuple(range(self.width)))]

    @property
    def wave_error(self) -> float:
        return _NEGLIGIBLE_SHARE * self.tolerance.leaky

    def apply(self, factors: Sequence[Factor], register: Wires, control: Control = None) -> None:
        """Adds the factors, first to last."""
        with planning(self.realiser.allow_classical, self.realiser.edition, self.realiser.objective):
            for factor in factors:
                with self.as_one_part(factor.norm):
                    _add_factor(factor, self, register[factor.at : factor.at + factor.n_qubits], control)

    def block(self) -> Block:
        return Block(self.width, tuple(self.gates))


@singledispatch
def _add_factor(factor: Factor, assembly: Assembly, wires: Wires, control: Control) -> None:
    raise unknown_kind(factor, "build a circuit for")


@_add_factor.register
def _add_exact(factor: Exact, assembly: Assembly, wires: Wires, control: Control) -> None:
    if isinstance(factor, kinds.Reflection) and isinstance(factor.normal, Separable):
        assembly.add(LoadWave(factor.normal, assembly.wave_error, reflects=True), *wires, control=control)
    else:
        assembly.add(unitary_gate(factor), *wires, control=control)


@_add_factor.register
def _add_approximate(factor: Approximate, assembly: Assembly, wires: Wires, control: Control) -> None:
    realisation = assembly.realiser(factor, assembly.tolerance)
    assembly.realisations.append(realisation)
    assembly.scale *= realisation.scale
    flags, idle = assembly.new_flags(realisation.flags), factor.idle if isinstance(factor, kinds.Evolution) else 0
    for gate in realisation.gates:
        assembly.add_with_ancillas(gate, [*flags, *wires[idle:]], control, wires[:idle])


@_add_factor.register
def _add_hermitian(factor: kinds.Hermitian, assembly: Assembly, wires: Wires, control: Control) -> None:
    encoding = encode(factor.hamiltonian, assembly.tolerance.leaky / 16, centred=False)
    assembly.add(encoding, *assembly.new_flags(encoding.n_ancilla), *wires, control=control)
    assembly.scale *= encoding.alpha


@_add_factor.register
def _add_scale(factor: kinds.Scale, assembly: Assembly, wires: Wires, control: Control) -> None:
    assembly.scale *= factor.value


@_add_factor.register
def _add_projector(factor: kinds.Projector, assembly: Assembly, wires: Wires, control: Control) -> None:
    (outside,) = assembly.new_flags(1)
    assembly.add(Named("X"), outside, control=control)
    assembly.add(
        Membership(factor.layout, cheaper_subset(factor.subset, factor.layout)), *wires, outside, control=control
    )


@singledispatch
def unitary_gate(factor: Exact) -> Composite:
    raise unknown_kind(factor, "build one gate for")


unitary_gate.register(kinds.CircuitFactor, lambda f: Subcircuit(f.circuit, f.width) ** (-1 if f.inverted else 1))
unitary_gate.register(kinds.Weyl, lambda f: WeylRotation(1 << f.bits))
unitary_gate.register(kinds.Local, lambda f: Unitary.of(f.matrix))
unitary_gate.register(kinds.Reflection, lambda f: Reflect(f.normal))
unitary_gate.register(kinds.Signs, lambda f: SignOracle(f.layout, cheaper_subset(f.subset, f.layout)))


@singledispatch
def _loader(vector: Vector) -> Composite:
    raise unknown_kind(vector, "load")


_loader.register(Amplitudes | Paired | Separable, Load)
_loader.register(Patches, LoadPatches)
_loader.register(Wedge, lambda wedge: LoadWedge(wedge) if wedge.copies > 1 else Load(wedge))
_loader.register(Loaded, lambda vector: vector.loader)


def count_approximate(factors: Sequence[Factor]) -> int:
    return max(sum(isinstance(factor, Approximate) for factor in factors), 1)
