"""An estimation on a device: the shallowest circuit for each overlap, sent with its mitigation."""

import dataclasses
import functools
import itertools
from collections import defaultdict
from collections.abc import Callable
from functools import cached_property

from shadow_cirq.backends.device import DeviceRun, Target
from shadow_cirq.circuits.assembly import Realiser
from shadow_cirq.circuits.methods import METHODS
from shadow_cirq.circuits.readout import MeasuredCircuit, OverlapTest, interference_test, swap_test
from shadow_cirq.circuits.uncontrolled import uncontrolled_hadamard_test, uncontrolled_swap_test
from shadow_cirq.core.cell_means import CellMean
from shadow_cirq.core.plan import Overlap
from shadow_cirq.experiment.device_call import Row, Scores
from shadow_cirq.experiment.estimators import Estimation, overlap_range
from shadow_cirq.support.errors import InputError, those_within_limits
from shadow_cirq.support.progress import tracked

# The compiler gets most of the error, because it drops the very rotations that cost the most to route.
_TRUNCATION_SHARE = 0.9
# Routing never makes up for this many times the gates.
_WORTH_ROUTING = 3
_CONTROLLED = interference_test, swap_test
_UNCONTROLLED = uncontrolled_hadamard_test, uncontrolled_swap_test


@dataclasses.dataclass(frozen=True)
class DeviceEstimation(Estimation):
    device: Target

    @cached_property
    def _measure(self) -> Callable[[Overlap], OverlapTest]:
        if self.settings.estimator == "amplitude":
            raise InputError("estimator='amplitude' assumes circuits without noise. On a device use 'auto'.")
        names = METHODS[1:] if self.settings.method == "auto" else [self.settings.method]
        realisers = [
            Realiser(
                name, allow_dense=True, allow_classical=self.settings.allow_classical, edition=self.settings.edition
            )
            for name in names
        ]

        def measure(overlap: Overlap) -> OverlapTest:
            options = those_within_limits(functools.partial(self._test, overlap, way) for way in realisers)
            sizes = [sum(part.two_qubit for part in option.jobs[0].realisations) for option in options]
            close = [option for option, size in zip(options, sizes) if size <= _WORTH_ROUTING * min(sizes)]
            if len(close) == 1:
                return close[0]
            routed = those_within_limits(functools.partial(self._routed, option) for option in close)
            return min(routed, key=lambda pair: pair[0])[1]

        return measure

    def _routed(self, test: OverlapTest) -> tuple[int, OverlapTest]:
        return self.device._routed_gates(test), test

    def _test(self, overlap: Overlap, realiser: Realiser) -> OverlapTest:
        if isinstance(overlap, CellMean):
            raise InputError("A device takes a Total or Mean of an operator over at most 16 cells, and no Current.")
        is_swap = self.settings.estimator == "swap"
        ways = _CONTROLLED if overlap.fixed is None else _UNCONTROLLED
        test = ways[is_swap](overlap, realiser, (1 - _TRUNCATION_SHARE) * self.overlap_error)
        # A state that moves by d in trace distance moves a mean sign by at most 2d.
        slack = _TRUNCATION_SHARE * self.overlap_error * overlap_range(overlap) / (2 * (test.scale or 1))
        circuit = dataclasses.replace(test.jobs[0], slack=slack, allow_classical=self.settings.allow_classical)
        return dataclasses.replace(test, jobs=(circuit,))

    @cached_property
    def _runs(self) -> dict[MeasuredCircuit, DeviceRun]:
        sharing: dict[MeasuredCircuit, list[OverlapTest]] = defaultdict(list)
        for test in dict.fromkeys(itertools.chain.from_iterable(self.tests)):
            sharing[test.jobs[0]].append(test)
        return {
            circuit: self.device._prepare(tests, number)
            for number, (circuit, tests) in enumerate(tracked(sharing.items(), "compiling", "circuit"))
        }

    @cached_property
    def account(self) -> dict[str, list[str]]:
        own = super().account
        steps = (*own["classical_steps"], *(step for run in self.runs for step in run.classical_steps))
        return own | {"classical_steps": list(dict.fromkeys(steps))}

    def copies(self, circuit: MeasuredCircuit) -> int:
        return max(2 * self._runs[circuit].twirls, 1)

    def size_of(self, circuit: MeasuredCircuit) -> tuple[int, int]:
        return self._runs[circuit].qubits, self._runs[circuit].two_qubit

    def worst_error(self, shots: int) -> float:
        return self.device.dispatch(self.runs).sizes.error(super().worst_error, shots)

    @cached_property
    def runs(self) -> list[DeviceRun]:
        return list(self._runs.values())

    @cached_property
    def rows(self) -> list[Row]:
        """The plan and its tests as plain data."""
        numbers = {circuit: number for number, circuit in enumerate(self._runs)}

        @functools.cache
        def listed(test: OverlapTest) -> Scores:
            run = self._runs[test.jobs[0]]
            signs, deviations = test.signs_of(run.values), test.deviations(run.values, run.valid)
            return Scores((numbers[test.jobs[0]],), test.scale, signs, *deviations)

        return [
            Row(list(map(listed, row)), [overlap.at_least for overlap in instant.overlaps], instant.formulas)
            for instant, row in zip(self.plan, self.tests)
        ]
