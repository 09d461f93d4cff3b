"""Questions with many observables, steps or modes, each beside what it should not be slower than."""

import gc
import signal
import threading
import time
import tracemalloc

import networkx as nx
import numpy as np
import openfermion as of
import scipy.linalg

import shadow_cirq as sc
from experiments.benchmarks.common import agreement, best_time, density, duration, megabytes, table, torus


def densities(side):
    lattice, n = torus((side, side)), side**2
    observables, h = [density(j) for j in range(n)], lattice.shadow_hamiltonian(basis="modes").toarray()
    ours, result = best_time(
        lambda: sc.Experiment(lattice, sc.FockState(range(n // 2)), observables, [2]).reference(), 1
    )
    theirs, unitary = best_time(lambda: scipy.linalg.expm(-2j * h), 1)
    agreement(result.values[0], (np.abs(unitary[:, : n // 2]) ** 2).sum(axis=1), 1e-9, "densities")
    return [
        f"`reference()`, all densities of a half-filled {side} × {side} torus",
        duration(ours),
        f"dense `expm` of h: {duration(theirs)}",
    ]


def against_qsp(name, system, t):
    (ours, auto), (theirs, qsp) = (
        best_time(lambda m=method: sc.Experiment(system(), sc.FockState([0]), [density(1)], [t], method=m).run(), 2)
        for method in ("auto", "qsp")
    )
    agreement(auto.values, qsp.values, 2e-6, name)
    return [f"`run()` by `auto`, {name}", duration(ours), f"by `qsp`: {duration(theirs)}"]


def drive(periods):
    schedule = sc.Schedule([(torus((8,)), 0.3), (torus((8,), potential={0: 1.0}), 0.2)], repeat=True)
    times = 0.5 * np.array(periods)
    return duration(
        best_time(lambda: sc.Experiment(schedule, sc.FockState([0]), [density(1)], times).reference(), 1)[0]
    )


def seconds_to_stop():
    pair = sc.BosonLattice(2, {1: 0.98}, mass=1.45, wall=1.38, periodic=False)
    system = sc.OpenSystem(pair, [of.BosonOperator("0^", 0.305 + 0.475j), of.BosonOperator("0", 0.24)], loss=0.29)
    experiment, delays = sc.Experiment(system, sc.FockState([1]), [of.BosonOperator("0^ 0")], [5.75], method="qsp"), []
    for wait in (2, 7, 20):
        threading.Timer(wait, signal.raise_signal, [signal.SIGINT]).start()
        start = time.perf_counter()
        try:
            experiment.run()
        except KeyboardInterrupt:
            delays.append(time.perf_counter() - start - wait)
    return max(delays)


def bytes_left():
    tracemalloc.start()
    for seed in range(10):
        lattice = torus((512,), potential=sc.Disorder(1, seed))
        sc.Experiment(lattice, sc.ThermalState(lattice, 2), [density(0)], [1]).run()
    del lattice
    gc.collect(), gc.collect()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return held


def measure():
    graph = nx.adjacency_matrix(nx.random_regular_graph(3, 1000, seed=1))
    ramp = sc.Schedule.from_function(lambda t: torus((8,), potential={0: t / 5}), 5, 100)
    against_qsp("warm-up", lambda: torus((600,)), 1), densities(18)
    rows = [densities(32), densities(64)]
    rows.append(against_qsp("a random graph of 1,000 modes, t = 2", lambda: sc.FermionSystem.from_matrices(graph), 2))
    rows.append(against_qsp("a ramp of 100 steps on 8 sites", lambda: ramp, 5))
    rows.append(["`reference()`, a drive of 10^5 steps on 8 sites", drive([50_000]), f"10^4 steps: {drive([5000])}"])
    rows.append(["the same after each of 200 periods", drive(range(1, 201)), f"each of 1,000: {drive(range(1, 1001))}"])
    rows.append(["the longest wait after Ctrl-C, two oscillators in a bath by `qsp`", duration(seconds_to_stop()), ""])
    rows.append(["memory held after ten thermal runs on 512 sites", megabytes(bytes_left()), ""])
    return table(["work", "measured", "beside it"], rows)
