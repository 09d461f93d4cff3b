"""The mean over disorder samples, with its error."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import scipy.special
from numpy.typing import ArrayLike

from shadow_cirq.results.entropy import with_entropy_step
from shadow_cirq.results.result import Result
from shadow_cirq.results.spectrum import Spectrum


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class SampleMean(Result):
    """A mean that remembers its samples."""

    samples: Sequence[Result] = ()

    def spectrum(self, energies: ArrayLike | None = None, *, broadening: float | None = None) -> Spectrum:
        # A sample shifts the values at all times together, so their errors cannot be added as independent.
        first = self.samples[0].spectrum(energies, broadening=broadening)
        spectra = [first, *(sample.spectrum(first.energies, broadening=broadening) for sample in self.samples[1:])]
        return spectrum_mean(spectra)

    def entropy(self) -> Result:
        # The entropy of the mean matrix would count the disorder as entanglement.
        mean = sample_mean([sample.entropy() for sample in self.samples])
        return dataclasses.replace(mean, _provenance=with_entropy_step(self))


def spectrum_mean(spectra: Sequence[Spectrum]) -> Spectrum:
    values, errors = np.array([s.values for s in spectra]), np.array([s.stderr for s in spectra])
    return dataclasses.replace(spectra[0], values=values.mean(axis=0), stderr=_error_of_mean(values, errors))


def sample_mean(samples: Sequence[Result]) -> SampleMean:
    """The mean of two or more results that have the same times and names."""
    values, errors = np.array([s.values for s in samples]), np.array([s.stderr for s in samples])
    stderr = _error_of_mean(values.real, errors.real)
    if np.iscomplexobj(values):
        stderr = stderr + 1j * _error_of_mean(values.imag, errors.imag)
    raws = [s.raw for s in samples if s.raw is not None]
    bounds = [s.error_bound for s in samples if s.error_bound is not None]
    return SampleMean(
        samples[0].times.copy(),
        list(samples[0].names),
        values.mean(axis=0),
        stderr,
        raw=sample_mean(raws) if len(raws) == len(samples) else None,
        error_bound=np.sum(bounds, axis=0) / len(samples) if bounds else None,
        samples=tuple(samples),
    )


def _error_of_mean(values: np.ndarray, errors: np.ndarray) -> np.ndarray:
    count = len(values)
    # The scatter is itself an estimate. Student's factor keeps 1.96 errors a 95% interval.
    widening = scipy.special.stdtrit(count - 1, 0.975) / scipy.special.ndtri(0.975)
    scatter = widening * values.std(axis=0, ddof=1) / np.sqrt(count)
    # It contains the shot noise, but a few samples can agree by chance, so that noise is the floor.
    return np.maximum(scatter, np.sqrt((errors**2).sum(axis=0)) / count)
