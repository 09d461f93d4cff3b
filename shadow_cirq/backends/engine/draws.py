"""A virtual machine's random numbers, kept in step with those of a call that was never interrupted."""

import contextlib
from collections.abc import Iterator

import cirq

from shadow_cirq.backends.engine.noisy_sampler import NoisySampler
from shadow_cirq.backends.engine.plans import stored_shots
from shadow_cirq.backends.engine.store import JobStore
from shadow_cirq.backends.simulator.sparse_simulator import SparseSimulator

VirtualSampler = NoisySampler | SparseSimulator


@contextlib.contextmanager
def drawing_for(sampler: VirtualSampler, store: JobStore | None, plan: str, shots: int) -> Iterator[None]:
    """A call starts where it first did, whatever ran before it this time. If it is stopped, the sampler is rewound."""
    generator = sampler._rng.bit_generator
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


def skip(sampler: VirtualSampler, qubit: cirq.Qid, repetitions: int) -> None:
    """Draws what any circuit would: both samplers take the same random numbers whatever the gates are."""
    sampler.run(cirq.Circuit(cirq.measure(qubit)), repetitions=repetitions)
