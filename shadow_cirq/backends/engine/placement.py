"""Error rates from a calibration, and the best patch of qubits for a circuit."""

import itertools
import math
import statistics
from collections.abc import Sequence
from typing import Any

import cirq
import networkx as nx

from shadow_cirq.backends.engine.skeleton import Skeleton
from shadow_cirq.support import LimitError

# For metrics that a calibration lacks: typical of a recent Google device.
_TYPICAL_PAIR, _TYPICAL_GATE, _TYPICAL_READOUT, _TYPICAL_T1_NS = 0.006, 0.001, 0.015, 30_000.0
_ONE_QUBIT_NS, _TWO_QUBIT_NS = 25.0, 42.0


class Chip:
    """A device's couplers, its native two-qubit gate and its error rates."""

    def __init__(self, device: Any, calibration: Any) -> None:
        self.graph: nx.Graph = device.metadata.nx_graph
        self._metrics = dict(calibration or {})
        has_cz = any("_cz_" in name for name in self._metrics)
        # Sycamore devices accept a CZ but calibrate none, so their noise model would treat it as perfect.
        by_halves = not has_cz and any("sqrt_iswap" in name for name in self._metrics)
        self.entangler: cirq.Gate = cirq.SQRT_ISWAP if by_halves else cirq.CZ
        self.gates_per_cz = 1 + by_halves
        prefix = f"two_qubit_parallel_{'sqrt_iswap' if by_halves else 'cz'}_gate_xeb_"
        pauli = self._metric(prefix + "pauli_error_per_cycle", self.graph.edges, _TYPICAL_PAIR)
        theta, phi = (
            self._metric(f"{prefix}entangler_{a}_error_per_cycle", self.graph.edges, 0) for a in ("theta", "phi")
        )
        self._pair = {key: pauli[key] + theta[key] ** 2 / 2 + 3 * phi[key] ** 2 / 16 for key in pauli}
        singles = [(qubit,) for qubit in self.graph]
        self._gate = self._metric("single_qubit_rb_pauli_error_per_gate", singles, _TYPICAL_GATE)
        misreads = [self._metric(f"single_qubit_{p}_error", singles, _TYPICAL_READOUT) for p in ("p00", "p11")]
        self._readout = {key: (misreads[0][key] + misreads[1][key]) / 2 for key in misreads[0]}
        self._t1 = self._metric("single_qubit_idle_t1_micros", singles, _TYPICAL_T1_NS / 1000)
        durations = device.metadata.gate_durations or {}
        self._layer_ns = sum(
            max((time.total_nanos() for family, time in durations.items() if gate in family), default=0) or typical
            for gate, typical in (
                (self.entangler, _TWO_QUBIT_NS),
                (cirq.PhasedXZGate.from_matrix(cirq.unitary(cirq.H)), _ONE_QUBIT_NS),
            )
        )
        self._patches: dict[int, list[cirq.Qid]] = {}

    def _metric(self, name: str, places: Any, typical: float) -> dict[frozenset[cirq.Qid], float]:
        known = {frozenset(key): float(value[0]) for key, value in self._metrics.get(name, {}).items() if value}
        known = {key: value for key, value in known.items() if math.isfinite(value)}
        # A place that the calibration skips is more likely broken than good.
        missing = (
            3 * statistics.median(known.values()) if known and name.endswith(("error", "cycle", "gate")) else typical
        )
        return {frozenset(place): known.get(frozenset(place), missing) for place in places}

    def _cz_error(self, a: cirq.Qid, b: cirq.Qid) -> float:
        idle = sum(self._layer_ns / 1000 / max(self._t1[frozenset([q])], 1e-3) for q in (a, b))
        return self.gates_per_cz * (self._pair[frozenset([a, b])] + idle)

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
                    key=lambda q: -len(set(self.graph[q]) & set(patch)) if by_links else self._badness([*patch, q]),
                )
            )
        return patch

    def _badness(self, patch: Sequence[Any]) -> float:
        """About the error of a hundred gates, scaled by how far apart the qubits are, and of reading one."""
        pairs = list(itertools.combinations(patch, 2))
        errors = [self._cz_error(a, b) for a, b in pairs if self.graph.has_edge(a, b)]
        spread = statistics.fmean([abs(a.row - b.row) + abs(a.col - b.col) for a, b in pairs] or [0])
        readout = statistics.fmean(self._readout[frozenset([q])] + self._gate[frozenset([q])] for q in patch)
        return 50 * statistics.fmean(errors or [0]) * spread + 2 * readout

    def seconds(self, skeleton: Skeleton) -> float:
        """The time of the gates, without the measurement."""
        return 1e-9 * self._layer_ns * (self.gates_per_cz * max(skeleton.layers(), default=-1) + 1 + self.gates_per_cz)

    def signal(self, skeleton: Skeleton, qubits: Sequence[cirq.Qid]) -> float:
        """About the fraction of the signal that survives the noise."""
        survival = math.prod(1 - min(self._cz_error(qubits[a], qubits[b]), 1) for a, b in skeleton.pairs)
        return survival * math.prod(1 - self._readout[frozenset([qubits[wire]])] for wire in skeleton.measured)
