"""How time and memory grow when one dimension of a job grows ten times."""

import functools

import shadow_cirq as sc
from experiments.benchmarks.common import best_time, domain_wall, duration, megabytes, peak_bytes, table, torus
from experiments.benchmarks.conversion import convert, random_ring

# The index register grows from 27 to 30 qubits.
WIDER = 30 / 27


def on_ring(call, sites, t):
    lattice = functools.partial(torus, (sites,), potential=sc.Disorder(0.5, 1))
    return lambda: getattr(domain_wall(lattice(), t, method="qsp"), call)()


def jobs():
    """The name, the small and the large job, and the growth in time and in memory that the job needs."""
    small, large = (functools.partial(convert, random_ring(modes)) for modes in (4_000, 40_000))
    yield "`from_openfermion`, 20,000 to 200,000 terms", small, large, 10, 10
    for call, t, needs in (("reference", 100, 1), ("run", 5, WIDER), ("resources", 100, WIDER)):
        yield f"`{call}()`, 10^8 to 10^9 sites, t = {t}", on_ring(call, 10**8, t), on_ring(call, 10**9, t), needs, needs
    for call, t, needs in (("reference", 200, 100), ("run", 5, 100), ("resources", 100, 10)):
        yield f"`{call}()`, t = {t} to {10 * t:,}", on_ring(call, 2**30, t), on_ring(call, 2**30, 10 * t), needs, 10


def measure():
    rows = []
    for name, small, large, *needs in jobs():
        small()
        times = [best_time(work)[0] for work in (small, large)]
        sizes = [peak_bytes(work) for work in (small, large)]
        row = [name]
        for (low, high), shown, needed in zip((times, sizes), (duration, megabytes), needs):
            row += [f"{shown(low)} to {shown(high)}", f"{high / low:.1f}× ({needed:.3g}×)"]
        rows.append(row)
    return table(["job", "time", "growth (in theory)", "peak memory", "growth (in theory)"], rows)
