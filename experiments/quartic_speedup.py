"""The quartic speed-up in three dimensions: classical work grows as t^4, and gates as t.

Run `python -m experiments.quartic_speedup`. It prints its tables and saves docs/images/quartic_speedup.png.
"""

import functools
from pathlib import Path

import numpy as np
import scipy.special
from matplotlib.figure import Figure

import shadow_cirq as sc
from experiments.benchmarks.common import agreement, best_time, domain_wall, duration, table, torus

PLOT = Path(__file__).resolve().parents[1] / "docs" / "images" / "quartic_speedup.png"
SIDE, DISORDER = 2**12, 0.5
EPSILON, ERROR = 1e-3, 0.01
TIMED = [2, 4, 8, 12, 16, 20]
COUNTED = [0.125, 0.25, 0.5, 1, *TIMED, 32, 64, 128, 256, 512]
SECONDS_PER_T_GATE = {"1 µs": 1e-6, "10 µs": 1e-5}


def experiment(t):
    return domain_wall(torus((SIDE,) * 3, potential=sc.Disorder(DISORDER, 1)), t, method="qsp", epsilon=EPSILON)


def reference(t):
    return experiment(t).reference().values


def last_bessel_order(x):
    orders = np.arange(int(2 * x) + 30)
    return int(orders[np.abs(scipy.special.jv(orders, x)) > EPSILON].max())


def light_cone_sites(t):
    return (2 * last_bessel_order(2 * t) + 1) ** 3


def multiply_adds(t):
    """A Chebyshev series on the cube that holds the light cone, both cut at epsilon, with 7 entries in a row."""
    return 7 * light_cone_sites(t) * last_bessel_order((6 + DISORDER) * t)


def exponent(times, values):
    return np.polyfit(np.log(times), np.log(values), 1)[0]


def crossing(classical, quantum):
    """The t from which `classical` stays above `quantum`, both given at COUNTED; None if that is out of range."""
    lead = np.log(np.divide(classical, quantum))
    behind = np.flatnonzero(lead < 0)
    if not len(behind) or lead[-1] < 0:
        return None
    last = behind[-1]
    return float(np.exp(np.interp(0, lead[last : last + 2], np.log(COUNTED[last : last + 2]))))


def crossing_row(name, classical, quantum):
    t = crossing(classical, quantum)
    if t is None:
        return [name, f"beyond {COUNTED[-1]}" if classical[-1] < quantum[-1] else f"below {COUNTED[0]}", ""]
    return [name, f"{float(f'{t:.2g}'):g}", f"{light_cone_sites(t):.1e}"]


def plot(operations, gates, seconds, extrapolations, quantum_seconds):
    figure = Figure(figsize=(10, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.loglog(COUNTED, operations, "k--", label="classical multiply-adds (model)")
    left.loglog(COUNTED, gates, "o-", label="T and two-qubit gates (counted)")
    left.set(xlabel="t", ylabel="operations", title="One classical solution against one shot")
    right.loglog(TIMED, seconds, "ko-", label="reference() (measured)")
    for (name, values), style in zip(extrapolations.items(), ("k--", "k:")):
        start = COUNTED.index(TIMED[-1])
        right.loglog(COUNTED[start:], values[start:], style, label=f"extrapolated {name}")
    for name, values in quantum_seconds.items():
        right.loglog(COUNTED, values, label=f"all shots, {name} per T gate (assumed)")
    right.set(
        xlabel="t", ylabel="seconds", title=f"Wall time for a standard error of {ERROR}", xlim=(TIMED[0] / 2, None)
    )
    left.legend()
    right.legend(loc="lower right", fontsize="x-small")
    PLOT.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(PLOT, dpi=110)


def measure():
    difference = agreement(experiment(0.5).run().values, reference(0.5), EPSILON, "The density at t = 0.5")
    seconds = [best_time(functools.partial(reference, t), repeats=2)[0] for t in TIMED]
    costs = [experiment(t).resources() for t in COUNTED]
    gates = [cost.t_count + cost.two_qubit for cost in costs]
    operations = [multiply_adds(t) for t in COUNTED]
    totals = np.array([cost.cost(ERROR).t_count for cost in costs], float)
    quantum_seconds = {name: totals * each for name, each in SECONDS_PER_T_GATE.items()}

    fitted = exponent(TIMED[-4:], seconds[-4:])
    extrapolations = {
        f"as t^{power:.2g}": seconds[-1] * (np.array(COUNTED) / TIMED[-1]) ** power for power in (4, fitted)
    }
    plot(operations, gates, seconds, extrapolations, quantum_seconds)

    timed = dict(zip(TIMED, map(duration, seconds)))
    counts = [
        [t, timed.get(t, ""), f"{work:.1e}", cost.toffoli, cost.rotations, cost.t_count, total, duration(wall)]
        for t, work, cost, total, wall in zip(COUNTED, operations, costs, gates, quantum_seconds["1 µs"])
        if t >= TIMED[0]
    ]
    early = slice(COUNTED.index(TIMED[-4]), COUNTED.index(TIMED[-1]) + 1)
    exponents = [
        [name, f"{times[0]} to {times[-1]}", theory, f"{exponent(times, values):.2f}"]
        for name, times, values, theory in (
            ("`reference()` time, measured", TIMED[-4:], seconds[-4:], 4),
            ("multiply-adds, model", COUNTED[early], operations[early], 4),
            ("multiply-adds, model", COUNTED[-4:], operations[-4:], 4),
            ("gates, counted", COUNTED[early], gates[early], 1),
            ("gates, counted", COUNTED[-4:], gates[-4:], 1),
        )
    ]
    shots = costs[-1].cost(ERROR).shots
    crossings = [
        crossing_row("operations, one shot", operations, gates),
        crossing_row(f"operations, all {shots:,} shots", operations, np.multiply(gates, float(shots))),
        *(
            crossing_row(f"wall time, {speed} per T gate, `reference()` extrapolated {growth}", classical, quantum)
            for speed, quantum in quantum_seconds.items()
            for growth, classical in extrapolations.items()
        ),
    ]
    header = ["t", "`reference()`", "multiply-adds", "Toffolis", "rotations", "T count", "gates", "all shots at 1 µs"]
    return "\n\n".join(
        [
            table(header, counts),
            table(["quantity", "range of t", "exponent at large t, in theory", "fitted exponent"], exponents),
            table(["comparison", "the lines cross at t", "sites in the light cone there"], crossings),
            f"The circuits have {costs[-1].qubits} qubits. At t = 0.5, simulating them gate by gate agrees with "
            f"`reference()` to {difference:.0e}.",
        ]
    )


if __name__ == "__main__":
    print(measure())
