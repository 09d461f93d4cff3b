"""The cost of preparing a state and measuring its register."""

import dataclasses
import math
from collections.abc import Sequence
from functools import cached_property

from shadow_cirq.circuits.assembly import Approximate
from shadow_cirq.circuits.readout import MeasuredCircuit
from shadow_cirq.core.factors import Factor
from shadow_cirq.experiment.estimators import Estimation, Settings
from shadow_cirq.experiment.resources import Resources, _walks
from shadow_cirq.gates.amplification import Amplified
from shadow_cirq.gates.base import Composite, outline_of


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class _Sampling(Estimation):
    """One circuit, whose values are the shares of its outcomes."""

    circuit: MeasuredCircuit

    @cached_property
    def measured(self) -> list[MeasuredCircuit]:
        return [self.circuit]

    def worst_error(self, shots: int) -> float:
        return 0.5 / math.sqrt(shots)


class ShadowResources(Resources):
    """Of the `preparation` of `factors`, first to last."""

    def __init__(self, circuit: MeasuredCircuit, factors: Sequence[Factor], settings: Settings) -> None:
        lossy = max((k + 1 for k, factor in enumerate(factors) if not factor.is_unitary), default=0)
        self._amplified = sum(isinstance(factor, Approximate) for factor in factors[:lossy])
        super().__init__(_Sampling((), settings, circuit=circuit))

    def _walk_calls(self, circuit: MeasuredCircuit) -> int:
        """Each round of amplification undoes and redoes the factors up to the last that is not unitary."""
        attempt = dataclasses.replace(circuit, realisations=circuit.realisations[: self._amplified])
        return _walks(circuit) + (2 * _rounds(circuit.block) * _walks(attempt) if self._amplified else 0)


def _rounds(block: Composite) -> int:
    level = {block}
    while level and not any(isinstance(gate, Amplified) for gate in level):
        level = {called for gate in level for called in outline_of(gate).calls}
    return next((gate.rounds for gate in level if isinstance(gate, Amplified)), 0)
