import concurrent.futures
import math
import pickle

import cirq
import numpy as np
import openfermion as of
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import shadow_cirq as sc
from shadow_cirq.backends.outcomes import Outcomes, run_circuit
from shadow_cirq.backends.phase_outcomes import phase_distribution
from shadow_cirq.experiment.phase import phase_error, unbiased_means
from shadow_cirq.sweeps.sweep import Sweep
from tests import truth
from tests.problem_files import DIMER, written
from tests.repeated_runs import coverage, quench
from tests.truth import F, hop, number


def dimer(probability, **options):
    """The density is `probability`."""
    time = math.asin(math.sqrt(probability))
    return sc.Experiment(sc.FermionSystem.from_openfermion(hop()), sc.FockState([0]), [number(1)], [time], **options)


def ring(observables, times, **options):
    lattice = sc.FermionLattice((2**12,), {(1,): -1}, potential=sc.Disorder(1, 1))
    return sc.Experiment(lattice, sc.FockState(range(2**11)), observables, times, epsilon=1e-3, **options)


def from_every_gate(circuit):
    return sc.SparseSimulator()._distribution(circuit.circuit("m"))


def assert_shortcut_matches_gates(experiment):
    for circuit in experiment._estimation(None).measured:
        difference = np.zeros(2 ** len(circuit.measured))
        values, chances, *_ = run_circuit(pickle.loads(pickle.dumps(circuit)), None, None, None)
        difference[values] = chances
        values, chances = from_every_gate(circuit)
        difference[values] -= chances
        assert np.abs(difference).max() < 1e-11


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.floats(0, 1), st.integers(1, 20))
def test_the_shortcut_at_any_probability_and_depth(probability, rounds):
    assert_shortcut_matches_gates(dimer(probability, estimator="phase", amplification=rounds))


def each_kind_of_test():
    options = {"estimator": "phase", "amplification": 1}
    lossy = sc.OpenSystem(sc.FermionLattice((2,), {(1,): 0.4 - 0.3j}, periodic=False), loss=lambda x: 0.3 - 0.2 * x)
    chain = sc.FermionLattice((17,), {(1,): -1})
    return {
        "a Hadamard test with signs": quench([F("0^ 2")], **options),
        # So coarse an evolution leaks into its ancillas.
        "walks": dimer(0.3, method="qsp", epsilon=0.2, **options),
        "flags": sc.Experiment(lossy, sc.FockState([0]), [number(1)], [0.8], method="direct", **options),
        "a mean": sc.Experiment(chain, sc.FockState(range(5)), [sc.Mean(number(0) * number(1))], [0], **options),
    }


@pytest.mark.parametrize("kind", ["a Hadamard test with signs", "walks", "flags", "a mean"])
def test_the_shortcut_for_each_kind_of_test(kind):
    assert_shortcut_matches_gates(each_kind_of_test()[kind])


@pytest.mark.parametrize("probability", [0, 0.0004, 0.23, 0.5, 1])
def test_one_shot_of_the_whole_circuit_gives_a_density_to_a_hundredth(probability):
    experiment = dimer(probability, estimator="phase", target_error=0.01)
    estimation = experiment._estimation(None)
    (circuit,) = estimation.measured
    assert circuit.repeats == 155 and experiment.resources().shots(0.01) == 1
    outcomes, chances = from_every_gate(circuit)
    shots = (Outcomes(outcomes[k : k + 1], np.ones(1), 1) for k in range(len(outcomes)))
    values, errors = np.array([estimation.combine({circuit: shot}) for shot in shots]).reshape(-1, 2).T
    assert chances @ values == pytest.approx(probability, abs=1e-10)
    assert chances @ (values - probability) ** 2 <= 0.01**2 and errors.max() <= 0.01
    assert chances @ (np.abs(values - probability) <= 1.96 * errors) >= 0.95


@pytest.mark.parametrize("points", [4, 6, 8, 30, 64])
@pytest.mark.parametrize("shots", [1, 2])
def test_intervals_cover_at_every_probability(points, shots):
    bits = (points - 1).bit_length() + 3
    means = unbiased_means(np.arange(2 ** (bits - 1) + 1), points, bits)
    means = means if shots == 1 else np.add.outer(means, means).ravel() / 2
    errors = np.array([phase_error(mean, points, shots) for mean in means])
    for mean in np.cos(np.linspace(0, np.pi, 150)):
        outcomes, chances = phase_distribution(mean, points, bits)
        chances = np.bincount(np.minimum(outcomes, 2**bits - outcomes), chances)
        chances = chances if shots == 1 else np.outer(chances, chances).ravel()
        assert chances @ (np.abs(means - mean) <= 1.96 * errors) >= 0.93


@pytest.mark.parametrize("shots", [1, 30])
def test_intervals_of_sums_and_products(shots):
    for observable, runs in ((sc.Energy(), 1500), (number(0) * number(1), 400)):
        assert coverage(quench([observable], estimator="phase", amplification=12), shots, runs) >= 0.93


def test_a_very_deep_circuit_is_sampled_near_its_peak():
    result = dimer(0.3, estimator="phase", target_error=1e-8, epsilon=1e-11).run(shots=1, seed=2)
    assert abs(result.values[0, 0] - 0.3) < 3 * result.stderr[0, 0] < 3e-8


def test_any_sampler_runs_the_flat_circuit():
    experiment, simulator = dimer(0.3, estimator="phase", amplification=2), cirq.Simulator(seed=1)
    estimated = experiment.estimate([simulator.run(c, repetitions=2000) for c in experiment.circuits(simulator)])
    for result in (estimated, experiment.run(simulator, shots=2000)):
        assert abs(result.values[0, 0] - 0.3) < 3 * result.stderr[0, 0] < 0.02
    exact = experiment.run(simulator)
    assert exact.values[0, 0] == pytest.approx(0.3, abs=1e-5) and not exact.stderr.any()


