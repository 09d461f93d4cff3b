"""The classical work before a long circuit runs: counting its gates and finding its angles."""

import cirq

import shadow_cirq as sc
from experiments.benchmarks.common import best_time, domain_wall, duration, table, torus


def count(shape, t, method, potential=None):
    return domain_wall(torus(shape, potential=potential), t, method=method).resources()


def find_angles(encoding, alpha_t):
    gate = sc.gates.QSPEvolution(encoding, alpha_t / encoding.alpha, 1e-9)
    cirq.decompose_once(gate.on(*cirq.LineQubit.range(cirq.num_qubits(gate))))
    return gate


def measure():
    encoding = sc.gates.block_encoding(torus((2**10,)))
    count((2**10,), 1, "auto")
    find_angles(encoding, 100)
    cases = {
        "ring, `qsp`": ((2**60,), 1000, "qsp"),
        "ring, `auto`": ((2**60,), 1000, "auto"),
        "disordered cubic lattice, `auto`": ((2**20,) * 3, 1000, "auto", sc.Disorder(0.5, 1)),
    }
    rows = []
    for name, case in cases.items():
        seconds, cost = best_time(count, setup=lambda case=case: case)
        found = f"`{cost.method}`, {cost.toffoli:,} Toffolis"
        work = f"`resources()`, 2^60 sites, t = 1,000: {name}"
        rows.append([work, found, duration(seconds)])
    seconds, gate = best_time(lambda: find_angles(encoding, 10_000))
    found = f"scheme `{gate.scheme}`, {gate.walk_calls:,} walk calls"
    rows.append(["angles to 1e-9 at alpha t = 10,000", found, duration(seconds)])
    return table(["work", "outcome", "time"], rows)
