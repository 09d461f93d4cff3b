import cirq
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import shadow_cirq as sc
from shadow_cirq.gates.phases import doubled, series, standard

THETA = np.random.default_rng(0).uniform(0, 2 * np.pi, 64)
Z = np.exp(1j * THETA)


def standard_response(angles):
    state = np.array([np.ones_like(Z), 0 * Z])
    for k, angle in enumerate(angles):
        if k:
            state[1 - k % 2] *= (-1j * Z) ** (1 if k % 2 else -1)
        state = cirq.unitary(cirq.ry(angle)) @ state
    return state[0]


def doubled_response(angles):
    state = np.array([np.ones_like(Z), Z])
    for k, (about_z, about_y) in enumerate(angles):
        if 0 < k < len(angles) - 1:
            state *= [Z, 1 / Z]
        state = cirq.unitary(cirq.ry(about_y)) @ cirq.unitary(cirq.rz(about_z)) @ state
    return (state[0] + state[1] / Z) / 2


@given(st.floats(-60, 60) | st.floats(-1e-3, 1e-3), st.floats(-12.5, -0.4))
def test_both_finders_meet_epsilon(tau, digits):
    target, epsilon = np.exp(-1j * tau * np.cos(THETA)), 10**digits
    assert np.abs(standard_response(standard.standard_angles(tau, epsilon)) - target).max() <= epsilon
    if series.degree_for(tau, epsilon) > 2:
        assert np.abs(doubled_response(doubled.doubled_angles(tau, epsilon)) - target).max() <= epsilon


def test_long_evolution():
    assert np.abs(standard_response(standard.standard_angles(1e4, 1e-9)) - np.exp(-1e4j * np.cos(THETA))).max() <= 1e-9


@pytest.mark.parametrize(("tau", "epsilon"), [(198.0, 1e-12), (238.0, 1e-2)])
def test_doubled_at_its_largest_degree(tau, epsilon):
    assert doubled.MAX_DEGREE - 8 <= doubled.doubled_degree(tau, epsilon) <= doubled.MAX_DEGREE
    assert (
        np.abs(doubled_response(doubled.doubled_angles(tau, epsilon)) - np.exp(-1j * tau * np.cos(THETA))).max()
        <= epsilon
    )


def test_degrees():
    found = [series.degree_for(tau, 4 * tail) for tau in (100, 1000) for tail in (1e-3, 1e-6, 1e-10)]
    assert found == [115, 125, 137, 1031, 1054, 1079]


def test_angles_that_miss_are_never_returned(monkeypatch):
    with pytest.raises(sc.InputError, match="larger epsilon"):
        standard.standard_angles(1e4, 1e-13)
    merged = doubled._merged
    monkeypatch.setattr(doubled, "_merged", lambda columns: merged(columns) + 1e-7)
    with pytest.raises(sc.InputError, match="reaches an error"):
        doubled.doubled_angles(3.21, 1e-8)
