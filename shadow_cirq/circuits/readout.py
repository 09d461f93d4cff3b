"""The circuits that measure one overlap. Each shot gives +1 or -1."""

import dataclasses
import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import cirq
import numpy as np

from shadow_cirq.circuits.assembly import Assembly, Realiser, count_approximate, unitary_gate
from shadow_cirq.circuits.both_ways import both_ways, on_both_sides
from shadow_cirq.circuits.realisation import Realisation, Tolerance
from shadow_cirq.core.factors import Factor, Signs, signs_at
from shadow_cirq.core.layout import integers
from shadow_cirq.core.plan import Branch, Overlap, common_head, common_tail
from shadow_cirq.core.subsets import Box
from shadow_cirq.core.vectors import Amplitudes, Vector
from shadow_cirq.gates.base import Repeat
from shadow_cirq.gates.block import Block, GroverStep, Named, Swap
from shadow_cirq.gates.control import Controlled
from shadow_cirq.gates.phase_estimation import PhaseEstimation


def measurement_key(*numbers: int) -> str:
    """Each circuit of an experiment has its own key, so that results in the wrong order are noticed."""
    return "m" + "_".join(map(str, numbers))


class Drawn(NamedTuple):
    """A circuit as the even superposition over `box`, and `parts` that only read that cell and each give a bit."""

    box: Box
    parts: tuple["MeasuredCircuit", ...]


@dataclasses.dataclass(frozen=True)
class MeasuredCircuit:
    """Gates on |0>, then a measurement of the wires `measured`. The gates hold `realisations`, `repeats` times.

    A compiler may move the final state by `slack`, in trace distance, and multiply it out if `allow_classical`.
    A circuit of phase estimation holds the test whose mean sign it `estimates`.
    """

    block: Block
    measured: tuple[int, ...]
    realisations: tuple[Realisation, ...] = dataclasses.field(compare=False)
    repeats: int = 1
    slack: float = 0.0
    allow_classical: bool = True
    drawn: Drawn | None = dataclasses.field(default=None, compare=False)
    estimates: "OverlapTest | None" = dataclasses.field(default=None, compare=False)

    def __reduce__(self) -> tuple[type, tuple]:
        # A worker process needs only the gates.
        fields = self.block, self.measured, (), self.repeats, self.slack, True, self.drawn, self.estimates
        return MeasuredCircuit, fields

    @property
    def points(self) -> int:
        """Of the window of phase estimation."""
        return self.repeats + 1

    def circuit(self, key: str) -> cirq.Circuit:
        circuit = circuit_of(self.block)
        circuit.append(cirq.Moment(cirq.measure(*map(cirq.LineQubit, self.measured), key=key)))
        return circuit


def circuit_of(block: Block) -> cirq.Circuit:
    # One gate to a moment keeps their order, and with it the small support of a sparse state.
    return cirq.Circuit.from_moments(*(gate.on(*map(cirq.LineQubit, wires)) for gate, wires in block.gates))