def test_counts_are_those_of_the_flat_circuit():
    plain, deep = (
        dimer(0.3, method="qsp", epsilon=1e-2, **o) for o in ({}, {"estimator": "phase", "amplification": 5})
    )
    assert deep.resources().walk_calls == deep.resources().cost(1).walk_calls == 11 * plain.resources().walk_calls
    sizes = [len(op.qubits) for op in sc.flatten(deep.circuits()[0])[:-1].all_operations()]
    assert deep.resources().two_qubit == sizes.count(2) + 6 * sizes.count(3)


def test_the_default_depth_and_a_given_one():
    assert dimer(0.3, estimator="phase").resources().shots(0.01) == 1
    assert dimer(0.3, estimator="phase", amplification=76).resources().shots(0.01) == 2
    assert dimer(0.3, estimator="phase", amplification=8, target_error=0.01).resources().shots(0.01) > 50


@pytest.mark.parametrize("objective", ["two_qubit", "t_count"])
@pytest.mark.parametrize("error", [0.3, 0.05, 1e-3])
def test_auto_is_as_cheap_as_any_named_estimator(objective, error):
    def price(estimator):
        options = {"estimator": estimator, "target_error": error, "objective": objective}
        cost = quench([number(1), number(2)], pairing=False, **options).resources().cost(error)
        return cost.two_qubit if objective == "two_qubit" else cost.toffoli + 20 * cost.rotations

    assert price("auto") == min(map(price, ["heisenberg", "sampling", "hadamard", "swap", "amplitude", "phase"]))


def test_what_auto_chooses():
    many = [number(j) for j in range(40)]
    lone = sc.Experiment(sc.FermionLattice((64,), {(1,): -1}), sc.FockState([0]), many, [3], target_error=0.01)
    assert lone.resources().estimator == "sampling"
    aimed = ring([number(0)], [5], target_error=0.01)
    assert aimed.resources().estimator == "phase"
    assert aimed.resources(cirq.Simulator(noise=cirq.depolarize(0.01))).estimator == "heisenberg"
    sampled, amplified = (
        ring([number(0)], [5], estimator=name, target_error=0.01) for name in ("heisenberg", "amplitude")
    )
    calls = [each.resources().cost(0.01).walk_calls for each in (aimed, amplified, sampled)]
    assert calls == [count * sampled.resources().walk_calls for count in (155, 1350, 2500)]


def test_each_circuit_is_as_deep_as_its_observable_needs():
    experiment = ring([number(0), 0.1 * number(1), number(2) * number(3)], [1], estimator="phase", target_error=0.01)
    first, second, *_ = (circuit.repeats for circuit in experiment._estimation(None).measured)
    assert experiment.resources().shots(0.01) == 1 and first > 8 * second
    result = experiment.run(shots=1, seed=1)
    assert np.all(result.stderr <= 0.01)
    assert np.all(np.abs(result.values - experiment.reference().values) < 3 * result.stderr)


def test_a_complex_correlator_and_a_momentum():
    hamiltonian = truth.operator_of(*truth.random_matrices(3, 5))
    correlator = sc.Correlator(F("0"), F("1^"))
    green = sc.Experiment(
        sc.FermionSystem.from_openfermion(hamiltonian), sc.FockState([0]), [correlator], [0.8], target_error=1e-4
    )
    chain = sc.BosonLattice((5,), {(1,): 1})
    kick = sc.CoherentState(momenta={0: 1})
    momentum = sc.Experiment(chain, kick, [of.QuadOperator("p1")], [1.2], method="qsp", target_error=1e-4)
    for experiment in (green, momentum):
        result = experiment.run(shots=1, seed=3)
        for part in (np.real, np.imag):
            assert part(result.stderr) <= 1e-4
            assert abs(part(result.values - experiment.reference().values)) <= 4 * part(result.stderr)


def test_files_workers_and_sweeps(tmp_path):
    problem = sc.load_problem(written(tmp_path, f"method = 'qsp'\ntarget_error = 1e-4\nshots = 1\nseed = 4\n{DIMER}"))
    result = problem.run()
    assert 0 < result.stderr.real.max() <= 1e-4
    result.save(tmp_path / "result.json")
    assert sc.load_problem(tmp_path / "result.json").run().values.tolist() == result.values.tolist()
    with concurrent.futures.ThreadPoolExecutor(1) as executor:
        assert problem.experiment().run(shots=1, seed=4, executor=executor).values.tolist() == result.values.tolist()
    sweep = Sweep(lambda p: dimer(p, estimator="phase", target_error=1e-4), {"p": [0.2, 0.7]})
    for shots in (1, None):
        values = [row[0].values[0, 0] for row in sweep.run(shots=shots, seed=1).sample_results]
        assert values == pytest.approx([0.2, 0.7], abs=4e-4 if shots else 1e-6)


def test_too_many_cells_to_simulate_in_superposition():
    lattice, mean = sc.FermionLattice((2**30,), {(1,): -1}), sc.Mean(number(0) * number(1))
    experiment = sc.Experiment(lattice, sc.FockState(range(2**29)), [mean], [0], estimator="phase")
    with pytest.raises(sc.InputError, match="estimator='heisenberg' draws"):
        experiment.run(shots=1)


@pytest.mark.parametrize("bad", [0, -0.1, math.nan, math.inf, "small"])
def test_a_bad_target_error(bad):
    with pytest.raises(sc.InputError, match="target_error"):
        dimer(0.3, target_error=bad)
