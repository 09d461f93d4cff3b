"""A circuit as Pauli rotations of |0>, with its Clifford gates moved into what is measured."""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import cirq
import numpy as np

from shadow_cirq.gates.synthesis.small import euler_angles


class PackedPauli(NamedTuple):
    """i^power X^x Z^z, with bit w of the masks for wire w."""

    x: int
    z: int
    power: int = 0

    def times(self, other: "PackedPauli", power: int = 0) -> "PackedPauli":
        swaps = 2 * (self.z & other.x).bit_count()
        return PackedPauli(self.x ^ other.x, self.z ^ other.z, (self.power + other.power + swaps + power) % 4)

    def commutes(self, other: "PackedPauli") -> bool:
        return not ((self.x & other.z) ^ (self.z & other.x)).bit_count() % 2

    @property
    def sign(self) -> int:
        """Its factor in front of a string of X, Y and Z."""
        return 1 - (self.power - (self.x & self.z).bit_count()) % 4


class Rotation(NamedTuple):
    """exp(-i angle string/2). At time zero the angle would be `at_rest`."""

    string: PackedPauli
    angle: float
    at_rest: float


class TimedGate(NamedTuple):
    """A one-qubit gate, CNOT or CZ. One that `is_timed` would be left out at time zero."""

    gate: cirq.Gate
    wires: tuple[int, ...]
    is_timed: bool = False


@dataclasses.dataclass(frozen=True)
class Rotations:
    """The rotations in turn, and then a measurement of each of `measured`."""

    n_wires: int
    rotations: list[Rotation]
    measured: list[PackedPauli]

    def at_rest(self) -> "Rotations":
        return dataclasses.replace(self, rotations=[r._replace(angle=r.at_rest) for r in self.rotations])


def as_rotations(n_wires: int, gates: Sequence[TimedGate], measured: Sequence[int]) -> Rotations:
    xs, zs = [PackedPauli(1 << w, 0) for w in range(n_wires)], [PackedPauli(0, 1 << w) for w in range(n_wires)]
    rotations = []
    for gate, (*control, w), is_timed in gates:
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
                rotations.append(Rotation(string, angle, 0.0 if is_timed else angle))
                continue
            for _ in range(round(quarters) % 4):
                xs[w], zs[w] = (p if p.commutes(string) else string.times(p, 1) for p in (xs[w], zs[w]))
    return simplified(Rotations(n_wires, rotations, [zs[w] for w in measured]))


def simplified(circuit: Rotations) -> Rotations:
    """Uses that untouched wires are |0>, merges equal strings, and drops what the measurement cannot see."""
    touched = 0
    merged: list[Rotation] = []
    for string, angle, at_rest in circuit.rotations:
        touched |= string.x
        plain = PackedPauli(string.x, string.z & touched, (string.x & string.z).bit_count() % 4)
        new = Rotation(plain, string.sign * angle, string.sign * at_rest)
        stops = (
            k for k in reversed(range(len(merged))) if merged[k].string == plain or not merged[k].string.commutes(plain)
        )
        k = next(stops, None)
        if k is not None and merged[k].string == plain:
            merged[k] = Rotation(plain, merged[k].angle + new.angle, merged[k].at_rest + new.at_rest)
        elif k is not None or plain.x:
            merged.append(new)
    kept: list[Rotation] = []
    for rotation in reversed(merged):
        later = itertools.chain((other.string for other in reversed(kept)), circuit.measured)
        if abs(math.sin(rotation.angle / 2)) > 1e-12 and not all(map(rotation.string.commutes, later)):
            kept.append(rotation)
    return dataclasses.replace(circuit, rotations=kept[::-1])


def truncated(circuit: Rotations, distance: float) -> Rotations:
    """Leaves out the smallest rotations while the final state stays within `distance`, in trace distance.

    That bounds the error of every observable alike. The distance is checked by simulating both circuits.
    """
    basis = np.arange(1 << circuit.n_wires)
    actions = [
        (basis ^ s.x, 1j**s.power * (1 - 2.0 * (np.bitwise_count((basis ^ s.x) & s.z) & 1)))
        for s, _, _ in circuit.rotations
    ]

    def final_state(angles: np.ndarray) -> np.ndarray:
        state = (basis == 0).astype(complex)
        for angle, (sources, phases) in zip(angles.tolist(), actions):
            if angle:
                state = math.cos(angle / 2) * state - 1j * math.sin(angle / 2) * phases * state[sources]
        return state

    angles = np.array([rotation.angle for rotation in circuit.rotations])
    exact, sizes = final_state(angles), np.abs(np.sin(angles / 2)).round(12)
    for k in np.argsort(sizes, kind="stable")[: np.sum(sizes <= 2 * distance)]:
        trial = np.where(np.arange(len(angles)) == k, 0, angles)
        state = final_state(trial)
        angles = trial if np.linalg.norm(state - np.vdot(exact, state) * exact) <= distance else angles
    return simplified(dataclasses.replace(circuit, rotations=list(itertools.compress(circuit.rotations, angles))))


def truncated_by_bound(circuit: Rotations, distance: float) -> Rotations:
    """The same with no simulation: a rotation moves any state by at most the sine of half its angle."""
    sizes = np.abs(np.sin([rotation.angle / 2 for rotation in circuit.rotations])).round(12)
    order = np.argsort(sizes, kind="stable")
    kept = np.sort(order[np.cumsum(sizes[order]) > distance])
    return simplified(dataclasses.replace(circuit, rotations=[circuit.rotations[k] for k in kept]))
