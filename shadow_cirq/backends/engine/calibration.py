"""Error rates for each qubit and coupler, under whichever names a calibration gives them."""

import math
import statistics
from collections.abc import Iterable
from typing import Any

import cirq

from shadow_cirq.backends.engine.entanglers import ENTANGLERS
from shadow_cirq.support import InputError
from shadow_cirq.support.policy import FIRST_EDITION

Place = frozenset[cirq.Qid]

# For metrics that a calibration lacks: typical of a recent Google device.
_TYPICAL_PAIR, _TYPICAL_GATE, _TYPICAL_READOUT, _TYPICAL_T1_MICROS = 0.006, 0.001, 0.015, 70.0
_FIRST_EDITION_T1_MICROS = 30.0
# The virtual machines' name for a metric, and the service's.
_SERVICE_NAMES = {
    "single_qubit_rb_pauli_error_per_gate": "sq_rb_pauli_error",
    "single_qubit_p00_error": "zero_error",
    "single_qubit_p11_error": "one_error",
    "two_qubit_parallel_cz_gate_xeb_pauli_error_per_cycle": "cz_inferred_gate_error_pauli",
}


class ErrorRates:
    """`pair` is for a cycle: the entangler, and a one-qubit gate on each side.

    `assumptions` says where typical values stand in, and `skipped` holds the places that a metric leaves out.
    """

    def __init__(self, device: Any, calibration: Any, edition: int) -> None:
        self._metrics = dict(calibration or {})
        self._aliases = {} if edition == FIRST_EDITION else _SERVICE_NAMES
        self.assumptions: list[str] = []
        self.skipped: set[Place] = set()
        self.entangler = self._entangler(device, edition)
        graph = device.metadata.nx_graph
        qubits, couplers = [frozenset([qubit]) for qubit in graph], list(map(frozenset, graph.edges))
        self.gate = self._errors("single_qubit_rb_pauli_error_per_gate", qubits, _TYPICAL_GATE, "one-qubit gate error")
        zero, one = (
            self._errors(f"single_qubit_p{bit}{bit}_error", qubits, _TYPICAL_READOUT, f"error of reading a {bit}")
            for bit in (0, 1)
        )
        self.readout = {qubit: (zero[qubit] + one[qubit]) / 2 for qubit in qubits}
        t1 = self._known("single_qubit_idle_t1_micros")
        typical_t1 = _FIRST_EDITION_T1_MICROS if edition == FIRST_EDITION else _TYPICAL_T1_MICROS
        self.t1_micros = self._filled(t1, qubits, typical_t1, "T1 in microseconds")
        prefix = f"two_qubit_parallel_{ENTANGLERS[self.entangler]}_gate_xeb_"
        name = prefix + "pauli_error_per_cycle"
        cycle = self._errors(name, couplers, _TYPICAL_PAIR, "two-qubit gate error")
        if not self._listed(name) and self._known(name):
            # The service takes the one-qubit gates' share off.
            cycle = {pair: error + sum(self.gate[frozenset([q])] for q in pair) for pair, error in cycle.items()}
        theta, phi = (self._squares(f"{prefix}entangler_{a}_error_per_cycle", couplers) for a in ("theta", "phi"))
        self.pair = {pair: cycle[pair] + theta[pair] / 2 + 3 * phi[pair] / 16 for pair in couplers}

    def _entangler(self, device: Any, edition: int) -> cirq.Gate:
        """The first in the gate set that is calibrated. Sycamore devices accept a CZ but calibrate none, so their
        noise model would treat it as perfect."""
        if edition == FIRST_EDITION:
            has_cz, has_halves = (any(word in name for name in self._metrics) for word in ("_cz_", "sqrt_iswap"))
            return cirq.SQRT_ISWAP if has_halves and not has_cz else cirq.CZ
        offered = [gate for gate in ENTANGLERS if gate in device.metadata.gateset]
        if not offered:
            raise InputError(
                "The processor has none of the two-qubit gates CZ, SQRT_ISWAP, SQRT_ISWAP_INV and SYC. "
                "Choose another processor or configuration."
            )
        calibrated = (gate for gate in offered if any(f"_{ENTANGLERS[gate]}_" in f"_{n}" for n in self._metrics))
        return next(calibrated, offered[0])

    def _listed(self, name: str) -> dict[Place, float]:
        values = {frozenset(key): float(value[0]) for key, value in self._metrics.get(name, {}).items() if value}
        return {place: value for place, value in values.items() if math.isfinite(value)}

    def _known(self, name: str) -> dict[Place, float]:
        return self._listed(name) or self._listed(self._aliases.get(name, name))

    def _errors(self, name: str, places: list[Place], typical: float, what: str) -> dict[Place, float]:
        if known := self._known(name):
            # A place that the calibration skips is more likely broken than good.
            self.skipped.update(place for place in places if place not in known)
            typical = 3 * statistics.median(known.values())
        return self._filled(known, places, typical, what, "three times the typical value" if known else "")

    def _filled(
        self, known: dict[Place, float], places: list[Place], stand_in: float, what: str, described: str = ""
    ) -> dict[Place, float]:
        if missing := sum(place not in known for place in places):
            kind = "qubits" if len(places[0]) == 1 else "couplers"
            self.assumptions.append(
                f"The calibration has no {what} for {missing} of {len(places)} {kind}, "
                f"so {described or 'a typical value'}, {stand_in:.2g}, stands in."
            )
        return {place: known.get(place, stand_in) for place in places}

    def _squares(self, name: str, couplers: Iterable[Place]) -> dict[Place, float]:
        """Of a coherent error's angle. Where none is listed, the Pauli error is taken to include it."""
        known = self._listed(name)
        missing = 3 * statistics.median(known.values()) if known else 0
        return {pair: known.get(pair, missing) ** 2 for pair in couplers}
