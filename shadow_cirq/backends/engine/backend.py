"""The backend for Google's processors and their virtual twins."""

import collections
import contextlib
import os
import uuid
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, cast

import cirq
import cirq_google
import numpy as np

from shadow_cirq.backends.device import DeviceBackend, DeviceRun, DryRun, Ledger
from shadow_cirq.backends.engine import draws
from shadow_cirq.backends.engine.batches import JobLimits, serialized, split
from shadow_cirq.backends.engine.compiler import Compiled, compile_circuit, compile_gate
from shadow_cirq.backends.engine.jobs import not_stored, run_circuits
from shadow_cirq.backends.engine.ledger import StoreLedger
from shadow_cirq.backends.engine.mitigation import MitigatedRun, Readout, readout_of
from shadow_cirq.backends.engine.noisy_sampler import NoisySampler
from shadow_cirq.backends.engine.placement import Chip
from shadow_cirq.backends.engine.plans import plan_name
from shadow_cirq.backends.engine.processor import Processor, describe_processor
from shadow_cirq.backends.engine.store import JobStore
from shadow_cirq.backends.simulator.sparse_simulator import SparseSimulator
from shadow_cirq.circuits.readout import MeasuredCircuit, OverlapTest
from shadow_cirq.core.inputs import Seed
from shadow_cirq.gates.tally import tally
from shadow_cirq.support import InputError, LimitError, checks, limits
from shadow_cirq.support.files import digest
from shadow_cirq.support.policy import planning
from shadow_cirq.support.recipes import recorded

# The methods whose gates become the identity when their rotations outside frames are left out.
_FRAMED = ("fourier", "trotter")
_SHALLOWER = "Use fewer modes, a shorter time or a larger epsilon, such as 5e-3"


