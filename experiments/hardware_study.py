"""A domain wall under willow_pink's noise model: exact, raw and mitigated curves, and the largest usable ring.

Run it as `python -m experiments.hardware_study`. It rewrites its plot and tables in docs/hardware.md.
"""

import pathlib
import re
import time

import matplotlib.figure
import numpy as np

import shadow_cirq as sc
from experiments.benchmarks.common import density, table

DOCS = pathlib.Path(__file__).parents[1] / "docs"
SHOTS, EPSILON, TOLERANCE = 8000, 5e-3, 0.05
HEADER = [
    "ring",
    "t",
    "values",
    "qubits",
    "CZ",
    "largest raw error",
    "largest error",
    "largest stderr",
    "covered",
    "seconds",
]


def wall(side, sites, times):
    ring = sc.FermionLattice((side,), {(1,): -1})
    observables = {f"site {site}": density(site) for site in sites}
    return sc.Experiment(ring, sc.FockState(range(side // 2)), observables, times, epsilon=EPSILON)


def measured(side, sites, times):
    """The result, its largest error and its row of the table. Compilation counts in the time."""
    start = time.perf_counter()
    experiment, backend = wall(side, sites, times), sc.EngineBackend.virtual("willow_pink", seed=1)
    result = experiment.run(backend, shots=SHOTS)
    seconds, cost, exact = time.perf_counter() - start, experiment.resources(backend), experiment.reference().values
    errors = np.abs(result.values - exact)
    figures = [f"{figure.max():.3f}" for figure in (np.abs(result.raw.values - exact), errors, result.stderr)]
    covered = f"{np.sum(errors <= 1.96 * result.stderr)} of {errors.size}"
    span = f"{times[0]:g}" if len(times) == 1 else f"{times[0]:g} to {times[-1]:g}"
    return (
        result,
        errors.max(),
        [side, span, errors.size, cost.qubits, cost.two_qubit, *figures, covered, round(seconds)],
    )


def draw(result, sites):
    figure = matplotlib.figure.Figure(figsize=(7, 4), layout="constrained")
    ax = result.plot(reference=wall(128, sites, np.linspace(0, 5, 101)).reference(), ax=figure.add_subplot())
    for column in range(len(sites)):
        ax.plot(result.times, result.raw.values[:, column], "x", color=ax.containers[column][0].get_color())
    ax.set(ylabel="density", title="128 sites on 7 qubits: exact (lines), raw (crosses), mitigated (dots)")
    figure.savefig(DOCS / "images/hardware.png", dpi=130)


def main():
    sites = [56, 61, 66, 72]
    rows = [measured(128, [30, 55, 72, 100], [5])[2]]
    result, _, row = measured(128, sites, np.arange(1, 11) / 2)
    draw(result, sites)
    fronts, largest = [], None
    for side in (32, 64, 128, 256, 512):
        # Sites between the two walls on the filled side, and out to the tip of the front on the empty one.
        _, error, front = measured(side, [int(side * x) for x in (0.25, 0.3, 0.6, 0.67, 0.73)], [side / 8])
        fronts.append(front)
        if error > TOLERANCE:
            break
        largest = side
    verdict = f"The largest of these rings that stays within {TOLERANCE} has {largest} sites."
    sections = {"wall": table(HEADER, [*rows, row]), "front": f"{table(HEADER, fronts)}\n\n{verdict}"}
    page = (DOCS / "hardware.md").read_text()
    for name, text in sections.items():
        print(text, end="\n\n")
        page = re.sub(rf"(?s)(<!-- {name} -->\n).*?(<!-- end -->)", rf"\g<1>{text}\n\g<2>", page)
    (DOCS / "hardware.md").write_text(page)


if __name__ == "__main__":
    main()
