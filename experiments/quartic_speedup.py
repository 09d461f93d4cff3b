"""The quartic speed-up in three dimensions: classical work grows as t^4, and gates as t.

Run `python -m experiments.quartic_speedup`. It prints its tables and saves docs/images/quartic_speedup.png.
"""

import contextlib
import functools
import time
from pathlib import Path
from unittest import mock

import numpy as np
from matplotlib.figure import Figure

import shadow_cirq as sc
from experiments.benchmarks.common import agreement, best_time, domain_wall, duration, one_core, table, torus
from shadow_cirq.classical import chebyshev, light_cone
from shadow_cirq.support.bessel import degree_for
from shadow_cirq.support.caches import CACHE

PLOT = Path(__file__).resolve().parents[1] / "docs" / "images" / "quartic_speedup.png"
# The light cone must fit in the lattice at the longest time.
SIDE, DISORDER = 2**16, 0.5
EPSILON, ERROR = 1e-3, 0.01
TIMED = [8, 12, 16, 24, 32, 48]
COUNTED = [*TIMED, 128, 256, 512, 1024, 2048, 4096, 8192]
CORES = {"one core": 1, "1,000 cores": 1000}
# Two vectors of the recursion, the sum, and the energies.
BYTES_PER_SITE = 8 + 8 + 16 + 8


def lattice():
    return torus((SIDE,) * 3, potential=sc.Disorder(DISORDER, 1))


def experiment(t):
    return domain_wall(lattice(), t, method="qsp", epsilon=EPSILON, objective="t_count", target_error=ERROR)


@contextlib.contextmanager
def cut_at(accuracy):
    """The series and the light cone of the classical reference."""
    CACHE.clear()
    with mock.patch.object(chebyshev, "ACCURACY", accuracy), mock.patch.object(light_cone, "ACCURACY", accuracy):
        yield


def reference(t, accuracy=EPSILON):
    with cut_at(accuracy):
        return domain_wall(lattice(), t).reference().values


def light_cone_sites(t):
    with cut_at(EPSILON):
        return (2 * light_cone.reach(lattice()._generator_(), 0, t) + 1) ** 3


def exponent(times, values):
    return np.polyfit(np.log(times), np.log(values), 1)[0]


def extrapolated(seconds):
    """As the sites times the steps."""
    work = np.array([degree_for((6 + DISORDER) * t, EPSILON) * light_cone_sites(t) for t in COUNTED], float)
    return np.r_[seconds, seconds[-1] * work[len(TIMED) :] / work[len(TIMED) - 1]]


def crossing_row(name, classical, quantum):
    """The t from which the quantum time stays the shorter."""
    lead = np.log(classical / quantum)
    last = np.flatnonzero(lead < 0)[-1]
    if last == len(lead) - 1:
        return [name, f"beyond {COUNTED[-1]:,}", "", "", ""]
    t = float(np.exp(np.interp(0, lead[last : last + 2], np.log(COUNTED[last : last + 2]))))
    hours = np.exp(np.interp(np.log(t), np.log(COUNTED), np.log(quantum))) / 3600
    sites = light_cone_sites(t)
    return [name, f"{float(f'{t:.2g}'):,g}", f"{hours:.2g}", f"{sites:.1e}", f"{BYTES_PER_SITE * sites / 1e9:,.0f} GB"]


def plot(classical, quantum):
    figure = Figure(figsize=(6.5, 4), layout="constrained")
    axes = figure.subplots()
    axes.loglog(TIMED, classical[: len(TIMED)], "ko-", label="classical, one core (measured)")
    for (name, cores), style in zip(CORES.items(), ("k--", "k:")):
        start = len(TIMED) - 1
        axes.loglog(COUNTED[start:], classical[start:] / cores, style, label=f"classical, {name} (extrapolated)")
    axes.loglog(COUNTED, quantum, "o-", label="surface code (counted, and modelled)")
    axes.set(xlabel="t", ylabel="seconds", title=f"One density to a standard error of {ERROR}")
    axes.legend(loc="lower right", fontsize="small")
    PLOT.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(PLOT, dpi=110)


def measure():
    by_gates = agreement(experiment(0.5).run().values, reference(0.5, 1e-13), EPSILON, "The density at t = 0.5")
    with one_core():
        reference(TIMED[0])
        seconds, values = zip(*(best_time(functools.partial(reference, t), 2, clock=time.process_time) for t in TIMED))
    cut = agreement(values[3], reference(TIMED[3], 1e-13), EPSILON, f"The density at t = {TIMED[3]}")
    counted = [experiment(t).resources() for t in COUNTED]
    costs = [each.cost(ERROR) for each in counted]
    machines = [each.physical(ERROR, synthesis="mixed_fallback") for each in counted]
    totals = [cost.toffoli + 20 * cost.rotations for cost in costs]
    classical, quantum = extrapolated(seconds), np.array([machine.seconds for machine in machines])
    plot(classical, quantum)

    times = [duration(value) if t in TIMED else f"({value:.1e} s)" for t, value in zip(COUNTED, classical)]
    rows = [
        [t, own, f"{total:.1e}", f"{machine.qubits:.1e}", f"{machine.seconds:.1e} s"]
        for t, own, total, machine in zip(COUNTED, times, totals, machines)
    ]
    growth = [exponent(TIMED[-4:], values[: len(TIMED)][-4:]) for values in (seconds, totals)]
    crossings = [crossing_row(name, classical / cores, quantum) for name, cores in CORES.items()]
    header = ["classical machine", "the lines cross at t", "hours there", "sites in the light cone", "their memory"]
    return "\n\n".join(
        [
            table(["t", "classical, one core", "Toffolis + 20 × rotations", "physical qubits", "surface code"], rows),
            table(header, crossings),
            f"From t = {TIMED[-4]} to {TIMED[-1]} the classical time grows as t^{growth[0]:.1f}, "
            f"and the gates as t^{growth[1]:.1f}. At t = {TIMED[3]} the "
            f"cut moves the classical value by {cut:.0e}. At t = 0.5 the simulated circuit is within {by_gates:.0e}.",
        ]
    )


if __name__ == "__main__":
    print(measure())
