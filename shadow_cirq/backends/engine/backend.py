"""The backend for Google's processors and their virtual twins."""

import contextlib
import dataclasses
import math
import os
import time
import uuid
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, Literal, cast

import cirq
import cirq_google

from shadow_cirq.backends.device import Attempt, DeviceBackend, DeviceRun, Ledger, Target
from shadow_cirq.backends.engine.batches import JobLimits, serialized
from shadow_cirq.backends.engine.compiler import compile_circuit
from shadow_cirq.backends.engine.draws import Draws
from shadow_cirq.backends.engine.ideal_sampler import IdealSampler
from shadow_cirq.backends.engine.jobs import not_stored, run_circuits
from shadow_cirq.backends.engine.ledger import StoreLedger
from shadow_cirq.backends.engine.mitigation import CompiledRun
from shadow_cirq.backends.engine.noisy_sampler import NoisySampler
from shadow_cirq.backends.engine.processor import Snapshots, is_simulated
from shadow_cirq.backends.engine.store import JobStore
from shadow_cirq.backends.engine.target import EngineTarget, Options
from shadow_cirq.backends.templates import Sent
from shadow_cirq.core.inputs import Seed
from shadow_cirq.support import InputError, checks, limits
from shadow_cirq.support.files import digest
from shadow_cirq.support.policy import EDITION, FIRST_EDITION
from shadow_cirq.support.recipes import recorded

# By default, and by the default of the first edition and of stores of format 2.
_TWIRLS, _FORMER_TWIRLS = 32, 8


@dataclasses.dataclass
class _Lookup:
    """The processor's current description, once a call has asked for it, and how long that took."""

    name: str = ""
    seconds: float = 0.0


