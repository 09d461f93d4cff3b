"""Evolution of a uniform periodic lattice in momentum space, at a cost nearly independent of the time."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

import cirq
import numpy as np

from shadow_cirq.core.layout import Layout
from shadow_cirq.core.stencil import Stencil, Term
from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.builder import Builder, Wires
from shadow_cirq.gates.multiplexers import parity_rotations, walsh
from shadow_cirq.gates.synthesis.shannon import synthesise
from shadow_cirq.support import LimitError, limits
from shadow_cirq.support.policy import FIRST_EDITION, policy


class ToMomentum(Composite):
    """|x> -> sum_k exp(-2 pi i k x / 2^bits) |k>, with the bits of k reversed and up to a phase on each k.

    Couplings between bits more than `reach` apart are left out.
    """

    bits: int
    reach: int

    @classmethod
    def within(cls, bits: int, error: float) -> "ToMomentum":
        reach = next(
            r for r in range(bits + 1) if sum((bits - d) * math.pi / 2**d for d in range(r + 1, bits)) <= error
        )
        return cls(bits, reach)

    @property
    def registers(self) -> dict[str, int]:
        return {"x": self.bits}

    @property
    def omitted_angles(self) -> list[float]:
        """The gate is the plain transform, and then a Z rotation of each qubit by its angle here."""
        return [math.pi / 2 * (1 - 0.5 ** min(self.bits - 1 - k, self.reach)) for k in range(self.bits)]

    def _build(self, b: Builder, x: Wires) -> None:
        for k, wire in enumerate(x):
            # A controlled phase is a rotation of each qubit and one of their parity. That of the qubit
            # already transformed is the phase on k, which cancels against the inverse transform.
            angles = [math.pi / 2 ** (d + 1) for d in range(1, min(k, self.reach) + 1)]
            b.rotate("z", -sum(angles), wire)
            parity_rotations(b, "z", [(1 << d, angle) for d, angle in enumerate(angles)], x[:k], wire)
            b.add(cirq.H, wire)


class FourierEvolution(Composite):
    """exp(-i H time) within `epsilon`, for a stencil that `require_diagonalisable` accepts."""

    stencil: Stencil
    time: float
    epsilon: float

    @property
    def registers(self) -> dict[str, int]:
        return {"system": self.stencil.layout.n_qubits}

    def _build(self, b: Builder, system: Wires) -> None:
        stencil = self.stencil
        fields = stencil.layout.split(system)
        moving = stencil.moving_axes
        mark = b.mark()
        for axis in moving:
            b.add(ToMomentum.within(len(fields[axis]), self.epsilon / 4 / len(moving)), *fields[axis])
        momenta = {axis: fields[axis][::-1] for axis in moving}
        inner = system[len(system) - Layout(stencil.inner).n_qubits :]
        with b.undoing(mark):
            if bands_mix(stencil):
                self._add_band_table(b, momenta, inner)
            else:
                self._add_dispersion(b, momenta, inner)

    def _add_dispersion(self, b: Builder, momenta: Mapping[int, Wires], inner: Wires) -> None:
        """Bands that do not mix: the phases are a short sum over parities of the momentum's bits."""
        layout = Layout(self.stencil.inner)

        def over_inner(matrix: np.ndarray) -> Iterator[tuple[int, complex]]:
            table = np.zeros(1 << len(inner), complex)
            table[layout.indices()] = -self.time * matrix.diagonal()
            weights = walsh(table.real) + 1j * walsh(table.imag)
            for mask in np.flatnonzero(weights).tolist():
                yield sum(1 << wire for k, wire in enumerate(inner[::-1]) if mask >> k & 1), complex(weights[mask])

        waves = [(term.offset, *piece) for term in self.stencil.terms for piece in over_inner(2 * term.matrix)]
        weights: dict[int, float] = defaultdict(float, {m: w.real for m, w in over_inner(self.stencil.onsite)})
        spare = self.epsilon / 2
        for offset, inner_mask, weight in waves:
            rates = [
                (wire, (offset[axis] << place) % (1 << len(wires)) / (1 << len(wires)))
                for axis, wires in momenta.items()
                for place, wire in enumerate(wires[::-1])
            ]
            expansion, lost = _wave_as_parities(rates, self.epsilon / 16 / len(waves) / abs(weight))
            spare -= lost * abs(weight)
            for mask, value in expansion.items():
                weights[mask | inner_mask] += (weight * value).real
        b.phase(weights.pop(0, 0.0))
        for mask in sorted(weights, key=lambda mask: (float(f"{abs(weights[mask]):.9e}"), mask)):
            spare -= abs(weights[mask])
            if spare < 0:
                break
            del weights[mask]
        _add_parity_phases(b, weights)

    def _add_band_table(self, b: Builder, momenta: Mapping[int, Wires], inner: Wires) -> None:
        """Bands that mix: one small unitary for each momentum, read to as many bits as epsilon needs."""
        stencil, layout = self.stencil, Layout(self.stencil.inner)
        kept: list[int] = []
        grids = []
        for axis, wires in momenta.items():
            speed = sum(4 * math.pi * abs(term.offset[axis]) * term.strength for term in stencil.terms)
            needed = math.log2(max(speed * abs(self.time) * len(momenta) / self.epsilon, 1))
            bits = min(math.ceil(needed), len(wires))
            kept += wires[:bits]
            limits.require_within(
                4 ** len(inner) << len(kept),
                limits.BAND_TABLE_ENTRIES,
                "table entries for bands that mix",
                "Use method='qsp'.",
            )
            grids.append((np.arange(1 << bits) + (1 - 2.0 ** (bits - len(wires))) / 2) / (1 << bits))
        points = [grid.ravel() for grid in np.meshgrid(*grids, indexing="ij")]
        bands = np.tile(stencil.onsite, (1 << len(kept), 1, 1))
        for term in stencil.terms:
            waves = np.exp(2j * np.pi * sum(term.offset[axis] * k for axis, k in zip(momenta, points)))
            bands += waves[:, None, None] * term.matrix + waves.conj()[:, None, None] * term.matrix.conj().T
        levels, bases = np.linalg.eigh(bands)
        table = np.tile(np.eye(1 << len(inner), dtype=complex), (len(bands), 1, 1))
        rows = layout.indices()
        table[:, rows[:, None], rows] = (bases * np.exp(-1j * self.time * levels)[:, None, :]) @ bases.conj().mT
        synthesise(b, table, kept, inner)

    def _title(self) -> str:
        return f"Fourier(t={self.time:g})"


