"""A Hamiltonian as a sum of pieces, each made of small blocks that are exponentiated exactly."""

import abc
import dataclasses
from functools import singledispatch
from typing import Self

import cirq
import numpy as np

from shadow_cirq.core.graphs import Hopping, Oscillation
from shadow_cirq.core.hamiltonians import MatrixHamiltonian, OracleHamiltonian, ShadowHamiltonian
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.paulis import PauliHamiltonian
from shadow_cirq.core.profiles import Table
from shadow_cirq.core.stencil import Stencil, Term
from shadow_cirq.core.subsets import Box
from shadow_cirq.core.vacancies import WithVacancies
from shadow_cirq.gates.arithmetic import AddConstant
from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.control import Controlled
from shadow_cirq.gates.encodings.bond_phases import BondPhase
from shadow_cirq.gates.logic import conjunction, flag_by
from shadow_cirq.gates.membership import Membership
from shadow_cirq.gates.multiplexers import diagonal, filled_in, multiplexed_rotation, walsh
from shadow_cirq.gates.unitary import Unitary
from shadow_cirq.support import limits
from shadow_cirq.support.errors import unknown_kind
from shadow_cirq.support.policy import FIRST_EDITION, TWO_QUBIT, policy

_EXACT_BITS = 52


class Piece(Composite):
    """exp(-i time P) for one piece P."""

    layout: Layout
    time: float

    @property
    @abc.abstractmethod
    def norm(self) -> float:
        """The norm of P less a constant. A constant commutes with everything, so it adds no error."""

    @property
    def registers(self) -> dict[str, int]:
        return {"system": self.layout.n_qubits}

    def lasting(self, time: float) -> Self:
        return dataclasses.replace(self, time=time)


class XorPiece(Piece):
    """The entries H[j, j xor mask] = values[j] of an explicit matrix."""

    mask: int
    values: np.ndarray

    @property
    def norm(self) -> float:
        if self.mask:
            return float(np.abs(self.values).max())
        return float(np.ptp(self.values.real[self.layout.indices()])) / 2

    def _build(self, b: Builder, system: Wires) -> None:
        if not self.mask:
            diagonal(b, -self.time * self.values.real, system)
            return
        top = 1 << (self.mask.bit_length() - 1)
        pivot = system[-self.mask.bit_length()]
        others = [wire for wire in system if wire != pivot]
        entries = self.values[np.arange(len(self.values)) & top == 0]
        mark = b.mark()
        b.flip(self.mask ^ top, system, control=pivot)
        multiplexed_rotation(b, "z", filled_in(np.angle(entries) + np.pi / 2, entries != 0), others, pivot)
        with b.undoing(mark):
            multiplexed_rotation(b, "y", 2 * self.time * np.abs(entries), others, pivot)


