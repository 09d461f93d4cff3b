"""An estimation on a device: the shallowest circuit for each overlap, sent with its mitigation."""

import dataclasses
import functools
import itertools
from collections import defaultdict
from collections.abc import Callable
from functools import cached_property
from typing import Self

from shadow_cirq.backends.device import DeviceRun, Sizes, Target
from shadow_cirq.circuits.assembly import Realiser
from shadow_cirq.circuits.expectations import expectation_test
from shadow_cirq.circuits.methods import METHODS
from shadow_cirq.circuits.readout import MeasuredCircuit, OverlapTest, interference_test, swap_test
from shadow_cirq.circuits.relisting import forms_of
from shadow_cirq.circuits.uncontrolled import uncontrolled_hadamard_test, uncontrolled_swap_test
from shadow_cirq.core.cell_means import CellMean
from shadow_cirq.core.hamiltonians import MatrixHamiltonian
from shadow_cirq.core.plan import Overlap, Plan
from shadow_cirq.experiment.device_call import Row, Scores
from shadow_cirq.experiment.estimators import COHERENT, Estimation, overlap_range
from shadow_cirq.experiment.written_out import written_out
from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.control import Controlled
from shadow_cirq.gates.tally import tally
from shadow_cirq.support import limits
from shadow_cirq.support.errors import InputError, those_within_limits
from shadow_cirq.support.policy import FIRST_EDITION, planning
from shadow_cirq.support.progress import tracked

# The compiler gets most of the error, because it drops the very rotations that cost the most to route.
_TRUNCATION_SHARE = 0.9
# A fit to a packet drops rotations itself, and adjusts the others.
_SHARE_BESIDE_FITS = 0.4
# Routing never makes up for this many times the gates.
_WORTH_ROUTING = 3
_MOST_ROUTED = 3
# So many of the deepest circuits are looked at before all are compiled.
_FORESEEN = 2
_CONTROLLED = interference_test, swap_test
_UNCONTROLLED = uncontrolled_hadamard_test, uncontrolled_swap_test

_Way = Callable[[Overlap, Realiser, float], OverlapTest]


