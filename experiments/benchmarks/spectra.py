"""Chebyshev recursions beside pybinding's, and one density in a Wannier model, in processor time on one thread.

The Wannier model is tests/samples/silicon_hr.dat of TBmodels (github.com/Z2PackDev/TBmodels, Apache-2.0). It is not
part of this project: pass its path as --silicon, or that row is left out.
"""

import concurrent.futures
import multiprocessing
import re
import time
from pathlib import Path

import numpy as np
import scipy.sparse

import shadow_cirq as sc
from experiments.benchmarks.common import agreement, best_time, density, duration, one_core, table
from shadow_cirq.classical import chebyshev, columns
from shadow_cirq.core.curves import Interval

SIDE, WIDTH, ENERGIES, STEPS = 1024, 0.05, np.linspace(-4, 4, 401), (50, 350)
DISORDER = sc.Disorder(0.5, seed=1)
BOUNDS = (-4.5, 4.5)


def least_time(work):
    return best_time(work, clock=time.process_time)


def lattice(side):
    return sc.FermionLattice((side, side), {(1, 0): -1, (0, 1): -1}, potential=DISORDER, periodic=False)


def matrix(side, energies):
    line = scipy.sparse.diags_array([-1.0, -1.0], offsets=[1, -1], shape=(side, side))
    return scipy.sparse.csr_array(scipy.sparse.kronsum(line, line) + scipy.sparse.diags_array(energies))


def peer(side, energies):
    """The same sample. pybinding is handed its energies and the bounds of its spectrum, at no cost."""
    import pybinding as pb

    square = pb.Lattice([1, 0], [0, 1])
    square.add_one_sublattice("A", [0, 0])
    square.add_hoppings(([1, 0], "A", "A", -1), ([0, 1], "A", "A", -1))

    @pb.onsite_energy_modifier(is_double=True)
    def disorder(x, y):
        return energies[(np.rint(x).astype(int) + (side - 1) // 2) * side + np.rint(y).astype(int) + (side - 1) // 2]

    model = pb.Model(square, pb.primitive(side, side), disorder)
    return pb.kpm(model, energy_range=BOUNDS, kernel=pb.jackson_kernel(), num_threads=1, silent=True)


def local_rows(side):
    energies, centre = DISORDER.values(range(side**2)), (side - 1) // 2 * (side + 1)

    def ours(system):
        return sc.DensityOfStates(system, ENERGIES, broadening=WIDTH, at=centre).reference().values[:, 0]

    theirs, expected = least_time(lambda: peer(side, energies).calc_ldos(ENERGIES, WIDTH, [0, 0]).data)
    systems = {
        "a lattice": lambda: lattice(side),
        "a sparse matrix": lambda: sc.FermionSystem.from_matrices(matrix(side, energies)),
    }
    for name, system in systems.items():
        seconds, found = least_time(lambda system=system: ours(system()))
        # Jackson's kernel is only roughly a Gaussian, and narrows towards the edges of the band.
        middle = np.abs(ENERGIES) < 1
        agreement(found[middle] / found.max(), expected[middle] / found.max(), 0.03, name)
        yield [f"local density of states, as {name}", duration(theirs), duration(seconds), f"{theirs / seconds:.1f}×"]


def step_rows(side):
    energies = DISORDER.values(range(side**2))

    def theirs(steps):
        kpm = peer(side, energies)
        # A total density of states from one real random vector takes a step for every two moments.
        kpm.calc_dos([0.0], np.pi * 4.5 / (2 * steps), num_random=1)
        return int(re.search(r"calculated ([\d.]+) moments", kpm.report())[1]) // 2

    def ours(system, steps):
        hamiltonian, signs = system._particle_().hamiltonian, np.random.default_rng(1).choice([-1.0, 1.0], side**2)
        interval, rows = Interval.between(*hamiltonian.spectral_bounds), hamiltonian.layout.indices()
        chebyshev.moments(columns.recursion_on(hamiltonian, interval, (rows, signs), steps), 2 * steps)
        return steps

    def rates(work):
        """Site updates a second: with building, and of the further steps alone."""
        (short, few), (long, many) = (least_time(lambda steps=steps: work(steps)) for steps in STEPS)
        return np.array([many / long, (many - few) / (long - short)]) * side**2

    expected = rates(theirs)
    for name, system in (
        ("a lattice", lambda: lattice(side)),
        ("a sparse matrix", lambda: sc.FermionSystem.from_matrices(matrix(side, energies))),
    ):
        found = rates(lambda steps, system=system: ours(system(), steps))
        for what, peers, own in zip((f"{STEPS[1]} real steps", "each further step"), expected, found):
            yield [f"{what}, as {name}", f"{peers / 1e6:,.0f} M/s", f"{own / 1e6:,.0f} M/s", f"{own / peers:.1f}×"]


def silicon_density(path):
    """Seconds and peak resident bytes. It has a process of its own, and the memory includes all imports."""

    def work(t):
        crystal = sc.load_system(path, shape=(1024,) * 3)
        return sc.Experiment(crystal, sc.FockState([0]), [density(0)], [t]).reference()

    work(0.01)
    seconds, _ = least_time(lambda: work(1))
    return seconds, 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def measure(silicon=None):
    with one_core():
        peer(8, np.zeros(64))
        for system in (lattice(128), sc.FermionSystem.from_matrices(matrix(128, np.ones(128**2)))):
            sc.DensityOfStates(system, ENERGIES, broadening=WIDTH, at=0).reference()
        rows = [*local_rows(SIDE), *step_rows(SIDE)]
        if silicon:
            with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                seconds, peak = pool.submit(silicon_density, silicon).result()
            rows.append(
                ["one density in silicon, 1024³ cells, t = 1", "", f"{duration(seconds)}, {peak / 1e9:.2f} GB", ""]
            )
    return table(["work", "pybinding", "shadow_cirq", "speed-up"], rows)
