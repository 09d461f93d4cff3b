"""The best patch of qubits for a circuit, and the time and signal that it takes there."""

import functools
import itertools
import math
import statistics
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import cirq
import networkx as nx

from shadow_cirq.backends.engine.calibration import ErrorRates
from shadow_cirq.backends.engine.entanglers import cz_recipe
from shadow_cirq.backends.engine.skeleton import Skeleton
from shadow_cirq.support import LimitError
from shadow_cirq.support.policy import EDITION

_ONE_QUBIT_NS, _TWO_QUBIT_NS = 25.0, 42.0


class Chip:
    """A device's couplers, its native two-qubit gate and its error rates."""

    def __init__(self, device: Any, calibration: Any, edition: int = EDITION) -> None:
        self.graph: nx.Graph = device.metadata.nx_graph
        self.rates = ErrorRates(device, calibration, edition)
        self.entangler = self.rates.entangler
        self.gates_per_cz = 1 + len(cz_recipe(self.entangler).between)
        durations = device.metadata.gate_durations or {}
        self._layer_ns = sum(
            max((time.total_nanos() for family, time in durations.items() if gate in family), default=0) or typical
            for gate, typical in (
                (self.entangler, _TWO_QUBIT_NS),
                (cirq.PhasedXZGate.from_matrix(cirq.unitary(cirq.H)), _ONE_QUBIT_NS),
            )
        )
        # Patches that grow from different qubits soon meet.
        self._known_badness = functools.cache(self._badness)
        self._patches: dict[int, list[cirq.Qid]] = {}
        self._cz_errors: dict[tuple[cirq.Qid, cirq.Qid], float] = {}
        for pair, error in self.rates.pair.items():
            for a, b in itertools.permutations(pair):
                idle = sum(self._layer_ns / 1000 / max(self.rates.t1_micros[frozenset([q])], 1e-3) for q in (a, b))
                self._cz_errors[a, b] = self.gates_per_cz * (error + idle)

    def patch(self, size: int) -> list[cirq.Qid]:
        """Connected qubits with low errors that lie close together. One is grown from each qubit, and the best kept."""
        if size not in self._patches:
            grown = [patch for start in sorted(self.graph) if len(patch := self._grown(start, size)) == size]
            if not grown:
                raise LimitError(
                    f"The circuit needs {size} connected qubits, and the device has {len(self.graph)} in all."
                )
            self._patches[size] = sorted(min(grown, key=self._badness))
        return self._patches[size]

    def _grown(self, start: cirq.Qid, size: int) -> list[cirq.Qid]:
        patch = [start]
        while len(patch) < size and (border := sorted(nx.node_boundary(self.graph, patch))):
            # Past a dozen qubits the search is not worth its time, and the most connected neighbour will do.
            by_links = len(patch) > 12
            patch.append(
                min(
                    border,
                    key=lambda q: (
                        -len(set(self.graph[q]) & set(patch))
                        if by_links
                        else self._known_badness(frozenset([*patch, q]))
                    ),
                )
            )
        return patch

    def _badness(self, patch: Collection[Any]) -> float:
        """About the error of a hundred gates, scaled by how far apart the qubits are, and of reading one."""
        pairs = list(itertools.combinations(patch, 2))
        errors = [self._cz_errors[a, b] for a, b in pairs if (a, b) in self._cz_errors]
        spread = statistics.fmean([abs(a.row - b.row) + abs(a.col - b.col) for a, b in pairs] or [0])
        readout = statistics.fmean(self.rates.readout[frozenset([q])] + self.rates.gate[frozenset([q])] for q in patch)
        return 50 * statistics.fmean(errors or [0]) * spread + 2 * readout

    def seconds(self, skeleton: Skeleton, level: int = 1) -> float:
        """The time of the gates, without the measurement. Noise is raised to a `level` by tripling layers."""
        layers = max(skeleton.layers(), default=-1) + 1
        layers += 2 * math.ceil(layers * (level - 1) / 2)
        return 1e-9 * self._layer_ns * (self.gates_per_cz * layers + 1)

    def signal(self, skeleton: Skeleton, qubits: Sequence[cirq.Qid]) -> float:
        """About the fraction of the signal that survives the noise."""
        placed = dict(enumerate(qubits))
        return self.gate_signal(Counter(skeleton.pairs), placed) * self.readout_signal(skeleton.measured, placed)

    def gate_signal(self, uses: Mapping[tuple[int, int], int], qubits: Mapping[int, cirq.Qid]) -> float:
        return math.prod((1 - min(self._cz_errors[qubits[a], qubits[b]], 1)) ** n for (a, b), n in uses.items())

    def readout_signal(self, wires: Sequence[int], qubits: Mapping[int, cirq.Qid]) -> float:
        return math.prod(1 - self.rates.readout[frozenset([qubits[wire]])] for wire in wires)
