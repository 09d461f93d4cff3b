"""A set of Pauli strings that evolution keeps, or nearly keeps, to itself."""

import dataclasses
import functools
import itertools
import random
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import cirq
import numpy as np
import scipy.sparse

from shadow_cirq.core.paulis import String, anticommute, multiply, set_bits
from shadow_cirq.models.qubits.register import IDENTITY, PauliSum, Register
from shadow_cirq.support import InputError, LimitError, limits

Action = Callable[[String], PauliSum]

WIDEST_GATE = 4
_COUNT_AFTER = 2**13


@dataclasses.dataclass(frozen=True, eq=False)
class Motion:
    """What one system does to strings: its Hamiltonian `terms` and `jumps`, or else its `gates` in order."""

    terms: PauliSum
    jumps: Sequence[PauliSum] = ()
    gates: Sequence[cirq.Operation] | None = None


class Closure:
    """`strings` holds the seeds, and then all that the rules reach and `admits` lets in.

    A matrix has a row for each of them, and a column for each of them and then each of `outside`.
    """

    def __init__(
        self,
        seeds: Iterable[String],
        motions: Sequence[Motion],
        register: Register,
        admits: Callable[[String], bool] | None = None,
    ) -> None:
        self.strings: list[String] = []
        self.outside: list[String] = []
        self.admits, self.register = admits, register
        self._bytes = (2 * len(register.qubits) + 7) // 8
        self._most = min(limits.CLOSURE_OPERATORS, limits.CLOSURE_BYTES // self._bytes)
        self._numbers: dict[bytes, int] = {}
        for seed in seeds:
            self._number(seed, is_seed=True)
        self._terms = list(dict.fromkeys(string for motion in motions for string in motion.terms if string != IDENTITY))
        self._actions: dict[Any, Action] = {motion: _dissipator(motion.jumps) for motion in motions if motion.jumps}
        self._actions |= {op: conjugation(op, register) for motion in motions for op in motion.gates or () if op.qubits}
        self._images: dict[Any, tuple[array, array, array]] = {
            key: (array("i"), array("i"), array("d")) for key in self._actions
        }
        self._edges = array("i")
        self._grow()

    def _key(self, string: String) -> bytes:
        # Python hashes integers modulo 2^61 - 1, under which long strings would collide.
        return (string[0] << len(self.register.qubits) | string[1]).to_bytes(self._bytes)

    def row_of(self, string: String) -> int | None:
        number = self._numbers.get(self._key(string), -1)
        return number if number >= 0 else None

    def _number(self, string: String, is_seed: bool = False) -> int:
        """Strings outside count down from -1."""
        key = self._key(string)
        if (number := self._numbers.get(key)) is None:
            is_inside = is_seed or self.admits is None or self.admits(string)
            home = self.strings if is_inside else self.outside
            number = self._numbers[key] = len(home) if is_inside else ~len(home)
            home.append(string)
            if len(self._numbers) > self._most:
                self._refuse(f"{self._most:,} Pauli strings")
        return number

    def _refuse(self, size: str) -> None:
        remedy = (
            "Use a smaller max_weight or max_degree."
            if self.admits
            else "Pass max_weight=3 or so for a truncated set with a bound on its error; or operators='all' for "
            "circuits on twice the qubits; or, if it is free after Jordan-Wigner, use FermionSystem.from_openfermion."
        )
        raise LimitError(f"The closure is too large: it has more than the limit of {size}. {remedy}")

    def _grow(self) -> None:
        """Which terms fail to commute with a string is linear in the string, so each string inherits that as a mask."""
        terms, strings, edges = self._terms, self.strings, self._edges
        flipped_by, signed_by = (_by_qubit([term[k] for term in terms]) for k in (0, 1))

        def clashes(string: String) -> int:
            masks = [signed_by.get(bit, 0) for bit in set_bits(string[0])] + [
                flipped_by.get(bit, 0) for bit in set_bits(string[1])
            ]
            return functools.reduce(int.__xor__, masks, 0)

        of_term, masks = functools.cache(lambda k: clashes(terms[k])), dict[int, int]()
        for row, string in enumerate(strings):
            if (
                row == _COUNT_AFTER
                and self.admits is None
                and _exceeds(self._most, terms, of_term, clashes(strings[0]))
            ):
                self._refuse(f"{self._most:,} Pauli strings")
            mask = masks.pop(row) if row in masks else clashes(string)
            for k in set_bits(mask):
                product, phase = multiply(terms[k], string)
                count, column = len(strings), self._number(product)
                if column == count and len(terms) <= 4096:
                    masks[column] = mask ^ of_term(k)
                # i[T, P] = 2i T P.
                edges.extend((row, column, k, -2 if phase == 1j else 2))
            for key, action in self._actions.items():
                rows, columns, values = self._images[key]
                for image, value in action(string).items():
                    rows.append(row), columns.append(self._number(image)), values.append(value.real)  # type: ignore[func-returns-value]
            if (
                not row % 256
                and len(edges) // 4 + sum(len(rows) for rows, _, _ in self._images.values()) > limits.CLOSURE_ENTRIES
            ):
                self._refuse(f"{limits.CLOSURE_ENTRIES:,} entries in H_S")

    def _matrix(self, rows: Any, columns: Any, values: Any) -> scipy.sparse.csr_array:
        inside, columns = len(self.strings), np.asarray(columns, np.int64)
        places = np.asarray(rows, np.int64), np.where(columns < 0, inside + ~columns, columns)
        matrix = scipy.sparse.csr_array((np.asarray(values, float), places), (inside, inside + len(self.outside)))
        matrix.eliminate_zeros()
        return matrix

    def rates(self, motion: Motion) -> scipy.sparse.csr_array:
        """L, with dP/dt = L P for the strings P."""
        rows, columns, which, signs = np.asarray(self._edges).reshape(-1, 4).T
        weights = np.array([motion.terms.get(term, 0j).real for term in self._terms])
        matrix = self._matrix(rows, columns, signs * weights[which])
        return matrix + self._matrix(*self._images[motion]) if motion.jumps else matrix

    def steps(self, motion: Motion) -> list[scipy.sparse.csr_array]:
        """For each gate G, the matrix that gives G† P G."""
        matrix = functools.cache(lambda op: self._matrix(*self._images[op]))
        return [matrix(op) for op in motion.gates or () if op.qubits]


def _exceeds(most: int, terms: Sequence[String], clashes_of: Callable[[int], int], start: int) -> bool:
    """Whether one string reaches over `most` others. Linear hashes stand for them, which can only undercount."""
    draws = random.Random(0)
    of_bit: dict[tuple[int, int], int] = defaultdict(lambda: draws.getrandbits(60))
    hashes = [
        functools.reduce(int.__xor__, (of_bit[k, b] for k in (0, 1) for b in set_bits(term[k]))) for term in terms
    ]
    seen, waiting = {0}, [(0, start)]
    while waiting and len(seen) <= most:
        here, mask = waiting.pop()
        for k in set_bits(mask):
            if (there := here ^ hashes[k]) not in seen:
                seen.add(there)
                waiting.append((there, mask ^ clashes_of(k)))
    return len(seen) > most


def _by_qubit(masks: Sequence[int]) -> dict[int, int]:
    """For each bit, a mask of the positions whose mask has it."""
    result: dict[int, int] = defaultdict(int)
    for k, mask in enumerate(masks):
        for bit in set_bits(mask):
            result[bit] |= 1 << k
    return result


def _dissipator(jumps: Sequence[PauliSum]) -> Action:
    """P -> the sum of J† P J - {J† J, P}/2. With J = sum of c_A A, each pair (A, B) gives a multiple of P A B."""
    pairs: dict[tuple[String, String], complex] = defaultdict(complex)
    for jump in jumps:
        for (a, first), (b, second) in itertools.product(jump.items(), repeat=2):
            pairs[a, b] += first.conjugate() * second
    listed = [(a[0] | a[1] | b[0] | b[1], a, b, *multiply(a, b), weight) for (a, b), weight in pairs.items()]

    def act(string: String) -> PauliSum:
        total: PauliSum = defaultdict(complex)
        sizes: dict[String, float] = defaultdict(float)
        support = string[0] | string[1]
        for touched, a, b, product, phase, weight in listed:
            if touched & support and (count := (0, 1, -1, -2)[2 * anticommute(a, string) + anticommute(b, string)]):
                image, turn = multiply(string, product)
                total[image] += count * weight * phase * turn
                sizes[image] += abs(count * weight)
        return {image: value for image, value in total.items() if abs(value.real) > 4e-15 * sizes[image]}

    return act


@functools.cache
def _pauli_matrices(count: int) -> np.ndarray:
    """By the label x 2^count + z."""
    words = (
        "".join("IXZY"[(x >> k & 1) + 2 * (z >> k & 1)] for k in reversed(range(count)))
        for x, z in np.ndindex(1 << count, 1 << count)
    )
    return np.array([cirq.unitary(cirq.DensePauliString(word)) for word in words])


def pauli_transfer(unitary: np.ndarray) -> np.ndarray:
    """Row P holds the coefficients of U† P U."""
    paulis = _pauli_matrices(len(unitary).bit_length() - 1)
    transfer = (unitary.conj().T @ paulis @ unitary).reshape(len(paulis), -1) @ paulis.reshape(len(paulis), -1).conj().T
    return transfer.real / len(unitary)


def conjugation(operation: cirq.Operation, register: Register) -> Action:
    """P -> G† P G."""
    count, bits = len(operation.qubits), [register.bit_of[qubit] for qubit in operation.qubits]
    if count > WIDEST_GATE:
        raise InputError(f"The gate {operation} has over {WIDEST_GATE} qubits. Use sc.flatten, or operators='all'.")
    transfer = pauli_transfer(cirq.unitary(operation))
    spread = [sum((own >> k & 1) << bit for k, bit in enumerate(bits[::-1])) for own in range(1 << count)]
    local = list(itertools.product(spread, repeat=2))
    images = {
        own: [(*local[k], row[k]) for k in np.flatnonzero(np.abs(row) > 1e-14)] for own, row in zip(local, transfer)
    }

    def act(string: String) -> PauliSum:
        own = string[0] & spread[-1], string[1] & spread[-1]
        return {(string[0] ^ own[0] | x, string[1] ^ own[1] | z): value for x, z, value in images[own]}

    return act
