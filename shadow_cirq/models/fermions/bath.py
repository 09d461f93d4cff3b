"""Linear loss and gain of fermions: dX/dt = -i (H_S X - X H_S†) + source."""

import dataclasses
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from shadow_cirq.core.drift import Drift
from shadow_cirq.core.factors import Factor, Hermitian, Signs
from shadow_cirq.core.hamiltonians import BalancedHamiltonian
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.rules import algebra
from shadow_cirq.core.subsets import Points
from shadow_cirq.models.expressions import Weighted
from shadow_cirq.models.fermions.bilinears import Bilinear
from shadow_cirq.models.fermions.local_bath import local_stencil
from shadow_cirq.models.fermions.operators import read_polynomial
from shadow_cirq.models.fermions.polynomials import spelled
from shadow_cirq.models.local_rates import LocalRates, apart
from shadow_cirq.models.sources import jump_matrix, stationary
from shadow_cirq.support import InputError, LimitError, limits

# On more modes than this, a rule's rates cost less as a stencil than as a table.
_LISTED_MODES = 2**8


@dataclasses.dataclass(frozen=True, eq=False)
class FermionBath:
    """Each row of `jumps` holds one jump's coefficients on (a_0, a†_0, a_1, ...), or on those of the `named` modes."""

    jumps: scipy.sparse.csr_array | None
    loss: float
    gain: float
    local: LocalRates | None = None
    named: tuple[int, ...] | None = None

    @classmethod
    def of(cls, jumps: Sequence[Any], loss: float, gain: float, n_modes: int) -> "FermionBath":
        entries = {}
        jumps, local = apart(jumps)
        for k, jump in enumerate(jumps):
            for word, coefficient in read_polynomial(jump, n_modes, f"jumps[{k}]")[0].on_ladders().terms.items():
                if len(word) != 1:
                    raise InputError(
                        f"jumps[{k}] has the term {spelled(word)}, which is not linear, so the state does not stay "
                        "Gaussian. For dephasing, build the system with from_openfermion(op, max_degree=...)."
                    )
                entries[k, word[0]] = coefficient
        named = sorted({ladder >> 1 for _, ladder in entries})
        if n_modes <= (_LISTED_MODES if local else limits.DENSE_ROWS) or len(named) > limits.JUMP_MODES:
            return cls(jump_matrix(entries, len(jumps), n_modes), loss, gain, local)
        entries = {(k, 2 * named.index(ladder >> 1) + ladder % 2): value for (k, ladder), value in entries.items()}
        return cls(jump_matrix(entries, len(jumps), len(named)), loss, gain, local, tuple(named))

    @cached_property
    def conserves_number(self) -> bool:
        """Whether no jump both creates and destroys, so that <a a> stays zero."""
        return (
            self.jumps is None or not (self.jumps[:, ::2].count_nonzero(1) * self.jumps[:, 1::2].count_nonzero(1)).any()
        )


class Coupled:
    """A bilinear with a bath. `drift` is its H_S; `source`, and `stationary` if known, are weighted products."""

    def __init__(self, bilinear: Bilinear, bath: FermionBath, paired: bool) -> None:
        hamiltonian = bilinear.generator(paired)
        layout, excess, total = hamiltonian.layout, bath.loss - bath.gain, bath.loss + bath.gain
        self.stationary: list[Weighted] | None = None
        holes = (Signs(Layout((2,)), Points((1,)), at=layout.n_qubits - 1),) if paired else ()
        if bath.jumps is None and bath.local is None:
            self.drift = Drift(hamiltonian, uniform_loss=total / 2)
            self.source: list[Weighted] = [(excess, holes)] if excess else []
            if bilinear.conserves_number or not excess:
                self.stationary = [(weight / total, factors) for weight, factors in self.source]
            return
        if bilinear.in_ladder_basis(Hermitian(hamiltonian), paired) != (Hermitian(hamiltonian),):
            raise InputError("A system given by oracles for 4 Γ takes only the uniform rates loss= and gain=.")
        if bath.named is not None:
            self._couple_locally(bilinear, bath, paired, holes)
            return
        own = np.tile([bath.loss, bath.gain], bilinear.layout.size)
        own = own if bath.local is None else own + bath.local.listed("List the jumps of fewer modes.").ravel()
        rates = scipy.sparse.diags_array(own) + (0 if bath.jumps is None else bath.jumps.T.conj() @ bath.jumps)
        loss, source = _sum_and_difference(rates, paired)
        self.drift = Drift(hamiltonian, loss / 2)
        self.source = _as_product(source, layout)
        ratio = source.trace().real / (loss.trace().real or 1)
        if abs(source - ratio * loss).max() <= 1e-15 * abs(loss).max():
            self.stationary = [(ratio, ())] if ratio else []
        elif (solution := stationary(self.drift, source, largest=2)) is not None:
            self.stationary = _as_product(solution, layout)

    def _couple_locally(self, bilinear: Bilinear, bath: FermionBath, paired: bool, holes: tuple[Factor, ...]) -> None:
        """With stencils in place of matrices."""
        layout, named = bilinear.layout, bath.named or ()
        if bath.local is not None and bath.local.modes != layout:
            raise LimitError("A rule for loss or gain needs every system of the experiment on one lattice.")
        lost, gained = (algebra.ZERO,) * 2 if bath.local is None else bath.local.nodes
        jumps = scipy.sparse.csr_array((1, 2)) if bath.jumps is None else bath.jumps
        loss, source = (part.toarray() for part in _sum_and_difference(jumps.T.conj() @ jumps, paired))
        rate, signs = algebra.plus(lost, gained), np.diag([1.0, -1.0][: 1 + paired])
        damping = local_stencil(layout, algebra.scaled(rate, 1, -rate.low), abs(signs) / 2, named, loss / 2)
        uniform = (bath.loss + bath.gain + float(rate.low)) / 2
        self.drift = Drift(bilinear.generator(paired), None, uniform, damping if damping.norm_bound else None)
        excess = algebra.total([(1, lost), (-1, gained)], Fraction(bath.loss - bath.gain))
        added = local_stencil(layout, excess, signs, named, source)
        self.source = [(1.0, (Hermitian(added),))] if added.norm_bound else []
        empties, fills = (
            bool(even or node.high or jumps[:, kind::2].count_nonzero())
            for kind, (even, node) in enumerate([(bath.loss, lost), (bath.gain, gained)])
        )
        # A bath that only empties or only fills leaves the vacuum or the full band as it is.
        if not self.source or bilinear.conserves_number and empties != fills:
            self.stationary = [(1.0 if empties else -1.0, holes)] * len(self.source)


def _sum_and_difference(rates: scipy.sparse.sparray, paired: bool) -> list[scipy.sparse.csr_array]:
    """Of the rates on the ladder operators and their mirror image: twice the damping, and the source."""
    rates, swap, kept = scipy.sparse.csr_array(rates), np.arange(rates.shape[0]) ^ 1, slice(None, None, 2 - paired)
    return [(rates + sign * rates[swap][:, swap].conj())[kept, kept] for sign in (1, -1)]


def _as_product(matrix: scipy.sparse.csr_array, layout: Layout) -> list[Weighted]:
    return [(1.0, (Hermitian(BalancedHamiltonian(matrix, layout)),))] if matrix.count_nonzero() else []
