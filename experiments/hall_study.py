"""The Hall conductivity of a disordered Chern insulator by Kubo's formula, and what it would cost in gates.

Run `python -m experiments.hall_study`. With chi(t) = -i<[J_0(t), J_1]> for each cell, sigma = -∫ t chi(t) dt.
"""

import time

import numpy as np

import shadow_cirq as sc
from experiments.benchmarks.common import agreement, duration, table

X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
HOPPING, MASS = {(1, 0): (Z - 1j * X) / 2, (0, 1): (Z - 1j * Y) / 2}, 1.2
# The window errs by about 3/(gap WINDOW)². The step resolves the widest transition, which is about 7.
WINDOW, STEP = 9.0, 0.7
TIMES = STEP * np.arange(1, 4 * WINDOW / STEP)
WEIGHTS = -2 * np.pi * STEP * TIMES * np.exp(-(TIMES**2) / 2 / WINDOW**2)
EPSILON, TARGET = 1e-4, 0.03


def experiment(side, strength, **options):
    lattice = sc.FermionLattice((side, side), HOPPING, onsite=MASS * Z, potential=sc.Disorder(strength, 1))
    chi = sc.Correlator.retarded(sc.Mean(sc.Current(0)), sc.Total(sc.Current(1)))
    return sc.Experiment(lattice, sc.GroundState(lattice), [chi], TIMES, **options)


def conductivity(side, strength):
    """In units of 1/(2 pi)."""
    return float(WEIGHTS @ experiment(side, strength).reference().values[:, 0].real)


def measure():
    rows = []
    for side, strength in ((20, 0.0), (20, 0.5)):
        start, value = time.perf_counter(), conductivity(side, strength)
        agreement(value, 1, TARGET, "The Hall conductivity")
        rows.append([f"{side} × {side}", strength, f"{value:.4f}", duration(time.perf_counter() - start)])
    costs = []
    for side in (2**5, 2**15, 2**30):
        cost = experiment(side, 0.5, method="qsp", epsilon=EPSILON).resources()
        shots = cost.shots(TARGET / np.linalg.norm(WEIGHTS))
        costs.append([f"2^{side.bit_length() - 1}", cost.circuits, cost.qubits, cost.walk_calls, cost.toffoli, shots])
    return "\n\n".join(
        [
            table(["cells", "disorder", "2π σ", "`reference()`"], rows),
            table(["side", "circuits", "qubits", "walk calls", "Toffolis in the largest", "shots of each"], costs),
        ]
    )


if __name__ == "__main__":
    print(measure())
