"""su(2), su(n) and so(2n), each in a Hermitian and orthogonal basis, with its lowest-weight state."""

import itertools
import math
from typing import Any

import numpy as np
import scipy.sparse

from shadow_cirq.models.lie.algebra import Algebra, from_constants, from_matrices
from shadow_cirq.support import InputError, checks, limits


def su2(spin: Any) -> tuple[Algebra, np.ndarray]:
    spin = checks.real_number(spin, "spin")
    if spin <= 0 or 2 * spin != round(2 * spin):
        raise InputError(f"spin must be 1/2, 1, 3/2, ..., not {spin:g}.")
    return from_constants({(0, 1, 2): 1j, (1, 2, 0): 1j, (2, 0, 1): 1j}, 3), np.array([0, 0, -spin])


def su(n: int) -> tuple[Algebra, np.ndarray]:
    """Gell-Mann's matrices, in his order."""
    limits.require_within(checks.whole_number(n, "n", minimum=2), limits.LIE_N, "levels for su(n)", "Use fewer.")
    matrices = []
    for k in range(1, n):
        for j, value in itertools.product(range(k), (1, -1j)):
            matrices.append(scipy.sparse.csr_array(([value, np.conj(value)], ([j, k], [k, j])), (n, n)))
        matrices.append(scipy.sparse.diags_array(np.r_[[1.0] * k, -k, [0] * (n - k - 1)] * math.sqrt(2 / (k * k + k))))
    return from_matrices(matrices), np.array([matrix.diagonal()[-1].real for matrix in matrices])


def so(n_majoranas: int) -> tuple[Algebra, np.ndarray]:
    """i c_p c_q for p < q, in the order of `itertools.combinations`."""
    count = checks.whole_number(n_majoranas, "n_majoranas", minimum=2)
    limits.require_within(count, 2 * limits.LIE_N, "Majorana operators for so(2n)", "Use a FermionSystem.")
    if count % 2:
        raise InputError(f"so(2n) needs an even number of Majorana operators, not {count}.")
    numbers = {pair: k for k, pair in enumerate(itertools.combinations(range(count), 2))}
    constants = {}
    for p, q, r in itertools.permutations(range(count), 3):
        # [i c_p c_q, i c_q c_r] = 2i (i c_p c_r).
        pairs = (p, q), (q, r), (p, r)
        constants[tuple(numbers[min(pair), max(pair)] for pair in pairs)] = 2j * (-1) ** sum(a > b for a, b in pairs)
    return from_constants(constants, len(numbers)), np.array([-float(q == p + 1 and q % 2) for p, q in numbers])