class BondPiece(Piece):
    """The bonds of `term` that start in `tails` on a cell of one colour; for a zero offset, the whole term.

    The colour is the lowest bit that the offset flips, so no two of these bonds share a cell. A profile f enters
    as the real part of `unit * f`, times the matrix over `unit`.
    """

    term: Term
    tails: Box
    colour: int
    unit: complex

    @property
    def _block(self) -> np.ndarray:
        """The Hamiltonian of one bond, on the colour bit and the rows within a cell."""
        matrix = Layout(self.layout.shape[len(self.term.offset) :]).padded(self.term.matrix / self.unit)
        if any(self.term.offset):
            matrix = np.kron(np.eye(2, k=1 - 2 * self.colour), matrix)
        return matrix + matrix.conj().T

    @property
    def norm(self) -> float:
        if any(self.term.offset) or self.term.profile is not None:
            return float(np.linalg.norm(self._block, 2))
        return float(np.ptp(np.linalg.eigvalsh(self.term.matrix + self.term.matrix.conj().T))) / 2

    def _build(self, b: Builder, system: Wires) -> None:
        fields = self.layout.split(system)[: len(self.term.offset)]
        block_wires, tail, flags = list(system[sum(map(len, fields)) :]), list(system), []
        mark = b.mark()
        if any(self.term.offset):
            end = self._bring_heads_to_tails(b, fields)
            block_wires.insert(0, end)
            (tail[end],) = b.work(1)
            b.flip(self.colour, [tail[end]])
            flags = self._flag_bonds(b, tail)
            if any(self.term.twist):
                # Rz(φ) on the colour bit takes the phase exp(iφ) off the bond.
                halved = tuple(value // 2 * (1 - 2 * self.colour) for value in self.term.twist)
                b.add(BondPhase(self.layout, None, 0, halved, _EXACT_BITS), *tail, end)
        levels, basis = np.diagonal(self._block).real, None
        if np.count_nonzero(self._block) > np.count_nonzero(levels):
            levels, basis = np.linalg.eigh(self._block)
            b.add(Unitary.of(basis.conj().T), *block_wires)
        with b.undoing(mark):
            if self.term.profile is None:
                diagonal(b, -self.time * np.r_[[0] * len(levels) * len(flags), levels], [*flags, *block_wires])
            else:
                self._add_profile(b, levels, flags, tail, block_wires)

    def _bring_heads_to_tails(self, b: Builder, fields: list[Wires]) -> int:
        """Leaves the two ends of each bond differing only in the colour bit, and returns that wire."""
        axis, d = next((axis, d) for axis, d in enumerate(self.term.offset) if d)
        place = (d & -d).bit_length()
        end = fields[axis][-place]
        moves = [(field, -step) for k, (field, step) in enumerate(zip(fields, self.term.offset)) if k != axis]
        moves.append((fields[axis][:-place], -((d + (self.colour << (place - 1))) >> place)))
        b.flip(self.colour, [end])
        for field, step in moves:
            if step % (1 << len(field)):
                b.add(AddConstant(len(field), step, True), end, *field)
        b.flip(self.colour, [end])
        return end

    def _flag_bonds(self, b: Builder, tail: Wires) -> list[int]:
        """A wire that says whether the bond exists; none if every one does."""
        cells, conditions = self.tails.layout, []
        for side, axis, field in zip(cells.shape, self.tails.axes, cells.split(tail)):
            if axis.count < side:
                conditions.append(flag_by(b, Membership(Layout((1 << len(field),)), axis), *field))
        return [conjunction(b, conditions)] if conditions else []

    def _add_profile(self, b: Builder, levels: np.ndarray, flags: Wires, tail: Wires, wires: Wires) -> None:
        weights = walsh(levels)
        for mask in np.flatnonzero(np.abs(weights) > 1e-15 * np.abs(levels).max()).tolist():
            rate = self.unit * self.time * weights[mask]
            rotation = BondPhase(self.layout, self.term.profile, 0, (), _EXACT_BITS, rate)
            mark = b.mark()
            (parity,) = b.work(1)
            for k, wire in enumerate(wires[::-1]):
                b.flip(mask >> k & 1, [parity], control=wire)
            with b.undoing(mark):
                b.add(Controlled(rotation) if flags else rotation, *flags, *tail, parity)


class PauliPiece(Piece):
    """The Pauli strings of `terms`, which commute."""

    terms: PauliHamiltonian

    @property
    def norm(self) -> float:
        return self.terms.norm_bound

    def _build(self, b: Builder, system: Wires) -> None:
        for x, z, weight in zip(self.terms.flips, self.terms.signs, self.terms.weights.tolist()):
            mark = b.mark()
            *others, last = (wire for k, wire in enumerate(system[::-1]) if (x | z) >> k & 1)
            for k, wire in enumerate(system[::-1]):
                if x >> k & 1:
                    b.rotate("x", np.pi / 2, wire) if z >> k & 1 else b.add(cirq.H, wire)
            for wire in others:
                b.add(cirq.CNOT, wire, last)
            with b.undoing(mark):
                b.rotate("z", 2 * self.time * weight, last)


@singledispatch
def pieces_of(hamiltonian: ShadowHamiltonian) -> list[Piece]:
    raise unknown_kind(hamiltonian, "make a product formula for")


@pieces_of.register
def _pauli_pieces(hamiltonian: PauliHamiltonian) -> list[Piece]:
    return [PauliPiece(hamiltonian.layout, 0.0, group) for group in hamiltonian.commuting_groups()]


@pieces_of.register
def _matrix_pieces(
    hamiltonian: MatrixHamiltonian | OracleHamiltonian | Hopping | Oscillation | WithVacancies,
) -> list[Piece]:
    if isinstance(hamiltonian, Hopping | Oscillation | WithVacancies):
        what = "rows to list a graph or a lattice with vacancies for method='trotter'"
        limits.require_within(hamiltonian.layout.size, limits.DENSE_ROWS, what, "Use 'qsp'.")
    layout, entries = hamiltonian.layout, hamiltonian.matrix().tocoo()
    rows, columns = (layout.index(part.astype(np.int64)) for part in (entries.row, entries.col))
    masks, which = np.unique(rows ^ columns, return_inverse=True)
    limits.require_within(
        len(masks) << layout.n_qubits, limits.TROTTER_TABLE_ENTRIES, "table entries for method='trotter'", "Use 'qsp'."
    )
    table = np.zeros((len(masks), 1 << layout.n_qubits), complex)
    table[which, rows] = entries.data
    return [XorPiece(layout, 0.0, mask, values) for mask, values in zip(masks.tolist(), table) if values.any()]


@pieces_of.register
def _stencil_pieces(stencil: Stencil) -> list[Piece]:
    pieces: list[Piece] = []
    is_small = stencil.layout.n_qubits <= limits.DEVICE_TABLE_QUBITS and policy().objective == TWO_QUBIT
    tables = tuple(term for term in stencil.terms if isinstance(term.profile, Table))
    if tables and is_small and policy().edition != FIRST_EDITION:
        # A short table is cheaper as rotations than looked up into ancillas.
        listed = dataclasses.replace(stencil, terms=tables)
        pieces += _matrix_pieces(MatrixHamiltonian(listed.matrix(), stencil.layout))
        others = tuple(term for term in stencil.terms if term not in tables)
        stencil = dataclasses.replace(stencil, onsite=0 * stencil.onsite, terms=others)
    for term in (Term((0,) * len(stencil.cells), stencil.onsite / 2), *stencil.terms):
        values = np.ones(1) if term.profile is None else term.profile.levels
        units = [unit for unit in (1, -1j) if (unit * values).real.any() and term.matrix.any()]
        for offset, tails in stencil.unwrapped(term.offset, whole_registers=True):
            moved = dataclasses.replace(term, offset=offset)
            colours = (0, 1) if any(offset) else (0,)
            pieces += [BondPiece(stencil.layout, 0.0, moved, tails, c, unit) for c in colours for unit in units]
    return pieces
