"""`noise` and `shuffle`: their promised values and their statistics."""

import numpy as np
import pytest

import shadow_cirq as sc


def test_one_seed_gives_one_sample_in_every_release():
    levels = [sc.noise(*given) * 2**16 - 0.5 for given in ((0, 0), (7, 5, -3), (2**70, 2**90 + 1))]
    assert levels == [17940, 36375, 50646]
    assert [sc.shuffle(3, 2**bits)(5) for bits in (0, 1, 5, 40, 131)] == [
        0,
        1,
        4,
        168344471145,
        2261531447307445791575166885246343463019,
    ]


def test_numbers_and_arrays_agree():
    x, p = np.array([[0, -4], [2**62, 9]]), sc.shuffle(1, 2**64)
    assert sc.noise(1, x, 3).tolist() == [[sc.noise(1, value, 3) for value in row] for row in x.tolist()]
    assert p(x).tolist() == [[p(value) for value in row] for row in x.tolist()]
    assert p.inverse(p(x)).tolist() == (x.astype(object) % 2**64).tolist()


def test_noise_is_white_and_uniform():
    k = np.arange(2**16)
    z = (sc.noise(1, k >> 8, k & 255) - 0.5) * 12**0.5
    other = (sc.noise(2, k >> 8, k & 255) - 0.5) * 12**0.5
    means = [z, z * z - 1, z * other, *(z * z[k ^ 1 << b] for b in range(16)), z * z[k ^ 1] * z[k ^ 256] * z[k ^ 257]]
    assert max(abs(values.mean()) for values in means) < 8 / 2**8
    assert (np.abs(np.fft.fft(z)) ** 2).max() < 18 * len(z)


@pytest.mark.parametrize("bits", [10, 15, 40, 65])
def test_every_bit_of_a_shuffle_moves_every_other(bits):
    p, draws = sc.shuffle(2, 2**bits), np.random.default_rng(0)
    j = np.array([int.from_bytes(draws.bytes(9)) % 2**bits for _ in range(1000)], object)
    for flipped in range(bits):
        changes = p(j) ^ p(j ^ 1 << flipped)
        assert all(abs((changes >> k & 1).mean() - 0.5) < 0.12 for k in range(bits))


def test_a_shuffle_is_a_permutation():
    for size in (1, 2, 4, 8, 2**11):
        assert sorted(sc.shuffle(4, size)(range(size))) == list(range(size))


def test_bad_arguments():
    for call in (
        lambda: sc.shuffle(1, 12),
        lambda: sc.noise(1),
        lambda: sc.noise(1, 0.5),
        lambda: sc.noise(1, 2, bits=33),
    ):
        with pytest.raises(sc.InputError):
            call()
