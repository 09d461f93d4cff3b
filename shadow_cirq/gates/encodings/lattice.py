"""The block encoding of a stencil, by arithmetic."""

from functools import cached_property
from typing import NamedTuple

import cirq
import numpy as np

from shadow_cirq.core.layout import Layout, bits_for
from shadow_cirq.core.rule_profiles import Computed, Selected
from shadow_cirq.core.stencil import Stencil, Term
from shadow_cirq.gates.arithmetic import Shift, steps_of_moves
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.control import Controlled
from shadow_cirq.gates.encodings.base import BlockEncoding
from shadow_cirq.gates.encodings.bond_phases import BondPhase
from shadow_cirq.gates.logic import conjunction, equals, flag_by, output_of
from shadow_cirq.gates.lookup import Lookup
from shadow_cirq.gates.rules.phases import RulePhase
from shadow_cirq.gates.synthesis.shannon import isometry


class _Slot(NamedTuple):
    """A bond whose matrix is tail† head. `tail` and `head` say how much of a cell's state enters each end."""

    offset: tuple[int, ...]
    tail: np.ndarray
    head: np.ndarray
    phase: BondPhase | None = None
    rule: RulePhase | None = None


class LatticeEncoding(BlockEncoding):
    """T† S T. T splits a cell's state over the ends of its bonds, and S carries it to the other end.

    The split follows each bond's singular values, so alpha is the norm of sum(|M| + |M†|) plus the on-site
    part. That is the norm of H itself for tight-binding, Kitaev and Chern models. The ancillas are the slot,
    the end of the bond, for each open axis a flag for bonds that leave the lattice, and those of any rule.
    """

    stencil: Stencil
    centre: float
    bits: int

    @property
    def shift(self) -> float:
        return self.centre

    @cached_property
    def alpha(self) -> float:
        return max(map(abs, self.stencil.bounds_about(self.centre)))

    @property
    def n_system(self) -> int:
        return self.stencil.layout.n_qubits

    @property
    def n_ancilla(self) -> int:
        digits = max((slot.rule.n_ancilla for slot in self._slots if slot.rule), default=0)
        return bits_for(len(self._slots)) + 1 + len(self.stencil.open_axes) + digits

    @cached_property
    def _slots(self) -> list[_Slot]:
        stencil, alpha = self.stencil, self.alpha or 1.0
        slots = [slot for term in stencil.terms for slot in self._slots_of(term)]
        # What is left of alpha goes to the on-site part: its positive and negative sides, padded equally.
        identity = np.eye(len(stencil.onsite))
        spare, onsite = identity - stencil.row_weight / alpha, (stencil.onsite - self.centre * identity) / alpha
        plus, minus = _square_root(spare + onsite), _square_root(spare - onsite)
        if plus.any() or minus.any():
            slots.append(_Slot((0,) * len(stencil.cells), (plus + minus) / 2, (plus - minus) / 2))
        return slots

    def _slots_of(self, term: Term) -> list[_Slot]:
        rule = RulePhase(term.profile, self.bits) if isinstance(term.profile, Selected | Computed) else None
        profile = None if rule else term.profile
        values = np.ones(1) if profile is None else profile.levels
        is_hermitian = not any(term.offset) and np.array_equal(term.matrix, term.matrix.conj().T)
        if np.abs(np.abs(values) - 1).max() < 1e-15:
            branches = [1]
        else:
            branches = [0] if is_hermitian and not values.imag.any() and not term.twist else [1, -1]
        left, singular, right = np.linalg.svd(term.matrix / self.alpha / len(branches))
        root = left * np.sqrt(np.where(singular > 1e-15 * singular[0], singular, 0))
        phases = [BondPhase(self.stencil.layout, profile, branch, term.twist, self.bits) for branch in branches]
        tail, head = root @ left.conj().T * term.balance**0.5, root @ right / term.balance**0.5
        return [_Slot(term.offset, tail, head, phase if profile or any(term.twist) else None, rule) for phase in phases]

    def _build(self, b: Builder, ancilla: Wires, system: Wires) -> None:
        width = bits_for(len(self._slots))
        slot, end, edges = ancilla[:width], ancilla[width], dict(zip(self.stencil.open_axes, ancilla[width + 1 :]))
        inner = Layout(self.stencil.inner)
        rows = inner.indices()
        blocks = np.zeros((2 << width, 1 << inner.n_qubits, 1 << inner.n_qubits), complex)
        blocks[0] = np.eye(1 << inner.n_qubits)
        ends = [matrix for bond in self._slots for matrix in (bond.tail, bond.head)]
        blocks[np.ix_(np.arange(len(ends)), rows, rows)] = ends
        with b.computed(isometry, blocks, [*slot, end], system[len(system) - inner.n_qubits :]):
            fields = self.stencil.layout.split(system)[: len(self.stencil.cells)]
            axes = [[*([edges[axis]] if axis in edges else []), *field] for axis, field in enumerate(fields)]
            # A rule costs more than a move. So the heads come to the tails, where it is computed once for both.
            gathers = any(bond.rule and any(bond.offset) for bond in self._slots)
            with b.computed(self._add_gathering, slot, end, axes if gathers else []):
                self._add_rules(b, slot, end, ancilla[width + 1 + len(edges) :], system)
                self._add_phases(b, slot, end, system, moved=False, gathered=gathers)
                if not gathers:
                    for axis, wires in enumerate(axes):
                        self._add_moves(b, axis, slot, [end, *wires])
                    self._add_phases(b, slot, end, system, moved=True)
                b.add(cirq.X, end)

    def _add_gathering(self, b: Builder, slot: Wires, end: int, axes: list[list[int]]) -> None:
        for axis, wires in enumerate(axes):
            with b.computed(flag_by, cirq.X) as backwards:
                self._add_moves(b, axis, slot, [backwards, *wires], only=[end])

    def _add_rules(self, b: Builder, slot: Wires, end: int, digits: Wires, system: Wires) -> None:
        slots: dict[RulePhase, list[int]] = {}
        for k, bond in enumerate(self._slots):
            slots |= {bond.rule: [*slots.get(bond.rule, []), k]} if bond.rule else {}
        for rule, chosen in slots.items():
            wires = [*digits[: rule.n_ancilla], *system[: rule.profile.layout.n_qubits], end]
            with b.computed(_flag_for, slot, [k in chosen for k in range(len(self._slots))]) as flags:
                b.add(Controlled(rule) if flags else rule, *flags, *wires)

    def _add_phases(
        self, b: Builder, slot: Wires, end: int, system: Wires, moved: bool, gathered: bool = False
    ) -> None:
        """A bond's phase belongs to its tail: exp(-iφ) on leaving it, and exp(iφ) on arriving there."""
        for k, bond in enumerate(self._slots):
            if bond.phase is None:
                continue
            twisted = any(d and twist for d, twist in zip(bond.offset, bond.phase.twist))
            same_at_both_ends = gathered or not twisted and (bond.phase.profile is None or not any(bond.offset))
            if same_at_both_ends and moved:
                continue
            mark = b.mark()
            if same_at_both_ends:
                flags, target = [equals(b, slot, k)] if slot else [], end
            else:
                flags, (target,) = [equals(b, [*slot, end], 2 * k + moved)], b.work(1)
                b.flip(moved, [target])
            with b.undoing(mark):
                b.add(Controlled(bond.phase) if flags else bond.phase, *flags, *system, target)

    def _add_moves(self, b: Builder, axis: int, slot: Wires, wires: Wires, only: Wires = ()) -> None:
        """Shifts one axis by each slot's offset, where all of `only` are 1. `wires` are those of a plain `Shift`."""
        offsets = [bond.offset[axis] for bond in self._slots]
        with b.within(Lookup.of(len(slot), 1, {k: int(d < 0) for k, d in enumerate(offsets)}), *slot, wires[0]):
            for step, chosen in steps_of_moves(offsets).items():
                mark = b.mark()
                conditions = [*only, *_flag_for(b, slot, chosen)]
                flags = [conjunction(b, conditions)] if conditions else []
                with b.undoing(mark):
                    b.add(
                        Shift(self.stencil.cells[axis], step, axis in self.stencil.open_axes, bool(flags)),
                        *flags,
                        *wires,
                    )


def _flag_for(b: Builder, slot: Wires, chosen: list[bool]) -> list[int]:
    """A wire that is 1 on the chosen slots and 0 on the others in use; no wire if all are chosen."""
    if all(chosen):
        return []
    for place, wire in enumerate(slot[::-1]):
        disagreements = {bool(k >> place & 1) != wanted for k, wanted in enumerate(chosen)}
        if len(disagreements) == 1:
            b.flip(disagreements.pop(), [wire])
            return [wire]
    return output_of(b, Lookup.of(len(slot), 1, dict(enumerate(map(int, chosen)))), *slot)


def _square_root(matrix: np.ndarray) -> np.ndarray:
    levels, basis = np.linalg.eigh(matrix)
    return (basis * np.sqrt(np.where(levels > 1e-14, levels, 0))) @ basis.conj().T