class EngineBackend(DeviceBackend):
    """Runs experiments on a processor of a `cirq_google.Engine`. It has never been tried on a real device.

    Args:
        engine: The engine, or None to redo the analysis of a finished `store` offline.
        processor_id: The processor's name.
        store: A folder that keeps all circuits and shots, so that the same call resumes and pays for nothing twice.
        mitigate: Whether to twirl, correct the readout, post-select and extrapolate to no noise.
        label: Names the run within a store. A new label gives new shots.
        twirls: An even number, by default 32. Each circuit is sent as this many twirls, as many with amplified noise,
            and a few circuits that calibrate.
        patches: The most circuits that run side by side. "auto" takes as many good patches as fit with idle qubits
            between them.
        decouple: Whether to fill idle time with dynamical decoupling.
        min_signal: Circuits expected to keep less of their signal are refused. 0 sends them anyway.
        max_duration: The longest circuit, in seconds before its measurement.
        max_shots_per_job: Work is split into jobs of at most this many shots.
        max_seconds_per_job: The same for a job's estimated duration.
        timeout: Seconds to wait for the service. The jobs go on after it, and a store can resume them.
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
        twirls: int | None = None,
        patches: int | Literal["auto"] = "auto",
        decouple: bool = True,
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
        if twirls is not None and (checks.whole_number(twirls, "twirls", minimum=4) % 2 or twirls > limits.TWIRLS):
            raise InputError(f"twirls must be even and at most {limits.TWIRLS}, not {twirls}.")
        if isinstance(patches, str) and patches != "auto":
            raise InputError(f"patches must be 'auto' or a whole number, not {checks.brief(patches)}.")
        self._engine, self._processor_id, self._label = engine, processor_id, label
        self._store = None if store is None else JobStore(store)
        self._former_twirls = int(twirls or _FORMER_TWIRLS) * checks.flag(mitigate, "mitigate")
        self._options = Options(
            twirls=int(twirls or _TWIRLS) if mitigate else 0,
            patches=None if isinstance(patches, str) else checks.whole_number(patches, "patches", minimum=1),
            decouple=checks.flag(decouple, "decouple"),
            min_signal=checks.real_number(min_signal, "min_signal"),
            max_duration=checks.real_number(max_duration, "max_duration"),
            limits=JobLimits(max_shots_per_job, max_seconds_per_job),
        )
        self._timeout = math.inf if timeout is None else checks.real_number(timeout, "timeout")
        if self._timeout <= 0:
            raise InputError(f"timeout must be a positive number of seconds, or None, not {timeout}.")
        self._configuration = {
            "device_config_name": device_config_name,
            "run_name": run_name,
            "snapshot_id": snapshot_id,
        }
        self._targets: dict[tuple[str, int], EngineTarget] = {}
        self._in_call: _Lookup | None = None
        # With no store: what makes the next attempt at each call unlike the last, and the calls that were interrupted.
        self._nonces: dict[str, str] = {}
        self._unfinished: dict[str, Target] = {}
        self._draws: Draws | None = None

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
            mitigate: Whether to twirl, correct the readout, post-select and extrapolate to no noise.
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
        samplers: list[NoisySampler | IdealSampler] = []

        def sampler(noise: cirq.NoiseModel) -> Any:
            samplers.append(NoisySampler(noise, seed) if noisy else IdealSampler(seed))
            return samplers[-1]

        engine = cirq_google.engine.create_default_noisy_quantum_virtual_machine(processor_id, cast(Any, sampler))
        backend = cls(engine, processor_id, mitigate=mitigate, **cast(Any, options))
        backend._draws = Draws(samplers[-1], is_seeded=seed is not None)
        return backend

    @cached_property
    def _snapshots(self) -> Snapshots:
        return Snapshots(self._engine, self._processor_id, self._store, self._label, **self._configuration)

    @cached_property
    def _ledger(self) -> Ledger | None:
        if self._store is None:
            return None
        twirls, patches, decouple, *_ = self._options
        options = {"twirls": twirls, "patches": patches or "auto", "decouple": decouple, **self._configuration}
        former = {"twirls": self._former_twirls, **self._configuration} if patches in (None, 1) else None
        return StoreLedger(self._store, self._snapshots, self._label, options, former)

    @contextlib.contextmanager
    def _one_call(self) -> Iterator[None]:
        self._in_call = _Lookup()
        try:
            yield
        finally:
            self._in_call = None

    def _target(self, edition: int, name: str | None = None) -> EngineTarget:
        snapshots, lookup, start = self._snapshots, self._in_call or _Lookup(), time.monotonic()
        if name is None or not snapshots.has(name := name or snapshots.first):
            name = lookup.name = lookup.name or snapshots.current(start + self._timeout)
            lookup.seconds += time.monotonic() - start
        if (name, edition) not in self._targets:
            options = self._options._replace(is_noisy=self._draws.is_noisy if self._draws else None)
            if edition == FIRST_EDITION:
                options = options._replace(twirls=self._former_twirls)
            if is_simulated(self._engine) and self._draws is None:
                # Another's simulator would hold all the patches as one state.
                options = options._replace(patches=options.patches or 1)
            self._targets[name, edition] = EngineTarget(name, snapshots[name], edition, self._label, options)
        return self._targets[name, edition]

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
        target = self._target(EDITION)
        native = compile_circuit(circuit, target.chip)
        target.processor.device.validate_circuit(native)
        serialized(native, 0)
        return native

    def _attempt(self, target: Target, runs: Sequence[DeviceRun], shots: int | None, seed: int | None) -> Attempt:
        """Twirls follow a seed where there is one. A store can repeat a call, so there they follow the label."""
        key = digest(target.name, target.edition, [cast(CompiledRun, run).fingerprint for run in runs], shots)
        nonce = self._nonces.setdefault(key, uuid.uuid4().hex)
        if seed is not None and (self._draws or not self._store):
            return Attempt(key, f"seed {seed}")
        if self._draws and self._draws.is_seeded:
            return Attempt(key, f"state {self._draws.state}")
        return Attempt(key, f"label {self._label}" if self._store else nonce)

    def _interrupted_on(self) -> list[Target]:
        return list(dict.fromkeys(self._unfinished.values()))

    def _is_interrupted(self, attempt: Attempt) -> bool:
        return attempt.key in self._unfinished

    def _admit(self, target: Target, plan: str) -> None:
        if self._store and self._draws:
            self._require_same_machine(self._store, self._draws.is_noisy)
        if self._store and self._engine is None and not self._store.read("plans", plan):
            raise not_stored(self._label)
        self._snapshots.keep(target.name)

    def _submit(
        self, target: Target, sent: Sequence[Sent], shots: int, seed: int | None, call: str | Attempt
    ) -> list[cirq.Result]:
        draws, plan, label = self._draws, call if isinstance(call, str) else "", self._label
        if isinstance(call, Attempt):
            # Job ids are content hashes. An interrupted call keeps its ids, and a finished one gets new ones.
            label += f" {self._nonces[call.key]}"
            self._unfinished[call.key] = target
        timeout = max(self._timeout - (self._in_call or _Lookup()).seconds, 1e-9)
        with draws.for_call(seed, self._store, plan, shots * len(sent)) if draws else contextlib.nullcontext():
            results = run_circuits(
                self._engine,
                self._snapshots[target.name],
                sent,
                [shots] * len(sent),
                store=self._store,
                label=label,
                limits=self._options.limits,
                timeout=None if timeout == math.inf else timeout,
                plan=plan,
                draws=draws,
            )
        if isinstance(call, Attempt):
            del self._nonces[call.key], self._unfinished[call.key]
        return results

    def _require_same_machine(self, store: JobStore, noisy: bool) -> None:
        """Noisy and noiseless machines get the same circuits, so their job ids cannot tell them apart."""
        name = f"virtual-{digest(self._processor_id, self._label)[:32]}"
        if store.keep("processors", name, {"label": self._label, "noisy": noisy}).get("noisy") != noisy:
            raise InputError(f"The store holds the label {self._label!r} with noisy={not noisy}. Use another label.")

    def __repr__(self) -> str:
        return f"<EngineBackend on {self._processor_id!r}>"
