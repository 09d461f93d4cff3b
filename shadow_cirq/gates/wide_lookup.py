"""A table of L words of b bits in about 2 sqrt(L b) Toffolis, on as many qubits.

This is the trade of select-swap (Low, Kliuchnikov and Schaeffer, arXiv:1812.00954), arranged so that every Toffoli is
an AND that stays until the lookup is undone. Undoing it is then free.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from shadow_cirq.core.layout import bits_for
from shadow_cirq.gates.base import Composite, Outline
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.logic import AND


class _Split(NamedTuple):
    """A word is the xor of terms[s, t] over the sets s of high and t of low key bits that are all 1."""

    terms: np.ndarray
    high_products: np.ndarray
    low_products: np.ndarray
    touched: np.ndarray

    @classmethod
    def of(cls, terms: np.ndarray, low_bits: int) -> "_Split":
        terms = terms.reshape(-1, 1 << low_bits, terms.shape[1])
        used = np.asarray(terms.any(axis=2))
        touched = np.bitwise_or.reduce(terms[1:, 1:], axis=1)
        return cls(terms, _products(used.max(axis=1)), _products(used.max(axis=0)), touched)

    @property
    def ands(self) -> int:
        return len(self.high_products) + len(self.low_products) + _ones(self.touched)


def _products(wanted: np.ndarray) -> np.ndarray:
    """The sets of several bits to multiply, if each is made from the one that lacks its lowest bit."""
    wanted = wanted.copy()
    for place in range(bits_for(len(wanted))):
        blocks = wanted.reshape(-1, 2 << place)
        blocks[:, 0] |= blocks[:, 1 << place]
    masks = np.flatnonzero(wanted)
    return masks[np.bitwise_count(masks) > 1]


def _ones(words: np.ndarray) -> int:
    return int(np.bitwise_count(words).sum())


class WideLookup(Composite):
    """|x, y, 0> -> |x, y xor words[x], scratch>. Each column of `words` is a field of y, with its own width.

    A table pays only for the products of key bits that it depends on. The inverse clears the scratch qubits.
    """

    words: np.ndarray
    widths: tuple[int, ...]

    @cached_property
    def _split_key(self) -> _Split:
        terms, bits = self.words.copy(), bits_for(len(self.words))
        for place in range(bits):
            halves = terms.reshape(-1, 2, 1 << place, terms.shape[1])
            halves[:, 1] ^= halves[:, 0]
        return min((_Split.of(terms, low) for low in range(bits, bits // 2 - 1, -1)), key=lambda split: split.ands)

    @property
    def toffolis(self) -> int:
        return self._split_key.ands

    @property
    def registers(self) -> dict[str, int]:
        partial = sum(self.widths) if self._split_key.touched.any() else 0
        return {"key": bits_for(len(self.words)), "word": sum(self.widths), "scratch": partial + self.toffolis}

    def _joined(self, fields: np.ndarray) -> list[int]:
        words = np.zeros(len(fields), object)
        for column, width in zip(fields.T, self.widths):
            words = words << width | column.astype(object)
        return words.tolist()

    def _build(self, b: Builder, key: Wires, word: Wires, scratch: Wires) -> None:
        split = self._split_key
        partial, spare = scratch[: len(scratch) - self.toffolis], iter(scratch[len(scratch) - self.toffolis :])
        cut = bits_for(len(split.terms))
        high = _multiply(b, key[:cut], split.high_products, spare)
        low = _multiply(b, key[cut:], split.low_products, spare)
        for t, term in enumerate(self._joined(split.terms[0])):
            b.flip(term, word, control=low.get(t))
        held = np.zeros_like(split.terms[0, 1:])
        for s, (terms, touched) in enumerate(zip(split.terms[1:], self._joined(split.touched)), start=1):
            b.flip(self._joined(terms[:1])[0], word, control=high.get(s))
            if not touched:
                continue
            # The partial word moves on from the last by their difference, and is never cleared in between.
            for t, change in enumerate(self._joined(terms[1:] ^ held), start=1):
                b.flip(change, partial, control=low.get(t))
            held = terms[1:]
            for place in (place for place in range(len(word)) if touched >> place & 1):
                product = next(spare)
                b.add(AND, high[s], partial[~place], product)
                b.xor([product], [word[~place]])

    def _outline(self) -> Outline:
        # Counted from the table, because a large one has too many steps to list.
        terms, touched = self._split_key.terms, self._split_key.touched
        partial = terms[1:, 1:][touched.any(axis=1)]
        changes = _ones(partial[:1]) + _ones(partial[1:] ^ partial[:-1])
        two_qubit = _ones(terms[0, 1:]) + _ones(terms[1:, 0]) + changes + _ones(touched)
        return Outline(+Counter({"and": self.toffolis, "two_qubit": two_qubit, "clifford": _ones(terms[0, 0])}))


def _multiply(b: Builder, bits: Wires, masks: np.ndarray, spare: Iterator[int]) -> dict[int, int]:
    """A wire for each single bit, and for the product of the bits in each mask."""
    wires = {1 << place: wire for place, wire in enumerate(reversed(bits))}
    for mask in masks.tolist():
        wires[mask] = next(spare)
        b.add(AND, wires[mask & mask - 1], wires[mask & -mask], wires[mask])
    return wires


def toggle_fields(b: Builder, key: Wires, columns: Sequence[np.ndarray], fields: Sequence[Wires]) -> None:
    """Adds each column's entry at the key to its field, bit by bit. The caller must undo it."""
    used = [(column, field) for column, field in zip(columns, fields) if len(field)]
    if used:
        words = np.stack([np.asarray(column, np.int64).ravel() for column, _ in used], axis=1)
        gate = WideLookup(words, tuple(len(field) for _, field in used))
        b.add(gate, *key, *(wire for _, field in used for wire in field), *b.work(gate.registers["scratch"]))


def looked_up(b: Builder, key: Wires, *columns: np.ndarray) -> list[list[int]]:
    """New wires that hold each column's entry at the key, as few as it needs. The caller must undo it."""
    fields = [b.work(int(np.max(column)).bit_length()) for column in columns]
    toggle_fields(b, key, columns, fields)
    return fields
