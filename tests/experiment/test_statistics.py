import numpy as np
import pytest

import shadow_cirq as sc
from tests.repeated_runs import coverage, quench, repeated
from tests.truth import F, hop, number


@pytest.mark.parametrize(("estimator", "shots"), [("heisenberg", 1000), ("hadamard", 4000), ("swap", 20_000)])
def test_intervals_cover_95_percent(estimator, shots):
    experiment = quench(
        [number(1), sc.Energy(), number(0) * number(1), F("0^ 3^") + F("0^ 1^ 2 3")], estimator=estimator
    )
    covered = np.r_[coverage(experiment, shots, 1500), coverage(experiment, shots, 1500, np.imag)[-1]]
    assert np.all((covered >= 0.93) & (covered <= 0.97)), covered


def test_intervals_from_one_shared_circuit():
    experiment = quench([number(1), number(0) + number(1), number(0) - 2 * number(3)], False, estimator="sampling")
    assert experiment.resources().circuits == 1
    covered = coverage(experiment, 1000, 2000)
    assert np.all((covered >= 0.93) & (covered <= 0.97)), covered


def test_amplitude_intervals():
    covered = coverage(quench([number(1), hop(0, 3)], estimator="amplitude", amplification=8), 100, 600)
    assert np.all((covered >= 0.93) & (covered <= 0.985)), covered


@pytest.mark.parametrize("expected_count", [0, 0.5, 2.8, 3.5, 5, 8, 15])
def test_intervals_near_certainty_are_not_too_narrow(expected_count):
    t = np.arcsin(np.sqrt(expected_count / 500))
    observables = [number(0), number(1), number(0) * number(1), number(1) * number(2)]
    experiment = sc.Experiment(sc.FermionSystem.from_openfermion(hop(), n_modes=3), sc.FockState([0]), observables, [t])
    assert np.all(coverage(experiment, 500, 600) >= 0.93)
    assert repeated(experiment, 500, 20)[1].real.min() > 0


def test_wick_products_are_unbiased_at_few_shots():
    experiment = quench([number(0) * number(1)])
    values = repeated(experiment, 4, 6000)[0].real
    assert abs(values.mean() - experiment.reference().values[0, 0]) < 3 * values.std() / np.sqrt(len(values))


@pytest.mark.parametrize("estimator", ["heisenberg", "hadamard", "swap", "amplitude", "phase"])
@pytest.mark.parametrize("observable", [number(1), F("0^ 2"), sc.Energy(), number(0) * number(3)], ids=range(4))
def test_shots_buy_the_error(observable, estimator):
    experiment = quench([observable], estimator=estimator, amplification=2 if estimator == "amplitude" else None)
    errors = experiment.run(shots=experiment.resources().shots(0.005), seed=1).stderr
    assert 0.005 / 6 < max(errors.real.max(), errors.imag.max()) <= 0.005


def test_shots_of_the_two_routes():
    def shots(side, estimator):
        ring = sc.FermionLattice((side,), {(1,): -1})
        return (
            sc.Experiment(ring, sc.FockState(range(4)), [number(4)], [1], estimator=estimator).resources().shots(0.01)
        )

    for side in (16, 2**30):
        assert shots(side, "auto") == 2500
        assert shots(side, "hadamard") == pytest.approx(side / (4 * 0.01**2), rel=1e-3)


def test_amplitude_error_falls_as_one_over_calls():
    products = []
    for rounds in (3, 12, 48):
        experiment = quench([number(1)], estimator="amplitude", amplification=rounds, method="qsp", epsilon=1e-5)
        values = repeated(experiment, 200, 150)[0].real
        calls = experiment.resources().cost(1).walk_calls
        products.append(np.sqrt(np.mean((values - experiment.reference().values) ** 2)) * calls)
    assert max(products) < 1.5 * min(products)
