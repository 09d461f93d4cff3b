"""The block encoding of a network of masses and springs, from sparse access (Babbush et al., arXiv:2303.13012)."""

import math
from collections.abc import Sequence
from functools import cached_property

import cirq
import numpy as np

from shadow_cirq.core.layout import bits_for, integers
from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.control import Controlled, add_controlled_swap
from shadow_cirq.gates.encodings.base import BlockEncoding
from shadow_cirq.gates.encodings.sparse_access import SparseBlockEncoding
from shadow_cirq.gates.foreign import adopted
from shadow_cirq.gates.loading import Uniform
from shadow_cirq.gates.logic import toggle_if_equal
from shadow_cirq.gates.lookup import TableRotation
from shadow_cirq.gates.reversible import run_classically
from shadow_cirq.support import InputError, LimitError, checks, limits


class SpringEncoding(BlockEncoding):
    """H_S of masses on at most `sparsity` springs each, with alpha = sqrt(2 sparsity max(springs)/min(masses)).

    The system register is (kind, j, k). Row (0, j, 0) is P_j/sqrt(m_j). Row (1, j, k) is sqrt(kappa/2)(Q_j - Q_k),
    and (1, j, j) is sqrt(kappa) Q_j.

    Args:
        entry: As for `SparseBlockEncoding`, for the symmetric matrix of spring constants. Its entry (j, j) ties
            mass j to a wall.
        location: As for `SparseBlockEncoding`, for the same matrix.
        springs: The spring constants, by code.
        sparsity: The most springs on one mass.
        masses: The masses, by code.
        mass: A gate |j, z> -> |j, z xor code> for the mass masses[code]. Leave it out if all are equal.

    Examples:
        >>> import cirq
        >>> import shadow_cirq as sc
        >>> # Of two masses, the second is tied to a wall.
        >>> sc.gates.SpringEncoding(cirq.TOFFOLI, cirq.CNOT, springs=[0, 2], sparsity=1).alpha
        2.0
    """

    entry: cirq.Gate
    location: cirq.Gate
    springs: Sequence[float]
    sparsity: int
    masses: Sequence[float] = (1.0,)
    mass: cirq.Gate | None = None

    n_ancilla = 3

    def _check(self) -> None:
        for name in ("springs", "masses"):
            values = checks.finite_array(getattr(self, name), name)
            if values.ndim != 1 or values.dtype.kind == "c" or not values.any() or values.min() < 0:
                raise InputError(f"{name} must list real values by code, none negative and not all zero.")
            object.__setattr__(self, name, tuple(values.tolist()))
        if not min(self.masses):
            raise InputError("Every one of masses must be positive.")
        object.__setattr__(self, "sparsity", self._matrix.sparsity)
        bits = self.mode_qubits + bits_for(len(self.masses))
        if (self.mode_qubits if self.mass is None else cirq.num_qubits(adopted(self.mass))) != bits:
            raise InputError(f"With {len(self.masses)} masses, mass must be a gate on {bits} qubits: j, then the code.")
        if bits_for(len(self.masses)) + bits_for(len(self.springs)) > limits.SPRING_CODE_BITS:
            raise LimitError(
                f"The codes of springs and masses may take {limits.SPRING_CODE_BITS} bits together. Use fewer."
            )

    @cached_property
    def _matrix(self) -> SparseBlockEncoding:
        """Building this checks that the two oracles fit together and are symmetric."""
        return SparseBlockEncoding(self.entry, self.location, self.springs, self.sparsity)

    @property
    def mode_qubits(self) -> int:
        """The number of qubits in each of j and k."""
        return cirq.num_qubits(self.location) // 2

    @property
    def alpha(self) -> float:
        return math.sqrt(2 * self.sparsity * max(self.springs) / min(self.masses))

    @property
    def n_system(self) -> int:
        return 1 + 2 * self.mode_qubits

    def _build(self, b: Builder, *registers: Wires) -> None:
        ancilla, (kind, *pair) = registers
        # Where kind is 0 the stretch runs forwards, and where it is 1 backwards.
        with b.within(Controlled(MassesToSprings(self), (0,)), kind, *ancilla, *pair):
            b.add(cirq.Z, kind)
            b.add(cirq.X, kind)
            b.phase(math.pi / 2)

    def _masses_(self, modes: np.ndarray) -> np.ndarray:
        if self.mass is None:
            return np.full(len(modes), self.masses[0])
        bits = bits_for(len(self.masses))
        return _decoded(_answers(self.mass, integers(modes, self.mode_qubits + bits) << bits), self.masses)

    def _springs_(self, modes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each mode a row of its neighbours, and one of the springs to them."""
        bits, width = bits_for(len(self.springs)), self.mode_qubits
        slots = integers(modes, 2 * width + bits)[:, None] << width | np.arange(self.sparsity)
        pairs = integers(_answers(self.location, slots.ravel()), 2 * width + bits)
        constants = _decoded(_answers(self.entry, pairs << bits), self.springs)
        return (pairs % (1 << width)).reshape(slots.shape), constants.reshape(slots.shape)


def _answers(oracle: cirq.Gate, inputs: np.ndarray) -> list[int]:
    answers = run_classically(oracle, inputs)
    if answers is None:
        raise LimitError(f"This needs to read {oracle} classically, so it must be made of X, CNOT and Toffoli gates.")
    return answers


def _decoded(answers: list[int], values: Sequence[float]) -> np.ndarray:
    codes = [answer % (1 << bits_for(len(values))) for answer in answers]
    if max(codes, default=0) >= len(values):
        raise InputError(f"An oracle returns the code {max(codes)}, but only {len(values)} values are listed.")
    return np.array(values)[codes]


class MassesToSprings(Composite):
    """Its block takes |j, 0> to the rows of the springs on mass j, with amplitudes F^T/alpha."""

    network: SpringEncoding

    @property
    def registers(self) -> dict[str, int]:
        return {"ancilla": 3, "j": self.network.mode_qubits, "k": self.network.mode_qubits}

    def _build(self, b: Builder, *registers: Wires) -> None:
        (padding, flag, side), j, k = registers
        network = self.network
        b.add(cirq.X, padding)
        toggle_if_equal(b, k, 0, padding)
        if network.sparsity > 1:
            b.add(Uniform(network.sparsity), *k[-bits_for(network.sparsity) :])
        b.add(adopted(network.location), *j, *k)
        with b.computed(_flag_equal, j, k) as is_wall:
            self._add_sizes(b, j, k, is_wall, flag)
            # (1 - swap)/2 gives Q_j - Q_k. A wall's row is its own mirror, so it takes a plus.
            with b.within(cirq.H, side):
                b.add(cirq.Z, side)
                b.add(cirq.CZ, is_wall, side)
                add_controlled_swap(b, side, j, k)

    def _add_sizes(self, b: Builder, j: Wires, k: Wires, is_wall: int, flag: int) -> None:
        network = self.network
        table = np.zeros((2, *(1 << bits_for(len(values)) for values in (network.springs, network.masses))))
        ratios = np.divide.outer(network.springs, network.masses)
        table[:, : len(network.springs), : len(network.masses)] = np.multiply.outer([1, 0.5], ratios / ratios.max())
        mark = b.mark()
        spring, mass = b.work(bits_for(len(network.springs))), b.work(bits_for(len(network.masses)))
        b.add(adopted(network.entry), *j, *k, *spring)
        if network.mass is not None:
            b.add(adopted(network.mass), *j, *mass)
        with b.undoing(mark):
            b.add(TableRotation("y", 2 * np.arccos(np.sqrt(table.ravel())), 52), is_wall, *spring, *mass, flag)


def _flag_equal(b: Builder, first: Wires, second: Wires) -> int:
    (flag,) = b.work(1)
    with b.computed(Builder.xor, first, second):
        toggle_if_equal(b, second, 0, flag)
    return flag
