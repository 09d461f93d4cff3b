"""Many runs of one experiment, for tests of its statistics."""

import numpy as np

import shadow_cirq as sc
from shadow_cirq.backends.outcomes import Outcomes, run_circuit
from tests import truth


def repeated(experiment, shots, runs):
    """Values and errors of many runs. Each circuit is simulated once and then sampled again and again."""
    protocol, rng = experiment._estimation(None), np.random.default_rng(0)
    exact = {job: run_circuit(job, None, None, None) for job in protocol.measured}
    draws = (
        {
            job: Outcomes(values, rng.multinomial(shots, chances) / shots, shots)
            for job, (values, chances, *_) in exact.items()
        }
        for _ in range(runs)
    )
    return np.array([protocol.combine(draw) for draw in draws]).transpose(1, 0, 2, 3)[:, :, 0]


def coverage(experiment, shots, runs, part=np.real):
    values, errors = repeated(experiment, shots, runs)
    return (np.abs(part(values - experiment.reference().values[0])) <= 1.96 * part(errors)).mean(axis=0)


def quench(observables, pairing=True, occupied=(0, 2), **options):
    h, delta = truth.random_matrices(4, 7, pairing)
    return sc.Experiment(
        sc.FermionSystem.from_matrices(h, pairing=delta), sc.FockState(occupied), observables, [1.0], **options
    )
