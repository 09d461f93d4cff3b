"""How often mitigated error bars cover the truth, over random small problems under willow_pink's noise model.

Run it as `python -m experiments.coverage_study`. It rewrites its tables in docs/hardware.md. The estimator was
developed on the seeds below 1000, and the tables use others.
"""

import itertools
import pathlib
import re

import numpy as np
import openfermion as of

import shadow_cirq as sc
from experiments.benchmarks.common import density, table
from shadow_cirq.support import LimitError

PAGE = pathlib.Path(__file__).parents[1] / "docs/hardware.md"
FIRST_SEED, PROBLEMS, EPSILON = 1000, 240, 2e-3
SHOTS = (500, 2000, 8000)
HEADER = ["family", "problems", "values", "most CZ", "covered", "within one stderr", "worst miss", "median stderr"]


def _hermitian(rng, size):
    matrix = rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size))
    return (matrix + matrix.conj().T) / 3


def _some(rng, size):
    return rng.permutation(size)[: rng.integers(1, size)].tolist()


def _two(rng, size):
    return rng.permutation(size)[:2].tolist()


def fermions(rng):
    size = int(rng.integers(2, 7))
    a, b = _two(rng, size)
    observables = [density(a), of.FermionOperator(f"{a}^ {b}")]
    return sc.FermionSystem.from_matrices(_hermitian(rng, size)), sc.FockState(_some(rng, size)), observables


def pairing(rng):
    size = int(rng.integers(2, 4))
    upper, (a, b) = np.triu(_hermitian(rng, size), 1), _two(rng, size)
    system = sc.FermionSystem.from_matrices(_hermitian(rng, size), pairing=upper - upper.T)
    return system, sc.FockState(_some(rng, size)), [density(a), density(a) * density(b)]


