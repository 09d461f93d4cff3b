"""One snapshot of a processor: what is compiled for it, what would be sent, and what it refuses."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple, cast

from shadow_cirq.backends.decoding import OneByOne
from shadow_cirq.backends.device import DeviceRun, Dispatch, DryRun, Sizes, Target
from shadow_cirq.backends.engine.batches import JobLimits, codes_of, split
from shadow_cirq.backends.engine.compiler import Compiled, compile_gate, lower_bounds
from shadow_cirq.backends.engine.mitigation import CompiledRun, FirstEditionRun, Readout, readout_of
from shadow_cirq.backends.engine.packing import Layout, Packer
from shadow_cirq.backends.engine.placement import Chip
from shadow_cirq.backends.engine.plans import plan_name
from shadow_cirq.backends.engine.processor import Processor
from shadow_cirq.backends.engine.whole_chip import rounds_of, sizes_of
from shadow_cirq.backends.rounds import SideBySide
from shadow_cirq.backends.templates import Sent
from shadow_cirq.circuits.readout import MeasuredCircuit, OverlapTest
from shadow_cirq.gates.base import Composite
from shadow_cirq.gates.tally import tally
from shadow_cirq.support import LimitError, limits
from shadow_cirq.support.policy import FIRST_EDITION, planning

# The methods whose gates become the identity when their rotations outside frames are left out.
_FRAMED = ("fourier", "trotter")
_SHALLOWER = "Use fewer modes, a shorter time or a larger epsilon, such as 5e-3"
_STOPPED_EARLY = "Compiling stopped at that circuit, so the whole run is at least as large as these figures."


class Options(NamedTuple):
    """The backend's. `patches` is None for "auto", and `is_noisy` None unless it is our own virtual machine."""

    twirls: int
    patches: int | None
    decouple: bool
    min_signal: float
    max_duration: float
    limits: JobLimits
    is_noisy: bool | None = None


