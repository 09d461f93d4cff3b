"""Large cases with a known answer, each timed from building the system to the result."""

import cirq
import numpy as np
import openfermion as of
import scipy.integrate
import scipy.special

import shadow_cirq as sc
from experiments.benchmarks.common import agreement, best_time, duration, ising_chain, table, torus

DISTANCES = np.array([0, 1, 5, 10])


def kicked_chain():
    momenta = [of.QuadOperator(((2**29 + r, "p"),)) for r in DISTANCES.tolist()]
    experiment = sc.Experiment(sc.BosonLattice(2**30, {1: 1}), sc.CoherentState(momenta={2**29: 1}), momenta, [10])
    return experiment.run().values[0], scipy.special.jv(2 * DISTANCES, 20)


def ising(spins, solve, t):
    middle = of.QubitOperator(f"Z{spins // 2}")
    experiment = sc.Experiment(sc.QubitSystem(ising_chain(spins)), cirq.Circuit(), [middle], [t])
    return solve(experiment).values[0, 0], 0.5 + scipy.special.j1(8 * t) / (8 * t)


def added_particle():
    pairs = [sc.Correlator(of.FermionOperator(f"{r}"), of.FermionOperator("0^")) for r in DISTANCES]
    values = sc.Experiment(torus((2**30,)), sc.FockState(), pairs, [10]).run().values[0]
    return values, 1j**DISTANCES * scipy.special.jv(DISTANCES, 20)


def warm_bond():
    ring = torus((2**30,))
    value = sc.Experiment(ring, sc.ThermalState(ring, 2), [sc.Energy([0, 1])], [1]).run().values[0, 0]
    return value, scipy.integrate.quad(lambda k: -2 * np.cos(k) / (1 + np.exp(-4 * np.cos(k))), 0, np.pi)[0] / np.pi


CASES = [
    ("A kick in 2^30 masses, t = 10: momenta J_2r(2t), by gates", kicked_chain, 1e-5),
    (
        "200 Ising spins, t = 10: 1/2 + J_1(8t)/8t, by `reference()`",
        lambda: ising(200, sc.Experiment.reference, 10),
        1e-10,
    ),
    ("32 Ising spins, t = 1: the same, by gates", lambda: ising(32, sc.Experiment.run, 1), 1e-6),
    ("A particle added to 2^30 sites, t = 10: i^r J_r(2t), by gates", added_particle, 1e-6),
    ("2^30 sites at beta = 2: the bond energy's zone integral, by gates", warm_bond, 1e-3),
]


def measure():
    warm_bond()
    rows = []
    for name, work, tolerance in CASES:
        seconds, (ours, exact) = best_time(work)
        rows.append([name, f"{agreement(ours, exact, tolerance, name):.0e}", duration(seconds)])
    return table(["case", "error", "time"], rows)
