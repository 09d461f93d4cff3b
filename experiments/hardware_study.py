"""Domain walls, waves and totals under willow_pink's noise model, how soon a dry run refuses, and speeds.

Run it as `python -m experiments.hardware_study [section ...]`. It rewrites its plot and tables in docs/hardware.md.
"""

import itertools
import pathlib
import re
import sys
import time
import timeit
from typing import NamedTuple

import cirq
import cirq_google
import matplotlib.figure
import numpy as np
import scipy.stats

import shadow_cirq as sc
from experiments.benchmarks.common import density, table
from shadow_cirq.backends.engine.channels import LocalNoise, one_qubit_gates
from shadow_cirq.backends.engine.noise_kernels import exact_probabilities, trajectories
from shadow_cirq.backends.engine.skeleton import Skeleton

DOCS = pathlib.Path(__file__).parents[1] / "docs"
SHOTS, WAVE_SHOTS, EPSILON, TOLERANCE = 8000, 1000, 5e-3, 0.05
FIGURES = ["values", "qubits", "CZ", "largest raw error", "largest error", "largest stderr", "covered", "seconds"]


class Measured(NamedTuple):
    """`figures` are for a table, and compilation counts in their time."""

    result: sc.Result
    exact: np.ndarray
    error: float
    figures: list


def measured(experiment, unit=1.0, shots=SHOTS):
    start, backend = time.process_time(), sc.EngineBackend.virtual("willow_pink", seed=1)
    result = experiment.run(backend, shots=shots)
    seconds, cost, exact = time.process_time() - start, experiment.resources(backend), experiment.reference().values
    errors = np.abs(result.values - exact)
    largest = [f"{figure.max() / unit:.3f}" for figure in (np.abs(result.raw.values - exact), errors, result.stderr)]
    covered = f"{np.sum(errors <= 1.96 * result.stderr)} of {errors.size}"
    figures = [errors.size, cost.qubits, cost.two_qubit, *largest, covered, round(seconds)]
    print(figures, result.values / unit, exact / unit, flush=True)
    return Measured(result, exact / unit, errors.max() / unit, figures)


def ring(side, **options):
    return sc.FermionLattice((side,), {(1,): -1}, **options)


