"""The error and the coverage of phase estimation, from simulating every gate of its circuit."""

import math

import numpy as np
import openfermion as of

import shadow_cirq as sc
from experiments.benchmarks.common import agreement, density, table
from shadow_cirq.backends.outcomes import Outcomes
from shadow_cirq.experiment.phase import phase_error

TARGET = 0.01
SHOTS = (2, 10, 100)
RUNS = 4000


def dimer(probability, **options):
    """One fermion on two sites, at the time when the second has this density."""
    system = sc.FermionSystem.from_openfermion(of.FermionOperator("0^ 1") + of.FermionOperator("1^ 0"))
    return sc.Experiment(system, sc.FockState([0]), [density(1)], [math.asin(math.sqrt(probability))], **options)


def quality(probability, rng):
    """The RMS error of one shot, and the coverage of one and of several."""
    estimation = dimer(probability, estimator="phase", target_error=TARGET)._estimation(None)
    (circuit,) = estimation.measured
    outcomes, chances = sc.SparseSimulator()._distribution(circuit.circuit("m"))
    singles = (Outcomes(outcome, np.ones(1), 1) for outcome in outcomes[:, None])
    values, errors = np.array([estimation.combine({circuit: shot}) for shot in singles]).reshape(-1, 2).T
    agreement(chances @ values, probability, 1e-9, "the mean of one shot")

    def coverage(shots):
        means = rng.choice(values, (RUNS, shots), p=chances).mean(axis=1)
        stderr = np.array([phase_error(1 - 2 * mean, circuit.points, shots) / 2 for mean in means.tolist()])
        return np.mean(np.abs(means - probability) <= 1.96 * stderr)

    misses = np.abs(values - probability)
    return [math.sqrt(chances @ misses**2), chances @ (misses <= 1.96 * errors), *map(coverage, SHOTS)]


def evolutions(estimator, error):
    options = {"estimator": estimator, "target_error": error, "method": "qsp"}
    return dimer(0.5, **options).resources().cost(error).walk_calls // dimer(0.5, method="qsp").resources().walk_calls


def measure():
    rng, rows = np.random.default_rng(0), []
    for low, high in ((0, 0.01), (0.01, 0.3), (0.3, 0.7), (0.7, 1)):
        probabilities = np.sin(np.linspace(*np.arcsin(np.sqrt([low, high])), 9)) ** 2
        found = np.array([quality(probability, rng) for probability in probabilities])
        rows.append([f"{low} to {high}", f"{found[:, 0].max():.5f}", *(f"{c:.1%}" for c in found[:, 1:].min(axis=0))])
    header = ["density", "largest RMS error of 1 shot", "least coverage, 1 shot", *(f"{n} shots" for n in SHOTS)]
    names = ["heisenberg", "amplitude", "phase"]
    costs = [[error, *(evolutions(name, error) for name in names)] for error in (0.1, 0.01, 0.001)]
    return table(header, rows) + "\n\n" + table(["`target_error`", *(f"evolutions, `{n}`" for n in names)], costs)
