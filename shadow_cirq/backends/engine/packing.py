"""Which circuits run side by side, and on which qubits.

A circuit is compiled once. Its patch is then moved, turned or mirrored to wherever the chip has the same couplers.
"""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import cirq

from shadow_cirq.backends.engine.compiler import Compiled
from shadow_cirq.backends.engine.placement import Chip
from shadow_cirq.backends.extrapolation import BLOCK, level_factors

# Noise is tripled where about this much of the signal survives it once, and else doubled, which leaves more to measure.
_STRONG_SIGNAL = 0.7
# By that level: a patch that shares a circuit with others takes at least so many twirls, in multiples of so many.
_SHARES = {3: (BLOCK, BLOCK), 2: (4 * BLOCK, 2 * BLOCK)}
# Left to choose, we use no patch that would widen an error bar by more than this over the best one.
_WORTH_USING = 1.5
# Each filling starts from one side or corner of the chip, and pulls towards it this hard against the patches' errors.
_FILLINGS = [(0, 0, 0.0)] + [
    (*towards, pull) for towards in itertools.product((-1, 0, 1), repeat=2) if any(towards) for pull in (0.03, 0.1, 1)
]


class Spot(NamedTuple):
    """A qubit for each wire that is used. The masks hold those qubits, and those with their neighbours."""

    qubits: dict[int, cirq.GridQubit]
    signal: float
    mask: int
    surroundings: int


class Layout(NamedTuple):
    """The run on each patch, how many twirls each of them takes, and by how much its noise is amplified."""

    lanes: list[tuple[int, Spot]]
    twirls: int
    level: int


def inflation(signal: float, level: int = 2) -> float:
    """By how much noise and its extrapolation widen the error of as many shots without noise."""
    return math.hypot(*level_factors(level, max(signal, 1e-30)))


class Packer:
    """With `patches=None`, as many as are good and fit with an idle qubit between any two."""

    def __init__(self, chip: Chip, patches: int | None, min_signal: float) -> None:
        self._chip, self._patches, self._min_signal = chip, patches, min_signal
        self._places = {(qubit.row, qubit.col): qubit for qubit in sorted(chip.graph)}
        self._bits = {qubit: 1 << k for k, qubit in enumerate(self._places.values())}
        self._near = {q: sum(self._bits[other] for other in (q, *chip.graph[q])) for q in self._bits}
        self._known: dict[object, list[list[Spot]]] = {}

    def layouts(self, circuits: Sequence[Compiled], twirls: int) -> list[Layout]:
        """Where patches outnumber circuits, each circuit shares its twirls among several."""
        spots = list(map(self._spots, circuits))
        # The deepest choose first, and circuits of like depth run together.
        waiting = sorted(range(len(circuits)), key=lambda run: -len(circuits[run].skeleton.pairs))
        layouts = []
        while waiting:
            level = 1 if not twirls else 3 if spots[waiting[0]][0][0].signal >= _STRONG_SIGNAL else 2
            least, step = _SHARES.get(level, (1, 1))
            queue = (waiting * max(twirls // least, 1))[: self._patches or len(self._bits)]
            fillings = self._fillings([spots[run] for run in queue])
            room = max(map(len, fillings))
            runs = min(room, len(waiting))
            each = min(step * math.ceil(twirls / (room // runs) / step), twirls)
            count = runs * (math.ceil(twirls / each) if twirls else 1)
            roomy = (filling[:count] for filling in fillings if len(filling) >= count)
            best = min(roomy, key=lambda filling: (_touches(filling), sum(inflation(s.signal) for s in filling)))
            layouts.append(Layout(list(zip(queue, best)), each, level))
            waiting = waiting[runs:]
        return layouts

    def _fillings(self, queue: list[list[list[Spot]]]) -> list[list[Spot]]:
        fillings = [_filled([spots[k] for spots in queue], True) for k in range(len(_FILLINGS))]
        if self._patches and max(map(len, fillings)) < len(queue):
            fillings += [_filled([spots[k] for spots in queue], False) for k in range(len(_FILLINGS))]
        return fillings

    def _spots(self, circuit: Compiled) -> list[list[Spot]]:
        """The places for a circuit, in the order in which each filling tries them."""
        skeleton = circuit.skeleton
        key = (tuple(skeleton.pairs), tuple(skeleton.measured), tuple(circuit.qubits))
        if key not in self._known:
            spots = sorted(self._congruent(circuit), key=lambda spot: -round(spot.signal, 12))
            best = spots[0].signal
            spots = [spot for spot in spots if spot.signal >= min(self._min_signal, best)]
            if self._patches is None:
                spots = [spot for spot in spots if inflation(spot.signal) <= _WORTH_USING * inflation(best)]
            loss = [math.log(max(spot.signal, 1e-300)) / math.log(min(max(best, 1e-300), 0.999)) for spot in spots]
            centres = [sum(complex(q.row, q.col) for q in spot.qubits.values()) / len(spot.qubits) for spot in spots]
            self._known[key] = []
            for down, right, pull in _FILLINGS:
                ranks = [round(x + pull * (down * c.real + right * c.imag), 9) for x, c in zip(loss, centres)]
                self._known[key].append([spots[k] for k in sorted(range(len(spots)), key=ranks.__getitem__)])
        return self._known[key]

    def _congruent(self, circuit: Compiled) -> list[Spot]:
        skeleton, graph = circuit.skeleton, self._chip.graph
        uses = Counter(skeleton.pairs)
        wires = sorted({*skeleton.measured, *itertools.chain(*uses)})
        home: list[Any] = [circuit.qubits[wire] for wire in wires]
        offsets = [(qubit.row - home[0].row, qubit.col - home[0].col) for qubit in home]
        shapes = dict.fromkeys(
            tuple((down * offset[axis], right * offset[1 - axis]) for offset in offsets)
            for axis, down, right in itertools.product((0, 1), (1, -1), (1, -1))
        )
        spots, calibrated = [], []
        for shape, (row, col) in itertools.product(shapes, self._places):
            places = [(row + down, col + right) for down, right in shape]
            if not all(place in self._places for place in places):
                continue
            qubits = {wire: self._places[place] for wire, place in zip(wires, places)}
            if all(graph.has_edge(qubits[a], qubits[b]) for a, b in uses):
                signal = self._chip.gate_signal(uses, qubits) * self._chip.readout_signal(skeleton.measured, qubits)
                near = 0
                for qubit in qubits.values():
                    near |= self._near[qubit]
                spots.append(Spot(qubits, signal, sum(map(self._bits.__getitem__, qubits.values())), near))
                used = (frozenset(map(qubits.__getitem__, each)) for each in (*uses, *zip(wires)))
                calibrated += spots[-1:] if self._chip.rates.skipped.isdisjoint(used) else []
        return calibrated or spots


def _filled(queue: list[list[Spot]], buffered: bool) -> list[Spot]:
    """Each circuit takes its first free place, until one finds none."""
    taken, filling = 0, []
    for spots in queue:
        if (spot := next((spot for spot in spots if not spot.mask & taken), None)) is None:
            break
        filling.append(spot)
        taken |= spot.surroundings if buffered else spot.mask
    return filling


def _touches(filling: list[Spot]) -> bool:
    return any(a.mask & b.surroundings for a, b in itertools.combinations(filling, 2))
