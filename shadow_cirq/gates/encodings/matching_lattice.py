"""The block encoding of a stencil as a sum of matchings, with two rotations by looked-up angles and no others."""

import dataclasses
from collections import defaultdict
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import NamedTuple

import cirq
import numpy as np

from shadow_cirq.core.layout import Layout, bits_for
from shadow_cirq.core.rule_profiles import Computed
from shadow_cirq.core.stencil import Stencil, turns
from shadow_cirq.gates.alias import apportioned, drawn
from shadow_cirq.gates.arithmetic import Shift, steps_of_moves
from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.control import Controlled
from shadow_cirq.gates.encodings.base import BlockEncoding
from shadow_cirq.gates.encodings.matchings import Matchings, matchings_of
from shadow_cirq.gates.encodings.profile_keys import key_wires
from shadow_cirq.gates.encodings.stations import Need, Tour, tour_of
from shadow_cirq.gates.linear_rotation import LinearRotation
from shadow_cirq.gates.logic import conjunction
from shadow_cirq.gates.rules.phases import RulePhase
from shadow_cirq.gates.stored_angles import MOST_ANGLE_BITS, RegisterRotation, angle_words
from shadow_cirq.gates.wide_lookup import looked_up, toggle_fields
from shadow_cirq.support import limits

Fields = dict[Hashable, Wires]
"""The wires of each column that was looked up for a bond. A column of zeros has none."""


class _Varying(NamedTuple):
    """The bonds whose values need the same keys. A bond's `kind` is its row of `values`, which are by those keys."""

    is_member: np.ndarray
    kind: np.ndarray
    values: np.ndarray


