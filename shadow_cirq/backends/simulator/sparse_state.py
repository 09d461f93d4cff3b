"""A quantum state that stores only its non-zero amplitudes."""

import copy
from collections.abc import Sequence

import numpy as np

from shadow_cirq.backends.simulator import kernels
from shadow_cirq.core.layout import integers
from shadow_cirq.support import LimitError


class SparseState:
    """|0> on `n_wires` qubits, in at most `max_bytes` of memory."""

    def __init__(self, n_wires: int, max_bytes: int) -> None:
        self._words = max(-(-n_wires // 64), 1)
        self._max_bytes = max_bytes
        self._side, self.count = 0, 1
        self._allocate(kernels.BLOCK)
        self._amplitudes[0, 0] = 1

    def start_in(self, wires: Sequence[int], values: np.ndarray) -> None:
        """Makes it the sum of the basis states with these distinct big-endian values on the wires, each of length 1."""
        if len(values) > self._amplitudes.shape[1]:
            self._grow(len(values))
        keys = np.zeros((self._words, len(values)), np.uint64)
        for place, wire in enumerate(reversed(wires)):
            keys[wire >> 6] |= (values >> place & 1).astype(np.uint64) << np.uint64(wire & 63)
        self._store(keys, np.ones(len(values), complex))

    def _allocate(self, capacity: int) -> None:
        self._keys = np.zeros((2, self._words, capacity), np.uint64)
        self._amplitudes = np.zeros((2, capacity), complex)
        self._table = np.empty(4 << (capacity - 1).bit_length(), np.int32)
        self._partners = np.empty(capacity, np.int32)

    def _grow(self, needed: int) -> None:
        # Two sides, the old state while it is copied, the hash table and the partners.
        most = min(self._max_bytes // (3 * (8 * self._words + 16) + 36), 2**29) // kernels.BLOCK * kernels.BLOCK
        if needed > most:
            raise LimitError(
                f"The state is about to hold {needed:,} amplitudes, and only {most:,} fit in the simulator's "
                f"{self._max_bytes:,} bytes. Pass backend=sc.SparseSimulator(max_bytes=...) for more. Pair shadows, "
                "energies of large regions and method='fourier' spread over every mode; resources() still counts them."
            )
        keys, amplitudes = self.keys.copy(), self.amplitudes.copy()
        del self._keys, self._amplitudes, self._table, self._partners
        self._allocate(min(1 << needed.bit_length(), most))
        self._store(keys, amplitudes)

    def _store(self, keys: np.ndarray, amplitudes: np.ndarray) -> None:
        self.count = len(amplitudes)
        self.keys[...], self.amplitudes[...] = keys, amplitudes

    @property
    def keys(self) -> np.ndarray:
        return self._keys[self._side, :, : self.count]

    @property
    def amplitudes(self) -> np.ndarray:
        return self._amplitudes[self._side, : self.count]

    def run(self, code: np.ndarray, matrices: np.ndarray) -> None:
        while len(code):
            self._side, self.count, done, needed = kernels.run(
                self._keys, self._amplitudes, self._side, self.count, code, matrices, self._table, self._partners
            )
            code = code[done:]
            if needed:
                self._grow(needed)

    def values(self, wires: Sequence[int]) -> np.ndarray:
        """The big-endian integer that each stored state holds on `wires`."""
        total = integers(np.zeros(self.count, np.int64), len(wires))
        for start in range(0, len(wires), 62):
            chunk, part = wires[start : start + 62], np.zeros(self.count, np.uint64)
            for wire in chunk:
                part = part << 1 | (self.keys[wire >> 6] >> (wire & 63)) & 1
            total = total << len(chunk) | integers(part, len(wires))
        return total

    def distribution(self, wires: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """The outcomes of measuring `wires`, ascending, and their probabilities."""
        outcomes, which = np.unique(self.values(wires), return_inverse=True)
        weights = np.bincount(which, np.abs(self.amplitudes) ** 2)
        return outcomes, weights / weights.sum()

    def collapsed(self, wires: Sequence[int], outcome: int) -> "SparseState":
        kept = self.values(wires) == outcome
        state = copy.copy(self)
        state._allocate(max(1 << int(kept.sum()).bit_length(), kernels.BLOCK))
        state._store(self.keys[:, kept], self.amplitudes[kept] / np.linalg.norm(self.amplitudes[kept]))
        return state
