"""The entropy of a `OneRDM` from shots, and in files and sweeps."""

import numpy as np
import pytest
import scipy.special

import shadow_cirq as sc
from shadow_cirq.results.result import Result
from tests import truth
from tests.truth import F


def entropy_of(h, delta, occupied, modes, t):
    density, pairs = (matrix[np.ix_(modes, modes)] for matrix in truth.two_point(h, delta, occupied, t))
    whole = np.block([[density, pairs], [pairs.conj().T, np.eye(len(modes)) - density.T]])
    return scipy.special.entr(np.linalg.eigvalsh(whole).clip(0, 1)).sum()


def repeated(experiment, shots, runs):
    """Independent runs as the rows of one result. Each circuit is simulated once, and its shots drawn many times."""
    estimation, rng = experiment._estimation(None), np.random.default_rng(0)
    exact = estimation.run(None, None, None, None)

    def drawn(seen):
        return seen._replace(frequencies=rng.multinomial(shots, seen.frequencies / seen.frequencies.sum()) / shots)

    rows = [estimation.combine({c: drawn(o)._replace(shots=shots) for c, o in exact.items()}) for _ in range(runs)]
    values, errors = np.array(rows)[:, :, 0].swapaxes(0, 1)
    return Result(np.zeros(runs), list(experiment._observables), values, errors)


@pytest.mark.parametrize(("n", "pairing", "modes"), [(5, False, [4, 1, 0, 3]), (3, True, [2, 0])])
def test_intervals_cover_though_some_occupations_are_exactly_0_or_1(n, pairing, modes):
    h, delta = truth.random_matrices(n, 1, pairing)
    system = sc.FermionSystem.from_matrices(h, pairing=delta)
    experiment = sc.Experiment(system, sc.FockState([0, 2]), sc.OneRDM(modes), [1.5])
    # With fewer runs, chance alone would often take a coverage of 95% out of its window.
    result = repeated(experiment, 3000, 1000)
    entropy = result.entropy()
    misses = (entropy.values - entropy_of(h, delta, [0, 2], modes, 1.5)) / entropy.stderr
    assert 0.93 <= np.mean(np.abs(misses) <= 1.96) <= 0.97 and abs(misses.mean()) < 0.25
    deviations, errors = ((result.values - experiment.reference().values).view(float), result.stderr.view(float))
    assert 0.93 <= np.mean(np.abs(deviations[errors > 0]) <= 1.96 * errors[errors > 0]) <= 0.97


PROBLEM = """
version = 1
times = [0.3, 0.9]
shots = 2000
seed = 4
system = { type = "FermionLattice", shape = 3, hopping = { 1 = "-1 + 0.5j" }, pairing = { 1 = 0.4 } }
observables = { n = "0^ 0", "a, [b]" = { type = "OneRDM", modes = [2, 0] } }

[state]
type = "GaussianState"
one_rdm = [[0.8, "0.1j", 0], ["-0.1j", 0.3, 0], [0, 0, 0.5]]
pairing = [[0, 0, 0.1], [0, 0, 0], [-0.1, 0, 0]]
"""


@pytest.mark.parametrize("suffix", ["json", "csv"])
def test_a_saved_result_gives_the_same_matrices_and_entropy(suffix, tmp_path):
    (tmp_path / "problem.toml").write_text(PROBLEM)
    result = sc.load_problem(tmp_path / "problem.toml").run()
    result.save(path := tmp_path / f"result.{suffix}")
    for again in [sc.Result.load(path), *([sc.load_problem(path).run()] if suffix == "json" else [])]:
        assert np.array_equal([again.one_rdm(), again.pairing()], [result.one_rdm(), result.pairing()])
        if suffix == "json":
            assert again.entropy().to_dataframe().equals(result.entropy().to_dataframe())
        else:
            with pytest.raises(sc.InputError, match="mean over disorder"):
                again.entropy()
    assert list(result.provenance["problem"]["observables"]) == ["n", "a, [b]"]
    assert "entropy was computed classically" in repr(result.entropy()) and "entropy" not in repr(result)
    result.entropy().save(path)
    assert np.array_equal(sc.Result.load(path).values, result.entropy().values)


def test_a_plain_density_is_no_block():
    ring = sc.FermionLattice(5, {1: -1})
    with pytest.raises(sc.InputError, match="no whole OneRDM"):
        sc.Experiment(ring, sc.FockState([0]), [F("0^ 0", 0.5)], [0.5]).reference().one_rdm()


def test_a_sweep_averages_the_entropies_and_not_the_matrices(tmp_path):
    def build(sample):
        system = sc.FermionSystem.from_matrices(truth.random_matrices(5, sample, False)[0])
        return sc.Experiment(system, sc.FockState([0, 2]), sc.OneRDM([1, 2]), [2])

    sc.Sweep(build, samples=3).run(store=tmp_path / "store").save(tmp_path / "sweep.json")
    (mean,) = sc.SweepResult.load(tmp_path / "sweep.json").results
    expected = np.mean([entropy_of(*truth.random_matrices(5, k, False), [0, 2], [1, 2], 2) for k in range(3)])
    assert mean.entropy().values.item() == pytest.approx(expected, abs=1e-5) and mean.entropy().stderr.item() > 0
    mean.save(tmp_path / "mean.json")
    with pytest.raises(sc.InputError, match="SweepResult"):
        sc.Result.load(tmp_path / "mean.json").entropy()


def test_a_cut_model_bounds_the_entropy_too():
    operator = truth.operator_of(*truth.random_matrices(4, 5, False)) + 0.05 * truth.number(0) * truth.number(3)
    systems = (sc.FermionSystem.from_openfermion(operator, max_degree=degree) for degree in (2, 8))
    cut, whole = (sc.Experiment(s, sc.FockState([0]), sc.OneRDM([0, 1]), [0.7]).reference().entropy() for s in systems)
    assert 0 < abs(cut.values - whole.values).item() <= cut.error_bound.item() < 0.5
