"""A virtual machine's random numbers, kept in step with those of a call that was never interrupted."""

import contextlib
import dataclasses
from collections.abc import Iterator, Sequence

import cirq
import numpy as np

from shadow_cirq.backends.engine.ideal_sampler import IdealSampler
from shadow_cirq.backends.engine.noisy_sampler import NoisySampler
from shadow_cirq.backends.engine.plans import stored_shots
from shadow_cirq.backends.engine.store import JobStore
from shadow_cirq.backends.templates import Point, Sent, measurement_of
from shadow_cirq.support.files import digest


@dataclasses.dataclass
class Draws:
    sampler: NoisySampler | IdealSampler
    is_seeded: bool

    @property
    def is_noisy(self) -> bool:
        return isinstance(self.sampler, NoisySampler)

    @property
    def state(self) -> str:
        return digest(self.sampler._rng.bit_generator.state)

    @contextlib.contextmanager
    def for_call(self, seed: int | None, store: JobStore | None, plan: str, shots: int) -> Iterator[None]:
        """A call starts where it first did, whatever ran before it this time. A stopped one rewinds the sampler."""
        if seed is not None:
            self.sampler._rng = np.random.default_rng(seed)
        generator = self.sampler._rng.bit_generator
        own, goes_on = generator.state, False
        if store and plan and stored_shots(store, plan) < shots:
            start = store.keep("generators", plan, {"state": own})
            with store.reading("generators", plan):
                generator.state = start["state"]
        is_own = generator.state == own
        try:
            yield
            goes_on = is_own
        finally:
            if not goes_on:
                generator.state = own

    @contextlib.contextmanager
    def for_job(self, circuits: Sequence[Sent]) -> Iterator[None]:
        """A job of the whole chip takes one number and draws the rest from that, however many it needs."""
        own = self.sampler._rng
        try:
            if isinstance(circuits[0], Point):
                self.sampler._rng = np.random.default_rng(own.integers(1 << 63))
            yield
        finally:
            self.sampler._rng = own

    def skip(self, circuits: Sequence[Sent], repetitions: int) -> None:
        """Draws what the job would. On one patch, both samplers take the same numbers whatever the gates are."""
        with self.for_job(circuits):
            for circuit in [] if isinstance(circuits[0], Point) else circuits:
                qubit = measurement_of(circuit).qubits[0]
                self.sampler.run(cirq.Circuit(cirq.measure(qubit)), repetitions=repetitions)
