"""One circuit on a device: which bits to measure, and the twirls and twins that the first edition sends for it."""

import hashlib
import random
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import cirq
import numpy as np

from shadow_cirq.backends.decoding import Decoder, RescaledRun
from shadow_cirq.backends.device import DeviceRun
from shadow_cirq.backends.engine.compiler import Compiled
from shadow_cirq.backends.engine.placement import Chip
from shadow_cirq.backends.engine.skeleton import Skeleton
from shadow_cirq.backends.engine.variants import twin, twirled
from shadow_cirq.circuits.readout import OverlapTest, measurement_key
from shadow_cirq.gates.multiplexers import walsh
from shadow_cirq.support import limits

# The circuit at time zero serves as the twin only if it gives at least this signal to measure the decay by.
_USEFUL_SIGNAL = 0.3


class Readout(NamedTuple):
    """The wires that matter. For each of their outcomes: the circuit's outcome, and whether it can occur without noise.

    `centred` has a row for each test: its `deviations`.
    """

    wires: tuple[int, ...]
    values: np.ndarray
    valid: np.ndarray
    centred: np.ndarray


def readout_of(tests: Sequence[OverlapTest]) -> Readout:
    measured = tests[0].jobs[0].measured
    limits.require_within(
        len(measured), limits.DEVICE_MEASURED_BITS, "qubits to measure on a device", "Use fewer modes."
    )
    values = np.arange(1 << len(measured))
    valid = np.logical_and.reduce([test.can_occur(values) for test in tests])
    tables = np.array([valid, *(valid * test.signs_of(values) for test in tests)])
    places = [k for k in range(len(measured)) if (tables != tables[:, values ^ 1 << k]).any()] or [0]
    kept = values & ~sum(1 << k for k in places) == 0
    centred = [test.deviations(values[kept], valid[kept])[1] for test in tests]
    return Readout(tuple(measured[-1 - k] for k in places[::-1]), values[kept], valid[kept], np.array(centred))


class _Variant(NamedTuple):
    """For a twin, the mean of `witness` over the outcomes is 1 without noise and 0 with nothing else."""

    skeleton: Skeleton
    flips: int = 0
    witness: np.ndarray | None = None


class CompiledRun(DeviceRun):
    """`seconds` and `signal` are those on the patch that it was compiled for."""

    def __init__(self, compiled: Compiled, readout: Readout, chip: Chip, twirls: int, number: int) -> None:
        self.compiled, self._readout, self._chip, self._number = compiled, readout, chip, number
        skeleton, self.twirls, self.classical_steps = compiled.skeleton, twirls, compiled.classical_steps
        self.values, self.valid = readout.values, readout.valid
        self.qubits = len({*skeleton.measured, *(wire for pair in skeleton.pairs for wire in pair)})
        self.two_qubit = chip.gates_per_cz * len(skeleton.pairs)
        self.seconds, self.signal = chip.seconds(skeleton), chip.signal(skeleton, compiled.qubits)

    @cached_property
    def fingerprint(self) -> str:
        skeleton = self.compiled.skeleton
        matrices = hashlib.sha256(skeleton.before.tobytes() + skeleton.last.tobytes()).hexdigest()
        return f"{skeleton.pairs} {skeleton.measured} {matrices}"

    def drawn_mask(self, decode: random.Random) -> int:
        """Some of the measured bits, as likely as the square of the weight that their parity has in the scores."""
        outcomes = np.arange(len(self.values))
        weights = (walsh(self._readout.centred) ** 2).sum(axis=0).round(12)
        return decode.choices(outcomes.tolist(), (weights if weights.any() else outcomes == 1).tolist())[0]


class FirstEditionRun(CompiledRun, RescaledRun):
    """`twirls` twirls of the circuit, then as many twins. With 0 twirls, the bare circuit alone."""

    @cached_property
    def _variants(self) -> list[_Variant]:
        # The draws depend on nothing but the circuit's number, and a store of format 1 is matched by them. Those
        # that say how to read the results have their own stream, so they do not depend on the routing either.
        decode, draw = random.Random(2 * self._number), random.Random(2 * self._number + 1)
        skeleton, size = self.compiled.skeleton, len(self._readout.values)
        words = [int(size * decode.random()) for _ in range(self.twirls // 2)]
        flips = [flip for word in words for flip in (word, word ^ (size - 1))]
        variants = [_Variant(twirled(skeleton, flip, draw), flip) for flip in flips]
        for flip in flips:
            known, witness = self._twin_at_rest or self._clifford_twin(decode, draw)
            variants.append(_Variant(twirled(known, flip, draw), flip, witness))
        return variants or [_Variant(skeleton)]

    @cached_property
    def _twin_at_rest(self) -> tuple[Skeleton, np.ndarray] | None:
        """The closest twin there is: the same state and observable, with the evolution's angles set to zero."""
        at_rest, centred = self.compiled.at_rest, self._readout.centred
        signals = np.zeros(1) if at_rest is None else centred @ at_rest.probabilities()
        if at_rest is None or np.abs(signals).max().round(9) < _USEFUL_SIGNAL:
            return None
        return at_rest, signals @ centred / (signals @ signals)

    def _clifford_twin(self, decode: random.Random, draw: random.Random) -> tuple[Skeleton, np.ndarray]:
        outcomes, mask = np.arange(len(self.values)), self.drawn_mask(decode)
        return twin(self.compiled.skeleton, mask, draw), 1 - 2.0 * (np.bitwise_count(outcomes & mask) & 1)

    @cached_property
    def circuits(self) -> list[cirq.Circuit]:  # type: ignore[override]
        skeleton, qubits = self.compiled[:2]
        measured = [qubits[wire] for wire in skeleton.measured]
        return [
            cirq.Circuit.from_moments(
                *variant.skeleton.moments(qubits, self._chip.entangler),
                cirq.measure(measured, key=measurement_key(self._number, k)),
            )
            for k, variant in enumerate(self._variants)
        ]

    @cached_property
    def decoder(self) -> Decoder:  # type: ignore[override]
        values, valid, variants = self._readout.values, self._readout.valid, self._variants
        keys = tuple(measurement_key(self._number, k) for k in range(len(variants)))
        witnesses = np.array([variant.witness for variant in variants if variant.witness is not None], float)
        flips, same_twin = tuple(variant.flips for variant in variants), bool(self.twirls and self._twin_at_rest)
        return Decoder(keys, flips, values, valid, witnesses.reshape(self.twirls, len(values)), same_twin)