class EngineTarget(Target):
    def __init__(self, name: str, processor: Processor, edition: int, label: str, options: Options) -> None:
        self.name, self.processor, self.edition = name, processor, edition
        self._label, self._options = label, options
        self._compiled: dict[tuple[MeasuredCircuit, tuple[int, ...]], Compiled] = {}
        self._layouts: dict[tuple[CompiledRun, ...], list[Layout]] = {}
        self._latest: tuple[object, Dispatch] | None = None

    @cached_property
    def chip(self) -> Chip:
        return Chip(self.processor.device, self.processor.calibration, self.edition)

    @cached_property
    def _packer(self) -> Packer:
        return Packer(self.chip, self._options.patches, self._options.min_signal)

    @property
    def facts(self) -> dict[str, Any]:
        return {"snapshot_id": self.processor.snapshot_id} if self.processor.snapshot_id else {}

    def _compile_measured(self, circuit: MeasuredCircuit, readout: Readout) -> Compiled:
        if (circuit, readout.wires) not in self._compiled:
            self._require_few_gates(circuit)
            with planning(circuit.allow_classical, self.edition) as policy:
                compiled = compile_gate(circuit.block, readout.wires, self.chip, circuit.slack, _clocks(circuit))
            self._compiled[circuit, readout.wires] = compiled._replace(classical_steps=tuple(policy.steps))
        return self._compiled[circuit, readout.wires]

    def _require_few_gates(self, circuit: MeasuredCircuit) -> None:
        what = "two-qubit gates for a device"
        remedy = f"Such a circuit would return only noise and outlast the device's limit. {_SHALLOWER}."
        if self.edition != FIRST_EDITION:
            # Counting them exactly would synthesise a dense matrix first.
            limits.require_within(
                sum(part.two_qubit for part in circuit.realisations), limits.DEVICE_GATES, what, remedy
            )
        limits.require_within(tally(circuit.block).two_qubit, limits.DEVICE_GATES, what, remedy)

    def _refused_unrouted(self, test: OverlapTest) -> Sizes | None:
        circuit, options, chip = test.jobs[0], self._options, self.chip
        self._require_few_gates(circuit)
        with planning(circuit.allow_classical, self.edition):
            wires = readout_of([test]).wires
            for skeleton, qubits, *_ in lower_bounds(circuit.block, wires, chip, circuit.slack, _clocks(circuit)):
                best = max(chip.gate_signal({(0, 1): 1}, dict(enumerate(e))) for e in chip.graph.subgraph(qubits).edges)
                signal = 1.0 if options.is_noisy is False else best ** len(skeleton.pairs)
                gates, seconds = (
                    chip.gates_per_cz * len(skeleton.pairs),
                    chip.seconds(skeleton, 1 + bool(options.twirls)),
                )
                sizes = Sizes(1, len(qubits), gates, seconds, signal, 1, gates, options.twirls, 1.0)
                if self.refusals(sizes):
                    return sizes
        return None

    def _routed_gates(self, test: OverlapTest) -> int:
        return len(self._compile_measured(test.jobs[0], readout_of([test])).skeleton.pairs)

    def _prepare(self, tests: Sequence[OverlapTest], number: int) -> DeviceRun:
        readout, kind = readout_of(tests), FirstEditionRun if self.edition == FIRST_EDITION else CompiledRun
        run = kind(self._compile_measured(tests[0].jobs[0], readout), readout, self.chip, self._options.twirls, number)
        run.signal = 1.0 if self._options.is_noisy is False else run.signal
        return run

    def dispatch(self, runs: Sequence[DeviceRun], draw: str = "") -> Dispatch:
        if self.edition == FIRST_EDITION:
            return OneByOne(cast(Sequence[FirstEditionRun], runs))
        ours, options = tuple(cast(Sequence[CompiledRun], runs)), self._options
        if ours not in self._layouts:
            self._layouts[ours] = self._packer.layouts([run.compiled for run in ours], options.twirls)
        # A run mostly follows its dry run, and sweeps are too large to keep them all.
        if self._latest is None or self._latest[0] != (ours, draw):
            layouts = self._layouts[ours]
            build = partial(rounds_of, ours, layouts, self.chip.entangler, options.decouple, draw)
            sizes = sizes_of(ours, layouts, self.chip, options.is_noisy is not False)
            self._latest = (ours, draw), SideBySide(sizes, build)
        return self._latest[1]

    def refusals(self, sizes: Sizes) -> tuple[str, ...]:
        problems, options = [], self._options
        if sizes.signal < options.min_signal:
            problems.append(
                f"A circuit of {sizes.two_qubit:,} two-qubit gates would return mostly noise: about {sizes.signal:.1%} "
                f"of its signal would survive. {_SHALLOWER}, or pass min_signal=0 to the backend to run it anyway."
            )
        amplified = " with its noise amplified" if sizes.twirls and self.edition != FIRST_EDITION else ""
        if sizes.duration > options.max_duration:
            problems.append(
                f"A circuit lasts {sizes.duration * 1e6:.0f} microseconds{amplified}, and the limit is "
                f"{options.max_duration * 1e6:g}. {_SHALLOWER}."
            )
        if options.is_noisy and sizes.qubits > limits.NOISY_QUBITS:
            problems.append(
                f"A circuit has {sizes.qubits} qubits, and the virtual machine simulates noise on at most "
                f"{limits.NOISY_QUBITS}. Use fewer modes, or noisy=False."
            )
        return tuple(problems)

    def dry_run(self, dispatch: Dispatch, shots: int, refusals: tuple[str, ...]) -> DryRun:
        circuits, qubits, gates, duration, signal, patches, *_ = dispatch.sizes
        try:
            batches = [] if refusals else split(dispatch.sent, [shots] * circuits, self._options.limits)
        except LimitError as refusal:
            batches, refusals = [], (str(refusal),)
        jobs = len(batches), sum(batch.seconds for batch in batches)
        more: dict[str, Any] = {"patches": patches, "assumptions": tuple(self.chip.rates.assumptions)}
        return DryRun(circuits, qubits, gates, duration, shots * circuits, *jobs, signal, refusals, **more)

    def refused_dry_run(self, sizes: Sizes, shots: int) -> DryRun:
        *others, last = self.refusals(sizes)
        return self.dry_run(SideBySide(sizes, list), shots, (*others, f"{last} {_STOPPED_EARLY}"))

    def plan_name(self, sent: Sequence[Sent], shots: int) -> str:
        return plan_name(self._label, self.processor, codes_of(sent), [shots] * len(sent))


def _clocks(circuit: MeasuredCircuit) -> list[Composite]:
    return [gate for part in circuit.realisations if part.method in _FRAMED for gate in part.gates]
