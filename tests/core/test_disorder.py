import numpy as np
import pytest
import scipy.stats

import shadow_cirq as sc


def test_one_seed_gives_one_sample_in_every_release():
    levels = (sc.Disorder(15, 42).values([*range(12), 3 * 10**9, 2**70 + 5]) + 15) / 2
    assert levels.round().tolist() == [6, 13, 0, 15, 14, 5, 2, 3, 1, 1, 5, 13, 5, 4]


@pytest.mark.parametrize(("seed", "start", "step"), [(0, 0, 1), (1, 3 * 10**9, 1), (2, 0, 2**15), (3, 2**59, 3)])
def test_values_look_like_white_noise(seed, start, step):
    size = 2**16
    values = sc.Disorder(2.0, seed).values(range(start, start + step * size, step))
    levels, which = np.unique(values, return_inverse=True)
    np.testing.assert_allclose(levels, np.linspace(-2, 2, 16))
    assert scipy.stats.chisquare(np.bincount(16 * which[::2] + which[1::2])).pvalue > 1e-3
    power = np.abs(np.fft.rfft(values / values.std())) ** 2 / size
    assert power.max() < 18
    assert np.abs(np.fft.irfft(power)[1:]).max() < 5.5 / np.sqrt(size)


def test_seeds_are_independent():
    samples = np.array([sc.Disorder(1, seed, bits=1 + seed).values(np.arange(2**14)) for seed in range(8)])
    assert np.abs(np.corrcoef(samples) - np.eye(8)).max() < 4 / 2**7


def test_values_keep_the_order_and_shape_given():
    disorder = sc.Disorder(1, 0)
    forwards = disorder.values(range(6))
    assert disorder.values(range(5, -1, -1)).tolist() == forwards[::-1].tolist()
    assert disorder.values([[4, 4], [0, 1]]).tolist() == forwards[[[4, 4], [0, 1]]].tolist()
    assert disorder.values(3) == forwards[3]