class MatchingEncoding(BlockEncoding):
    """Hadamards draw one of 2^(`row_bits` + `coin_bits`) tickets, and each matching holds a whole number of them.

    One lookup then gives the bond that the matching has at this orbital: its move, and how far its value falls short of
    the matching's tickets. With no coin the table has a row for each ticket. More tickets bring alpha nearer to the
    sum of the matchings' weights. The other ancillas are the end of the bond, a branch over which the mean of two
    phases is the value, a flag for each open axis, and those of any rule.
    """

    stencil: Stencil
    centre: float
    bits: int
    row_bits: int
    coin_bits: int

    @property
    def shift(self) -> float:
        return self.centre

    @cached_property
    def _tickets(self) -> tuple[np.ndarray, float]:
        return apportioned(matchings_of(self.stencil, self.centre).weights, 1 << self.row_bits + self.coin_bits)

    @property
    def alpha(self) -> float:
        return self._tickets[1] * 2 ** (self.row_bits + self.coin_bits)

    @property
    def n_system(self) -> int:
        return self.stencil.layout.n_qubits

    @property
    def n_ancilla(self) -> int:
        digits = max((gate.n_ancilla for gate in self._factors if isinstance(gate, RulePhase)), default=0)
        return self.row_bits + self.coin_bits + 2 + len(self.stencil.open_axes) + digits

    @cached_property
    def _table(self) -> Matchings:
        """A matching in each row, with its values as fractions of its tickets."""
        whole, (counts, worth) = matchings_of(self.stencil, self.centre), self._tickets
        rows = np.resize(np.arange(len(counts)), 1 << self.row_bits)
        rows = rows if self.coin_bits else np.repeat(np.arange(len(counts)), counts)
        fractions = 2 * whole.value / (counts * worth)[:, None]
        columns = whole.differences, whole.term, fractions, whole.is_reversed
        return Matchings(whole.terms, *(column[rows] for column in columns))

    @cached_property
    def _tour(self) -> Tour:
        return tour_of(self.stencil.cells, self._table.terms)

    @cached_property
    def _factors(self) -> dict[Composite, list[int]]:
        """The phases that have no table, and the terms that take each."""
        factors: dict[Composite, list[int]] = defaultdict(list)
        for k, term in enumerate(self._table.terms):
            if isinstance(term.profile, Computed):
                factors[RulePhase(term.profile, self.bits)].append(k)
            if any(term.twist):
                axes = zip(term.twist, self.stencil.layout.widths)
                slopes = (4 * np.pi * turns(twist << place) for twist, width in axes for place in range(width)[::-1])
                factors[LinearRotation(0.0, tuple(slopes))].append(k)
        return dict(factors)

    @cached_property
    def _varying(self) -> dict[tuple[Need, ...], _Varying]:
        table, groups = self._table, {}
        for needs in filter(None, dict.fromkeys(self._tour.needs)):
            is_member = np.isin(table.term, [k for k, own in enumerate(self._tour.needs) if own == needs])
            kinds: dict[bytes, tuple[int, np.ndarray]] = {}
            kind = np.zeros(table.term.shape, int)
            for place in map(tuple, np.argwhere(is_member)):
                values = table.value[place] * self._tour.values[table.term[place]] + 0
                kind[place] = kinds.setdefault(values.tobytes(), (len(kinds), values))[0]
                _require_small(len(kinds) * len(values))
            if kinds:
                rows = np.array([values for _, values in kinds.values()])
                groups[needs] = _Varying(is_member, kind, rows[np.arange(1 << bits_for(len(rows))) % len(rows)])
        return groups

    def _build(self, b: Builder, ancilla: Wires, system: Wires) -> None:
        count, open_axes = self.row_bits + self.coin_bits, self.stencil.open_axes
        row, coin, (end, branch, *rest) = ancilla[: self.row_bits], ancilla[self.row_bits : count], ancilla[count:]
        edges, digits = dict(zip(open_axes, rest)), rest[len(open_axes) :]
        orbital = system[Layout(self.stencil.cells).n_qubits :]
        mark = b.mark()
        for wire in ancilla[: count + 2]:
            b.add(cirq.H, wire)
        matching = drawn(b, self._tickets[0], row, coin) if coin else row
        # Both ends of a bond take the orbital that it is listed under, so that they look up the same entry.
        for source, target in zip(looked_up(b, matching, self._table.differences)[0][::-1], orbital[::-1]):
            b.add(cirq.TOFFOLI, end, source, target)
        bits = min(self.bits, b.gradient_bits or MOST_ANGLE_BITS)
        fields, varying_angles = self._look_up_bond(b, [*matching, *orbital], bits)
        b.xor(fields["reversed"], [end])
        with b.undoing(mark):
            inner, keys = b.mark(), dict[Need, Wires]()
            for leg, station in enumerate(self._tour.stations):
                if self._tour.gathers:
                    self._add_move(b, leg, fields, end, edges, system)
                keys |= {need: key_wires(need.key, b, system[: need.key.layout.n_qubits]) for need in station}
            for needs, words in varying_angles.items():
                key = [*fields["member", needs], *fields["kind", needs], *(w for need in needs for w in keys[need])]
                toggle_fields(b, key, words, [fields["size"], fields["phase"]])
            with b.undoing(inner):
                self._add_values(b, fields, end, branch, digits, system)
                b.flip(self._tour.gathers, [end])
            if not self._tour.gathers:
                self._add_move(b, 0, fields, end, edges, system)
                b.add(cirq.X, end)

    def _look_up_bond(self, b: Builder, key: Wires, bits: int) -> tuple[Fields, dict[tuple[Need, ...], list]]:
        """Also gives, for each set of keys, the table of what a bond that needs them adds to the two angles."""
        table, tour, varying = self._table, self._tour, self._varying
        columns: dict[Hashable, np.ndarray] = {"reversed": table.is_reversed, "at head": tour.at_head[table.term]}
        for leg, offsets in enumerate(tour.legs):
            for axis, moves in enumerate(offsets.T):
                columns["backwards", leg, axis] = (moves < 0)[table.term]
                for step, chosen in steps_of_moves(moves.tolist()).items():
                    columns["step", leg, axis, step] = np.array(chosen)[table.term]
        columns |= {gate: np.isin(table.term, terms) for gate, terms in self._factors.items()}
        constants = table.value.copy()
        for needs, group in varying.items():
            columns["member", needs], columns["kind", needs], constants[group.is_member] = *group[:2], 1
        fields: Fields = {name: b.work(int(column.max()).bit_length()) for name, column in columns.items()}
        added: dict[tuple[Need, ...], list] = {needs: [] for needs in varying}
        angles = zip(*map(_size_and_phase, [constants, *(group.values for group in varying.values())]))
        for name, tables in zip(("size", "phase"), angles):
            (columns[name], *others), width = angle_words(tables, bits)
            fields[name] = b.work(width)
            for needs, words in zip(varying, others):
                added[needs].append(np.r_[0 * words, words])
        toggle_fields(b, key, list(columns.values()), list(fields.values()))
        return fields, added

    def _add_values(self, b: Builder, fields: Fields, end: int, branch: int, digits: Wires, system: Wires) -> None:
        if size := fields["size"]:
            with b.within(cirq.CNOT, branch, end):
                b.add(RegisterRotation(len(size)), *size, end)
        if phase := fields["phase"]:
            b.add(RegisterRotation(len(phase)), *phase, end)
        for gate in filter(fields.get, self._factors):
            own = digits[: gate.registers.get("ancilla", 0)]
            b.add(Controlled(gate), *fields[gate], *own, *system[: gate._num_qubits_() - len(own) - 1], end)

    def _add_move(self, b: Builder, leg: int, fields: Fields, end: int, edges: dict[int, int], system: Wires) -> None:
        """The first leg follows the bond, from both ends or only from the one that gathers. Later ones wrap around."""
        for axis, moves in enumerate(self._tour.legs[leg].T):
            edge = [edges[axis]] if axis in edges and not leg else []
            for step in steps_of_moves(moves.tolist()):
                if not (chosen := fields["step", leg, axis, step]):
                    continue
                mark = b.mark()
                backwards = _parity(b, [*fields["backwards", leg, axis], *[end] * (not leg)])
                gathers = [_parity(b, [end, *fields["at head"]])] if self._tour.gathers and not leg else []
                control = conjunction(b, [*gathers, *chosen])
                with b.undoing(mark):
                    shift = Shift(self.stencil.cells[axis], step, bool(edge), has_control=True)
                    b.add(shift, control, backwards, *edge, *self.stencil.layout.split(system)[axis])


