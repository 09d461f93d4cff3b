"""The circuit that prepares a vector with factors applied to it."""

import math
from collections.abc import Sequence

from shadow_cirq.circuits.assembly import Assembly, Realiser, count_approximate
from shadow_cirq.circuits.readout import MeasuredCircuit
from shadow_cirq.circuits.realisation import Tolerance
from shadow_cirq.core.factors import Factor
from shadow_cirq.core.vectors import Vector
from shadow_cirq.gates.amplification import Amplified
from shadow_cirq.gates.block import Block
from shadow_cirq.support import limits
from shadow_cirq.support.policy import policy

# The sparse simulator holds a state that fills this many qubits in about a hundred megabytes.
DENSE_QUBITS_WHEN_SPARSE = 20


def preparation(
    start: Vector, factors: Sequence[Factor], length: float, method: str, epsilon: float, allow_dense: bool = True
) -> MeasuredCircuit:
    """The factors, first to last, leave a vector of this `length`. Amplification makes up for what they lose."""
    lossy = max((k + 1 for k, factor in enumerate(factors) if not factor.is_unitary), default=0)
    share = length / math.prod(factor.norm for factor in factors) / 4 if lossy else 1
    tolerance = Tolerance(share * epsilon, share * epsilon).shared_by(count_approximate(factors))
    realiser = Realiser(
        method, allow_dense, policy().allow_classical, edition=policy().edition, objective=policy().objective
    )
    assembly = Assembly(realiser, tolerance)
    register = assembly.wires(start.n_qubits)
    assembly.load(start, register)
    assembly.apply(factors[:lossy], register)
    if assembly.flags:
        ancillas = range(len(register), assembly.width)
        attempt = Block(
            assembly.width, ((assembly.block(), (*range(len(ancillas), assembly.width), *range(len(ancillas)))),)
        )
        gate = Amplified(attempt, len(register), min(length / assembly.scale, 1))
        limits.require_within(gate.rounds, limits.AMPLIFICATION, "rounds of amplification", "Use an Experiment.")
        assembly.gates = [(gate, (*assembly.wires(1), *ancillas, *register))]
    assembly.apply(factors[lossy:], register)
    return MeasuredCircuit(assembly.block(), tuple(register), tuple(assembly.realisations))
