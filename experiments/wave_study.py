"""A wave front crosses a square lattice of 2^30 masses, and scatters when the masses are disordered.

Run `python -m experiments.wave_study`. Every point comes from simulating the circuits gate by gate.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import openfermion as of

import shadow_cirq as sc
from experiments.benchmarks.common import agreement, table

FIGURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "wave.png"
SIDE, EPSILON, TIME = 2**15, 1e-3, 8
SPRINGS = {(1, 0): 1.0, (0, 1): 1.0}
MEDIA = {"equal masses": 1.0, "masses 1 ± 0.6": [1.0, sc.Disorder(0.6, seed=1, bits=2)]}
RADII = [2, 4, 6, 8, 10]


def kicked(lattice, observables, times):
    state = sc.CoherentState(momenta={lattice.mode((SIDE // 2,) * 2): 1})
    return sc.Experiment(lattice, state, observables, times, method="qsp", epsilon=EPSILON)


def energy_within(lattice, radius):
    """The classical energy in a square around the kick."""
    square = lattice.region(*[range(SIDE // 2 - radius, SIDE // 2 + radius + 1)] * 2)
    return sc.Energy(square, fluctuations=False)


def measure():
    _, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    rows = []
    for name, mass in MEDIA.items():
        lattice = sc.BosonLattice((SIDE, SIDE), SPRINGS, mass=mass)
        energies = kicked(lattice, [*(energy_within(lattice, r) for r in RADII), sc.Energy(fluctuations=False)], [TIME])
        sampled = energies.run(shots=10_000, seed=1)
        total = sampled.values[0, -1]
        left.errorbar(RADII, sampled.values[0, :-1] / total, sampled.stderr[0, :-1] / total, fmt="o-", label=name)
        probe = of.QuadOperator(((lattice.mode((SIDE // 2 + 5, SIDE // 2)), "p"),))
        passing = kicked(lattice, [probe], np.arange(2, TIME + 1))
        result, fine = passing.run(), kicked(lattice, [probe], np.linspace(0, TIME, 81)).reference()
        (line,) = right.plot(fine.times, fine.values[:, 0], lw=1)
        right.plot(result.times, result.values[:, 0], "o", color=line.get_color())
        error = agreement(result.values, passing.reference().values, EPSILON, name)
        cost = energies.resources()
        rows.append([name, cost.qubits, f"{cost.alpha:.2f}", cost.walk_calls, cost.toffoli, f"{error:.0e}"])
    left.set(xlabel="half the side of a square around the kick", ylabel=f"its share of the energy at t = {TIME}")
    right.set(xlabel="time", ylabel="momentum five sites away")
    left.legend()
    plt.savefig(FIGURE, dpi=110)
    return table(["medium", "qubits", "alpha", "walk calls", "Toffolis", "gates against `reference()`"], rows)


if __name__ == "__main__":
    print(measure())
