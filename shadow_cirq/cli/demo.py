"""The demonstration: a small model beside its exact values, a ring far too large for a state vector, and a rule."""

import pathlib
from collections.abc import Callable

import matplotlib.figure
import numpy as np
import openfermion as of
import scipy.special
from matplotlib.axes import Axes

from shadow_cirq.experiment.experiment import Experiment
from shadow_cirq.models.fermions.lattice import FermionLattice
from shadow_cirq.models.fermions.system import FermionSystem
from shadow_cirq.models.states import FockState

Say = Callable[[str], None]


def run_demo(plot: pathlib.Path, shots: int, seed: int, say: Say) -> None:
    figure = matplotlib.figure.Figure(figsize=(14, 3.8), layout="constrained")
    _superconductor(figure.add_subplot(1, 3, 1), shots, seed, say)
    _domain_wall(figure.add_subplot(1, 3, 2), say)
    _quasi_periodic(figure.add_subplot(1, 3, 3), say)
    figure.savefig(plot, dpi=130)
    say(f"\nSaved the plot as {plot}")


def _superconductor(ax: Axes, shots: int, seed: int, say: Say) -> None:
    say("(a) A d-wave superconductor from OpenFermion: 4 x 4 sites, 32 modes, the first 16 filled")
    system, state = FermionSystem.from_openfermion(of.mean_field_dwave(4, 4, 1.0, 0.7)), FockState(range(16))
    pair = of.FermionOperator("16^ 19^")
    observables = {"n20": of.FermionOperator("20^ 20"), "pair": 1j * (pair - of.hermitian_conjugated(pair))}
    experiment = Experiment(system, state, observables, np.linspace(0, 2, 9))
    result = experiment.run(shots=shots, seed=seed)
    _say_cost(experiment, say)
    say(f"    sampled with {shots:,} shots per circuit\n")
    table = result.to_dataframe().assign(exact=experiment.reference().values.ravel())
    say(table.to_string(index=False, float_format="{:.4f}".format))
    result.plot(reference=Experiment(system, state, observables, np.linspace(0, 2, 81)).reference(), ax=ax)
    ax.set_title("32 modes with pairing: sampled (dots), exact (lines)", fontsize=10)


def _domain_wall(ax: Axes, say: Say) -> None:
    say("\n(b) A domain wall on a half-filled ring of 2^30 sites at t = 7, simulated gate by gate")
    ring, wall, time = FermionLattice((2**30,), {(1,): -1}), 2**29, 7
    distances = range(-20, 20)
    densities = {str(r): of.FermionOperator(f"{wall + r}^ {wall + r}") for r in distances}
    experiment = Experiment(ring, FockState(range(wall)), densities, [time], method="qsp")
    (values,) = experiment.run().values
    _say_cost(experiment, say)
    exact = [(scipy.special.jv(np.arange(r + 1, 100), 2 * time) ** 2).sum() for r in distances]
    first = distances.index(0)
    say(f"\n    first empty site: n = {values[first]:.8f} from the circuit, {exact[first]:.8f} in closed form")
    say(f"    largest difference over {len(distances)} sites: {np.abs(values - exact).max():.1e}")
    ax.plot(distances, exact, lw=1)
    ax.plot(distances, values, "o", ms=4, color="C0")
    ax.set(xlabel="distance from the wall", ylabel="density at t = 7")
    ax.set_title("$2^{30}$ sites: circuits (dots), closed form (line)", fontsize=10)


def _quasi_periodic(ax: Axes, say: Say) -> None:
    say("\n(c) A rule on 2^60 sites: potential=lambda x: V * np.cos(np.pi * (5**0.5 - 1) * x)")
    start, time, distances = 2**59, 8, range(-18, 19)
    densities = [of.FermionOperator(f"{start + r}^ {start + r}") for r in distances]
    for strength, colour in ((1, "C0"), (3, "C1")):
        chain = FermionLattice((2**60,), {(1,): -1}, potential=_aubry_andre(strength))
        experiment = Experiment(chain, FockState([start]), densities, [time], method="qsp")
        (values,), (exact,) = experiment.run().values, experiment.reference().values
        near, error = values[np.abs(distances) <= 2].sum(), np.abs(values - exact).max()
        say(f"    V = {strength}: a particle stays within two sites with probability {near:.4f} (error {error:.0e})")
        ax.plot(distances, exact, lw=1, color=colour)
        ax.plot(distances, values, "o", ms=4, color=colour, label=f"V = {strength}")
    _say_cost(experiment, say)
    ax.set(xlabel="distance from the start", ylabel=f"density at t = {time}")
    ax.set_title("$2^{60}$ sites, quasi-periodic: circuits (dots), reference (lines)", fontsize=10)
    ax.legend()


def _aubry_andre(strength: float) -> Callable[[np.ndarray], np.ndarray]:
    return lambda x: strength * np.cos(np.pi * (5**0.5 - 1) * x)


def _say_cost(experiment: Experiment, say: Say) -> None:
    cost = experiment.resources()
    say(f"    {cost.circuits} circuits by {cost.method}; the largest has {cost.qubits} qubits and")
    say(f"    {cost.toffoli:,} Toffolis, {cost.rotations:,} rotations, {cost.two_qubit:,} two-qubit gates in all")
    say(f"    {cost.shots(0.01):,} shots per circuit give a standard error of 0.01")
