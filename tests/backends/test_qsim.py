import cirq
import numpy as np
import openfermion as of
import pytest

import shadow_cirq as sc

qsimcirq = pytest.importorskip("qsimcirq")

OBSERVABLES = {"pair": of.FermionOperator("2^ 3^"), "density": of.FermionOperator("2^ 2")}


def kitaev(**options):
    chain = sc.FermionLattice((4,), {(1,): -1}, pairing={(1,): 0.6j}, onsite=0.3)
    return sc.Experiment(chain, sc.FockState([0, 1]), OBSERVABLES, [0, 0.7], **options)


@pytest.mark.parametrize(("method", "epsilon"), [("direct", 1e-6), ("fourier", 1e-6), ("qsp", 1e-6), ("trotter", 1e-3)])
def test_exact_probabilities_match_the_reference(method, epsilon):
    experiment = kitaev(method=method, epsilon=epsilon)
    result = experiment.run(qsimcirq.QSimSimulator())
    np.testing.assert_allclose(result.values, experiment.reference().values, atol=epsilon + 1e-5)
    assert not result.stderr.any()


def test_shots_match_the_reference_within_their_errors():
    experiment = kitaev()
    result = experiment.run(qsimcirq.QSimSimulator(seed=1), shots=4000)
    miss = result.values - experiment.reference().values
    assert all((abs(part(miss)) <= 4 * part(result.stderr) + 1e-6).all() for part in (np.real, np.imag))
    assert abs(result.stderr).max() < 0.02


def test_a_state_prepared_with_gates_that_qsim_lacks():
    a, b, c = cirq.LineQubit.range(3)
    state = cirq.Circuit(
        cirq.ry(0.7).on_each(a, b, c),
        cirq.global_phase_operation(1j).controlled_by(a),
        cirq.PhasedFSimGate(0.1, 0.2, 0.3, 0.4, 0.5)(a, b),
        cirq.qft(a, b, c),
    )
    system = sc.QubitSystem(of.QubitOperator("X0 X1") + of.QubitOperator("Z1 Y2", 0.4))
    experiment = sc.Experiment(system, state, [of.QubitOperator("Z0"), of.QubitOperator("Y1")], [0.4])
    np.testing.assert_allclose(
        experiment.run(qsimcirq.QSimSimulator()).values, experiment.reference().values, atol=1e-5
    )


class NeverRuns(qsimcirq.QSimSimulator):
    def run(self, *args, **kwargs):
        raise AssertionError("The limit must be checked first.")

    simulate = run


@pytest.mark.parametrize("shots", [None, 10])
def test_too_many_qubits_are_refused_before_qsim_allocates(shots):
    chain = sc.FermionLattice((2**40,), {(1,): -1})
    with pytest.raises(sc.InputError, match="qubits for NeverRuns.*limit is 28"):
        sc.Experiment(chain, sc.FockState([0]), [of.FermionOperator("0^ 0")], [1]).run(NeverRuns(), shots=shots)


def test_other_refusals():
    with pytest.raises(sc.InputError, match="shots for qsim"):
        kitaev().run(NeverRuns(), shots=10**7)
    with pytest.raises(sc.InputError, match="noise"):
        kitaev().run(qsimcirq.QSimSimulator(noise=cirq.depolarize(0.01)))
