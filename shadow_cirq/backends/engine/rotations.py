"""A circuit as Pauli rotations of |0>, with its Clifford gates moved into what is measured."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import cirq
import numpy as np

from shadow_cirq.gates.synthesis.small import euler_angles


class Pauli(NamedTuple):
    """i^power X^x Z^z, with bit w of the masks for wire w."""

    x: int
    z: int
    power: int = 0

    def times(self, other: "Pauli", power: int = 0) -> "Pauli":
        swaps = 2 * (self.z & other.x).bit_count()
        return Pauli(self.x ^ other.x, self.z ^ other.z, (self.power + other.power + swaps + power) % 4)

    def commutes(self, other: "Pauli") -> bool:
        return not ((self.x & other.z) ^ (self.z & other.x)).bit_count() % 2

    @property
    def sign(self) -> int:
        """Its factor in front of a string of X, Y and Z."""
        return 1 - (self.power - (self.x & self.z).bit_count()) % 4


@dataclasses.dataclass(frozen=True)
class Rotations:
    """exp(-i angle P/2) for each string P in turn, and then a measurement of each of `measured`."""

    n_wires: int
    strings: list[Pauli]
    angles: list[float]
    measured: list[Pauli]


def as_rotations(n_wires: int, gates: Sequence[tuple[cirq.Gate, Sequence[int]]], measured: Sequence[int]) -> Rotations:
    """From one-qubit gates, CNOTs and CZs."""
    xs, zs = [Pauli(1 << w, 0) for w in range(n_wires)], [Pauli(0, 1 << w) for w in range(n_wires)]
    strings: list[Pauli] = []
    angles: list[float] = []
    for gate, (*control, w) in gates:
        if gate is cirq.CNOT:
            xs[control[0]], zs[w] = xs[control[0]].times(xs[w]), zs[w].times(zs[control[0]])
            continue
        if gate is cirq.CZ:
            xs[control[0]], xs[w] = xs[control[0]].times(zs[w]), xs[w].times(zs[control[0]])
            continue
        for axis, angle in zip("zyz", euler_angles(cirq.unitary(gate))[1:]):
            string = zs[w] if axis == "z" else xs[w].times(zs[w], 1)
            quarters = angle / (math.pi / 2)
            if abs(quarters - round(quarters)) > 1e-12:
                strings.append(string)
                angles.append(angle)
                continue
            for _ in range(round(quarters) % 4):
                xs[w], zs[w] = (p if p.commutes(string) else string.times(p, 1) for p in (xs[w], zs[w]))
    return simplified(Rotations(n_wires, strings, angles, [zs[w] for w in measured]))


def simplified(circuit: Rotations) -> Rotations:
    """Uses that untouched wires are |0>, merges equal strings, and drops what the measurement cannot see."""
    touched = 0
    terms: list[tuple[Pauli, float]] = []
    for string, angle in zip(circuit.strings, circuit.angles):
        touched |= string.x
        plain = Pauli(string.x, string.z & touched, (string.x & string.z).bit_count() % 4)
        for k in reversed(range(len(terms))):
            if terms[k][0] == plain:
                terms[k] = plain, terms[k][1] + string.sign * angle
                break
            if not terms[k][0].commutes(plain):
                terms.append((plain, string.sign * angle))
                break
        else:
            terms += [(plain, string.sign * angle)] if plain.x else []
    kept: list[tuple[Pauli, float]] = []
    for string, angle in reversed(terms):
        later = [*circuit.measured, *(other for other, _ in kept)]
        if abs(math.sin(angle / 2)) > 1e-12 and not all(map(string.commutes, later)):
            kept.append((string, angle))
    return dataclasses.replace(circuit, strings=[s for s, _ in kept[::-1]], angles=[a for _, a in kept[::-1]])


def truncated(circuit: Rotations, distance: float) -> Rotations:
    """Leaves out the smallest rotations while the final state stays within `distance`, in trace distance.

    That bounds the error of every observable alike. The distance is checked by simulating both circuits.
    """
    basis = np.arange(1 << circuit.n_wires)
    actions = [
        (basis ^ s.x, 1j**s.power * (1 - 2.0 * (np.bitwise_count((basis ^ s.x) & s.z) & 1))) for s in circuit.strings
    ]

    def final_state(angles: np.ndarray) -> np.ndarray:
        state = (basis == 0).astype(complex)
        for angle, (sources, phases) in zip(angles.tolist(), actions):
            if angle:
                state = math.cos(angle / 2) * state - 1j * math.sin(angle / 2) * phases * state[sources]
        return state

    angles = np.array(circuit.angles)
    exact, sizes = final_state(angles), np.abs(np.sin(angles / 2)).round(12)
    for k in np.argsort(sizes, kind="stable"):
        trial = np.where(np.arange(len(angles)) == k, 0, angles)
        if sizes[k] <= 2 * distance:
            state = final_state(trial)
            angles = trial if np.linalg.norm(state - np.vdot(exact, state) * exact) <= distance else angles
    kept = np.flatnonzero(angles)
    return simplified(
        dataclasses.replace(circuit, strings=[circuit.strings[k] for k in kept], angles=angles[kept].tolist())
    )
