"""Observables of each degree on a few fermionic modes, and a check relative to their size."""

import numpy as np

from tests import truth
from tests.truth import F, number


def observables_on(n):
    last, middle = n - 1, n // 2
    quadratic = [number(last), F(f"0^ {last}", 0.3 - 0.8j)]
    if n == 1:
        return [*quadratic, F("0 0^ 0 0^") + F("0^", 2.0)]
    quartic = number(0) * number(last) + F(f"0^ {middle} {last}^ {n // 3}^", 0.5j)
    return [*quadratic, F(f"0^ {last}^"), quartic]


def assert_within(result, expected, observables, epsilon):
    assert np.all(np.abs(result.values - expected) <= epsilon * np.array([truth.size_of(o) for o in observables]))
