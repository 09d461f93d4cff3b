"""The cost of a rule's arithmetic against Qualtran's, and of whole models at two sizes."""

import numpy as np
from qualtran import QUInt
from qualtran.bloqs.arithmetic import Add, Product, Square
from qualtran.bloqs.arithmetic.comparison import LinearDepthGreaterThan
from qualtran.bloqs.data_loading.qrom import QROM
from qualtran.resource_counting import QECGatesCost, get_cost_value

from experiments import rule_models
from experiments.benchmarks.common import agreement, domain_wall, table, torus
from shadow_cirq.core.rules.algebra import coordinates
from shadow_cirq.core.rules.lowering import lowered, traced
from shadow_cirq.core.rules.nodes import Computation
from shadow_cirq.gates.rules.evaluation import Evaluation
from shadow_cirq.gates.tally import tally

WORD, ODD = 2**32, 0x9E3779B1
TABLE = np.random.default_rng(1).integers(1, WORD, 64)
STEPS = {
    "x + y mod 2^32": (lambda x, y: (x + y) % WORD, Add(QUInt(32))),
    "x < y": (lambda x, y: x < y, LinearDepthGreaterThan(32, signed=False)),
    f"{ODD:#x} x mod 2^32": (lambda x, y: ODD * x % WORD, None),
    "x²": (lambda x, y: x * x, Square(32)),
    "x y": (lambda x, y: x * y, Product(32, 32)),
    "a table of 64 entries": (lambda x, y: np.take(TABLE, x % 64), QROM.build_from_data(TABLE)),
}


def ours(function):
    node = lowered(traced(function, 2, "a step"), coordinates((WORD, WORD)), "a step").real
    return tally(Evaluation(Computation.of(node), (32, 32))).toffoli


def theirs(bloq):
    cost = get_cost_value(bloq, QECGatesCost())
    return int(cost.toffoli + cost.and_bloq)


def measure():
    steps = [[name, ours(rule), "" if bloq is None else theirs(bloq)] for name, (rule, bloq) in STEPS.items()]
    models = []
    for name, make in (rule_models.UNITARY | {"absorbing edge": rule_models.absorbing_edge}).items():
        model, costs = make(30), [make(bits).experiment().resources() for bits in (30, 60)]
        result = model.experiment().run() if name in rule_models.UNITARY else model.experiment().reference()
        error = f"{agreement(result.values.item(), model.truth(), 1e-6, name):.0e}"
        ratio = f"{costs[1].toffoli / costs[0].toffoli:.2f}"
        models.append([name, model.time, costs[0].qubits, costs[0].toffoli, costs[1].toffoli, ratio, error])
    periods = []
    for period in (3, 4, 7):
        potential = {range(k, 2**30, period): k / period for k in range(1, period)}
        periods.append(f"{domain_wall(torus((2**30,), potential=potential), 10).resources().toffoli:,} at {period}")
    return "\n\n".join(
        [
            table(["step on 32 bits", "Toffolis", "Qualtran"], steps),
            table(["model", "t", "qubits at 2^30", "Toffolis at 2^30", "at 2^60", "ratio", "error at 2^30"], models),
            f"A periodic potential given by ranges, on 2^30 sites at t = 10, takes these Toffolis by period: "
            f"{', '.join(periods)}.",
        ]
    )
