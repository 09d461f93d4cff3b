"""Sums and waves on 2^30 sites, and how often the error bars of such observables cover."""

import time

import numpy as np
from openfermion import FermionOperator as F
from openfermion import QuadOperator, QubitOperator

import shadow_cirq as sc
from experiments.benchmarks.common import duration, table

N, RUNS = 2**30, 1000


def _barrier(width):
    chain = sc.FermionLattice(N, {1: -1}, periodic=False, potential={N // 2: 1.5})
    packet = sc.SlaterState(chain.packet(N // 2 - 5 * width, width, momentum=1.2))
    return sc.Experiment(chain, packet, [sc.Total(F("0^ 0"), over=range(N // 2 + 1, N))], [6 * width], epsilon=1e-3)


def _pairs(n):
    return sc.Experiment(sc.FermionLattice(n, {1: -1}), sc.FockState(range(0, n, 2)), [sc.Mean(F("0^ 0 1^ 1"))], [1])


def _large_row(name, experiment, is_run=True):
    resources = experiment.resources()
    row = [name, f"{resources.toffoli:,}", f"{resources.rotations:,}", f"{resources.shots(0.01):,}"]
    if not is_run:
        return [*row, "", "", ""]
    start = time.process_time()
    result = experiment.run(shots=resources.shots(0.01), seed=1)
    seconds, exact = time.process_time() - start, experiment.reference().values.item()
    return [*row, f"{result.values.item():.3f} ± {result.stderr.item():.3f}", f"{exact:.4f}", duration(seconds)]


def _large():
    ring = sc.FermionLattice(N, {1: -1})
    loaded = sc.Experiment(
        ring, sc.SlaterState(ring.packet(7, 10**6, momentum=1.2)), [F("7^ 7")], [0], estimator="sampling"
    )
    rows = [
        _large_row("transmission of a packet of width 8", _barrier(8)),
        _large_row("the same, of width 10^4", _barrier(10**4), is_run=False),
        _large_row("a packet of width 10^6, loaded and measured", loaded, is_run=False),
        _large_row("mean of n_j n_(j+1) after a quench", _pairs(N)),
        _large_row("the same on 2^60 sites", _pairs(2**60)),
    ]
    return table(["question", "Toffolis", "rotations", "shots for 0.01", "run", "`reference()`", "time to run"], rows)


def _small():
    """Sums over more than 16 cells draw their cell."""
    ring = sc.FermionLattice(18, {1: -1 + 0.4j}, potential=lambda x: 0.5 * (x % 3))
    wall, packet = sc.FockState(range(7)), ring.packet(3, 1.5, momentum=0.8)
    masses, kicked = sc.BosonLattice(18, {1: 1.3}, wall=0.5), sc.CoherentState(momenta={range(7): 1})
    response = sc.Correlator.retarded(sc.Mean(sc.Current(0)), sc.Total(sc.Current(0), over=range(8)))
    questions = {
        "`Total`, with a weight": (ring, wall, sc.Total(F("0^ 0"), weight=lambda x: x)),
        "`Total`, of a packet": (ring, sc.SlaterState(packet), sc.Total(F("0^ 0"), over=range(4, 18))),
        "`Mean`, quartic": (ring, wall, sc.Mean(F("0^ 0 1^ 1"))),
        "`Mean`, of bosons": (masses, kicked, sc.Mean(QuadOperator("q0 p1"))),
        "`Mean`, of qubits": (sc.QubitSystem.from_fields(18, x=0.7, z=0.3), wall, sc.Mean(QubitOperator("Z0 Y1"))),
        "`Current`": (ring, wall, sc.Mean(sc.Current(0))),
        "`Correlator` of sums": (ring, wall, response),
        "`Occupation`": (ring, wall, sc.Occupation(packet)),
        "`OneRDM`, an entry": (ring, wall, sc.OneRDM([6, 7])),
    }
    experiments = {
        name: sc.Experiment(system, state, [item], [0.6]) for name, (system, state, item) in questions.items()
    }
    return experiments | {"`DensityOfStates`": sc.DensityOfStates(ring, [0.3], broadening=0.8, at=[2])}


def _coverage(name, experiment):
    exact, results = experiment.reference(), [experiment.run(shots=500, seed=seed) for seed in range(RUNS)]
    misses = [abs((run.values - exact.values).real.flat[0]) for run in results]
    return [name, f"{np.mean(misses <= 1.96 * np.array([run.stderr.real.flat[0] for run in results])):.1%}"]


def measure():
    rows = [_coverage(name, experiment) for name, experiment in _small().items()]
    return f"{_large()}\n\n{table(['observable', 'covered by the 95% interval'], rows)}"
