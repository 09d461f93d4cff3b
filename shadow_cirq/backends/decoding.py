"""How the first edition, and stores of format 2, read a circuit's twirls and twins. It stays for their sake."""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from functools import cached_property

import cirq
import numpy as np

from shadow_cirq.backends.device import DeviceRun, Dispatch, Sizes
from shadow_cirq.backends.outcomes import Mitigation, Outcomes, outcomes_of

# The twins imitate the real circuit only on average. This fraction of their decay exponent counts as error.
_IMITATION_ERROR = 0.15


@dataclasses.dataclass(frozen=True, eq=False)
class Decoder:
    """How to read the device circuits of a measured circuit: twirls, then as many twins, or else one bare circuit.

    Circuit k measures under `keys[k]`, and its bits are flipped by `flips[k]`. For each word of those bits, `values`
    has the measured outcome and `valid` whether it can occur without noise. Each twin has a row of `witnesses`, whose
    mean is 1 without noise and 0 with nothing else. With `same_twin` they are all twirls of one circuit.
    """

    keys: tuple[str, ...]
    flips: tuple[int, ...]
    values: np.ndarray
    valid: np.ndarray
    witnesses: np.ndarray
    same_twin: bool

    @property
    def bits(self) -> int:
        return len(self.values).bit_length() - 1

    def outcomes(self, results: Sequence[cirq.Result], first: int) -> Outcomes:
        """From one result for each circuit. `first` numbers them for messages."""
        count = max(len(self.witnesses), 1)
        frequencies, shots = np.zeros((len(self.keys), len(self.values))), []
        for k, (key, flips, result) in enumerate(zip(self.keys, self.flips, results, strict=True)):
            seen = outcomes_of(result, key, self.bits, f"results[{first + k}]")
            frequencies[k, seen.values ^ flips] = seen.frequencies
            shots.append(seen.shots or 0)
        mitigation = None
        if len(self.witnesses):
            mitigation = Mitigation(frequencies[:count], self.valid, *self._decay(frequencies[count:], shots[count:]))
        # The twirls count equally, so unequal shots are worth their harmonic mean.
        effective = round(count**2 / sum(1 / number for number in shots[:count]))
        return Outcomes(self.values, frequencies[:count].mean(axis=0), effective, mitigation)

    def _decay(self, frequencies: np.ndarray, shots: list[int]) -> tuple[float, float]:
        """The fraction of the twins' signal that survived, and its error."""
        decays = (self.witnesses * frequencies).sum(axis=1)
        by_shots = np.mean(((self.witnesses**2 * frequencies).sum(axis=1) - decays**2) / shots)
        scatter = max(decays.var(ddof=1), by_shots)
        # A decay that the twins cannot tell from zero must not flip or blow up the value unnoticed.
        decay = max(decays.mean(), math.sqrt(scatter / len(shots)), 1 / sum(shots))
        # Clifford twins differ among themselves, and the real circuit may differ from their mean as much.
        unlike = max((_IMITATION_ERROR * decay * math.log(decay)) ** 2, 0 if self.same_twin else scatter - by_shots)
        return float(decay), math.sqrt(scatter / len(shots) + unlike)


class RescaledRun(DeviceRun):
    """A run with circuits of its own."""

    circuits: list[cirq.Circuit]
    decoder: Decoder


@dataclasses.dataclass(frozen=True, eq=False)
class OneByOne(Dispatch):
    """Each run's circuits in turn, on one patch."""

    runs: Sequence[RescaledRun]

    @cached_property
    def sizes(self) -> Sizes:
        runs = self.runs
        qubits, gates, twirls, seconds = (
            max((getattr(run, name) for run in runs), default=0)
            for name in ("qubits", "two_qubit", "twirls", "seconds")
        )
        signal, copies = min((run.signal for run in runs), default=1.0), max(2 * twirls, 1)
        # The twins' shots add as much variance again.
        inflation = 2**0.5 / max(signal, 1e-30) if twirls else 1.0
        all_gates = copies * sum(run.two_qubit for run in runs)
        return Sizes(copies * len(runs), qubits, gates, float(seconds), signal, 1, all_gates, twirls, inflation)

    @cached_property
    def sent(self) -> list[cirq.Circuit]:
        return [circuit for run in self.runs for circuit in run.circuits]

    def outcomes(self, results: Sequence[cirq.Result]) -> list[Outcomes]:
        starts = itertools.accumulate((len(run.circuits) for run in self.runs), initial=0)
        return [
            run.decoder.outcomes(results[start : start + len(run.circuits)], start)
            for run, start in zip(self.runs, starts)
        ]
