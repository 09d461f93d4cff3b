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
DEPTH, EPSILON, TIMES = 8, 1e-4, [12, 16, 17.5, 19, 22]


def glued_trees(depth, seed):
    """Unit masses and springs. Mass 0 is the entrance; the second value is the exit."""
    size, leaves, draws = 2 ** (depth + 1) - 1, 2**depth, np.random.default_rng(seed)
    springs = {(root, root): 1 for root in (0, size)}
    springs |= {(root + (j - 1) // 2, root + j): 1 for root in (0, size) for j in range(1, size)}
    left, right = (root + leaves - 1 + draws.permutation(leaves) for root in (0, size))
    springs |= {(left[k - back], right[k]): 1 for k in range(leaves) for back in (0, 1)}
    return sc.BosonSystem.from_springs([1] * 2 * size, springs), size


def reduced_chain(depth, times):
    """The exit's momentum, from one coordinate for each level of the trees."""
    links = np.full(2 * depth + 1, -np.sqrt(2))
    links[depth] = -2
    squares, modes = np.linalg.eigh(3 * np.eye(2 * depth + 2) + np.diag(links, 1) + np.diag(links, -1))
    return np.cos(np.outer(times, np.sqrt(squares))) @ (modes[0] * modes[-1])


def experiment(depth, times):
    system, last = glued_trees(depth, seed=1)
    momentum = of.QuadOperator(((last, "p"),))
    return sc.Experiment(system, sc.CoherentState(momenta={0: 1}), [momentum], times, method="qsp", epsilon=EPSILON)


def measure():
    crossing, start = experiment(DEPTH, TIMES), time.perf_counter()
    values, seconds = crossing.run().values[:, 0], time.perf_counter() - start
    error = agreement(values, reduced_chain(DEPTH, TIMES), EPSILON, "The exit's momentum")
    fine = np.linspace(0, 26, 521)
    _, ax = plt.subplots(figsize=(6, 3.5), layout="constrained")
    ax.plot(fine, reduced_chain(DEPTH, fine), lw=1, label="reduced chain")
    ax.plot(TIMES, values, "o", label="gates, on 1,022 masses")
    ax.set(xlabel="time", ylabel="momentum of the exit")
    ax.legend()
    plt.savefig(FIGURE, dpi=110)
    costs = {depth: experiment(depth, [2 * depth + 2]).resources() for depth in (4, 6, 8, 10)}
    rows = [[d, 2 ** (d + 2) - 2, 2 * d + 2, cost.qubits, cost.walk_calls, cost.toffoli] for d, cost in costs.items()]
    return (
        f"At depth {DEPTH}, {len(TIMES)} times take {duration(seconds)} gate by gate and agree with the chain to "
        f"{error:.0e}.\n\n" + table(["depth", "masses", "t", "qubits", "walk calls", "Toffolis"], rows)
    )


if __name__ == "__main__":
    print(measure())