@dataclasses.dataclass(frozen=True)
class OverlapTest:
    """An overlap is `scale` times the mean sign of the outcomes of the first circuit in `jobs`.

    The sign is the parity of the first `parity_bits` measured bits, times `signs` on the others. Any further
    circuits repeat the first with more and more amplitude amplification. With `fair_coin`, the parity by itself
    is known to have mean zero. If the circuit `estimates` another test, its outcomes are phases instead.
    """

    jobs: tuple[MeasuredCircuit, ...]
    parity_bits: int
    signs: tuple[Signs, ...]
    scale: float
    fair_coin: bool = False

    @cached_property
    def mark(self) -> Block:
        """The sign of each outcome, as a gate on the wires of the first circuit."""
        circuit = self.jobs[0]
        register = circuit.measured[self.parity_bits :]
        parities = [(Named("Z"), (wire,)) for wire in circuit.measured[: self.parity_bits]]
        oracles = [(unitary_gate(sign), register[sign.at : sign.at + sign.n_qubits]) for sign in self.signs]
        return Block(circuit.block.width, (*parities, *oracles))

    def can_occur(self, outcomes: np.ndarray) -> np.ndarray:
        """False for outcomes in the padding of a register, which only noise can reach."""
        register_bits = len(self.jobs[0].measured) - self.parity_bits
        inside = (sign.layout.holds(sign.own_indices(outcomes, register_bits)) for sign in self.signs)
        return np.logical_and.reduce([np.ones(len(outcomes), bool), *inside])

    def deviations(self, outcomes: np.ndarray, valid: np.ndarray) -> tuple[float, np.ndarray]:
        """The mean sign under pure noise, and a score for each of all the outcomes whose mean is the rest.

        Outcomes that are not `valid` score 0, as do those that only add a multiple of a fair coin.
        """
        signs = self.signs_of(outcomes)
        centre = float(signs[valid].mean())
        coin = dataclasses.replace(self, signs=()).signs_of(outcomes) if self.fair_coin else 0
        return centre, valid * (signs - centre - coin)

    def signs_of(self, outcomes: np.ndarray) -> np.ndarray:
        register_bits = len(self.jobs[0].measured) - self.parity_bits
        parity = np.bitwise_count(integers(outcomes >> register_bits, self.parity_bits)) & 1
        return signs_at(self.signs, outcomes, register_bits) * (1 - 2 * parity.astype(np.int8))


def interference_test(
    overlap: Overlap,
    realiser: Realiser,
    error: float,
    leading: int = 0,
    after_loading: Callable[[Assembly, list[int], list[int]], None] = lambda *_: None,
    sides_differ: bool = False,
) -> OverlapTest:
    """A Hadamard test. Factors that both sides share need no control, and `Signs` are measured, not applied.

    `after_loading` may move the vectors, given the register and the switch, by what `leading` wires of its own hold.
    """
    left, signs, right = overlap.halves()
    if cut := both_ways(overlap, realiser, error):
        left, right = cut.left, cut.right
    shared = 0 if cut else common_tail(left.factors, right.factors)
    common = right.factors[len(right.factors) - shared :]
    if cut or (left.factors and right.factors):
        tolerance = on_both_sides(error).shared_by(max(map(count_approximate, (left[1], right[1]))))
    else:
        tolerance = Tolerance(error, error).shared_by(count_approximate(left.factors + right.factors))
    assembly = Assembly(realiser, tolerance)
    register = assembly.wires(leading + overlap.n_qubits)[leading:]
    own = [Branch(side.vector, side.factors[: len(side.factors) - shared]) for side in (left, right)]
    switch = assembly.wires(0 if own[0] == own[1] and signs and not sides_differ else 1)
    if not switch:
        assembly.load(right.vector, register)
        after_loading(assembly, register, switch)
        flags = _apply_to_both(assembly, common, register)
    else:
        head = common_head(own[0].factors, own[1].factors)
        _load_both(assembly, left.vector, right.vector, switch[0], register)
        after_loading(assembly, register, switch)
        flags = _apply_to_both(assembly, right.factors[:head], register)
        for value, side in enumerate(own):
            assembly.apply(side.factors[head:], register, (switch[0], value))
        if cut:
            with assembly.as_one_part():
                cut.add_evolution(assembly, switch[0], register)
        assembly.add(Named("H"), *switch)
        flags += _apply_to_both(assembly, common, register)
    if flags:
        # A shot in which a shared factor failed must count for nothing, so it tosses a coin for its sign.
        switch += assembly.wires(1)
        assembly.add(Named("H"), switch[-1])
        assembly.add(Controlled(Named("H"), (0,) * len(flags)), *flags, switch[-1])
    measured = register[: max((sign.at + sign.n_qubits for sign in signs), default=0)]
    circuit = MeasuredCircuit(assembly.block(), (*switch, *measured), tuple(assembly.realisations))
    return OverlapTest((circuit,), len(switch), signs, assembly.scale)


