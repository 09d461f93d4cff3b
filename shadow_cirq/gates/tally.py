"""Gate counts from the cached call graph, with nothing flattened."""

import dataclasses
from collections import Counter

from shadow_cirq.gates.base import Composite, outline_of
from shadow_cirq.support.policy import T_COUNT
from shadow_cirq.support.records import cached_by_value

TWO_QUBIT_GATES_PER_TOFFOLI = 6
# A rotation to 1e-8 takes about 80 T gates, and a Toffoli four.
TOFFOLIS_PER_ROTATION = 20


@dataclasses.dataclass(frozen=True)
class Tally:
    """Elementary gates by kind."""

    kinds: Counter[str]

    @property
    def toffoli(self) -> int:
        """An AND and its undoing count as one."""
        return self.kinds["toffoli"] + self.kinds["and"]

    @property
    def rotations(self) -> int:
        return self.kinds["rotation"] + self.kinds["t"]

    @property
    def two_qubit(self) -> int:
        return self.kinds["two_qubit"] + TWO_QUBIT_GATES_PER_TOFFOLI * (self.toffoli + self.kinds["undo_and"])

    @property
    def operations(self) -> int:
        return self.kinds.total()

    def price(self, objective: str) -> int:
        """What an objective makes small: two-qubit gates, or the non-Clifford gates in Toffolis."""
        return self.toffoli + TOFFOLIS_PER_ROTATION * self.rotations if objective == T_COUNT else self.two_qubit


@cached_by_value
def tally(gate: Composite) -> Tally:
    outline = outline_of(gate)
    kinds = Counter(outline.elementary)
    for called, times in outline.calls.items():
        for kind, count in tally(called).kinds.items():
            kinds[kind] += times * count
    return Tally(kinds)
