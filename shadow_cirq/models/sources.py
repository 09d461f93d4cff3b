"""What a bath adds to second moments: dX/dt = -i (H_S X - X H_S†) + source."""

import warnings
from collections.abc import Mapping

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.special

from shadow_cirq.core.drift import Drift
from shadow_cirq.support import limits
from shadow_cirq.support.bessel import degree_for
from shadow_cirq.support.policy import classical_step, policy

_LARGEST_SOLVED = 512


def jump_matrix(entries: Mapping[tuple[int, int], complex], count: int, n_modes: int) -> scipy.sparse.csr_array | None:
    """A row for each of `count` linear jumps, with two columns for each mode. None if they are all zero."""
    if not entries:
        return None
    limits.require_within(
        n_modes,
        limits.LISTED_MODES,
        "modes for listed jumps",
        f"Use the rates loss= and gain=. Fermions of any size also take jumps on up to {limits.JUMP_MODES} modes.",
    )
    return scipy.sparse.csr_array((list(entries.values()), np.array(list(entries)).T), (count, 2 * n_modes))


def stationary(drift: Drift, source: scipy.sparse.csr_array, largest: float) -> scipy.sparse.csr_array | None:
    """An X that does not change, if one is easy to find and its norm is at most `largest`."""
    if source.shape[0] > _LARGEST_SOLVED or not policy().allow_classical:
        return None
    rate, added = -1j * drift.matrix().toarray(), source.toarray()
    with warnings.catch_warnings():
        # A mode that the bath does not reach makes the equation singular. The residual says if that did harm.
        warnings.simplefilter("ignore")
        solution = scipy.linalg.solve_continuous_lyapunov(rate, -added.astype(complex))
    solution = (solution + solution.conj().T) / 2
    if not np.isfinite(solution).all() or np.linalg.norm(solution, 2) > largest:
        return None
    solution[np.abs(solution) < 1e-15 * np.abs(solution).max()] = 0
    residual = rate @ solution + solution @ rate.conj().T + added
    if np.abs(residual).max() > 1e-14 * largest * np.abs(rate).max():
        return None
    classical_step("The state that the bath leaves unchanged was solved for classically.")
    return scipy.sparse.csr_array(solution if np.abs(solution.imag).max() > 1e-14 else solution.real)


def quadrature(drift: Drift, duration: float) -> list[tuple[float, float]]:
    """Times and weights that integrate R(s) source R(s)† from 0 to `duration`, to rounding."""
    loss = abs(drift.uniform_loss) + (0 if drift.loss is None else abs(drift.loss).sum(axis=1).max())
    loss += drift.local_loss.norm_bound if drift.local_loss else 0
    count = degree_for((drift.hermitian.norm_bound + loss) * duration, 1e-13) // 2 + 2
    limits.require_within(count, limits.NOISE_NODES, "times at which to add up the bath's noise", "Use a shorter time.")
    nodes, weights = scipy.special.roots_legendre(count)
    return list(zip(((nodes + 1) * duration / 2).tolist(), (weights * duration / 2).tolist()))