def _apply_to_both(assembly: Assembly, factors: tuple[Factor, ...], register: list[int]) -> list[int]:
    """Adds factors with no control, and returns their flags. Their scale counts once for each side."""
    scale, known, assembly.scale = assembly.scale, len(assembly.flags), 1.0
    assembly.apply(factors, register)
    assembly.scale = scale * assembly.scale**2
    return assembly.flags[known:]


def _load_both(assembly: Assembly, zero: Vector, one: Vector, switch: int, register: list[int]) -> None:
    """(|0> zero + |1> one)/sqrt 2."""
    if zero == one:
        assembly.add(Named("H"), switch)
        assembly.load(one, register)
    elif isinstance(zero, Amplitudes) and isinstance(one, Amplitudes):
        indices = zero.indices + tuple(index | 1 << len(register) for index in one.indices)
        values = np.r_[zero.values, one.values] / math.sqrt(2)
        assembly.load(Amplitudes(len(register) + 1, indices, values), [switch, *register])
    else:
        assembly.add(Named("H"), switch)
        for value, side in enumerate((zero, one)):
            assembly.load(side, register, (switch, value))


def swap_test(overlap: Overlap, realiser: Realiser, error: float) -> OverlapTest:
    """A swap test that keeps the sign.

    It compares (|0>|0> + |1>|left>)/sqrt 2 with (|0>|0> ± |1>F|right>)/sqrt 2, which gives |1 ± overlap|²/4.
    A measured qubit picks the sign, and the difference of the two is the real part of the overlap.
    """
    assembly = Assembly(realiser, Tolerance(error, error).shared_by(count_approximate(overlap.factors)))
    (first_switch, *first), (second_switch, *second) = (assembly.wires(overlap.n_qubits + 1) for _ in range(2))
    coin, tester = assembly.wires(2)
    assembly.add(Named("H"), second_switch)
    assembly.load(overlap.right, second, (second_switch, 1))
    assembly.apply(overlap.factors[::-1], second, (second_switch, 1))
    assembly.add(Named("H"), first_switch)
    assembly.load(overlap.left, first, (first_switch, 1))
    assembly.add(Named("H"), coin)
    assembly.add(Named("Z"), second_switch, control=(coin, 1))
    assembly.add(Named("H"), tester)
    assembly.add(Swap(len(first) + 1), first_switch, *first, second_switch, *second, control=(tester, 1))
    assembly.add(Named("H"), tester)
    circuit = MeasuredCircuit(assembly.block(), (coin, tester), tuple(assembly.realisations))
    return OverlapTest((circuit,), 2, (), 2 * assembly.scale)


def amplified(test: OverlapTest, rounds: int) -> OverlapTest:
    """Adds circuits with more and more rounds of amplitude amplification, up to `rounds`.

    Each has half as many again as the last. Doubling would leave angles that all the circuits confuse.
    """
    (circuit,) = test.jobs
    wires, step = tuple(range(circuit.block.width)), GroverStep(circuit.block, test.mark)
    circuits = [circuit]
    counts = [rounds]
    while counts[-1] > 1:
        counts.append((2 * counts[-1] + 1) // 3)
    for count in reversed(counts):
        block = Block(len(wires), (*circuit.block.gates, (Repeat(step, count), wires)))
        circuits.append(dataclasses.replace(circuit, block=block, repeats=2 * count + 1, drawn=None))
    return dataclasses.replace(test, jobs=tuple(circuits))


def phase_test(test: OverlapTest, rounds: int) -> OverlapTest:
    """One circuit, each shot of which estimates the mean sign of `test`."""
    (plain,) = test.jobs
    gate = PhaseEstimation(plain.block, test.mark, rounds)
    wires = tuple(range(gate._num_qubits_()))
    measured = wires[: gate.registers["phase"]][::-1]
    block = Block(len(wires), ((gate, wires),))
    circuit = MeasuredCircuit(block, measured, plain.realisations, 2 * rounds + 1, estimates=test)
    return OverlapTest((circuit,), 0, (), test.scale)