def bands_mix(stencil: Stencil) -> bool:
    matrices = [stencil.onsite, *(term.matrix for term in stencil.terms)]
    return any(np.count_nonzero(matrix - np.diag(matrix.diagonal())) for matrix in matrices)


def require_diagonalisable(hamiltonian: object) -> Stencil:
    """The Hamiltonian as a stencil for `FourierEvolution`."""
    if not isinstance(hamiltonian, Stencil) or not all(term.is_uniform for term in hamiltonian.terms):
        raise LimitError(
            "method='fourier' needs a uniform lattice, with no potential, region or flux, for every evolution, even "
            "one that prepares the state. Use 'qsp' or 'auto'."
        )
    for axis in hamiltonian.moving_axes:
        if not hamiltonian.periodic[axis] or hamiltonian.cells[axis].bit_count() != 1:
            fault = "is not a power of two long" if hamiltonian.periodic[axis] else "is open"
            raise LimitError(
                "method='fourier' needs periodic axes whose sides are powers of two. This Hamiltonian is a lattice "
                f"of shape {hamiltonian.cells}, and its axis {axis} {fault}. Use 'qsp'."
            )
    return hamiltonian if policy().edition == FIRST_EDITION else _unfolded(hamiltonian)


def require_one_band(hamiltonian: object) -> Stencil:
    stencil = require_diagonalisable(hamiltonian)
    if len(stencil.onsite) > 1 or any(side.bit_count() != 1 for side in stencil.cells):
        raise LimitError("The lattice has several bands, or a side that is not a power of two.")
    return stencil


