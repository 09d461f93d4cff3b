"""A kick on one root of two glued binary trees reaches the other root (Babbush et al., arXiv:2303.13012).

Run `python -m experiments.glued_trees`. The circuits evolve the whole network, not the chain that it reduces to.
"""

import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import openfermion as of

import shadow_cirq as sc
from experiments.benchmarks.common import agreement, duration, table

FIGURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "glued_trees.png"
DEPTH, EPSILON, TIMES = 14, 1e-4, [32]


def glued_trees(depth, seed):
    """Unit masses and springs, and the number of the exit. Mass 1 is the entrance.

    Each tree is a heap: its root is 1, and j has the children 2j and 2j + 1. The top bit says which tree, and the two
    masses numbered 0 are spare. The left leaf p(i) is joined to the right leaves q(i) and q(i + 1): one cycle.
    """
    leaves, size = 2**depth, 2 ** (depth + 1)
    p, q = sc.shuffle(seed, leaves), sc.shuffle(seed + 1, leaves)

    def springs(j):
        tree, node = j & size, j % size
        across = [np.where(tree, p(q.inverse(j) - k), q(p.inverse(j) + k)) + leaves + size - tree for k in (0, 1)]
        below = [np.where(node < leaves, tree + 2 * node + k, across[k]) for k in (0, 1)]
        above = np.where(node > 1, tree + node // 2, j)
        return [(k, 1 * (node > 0)) for k in (above, *below)]

    return sc.BosonSystem.from_rule(2 * size, springs), size + 1


def reduced_chain(depth, times):
    """The exit's momentum, from one coordinate for each level of the trees."""
    links = np.full(2 * depth + 1, -np.sqrt(2))
    links[depth] = -2
    squares, modes = np.linalg.eigh(3 * np.eye(2 * depth + 2) + np.diag(links, 1) + np.diag(links, -1))
    return np.cos(np.outer(times, np.sqrt(squares))) @ (modes[0] * modes[-1])


def experiment(depth, times):
    system, last = glued_trees(depth, seed=1)
    momentum = of.QuadOperator(((last, "p"),))
    return sc.Experiment(system, sc.CoherentState(momenta={1: 1}), [momentum], times, method="qsp", epsilon=EPSILON)


def measure():
    crossing, start = experiment(DEPTH, TIMES), time.perf_counter()
    # The two sides of the Hadamard test spread from both roots at once.
    values, seconds = crossing.run(sc.SparseSimulator(max_bytes=2**32)).values[:, 0], time.perf_counter() - start
    error = agreement(values, reduced_chain(DEPTH, TIMES), EPSILON, "The exit's momentum")
    fine = np.linspace(0, 40, 801)
    _, ax = plt.subplots(figsize=(6, 3.5), layout="constrained")
    ax.plot(fine, reduced_chain(DEPTH, fine), lw=1, label="reduced chain")
    ax.plot(TIMES, values, "o", label="gates, on 65,534 masses")
    ax.set(xlabel="time", ylabel="momentum of the exit")
    ax.legend()
    plt.savefig(FIGURE, dpi=110)
    rows = []
    for depth in (10, 14, 20, 30, 40):
        start = time.perf_counter()
        cost = experiment(depth, [2 * depth + 2]).resources()
        counts = [2 ** (depth + 2) - 2, 2 * depth + 2, cost.qubits, cost.walk_calls, cost.toffoli]
        rows.append([depth, *counts, duration(time.perf_counter() - start)])
    return (
        f"At depth {DEPTH}, t = {TIMES[0]} takes {duration(seconds)} gate by gate and agrees with the chain to "
        f"{error:.0e}.\n\n" + table(["depth", "masses", "t", "qubits", "walk calls", "Toffolis", "to count"], rows)
    )


if __name__ == "__main__":
    print(measure())