class EngineBackend(DeviceBackend):
    """Runs experiments on a processor of a `cirq_google.Engine`. It has never been tried on a real device.

    Args:
        engine: The engine, or None to redo the analysis of a finished `store` offline.
        processor_id: The processor's name.
        store: A folder that keeps all circuits and shots, so that the same call resumes and pays for nothing twice.
        mitigate: Whether to twirl, correct the readout, post-select and rescale.
        label: Names the run within a store. A new label gives new shots.
        twirls: An even number. Each circuit is sent as this many twirls and as many reference circuits.
        min_signal: Circuits expected to keep less of their signal are refused. 0 sends them anyway.
        max_duration: The longest circuit, in seconds before its measurement.
        max_shots_per_job: Work is split into jobs of at most this many shots.
        max_seconds_per_job: The same for a job's estimated duration.
        timeout: Seconds to wait for results. The jobs go on after it, and a store can resume them.
        device_config_name: The processor's configuration, as in `cirq_google`.
        run_name: The automation run that holds that configuration.
        snapshot_id: The snapshot that holds it, in place of a run.

    Examples:
        >>> import cirq_google
        >>> import shadow_cirq as sc
        >>> engine = cirq_google.engine.create_default_noisy_quantum_virtual_machine("willow_pink")
        >>> sc.EngineBackend(engine, "willow_pink", twirls=4)
        <EngineBackend on 'willow_pink'>
    """

    def __init__(
        self,
        engine: cirq_google.engine.AbstractEngine | None,
        processor_id: str,
        *,
        store: str | os.PathLike[str] | None = None,
        mitigate: bool = True,
        label: str = "",
        twirls: int = 8,
        min_signal: float = 0.1,
        max_duration: float = 40e-6,
        max_shots_per_job: int = JobLimits.max_shots_per_job,
        max_seconds_per_job: float = JobLimits.max_seconds_per_job,
        timeout: float | None = None,
        device_config_name: str = "",
        run_name: str = "",
        snapshot_id: str = "",
    ) -> None:
        if not hasattr(engine, "get_processor") and (engine is not None or store is None):
            raise InputError(
                f"engine must be a cirq_google.Engine, not {checks.brief(engine)}. "
                "Without an account, use EngineBackend.virtual('willow_pink')."
            )
        if checks.whole_number(twirls, "twirls", minimum=4) % 2 or twirls > limits.TWIRLS:
            raise InputError(f"twirls must be even and at most {limits.TWIRLS}, not {twirls}.")
        self._engine, self._processor_id, self._label = engine, processor_id, label
        self._store = None if store is None else JobStore(store)
        self._twirls = int(twirls) if checks.flag(mitigate, "mitigate") else 0
        self._min_signal = checks.real_number(min_signal, "min_signal")
        self._max_duration = checks.real_number(max_duration, "max_duration")
        self._limits = JobLimits(max_shots_per_job, max_seconds_per_job)
        self._timeout = None if timeout is None else checks.real_number(timeout, "timeout")
        self._configuration = {
            "device_config_name": device_config_name,
            "run_name": run_name,
            "snapshot_id": snapshot_id,
        }
        self._attempts: dict[str, str] = collections.defaultdict(lambda: uuid.uuid4().hex)
        self._compiled: dict[tuple[MeasuredCircuit, tuple[int, ...]], Compiled] = {}
        self._sampler: NoisySampler | SparseSimulator | None = None

    @classmethod
    @recorded
    def virtual(
        cls,
        processor_id: str = "willow_pink",
        *,
        noisy: bool = True,
        seed: Seed = None,
        mitigate: bool = True,
        **options: str | os.PathLike[str] | float | None,
    ) -> "EngineBackend":
        """Google's virtual machine for one of its processors, which needs no account.

        Args:
            processor_id: "willow_pink", "weber" or "rainbow".
            noisy: Whether to simulate the processor's noise.
            seed: A whole number or a NumPy generator, which fixes the samples.
            mitigate: Whether to twirl, correct the readout, post-select and rescale.
            **options: Any other keyword arguments of `EngineBackend`.

        Returns:
            A backend that runs on this computer.

        Examples:
            >>> import shadow_cirq as sc
            >>> sc.EngineBackend.virtual("weber", noisy=False)
            <EngineBackend on 'weber'>
        """
        checks.one_of(processor_id, sorted(cirq_google.engine.list_virtual_processors()), "processor_id")

        noisy = checks.flag(noisy, "noisy")
        samplers: list[NoisySampler | SparseSimulator] = []

        def sampler(noise: cirq.NoiseModel) -> Any:
            samplers.append(NoisySampler(noise, seed) if noisy else SparseSimulator(seed=seed))
            return samplers[-1]

        engine = cirq_google.engine.create_default_noisy_quantum_virtual_machine(processor_id, cast(Any, sampler))
        backend = cls(engine, processor_id, mitigate=mitigate, **cast(Any, options))
        backend._sampler = samplers[-1]
        return backend

    @cached_property
    def _processor(self) -> Processor:
        return describe_processor(
            self._engine, self._processor_id, store=self._store, label=self._label, **self._configuration
        )

    @cached_property
    def _ledger(self) -> Ledger | None:
        options = {"twirls": self._twirls, **self._configuration}
        return None if self._store is None else StoreLedger(self._store, self._processor, self._label, options)

    @cached_property
    def _chip(self) -> Chip:
        return Chip(self._processor.device, self._processor.calibration)

    def compile(self, circuit: cirq.AbstractCircuit) -> cirq.Circuit:
        """The circuit in native gates on the best patch, with the same measurement keys and outcomes.

        However noisy the result would be, it is not refused here.

        Args:
            circuit: Unitary gates, then measurements. One with none measures all its qubits, in order, under "m".

        Returns:
            A circuit that the processor accepts.

        Examples:
            >>> import cirq
            >>> import shadow_cirq as sc
            >>> a, b = cirq.LineQubit.range(2)
            >>> native = sc.EngineBackend.virtual(noisy=False).compile(cirq.Circuit(cirq.H(a), cirq.CNOT(a, b)))
            >>> sum(operation.gate == cirq.CZ for operation in native.all_operations())
            1
        """
        native = compile_circuit(circuit, self._chip)
        self._processor.device.validate_circuit(native)
        serialized(native, 0)
        return native

    def _compile_measured(self, circuit: MeasuredCircuit, readout: Readout) -> Compiled:
        if (circuit, readout.wires) not in self._compiled:
            limits.require_within(
                tally(circuit.block).two_qubit,
                limits.DEVICE_GATES,
                "two-qubit gates for a device",
                f"Such a circuit would return only noise and outlast the device's limit. {_SHALLOWER}.",
            )
            clocks = [gate for part in circuit.realisations if part.method in _FRAMED for gate in part.gates]
            with planning(circuit.allow_classical) as policy:
                compiled = compile_gate(circuit.block, readout.wires, self._chip, circuit.slack, clocks)
            self._compiled[circuit, readout.wires] = compiled._replace(classical_steps=tuple(policy.steps))
        return self._compiled[circuit, readout.wires]

    def _routed_gates(self, test: OverlapTest) -> int:
        return len(self._compile_measured(test.jobs[0], readout_of([test])).skeleton.pairs)

    def _prepare(self, tests: Sequence[OverlapTest], number: int) -> DeviceRun:
        readout = readout_of(tests)
        run = MitigatedRun(self._compile_measured(tests[0].jobs[0], readout), readout, self._chip, self._twirls, number)
        run.signal = 1.0 if isinstance(self._sampler, SparseSimulator) else run.signal
        return run

    def _dry_run(self, runs: Sequence[DeviceRun], shots: int) -> DryRun:
        circuits = [circuit for run in runs for circuit in run.circuits]
        qubits, gates = (max((getattr(run, name) for run in runs), default=0) for name in ("qubits", "two_qubit"))
        seconds = max((run.seconds for run in runs), default=0.0)
        signal = min((run.signal for run in runs), default=1.0)
        problems = []
        if signal < self._min_signal:
            problems.append(
                f"A circuit of {gates:,} two-qubit gates would return mostly noise: about {signal:.1%} of its signal "
                f"would survive. {_SHALLOWER}, or pass min_signal=0 to the backend to run it anyway."
            )
        if seconds > self._max_duration:
            problems.append(
                f"A circuit lasts {seconds * 1e6:.0f} microseconds, and the limit is "
                f"{self._max_duration * 1e6:g}. {_SHALLOWER}."
            )
        if isinstance(self._sampler, NoisySampler) and qubits > limits.NOISY_QUBITS:
            problems.append(
                f"A circuit has {qubits} qubits, and the virtual machine simulates noise on at most "
                f"{limits.NOISY_QUBITS}. Use fewer modes, or noisy=False."
            )
        try:
            batches = split(circuits, [shots] * len(circuits), self._limits)
        except LimitError as refusal:
            batches = []
            problems.append(str(refusal))
        run_time, total = sum(batch.seconds for batch in batches), shots * len(circuits)
        return DryRun(len(circuits), qubits, gates, seconds, total, len(batches), run_time, signal, tuple(problems))

    def _admit(self, plan: str) -> None:
        if self._store and self._sampler is not None:
            self._require_same_machine(self._store)
        if self._store and self._engine is None and not self._store.read("plans", plan):
            raise not_stored(self._label)

    def _submit(self, circuits: Sequence[cirq.Circuit], shots: int, seed: Any, plan: str) -> list[cirq.Result]:
        sampler, counts = self._sampler, [shots] * len(circuits)
        if sampler is not None and seed is not None:
            sampler._rng = np.random.default_rng(checks.seed_sequence(seed))
        # Job ids are content hashes. With no store, an interrupted call keeps its ids and a finished one gets new ones.
        call = plan or plan_name(self._label, self._processor, [serialized(c, 0) for c in circuits], counts)
        label = self._label if self._store else f"{self._label} {self._attempts[call]}"
        skip = None if sampler is None else partial(draws.skip, sampler, min(self._chip.graph))
        with draws.drawing_for(sampler, self._store, plan, sum(counts)) if sampler else contextlib.nullcontext():
            results = run_circuits(
                self._engine,
                self._processor,
                circuits,
                counts,
                store=self._store,
                label=label,
                limits=self._limits,
                timeout=self._timeout,
                plan=plan,
                skip=skip,
            )
        self._attempts.pop(call, None)
        return results

    def _require_same_machine(self, store: JobStore) -> None:
        """Noisy and noiseless machines get the same circuits, so their job ids cannot tell them apart."""
        noisy, name = isinstance(self._sampler, NoisySampler), f"virtual-{digest(self._processor_id, self._label)[:32]}"
        if store.keep("processors", name, {"label": self._label, "noisy": noisy}).get("noisy") != noisy:
            raise InputError(f"The store holds the label {self._label!r} with noisy={not noisy}. Use another label.")

    def __repr__(self) -> str:
        return f"<EngineBackend on {self._processor_id!r}>"