def wall(side, sites, times, potential=None, **options):
    system, observables = ring(side, potential=potential), {f"site {site}": density(site) for site in sites}
    return sc.Experiment(system, sc.FockState(range(side // 2)), observables, times, **{"epsilon": EPSILON} | options)


def short_times():
    sites = [56, 61, 66, 72]
    once, curves = measured(wall(128, [30, 55, 72, 100], [5])), measured(wall(128, sites, np.arange(1, 11) / 2))
    result, figure = curves.result, matplotlib.figure.Figure(figsize=(7, 4), layout="constrained")
    ax = result.plot(reference=wall(128, sites, np.linspace(0, 5, 101)).reference(), ax=figure.add_subplot())
    for column in range(len(sites)):
        ax.plot(result.times, result.raw.values[:, column], "x", color=ax.containers[column][0].get_color())
    ax.set(ylabel="density", title="128 sites on 7 qubits: exact (lines), raw (crosses), mitigated (dots)")
    figure.savefig(DOCS / "images/hardware.png", dpi=130)
    return table(["ring", "t", *FIGURES], [[128, "5", *once.figures], [128, "0.5 to 5", *curves.figures]])


def fronts():
    rows, errors = [], {}
    # Sites between the two walls on the filled side, and out to the tip of the front on the empty one.
    five, two = (0.25, 0.3, 0.6, 0.67, 0.73), (0.3, 0.67)
    for side, places in [*((side, five) for side in (32, 64, 128, 256)), (512, two), (512, five), (1024, five)]:
        run = measured(wall(side, [int(side * x) for x in places], [side / 8]))
        assert np.abs(run.exact - 0.5).min() >= 0.08, "Pure noise gives 0.5."
        rows.append([side, side // 8, *run.figures])
        errors[side] = max(run.error, errors.get(side, 0))
    within = [side for side, error in errors.items() if error <= TOLERANCE]
    verdict = f"The largest of these rings that stays within {TOLERANCE} has {max(within):,} sites."
    return f"{table(['ring', 't', *FIGURES], rows)}\n\n{verdict}"


def kinetic_share(side, state_on, when):
    """The experiment, and the whole energy of the motion."""
    masses = sc.BosonLattice(side, {1: 1.0})
    state, half = state_on(masses), sc.Energy(range(side // 2), part="kinetic", fluctuations=False)
    whole = sc.Experiment(masses, state, [sc.Energy(fluctuations=False)], [0]).reference().values.item()
    return sc.Experiment(masses, state, [half], [when], epsilon=EPSILON), whole


def wave_cases():
    """Each with its experiment, the unit of its value, and what pure noise gives in that unit."""
    for mass in (56, 72):
        experiment, whole = kinetic_share(128, lambda _, mass=mass: sc.CoherentState(momenta={mass: 1.0}), 16)
        yield f"Kinetic share in a half of 128 masses, kick at {mass}, t = 16", experiment, whole, 0.25
    for name, momentum in (("at rest", 0), ("momentum 0.7", 0.7)):

        def state_on(masses, momentum=momentum):
            return sc.CoherentState(amplitudes=masses.packet(400, 16, momentum=momentum))

        yield f"The same on 1,024 masses, packet {name}, t = 100", *kinetic_share(1024, state_on, 100), 0.25
    sites = ring(1024)
    packet = sc.SlaterState(sites.packet(400, 16, momentum=1))
    in_half = sc.Experiment(sites, packet, [sc.Total(density(0), over=range(512))], [60], epsilon=EPSILON)
    yield "A fermion's chance in a half of 1,024 sites, packet, t = 60", in_half, 1, 0.5
    current = sc.Experiment(sites, packet, [sc.Total(sc.Current(0))], [60], epsilon=EPSILON)
    yield "Its total current, over the largest possible", current, 2, 0
    flow = sc.Mean(sc.Current(0), over=range(12, 20))
    through = sc.Experiment(ring(32), sc.FockState(range(16)), [flow], [2], epsilon=EPSILON)
    yield "Mean current on 8 bonds at the wall of 32 sites, t = 2", through, 1, 0
    disordered = wall(16, [9], [1], potential=sc.Disorder(1.0, seed=1))
    yield "A density on 16 disordered sites, t = 1", disordered, 1, 0.5


def waves():
    rows = []
    for name, experiment, unit, of_noise in wave_cases():
        result, exact, _, (_, qubits, gates, *_, seconds) = measured(experiment, unit, WAVE_SHOTS)
        raw, value, error = (x.item() / unit for x in (result.raw.values, result.values, result.stderr))
        values = f"{of_noise:g}", f"{exact.item():.3f}", f"{raw:.3f}", f"{value:.3f} ± {error:.3f}"
        rows.append([name, qubits, gates, *values, seconds])
    return table(["", "qubits", "CZ", "pure noise", "exact", "raw", "mitigated", "seconds"], rows)


def refusals():
    disorder, kick = sc.Disorder(1.0, seed=1), sc.CoherentState(momenta={56: 1.0})
    tied, half = sc.BosonLattice(128, {1: 1.0}, wall=0.3), sc.Energy(range(64), part="kinetic", fluctuations=False)
    cases = {
        "The wall on 4,096 sites, t = 512": wall(4096, [2457], [512]),
        "The wall on 1,024 sites, t = 128, with the default `epsilon`": wall(1024, [614], [128], epsilon=1e-6),
        "A kick in 128 masses that are also tied to walls": sc.Experiment(tied, kick, [half], [16], epsilon=EPSILON),
        "232 values on 32 disordered sites, up to t = 29": wall(32, range(8), range(1, 30), potential=disorder),
        "128 disordered sites, t = 30": wall(128, [70], [30], potential=disorder),
        "100 sites by `qsp`, t = 2": wall(100, [52], [2], method="qsp"),
    }
    rows = []
    for name, experiment in cases.items():
        start = time.process_time()
        planned = experiment.dry_run(sc.EngineBackend.virtual("willow_pink"), shots=SHOTS)
        assert planned.problems, name
        rows.append([name, planned.qubits, planned.two_qubit, round(time.process_time() - start)])
    return table(["Refused", "qubits", "CZ, at least", "seconds"], rows)


def machine():
    properties = cirq_google.engine.load_device_noise_properties("willow_pink")
    noise, rng = cirq_google.NoiseModelFromGoogleNoiseProperties(properties), np.random.default_rng(0)
    snake = [cirq.GridQubit(6, k) for k in range(1, 9)] + [cirq.GridQubit(7, k) for k in range(8, 2, -1)]
    rows = []
    for n in (8, 10, 12, 14):
        bonds = itertools.cycle([*range(0, n - 1, 2), *range(1, n - 1, 2)])
        turns = scipy.stats.unitary_group.rvs(2, 600 + n, rng)
        pairs = [(k, k + 1) for k in itertools.islice(bonds, 300)]
        skeleton = Skeleton(pairs, turns[:600].reshape(-1, 2, 2, 2), turns[600:], list(range(n)))
        circuit = cirq.Circuit.from_moments(*skeleton.moments(snake[:n], cirq.CZ), cirq.measure(snake[:n]))
        (patch,) = LocalNoise(noise).patches(circuit)
        given = n, patch.pairs, patch.channels(one_qubit_gates(circuit, [cirq.ParamResolver()]))[0]
        exact = f"{seconds_of(exact_probabilities, *given):.2f}" if n <= 10 else ""
        rows.append([n, exact, f"{seconds_of(trajectories, *given, 1000, rng):.2f}"])
    return table(["qubits", "seconds for a density matrix", "seconds for 1,000 trajectories"], rows)


def seconds_of(function, *arguments):
    """The better of two calls, since the first may compile."""
    return min(timeit.repeat(lambda: function(*arguments), timer=time.process_time, number=1, repeat=2))


SECTIONS = {"wall": short_times, "front": fronts, "waves": waves, "refusals": refusals, "machine": machine}


def main():
    for name in sys.argv[1:] or SECTIONS:
        text, page = SECTIONS[name](), DOCS / "hardware.md"
        print(text, end="\n\n", flush=True)
        page.write_text(re.sub(rf"(?s)(<!-- {name} -->\n).*?(<!-- end -->)", rf"\g<1>{text}\n\g<2>", page.read_text()))


if __name__ == "__main__":
    main()