def _parity(b: Builder, wires: Sequence[int]) -> int:
    (result,) = b.work(1)
    b.xor(wires, [result] * len(wires))
    return result


def _size_and_phase(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """2a and 2φ for cos(a) exp(iφ). The cosine takes the sign, so that real values need no phase."""
    phases = np.angle(values)
    phases -= np.pi * np.ceil(phases / np.pi - 0.5)
    sizes = (values * np.exp(-1j * phases)).real
    return 2 * np.arccos(np.where(np.abs(sizes) > 1 - 1e-15, np.sign(sizes), sizes)), 2 * phases


def _require_small(entries: int) -> None:
    limits.require_within(entries, limits.TABLE_ENTRIES, "table entries for a lattice's bonds", "Use fewer.")


# Beyond this many matchings the lookup of a bond costs far more than any way to draw one, so alpha alone decides.
_FEW = 32
_MORE_ROW_BITS, _MOST_COIN_BITS = 3, 8
_NEAR_ENOUGH = 1.02


def matching_encodings(stencil: Stencil, centre: float, bits: int, alpha: float) -> list[MatchingEncoding]:
    """The numbers of tickets that are worth pricing. Each is as accurate as `bits` would be at that `alpha`."""
    _require_small((len(stencil.terms) + 1) << 2 * Layout(stencil.inner).n_qubits + 1)
    weights = matchings_of(stencil, centre).weights
    rows = bits_for(len(weights))
    sizes = [(rows + more, 0) for more in range(_MORE_ROW_BITS + 1) if len(weights) <= _FEW or not more]
    kept: list[MatchingEncoding] = []
    for size in sizes + [(rows, coin) for coin in range(1, _MOST_COIN_BITS + 1)]:
        option = MatchingEncoding(stencil, centre, bits, *size)
        if not kept or _NEAR_ENOUGH * option.alpha < kept[-1].alpha:
            kept.append(option)
    kept = kept if len(weights) <= _FEW else kept[-1:]
    finer = (bits + max(int(np.ceil(np.log2(option.alpha / alpha) - 1e-9)), 0) for option in kept)
    return [dataclasses.replace(option, bits=min(own, MOST_ANGLE_BITS)) for option, own in zip(kept, finer)]