def band_of(stencil: Stencil) -> np.ndarray:
    """The energy at each momentum, in the shape of the layout, for a stencil that `require_one_band` gives."""
    momenta = np.indices(stencil.layout.shape)
    band = np.full(stencil.layout.shape, stencil.onsite[0, 0].real)
    for term in stencil.terms:
        turns = sum(k * d % side / side for k, d, side in zip(momenta, term.offset, stencil.cells))
        band += 2 * (term.matrix[0, 0] * np.exp(2j * np.pi * turns)).real
    return band


def _unfolded(stencil: Stencil) -> Stencil:
    """With one row in each cell, if the rows of a cell are only a stretch of the last axis. The qubits are the same.

    So a ring of equal masses and springs is a hopping ring of twice the length, whose one band needs no table.
    """
    rows, last = len(stencil.onsite), len(stencil.cells) - 1
    if rows.bit_count() != 1 or last not in stencil.moving_axes or not bands_mix(stencil):
        return stencil
    cells = (*stencil.cells[:last], stencil.cells[last] * rows)
    by_row: dict[tuple[int, ...], np.ndarray] = defaultdict(lambda: np.zeros(rows, complex))
    for offset, matrix in [((0,) * len(cells), stencil.onsite / 2), *((t.offset, t.matrix) for t in stencil.terms)]:
        for a, b in np.argwhere(matrix).tolist():
            move = (*offset[:last], offset[last] * rows + b - a)
            by_row[tuple(d % side for d, side in zip(move, cells))][a] += matrix[a, b]
            by_row[tuple(-d % side for d, side in zip(move, cells))][b] += matrix[a, b].conjugate()
    if any((values != values[0]).any() for values in by_row.values()):
        return stencil
    terms = [Term(move, values[:1, None] / 2) for move, values in by_row.items()]
    return Stencil.reduced(cells, stencil.periodic, (1,), np.zeros((1, 1)), terms)


def _wave_as_parities(rates: list[tuple[int, float]], error: float) -> tuple[dict[int, complex], float]:
    """exp(2 pi i sum(rate * bit)) as weights of parities, by mask over wires, and the total weight left out."""
    factors = []
    for wire, rate in rates:
        half = math.pi * math.remainder(rate, 1)
        turn = cmath.exp(1j * half)
        factors.append((wire, turn * math.cos(half) * (rate != 0.5), -1j * turn * math.sin(half)))
    factors.sort(key=lambda factor: -abs(factor[2]))
    growth = np.cumprod([1, *(abs(even) + abs(odd) for _, even, odd in factors[::-1])])[-2::-1]
    cut = error / 8
    while True:
        terms, lost = {0: 1 + 0j}, 0.0
        for (wire, even, odd), to_come in zip(factors, growth):
            grown = {mask: value * even for mask, value in terms.items()}
            grown |= {mask | 1 << wire: value * odd for mask, value in terms.items()}
            terms = {mask: value for mask, value in grown.items() if abs(value) > cut}
            lost += to_come * sum(abs(value) for value in grown.values() if abs(value) <= cut)
            limits.require_within(len(terms), limits.DISPERSION_TERMS, "terms in the dispersion", "Use method='qsp'.")
        if lost <= error:
            return terms, lost
        cut *= min(error / lost / 2, 0.5)


def _add_parity_phases(b: Builder, weights: Mapping[int, float]) -> None:
    """exp(i weight (-1)^parity) for each mask over wires, in an order that shares CNOTs."""
    left = dict(weights)
    while left:
        width = max(left).bit_length()
        target = max(range(width), key=lambda wire: sum(mask >> wire & 1 for mask in left))
        masks = sorted((mask ^ 1 << target for mask in left if mask >> target & 1), key=_gray_rank)
        terms = [(mask, -2 * left.pop(mask | 1 << target)) for mask in masks]
        parity_rotations(b, "z", terms, range(width)[::-1], target)


def _gray_rank(mask: int) -> int:
    rank = 0
    while mask:
        rank, mask = rank ^ mask, mask >> 1
    return rank
