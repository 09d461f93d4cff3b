"""Evolution by a product formula, with the number of steps set by the error bound."""

from collections import Counter

from shadow_cirq.core.hamiltonians import ShadowHamiltonian
from shadow_cirq.gates.base import Composite, GateSequence, Repeat
from shadow_cirq.gates.trotter.bound import stages, steps_needed
from shadow_cirq.gates.trotter.pieces import Piece, pieces_of
from shadow_cirq.support import LimitError

ORDERS = (2, 4, 6)

# Each gate rounds its angle, so the error of very many steps is rounding and not the bound.
_ROUNDING_PER_EXPONENTIAL = 1e-15


class TrotterStep(GateSequence):
    """Suzuki's formula of `order` for one step of length `time`."""

    pieces: tuple[Piece, ...]
    order: int
    time: float

    @property
    def registers(self) -> dict[str, int]:
        return self.pieces[0].registers

    def _parts(self) -> list[Composite]:
        return [self.pieces[k].lasting(fraction * self.time) for k, fraction in stages(self.order, len(self.pieces))]

    def _stand_ins(self) -> Counter[Composite]:
        return Counter(self._parts())

    def _title(self) -> str:
        return f"Trotter{self.order}(t={self.time:g})"


def trotter_evolution(hamiltonian: ShadowHamiltonian, time: float, epsilon: float) -> Repeat:
    """exp(-i H time) within epsilon, by the order that needs the fewest exponentials."""
    # Neighbouring stages merge at the two ends of the list, so a constant is kept away from both.
    pieces = sorted(pieces_of(hamiltonian), key=lambda piece: piece.norm > 0)
    if len(pieces) > 2 and not pieces[0].norm:
        pieces[:2] = pieces[1::-1]
    norms = [piece.norm for piece in pieces]
    steps = {order: steps_needed(order, norms, time, 0.9 * epsilon) for order in ORDERS}
    exponentials, order = min((steps[order] * len(stages(order, len(pieces))), order) for order in ORDERS)
    if exponentials * _ROUNDING_PER_EXPONENTIAL > epsilon:
        raise LimitError("method='trotter' would need so many steps that rounding exceeds epsilon. Use 'qsp'.")
    return Repeat(TrotterStep(tuple(pieces), order, time / steps[order]), steps[order])


def exponentials_in(formula: Repeat) -> int:
    step = formula.gate
    assert isinstance(step, TrotterStep)
    return formula.times * len(stages(step.order, len(step.pieces)))