@dataclasses.dataclass(frozen=True)
class DeviceEstimation(Estimation):
    device: Target

    @classmethod
    def of(cls, ideal: Estimation, device: Target) -> Self:
        is_first = ideal.settings.edition == FIRST_EDITION
        return cls(ideal.plan if is_first else written_out(ideal.plan), ideal.settings, device)

    @cached_property
    def _options(self) -> Callable[[Overlap], list[OverlapTest]]:
        """The tests of an overlap that are worth routing."""
        settings = self.settings
        if settings.estimator in COHERENT:
            raise InputError(
                f"estimator={settings.estimator!r} assumes circuits without noise. On a device use 'auto'."
            )
        names = METHODS[1:] if settings.method == "auto" else [settings.method]
        realisers = [Realiser(name, True, settings.allow_classical, edition=settings.edition) for name in names]
        is_first = settings.edition == FIRST_EDITION

        @functools.cache
        def options_of(overlap: Overlap) -> list[OverlapTest]:
            if isinstance(overlap, CellMean):
                raise InputError("A device takes a Total or Mean of an operator over at most 16 cells, and no Current.")
            ways = itertools.product(self._ways(overlap), [overlap] if is_first else forms_of(overlap), realisers)
            tests = those_within_limits(functools.partial(self._test, *way, form, how) for way, form, how in ways)
            sizes = {test: _size_of(test, with_loads=not is_first) for test in tests}
            close = [test for test, size in sizes.items() if size <= _WORTH_ROUTING * min(sizes.values())]
            return close if is_first else sorted(close, key=sizes.__getitem__)[:_MOST_ROUTED]

        return options_of

    def _ways(self, overlap: Overlap) -> list[tuple[_Way, float]]:
        """Each with the share of the error that it leaves to the compiler."""
        ways = _CONTROLLED if overlap.fixed is None else _UNCONTROLLED
        usual: tuple[_Way, float] = ways[self.settings.estimator == "swap"], _TRUNCATION_SHARE
        if self.settings.edition == FIRST_EDITION or self.settings.estimator == "swap":
            return [usual]
        plain, packet = (functools.partial(expectation_test, as_packet=flag) for flag in (False, True))
        return [usual, (plain, _TRUNCATION_SHARE), (packet, _SHARE_BESIDE_FITS)]

    def _test(self, way: _Way, share: float, overlap: Overlap, realiser: Realiser) -> OverlapTest:
        with planning(realiser.allow_classical, realiser.edition):
            test = way(overlap, realiser, (1 - share) * self.overlap_error)
        # Outcomes that move by d in total variation move a mean sign by at most 2d.
        slack = share * self.overlap_error * overlap_range(overlap) / (2 * (test.scale or 1))
        circuit = dataclasses.replace(test.jobs[0], slack=slack, allow_classical=self.settings.allow_classical)
        return dataclasses.replace(test, jobs=(circuit,))

    @cached_property
    def _measure(self) -> Callable[[Overlap], OverlapTest]:
        @functools.cache
        def measure(overlap: Overlap) -> OverlapTest:
            options = self._options(overlap)
            if len(options) > 1 and self.settings.edition != FIRST_EDITION:
                options = [test for test, refused in self._outlooks(overlap) if not refused] or options[:1]
            if len(options) == 1:
                return options[0]
            routed = those_within_limits(functools.partial(self._routed, option) for option in options)
            return min(routed, key=lambda pair: pair[0])[1]

        return measure

    def _routed(self, test: OverlapTest) -> tuple[int, OverlapTest]:
        return self.device._routed_gates(test), test

    def _outlooks(self, overlap: Overlap) -> list[tuple[OverlapTest, Sizes | None]]:
        def outlook(test: OverlapTest) -> tuple[OverlapTest, Sizes | None]:
            return test, self.device._refused_unrouted(test)

        return those_within_limits(functools.partial(outlook, test) for test in self._options(overlap))

    def foreseen_refusal(self) -> Sizes | None:
        """The sizes of one circuit that will be refused, if that saves routing a long one or compiling many."""
        distinct = dict.fromkeys(overlap for instant in self.plan for overlap in instant.overlaps)
        for overlap in sorted(distinct, key=_promise_of_depth, reverse=True)[:_FORESEEN]:
            if all(bounds := [refused for _, refused in self._outlooks(overlap)]):
                return min(filter(None, bounds), key=lambda sizes: sizes.two_qubit)
            if len(distinct) > 1:
                sizes = self.device.dispatch([self.device._prepare([self._measure(overlap)], 0)]).sizes
                if self.device.refusals(sizes):
                    return sizes
        return None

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


def require_few_entries(plan: Plan) -> None:
    """Counting the gates of a large matrix is slow, and they outnumber its entries."""
    factors = {factor for instant in plan for overlap in instant.overlaps for factor in overlap.factors}
    for hamiltonian in {stretch.hamiltonian for factor in factors for stretch in factor.evolution if stretch.time}:
        if isinstance(hamiltonian, MatrixHamiltonian):
            remedy = "Its circuit would return only noise. Use fewer modes, or a lattice."
            limits.require_within(
                hamiltonian.matrix().nnz, limits.DEVICE_ENTRIES, "matrix entries for a device", remedy
            )


def _size_of(test: OverlapTest, with_loads: bool) -> int:
    """About its two-qubit gates, with nothing synthesised."""
    (circuit,) = test.jobs
    size = sum(part.two_qubit for part in circuit.realisations)
    if not with_loads:
        return size
    counted = {gate for part in circuit.realisations for gate in part.gates}

    def is_counted(gate: Composite) -> bool:
        return gate in counted or (isinstance(gate, Controlled) and is_counted(gate.gate))

    return size + sum(tally(gate).two_qubit for gate, _ in circuit.block.gates if not is_counted(gate))


def _promise_of_depth(overlap: Overlap) -> tuple[int, float, int]:
    phase = sum(abs(s.time) * s.hamiltonian.norm_bound for factor in overlap.factors for s in factor.evolution)
    return overlap.n_qubits, phase, overlap.left.support + overlap.right.support
