"""A Hadamard test in which each side makes half of the evolution.

<L|U(t)|R> is the overlap of U(-t/2)|L> with U(t/2)|R>. Both come from one evolution for t/2 under Z ⊗ H_S, where Z is
on the test's qubit. That halves the walk calls, and needs no control.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from shadow_cirq.circuits.assembly import Approximate, Assembly, Realiser
from shadow_cirq.circuits.realisation import Realisation, Tolerance
from shadow_cirq.core.factors import Evolution, Signs
from shadow_cirq.core.plan import Branch, Overlap
from shadow_cirq.gates.builder import Wires
from shadow_cirq.gates.encodings.directed import DirectedEncoding
from shadow_cirq.gates.qsp import QSPEvolution
from shadow_cirq.gates.unitary import Unitary
from shadow_cirq.support import LimitError, limits
from shadow_cirq.support.policy import FIRST_EDITION, planning


class BothWays(NamedTuple):
    """An overlap as its two sides, and between them twice the evolution `half`."""

    left: Branch
    right: Branch
    half: Evolution
    realisation: Realisation

    def add_evolution(self, assembly: Assembly, switch: int, register: Wires) -> None:
        """Backwards where the switch is 0, and forwards where it is 1."""
        wires, phase = [switch, *register[self.half.at : self.half.at + self.half.n_qubits]], 0.0
        for gate in self.realisation.gates:
            assert isinstance(gate, QSPEvolution)
            directed = dataclasses.replace(gate, encoding=DirectedEncoding(gate.encoding), time=-gate.time)
            assembly.add_with_ancillas(directed, wires, None)
            phase += gate.encoding.shift * gate.time
        if phase:
            assembly.add(Unitary.of(np.diag(np.exp([1j * phase, -1j * phase]))), switch)
        assembly.realisations.append(self.realisation)


def on_both_sides(error: float) -> Tolerance:
    """Both sides of an overlap carry the error, and so does the overlap of what they leak."""
    return Tolerance(error / 2, error / 4)


def both_ways(overlap: Overlap, realiser: Realiser, error: float) -> BothWays | None:
    """None unless the overlap has no signs to measure and one evolution, whose half is best made by walks."""
    factors = overlap.factors
    places = [k for k, factor in enumerate(factors) if isinstance(factor, Approximate | Signs)]
    if len(places) != 1 or not isinstance(whole := factors[places[0]], Evolution) or whole.idle:
        return None
    if realiser.method not in ("auto", "qsp") or realiser.edition == FIRST_EDITION:
        return None
    half = dataclasses.replace(whole, time=whole.time / 2)
    try:
        whole.require_resolved(error)
        with planning(realiser.allow_classical, realiser.edition, realiser.objective):
            # On a small register walks seldom win, and asking about the whole then spares realising the half.
            is_small = realiser.method == "auto" and whole.n_qubits <= limits.DIRECT_QUBITS
            if is_small and realiser(whole, Tolerance(error, error)).method != "qsp":
                return None
            realisation = realiser(half, on_both_sides(error))
    except LimitError:
        # The whole evolution has a looser tolerance, and if it is refused too, that refusal names the user's time.
        return None
    if realisation.method != "qsp" or not all(isinstance(gate, QSPEvolution) for gate in realisation.gates):
        return None
    left = Branch(overlap.left, tuple(factor.adjoint() for factor in factors[: places[0]]))
    return BothWays(left, Branch(overlap.right, factors[places[0] + 1 :][::-1]), half, realisation)
