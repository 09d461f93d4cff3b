"""reference() against SciPy's expm_multiply, on a disordered torus given as a sparse matrix."""

import numpy as np
import openfermion as of
import scipy.sparse
import scipy.sparse.linalg

import shadow_cirq as sc
from experiments.benchmarks.common import agreement, best_time, density, duration, table

SIDE, TIME, REPEATS = 1024, 20, 2


def disordered_torus(side, rng):
    ring = scipy.sparse.diags_array([-1.0] * 4, offsets=[1, -1, side - 1, 1 - side], shape=(side, side))
    return scipy.sparse.csr_array(
        scipy.sparse.kronsum(ring, ring) + scipy.sparse.diags_array(rng.uniform(-1, 1, side**2))
    )


def questions(side):
    """For each question, our way to the answer and SciPy's, which evolves one vector."""
    rng = np.random.default_rng(1)
    matrix, half = disordered_torus(side, rng), side**2 // 2
    site = half + side // 2
    orbital = rng.normal(size=side**2) + 1j * rng.normal(size=side**2)
    orbital /= np.linalg.norm(orbital)
    grid = [x * side + y for x in range(0, side, side // 16) for y in range(0, side, side // 16)]
    on_grid = sum(map(density, grid), of.FermionOperator())

    def ours(state, observable):
        system = sc.FermionSystem.from_matrices(matrix)
        return sc.Experiment(system, state, [observable], [TIME]).reference().values[0, 0]

    def probabilities(vector):
        return np.abs(scipy.sparse.linalg.expm_multiply(-1j * TIME * matrix, vector)) ** 2

    return {
        "one density at a domain wall": (
            lambda: ours(sc.FockState(range(half)), density(site)),
            lambda: probabilities(np.eye(1, side**2, site, dtype=complex)[0])[:half].sum(),
        ),
        "an orbital and an observable that both span the lattice": (
            lambda: ours(sc.SlaterState(orbital), on_grid),
            lambda: probabilities(orbital)[grid].sum(),
        ),
    }


def measure():
    for sides in questions(64).values():
        for warm_up in sides:
            warm_up()
    rows = []
    for question, sides in questions(SIDE).items():
        (ours, value), (peer, expected) = (best_time(work, REPEATS) for work in sides)
        difference = agreement(value, expected, 1e-10, question)
        rows.append([question, duration(peer), duration(ours), f"{difference:.0e}", f"{peer / ours:.1f}×"])
    return table(["question", "`expm_multiply`", "`reference()`", "difference", "speed-up"], rows)
