"""From an OpenFermion operator to the shadow Hamiltonian, against of.get_majorana_operator."""

import functools

import numpy as np
import openfermion as of
import scipy.sparse

import shadow_cirq as sc
from experiments.benchmarks.common import agreement, best_time, duration, megabytes, peak_bytes, table

MODES, REPEATS = 65_536, 2


def random_ring(modes):
    """Energies, hopping and pairing that differ on every bond, so that there is no lattice to recognise."""
    operator = of.FermionOperator()
    for j, (energy, hopping, pairing) in enumerate(np.random.default_rng(1).uniform(0.5, 1.5, (modes, 3)).tolist()):
        k = (j + 1) % modes
        operator.terms[(j, 1), (j, 0)] = energy
        operator.terms[(j, 1), (k, 0)] = operator.terms[(k, 1), (j, 0)] = -hopping
        operator.terms[(j, 1), (k, 1)] = operator.terms[(k, 0), (j, 0)] = pairing
    return operator


def convert(operator):
    return sc.FermionSystem.from_openfermion(operator).shadow_hamiltonian()


def as_shadow_hamiltonian(majorana, modes):
    """4 Γ, where H is the sum of Γ_jk c_j c_k and a constant."""
    pairs = {term: value for term, value in majorana.terms.items() if term}
    upper = scipy.sparse.csr_array((list(pairs.values()), tuple(zip(*pairs))), shape=(2 * modes, 2 * modes))
    return 2 * (upper - upper.T)


def measure():
    small, large = random_ring(MODES // 8), random_ring(MODES)
    for warm_up in (convert, of.get_majorana_operator):
        warm_up(random_ring(512))
    ours, matrix = best_time(lambda: convert(large), REPEATS)
    peer, majorana = best_time(lambda: of.get_majorana_operator(large), REPEATS)
    difference = agreement(abs(matrix - as_shadow_hamiltonian(majorana, MODES)).max(), 0, 1e-12, "H_S")
    low, high = (peak_bytes(functools.partial(convert, operator)) for operator in (small, large))
    rows = [
        [
            f"time on {MODES:,} modes, {len(large.terms):,} terms",
            f"OpenFermion {duration(peer)}, ours {duration(ours)}",
            f"{peer / ours:.1f}×",
        ],
        [
            f"our peak memory on {MODES // 8:,} and {MODES:,} modes",
            f"{megabytes(low)}, {megabytes(high)}",
            f"{high / low:.1f}×",
        ],
    ]
    header = ["quantity", "measured", "ratio"]
    return f"{table(header, rows)}\n\nThe largest difference between the two matrices is {difference:.0e}."
