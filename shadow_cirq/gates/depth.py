"""Depth in some kinds of gate, from the cached call graph."""

from collections.abc import Callable, Collection

from shadow_cirq.gates.base import Composite, kind_of, outline_of, steps_of
from shadow_cirq.gates.logic import And
from shadow_cirq.gates.tally import tally
from shadow_cirq.support import limits
from shadow_cirq.support.records import cached_by_value


def _depth_in(kinds: Collection[str]) -> Callable[[Composite], int]:
    """The layers of these kinds in a schedule that keeps the order on every wire. Other gates take no time.

    It is at least the longest chain of them in the flat circuit, and at most their number. It is more than that chain
    only because a large part holds all its wires from its start to its end, and because the steps of a gate with too
    many to list are taken one after another.
    """

    @cached_by_value
    def depth(gate: Composite) -> int:
        outline = outline_of(gate)
        in_turn = sum(outline.elementary[kind] for kind in kinds)
        in_turn += sum(times * depth(called) for called, times in outline.calls.items())
        if in_turn <= 1 or not _is_worth_listing(gate):
            return in_turn
        own = gate._num_qubits_()
        clock = [0] * (own + outline.work)
        place(gate, list(range(len(clock))), clock, _is_small(gate))
        return max(clock)

    def place(gate: Composite, places: list[int], clock: list[int], opens_parts: bool) -> None:
        """`clock` says when each wire is next free. `places` are the wires of the gate, then its work space."""
        for part, wires, free, _ in steps_of(gate):
            if isinstance(part, Composite):
                held = [places[wire] for wire in wires] + places[free : free + outline_of(part).work]
                if opens_parts and _is_worth_listing(part):
                    place(part, held, clock, True)
                    continue
                layers = depth(part)
            else:
                held, layers = [places[wire] for wire in wires], kind_of(part, len(wires)) in kinds
            end = max(map(clock.__getitem__, held), default=0) + layers
            for wire in held:
                clock[wire] = end

    return depth


def _is_small(gate: Composite) -> bool:
    return tally(gate).operations <= limits.DEPTH_OPERATIONS


@cached_by_value
def _is_worth_listing(gate: Composite) -> bool:
    """A row of gates on all the qubits, such as the layers of signal processing, may need angles to be listed."""
    outline, own = outline_of(gate), gate._num_qubits_()
    parts = outline.calls.total()
    is_row = parts > 1 and not outline.elementary and all(called._num_qubits_() == own for called in outline.calls)
    return not is_row and not isinstance(gate, And) and parts + outline.elementary.total() <= limits.DEPTH_STEPS


# An AND is undone by a measurement, which takes no magic state.
non_clifford_depth = _depth_in(("toffoli", "and", "t", "rotation"))
rotation_depth = _depth_in(("rotation",))
