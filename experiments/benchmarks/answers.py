"""The whole cost of one value on a fault-tolerant machine, for four models that people would run.

The silicon model is tests/samples/silicon_hr.dat of TBmodels (github.com/Z2PackDev/TBmodels, Apache-2.0). It is not
part of this project: pass its path as --silicon, or that row is left out.
"""

import functools
import time

import numpy as np
import openfermion as of
from qualtran.resource_counting import QECGatesCost, get_cost_value

import shadow_cirq as sc
from experiments.benchmarks.common import agreement, best_time, density, duration, table, torus

TIME, EPSILON, ERROR = 100, 1e-3, 0.01
X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
CHEAPEST = {"objective": "t_count", "target_error": ERROR}
# Each model is also counted with its disorder scaled by each factor, under a seed of its own.
FACTORS = (0.1, 0.37, 0.75, 1.21, 1.5)


def anderson(strength=8.25, seed=1):
    return torus((4096,) * 3, potential=sc.Disorder(strength, seed))


def chern(strength=1.0, seed=1):
    hopping = {(1, 0): (Z - 1j * X) / 2, (0, 1): (Z - 1j * Y) / 2}
    return sc.FermionLattice((4096,) * 2, hopping, onsite=1.2 * Z, potential=sc.Disorder(strength, seed))


def springs(strength=0.5, seed=7):
    unit = {(1, 0, 0): 1, (0, 1, 0): 1, (0, 0, 1): 1}
    return sc.BosonLattice((4096,) * 3, unit, mass=[1, sc.Disorder(strength, seed)])


DISORDERED = {
    "Anderson, 4096³, `Disorder(8.25, 1)`": (anderson, 8.25),
    "Chern insulator, 4096², `Disorder(1, 1)`": (chern, 1.0),
    "Springs, 4096³, `mass=[1, Disorder(0.5, 7)]`": (springs, 0.5),
}


def resources(system, **options):
    """Of the density that stays on one site, or the momentum that stays in one kicked mass."""
    if isinstance(system, sc.BosonLattice):
        question = sc.CoherentState(momenta={0: 1}), [of.QuadOperator("p0")]
    else:
        question = sc.FockState([0]), [density(0)]
    return sc.Experiment(system, *question, [TIME], epsilon=EPSILON, **options).resources()


def price(counted):
    cost = counted.cost(ERROR)
    return cost.toffoli + 20 * cost.rotations


def rows(name, system):
    def count():
        counted = resources(system(), **CHEAPEST)
        return counted, price(counted)

    seconds, (counted, total) = best_time(count, clock=time.process_time)
    theirs = get_cost_value(counted.to_bloq(), QECGatesCost())
    agreement(counted.toffoli, int(theirs.toffoli + theirs.and_bloq), 0, f"The Toffolis of {name}")
    machine, plain = counted.physical(ERROR, synthesis="mixed_fallback"), price(resources(system()))
    hours = f"{machine.seconds / 3600:.2g}"
    walk = [
        f"{count / counted.walk_calls:,.{digits}f}" for count, digits in ((counted.toffoli, 0), (counted.rotations, 1))
    ]
    details = [f"{counted.alpha:.3g}", *walk, counted.cost(ERROR).walk_calls, counted.qubits, machine.distance]
    return (
        [name, f"{total:.1e}", f"{machine.qubits:.1e}", hours, f"{plain:.1e}"],
        [name.partition(",")[0], *details, duration(seconds)],
    )


def measure(silicon=None):
    systems = {name: system for name, (system, _) in DISORDERED.items()}
    if silicon:
        systems["Silicon, 1024³ cells of 8 orbitals"] = functools.partial(sc.load_system, silicon, shape=(1024,) * 3)
    resources(anderson(), **CHEAPEST)
    headline, details = zip(*(rows(name, system) for name, system in systems.items()))
    others = []
    for name, (system, strength) in DISORDERED.items():
        totals = [price(resources(system(factor * strength, 11 + k), **CHEAPEST)) for k, factor in enumerate(FACTORS)]
        others.append(f"{min(totals):.1e} to {max(totals):.1e} ({name.partition(',')[0]})")
    walks = ["alpha", "Toffolis in a walk", "rotations in a walk", "walks in all", "logical qubits", "code distance"]
    return "\n\n".join(
        [
            table(["model", "Toffolis + 20 × rotations", "physical qubits", "hours", "with default options"], headline),
            table(["model", *walks, "time to count"], details),
            f"With other seeds, and the disorder scaled by {FACTORS[0]} to {FACTORS[-1]}, the totals run from "
            f"{', '.join(others)}. For each row, Qualtran's `QECGatesCost` of `to_bloq()` gives our count of Toffolis.",
        ]
    )