def fermion_lattices(rng):
    side = 2 ** int(rng.integers(3, 8))
    ring = sc.FermionLattice((side,), {(1,): -np.exp(1j * rng.uniform(-1, 1))})
    sites = side // 2 - 3 + rng.permutation(6)[:2]
    return ring, sc.FockState(range(side // 2)), list(map(density, sites.tolist()))


def oscillators(rng):
    size = int(rng.integers(1, 4))
    springs = {(0, 0): rng.uniform(0.3, 1)} | {(k, k + 1): rng.uniform(0.5, 1.5) for k in range(size - 1)}
    system = sc.BosonSystem.from_springs(rng.uniform(0.7, 1.5, size), springs)
    observables = [of.QuadOperator(f"{letter}{rng.integers(size)}") for letter in "pq"]
    return system, sc.CoherentState(momenta={int(rng.integers(size)): 1}), observables


def boson_lattices(rng):
    side = 2 ** int(rng.integers(1, 4))
    system = sc.BosonLattice(side, {1: rng.uniform(0.5, 1.5)}, periodic=side > 2)
    return system, sc.CoherentState(momenta={0: 1}), [of.QuadOperator(f"p{site}") for site in _two(rng, side)]


def qubits(rng):
    terms = [str(rng.choice(["X0 X1", "X0 Y1"])), "Z0", str(rng.choice(["Z1", "X0", "Y0 Y1"]))]
    system = sc.QubitSystem(sum((of.QubitOperator(term, rng.uniform(-1, 1)) for term in terms), of.QubitOperator()))
    return system, sc.FockState(_some(rng, 2)), [of.QubitOperator("Z0"), of.QubitOperator("Z1")]


def free_qubits(rng):
    size = int(rng.integers(2, 9))
    system = sc.QubitSystem.from_fields(size, x=rng.uniform(0.3, 1), z=rng.uniform(-1, 1))
    return system, sc.FockState(_some(rng, size)), [of.QubitOperator(f"{x}{rng.integers(size)}") for x in "YZ"]


def lie_algebras(rng):
    if rng.random() < 0.5:
        system, size = sc.LieSystem.su2(rng.integers(1, 6) / 2, rng.uniform(-1, 1, 3)), 3
    else:
        system, size = sc.LieSystem.su(3, rng.uniform(-1, 1, 8)), 8
    return system, system.lowest_weight(), _two(rng, size)


def open_systems(rng):
    size = int(rng.integers(3, 9))
    closed = sc.FermionSystem.from_matrices(_hermitian(rng, size))
    system = sc.OpenSystem(closed, loss=rng.uniform(0.1, 0.5), gain=rng.uniform(0, 0.3))
    return system, sc.FockState(_some(rng, size)), list(map(density, _two(rng, size)))


def schedules(rng):
    size = int(rng.integers(3, 13))
    first, second = (sc.FermionSystem.from_matrices(_hermitian(rng, size)) for _ in range(2))
    return sc.Schedule([(first, 0.3), (second, 5)]), sc.FockState(_some(rng, size)), list(map(density, _two(rng, size)))


def thermal_states(rng):
    size = int(rng.integers(3, 7))
    system, before = (sc.FermionSystem.from_matrices(_hermitian(rng, size)) for _ in range(2))
    return system, sc.ThermalState(before, rng.uniform(0.3, 1.5)), list(map(density, _two(rng, size)))


def correlators(rng):
    size = int(rng.integers(2, 5))
    a, b = _two(rng, size)
    green = sc.Correlator.retarded(of.FermionOperator(f"{a}"), of.FermionOperator(f"{b}^"))
    return sc.FermionSystem.from_matrices(_hermitian(rng, size)), sc.FockState(_some(rng, size)), [green]


FAMILIES = [
    *(fermions, pairing, fermion_lattices, oscillators, boson_lattices, qubits),
    *(free_qubits, lie_algebras, open_systems, schedules, thermal_states, correlators),
]


def problem(seed):
    """Its family, the experiment and its shots."""
    rng, family = np.random.default_rng(seed), FAMILIES[seed % len(FAMILIES)]
    experiment = sc.Experiment(*family(rng), [rng.uniform(0.4, 2.5)], epsilon=EPSILON)
    return family.__name__.replace("_", " "), experiment, int(rng.choice(SHOTS))


def misses(experiment, result):
    """Each real and imaginary part that was measured: its error in standard errors, and its standard error."""
    errors = result.values - experiment.reference().values
    errors, bars = (np.r_[table.real.ravel(), table.imag.ravel()] for table in (errors, result.stderr))
    return np.abs(errors[bars > 0]) / bars[bars > 0], bars[bars > 0]


def row(name, found):
    gates, sigmas, bars = zip(*found)
    sigmas, bars = np.concatenate(sigmas), np.concatenate(bars)
    shares = [f"{np.mean(sigmas <= width):.1%}" for width in (1.96, 1)]
    return [name, len(found), len(sigmas), max(gates), *shares, f"{sigmas.max():.1f}", f"{np.median(bars):.4f}"]


def side_by_side():
    """Eight densities at a domain wall, which are eight circuits, and after one fermion's walk, which share one."""
    ring, sites, rows = sc.FermionLattice((32,), {(1,): -1}), list(map(density, range(12, 20))), []
    cases = {
        "a domain wall, eight circuits": sc.Experiment(ring, sc.FockState(range(16)), sites, [2], epsilon=EPSILON),
        "one fermion, one circuit": sc.Experiment(
            ring, sc.FockState([15]), sites, [2], estimator="sampling", epsilon=EPSILON
        ),
    }
    for (name, experiment), patches in itertools.product(cases.items(), (1, "auto")):
        backend = sc.EngineBackend.virtual("willow_pink", seed=FIRST_SEED, patches=patches)
        planned, (sigmas, bars) = (
            experiment.dry_run(backend, shots=8000),
            misses(experiment, experiment.run(backend, shots=8000)),
        )
        figures = [
            f"{(sigmas * bars).max():.4f}",
            f"{np.median(bars):.4f}",
            f"{np.sum(sigmas <= 1.96)} of {len(sigmas)}",
        ]
        rows.append([name, planned.patches, f"{planned.shots:,}", round(planned.run_time), *figures])
    header = ["eight densities", "patches", "repetitions", "run_time", "largest error", "median stderr", "covered"]
    method = "On a ring of 32 sites at t = 2, with 8,000 shots, by `python -m experiments.coverage_study`:"
    return f"{method}\n\n{table(header, rows)}"


def coverage():
    backend, found, refused = sc.EngineBackend.virtual("willow_pink"), {}, 0
    for seed in itertools.count(FIRST_SEED):
        if sum(map(len, found.values())) == PROBLEMS:
            break
        family, experiment, shots = problem(seed)
        try:
            result = experiment.run(backend, shots=shots, seed=seed)
        except LimitError:
            refused += 1
            continue
        found.setdefault(family, []).append((experiment.resources(backend).two_qubit, *misses(experiment, result)))
    rows = [*(row(*each) for each in sorted(found.items())), row("**all**", list(itertools.chain(*found.values())))]
    return f"{table(HEADER, rows)}\n\nProblems that were refused before any shot, and are left out: {refused}."


def main():
    for name, study in {"patches": side_by_side, "coverage": coverage}.items():
        print(text := study(), end="\n\n", flush=True)
        PAGE.write_text(re.sub(rf"(?s)(<!-- {name} -->\n).*?(<!-- end -->)", rf"\g<1>{text}\n\g<2>", PAGE.read_text()))


if __name__ == "__main__":
    main()
