"""A shadow Hamiltonian that need not be Hermitian."""

import dataclasses
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np
import scipy.sparse

from shadow_cirq.core.factors import Factor, Stretch, propagation
from shadow_cirq.core.hamiltonians import BalancedHamiltonian, ShadowHamiltonian
from shadow_cirq.core.layout import Layout
from shadow_cirq.support import checks
from shadow_cirq.support.interrupts import on_matrix
from shadow_cirq.support.policy import classical_step, policy

_LARGEST_DIAGONALISED = 1024


@dataclasses.dataclass(frozen=True, eq=False)
class Drift:
    """H_S = hermitian - i (uniform_loss + loss), with `loss` Hermitian too.

    At a size with no matrix, `local_loss` stands for `loss`. It has no negative eigenvalue, and runs only forwards.
    """

    hermitian: ShadowHamiltonian
    loss: scipy.sparse.csr_array | None = None
    uniform_loss: float = 0.0
    local_loss: ShadowHamiltonian | None = None

    @classmethod
    def of(cls, matrix: scipy.sparse.csr_array, layout: Layout | None = None) -> "Drift":
        adjoint = matrix.T.conj().tocsr()
        hermitian = BalancedHamiltonian(_tidy((matrix + adjoint) / 2), layout)
        is_lossy = checks.first_mismatch(matrix, adjoint, checks.ROUNDING * checks.norm_of(matrix))
        return cls(hermitian, _tidy(0.5j * (matrix - adjoint)) if is_lossy else None)

    @property
    def is_hermitian(self) -> bool:
        return self.loss is None and self.local_loss is None and not self.uniform_loss

    def matrix(self) -> scipy.sparse.csr_array:
        total = self.hermitian.matrix().astype(complex)
        if self.uniform_loss:
            total = total - 1j * self.uniform_loss * scipy.sparse.eye_array(total.shape[0])
        loss = self.local_loss.matrix() if self.local_loss else self.loss
        return scipy.sparse.csr_array(total if loss is None else total - 1j * loss)

    @cached_property
    def _is_worth_diagonalising(self) -> bool:
        """A diagonal loss shows its eigenvalues."""
        loss = self.loss
        is_small = loss is not None and loss.shape[0] <= _LARGEST_DIAGONALISED
        return is_small and loss.count_nonzero() > np.count_nonzero(loss.diagonal())  # type: ignore[union-attr]

    @cached_property
    def _dampings(self) -> Callable[[bool], dict[int, tuple[ShadowHamiltonian | None, float]]]:
        return cache(self._find_dampings)

    def _find_dampings(self, by_levels: bool) -> dict[int, tuple[ShadowHamiltonian | None, float]]:
        """For each direction of time, the loss less its least eigenvalue, and the rate of growth that restores."""
        if self.local_loss is not None:
            return {1: (self.local_loss, -self.uniform_loss)}
        if self.loss is None:
            return {sign: (None, -sign * self.uniform_loss) for sign in (1, -1)}
        layout, size = self.hermitian.layout, self.loss.shape[0]
        if by_levels:
            low, high = on_matrix(np.linalg.eigvalsh, self.loss.toarray())[[0, -1]].tolist()
        else:
            low, high = BalancedHamiltonian(self.loss, layout).spectral_bounds
        is_uniform = high - low <= 1e-15 * max(high, -low)
        return {
            sign: (
                None
                if is_uniform
                else BalancedHamiltonian(_tidy(sign * self.loss - least * scipy.sparse.eye_array(size)), layout),
                -least - sign * self.uniform_loss,
            )
            for sign, least in ((1, low), (-1, -high))
        }

    def stretch(self, time: float) -> Stretch:
        if by_levels := self._is_worth_diagonalising and policy().allow_classical:
            classical_step("The part of H_S that is not Hermitian was diagonalised classically, for its norm.")
        return Stretch(self.hermitian, time, *self._dampings(by_levels)[1 if time >= 0 else -1])

    def evolution(self, time: float) -> tuple[Factor, ...]:
        return propagation([self.stretch(time)])


def _tidy(matrix: scipy.sparse.sparray) -> scipy.sparse.csr_array:
    result = scipy.sparse.csr_array(matrix)
    result.eliminate_zeros()
    result.sort_indices()
    return result if result.data.imag.any() else result.real
