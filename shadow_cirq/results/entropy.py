"""The entropy of a Gaussian state from measured two-point functions, with its bias and error by resampling.

It is the sum of s(v) = -v ln v - (1 - v) ln(1 - v) over the occupations v. Most of those of a block lie near 0 or 1,
where s is infinitely steep, and noise spreads them to both sides. Clipping would turn that spread into a
bias, so s is continued as an odd function about each end, and the two sides cancel. Noise also pushes the
occupations apart. That bias is read from resamples around the physical spectrum that noise would spread into ours.
"""

import math
import zlib
from typing import TypeVar

import numpy as np
import scipy.special

from shadow_cirq.results.provenance import Provenance
from shadow_cirq.results.time_series import TimeSeries
from shadow_cirq.results.two_point import Block, blocks_in
from shadow_cirq.support import InputError
from shadow_cirq.support.interrupts import on_matrix
from shadow_cirq.support.progress import progress_bar

_T = TypeVar("_T", bound=TimeSeries)

_STEP = "The entropy was computed classically from the two-point functions, as that of a Gaussian state."
# Pairs of opposite draws: for the bias and the error, for the fit, and for the fit to a resample.
_PAIRS, _FITTING_PAIRS, _INNER_PAIRS = 200, 16, 4
_FITTING_ROUNDS, _REPEATED = 3, 48
_ENTRIES_AT_ONCE = 2**19


def entropy_of(result: _T, kind: type[_T]) -> _T:
    blocks = blocks_in(result.names)
    if result._provenance and not result._provenance.fact("source"):
        raise InputError("A CSV file does not say if it holds a mean over disorder. For the entropy, save it as JSON.")
    if result._provenance and result._provenance.is_mean:
        raise InputError(
            "This is a mean over disorder without its samples, and the entropy of a mean is not the mean entropy. "
            "Save and load the whole SweepResult."
        )
    table = np.zeros((2, len(result.times), len(blocks)))
    with progress_bar(table[0].size, "resampling", "entropy") as bar:
        for i, (values, errors) in enumerate(zip(result.values, result.stderr)):
            for k, block in enumerate(blocks.values()):
                table[:, i, k] = _estimate(block, values, errors)
                bar.update()
    raw, bounds = None if result.raw is None else entropy_of(result.raw, kind), result.error_bound
    bounds = None if bounds is None else np.array([[_bound(block, row) for block in blocks.values()] for row in bounds])
    return kind(result.times.copy(), list(blocks), table[0], table[1], raw, bounds, with_entropy_step(result))


def with_entropy_step(result: TimeSeries) -> Provenance:
    facts, steps = dict(result.provenance), result._classical_steps()
    return Provenance(facts if steps is None else facts | {"classical_steps": [*steps, _STEP]})


def _estimate(block: Block, values: np.ndarray, errors: np.ndarray) -> tuple[float, float]:
    """The entropy and its standard error. The entries count as independent, which overstates it by a few percent."""
    paired = bool(values[block.pairs].any() or errors[block.pairs].any())
    share, own = 0.5 if paired else 1.0, block.hopping + block.pairs
    # With pairing the rows of the holes follow, and each occupation v has a partner 1 - v.
    holes = np.diag(np.arange((1 + paired) * block.size) >= block.size)
    seen, basis = on_matrix(np.linalg.eigh, holes + _arranged(block, values[None], paired)[0])
    if not errors[own].any():
        return share * float(_entropy(seen.clip(0, 1))), 0.0
    # The same numbers give the same answer, but runs do not share the chance errors of one set of draws.
    rng = np.random.default_rng(zlib.crc32((values[own].round(9) + 0j).tobytes()))

    def noise(count: int) -> np.ndarray:
        draws, (real, imaginary) = np.zeros((count, len(values)), complex), rng.standard_normal((2, count, len(own)))
        draws[:, own] = errors[own].real * real + 1j * errors[own].imag * imaginary
        return basis.conj().T @ _arranged(block, draws, paired) @ basis

    def resampled(centre: np.ndarray) -> np.ndarray:
        return np.concatenate([_spectra(centre, noise(min(at_once, _PAIRS - k))) for k in range(0, _PAIRS, at_once)])

    draws, at_once = noise(_FITTING_PAIRS), max(_ENTRIES_AT_ONCE // basis.size, 1)
    levels = _fitted(seen, draws)
    spectra = resampled(levels)
    value = _entropy(seen) + _entropy(levels) - _entropy(spectra).mean()
    # Noise that moves an occupation inwards raises the entropy and lowers its slope, so the error would be smallest
    # just when the value is too high. It is therefore taken one standard deviation further out.
    error = _entropy(resampled((levels + np.sign(levels - 0.5) * spectra.std(axis=0)).clip(0, 1))).std()

    # The correction has noise of its own, so some resamples are corrected too, to see how much it adds.
    def corrected(seen: np.ndarray) -> np.ndarray:
        fit = _fitted(seen, draws[:_INNER_PAIRS])
        return _entropy(seen) + _entropy(fit) - _entropy(_spectra(fit, draws[:_INNER_PAIRS])).mean(axis=-1)

    some, step = spectra[:_REPEATED], max(at_once // _INNER_PAIRS, 1)
    again = np.concatenate([corrected(some[k : k + step]) for k in range(0, _REPEATED, step)])
    return share * float(value), share * float(error * again.std() / (_entropy(some).std() or 1))


def _arranged(block: Block, values: np.ndarray, paired: bool) -> np.ndarray:
    """For each row of `values`."""
    density, pairing = block.matrices(values)
    return np.block([[density, -pairing.conj()], [pairing, -density.conj()]]) if paired else density


def _spectra(levels: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """For each row of `levels`, with each draw of noise added and then taken away."""
    both = np.stack([draws, -draws], axis=1).reshape(-1, *draws.shape[1:])
    return np.linalg.eigvalsh(levels[..., None, :, None] * np.eye(levels.shape[-1]) + both)


def _fitted(seen: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Occupations in [0, 1] that this noise would move, on average, to those that were seen."""
    levels = seen.clip(0, 1)
    for _ in range(_FITTING_ROUNDS):
        levels = np.sort(levels + seen - _spectra(levels, draws).mean(axis=-2)).clip(0, 1)
    return levels


def _entropy(levels: np.ndarray) -> np.ndarray:
    edge = np.minimum(levels, 1 - levels)
    size = np.abs(edge).clip(max=0.5)
    return (np.sign(edge) * (scipy.special.entr(size) + scipy.special.entr(1 - size))).sum(axis=-1)


def _bound(block: Block, bounds: np.ndarray) -> float:
    """How far the entropy can move with the entries. Each term moves by at most s of its shift, and s is concave."""
    mean_shift = np.linalg.norm(_arranged(block, bounds[None], True)) / math.sqrt(2 * block.size)
    return block.size * float(_entropy(np.array([min(mean_shift, 0.5)])))
