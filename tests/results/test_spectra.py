"""Spectral functions lie where the levels are, or say that the time step cannot tell."""

import warnings

import numpy as np
import pytest

import shadow_cirq as sc
from tests.boson_truth import B
from tests.truth import F, P, lattice_matrices, random_matrices

RETARDED = sc.Correlator.retarded(F("0"), F("0^"))


def blurred(energies, levels, weights, width):
    return np.exp(-(((energies[:, None] - levels) / width) ** 2) / 2) @ weights / (width * np.sqrt(2 * np.pi))


@pytest.mark.parametrize("onsite", [5, -40.3])
def test_a_band_far_from_zero_is_drawn_where_it_is(onsite, tmp_path):
    ring = sc.FermionLattice(11, {1: -1}, onsite=onsite)
    sc.Experiment(ring, sc.FockState(), [RETARDED], range(41)).reference().save(tmp_path / "result.json")
    result = sc.Result.load(tmp_path / "result.json")
    spectrum, levels = (
        result.spectrum(broadening=0.15),
        np.linalg.eigvalsh(lattice_matrices((11,), {(1,): -1}, onsite)[0]),
    )
    np.testing.assert_allclose(
        spectrum.values[:, 0], blurred(spectrum.energies, levels, [1 / 11] * 11, 0.15), atol=1e-6
    )
    assert np.average(spectrum.energies, weights=spectrum.values[:, 0]) == pytest.approx(onsite)
    assert result.spectrum([onsite], broadening=0.15).values > 0.01
    with pytest.raises(sc.InputError, match="must lie between"):
        result.spectrum([0.0])


def test_holes_and_pairs_have_their_own_bands():
    ring = sc.FermionLattice(2**30, {1: -0.5}, onsite=5)
    for lower, upper, centre in [("0^", "0", -5), ("1 0", "0^ 1^", 10)]:
        observable = sc.Correlator.retarded(F(lower), F(upper))
        spectrum = sc.Experiment(ring, sc.FockState(), [observable], range(21)).reference().spectrum()
        assert np.average(spectrum.energies, weights=spectrum.values[:, 0]) == pytest.approx(centre, abs=0.01)


@pytest.mark.parametrize(
    ("system", "observable"),
    [
        (sc.FermionLattice(2**30, {1: -2}), RETARDED),
        (sc.QubitSystem(P("Z0", 2)), sc.Correlator.retarded(P("X0"), P("X0"))),
        (sc.BosonSystem.from_springs([1], {(0, 0): 16}), sc.Correlator.retarded(B("0"), B("0^"))),
    ],
)
def test_a_step_too_long_for_the_band_is_refused_with_the_step_needed(system, observable):
    with pytest.raises(sc.InputError, match="time step below 0.785"):
        sc.Experiment(system, sc.FockState(), [observable], range(9)).reference().spectrum()


def test_a_bound_that_may_be_loose_only_warns():
    ring = sc.FermionLattice(2**30, {1: -1}, potential={2**20: 9})
    with pytest.warns(UserWarning, match="may fold"):
        sc.Experiment(ring, sc.FockState(), [RETARDED], range(9)).reference().spectrum()


def test_frames_and_quenches_are_drawn_where_they_are():
    ring, frame = sc.FermionLattice(32, {1: -1}, onsite=5), sc.FermionLattice(32, {}, onsite=0.1)
    quench = sc.Schedule(
        [(sc.FermionLattice(32, {1: -0.5}, onsite=4.9), 3), (sc.FermionLattice(32, {1: -1}, onsite=4.9), 99)]
    )
    for system in (sc.RotatingFrame(ring, frame), quench):
        spectrum = sc.Experiment(system, sc.FockState(), [RETARDED], range(21)).reference().spectrum()
        assert np.average(spectrum.energies, weights=spectrum.values[:, 0]) == pytest.approx(4.9, abs=0.01)


def test_a_drive_is_read_at_its_period():
    drive = sc.Schedule([(sc.FermionLattice(5, {1: value}), 0.5) for value in (-4, 4.5)], repeat=True)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        spectrum = sc.Experiment(drive, sc.FockState(), [RETARDED], range(9)).reference().spectrum()
    assert spectrum.energies[-1] == pytest.approx(np.pi)


def test_lesser_and_greater_functions_give_the_filled_and_the_empty_part():
    h = random_matrices(5, 1, pairing=False)[0]
    system, (levels, basis) = sc.FermionSystem.from_matrices(h), np.linalg.eigh(h)
    observables = [getattr(sc.Correlator, kind)(F("0"), F("0^")) for kind in ("lesser", "greater", "retarded")]
    result = sc.Experiment(system, sc.ThermalState(system, 2), observables, np.linspace(0, 30, 61)).reference()
    spectrum, filling = result.spectrum(broadening=0.2), 1 / (1 + np.exp(2 * levels))
    for values, share in zip(spectrum.values.T, (filling, 1 - filling, 1)):
        np.testing.assert_allclose(
            values, blurred(spectrum.energies, levels, abs(basis[0]) ** 2 * share, 0.2), atol=1e-6
        )


def test_the_lesser_function_of_bosons_is_positive_too():
    system = sc.BosonSystem.from_openfermion(B("0^ 0", 7))
    result = sc.Experiment(system, sc.FockState({0: 3}), [sc.Correlator.lesser(B("0"), B("0^"))], range(31)).reference()
    spectrum = result.spectrum(broadening=0.2)
    np.testing.assert_allclose(spectrum.values[:, 0], blurred(spectrum.energies, [7], [3], 0.2), atol=1e-6)
