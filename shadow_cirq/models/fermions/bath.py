"""Linear loss and gain of fermions: dX/dt = -i (H_S X - X H_S†) + source."""

import dataclasses
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from shadow_cirq.core.drift import Drift
from shadow_cirq.core.factors import Hermitian, Signs
from shadow_cirq.core.hamiltonians import BalancedHamiltonian
from shadow_cirq.core.layout import Layout
from shadow_cirq.core.subsets import Points
from shadow_cirq.models.expressions import Weighted
from shadow_cirq.models.fermions.bilinears import Bilinear
from shadow_cirq.models.fermions.operators import read_polynomial
from shadow_cirq.models.fermions.polynomials import spelled
from shadow_cirq.models.sources import jump_matrix, stationary
from shadow_cirq.support import InputError


@dataclasses.dataclass(frozen=True, eq=False)
class FermionBath:
    """Each row of `jumps` holds one jump's coefficients on (a_0, a†_0, a_1, ...)."""

    jumps: scipy.sparse.csr_array | None
    loss: float
    gain: float

    @classmethod
    def of(cls, jumps: Sequence[Any], loss: float, gain: float, n_modes: int) -> "FermionBath":
        entries = {}
        for k, jump in enumerate(jumps):
            for word, coefficient in read_polynomial(jump, n_modes, f"jumps[{k}]")[0].on_ladders().terms.items():
                if len(word) != 1:
                    raise InputError(
                        f"jumps[{k}] has the term {spelled(word)}, which is not linear, so the state does not stay "
                        "Gaussian. For dephasing, build the system with from_openfermion(op, max_degree=...)."
                    )
                entries[k, word[0]] = coefficient
        return cls(jump_matrix(entries, len(jumps), n_modes), loss, gain)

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
        if bath.jumps is None:
            self.drift = Drift(hamiltonian, uniform_loss=total / 2)
            holes = (Signs(Layout((2,)), Points((1,)), at=layout.n_qubits - 1),) if paired else ()
            self.source: list[Weighted] = [(excess, holes)] if excess else []
            if bilinear.conserves_number or not excess:
                self.stationary = [(weight / total, factors) for weight, factors in self.source]
            return
        if bilinear.in_ladder_basis(Hermitian(hamiltonian), paired) != (Hermitian(hamiltonian),):
            raise InputError("A system given by oracles for 4 Γ takes only the uniform rates loss= and gain=.")
        rates = scipy.sparse.diags_array(np.tile([bath.loss, bath.gain], bilinear.layout.size))
        rates = scipy.sparse.csr_array(rates + bath.jumps.T.conj() @ bath.jumps)
        swap, kept = np.arange(rates.shape[0]) ^ 1, slice(None, None, 2 - paired)
        mirrored = rates[swap][:, swap].conj()
        loss, source = ((rates + sign * mirrored)[kept, kept] for sign in (1, -1))
        self.drift = Drift(hamiltonian, loss / 2)
        self.source = _as_product(source, layout)
        ratio = source.trace().real / loss.trace().real
        if abs(source - ratio * loss).max() <= 1e-15 * abs(loss).max():
            self.stationary = [(ratio, ())] if ratio else []
        elif (solution := stationary(self.drift, source, largest=2)) is not None:
            self.stationary = _as_product(solution, layout)


def _as_product(matrix: scipy.sparse.csr_array, layout: Layout) -> list[Weighted]:
    return [(1.0, (Hermitian(BalancedHamiltonian(matrix, layout)),))] if matrix.count_nonzero() else []
