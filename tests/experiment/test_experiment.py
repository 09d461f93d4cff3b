import collections
import concurrent.futures
import multiprocessing

import cirq
import numpy as np
import pytest

import shadow_cirq as sc
from tests import truth
from tests.truth import F, hop, number, numbers

SYSTEM = sc.FermionSystem.from_matrices(truth.random_matrices(5, 1, pairing=False)[0])


def experiment(observables, times=(0.5,), occupied=(0, 1), **options):
    return sc.Experiment(SYSTEM, sc.FockState(occupied), observables, times, **options)


def test_observables_share_circuits():
    def circuits(*args, **options):
        return len(experiment(*args, **options).circuits())

    assert circuits([number(0), 2 * number(0) + 1, F("0 0^")], [0.5, 0.5]) == 1
    assert circuits([F("0^ 1"), F("1^ 0"), hop(0, 1), hop(0, 1, 1j)]) == 2
    assert circuits([number(0) * number(1), number(0), number(1), hop(0, 1), number(0) - number(1)]) == 4
    assert circuits([sc.Energy()]) == circuits([sc.Energy()], estimator="hadamard") == 1
    assert circuits(numbers(5), occupied=[3]) == 1
    assert circuits(numbers(5), occupied=[3], estimator="heisenberg") == 5


def test_values_that_symmetry_fixes_need_no_circuit():
    fixed = experiment([F("0^ 1^"), F("2"), F((), 2.5)])
    assert fixed.circuits() == [] and fixed.resources().circuits == 0 and fixed.resources().shots(0.1) == 1
    for result in (fixed.run(shots=10), fixed.reference(), fixed.estimate([])):
        assert result.values.tolist() == [[0, 0, 2.5]]


@pytest.mark.parametrize(
    "backend",
    [cirq.Simulator(dtype=np.complex128, seed=1), cirq.DensityMatrixSimulator(seed=1), sc.SparseSimulator(seed=1)],
)
def test_other_backends(backend):
    job = experiment([number(2), F("0^ 3")])
    expected = job.reference().values
    np.testing.assert_allclose(job.run(backend).values, expected, atol=1e-5)
    batch = job.estimate(backend.run_batch(job.circuits(backend), repetitions=4000), backend)
    for result in (job.run(backend, shots=4000), batch):
        assert np.all(np.abs(result.values - expected) < 4 * np.abs(result.stderr))


def test_values_come_from_the_results():
    job = experiment([number(2)], [0])
    assert (
        job.estimate([cirq.ResultDict(measurements={"m0": np.array([[0, 0, 1]] * 3 + [[1, 0, 0]], bool)})]).values
        == 0.75
    )
    for results, message in (
        ([], "1 circuits but 0"),
        ([cirq.ResultDict(measurements={"m0": np.zeros((4, 2))})], "3 bits"),
    ):
        with pytest.raises(sc.InputError, match=message):
            job.estimate(results)


def test_results_in_the_wrong_order_are_refused():
    job = experiment([number(2)], [0.5, 1])
    results = [sc.SparseSimulator(seed=0).run(circuit, repetitions=5) for circuit in job.circuits()]
    with pytest.raises(sc.InputError, match="same order"):
        job.estimate(results[::-1])


def test_seeds_and_executors():
    job = experiment([number(2), hop(0, 3)], [0.5, 1], method="qsp")
    values = job.run(shots=100, seed=5).values
    assert not np.array_equal(values, job.run(shots=100, seed=6).values)
    processes = concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    for executor in (concurrent.futures.ThreadPoolExecutor(2), processes):
        with executor:
            assert np.array_equal(values, job.run(shots=100, seed=5, executor=executor).values)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shots": 0}, "at least 1"),
        ({"shots": 2.5}, "whole"),
        ({"backend": 100}, "keyword"),
        ({"backend": cirq.ZerosSampler()}, "give shots"),
    ],
)
def test_bad_arguments_to_run(options, message):
    with pytest.raises(sc.InputError, match=message):
        experiment([number(0)]).run(**options)


def test_result_table_and_plot(tmp_path):
    job = experiment({"_cost in $x^$": number(0), "z": F("0^ 2")}, [1, 0, 0.5])
    result = job.run(shots=100, seed=0)
    table = result.to_dataframe()
    assert table[table.observable == "z"].value.tolist() == result.values[:, 1].tolist()
    assert table.time.tolist() == [1, 1, 0, 0, 0.5, 0.5]
    assert not result.values[:, 0].imag.any() and result.stderr[:, 1].imag.all()
    ax = result.plot(reference=job.reference(), path=tmp_path / "plot.png")
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["_cost in $x^$", "Re z", "Im z"]
    assert (tmp_path / "plot.png").stat().st_size > 5000
    assert experiment([hop(0, 1, 1j), sc.Energy()]).run().values.dtype == float


def test_counts_need_their_order_of_bits():
    lattice = sc.FermionLattice(6, {1: -1 + 0.3j}, periodic=False)
    experiment = sc.Experiment(lattice, sc.FockState([1]), [F("3^ 3"), F("1^ 2")], [1])
    results = [sc.SparseSimulator(seed=1).run(circuit, repetitions=500) for circuit in experiment.circuits()]
    rows = [result.records[f"m{k}"][:, 0] for k, result in enumerate(results)]
    backwards = [collections.Counter("".join(map(str, row[::-1])) for row in shots) for shots in rows]
    histograms = [result.histogram(key=f"m{k}") for k, result in enumerate(results)]
    expected = experiment.estimate(results).values
    np.testing.assert_array_equal(experiment.estimate(backwards, bit_order="little").values, expected)
    np.testing.assert_array_equal(experiment.estimate(histograms, bit_order="big").values, expected)
    with pytest.raises(sc.InputError, match="Qiskit"):
        experiment.estimate(backwards)
    with pytest.raises(sc.InputError, match="measures"):
        experiment.estimate([{"0" * 9: 5}] * len(results), bit_order="little")
