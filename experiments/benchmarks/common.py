"""Timing, tables and the model that several benchmarks share."""

import contextlib
import gc
import inspect
import os
import sys
import time
import tracemalloc
import weakref

import numpy as np
import openfermion as of

import shadow_cirq as sc
from shadow_cirq.support.caches import CACHE


def _empty_caches():
    """The package memoises gates, angles and light cones, which would make every repeat after the first free."""
    CACHE.clear()
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] == "shadow_cirq":
            members = list(vars(module).values())
            members += [member for owner in members if isinstance(owner, type) for member in vars(owner).values()]
            for member in members:
                if callable(getattr(member, "cache_clear", None)):
                    member.cache_clear()
                if inspect.isfunction(member):
                    for cell in member.__closure__ or ():
                        if isinstance(cell.cell_contents, weakref.WeakKeyDictionary):
                            cell.cell_contents.clear()
    gc.collect()


def best_time(work, repeats=3, setup=tuple, clock=time.perf_counter):
    """The least seconds that `work(*setup())` takes, and its result. `setup` is not timed."""
    seconds = []
    for _ in range(repeats):
        arguments, result = setup(), None
        _empty_caches()
        start = clock()
        result = work(*arguments)
        seconds.append(clock() - start)
    return min(seconds), result


@contextlib.contextmanager
def one_core():
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def peak_bytes(work):
    _empty_caches()
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def agreement(ours, theirs, tolerance, what):
    """The largest difference between two answers. A benchmark of different answers means nothing, so it stops."""
    difference = float(np.max(np.abs(np.asarray(ours) - np.asarray(theirs))))
    if not difference <= tolerance:
        raise RuntimeError(f"{what}: the answers differ by {difference:.1e}, and {tolerance:.0e} is allowed.")
    return difference


def duration(seconds):
    return (
        f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s" if seconds < 999 else f"{seconds:,.0f} s"
    )


def megabytes(count):
    return f"{count / 1e6:.3g} MB"


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(f"{cell:,}" if isinstance(cell, int) else str(cell) for cell in line) + " |" for line in lines
    )


def density(mode):
    return of.FermionOperator(((mode, 1), (mode, 0)))


def torus(shape, **options):
    """Hopping -1 between nearest neighbours."""
    axes = range(len(shape))
    return sc.FermionLattice(shape, {tuple(int(a == b) for b in axes): -1 for a in axes}, **options)


def domain_wall(lattice, t, **options):
    """The lower half of the first axis is filled. The observable is the density on an empty site at the wall."""
    state = sc.FockState(lattice.region(range(lattice.shape[0] // 2)))
    return sc.Experiment(lattice, state, [density(lattice.mode([side // 2 for side in lattice.shape]))], [t], **options)


def ising_chain(spins):
    """H = -sum X_j X_(j+1) - sum Z_j, with open ends."""
    hamiltonian = of.QubitOperator()
    hamiltonian.terms = {((j, "X"), (j + 1, "X")): -1.0 for j in range(spins - 1)}
    hamiltonian.terms |= {((j, "Z"),): -1.0 for j in range(spins)}
    return hamiltonian
