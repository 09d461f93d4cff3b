"""Short pulses, long drives and coarse staircases."""

import math
import re
import warnings

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

import shadow_cirq as sc
from shadow_cirq.classical import columns
from shadow_cirq.models.clock import Clock
from tests.boson_truth import flow, p
from tests.truth import P, assert_both, lattice_matrices, number

Z = sc.QubitSystem(P("Z0"))


def kick(length):
    return sc.QubitSystem(P("X0", math.pi / 2 / length))


@pytest.mark.parametrize(("time", "expected"), [(2000, 1), (2000 + 1e-9, -1), (2001, -1), (1999, 1)])
def test_a_short_pulse_after_a_long_wait_acts(time, expected):
    schedule = sc.Schedule([(Z, 2000), (kick(1e-9), 1e-9), (Z, math.inf)])
    assert_both(sc.Experiment(schedule, sc.FockState(), [P("Z0")], [time]), [expected])


def test_a_pulse_that_the_time_cannot_resolve_is_refused_only_beside_it():
    schedule = sc.Schedule([(Z, 2000), (kick(1e-15), 1e-15), (Z, math.inf)])
    assert_both(sc.Experiment(schedule, sc.FockState(), [P("Z0")], [1999, 2001]), [1, -1])
    with pytest.raises(sc.InputError, match="too short"):
        sc.Experiment(schedule, sc.FockState(), [P("Z0")], [2000])


@pytest.mark.parametrize("length", [1e-9, 1e-13, 1e-17])
@pytest.mark.parametrize("order", [1, -1])
def test_every_period_has_its_kick(length, order):
    drive = sc.Schedule([(Z, 0.7), (kick(length), length)][::order], repeat=True)
    assert_both(sc.Experiment(drive, sc.FockState(), [P("Z0")], np.arange(1, 40) * drive.duration), [-1, 1] * 19 + [-1])


@given(st.lists(st.floats(1e-3, 1e3), min_size=1, max_size=30), st.integers(0, 20))
def test_a_running_sum_lands_on_the_ends_of_steps(durations, passes):
    clock = Clock(durations)
    for k, time in enumerate(np.cumsum(durations * (passes + 1))[-len(durations) :].tolist(), start=1):
        assert clock.place(time) == (passes + k // len(durations), k % len(durations), 0)


def pulse(t, width=0.02):
    return math.pi / 2 * math.exp(-(((t - 5) / width) ** 2) / 2) / (width * math.sqrt(2 * math.pi))


DRIVES = {
    "qubits": lambda f: sc.QubitSystem(P("Z0", 0.1) + P("X0", f)),
    "free qubits": lambda f: sc.QubitSystem.from_fields(2**30, z=0.1, x={7: f}),
    "matrices": lambda f: sc.FermionSystem.from_matrices([[0.1, f], [f, 0]]),
    "lattice": lambda f: sc.FermionLattice(2**30, {1: -1}, potential={range(9): f}),
    "springs": lambda f: sc.BosonSystem.from_springs([1], {(0, 0): 1 + f}),
    "boson lattice": lambda f: sc.BosonLattice(2**30, {1: 1 + f}),
    "Lie": lambda f: sc.LieSystem.su2(1, [f, 0, 0.1]),
    "bath": lambda f: sc.OpenSystem(Z, loss=f),
}


@pytest.mark.parametrize("drive", DRIVES.values(), ids=DRIVES)
def test_a_pulse_between_the_steps_is_noticed_and_a_smooth_ramp_is_not(drive):
    with pytest.warns(UserWarning, match="50 steps are too coarse"):
        sc.Schedule.from_function(lambda t: drive(pulse(t)), 10, 50)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        sc.Schedule.from_function(lambda t: drive(1 + math.sin(t / 4) / 2), 10, 50)


@pytest.mark.parametrize("steps", [25, 50])
def test_the_warning_is_as_large_as_the_error_and_enough_steps_give_the_value(steps):
    with pytest.warns(UserWarning) as caught:
        sc.Schedule.from_function(lambda t: DRIVES["qubits"](pulse(t)), 10, steps)
    assert float(re.search(r"up to about ([\d.]+)", str(caught[0].message))[1]) >= 2
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fine = sc.Schedule.from_function(lambda t: DRIVES["qubits"](pulse(t)), 10, 40 * steps)
    assert sc.Experiment(fine, sc.FockState(), [P("Z0")], [10]).reference().values.item() == pytest.approx(
        -0.999964, abs=3e-5
    )


def test_a_function_may_be_defined_only_at_the_middles():
    assert sc.Schedule.from_function({0.5: Z, 1.5: Z}.__getitem__, 2, 2).duration == 2


def test_a_long_drive_at_many_times():
    hoppings, periods = ({1: -1 + 0.3j}, {1: 0.2, 2: 0.5j}), [1, 2, 17, 64, 333, 5000]
    drive = sc.Schedule([(sc.FermionLattice(7, h), d) for h, d in zip(hoppings, (0.3, 0.2))], repeat=True)
    drive = sc.Schedule([(drive, 0.5), (sc.FermionLattice(7, {}, potential={2: 1.0}), 0.1)], repeat=True)
    generators = [*(lattice_matrices((7,), h)[0] for h in hoppings), np.diag(np.arange(7) == 2)]
    a, b, c = (scipy.linalg.expm(-1j * d * h) for h, d in zip(generators, (0.3, 0.2, 0.1)))
    expected = [abs(np.linalg.matrix_power(c @ b @ a, k)[3, 0]) ** 2 for k in periods]
    assert_both(sc.Experiment(drive, sc.FockState([0]), [number(3)], 0.6 * np.array(periods)), expected)


def test_a_long_drive_of_oscillators():
    systems = [sc.BosonSystem.from_springs([1], {(0, 0): k}) for k in (1, 1.2)]
    drive = sc.Schedule(list(zip(systems, (0.3, 0.2))), repeat=True)
    period = flow(np.ones(1), np.array([[1.2]]), 0.2) @ flow(np.ones(1), np.eye(1), 0.3)
    value = sc.Experiment(drive, sc.CoherentState(momenta={0: 1}), [p(0)], [500]).reference().values.item()
    assert value == pytest.approx(np.linalg.matrix_power(period, 1000)[1, 1], abs=1e-9)


def test_times_share_their_steps_on_a_large_register(monkeypatch):
    calls, stretched = [], columns._stretched
    monkeypatch.setattr(columns, "_stretched", lambda *arguments: calls.append(0) or stretched(*arguments))
    lattices = [sc.FermionLattice(2**30, {1: value}) for value in (-1, -0.5)]
    drive, times = sc.Schedule([(lattice, 0.25) for lattice in lattices], repeat=True), np.arange(1, 21) / 2
    values = sc.Experiment(drive, sc.FockState([0]), [number(1)], times).reference().values[:, 0]
    np.testing.assert_allclose(values, scipy.special.jv(1, 1.5 * times) ** 2, atol=1e-10)
    assert len(calls) <= 3 * len(times)
